"""Cells that hold numbers: decimal marks, thousands separators, currencies and units."""

import functools
import math
import numbers
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells import Measure, each_distinct, mend_for
from scnd_bullwhip.io.headers import unit_of
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.io.sheets import Sheet
from scnd_bullwhip.io.units import CURRENCIES, SECONDS, is_known, standard_unit
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.errors import quoted
from scnd_bullwhip.network.schema import Field

_PLAIN = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?(?:e-?[0-9]{1,3})?")
_DRESSED = re.compile(
    r"(?P<sign>[+-]?) ?(?P<before>(?:[A-Z]{0,2}[$€£¥₹]|[A-Z]{3}(?= )|USD|EUR|GBP|CHF)?) *"
    r"(?P<inner_sign>-?)(?P<digits>[.,]?[0-9](?:[0-9.,]|[ '’](?=[0-9]))*(?:[eE][+-]?[0-9]{1,3})?)"
    r" *(?P<after>(?:[%$€£¥₹°/]|[^\W\d_])[^\d,;+<>?()~]{0,24})?"
)
_WELL_FORMED = {
    mark: re.compile(
        rf"-?(?:[0-9]*|[1-9][0-9]{{0,2}}([{group} '’])(?:[0-9]{{2,3}}\1)*[0-9]{{3}})"
        rf"(?:[{mark}][0-9]*)?(?:e[+-]?[0-9]+)?"
    )
    for mark, group in (".,", ",.")
}
_STRIPPED = {
    mark: str.maketrans(mark, ".", f"{group} '’") for mark, group in ((".", ","), (",", "."))
}
_BLANK_WORDS = {"na", "n/a", "nan", "null", "none", "\\n"}
_INFINITE = re.compile(r"([+-]?)(?:inf|infinity|∞)", re.IGNORECASE)
_MULTIPLIERS = re.compile(r"(?:k|m|mm|mn|mio|b|bn|e|tsd|thousands?|millions?)\b")


@dataclass(frozen=True)
class Reading:
    """A column as numbers, NaN where it is blank or refused."""

    values: Floats
    refused: Flags
    unit: str = ""


def _exact_text(cell: Any) -> str:
    """A stored number, without a decimal mark, so that no locale can change it."""
    if isinstance(cell, bool) or not isinstance(cell, numbers.Real | Decimal):
        return str(cell)
    if isinstance(cell, numbers.Integral) or not math.isfinite(cell):
        return str(cell)
    mantissa, _, exponent = repr(float(cell)).partition("e")
    whole, _, fraction = mantissa.partition(".")
    unit = cell.unit if isinstance(cell, Measure) else ""
    return f"{whole}{fraction}e{int(exponent or 0) - len(fraction) + 2 * (unit == '%')} {unit}"


_unit = functools.lru_cache(standard_unit)


def _split(text: str) -> tuple[str, str]:
    """The digits and the unit. There are no digits in a blank, or in what is not a number."""
    if _PLAIN.fullmatch(text):
        return text, ""
    if infinite := _INFINITE.fullmatch(text):
        return f"{infinite[1].strip('+')}1e999", ""
    found = _DRESSED.fullmatch(text.replace("−", "-").replace("\u2009", " "))
    if not found or (found["sign"] and found["inner_sign"]):
        return "", ""
    after = found["after"] or ""
    if _MULTIPLIERS.match(after.casefold()):
        return "", ""
    sign = found["sign"].strip("+") or found["inner_sign"]
    return sign + found["digits"].lower(), _unit(found["before"] + after)


def _hundredth(digits: str) -> str:
    """By moving the exponent: 7% must be the float 0.07, which 7 * 0.01 is not."""
    mantissa, _, exponent = digits.partition("e")
    return f"{mantissa}e{int(exponent or 0) - 2}"


