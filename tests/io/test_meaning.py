"""Columns and rows that change what a table means, and --where."""

import logging
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest
from networks import SHARED, needs_shared

import scnd_bullwhip as sb

pytestmark = pytest.mark.filterwarnings("error::scnd_bullwhip.BullwhipWarning")

CASES = Path(__file__).parents[1] / "cases" / "files"
HEADER = "customer,supplier,lead_time"


def two_lanes(headers, first, second, start=HEADER):
    return f"{start},{headers}\nShop,Mill,2,{first}\nShop,Port,7,{second}\n"


def doubted(source, **options):
    """The network, and the warnings that it keeps."""
    with pytest.warns(sb.BullwhipWarning):
        network = sb.load(source, **options)
    return network, " ".join(network.warnings)


@pytest.mark.parametrize(
    ("case", "named", "settled_by"),
    [
        ("products", "--where sku=bolt .* --each sku", {"where": {"sku": "bolt"}}),
        ("shipments", "fit --shipments", {"where": {"shipment_id": 1}}),
        ("quota", "--column share=quota", {"columns": {"share": "quota"}}),
        ("quota", "--column share= ", {"columns": {"share": ""}}),
        ("excluded", "row 3: .* --where status=Include", {"where": {"status": "Include"}}),
        ("subtotal", "row 4: 'Total' looks like a subtotal", {"where": {"supplier": "Mill"}}),
        ("buyer", "--column customer=plant", {"columns": {"customer": "plant"}}),
        ("delay", "--column lead_time=planned_days", {"columns": {"lead_time": "delay"}}),
    ],
)
def test_a_doubt_is_named_until_a_flag_settles_it(case, named, settled_by):
    assert re.search(named, doubted(CASES / f"{case}.csv")[1])
    assert sb.load(CASES / f"{case}.csv", **settled_by).warnings == ()


@pytest.mark.parametrize(
    ("case", "options", "peak_db"),
    [
        ("unit_column", {}, 12.67),
        ("ditto_marks", {}, 11.96),
        ("quota", {"columns": {"share": "quota"}}, 11.14),
        ("excluded", {"where": {"Status": " include"}}, 11.14),
    ],
)
def test_the_right_reading_gives_the_right_peak(case, options, peak_db):
    network = sb.load(CASES / f"{case}.csv", **options)
    assert sb.evaluate(network).peak_db == pytest.approx(peak_db, abs=0.005)


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("shares_per_product", "the shares add up for each 'material'"),
        ("currency_column", "cost is in 'USD', 'JPY'"),
        ("bad_guesses", '--column customer=Country --column "lead_time=Lead times" if'),
    ],
)
def test_a_refusal_names_the_cause(case, cause, refusal):
    assert cause in refusal(CASES / f"{case}.csv")


@pytest.mark.parametrize(
    ("table", "named"),
    [
        (two_lanes("Part No.", 4711, 4712), "different products"),
        (two_lanes("MaterialDescription", "nut", "bolt"), "different products"),
        (f"{HEADER},Scenario\nA,B,2,base\nA,B,5,strike", "--each Scenario"),
        (two_lanes("Active?", "Y", "N"), "row 3: .*Active.=Y"),
        (two_lanes("blocked", "", "X"), "row 3: .*--where blocked= "),
        (two_lanes("remark", "", "Discontinued"), "row 3"),
        (two_lanes("Lane status", "A", "Z"), "--where"),
        (two_lanes("valid_to", "2021-12-31", "9999-12-31"), "different times"),
        (two_lanes("Effective from", 20210101, 20240101), "different times"),
        (two_lanes("from,to", "1.1.2020,31.12.2020", "1.1.2021,"), "different times"),
        (two_lanes("Allocation %", 80, 20), "today's split"),
        (two_lanes("Verteilung", "80%", "20%"), "today's split"),
        (two_lanes("annual volume", 900, 50), "today's split"),
        (f"{HEADER},PO number\nA,B,2,41\nA,B,3,42", "fit --shipments"),
        (f"{HEADER},Datum\nA,B,2,5 Jan 2024\nA,B,3,9 Jan 2024", "fit --shipments"),
        (HEADER + "".join(f"\nA,B,{days}" for days in range(1, 20)), "one lane has 19 rows"),
        (two_lanes("Plant", "North", "South", "to,from,lead_time"), "'Plant' would fit too"),
        (f"{HEADER}\nShop,Mill,2\n#Depot,Port,7", "row 3: '#Depot' looks like a comment"),
    ],
)
def test_other_forms_are_named(table, named, write):
    assert re.search(named, doubted(write(table))[1])


