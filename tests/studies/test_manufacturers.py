"""Designs and studies of networks with items."""

import logging

import numpy as np
import pandas as pd
import pytest
from networks import SHARED, needs_shared, with_bills, with_costs, workshop

import scnd_bullwhip as sb

QUICK = {"starts": 1, "jobs": 1, "replay": False}
MAKE_WHEELS = 4
"""The lane of `workshop` that does."""


def works(capacity):
    return {"node": ["Works"], "holding_cost": [0.2], "capacity": [capacity]}


def test_ebikes_has_the_figures_of_an_independent_implementation():
    result = sb.evaluate(sb.load("ebikes"))
    figures = result.to_dict()
    expected = {
        "freight_cost": 169_977,
        "purchase_cost": 1_899_499,
        "transit_stock_cost": 136_125,
        "safety_stock_cost": 82_006,
        "order_swing_cost": 90_398,
        "total_cost": 2_378_004,
    }
    assert {key: figures[key] for key in expected} == pytest.approx(expected, rel=1e-5)
    assert result.replay.total_cost == pytest.approx(2_399_684, rel=1e-3)
    assert result.peak_db == pytest.approx(35.224, abs=2e-3)
    assert figures["fullest_capacity"] == pytest.approx(0.79, abs=0.005)
    assert not [warning for warning in result.warnings if "No stock" in warning]
    assert result.items["total_cost"].sum() == pytest.approx(result.total_cost)
    assert (result.goods_in_transit, result.safety_stock) == (None, None)


def test_nothing_changes_when_spokes_are_counted_in_dozens():
    network = sb.load("ebikes")
    edges, nodes, bom = network.edges, network.nodes, network.bom
    edges.loc[edges["item"] == "Spoke", ["cost", "price"]] *= 12
    nodes.loc[nodes["item"] == "Spoke", ["holding_cost", "swing_cost"]] *= 12
    bom.loc[bom["component"] == "Spoke", "quantity"] /= 12
    tables = {"bom": bom, "demand_history": network.home / "demand.csv"}
    given = {name: value for name, value in vars(network.settings).items() if value}
    dozens = sb.from_frames(edges, nodes, **given | tables)
    one, other = sb.evaluate(network), sb.evaluate(dozens)
    assert (other.peak_db, other.total_cost) == pytest.approx((one.peak_db, one.total_cost))
    assert other.replay.total_cost == pytest.approx(one.replay.total_cost, rel=1e-4)


@pytest.mark.filterwarnings("ignore:.*nothing draws on it")
@pytest.mark.parametrize("period", [None, 1])
def test_one_item_gives_the_figures_of_one_good(period):
    plain = with_costs(3, period=period)
    tables = (table.assign(item="Thing") for table in (plain.edges, plain.nodes))
    named = sb.from_frames(*tables, items=True, period=period)
    one, other = (sb.evaluate(each).to_dict() for each in (plain, named))
    figures = [key for key, value in one.items() if isinstance(value, float)]
    assert {"peak_db", "total_cost", "goods_in_transit", "safety_stock"} <= set(figures)
    assert [other[key] for key in figures] == pytest.approx([one[key] for key in figures])


def test_base_stock_rules_give_the_closed_form():
    network = workshop(lanes={"share": [1, 1, 1, 1, 1, 0, 1, 1]}, forecast_method="mean")
    result = sb.evaluate(network, sb.Design(network.lanes.share, np.zeros(8), np.ones(7)))
    wheels = np.hypot(2 * 3, 4 * 2)
    found = result.nodes.query("node == 'Works'").set_index("item")["inventory_std"]
    expected = [wheels * 2**0.5, 36 * wheels * 5**0.5, 3 * 6**0.5]
    assert found[["Wheel", "Spoke", "Frame"]].tolist() == pytest.approx(expected)


@needs_shared
@pytest.mark.parametrize(("chain", "cost"), [("03", 12_697.28), ("07", 11_023.98)])
def test_willems_chains_as_bills(chain, cost):
    result = sb.evaluate(sb.load(SHARED / "data" / "bills" / chain))
    assert result.safety_stock_cost == pytest.approx(cost, abs=0.005)


@pytest.mark.parametrize("solver", ["ipopt", "sqp", "large"])
def test_making_is_chosen_by_landed_cost_up_to_the_shared_capacity(solver):
    """A wheel costs 4.96 to make and 10 to buy. Bikes and carts leave room for 20 of the 40."""
    limit = {"nodes": works(35), "safety_capacity": 0, "objective": "cost"}
    result = sb.solve(workshop(**limit), solver=solver, **QUICK)
    assert result.design.share[MAKE_WHEELS] == pytest.approx(0.5, abs=2e-3)
    assert result.search.least_cost <= result.total_cost
    assert result.search.least_cost >= result.purchase_cost


