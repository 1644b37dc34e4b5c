"""Adjoint gradients driving SciPy's SLSQP."""

import warnings

import numpy as np
from scipy import optimize

from scnd_bullwhip.analysis.sampling import Sampling
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.solvers.method import Clock, Descent, Stage
from scnd_bullwhip.solvers.reduced import Point, ReducedProblem

ROOM = 2e-6
"""SLSQP ends slightly outside its constraints, so it is aimed this far inside the limits."""


class Sqp:
    def __init__(self, problem: ReducedProblem) -> None:
        self._problem = problem
        space = problem.space
        self._sums = np.zeros((len(space.total), len(space)))
        self._sums[space.group, np.arange(len(space))] = space.weight

    def descend(self, start: Design, sampling: Sampling, stage: Stage, clock: Clock) -> Descent:
        problem, space = self._problem, self._problem.space
        problem.aim_at(sampling, stage.steepness)
        evaluations = problem.evaluations
        latest = problem.at(space.pack(start.share, start.shortening))
        history: list[float] = []
        # SLSQP's first step is the gradient itself, which for KS of σ is far too long.
        scale = 1 / latest.value if sampling.of_sigma else 1.0

        def at(x: Floats) -> Point:
            nonlocal latest
            if not np.array_equal(x, latest.x):
                latest = problem.at(x.copy())
            return latest

        def after_iteration(_: Floats) -> None:
            history.append(latest.value)
            if clock.expired:
                raise StopIteration

        constraints = [
            {
                "type": "eq",
                "fun": lambda x: self._sums @ x - space.total,
                "jac": lambda _: self._sums,
            }
        ]
        if problem.limits:
            rows = np.eye(len(latest.excess))
            constraints.append(
                {
                    "type": "ineq",
                    "fun": lambda x: -at(x).excess - ROOM,
                    "jac": lambda x: -problem.excess_gradients(at(x), rows),
                }
            )
        with warnings.catch_warnings(action="ignore"):  # about steps a rounding error out of bounds
            found = optimize.minimize(
                lambda x: scale * at(x).value,
                latest.x,
                jac=lambda x: scale * at(x).gradient,
                method="SLSQP",
                bounds=optimize.Bounds(space.lower, space.upper),
                constraints=constraints,
                callback=after_iteration,
                options={"maxiter": stage.iterations, "ftol": stage.tolerance},
            )
        return Descent(problem.design(found.x), history, problem.evaluations - evaluations)
