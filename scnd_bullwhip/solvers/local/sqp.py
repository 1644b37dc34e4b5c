"""Adjoint gradients driving SciPy's SLSQP."""

from dataclasses import replace

import numpy as np
from scipy import optimize

from scnd_bullwhip.formulations.grids import Sampling
from scnd_bullwhip.formulations.objectives import objective_of
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.solvers.local.method import (
    CONVERGED,
    CUT_SHORT,
    ITERATION_LIMIT,
    STALLED,
    Descent,
    Iteration,
    SolverError,
    Stage,
)
from scnd_bullwhip.solvers.local.reduced import Point, ReducedProblem
from scnd_bullwhip.solvers.runtime.interrupts import Clock

ROOM = 2e-6
"""SLSQP ends slightly outside its constraints, so limits are tightened by this fraction."""
NEARLY_FEASIBLE = 1e-2
"""With a larger relative excess, the multipliers are not trusted to leave variables out."""
WORTH_A_RESTART = 0.01
"""The slope at which a variable that was left out calls for another run. Found by trial."""
RUNS = 3
"""The most runs of SLSQP in one stage, each with its own working variables. Found by trial."""
RUNS_TO_OPTIMALITY = 8
"""The same for a stage that must reach a KKT residual. Found by trial."""
EXIT_MODES = {0: CONVERGED, 4: STALLED, 8: STALLED, 9: ITERATION_LIMIT}
"""Of SLSQP. In 4 no step meets the linearized limits, and in 8 none descends. Others are errors."""


class Sqp:
    """SLSQP's work is cubic in its variables, so those that would stay at zero are left out."""

    def __init__(self, problem: ReducedProblem) -> None:
        self._problem = problem
        self._scale = objective_of(problem.network).scale(problem.network)
        self._multipliers = np.zeros(0)

    def descend(self, start: Design, sampling: Sampling, stage: Stage, clock: Clock) -> Descent:
        problem, space = self._problem, self._problem.space
        problem.set_stage(sampling, stage.steepness)
        evaluations = problem.evaluations
        point = problem.at(space.of(start))
        history: list[Iteration] = []
        working = np.zeros(len(space), bool)
        status = CONVERGED
        for runs_left in range(RUNS if stage.optimality is None else RUNS_TO_OPTIMALITY, -1, -1):
            rates, iterations = self._descent_rates(point), stage.iterations - len(history)
            if stage.optimality is None:
                if (rates[~working] < WORTH_A_RESTART / self._scale**2).all():
                    break
            elif history and self._optimality(point) <= stage.optimality:
                status = CONVERGED
                break
            if not runs_left or iterations <= 0 or clock.expired:
                status = CUT_SHORT if clock.expired else ITERATION_LIMIT
                break
            working = rates > 0
            # SLSQP's first step is the gradient itself, which for KS of σ is far too long.
            scale = 1 / point.value if sampling.of_sigma else self._scale
            rest = replace(stage, iterations=iterations)
            point, status = self._minimize(point, working, scale, rest, clock, history)
        evaluations, optimality = problem.evaluations - evaluations, self._optimality(point)
        return Descent(problem.design(point.x), history, evaluations, status, optimality)

    def _optimality(self, point: Point) -> float:
        multipliers = self._multipliers if self._multipliers.size else np.zeros(len(point.excess))
        return self._problem.optimality(point, multipliers, ROOM)

    def _descent_rates(self, point: Point) -> Floats:
        """How fast the Lagrangian falls as each variable takes from the worst in its group."""
        space, gradient = self._problem.space, point.gradient
        if self._problem.limits:
            if not self._multipliers.size or point.excess.max() > NEARLY_FEASIBLE:
                return np.ones(len(space))
            gradient = gradient + self._problem.excess_gradients(point, self._multipliers[None])[0]
        grouped, appeal = space.is_grouped, np.ones(len(space))
        price, in_use = (
            gradient[grouped] / space.weight[grouped],
            (point.x > space.lower + 1e-9)[grouped],
        )
        worst = np.maximum.reduceat(np.where(in_use, price, -np.inf), space.first[:-1])
        slope = (worst[space.group[grouped]] - price) * space.weight[grouped]
        appeal[grouped] = np.where(in_use, 1.0, slope)
        return appeal

    def _minimize(
        self,
        point: Point,
        working: Flags,
        scale: float,
        stage: Stage,
        clock: Clock,
        history: list[Iteration],
    ) -> tuple[Point, str]:
        problem, space = self._problem, self._problem.space
        # A group's only working variable cannot move, and its sum would make the QP singular.
        working = working & (
            (np.bincount(space.group, working)[space.group] > 1) | ~space.is_grouped
        )
        if not working.any():
            return point, CONVERGED
        groups = np.unique(space.group[working & space.is_grouped])
        sums = (groups[:, None] == space.group[working]) * space.weight[working]
        totals, every_limit = sums @ point.x[working], np.eye(len(point.excess))
        room = ROOM * (abs(point.excess) > ROOM / 2)  # a limit that is just met may have no inside
        latest, accepted = point.x[working].tobytes(), point.x

        def at(part: Floats) -> Point:
            nonlocal point, latest
            if part.tobytes() != latest:
                x, latest = point.x.copy(), part.tobytes()
                x[working] = part
                point = problem.at(x)
            return point

        def gradient(part: Floats) -> Floats:  # asked for once at each accepted step
            nonlocal accepted
            history.append(at(part).after(accepted))
            accepted = point.x
            return scale * point.gradient[working]

        def after_iteration(part: Floats) -> None:
            if clock.expired:
                raise StopIteration(part)

        equalities = {"type": "eq", "fun": lambda x: sums @ x - totals, "jac": lambda _: sums}
        limits = {
            "type": "ineq",
            "fun": lambda x: -at(x).excess - room,
            "jac": lambda x: -problem.excess_gradients(at(x), every_limit)[:, working],
        }
        try:
            found = optimize.minimize(
                lambda x: scale * at(x).value,
                point.x[working],
                jac=gradient,
                method="SLSQP",
                bounds=optimize.Bounds(space.lower[working], space.upper[working]),
                constraints=[equalities] * bool(groups.size) + [limits] * bool(problem.limits),
                callback=after_iteration,
                options={"maxiter": stage.iterations, "ftol": stage.tolerance},
            )
        except StopIteration as stop:  # SLSQP catches it itself only from SciPy 1.17 on
            return at(stop.value), CUT_SHORT
        status = CUT_SHORT if clock.expired else EXIT_MODES.get(found.status)
        if status is None:
            raise SolverError(f"SLSQP failed ({found.message})")
        self._multipliers = found.multipliers[len(groups) :] / scale
        return at(found.x), status
