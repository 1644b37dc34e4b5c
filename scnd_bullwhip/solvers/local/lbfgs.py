"""The large-network method: projected L-BFGS, with limits in an augmented Lagrangian.

It needs only gradients and projections, so an iteration's time and memory are linear in the lanes.
The multipliers are updated as in Nocedal and Wright (2006), chapter 17. SciPy's L-BFGS-B takes
bounds only, and cannot keep each firm's shares summing to 1.
"""

import math
from dataclasses import dataclass

import numpy as np

from scnd_bullwhip.compiling.kernels import kernel, sum_kernel
from scnd_bullwhip.formulations.grids import Sampling
from scnd_bullwhip.formulations.objectives import objective_of
from scnd_bullwhip.network.arrays import Floats, Indices
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.solvers.local.method import (
    CONVERGED,
    CUT_SHORT,
    ITERATION_LIMIT,
    STALLED,
    Descent,
    Iteration,
    Stage,
    has_stalled,
)
from scnd_bullwhip.solvers.local.reduced import Point, ReducedProblem
from scnd_bullwhip.solvers.runtime.interrupts import Clock

MEMORY = 20
"""Pairs of a move and its change of gradient that are kept. Found by trial."""
LONGEST_STEP = 0.3
"""In any one variable: a share, or a part of a lead time. Found by trial."""
PATIENCE = 10
"""Iterations over which progress is judged. Found by trial."""
LEAST_INFLUENCE = 0.03
"""Added to each firm's relative influence, so steps differ 34-fold at most. Found by trial."""
ROOM = 5e-5
"""The multipliers converge from outside, so limits are tightened by this fraction."""
FIRST_PENALTY = 30.0
"""Nepers per squared relative excess over a limit. Found by trial."""
MOST_PENALTY = 1e7
"""It keeps the penalized problem from growing too ill-conditioned. Found by trial."""
MULTIPLIER_ROUNDS = 10
"""The most updates of the multipliers in one stage. Found by trial."""
LEAST_COSINE = 1e-4
"""Between a move and its change of gradient. Below it the pair is skipped. Found by trial."""

Face = tuple[Indices, Floats, Floats, Indices]
"""The variables that are not on a bound, and for each the root of its metric, its weight in its
sum, and its group."""


@dataclass(frozen=True, eq=False)
class _Iterate:
    point: Point
    merit: float
    gradient: Floats


@dataclass
class _Memory:
    """A ring of the latest moves, each with its change of gradient."""

    pairs: Floats
    count: int = 0

    def add(self, move: Floats, change: Floats) -> None:
        self.pairs[self.count % MEMORY] = move, change
        self.count += 1

    @property
    def newest_first(self) -> Indices:
        return np.arange(self.count - 1, -1, -1)[:MEMORY] % MEMORY


