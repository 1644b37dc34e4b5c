"""When each row of a history is, and how long a row lasts."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scnd_bullwhip.io.cells.dates import DAY, is_date, read_dates
from scnd_bullwhip.io.cells.text import read_texts
from scnd_bullwhip.io.cells.units import SECONDS, TIME_UNITS, standard_unit
from scnd_bullwhip.io.declarations import PERIOD
from scnd_bullwhip.io.layout.headers import key_of, unit_of
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import DateOrder, Findings
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.errors import InputError, Problem, quoted

DAYS = {unit: seconds / DAY for unit, seconds in SECONDS.items()}
DAYS |= {"months": 365.25 / 12, "quarters": 365.25 / 4, "years": 365.25}
_UNIT_HEADER = re.compile(  # of a header's key: "ISO week no", "Month ending"
    r"(?:iso|calendar|fiscal)?(hour|day|week|wk|month|quarter|year)s?"
    r"(?:no|nr|num|number|id|of|start|starting|end|ending)?"
)
# "3", "Week 3" or "KW. 3"
_COUNT = re.compile(r"(?:(?P<word>[^\W\d]+)[ .]*)?(?P<number>-?\d+(?:[.,]\d+)?(?:e[+-]\d+)?)")
_MONTH_SLACK = 4
"""Days by which a monthly date may miss the mean month: a short February, or a weekend."""


@dataclass(frozen=True, eq=False)
class Timeline:
    header: str
    place: NDArray[np.intp]
    """By row, its rank among the distinct times."""
    step: float | None
    """The usual time between rows, if the cells tell."""
    unit: str
    """Of the step. Blank for a plain count, which is in the unit of the lead times."""
    kind: Literal["dates", "counts", "labels"]
    gaps: Problem | None = None


def amount(count: float, unit: str) -> str:
    return f"{count:g} {unit.removesuffix('s') if count == 1 else unit}".strip()


def unit_counted(header: str) -> str:
    """The unit of time that a header such as 'week' or 'time (hours)' names, or blank."""
    if named := _UNIT_HEADER.fullmatch(key_of(header)):
        return "quarters" if named[1] == "quarter" else standard_unit(named[1])
    is_time = re.match(r"(?:time|t|period)(?![a-z])", header.casefold())
    return unit_of(header) if is_time and unit_of(header) in TIME_UNITS else ""


def time_columns(sheet: Sheet, taken: Iterable[str]) -> list[str]:
    """The columns that tell the time, the best first: dates, then the finest count."""
    taken = set(taken)
    others = [header for header in sheet.headers if header not in taken]
    named = [h for h in others if key_of(h) in (PERIOD.name, *PERIOD.synonyms) or unit_counted(h)]
    named.sort(key=lambda header: DAYS.get(unit_counted(header), 0))
    dated = [h for h in dict.fromkeys(named + others) if is_date(sheet.cells[h]).mean() >= 0.5]
    return list(dict.fromkeys(dated + named))


def read_timeline(
    sheet: Sheet, headers: list[str], order: DateOrder | None, findings: Findings
) -> Timeline:
    """From the `time_columns`. A cell that tells no time is refused."""
    header, unit = headers[0], unit_counted(headers[0])
    cells = _joined(sheet, headers)
    if pd.api.types.is_timedelta64_dtype(cells):
        cells, unit = cells.dt.total_seconds() / DAY, "days"
    counts, word = _counts(cells)
    # Five digits are Excel's dates under a header that asks for dates, and else a count.
    is_serial = (unit in ("weeks", "months") or "dat" in key_of(header)) and counts.min() > 20_000
    is_dated = bool(is_serial or is_date(cells).any())
    if is_dated:
        days = read_dates(cells, order, sheet.file).days
        times, unit = (days, "") if np.isnan(days).any() else _in_calendar_units(days)
    elif np.isnan(counts).mean() > 0.5:  # labels, such as Jan and Feb, in the order of the rows
        if unit:
            cause = f"{header!r} holds no dates, so the rows run in the order of the table"
            findings.warnings.append(Problem(cause, "Put the earliest first", sheet.file))
        places = pd.factorize(cells, use_na_sentinel=False)[0]
        return Timeline(header, places, 1.0 if unit else None, unit, "labels")
    else:
        unit = unit_counted("week" if word in ("w", "cw", "kw") else word) or unit
        times = _across_new_year(counts, unit)
    if (unreadable := np.isnan(times)).any():
        shown = quoted(dict.fromkeys(map(str, sheet.cells[header][unreadable])))
        cause = f"{header!r} is {shown}, which is not a {'date' if is_dated else 'number'}"
        mend = "Write it as in the other rows, or remove the row"
        raise InputError(sheet.problem(unreadable, cause, mend))

    kind: Literal["dates", "counts"] = "dates" if is_dated else "counts"
    return _spaced(times, unit, kind, cells.rename(header), sheet.file, findings)


def _spaced(
    times: Floats,
    unit: str,
    kind: Literal["dates", "counts"],
    cells: pd.Series,
    file: str,
    findings: Findings,
) -> Timeline:
    """The usual step between the times, and the gaps. ``cells`` are the times as written."""
    header, is_dated = str(cells.name), kind == "dates"
    distinct, first_row, place = np.unique(times, return_index=True, return_inverse=True)
    if len(distinct) < 2:
        return Timeline(header, place, None, unit, kind)
    steps = np.diff(distinct)
    step = float(np.quantile(steps, 0.5, method="lower"))
    if np.allclose(steps / steps.min(), np.round(steps / steps.min())) and step < 8 * steps.min():
        step = float(steps.min())  # also where most periods of a week are missing
    is_odd = ~np.isclose(steps, step, rtol=2e-3, atol=0)
    if is_odd.any() and is_dated and unit == "days" and _skips_only_weekends(distinct, is_odd):
        cause = f"{header!r} leaves out the weekends, so the rows run as working days"
        mend = "Add them, with 0 for no demand, if the lead times are in calendar days"
        findings.warnings.append(Problem(cause, mend, file))
    elif is_odd.any():
        before, after = first_row[:-1][is_odd], first_row[1:][is_odd]
        ends = (str(cells.iloc[at[0]]).removesuffix(" 00:00:00") for at in (before, after))
        cause = f"{header!r} does not rise in even steps of {amount(step, unit)}: "
        cause += "there is a gap from {!r} to {!r}".format(*ends)
        mend = "Add the missing rows, with 0 for no demand, or give interval to run them end to end"
        gaps = Problem(cause, mend, file, tuple(cells.index[after].tolist()))
        return Timeline(header, place, step, unit, kind, gaps)
    return Timeline(header, place, float(steps[~is_odd].mean()), unit, kind)


def _joined(sheet: Sheet, headers: list[str]) -> pd.Series:
    """The first column, completed from the others: a date by its time, or a day by its month."""
    cells = sheet.cells[headers[0]]
    texts = {h: pd.Series(read_texts(sheet.cells[h])[0], cells.index, object) for h in headers[1:]}
    by_unit = {unit_counted(header): text for header, text in texts.items()}
    if unit_counted(headers[0]) == "days" and {"years", "months"} <= set(by_unit):
        dates = by_unit["years"] + "-" + by_unit["months"] + "-" + cells.map(str)
        return cells if is_date(cells).any() else dates.rename(headers[0])
    for header in headers[1:]:
        clock = sheet.cells[header].map(str)
        if clock.str.fullmatch(r"\d\d?:\d\d.*").all():
            return (cells.map(str).str.removesuffix(" 00:00:00") + " " + clock).rename(headers[0])
    return _with_years(cells, headers[0], by_unit.get("years"))


def _with_years(cells: pd.Series, header: str, years: pd.Series | None) -> pd.Series:
    """Weeks and months as 2024-W05 and 2024-M05, from 202405, 2024-05 or a column of years."""
    letter = {"weeks": "W", "months": "M", "quarters": "Q"}.get(unit_counted(header))
    if not letter:
        return cells
    texts = pd.Series(read_texts(cells)[0], cells.index, object, cells.name)
    if years is not None and texts.str.fullmatch(r"\d\d?").all():
        texts = years + "-" + texts
    parts = texts.str.extract(r"^((?:19|20)\d\d)(?:[-/.]|(?=\d\d$))(\d\d?)$")
    return (parts[0] + f"-{letter}" + parts[1]).rename(header).fillna(cells)


def _counts(cells: pd.Series) -> tuple[Floats, str]:
    """The numbers in cells such as 3 or 'Week 3', and the word before them."""
    parts = cells.map(str).str.extract(f"^{_COUNT.pattern}$")
    words = parts["word"].fillna("").str.casefold()
    numbers = parts["number"].astype(object).where(words == words.mode()[0]).fillna("nan")
    return np.array([float(n.replace(",", ".")) for n in numbers]), words.mode()[0]


def _across_new_year(counts: Floats, unit: str) -> Floats:
    """Weeks 51, 52, 1, 2 go on as 53 and 54, and likewise months, in either direction."""
    last = {"weeks": (52, 53), "months": (12,), "quarters": (4,)}.get(unit, ())
    before, after = counts[:-1], counts[1:]
    distinct, first_rows = np.unique(counts[~np.isnan(counts)], return_index=True)
    steps = np.diff(distinct[np.argsort(first_rows)])
    if (np.diff(distinct) == 1).all() and (abs(steps) != 1).sum() > 1:
        return counts  # a whole year in shuffled rows, where 52 lies beside 1 by chance
    if (np.isin(before, last) & (after == 1)).any():
        return counts + np.nanmax(counts) * (counts < counts[0])
    if (np.isin(after, last) & (before == 1)).any():
        return counts + np.nanmax(counts) * (counts < counts[-1])
    return counts


def _in_calendar_units(days: Floats) -> tuple[Floats, str]:
    """Months differ in length, and so do days when the clocks change or the hour of entry does."""
    distinct = np.unique(days)
    steps, elapsed = np.diff(distinct), days - distinct[0]
    months = np.round(elapsed / DAYS["months"])
    is_monthly = abs(elapsed - months * DAYS["months"]).max() <= _MONTH_SLACK
    # Steps of exactly 28 or 30 days stay close to the months for a while, but are meant as days.
    if is_monthly and steps.min(initial=np.inf) > 20 and set(steps) not in ({28}, {30}):
        return months, "months"
    # Uneven steps still count as days, if no two rows fall on one. A changed clock moves an hour.
    if len(set(np.round(steps * DAY))) > 1 or (steps % 1 == 0).all():
        is_near = abs(elapsed - np.round(elapsed)).max() < 1.01 * DAYS["hours"]
        whole = distinct[0] // 1 + np.round(elapsed) if is_near else np.floor(days)
        if len(np.unique(whole)) == len(distinct):
            return whole, "days"
    return np.round(elapsed * DAY) / SECONDS["hours"], "hours"


def _skips_only_weekends(days: Floats, is_odd: NDArray[np.bool_]) -> bool:
    weekday = (days[:-1] + 3) % 7  # from Monday; 1970 began on a Thursday
    to_monday = (weekday >= 4) & (weekday + np.diff(days) == 7)
    return bool(to_monday[is_odd].all() and len(set(weekday[is_odd])) == 1)
