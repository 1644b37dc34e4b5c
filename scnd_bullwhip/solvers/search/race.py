"""Several solvers on one problem, from the same starts, and timed alike."""

import math
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from scnd_bullwhip.network.errors import refuse, require_choice, warn
from scnd_bullwhip.results.record import Run
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.runtime.interrupts import Clock
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.solvers.search import tuning
from scnd_bullwhip.solvers.search.local_solve import Outcome, solve_from
from scnd_bullwhip.solvers.search.multistart import Multistart
from scnd_bullwhip.solvers.search.solving import Strategy, conduct
from scnd_bullwhip.solvers.search.starts import Start
from scnd_bullwhip.solvers.task import Task

SOLVERS = ("ipopt", "sqp", "large")
OWN_STARTS = ("best", "calmest")
"""These begin at a design that the solver itself found, so they have no partner."""
WARM_UP_ITERATIONS = 3
"""`large` first calls its kernel for the curvature in the second iteration."""

_warmed_up: set[tuple[uuid.UUID, str]] = set()
"""The tasks and methods that this process has run."""


@dataclass
class Race:
    results: dict[str, Result] = field(default_factory=dict)
    runs: dict[tuple[int, str], Run] = field(default_factory=dict)
    """By the number of their start, from 1, and their solver."""
    was_interrupted: bool = False


def contestants(task: Task, asked: Sequence[str] | None) -> list[str]:
    if asked is None:
        fits = {"ipopt": tuning.fits_ipopt(task), "sqp": tuning.fits_sqp(task)}
        solvers = [name if fits[name] else "large" for name in fits]
        if too_small := [name for name in fits if not fits[name]]:
            warn(f"The network is too large for {' and '.join(too_small)}, so large runs instead.")
    elif not (solvers := [asked] if isinstance(asked, str) else list(asked)):
        raise refuse("solvers is empty", f"Name any of {', '.join(SOLVERS)}")
    for solver in solvers:
        require_choice("solvers", solver, SOLVERS)
        tuning.explorer(task, solver)  # refuses one that cannot hold the network
    if "ipopt" not in solvers and (task.ipopt.options or task.ipopt.log):
        mend = "Add ipopt, or leave out its options and log"
        raise refuse("IPOPT is not among the solvers", mend)
    return list(dict.fromkeys(solvers))


def race(
    task: Task, strategy: Strategy, solvers: Sequence[str], workers: Workers, clock: Clock
) -> Race:
    """No start is a perturbation of an earlier end, since each solver's ends are its own."""
    if clock.deadline < math.inf:  # or compiling would come out of the first solver's part alone
        for solver in solvers:
            _warm_up(Start(task, solver, tuning.stages_of(task, solver), clock, "random"))
    found = Race()
    for done, solver in enumerate(solvers):
        part = clock.first_part(len(solvers) - done)
        search = Multistart(task, workers, part, strategy.seed, _solve_after_warm_up)
        try:
            result = conduct(search, replace(strategy, solver=solver, perturbs=False))
        except KeyboardInterrupt:  # before this solver had a valid design
            if not found.results:
                raise
            return replace(found, was_interrupted=True)
        found.results[solver] = result
        for number, run in search.numbered_runs.items():
            if run.start not in OWN_STARTS:
                found.runs[number + 1, solver] = run
        if part.was_interrupted:
            return replace(found, was_interrupted=True)
    return found


def _solve_after_warm_up(start: Start) -> Outcome | None:
    """Each process warms up before its first start, as a pool cannot address them one by one."""
    _warm_up(start)
    return solve_from(start)


def _warm_up(start: Start) -> None:
    """Run a few untimed iterations, so that a solver's seconds hold no compiling or imports."""
    if (key := (start.task.key, start.method)) in _warmed_up:
        return
    stages = tuple(replace(stage, iterations=WARM_UP_ITERATIONS) for stage in start.stages)
    # A copy of the task has a new key, so building IPOPT's model still counts in the timed run.
    task = replace(start.task, ipopt=replace(start.task.ipopt, log=False))
    solve_from(replace(start, task=task, stages=stages, cutoff=math.inf, rivals=()))
    _warmed_up.add(key)
