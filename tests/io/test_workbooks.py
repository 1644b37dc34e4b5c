import datetime
import sys
import zipfile

import openpyxl
import pytest

import scnd_bullwhip as sb

pytestmark = pytest.mark.filterwarnings("error::scnd_bullwhip.BullwhipWarning")

HEADER = ["customer", "supplier", "lead_time"]
EDGES = [HEADER, ["A", "B", 2.125], ["A", "C", 7]]
EDGES_CSV = "customer,supplier,lead_time\nA,B,2.125\nA,C,7"


def figures(path):
    return sb.evaluate(sb.load(path)).to_dict()


def rewrite_first_sheet(path, old, new):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert old in members["xl/worksheets/sheet1.xml"]
    members["xl/worksheets/sheet1.xml"] = members["xl/worksheets/sheet1.xml"].replace(old, new)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)


@pytest.mark.parametrize(
    "rows",
    [
        EDGES,
        [["Lanes in March"], [], *([None, *row] for row in EDGES)],
        [HEADER, [" A ", "B", "2,1250"], [], ["A", "C", "7"]],
        [["To", "From", "Lead time (days)"], EDGES[1], ["A", "C", (1, '0 "weeks"')]],
    ],
    ids=["plain", "offset under a title", "numbers as text", "unit in the format"],
)
def test_one_sheet_gives_the_answer_of_the_csv(rows, workbook, write):
    assert figures(workbook(Sheet1=rows, Sheet2=[])) == figures(write(EDGES_CSV))


def test_sheets_for_edges_nodes_and_settings_give_the_answer_of_the_folder(workbook, folder):
    book = workbook(
        Nodes=[["Name", "Demand", "Beta"], ["A", 3, (0.1, "0%")]],
        Lanes=EDGES,
        Settings=[["Setting", "Value"], ["Disk margin", 0.6], ["max_share", (0.7, "0%")]],
    )
    settings = "disk_margin = 0.6\nmax_share = 0.7"
    assert figures(book) == figures(folder(EDGES_CSV, "node,demand,beta\nA,3,0.1", settings))


def test_a_ceiling_shown_as_a_percentage_is_relative(workbook):
    book = workbook(edges=EDGES, settings=[["max_cost", (0.1, "0%")]])
    assert sb.load(book).settings.max_cost == "10%"


def test_the_lanes_are_found_among_other_sheets(workbook):
    with pytest.warns(sb.BullwhipWarning, match="the sheet 'Notes' was not read"):
        assert sb.validate(workbook(Notes=[["From the ERP"]], March=EDGES)).lanes == 2


def test_two_sheets_of_lanes_are_an_error(workbook, refusal):
    assert "'March', 'April' could each hold the edges" in refusal(
        workbook(March=EDGES, April=EDGES)
    )


def test_codes_are_read_as_they_are_shown(workbook):
    network = sb.load(workbook(edges=[HEADER, [7, (7, "000"), 1], ["007", 8.0, 1]]))
    assert network.nodes["node"].tolist() == ["7", "007", "8"]


def test_a_formula_gives_its_stored_result_or_is_refused(workbook, refusal):
    path = workbook(edges=[HEADER, ["A", "B", "=1+2"]])
    assert "so that its formulas have results" in refusal(path)
    rewrite_first_sheet(path, b"<v />", b"<v>3</v>")
    assert sb.load(path).edges["lead_time"][0] == 3


def test_rows_beyond_the_size_that_a_sheet_states_are_read(workbook):
    path = workbook(edges=EDGES)
    rewrite_first_sheet(path, b'ref="A1:C3"', b'ref="A1:C2"')
    assert sb.validate(path).lanes == 2


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["A", "D", datetime.date(2024, 5, 3)], "stored as a date"),
        (["A", datetime.date(2024, 3, 1), 2], "stored as a date"),
        (["A", "#N/A", 2], "Mend the formula"),
        (["A", "D", "1,250"], "ambiguous"),
        (["A", "D", (2, '0 "weeks"')], "mixes units"),
    ],
)
def test_a_doubtful_cell_is_refused_with_its_sheet_and_row(row, cause, workbook, refusal):
    message = refusal(workbook(edges=[*EDGES, row]))
    assert "book.xlsx, sheet 'edges', row" in message
    assert cause in message


def test_cells_merged_down_a_column_get_a_warning(workbook):
    path = workbook(edges=[["Title"], [*HEADER, "max_share"], [*EDGES[1], 0.6], EDGES[2]])
    book = openpyxl.load_workbook(path)
    book.active.merge_cells("A1:D1")
    book.active.merge_cells("D3:D4")
    book.save(path)
    with pytest.warns(sb.BullwhipWarning, match="the cells D3:D4 are merged"):
        sb.load(path)


def test_a_setting_is_converted_to_the_unit_of_the_lead_times(workbook, refusal):
    edges = [["customer", "supplier", "lead_time (days)"], *EDGES[1:]]
    assert sb.load(workbook(edges=edges, settings=[["Budget (days)", 2]])).settings.budget == 2
    assert sb.load(workbook(edges=edges, settings=[["Budget (weeks)", 2]])).settings.budget == 14
    message = refusal(workbook(edges=edges, settings=[["Budget (months)", 2]]))
    assert "row 1: budget is in 'months', but the lead times are in 'days'" in message


def test_a_setting_whose_value_is_not_beside_it_gets_a_warning(workbook):
    with pytest.warns(sb.BullwhipWarning, match="row 1: budget has no value"):
        sb.load(workbook(edges=EDGES, settings=[["budget"], [6]]))


def test_a_workbook_cut_short_is_refused(workbook, write, refusal):
    half = workbook(edges=EDGES).read_bytes()[:2000]
    assert "not a readable .xlsx workbook" in refusal(write(half, "half.xlsx"))


def test_a_workbook_is_read_without_openpyxls_private_module(workbook, monkeypatch):
    path = workbook(edges=[["customer", "supplier", "lead_time"], ["Shop", "Mill", 2.5]])
    monkeypatch.setitem(sys.modules, "openpyxl.worksheet._read_only", None)  # its import then fails
    assert sb.load(path).edges.to_numpy().tolist() == [["Shop", "Mill", 2.5]]
