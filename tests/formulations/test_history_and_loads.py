"""Variances under a history, and the loads on capacities: in time, and in all three back ends."""

import casadi as ca
import numpy as np
import pytest
from histories import company, random_company, sales
from hypothesis import given, settings
from hypothesis import strategies as st
from slopes import assert_same_slopes, central_differences

import scnd_bullwhip as sb
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.formulations import sources
from scnd_bullwhip.formulations.adjoint import cost as adjoint_cost
from scnd_bullwhip.formulations.adjoint.derivatives import Adjoint
from scnd_bullwhip.formulations.grids import variance_grid_size, variance_sampling
from scnd_bullwhip.formulations.symbolic.cost import SymbolicVariances
from scnd_bullwhip.formulations.symbolic.propagation import Dynamics
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.solvers.local.reduced import ReducedProblem

pytestmark = pytest.mark.filterwarnings("ignore::scnd_bullwhip.BullwhipWarning")


def today(network):
    return sb.evaluate(network, replay=False)._evaluation


@pytest.mark.parametrize("beta", [1, 0.6])
def test_the_deviations_are_those_of_a_linear_run_on_the_mirrored_history(beta):
    capacities = {"capacity": [99, None, 200, 90]}
    network = company({"capacity": [None, 70, None, 80]}, capacities, beta=beta)
    history = sales() / sales().mean() * [60, 40]
    cycle = history.iloc[np.tile(np.r_[:240, 239:-1:-1], 3)].reset_index(drop=True)
    run, found = sb.simulate(network, cycle), today(network)
    demand, orders, stock = (
        each.iloc[-480:].std(ddof=0) for each in (run.demand, run.orders, run.inventory)
    )
    assert np.array(found.deviations) == pytest.approx(np.array([demand[:3], orders, stock]), 1e-9)
    loads = [orders["south"], 0.5 * orders["depot"], *demand[["north", "depot", "mill"]]]
    assert found.load_std == pytest.approx(loads, rel=1e-9)
    assert found.mean_load == pytest.approx([40, 50, 60, 100, 50])


def test_markets_that_move_together_add_their_swings_and_opposed_ones_cancel():
    wave = 1 + 0.2 * np.cos(np.pi * 12 * (np.arange(240) + 0.5) / 240)
    for other, expected in (wave, 60 + 40), (2 - wave, 60 - 40):
        history = sales().assign(north=wave, south=other)
        network = company(
            demand_history=history, forecast_method="current", forecast_time=None, cover=None
        )
        assert today(network).deviations.demand[2] == pytest.approx(0.2 * expected / 2**0.5)


def test_a_random_market_adds_its_variance_to_the_historys():
    def variances(history, deviation):
        nodes = {"demand_std": [None, deviation, None, None]}
        return np.square(today(company(nodes=nodes, demand_history=history)).deviations)

    north = sales()[["north"]]
    assert variances(north, 8) == pytest.approx(variances(north, 0) + variances(None, 8))


@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 200), st.sampled_from([None, 1]))
def test_the_three_back_ends_give_the_same_variances(seed, period):
    network = random_company(seed, period)
    if not (exact := today(network)).is_stable.all():
        return
    design, sampling = exact.design, variance_sampling([exact.response], 1e9, 400)
    smooth = adjoint_cost.SmoothVariances(Adjoint(network, design.shortening), sampling)
    found = smooth.at(design.share.copy(), exact.lead_time, design.gain, None).values
    expected = np.hstack([*exact.deviations[1:], exact.load_std]) ** 2
    assert found == pytest.approx(expected, rel=2e-3, abs=1e-9)
    dynamics, by_casadi = Dynamics(network, design.shortening), []
    for of_loads in (False, True):
        variances = SymbolicVariances(dynamics, 400, of_loads)
        point = design.share, design.shortening, design.gain, np.zeros(len(dynamics.retimed))
        output = variances(*map(ca.MX, map(ca.DM, point)))
        function = ca.Function("f", [ca.veccat(*variances.parameters)], [output])
        by_casadi.append(function(np.hstack(variances.values(sampling))).full().ravel())
    assert np.hstack(by_casadi) == pytest.approx(found, rel=1e-8, abs=1e-12)


