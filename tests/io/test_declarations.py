"""One reader serves every kind of table: each flag and each check reaches each declaration."""

import pandas as pd
import pytest

import scnd_bullwhip as sb
from scnd_bullwhip.io.declarations import DEMAND, HISTORY, LANES, NODES, SHIPMENTS, Declaration
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.io.reader import read_table
from scnd_bullwhip.network.schema import POSITIVE, Field, by_name

# All that a new kind of table takes. The package knows nothing of it.
BILL = Declaration(
    "bill",
    "component",
    by_name(
        Field("item", "name", "What is made", default="required", synonyms=("assembly",)),
        Field("component", "name", "What it takes", default="required"),
        Field("quantity", "number", "For one unit", default="required", range=POSITIVE),
    ),
    key=("item", "component"),
    product_key=("item",),
)

DAYS = ["2025-01-02", "2025-02-01"]
AMOUNTS = ["1.5", "2"]
CLEAN = {  # the first column is a name, and the last a number
    LANES: {
        "customer": ["Köln"] * 2,
        "supplier": ["Mill", "Port"],
        "lead_time": "3",
        "capacity": AMOUNTS,
    },
    NODES: {"node": ["Köln", "Mill"], "demand": AMOUNTS},
    DEMAND: {"node": ["Köln"] * 2, "date": DAYS, "demand": AMOUNTS},
    HISTORY: {
        "node": ["Köln"] * 2,
        "date": DAYS,
        "demand": "1",
        "orders": "1",
        "inventory": AMOUNTS,
    },
    SHIPMENTS: {
        "customer": ["Köln"] * 2,
        "supplier": "Mill",
        "ordered": DAYS,
        "lead_time": "3",
        "quantity": AMOUNTS,
    },
    BILL: {"item": ["Köln"] * 2, "component": ["spoke", "rim"], "quantity": AMOUNTS},
}
every_table = pytest.mark.parametrize("kind", CLEAN, ids=lambda kind: kind.label)


def clean(kind):
    return pd.DataFrame(CLEAN[kind], dtype=object)


def with_row(kind, *cells):
    """The clean table with a row in its middle, which is blank after the cells given."""
    table = clean(kind)
    table.loc[0.5] = [*cells, *[""] * (len(table.columns) - len(cells))]
    return table.sort_index()


def read(source, kind, **options):
    """The typed table, and all that the reader has to say. Problems are raised."""
    findings = Findings()
    table = read_table(source, kind, Options(**options), findings).table.frame
    if findings.problems:
        raise sb.InputError(*findings.problems)
    return table, " ".join(map(str, findings.warnings))


def assert_reads_clean(source, kind, **options):
    table, said = read(source, kind, **options)
    name, *_, amount = CLEAN[kind]
    assert table[name].tolist() == CLEAN[kind][name]
    assert table[amount].tolist() == [1.5, 2]
    return said


@every_table
def test_every_source_gives_the_same_table_in_silence(kind, write, workbook, tmp_path):
    table = clean(kind)
    table.to_csv(tmp_path / "table.csv.gz", index=False)
    titled = write("An export\n\n" + table.rename(columns=str.upper).to_csv(index=False, sep=";"))
    book = workbook(notes=[["See the next sheet"]], data=[list(table), *table.to_numpy().tolist()])
    for source in table, tmp_path / "table.csv.gz", titled, book:
        assert assert_reads_clean(source, kind) == ""


@every_table
def test_parquet_gives_the_same_table(kind, tmp_path):
    clean(kind).to_parquet(tmp_path / "table.parquet")
    assert assert_reads_clean(tmp_path / "table.parquet", kind) == ""


@every_table
def test_column(kind):
    name, *_, amount = CLEAN[kind]
    table = clean(kind).rename(columns={name: "Wer", amount: "Wieviel"})
    assert_reads_clean(table, kind, columns={name: "wer", amount: "Wieviel"})
    with pytest.raises(sb.InputError, match=f"the columns? {name}.* missing among 'Wer'"):
        read(table, kind)
    with pytest.raises(sb.InputError, match=r"no one column has it\. Use 'Wieviel'"):
        read(table, kind, columns={name: "Wer", amount: "Wievel"})
    with pytest.raises(sb.InputError, match="'colour' is not a field"):
        read(table, kind, columns={"colour": "Wer"})


