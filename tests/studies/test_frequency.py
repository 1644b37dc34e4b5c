import json

import control
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import from_lanes, irregular

import scnd_bullwhip as sb

QUICK = settings(max_examples=10, deadline=None, derandomize=True, database=None)


def test_the_curve_holds_the_peak_and_nothing_higher():
    result = sb.evaluate(sb.load("europe14"))
    curve = sb.frequency_response(result).sigma_db
    assert curve.max() == pytest.approx(result.peak_db, abs=1e-3)
    assert curve.idxmax() == pytest.approx(result.peak_frequency, rel=1e-2)


def test_a_single_route_follows_the_closed_forms():
    gain, beta, lead_time = 0.3, 0.25, 3.0
    network = from_lanes(("a", "b", lead_time), nodes={"node": ["a"], "gain": gain}, beta=beta)
    response = sb.frequency_response(network, [0.1, 0.7, 4])
    s = 1j * response.frequencies
    orders = (s + gain) / (s + gain * (beta + (1 - beta) * np.exp(-s * lead_time)))
    np.testing.assert_allclose(response.orders["a"], orders)
    np.testing.assert_allclose(response.inventory["a"], (np.exp(-s * lead_time) * orders - 1) / s)


def test_steady_demand_is_passed_on_and_lowers_the_stock_by_the_credit():
    response = sb.frequency_response(from_lanes(("a", "b", 4), beta=0.25), 0)
    assert response.orders["a"].item() == 1
    assert response.inventory["a"].item() == pytest.approx(-0.25 * 4)


@QUICK
@given(seed=st.integers(0, 1000), omega=st.floats(0, 3))
def test_sigma_is_the_norm_of_the_matrix(seed, omega):
    response = sb.frequency_response(irregular(seed), omega)
    norm = np.linalg.norm(response.matrix(omega).to_numpy(), 2)
    assert response.sigma_db.item() == pytest.approx(20 * np.log10(norm), abs=1e-9)


def test_discrete_time_agrees_with_python_control():
    period, beta = 0.5, 0.2
    result = sb.evaluate(
        from_lanes(("a", "b", 1, 0.7), ("a", "c", 3, 0.3), period=period, beta=beta)
    )
    z, gain = control.tf([1, 0], [1], period), result.design.gain[0]
    s, routes = (z - 1) / period, beta + (1 - beta) * (0.7 / z**2 + 0.3 / z**6)
    response = sb.frequency_response(result)
    expected = ((s + gain) / (s + gain * routes))(np.exp(1j * response.frequencies * period))
    np.testing.assert_allclose(response.orders["a"], expected, rtol=1e-8)
    assert response.frequencies.max() <= np.pi / period


def test_the_swing_limit_of_one_node_is_the_inverse_of_its_peak():
    result = sb.evaluate(from_lanes(("a", "b", 2)))
    limit = sb.swing_limit(result)
    assert (limit.node, limit.fraction) == ("a", pytest.approx(1 / result.peak, rel=1e-4))


@QUICK
@given(seed=st.integers(0, 1000))
def test_the_swing_limit_matches_a_dense_grid(seed):
    result = sb.evaluate(network := irregular(seed))
    response = sb.frequency_response(result)
    demand = network.nodes.set_index("node").demand[list(network.demand_nodes)].to_numpy()
    orders = response.matrix(0).to_numpy().real @ demand
    sizes = abs(response._response.matrix(np.geomspace(0.01, 10, 20_000))) @ demand
    widest = (sizes[:, orders > 0] / orders[orders > 0]).max()
    assert sb.swing_limit(result).fraction == pytest.approx(1 / widest, rel=1e-4)


def test_results_turn_into_json():
    network = sb.load("five_node")
    document = json.loads(json.dumps(sb.frequency_response(network, [0, 1]).to_dict()))
    assert [point["frequency"] for point in document["curve"]] == [0, 1]
    assert set(sb.swing_limit(network).to_dict()) == {"fraction", "node", "frequency"}


@pytest.mark.parametrize(
    ("frequencies", "message"),
    [([], "is empty"), ([1, -1], "0 or more"), ("high", "0 or more"), (4, "too fast")],
)
def test_bad_frequencies_are_refused(frequencies, message):
    with pytest.raises(sb.InputError, match=message):
        sb.frequency_response(from_lanes(("a", "b", 2), period=1), frequencies)


@pytest.mark.parametrize("study", ["frequency_response", "swing_limit", "worst_case", "paths"])
def test_an_unstable_design_is_refused_by_name(study):
    network = from_lanes(("a", "b", 2), nodes={"node": ["a"], "gain": 1.0})
    with pytest.raises(sb.InputError, match="unstable at 'a'"):
        getattr(sb, study)(network)
