import dataclasses
import json
import subprocess
import sys

import numpy as np
import pytest
from brute_force import dense_peak_db
from networks import SHARED, from_lanes, irregular, needs_shared
from small_network import BUDGET, LANES, SOLVERS, optimum, small_network, solved

import scnd_bullwhip as sb
from scnd_bullwhip.solvers.runtime.interrupts import Clock
from scnd_bullwhip.solvers.search import local_solve, rounds, tuning


@pytest.mark.parametrize(("solver", "seed"), list(zip(SOLVERS * 2, range(6), strict=True)))
def test_the_design_is_verified_and_never_worse_than_a_baseline(solver, seed):
    result = solved(irregular(seed, budget=3), solver, starts=1)
    assert result.violations == ()
    assert result.peak_db == pytest.approx(dense_peak_db(result), abs=1e-3)
    for kind in ("cost-minimal", "naive", "least-freight"):
        baseline = sb.baseline(result.network, kind)
        assert result.search.baseline_peaks_db[kind] == pytest.approx(baseline.peak_db)
        assert result.search.lower_bound.peak_db <= result.peak_db <= baseline.peak_db


def test_the_record_counts_the_starts_and_says_how_they_spread():
    record = optimum().to_dict()["search"]
    best, median, worst = record["spread_db"]
    assert (record["starts"], record["failures"], record["optimum"]) == (16, 0, "local")
    assert record["cut_short"] is None
    assert best <= median <= worst
    assert best < worst
    assert optimum().peak_db == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_time_unit_does_not_change_how_well_a_solver_does(solver):
    def peak_db(unit):
        edges = LANES.assign(lead_time=unit * LANES["lead_time"])
        network = sb.from_frames(edges, budget=unit * BUDGET, min_lead_time=unit * 0.5)
        return solved(network, solver, starts=1).peak_db

    assert [peak_db(24), peak_db(1 / 7)] == pytest.approx([peak_db(1)] * 2, abs=0.01)


def spoil_runs(monkeypatch, is_spoiled):
    """Let solvers end on the false branch of the margin, where the gain is far too high."""
    at_margin, calls = local_solve.design_by_rule, []

    def spoiled(*arguments):
        design = at_margin(*arguments)
        calls.append(design)
        return dataclasses.replace(design, gain=12 * design.gain) if is_spoiled(calls) else design

    monkeypatch.setattr(local_solve, "design_by_rule", spoiled)


def test_cutting_off_poor_starts_saves_work_and_finds_as_good_a_design(monkeypatch):
    def search():
        result = solved(small_network(), "sqp", starts=60)
        return result.peak_db, sum(run.evaluations for run in result.search.runs)

    peak_db, evaluations = search()
    monkeypatch.setattr(rounds, "FEWEST_TO_RANK", np.inf)
    uncut_peak_db, uncut_evaluations = search()
    assert peak_db == pytest.approx(uncut_peak_db, abs=0.01)
    assert evaluations < 0.9 * uncut_evaluations


def test_a_candidate_that_fails_verification_is_dropped_and_counted(monkeypatch):
    spoil_runs(monkeypatch, lambda calls: len(calls) == 1)
    result = solved(small_network(), starts=3)
    first = result.search.runs[0]
    assert (result.search.starts, result.search.failures) == (3, 1)
    assert first.objective_db is None
    assert "unstable" in first.failure
    assert result.violations == ()


def test_if_every_run_fails_the_best_feasible_baseline_is_returned(monkeypatch):
    spoil_runs(monkeypatch, lambda calls: True)
    search = solved(small_network()).search
    assert search.failures == len(search.runs)
    assert search.found_by == min(search.baseline_peaks_db, key=search.baseline_peaks_db.get)


def test_a_time_limit_that_ends_at_once_gives_a_baseline_and_says_so():
    result = solved(small_network(), time_limit=1e-9)
    assert (result.search.cut_short, result.search.runs) == ("time limit", ())
    assert result.peak_db == min(result.search.baseline_peaks_db.values())


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_time_limit_within_a_run_keeps_what_it_reached(solver, monkeypatch):
    looks = iter(range(15))
    monkeypatch.setattr(Clock, "expired", property(lambda _: next(looks, None) is None))
    result = solved(small_network(), solver, starts=50)
    assert result.search.cut_short == "time limit"
    assert 0 < sum(run.iterations for run in result.search.runs) < 30
    assert result.search.found_by == solver
    assert result.violations == ()


