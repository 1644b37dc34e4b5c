"""The adjoint kernels and CasADi derive their gradients apart, so each checks the other."""

import casadi as ca
import numpy as np
import pytest
from networks import from_lanes, irregular, with_mixed_rules
from slopes import assert_same_slopes, central_differences

import scnd_bullwhip as sb
from scnd_bullwhip.evaluation.gains import design_by_rule
from scnd_bullwhip.evaluation.response import Response
from scnd_bullwhip.formulations.adjoint.derivatives import MOST_EXACT_INPUTS, Adjoint, SmoothNorm
from scnd_bullwhip.formulations.grids import paper_sampling
from scnd_bullwhip.formulations.objectives import objective_of, sampling_for
from scnd_bullwhip.formulations.symbolic.objective import SymbolicNorm
from scnd_bullwhip.formulations.symbolic.program import Program
from scnd_bullwhip.formulations.symbolic.propagation import Dynamics
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.solvers.local.reduced import ReducedProblem

NOMINAL = np.ones((1, 1))
STEEPNESS = 100


def random_design(network, seed):
    rng, topology = np.random.default_rng(seed), network.topology
    weight = rng.uniform(1, 2, topology.lane_count)
    share = weight / topology.sum_by_firm(weight)[topology.customer]
    return design_by_rule(network, share, rng.uniform(0.05, 0.2, len(share)))


def sampled(network, design, sharpness=32):
    return sampling_for([Response(network, design)], sharpness, 30)


def in_casadi(network, design, sampling, scenarios=NOMINAL):
    """The objective, and its gradient by share, shortening and gain."""
    objective = SymbolicNorm(
        Dynamics(network), scenarios, len(sampling.frequencies), objective_of(network)
    )
    values = design.share, design.shortening, design.gain
    symbols = [ca.MX.sym("part", len(part)) for part in values]
    value = objective(*symbols, ca.MX(0, 1))
    outputs = [value, ca.gradient(value, ca.vertcat(*symbols))]
    function = ca.Function("both", [*symbols, ca.veccat(*objective.parameters)], outputs)
    value, gradient = function(*values, np.hstack(objective.values(design, sampling)))
    return float(value), gradient.full().ravel()


def by_adjoint(network, design, sampling):
    """The objective as a function of the same vector, that vector, and the gradient there."""
    norm, count = SmoothNorm(Adjoint(network), sampling), len(design.share)

    def at(x):
        share, shortening, gain = np.split(x, [count, 2 * count])
        return norm(share, network.lanes.lead_time - shortening, gain)

    x = np.concatenate([design.share, design.shortening, design.gain])
    found = at(x)[1]
    return lambda x: at(x)[0], x, np.hstack([found.by_share, -found.by_delay, found.by_gain])


def with_limits(seed):
    network = irregular(seed)
    edges, nodes = network.edges.assign(capacity=2.0), network.nodes.assign(capacity=3.0)
    return sb.from_frames(edges, nodes, budget=9, max_cost=20.0, min_crossover=0.12)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["hinf", "h2", "paper", "discrete"])
def test_the_adjoint_casadi_and_central_differences_agree(seed, kind):
    network = irregular(seed, objective="h2" if kind == "h2" else "hinf")
    if kind == "discrete":
        network = sb.from_frames(network.edges.round({"lead_time": 0}), network.nodes, period=1)
    design = random_design(network, seed)
    sampling = paper_sampling() if kind == "paper" else sampled(network, design)
    objective, x, gradient = by_adjoint(network, design, sampling)
    value, symbolic = in_casadi(network, design, sampling)
    assert objective(x) == pytest.approx(value, rel=1e-7)
    assert_same_slopes(gradient, symbolic)
    assert_same_slopes(gradient, central_differences(objective, x))


def mixed_case(seed, period, gains, **settings):
    """Every ordering rule. Under `margin`, a firm whose gain would have no bound gets a cap."""
    network = with_mixed_rules(seed, period=period)
    nodes = network.nodes.assign(max_gain=0.8) if gains == "margin" else network.nodes
    settings |= {"period": period, "gains": gains, "weights": network.settings.weights}
    network = sb.from_frames(network.edges, nodes, budget=9, min_crossover=0.01, **settings)
    return network, random_design(network, seed)


@pytest.mark.parametrize("period", [None, 1])
@pytest.mark.parametrize(("seed", "objective"), [(0, "hinf"), (3, "h2")])
def test_all_three_gradients_agree_under_mixed_rules(seed, objective, period):
    network, design = mixed_case(seed, period, "free", objective=objective)
    sampling = sampled(network, design)
    smooth_norm, x, gradient = by_adjoint(network, design, sampling)
    value, symbolic = in_casadi(network, design, sampling)
    assert smooth_norm(x) == pytest.approx(value, rel=1e-7)
    # Each on its own scale: the slopes by gain would hide a fault in those by shortening.
    parts = [len(design.share), 2 * len(design.share)]
    for expected in symbolic, central_differences(smooth_norm, x):
        for found, part in zip(np.split(gradient, parts), np.split(expected, parts), strict=True):
            np.testing.assert_allclose(found, part, rtol=0, atol=1e-5 * abs(part).max())


