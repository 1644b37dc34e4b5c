"""Reading flags and checks, as they reach demand files, shipments and histories."""

from pathlib import Path

import pandas as pd
import pytest
from played_histories import played

import scnd_bullwhip as sb

pytestmark = pytest.mark.filterwarnings("ignore::scnd_bullwhip.BullwhipWarning")

CASES = Path(__file__).parents[1] / "cases" / "records"
LANES, TWO_PRODUCTS = CASES.parent / "files" / "two_markets.csv", CASES / "sales_two_products.csv"
RATIOS = pytest.approx([1.0037, 1.0034], abs=5e-5)


def ratios(outcome):
    assert "Warning" not in outcome.err
    return [node["variance_ratio"] for node in outcome.json["nodes"]]


def case(name):
    return pd.read_csv(CASES / f"{name}.csv")


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("sales_two_products", ["--where", "sku=bolt"]),
        ("sales_own_headers", ["--column", "demand=Units sold"]),
    ],
)
def test_flags_reach_the_demand_file(run, name, flags):
    assert (
        ratios(run("simulate", LANES, "--demand", CASES / f"{name}.csv", *flags, "--json"))
        == RATIOS
    )


def test_each_flag_goes_to_the_tables_that_have_its_column_or_sheet(run, tmp_path):
    lanes = pd.read_csv(LANES).rename(columns={"customer": "Plant"}).assign(sku="bolt", live="y")
    slow = lanes.assign(supplier="Far", **{"lead_time (days)": 90})
    tables = pd.concat([lanes, slow.assign(sku="hinge"), slow.assign(live="n")])
    tables.to_csv(tmp_path / "lanes.csv", index=False)
    with pd.ExcelWriter(tmp_path / "sales.xlsx") as book:
        case("sales_two_products").assign(quantity=1).to_excel(book, sheet_name="plan", index=False)
        case("sales_two_products").to_excel(book, sheet_name="actual", index=False)
    files = tmp_path / "lanes.csv", "--demand", tmp_path / "sales.xlsx"
    flags = "--where", "sku=bolt", "--where", "live=y", "--column", "customer=Plant"
    more = "--sheet", "actual", "--encoding", "utf-8", "--json"
    assert ratios(run("simulate", *files, *flags, *more)) == RATIOS


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (["--where", "skus=bolt"], "no one column has it. Use 'sku'"),
        (["--column", "demand=Sold"], "gives demand the header 'Sold', but no one column has it"),
        (["--column", "orders=quantity"], "'orders' is not a field"),
        (["--sheet", "actual"], "has no sheets"),
    ],
)
def test_a_flag_that_suits_neither_table_is_refused(run, flags, reason):
    outcome = run("simulate", LANES, "--demand", TWO_PRODUCTS, *flags)
    assert outcome.status == 2
    assert reason in " ".join(outcome.err.split())


def test_simulate_takes_the_flags_as_keywords_but_only_for_a_history():
    network = sb.load(LANES)
    wide = case("sales_two_products").pivot(
        index=["date", "sku"], columns="store", values="quantity"
    )
    for source in TWO_PRODUCTS, wide.reset_index():
        run = sb.simulate(network, source, where={"sku": "bolt"})
        assert run.nodes["variance_ratio"].tolist() == RATIOS
    with pytest.raises(sb.InputError, match="where does not apply when demand is 'step'"):
        sb.simulate(network, "step", where={"sku": "bolt"})
    with pytest.warns(sb.BullwhipWarning, match="decimal does not apply when demand is 'step'"):
        sb.simulate(network, "step", decimal=",")


def test_a_history_names_its_products():
    path = CASES / "history_item_code.csv"
    assert "'Item Code' holds different products" in " ".join(sb.fit(history=path).warnings)
    chosen = sb.fit(history=path, where={"Item Code": "BOLT-M8"})
    assert chosen.firms["rows"].tolist() == [16]
    assert "products" not in " ".join(chosen.warnings)


def test_each_firm_of_a_history_may_have_its_own_product_and_unit():
    firms = [
        played(0, 20).assign(sku="bolt", unit="kg"),
        played(1, 20).assign(sku="nut", unit="pcs"),
    ]
    found = sb.fit(history=pd.concat(firms, ignore_index=True))
    assert len(found.firms) == 2
    assert "--where" not in " ".join(found.warnings)


def test_a_sheet_is_looked_for_in_both_of_fits_tables(tmp_path):
    shipments = case("clean_shipments").assign(customer="Shop 0")
    shipments.to_csv(tmp_path / "shipments.csv", index=False)
    with pd.ExcelWriter(tmp_path / "history.xlsx") as book:
        for rows in 15, 20:
            played(0, rows).to_excel(book, sheet_name=f"{rows} weeks", index=False)
    files = tmp_path / "shipments.csv", tmp_path / "history.xlsx"
    assert sb.fit(*files, sheet="20 weeks").firms["rows"].tolist() == [20]
    with pytest.raises(sb.InputError, match="there is no sheet '30 weeks'"):
        sb.fit(*files, sheet="30 weeks")