@pytest.mark.parametrize(("seed", "period"), [(0, None), (3, 1), (7, None)])
def test_the_gradient_is_that_of_the_evaluated_cost(seed, period):
    network = random_company(seed, period, rows=150, objective="cost")
    design = today(network).design
    adjoint, symbolic = (
        sb.gradient(network, method=m, sharpness=2048) for m in ("adjoint", "casadi")
    )
    assert adjoint.value == pytest.approx(today(network).total_cost, rel=1e-3)
    for name in ("share", "shortening", "gain"):
        assert_same_slopes(getattr(adjoint, name), getattr(symbolic, name), 1e-8)

    def cost(gain):
        return Evaluation(network, sb.Design(design.share, design.shortening, gain)).total_cost

    assert_same_slopes(adjoint.gain, central_differences(cost, design.gain, 1e-5), 2e-3)


@pytest.mark.parametrize(
    ("objective", "gains", "period"),
    [("cost", "free", None), ("cost", "margin", 1), ("hinf", "held", 1)],
)
def test_the_loads_rows_are_true_at_the_start_and_have_true_slopes(
    objective, gains, period, monkeypatch
):
    monkeypatch.setattr(adjoint_cost, "BY_MEAN_ALONE_BELOW", 0)
    limits = {"budget": 9, "min_crossover": 0.01, "max_share": 1, "gains": gains}
    network = random_company(3, period, rows=150, objective=objective, **limits)
    problem = ReducedProblem(Ranges.of(network), np.ones((1, 1)))
    inside = sb.Design(network.lanes.share, np.full(len(network.edges), 0.1), network.firms.gain)
    design = problem.design(problem.space.of(inside))
    problem.set_stage(None, 1e4)
    point = problem.at(problem.space.of(design))
    (limit,) = (each for each in problem.limits if each.quantity == "load")
    first = sum(len(each.bound) for each in problem.limits[: problem.limits.index(limit)])
    rows = slice(first, first + len(limit.bound))
    true = limit.excess({"load": Evaluation(network, design).load})
    assert point.excess[rows] == pytest.approx(true, abs=sources.LOAD_TIP * 1.01)
    found = problem.excess_gradients(point, np.eye(len(point.excess))[rows])
    assert_same_slopes(
        found, central_differences(lambda x: problem.at(x).excess[rows], point.x), 1e-5
    )


@pytest.mark.parametrize(("columns", "tolerance"), [(48, 0.01), (1, 0.15)])
def test_thinned_waves_keep_a_sharp_season(columns, tolerance, monkeypatch):
    monkeypatch.setattr(sources, "MOST_COLUMNS", columns)
    history = sales(2000).add(0.3 * np.cos(2 * np.pi * np.arange(2000) / 7), axis=0)
    exact = today(network := company(demand_history=history))
    assert len(sources.waves_for(network.demand, every_wave=False).frequencies) <= sources.BANDS
    sampling = variance_sampling([exact.response], 1e9, variance_grid_size(network))
    smooth = adjoint_cost.SmoothVariances(Adjoint(network), sampling)
    found = smooth.at(exact.design.share.copy(), exact.lead_time, exact.design.gain, None).values
    assert np.sqrt(found) == pytest.approx(np.hstack(exact.deviations[1:]), rel=tolerance)


def test_culprits_and_sensitivities_see_the_history():
    history = sales().assign(south=1.0)
    network = company(demand_history=history, objective="cost")
    blamed = sb.culprits(network).table.set_index("node")["unamplified"]
    assert blamed["south"] == pytest.approx(0, abs=1e-9)
    assert blamed["north"] > 0
    assert sb.culprits(network, firms=2).table["node"].tolist().count("south") == 0
    routes = network.lanes.share, network.lanes.shortening
    slopes = central_differences(
        lambda gain: Evaluation(network, sb.Design(*routes, gain)).total_cost, network.firms.gain
    )
    found = sb.sensitivity(network, prices=False).nodes["raise_gain"]
    assert_same_slopes(found.to_numpy(), slopes, 1e-5)
