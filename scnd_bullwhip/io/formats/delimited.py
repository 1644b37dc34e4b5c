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
from scnd_bullwhip.io.layout.sheets import ROWS_SEARCHED, Row, Sheet, extent, find_header_row
from scnd_bullwhip.io.layout.surroundings import table_in
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.errors import InputError, Problem

SEPARATORS = ",;\t|"
_CHARACTERS_SEARCHED = 500_000
"""How much of a file each separator is tried on: 2,500 characters for each row searched."""
_DECLARED = re.compile(r'"?sep=([^\r\n"])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
_LIKE_A_FORMULA = re.compile(r"'*[=+\-@]")


def guarded(text: str) -> str:
    """With an apostrophe before =, +, - or @, which the reader takes off again."""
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
    first_break = re.search(r"[\r\n]|\Z", text)
    header_cells = text.count(separator, 0, first_break.start() if first_break else 0) + 1
    require_within_limit(header_cells, "columns", file)
    cells = text.count(separator) + lines + (not text.endswith(("\n", "\r"))) - header_cells
    require_within_limit(cells, "cells", file)
    text = _with_dittos_quoted(text, separator, header_at)
    try:
        rows = _rows(text, separator, header_at, file, findings)
    except InputError:  # strict CSV allows no padding after a closing quote, so try without it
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
        # A header of one cell can only be trusted at the top: further down it is any short row.
        nearness_to_top = -at if extent(header) < 2 else 0
        layouts[separator, at] = (likeness, has_words, nearness_to_top, extent(header))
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

        def holds_rows(cell: str) -> bool:
            return ("\n" in cell or "\r" in cell) and cell.count(separator) >= enough

        if swallowing := tuple(at for at, row in enumerate(rows, 1) if any(map(holds_rows, row))):
            cause = "a quoted cell runs over several lines that look like rows"
            findings.warnings.append(Problem(cause, "Remove any stray quote", file, swallowing))
    return rows


def _with_dittos_quoted(text: str, separator: str, header_at: int) -> str:
    """Make a proper cell of each lone quote, which people type as a ditto mark.

    By the rules of CSV, the quote in the row ``",Port,7`` opens a cell that swallows the rows
    below. It may be meant so, so the change is kept only if every row then has the same length.
    """
    boundary = rf"{re.escape(separator)}\r\n"
    cell_start = rf"(?<![^{boundary}]) *+"  # after a boundary or at the very start, and any padding
    lone_quote = rf'"(?= *(?:[{boundary}]|\Z))'  # with nothing more in its cell
    quoted_cell = r'"(?:[^"]++|"")*+"'  # matched too, so that no quote inside it counts as lone
    if '"' not in text or not re.search(cell_start + lone_quote, text):
        return text
    quote_as_cell = '"' * 4  # doubled, and between quotes
    cells = re.compile(f"{cell_start}(?:(?P<ditto>{lone_quote})|{quoted_cell})")
    mended = cells.sub(lambda cell: quote_as_cell if cell["ditto"] else cell[0], text)
    rows = _split(io.StringIO(mended, newline=""), separator, strict=True)
    try:
        lengths = {len(row) for row in islice(rows, header_at, None) if any(row)}
    except csv.Error:
        return text
    return mended if len(lengths) == 1 else text
