"""What the three local methods have in common."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from scnd_bullwhip.formulations.grids import Sampling
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import NoDesignError
from scnd_bullwhip.solvers.runtime.interrupts import Clock

# How a stage can end, in words that all solvers share. `Run.status` explains them.
CONVERGED = "converged"
ITERATION_LIMIT = "iteration limit"
STALLED = "stalled"
CUT_SHORT = "cut short"
STOPPED_EARLY = "stopped early"
ROUNDED = "rounded"


class SolverError(NoDesignError):
    """A solver ended with an error, so where it stopped means nothing."""


@dataclass(frozen=True)
class Stage:
    """One minimization on a fixed grid.

    ``sharpness`` is the ρ of KS, equation (25), and ``steepness`` says how little the gains at the
    margin are smoothed. It ends when an iteration lowers the objective by under ``tolerance``,
    or if ``optimality`` is given, only once the KKT residual is below that.
    """

    sharpness: float
    steepness: float
    iterations: int
    tolerance: float
    optimality: float | None = None
    fineness: int = 1
    """Times the usual number of frequencies."""


def has_stalled(values: list[float], patience: int, tolerance: float) -> bool:
    recent = values[-patience:]
    return len(values) > patience and max(recent) - min(recent) < patience * tolerance


class Iteration(NamedTuple):
    time: float
    objective: float
    infeasibility: float
    step: float
    """The largest change of a variable."""


def kkt_residual(projected_step: Floats, excess: Floats, multipliers: Floats) -> float:
    """How far a point is from meeting the Karush-Kuhn-Tucker conditions. 0 at a local optimum.

    ``projected_step`` is P(x − ∇L) − x, where L is the Lagrangian and P projects onto the bounds.
    Each row ``excess ≤ 0`` must hold, and may have a multiplier only where it is tight: that is,
    min(multiplier, −excess) = 0. This is the natural residual of Facchinei and Pang (2003).
    """
    parts = np.append(projected_step, np.minimum(multipliers, -excess))
    return float(abs(parts).max(initial=0))


@dataclass(frozen=True)
class Descent:
    """Where a stage ended. Nothing is verified yet."""

    design: Design
    trace: list[Iteration]
    evaluations: int
    status: str
    optimality: float


class Method(Protocol):
    def descend(self, start: Design, sampling: Sampling, stage: Stage, clock: Clock) -> Descent: ...
