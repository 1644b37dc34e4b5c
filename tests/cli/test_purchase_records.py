"""Purchase exports as systems write them. Each gives the clean result, or is named."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from networks import ROOT, SHARED, needs_shared

import scnd_bullwhip as sb

RECORDS = ROOT / "tests" / "cases" / "records"
CLEAN = pd.read_csv(RECORDS / "clean_shipments.csv")


@pytest.fixture
def fit(run, tmp_path, monkeypatch):
    """Run `fit --shipments` on a case by its name, or on a table."""
    monkeypatch.chdir(tmp_path)

    def fit(records, *flags):
        path = tmp_path / "export.csv"
        if isinstance(records, str):
            path.write_bytes((RECORDS / f"{records}.csv").read_bytes())
        else:
            records.to_csv(path, index=False)
        return run("fit", "--shipments", path.name, *flags, "--json")

    return fit


def figures(outcome):
    """The lead times, the shares and the demand."""
    lanes = outcome.json["lanes"]
    found = [lane[name] for name in ("lead_time", "share") for lane in lanes]
    return pytest.approx([*found, outcome.json["markets"][0]["demand"]], abs=1e-3)


def assert_clean(outcome):
    assert figures(outcome) == [5, 14, 0.5, 0.5, 14.286]


def suggested(outcome):
    """The flags of the command that a refusal ends with, or None."""
    assert outcome.status == 2
    found = re.search(r"scnd-bullwhip fit --shipments export.csv (.*) --out", outcome.err)
    return found and shlex.split(found[1])


def hinted(outcome):
    return shlex.split(re.search(r"Add (--where .*) to say which", outcome.err)[1])


@pytest.mark.parametrize("name", ["clean_shipments", "shipments_dd_mm_yyyy"])
def test_a_clean_file_gets_no_warning(name, fit):
    assert_clean(outcome := fit(name))
    assert outcome.json["warnings"] == []


def test_harmless_columns_get_no_warning(fit):
    more = {
        "PO number": [f"PO-{at}" for at in range(10)],
        "Status": ["Delivered", "Closed", "Paid", "Late", "Geliefert"] * 2,
        "Payment status": ["Paid", "Pending"] * 5,
        "State": ["TX", "CA"] * 5,
        "Packaging": ["Box", "Bag"] * 5,
        "Weight unit": ["kg", "lb"] * 5,
        "UoM": ["EA", "Each"] * 5,
        "Qty received": 100,
        "Qty returned": 0,
        "Dock": ["101", "102"] * 5,
    }
    assert_clean(outcome := fit(CLEAN.assign(**more)))
    assert outcome.json["warnings"] == []


def test_an_export_without_a_customer_takes_a_constant(fit):
    refused = fit("no_customer_column")
    assert "--set customer=NAME" in refused.err
    assert suggested(refused) is None
    assert_clean(outcome := fit("no_customer_column", "--set", "customer=Northgate"))
    assert outcome.json["markets"][0]["node"] == "Northgate"


@pytest.mark.parametrize(
    ("name", "flag"),
    [
        ("buyer_for_customer", "customer=Facility"),
        ("order_id_for_site", "customer=Plant"),
        ("required_date_for_receipt", "received=Posting date"),
        ("purchase_volume_for_quantity", "quantity=Item count"),
        ("many_open_orders_2099", "--drop-unusable"),
    ],
)
def test_the_suggested_command_gives_the_clean_result(name, flag, fit):
    flags = suggested(fit(name))
    assert flag in flags
    assert_clean(fit(name, *flags))


@pytest.mark.parametrize(
    "headers",
    [
        "Lieferant,Werk,Bestelldatum,Wareneingangsdatum,Bestellmenge,Liefertermin,Nettowert",
        "Fournisseur,Usine,Date de commande,Date de réception,Quantité,Livraison prévue,Montant",
        "Proveedor,Almacén,Fecha de pedido,Fecha de recepción,Cantidad,Entrega prevista,Importe",
        "Vendor name,Ship to site,PO created,Actual delivery,Units,Delivery date,Spend volume",
    ],
)
def test_suggestions_hold_in_other_words(headers, fit):
    due = pd.to_datetime(CLEAN["ordered"]) + pd.Timedelta(days=7)
    table = CLEAN.assign(due=due, money=[250, 750] * 5).set_axis(headers.split(","), axis=1)
    table = table.iloc[:, ::-1]
    assert_clean(fit(table, *suggested(fit(table))))


@pytest.mark.parametrize(
    ("field", "columns"),
    [
        ("customer", {"Buyer": ["Ann", "Bob"] * 5}),
        ("customer", {"Customer no": [f"C-{at}" for at in range(10)]}),
        ("customer", {"Country": ["DE", "CN"] * 5}),
        ("customer", {"Supplier site": ["Lyon", "Graz"] * 5}),
        ("customer", {"Plant": ["A", "B"] * 5, "Warehouse": ["X"] * 5 + ["Y"] * 5}),
        ("received", {"Delivery": pd.to_datetime(CLEAN["ordered"]) + pd.Timedelta(days=7)}),
        ("received", {"Arrival": pd.to_datetime(CLEAN["ordered"]) - pd.Timedelta(days=7)}),
        ("received", {"Invoice received": CLEAN["received"]}),
    ],
)
def test_no_command_is_suggested_on_a_doubtful_guess(field, columns, fit):
    refused = fit(CLEAN.drop(columns=field).assign(**columns))
    assert suggested(refused) is None
    assert f"--column {field}=HEADER" in refused.err


def test_weeks_to_deliver_are_weeks(fit):
    outcome = fit("weeks_to_deliver", *suggested(fit("weeks_to_deliver")))
    assert figures(outcome) == [16.8, 42, 0.5, 0.5, 1]


@pytest.mark.parametrize(
    ("header", "days"),
    [
        ("Hours", 2),
        ("LT (months)", 1461),
        ("Working days", 67.2),
        ("LT wks avg", 336),
        ("Lieferwochen", 336),
        ("Min LT", 48),
    ],
)
@pytest.mark.filterwarnings("ignore:.*the median lead time is")
def test_a_header_may_name_its_unit_anywhere(header, days):
    table = pd.DataFrame({"supplier": "Mill", "customer": "Shop", header: [48] * 5})
    assert sb.fit(table, columns={"lead_time": header}).lanes["lead_time"][0] == days


def test_seconds_are_named_and_can_be_stated(fit):
    assert '--column "lead_time=lead_time (UNIT)"' in fit("lead_time_in_seconds").err
    outcome = fit("lead_time_in_seconds", "--column", "lead_time=lead_time (seconds)")
    assert (figures(outcome), outcome.json["warnings"]) == ([5, 14, 0.5, 0.5, 1], [])


def test_mixed_units_are_named_under_any_header(fit):
    assert "'EA', 'CASE', 'KG', by the column 'Order Unit'" in fit("order_unit").err
    assert "'ST', 'KAR', by the column 'BME'" in fit(CLEAN.assign(BME=["ST", "KAR"] * 5)).err


@pytest.mark.parametrize("form", ["as it is", "other header", "credit", "negative", "flag", "word"])
def test_a_reversal_cancels_its_receipt(form, fit):
    table = pd.read_csv(RECORDS / "movement_type_102.csv")
    codes = table.pop("Movement Type")
    more = {
        "as it is": {"Movement Type": codes},
        "other header": {"Art": codes},
        "credit": {"Debit/Credit ind.": codes.map({101: "S", 102: "H"})},
        "flag": {"Returns Item": codes.map({101: "", 102: "X"})},
        "word": {"Transaction Type": codes.map({101: "RECEIVE", 102: "RETURN TO VENDOR"})},
        "negative": {"quantity": codes.map({101: 100, 102: -100})},
    }
    outcome = fit(table.assign(**more[form]))
    assert figures(outcome) == [5, 13.8, 0.5, 0.5, 14.286]
    assert "rows 6, 12: 2 reversals" in outcome.err


def test_a_partial_return_takes_its_part_of_goods_and_cost(fit):
    table = CLEAN.assign(cost=200)
    brook = fit(pd.concat([table, table[1:2].assign(quantity=-40)])).json["lanes"][1]
    assert (brook["quantity"], brook["shipments"], brook["cost"]) == (460, 5, pytest.approx(2))


def test_a_reversal_without_its_receipt_is_refused(fit):
    lone = CLEAN[:1].assign(ordered="2024-12-20", Mvt=102)
    assert "row 12: the model cannot use" in fit(pd.concat([CLEAN.assign(Mvt=101), lone])).err


@pytest.mark.parametrize(
    "cells", [{"received": "2049-12-31"}, {"received": "2025-12-31"}, {"ordered": "1970-01-01"}]
)
def test_any_placeholder_date_is_named(cells, fit):
    table = pd.concat([CLEAN, CLEAN[3:6].assign(**cells)])
    [placeholder] = cells.values()
    assert f"3 shipments without both dates, where the cells hold {placeholder!r}" in fit(table).err
    assert_clean(fit(table, "--drop-unusable"))


def test_a_real_delivery_at_the_turn_of_the_year_is_kept(fit):
    late = CLEAN[:2].assign(ordered=["2025-12-26", "2025-12-17"], received="2025-12-31")
    assert fit(pd.concat([CLEAN, late])).json["shipments"] == 12


def test_a_lead_time_of_999_is_a_placeholder(fit):
    table = pd.DataFrame({"from": "Mill", "to": "Shop", "lead_time": [4, 5, 6, 999, 999]})
    assert fit(table, "--drop-unusable").json["lanes"][0]["lead_time"] == 5


@pytest.mark.parametrize(
    ("name", "codes", "good"),
    [
        (
            "status_numeric_codes",
            "'3' (1 row), '2' (1 row), '1' (1 row) beside '4' (10 rows)",
            "Status=4",
        ),
        ("status_letter_codes", "'X' (2 rows) beside 'C' (10 rows)", "Order status=C"),
    ],
)
def test_codes_are_counted_and_none_is_chosen(name, codes, good, fit):
    said = fit(name).err
    assert codes in said
    assert good not in said
    assert_clean(fit(name, "--where", good))


def test_the_hint_keeps_all_five_good_statuses(fit):
    assert_clean(fit("five_good_statuses", *hinted(fit("five_good_statuses"))))


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("Statut", ["Livré", "Soldé"] * 5, "Annulé"),
        ("Remark", ["", "fine"] * 5, "storniert"),
        ("Anulado", ["No"] * 10, "Sí"),
        ("state", ["done"] * 10, "cancel"),
        ("Status", ["Not cancelled", "Delivered"] * 5, "Not delivered"),
        ("Status", [f"Stage {at}" for at in range(10)] * 2, "Void"),
    ],
)
def test_a_hint_loses_no_good_row(header, good, bad, fit):
    copies = len(good) // 10
    table = pd.concat([CLEAN.assign(line=line) for line in range(copies)]).assign(**{header: good})
    table.iloc[10:, -1] += " b"
    table = pd.concat([table, CLEAN[:1].assign(quantity=900, **{header: bad})])
    outcome = fit(table, *hinted(fit(table)))
    assert (outcome.json["shipments"], outcome.json["warnings"]) == (len(good), [])


def test_unknown_words_beside_known_ones_are_in_doubt(fit):
    said = fit(CLEAN.assign(Status=["Delivered"] * 8 + ["Makulerad"] * 2)).err
    assert "'Makulerad' (2 rows) beside 'Delivered' (8 rows)" in said


def test_two_steps_of_one_receipt_are_named(fit):
    steps = [CLEAN.assign(**{"Transaction Type": step}) for step in ("RECEIVE", "DELIVER")]
    table = pd.concat(steps)
    assert_clean(fit(table, *shlex.split(re.search(r"again, add (.*)\.", fit(table).err)[1])))


@pytest.mark.parametrize("header", ["Qty Received", "Received"])
def test_the_quantity_that_arrived_is_offered(header, fit):
    table = CLEAN.rename(columns={"received": "Receipt date"})
    table = table.assign(quantity=[100, 300] * 5, **{header: 100})
    assert f"but {header!r} differs" in fit(table).err
    assert_clean(fit(table, "--column", f"quantity={header}"))


def test_a_column_of_returns_is_named(fit):
    said = fit(CLEAN.assign(**{"Quantity Returned": [0] * 9 + [40]})).err
    assert "row 11: 'Quantity Returned' was not taken off" in said


def test_repeated_rows_are_named(fit):
    assert "10 of 20 rows repeat an earlier row" in fit("duplicated_rows").err
    assert "row 12: 1 of 11 rows repeat" in fit(pd.concat([CLEAN, CLEAN[:1]])).err
    lines = pd.concat([CLEAN.assign(line=1), CLEAN.assign(line=2)])
    assert fit(lines).json["warnings"] == []


def test_the_values_that_are_offered_are_whole(fit):
    said = fit("long_product_names", "--where", "Item description=Hex bolt").err
    for value in re.findall(r"'(Hex bolt M8[^']*)'", said):
        assert fit("long_product_names", "--where", f"Item description={value}").status == 0
    assert "grade 10.9" in said


def test_a_planned_date_that_was_chosen_is_doubted(fit):
    flags = "--column", "customer=Plant", "--column", "received=Required delivery date"
    assert "looks like a planned date" in fit("required_date_for_receipt", *flags).err


def test_the_hint_for_lanes_keeps_all_four_live_statuses(run):
    path = RECORDS / "lanes_four_live_statuses.csv"
    outcome = run("evaluate", path, *hinted(run("evaluate", path)), "--json")
    assert outcome.json["peak_db"] == pytest.approx(11.892, abs=5e-4)


def test_a_unit_price_is_read_and_what_is_not_modelled_named():
    with pytest.warns(sb.BullwhipWarning, match="'MOQ', 'fixed cost' are not used") as said:
        network = sb.load(RECORDS / "lanes_with_prices.csv")
    assert len(said) == 1
    np.testing.assert_array_equal([network.lanes.price, network.lanes.cost], [[30, 20], [1, 2]])


@needs_shared
def test_adventureworks_purchase_orders(run):
    command = "fit", "--shipments", SHARED / "data/adventureworks/PurchaseOrderHeader.csv"
    said = run(*command).err
    assert "--set customer=NAME" in said
    assert "A ship date is not a receipt" in said
    flags = "--set customer=Works --column supplier=VendorID --column received=ShipDate --json"
    outcome = run(*command, *flags.split())
    assert (len(outcome.json["lanes"]), outcome.json["shipments"]) == (86, 4012)
    assert "'1' (225 rows), '3' (86 rows), '2' (12 rows) beside '4' (3,689 rows)" in outcome.err
    assert "'ShipDate' is a ship date, not a receipt" in outcome.err
