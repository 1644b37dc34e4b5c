import json

import numpy as np
import pytest
from networks import from_lanes
from small_network import SOLVERS, optimum, small_network, solved

import scnd_bullwhip as sb


def changed_firms(before, after):
    moved = (after.edges[["share", "shortening"]] - before.edges[["share", "shortening"]]).abs()
    return set(before.edges["customer"][moved.max(axis=1) > 1e-9])


@pytest.fixture(scope="module")
def today():
    return sb.baseline(sb.load("europe14"), "cost-minimal")


@pytest.fixture(scope="module")
def five_steps(today):
    return sb.plan(today, 5, starts=2, jobs=1)


@pytest.fixture(scope="module")
def small_today():
    return sb.baseline(small_network(), "cost-minimal")


def test_every_step_is_verified_lowers_the_peak_and_changes_one_more_firm(today, five_steps):
    steps = five_steps.steps
    assert steps["step"].tolist() == list(range(6))
    assert steps["peak_db"][0] == pytest.approx(38.693, abs=1e-3)
    assert (np.diff(steps["peak_db"]) < 0).all()
    for step, result in enumerate(five_steps.results):
        assert result.violations == ()
        assert changed_firms(today, result) == set(steps["node"][1 : step + 1])
        assert len(changed_firms(today, result)) == step
        assert steps["freight_cost"][step] == result.freight_cost


def test_a_shorter_plan_is_the_beginning_of_a_longer_one(today, five_steps):
    result = sb.solve(today.to_network(), max_changes=2, starts=2, jobs=1)
    assert result.peak_db == five_steps.results[2].peak_db
    assert "heuristic" in result.search.notes[0]


def test_the_plan_of_one_change_matches_a_trial_of_every_firm_in_turn(today):
    edges, peaks_db = today.edges.drop(columns="flow"), {}
    for firm in today.network.ordering_nodes:
        is_held = edges["customer"] != firm
        trial = sb.from_frames(edges.assign(lock_share=is_held, lock_lead_time=is_held), budget=6)
        peaks_db[firm] = solved(trial, starts=6).peak_db
    step = sb.plan(today, 1, jobs=1).steps.iloc[1]
    assert step["node"] == min(peaks_db, key=peaks_db.get)
    assert step["peak_db"] == pytest.approx(min(peaks_db.values()), abs=0.01)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_plan_keeps_the_limits_and_what_other_firms_have_spent(small_today, solver):
    edges = small_today.edges.drop(columns="flow").assign(shortening=[0] * 8 + [1.5])
    network = sb.from_frames(edges, budget=2, max_cost="today+10%")
    before, after = sb.plan(network, 1, solver=solver, starts=1, jobs=1).results
    assert after.peak_db < before.peak_db
    assert len(changed_firms(before, after)) == 1
    assert after.freight_cost <= 1.1 * before.freight_cost
    assert after.budget_spent <= 2 + 1e-7


@pytest.mark.parametrize("share_step", [None, 0.2])
def test_a_plan_ends_early_where_no_firm_helps(share_step):
    plan = sb.plan(optimum(), 3, share_step=share_step, starts=1, jobs=1)
    assert [step["step"] for step in json.loads(json.dumps(plan.to_dict()))["steps"]] == [0]


def test_only_the_changed_firms_must_come_to_whole_steps():
    network = small_network({"share": {0: 0.77, 3: 0.33, 5: 0.41, 7: 0.58}})
    before, after = sb.plan(network, 1, share_step=0.1, starts=1, jobs=1).results
    (firm,) = changed_firms(before, after)
    share = after.edges.set_index("customer")["share"][firm]
    assert share.tolist() == share.round(1).tolist()


def test_a_plan_with_no_time_gives_today_s_design_and_says_so(small_today):
    (only,) = sb.plan(small_today, 2, time_limit=1e-9, jobs=1).results
    assert (only.peak_db, only.search.cut_short) == (small_today.peak_db, "time limit")


def test_today_s_shares_above_the_cap_are_admitted_with_a_warning():
    network = small_network({"share": {0: 1.0, 1: 0.0, 2: 0.0}})
    with pytest.warns(sb.BullwhipWarning, match="'shop'.*above max_share"):
        plan = sb.plan(network, 1, starts=1, jobs=1)
    assert [result.violations for result in plan.results] == [(), ()]


def test_a_limit_that_no_single_change_mends_is_named():
    dear = sb.baseline(small_network(), "naive")
    with pytest.raises(sb.NoDesignError, match="max_cost missed"):
        sb.plan(dear, 1, max_cost="least+1%", starts=1, jobs=1)


def test_a_plan_needs_today_s_shares_and_a_count(small_today):
    with pytest.raises(sb.InputError, match="needs today's shares"):
        sb.plan(small_network(), 1)
    with pytest.raises(sb.InputError, match="max_changes"):
        sb.plan(small_today, 0)


def test_the_effect_of_new_gains_is_told_in_the_plans_own_objective():
    lanes = ("shop", "a", 2, 0.5), ("shop", "b", 9, 0.5)
    network = from_lanes(*lanes, nodes={"node": ["shop"], "gain": [0.05]}, objective="h2")
    at_margin = sb.evaluate(from_lanes(*lanes, objective="h2"))
    note = sb.plan(network, 1, starts=1, jobs=1).results[0].search.notes[1]
    assert note.endswith(f"gives an H2 norm of {20 * np.log10(at_margin.h2_norm):.2f} dB.")
