"""A column of numbers, read with one decimal mark and in one unit, or refused."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from scnd_bullwhip.io.cells.numerals import (
    fits,
    split_numeral,
    to_float,
    with_minus_first,
    without_mark,
)
from scnd_bullwhip.io.cells.text import each_distinct, mend_for
from scnd_bullwhip.io.cells.units import (
    CURRENCIES,
    DAYS,
    SECONDS,
    TIME_UNITS,
    WORKING_DAYS,
    duration_seconds,
    is_known,
)
from scnd_bullwhip.io.layout.headers import time_unit_of, unit_of, words_of
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.errors import quoted
from scnd_bullwhip.network.schema import FINITE, Field

_WORDS_FOR_BLANK = {"na", "n/a", "nan", "null", "none", "\\n"}
_FEWEST_WHOLE, _HUNDREDS = 3, 300
"""Beside 300, the 1020 that 1,020 may mean is three times as much, and 1.02 a three-hundredth."""


@dataclass(frozen=True)
class Numbers:
    """A column as numbers, NaN where it is blank or refused."""

    values: Floats
    refused: Flags
    unit: str


def stated_unit(header: str, field: Field) -> str:
    if header == field.name:  # as in a wide series, where it is a node's name
        return ""
    return time_unit_of(header) if field.kind == "time" else unit_of(header)


class NumberColumn:
    """A column split into digits and units. Reading it may take a look at the other columns.

    Its arrays have an entry for each distinct text, not for each row. With ``tolerates_words``, a
    cell that is no number is marked as refused, but is no problem of the table's.
    """

    def __init__(
        self,
        sheet: Sheet,
        header: str,
        field: Field,
        findings: Findings,
        tolerates_words: bool = False,
    ) -> None:
        self._sheet, self._header, self._field, self._findings = sheet, header, field, findings
        self._codes, self._texts = each_distinct(sheet.cells[header], without_mark)
        self._tolerates_words = tolerates_words
        texts = map(with_minus_first, self._texts) if field.range is FINITE else self._texts
        parts = [split_numeral(text) for text in texts]
        self._stated = stated_unit(header, field)
        may_be_days = tolerates_words and field.kind == "time" and self._stated in ("", "days")
        if may_be_days and re.search(WORKING_DAYS, " ".join(words_of(header))):
            self._stated = "working days"
        self._is_duration = np.zeros(len(parts), bool)
        for at, text in enumerate(self._texts if field.kind == "time" else ()):
            if not parts[at][0] and (seconds := duration_seconds(text, self._stated)) is not None:
                parts[at], self._is_duration[at] = (f"{round(seconds * 1e6)}e-6", "seconds"), True
        self._digits = [digits for digits, _ in parts]
        self._is_bare = np.array([not unit for _, unit in parts], bool)
        self._units = np.array([unit or self._stated for _, unit in parts], object)
        self._fits = {mark: np.array([fits(d, mark) for d in self._digits], bool) for mark in ".,"}
        self._refused = np.zeros(len(parts), bool)

    def proven_marks(self) -> set[str]:
        """The decimal marks without which some cell would not be a number."""
        point, comma = self._fits["."], self._fits[","]
        only = {".": point & ~comma, ",": comma & ~point}
        return {mark for mark, cells in only.items() if cells.any()}

    def has_type(self, time_unit: str) -> Flags:
        """By row, whether the cell is a number in a unit that the field could have."""
        of_time = {"", time_unit, *TIME_UNITS}
        is_time = self._field.kind == "time"
        suits = [u in of_time if is_time else not u or _suits(self._field, u) for u in self._units]
        return ((self._fits["."] | self._fits[","]) & np.array(suits, bool))[self._codes]

    def read(self, mark: str | None, time_unit: str | None = None) -> Numbers:
        """``time_unit`` is that of the lead times, for the columns that must follow it."""
        mark = mark or self._mark_by_size()
        is_number = self._check_digits(mark)
        self._check_units(is_number)
        values = np.full(len(is_number), np.nan)
        for at in np.flatnonzero(is_number & ~self._refused).tolist():
            values[at] = to_float(self._digits[at], mark or ".", self._units[at] == "%")
        unit = ""
        if self._field.kind == "time":
            unit = self._convert_times(values, time_unit)
        elif self._field.kind == "fraction":
            self._check_percentages(values)
        elif self._field.unit != "degrees":
            unit = self._common_unit(values)
        values[self._refused] = np.nan
        return Numbers(values[self._codes], self._refused[self._codes], unit)

    def read_alone(self, decimal: str | None) -> Numbers:
        """As `read`, where no other column can help to settle the decimal mark."""
        return self.read(decimal_marks([self], decimal)[0])

    def _mark_by_size(self) -> str | None:
        """Among whole numbers such as 950 and 870, 1,020 is a thousand and twenty."""
        whole = [abs(float(digits)) for digits in self._digits if digits.lstrip("-").isdigit()]
        grouping = set("".join(self._digits)) & {".", ","}
        if len(whole) < _FEWEST_WHOLE or np.median(whole) < _HUNDREDS or len(grouping) != 1:
            return None
        return "." if grouping == {","} else None if self._sheet.separator == "," else ","

    def _refuse(self, where: Flags, cause: str, mend: str) -> None:
        if (where := where & ~self._refused).any():
            self._refused |= where
            rows = where[self._codes]
            cells = self._sheet.cells[self._header][rows]
            cause = f"{self._field.name} is {quoted(dict.fromkeys(map(str, cells)))}, {cause}"
            self._findings.problems.append(self._sheet.problem(rows, cause, mend_for(cells, mend)))

    def _check_digits(self, mark: str | None) -> Flags:
        field, texts = self._field, np.array(self._texts, object)
        is_number = self._fits["."] | self._fits[","]
        is_word = np.array([text.casefold() in _WORDS_FOR_BLANK for text in texts], bool)
        if self._tolerates_words:
            self._refused |= ~is_number & (texts != "")
        elif is_word.any() and not field.required:
            cause = f"{field.name} is {quoted(texts[is_word])}, which was read as blank"
            mend = "Give a number, unless the default is meant"
            self._findings.warnings.append(self._sheet.problem(is_word[self._codes], cause, mend))
        mend = f"Give {field.range.wording if field.range else 'a number'}"
        self._refuse(~is_number & ~is_word & (texts != ""), "which is not a number", mend)
        if mark is not None:
            cause = f"which does not fit the decimal mark {mark!r}"
            self._refuse(is_number & ~self._fits[mark], cause, "Write all numbers with one mark")
        else:  # where commas part the cells, a point is a decimal point until shown otherwise
            doubtful = {","} if self._sheet.separator == "," else {",", "."}
            self._refuse(
                np.array([not doubtful.isdisjoint(digits) for digits in self._digits], bool),
                "which is ambiguous: the mark may be decimal or may separate thousands",
                "Add --decimal , if the file has decimal commas, or --decimal . if it has points",
            )
        return is_number

    def _check_units(self, is_number: Flags) -> None:
        field = self._field
        for unit in sorted(set(self._units[is_number]) - {""}):
            if not _suits(field, unit):
                mend = f"Give plain numbers ({field.unit or 'no unit'}) under a plain header"
                cause = f"in {unit!r}, which is not a unit for it"
                self._refuse(is_number & (self._units == unit), cause, mend)

    def _check_percentages(self, values: Floats) -> None:
        bare = self._is_bare & (values > 0)
        if self._stated == "%" and (values[bare] <= 0.01).all():
            cause = f"which under {self._header!r} could be a fraction or a percentage"
            self._refuse(bare, cause, "Write % in the cells, or take it out of the header")

    def _convert_times(self, values: Floats, target: str | None) -> str:
        """Convert ``values`` in place, to ``target`` or else the column's own unit. Gives that."""
        counted = np.abs(values) > 0  # 0 is the same in every unit
        mend = "Use one unit, or name one in the lead time's header, as in 'lead_time (days)'"
        if target is None:
            found = set(self._units[counted & ~self._is_duration])
            if self._is_duration.any() and not (len(found) == 1 and found <= SECONDS.keys()):
                found = {"days"}  # the unit in which Excel stores a duration
            target = found.pop() if len(found) == 1 and not self._stated else self._stated
            cause = "and the column mixes units, or has cells without one"
        else:
            counted &= self._units != ""
            cause = f"but the lead times are in {repr(target) if target else 'no stated unit'}"
        for unit in set(self._units[counted]) - {target}:
            if self._tolerates_words and target == "days" and (days := _usual_days(unit)):
                where = counted & (self._units == unit)
                values[where] *= days
                counted &= ~where
                self._findings.notes.append(f"Times in {unit} were multiplied by {days:.4g}.")
            elif unit in SECONDS and target in SECONDS:
                where = counted & (self._units == unit)
                with np.errstate(over="ignore"):
                    values[where] = values[where] * SECONDS[unit] / SECONDS[target]
                counted &= ~where
        self._refuse(counted & (self._units != target), cause, mend)
        return target

    def _common_unit(self, values: Floats) -> str:
        """The one unit of the cells and the header. Goods and money are never converted."""
        counted = np.abs(values) > 0
        written = counted & ~self._is_bare
        found = set(self._units[written])
        stated = self._stated.partition("/")[0]
        if found <= CURRENCIES:  # spreadsheets often show the sign in some cells only
            found |= {stated} if found and is_known(stated) else set()
        elif (counted & self._is_bare).any() or (is_known(stated) and stated == self._stated):
            found.add(self._stated)
        if len(found) > 1:
            units = quoted(sorted(found - {""})) + (" and none" if "" in found else "")
            self._refuse(written, f"and the column mixes the units {units}", "Convert them to one")
        return self._stated if found == {stated} else min(found, default=self._stated)