def test_a_pinned_peak_is_explained_and_the_rest_is_still_lowered():
    pinned = [("a", "b", 3), ("b", "c", 3), ("c", "d", 3)]
    free = LANES[["customer", "supplier", "lead_time"]].to_numpy().tolist()
    result = solved(from_lanes(*pinned, *free))
    assert result.peak_db == pytest.approx(sb.evaluate(from_lanes(*pinned)).peak_db, abs=1e-3)
    assert "cannot be improved" in result.search.notes[0]
    assert "'a'" in result.search.notes[0]
    rest = sb.evaluate(sb.from_frames(result.edges[len(pinned) :].drop(columns="flow")))
    assert rest.peak_db < sb.evaluate(from_lanes(*free)).peak_db - 1


@pytest.mark.parametrize("solver", SOLVERS)
def test_disconnected_parts_are_each_solved(solver):
    parts = [("a", "s", 2), ("a", "t", 7)], [("x", "y", 1), ("x", "z", 2)]
    alone = [solved(from_lanes(*part), starts=4).peak_db for part in parts]
    whole = solved(from_lanes(*parts[0], *parts[1]), solver, starts=4)
    assert whole.peak_db == pytest.approx(max(alone), abs=0.01)


def test_a_network_without_a_choice_is_returned_as_it_is():
    result = sb.solve(from_lanes(("a", "b", 2)))
    assert result.peak_db == pytest.approx(11.139, abs=1e-3)
    assert result.search.runs == ()


@pytest.mark.parametrize("solver", ["ipopt", "sqp"])
def test_a_size_that_a_solver_cannot_hold_is_refused_with_one_that_can(solver):
    lanes = 2 * max(tuning.MOST_IPOPT_LANES, tuning.MOST_SQP_VARIABLES)
    with pytest.raises(sb.InputError, match=r"(?s)holds up to.*solver large"):
        sb.solve(sb.generate(lanes), solver=solver)


@pytest.mark.parametrize(
    "options",
    [{"solver": "newton"}, {"starts": 0}, {"seed": -1}, {"jobs": 0}, {"time_limit": 0}],
    ids=str,
)
def test_a_bad_argument_is_refused_by_name(options):
    with pytest.raises(sb.InputError, match=next(iter(options))):
        sb.solve(small_network(), **options)


def test_europe14_solves_below_the_cost_minimal_freight_but_not_below_the_least():
    europe14 = sb.load("europe14")
    result = solved(europe14, max_cost=23.5)
    assert 23.49 < result.freight_cost <= 23.5
    assert result.peak_db < result.search.baseline_peaks_db["least-freight"] - 1
    with pytest.raises(sb.InfeasibleError, match=r"least possible freight cost is 23\.17"):
        solved(europe14, max_cost=23)


def test_a_floor_that_a_sole_lane_cannot_meet_is_proven_infeasible():
    network = from_lanes(("shop", "depot", 1), ("shop", "mill", 2), ("depot", "mill", 10))
    with pytest.raises(sb.InfeasibleError, match=r"(?s)'depot'.*0\.0964 or less"):
        solved(network, min_crossover=0.2)


def test_a_floor_that_was_only_not_reached_comes_with_one_that_works():
    with pytest.raises(sb.NoDesignError, match="not proven") as refusal:
        solved(small_network(), min_crossover=2)
    floor = float(str(refusal.value).split("found has ")[1].split(",")[0])
    assert floor > sb.baseline(small_network(), "naive").crossover
    assert solved(small_network(), min_crossover=floor).crossover >= floor


@needs_shared
@pytest.mark.parametrize(
    ("instance", "solver", "to_beat_db"),
    [
        ("instances/europe14", "sqp", 21.5),
        ("data/willems/03", "ipopt", 22.87),
        ("data/willems/07", "large", 28.74),
    ],
)
def test_the_independent_checker_accepts_saved_designs(instance, solver, to_beat_db, tmp_path):
    result = solved(sb.load(SHARED / instance), solver, budget=6)
    command = [sys.executable, SHARED / "check_design.py", result.save(tmp_path / "out")]
    verdict = json.loads(subprocess.run(command, capture_output=True).stdout)
    assert verdict["violations"] == []
    assert verdict["peak_db"] == pytest.approx(result.peak_db, abs=0.01)
    assert result.peak_db < to_beat_db
    np.testing.assert_array_equal(sb.load(tmp_path / "out").edges["share"], result.design.share)
