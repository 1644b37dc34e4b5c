"""Durations, matrices, rows around a table, sheets, compression, and forms that are not read."""

import bz2
import datetime
import gzip
import io
import logging
import lzma
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import scnd_bullwhip as sb
from scnd_bullwhip.io.formats import delimited, workbooks
from scnd_bullwhip.io.formats.sizes import MOST

pytestmark = pytest.mark.filterwarnings("error::scnd_bullwhip.BullwhipWarning")

CASES = Path(__file__).parents[1] / "cases" / "files"
HEADER = "customer,supplier,lead_time"
PLAIN = f"{HEADER}\nShop,Mill,2\nShop,Port,7\n"
ROWS = [line.split(",") for line in PLAIN.split()]
LANES = [("Shop", "Mill", 2), ("Shop", "Port", 7)]


def lanes(source, **options):
    edges = sb.load(source, **options).edges
    return list(edges[HEADER.split(",")].itertuples(index=False, name=None))


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize("name", ["duration.xlsx", "lanes.csv.gz", "lanes.ods", "strict.xlsx"])
def test_case_is_read(name):
    assert lanes(CASES / name) == LANES


def test_durations_are_days_unless_the_header_names_a_unit(write):
    assert lanes(CASES / "timedelta.csv") == [("Shop", "Mill", 2), ("Shop", "Port", 7.5)]
    assert sb.load(CASES / "timedelta.csv").edges.attrs["time_unit"] == "days"
    assert lanes(write(f"{HEADER} (hours)\nA,B,37:00:00\nA,C,5")) == [("A", "B", 37), ("A", "C", 5)]


@pytest.mark.parametrize(
    "cell", ["36:00", "1 day 12:00:00", "1.12:00:00", "P1DT12H", "PT36H", "P1.5D", "1d 12h"]
)
def test_spellings_of_a_day_and_a_half(cell, write):
    assert lanes(write(f"{HEADER}\nA,B,{cell}")) == [("A", "B", 1.5)]


@pytest.mark.parametrize("seconds", [1, 3600, 86_400, 90_061.25, 40_000_000])
def test_durations_as_libraries_write_them(seconds, write):
    span = pd.Timedelta(seconds=seconds)
    cells = [span, span.isoformat(), datetime.timedelta(seconds=seconds)]
    frame = pd.DataFrame({"customer": "A", "supplier": list("BCD"), "lead_time": cells})
    for network in (sb.from_frames(frame), sb.load(write(frame.to_csv()))):
        assert network.edges["lead_time"].tolist() == [seconds / 86_400] * 3


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("\nA,B,P1M", "not a number"),
        ("\nA,B,12:75", "not a number"),
        (" (minutes)\nA,B,12:30", "not a number"),
        ("\nA,B,36:00:00\nA,C,3", "mixes units"),
        (",cost\nA,B,2,36:00:00", "cost is '36:00:00'"),
        (" (days)\n,,hours\nA,B,2", "lead_time is 'hours'"),
        ("\nS,W,days\nA,B,2\nShop,Mill,days", "lead_time is 'days'"),
        ("\nA,B,2\n\nAcme Steel Works Ltd,Mill,", "with no lead time"),
    ],
)
def test_what_is_no_duration_unit_or_note_is_refused(table, cause, write, refusal):
    assert cause in refusal(write(HEADER + table))


def test_a_matrix_is_read_the_way_its_corner_says(write, caplog):
    with caplog.at_level(logging.INFO, "scnd_bullwhip"):
        found = lanes(CASES / "matrix.csv")
    assert found == [("Shop", "Mill", 2), ("Store", "Mill", 3), ("Shop", "Port", 7)]
    assert "a supplier in each row and a customer in each column" in caplog.text
    turned = write("Destination \\ Origin (days);Mill;Port;Shop\nShop;2;1 week;0\nMill;-;;")
    assert lanes(turned) == LANES


def test_a_matrix_under_a_title_with_remarks_and_totals(write):
    path = write("Plan,May,\nShop,From/To,Remarks\n2,Mill,ok\n7,Port,\n9,Total,")
    with pytest.warns(sb.BullwhipWarning) as caught:
        assert lanes(path)[:2] == LANES
    said = " ".join(str(warning.message) for warning in caught)
    assert "'Remarks' holds no numbers" in said
    assert "Total" in said


@pytest.mark.parametrize("corner", ["", "origin", "From/To (km)", "Cost from/to"])
def test_a_matrix_that_does_not_say_what_it_holds_is_named(corner, write, refusal):
    assert "looks like a matrix" in refusal(write(f"{corner},Shop,Store\nMill,2,3\nPort,7,"))


@pytest.mark.parametrize(
    "units", [",,days,$", "-,-,[d],[USD/unit]", "Unit,text,(days),", ",any,d,"]
)
def test_a_row_of_units_counts_as_part_of_the_header(units, write):
    assert lanes(write(f"{HEADER},cost\n{units}\nShop,Mill,2,1\nShop,Port,1 week,1")) == LANES


