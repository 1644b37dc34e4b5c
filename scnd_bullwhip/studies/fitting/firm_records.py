"""A history's rows as one unbroken series for each firm."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.contents import holds_numbers, sample
from scnd_bullwhip.io.cells.dates import read_dates
from scnd_bullwhip.io.cells.timeline import Timeline, amount, read_timeline
from scnd_bullwhip.io.cells.units import DAYS
from scnd_bullwhip.io.declarations import Declaration
from scnd_bullwhip.io.header_words import BACKLOG, PRODUCT
from scnd_bullwhip.io.layout.columns import match_columns
from scnd_bullwhip.io.layout.headers import reads
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.meaning.labels import with_item_column
from scnd_bullwhip.io.options import DateOrder, Findings, Options
from scnd_bullwhip.io.reader import Reading, read_table
from scnd_bullwhip.io.series import UNNAMED
from scnd_bullwhip.network.errors import InputError, Problem, counted, quoted, refuse

AMOUNTS = ["demand", "orders", "inventory"]
FEWEST_ROWS = 12
"""Twice the six parameters of a rule."""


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


def read_history(
    sheet: Sheet, options: Options, findings: Findings, declaration: Declaration
) -> FirmRecords:
    """A row that cannot be used is always left out, and then shows as a gap."""
    if options.demand_as or options.fill_gaps:
        cause = "--demand-as and --fill-gaps are for sales, and this has orders or inventory"
        raise refuse(cause, "Leave them out, and give each period a row of its totals", sheet.file)
    if has_items := "item" in declaration.fields:
        options = with_item_column(sheet, options, findings)
    if _is_of_one_firm(sheet, declaration, options):
        options = replace(options, constants={**options.constants, "node": UNNAMED})
    reading = read_table(sheet, declaration, replace(options, drop_unusable=True), findings)
    if findings.problems:
        raise InputError(*findings.problems)
    _check_amounts(reading, findings)
    columns, order, file = reading.columns, options.date_order, sheet.file
    cells = columns.sheet.cells
    names = replace(reading.table, has_items=has_items).nodes("node")
    table = reading.table.frame[AMOUNTS].assign(node=names).set_axis(cells.index)
    others, times = cells[columns.unused], list(columns.times)
    firms, steps, passed_over = {}, {}, Findings()
    for node, rows in table.groupby("node", sort=False):
        rows = _unshuffled(rows, cells[times[0]])
        with passed_over.collecting():
            name, own = str(node), Sheet(cells.loc[rows.index], file)
            timeline = read_timeline(own, times, order, findings)
            written = own.cells[timeline.header]
            rows = rows.assign(place=timeline.place, written=written.map(_as_shown))
            rows["time"] = _plotted_times(written, timeline, order)
            rows = rows.sort_values("place", kind="stable")
            _refuse_repeats(name, rows, others, file)
            firms[name] = _longest_run(name, rows, timeline, file, findings)
            steps[name] = _step(timeline)
    findings.warnings += passed_over.problems
    if not firms:
        none = Problem("no firm has a history to fit", "Mend what is listed above", file)
        raise InputError(*dict.fromkeys(findings.warnings), none)
    usual = step, unit = Counter(steps.values()).most_common(1)[0][0]
    for name in [name for name in steps if steps[name] != usual]:
        del firms[name]
        cause = f"the rows of {name!r} are {amount(*steps[name])} apart and most others "
        cause += f"{amount(*usual)}, so it was not fitted"
        findings.warnings.append(Problem(cause, "Fit it from a file of its own", file))
    return FirmRecords(firms, step, unit or None, file, findings)


def _is_of_one_firm(sheet: Sheet, declaration: Declaration, options: Options) -> bool:
    """True if no column names a firm, and none of the others could."""
    columns = match_columns(sheet, declaration, options, Findings())
    if "node" in {*columns.taken, *columns.candidates, *options.constants}:
        return False
    others = [header for header in columns.unused if not reads(header, PRODUCT)]
    cells = (sheet.cells[header] for header in others)
    return all(holds_numbers(each) or len(sample(each)) < 2 for each in cells)


def _check_amounts(reading: Reading, findings: Findings) -> None:
    """The supply line is summed from all three, so they must count the same goods alike."""
    file = reading.table.file
    if len(units := {reading.units[name].partition("/")[0] for name in AMOUNTS} - {""}) > 1:
        cause = f"demand, orders and inventory are in different units, {quoted(sorted(units))}"
        raise refuse(cause, "Convert them to one", file)
    for header in reading.columns.named(BACKLOG):
        cause = f"the column {header!r} is not used, and inventory must be net of backlog"
        mend = "Subtract it from the inventory, unless that was done"
        findings.warnings.append(Problem(cause, mend, file))


def _step(timeline: Timeline) -> tuple[float, str]:
    """The length of a row and its unit, rounded so that firms can be compared."""
    step = float(f"{timeline.step or 1:.10g}")
    is_dated = timeline.kind == "dates" or timeline.unit == "quarters"
    return (step * DAYS[timeline.unit], "days") if is_dated else (step, timeline.unit)


def _unshuffled(rows: pd.DataFrame, times: pd.Series) -> pd.DataFrame:
    """Week 1 after week 52 shows a new year only where the rows are otherwise in order."""
    numbers = pd.to_numeric(times.loc[rows.index], errors="coerce").to_numpy(float)
    steps = np.diff(numbers)
    is_shuffled = min((steps > 0).sum(), (steps < 0).sum()) > 1
    return rows.iloc[numbers.argsort(kind="stable")] if is_shuffled else rows


def _plotted_times(cells: pd.Series, timeline: Timeline, order: DateOrder | None) -> np.ndarray:
    """Dates or numbers where the one column spells them, and else a count of the rows."""
    if timeline.kind == "dates":
        dates = read_dates(cells, order).values
        return timeline.place + 1 if np.isnat(dates).any() else dates
    numbers = pd.to_numeric(cells, errors="coerce")
    is_plain = np.array_equal(numbers.rank(method="dense"), timeline.place + 1)
    return numbers.to_numpy() if is_plain else timeline.place + 1


def _refuse_repeats(name: str, rows: pd.DataFrame, others: pd.DataFrame, file: str) -> None:
    repeated = rows[rows.duplicated("place", keep=False)]
    if repeated.empty:
        return
    first = repeated.index[repeated["place"] == repeated["place"].iloc[0]]
    mend = "Give one row for each firm and period"
    if telling := [header for header in others.columns if others.loc[first, header].nunique() > 1]:
        mend = f"They differ in {quoted(telling)}: choose one kind with --where COLUMN=VALUE"
        mend += ", or add --column node=HEADER" * (name == UNNAMED)
    cause = f"{name!r} has several rows for {repeated['written'].iloc[0]}, and was not fitted"
    raise InputError(Problem(cause, mend, file, tuple(repeated.index.tolist())))


def _longest_run(
    name: str, rows: pd.DataFrame, timeline: Timeline, file: str, findings: Findings
) -> pd.DataFrame:
    """The supply line is a running sum, so it cannot be carried across a gap."""
    breaks = np.flatnonzero(rows.index.isin(timeline.gaps.rows if timeline.gaps else ()))
    ends = np.r_[0, breaks, len(rows)]
    longest = np.diff(ends).argmax()
    run = rows.iloc[ends[longest] : ends[longest + 1]]
    if breaks.size:
        before, after = rows["written"].iloc[breaks[0] - 1 : breaks[0] + 1]
        cause = f"{name!r} has a gap or an uneven step between {before} and {after}"
        if breaks.size > 1:
            cause += f", and {breaks.size - 1:,} more"
        cause += f", so only its longest unbroken run counts: {len(run):,} of {len(rows):,} rows"
        mend = "Give a row for every period, with 0 where nothing was asked for or ordered"
        findings.warnings.append(Problem(cause, mend, file, tuple(rows.index[breaks].tolist())))
    if len(run) < FEWEST_ROWS:
        cause = f"has only {counted(len(run), 'unbroken row')}"
        mend = f"Give at least {FEWEST_ROWS}, and 100 if you can"
    elif (orders := run["orders"].to_numpy()[1:]).std() <= 1e-12 * max(abs(orders).max(), 1):
        cause, mend = "always orders the same", "Give a time in which its orders changed"
    else:
        return run
    raise refuse(f"{name!r} {cause}, and was not fitted", mend, file)


def _as_shown(time: object) -> str:
    return f"{time:.12g}" if isinstance(time, float) else str(time).removesuffix(" 00:00:00")
