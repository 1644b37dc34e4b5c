"""Sweeps, sensitivities, plans, culprits and stress tests as an analyst reads them."""

import math
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING

import pandas as pd

from scnd_bullwhip.cli.summaries.design import lane_names
from scnd_bullwhip.cli.terminal import (
    say,
    show_assumptions,
    show_columns,
    show_table,
    show_warnings,
)
from scnd_bullwhip.network.errors import counted
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.results.figures import FIGURES, MONEY, Figure, figures_among, leading_figure
from scnd_bullwhip.results.wording import MISSING, decibels, duration, number, percent, some_of

if TYPE_CHECKING:
    from scnd_bullwhip.studies.culprits import Culprits
    from scnd_bullwhip.studies.sensitivity.sensitivities import Sensitivity
    from scnd_bullwhip.studies.stress.stressing import Stress
    from scnd_bullwhip.studies.sweep.sweeping import Sweep

ROWS_SHOWN = 6
MOST_CULPRITS_SHOWN = 10
MOST_LOSSES_SHOWN = 5
WIDEST_ITEMS = 50
"""Characters, of a list of items in a cell."""


def show_sweep(network: Network, found: "Sweep") -> None:
    show_warnings(found.warnings)
    say(f"Sweep of {network.name} over {found.over}", "bold")
    table = found.table.set_index(found.over)
    optimized, others = table[table["design"] == "optimized"], table[table["design"] != "optimized"]
    values = optimized.index.map("{:.10g}".format)
    show_columns({found.over: values, **_main_figures(optimized)}, "The optimized design")
    if "total_cost" in table:
        costs = [figure for figure in figures_among(table.columns) if figure.unit is MONEY]
        show_columns({found.over: values, **figure_columns(optimized, costs)}, "Its costs")
    for value, row in zip(values, optimized.to_dict("records"), strict=True):
        if row["status"] != "valid":
            say(f"At {value}, {row['status']}: {row['violations']}", "red")
    if not others.empty:
        figure = leading_figure(network)
        cells = others[figure.key].map(figure.written)
        cells += others["status"].map({"valid": " ", "invalid": "*"})
        by_design = {
            str(design): own.reindex(optimized.index, fill_value=MISSING)
            for design, own in cells.groupby(others["design"].to_numpy(), sort=False)
        }
        title = f"{figure.label} of the others{figure.unit.in_heading}"
        show_columns({found.over: values, **by_design}, title)
        if (others["status"] == "invalid").any():
            say("* fails a check at this value; --json and --out say which.")
    say()
    if found.knee is not None:
        say(f"The knee is at {found.knee:.10g}: loosening the limit further buys less.")
    if found.unconverged:
        listed = ", ".join(map("{:.10g}".format, found.unconverged))
        say(f"The search did not converge at {listed}: a small change may improve those designs.")
    if len(found.unconverged) < len(found.results):
        which = "other " if found.unconverged else ""
        say(f"Each {which}design is a local optimum: more starts (--starts) may find better ones.")
    show_assumptions(found.assumptions)


def show_sensitivity(found: "Sensitivity") -> None:
    result, lanes = found.result, found.lanes
    name, unit = result.network.name, found.unit
    if unit == "money":
        say(f"Sensitivity of the total cost of {name}, {result.total_cost:,.6g}", "bold")
        say("Figures are changes of that cost for each unit of a move, and negative ones save.")
        say("A share's unit is all of a firm's orders: one percentage point is a hundredth of it.")
    else:
        say(f"Sensitivity of the peak of {name}, {decibels(result.peak_db)}", "bold")
        say("Figures are in dB per unit, and negative ones help.")
    # A solver stops just short of a bound, so a share within 1e-6 of its cap counts as at it.
    has_room = lanes["share"] < result.network.lanes.max_share - 1e-6
    follow = result.network.gains == "margin"
    _show_best("Lanes to shorten", lanes[lanes["room"] > 0], "shorten", "lead_time", follow)
    _show_best("Lanes to give more share", lanes[has_room], "more_share", "share", follow)
    nodes = found.nodes.nsmallest(ROWS_SHOWN, "lower_gain")
    gains = {_heading(name): nodes[name].map(number) for name in nodes.columns[1:]}
    show_columns({"Node": nodes["node"], **gains}, "Gains that matter most")
    if not found.prices.empty:
        prices = found.prices.head(4 * ROWS_SHOWN)
        columns = {
            "Limit": (prices["limit"] + " " + prices["subject"]).str.strip(),
            "Value": prices["value"].map(lambda value: number(value, 4)),
            f"{'Cost' if unit == 'money' else unit} per unit raised": prices["price"].map(number),
        }
        show_columns(columns, "Shadow prices" + some_of(len(prices), len(found.prices)))
    say()
    for note in found.notes:
        say(note)
    show_assumptions(result.assumptions)


