"""Simulation of firms that forecast, count their pipeline and get late deliveries."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from networks import from_lanes, with_mixed_rules
from scipy import stats

import scnd_bullwhip as sb

AVERAGE = {"forecast_method": "average", "forecast_time": 5, "cover": 0}
SMOOTHING = {"forecast_method": "smoothing", "forecast_time": 5, "cover": 0}
MEAN = {"forecast_method": "mean"}


def one_firm(rule, lead_time=2, std=0, period=1, interval=None, **node):
    edges = {"customer": ["a"], "supplier": "b", "lead_time": lead_time, "lead_time_std": std}
    nodes = pd.DataFrame({"node": ["a"], "gain": 1.0, "demand": 100.0} | node)
    settings = {"period": period, "interval": interval, "beta": 1} | rule
    return sb.from_frames(pd.DataFrame(edges), nodes, **settings)


def on_time(network):
    edges = network.edges.drop(columns="lead_time_std")
    settings = {name: getattr(network.settings, name) for name in ("period", "weights")}
    return sb.from_frames(edges, network.nodes, **settings)


@pytest.mark.parametrize(
    ("rule", "peak"), [(AVERAGE, 1 + 2 * 3 / 5), (SMOOTHING, 1 + 2 * 3 * 0.2 / (2 - 0.2))]
)
def test_the_textbook_peaks(rule, peak):
    result = sb.evaluate(one_firm(rule))
    assert result.peak == pytest.approx(peak, rel=1e-4)
    assert sb.simulate(result, "worst").amplification_db == pytest.approx(result.peak_db, abs=1e-3)


@pytest.mark.parametrize(
    ("rule", "node", "ratio"),
    [
        (AVERAGE, {}, 1 + 6 / 5 + 18 / 25),  # Chen, Drezner, Ryan and Simchi-Levi
        (AVERAGE, {"demand_autocorrelation": 0.7}, 1 + (6 / 5 + 18 / 25) * (1 - 0.7**5)),
        (SMOOTHING, {}, 1 + 6 * 0.2 + 18 * 0.04 / 1.8),  # Dejonckheere and others
        (MEAN, {"gain": 1 / 4}, 1 / 7),  # Disney and Towill
    ],
)
def test_the_textbook_variance_ratios(rule, node, ratio):
    run = sb.simulate(one_firm(rule, demand_std=7, **node), duration=10_000)
    assert run.nodes.variance_ratio.item() == pytest.approx(ratio, rel=0.06)
    assert run.outside_demand["a"].std() == pytest.approx(7, rel=0.03)
    if rule is MEAN:
        assert run.inventory["a"].var() / 49 == pytest.approx(2 + 16 / 7, rel=0.06)


@pytest.mark.parametrize(("name", "rule"), [("average", AVERAGE), ("smoothing", SMOOTHING)])
def test_four_tiers_agree_with_deepbullwhip(name, rule):
    """`benchmarks/record_deepbullwhip.py` made the table."""
    recorded = pd.read_csv(Path(__file__).with_name("deepbullwhip_chain.csv"))
    lanes = [(f"n{tier}", f"n{tier + 1}", time) for tier, time in enumerate([2, 1, 3, 2])]
    nodes = {"node": [lane[0] for lane in lanes], "gain": 1.0}
    network = from_lanes(*lanes, nodes=nodes, period=1, beta=1, **rule)
    run = sb.simulate(network, pd.DataFrame({"n0": recorded.demand}), start="first", stock=0)
    for figure in ("orders", "inventory"):
        expected = recorded.filter(like=f"{name}_{figure}")
        np.testing.assert_allclose(getattr(run, figure), expected, rtol=0, atol=1e-4)


@pytest.mark.parametrize("period", [None, 1, 4])
@pytest.mark.parametrize("seed", [0, 2])
def test_waves_follow_the_frequency_response_under_mixed_rules(seed, period):
    result = sb.evaluate(on_time(with_mixed_rules(seed, period=period)))
    frequency = np.pi / 16
    expected = abs(sb.frequency_response(result, frequency).orders.iloc[0]) ** 2
    nodes = sb.simulate(result, "sine", frequency=frequency).nodes.set_index("node")
    found = nodes.variance_ratio.dropna()
    np.testing.assert_allclose(found, expected[found.index], rtol=0.01)
    assert len(found) > 1


def test_the_worst_pattern_is_weighted_as_the_peak_is():
    nodes = {"node": ["a", "b"], "demand": [10, 3]}
    lanes = ("a", "c", 2), ("b", "c", 6), ("c", "d", 3)
    result = sb.evaluate(from_lanes(*lanes, nodes=nodes, weights="demand"))
    run = sb.simulate(result, "worst")
    orders, demand = (np.ptp(table.tail(300), axis=0) for table in (run.orders, run.outside_demand))
    ratio = np.linalg.norm(orders) / np.linalg.norm(demand / [1, 0.3])
    assert ratio == pytest.approx(result.peak, rel=0.01)
    assert run.amplification_db == pytest.approx(result.peak_db, abs=0.1)
    assert run.settled


@pytest.mark.parametrize(("period", "interval"), [(2, None), (None, 2)])
def test_late_deliveries_keep_their_mean_and_spread_the_supply_line(period, interval):
    """With β = 1 orders stay level, and each shipment is still on its way or not by chance."""
    network = one_firm(MEAN, 9, 5, period, interval, gain=0.1)
    run = sb.simulate(network, pd.DataFrame({"a": np.full(6_000, 100)}))
    late = stats.gamma(81 / 25, scale=25 / 9).rvs(20_000, random_state=0)[:, None]
    out = np.clip(late / 2 - np.arange(40), 0, 1)  # the part of a shipment, by its age
    # In discrete time a shipment arrives whole, and that part is its chance of being out.
    variance = out.mean(axis=0) * (1 - out.mean(axis=0)) if period else out.var(axis=0)
    np.testing.assert_allclose(run.orders, 100)
    assert run.supply_line["a"].mean() == pytest.approx(900, rel=0.02)
    assert run.supply_line["a"].var() == pytest.approx(200**2 * variance.sum(), rel=0.08)


def test_lead_times_follow_the_seed_and_not_the_step_or_the_rows():
    network = one_firm(MEAN, 9, 5, period=None, gain=0.1)
    first, finer, other = (
        sb.simulate(network, "step", duration=300, **options).inventory["a"]
        for options in (
            {"interval": 3},
            {"interval": 0.5, "time_step": 0.05},
            {"interval": 3, "seed": 1},
        )
    )
    assert abs(first - finer[first.index]).max() < 0.1 * first.std()
    assert abs(first - other).max() > first.std()


@pytest.mark.parametrize("period", [None, 4])
def test_limits_that_are_not_touched_change_nothing_and_others_lose_no_goods(period):
    network, histories = with_mixed_rules(1, period=period), ["orders", "inventory", "supply_line"]
    linear, limited = (
        sb.simulate(on_time(network), swing=1e-4, stock=0.1, duration=200, limits=limits)
        for limits in (False, True)
    )
    for name in histories:
        np.testing.assert_allclose(getattr(limited, name), getattr(linear, name), atol=1e-9)
    run = sb.simulate(network, swing=0.9, stock=0.1, duration=200, limits=True)
    firms = run.orders.columns
    position = run.inventory + run.supply_line
    gained = run.interval * (run.orders - run.demand[firms])
    np.testing.assert_allclose(position.diff().iloc[1:], gained.iloc[:-1], atol=1e-9)
    assert run.fill_rate < 1
    assert (run.inventory + run.backlog[firms]).min(axis=None) > -1e-9


def test_a_safety_stock_gives_its_service_level():
    deviation = 7 * (2 + 16 / 7) ** 0.5
    network = one_firm(MEAN | {"cover": stats.norm.ppf(0.9) * deviation / 100}, gain=0.25)
    run = sb.simulate(network, swing=0.07, duration=5_000, limits=True)
    assert run.nodes.in_stock.item() == pytest.approx(0.9, abs=0.02)


def test_demand_is_drawn_by_the_setting_and_recorded_by_the_argument():
    network = one_firm(MEAN, period=None, interval=7, gain=0.1, demand_std=5)
    weekly, daily = (sb.simulate(network, duration=70, interval=rows) for rows in (None, 1))
    np.testing.assert_allclose(daily.outside_demand["a"], weekly.outside_demand["a"].repeat(7))
    wider = sb.simulate(network, duration=70, swing=0.1).outside_demand
    np.testing.assert_allclose(wider - 100, 2 * (weekly.outside_demand - 100))


def test_a_market_without_a_deviation_is_steady_and_named():
    nodes = {"node": ["a", "b"], "demand": 5, "demand_std": [1, None]}
    with pytest.warns(sb.BullwhipWarning, match="steady at 'b'"):
        run = sb.simulate(from_lanes(("a", "c", 2), ("b", "c", 2), nodes=nodes), duration=20)
    np.testing.assert_allclose(run.outside_demand["b"], 5)


def test_the_beer_game_rests_until_demand_doubles_and_then_overshoots():
    sales = pd.DataFrame({"Retailer": [4] * 4 + [8] * 46})
    run = sb.simulate(sb.load("beer_game"), sales, start="first", limits=True, stock=3)
    np.testing.assert_allclose(run.orders.iloc[:5], 4)
    np.testing.assert_allclose(run.inventory.iloc[:5], 12)
    assert (np.diff([8, *run.orders.max()]) > 0).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "last"}, "first"),
        ({"start": "first"}, "does not apply"),
        ({"demand": "worst"}, "no wave"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.simulate(one_firm(MEAN, gain=0.25), **options)
