"""A quick look at what a column holds, to judge whether it is what its header suggests."""

import re

import pandas as pd

from scnd_bullwhip.io.cells.dates import is_date
from scnd_bullwhip.io.cells.numerals import split_numeral
from scnd_bullwhip.io.cells.text import as_written, each_distinct
from scnd_bullwhip.io.cells.units import CURRENCIES, duration_seconds
from scnd_bullwhip.network.schema import Field

_ROWS_LOOKED_AT = 500
"""Spread over the whole column. Enough to tell its kind, and no cost in a long table."""
_LEAST_DATED = 0.2
"""The part of a column's texts that must be dates. Exports fill the rest with words like "open"."""
_FEWEST_CODES = 5
"""Fewer rows could be of as many sites."""
# Digits on both sides of something that no plain number has: 5-1, 5 Jan 24, 5.1.24
_MAY_BE_A_DATE = re.compile(r"\d(?:[^\d.,]|[.,] |\.\d+\.)\D*\d")
# What no site is called: 2.5, 40%, yes
_NO_NAME = re.compile(r"-?\d*[.,]\d*[1-9]|[\d.,]+ ?%|yes|no|true|false", re.IGNORECASE)


def sample(cells: pd.Series) -> list[str]:
    """Some of the column's distinct texts, without the blank."""
    spread = cells.iloc[:: len(cells) // _ROWS_LOOKED_AT + 1]
    return [text for text in each_distinct(spread, as_written)[1] if text]


def _mostly(found: list[bool]) -> bool:
    return 2 * sum(found) > len(found)


def holds_dates(cells: pd.Series) -> bool:
    """Plain numbers, such as 20240131 and 2024.5, are left to be codes and quantities."""
    texts = sample(cells)
    if not _mostly([bool(_MAY_BE_A_DATE.search(text)) for text in texts]):
        return False
    return _mostly(is_date(pd.Series(texts, dtype=object)).tolist())


def holds_numbers(cells: pd.Series) -> bool:
    is_number = [bool(split_numeral(text)[0]) for text in sample(cells)]
    return _mostly(is_number) and not holds_dates(cells)


def holds_money(cells: pd.Series) -> bool:
    return _mostly([split_numeral(text)[1] in CURRENCIES for text in sample(cells)])


def holds_documents(cells: pd.Series, rows_each: float = 1.25) -> bool:
    """Whether it has a code for every row or so, as the numbers of orders do and no sites."""
    is_coded = _mostly([any(map(str.isdigit, text)) for text in sample(cells)])
    return is_coded and cells.astype(str).nunique() >= max(len(cells) / rows_each, _FEWEST_CODES)


def could_hold(field: Field, cells: pd.Series) -> bool:
    """False only if the column is plainly of another kind. Single bad cells are refused later."""
    texts = sample(cells)
    if field.kind == "name":
        return not holds_dates(cells) and not _mostly([bool(_NO_NAME.fullmatch(t)) for t in texts])
    if field.kind == "date":  # under "Received" there may be quantities. Excel's days have 5 digits
        return not _mostly([bool(re.fullmatch(r"-?\d{1,4}([.,]\d{1,3})?", text)) for text in texts])
    if field.range and texts:
        # An error such as #N/A, or a word for a blank, belongs in a column of numbers too.
        has_number = any(re.search(r"\d|^#|^inf|^n/?a|^null|^none", t.casefold()) for t in texts)
        return has_number and not holds_dates(cells)
    return True


def plainly_holds(field: Field, cells: pd.Series) -> bool:
    """Stricter than `could_hold`, for a column that only a word of its header speaks for."""
    texts = sample(cells)
    if not texts:
        return False
    dated = is_date(pd.Series(texts, dtype=object)).mean()
    if field.kind in ("date", "period"):
        return bool(dated >= _LEAST_DATED)
    has_figures = _mostly([is_figure(text) for text in texts])
    return dated <= 0.5 and (has_figures if field.range else could_hold(field, cells))


def is_figure(cell: object) -> bool:
    """Whether a cell holds a number or a duration, or anything else that is stored as no text."""
    if not isinstance(cell, str):
        return True
    return bool(split_numeral(cell)[0]) or duration_seconds(cell) is not None
