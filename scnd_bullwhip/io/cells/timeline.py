"""When each row of a history is, and how long a row lasts."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scnd_bullwhip.io.cells.dates import DAY, is_date, read_dates
from scnd_bullwhip.io.cells.numerals import split_numeral
from scnd_bullwhip.io.cells.text import read_texts, total_of
from scnd_bullwhip.io.cells.units import DAYS, SECONDS, TIME_UNITS, standard_unit
from scnd_bullwhip.io.declarations import PERIOD
from scnd_bullwhip.io.formats.sizes import require_within_limit
from scnd_bullwhip.io.header_words import DISPATCH, EDITED, NOT_ACTUAL
from scnd_bullwhip.io.layout.headers import key_of, mentions, reads, unit_of
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import DateOrder, Findings
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.errors import InputError, Problem, quoted

_UNIT_HEADER = re.compile(  # of a header's key: "ISO week no", "Month ending"
    r"(?:iso|calendar|fiscal|kalender|year)?(hour|day|week|wk|month|quarter|year|kw|woche|monat|"
    r"jahr|semaine|mois|année|semana|mes|año)s?"
    r"(?:no|nr|num|number|id|of|start|starting|end|ending)?"
)
# "3", "Week 3" or "KW. 3"
_COUNT = re.compile(r"(?:(?P<word>[^\W\d]+)[ .]*)?(?P<number>-?\d+(?:[.,]\d+)?(?:e[+-]\d+)?)")
# 202405, 2024-5 or SAP's 2024005: the fifth month or week
_YEAR_AND_PART = r"^((?:19|20)\d\d)(?:[-/.]|0?(?=\d\d$))(\d\d?)$"
Filling = Literal["periods", "days"]
"""What counts as having no demand where it has no row. Order lines are counted by their day."""
_MONTH_SLACK = 4
"""Days by which a monthly date may miss the mean month: a short February, or a weekend."""
_OFF_BEAT = 0.01
"""The part of a step by which a time may miss its period: rounding, as of a third to 0.333."""


@dataclass(frozen=True, eq=False)
class Timeline:
    header: str
    place: NDArray[np.intp]
    """By row, its rank among the distinct times, or if gaps were filled among all the periods."""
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
        return {"quarter": "quarters", "kw": "weeks"}.get(named[1]) or standard_unit(named[1])
    is_time = re.match(r"(?:time|t|period)(?![a-z])", header.casefold())
    return unit_of(header) if is_time and unit_of(header) in TIME_UNITS else ""


def time_columns(sheet: Sheet, taken: Iterable[str]) -> list[str]:
    """The columns that tell the time, the best first: dates, then the finest count."""
    taken, rows = set(taken), max(len(sheet.cells), 1)
    others = [header for header in sheet.headers if header not in taken]
    named = [h for h in others if key_of(h) in (PERIOD.name, *PERIOD.synonyms) or unit_counted(h)]
    named.sort(key=lambda header: DAYS.get(unit_counted(header), 0))
    dated = [h for h in dict.fromkeys(named + others) if 2 * is_date(sheet.cells[h]).sum() >= rows]
    # Demand arises when it is ordered, and not when it is due or ships.
    dated.sort(key=lambda h: mentions(h, f"{NOT_ACTUAL}|{DISPATCH}|deliver.*") or reads(h, EDITED))
    if not dated and not named:  # as a last resort, since an amount may look like 202405 too
        return [header for header in others if _unit_of_parts(_texts(sheet.cells[header]))][:1]
    return list(dict.fromkeys(dated + named))


def read_timeline(
    sheet: Sheet,
    headers: list[str],
    order: DateOrder | None,
    findings: Findings,
    filling: Filling | None = None,
) -> Timeline:
    """From the `time_columns`. A cell that tells no time is refused."""
    header, unit = headers[0], unit_counted(headers[0])
    cells = _joined(sheet, headers, findings)
    if pd.api.types.is_timedelta64_dtype(cells):
        cells, unit = cells.dt.total_seconds() / DAY, "days"
    counts, word = _counts(cells)
    # Five digits are Excel's dates under a header that asks for dates, and else a count.
    is_serial = (unit in ("weeks", "months") or "dat" in key_of(header)) and counts.min() > 20_000
    is_dated = bool(is_serial or is_date(cells).any())
    if is_dated:
        days = read_dates(cells, order, sheet.file, in_utc=False).days  # for the day of the week
        days = np.floor(days) if filling == "days" else days
        times, unit = (days, "") if np.isnan(days).any() else _in_calendar_units(days)
        if unit == "hours":  # a local hour comes twice when the clocks go back
            times, unit = _in_calendar_units(read_dates(cells, order, sheet.file).days)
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
    return _spaced(times, unit, kind, cells.rename(header), sheet.file, findings, filling)


def _spaced(
    times: Floats,
    unit: str,
    kind: Literal["dates", "counts"],
    cells: pd.Series,
    file: str,
    findings: Findings,
    filling: Filling | None,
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
    if filling == "days" and (steps % 1 == 0).all():
        step = float(np.gcd.reduce(steps.astype(np.int64)))
    is_odd = ~np.isclose(steps, step, rtol=2e-3, atol=0)
    mend = "Add --fill-gaps if there was no demand then, or add the missing rows"
    periods = (times - distinct[0]) / step
    if abs(periods - periods.round()).max() > _OFF_BEAT:
        mend = "Give a row for each period, all equally far apart"
    elif filling:
        require_within_limit(int(periods.max()), "rows", file)
        return Timeline(header, periods.round().astype(np.intp), step, unit, kind)
    if is_odd.any() and is_dated and unit == "days" and _skips_only_weekends(distinct, is_odd):
        cause = f"{header!r} leaves out the weekends, so the rows run as working days"
        mend = "If the lead times are in calendar days, add them, or for sales --fill-gaps"
        findings.warnings.append(Problem(cause, mend, file))
    elif is_odd.any():
        before, after = first_row[:-1][is_odd], first_row[1:][is_odd]
        ends = (str(cells.iloc[at[0]]).removesuffix(" 00:00:00") for at in (before, after))
        cause = f"{header!r} does not rise in even steps of {amount(step, unit)}: "
        cause += "there is a gap from {!r} to {!r}".format(*ends)
        gaps = Problem(cause, mend, file, tuple(cells.index[after].tolist()))
        return Timeline(header, place, step, unit, kind, gaps)
    return Timeline(header, place, float(steps[~is_odd].mean()), unit, kind)


def _joined(sheet: Sheet, headers: list[str], findings: Findings) -> pd.Series:
    """The first column, completed from the others: a date by its time, or a day by its month."""
    cells = sheet.cells[headers[0]]
    texts = {h: _texts(sheet.cells[h]) for h in headers[1:]}
    by_unit = {unit_counted(header): text for header, text in texts.items()}
    if unit_counted(headers[0]) == "days" and {"years", "months"} <= set(by_unit):
        dates = by_unit["years"] + "-" + by_unit["months"] + "-" + cells.map(str)
        return cells if is_date(cells).any() else dates.rename(headers[0])
    for header in headers[1:]:
        clock = sheet.cells[header].map(str)
        if clock.str.fullmatch(r"\d\d?:\d\d.*").all():
            return (cells.map(str).str.removesuffix(" 00:00:00") + " " + clock).rename(headers[0])
    return _with_years(sheet, headers[0], by_unit.get("years"), findings)


def _texts(cells: pd.Series) -> pd.Series:
    """With 202405 as such, also where it was saved as a number: 202405.0, 202,405, 2.02405E+05."""

    def unformatted(text: str) -> str:
        digits = split_numeral(text)[0]
        if re.fullmatch(r"(19|20)\d[,. ]?\d{3}([.,]0+)?", digits):
            return re.sub(r"\D", "", digits)[:6]
        return f"{float(digits):.0f}" if re.fullmatch(r"\d\.\d{1,5}e\+?0?5", digits) else text

    codes, texts = pd.factorize(read_texts(cells)[0])
    plain = np.array([unformatted(text) for text in texts], object)
    return pd.Series(plain[codes], cells.index, object, cells.name)


def _with_years(
    sheet: Sheet, header: str, years: pd.Series | None, findings: Findings
) -> pd.Series:
    """Weeks and months as 2024-W05 and 2024-M05, from 202405, 2024-05 or a column of years."""
    cells = sheet.cells[header]
    texts, unit = _texts(cells), unit_counted(header)
    if years is not None and texts.str.fullmatch(r"\d\d?").all():
        texts = years + "-" + texts.str.zfill(2)
    if not unit and not is_date(cells).all() and (unit := _unit_of_parts(texts)):
        cause = f"in {header!r}, {texts.iloc[0]} was read as a year and a {unit.removesuffix('s')}"
        if unit == "months" and not texts.str.endswith("12").any():  # no year is seen to end
            mend = "Head the column week or month to say which"
            findings.warnings.append(Problem(cause, mend, sheet.file))
        else:
            findings.notes.append(f"{sheet.file}: {cause}")
    if not (letter := {"weeks": "W", "months": "M", "quarters": "Q"}.get(unit)):
        return cells
    parts = texts.str.extract(_YEAR_AND_PART)
    return (parts[0] + f"-{letter}" + parts[1]).rename(header).fillna(cells)


def _unit_of_parts(texts: pd.Series) -> str:
    """Whether cells such as 202405 count months or weeks. Blank if they are neither."""
    texts = pd.Series([t for t in texts.unique() if t and total_of(t) is None], dtype=object)
    # 2024.5 is the middle of a year, and 2024.05 a month.
    if texts.empty or not texts.str.match(_YEAR_AND_PART).all() or texts.str[-2].eq(".").all():
        return ""
    parts = texts.str.extract(_YEAR_AND_PART)[1].astype(int)
    return "" if parts.min() < 1 or parts.max() > 53 else "weeks" if parts.max() > 12 else "months"


def _counts(cells: pd.Series) -> tuple[Floats, str]:
    """The numbers in cells such as 3 or 'Week 3', and the word before them."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    parts = pd.Series(list(map(str, distinct)), dtype=object).str.extract(f"^{_COUNT.pattern}$")
    words = parts["word"].fillna("").str.casefold()
    usual = words.take(codes).mode()[0]
    numbers = parts["number"].astype(object).where(words == usual).fillna("nan")
    return np.array([float(n.replace(",", ".")) for n in numbers])[codes], usual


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