def test_status_codes_of_shipments_are_named_and_a_hint_keeps_every_good_status():
    assert "'Order status' is 'X'" in sb.fit(CASES / "status_letter_codes.csv").warnings[0]
    assert sb.fit(CASES / "five_good_statuses.csv").warnings[0].count("--where") == 5


def test_shipments_doubt_a_synonym_that_has_a_rival():
    table = case("clean_shipments").rename(columns={"customer": "Destination"})
    warnings = sb.fit(table.assign(Plant=["North", "South"] * 5)).warnings
    assert "'Destination' was read as the customer, but 'Plant' would fit too" in warnings[0]


def test_an_amount_of_money_is_not_offered_as_the_quantity():
    table = case("clean_shipments").rename(columns={"quantity": "Volume (EUR)"})
    assert sb.fit(table).warnings == ()


def test_a_return_in_a_demand_history_may_be_written_as_accounts_do():
    sales = pd.DataFrame({"Northgate": ["5", "(2)", "3-"]})
    demand = sb.simulate(sb.load(LANES), sales).outside_demand["Northgate"]
    assert demand.tolist() == pytest.approx([5, -2, -3])


def test_a_number_in_another_unit_costs_a_history_only_that_row():
    history = played(0, 20).astype({"demand": object})
    history.loc[2, "demand"] = "12 kg"
    found = sb.fit(history=history)
    assert "row 2: demand is '12 kg', and the column mixes" in " ".join(found.warnings)
    assert found.firms["rows"].tolist() == [17]


def test_innocent_words_in_records_get_no_warning():
    assert sb.fit(case("clean_shipments").replace("Alder Mill", "Total")).warnings == ()
    history = played(0, 20, noise=0)
    remarked = history.assign(holiday=["closed"] + [""] * 19, product_price=range(20))
    assert sb.fit(history=remarked).warnings == sb.fit(history=history).warnings


def test_column_names_the_demand_of_the_only_market():
    network = sb.from_frames(pd.read_csv(LANES)[:1])
    sales = pd.DataFrame({"day": [1, 2, 3], "Sold": [4, 6, 5], "Revenue": [40, 60, 50]})
    demand = sb.simulate(network, sales, columns={"demand": "Sold"}).outside_demand
    assert demand["Northgate"].tolist() == pytest.approx([4, 6, 5])


def test_the_rows_of_another_market_are_not_taken_for_the_only_one():
    network = sb.from_frames(pd.read_csv(LANES)[:1])
    sales = pd.DataFrame(
        {"day": [1, 2, 1, 2], "node": ["Northgate"] * 2 + ["Graz"] * 2, "demand": 4}
    )
    with pytest.raises(sb.InputError, match="no row is left of any node"):
        sb.simulate(network, sales, where={"node": "Graz"})


def test_each_value_of_where_goes_to_the_table_that_holds_it(run, tmp_path):
    lanes = pd.read_csv(LANES).assign(sku="steel")
    slow = lanes.assign(supplier="Far", sku="brass", **{"lead_time (days)": 90})
    pd.concat([lanes, slow]).to_csv(tmp_path / "lanes.csv", index=False)
    command = "simulate", tmp_path / "lanes.csv", "--where", "sku=steel", "--json", "--demand"
    assert ratios(run(*command, TWO_PRODUCTS, "--where", "sku=bolt")) == RATIOS

    case("sales_two_products").query("sku == 'bolt'").to_csv(tmp_path / "bolts.csv", index=False)
    outcome = run(*command, tmp_path / "bolts.csv")
    assert [node["variance_ratio"] for node in outcome.json["nodes"]] == RATIOS
    assert "no row has 'steel' under 'sku', so all were read" in outcome.err


def test_a_header_for_the_nodes_does_not_displace_the_demand_files_own(run, tmp_path):
    pd.read_csv(LANES).to_csv(tmp_path / "edges.csv", index=False)
    sales = case("sales_two_products").query("sku == 'bolt'")
    nodes = pd.DataFrame({"node": sales["store"].unique(), "Plan": 1})
    nodes.to_csv(tmp_path / "nodes.csv", index=False)
    sales.assign(Plan=sales["quantity"] ** 2).to_csv(tmp_path / "sales.txt", index=False)
    flags = "--demand", tmp_path / "sales.txt", "--column", "demand=Plan", "--json"
    found = run("simulate", tmp_path, *flags).json["nodes"]
    assert [node["variance_ratio"] for node in found] == RATIOS


def test_a_field_of_a_demand_series_cannot_be_left_unread():
    with pytest.raises(sb.InputError, match="the time of a demand series cannot be left unread"):
        sb.simulate(sb.load(LANES), TWO_PRODUCTS, columns={"time": ""})