@pytest.mark.parametrize(
    "notes",
    [
        "Source: ERP",
        "\nConfidential,,",
        "(2 rows affected)",
        "Exported on,2024-01-31",
        "\nAll times are in days, as planned, by sea, or by air\n* without customs",
    ],
)
def test_notes_below_the_table_are_skipped_and_named(notes, write):
    with pytest.warns(sb.BullwhipWarning, match=r"rows? [45].*notes below the table"):
        assert lanes(write(PLAIN + notes)) == LANES


def test_a_row_of_units_may_name_none(write):
    assert lanes(write(PLAIN.replace("\n", "\n,,-\n", 1))) == LANES


def test_a_node_with_a_long_name_and_blank_cells_is_no_note(folder):
    name = "Old Mill By The River"
    path = folder(f"{HEADER}\nShop,{name},2", f"node,demand\nShop,5\n\n{name},")
    assert name in sb.load(path).nodes["node"].tolist()


def test_the_one_sheet_with_all_three_fields_is_taken():
    with pytest.warns(sb.BullwhipWarning, match="'Orders' was not read"):
        assert lanes(CASES / "two_sheets.xlsx") == [("Shop", "Mill", 48)]


def test_a_sheet_is_chosen(workbook, write, refusal):
    path = workbook(edges=ROWS[:2], March=ROWS)
    assert lanes(path, sheet="march") == LANES
    assert "Give --sheet 'March'" in refusal(path, sheet="Marc")
    assert "--sheet" in refusal(workbook(March=ROWS, April=ROWS))
    assert "a text file, which has no sheets" in refusal(write(PLAIN), sheet="March")
    assert "a folder, which has no sheets" in refusal("five_node", sheet="March")


def test_xls_keeps_formats_and_errors(refusal):
    path = CASES / "formats.xls"
    message = refusal(path, sheet="broken")
    assert "row 2: cost is '#N/A'" in message
    with pytest.warns(sb.BullwhipWarning, match="'broken' was not read"):
        assert lanes(path) == [("007", "12", pytest.approx(1.5 / 7)), ("007", "Port", 2)]


def test_ods_keeps_durations_errors_and_row_numbers(write, refusal):
    with zipfile.ZipFile(CASES / "lanes.ods") as archive:
        content = archive.read("content.xml").decode()

    def changed(old, new):
        assert old in content
        return write(zipped({"content.xml": content.replace(old, new)}), "lanes.ods")

    timed = changed('"float" office:value="', '"time" office:time-value="PT36H" was="')
    assert [lane[2] for lane in lanes(timed)] == [1.5, 1.5]
    empty = '<table:table-row table:number-rows-repeated="{}"><table:table-cell/></table:table-row>'
    assert lanes(changed("</table:table>", empty.format(10**9) + "</table:table>")) == LANES
    content = content.replace('"Sheet1">', '"Sheet1">' + empty.format(4))
    assert "row 7: lead_time is '#DIV/0!'" in refusal(changed(">7<", ">#DIV/0!<"))


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda data: zipped({"a.csv": data})]
)
def test_compressed_files_are_read_unless_cut_short(pack, write, refusal):
    assert lanes(write(pack(PLAIN.encode()))) == LANES
    assert "not a readable" in refusal(write(pack(PLAIN.encode())[:-12]))


def test_unpacking_stops_at_the_limit(write, refusal, monkeypatch):
    monkeypatch.setitem(MOST, "bytes", 1000)
    assert "more than 1,000 bytes" in refusal(write(gzip.compress(PLAIN.encode() * 100)))


def test_standard_input_can_be_loaded_twice(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(PLAIN.encode()))))
    assert lanes("-") == lanes("-") == LANES


FOREIGN = {
    "an HTML page": (CASES / "html.xls").read_bytes(),
    "Spreadsheet 2003": '<?xml?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet">',
    "an XML document": '<?xml version="1.0"?>\n<lanes/>',
    "JSON": '[\n {"customer": "Shop", "supplier": "Mill", "lead_time": 2}]',
    "a PDF": b"%PDF-1.7\n",
    "Zstandard": b"\x28\xb5\x2f\xfd\0",
    ".xlsb": zipped({"[Content_Types].xml": "", "xl/workbook.bin": ""}),
    "zip archive of 'a.csv', 'b.csv'": zipped({"a.csv": PLAIN, "b.csv": PLAIN}),
    "a Parquet file, and pyarrow": b"PAR1\x15\0",
}


@pytest.mark.parametrize("form", FOREIGN)
def test_a_form_that_is_not_read_is_named(form, write, refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert form in refusal(write(FOREIGN[form]))


def test_cells_are_counted_before_they_are_split(write, refusal, monkeypatch):
    monkeypatch.setitem(MOST, "cells", 6)
    assert lanes(write(PLAIN)) == LANES
    monkeypatch.setitem(MOST, "cells", 5)
    monkeypatch.delattr(delimited, "_rows")
    assert "more than 5 cells" in refusal(write(PLAIN))


def test_sheets_that_are_not_taken_are_not_read_to_their_end(workbook, refusal, monkeypatch):
    seen = []
    monkeypatch.setattr(workbooks, "_value", lambda cell: seen.append(cell.row) or cell.value)
    long = [["reading"]] + [[1]] * 300
    assert "could each hold" in refusal(workbook(A=long, B=long))
    assert max(seen) == 200
