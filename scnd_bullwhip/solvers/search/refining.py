"""The last refinements, which only the best design of a search gets."""

from dataclasses import replace

from scnd_bullwhip.bounds.peak import LowerBound
from scnd_bullwhip.formulations.objectives import COST, objective_of
from scnd_bullwhip.solvers.search import tuning
from scnd_bullwhip.solvers.search.multistart import Candidate, Multistart
from scnd_bullwhip.solvers.search.rules import (
    without_slivers,
)
from scnd_bullwhip.solvers.task import Task

AT_BOUND_DB = 0.02
"""A peak this close to the proven lower bound counts as reaching it. Users see the number."""


def refine_best(
    search: Multistart, solver: str, method: str, bound: LowerBound, is_brief: bool
) -> None:
    """Refine the best design: directly, and by a new continuation from the smoothest stage.

    If the peak is at its lower bound, only the rest of the response can still be lowered.
    """
    task = search.task
    if task.paper or not search.ranked:
        return
    finish = tuning.finish_of(task, method)
    if objective_of(task.network) is COST:
        _refine_cost(search, solver, method)
        return
    if is_brief:
        search.refine(method, (finish,))
        return
    broadband = tuning.bounded(task, method, tuning.BROADBAND, tuning.REFINEMENT_WORK)
    schedules = [(finish,), (broadband, *tuning.stages_of(task, method), finish)]
    if is_at_bound(task, search.ranked[0], bound):
        schedules.append((broadband,))
    search.refine(method, *schedules)
    settles_by_ipopt = tuning.is_small(task) and task.share_step is None
    if solver == "auto" and tuning.fits_ipopt(task) and not settles_by_ipopt:
        search.refine("ipopt", (tuning.finish_of(task, "ipopt"),))
    _settle(search, solver, method)


def _settle(search: Multistart, solver: str, method: str) -> None:
    """Bring the KKT residual down. ``auto`` tries IPOPT on a small problem, and else SQP."""
    task = search.task
    # A design in whole steps is not where a solve ends.
    if task.ranges.variable_count > tuning.MOST_SETTLED_VARIABLES or task.share_step is not None:
        return
    if solver == "auto" and tuning.is_small(task) and tuning.fits_ipopt(task):
        if search.settle("ipopt", tuning.settling(task, "ipopt")):
            return
        best = search.best()
        if best is None or (search.runs[-1].failure and search.has_converged(best)):
            return
    method = "sqp" if solver == "auto" else method
    search.settle(method, tuning.settling(task, method))


def _refine_cost(search: Multistart, solver: str, method: str) -> None:
    """Refine the best design, and then again with the lanes to nearly idle firms closed."""
    task, finish = search.task, tuning.finish_of(search.task, method)
    search.refine(method, (finish,))
    if (closed := without_slivers(task.ranges, search.ranked[0].design)) is not None:
        search.task = replace(task, ranges=closed)
        search.refine(method, (finish,))
    _settle(search, solver, method)
    search.task = task


def is_at_bound(task: Task, best: Candidate, bound: LowerBound) -> bool:
    return task.is_nominal_peak and best.objective_db < bound.peak_db + AT_BOUND_DB
