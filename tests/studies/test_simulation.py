import json

import control
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import from_lanes, irregular
from scipy.integrate import solve_ivp

import scnd_bullwhip as sb

QUICK = settings(max_examples=10, deadline=None, derandomize=True, database=None)


def method_of_steps(result, swing, duration):
    """Cumulative orders less those at rest, by SciPy, over one shortest lead time at a time."""
    network, edges, gain = result.network, result.edges, result.design.gain
    firms, beta = pd.Index(network.ordering_nodes), network.firms.beta
    customer, supplier = firms.get_indexer(edges.customer), firms.get_indexer(edges.supplier)
    routing, lanes = np.zeros((len(firms) + 1, len(firms))), np.arange(len(edges))
    np.add.at(routing, (supplier, customer), edges.share)
    routing, step, pieces = routing[:-1], swing * network.demand.mean, []
    share, lead_time = edges.share.to_numpy(), edges.lead_time.to_numpy()
    length = lead_time.min()

    def ordered(t):
        return pieces[min(int(t / length), len(pieces) - 1)](t) if t > 1e-12 else 0 * step

    def stocks(t, now):
        before = np.array([ordered(t - delay) for delay in lead_time])[lanes, customer]
        arrived = np.bincount(customer, share * before)
        return arrived - routing @ now - step * t, now - arrived

    def orders(t, now):
        inventory, supply_line = stocks(t, now)
        correction = gain * (inventory + beta * supply_line)
        return np.linalg.solve(np.eye(len(firms)) - routing, step - correction)

    for start in np.arange(0, duration, length):
        span, options = (start, start + length), {"rtol": 1e-7, "atol": 1e-9, "dense_output": True}
        pieces.append(solve_ivp(orders, span, ordered(start), **options).sol)
    return ordered, lambda t: stocks(t, ordered(t))


def test_the_worst_pattern_is_amplified_by_the_peak():
    result = sb.evaluate(sb.load("europe14"))
    run = sb.simulate(result, "worst")
    orders, demand = (np.ptp(table.tail(300), axis=0) for table in (run.orders, run.outside_demand))
    assert np.linalg.norm(orders) / np.linalg.norm(demand) == pytest.approx(result.peak, rel=0.01)
    assert demand.max() / 2 == pytest.approx(0.1, rel=0.01)


@QUICK
@given(seed=st.integers(0, 1000), margin=st.floats(0.15, 1), period=st.sampled_from([None, 1]))
def test_any_design_amplifies_its_worst_pattern_by_its_peak(seed, margin, period):
    network = sb.generate(30, seed=seed, period=period) if period else irregular(seed)
    result = sb.evaluate(network, disk_margin=margin)
    amplification = 10 ** (sb.simulate(result, "worst").amplification_db / 20)
    assert amplification == pytest.approx(result.peak, rel=0.01)


def test_errors_do_not_pile_up_along_a_deep_chain():
    result = sb.evaluate(from_lanes(*[(f"n{k}", f"n{k + 1}", 2.3) for k in range(30)]))
    amplification = 10 ** (sb.simulate(result, "worst").amplification_db / 20)
    assert amplification == pytest.approx(result.peak, rel=0.01)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_step_agrees_with_the_method_of_steps(seed):
    result = sb.evaluate(irregular(seed))
    ordered, stocks = method_of_steps(result, 0.1, duration=40)
    run = sb.simulate(result, "step", duration=40, interval=0.5)
    assert (result.edges.lead_time / run.time_step % 1 > 1e-3).all()

    orders = np.diff([ordered(t) for t in np.arange(81) / 2], axis=0) / 0.5
    inventory, supply_line = np.transpose([stocks(t) for t in run.orders.index], (1, 0, 2))
    for found, expected in [
        (run.orders - run.nodes.mean_order.to_numpy(), orders),
        (run.inventory - run.inventory.iloc[0], inventory),
        (run.supply_line - run.supply_line.iloc[0], supply_line),
    ]:
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-3 * abs(expected).max())


def test_discrete_time_agrees_with_python_control():
    period, beta = 0.5, 0.2
    lanes = ("a", "b", 1, 0.7), ("a", "c", 2.5, 0.3), ("b", "c", 0.5, 1)
    result = sb.evaluate(from_lanes(*lanes, period=period, beta=beta))
    z = control.tf([1, 0], [1], period)
    s, arrivals = (z - 1) / period, (0.7 / z**2 + 0.3 / z**5, 1 / z)
    first, second = (
        (s + gain) / (s + gain * (beta + (1 - beta) * routes))
        for gain, routes in zip(result.design.gain, arrivals, strict=True)
    )
    run = sb.simulate(result, "noise", duration=60)
    swing = run.outside_demand["a"].to_numpy() - 1
    for found, system in [
        (run.orders["a"] - 1, first),
        (run.orders["b"] - 0.7, 0.7 * first * second),
        (run.inventory["a"] - run.inventory["a"][0], (arrivals[0] * first - 1) / s),
    ]:
        expected = control.forced_response(system, run.orders.index.to_numpy(), swing).outputs
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


