"""``--set`` gives a field one value in every row, of whichever table lacks it."""

import pandas as pd
import pytest
from networks import ROOT

import scnd_bullwhip as sb

RECORDS = ROOT / "tests" / "cases" / "records"
SOURCES = pd.DataFrame({"Vendor": ["Mill", "Port"], "lead_time": [3, 9]})
AT_LEEDS = {"customer": "Leeds"}


def test_lanes_take_names_and_numbers_whatever_their_decimal_mark(tmp_path):
    (path := tmp_path / "sources.csv").write_text("Vendor;lead_time\nMill;2,5\nPort;9\nTotal;11,5")
    with pytest.warns(sb.BullwhipWarning, match="a row of totals was skipped"):
        edges = sb.load(path, constants=AT_LEEDS | {"cost": 1.125, "capacity": "7"}).edges
    assert edges[["customer", "cost", "capacity"]].values.tolist() == [["Leeds", 1.125, 7]] * 2


def test_a_constant_is_saved_and_the_column_that_it_replaces_kept(run, tmp_path):
    SOURCES.to_csv(path := tmp_path / "sources.csv", index=False)
    flags = "--set", "customer=Leeds", "--set", "lead_time=4", "--out", tmp_path / "saved"
    assert "--set lead_time replaces 'lead_time'" in run("evaluate", path, *flags).err
    assert run("validate", tmp_path / "saved").err == ""
    edges = sb.load(tmp_path / "saved").edges
    assert edges["lead_time"].tolist() == [4, 4]
    assert edges["lead_time_unused"].astype(int).tolist() == [3, 9]


def test_it_goes_to_the_table_that_lacks_the_field():
    nodes = pd.DataFrame({"node": ["Leeds"], "capacity": 50})
    sales = pd.DataFrame({"day": range(8), "qty": [4, 6] * 4})
    constants = AT_LEEDS | {"node": "Leeds", "capacity": 9, "demand": 20}
    lanes = SOURCES.rename(columns={"lead_time": "lead_time (days)"})
    network = sb.from_frames(lanes, nodes, constants=constants, demand_history=sales)
    assert (network.lanes.capacity.tolist(), network.firms.capacity[0]) == ([9, 9], 50)
    assert network.demand.history[:2, 0].tolist() == [16, 24]


@pytest.mark.parametrize("field", ["item", "parent"])
def test_a_bill_of_one_product(field):
    rows = [["bike", "Works", "Works"], ["wheel", "Works", "Mill"], ["bike", "Shop", "Works"]]
    lanes = pd.DataFrame(rows, columns=["sku", "customer", "supplier"]).assign(lead_time=2)
    parts = pd.DataFrame({"component": ["wheel"]})
    network = sb.from_frames(lanes, bom=parts, constants={field: "bike", "quantity": 2})
    assert network.bom.values.tolist() == [["bike", "wheel", 2]]


def test_the_commands_with_two_tables_divide_it(run, tmp_path):
    SOURCES.rename(columns={"lead_time": "lead_time (days)"}).to_csv(
        tmp_path / "s.csv", index=False
    )
    flags = "--set", "customer=Leeds", "--set", "node=Leeds", "--json"
    history = RECORDS / "history_one_site.csv"
    fitted = run("fit", "--history", history, "--instance", tmp_path / "s.csv", *flags)
    assert fitted.json["firms"][0]["node"] == "Leeds"
    simulated = run(
        "simulate", tmp_path / "s.csv", "--demand", history, "--demand-as", "totals", *flags
    )
    mean = pd.read_csv(history)["demand"].mean() / 7
    assert simulated.json["nodes"][0]["mean_order"] == pytest.approx(mean, rel=0.02)


def test_every_product_gets_it_and_where_can_exclude(run, lanes_file):
    rows = "a,Mill,2,new", "a,Port,5,old", "a,Far,7,", "b,Mill,3,new"
    path = lanes_file(*rows, header="sku,supplier,lead_time,kind")
    flags = "--each", "sku", "--set", "customer=Leeds", "--where", "kind!=old", "--json"
    products = run("validate", path, *flags).json["products"]
    assert [product["lanes"] for product in products] == [2, 1]


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--set custmer=Leeds", "where FIELD is customer"),
        ("--set customer=", "Give one name, number or date"),
        ("--set customer=Leeds --set holding_cost=1", "Add a nodes table, or use --holding-cost"),
        ("--set customer=Leeds --set cost=cheap", "'cheap', which is not a number"),
        ("--set supplier=Mill --column supplier=Vendor", "both give the supplier"),
        ("--set customer=Leeds --where Vendor!=Mil", "no row has 'Mil'"),
        ("--set customer=Leeds --fill-gaps", "no table of sales is read"),
        ("--set customer=Leeds --demand-as totals", "no table of sales is read"),
    ],
)
def test_what_cannot_apply_is_refused(flags, said, run, tmp_path):
    SOURCES.to_csv(path := tmp_path / "sources.csv", index=False)
    outcome = run("validate", path, *flags.split())
    assert outcome.status == 2
    assert said in outcome.err


def test_the_flags_for_sales_are_refused_for_a_full_history(run):
    outcome = run("fit", "--history", RECORDS / "history_one_site.csv", "--fill-gaps")
    assert "are for sales" in outcome.err


def test_a_value_is_excluded_only_from_the_table_that_has_it(run, lanes_file, tmp_path):
    lanes = lanes_file("Leeds,Mill,2,active", header="customer,supplier,lead_time (days),status")
    sales = {"day": range(5), "Leeds": [4, 6, 4, 6, 99], "status": ["paid"] * 4 + ["void"]}
    pd.DataFrame(sales).to_csv(path := tmp_path / "sales.csv", index=False)
    outcome = run("simulate", lanes, "--demand", path, "--where", "status!=void", "--json")
    assert outcome.json["nodes"][0]["mean_order"] == pytest.approx(5, rel=0.1)
