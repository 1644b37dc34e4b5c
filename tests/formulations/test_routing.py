"""Everything that passes orders on reads the routing matrix, whatever its entries and usages.

No table gives a usage other than 1, so these networks get their routing by hand.
"""

from dataclasses import replace

import numpy as np
import pytest
from networks import from_lanes, with_costs

import scnd_bullwhip as sb
from scnd_bullwhip.bounds.flows import least_transit
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import todays_design
from scnd_bullwhip.formulations.adjoint.derivatives import Adjoint
from scnd_bullwhip.formulations.linear import least_freight_model
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.network.topology import Routing
from scnd_bullwhip.solvers.linear import greedy
from scnd_bullwhip.solvers.linear.highs import solve_feasible

SEEDS = [0, 3, 4]


def with_routing(network, lane, stock, usage):
    topology, order = network.topology, np.lexsort((stock, lane))
    entries = (np.array(each)[order] for each in (lane, stock, usage))
    routing = Routing(*entries, topology.node_count)
    return replace(network, topology=replace(topology, routing=routing))


def with_usages(seed, **settings):
    """Each lane draws on its supplier, and on one node upstream of that if there is one."""
    network, rng = with_costs(seed, **settings), np.random.default_rng(seed)
    topology, entries = network.topology, []
    for lane, supplier in enumerate(topology.supplier):
        entries.append((lane, supplier, rng.uniform(0.5, 3)))
        if (upstream := np.flatnonzero(topology.tier > topology.tier[supplier])).size:
            entries.append((lane, rng.choice(upstream), rng.uniform(0.5, 3)))
    assert len(entries) > topology.lane_count
    return with_routing(network, *zip(*entries, strict=True))


def dense_coupling(network, share):
    topology, routing = network.topology, network.topology.routing
    coupling = np.zeros((topology.node_count, topology.firm_count))
    for lane, stock, usage in zip(routing.lane, routing.stock, routing.usage, strict=True):
        coupling[stock, topology.customer[lane]] += share[lane] * usage
    return coupling[: topology.firm_count]


@pytest.mark.parametrize("seed", SEEDS)
def test_flows_and_responses_are_those_of_a_dense_solve(seed):
    network = with_usages(seed)
    design = todays_design(network)
    evaluation, coupling = Evaluation(network, design), dense_coupling(network, design.share)
    identity, omega = np.eye(len(coupling)), np.array([0.2])
    orders = np.linalg.solve(identity - coupling, network.demand.mean)
    flow = design.share * orders[network.topology.customer]
    assert evaluation.flow == pytest.approx(flow)
    assert Adjoint(network).flow(design.share) == pytest.approx(flow)

    nodal, markets = evaluation.response.orders(omega), network.demand.markets
    matrix = np.linalg.solve(identity - nodal * coupling, identity * nodal * network.demand.weight)
    assert evaluation.response.matrix(omega)[0] == pytest.approx(matrix[:, markets])
    found = sb.paths(network, frequency=0.2)
    ends = (network.topology.names.index(name) for name in (found.supplier, found.demand_node))
    assert found.total == pytest.approx(matrix[tuple(ends)])


@pytest.mark.parametrize("objective", ["hinf", "cost"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_adjoint_casadi_and_finite_differences_agree(seed, objective):
    network = with_usages(seed, objective=objective)
    design, step = todays_design(network), 1e-6
    adjoint, automatic = (sb.gradient(network, method=name) for name in ("adjoint", "casadi"))
    assert adjoint.value == pytest.approx(automatic.value)
    assert adjoint.share == pytest.approx(automatic.share, rel=1e-7, abs=1e-9)
    move = step * np.random.default_rng(0).normal(size=len(design.share))
    up, down = (
        sb.gradient(network, replace(design, share=design.share + sign * move)) for sign in (1, -1)
    )
    assert (up.value - down.value) / 2 == pytest.approx(adjoint.share @ move, rel=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_solvers_cost_is_the_evaluated_one(seed):
    network = with_usages(seed, objective="cost")
    smooth = sb.gradient(network, sharpness=2048).value
    assert smooth == pytest.approx(sb.evaluate(network).total_cost, rel=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_linear_programs_and_sorting_agree(seed):
    network = with_usages(seed)
    design = todays_design(network)

    def flow_at(price):
        share = greedy.least_freight_shares(network, price)
        return Evaluation(network, replace(design, share=share)).flow

    cost, lead_time = network.lanes.cost, network.lanes.lead_time
    model = least_freight_model(network, cost, [])
    solve_feasible(model)
    assert model.objective() == pytest.approx(cost @ flow_at(cost))
    assert least_transit(Ranges.of(network)).value == pytest.approx(lead_time @ flow_at(lead_time))


def test_a_simulated_wave_is_amplified_by_the_peak():
    network = with_usages(0, period=1.0)
    run = sb.simulate(network, "worst", duration=20_000)
    assert run.amplification_db == pytest.approx(sb.evaluate(network).peak_db, abs=0.3)


def test_a_lane_sends_what_its_scarcest_stock_allows():
    nodes = {
        "node": ["bike", "frame", "mill"],
        "demand": [10, 0, 0],
        "capacity": [np.nan, np.nan, 30],
    }
    network = from_lanes(("bike", "frame", 1), ("frame", "mill", 1), nodes=nodes, period=1)
    frame, mill = (network.topology.names.index(name) for name in ("frame", "mill"))
    # A bike takes a frame and four units straight from the mill, which can ship only 30 in all.
    network = with_routing(network, [0, 0, 1], [frame, mill, mill], [1.0, 4.0, 1.0])
    with pytest.warns(sb.BullwhipWarning, match="mill"):
        run = sb.simulate(network, "step", limits=True, stock=1, duration=60)
    sold, from_mill = (run.shipments[name].iloc[-20:].mean() for name in ("bike", "mill"))
    assert from_mill == pytest.approx(30)
    assert 0 < sold < 30 / 4
