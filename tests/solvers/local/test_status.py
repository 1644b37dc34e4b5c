"""How each solver ended is read, and neither a failure nor an unfinished solve is a success."""

import warnings

import pytest
from networks import from_lanes
from scipy import optimize
from small_network import SOLVERS, small_network, solved

import scnd_bullwhip as sb
from scnd_bullwhip.solvers import multipliers
from scnd_bullwhip.solvers.local import backends, method
from scnd_bullwhip.solvers.runtime.interrupts import Clock
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.solvers.search import tuning
from scnd_bullwhip.solvers.search.multistart import Multistart
from scnd_bullwhip.solvers.search.starts import Start
from scnd_bullwhip.solvers.task import task_for
from scnd_bullwhip.studies.one_node import pareto

TWO_FIRMS = from_lanes(("a", "b", 2), ("a", "s", 7), ("b", "s", 3), ("b", "t", 5))


def ending_with(solver, status, message):
    """``solver``, but with another status."""

    def spoiled(*arguments, **options):
        found = solver(*arguments, **options)
        found.update(status=status, success=False, message=message)
        return found

    return spoiled


def test_a_crash_in_the_last_refinement_does_not_cost_the_design(monkeypatch):
    def crash(*_):
        raise MemoryError

    monkeypatch.setitem(backends.BACKENDS, "casadi", crash)
    result = solved(TWO_FIRMS, "auto", ipopt_backend="casadi")
    assert result.search.runs[-1].failure == "MemoryError"
    assert result.peak_db == solved(TWO_FIRMS, "sqp").peak_db


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_finished_search_has_converged(solver):
    search = solved(TWO_FIRMS, solver).search
    assert (search.converged, search.to_dict()["optimum"]) == (True, "local")


@pytest.mark.parametrize("solver", ["sqp", "large"])
def test_a_search_that_runs_out_of_iterations_claims_no_optimum(solver, monkeypatch):
    monkeypatch.setattr(tuning, "bounded", lambda *_: method.Stage(128, 100, 1, 1e-9))
    search = solved(small_network(), solver).search
    assert search.to_dict()["optimum"] != "local"
    assert {run.status for run in search.runs} == {"iteration limit"}


def test_a_baseline_that_no_solver_touched_is_no_optimum():
    assert solved(TWO_FIRMS, time_limit=1e-9).search.to_dict()["optimum"] != "local"


def test_an_slsqp_that_cannot_run_gives_no_design(monkeypatch):
    monkeypatch.setattr(optimize, "minimize", ending_with(optimize.minimize, 2, "Too many rows"))
    with pytest.raises(sb.NoDesignError, match=r"never ran.*SLSQP.*Too many rows"):
        solved(TWO_FIRMS)


def test_slsqp_leaves_the_warning_filters_of_other_threads_alone(monkeypatch):
    minimize, during = optimize.minimize, []

    def watched(*arguments, **options):
        during.append(warnings.filters[0])
        return minimize(*arguments, **options)

    monkeypatch.setattr(optimize, "minimize", watched)
    solved(TWO_FIRMS)
    assert during
    assert ("ignore", None, Warning, None, 0) not in during


def test_a_front_that_slsqp_could_not_improve_says_so(monkeypatch):
    monkeypatch.setattr(pareto, "minimize", ending_with(pareto.minimize, 6, "Singular matrix"))
    with pytest.warns(sb.BullwhipWarning, match="Singular matrix"):
        sb.pareto(lead_times=[2, 5, 9], disk_margin=[0.4])


def test_a_failed_linear_program_gives_no_shadow_prices(monkeypatch):
    design = solved(TWO_FIRMS).design
    monkeypatch.setattr(optimize, "linprog", ending_with(optimize.linprog, 4, "Numerical trouble"))
    with pytest.raises(sb.NoDesignError, match="Numerical trouble"):
        multipliers.converged(TWO_FIRMS, design)


def test_a_design_that_ran_out_of_iterations_is_solved_on_and_gets_no_worse():
    search = Multistart(task_for(TWO_FIRMS), Workers(1, None), Clock(), seed=0)
    one_step = method.Stage(128, 100, 1, 1e-9)
    search.run([Start(search.task, "sqp", (one_step,), search.clock, "random")])
    before = search.best()
    assert not search.has_converged(before)
    search.settle("sqp", tuning.FINISH)
    assert search.has_converged(search.best())
    assert search.best().level <= before.level
