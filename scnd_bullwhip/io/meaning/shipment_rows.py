"""Rows and dates of purchase records that are no delivery: placeholders, reversals, ship dates."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from scnd_bullwhip.io import header_words as words
from scnd_bullwhip.io.cells.contents import could_hold, holds_dates, holds_numbers, sample
from scnd_bullwhip.io.cells.text import read_flags
from scnd_bullwhip.io.declarations import shipment_times
from scnd_bullwhip.io.layout.choosing import values_in
from scnd_bullwhip.io.layout.columns import Columns
from scnd_bullwhip.io.layout.headers import mentions, reads, time_unit_of, words_of
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings, column_flag
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.errors import Problem, counted, quoted
from scnd_bullwhip.network.table import Table

LONGEST_USUAL = 730
"""Days. Hardly any goods usually take two years: USAID's slowest delivery took 616 days."""
_FAR_LONGER = 3
"""Times the longest other lead time, as for a lane's outliers."""
_SAP_RECEIPTS = {"101", "103", "105", "107", "109"}
_SAP_REVERSALS = {"102", "104", "106", "108", "110", "122", "124", "161"}
"""Movement types that cancel a goods receipt, or return its goods."""
_BACK = re.compile(r".*\b(return|reversal|storno|rücklieferung)\b", re.IGNORECASE)
_LEAST_RECEIPTS = 2 / 3
"""Two plants called 101 and 102 would share the rows more evenly."""


def as_delivered(columns: Columns, table: Table, findings: Findings) -> tuple[Columns, Table]:
    """With placeholders read as no value, and without reversals and the receipts that they undo."""
    table = _without_placeholders(table)
    findings.doubt(*_doubtful_times(columns, table), *_other_quantities(columns))
    quantity = table.numbers("quantity", np.nan if table.has("quantity") else 1.0)
    is_coded, header = _coded_reversals(columns)
    if not (is_coded | (quantity < 0)).any():
        return columns, table
    signed = np.where(is_coded, -abs(quantity), quantity)
    left = _net_of_reversals(columns, table, signed)
    if (is_matched := (signed < 0) & (left == 0)).any():
        sign = f"by {header!r}" if is_coded.any() else "by a quantity below 0"
        cause = f"{counted(is_matched.sum(), 'reversal')}, {sign}, cancelled as much of an "
        cause += "earlier receipt of the same order"
        findings.doubt(table.problem(is_matched, cause, "Check that this is what they mean"))
    # A reversal that finds no receipt keeps its quantity below 0, and so cannot be used.
    is_gone = (left == 0) & (signed != 0)
    frame = table.frame.assign(quantity=left)
    if table.has("cost"):  # a part that is left has its part of the cost
        frame["cost"] *= np.divide(left, signed, np.ones(len(left)), where=signed > 0)
    return columns.without(is_gone), replace(table, frame=frame).only(~is_gone)


def _without_placeholders(table: Table) -> Table:
    """Systems fill the date of an open order with 2099-12-31, or its lead time with 999."""
    lead_time, ordered = shipment_times(table)
    if not (is_timed := lead_time > 0).any():
        return table
    received = ordered + lead_time
    if table.has("lead_time"):
        marks = {"lead_time": _stand_out(np.isin(lead_time, (999, 9999, 99999)), lead_time)}
        marks |= {name: table.numbers(name) == 0 for name in ("ordered", "received")}  # 1970-01-01
    else:
        is_absurd = lead_time > max(2 * LONGEST_USUAL, 10 * lead_time[is_timed].min())
        usual = np.nanmedian(ordered[~is_absurd])
        is_early = is_absurd & (usual - ordered > received - usual)
        is_last = received == received[is_timed & ~is_absurd].max()
        is_open = is_last & _is_turn_of_year(received[is_last][0]) & (is_last.sum() > 1)
        is_open = _stand_out(is_open, np.where(is_absurd, np.nan, lead_time))
        marks = {"ordered": is_early, "received": (is_absurd & ~is_early) | is_open}
    for name, where in marks.items():
        if where.any():
            frame = table.frame.assign(**{name: table.frame[name].mask(where)})
            table = replace(table, frame=frame).with_reported(table.rows[where], name)
    return table


def _is_turn_of_year(day: float) -> bool:
    return str(np.datetime64(int(day), "D")).endswith(("12-31", "01-01"))


def _stand_out(suspects: Flags, lead_time: Floats) -> Flags:
    """Those of the suspects that took far longer than any other shipment."""
    others = lead_time[~suspects & (lead_time > 0)]
    return suspects & (lead_time > _FAR_LONGER * (others.max() if others.size else np.inf))


def _coded_reversals(columns: Columns) -> tuple[Flags, str]:
    """The rows that a code marks as reversals, and its header."""
    sheet = columns.sheet
    for header in columns.unused:
        if reads(header, words.RETURN):
            rows = read_flags(sheet.cells[header])[0]
        elif reads(header, words.DEBIT_OR_CREDIT):
            rows = sheet.rows_with(header, "H".__eq__)
        elif reads(header, words.MOVEMENT) or _holds_movement_types(sheet, header):
            rows = sheet.rows_with(header, lambda code: code in _SAP_REVERSALS or _BACK.match(code))
        elif reads(header, words.DOCUMENT_TYPE):
            rows = sheet.rows_with(header, _BACK.match)
        else:
            continue
        if rows.any():
            return rows, header
    return np.zeros(len(sheet.cells), bool), ""


