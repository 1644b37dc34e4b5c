"""Reading and saving items, bills of materials, sites and prices."""

import re

import numpy as np
import pandas as pd
import pytest
from networks import SHARED, needs_shared, workshop

import scnd_bullwhip as sb

EDGES = """item,customer,supplier,lead_time
Bike,Shop,Works,2
Bike,Works,Works,1
Wheel,Works,Mill,3
Frame,Works,Mill,4
"""
BILL = "item,component,quantity\nBike,Wheel,2\nBike,Frame,1\n"


def bought(network):
    return sb.evaluate(network).items.set_index("item")["bought"]


def test_a_bill_may_be_a_file_a_sheet_or_a_frame(write, workbook, folder):
    rows = [[line.split(",") for line in text.splitlines()] for text in (EDGES, BILL)]
    write(BILL, "instance/parts.csv")
    networks = [
        sb.load(write(EDGES), bom=write(BILL, "parts.csv")),
        sb.load(write(EDGES), bom=pd.read_csv(write(BILL, "parts.csv"))),
        sb.load(folder(EDGES, settings='bom = "parts.csv"')),
        sb.load(workbook(edges=rows[0], parts=rows[1]), bom="parts"),
        sb.load(workbook(edges=rows[0], bom=rows[1], settings=[["bom", "bom.csv"]])),
    ]
    for network in networks:
        assert network.settings.items
        assert network.ordering_nodes[:2] == ("Bike @ Shop", "Bike @ Works")
        assert bought(network).to_dict() == {"Bike": 0, "Wheel": 2, "Frame": 1}


def test_without_items_the_message_offers_them(write):
    with pytest.warns(sb.BullwhipWarning, match="--items"):
        sb.load(write("item,customer,supplier,lead_time\nA,Shop,Mill,2\nB,Shop,Mill,3"))


def test_every_fault_of_a_bill_is_listed_at_once(write, refusal):
    bill = BILL + "Bike,Bell,1\nWheel,Hub,1\nHub,Wheel,1\nBike,Fork,-1\nSeat,Seat,1\n"
    message = refusal(write(EDGES + "Cart,Works,Works,1\n"), bom=write(bill, "parts.csv"))
    for fault in (
        "lanes.csv, row 6: 'Cart' is made, but has no bill. Add its components to",
        "parts.csv, row 4: 'Bike' takes 'Bell' and is made at 'Works'",
        "parts.csv, rows 5, 6: 'Wheel' contains itself: it takes 'Hub', which takes 'Wheel'",
        "parts.csv, row 7: quantity",
        "parts.csv, row 8: 'Seat' is a component of itself",
    ):
        assert fault in message


def test_a_real_bill_has_top_rows_old_rows_repeats_and_fractions(write):
    bill = """parent;child;qty;valid from;valid to
;Bike;1;2020-01-01;
Bike;Wheel;9;2020-01-01;2020-12-31
Bike;Wheel;1;2021-01-01;
Bike;Wheel;0,5;2021-01-01;9999-12-31
Bike;Frame;1;2021-01-01;
Bike;Frame;7;2199-01-01;
"""
    columns = {"item": "parent", "component": "child", "quantity": "qty"}
    with pytest.warns(sb.BullwhipWarning) as caught:
        network = sb.load(write(EDGES), bom=write(bill, "parts.csv"), columns=columns)
    assert "rows 3, 7: skipped 2 rows not in force today" in " ".join(
        str(w.message) for w in caught
    )
    assert bought(network).to_dict() == {"Bike": 0, "Wheel": 1.5, "Frame": 1}


def test_items_that_cross_between_two_sites_are_no_cycle():
    lanes = [("A", "x", "y", 1), ("B", "y", "x", 1), ("A", "y", "mill", 2), ("B", "x", "mill", 2)]
    table = pd.DataFrame(lanes, columns=["item", "customer", "supplier", "lead_time"])
    assert sb.from_frames(table, items=True).demand_nodes == ("A @ x", "B @ y")


def test_a_sites_cells_are_defaults_which_a_result_spells_out():
    nodes = sb.evaluate(workshop()).nodes.dropna(subset="item").set_index(["item", "node"])
    costs = nodes["holding_cost"]
    assert (costs["Frame", "Works"], costs["Spoke", "Works"]) == (0.2, 0.001)
    assert np.isnan(costs["Frame", "Mill"])


def test_a_column_that_is_taken_for_the_cost_is_not_also_the_price(write):
    path = write("customer,supplier,lead_time,price\nShop,Mill,2,5")
    as_price, as_cost = (sb.evaluate(sb.load(path, columns=c)) for c in ({}, {"cost": "price"}))
    assert (as_price.purchase_cost, as_price.freight_cost, as_price.total_cost) == (5, None, 5)
    assert (as_cost.purchase_cost, as_cost.freight_cost, as_cost.total_cost) == (0, 5, 5)


