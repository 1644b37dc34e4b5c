"""Errors, durations and merged cells in each kind of workbook; damaged streams; limits on size."""

import bz2
import datetime
import gzip
import io
import lzma
import struct
import tracemalloc
import zipfile
from pathlib import Path

import pytest
import xlrd
from openpyxl.xml.constants import ARC_CONTENT_TYPES, SHARED_STRINGS, SHEET_MAIN_NS

import scnd_bullwhip as sb
from scnd_bullwhip.io.formats import delimited
from scnd_bullwhip.io.formats.books import Book
from scnd_bullwhip.io.formats.sizes import MOST

pytestmark = pytest.mark.filterwarnings("error::scnd_bullwhip.BullwhipWarning")

CASES = Path(__file__).parents[1] / "cases" / "files"
HEADER = ["customer", "supplier", "lead_time", "cost"]
FIRST, SECOND = b"customer,supplier,lead_time\nshop,mill,2\n", b"shop,port,7\n"
SHEET, ENTRIES = "xl/worksheets/sheet1.xml", "entries besides its cells"


def zipped(members, method=zipfile.ZIP_DEFLATED):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def edited(path, old, new):
    """The workbook's bytes, with a text replaced in its XML."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    assert any(old in text for text in members.values())
    return zipped({name: text.replace(old, new) for name, text in members.items()})


def rows_of(data):
    book = Book(data, "book")
    return book.rows(book.titles[0])


@pytest.mark.parametrize(
    ("name", "field"), [("error_502.ods", "cost"), ("error_name_502.ods", "supplier")]
)
def test_an_error_in_an_ods_cell_is_refused(name, field, write, refusal):
    unmarked = write(edited(CASES / name, ' calcext:value-type="error"', ""), "unmarked.ods")
    german = write(edited(unmarked, "Err:502", "#WERT!"), "german.ods")
    for path in (CASES / name, unmarked, german):
        assert f"row 2: {field} is" in refusal(path)
        assert "Mend the formula" in refusal(path)


def test_so_is_one_of_the_newer_errors_of_excel(workbook, write, refusal):
    path = workbook(edges=[HEADER, ["shop", "#N/A", 2, 1]])
    assert "Mend the formula" in refusal(write(edited(path, "#N/A", "#BLOCKED!")))


def test_an_ods_duration_keeps_its_sign_and_may_be_zero(refusal):
    assert "row 2: lead_time is" in refusal(CASES / "duration_negative.ods")
    assert rows_of((CASES / "duration_negative.ods").read_bytes())[1][2].total_seconds() == -43_200
    edges = sb.load(CASES / "duration_zero.ods").edges
    assert edges.iloc[0, 2:4].tolist() == [1.5, 0]


@pytest.mark.parametrize("shown_as", ["[h]:mm", "h:mm:ss"])
def test_so_does_one_in_xlsx(shown_as, workbook, refusal):
    header = [*HEADER[:3], "lead_time_std"]
    path = workbook(edges=[header, ["shop", "mill", (0.5, shown_as), (0, shown_as)]])
    assert sb.load(path).edges.iloc[0, 2:4].tolist() == [0.5, 0]
    path = workbook(edges=[header, ["shop", "mill", (-0.5, shown_as)]])
    assert "row 2: lead_time is" in refusal(path)


def test_ods_values_under_a_merged_cell_are_blank():
    assert rows_of((CASES / "merged_across.ods").read_bytes())[1] == ["shop", "north", 2]
    assert rows_of((CASES / "merged_hidden.ods").read_bytes())[2] == ["shop", "south"]


def test_so_are_those_of_xlsx(workbook, write):
    path = workbook(edges=[[1, 2, 3, 4]] * 4)
    ranges = '<mergeCells><mergeCell ref="A1:B2"/><mergeCell ref="C2:C3"/></mergeCells>'
    assert rows_of(edited(path, "</sheetData>", f"</sheetData>{ranges}")) == [
        [1, "", 3, 4],
        ["", "", 3, 4],
        [1, 2, "", 4],
        [1, 2, 3, 4],
    ]


def test_xls_with_a_merged_cell_an_unknown_error_and_durations(monkeypatch):
    """No library that is installed writes .xls, so the cells are put into a sheet as it loads."""
    read = xlrd.sheet.Sheet.read

    def read_and_change(sheet, book):
        read(sheet, book)
        sheet.merged_cells.append((0, 1, 0, 2))
        sheet.put_cell(1, 0, xlrd.XL_CELL_ERROR, 0x2B, 0)
        sheet.put_cell(1, 1, xlrd.XL_CELL_DATE, -0.5, 0)
        sheet.put_cell(1, 2, xlrd.XL_CELL_DATE, 0.0, 0)

    monkeypatch.setattr(xlrd.sheet.Sheet, "read", read_and_change)
    header, first, *_ = rows_of((CASES / "formats.xls").read_bytes())
    assert header[:2] == ["customer", ""]
    assert first[:3] == ["#VALUE!", datetime.timedelta(hours=-12), datetime.timedelta(0)]


def test_the_cases_of_two_streams(refusal):
    assert len(sb.load(CASES / "two_streams_whole.csv.bz2").edges) == 2
    assert "not a readable bzip2 file" in refusal(CASES / "two_streams_damaged.csv.bz2")


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_every_stream_is_read_or_the_file_is_refused(pack, write, refusal):
    first, second = pack(FIRST), pack(SECOND)
    assert len(sb.load(write(first + bytes(4) + second + bytes(8))).edges) == 2
    for at in (0, len(second) // 2):
        damaged = second[:at] + bytes([second[at] ^ 0xFF]) + second[at + 1 :]
        assert "not a readable" in refusal(write(first + damaged))
    assert "not a readable" in refusal(write(first + second[:-5]))


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_zip_archive_is_read_unless_damaged(method, write, refusal):
    data = bytearray(zipped({"a.csv": FIRST + SECOND}, method))
    assert len(sb.load(write(bytes(data))).edges) == 2
    data[60] ^= 0xFF
    assert "not a readable" in refusal(write(bytes(data)))


def test_a_zip_archive_that_understates_its_size_is_not_unpacked(write, refusal, monkeypatch):
    size = 10_000_000
    data = zipped({"a.csv": bytes(size)}, zipfile.ZIP_BZIP2)
    path = write(data.replace(struct.pack("<I", size), struct.pack("<I", 10)))
    monkeypatch.setitem(MOST, "bytes", 1000)
    refusal(write(b"", "imports what is needed"))
    tracemalloc.start()
    try:
        assert "more than 1,000 bytes" in refusal(path)
        assert tracemalloc.get_traced_memory()[1] < size
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("line_end", ["", "\n", "\r"])
def test_a_wide_header_is_refused_before_it_is_split(line_end, write, refusal, monkeypatch):
    monkeypatch.delattr(delimited, "_rows")
    assert "16,384 columns" in refusal(write(",".join(HEADER) + "," * 20_000 + line_end))


@pytest.mark.parametrize(
    ("end", "addition", "limit"),
    [
        ("</cellXfs>", "<xf/>" * 1001, ENTRIES),
        ("</sheetData>", f"<row>{'<c/>' * 1001}</row>", ENTRIES),
        ("</sheetData>", "<row/><other/>" * 1001, ENTRIES),
        ("</sheetData>", "<row><c/><c/></row>" * 501, "cells"),
        ("</sheetData>", "<row/>" * 1001, "rows"),
    ],
    ids=["styles", "one row", "between rows", "cells", "rows"],
)
def test_the_parts_of_an_xlsx_workbook_are_counted(
    end, addition, limit, write, refusal, monkeypatch
):
    monkeypatch.setitem(MOST, limit, 1000)
    path = CASES / "duration.xlsx"
    assert len(sb.load(path).edges) == 2
    assert f"more than 1,000 {limit}" in refusal(write(edited(path, end, addition + end)))


def test_shared_texts_are_counted_before_they_are_read_and_wherever_they_are_used(monkeypatch):
    def book(texts, uses):
        with zipfile.ZipFile(CASES / "duration.xlsx") as archive:
            members = {name: archive.read(name).decode() for name in archive.namelist()}
        part = f'<Override PartName="/texts.xml" ContentType="{SHARED_STRINGS}"/></Types>'
        rows = '<row><c t="s"><v>0</v></c></row>' * uses
        members[ARC_CONTENT_TYPES] = members[ARC_CONTENT_TYPES].replace("</Types>", part)
        members[SHEET] = members[SHEET].replace("</sheetData>", f"{rows}</sheetData>")
        members["texts.xml"] = f'<sst xmlns="{SHEET_MAIN_NS}">{texts}</sst>'
        return zipped(members)

    monkeypatch.setitem(MOST, "cells", 1000)
    monkeypatch.setitem(MOST, "bytes when unpacked", 100_000)
    long = f"<si><t>{'x' * 1000}</t></si>"
    assert rows_of(book(long, 99))[-1] == ["x" * 1000]
    with pytest.raises(sb.InputError, match="100,000 bytes when unpacked"):
        rows_of(book(long, 101))
    with pytest.raises(sb.InputError, match="1,000 cells"):
        Book(book("<si/>" * 1001, 0), "book")


def test_whole_rows_do_not_count_as_entries(workbook, monkeypatch):
    monkeypatch.setitem(MOST, ENTRIES, 1000)
    assert len(rows_of(workbook(edges=[HEADER] * 1000).read_bytes())) == 1000


def ods_row(text="a", rows=1, columns=1):
    cell = f'table:table-cell table:number-columns-repeated="{columns}"'
    content = f"<{cell}><text:p>{text}</text:p></table:table-cell>"
    return f'<table:table-row table:number-rows-repeated="{rows}">{content}</table:table-row>'


@pytest.mark.parametrize(
    ("addition", "cause"),
    [
        (ods_row(rows=10**12), "40,000,000 cells"),
        (ods_row(columns=10**12), "16,384 columns"),
        (ods_row("", rows=10**12) + ods_row(), "1,000 rows"),
        (ods_row("x" * 2000, rows=999, columns=999), "1,000,000,000 bytes when unpacked"),
        (ods_row('<text:s text:c="100"/>' * 1001), f"1,000 {ENTRIES}"),
        (ods_row(rows=-1), "not a readable .ods workbook"),
    ],
    ids=["rows", "columns", "empty rows", "long texts", "spaces", "negative"],
)
def test_the_repeats_of_an_ods_workbook_are_counted(addition, cause, write, refusal, monkeypatch):
    monkeypatch.setitem(MOST, "rows", 1000)
    monkeypatch.setitem(MOST, ENTRIES, 1000)
    end = "</table:table>"
    assert cause in refusal(write(edited(CASES / "lanes.ods", end, addition + end)))


def test_settings_and_summaries_are_counted_before_they_are_parsed(folder, refusal, monkeypatch):
    monkeypatch.setitem(MOST, "bytes of settings", 1000)
    monkeypatch.setitem(MOST, ENTRIES, 1000)
    path = folder(FIRST, settings="\n" * 1001)
    assert "settings.toml: it has more than 1,000 bytes of settings" in refusal(path)
    (path / "summary.json").write_text('{"format_version": 1, "a": [' + "[]," * 1000)
    assert f"summary.json: it has more than 1,000 {ENTRIES}" in refusal(path)
