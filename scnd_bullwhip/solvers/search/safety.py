"""How much safety capacity can be kept, and a design that keeps it.

The default must never be why there is no design. So it is lowered at each capacity that cannot
keep it, and only there: a small lane that is always full must not cost the plants their spare.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import KEPT_OF_THE_MOST, UnboundedGainError, design_by_rule
from scnd_bullwhip.evaluation.verification import violations, with_safety_kept_by
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import NoDesignError, quoted
from scnd_bullwhip.network.limits import has_safety_capacity
from scnd_bullwhip.network.loads import (
    loads_of,
    safety_factors,
    with_default_safety,
    without_safety_capacity,
)
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.solvers.linear.feasibility import flow_feasible_shares
from scnd_bullwhip.solvers.local.lbfgs import ProjectedLbfgs
from scnd_bullwhip.solvers.periods import whole_periods
from scnd_bullwhip.solvers.runtime.interrupts import Clock
from scnd_bullwhip.solvers.search import tuning
from scnd_bullwhip.solvers.search.repair import within_limits
from scnd_bullwhip.solvers.task import Task

LEVELLINGS = 2
"""Further searches that spread the room evenly. Chosen to be brief: each is a local solve."""
NO_SPARE = 0.01
"""Standard deviations that are as bad as none, so that a capacity that is always full counts."""
ROUNDING = 1e-6


def with_attainable_safety(task: Task, clock: Clock) -> Task:
    """With the default safety capacity as far as it can be kept, and its ``roomiest`` design."""
    task = on_network(task, with_default_safety(task.network))
    if not has_safety_capacity(task.network):
        return task
    roomiest = _roomiest(task, clock)
    if roomiest is None:  # other limits stand in the way, and the search will say which
        return task
    return lowered_to(task, roomiest, KEPT_OF_THE_MOST)


def lowered_to(task: Task, design: Design, part: float = 1.0) -> Task:
    """Where ``design`` keeps less than the default, the default becomes a ``part`` of that."""
    network = with_safety_kept_by(Evaluation(task.network, design), part)
    return replace(on_network(task, network), roomiest=design)


def safety_error(task: Task) -> NoDesignError | None:
    """For a ``safety_capacity`` that the analyst gave, if no design was found that keeps it."""
    wanted = task.network.settings.safety_capacity
    if not wanted or task.roomiest is None:
        return None
    kept = Evaluation(task.network, task.roomiest).safety_capacity
    if not (short := np.flatnonzero(kept < wanted * (1 - ROUNDING)).tolist()):
        return None
    names = quoted(loads_of(task.network).subjects[row] for row in short)
    return NoDesignError(
        f"No design was found that keeps a safety_capacity of {wanted:g} at {names}. Add capacity "
        f"there, or give {math.floor(100 * kept.min()) / 100:g}, which works. It is not proven "
        "that no design keeps more."
    )


def on_network(task: Task, network: Network) -> Task:
    return (
        task
        if network is task.network
        else replace(task, ranges=replace(task.ranges, network=network))
    )


def _roomiest(task: Task, clock: Clock) -> Design | None:
    """The design found that lacks the least safety capacity, among those that meet the rest."""
    network, space = task.network, task.problem().space
    relaxed = on_network(task, without_safety_capacity(network))
    share, shortening = space.nearest(network.lanes.share, network.lanes.shortening)
    if task.ranges.share_moves.any():
        share = space.nearest(flow_feasible_shares(network, share), shortening)[0]
    wanted = aim = safety_factors(network)
    settings = replace(network.settings, safety_capacity=None)
    best = None
    with suppress(UnboundedGainError), np.errstate(all="ignore"):
        first = Evaluation(relaxed.network, design_by_rule(network, share, shortening))
        best = _better(wanted, None, first)
        for _ in range(LEVELLINGS + 1 if len(space) else 0):
            aiming = on_network(task, replace(network, settings=settings, default_safety=aim))
            for found in _approached(aiming, relaxed, best or first, clock):
                best = _better(wanted, best, found)
            if best is None:
                break
            # Where capacities share too little room, one would get it all. So aim at their mean.
            kept = best.safety_capacity
            if (is_short := kept < wanted * (1 - ROUNDING)).sum() < 2:
                break
            aim = np.where(is_short, max(kept[is_short].mean(), 0), wanted)
    return None if best is None else best.design


def _approached(task: Task, relaxed: Task, at: Evaluation, clock: Clock) -> Iterator[Evaluation]:
    """Designs ever closer to the task's safety capacity, as the ``relaxed`` task judges them."""
    problem, wanted = task.problem(), safety_factors(task.network)
    for stage in tuning.STAGES[1:]:
        if (at.safety_capacity >= wanted).all() and not violations(at):
            return
        # With no objective, the method lowers only the squares of the limits' excess.
        stage = tuning.bounded(task, "large", stage, tuning.REFINEMENT_WORK)
        design = ProjectedLbfgs(problem).descend(at.design, None, stage, clock).design
        yield _valid_nearby(relaxed, design)
        yield (at := _valid_nearby(relaxed, within_limits(problem, design)))


def _valid_nearby(task: Task, design: Design) -> Evaluation:
    design = within_limits(task.problem(), design)
    shortening = design.shortening
    if (period := task.network.settings.period) is not None:
        shortening = whole_periods(task.ranges, shortening, period)
    return Evaluation(task.network, design_by_rule(task.network, design.share, shortening, design))


def _better(wanted: Floats, best: Evaluation | None, found: Evaluation) -> Evaluation | None:
    """``found`` if it is valid and has less backlog, which grows as 1/spare (Kingman's formula)."""

    def backlog(evaluation: Evaluation) -> float:
        spare = np.clip(evaluation.safety_capacity, 0, wanted)
        return float((1 / (spare + NO_SPARE)).sum())

    is_better = not violations(found) and (best is None or backlog(found) < backlog(best))
    return found if is_better else best
