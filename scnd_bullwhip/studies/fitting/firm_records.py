"""A history's rows as one unbroken series for each firm."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.dates import is_date, read_dates
from scnd_bullwhip.io.cells.quantities import NumberColumn, decimal_marks
from scnd_bullwhip.io.cells.text import read_texts
from scnd_bullwhip.io.layout.headers import Vocabulary, find_header, key_of
from scnd_bullwhip.io.layout.sheets import TOTAL, Sheet
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.io.timeline import DAYS, Timeline, amount, read_timeline, time_columns
from scnd_bullwhip.network.errors import InputError, Problem, quoted, refuse
from scnd_bullwhip.network.schema import FINITE, Field
from scnd_bullwhip.studies.fitting.records import Reading, Records, read_records

# fmt: off
HISTORY_FIELDS = {field.name: field for field in (
    Field("time", "text", "A date, or the period's number"),
    Field("node", "name", "The firm", default="required", synonyms=("firm", "site", "location")),
    Field("demand", "number", "All that it was asked for", "goods", "required", FINITE,
          ("incoming_orders", "orders_received")),
    Field("orders", "number", "What it ordered", "goods", "required", FINITE,
          ("order", "orders_placed", "order_quantity")),
    Field("inventory", "number", "Its closing stock, less backlog", "goods", "required", FINITE,
          ("stock", "closing_inventory", "closing_stock", "net_inventory", "net_stock")),
)}
# fmt: on
AMOUNTS = ["demand", "orders", "inventory"]
FEWEST_ROWS = 12
"""Twice the six parameters of a rule."""
LARGEST = 1e100
"""The square of a larger number, summed, may overflow."""


@dataclass(frozen=True, eq=False)
class FirmRecords:
    """Each firm's table is in order of time, and indexed by the user's row numbers."""

    firms: dict[str, pd.DataFrame]
    step: float
    """The length of a row, in ``unit``."""
    unit: str | None
    file: str
    findings: Findings
    """What spoils only some rows or firms is a warning here."""

    @property
    def days(self) -> float | None:
        return self.step * DAYS[self.unit] if self.unit else None


def read_history(source: Records, reading: Reading) -> FirmRecords:
    vocabulary, findings = Vocabulary(HISTORY_FIELDS, reading.columns), Findings()
    sheet = read_records(source, "history", vocabulary, reading, findings)
    headers, times = _headers(sheet, vocabulary, findings)
    if is_date(sheet.cells[times[0]]).any():  # day against month is asked once, not for each firm
        read_dates(sheet.cells[times[0]], reading.date_order, sheet.file)
    table = _typed(sheet, headers, times[0], reading, findings)
    others = sheet.cells.drop(columns=[*headers.values(), *times])
    firms, steps, faults = {}, {}, Findings(findings.warnings)
    for node, rows in table.groupby("node", sort=False):
        rows = _unshuffled(rows, sheet.cells[times[0]])
        with faults.collecting():
            name, own = str(node), Sheet(sheet.cells.loc[rows.index], sheet.file)
            line = read_timeline(own, times, reading.date_order, findings)
            rows = rows.assign(place=line.place, written=own.cells[line.header].map(_when))
            rows["time"] = _plotted_times(own.cells[line.header], line, reading)
            rows = rows.sort_values("place", kind="stable")
            _refuse_repeats(name, rows, others, sheet.file)
            firms[name] = _longest_run(name, rows, line, sheet.file, findings)
            findings.warnings += _changes_of_meaning(name, others.loc[rows.index], sheet.file)
            step = float(f"{line.step or 1:.10g}")
            is_dated = line.kind == "dates" or line.unit == "quarters"
            steps[name] = (step * DAYS[line.unit], "days") if is_dated else (step, line.unit)
    if not firms:
        none = Problem("no firm has a history to fit", "Mend what is listed above", sheet.file)
        raise InputError(*dict.fromkeys(findings.warnings), none)
    usual = step, unit = Counter(steps.values()).most_common(1)[0][0]
    for name in [name for name in steps if steps[name] != usual]:
        del firms[name]
        cause = f"the rows of {name!r} are {amount(*steps[name])} apart and most others "
        cause += f"{amount(*usual)}, so it was not fitted"
        findings.warnings.append(Problem(cause, "Fit it from a file of its own", sheet.file))
    return FirmRecords(firms, step, unit or None, sheet.file, findings)


def _headers(
    sheet: Sheet, vocabulary: Vocabulary, findings: Findings
) -> tuple[dict[str, str], list[str]]:
    """The header of each field but the time, and those that tell the time, the best first."""
    if sheet.cells.empty:
        mend = "Add a row for each firm and period"
        raise refuse("there is nothing under the header", mend, sheet.file)
    headers = dict(vocabulary.match(sheet.headers, sheet.file, False, findings).taken)
    headers.pop("time", None)
    times = time_columns(sheet, list(headers.values()))
    if "time" in vocabulary.chosen:
        times = list(filter(None, [find_header(vocabulary.chosen["time"], sheet.headers)]))
    spare = [header for header in sheet.headers if header not in [*headers.values(), *times]]
    for name in HISTORY_FIELDS:
        if not (times if name == "time" else name in headers):
            mend = f"Add it, or name it with --column {name}=HEADER"
            mend += f", such as {quoted(spare)}" * bool(spare)
            findings.problems.append(Problem(f"there is no {name} column", mend, sheet.file))
    if findings.problems:
        raise InputError(*findings.problems)
    return headers, times


def _typed(
    sheet: Sheet, headers: dict[str, str], time: str, reading: Reading, findings: Findings
) -> pd.DataFrame:
    """The rows in which every field can be read. Those left out then show as gaps."""
    names, faults = read_texts(sheet.cells[headers["node"]])[0], Findings()
    signed = sheet.cells.assign(
        **{headers[n]: sheet.cells[headers[n]].map(_signed) for n in AMOUNTS}
    )
    sheet = replace(sheet, cells=signed)
    columns = [NumberColumn(sheet, headers[name], HISTORY_FIELDS[name], faults) for name in AMOUNTS]
    marks = decimal_marks(columns, reading.options.decimal)
    read = {name: each.read(mark) for name, each, mark in zip(AMOUNTS, columns, marks, strict=True)}
    if len(units := {each.unit.partition("/")[0] for each in read.values()} - {""}) > 1:
        cause = f"demand, orders and inventory are in different units, {quoted(sorted(units))}"
        raise refuse(cause, "Convert them to one", sheet.file)
    table = pd.DataFrame({name: each.values for name, each in read.items()}, sheet.cells.index)

    when = sheet.cells[time].astype(object).fillna("").map(str).to_numpy()
    is_total = np.array([bool(TOTAL.fullmatch(text)) for text in when], bool)
    is_total |= np.isin(np.char.lower(names.astype(str)), ["total", "grand total", "subtotal"])
    blanks = {headers["node"]: names == "", time: when == ""}
    blanks |= {headers[name]: ~(abs(read[name].values) < LARGEST) for name in AMOUNTS}
    refused = np.any([each.refused for each in read.values()], axis=0)
    for header, is_blank in blanks.items():
        if (unexplained := is_blank & ~refused & ~is_total).any():
            cause = f"{header!r} is blank or cannot be read, so the row was left out"
            faults.problems.append(sheet.problem(unexplained, cause, "Fill it in"))
    if is_total.any():
        cause = "rows of totals were left out"
        faults.problems.append(sheet.problem(is_total, cause, "Relabel any that is no total"))
    findings.warnings += faults.problems + faults.warnings
    return table.assign(node=names)[~np.any([is_total, *blanks.values()], axis=0)]


def _signed(cell: Any) -> Any:
    """Accounts write a backlog of 12 as (12), and SAP as 12-."""
    found = isinstance(cell, str) and re.fullmatch(r"\((\d[\d.,' ]*)\)|(\d[\d.,' ]*)-", cell)
    return f"-{found[1] or found[2]}" if found else cell


def _unshuffled(rows: pd.DataFrame, times: pd.Series) -> pd.DataFrame:
    """Week 1 after week 52 shows a new year only where the rows are otherwise in order."""
    numbers = pd.to_numeric(times.loc[rows.index], errors="coerce").to_numpy(float)
    steps = np.diff(numbers)
    is_shuffled = min((steps > 0).sum(), (steps < 0).sum()) > 1
    return rows.iloc[numbers.argsort(kind="stable")] if is_shuffled else rows


def _plotted_times(cells: pd.Series, line: Timeline, reading: Reading) -> np.ndarray:
    """Dates or numbers where the one column spells them, and else a count of the rows."""
    if line.kind == "dates":
        dates = read_dates(cells, reading.date_order).values
        return line.place + 1 if np.isnat(dates).any() else dates
    numbers = pd.to_numeric(cells, errors="coerce")
    is_plain = np.array_equal(numbers.rank(method="dense"), line.place + 1)
    return numbers.to_numpy() if is_plain else line.place + 1


def _refuse_repeats(name: str, rows: pd.DataFrame, others: pd.DataFrame, file: str) -> None:
    repeated = rows[rows.duplicated("place", keep=False)]
    if repeated.empty:
        return
    first = repeated.index[repeated["place"] == repeated["place"].iloc[0]]
    mend = "Give one row for each firm and period"
    if telling := [header for header in others.columns if others.loc[first, header].nunique() > 1]:
        mend = f"They differ in {quoted(telling)}: choose one kind with --where COLUMN=VALUE"
    cause = f"{name!r} has several rows for {repeated['written'].iloc[0]}, and was not fitted"
    raise InputError(Problem(cause, mend, file, tuple(repeated.index.tolist())))


def _changes_of_meaning(name: str, others: pd.DataFrame, file: str) -> Iterator[Problem]:
    """Another column may say that a firm's rows are not all of one product or unit."""
    for header in others.columns:
        key = key_of(header)
        is_telling = key in {"unit", "units", "uom", "unitofmeasure", "item", "part", "status"}
        if is_telling or key.startswith(("product", "sku", "material", "article")):
            kinds = others[header].astype(str).unique()
            if len(kinds) > 1 and not key.startswith("production"):
                cause = f"the rows of {name!r} differ in {header!r}: {quoted(kinds)}"
                yield Problem(cause, "Choose one kind with --where COLUMN=VALUE", file)
        elif "backlog" in key or "backorder" in key:
            cause = f"the column {header!r} is not used, and inventory must be net of backlog"
            yield Problem(cause, "Subtract it from the inventory, unless that was done", file)


