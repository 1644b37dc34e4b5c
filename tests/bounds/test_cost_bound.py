"""The bounds on the total cost and on the goods in transit, and the ceilings that they refuse."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import scnd_bullwhip as sb
from scnd_bullwhip.evaluation.flows import steady_flow
from scnd_bullwhip.solvers.linear.feasibility import leanest_routes


def shop(capacity=np.nan, **chosen):
    """A demand of 10, met by sea (8 days, 1 a unit) or by road (2 days, 3 a unit)."""
    lanes = {"customer": "shop", "supplier": ["sea", "road"], "lead_time": [8, 2], "cost": [1, 3]}
    edges = pd.DataFrame(lanes).assign(share=0.5, capacity=[np.nan, capacity])
    nodes = pd.DataFrame({"node": ["shop"], "demand": 10, "demand_std": 2})
    return sb.from_frames(edges, nodes, **{"max_share": 1} | chosen)


@pytest.mark.parametrize(
    ("chosen", "least"),
    [
        ({"holding_cost": 0.1}, 10 * 1.8),
        ({"holding_cost": 0.1, "max_share": 0.8}, 8 * 1.8 + 2 * 3.2),
        ({"holding_cost": 0.1, "budget": 3}, 10 * 1.5),
        ({"holding_cost": 0.1, "max_transit": 50}, 5 * 1.8 + 5 * 3.2),
        ({"holding_cost": 1}, 10 * 5),
        ({"holding_cost": 1, "capacity": 4}, 4 * 5 + 6 * 9),
        ({"objective": "cost"}, 10),
    ],
)
def test_the_bound_is_the_cheapest_freight_and_transit_stock(chosen, least):
    assert sb.lower_bound(shop(**chosen)).cost == pytest.approx(least, rel=2e-6)


def test_there_is_no_bound_without_a_price_on_stock_or_without_a_design():
    assert sb.lower_bound(shop()).cost is None
    assert sb.lower_bound(shop(1, holding_cost=1, max_share=0.8)).cost is None


def test_a_search_on_cost_records_the_bound():
    found = sb.solve(
        shop(holding_cost=0.1, beta=1), objective="cost", solver="sqp", starts=1, jobs=1
    )
    assert found.search.least_cost == pytest.approx(18, rel=2e-6)
    assert found.freight_cost + found.transit_stock_cost == pytest.approx(18, rel=1e-4)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 2**32))
def test_no_design_is_below_the_bounds(seed):
    """Capacities and caps are drawn just above a design's own figures, to make the bounds tight."""
    rng = np.random.default_rng(seed)
    customer = np.repeat(np.arange(4), rng.integers(1, 4, 4))
    share, count = rng.gamma(0.5, size=len(customer)) + 0.01, len(customer)
    share /= np.bincount(customer, share)[customer]
    lead_time, price = rng.uniform(1, 9, count), rng.uniform(0.5, 2, count)
    cut = (lead_time - 0.5) * rng.choice([0, 0, 0.4, 1], count)
    edges = pd.DataFrame({"customer": customer, "supplier": rng.integers(customer + 1, 5)})
    edges = edges.map("n{}".format).assign(
        lead_time=lead_time, cost=rng.uniform(0, 3, count), shortening_cost=price
    )
    demand = np.append(1, rng.choice([0, 5, 40], 3)) * 10.0 ** rng.integers(-2, 5)
    nodes = pd.DataFrame({"node": ["n0", "n1", "n2", "n3"], "demand": demand})
    nodes["holding_cost"] = holding = rng.uniform(0, 1, 4)
    flow = steady_flow(sb.from_frames(edges, nodes, max_share=1), share)
    room = rng.choice([1.001, 1.2, np.nan], (2, count), p=[0.6, 0.2, 0.2])
    edges = edges.assign(capacity=flow * room[0] + 1e-4, max_share=np.minimum(share * room[1], 1))
    network = sb.from_frames(edges.fillna({"max_share": 1}), nodes, budget=price @ cut)

    goods = flow * (lead_time - cut)
    assert sb.lower_bound(network).cost <= edges["cost"] @ flow + holding[customer] @ goods
    leanest = leanest_routes(network)
    assert leanest.bound <= min(goods.sum(), leanest.goods) * (1 + 1e-8)
    assert leanest.flow @ (lead_time - leanest.shortening) == pytest.approx(leanest.goods)
    assert price @ leanest.shortening <= network.settings.budget * (1 + 1e-9)


@pytest.mark.parametrize(
    ("ceiling", "chosen", "goods"),
    [
        ("today+10%", {}, 55),
        ("least+10%", {}, 22),
        ("0%", {"capacity": 4}, 56),
        ("0%", {"budget": 1}, 10),
        ("0%", {"budget": 1.4, "period": 1}, 10),
        ("0%", {"max_cost": "today+0%"}, 50),
    ],
)
def test_max_transit_may_be_a_percentage(ceiling, chosen, goods):
    found = sb.evaluate(shop(**chosen), max_transit=ceiling)
    assert found.settings.max_transit == pytest.approx(goods)


def test_too_low_a_max_transit_is_refused_with_a_value_that_works():
    with pytest.raises(sb.InfeasibleError, match=r"lane capacity.*max_transit of 56 or more"):
        sb.solve(shop(4), max_transit=55)
    found = sb.solve(shop(4), max_transit=56, solver="sqp", starts=1, jobs=1)
    assert found.goods_in_transit == pytest.approx(56)
    assert not found.violations


def test_a_max_peak_below_the_bound_is_refused_with_the_bound():
    with pytest.raises(sb.InfeasibleError, match=r"below 11\.1\d+ dB"):  # (4 + α²)/(2α²)
        sb.solve(shop(), max_peak=11)


@pytest.mark.parametrize("gains", ["margin", "free"])
def test_a_baseline_ignores_the_ceilings_and_reports_them(gains):
    plain = sb.baseline(shop(gains=gains))
    limited = sb.baseline(shop(gains=gains), max_transit="least+0%", max_peak=1)
    assert limited.design.gain == pytest.approx(plain.design.gain)
    assert limited.goods_in_transit == pytest.approx(80)
    assert all(name in " ".join(limited.violations) for name in ("max_transit", "max_peak"))