def test_variance_ratios_under_a_sine_are_the_squared_responses():
    result = sb.evaluate(sb.load("europe14"))
    response = sb.frequency_response(result, 0.2)
    nodes = sb.simulate(result, "sine", frequency=0.2, demand_nodes=["Bremen"]).nodes
    nodes = nodes.set_index("node")
    assert nodes.variance_ratio[["Granada", "Warsaw"]].isna().all()
    nodes = nodes.dropna()
    cumulative = abs(response.matrix(0.2).Bremen / response.matrix(0).Bremen)[nodes.index] ** 2
    own = abs(response.orders.iloc[0])[nodes.index] ** 2
    np.testing.assert_allclose(nodes.variance_ratio, own, rtol=0.01)
    np.testing.assert_allclose(nodes.cumulative_variance_ratio, cumulative, rtol=0.01)


def test_the_variance_ratio_under_noise_is_the_squared_h2_norm():
    result = sb.evaluate(from_lanes(("a", "b", 2), period=1))
    ratio = sb.simulate(result, duration=20_000).nodes.variance_ratio.item()
    assert ratio == pytest.approx(result.h2_norm**2, rel=0.05)


def test_noise_follows_its_seed():
    first, again, other = (
        sb.simulate(sb.load("five_node"), duration=50, seed=seed).orders for seed in (1, 1, 2)
    )
    assert first.equals(again)
    assert not first.equals(other)


def test_a_series_is_read_from_a_file_and_starts_at_its_own_mean(tmp_path):
    path = tmp_path / "sales.csv"
    path.write_text("day;D\n0;90\n7;110,5\n14;99,5\n")
    run = sb.simulate(sb.load("five_node"), path)
    assert run.outside_demand["D"].to_dict() == pytest.approx({0: 90, 7: 110.5, 14: 99.5})
    assert run.nodes.mean_order.tolist() == pytest.approx([100, 100, 50, 50])
    same = sb.simulate(sb.load("five_node"), pd.DataFrame({"D": [90, 110.5, 99.5]}), interval=7)
    assert same.orders.equals(run.orders)


def test_dated_rows_say_how_long_they_are_taken_to_last():
    series = pd.DataFrame({"date": ["2024-01-01", "2024-01-08"], "D": [1, 2]})
    with pytest.warns(sb.BullwhipWarning, match="Give interval"):
        assert sb.simulate(sb.load("five_node"), series).interval == 1


def test_an_unstable_design_grows_with_a_warning_until_it_overflows():
    network = from_lanes(("a", "b", 2), nodes={"node": ["a"], "gain": 1.0})
    with pytest.warns(sb.BullwhipWarning, match="unstable at 'a'"):
        assert sb.simulate(network, "step", duration=100).orders["a"].max() > 100
        with pytest.raises(sb.InputError, match="Lower duration"):
            sb.simulate(network, "step", duration=20_000)


def test_the_figures_turn_into_json():
    document = sb.simulate(sb.load("five_node"), "step", duration=10).to_dict()
    document = json.loads(json.dumps(document, allow_nan=False))
    assert (document["duration"], document["fill_rate"]) == (pytest.approx(10), None)
    assert [node["variance_ratio"] for node in document["nodes"]] == [None] * 4


@pytest.mark.parametrize(
    ("period", "options", "message"),
    [
        (None, {"demand": "ramp"}, "neither a kind of demand nor a file"),
        (None, {"swing": 0}, "not 0"),
        (None, {"duration": -1}, "above 0"),
        (None, {"duration": 1e15}, "memory"),
        (None, {"time_step": 1e-12}, "would take"),
        (None, {"frequency": 1}, "does not apply"),
        (None, {"demand": "sine", "frequency": 0}, "above 0"),
        (None, {"demand_nodes": ["M1"]}, "without outside demand"),
        (None, {"stock": {"S": 1}}, "places no orders"),
        (None, {"stock": -1}, "0 or more"),
        (None, {"demand": pd.DataFrame({"E": [2, 1]})}, "no node 'E'"),
        (None, {"demand": pd.DataFrame({"D": [1, None]})}, "not a finite number"),
        (None, {"demand": pd.DataFrame({"D": [1]})}, "fewer than two rows"),
        (None, {"demand": pd.DataFrame({"D": [1, 2]}), "duration": 3}, "ends at 2"),
        (None, {"demand": pd.DataFrame({"t": [0, 1, 3], "D": 1})}, "even steps"),
        (1, {"interval": 1.5}, "whole periods"),
        (1, {"time_step": 0.1}, "the period is the step"),
    ],
)
def test_bad_arguments_are_refused(period, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.simulate(sb.load("five_node", period=period), **options)
