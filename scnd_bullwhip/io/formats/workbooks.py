""".xlsx workbooks to rows of cells, and back."""

import datetime
import functools
import io
import math
import numbers
import re
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from typing import Any

from scnd_bullwhip.io.cells.text import SPREADSHEET_ERROR, UNCALCULATED, Measure
from scnd_bullwhip.io.cells.units import is_known, standard_unit
from scnd_bullwhip.io.formats.archives import Archive
from scnd_bullwhip.io.formats.sizes import require_within_limit
from scnd_bullwhip.io.layout.sheets import Row
from scnd_bullwhip.network.errors import ignoring_warnings, refuse

Sheets = Mapping[str, Callable[[bool], Iterator[Row]]]
"""By title, what gives a sheet's rows. It is told whether all of them will be read."""

LONGEST_TEXT = 32_767
"""Excel's limit on the characters in a cell."""
MOST_SHEET_ROWS = 1_048_576
"""Excel's limit on the rows of a sheet."""
# XML cannot hold control characters, so workbooks write them as _x001B_.
_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4})")
_ESCAPED = re.compile(r"_x(00[0-9A-Fa-f]{2}|FFF[EF])_")
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL_NAMES = {  # Strict Open XML differs, for our purposes, in these namespaces alone
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}


def xlsx_sheets(data: bytes, file: str, merged: list[str]) -> Sheets:
    import openpyxl
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.styles.stylesheet import apply_stylesheet
    from openpyxl.xml.constants import SHARED_STRINGS

    # The steps of openpyxl.load_workbook, short of measuring every sheet.
    data = _without_strict(data, file)
    reader = ExcelReader(io.BytesIO(data), read_only=True, keep_links=False)
    reader.archive = archive = Archive(data, file)
    reader.read_manifest()
    if texts := reader.package.find(SHARED_STRINGS):
        archive.check(texts.PartName.removeprefix("/"))
    reader.read_strings()
    reader.read_workbook()
    apply_stylesheet(archive, reader.wb)

    @functools.cache
    def loaded(data_only: bool) -> Any:
        stream = io.BytesIO(data)
        return openpyxl.load_workbook(stream, read_only=True, data_only=data_only, keep_links=False)

    def numbered_rows(sheet: Any) -> Iterator[tuple[int, Any]]:
        sheet.reset_dimensions()  # the size that a sheet states may cut rows off
        return enumerate(sheet.iter_rows())

    def rows(title: str, member: str, whole: bool) -> Iterator[Row]:
        ranges: list[str] = []
        for tags in archive.survey(member) if whole else ():
            ranges += [found.decode() for found in _MERGED.findall(tags)]
            require_within_limit(len(ranges), "entries besides its cells", file)
        return blank_where_merged(stored_rows(title, member), ranges, merged)

    def stored_rows(title: str, member: str) -> Iterator[list[Any]]:
        results = None
        for at, cells in numbered_rows(_unmeasured(reader, title, member) or loaded(False)[title]):
            row = [_value(cell) for cell in cells]
            # openpyxl gives formulas or their results, and a missing result looks like a blank.
            if UNCALCULATED in row:
                results = results or numbered_rows(loaded(True)[title])
                for column, cell in enumerate(next(c for n, c in results if n == at)):
                    if cell.value is not None or cell.data_type == "str":
                        row[column] = _value(cell)
            yield row

    return {
        sheet.name: functools.partial(rows, sheet.name, link.target)
        for sheet, link in reader.parser.find_sheets()
        if link.target in reader.valid_files and "chartsheet" not in link.Type
    }


def _unmeasured(reader: Any, title: str, member: str) -> Any:
    """A sheet that openpyxl does not first parse whole for its size. None if that cannot be had.

    No public name does this. The public way gives the same cells, and is only slower.
    """
    try:
        from openpyxl.worksheet._read_only import ReadOnlyWorksheet

        class Unmeasured(ReadOnlyWorksheet):
            def _get_size(self) -> None:
                """Leave the size unknown."""

        return Unmeasured(reader.wb, title, member, reader.shared_strings)
    except (ImportError, AttributeError, TypeError):
        return None


