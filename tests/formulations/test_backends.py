"""The same tests for every back end of the model, in continuous and in discrete time.

An adapter takes a network and a design, so a new feature of the firm needs only a new case here.
`test_derivatives` compares the back ends' gradients.
"""

import casadi as ca
import numpy as np
import pytest
from brute_force import dense_matrix, firm_responses, laplace
from networks import from_lanes, irregular, with_costs, with_mixed_rules
from scipy.special import logsumexp

import scnd_bullwhip as sb
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.flows import steady_flow
from scnd_bullwhip.evaluation.gains import design_by_rule
from scnd_bullwhip.evaluation.response import Response
from scnd_bullwhip.formulations.adjoint import firm as kernels
from scnd_bullwhip.formulations.adjoint.cost import SmoothCost
from scnd_bullwhip.formulations.adjoint.derivatives import Adjoint, SmoothNorm
from scnd_bullwhip.formulations.grids import paper_sampling
from scnd_bullwhip.formulations.objectives import objective_of, sampling_for
from scnd_bullwhip.formulations.symbolic.cost import SymbolicCost
from scnd_bullwhip.formulations.symbolic.objective import SymbolicNorm
from scnd_bullwhip.formulations.symbolic.propagation import Dynamics
from scnd_bullwhip.network.design import forecast_times

FREQUENCIES = 0.01, 0.3, 1.7


def smooth_norm_of(matrix, sampling):
    """Equation (25) on dense singular values: of σ̄ as in the paper, or else of every log σ."""
    sigma, rho = np.linalg.svd(matrix, compute_uv=False), sampling.rho
    terms = sigma[:, :1] if sampling.of_sigma else np.log(sigma)
    return logsumexp(rho * terms + sampling.log_weights[:, None]) / rho


class InNumPy:
    def __init__(self, network, design):
        self.network, self.design, self.response = network, design, Response(network, design)

    def routes(self, omega):
        loops = self.response.loops
        return loops.routes(loops.firms, np.full(len(loops.firms), omega))

    def nodal(self, omega):
        return self.response.orders(np.array([omega]))[:, 0]

    def flow(self):
        return steady_flow(self.network, self.design.share)

    def smooth_norm(self, sampling):
        """Evaluation has no smooth norm of its own, so this tests its matrix T."""
        return smooth_norm_of(self.response.matrix(sampling.frequencies), sampling)

    def total_cost(self, _):
        return Evaluation(self.network, self.design).total_cost


class InNumba:
    def __init__(self, network, design):
        self.design, self.adjoint = design, Adjoint(network, design.shortening)
        self.firms = network.firms
        self.delay = network.lanes.delay(design.shortening)

    def _responses(self, omega):
        lanes = self.adjoint.lanes(self.design.share, self.delay)
        responses = kernels.empty_responses(lanes)
        rules = self.adjoint.rules(lanes, self.design.gain, None)
        kernels.respond(omega, lanes, rules, responses)
        return responses

    def routes(self, omega):
        return self.firms.beta + (1 - self.firms.beta) * self._responses(omega).arrivals

    def nodal(self, omega):
        return self._responses(omega).nodal

    def flow(self):
        return self.adjoint.flow(self.design.share)

    def smooth_norm(self, sampling):
        norm = SmoothNorm(self.adjoint, sampling)
        return norm(self.design.share, self.delay, self.design.gain)[0]

    def total_cost(self, sampling):
        cost, design = SmoothCost(self.adjoint, sampling), self.design
        return np.exp(cost(design.share, self.delay, design.gain, design.forecast_time)[0])


def retiming(dynamics, design):
    times = forecast_times(dynamics.network, design) / dynamics.network.firms.forecast_time
    return np.log(times[dynamics.retimed])


class InCasADi:
    def __init__(self, network, design):
        self.design, self.dynamics = design, Dynamics(network, design.shortening)
        self.values = design.share, design.shortening, design.gain, retiming(self.dynamics, design)

    def _value(self, expression):
        function = ca.Function(
            "value", [*self.dynamics.symbols, self.dynamics.retiming], [expression]
        )
        return function(*self.values).full().ravel()

    def _complex(self, expression):
        return self._value(expression.re) + 1j * self._value(expression.im)

    def routes(self, omega):
        return self._complex(self.dynamics.routes(self.dynamics.lane_responses(ca.SX(omega))))

    def nodal(self, omega):
        return self._complex(self.dynamics.nodal(ca.SX(omega)))

    def flow(self):
        return self._value(self.dynamics.flow())

    def smooth_norm(self, sampling):
        aim, count = objective_of(self.dynamics.network), len(sampling.frequencies)
        return self._smooth(SymbolicNorm(self.dynamics, np.ones((1, 1)), count, aim), sampling)

    def total_cost(self, sampling):
        cost = SymbolicCost(self.dynamics, np.ones((1, 1)), len(sampling.frequencies))
        return np.exp(self._smooth(cost, sampling))

    def _smooth(self, norm, sampling):
        value = norm(*(ca.MX(ca.DM(part)) for part in self.values))
        function = ca.Function("norm", [ca.veccat(*norm.parameters)], [value])
        return float(function(np.hstack(norm.values(self.design, sampling))))