class NumberColumn:
    """A column split into digits and units, not yet read: that may take the other columns."""

    def __init__(self, sheet: Sheet, header: str) -> None:
        self.sheet, self.header = sheet, header
        self._codes, self._texts = each_distinct(sheet.cells[header], _exact_text)
        parts = [_split(text) for text in self._texts]
        self._digits = [digits for digits, _ in parts]
        self._units = np.array([unit for _, unit in parts], object)
        self._fits = {
            mark: np.array(
                [bool(digits and form.fullmatch(digits)) for digits in self._digits], bool
            )
            for mark, form in _WELL_FORMED.items()
        }

    def marks(self) -> set[str]:
        """The decimal marks that some cell proves."""
        return {a for a, b in (".,", ",.") if (self._fits[a] & ~self._fits[b]).any()}

    def read(
        self, field: Field, mark: str | None, findings: Findings, time_unit: str | None = None
    ) -> Reading:
        """``time_unit`` is that of the lead times, for the columns that must follow it."""
        refused = np.zeros(len(self._texts), bool)

        def refuse(where: Flags, cause: str, mend: str) -> None:
            if (where := where & ~refused).any():
                refused[where] = True
                rows = where[self._codes]
                cells = self.sheet.cells[self.header][rows]
                cause = f"{field.name} is {quoted(dict.fromkeys(map(str, cells)))}, {cause}"
                findings.problems.append(self.sheet.problem(rows, cause, mend_for(cells, mend)))

        is_word = np.array([text.casefold() in _BLANK_WORDS for text in self._texts], bool)
        is_filled = np.array([text != "" for text in self._texts], bool) & ~is_word
        if is_word.any() and not field.required:
            cause = f"{field.name} is {quoted(np.array(self._texts)[is_word])}, read as blank"
            mend = "Give a number, unless the default is meant"
            findings.warnings.append(self.sheet.problem(is_word[self._codes], cause, mend))
        wanted = f"Give {field.range.wording if field.range else 'a number'}"
        refuse(is_filled & ~self._fits["."] & ~self._fits[","], "which is not a number", wanted)
        if mark is None:
            cause = "and the file does not settle whether the mark is decimal or for thousands"
            refuse(self._holding("," if self._has_points_by_default() else ".,"), cause, _SETTLE)
        else:
            cause = f"which does not fit the decimal mark {mark!r}"
            refuse(is_filled & ~self._fits[mark], cause, "Use one decimal mark in the column")

        usable = is_filled & ~refused
        digits = [text.translate(_STRIPPED[mark or "."]) for text in self._digits]
        values = np.array(
            [float(d) if ok else np.nan for d, ok in zip(digits, usable, strict=True)]
        )
        units = _Units(field, self.header, self._units, values)
        if field.kind == "fraction":
            for at in np.flatnonzero(units.percentages(refuse)):
                values[at] = float(_hundredth(digits[at]))
        unit = units.settle(refuse, time_unit)
        values[refused] = np.nan
        return Reading(values[self._codes], refused[self._codes], unit)

    def _has_points_by_default(self) -> bool:
        return self.sheet.separator == "," and not self.marks()

    def _holding(self, marks: str) -> Flags:
        return np.array([any(mark in digits for mark in marks) for digits in self._digits], bool)


_SETTLE = "Add --decimal , if 1,250 is one and a quarter, or --decimal . if 1.250 is"


def decimal_marks(columns: Iterable[NumberColumn], stated: str | None) -> list[str | None]:
    """For each column the mark stated, or that it proves, or that all the others agree on."""
    proven = [column.marks() for column in columns]
    overall = set().union(*proven)
    agreed = next(iter(overall)) if len(overall) == 1 else None
    return [stated or (max(marks) if marks else agreed) for marks in proven]


class _Units:
    """Brings the values of one column to one unit, or refuses those that do not allow it."""

    def __init__(self, field: Field, header: str, written: Any, values: Floats) -> None:
        self.field, self.header, self.values = field, header, values
        self.stated = unit_of(header) if field.name != header else ""
        self.filled = ~np.isnan(values)
        self.bare = self.filled & (written == "")
        self.units = np.where(written == "", self.stated, written)

    def percentages(self, refuse: Any) -> Flags:
        bare = self.values[self.bare]
        if self.stated == "%" and bare.any() and bare.max() <= 1:
            cause = f"which under {self.header!r} could be a fraction or a percentage"
            refuse(self.bare, cause, "Write % in the cells, or take it out of the header")
        return self.filled & (self.units == "%")

    def settle(self, refuse: Any, time_unit: str | None) -> str:
        field, units = self.field, self.units
        for unit in set(units[self.filled]) - {""}:
            if not _suits(field, unit):
                mend = f"Give plain numbers ({field.unit or 'no unit'}) under a plain header"
                refuse(self.filled & (units == unit), f"in {unit!r}, which does not fit it", mend)
                self.filled = self.filled & (units != unit)
        if field.kind == "fraction" or field.unit == "degrees":
            return ""
        counted = self.filled & (self.values != 0)  # nothing is the same in every unit
        if field.kind != "time":
            counted &= ~self.bare | is_known(self.stated)
        found = sorted(set(units[counted]))
        if field.kind == "time" and time_unit is not None:
            counted &= units != ""
            target = time_unit
        else:
            target = found[0] if len(found) == 1 and field.kind != "time" else self.stated
            target = target or (found[0] if len(found) == 1 else "")
        for unit in set(units[counted]) - {target}:
            where = counted & (units == unit)
            if field.kind == "time" and unit in SECONDS and target in SECONDS:
                with np.errstate(over="ignore"):
                    self.values[where] = self.values[where] * SECONDS[unit] / SECONDS[target]
                counted &= ~where
        mend = "Use one unit"
        if field.kind == "time":
            mend += ", or name one in the lead time's header, as in 'lead_time (days)'"
        others = "the lead times" if time_unit is not None else "other cells"
        refuse(counted & (units != target), f"and {others} have another unit, or none", mend)
        return target


def _suits(field: Field, unit: str) -> bool:
    if field.kind == "fraction":
        return unit == "%"
    if field.unit == "degrees":
        return unit in ("°", "°n", "°e", "n", "e", "wgs84")  # south and west need their sign
    return unit != "%" and not (field.kind == "time" and unit in CURRENCIES)


def read_number(
    cell: pd.Series, field: Field, mark: str | None, findings: Findings, file: str
) -> float | None:
    """A single cell, indexed by its row. None if it is blank or refused."""
    column = NumberColumn(Sheet(cell.to_frame(field.name), file), field.name)
    (value,) = column.read(field, decimal_marks([column], mark)[0], findings, "").values
    return None if np.isnan(value) else float(value)