@pytest.mark.parametrize(
    "table",
    [
        two_lanes("sku,status,currency,cost", "a,Active,USD,1", "A,active,$,2"),
        f"{HEADER},item\nShop,Plant,2,bike\nPlant,Mill,7,steel",
        two_lanes("valid_from,last updated", "2024-01-01,2024-02-01", "2024-01-01,2024-03-01"),
        two_lanes("shelf_life,unit", "3,months", "2,weeks"),
        two_lanes("cost,value,value_currency", "1,5,USD", "2,600,JPY"),
        two_lanes("cost,business unit,unit weight,state", "1,Food,3,Ohio", "2,Toys,4,Utah"),
        two_lanes("quota,distance", "50,120", "50,800"),
        two_lanes("dest_country,vendor name", "PE,Mill Ltd", "PE,Port Inc", "dest,vendor,tau"),
        f"{HEADER}\n#1 Store,Total Logistics,2\nShop,TotalEnergies,7",
        f'{HEADER},note\nShop,Mill,2,",x"\nShop,Port,7,"a,"\nShop,Far,9,"\nsee"',
    ],
)
def test_columns_that_change_nothing_pass_in_silence(table, write):
    network = sb.load(write(table))
    assert network.edges["lead_time"].tolist()[:2] == [2, 7]
    assert network.warnings == ()


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ('Shop,Mill,2\n",Port,7', "ditto"),
        ("Shop,Mill,2\n〃,Port,7", "ditto"),
        ("Shop,Mill,2\nShop Total,,2\nShop,Port,7", "totals"),
        ("Shop,Mill,2\nShop,Sub-total,2\nShop,Port,7", "totals"),
        ("Shop,Mill,2\n# Shop,Far,40\nShop,Port,7", "commented"),
        ("Shop,Mill,2\n// by sea,,\nShop,Port,7", "commented"),
    ],
)
def test_what_was_written_for_the_eye_is_read_as_meant(rows, said, write):
    with pytest.warns(sb.BullwhipWarning, match=said):
        network = sb.load(write(f"{HEADER}\n{rows}"))
    assert network.edges.to_numpy().tolist() == [["Shop", "Mill", 2], ["Shop", "Port", 7]]


@pytest.mark.parametrize("header", ["UoM", "Lead time unit", "LT_UOM", ""])
def test_a_column_of_time_units_is_used_once(header, write, tmp_path):
    network = sb.load(write(two_lanes(f"{header},lead_time_std", "Week(s),1", "d,2")))
    again = sb.load(sb.evaluate(network).save(tmp_path / "result"))
    for read in network, again:
        assert read.edges[["lead_time", "lead_time_std"]].to_numpy().tolist() == [[14, 7], [7, 2]]
        assert read.time_unit == "days"


def test_stored_numbers_take_their_units_too():
    lanes = {"from": ["Mill", "Port"], "to": "Shop", "lead_time": [1.5, 36], "unit": ["wk", "h"]}
    assert sb.from_frames(pd.DataFrame(lanes)).edges["lead_time"].tolist() == [10.5, 1.5]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (two_lanes("unit", "days", "months"), "mixes units"),
        (two_lanes("unit", "days", "weeks") + "Shop,Far,9,", "row 4: 'unit' is blank"),
        (two_lanes("unit", "h", "d", "to,from,transit_days"), "is in days, but 'unit' says"),
        (two_lanes("cost,cost basis", "1,per kg", "900,per truck"), "are not converted"),
        (two_lanes("cost,Whg", "1,EUR", "900,CZK"), "'EUR', 'CZK'"),
        (two_lanes("share", 0.5, 0.4), "sum to 0.9"),
        (two_lanes("share", "62%", "37%"), "sum to 0.99"),
        (two_lanes("share", 70, 20), "sum to 90, neither 1 nor 100"),
    ],
)
def test_what_cannot_be_settled_is_not_passed_over(table, cause, write):
    with pytest.raises((sb.InputError, sb.BullwhipWarning), match=cause):
        sb.load(write(table))