@pytest.fixture(params=[InNumPy, InNumba, InCasADi])
def back_end(request):
    return request.param


@pytest.fixture(params=[None, 0.5], ids=["continuous", "discrete"])
def period(request):
    return request.param


def irregular_case(seed, period, objective="hinf"):
    """A design with shortened lanes, and one lane out of use."""
    network, rng = irregular(seed), np.random.default_rng(seed)
    edges = network.edges.round({"lead_time": 0}) if period else network.edges
    network = sb.from_frames(edges, network.nodes, period=period, objective=objective, budget=99)
    topology = network.topology
    weight = rng.uniform(1, 2, topology.lane_count)
    weight[topology.lanes_per_firm[topology.customer].argmax()] = 0
    share = weight / topology.sum_by_firm(weight)[topology.customer]
    shortening = 0.5 * (network.lanes.lead_time > 4)
    return network, design_by_rule(network, share, shortening)


def mixed_case(seed, period, **settings):
    """The same with every ordering rule, late deliveries, and times between two periods."""
    network = with_mixed_rules(seed, period=period, budget=99, **settings)
    shortening = 0.5 * (network.lanes.lead_time > 4)
    return network, sb.Design(network.lanes.share, shortening, network.firms.gain)


@pytest.mark.parametrize("omega", FREQUENCIES)
@pytest.mark.parametrize("beta", [0, 0.3])
def test_a_firm_with_two_lanes_has_the_responses_of_equation_5(back_end, period, beta, omega):
    nodes = {"node": ["shop"], "beta": [beta]}
    network = from_lanes(("shop", "a", 2), ("shop", "b", 7), nodes=nodes, period=period)
    model = back_end(network, sb.Design([0.25, 0.75], [0, 1], [0.1]))
    routes = beta + (1 - beta) * (0.25 * np.exp(-2j * omega) + 0.75 * np.exp(-6j * omega))
    s = laplace(omega, period)
    np.testing.assert_allclose(model.routes(omega), [routes], rtol=1e-10)
    np.testing.assert_allclose(model.nodal(omega), [(s + 0.1) / (s + 0.1 * routes)], rtol=1e-10)


def test_two_lanes_half_a_wave_apart_cancel(back_end, period):
    network = from_lanes(("shop", "a", 1), ("shop", "b", 5), period=period)
    model = back_end(network, sb.Design([0.5, 0.5], [0, 0], [0.1]))
    np.testing.assert_allclose(model.routes(np.pi / 4), 0, atol=1e-10)


def test_every_firm_passes_on_steady_demand_unchanged(back_end, period):
    model = back_end(*irregular_case(0, period))
    np.testing.assert_allclose([model.routes(0.0), model.nodal(0.0)], 1, rtol=1e-10)


@pytest.mark.parametrize("seed", range(2))
def test_each_firm_responds_by_its_own_lanes(back_end, period, seed):
    network, design = irregular_case(seed, period)
    model, edges, beta = back_end(network, design), network.edges, network.firms.beta
    for omega in FREQUENCIES:
        by_lane = design.share * np.exp(-1j * omega * (edges.lead_time - design.shortening))
        arrivals = [by_lane[edges.customer == firm].sum() for firm in network.ordering_nodes]
        routes, s = beta + (1 - beta) * np.array(arrivals), laplace(omega, period)
        nodal = (s + design.gain) / (s + design.gain * routes)
        np.testing.assert_allclose(model.routes(omega), routes, rtol=1e-10)
        np.testing.assert_allclose(model.nodal(omega), nodal, rtol=1e-10)


@pytest.mark.parametrize("seed", [0, 3])
def test_each_firm_responds_by_its_own_rule(back_end, period, seed):
    network, design = mixed_case(seed, period)
    model = back_end(network, design)
    routes, nodal = firm_responses(sb.evaluate(network, design), np.array(FREQUENCIES))
    np.testing.assert_allclose([model.routes(omega) for omega in FREQUENCIES], routes, atol=1e-8)
    np.testing.assert_allclose([model.nodal(omega) for omega in FREQUENCIES], nodal, rtol=1e-7)


