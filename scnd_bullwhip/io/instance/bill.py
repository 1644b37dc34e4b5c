"""A bill of materials as systems export it: with expired rows, top rows and repeated rows."""

import datetime
from dataclasses import replace

import numpy as np

from scnd_bullwhip.io.cells.dates import read_dates
from scnd_bullwhip.io.declarations import BILL, NO_NAME
from scnd_bullwhip.io.header_words import OF_A_RECIPE
from scnd_bullwhip.io.layout.choosing import ANY_VALUE, PARENT
from scnd_bullwhip.io.layout.columns import Columns, as_stated, match_columns
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.io.reader import chosen_rows, read_table
from scnd_bullwhip.network.arrays import Flags
from scnd_bullwhip.network.bills import Bill
from scnd_bullwhip.network.errors import InputError, Problem, counted, first_few, quoted

_NO_DATE = r"(?i).*\b(9999|2999|1900|1899|1753|000[01])\b.*|9999\d+|2958465|0+|null|-"
"""What systems write for "always". 2958465 is Excel's number for 9999-12-31."""


def read_bill(sheet: Sheet, options: Options, findings: Findings) -> Bill:
    """The rows that hold today. Faults gather in ``findings``, so that all are told at once."""
    sheet, options = as_stated(sheet, BILL, options)
    chosen = dict(options.columns)
    if "item" in chosen and chosen["item"] == chosen.get("component"):
        del chosen["item"]  # it is the lanes' header for their item
    sheet = chosen_rows(sheet, BILL, replace(options, columns=chosen), findings, is_saved=False)
    options = replace(options, columns=chosen, where=dict.fromkeys(options.where, ANY_VALUE))
    columns = match_columns(sheet, BILL, options, Findings())
    guesses = {name: header for name, header in columns.guessed.items() if name in BILL.required}
    columns = replace(columns, taken=columns.taken | guesses)  # the reader's refusal names these
    sheet = _holding_today(columns.without(_top_rows(columns, findings)), findings)
    reading = read_table(sheet, BILL, options, findings)
    if reading.matched.missing:
        raise InputError(*findings.problems)
    if headers := reading.columns.named(OF_A_RECIPE):
        cause = f"{quoted(headers)} is not used, so every row counts in full, for one unit"
        mend = "Keep one recipe for each item, with quantities for one good unit"
        findings.doubt(Problem(cause, mend, sheet.file))
    table = reading.table
    table = replace(table, frame=table.frame[BILL.required])
    table = table.only((table.frame[["item", "component"]] != "").all(axis=1).to_numpy())
    if (repeats := table.frame.duplicated(["item", "component"], keep=False).to_numpy()).any():
        pairs = table.frame[repeats][["item", "component"]].drop_duplicates().to_numpy()
        shown = first_few([f"{part!r} in {item!r}" for item, part in pairs])
        cause = f"there are several rows for {shown}, and their quantities were added up"
        findings.doubt(table.problem(repeats, cause, "Keep one row if they are alternatives"))
    return Bill(table)


def advising_parent(problem: Problem, bill: Sheet) -> Problem:
    """For a user who has given ``--column item=`` already, and cannot give it twice."""
    mend = problem.mend.replace("--column item=", f"--column {PARENT}=")
    return replace(problem, mend=mend) if problem.file == bill.file else problem


def _top_rows(columns: Columns, findings: Findings) -> Flags:
    """Rows without a parent that only list the finished goods. Any other such row is a fault."""
    sheet, taken = columns.sheet, columns.taken
    none = np.zeros(len(sheet.cells), bool)
    if not {"item", "component"} <= taken.keys():
        return none
    parents = set(sheet.distinct(taken["item"])[1])
    is_top = sheet.rows_with(taken["item"], NO_NAME.__contains__)
    is_finished = sheet.rows_with(taken["component"], (parents - set(NO_NAME)).__contains__)
    if not is_top.any() or (is_top & ~is_finished).any():  # a blank may then mean "as above"
        return none
    findings.notes.append(
        f"{sheet.file}: skipped {counted(is_top.sum(), 'row')} with no parent, which only name "
        "finished goods"
    )
    return is_top


def _holding_today(columns: Columns, findings: Findings) -> Sheet:
    """With the dates blanked, since they have served. ``--where`` on a date chooses instead."""
    sheet, today = columns.sheet, np.datetime64(datetime.date.today())
    dated = {
        name: columns.taken[name] for name in BILL.fields_of_kind("date") if name in columns.taken
    }
    is_off = np.zeros(len(sheet.cells), bool)
    for name, header in dated.items() if set(dated.values()).isdisjoint(columns.chosen_by) else ():
        cells = sheet.cells[header]
        cells = cells.astype(object).mask(cells.astype(str).str.fullmatch(_NO_DATE), "")
        dates = read_dates(cells, columns.options.date_order, sheet.file)
        if dates.unreadable.any():
            cause = f"{name} is {quoted(dict.fromkeys(map(str, cells[dates.unreadable])))}"
            mend = "Write a date such as 2024-01-31, or leave the cell blank"
            findings.problems.append(sheet.problem(dates.unreadable, cause, mend))
        day = dates.values.astype("datetime64[D]")
        is_off |= day > today if name == "valid_from" else day < today
    if is_off.any():
        rows = counted(is_off.sum(), "row")
        cause = f"skipped {rows} not in force today, by {quoted(dated.values())}"
        mend = "Add --where on one of those columns to choose the rows yourself"
        findings.doubt(sheet.problem(is_off, cause, mend))
    return replace(sheet, cells=sheet.cells.assign(**dict.fromkeys(dated.values(), ""))).without(
        is_off
    )