@pytest.mark.parametrize(
    ("table", "columns", "shares", "note"),
    [
        ((CASES / "thirds.csv").read_text(), {}, [1 / 3] * 3, "rounding"),
        ((CASES / "70_30.csv").read_text(), {}, [0.7, 0.3], "sum to 100"),
        (two_lanes("share", "63%", "38%"), {}, [63 / 101, 38 / 101], "rounding"),
        (two_lanes("share", 70, "") + "Mill,Mine,3,100", {}, [0.7, 0.3, 1], "sum to 100"),
        (f"{HEADER},share\nCaf\xe9,A,2,70\nCafe\u0301,B,7,30", {}, [0.7, 0.3], "sum to 100"),
        (two_lanes("tons", 600, 200), {"share": "tons"}, [0.75, 0.25], "in proportion"),
    ],
)
def test_shares_are_scaled_with_a_note(table, columns, shares, note, write, caplog):
    with caplog.at_level(logging.INFO, "scnd_bullwhip"):
        assert sb.load(write(table), columns=columns).lanes.share == pytest.approx(shares)
    assert note in caplog.text


def test_a_node_that_is_marked_closed_is_named(folder):
    path = folder(f"{HEADER}\nShop,Mill,2\nShop,Port,7", "node,status\nMill,open\nPort,closed")
    assert re.search("row 3: 'status' is 'closed'.*--close", doubted(path)[1])


def test_where_chooses_in_both_tables(folder, refusal):
    edges = f"sku,{HEADER}\nA,Shop,Mill,2\n a ,Shop,Port,7\nA,Shop,Far,9\nB,Shop,Mill,3"
    path = folder(edges, "node,SKU,demand\nShop,A,5\nShop,B,8\nMill,,0")
    network = sb.load(path, where={"sku": "a", "supplier": ["mill", "PORT"]})
    assert network.edges["lead_time"].tolist() == [2, 7]
    assert network.node_table.frame["demand"].tolist() == [5, 0]
    assert "Give --where one of 'A', 'B'" in refusal(path, where={"sku": ["A", "C"]})
    assert "Use 'sku'" in refusal(path, where={"skus": "A"})
    assert "the other --where" in refusal(path, where={"sku": "B", "supplier": "Far"})


@pytest.mark.parametrize("case", ["quota", "products"])
def test_a_doubt_stays_with_the_result_and_what_is_saved(case, tmp_path):
    network, warning = doubted(CASES / f"{case}.csv")
    result = sb.evaluate(network.with_settings(budget=1))
    assert result.to_dict()["warnings"] == [warning]
    assert result.to_network().warnings == (warning,)
    kept = doubted(result.save(tmp_path / "result"))[1]
    assert kept.partition(".csv: ")[2] == warning.partition(".csv: ")[2]


def test_a_folder_of_records_is_answered_with_the_command_that_fits_them(write, refusal):
    rows = "Seller,Store,Promised date,PO date,Receipt date\nMill,Shop" + ",2024-01-05" * 3
    path = write(rows, "my exports/2024.csv")
    words = shlex.split(re.search("`(.*)`", refusal(path.parent))[1])
    assert words[1:4] == ["fit", "--shipments", str(path)]
    assert {"customer=Store", "ordered=PO date", "received=Receipt date"} <= set(words)


@needs_shared
def test_the_scms_history_is_known_for_records(refusal):
    message = refusal(SHARED / "data" / "scms")
    assert "look like shipment records" in message
    assert '--column customer=Country --column "ordered=PO Sent to Vendor Date"' in message
