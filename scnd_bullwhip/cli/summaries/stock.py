"""Money and stock as a manager reads them, beside today's where the design is a proposal."""

import math
from collections.abc import Iterator

import numpy as np

from scnd_bullwhip.cli.terminal import show_table
from scnd_bullwhip.reporting.wording import number, versus
from scnd_bullwhip.results.result import Result, today_of
from scnd_bullwhip.results.rules import in_unit
from scnd_bullwhip.results.stock import stock_by_firm
from scnd_bullwhip.solvers.evaluating import evaluation_of

MOST_FIRMS_SHOWN = 5
HEADINGS = {
    "total_cost": "Total cost",
    "freight_cost": "Freight",
    "transit_stock_cost": "Transit cost",
    "safety_stock_cost": "Safety cost",
    "order_swing_cost": "Swing cost",
    "goods_in_transit": "In transit",
    "safety_stock": "Safety stock",
}
"""Of these figures in a table of designs."""


def money_lines(result: Result) -> Iterator[tuple[str, str]]:
    yield "Total cost", _figure(result, "total_cost", in_unit(" per time unit", result.network))
    yield "  Freight", _figure(result, "freight_cost", at_most(result.settings.max_cost))
    yield "  Stock in transit", _figure(result, "transit_stock_cost")
    yield "  Safety stock", _figure(result, "safety_stock_cost")
    yield "  Order swings", _figure(result, "order_swing_cost")


def stock_lines(result: Result) -> Iterator[tuple[str, str]]:
    ceiling = at_most(result.settings.max_transit)
    yield "Goods in transit", _figure(result, "goods_in_transit", f" units{ceiling}")
    if result.safety_stock is not None:
        yield "Safety stock", _figure(result, "safety_stock", " units")


def at_most(ceiling: float | str | None, unit: str = "") -> str:
    return f" (at most {number(ceiling, 4)}{unit})" if isinstance(ceiling, float) else ""


def show_stock(result: Result) -> None:
    """The firms whose safety stock changes most from today's, or else is largest."""
    if result.safety_stock is None or not result.stable:
        return
    new, today = stock_by_firm(evaluation_of(result)), today_of(result)
    old = stock_by_firm(evaluation_of(today)) if today and today.stable else new
    change, firms = abs(new["safety_stock"] - old["safety_stock"]), result.network.ordering_nodes
    shown = np.lexsort((-new["safety_stock"], -change))[:MOST_FIRMS_SHOWN]
    title = "Safety stocks"
    if len(shown) < len(firms):
        title += " that change most" if change.any() else " that are largest"
        title += f" ({len(shown)} of {len(firms):,})"
    columns = {
        "safety_stock": "Safety stock",
        "safety_stock_time": in_unit("In time units", result.network),
        "order_std": "Std of orders",
        "bullwhip_ratio": "Bullwhip ratio",
    }

    def cell(name: str, firm: int) -> str:
        return " -> ".join(dict.fromkeys(number(each[name][firm]) for each in (old, new)))

    rows = [[firms[k], *(cell(name, k) for name in columns)] for k in shown]
    show_table(["Firm", *columns.values()], rows, title=title)


def _figure(result: Result, name: str, suffix: str = "") -> str:
    value, today = getattr(result, name) or 0.0, today_of(result)
    if not math.isfinite(value):
        return "unbounded"
    todays = getattr(today, name) if today else None
    if todays is None or not math.isfinite(todays):
        return number(value, 4) + suffix
    return f"{number(value, 4)}{suffix}, {versus(value, todays)} (today {number(todays, 4)})"
