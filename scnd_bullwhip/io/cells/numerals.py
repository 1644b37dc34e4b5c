"""How one number is written: its digits, decimal mark, thousands separators and unit."""

import math
import numbers
import re
from decimal import Decimal
from typing import Any

from scnd_bullwhip.io.cells.text import Measure
from scnd_bullwhip.io.cells.units import standard_unit

_PLAIN = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?(?:e-?[0-9]{1,3})?")
_INFINITE = re.compile(r"\+?(-?)(?:inf|infinity|∞)", re.IGNORECASE)
_WITH_UNIT = re.compile(
    r"""(?P<sign>[+-]?) \ ?
    (?P<currency>[A-Z]{0,2}[$€£¥₹] | [A-Z]{3}(?=\ ) | USD | EUR | GBP | CHF)? \ *
    (?P<inner_sign>-?)
    (?P<digits>[.,]?[0-9] (?:[0-9.,] | [ '’](?=[0-9]))* (?:[eE][+-]?[0-9]{1,3})?) \ *
    (?P<unit>(?:[%$€£¥₹°/] | [^\W\d_]) [^\d,;+<>?()~]{0,24})?""",
    re.VERBOSE,
)
_MINUS_ELSEWHERE = re.compile(r"\((\d[\d.,' ]*)\)|(\d[\d.,' ]*)-")
_MULTIPLIER = re.compile(r"(?:k|m|mm|mn|mio|b|bn|e|tsd|thousands?|millions?)\b", re.IGNORECASE)
_AS_ASCII = str.maketrans("−\u2009０１２３４５６７８９．，－", "- 0123456789.,-")
_GROUPING = {".": ", '’", ",": ". '’"}
"""By decimal mark, what may separate the thousands."""
# Groups of three digits, or of two before the last as in India: 1,250,000.5 and 12,50,000.5
_WELL_FORMED = {
    mark: re.compile(
        rf"-?(?:[0-9]*|[1-9][0-9]{{0,2}}([{grouping}])(?:[0-9]{{2,3}}\1)*[0-9]{{3}})"
        rf"(?:[{mark}][0-9]*)?(?:e[+-]?[0-9]+)?"
    )
    for mark, grouping in _GROUPING.items()
}
_TO_PYTHON = {mark: str.maketrans(mark, ".", grouping) for mark, grouping in _GROUPING.items()}


def without_mark(cell: Any) -> str:
    """A stored number as exact text that no locale can change: 1.25 is 125e-2."""
    is_fractional = isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, int)
    if not is_fractional or not math.isfinite(cell):
        return str(cell)
    mantissa, _, exponent = repr(float(cell)).partition("e")
    whole, _, fraction = mantissa.partition(".")
    unit = cell.unit if isinstance(cell, Measure) else ""
    return f"{whole}{fraction}e{int(exponent or 0) - len(fraction) + 2 * (unit == '%')} {unit}"


def with_minus_first(text: str) -> str:
    """Accounts write a backlog of 12 as (12), and SAP as 12-."""
    found = _MINUS_ELSEWHERE.fullmatch(text)
    return f"-{found[1] or found[2]}" if found else text


def split_numeral(text: str) -> tuple[str, str]:
    """The digits and the unit. There are no digits in what is not a number.

    >>> [split_numeral(text) for text in ("EUR 1.200,50", "3 wks", "3k")]
    [('1.200,50', '€'), ('3', 'weeks'), ('', '')]
    """
    if _PLAIN.fullmatch(text):
        return text, ""
    if infinite := _INFINITE.fullmatch(text):
        return f"{infinite[1]}1e999", ""
    found = _WITH_UNIT.fullmatch(text.translate(_AS_ASCII))
    if not found or (found["sign"] and found["inner_sign"]):
        return "", ""
    part = found.groupdict("")
    if _MULTIPLIER.match(part["unit"]):  # 3k is not 3 of anything
        return "", ""
    if part["unit"] and part["digits"].endswith("."):  # 03. Mai, which Excel made of 3.5
        return "", ""
    sign = part["sign"].strip("+") or part["inner_sign"]
    return sign + part["digits"].lower(), standard_unit(part["currency"] + part["unit"])


def fits(digits: str, mark: str) -> bool:
    """Whether the digits are a number if ``mark`` is the decimal mark."""
    return digits != "" and _WELL_FORMED[mark].fullmatch(digits) is not None


def to_float(digits: str, mark: str, is_percent: bool) -> float:
    digits = digits.translate(_TO_PYTHON[mark])
    if not is_percent:
        return float(digits)
    mantissa, _, exponent = digits.partition("e")
    return float(f"{mantissa}e{int(exponent or 0) - 2}")  # 0.7 / 100 is not the float 0.007
