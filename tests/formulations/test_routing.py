"""Everything that passes orders on follows the bill, on random manufacturers."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import with_bills
from slopes import assert_same_slopes

import scnd_bullwhip as sb
from scnd_bullwhip.bounds.flows import least_transit
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import todays_design
from scnd_bullwhip.formulations.adjoint.derivatives import Adjoint
from scnd_bullwhip.formulations.linear import least_freight_model
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.solvers.linear import greedy
from scnd_bullwhip.solvers.linear.highs import solve_feasible

SEEDS = [0, 3, 4]


def dense_coupling(network, share):
    """From the tables alone: by stock point and by firm, what one unit of its orders draws."""
    names, bom = pd.Index(network.ordering_nodes), network.bom
    coupling = pd.DataFrame(0.0, network.topology.names, names)
    for lane, part in zip(network.edges.itertuples(), share, strict=True):
        draws = [(lane.item, 1)]
        if lane.customer == lane.supplier:
            draws = bom.loc[bom["item"] == lane.item, ["component", "quantity"]].to_numpy()
        for item, quantity in draws:
            ends = f"{item} @ {lane.supplier}", f"{lane.item} @ {lane.customer}"
            coupling.loc[ends] += part * quantity
    return coupling.loc[names].to_numpy()


def dense_content(network):
    items = pd.Index([name.partition(" @ ")[0] for name in network.ordering_nodes])
    kinds = items.unique()
    takes = network.bom.pivot_table("quantity", "component", "item", "sum")
    takes = takes.reindex(index=kinds, columns=kinds).fillna(0).to_numpy()
    within = pd.DataFrame(np.linalg.inv(np.eye(len(kinds)) - takes), kinds, kinds)
    return within[items[network.demand.markets]].max(axis=1)[items].to_numpy()


@pytest.mark.parametrize("seed", SEEDS)
def test_flows_and_responses_are_those_of_a_dense_solve(seed):
    network = with_bills(seed)
    design = todays_design(network)
    evaluation, coupling = Evaluation(network, design), dense_coupling(network, design.share)
    identity, omega = np.eye(len(coupling)), np.array([0.2])
    orders = np.linalg.solve(identity - coupling, network.demand.mean)
    flow = design.share * orders[network.topology.customer]
    assert evaluation.flow == pytest.approx(flow)
    assert Adjoint(network).flow(design.share) == pytest.approx(flow)

    nodal, markets = evaluation.response.orders(omega), network.demand.markets
    content = dense_content(network)
    matrix = np.linalg.solve(identity - nodal * coupling, identity * nodal * content)
    matrix /= content[:, None]
    assert evaluation.response.matrix(omega)[0] == pytest.approx(matrix[:, markets])
    found = sb.paths(network, frequency=0.2)
    ends = (network.topology.names.index(name) for name in (found.supplier, found.demand_node))
    assert found.total == pytest.approx(matrix[tuple(ends)])
    assert found.largest["share"].sum() <= found.count


@settings(max_examples=12, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 999), st.sampled_from(["hinf", "h2", "cost"]), st.sampled_from([None, 1]))
def test_the_adjoint_casadi_and_finite_differences_agree(seed, objective, period):
    network = with_bills(seed, 14, objective=objective, period=period)
    design, rng = todays_design(network), np.random.default_rng(seed)
    design = replace(design, shortening=design.shortening + 0.013)  # off the kinks of whole periods
    adjoint, automatic = (sb.gradient(network, design, method=m) for m in ("adjoint", "casadi"))
    assert adjoint.value == pytest.approx(automatic.value)
    for name in ("share", "gain") if period else ("share", "shortening", "gain"):
        slope, at = getattr(adjoint, name), getattr(design, name)
        assert_same_slopes(slope, getattr(automatic, name))
        move = 1e-6 * rng.normal(size=len(at)) * (at > 0)
        up, down = (
            sb.gradient(network, replace(design, **{name: at + sign * move})) for sign in (1, -1)
        )
        assert (up.value - down.value) / 2 == pytest.approx(slope @ move, rel=1e-4)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_solvers_cost_is_the_evaluated_one(seed):
    network = with_bills(seed, objective="cost")
    smooth = sb.gradient(network, sharpness=2048).value
    assert smooth == pytest.approx(sb.evaluate(network).total_cost, rel=1e-3)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_linear_programs_and_sorting_agree(seed):
    network = with_bills(seed, room=1000)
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
    network = with_bills(0, period=1.0)
    run = sb.simulate(network, "worst", duration=20_000)
    assert run.amplification_db == pytest.approx(sb.evaluate(network).peak_db, abs=0.3)


@pytest.mark.parametrize("seed", SEEDS[:2])
def test_a_sensitivity_is_the_change_that_the_move_makes(seed):
    network, step = with_bills(seed), 1e-5
    design, found = todays_design(network), sb.sensitivity(network, step=step, prices=False).lanes
    lane = found["more_share_partial"].abs().idxmax()
    is_own = network.topology.customer == network.topology.customer[lane]
    share = design.share * (1 - is_own * step / (1 - design.share[lane]))
    share[lane] = design.share[lane] + step
    before, after = (Evaluation(network, replace(design, share=s)) for s in (design.share, share))
    change = (after.peak_db - before.peak_db) / step
    assert found["more_share_partial"][lane] == pytest.approx(change, rel=2e-3)