@every_table
def test_decimal(kind, write):
    path = write(clean(kind).to_csv(index=False, sep=";").replace("1.5", "1,500"))
    with pytest.raises(sb.InputError, match="ambiguous"):
        read(path, kind)
    assert_reads_clean(path, kind, decimal=",")


@every_table
def test_encoding(kind, write):
    path = write(clean(kind).to_csv(index=False).encode("cp850"))
    assert assert_reads_clean(path, kind, encoding="cp850") == ""
    assert "--encoding has no effect" in assert_reads_clean(clean(kind), kind, encoding="cp850")


@every_table
def test_sheet(kind, workbook):
    header, *rows = list(CLEAN[kind]), *clean(kind).to_numpy().tolist()
    book = workbook(old=[header, rows[0]], new=[header, *rows])
    with pytest.raises(sb.InputError, match="Add --sheet TITLE"):
        read(book, kind)
    assert_reads_clean(book, kind, sheet="New")
    assert (
        "no effect on a DataFrame, which has no sheets" in read(clean(kind), kind, sheet="New")[1]
    )


@every_table
def test_products_are_named_until_where_chooses_one(kind):
    table = pd.concat([clean(kind).assign(**{"Item Code": code}) for code in ("bolt", "nut")])
    try:
        said = read(table, kind)[1]
    except sb.InputError as error:  # a node cannot have two rows
        assert kind is NODES
        said = str(error)
    assert """('bolt', 'nut')""" in said
    assert '--where "Item Code=bolt"' in said
    assert assert_reads_clean(table, kind, where={"item code": "NUT"}) == ""
    with pytest.raises(sb.InputError, match="--where names 'sku', but no one column has it"):
        read(table, kind, where={"sku": "nut"})


@every_table
def test_date_order(kind):
    table = clean(kind).replace(dict(zip(DAYS, ["02/01/2025", "01/02/2025"], strict=True)))
    if kind in (LANES, NODES, BILL):
        with pytest.raises(sb.InputError, match="--date-order does not apply, as no field holds"):
            read(table, kind, date_order="dmy")
        return
    with pytest.raises(sb.InputError, match="Add --date-order dmy"):
        read(table, kind)
    assert assert_reads_clean(table, kind, date_order="dmy") == ""


@every_table
def test_drop_unusable(kind):
    table = with_row(kind, "Köln", "Far" if kind in (LANES, SHIPMENTS, BILL) else "")
    if kind in (NODES, DEMAND):
        with pytest.raises(sb.InputError, match="--drop-unusable does not apply"):
            read(table, kind, drop_unusable=True)
        return
    with pytest.raises(sb.InputError, match=f"row 1: the model cannot use 1 {kind.row}"):
        read(table, kind)
    assert f"row 1: dropped 1 {kind.row} of 3" in assert_reads_clean(
        table, kind, drop_unusable=True
    )


@pytest.mark.parametrize("kind", [NODES, DEMAND, HISTORY, BILL], ids=lambda kind: kind.label)
def test_break_cycles_is_refused_where_there_are_no_lanes(kind):
    with pytest.raises(sb.InputError, match="--break-cycles does not apply, as there are no lanes"):
        read(clean(kind), kind, break_cycles=True)


@every_table
@pytest.mark.parametrize("label", ["Total", "Köln total", "Zwischensumme"])
def test_totals_are_skipped_in_any_row(kind, label):
    assert "row 1: a row of totals was skipped" in assert_reads_clean(with_row(kind, label), kind)


@every_table
def test_a_firm_may_have_total_in_its_name(kind):
    table, said = read(clean(kind).replace("Köln", "Total Logistics"), kind)
    assert (len(table), said) == (2, "")


@every_table
def test_a_row_that_is_commented_out_is_skipped(kind):
    assert "row 1: a row that is commented" in assert_reads_clean(with_row(kind, "# Köln"), kind)