def test_the_mixed_cases_have_every_forecast_with_and_without_a_cover():
    firms = [with_mixed_rules(seed).firms for seed in (0, 3)]
    assert {method for each in firms for method in each.forecast_method} == {0, 1, 2, 3}
    assert {bool(blank) for each in firms for blank in np.isnan(each.cover)} == {True, False}


def test_steady_demand_passes_unchanged_under_every_rule(back_end, period):
    nodes = {"node": list("abcd"), "forecast_method": ["current", "mean", "smoothing", "average"]}
    lanes = [(name, "mill", 2.2) for name in nodes["node"]]
    network = from_lanes(*lanes, nodes=nodes, period=period, forecast_time=4, cover=2)
    model = back_end(network, sb.Design(np.ones(4), np.zeros(4), np.full(4, 0.1)))
    np.testing.assert_allclose(model.nodal(0.0), 1, rtol=1e-10)


def test_the_steady_flows_of_a_triangle(back_end, period):
    lanes = ("depot", "mill", 3), ("shop", "depot", 2), ("shop", "mill", 7)
    network = from_lanes(*lanes, nodes={"node": ["shop", "depot"], "demand": [8, 1]}, period=period)
    model = back_end(network, sb.Design([1, 0.25, 0.75], [0, 0, 0], [0.1, 0.1]))
    np.testing.assert_allclose(model.flow(), [3, 2, 6], rtol=1e-12)


@pytest.mark.parametrize("seed", range(2))
def test_the_steady_flows_solve_the_balance_of_goods(back_end, period, seed):
    network, design = irregular_case(seed, period)
    firms, edges = np.array(network.ordering_nodes)[:, None], network.edges
    buys, sells = firms == edges.customer.to_numpy(), firms == edges.supplier.to_numpy()
    routing = (sells * design.share) @ buys.T
    orders = np.linalg.solve(np.eye(len(firms)) - routing, network.demand.mean)
    expected = design.share * (orders @ buys)
    np.testing.assert_allclose(back_end(network, design).flow(), expected, rtol=1e-12)


@pytest.mark.parametrize("kind", ["hinf", "h2", "paper", "mixed"])
def test_the_smooth_norm_is_the_formula_on_dense_singular_values(back_end, period, kind):
    case, seed = (mixed_case, 3) if kind == "mixed" else (irregular_case, 4)
    network, design = case(seed, period, objective="h2" if kind == "h2" else "hinf")
    response = Response(network, design)
    sampling = paper_sampling() if kind == "paper" else sampling_for([response], 8, 30)
    matrix = dense_matrix(sb.evaluate(network, design), sampling.frequencies)
    assert matrix.shape[2] > 1
    found = back_end(network, design).smooth_norm(sampling)
    assert found == pytest.approx(smooth_norm_of(matrix, sampling), rel=1e-8)


def fine_sampling(network, design):
    """So sharp that no cone is rounded."""
    return sampling_for([Response(network, design)], 1e9, 600)


def test_the_total_cost_of_one_firm_in_closed_form(back_end):
    """Disney and Towill's variances, at Ti = 4 and a lane of 2 periods."""
    rule = {"period": 1, "beta": 1, "forecast_method": "mean", "objective": "cost"}
    nodes = {"node": ["shop"], "demand": [10], "demand_std": [3]}
    network = from_lanes(("shop", "mill", 2), nodes=nodes, holding_cost=2, swing_cost=5, **rule)
    design = sb.Design([1], [0], [0.25])
    expected = 2 * 10 * 2 + 2 * 1.6448536 * 3 * (2 + 16 / 7) ** 0.5 + 5 * 3 / 7**0.5
    found = back_end(network, design).total_cost(fine_sampling(network, design))
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("back_end", [InNumba, InCasADi])
@pytest.mark.parametrize("seed", [0, 3])
def test_the_solvers_cost_is_the_evaluated_one_under_every_rule(back_end, period, seed):
    network = with_costs(seed, period=period, objective="cost", budget=99)
    times = network.firms.forecast_time * np.where(network.has_free_forecast, 1.7, 1)
    shortening = 0.5 * (network.lanes.lead_time > 4)
    design = sb.Design(network.lanes.share, shortening, network.firms.gain, times)
    found = back_end(network, design).total_cost(fine_sampling(network, design))
    assert found == pytest.approx(Evaluation(network, design).total_cost, rel=1e-4)
