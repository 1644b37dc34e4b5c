"""The sheets of .xls and .ods workbooks, with the cells that an .xlsx workbook would give.

python-calamine reads both, but makes a blank of an error such as #N/A and drops the units that a
cell's format shows. Either would change figures in silence.
"""

import datetime
import functools
import io
import re
from collections.abc import Iterator
from itertools import chain, repeat
from typing import Any

from scnd_bullwhip.io.cells.numerals import split_numeral
from scnd_bullwhip.io.cells.text import SPREADSHEET_ERROR, UNCALCULATED, Measure
from scnd_bullwhip.io.cells.units import duration_seconds, is_known, standard_unit
from scnd_bullwhip.io.formats.archives import Archive
from scnd_bullwhip.io.formats.sizes import Tally, require_within_limit
from scnd_bullwhip.io.formats.workbooks import Sheets, as_error, as_shown, blank_where_merged
from scnd_bullwhip.io.layout.sheets import Row

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("office", "table", "text")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_SHOWN_ERROR = re.compile(r"Err:\d+|#\S+[!?]|#N/?[A-Z]")  # Err:502, or the German #WERT! and #NV


def xls_sheets(data: bytes, file: str, merged: list[str]) -> Sheets:
    import xlrd
    from openpyxl.styles.numbers import is_timedelta_format

    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,  # or one far cell would fill the whole sheet with blanks
        logfile=io.StringIO(),
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return as_error(xlrd.error_text_from_code.get(cell.value, ""))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if isinstance(cell.value, str):
            return cell.value.strip()
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        shown_as = (style and style.format_str) or "General"
        is_date = cell.ctype == xlrd.XL_CELL_DATE
        if is_timedelta_format(shown_as) or (is_date and cell.value < 1):
            return datetime.timedelta(milliseconds=round(cell.value * 86_400_000))
        if is_date:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return as_shown(_whole_if_it_is(cell.value), shown_as)

    def rows(title: str, whole: bool) -> Iterator[Row]:
        sheet = book.sheet_by_name(title)
        book.unload_sheet(title)  # so that only one is in memory at a time
        ranges = [
            f"{xlrd.cellname(top, left)}:{xlrd.cellname(bottom - 1, right - 1)}"
            for top, bottom, left, right in (sheet.merged_cells if whole else ())
        ]
        return blank_where_merged((list(map(value, r)) for r in sheet.get_rows()), ranges, merged)

    return {title: functools.partial(rows, title) for title in book.sheet_names()}


def _whole_if_it_is(number: float) -> float:
    """These formats store the code 7 as 7.0."""
    return int(number) if number.is_integer() else number


def ods_sheets(data: bytes, file: str, merged: list[str]) -> Sheets:
    """All sheets are in one XML document, in which a run of like rows or cells is written once."""
    from defusedxml.ElementTree import iterparse

    sheets: dict[str, tuple[list[tuple[Row, int]], list[str]]] = {}
    runs: list[tuple[Row, int]] = []
    spans: list[str] = []
    height, tally = 0, Tally(file)
    with Archive(data, file) as archive, archive.open("content.xml") as stream:
        archive.check("content.xml")
        for _, element in iterparse(stream):
            if element.tag == f"{_TABLE}table-row":
                row = _ods_row(element, height + 1, spans, file)
                times = _repeats(element, "rows")
                runs.append((row, times))
                tally.add(row, times)
                height += times
                element.clear()
            elif element.tag == f"{_TABLE}table":
                while runs and not runs[-1][0]:  # a million empty rows may pad the sheet
                    runs.pop()
                sheets[element.get(f"{_TABLE}name", "")] = runs, spans
                runs, spans, height = [], [], 0

    def rows(title: str, whole: bool) -> Iterator[Row]:
        runs, spans = sheets[title]
        merged.extend(spans if whole else ())
        return chain.from_iterable(repeat(*run) for run in runs)

    return {title: functools.partial(rows, title) for title in sheets}


def _repeats(element: Any, what: str) -> int:
    if (times := int(element.get(f"{_TABLE}number-{what}-repeated", 1))) < 1:
        raise ValueError(times)
    return times


def _ods_row(element: Any, number: int, spans: list[str], file: str) -> Row:
    from openpyxl.utils import get_column_letter

    row: list[Any] = []
    at = 0
    for cell in element:
        times = _repeats(cell, "columns")
        is_hidden = cell.tag == f"{_TABLE}covered-table-cell"  # by a merged one
        if not is_hidden and (value := _ods_value(cell)) != "":
            require_within_limit(at + times, "columns", file)
            row += [""] * (at - len(row)) + [value] * times
            if (down := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                letter = get_column_letter(at + 1)
                spans.append(f"{letter}{number}:{letter}{number + down - 1}")
        at += times
    return row


def _ods_value(cell: Any) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    for space in cell.iter(f"{_TEXT}s"):
        space.text = " " * min(int(space.get(f"{_TEXT}c", 1)), 100)
    shown = "\n".join("".join(line.itertext()) for line in cell.findall(f"{_TEXT}p")).strip()
    if _is_error(cell, shown):
        return as_error(shown)
    if kind in ("float", "percentage", "currency"):
        number = _whole_if_it_is(float(cell.get(f"{_OFFICE}value")))
        if shown.isdecimal() and shown.startswith("0") and float(shown) == number != 0:
            return shown  # a code such as 007
        unit = cell.get(f"{_OFFICE}currency") or split_numeral(shown)[1]
        unit = "%" if kind == "percentage" else standard_unit(unit)
        return Measure.of(number, unit) if kind == "currency" or is_known(unit) else number
    if kind == "date":
        return datetime.datetime.fromisoformat(cell.get(f"{_OFFICE}date-value"))
    if kind == "time":  # what it shows may lack the sign, and the whole days
        stored = cell.get(f"{_OFFICE}time-value")
        if (seconds := duration_seconds(stored.removeprefix("-"))) is None:
            return stored
        return datetime.timedelta(seconds=-seconds if stored.startswith("-") else seconds)
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if kind is None and not len(cell) and cell.get(f"{_TABLE}formula"):
        return UNCALCULATED
    return shown or cell.get(f"{_OFFICE}string-value", "").strip()


def _is_error(cell: Any, shown: str) -> bool:
    """The standard has no type for errors, so they are stored as 0 or as an empty text."""
    if cell.get(f"{_CALC}value-type") == "error" or SPREADSHEET_ERROR.fullmatch(shown):
        return True
    gives_no_text = cell.get(f"{_TABLE}formula") and not cell.get(f"{_OFFICE}string-value")
    return bool(gives_no_text and _SHOWN_ERROR.fullmatch(shown))