def test_a_minimum_order_is_named_as_unused(write):
    table = "item,customer,supplier,lead_time,MOQ\nA,Shop,Mill,2,50"
    with pytest.warns(sb.BullwhipWarning, match="'MOQ' is not used: fixed costs and minimum"):
        sb.load(write(table), items=True)


@pytest.mark.parametrize("name", ["saved", "saved.xlsx", None])
def test_a_result_keeps_its_bill_and_history(name, tmp_path):
    result = sb.evaluate(sb.load("ebikes"), replay=False)
    if name is None:
        again = sb.from_networkx(sb.to_networkx(result.to_network()))
    else:
        again = sb.load(result.save(tmp_path / name))
    assert again.bom.equals(result.network.bom)
    assert again.shared.capacity.tolist() == result.network.shared.capacity.tolist()
    assert sb.evaluate(again, replay=False).total_cost == pytest.approx(result.total_cost)


def test_another_bill_can_be_tried_and_items_cannot_be_switched():
    network = workshop()
    heavier = network.with_settings(bom=network.bom.assign(quantity=[2, 3, 4, 36]))
    assert (bought(network)["Frame"], bought(heavier)["Frame"]) == (10, 30)
    with pytest.raises(sb.InputError, match="items decides how the tables are read"):
        sb.load("five_node").with_settings(items=True)


@needs_shared
def test_adventureworks_is_read_as_it_is():
    data = SHARED / "data" / "adventureworks"
    products, vendors = (pd.read_csv(data / f"{name}.csv") for name in ("Product", "ProductVendor"))
    made = products[products["MakeFlag"]]
    made = made[made["ProductID"].isin(pd.read_csv(data / "BillOfMaterials.csv").iloc[:, 1])]
    lanes = pd.DataFrame(
        {
            "item": [*made["ProductID"], *vendors["ProductID"]],
            "customer": "Plant",
            "supplier": ["Plant"] * len(made) + vendors["BusinessEntityID"].tolist(),
            "lead_time": [*made["DaysToManufacture"], *vendors["AverageLeadTime"]],
        }
    )
    sales = pd.DataFrame({"item": [779], "node": "Plant", "demand": 1})
    names = {"item": "ProductAssemblyID", "component": "ComponentID", "quantity": "PerAssemblyQty"}
    with pytest.warns(sb.BullwhipWarning, match="193 rows not in force|nothing draws on it"):
        network = sb.from_frames(lanes, sales, bom=data / "BillOfMaterials.csv", columns=names)
    assert bought(network)[["527", "2"]].tolist() == pytest.approx([72, 100])  # spokes and balls


NAN = np.nan
WORKS = {"node": ["Works"], "capacity": [99]}
SUPPLIERS = ["Works"] * 4 + ["Wroks", "Wheelwright", "Mill", "Mill"]
TYPO = {
    "item": ["Bike", "bike", "Cart", "Wheel"],
    "component": ["Wheel", "Frame", "Wheel", "Spoke"],
    "quantity": 1,
}
USED = pd.DataFrame({"time": range(20), "item": "Frame", "node": "Works", "demand": [9, 11] * 10})


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"bom": TYPO}, "row 1: no lane has the item 'bike'"),
        ({"lanes": {"supplier": SUPPLIERS}}, "row 4: 'Wroks' counts as an outside supplier"),
        ({"lanes": {"price": [9, 0, 1, 1, 1, 1, 1, 1]}}, "row 0: price counts as a purchase here"),
        ({"lanes": {"price": [0, 0, 1, 1, 1, NAN, 1, 1]}}, "row 5: price is blank"),
        ({"lanes": {"capacity_use": [1, 1, 2, NAN, 1, 1, 1, 1]}, "nodes": WORKS}, "row 3: .*blank"),
        ({"lanes": {"capacity_use": [5] + [1] * 7}, "nodes": WORKS}, "row 0: .*has no effect"),
        ({"demand_history": USED}, "'Frame @ Works' counts as sales, on top of what making takes"),
    ],
)
def test_a_likely_slip_is_named(changes, warning, recwarn):
    workshop(nodes=WORKS)
    assert not recwarn
    workshop(**changes)
    assert any(re.search(warning, str(each.message)) for each in recwarn)


def test_lanes_and_bill_may_each_have_their_own_header_for_the_item(write, refusal):
    lanes, bill = write(EDGES.replace("item", "Code")), write(BILL.replace("item", "Top"), "b.csv")
    assert "--column parent=HEADER" in refusal(lanes, bom=bill, columns={"item": "Code"})
    network = sb.load(lanes, bom=bill, columns={"item": "Code", "parent": "Top"})
    assert bought(network)["Wheel"] == 2


def test_a_forgotten_bill_is_asked_for_before_rows_are_dropped(write, refusal):
    assert "add --bom FILE. Mend the rows" in refusal(write(EDGES))


def test_a_historys_items_are_found_under_any_header():
    sales = USED.assign(item="Cart", node="Shop").rename(columns={"item": "Code"})
    network = workshop(demand_history=sales)
    assert [network.ordering_nodes[k] for k in network.demand.recorded] == ["Cart @ Shop"]
