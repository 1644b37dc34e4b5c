"""Where a local solve begins."""

from dataclasses import dataclass

import numpy as np

from scnd_bullwhip.evaluation.gains import UnboundedGainError
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.solvers.local.method import Stage
from scnd_bullwhip.solvers.local.reduced import ReducedProblem
from scnd_bullwhip.solvers.local.space import Space
from scnd_bullwhip.solvers.runtime.interrupts import Clock
from scnd_bullwhip.solvers.search.perturbation import perturbed, redrawn_shares, with_other_rules
from scnd_bullwhip.solvers.search.tuning import is_small
from scnd_bullwhip.solvers.task import Task

DRAWS = 10
"""Tries to draw shares whose gains all have a bound. It only bounds the time."""


@dataclass(frozen=True, eq=False)
class Start:
    """All that a worker needs.

    ``kind`` is ``random``, ``perturbed`` (from ``design``), ``rules`` (other ordering rules on the
    routes of ``design``, or on random ones), or the label of a ``design`` that is taken as it is.
    """

    task: Task
    method: str
    stages: tuple[Stage, ...]
    clock: Clock
    kind: str
    design: Design | None = None
    seed: tuple[int, ...] = (0,)
    rivals: tuple[float, ...] = ()
    """Earlier starts' levels after their rough stages. One that does no better stops there."""
    cutoff: float = np.inf
    """A start whose first stage ends above this level stops there."""
    missed: tuple[float, ...] = ()
    """Frequencies at which verification found peaks that earlier grids had not seen."""


def first_design(start: Start, problem: ReducedProblem) -> Design:
    design, rng = start.design, np.random.default_rng(start.seed)
    if design is None or start.kind == "perturbed":
        design = _rerouted(start, problem, rng)
    return with_other_rules(problem, design, rng) if start.kind == "rules" else design


def _rerouted(start: Start, problem: ReducedProblem, rng: np.random.Generator) -> Design:
    ranges = start.task.ranges
    for _ in range(DRAWS):
        if start.design is None:
            share = redrawn_shares(ranges, ranges.min_share, ranges.firm_moves, rng)
            drawn = share, ranges.min_shortening
        else:
            drawn = perturbed(problem, start.design, not is_small(start.task), rng)
        try:
            return problem.design(problem.space.pack(*drawn, start.design))
        except UnboundedGainError as error:
            last_error = error
    raise last_error


def slowest_shares(ranges: Ranges) -> Floats:
    """Slow lanes make for low gains, which damp what fast customers amplify."""
    rank = np.argsort(np.argsort(ranges.network.lanes.lead_time, kind="stable")).astype(float)
    return Space(ranges).nearest(rank + 1, ranges.min_shortening)[0]  # it fills from the top