@every_table
def test_a_ditto_mark_is_the_cell_above(kind):
    table, name = clean(kind), next(iter(CLEAN[kind]))
    table.loc[1, name] = "〃"
    typed, said = read(table, kind)
    assert typed[name].tolist() == ["Köln", "Köln"]
    assert "row 1: the ditto marks" in said


@pytest.mark.parametrize("name", ["Idem", "''"])
def test_a_firm_of_the_lanes_is_no_ditto_mark_in_the_other_tables(name, tmp_path):
    lanes = pd.DataFrame({"customer": [name, "Shop"], "supplier": "Mill", "lead_time": 2})
    lanes.assign(sku="nut").to_csv(tmp_path / "edges.csv", index=False)
    nodes = pd.DataFrame({"node": ["Shop", name], "demand": [3, 5]})
    nodes.to_csv(tmp_path / "nodes.csv", index=False)
    network = sb.load(tmp_path)
    for read_as in network, sb.each(tmp_path, "sku", jobs=1).results["nut"].network:
        assert read_as.nodes.set_index("node")["demand"][["Shop", name]].tolist() == [3, 5]
    series = pd.concat([nodes.assign(period=period) for period in range(4)])
    assert sb.simulate(network, series).outside_demand[name].tolist() == [5] * 4


def test_a_firm_in_records_may_be_called_idem():
    shipments = pd.DataFrame({"customer": ["Shop", "Idem"] * 9, "supplier": "Mill", "lead_time": 2})
    assert set(sb.fit(shipments).lanes["customer"]) == {"Shop", "Idem"}


def test_ditto_marks_in_the_nodes_do_not_make_names_of_those_in_the_lanes():
    lanes = pd.DataFrame({"customer": ["Shop", "〃"], "supplier": ["Mill", "Port"], "lead_time": 2})
    nodes = pd.DataFrame({"node": ["Shop", "Mill"], "demand": [3, 0], "note": ["new", "〃"]})
    with pytest.warns(sb.BullwhipWarning, match="ditto"):
        assert sb.from_frames(lanes, nodes).edges["customer"].tolist() == ["Shop", "Shop"]


@every_table
@pytest.mark.parametrize("statuses", [["Active", "Cancelled"], ["A", "Z"]])
def test_statuses_are_named(kind, statuses):
    said = assert_reads_clean(clean(kind).assign(Status=statuses), kind)
    assert f"row 1: 'Status' is {statuses[1]!r}" in said


@every_table
def test_a_mix_of_units_is_named(kind):
    assert "may be in 'kg', 'pallets'" in read(clean(kind).assign(UoM=["kg", "pallets"]), kind)[1]


def test_a_new_declaration_has_its_synonyms_ranges_and_dates_of_validity_checked():
    assert_reads_clean(clean(BILL).rename(columns={"item": "Assembly"}), BILL)
    assert "different times" in read(clean(BILL).assign(valid_to=DAYS), BILL)[1]
    with pytest.raises(sb.InputError, match=r"row 1: quantity is -2\. Give a finite number above"):
        read(clean(BILL).assign(quantity=[1, -2]), BILL)
    with pytest.raises(sb.InputError, match="""Add --column "quantity=Quantity per" if these"""):
        read(clean(BILL).rename(columns={"quantity": "Quantity per"}), BILL)


@pytest.mark.parametrize(("cell", "cause"), [("2 kg", "mixes the units"), ("1,234", "ambiguous")])
def test_a_doubtful_number_spoils_only_its_row_of_a_history(cell, cause):
    history = clean(HISTORY).assign(inventory=["2", cell])
    table, said = read(history, HISTORY, drop_unusable=True)
    assert table["inventory"].tolist() == [2]
    assert cause in said


def test_yes_and_no_are_no_demand():
    network = sb.load("five_node")
    with pytest.raises(sb.InputError, match="'True', 'False', which is not a number"):
        sb.simulate(network, pd.DataFrame({network.demand_nodes[0]: [True, False]}))
