"""What `fit` prints of shipments."""

from typing import TYPE_CHECKING

from scnd_bullwhip.cli.terminal import say, show_table
from scnd_bullwhip.reporting.wording import number
from scnd_bullwhip.studies.fitting.estimates import counted

if TYPE_CHECKING:
    import pandas as pd

    from scnd_bullwhip.studies.fitting.fitted import Fit

ROWS_SHOWN = 10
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
