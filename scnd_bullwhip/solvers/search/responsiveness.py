"""What to say when no design is found that meets the floor on the crossover."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import UnboundedGainError, design_by_rule, gain_range, gain_rule
from scnd_bullwhip.evaluation.verification import violations
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import InfeasibleError, NoDesignError, Problem, quoted
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.network.settings import has_default_floor
from scnd_bullwhip.solvers.local.lbfgs import ProjectedLbfgs
from scnd_bullwhip.solvers.local.reduced import ReducedProblem
from scnd_bullwhip.solvers.periods import whole_periods
from scnd_bullwhip.solvers.runtime.interrupts import Clock
from scnd_bullwhip.solvers.search import tuning
from scnd_bullwhip.solvers.search.repair import within_limits
from scnd_bullwhip.solvers.task import Task

BISECTIONS = 10
"""Ten halvings narrow the range a thousandfold, to suit the three digits that are shown."""


def fastest_design(task: Task, starts: Sequence[Design], clock: Clock) -> Design | None:
    """The most responsive design found that meets all other limits, by bisection on the floor."""
    floor = task.network.settings.min_crossover or 0.0
    crossover, best = max(
        ((_verified_crossover(task, design), design) for design in starts),
        key=lambda pair: pair[0],
        default=(0.0, None),
    )
    target = too_high = floor
    # How near a floor can be approached matters only if it is the user's: a default is lowered.
    for _ in range(1 if has_default_floor(task.network.settings) else BISECTIONS):
        if best is None or crossover >= floor or clock.expired:
            break
        with suppress(UnboundedGainError):
            found = _pushed_to(task, target, best, clock)
            if (reached := _verified_crossover(task, found)) > crossover:
                crossover, best = reached, found
        too_high = too_high if crossover >= target * (1 - 1e-6) else target
        target = (crossover + too_high) / 2
    return best if crossover else None


def floor_error(task: Task, fastest: Design) -> InfeasibleError | NoDesignError:
    """Proven infeasible if some firm cannot reach the floor, and else merely not found."""
    floor = task.network.settings.min_crossover or 0.0
    reached = _rounded_down(_verified_crossover(task, fastest))
    ceilings = _proven_ceilings(task.ranges)
    if ceilings.min() < floor:
        names = quoted(task.network.topology.named(ceilings < floor))
        cause = (
            f"min_crossover is {floor:g}, but {names} cannot respond so fast, for lack of a "
            f"choice of lanes: no design is above {ceilings.min():.4g}"
        )
        return InfeasibleError(Problem(cause, f"Give a min_crossover of {reached} or less"))
    return NoDesignError(
        f"No design was found with a crossover of {floor:g}. The fastest found has {reached}, so "
        "that min_crossover works. It is not proven that no faster design exists."
    )


def _pushed_to(task: Task, floor: float, design: Design, clock: Clock) -> Design:
    ranges = replace(task.ranges, network=task.network.with_settings(min_crossover=floor))
    problem = ReducedProblem(ranges, np.ones((1, 1)))
    if not len(problem.space):
        return design
    for stage in tuning.STAGES[1::2]:
        design = ProjectedLbfgs(problem).descend(design, None, stage, clock).design
    design = within_limits(problem, design)
    shortening = design.shortening
    if (period := task.network.settings.period) is not None:
        shortening = whole_periods(ranges, shortening, period)
    return design_by_rule(task.network, design.share, shortening, design)


def _verified_crossover(task: Task, design: Design) -> float:
    evaluation = Evaluation(task.network.with_settings(min_crossover=None), design)
    return 0.0 if violations(evaluation) else float(evaluation.crossover.min())


def _proven_ceilings(ranges: Ranges) -> np.ndarray:
    """By firm; infinite unless it has nothing to choose, or only how far to shorten one lane."""
    network, topology = ranges.network, ranges.network.topology
    rule, has_one_lane = gain_rule(network), topology.sum_by_firm(ranges.max_share > 0) == 1
    is_known = ~ranges.routing_moves | (network.firms.beta == 1)
    is_known |= has_one_lane & np.isinf(network.firms.max_gain) & rule.at_margin
    share = np.where(is_known[topology.customer], ranges.max_share, network.lanes.share)
    share /= topology.sum_by_firm(share)[topology.customer]
    most = np.where(rule.is_held, rule.today, gain_range(network, share, ranges.max_shortening)[1])
    is_known &= np.isfinite(most)
    design = Design(share, ranges.max_shortening, np.where(is_known, most, 1))
    return np.where(is_known, Evaluation(network, design).crossover, np.inf)


def _rounded_down(value: float) -> str:
    """To three significant digits, so that the floor that is suggested can be met."""
    last_digit = 10 ** (math.floor(math.log10(value)) - 2)
    return f"{math.floor(value / last_digit) * last_digit:.3g}"