def _usual_days(unit: str) -> float | None:
    """For records, whose times must be in calendar days: a unit that has no fixed length."""
    if re.fullmatch(WORKING_DAYS, unit):
        return 7 / 5
    return DAYS[unit] if unit == "months" else None


def _suits(field: Field, unit: str) -> bool:
    if field.kind == "fraction":
        return unit == "%"
    if field.unit == "degrees":
        return unit in ("°", "°n", "°e", "n", "e", "wgs84")  # south and west need their sign
    return unit != "%" and not (field.kind == "time" and unit in CURRENCIES)


def decimal_marks(columns: Iterable[NumberColumn], stated: str | None) -> list[str | None]:
    """For each column the mark stated, or that it proves, or that all the others agree on."""
    proven = [column.proven_marks() for column in columns]
    overall = set().union(*proven)
    agreed = overall.pop() if len(overall) == 1 else None
    return [stated or max(marks, default=agreed) for marks in proven]


def plain_numbers(sheet: Sheet, header: str, field: Field, decimal: str | None) -> Numbers | None:
    """A short cut for a column with nothing to judge: stored numbers, or digits and points.

    None for any other. It is several times faster than a `NumberColumn`.
    """
    cells = sheet.cells[header]
    if stated_unit(header, field):
        return None
    if cells.dtype.kind in "iuf":
        return Numbers(cells.to_numpy(float, na_value=np.nan), np.zeros(len(cells), bool), "")
    if decimal == "," or sheet.separator != "," or re.search(r"[^0-9.\n]", sheet.text(header)):
        return None
    try:
        values = np.where(cells.to_numpy() == "", "nan", cells.to_numpy()).astype(float)
    except ValueError:  # 1.250.000, which has thousands separators
        return None
    return Numbers(values, np.zeros(len(cells), bool), "")
