"""The last refinements, which only the best design of a search gets."""

from dataclasses import replace
from typing import Literal

from scnd_bullwhip.bounds.peak import LowerBound
from scnd_bullwhip.solvers.local.method import Stage
from scnd_bullwhip.solvers.search import tuning
from scnd_bullwhip.solvers.search.multistart import Candidate, Multistart
from scnd_bullwhip.solvers.search.rules import (
    without_slivers,
)
from scnd_bullwhip.solvers.task import Task

AT_BOUND_DB = 0.02
"""A peak this close to the proven lower bound counts as reaching it. Users see the number."""


def refine_best(
    search: Multistart, solver: str, method: str, bound: LowerBound | None, is_brief: bool
) -> None:
    task = search.task
    if task.paper or not search.ranked:
        return
    finish = tuning.finish_of(task, method)
    if is_brief:
        search.refine(method, (finish,))
        return
    if tuning.traits_of(task).closes_slivers:
        search.refine(method, (finish,))
        if (closed := without_slivers(task.ranges, search.ranked[0].design)) is not None:
            search.task = replace(task, ranges=closed)
            search.refine(method, (finish,))
    else:
        search.refine(method, *_schedules(search, method, bound))
        if _part_of_ipopt(task, solver) == "refines":
            search.refine("ipopt", (tuning.finish_of(task, "ipopt"),))
    _settle(search, solver, method)
    search.task = task


def _part_of_ipopt(task: Task, solver: str) -> Literal["settles", "refines"] | None:
    """Under ``auto`` it brings a small problem's KKT residual down, and refines another once."""
    if solver != "auto" or not tuning.fits_ipopt(task):
        return None
    return "settles" if tuning.is_small(task) and _can_settle(task) else "refines"


def _can_settle(task: Task) -> bool:
    """A design in whole steps is not where a solve ends."""
    return task.ranges.variable_count <= tuning.MOST_SETTLED_VARIABLES and task.share_step is None


def _schedules(
    search: Multistart, method: str, bound: LowerBound | None
) -> list[tuple[Stage, ...]]:
    """A norm is refined directly, and by a new continuation from the smoothest stage.

    If the peak is at its lower bound, only the rest of the response can still be lowered.
    """
    task, finish = search.task, tuning.finish_of(search.task, method)
    broadband = tuning.bounded(task, method, tuning.BROADBAND, tuning.REFINEMENT_WORK)
    schedules = [(finish,), (broadband, *tuning.stages_of(task, method), finish)]
    if bound is not None and is_at_bound(task, search.ranked[0], bound):
        schedules.append((broadband,))
    return schedules


def _settle(search: Multistart, solver: str, method: str) -> None:
    """Bring the KKT residual down. Under ``auto``, SQP does where IPOPT does not."""
    task = search.task
    if _part_of_ipopt(task, solver) == "settles":
        if search.settle("ipopt", tuning.settling(task, "ipopt")):
            return
        best = search.best()
        if best is None or (search.runs and search.runs[-1].failure and search.has_converged(best)):
            return
    if _can_settle(task):
        method = "sqp" if solver == "auto" else method
        search.settle(method, tuning.settling(task, method))


def is_at_bound(task: Task, best: Candidate, bound: LowerBound) -> bool:
    return task.is_nominal_peak and best.level < bound.peak_db + AT_BOUND_DB