def _holds_movement_types(sheet: Sheet, header: str) -> bool:
    """Under an unknown header, 101 and 102 are such codes if most rows are plain receipts."""
    if reads(header, words.PRODUCT) or mentions(header, f"{words.ADDRESS}|plant|store|buyer|id"):
        return False
    held = set(sample(sheet.cells[header]))
    is_known = "101" in held and held <= _SAP_RECEIPTS | _SAP_REVERSALS
    return is_known and sheet.rows_with(header, "101".__eq__).mean() > _LEAST_RECEIPTS


def _net_of_reversals(columns: Columns, table: Table, signed: Floats) -> Floats:
    """Each row's quantity, once every reversal has been set against a receipt of its order."""
    cells = columns.sheet.cells
    ordering = "ordered" if table.has("ordered") else "lead_time"
    products = [h for h in columns.named(words.PRODUCT) if not reads(h, words.RETURN)]
    keys = [columns.groups("supplier", "customer", ordering)]
    keys += [values_in(cells[header])[0] for header in products]
    documents = cells[columns.named(words.DOCUMENT)].to_numpy()
    received, left = table.numbers("received", 0.0), signed.copy()
    order = pd.Series(signed).groupby(keys).ngroup().to_numpy()
    by_order = pd.Series(order).groupby(order).indices
    for at in np.flatnonzero(signed < 0):
        size = -signed[at]
        if receipts := [row for row in by_order[order[at]] if left[row] >= size * (1 - 1e-9)]:
            # The same document first, then the same quantity, then the last before the reversal.
            likeness = {
                row: (
                    (documents[row] == documents[at]).sum(),
                    math.isclose(left[row], size),
                    received[row] <= received[at],
                    -abs(received[at] - received[row]),
                )
                for row in receipts
            }
            receipt = max(receipts, key=likeness.__getitem__)
            left[receipt] = 0 if math.isclose(left[receipt], size) else left[receipt] - size
            left[at] = 0
    return left


def _doubtful_times(columns: Columns, table: Table) -> Iterator[Problem]:
    """Lead times that are too long to be days, or whose dates are not those of the events."""
    taken, file, lead_time = columns.taken, columns.sheet.file, shipment_times(table)[0]
    if (lead_time > 0).any() and (usual := np.median(lead_time[lead_time > 0])) > LONGEST_USUAL:
        cause, mend = f"the median lead time is {usual:,.0f} days", "Check the dates"
        if header := taken.get("lead_time"):
            mend = f"Check the cells of {header!r}"
        if header and not time_unit_of(header):
            cause += f", since {header!r} states no unit and was read as days"
            flag = column_flag("lead_time", f"{header} (UNIT)")
            mend = f"If it is in seconds, minutes or hours, add {flag}"
        yield Problem(cause, mend, file)
    header = "" if "lead_time" in taken else taken["received"]
    if mentions(header, words.NOT_ACTUAL):
        cause = f"{header!r} looks like a planned date, so the lead times leave out every delay"
        yield Problem(cause, "Give the date of the receipt, if you have it", file)
    elif _is_dispatch(header):
        cause = f"{header!r} is a ship date, not a receipt, so the lead times leave out the transit"
        yield Problem(cause, "Add the time on the way to each lane's lead_time", file)


def _other_quantities(columns: Columns) -> Iterator[Problem]:
    """Columns which say that not all of the quantity arrived, or stayed."""
    if not (taken := columns.taken.get("quantity")):
        return
    sheet, is_settled = columns.sheet, "quantity" in columns.options.columns
    for header in columns.unused:
        cells = sheet.cells[header]
        if not (mentions(header, f"{words.ACTUAL}|returned|rejected") and holds_numbers(cells)):
            continue
        is_date = could_hold(columns.declaration.fields["received"], cells)  # as Excel's number
        if not mentions(header, words.QUANTITY) and (len(words_of(header)) > 1 or is_date):
            continue
        if not mentions(header, words.ACTUAL):
            is_some = sheet.rows_with(header, lambda text: text.strip("0.,"))
            cause = f"{header!r} was not taken off the quantity"
            if is_some.any():
                yield sheet.problem(is_some, cause, "Subtract it, unless that was done")
        elif not is_settled and (differs := (cells != sheet.cells[taken]).to_numpy()).any():
            cause = f"the quantity was read from {taken!r}, but {header!r} differs from it"
            flags = " or ".join(column_flag("quantity", each) for each in (header, taken))
            yield sheet.problem(differs, cause, f"Add {flags} to choose")


def _is_dispatch(header: str) -> bool:
    return mentions(header, words.DISPATCH) and not mentions(header, "receiv.*|deliver.*|arriv.*")


def other_dates(columns: Columns, guesses: Mapping[str, str]) -> Iterator[str]:
    """For records that have no receipt: what their other dates would give in its place."""
    cells = columns.sheet.cells
    dates = [h for h in columns.unused if h not in guesses.values() and holds_dates(cells[h])]
    if planned := [header for header in dates if mentions(header, words.NOT_ACTUAL)]:
        yield f"A planned date such as {quoted(planned)} is not a receipt"
    if shipped := [header for header in dates if _is_dispatch(header) and header not in planned]:
        yield (
            f"A ship date is not a receipt: with {column_flag('received', shipped[0])} the lead "
            "times would leave out the transit"
        )