def show_steps(steps: pd.DataFrame) -> None:
    firms = steps["node"].replace("", "(no new firm)").where(steps["step"] > 0, "(today)")
    columns = {"Step": steps["step"], "Firm changed": firms} | _main_figures(steps)
    show_columns(columns, "The steps in order, each after today a verified design", text_columns=2)


def show_culprits(network: Network, found: "Culprits") -> None:
    is_amount = leading_figure(network).unit is MONEY
    say(f"Who causes {found.measure} in {network.name}", "bold")
    say(f"Today it is {'' if is_amount else 'a factor of '}{number(found.today, 4)}.")

    def goes(amount: float) -> str:
        part = part_of_whole(amount / found.today)
        return f"{number(amount, 4)} ({part})" if is_amount and math.isfinite(amount) else part

    def time(value: float) -> str:
        return MISSING if math.isnan(value) else duration(value, network)

    firms = found.table.head(MOST_CULPRITS_SHOWN)
    columns = {
        "Firm": firms["node"],
        "Unamplified": firms["unamplified"].map(goes),
        "Retuned": firms["retuned"].map(goes),
        "Closing a gap in": (1 / firms["gain"]).map(time),
        "Forecast over": firms["forecast_time"].map(time),
    }
    some = some_of(len(firms), len(found.table))
    show_columns(columns, f"What would go if one firm alone changed{some}")
    show_assumptions(found.notes)


def show_stress(name: str, found: "Stress") -> None:
    say(f"Stress of the design in {name}: {decibels(found.peak_db)} as planned", "bold")
    show_table(
        ["Least", "5%", "Median", "95%", "Most", "Unstable"],
        [[*map(decibels, found.percentiles_db.values()), percent(found.unstable_share)]],
        title=f"{counted(len(found.draws), 'draw')} of all lead times, ±{percent(found.spread)}",
        text_columns=(),
    )
    ends = {"peak_db_if_faster": "If faster", "peak_db_if_slower": "If slower"}
    outcome = {"peak_db": FIGURES["peak_db"].label, "stranded_demand": "Stranded demand"}
    if "stranded_items" in found.lost_lanes:
        del outcome["stranded_demand"]
        outcome |= {"stranded_items": "Stranded", "rerouted_items": "Rerouted"}
    _show_worst("Lead times that matter most", found.lanes, ends)
    _show_worst("Lanes whose loss is worst", found.lost_lanes, outcome)
    _show_worst("Suppliers whose loss is worst", found.lost_suppliers, outcome)
    for note in found.notes:
        say(f"{note} --busiest N tries more." if note.endswith("in use.") else note)


def figure_columns(table: pd.DataFrame, figures: Iterable[Figure]) -> dict[str, pd.Series]:
    """Some figures of a table of designs as text, by header."""
    return {figure.heading: table[figure.key].map(figure.written) for figure in figures}


def part_of_whole(fraction: float) -> str:
    return f"{fraction:z.1%}" if math.isfinite(fraction) else MISSING


def _main_figures(table: pd.DataFrame) -> dict[str, pd.Series]:
    """The total cost first. The peak as a factor and the finer parts of the cost are left out."""
    figures = figures_among(table.columns.drop("peak", errors="ignore"))
    main = [each for each in figures if each.part_of != "total_cost" or each.key == "freight_cost"]
    return figure_columns(table, sorted(main, key=lambda figure: figure.key != "total_cost"))


def _show_worst(title: str, table: pd.DataFrame, headers: dict[str, str]) -> None:
    if table.empty:
        return
    worst = table.head(MOST_LOSSES_SHOWN)
    names = lane_names(worst)
    cells = {
        header: worst[key].map(
            _few_items if "_items" in key else decibels if "_db" in key else number
        )
        for key, header in headers.items()
    }
    show_columns(names | cells, f"{title} ({len(worst)} of {len(table):,})", len(names))


def _few_items(listed: str) -> str:
    return textwrap.shorten(listed, WIDEST_ITEMS, placeholder=" ...") or MISSING


def _show_best(title: str, lanes: pd.DataFrame, move: str, quantity: str, follow: bool) -> None:
    best = lanes.dropna(subset=f"{move}_total").nsmallest(ROWS_SHOWN, f"{move}_total")
    if best.empty:
        return
    names = lane_names(best)
    columns = names | {
        _heading(quantity): best[quantity].map(number),
        "Gains held": best[f"{move}_partial"].map(number),
    }
    if follow:
        columns["Gains follow"] = best[f"{move}_total"].map(number)
    show_columns(columns, f"{title} (best {len(best)} of {len(lanes):,})", len(names))


def _heading(name: str) -> str:
    return name.replace("_", " ").capitalize()
