"""Delimited text to a sheet, and the guard that keeps a spreadsheet from running a name."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from scnd_bullwhip.io.formats.containers import require_delimited
from scnd_bullwhip.io.formats.sizes import require_within_limit
from scnd_bullwhip.io.layout.headers import Vocabulary
from scnd_bullwhip.io.layout.sheets import (
    ROWS_SEARCHED,
    Row,
    Sheet,
    extent,
    find_header_row,
)
from scnd_bullwhip.io.layout.surroundings import table_in
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.errors import InputError, Problem

SEPARATORS = ",;\t|"
_CHARACTERS_SEARCHED = 500_000
"""How much of a file each separator is tried on: 2,500 characters for each row searched."""
_DECLARED = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_LIKE_A_FORMULA = re.compile(r"'*[=+\-@]")


def guarded(text: str) -> str:
    return f"'{text}" if _LIKE_A_FORMULA.match(text) else text


def _unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _LIKE_A_FORMULA.match(text) else text


def read_delimited(text: str, file: str, vocabulary: Vocabulary, findings: Findings) -> Sheet:
    require_delimited(text, file)
    lines = max(text.count("\n"), text.count("\r"))
    require_within_limit(lines - 1, "rows", file)
    if declared := _DECLARED.match(text):
        text = text[declared.end() :]  # its line stays, empty, so that the rows keep their numbers
    separator, header_at = _layout(text, declared[1] if declared else SEPARATORS, vocabulary)
    # Counted before the text is split, which takes ten times its size in memory. A line has one
    # cell more than it has separators, and the header's cells do not count.
    header_cells = text.count(separator, 0, max(text.find("\n"), 0)) + 1
    cells = text.count(separator) + lines + (not text.endswith(("\n", "\r"))) - header_cells
    require_within_limit(cells, "cells", file)
    text = with_dittos_quoted(text, separator, header_at)
    try:
        rows = _rows(text, separator, header_at, file, findings)
    except InputError:
        padding = f"[ \xa0]+(?=[{re.escape(separator)}\r\n]|$)"
        rows = _rows(re.sub(f'"{padding}', '"', text), separator, header_at, file, findings)
    if re.search(r"'[=+\-@]", text):
        rows = [tuple(map(_unguarded, row)) for row in rows]
    return table_in(rows, file, vocabulary, findings, header_at, separator)


def _split(lines: Iterator[str], separator: str, strict: bool) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    return (tuple(map(str.strip, row)) for row in reader)


def _layout(text: str, separators: str, vocabulary: Vocabulary) -> tuple[str, int]:
    """The separator and the header's row: those that give the most telling header."""
    layouts = {}
    for separator in separators:
        head: list[Row] = []
        lines = io.StringIO(text[:_CHARACTERS_SEARCHED], newline="")
        with suppress(csv.Error):  # reported when the whole file is split
            head.extend(islice(_split(lines, separator, strict=False), ROWS_SEARCHED))
        at = find_header_row(head, vocabulary)
        header = head[at] if head else ()
        likeness = vocabulary.likeness(header)
        has_words = any(letter.isalpha() for cell in header for letter in cell)
        layouts[separator, at] = (likeness, has_words, -at * (extent(header) < 2), extent(header))
    return max(layouts, key=layouts.__getitem__)


def _rows(text: str, separator: str, header_at: int, file: str, findings: Findings) -> list[Row]:
    encoded = io.BytesIO(text.encode(errors="surrogatepass"))  # a quarter of a StringIO's memory
    lines = io.TextIOWrapper(encoded, "utf-8", "surrogatepass", newline="")
    rows: list[Row] = []
    try:
        rows.extend(islice(_split(lines, separator, strict=False), header_at))
        rows.extend(_split(lines, separator, strict=True))  # or an open quote would eat the rest
    except csv.Error as error:
        cause = f"the cells cannot be told apart ({error})"
        mend = 'Close each quote, and write a quote inside a quoted cell twice ("")'
        raise InputError(Problem(cause, mend, file, (len(rows) + 1,))) from None
    if '"' in text and rows[header_at:]:
        enough = max(extent(rows[header_at]) - 1, 1)
        swallowing = tuple(
            at + 1
            for at, row in enumerate(rows)
            if any(
                ("\n" in cell or "\r" in cell) and cell.count(separator) >= enough for cell in row
            )
        )
        if swallowing:
            cause = "a quoted cell runs over several lines that look like rows"
            findings.warnings.append(Problem(cause, "Remove any stray quote", file, swallowing))
    return rows


def with_dittos_quoted(text: str, separator: str, header_at: int) -> str:
    """The text with each lone quote made a cell, if every row then has the header's length."""
    ends = rf"{re.escape(separator)}\r\n"
    lone = rf'"(?= *(?:[{ends}]|\Z))'
    if '"' not in text or not re.search(rf"(?<![^{ends}]) *{lone}", text):
        return text
    cell = rf'(?<![^{ends}]) *+(?:({lone})|"(?:[^"]++|"")*+")'
    mended = re.sub(cell, lambda found: '""""' if found[1] else found[0], text)
    lines = io.StringIO(mended, newline="")
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        lengths = {len(row) for row in islice(rows, header_at, None) if any(row)}
    except csv.Error:
        return text
    return mended if len(lengths) == 1 else text
