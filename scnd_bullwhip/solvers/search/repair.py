"""The last small step onto the limits, which rounding or exact gains can leave a design outside."""

import threading

import numpy as np

from scnd_bullwhip.evaluation.gains import design_by_rule
from scnd_bullwhip.formulations.adjoint.derivatives import EXACT
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import NoDesignError
from scnd_bullwhip.network.limits import has_safety_capacity
from scnd_bullwhip.network.ranges import NO_ROOM
from scnd_bullwhip.solvers.linear.feasibility import flow_feasible_shares
from scnd_bullwhip.solvers.local.reduced import Point, ReducedProblem

STEPS = 60
"""The most Newton steps. The second half may open lanes that are out of use. Found by trial."""
CLEARING_STEPS = 5
"""Further steps, to get from exactly on a limit to just inside it. Found by trial."""
ROUNDING = 1e-12
"""Relative to a limit: the room that keeps a sum within it in any order of addition."""
CLEARANCE = 2e-6
"""Relative to a limit: how far inside it each step tries to land. Found by trial."""
PROBE = 1e-6
"""A step so short that its projection shows which directions the bounds allow."""
ROUNDS = 4
"""The loads' deviations hold only where the steps begin, so they begin again, a few times."""
LONGEST_STEP = 0.02
"""In any one variable, such as a share, so that the linearization holds. Found by trial."""
ONE_LP_AT_A_TIME = threading.Lock()
"""Pyomo may not be used by two threads, as on a Dask worker."""


def within_limits(problem: ReducedProblem, design: Design) -> Design:
    if not problem.limits:
        return design
    space = problem.space
    x = space.of(design)
    for _ in range(ROUNDS if has_safety_capacity(problem.network) else 1):
        problem.set_stage(None, EXACT)
        start = problem.at(x)
        point = _stepped_inside(problem, start, 0.0, STEPS)
        x = point.x
        if point is start or point.excess.max() > 0:
            break
    if point.excess.max() > 0:
        return _diverted(problem, problem.design(point.x))
    # Exactly on a limit, the analyst's own sum of the flows can come out a last digit above it.
    clear = _stepped_inside(problem, point, ROUNDING, CLEARING_STEPS)
    return problem.design((clear if clear.excess.max() <= -ROUNDING else point).x)


def _stepped_inside(problem: ReducedProblem, point: Point, room: float, steps: int) -> Point:
    """Newton steps on the excess, at first without opening any lane that is out of use."""
    space = problem.space
    for step in range(steps):
        if point.excess.max() <= -room or not len(space):
            break
        over = np.maximum(point.excess + CLEARANCE, 0)
        gradient = problem.excess_gradients(point, over[None])[0]
        # A tiny weight keeps a variable at its lower bound.
        metric = np.where((point.x > space.lower) | (step > STEPS // 2), 1.0, 1e-9)
        downhill = metric * gradient / (abs(metric * gradient).max() or 1)
        direction = space.project(point.x - PROBE * downhill, metric) - point.x
        if (slope := gradient @ direction) < 0:
            # Newton's step, and a fifth more (by trial) to allow for curvature.
            length = min(1.2 * (over @ over) / -slope, LONGEST_STEP / abs(direction).max())
            point = problem.at(space.project(point.x + length * direction, metric))
    return point


def _diverted(problem: ReducedProblem, design: Design) -> Design:
    """By an LP, for limits with no interior, such as a ceiling at the least cost."""
    ranges = problem.space.ranges
    if not ranges.share_moves.any():
        return design
    try:
        with ONE_LP_AT_A_TIME:
            share = flow_feasible_shares(problem.network, design.share)
    except NoDesignError:
        return design
    if (abs(share - ranges.min_share)[~ranges.share_moves] > NO_ROOM).any():
        return design  # the LP knows nothing of the firms that a plan holds
    return design_by_rule(problem.network, share, design.shortening, design)