def test_flags_reach_the_instance_of_a_fit(run, tmp_path):
    lanes = pd.DataFrame(
        {"Plant": "Shop 0", "supplier": "Mill", "lead_time": [3, 9], "sku": ["A", "B"]}
    )
    lanes.to_csv(tmp_path / "lanes.csv", index=False)
    played(0, 40).to_csv(tmp_path / "history.csv", index=False)
    files = "--history", tmp_path / "history.csv", "--instance", tmp_path / "lanes.csv"
    flags = "--where", "sku=A", "--column", "customer=Plant", "--out", tmp_path / "fitted"
    assert run("fit", *files, *flags).status == 0
    assert sb.load(tmp_path / "fitted").edges["lead_time"].tolist() == [3]


def test_pandas_nullable_types_read_as_its_plain_ones():
    sales, history = case("sales_two_products").query("sku == 'bolt'"), played(0, 20)
    run = sb.simulate(sb.load(LANES), sales.convert_dtypes())
    assert run.nodes["variance_ratio"].tolist() == RATIOS
    plain, nullable = (sb.fit(history=each).firms for each in (history, history.convert_dtypes()))
    assert nullable["gain"].tolist() == pytest.approx(plain["gain"].tolist())


@pytest.fixture
def fitted_beside(run, tmp_path):
    """Fit the history of Shop 0 into an instance with Shop 1 too. Keywords add columns."""

    def fit(*flags, lanes=None, nodes=None, history=None):
        shops, instance = ["Shop 0", "Shop 1"], tmp_path / "instance"
        instance.mkdir()
        edges = {"customer": shops, "supplier": "Mill", "lead_time": 3, **(lanes or {})}
        pd.DataFrame(edges).to_csv(instance / "edges.csv", index=False)
        markets = {"node": shops, "demand": 7, **(nodes or {})}
        pd.DataFrame(markets).to_csv(instance / "nodes.csv", index=False)
        played(0, 40).assign(**history or {}).to_csv(tmp_path / "history.csv", index=False)
        files = "--history", tmp_path / "history.csv", "--instance", instance
        outcome = run("fit", *files, *flags, "--out", tmp_path / "fitted")
        return outcome, sb.load(tmp_path / "fitted") if outcome.status == 0 else None

    return fit


@pytest.mark.parametrize(
    ("flags", "added"),
    [
        (["--where", "node=Shop 0"], {}),
        (["--where", "region=N"], {"lanes": {"region": ["N", "S"]}, "history": {"region": "N"}}),
        (["--where", "status=ok"], {"lanes": {"status": "active"}, "history": {"status": "ok"}}),
        (
            ["--where", "sku=A"],
            {"lanes": {"sku": "B"}, "nodes": {"sku": "B"}, "history": {"sku": "A"}},
        ),
        (
            ["--column", "demand=qty"],
            {"nodes": {"qty": 70}, "history": {"qty": lambda t: t["demand"]}},
        ),
    ],
)
def test_a_flag_for_the_history_leaves_the_instance_whole(fitted_beside, flags, added):
    _, network = fitted_beside(*flags, **added)
    assert network.edges["customer"].tolist() == ["Shop 0", "Shop 1"]
    assert network.nodes.set_index("node")["demand"]["Shop 1"] == 7


def test_a_product_is_chosen_in_the_history_and_in_the_instance(fitted_beside):
    added = {"lanes": {"sku": ["A", "B"]}, "history": {"sku": "A"}}
    outcome, network = fitted_beside("--where", "sku=A", **added)
    assert network.edges["customer"].tolist() == ["Shop 0"]
    assert "--where chooses its rows by 'sku' too" in outcome.err


def test_another_products_history_is_not_fitted(fitted_beside):
    added = {"lanes": {"sku": ["A", "B"]}, "history": {"sku": "B"}}
    outcome, _ = fitted_beside("--where", "sku=A", **added)
    assert outcome.status == 2
    assert "history.csv: no row has 'A' under 'sku'" in outcome.err
    shipments = pd.DataFrame({"customer": "Shop 0", "supplier": "Mill", "lead_time": [3, 9]})
    with pytest.raises(sb.InputError, match="no row has 'A' under 'sku'"):
        sb.fit(shipments.assign(sku=["A", "B"]), played(0, 40).assign(sku="B"), where={"sku": "A"})


def test_one_workbook_can_hold_the_lanes_the_history_and_the_demand(run, tmp_path):
    path, history = tmp_path / "all.xlsx", played(0, 20)
    lanes = pd.DataFrame({"customer": ["Shop 0"], "supplier": "Mill", "lead_time": 3})
    sales = pd.DataFrame({"period": [1, 2, 3], "Shop 0": [4, 6, 5]})
    with pd.ExcelWriter(path) as book:
        for title, table in {"lanes": lanes, "history": history, "sales": sales}.items():
            table.to_excel(book, sheet_name=title, index=False)
    fitted = run("fit", "--history", path, "--instance", path, "--sheet", "history", "--json")
    assert [firm["rows"] for firm in fitted.json["firms"]] == [20]

    command = "simulate", path, "--demand", path, "--json"
    assert "Add --sheet TITLE" in run(*command).err  # the history could pass for demand
    assert run(*command, "--sheet", "sales").json["nodes"][0]["mean_demand"] == pytest.approx(5)