@pytest.mark.parametrize("period", [None, 1])
@pytest.mark.parametrize(("seed", "gains"), [(0, "margin"), (3, "free"), (7, "held")])
def test_both_solvers_problems_have_true_slopes_however_gains_are_set(seed, gains, period):
    network, design = mixed_case(seed, period, gains)
    ranges, sampling = Ranges.of(network), sampled(network, design)
    problem = ReducedProblem(ranges, NOMINAL)
    problem.set_stage(sampling, STEEPNESS)
    point = problem.at(problem.space.of(design))
    design = problem.design(point.x)  # a lane that cannot lose a whole period is not shortened
    slopes = central_differences(
        lambda x: np.append((at := problem.at(x)).value, at.excess), point.x
    )
    assert_same_slopes(point.gradient, slopes[0], 1e-4)
    assert_same_slopes(problem.excess_gradients(point, np.eye(len(slopes) - 1)), slopes[1:], 1e-4)

    program = Program(ranges, NOMINAL, 30)
    arguments = program.arguments(design, sampling, STEEPNESS)
    x, parameters = arguments["x0"], arguments["p"]
    problem.set_stage(sampling, 1e9)
    assert float(program.functions["f"](x, parameters)) == pytest.approx(problem.at(point.x).value)
    rows = central_differences(lambda x: program.functions["g"](x, parameters).full().ravel(), x)
    assert_same_slopes(program.functions["jac_g"](x, parameters)[1].full(), rows)


@pytest.mark.parametrize(("beta", "lead_time"), [(1, 40), (0.9, 12), (0.7, 40)])
def test_the_period_alone_bounds_the_gain_however_long_the_lane(beta, lead_time):
    """At the Nyquist frequency an even lead time has W = 1, so L = −K/2."""
    network = from_lanes(("shop", "mill", lead_time), period=1, beta=beta, gains="margin")
    share, margin = np.ones(1), network.settings.disk_margin
    expected = pytest.approx([2 * (2 - margin) / (2 + margin)])
    assert design_by_rule(network, share, 0 * share).gain == expected
    assert Adjoint(network).gains(share, lead_time * share).value == expected


def test_the_gradient_for_many_inputs_is_that_of_its_own_objective():
    network = sb.generate(40, tiers=3, demand_nodes=MOST_EXACT_INPUTS + 2)
    design = random_design(network, 0)
    objective, x, gradient = by_adjoint(network, design, sampled(network, design))
    assert_same_slopes(gradient, central_differences(objective, x), 1e-4)


def test_casadi_s_projection_for_many_inputs_keeps_the_objective_and_its_gradient():
    network = sb.generate(30, tiers=3, demand_nodes=MOST_EXACT_INPUTS)
    design = random_design(network, 0)
    sampling = sampled(network, design)
    objective, x, gradient = by_adjoint(network, design, sampling)
    value, symbolic = in_casadi(network, design, sampling)
    assert value == pytest.approx(objective(x), rel=1e-6)
    assert_same_slopes(symbolic, gradient, 1e-4)


def test_both_average_the_same_scenarios():
    network = irregular(2, budget=9)
    design = random_design(network, 2)
    scenarios = np.random.default_rng(0).uniform(0.9, 1.1, (3, len(design.share)))
    problem, sampling = ReducedProblem(Ranges.of(network), scenarios), sampled(network, design)
    problem.set_stage(sampling, 1e9)
    point = problem.at(problem.space.of(design))
    assert point.value == pytest.approx(in_casadi(network, design, sampling, scenarios)[0])


@pytest.mark.parametrize("seed", range(4))
def test_the_margin_derivatives_are_those_of_the_verified_gains(seed):
    network = irregular(seed)
    design, lanes = random_design(network, seed), network.topology.lane_count
    gains = Adjoint(network).gains(design.share, network.lanes.lead_time - design.shortening)
    np.testing.assert_allclose(gains.value, design.gain, rtol=1e-7)
    expected = central_differences(
        lambda x: design_by_rule(network, x[:lanes], x[lanes:]).gain.sum(),
        np.concatenate([design.share, design.shortening]),
        step=1e-4,
    )
    assert_same_slopes(np.concatenate([gains.by_share, -gains.by_delay]), expected, 1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scenario_count", [1, 3])
def test_the_gradients_with_gains_that_follow_match_central_differences(seed, scenario_count):
    network = with_limits(seed)
    design = random_design(network, seed)
    scenarios = np.random.default_rng(seed).uniform(0.9, 1.1, (scenario_count, len(design.share)))
    problem = ReducedProblem(Ranges.of(network), scenarios)
    problem.set_stage(sampled(network, design), STEEPNESS)
    point = problem.at(problem.space.of(design))
    by_objective = central_differences(lambda x: problem.at(x).value, point.x, 1e-5)
    by_limit = central_differences(lambda x: problem.at(x).excess, point.x, 1e-5)
    assert len(problem.limits) == 4
    assert_same_slopes(point.gradient, by_objective, 1e-4)
    assert_same_slopes(problem.excess_gradients(point, np.eye(len(by_limit))), by_limit, 1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_programs_rows_are_the_margins_and_the_same_limits(seed):
    network = with_limits(seed)
    design, ranges = random_design(network, seed), Ranges.of(network)
    program, problem = Program(ranges, NOMINAL, 30), ReducedProblem(ranges, NOMINAL)
    arguments = program.arguments(design, sampled(network, design), STEEPNESS)
    x, parameters = arguments["x0"], arguments["p"]

    def rows(x):
        return program.functions["g"](x, parameters).full().ravel()

    problem.set_stage(None, 1e9)
    excess = problem.at(problem.space.of(design)).excess
    np.testing.assert_allclose(rows(x)[-len(excess) :] - 1, excess, atol=1e-6)
    np.testing.assert_allclose(rows(x)[program.row_names == "disk_margin"], 0, atol=1e-3)
    jacobian = program.functions["jac_g"](x, parameters)[1].full()
    assert_same_slopes(jacobian, central_differences(rows, x))
