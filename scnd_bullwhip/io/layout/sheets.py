"""Rows of cells to a table under its header, whatever file they came from."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.text import as_written, each_distinct, tidy
from scnd_bullwhip.io.formats.sizes import require_within_limit
from scnd_bullwhip.io.layout.headers import Vocabulary
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.arrays import Flags, Indices
from scnd_bullwhip.network.errors import Problem, refuse

Row = Sequence[Any]
"""Cells without their padding. A blank one is the empty string."""

ROWS_SEARCHED = 200
"""How far down the header may be. A generous allowance for titles and notes above a table."""


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells as they were written, under distinct headers, indexed by the user's row numbers."""

    cells: pd.DataFrame
    file: str
    separator: str | None = None
    """Of a text file, whose cells are all text. None for any other source."""
    _distinct: dict[str, tuple[Indices, list[str]]] = field(default_factory=dict, init=False)

    @cached_property
    def headers(self) -> list[str]:
        return list(self.cells.columns)

    def distinct(self, header: str) -> tuple[Indices, list[str]]:
        """As `each_distinct`, worked out once for all the checks."""
        if header not in self._distinct:
            self._distinct[header] = each_distinct(self.cells[header], as_written)
        return self._distinct[header]

    def rows_with(self, header: str, test: Callable[[str], object]) -> Flags:
        """By row, whether the text of its cell passes the test."""
        codes, texts = self.distinct(header)
        return np.array([bool(test(text)) for text in texts], bool)[codes]

    def text(self, header: str) -> str:
        """A column as one text in lower case, which is far faster to search than its cells."""
        cells = (
            self._distinct[header][1] if header in self._distinct else self.cells[header].tolist()
        )
        return "\n".join(cells if self.separator else map(str, cells)).lower()

    def mentions(self, header: str, pieces: Sequence[str]) -> bool:
        """Whether any cell holds one of these: a quick look before a slow test of each cell."""
        if self.cells[header].dtype.kind in "iufmM":  # stored numbers and times
            return False
        text = self.text(header)
        # One character is found many times faster than a word, and columns of digits lack it.
        return any(piece[0] in text and piece in text for piece in pieces)

    def without(self, where: Flags) -> "Sheet":
        return Sheet(self.cells[~where], self.file, self.separator)

    def problem(self, where: Flags, cause: str, mend: str) -> Problem:
        return Problem(cause, mend, self.file, tuple(self.cells.index[where].tolist()))


def extent(row: Row) -> int:
    """The length of a row without its trailing blanks."""
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell != ""), 0)


def find_header_row(rows: Sequence[Row], vocabulary: Vocabulary) -> int:
    """The first row that names the most fields or, if none does, the first of full width."""
    head = rows[:ROWS_SEARCHED]
    likeness = [vocabulary.likeness(row) for row in head]
    if head and max(likeness)[0]:
        return likeness.index(max(likeness))
    named = [len(vocabulary.fields_named(row)) for row in head]
    if max(named, default=0) > 2:  # an export that lacks a required field, which --set may give
        return named.index(max(named))
    widths = [extent(row) for row in head]
    usual = Counter(filter(None, reversed(widths))).most_common(1)
    at = next((at for at, width in enumerate(widths) if usual and width >= usual[0][0]), 0)
    return at + (len(head) > at + 2 and _heads_groups(*head[at : at + 3]))


def _heads_groups(first: Row, second: Row, third: Row) -> bool:
    """Whether the first row only groups the headers of the second, as in "Details,,Values"."""

    def is_words(row: Row) -> bool:
        return all(isinstance(cell, str) and cell[:1].isalpha() for cell in row[: extent(row)])

    is_finer = len(set(first) - {""}) < len(set(second) - {""})
    return is_finer and is_words(second) and not is_words(third)


def sheet_under(
    rows: Sequence[Row], header_at: int, file: str, findings: Findings, separator: str | None = None
) -> Sheet:
    """The table under a header, without empty rows, empty columns and an index column."""
    if header_at >= len(rows) or not extent(rows[header_at]):
        raise refuse("it is empty", "Give a row of headers, and the data under it", file)
    header = rows[header_at]
    body = rows[header_at + 1 :]
    numbers = np.arange(len(body)) + header_at + 2
    lengths = np.fromiter(map(len, body), int, len(body))
    width = max(len(header), lengths.max(initial=0))
    require_within_limit(width, "columns", file)
    require_within_limit(width * len(body), "cells", file)
    padded: Iterable[Row] = body
    if (lengths < width).any():
        padded = ((*row, *[""] * (width - len(row))) for row in body)
    cells = np.fromiter(chain.from_iterable(padded), object, width * len(body)).reshape(-1, width)
    filled = cells != ""
    kept = filled.any(axis=1)
    _check_rows_above(rows[:header_at], header, file, findings)

    if separator is not None:
        is_long = filled[:, len(header) :].any(axis=1)
        if separator == "," and extent(header) < len(header):  # the tail of an unquoted 3,5
            is_long |= np.array([cell.isdigit() for cell in cells[:, extent(header)]], bool)
        if is_long.any():
            cause = f"there are more cells than the {extent(header)} headers"
            mend = f"Put quotes around a cell that holds {separator!r}, or add the missing header"
            findings.problems.append(Problem(cause, mend, file, tuple(numbers[is_long].tolist())))
            kept &= ~is_long
        if (is_short := kept & (lengths < extent(header))).any():
            cause = "there are fewer cells than headers, and the last ones were read as blank"
            mend = "Check that no cell is missing before them, and that the file is whole"
            findings.warnings.append(Problem(cause, mend, file, tuple(numbers[is_short].tolist())))

    frame = pd.DataFrame(cells[kept], index=numbers[kept], dtype=object)
    return labelled(frame, [*header, *[""] * (width - len(header))], file, separator)


def _check_rows_above(above: Sequence[Row], header: Row, file: str, findings: Findings) -> None:
    def filled(row: Row) -> int:
        return sum(cell != "" for cell in row)

    full = [at + 1 for at, row in enumerate(above) if filled(row) >= max(filled(header), 2)]
    if full:
        cause = f"cells above the header in row {len(above) + 1} were skipped"
        findings.warnings.append(Problem(cause, "Move them if they are data", file, tuple(full)))


def labelled(frame: pd.DataFrame, header: Row, file: str, separator: str | None = None) -> Sheet:
    """Give each column a header of its own. A nameless one stays only if it holds data."""
    columns: dict[str, pd.Series] = {}
    for at, label in enumerate(header):
        name, column = tidy(str(label)), frame.iloc[:, at]
        if not name or re.fullmatch(r"Unnamed: \d+", name):
            texts = [str(cell) for cell in column.dropna() if str(cell)]
            if not texts or (not columns and all(map(str.isdigit, texts))):
                continue
            name = f"column {at + 1}"
        while name in columns:
            name = f"{name} ({at + 1})"
        columns[name] = column
    return Sheet(pd.DataFrame(columns, index=frame.index), file, separator)
