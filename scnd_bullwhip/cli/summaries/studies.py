"""Sweeps, sensitivities and plans as an analyst reads them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from scnd_bullwhip.cli.caveats import show_assumptions, show_warnings
from scnd_bullwhip.cli.summaries.stock import HEADINGS
from scnd_bullwhip.cli.terminal import say, show_table
from scnd_bullwhip.reporting.wording import MISSING, decibels, number

if TYPE_CHECKING:
    from scnd_bullwhip.studies.sensitivity.sensitivities import Sensitivity
    from scnd_bullwhip.studies.sweep.sweeping import Sweep

ROWS_SHOWN = 6
FIGURES = {
    "h2_norm": "H2 norm",
    "h2_band": "H2 band",
    "crossover": "Crossover",
    "algebraic_connectivity": "Connectivity",
    "freight_cost": "Freight",
    "goods_in_transit": "In transit",
    "safety_stock": "Safety stock",
    "budget_spent": "Spent",
}


def show_sweep(name: str, found: "Sweep") -> None:
    show_warnings(found.warnings)
    say(f"Sweep of {name} over {found.over}", "bold")
    table = found.table.set_index(found.over)
    optimized, others = (table[(table["design"] == "optimized") == each] for each in (True, False))
    values = optimized.index.map("{:.10g}".format)
    _show("The optimized design", {found.over: values, **_figures(optimized)})
    if "total_cost" in table:
        costs = {
            heading: optimized[name].map(lambda cost: number(cost, 4))
            for name, heading in HEADINGS.items()
            if name.endswith("_cost")
        }
        _show("Its costs", {found.over: values, **costs})
    for value, row in zip(values, optimized.to_dict("records"), strict=True):
        if row["status"] != "valid":
            say(f"At {value}, {row['status']}: {row['violations']}", "red")
    if not others.empty:
        is_money = any(each.network.settings.objective == "cost" for each in found.results.values())
        cells = (
            others["total_cost"].map(lambda cost: number(cost, 4)) if is_money else _peaks(others)
        )
        cells += others["status"].map({"valid": " ", "invalid": "*"})
        by_design = {
            str(design): own.reindex(optimized.index, fill_value=MISSING)
            for design, own in cells.groupby(others["design"].to_numpy(), sort=False)
        }
        title = "Total costs of the others" if is_money else "Peaks of the others, dB"
        _show(title, {found.over: values, **by_design})
        if (others["status"] == "invalid").any():
            say("* fails a check at this value; --json and --out say which.")
    say()
    if found.knee is not None:
        say(f"The knee is at {found.knee:.10g}: loosening the limit further buys less.")
    if found.unconverged:
        listed = ", ".join(map("{:.10g}".format, found.unconverged))
        say(f"The search did not converge at {listed}: a small change may improve those designs.")
    if len(found.unconverged) < len(found.results):
        which = "other " * bool(found.unconverged)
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
    _show("Gains that matter most", {"Node": nodes["node"], **gains})
    if not found.prices.empty:
        prices = found.prices.head(4 * ROWS_SHOWN)
        columns = {
            "Limit": (prices["limit"] + " " + prices["subject"]).str.strip(),
            "Value": prices["value"].map(lambda value: number(value, 4)),
            f"{'Cost' if unit == 'money' else unit} per unit raised": prices["price"].map(number),
        }
        count = f" ({len(prices)} of {len(found.prices):,})" * (len(prices) < len(found.prices))
        _show(f"Shadow prices{count}", columns)
    say()
    for note in found.notes:
        say(note)
    show_assumptions(result.assumptions)


def show_steps(steps: pd.DataFrame) -> None:
    firms = steps["node"].replace("", "(no new firm)").where(steps["step"] > 0, "(today)")
    columns = {"Step": steps["step"], "Firm changed": firms} | _figures(steps)
    _show("The steps in order, each after today a verified design", columns, text_columns=2)


def _show_best(title: str, lanes: pd.DataFrame, move: str, quantity: str, follow: bool) -> None:
    best = lanes.dropna(subset=f"{move}_total").nsmallest(ROWS_SHOWN, f"{move}_total")
    if best.empty:
        return
    names = best.filter(["supplier", "customer", "mode"]).fillna("")
    columns = {_heading(name): names[name] for name in names.columns} | {
        _heading(quantity): best[quantity].map(number),
        "Gains held": best[f"{move}_partial"].map(number),
    }
    if follow:
        columns["Gains follow"] = best[f"{move}_total"].map(number)
    _show(f"{title} (best {len(best)} of {len(lanes):,})", columns, names.shape[1])


def _figures(table: pd.DataFrame) -> dict[str, pd.Series]:
    def cells(headings: Mapping[str, str]) -> dict[str, pd.Series]:
        known = (name for name in headings if name in table)
        return {headings[name]: table[name].map(lambda value: number(value, 4)) for name in known}

    return cells({"total_cost": "Total cost"}) | {"Peak, dB": _peaks(table)} | cells(FIGURES)


def _peaks(table: pd.DataFrame) -> pd.Series:
    return table["peak_db"].map("{:.2f}".format).replace({"nan": MISSING, "inf": "unstable"})


def _heading(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _show(title: str, columns: Mapping[str, pd.Series | pd.Index], text_columns: int = 1) -> None:
    rows = zip(*columns.values(), strict=True)
    show_table(list(columns), rows, title=title, text_columns=range(text_columns))