@pytest.mark.parametrize("objective", ["hinf", "h2"])
def test_every_objective_keeps_a_shared_capacity(objective):
    """Buying wheels spares a stage. A supplier's capacity counts what it ships."""

    def bought(capacity):
        site = {"node": ["Wheelwright"], "capacity": [capacity]}
        network = workshop({"capacity_use": 2}, site, beta=0, objective=objective)
        return 1 - sb.solve(network, **QUICK).design.share[MAKE_WHEELS]

    assert bought(500) == pytest.approx(1)
    assert bought(20) <= 0.25 + 1e-6


@pytest.mark.parametrize("kind", ["cost-minimal", "least-freight"])
def test_the_baselines_count_prices_parts_and_capacity(kind):
    def made(**arguments):
        return sb.baseline(workshop(**arguments), kind).design.share[MAKE_WHEELS]

    assert made() == 1
    assert made(lanes={"price": [0, 0, 20, 30, 1, 9, 0.3, 40]}) == 0  # dear spokes
    assert made(nodes=works(25)) == pytest.approx(0.25)


def test_a_price_reverses_the_advice_on_a_nearer_supplier():
    lanes = {"customer": "Shop", "supplier": ["near", "far"], "lead_time": [1, 8], "share": 0.5}
    nodes = pd.DataFrame({"node": ["Shop"], "demand": 100, "demand_std": 20, "holding_cost": 0.1})

    def solved(price):
        edges = pd.DataFrame(lanes | {"cost": 1, "price": price})
        network = sb.from_frames(edges, nodes, objective="cost", max_share=1, beta=1, period=1)
        return sb.solve(network, starts=1, jobs=1)

    assert solved([900, 900]).design.share[0] == pytest.approx(1)
    result = solved([902, 900])
    assert result.design.share[0] == pytest.approx(0, abs=1e-6)
    rest = result.saving.today.total_cost - 90_100
    assert result.saving.part == pytest.approx(result.saving.amount / rest)


def test_a_dearer_design_is_warned_of_though_purchases_dwarf_the_rise():
    network = workshop({"price": [0, 0, 20, 30, 1, 9, 0.1, 40_000]})
    design = sb.Design([1, 1, 1, 1, 0, 1, 1, 1], np.zeros(8), np.full(7, 0.5))
    result = sb.Result(sb.evaluate(network, design)._evaluation, "optimized")
    warnings = " ".join(result.warnings)
    assert result.total_cost < 1.001 * sb.evaluate(network).total_cost
    assert "The total cost is" in warnings
    assert "Purchases cost 88 more than today" in warnings
    assert "in transit of 'Wheel' (+50%)" in warnings


def test_making_waits_for_its_scarcest_part():
    network = workshop({"capacity": [np.nan] * 7 + [6]})
    with pytest.warns(sb.BullwhipWarning, match="exceeds the lane capacity"):
        run = sb.simulate(network, "step", limits=True, stock=1, duration=80)
    sold = run.shipments.iloc[-10:].mean()
    assert (sold["Bike @ Shop"], sold["Cart @ Shop"]) == pytest.approx((6, 5.5), rel=0.01)


def test_a_site_stands_for_its_stock_points():
    network = workshop()
    found = sb.paths(network, "Shop", "Mill")
    assert found.supplier.endswith("@ Mill")
    assert found.largest["path"][0][1].endswith("@ Works")
    pairs = [
        (d, s) for d in ("Bike @ Shop", "Cart @ Shop") for s in ("Spoke @ Mill", "Frame @ Mill")
    ]
    assert abs(found.total) == pytest.approx(max(abs(sb.paths(network, *p).total) for p in pairs))
    assert sb.paths(network, "Bike @ Shop", "Spoke @ Mill").largest["share"].tolist() == [0.5]
    rise = sb.simulate(network, "step", demand_nodes=["Shop"]).outside_demand.iloc[-1]
    assert rise.tolist() == pytest.approx([11, 5.5])
    with pytest.raises(sb.InputError, match=r"'Works' orders several items.*'Bike @ Works'"):
        sb.margins(network, "Works")