def _without_strict(data: bytes, file: str) -> bytes:
    with Archive(data, file) as archive:
        book = "xl/workbook.xml"
        if book not in archive.namelist() or _STRICT not in archive.read(book):
            return data
        usual = io.BytesIO()
        with zipfile.ZipFile(usual, "w") as rewritten:
            for name in archive.namelist():
                content = archive.read(name)
                for old, new in _USUAL_NAMES.items():
                    content = content.replace(
                        _STRICT + old, b"http://schemas.openxmlformats.org/" + new
                    )
                rewritten.writestr(name, content)
    return usual.getvalue()


def blank_where_merged(
    rows: Iterable[list[Any]], ranges: list[str], merged: list[str]
) -> Iterator[Row]:
    """A range such as E2:E4 shows its first cell alone, though the others may keep old values.

    The ranges that run down one column are added to ``merged``.
    """
    from openpyxl.utils import range_boundaries

    starting = defaultdict(list)
    for name in ranges:
        left, top, right, bottom = range_boundaries(name)
        starting[top].append((left, top, right, bottom))
        if left == right:
            merged.append(name)
    crossing: list[tuple[int, int, int, int]] = []
    for number, row in enumerate(rows, 1):
        crossing = [box for box in crossing if box[-1] >= number] + starting.pop(number, [])
        for left, top, right, _ in crossing:
            hidden = slice(left if number == top else left - 1, right)
            row[hidden] = [""] * len(row[hidden])
        yield row


def as_error(shown: str) -> str:
    """An error cell, in a spelling that is refused. Each program and language has its own."""
    return shown if SPREADSHEET_ERROR.fullmatch(shown) else "#VALUE!"


def sheet_titles(data: bytes) -> list[str]:
    import openpyxl

    with ignoring_warnings("openpyxl"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
    with closing(book):
        return book.sheetnames


def _value(cell: Any) -> Any:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "f":
        return UNCALCULATED
    if cell.data_type == "e":
        return as_error(value)
    if isinstance(value, str):
        return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), value).strip()
    return as_shown(value, cell.number_format) if cell.data_type == "n" else value


def as_shown(value: float, shown_as: str) -> Any:
    """A number with the leading zeros or the unit that its format gives it."""
    if shown_as == "General":
        return value
    if isinstance(value, int) and re.fullmatch("00+", shown_as):
        return str(value).zfill(len(shown_as))  # a code such as 007
    return Measure.of(value, unit) if (unit := _unit_shown(shown_as)) else value


@functools.lru_cache
def _unit_shown(number_format: str) -> str:
    positive = number_format.split(";")[0]
    if "%" in re.sub(r'"[^"]*"|\\.', "", positive):
        return "%"
    # The three ways in which a format shows a text: [$€-407], "days" and a bare sign
    words = re.findall(r'\[\$([^\]-]*)|"([^"]*)"|([$€£¥₹])', positive)
    units = [standard_unit("".join(groups)) for groups in words]
    return next((unit for unit in units if is_known(unit) and unit != "%"), "")


def workbook_bytes(sheets: Mapping[str, Iterable[Row]]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    def cell_of(sheet: Any, value: Any) -> Any:
        content, data_type = _stored(value)
        if data_type is None:
            return content
        cell = WriteOnlyCell(sheet, content)
        cell.data_type = data_type
        return cell

    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        try:
            for at, row in enumerate(rows):
                if at == MOST_SHEET_ROWS:
                    raise refuse(f"{title} has more rows than a sheet holds", "Save to a folder")
                sheet.append([cell_of(sheet, value) for value in row])
        finally:
            with suppress(StopIteration):  # openpyxl's, after a full disk has ended its writer
                sheet.close()
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _stored(value: Any) -> tuple[Any, str | None]:
    """A cell's content, and its type where openpyxl would choose badly."""
    is_date = isinstance(value, datetime.date) and getattr(value, "tzinfo", None) is None
    if value is None or isinstance(value, bool) or is_date:
        return value, None
    if isinstance(value, numbers.Real) and math.isfinite(value):
        # Left to itself, openpyxl writes 16 digits, and a float needs 17.
        return str(value) if isinstance(value, numbers.Integral) else repr(float(value)), "n"
    text = _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", str(value))
    if len(text) > LONGEST_TEXT:
        raise refuse(f"the text {text[:20]!r}... is too long for a workbook", "Save to a folder")
    return text, "s"  # never a formula, whatever it starts with