class ProjectedLbfgs:
    def __init__(self, problem: ReducedProblem) -> None:
        self._problem = problem
        self._multipliers = np.zeros(0)
        self._penalty = FIRST_PENALTY

    def descend(
        self, start: Design, sampling: Sampling | None, stage: Stage, clock: Clock
    ) -> Descent:
        problem = self._problem
        problem.set_stage(sampling, stage.steepness)
        evaluations = problem.evaluations
        point = problem.at(problem.space.of(start))
        if not self._multipliers.size:
            self._multipliers = np.zeros(len(point.excess))
        history: list[Iteration] = []
        # Each stage relaxes the penalty, which grows again while the excess falls too slowly.
        # The factors for that, and for sharing out the iterations, were found by trial.
        self._penalty = max(FIRST_PENALTY, self._penalty / 10)
        missed, tolerance = (
            np.inf,
            stage.tolerance / objective_of(problem.network).scale(problem.network),
        )
        for _ in range(MULTIPLIER_ROUNDS):
            iterations = stage.iterations
            if problem.limits:
                iterations = max((iterations - len(history)) // 2, stage.iterations // 8)
            point, status = self._minimize(point, iterations, tolerance, clock, history)
            updated = self._next_multipliers(point)
            before, missed = missed, abs(updated - self._multipliers).max(initial=0) / self._penalty
            self._multipliers = updated
            if missed <= ROOM or clock.expired:
                break
            if missed > before / 4:
                self._penalty = min(5 * self._penalty, MOST_PENALTY)
        if missed > ROOM:  # the multipliers have not settled
            status = CUT_SHORT if clock.expired else ITERATION_LIMIT
        optimality = problem.optimality(point, self._multipliers, ROOM)
        status = CONVERGED if optimality <= (stage.optimality or 0) else status
        evaluations = problem.evaluations - evaluations
        return Descent(problem.design(point.x), history, evaluations, status, optimality)

    def _next_multipliers(self, point: Point) -> Floats:
        return np.maximum(self._multipliers + self._penalty * (point.excess + ROOM), 0)

    def _penalized(self, point: Point) -> _Iterate:
        updated = self._next_multipliers(point)
        if not updated.any():
            return _Iterate(point, point.value, point.gradient)
        gradient = point.gradient + self._problem.excess_gradients(point, updated[None])[0]
        return _Iterate(
            point, point.value + float(updated @ updated) / (2 * self._penalty), gradient
        )

    def _minimize(
        self,
        point: Point,
        iterations: int,
        tolerance: float,
        clock: Clock,
        history: list[Iteration],
    ) -> tuple[Point, str]:
        space = self._problem.space
        now = self._penalized(point)
        memory = _Memory(np.empty((MEMORY, 2, len(space))))
        merits = [now.merit]
        influence = point.influence
        # The first step moves no variable by more than 0.05. Found by trial.
        step = 0.05 / max(abs(now.gradient).max(), 1e-12)
        for _ in range(iterations):
            # Curvature grows with a firm's part in the peak, so minor firms take longer steps.
            # It is averaged over about ten iterations, so that the metric changes slowly.
            influence = 0.9 * influence + 0.1 * now.point.influence
            metric = 1 / (influence / (influence.max() or 1) + LEAST_INFLUENCE)[space.firm]
            metric /= metric.min()
            direction, step = self._direction(now, memory, metric, step)
            after = self._line_search(now, direction, metric)
            if after is None:
                if not memory.count:
                    is_stationary = -now.gradient @ direction < tolerance
                    return now.point, CONVERGED if is_stationary else STALLED
                memory.count = 0
                continue
            memory.add(after.point.x - now.point.x, after.gradient - now.gradient)
            history.append(after.point.after(now.point.x))
            now = after
            merits.append(now.merit)
            if has_stalled(merits, PATIENCE, tolerance):
                return now.point, CONVERGED
            if clock.expired:
                return now.point, CUT_SHORT
        return now.point, ITERATION_LIMIT

    def _direction(
        self, now: _Iterate, memory: _Memory, metric: Floats, step: float
    ) -> tuple[Floats, float]:
        """Quasi-Newton on the face that a projected gradient step reaches, and that step off it."""
        space, x = self._problem.space, now.point.x
        trial = space.project(x - step * metric * now.gradient, metric)
        free = np.flatnonzero((trial > space.lower) & (trial < space.upper))
        direction = trial - x
        if not memory.count or not free.size:
            return direction, step
        face = free, np.sqrt(metric[free]), space.weight[free], space.group[free]
        newest = _two_loop(face, memory.pairs, memory.newest_first, now.gradient, direction)
        return direction, newest or 2 * step

    def _line_search(self, now: _Iterate, direction: Floats, metric: Floats) -> _Iterate | None:
        x = now.point.x
        length = min(1, LONGEST_STEP / max(abs(direction).max(), 1e-300))
        # Backtracking to Armijo's condition with the customary 1e-4, by quadratic interpolation.
        # The number of trials and the shrinking factors were found by trial.
        for _ in range(12):
            trial = self._problem.space.project(x + length * direction, metric)
            slope = float(now.gradient @ (trial - x))
            if slope >= 0:
                length /= 4
                continue
            after = self._penalized(self._problem.at(trial))
            rise = after.merit - now.merit
            if rise <= 1e-4 * slope:
                return after
            length *= max(0.15, -slope / (2 * (rise - slope)))
        return None


@sum_kernel
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@kernel
def _add(factor: float, row: Floats, total: Floats) -> None:
    for k in range(len(total)):
        total[k] += factor * row[k]


@kernel
def _on_face(face: Face, vector: Floats, is_move: bool, flat: Floats) -> None:
    """Scale so that the metric is the identity, and remove what would change a group's sum."""
    free, root, weight, group = face
    begin, along, length = 0, 0.0, 0.0
    for k in range(len(free)):
        flat[k] = vector[free[k]] / root[k] if is_move else vector[free[k]] * root[k]
        along += flat[k] * weight[k] * root[k]
        length += (weight[k] * root[k]) ** 2
        if k + 1 == len(free) or group[k + 1] != group[k]:
            for i in range(begin, k + 1 if length else begin):  # a free gain is in no sum
                flat[i] -= along / length * weight[i] * root[i]
            begin, along, length = k + 1, 0.0, 0.0


@kernel
def _two_loop(face: Face, pairs: Floats, order: Indices, slope: Floats, direction: Floats) -> float:
    """Replace the part of ``direction`` that lies on the face by the quasi-Newton step.

    This is the two-loop recursion (Nocedal, 1980). ``slope`` is the gradient.
    ``pairs[k]`` holds a move and its change of gradient, and ``order`` lists the newest first.
    Returns the newest pair's step length, or 0 if none shows curvature and nothing was changed.
    """
    free, root = face[0], face[1]
    moves, changes = np.empty((len(order), len(free))), np.empty((len(order), len(free)))
    curvature, alpha = np.zeros(len(order)), np.zeros(len(order))
    newton, step = np.empty(len(free)), 0.0
    _on_face(face, slope, False, newton)
    for k in range(len(order)):
        _on_face(face, pairs[order[k], 0], True, moves[k])
        _on_face(face, pairs[order[k], 1], False, changes[k])
        product, change = _dot(moves[k], changes[k]), _dot(changes[k], changes[k])
        if product > LEAST_COSINE * math.sqrt(change * _dot(moves[k], moves[k])):
            step = step or product / change
            curvature[k], alpha[k] = product, _dot(moves[k], newton) / product
            _add(-alpha[k], changes[k], newton)
    if not step:
        return 0.0
    _add(step - 1, newton, newton)
    for k in range(len(order) - 1, -1, -1):
        if curvature[k]:
            _add(alpha[k] - _dot(changes[k], newton) / curvature[k], moves[k], newton)
    _on_face(face, direction, True, moves[0])
    for k in range(len(free)):
        direction[free[k]] -= (moves[0, k] + newton[k]) * root[k]
    return step
