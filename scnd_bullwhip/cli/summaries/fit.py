"""What `fit` prints: the lanes and markets of shipments, and the rules of a history."""

import math
from typing import TYPE_CHECKING, Any

from scnd_bullwhip.cli.terminal import say, show_table
from scnd_bullwhip.network.errors import counted
from scnd_bullwhip.results.wording import number

if TYPE_CHECKING:
    import pandas as pd

    from scnd_bullwhip.studies.fitting.fitted import Fit

ROWS_SHOWN, FIRMS_SHOWN = 10, 50
_HEADERS = {
    "supplier": "Supplier",
    "customer": "Customer",
    "mode": "Mode",
    "node": "Market",
    "shipments": "Shipments",
    "lead_time": "Lead time (days)",
    "lead_time_std": "Deviation",
    "share": "Share",
    "cost": "Unit cost",
    "demand": "Demand",
    "demand_std": "Deviation",
    "demand_autocorrelation": "Autocorrelation",
}


def show_shipments(found: "Fit") -> None:
    lanes, markets = counted(len(found.lanes), "lane"), counted(len(found.markets), "market")
    say(f"Fitted {lanes} and {markets} to {counted(len(found.shipments), 'shipment')}.", "bold")
    _show_largest(found.lanes, "shipments", "Lanes")
    _show_largest(found.markets, "demand", "Markets")


def show_sales(found: "Fit") -> None:
    markets, rows = counted(len(found.markets), "market"), counted(len(found.history), "period")
    say(f"Measured the demand of {markets} over {rows}.", "bold")
    _show_largest(found.markets, "demand", "Markets")


def _show_largest(table: "pd.DataFrame", size: str, title: str) -> None:
    if len(table) > ROWS_SHOWN:
        title += f": the first {ROWS_SHOWN} by {size} (--json lists all)"
    shown = table.nlargest(ROWS_SHOWN, size).filter(list(_HEADERS))
    rows = [[_cell(*item) for item in row.items()] for row in shown.to_dict("records")]
    texts = [at for at, cell in enumerate(shown.iloc[0]) if isinstance(cell, str)]
    show_table([_HEADERS[name] for name in shown.columns], rows, title=title, text_columns=texts)


def _cell(name: object, value: str | float) -> str:
    if isinstance(value, str):
        return value
    forms = {"share": ".1%", "shipments": ",", "demand_autocorrelation": "z.2f"}
    return format(value, forms[name]) if name in forms else number(value, 3)


def show_rules(found: "Fit") -> None:
    firms = found.firms
    median = firms["r_squared"].median()
    say(f"Ordering rules fitted: {len(firms):,}, with a median R² of {median:.2f}.", "bold")
    shown = firms.head(FIRMS_SHOWN).to_dict("records")
    title = "Rules, with 95% intervals."
    if len(firms) > FIRMS_SHOWN:
        title += f" The first {FIRMS_SHOWN} (--json lists all)"
    rules = []
    for firm in shown:
        rules.append([firm["node"], *_with_intervals(firm)])
        if math.isfinite(firm["other_gain"]):
            other = (firm[name] for name in ("other_gain", "beta", "other_forecast_time"))
            rules.append(["  or as well", *map(_figure, other)])
    show_table(["Firm", "Gain", "Beta", "Forecast time"], rules, title=title)
    headers = {
        "r_squared": "R²",
        "cover": "Cover",
        "lead_time": "Lead time",
        "measured_bullwhip": "Measured ratio",
        "model_bullwhip": "Model's ratio",
    }
    ratios = [
        [firm["node"], *(_figure(firm[name]) for name in headers), firm["model_from"]]
        for firm in shown
    ]
    title = "Bullwhip: the variance of orders over that of demand"
    show_table(["Firm", *headers.values(), "From"], ratios, title=title, text_columns=(0, 6))


def _with_intervals(firm: dict[Any, Any]) -> list[str]:
    names = ("gain", "beta", "forecast_time")
    return [_figure(firm[name], firm[f"{name}_low"], firm[f"{name}_high"]) for name in names]


def _figure(value: float, *interval: float) -> str:
    if not math.isfinite(value):
        return "-"
    # What is left of a figure on its bound is rounding, and would print in full.
    first, *ends = (number(round(each, 6), 3) for each in (value, *interval))
    return f"{first} ({' to '.join(ends)})" if ends else first
