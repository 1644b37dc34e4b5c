"""The last small step onto the limits, which rounding or exact gains can leave a design outside."""

import numpy as np

from scnd_bullwhip.analysis.adjoint.derivatives import EXACT
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.solvers.reduced import ReducedProblem

STEPS = 60
AIM = 2e-6
PROBE = 1e-6
LONGEST_STEP = 0.02


def within_limits(problem: ReducedProblem, design: Design) -> Design:
    """Newton steps on the excess, at first without opening any lane that is out of use."""
    space = problem.space
    problem.aim_at(None, EXACT)
    point = problem.at(space.pack(design.share, design.shortening))
    for step in range(STEPS):
        if point.excess.max() <= 0 or not len(space):
            break
        over = np.maximum(point.excess + AIM, 0)
        gradient = problem.excess_gradients(point, over[None])[0]
        metric = np.where((point.x > space.lower) | (step > STEPS // 2), 1.0, 1e-9)
        downhill = metric * gradient / (abs(metric * gradient).max() or 1)
        direction = space.project(point.x - PROBE * downhill, metric) - point.x
        if (slope := gradient @ direction) < 0:
            length = min(1.2 * (over @ over) / -slope, LONGEST_STEP / abs(direction).max())
            point = problem.at(space.project(point.x + length * direction, metric))
    return problem.design(point.x)
