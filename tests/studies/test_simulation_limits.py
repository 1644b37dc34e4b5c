import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import from_lanes, irregular

import scnd_bullwhip as sb

QUICK = settings(max_examples=10, deadline=None, derandomize=True, database=None)
KINDS = st.sampled_from(["step", "sine", "worst", "noise"])


def with_capacities(network, spare):
    """Every lane and node can carry ``spare`` more than it does at rest."""
    edges, nodes = sb.evaluate(network).edges, network.nodes
    flows = [nodes.node.map(edges.groupby(end).flow.sum()) for end in ("customer", "supplier")]
    edges["capacity"], nodes["capacity"] = (1 + spare) * edges.flow, (1 + spare) * np.fmax(*flows)
    return sb.from_frames(edges.drop(columns="flow"), nodes)


@QUICK
@given(seed=st.integers(0, 1000), kind=KINDS)
def test_for_small_swings_the_limits_change_nothing(seed, kind):
    network = with_capacities(irregular(seed), spare=0.5)
    linear, limited = (
        sb.simulate(network, kind, swing=1e-3, duration=150, limits=limits)
        for limits in (False, True)
    )
    for history in ("orders", "shipments", "inventory", "supply_line", "backlog"):
        expected = getattr(linear, history)
        np.testing.assert_allclose(getattr(limited, history), expected, rtol=0, atol=1e-10)
    assert limited.fill_rate == 1


@QUICK
@given(seed=st.integers(0, 1000), kind=KINDS)
def test_large_swings_conserve_goods_within_every_limit(seed, kind):
    network = with_capacities(irregular(seed), spare=0.2)
    run = sb.simulate(network, kind, swing=0.9, stock=0.5, duration=150, limits=True)
    firms, close = list(network.ordering_nodes), {"rtol": 0, "atol": 1e-7}
    assert run.fill_rate < 1
    assert run.nodes.lowest_order.min() >= 0
    capacity = network.nodes.set_index("node").capacity[run.shipments.columns]
    assert (run.shipments <= capacity + 1e-9).all(axis=None)
    on_hand = run.inventory + run.backlog[firms]
    assert on_hand.min(axis=None) > -1e-9

    def so_far(rate):
        return run.interval * rate.cumsum().shift(fill_value=0)

    np.testing.assert_allclose(run.backlog, so_far(run.demand - run.shipments), **close)
    # What the sources have shipped is on hand, on the way, or with the outside customers.
    # The supply lines hold the goods on the way and the backlog between firms.
    supplied = so_far(run.shipments.drop(columns=firms).sum(axis=1))
    asked = so_far(run.outside_demand.sum(axis=1))
    held = on_hand.sum(axis=1) + run.supply_line.sum(axis=1) - run.backlog.sum(axis=1)
    np.testing.assert_allclose(held - held.iloc[0], supplied - asked, **close)


def test_a_full_lane_sets_the_backlog_and_the_fill_rate():
    edges = pd.DataFrame({"customer": ["a"], "supplier": "b", "lead_time": 2.3, "capacity": 1})
    options = {"swing": 0.5, "stock": 2, "duration": 20, "interval": 1, "limits": True}
    run = sb.simulate(sb.from_frames(edges), "step", **options)
    # The stock of 2 drains at 0.5 until time 4, after which the backlog is served first.
    np.testing.assert_allclose(run.backlog["a"], np.maximum(np.arange(20) / 2 - 2, 0), atol=1e-9)
    np.testing.assert_allclose(run.shipments["b"], 1)
    assert run.fill_rate == pytest.approx(4 / 20, abs=run.time_step / 20)


def test_a_supplier_without_stock_ships_only_what_arrives():
    network = from_lanes(("a", "b", 1), ("b", "c", 5), period=1)
    run = sb.simulate(network, "step", stock={"a": 100, "b": 0}, limits=True)
    assert run.shipments["b"].iloc[:5].tolist() == pytest.approx([1] * 5)
    assert run.shipments["b"].iloc[5] > 1
    assert run.fill_rate == 1 > run.nodes.fill_rate[1]


@pytest.mark.parametrize("kind", ["step", "worst", "noise"])
def test_the_headroom_is_where_an_order_reaches_zero(kind):
    result = sb.evaluate(sb.load("europe14"))
    swing = 0.1 * sb.simulate(result, kind, swing=0.1, duration=300).headroom
    lowest = sb.simulate(result, kind, swing=swing, duration=300).nodes.lowest_order.min()
    assert lowest == pytest.approx(0, abs=1e-9)


def test_a_sine_at_the_swing_limit_takes_orders_just_to_zero():
    result = sb.evaluate(sb.load("five_node"))
    limit = sb.swing_limit(result)
    run = sb.simulate(result, "sine", swing=limit.fraction, frequency=limit.frequency)
    settled = run.orders.tail(300).min()
    assert (settled.idxmin(), settled.min()) == (limit.node, pytest.approx(0, abs=0.005))


def test_a_mean_demand_that_cannot_be_carried_is_pointed_out():
    network = from_lanes(("a", "b", 2), nodes={"node": ["b"], "capacity": 5})
    with pytest.warns(sb.BullwhipWarning, match="node capacity of 'b'"):
        run = sb.simulate(network, pd.DataFrame({"a": [10, 10]}), limits=True)
    assert run.backlog["b"][1] == pytest.approx(5)
    with pytest.raises(sb.InputError, match="goes below 0"):
        sb.simulate(network, pd.DataFrame({"a": [2, -1]}), limits=True)
