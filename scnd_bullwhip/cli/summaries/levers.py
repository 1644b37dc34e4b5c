"""Designs side by side, the three levers and the culprits, as an analyst reads them."""

import math

import pandas as pd

from scnd_bullwhip.cli.caveats import show_assumptions
from scnd_bullwhip.cli.summaries.result import show_design
from scnd_bullwhip.cli.terminal import say, show_table
from scnd_bullwhip.formulations.objectives import COST, H2_NORM, objective_of
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.reporting.wording import MISSING, decibels, number
from scnd_bullwhip.results.rules import duration
from scnd_bullwhip.studies.culprits import Culprits
from scnd_bullwhip.studies.levers import Levers

MOST_FIRMS_SHOWN = 10
FIGURES = {
    "total_cost": "Total cost",
    "freight_cost": "  Freight",
    "transit_stock_cost": "  Stock in transit",
    "safety_stock_cost": "  Safety stock",
    "order_swing_cost": "  Swings in orders",
    "goods_in_transit": "Goods in transit",
    "safety_stock": "Safety stock, goods",
    "peak": "Peak, as a factor",
    "peak_db": "Peak",
    "h2_norm": "H2 norm",
    "crossover": "Slowest crossover",
    "budget_spent": "Budget spent",
}
TITLES = {"today": "Today", "rules": "New rules", "sourcing": "New sourcing", "both": "Both"}


def show_side_by_side(title: str, table: pd.DataFrame, *first_rows: list[str]) -> None:
    """A column for each design, since there are more figures than designs."""
    rows = list(first_rows)
    for name, label in FIGURES.items():
        if name in table and table[name].fillna(0).any():
            cells = [decibels(x) if name == "peak_db" else number(x, 4) for x in table[name]]
            rows.append([label if "total_cost" in table else label.strip(), *cells])
    say(title, "bold")
    show_table(["", *table["design"]], rows)
    say()
    for design, violations in zip(table["design"], table["violations"], strict=True):
        if violations:
            say(f"{design} fails a check: {violations}", "red")


def show_several(table: pd.DataFrame) -> None:
    show_side_by_side("The designs in the files", table)


def show_levers(found: Levers, keep: str) -> None:
    network, table = found.results["today"].network, found.table
    aim = {COST: "Cost", H2_NORM: "H2 norm"}.get(objective_of(network), "Peak")
    saved = [f"{aim} lowered by", "", *map(_part, table["saving"][1:])]
    table["design"] = table["design"].map(TITLES)
    show_side_by_side(f"Three levers for {network.name}", table, saved)
    say("New rules keep today's lanes, and new sourcing keeps today's ordering rules.")
    for note in found.notes:
        say(note, "yellow")
    for lever, result in found.results.items():
        for warning in result.warnings[len(network.warnings) :] if lever != keep else ():
            say(f"{TITLES[lever]}: {warning}", "yellow")
    if kept := found.results.get(keep):
        say()
        say(f"In detail: {TITLES[keep].lower()} (--keep chooses which)", "bold")
        show_design(kept)
        show_assumptions(kept.assumptions)


def show_culprits(network: Network, found: Culprits) -> None:
    is_cost = objective_of(network) is COST
    say(f"Who causes {found.measure} in {network.name}", "bold")
    say(f"Today it is {'a factor of ' * (not is_cost)}{number(found.today, 4)}.")

    def goes(amount: float) -> str:
        part = _part(amount / found.today)
        return f"{number(amount, 4)} ({part})" if is_cost and math.isfinite(amount) else part

    def time(value: float) -> str:
        return MISSING if math.isnan(value) else duration(value, network)

    rows = [
        [
            row["node"],
            *(goes(row[name]) for name in ("unamplified", "retuned")),
            *map(time, (1 / row["gain"], row["forecast_time"])),
        ]
        for row in found.table.head(MOST_FIRMS_SHOWN).to_dict("records")
    ]
    some = f" ({len(rows)} of {len(found.table):,})" * (len(rows) < len(found.table))
    headers = ["Firm", "Unamplified", "Retuned", "Closing a gap in", "Forecast over"]
    show_table(headers, rows, title=f"What would go if one firm alone changed{some}")
    show_assumptions(found.notes)


def _part(fraction: float) -> str:
    return f"{round(fraction, 3) + 0:.1%}" if math.isfinite(fraction) else MISSING  # + 0: no -0.0
