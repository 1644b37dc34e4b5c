"""Shipments as typed rows, and those that cannot be used."""

import re

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.dates import is_date, read_dates
from scnd_bullwhip.io.cells.quantities import NumberColumn, decimal_marks
from scnd_bullwhip.io.cells.text import read_texts
from scnd_bullwhip.io.layout.headers import unit_of
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.errors import quoted
from scnd_bullwhip.studies.fitting.records import Reading
from scnd_bullwhip.studies.fitting.shipment_columns import SHIPMENT_FIELDS

_NO_NAME = ["", '"', "''", "〃", "-", "N/A", "n/a", "NULL"]  # ditto marks, and words for a blank


def typed_shipments(
    sheet: Sheet, taken: dict[str, str], reading: Reading, findings: Findings
) -> pd.DataFrame:
    """Under the user's row numbers. Times are in days, and a cell without a value is NaN."""
    rows = pd.DataFrame(index=sheet.cells.index)
    for name in ("supplier", "customer", "mode"):
        if name in taken:
            rows[name] = _names(sheet.cells[taken[name]])
    values = _numbers(sheet, taken, reading, findings)
    for name in ("ordered", "received"):
        if name in taken:
            with findings.collecting():
                cells = sheet.cells[taken[name]]
                values[name] = read_dates(cells, reading.date_order, sheet.file).days
    blank = np.full(len(rows), np.nan)
    ordered, received = values.get("ordered", blank), values.get("received", blank)
    rows["lead_time"] = lead_time = values.get("lead_time", received - ordered)
    if "ordered" in values or "received" in values:
        rows["ordered"] = np.where(np.isnan(ordered), received - lead_time, ordered)
    rows["quantity"] = values.get("quantity", 1.0)
    if "unit_cost" in values or "cost" in values:
        cost = values["unit_cost"] * rows["quantity"] if "unit_cost" in values else values["cost"]
        rows["cost"] = np.where((cost >= 0) & np.isfinite(cost), cost, np.nan)
    return rows


def _names(cells: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return pd.Series(read_texts(pd.Series(distinct))[0][codes], cells.index, object)


def _is_plain(sheet: Sheet, header: str) -> bool:
    """Whether the column is bare numbers with decimal points, which pandas reads far faster."""
    cells = sheet.cells[header]
    if unit_of(header) or cells.dtype.kind in "iuf":
        return not unit_of(header)
    is_text = sheet.separator == "," and pd.api.types.infer_dtype(cells) == "string"
    return is_text and re.fullmatch(r"[0-9.]*", "".join(cells.tolist())) is not None


def _numbers(
    sheet: Sheet, taken: dict[str, str], reading: Reading, findings: Findings
) -> dict[str, Floats]:
    numeric = {name: header for name, header in taken.items() if SHIPMENT_FIELDS[name].range}
    if reading.options.decimal != "," and all(_is_plain(sheet, h) for h in numeric.values()):
        return {
            name: pd.to_numeric(sheet.cells[header], errors="coerce").to_numpy(
                float, na_value=np.nan
            )
            for name, header in numeric.items()
        }
    of_cells = Findings()
    columns = {
        name: NumberColumn(sheet, header, SHIPMENT_FIELDS[name], of_cells)
        for name, header in numeric.items()
    }
    marks = decimal_marks(columns.values(), reading.options.decimal)
    values = {
        name: column.read(mark, "days").values
        for (name, column), mark in zip(columns.items(), marks, strict=True)
    }
    # A word spoils only its row. A doubtful decimal mark or mixed units spoil the column.
    findings.problems += [p for p in of_cells.problems if "is not a number" not in p.cause]
    return values


def unusable_shipments(rows: pd.DataFrame, taken: dict[str, str]) -> dict[str, Flags]:
    """The rows of each kind that occurs. A row counts under the first kind that it is of."""
    lead_time, quantity = rows["lead_time"], rows["quantity"]
    has_dates = "lead_time" not in taken
    kinds = {
        "with no supplier or customer": rows[["supplier", "customer"]].isin(_NO_NAME).any(axis=1),
        "from a node to itself": rows["supplier"] == rows["customer"],
        "without both dates" if has_dates else "with no lead time": ~np.isfinite(lead_time),
        "with a lead time of zero": lead_time == 0,
        "with a negative lead time": lead_time < 0,
        "with no date": rows.get("ordered", lead_time).isna(),
        "with no quantity": ~np.isfinite(quantity),
        "with a quantity of zero or less": quantity <= 0,
    }
    found, is_left = {}, np.ones(len(rows), bool)
    for kind, where in kinds.items():
        if (first := where.to_numpy() & is_left).any():
            found[kind] = first
            is_left &= ~first
    return found


def words_for_dates(sheet: Sheet, taken: dict[str, str], where: Flags) -> str:
    """What the rows without a date hold in its place, the commonest first."""
    words: list[str] = []
    for name in ("ordered", "received"):
        cells = sheet.cells[taken[name]][where]
        distinct = pd.Series(cells.value_counts().index[:100], dtype=object)
        words += filter(None, map(str, distinct[~is_date(distinct)]))
    return f", where the cells hold {quoted(dict.fromkeys(words))}" if words else ""
