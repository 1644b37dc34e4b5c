"""Cells that hold names, labels and flags, and what spreadsheets leave in place of a value."""

import datetime
import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scnd_bullwhip.network.arrays import Flags

UNCALCULATED = "#UNCALCULATED!"
"""Stands for a formula whose result the workbook does not store."""

SPREADSHEET_ERROR = re.compile(r"#(N/A|NAME\?|(REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|UNCALCULATED)!)")
_INVISIBLE = {0xA0: " ", 0x2007: " ", 0x202F: " ", 0x200B: None, 0x2060: None, 0xFEFF: None}
_UNWRITABLE = re.compile(r"[\0\ud800-\udfff]")
_YES = {"yes", "y", "true", "t", "x", "1", "1.0", "1,0", "locked", "✓", "ja", "wahr", "oui", "vrai"}
NO = {"", "no", "n", "false", "f", "-", "0", "0.0", "0,0", "nein", "falsch", "non", "faux"}
_SUM = r"(?:(?:grand |sub[- ]?)?totals?|sum|(?:zwischen|gesamt)?summe|gesamt|ergebnis|average)"
_TOTAL = re.compile(rf"{_SUM}(?:\W+(?:for |of )?(.*))?|(.+?)[ :-]+{_SUM}:?", re.IGNORECASE)
TOTAL_HINTS = ("total", "sum", "gesamt", "ergebnis", "average")
"""Any text that `total_of` accepts holds one of these."""


class Measure(float):
    """A workbook's number, with the unit that its cell's format shows."""

    unit: str

    @classmethod
    def of(cls, value: float, unit: str) -> "Measure":
        measure = cls(value)
        measure.unit = unit
        return measure


def tidy(text: str) -> str:
    """Text as it looks: without padding and invisible spaces, and with accents in one form."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return text.strip()


def each_distinct(
    column: pd.Series, as_text: Callable[[Any], str]
) -> tuple[NDArray[np.intp], list[str]]:
    """Each cell's place among the column's distinct texts, and those: a text is parsed once."""
    if _is_all_text(column):
        texts = column.tolist()
    else:
        cells = column.astype(object).where(column.notna(), "").tolist()
        texts = [cell if isinstance(cell, str) else as_text(cell) for cell in cells]
    places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
    codes = np.fromiter(map(places.__getitem__, texts), np.intp, len(texts))
    return codes, [tidy(text) for text in places]


def _is_all_text(column: pd.Series) -> bool:
    """True of any column of a text file, whose cells then need no look one by one."""
    return column.dtype == object and pd.api.types.infer_dtype(column, skipna=False) == "string"


def as_written(cell: Any) -> str:
    is_whole = isinstance(cell, float) and cell.is_integer()  # a column of codes with a blank
    return str(int(cell) if is_whole else cell)


def total_of(text: str) -> str | None:
    """What a label says that its row is the total of. None if it does not speak of a total.

    >>> [total_of(text) for text in ("Grand total", "Total for Shop", "Shop Sum:", "Totality")]
    ['', 'Shop', 'Shop', None]
    """
    found = _TOTAL.fullmatch(text)
    return (found[1] or found[2] or "") if found else None


def read_texts(
    column: pd.Series, distinct: tuple[NDArray[np.intp], list[str]] | None = None
) -> tuple[NDArray[np.object_], Flags]:
    """The texts, and where a cell holds none: an error, or a code that became a date."""
    codes, texts = distinct or each_distinct(column, as_written)
    is_bad = [bool(SPREADSHEET_ERROR.fullmatch(text) or _UNWRITABLE.search(text)) for text in texts]
    refused = np.array(is_bad, bool)[codes]
    if not _is_all_text(column):
        dates = (datetime.date, datetime.time)
        refused |= np.array([isinstance(cell, dates) for cell in column.tolist()], bool)
    return np.where(refused, "", np.array(texts, object)[codes]), refused


def read_flags(column: pd.Series) -> tuple[Flags, Flags]:
    """The flags, and where a cell is neither yes nor no."""
    codes, texts = each_distinct(column, as_written)
    is_yes = np.array([text.casefold() in _YES for text in texts], bool)[codes]
    is_no = np.array([text.casefold() in NO for text in texts], bool)[codes]
    return is_yes, ~is_yes & ~is_no


def mend_for(cells: pd.Series, otherwise: str) -> str:
    """Advice on refused cells that fits what a spreadsheet did to them."""
    texts = set(map(str, cells))
    if UNCALCULATED in texts:
        return "Open the workbook in a spreadsheet and save it, so that its formulas have results"
    if any(map(SPREADSHEET_ERROR.fullmatch, texts)):
        return "Mend the formula that gives this error"
    if any(isinstance(cell, datetime.date | datetime.time | datetime.timedelta) for cell in cells):
        return "It is stored as a date or time: change the cell's format, and type it again"
    return otherwise