def test_a_lost_supplier_names_the_goods_that_suffer():
    lost = sb.stress(workshop(), draws=1, jobs=1).lost_suppliers.set_index("supplier")
    assert lost.loc["Mill", ["stranded_items", "rerouted_items"]].tolist() == ["Bike (10)", "Cart"]
    assert lost.loc["Wheelwright", "rerouted_items"] == "Bike, Cart"
    assert lost["stranded_demand"].to_dict() == {"Works": 15, "Mill": 10, "Wheelwright": 0}


def test_closing_follows_the_bill(caplog):
    network = workshop(nodes=works(99))
    with pytest.raises(sb.InputError, match=r"'Frame @ Works'.*stops the sales of 'Bike'\. "):
        sb.what_if(network, close="Mill")
    with caplog.at_level(logging.WARNING):
        left = sb.what_if(network, close=["Mill", "Bike @ Shop"])
    assert "That changes the supply of 'Cart'" in caplog.text
    assert sb.evaluate(left).items.set_index("item")["bought"].to_dict() == {"Cart": 0, "Wheel": 20}
    assert left.shared.sites == ("Works",)
    for lane in ("Mill->Works:item=Spoke", "Spoke @ Mill->Works"):
        assert "Spoke" not in sb.what_if(network, close=lane).edges["item"].tolist()


def test_a_plant_that_stops_making_has_no_load():
    bought = [f"Mill->Works:item={item},lead_time=2,cost=1,price=99" for item in ("Bike", "Cart")]
    outsourced = sb.what_if(workshop(nodes=works(5)), open=bought, close="Works->Works")
    assert sb.evaluate(outsourced).violations == ()


def test_an_opened_lane_has_an_item_and_a_price():
    network, lane = workshop(), "Wheelwright->Works:lead_time=1,cost=0"
    for more, missing in (("", "item"), (",item=Frame", "price")):
        with pytest.raises(sb.InputError, match=f"has no {missing}"):
            sb.what_if(network, open=lane + more)
    opened = sb.what_if(network, open=f"{lane},item=Frame,price=50,share=20%")
    assert opened.edges["share"].tolist() == [1, 1, 1, 1, 0.5, 0.5, 1, 0.8, 0.2]
    with pytest.raises(sb.InputError, match="no lane brings 'Frame' to 'Shop'"):
        sb.what_if(network, open="Shop->Works:item=Frame,lead_time=1,cost=0")


def test_units_of_different_items_are_never_limited_together():
    with pytest.raises(sb.InputError, match="max_transit would add up units of different items"):
        sb.sweep(workshop(), "max_transit")


def test_rules_are_fitted_to_a_history_by_item():
    rule = {"forecast_method": "smoothing", "forecast_time": 6, "beta": 0.7}
    run = sb.simulate(workshop(**rule), duration=150)
    history = pd.concat(
        pd.DataFrame({"demand": run.demand[name], "orders": run.orders[name].shift(-1)})
        .assign(inventory=run.inventory[name].shift(-1), item=item, node="Works")
        .dropna()
        .reset_index()
        for item in ("Spoke", "Frame")
        for name in [f"{item} @ Works"]
    )
    known = workshop()
    unknown = sb.from_frames(known.edges, known.nodes.assign(gain=0.1), bom=known.bom)
    nodes = sb.fit(history=history, network=unknown).network.nodes.query("node == 'Works'")
    gains = nodes.set_index("item")["gain"]
    assert gains[["Spoke", "Frame", "Wheel"]].tolist() == pytest.approx([0.5, 0.5, 0.1], rel=0.02)


@pytest.mark.parametrize(
    ("lanes", "shape"),
    [(4, {}), (9, {"tiers": 4}), (61, {"kind": "irregular", "tiers": 7}), (500, {"stock": True})],
)
def test_a_generated_manufacturer_has_the_shape_asked_for(lanes, shape, tmp_path):
    network = sb.generate(lanes, items=True, **shape)
    found = sb.validate(network)
    assert (found.lanes, found.tiers) == (lanes, shape.get("tiers", 5))
    assert (
        sb.load(sb.evaluate(network).save(tmp_path / "saved")).bom.to_numpy().tolist()
        == network.bom.to_numpy().tolist()
    )
    assert not sb.evaluate(network).violations


@pytest.mark.parametrize("seed", range(4))
def test_the_lower_bounds_hold_with_bills(seed):
    result = sb.solve(with_bills(seed, 14, objective="cost"), solver="sqp", **QUICK)
    assert 0.8 * result.total_cost < result.search.least_cost <= result.total_cost
    assert sb.lower_bound(result.network).peak_db <= result.peak_db
