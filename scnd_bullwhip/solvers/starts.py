"""Where a local solve begins."""

import math
from dataclasses import dataclass

import numpy as np

from scnd_bullwhip.analysis.evaluation import UnboundedGainError
from scnd_bullwhip.analysis.response import Response
from scnd_bullwhip.analysis.sampling import sampling_for
from scnd_bullwhip.network.arrays import Flags
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.solvers.method import Clock, Stage
from scnd_bullwhip.solvers.reduced import ReducedProblem
from scnd_bullwhip.solvers.task import Task

MOST_REDRAWN = 3
DRAWS = 10
"""Tries to find a split whose gains all have a bound."""


@dataclass(frozen=True, eq=False)
class Start:
    """All that a worker needs. ``kind`` is ``random``, ``perturbed``, or the design's label."""

    task: Task
    method: str
    stages: tuple[Stage, ...]
    clock: Clock
    kind: str
    design: Design | None = None
    seed: tuple[int, ...] = (0,)
    to_beat_db: float = math.inf
    """The solve may stop early once it cannot hope to get below this."""


def first_design(start: Start) -> Design:
    problem = start.task.problem()
    space, given = problem.space, start.design
    rng = np.random.default_rng(start.seed)
    lanes = problem.network.lanes
    share, shortening = (
        (given.share, given.shortening) if given else (lanes.share, lanes.shortening)
    )
    if start.kind not in ("random", "perturbed"):
        return problem.design(space.pack(share, shortening))
    firms = _influential_firms(problem, given, rng) if given else space.bounds.firm_moves
    for _ in range(DRAWS):
        try:
            return problem.design(space.pack(*space.redraw(share, shortening, firms, rng)))
        except UnboundedGainError as error:
            last_error = error
    raise last_error


def _influential_firms(problem: ReducedProblem, design: Design, rng: np.random.Generator) -> Flags:
    """One to three firms. In a large network few matter to the peak, so those are preferred."""
    problem.aim_at(sampling_for([Response(problem.network, design)], 32, 24)[0], 30)
    influence = problem.at(problem.space.pack(design.share, design.shortening)).influence
    bounds = problem.space.bounds
    chooses = problem.network.topology.sum_by_firm(bounds.share_moves) > 0
    odds = (influence + 0.1 * influence.mean() + 1e-12) * (chooses if chooses.any() else 1)
    count = min(int(rng.integers(1, MOST_REDRAWN + 1)), int(np.count_nonzero(odds)))
    return np.isin(np.arange(len(odds)), rng.choice(len(odds), count, False, odds / odds.sum()))