def _longest_run(
    name: str, rows: pd.DataFrame, line: Timeline, file: str, findings: Findings
) -> pd.DataFrame:
    """The supply line is a running sum, so it cannot be carried across a gap."""
    breaks = np.flatnonzero(rows.index.isin(line.gaps.rows if line.gaps else ()))
    ends = np.r_[0, breaks, len(rows)]
    longest = np.diff(ends).argmax()
    run = rows.iloc[ends[longest] : ends[longest + 1]]
    if breaks.size:
        before, after = rows["written"].iloc[breaks[0] - 1 : breaks[0] + 1]
        cause = f"{name!r} has a gap or an uneven step between {before} and {after}"
        cause += f", and {breaks.size - 1:,} more" * (breaks.size > 1)
        cause += f", so only its longest unbroken run counts: {len(run):,} of {len(rows):,} rows"
        mend = "Give a row for every period, with 0 where nothing was asked for or ordered"
        findings.warnings.append(Problem(cause, mend, file, tuple(rows.index[breaks].tolist())))
    if len(run) < FEWEST_ROWS:
        cause = f"has only {len(run)} unbroken row{'s' * (len(run) > 1)}"
        mend = f"Give at least {FEWEST_ROWS}, and 100 if you can"
    elif (orders := run["orders"].to_numpy()[1:]).std() <= 1e-12 * max(abs(orders).max(), 1):
        cause, mend = "always orders the same", "Give a time in which its orders changed"
    else:
        return run
    raise refuse(f"{name!r} {cause}, and was not fitted", mend, file)


def _when(time: object) -> str:
    return f"{time:.12g}" if isinstance(time, float) else str(time).removesuffix(" 00:00:00")
