"""The sheets of .xls and .ods workbooks, with the cells that an .xlsx workbook would give.

python-calamine reads both, but makes a blank of an error such as #N/A and drops the units that a
cell's format shows. Either would change figures in silence.
"""

import datetime
import functools
import io
import zipfile
from collections.abc import Iterator
from itertools import chain, repeat
from typing import Any

from scnd_bullwhip.io.cells.numerals import split_numeral
from scnd_bullwhip.io.cells.text import SPREADSHEET_ERROR, UNCALCULATED, Measure
from scnd_bullwhip.io.cells.units import duration_seconds, is_known, standard_unit
from scnd_bullwhip.io.formats.sizes import require_within_limit
from scnd_bullwhip.io.formats.workbooks import Sheets, as_shown
from scnd_bullwhip.io.layout.sheets import Row

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{part}:1.0}}" for part in ("office", "table", "text")
)


def xls_sheets(data: bytes, file: str, merged: list[str]) -> Sheets:
    import xlrd
    from openpyxl.styles.numbers import is_timedelta_format

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO()
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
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
        for top, bottom, left, right in sheet.merged_cells if whole else ():
            if right - left == 1:
                merged.append(f"{xlrd.cellname(top, left)}:{xlrd.cellname(bottom - 1, left)}")
        return ([value(cell) for cell in row] for row in sheet.get_rows())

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
    height = cells = 0
    with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open("content.xml") as stream:
        for _, element in iterparse(stream):
            if element.tag == f"{_TABLE}table-row":
                row = _ods_row(element, height + 1, spans, file)
                times = int(element.get(f"{_TABLE}number-rows-repeated", 1))
                runs.append((row, times))
                height, cells = height + times, cells + times * len(row)
                require_within_limit(cells, "cells", file)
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


def _ods_row(element: Any, number: int, spans: list[str], file: str) -> Row:
    from openpyxl.utils import get_column_letter

    row: list[Any] = []
    at = 0
    for cell in element:
        times = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        if (value := _ods_value(cell)) != "":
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
    if kind in ("float", "percentage", "currency") and not SPREADSHEET_ERROR.fullmatch(shown):
        number = _whole_if_it_is(float(cell.get(f"{_OFFICE}value")))
        if shown.isdecimal() and shown.startswith("0") and float(shown) == number != 0:
            return shown  # a code such as 007
        unit = cell.get(f"{_OFFICE}currency") or split_numeral(shown)[1]
        unit = "%" if kind == "percentage" else standard_unit(unit)
        return Measure.of(number, unit) if kind == "currency" or is_known(unit) else number
    if kind == "date":
        return datetime.datetime.fromisoformat(cell.get(f"{_OFFICE}date-value"))
    if kind == "time" and (seconds := duration_seconds(cell.get(f"{_OFFICE}time-value"))):
        return datetime.timedelta(seconds=seconds)
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if kind is None and not len(cell) and cell.get(f"{_TABLE}formula"):
        return UNCALCULATED
    return shown or cell.get(f"{_OFFICE}string-value", "").strip()
