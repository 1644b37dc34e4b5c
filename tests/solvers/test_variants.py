"""Other objectives and kinds of design: H2, discrete time, the paper's, robust and in steps."""

import itertools

import numpy as np
import pytest
from brute_force import dense_peak_db
from networks import from_lanes
from small_network import BUDGET, SOLVERS, optimum, small_network, solved

import scnd_bullwhip as sb

any_solver = pytest.mark.parametrize("solver", SOLVERS)
both_solvers = pytest.mark.parametrize("solver", ["ipopt", "sqp"])


def two_firms(first=None, second=None, **settings):
    """``first`` and ``second`` are the shares of each firm's faster lane."""
    rest = [None if share is None else 1 - share for share in (first, second)]
    lanes = ("a", "b", 2, first), ("a", "s", 7, rest[0]), ("b", "s", 3, second)
    return from_lanes(*lanes, ("b", "t", 5, rest[1]), **settings)


@any_solver
def test_each_objective_s_design_is_the_better_by_its_own_norm(solver):
    by_peak, by_energy = (
        solved(small_network(), solver, starts=1, objective=objective)
        for objective in ("hinf", "h2")
    )
    assert by_energy.violations == ()
    assert by_energy.h2_norm < 0.99 * by_peak.h2_norm
    assert by_peak.peak_db < by_energy.peak_db - 0.1


@any_solver
@pytest.mark.parametrize("period", [1, 0.5])
def test_in_discrete_time_lanes_are_shortened_by_whole_periods(solver, period):
    result = solved(small_network(period=period, budget=2.3), solver, starts=1)
    assert (result.violations, result.search.found_by) == ((), solver)
    assert (result.design.shortening % period == 0).all()
    assert 0 < result.budget_spent <= 2
    assert result.peak_db == pytest.approx(dense_peak_db(result), abs=1e-3)
    assert any("heuristic" in note for note in result.search.notes)


@both_solvers
def test_the_papers_settings_start_at_random_and_come_near_the_optimum(solver):
    result = solved(two_firms(), solver, starts=3, paper=True)
    assert [run.start for run in result.search.runs] == ["random"] * 3
    assert result.violations == ()
    assert result.peak_db == pytest.approx(solved(two_firms(), starts=8).peak_db, abs=0.2)


def test_a_robust_design_does_better_on_fresh_draws_and_worse_at_the_nominal_lead_times():
    robust = solved(small_network(), robust=0.3, starts=4)

    def mean_peak_db(result):
        edges, nodes, rng = result.edges, result.nodes[["node", "gain"]], np.random.default_rng(7)
        lead_time = edges["lead_time"] - edges["shortening"]
        lanes = edges[["customer", "supplier", "share"]]
        drawn = [lanes.assign(lead_time=lead_time * rng.uniform(0.7, 1.3, 9)) for _ in range(30)]
        return np.mean([sb.evaluate(sb.from_frames(each, nodes)).peak_db for each in drawn])

    assert robust.violations == ()
    assert robust.peak_db > optimum().peak_db
    assert mean_peak_db(robust) < mean_peak_db(optimum())
    assert "scenarios" in robust.search.notes[0]


def test_ipopt_and_sqp_reach_the_same_robust_design():
    by_ipopt, by_sqp = (solved(two_firms(), s, robust=0.2, starts=1) for s in ("ipopt", "sqp"))
    assert by_ipopt.search.found_by == "ipopt"
    assert by_ipopt.search.spread_db[0] == pytest.approx(by_sqp.search.spread_db[0], abs=0.01)


@any_solver
def test_shares_in_steps_are_whole_and_keep_a_ceiling(solver):
    result = solved(small_network(max_cost=7.5), solver, starts=1, share_step=0.05)
    assert (result.violations, result.search.found_by) == ((), solver)
    np.testing.assert_array_equal(result.design.share, np.round(result.design.share * 20) / 20)
    assert result.freight_cost <= 7.5
    assert result.budget_spent <= BUDGET * (1 + 1e-7)


def test_shares_in_steps_are_the_best_of_all_such_shares():
    splits = itertools.product([0.2, 0.4, 0.6, 0.8], repeat=2)
    best_db = min(sb.evaluate(two_firms(*split)).peak_db for split in splits)
    assert solved(two_firms(), starts=4, share_step=0.2).peak_db == pytest.approx(best_db, abs=1e-3)


def test_what_a_locked_share_leaves_over_a_step_goes_to_one_lane():
    network = small_network({"share": {0: 0.13}, "lock_share": {0: True}})
    share = solved(network, share_step=0.1).design.share
    is_odd = ~np.isclose(share, share.round(1))
    assert share[0] == 0.13
    assert (is_odd[1:3].sum(), is_odd[3:].sum()) == (1, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"share_step": 0.3}, "divides 1"),
        ({"share_step": 1}, "no shares in steps of 1 fit"),
        ({"robust": 1.5}, "robust"),
        ({"paper": True, "objective": "h2"}, "paper"),
    ],
)
def test_options_that_cannot_work_are_refused(options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.solve(small_network(), **options)
