"""A column of dates in any usual spelling. Day against month is never guessed.

pandas and dateutil would settle a doubtful date cell by cell, or by the first cell.
"""

import datetime
import functools
import math
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scnd_bullwhip.io.cells.text import as_written, tidy
from scnd_bullwhip.io.options import DateOrder
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.errors import InputError, Problem

_MONTH_NAMES = (  # English, German, French and Spanish
    "january januar jänner janvier enero",
    "february februar février febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august août agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
_EPOCH = datetime.date(1970, 1, 1)
_EXCEL_EPOCH = (datetime.date(1899, 12, 30) - _EPOCH).days
_SERIAL = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")  # Excel's days from 1954 to 2119
_DECIMAL = re.compile(r"-.*|(?!0\d)\d*[.,]\d*")  # 2024.5 is a number, and 05.2024 a month
_CLOCK = re.compile(  # 8:30, 08:30:15.2 PM, 08:30Z, 08:30+01:00
    r"""(\d\d?):([0-5]\d) (?::([0-5]\d) (?:[.,]\d+)?)? \ ?(?:([ap])\.?m\.?)?
    \ ?(?:z|utc|gmt)? (?:([+-])(\d\d):?(\d\d)?)?""",
    re.VERBOSE | re.IGNORECASE,
)
_COMPACT = re.compile(r"(\d{8})[T ]?(\d\d)(\d\d)(\d\d)Z?")  # 20240131T083000
_FILLER = re.compile(  # what adds nothing to "Monday, 1st of May"
    r"^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b"
    r"|(?<=\d)(?:st|nd|rd|th)\b|\b(?:of|de|at)\b"
)
_WEEK = "(?:w|wk|week|cw|kw)"
_NUMERIC = re.compile(r"(\d\d?) (\d\d?) (\d\d|\d{4})")  # 03/04/25, in either order
_YEAR, _ANY_YEAR, _DAY = r"(?P<y>\d{4})", r"(?P<y>\d\d|\d{4})", r"(?P<d>\d\d?)"
_MONTH_NAME, _ANY_MONTH = r"(?P<m>[^\W\d]+)", r"(?P<m>\d\d?|[^\W\d]+)"
_SPELLINGS = [  # of a date's words and numbers, with a space between
    re.compile(rf"{_YEAR} m (?P<m>\d\d?)"),  # 2024-M01
    re.compile(rf"{_YEAR} {_WEEK} (?P<w>\d\d?)(?: (?P<d>[1-7]))?"),  # 2024-W05-1
    re.compile(rf"{_WEEK} (?P<w>\d\d?) {_YEAR}"),  # KW 5/2024
    re.compile(rf"{_YEAR} q (?P<q>[1-4])"),  # 2024-Q1
    re.compile(rf"q (?P<q>[1-4]) {_YEAR}"),  # Q1 2024
    re.compile(rf"{_YEAR} {_ANY_MONTH}(?: {_DAY})?"),  # 2024-01-31
    re.compile(rf"{_YEAR}(?P<m>\d\d)(?P<d>\d\d)"),  # 20240131
    re.compile(rf"{_DAY} {_MONTH_NAME} {_ANY_YEAR}"),  # 31-Jan-24
    re.compile(rf"{_MONTH_NAME} {_DAY} {_ANY_YEAR}"),  # Jan 31, 2024
    re.compile(rf"{_ANY_MONTH} {_YEAR}"),  # 01/2024
]
_EXCEL_MONTH = re.compile(r"(?P<m>[^\W\d]+)-(?P<y>\d\d)")  # Jan-24
_UNREADABLE = math.nan, math.nan
DAY = 86_400
_PLAUSIBLE = np.array(["1901", "2200"], "datetime64[s]").astype(float)
"""Systems write 1900-01-01 or 9999-12-31 where they have no date."""
_YEAR_MAY_LEAD = re.compile(r"\d\d-\d\d-\d\d(?!\d)")  # 25-01-13


def _split_clock(text: str, in_utc: bool) -> tuple[str, float]:
    """The text of the day, and the seconds into it: NaN if the time cannot be read."""
    colon = text.find(":")
    if colon < 3:
        if len(text) >= 14 and (compact := _COMPACT.fullmatch(text)):
            return compact[1], _seconds(":".join(compact.groups()[1:]), in_utc)
        return text, 0.0
    start = colon - 1 - text[colon - 2].isdigit()
    return text[:start].removesuffix("T"), _seconds(text[start:], in_utc)


@functools.lru_cache(maxsize=86_400)  # the seconds of a day
def _seconds(clock: str, in_utc: bool) -> float:
    if not (found := _CLOCK.fullmatch(clock)):
        return math.nan
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes = found.groups("0")
    hour = int(hours)
    if hour > (24 if half == "0" else 12):
        return math.nan
    if half != "0":
        hour = hour % 12 + 12 * (half in "pP")
    ahead = (60 * int(zone_hours) + int(zone_minutes)) * (-1 if sign == "-" else 1)
    return 3600 * hour + 60 * (int(minutes) - ahead * in_utc) + int(seconds)


def _day_and_month_first(text: str, serials: bool) -> tuple[float, float]:
    """Days since 1970 if the day comes before the month, and if after it. NaN for no date."""
    if _SERIAL.fullmatch(text):
        day = float(text.replace(",", ".")) + _EXCEL_EPOCH
        return (day, day) if serials else _UNREADABLE
    if len(text) > 40 or _DECIMAL.fullmatch(text):
        return _UNREADABLE
    text = text.casefold()
    words = " ".join(re.findall(r"\d+|[^\W\d_]+|[^\s,./_-]", _FILLER.sub(" ", text)))
    if numeric := _NUMERIC.fullmatch(words):
        first, second, year = int(numeric[1]), int(numeric[2]), _year(numeric[3])
        return _days(datetime.date, year, second, first), _days(datetime.date, year, first, second)
    matches = (spelling.fullmatch(words) for spelling in _SPELLINGS)
    if not (found := _EXCEL_MONTH.fullmatch(text) or next(filter(None, matches), None)):
        return _UNREADABLE
    part = found.groupdict()
    year, day = _year(part["y"]), int(part.get("d") or 1)
    if "w" in part:
        day = _days(datetime.date.fromisocalendar, year, int(part["w"]), day)
    elif "q" in part:
        day = _days(datetime.date, year, 3 * int(part["q"]) - 2, 1)
    else:
        month = int(part["m"]) if part["m"].isdecimal() else _month(part["m"])
        day = _days(datetime.date, year, month, day)
    return day, day


@functools.lru_cache
def _month(name: str) -> int:
    """Of a name, or of its first 3 to 5 letters. 0 for no month, and for "jui", which is two."""
    found = set()
    for number, names in enumerate(_MONTH_NAMES, 1):
        if any(name in (each, each[:3], each[:4], each[:5]) for each in names.split()):
            found.add(number)
    return found.pop() if len(found) == 1 else 0


def _year(digits: str) -> int:
    """Two digits stand for 1969 to 2068, as in POSIX."""
    return int(digits) if len(digits) > 2 else 1969 + (int(digits) - 69) % 100


def _days(date: Callable[..., datetime.date], *parts: float) -> float:
    try:
        return (date(*parts) - _EPOCH).days
    except ValueError:
        return math.nan


@dataclass(frozen=True, eq=False)
class Dates:
    """By row. A week, month or quarter is its first day."""

    values: NDArray[np.datetime64]
    """To the second, and NaT where the cell is blank or unreadable."""
    blank: Flags
    unreadable: Flags

    @property
    def days(self) -> Floats:
        """Since 1970, and NaN where there is no date."""
        return (self.values - np.datetime64(0, "s")) / np.timedelta64(1, "D")


def read_dates(
    column: pd.Series, order: DateOrder | None = None, file: str | None = None, in_utc: bool = True
) -> Dates:
    """The dates, or a refusal if day and month cannot be told apart.

    Messages name the column by its name, and rows by its index. Numbers of five digits are Excel's
    count of days. A time with a zone is ``in_utc``, or else as the local clock showed it.
    """
    spelled = _Spelled(column, in_utc=in_utc)
    seconds = spelled.month_first if spelled.order(order, file) == "mdy" else spelled.day_first
    values = seconds.round().astype("datetime64[s]")[spelled.codes]
    blank = spelled.blank[spelled.codes]
    return Dates(values, blank, np.isnat(values) & ~blank)


def is_date(column: pd.Series) -> Flags:
    """By row, whether the cell spells a date in either order. A bare count of days does not."""
    spelled = _Spelled(column, serials=False)
    return ~np.isnan(np.fmax(spelled.day_first, spelled.month_first))[spelled.codes]


class _Spelled:
    """A column's distinct cells, each in seconds since 1970 under both orders, or NaN."""

    def __init__(self, column: pd.Series, serials: bool = True, in_utc: bool = True) -> None:
        self._column = column
        self.codes, distinct = pd.factorize(column, use_na_sentinel=False)
        distinct = _parsed_if_iso(distinct)
        if isinstance(distinct, pd.PeriodIndex):
            distinct = distinct.to_timestamp()
        if isinstance(distinct, pd.DatetimeIndex):
            is_converted = distinct.tz and in_utc
            times = (distinct.tz_convert if is_converted else distinct.tz_localize)(None).to_numpy()
            seconds = (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
            both = np.column_stack([seconds, seconds])
            self._cells: list[Any] = []
            self.blank = np.isnat(times)
        else:
            self._cells = distinct.tolist()
            texts = [tidy(cell) if isinstance(cell, str) else _text(cell) for cell in self._cells]
            self.blank = np.array([not text for text in texts], bool)
            # Stamps to the second seldom repeat, but their days do.
            parts = [_split_clock(text, in_utc) for text in texts]
            codes, days = pd.factorize(np.array([day for day, _ in parts], object))
            read = np.array([_day_and_month_first(day, serials) for day in days], float)
            clock = np.array([clock for _, clock in parts], float)
            both = DAY * read.reshape(-1, 2)[codes] + clock[:, None]
        both[(both < _PLAUSIBLE[0]) | (both >= _PLAUSIBLE[1])] = np.nan
        self.day_first: Floats = both[:, 0]
        self.month_first: Floats = both[:, 1]

    def order(self, stated: DateOrder | None, file: str | None) -> DateOrder | None:
        """The order stated, or that a part above 12 proves. None if it makes no difference."""
        as_dmy, as_mdy = ~np.isnan(self.day_first), ~np.isnan(self.month_first)
        dmy, mdy = as_dmy & ~as_mdy, as_mdy & ~as_dmy
        doubtful = as_dmy & as_mdy & (self.day_first != self.month_first)

        def refusal(examples: list[Flags], cause: str, mend: str) -> InputError:
            firsts = [int(where.argmax()) for where in examples]
            cause = cause.format(*(repr(str(self._cells[at])) for at in firsts))
            rows = tuple(self._column.index[(self.codes == at).argmax()] for at in firsts)
            return InputError(Problem(f"in {str(self._column.name)!r}, {cause}", mend, file, rows))

        one_way = "Write all its dates one way, best as 2024-01-31"
        if dmy.any() and mdy.any():
            raise refusal([dmy, mdy], "{} has the day first, but {} the month", one_way)
        if stated and (against := mdy if stated == "dmy" else dmy).any():
            mend = "Correct the date, or leave --date-order out"
            raise refusal([against], f"{{}} does not fit the date order {stated}", mend)
        if (dmy | mdy).any() and not doubtful.any() and self._half_converted():
            cause = "{} is text among stored dates whose days all stop at 12, so a spreadsheet "
            cause += "may have swapped their day and month"
            raise refusal([dmy | mdy], cause, "Read the export as it was before it was opened")
        if stated:
            return stated
        if mdy.any():
            return "mdy"
        mend = "Add --date-order dmy if the day comes first, or --date-order mdy if the month does"
        if dmy.any():
            if all(_YEAR_MAY_LEAD.match(str(self._cells[at])) for at in np.flatnonzero(dmy)):
                mend = "Add --date-order dmy if the day comes first, or write the years in full"
                raise refusal([dmy], "{} may begin with the day or with the year", mend)
            return "dmy"
        if doubtful.any():
            raise refusal([doubtful], "{} may begin with the day or with the month", mend)
        return None

    def _half_converted(self) -> bool:
        """A spreadsheet set to the other order converts the dates that it can, and no others."""
        stored = [cell for cell in self._cells if isinstance(cell, datetime.date)]
        return any(d.day != d.month for d in stored) and all(d.day <= 12 for d in stored)


def _parsed_if_iso(cells: pd.Index) -> pd.Index:
    """A database's 2024-01-31 08:00:00 needs no judgement, and pandas reads it faster."""
    first = str(cells[0]) if len(cells) else ""
    if (
        len(first) == 19
        and cells.inferred_type == "string"
        and set(map(len, cells.dropna())) <= {0, 19}
    ):
        with suppress(ValueError):
            return pd.to_datetime(cells, format=f"%Y-%m-%d{'T' if 'T' in first else ' '}%H:%M:%S")
    return cells


def _text(cell: Any) -> str:
    return "" if pd.isna(cell) is True else as_written(cell)
