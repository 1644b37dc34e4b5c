"""How much work a search does. It follows the size of the problem and never a clock, so that the
same seed gives the same design on any number of cores.

A local solve is a continuation: a series of stages, each with a smoothed objective (equation 25)
that is closer to the true peak than the last. "Work" is an estimate of seconds on one core. The
numbers here were found by trial unless they say otherwise; ``benchmarks/`` compares the methods.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scnd_bullwhip.evaluation.response import Response
from scnd_bullwhip.formulations.grids import Sampling, even_sampling, variance_sampling
from scnd_bullwhip.formulations.objectives import COST, H2_NORM, PEAK
from scnd_bullwhip.formulations.sources import sources_of
from scnd_bullwhip.network.errors import refuse
from scnd_bullwhip.network.limits import limits_of
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.solvers.local.method import Stage
from scnd_bullwhip.solvers.task import Task

SQP_BETTER_UP_TO = 90
"""Variables. Up to here a start of SQP costs little more than one of ``large``."""
MOST_SQP_VARIABLES = 1500
"""SQP's matrices are dense, so the time of an iteration grows as the cube of the variables."""
MOST_IPOPT_LANES = 1500
"""The largest CasADi model to build. Lanes count once for each scenario of a robust solve."""
WORTH_WORKERS = 4.0
"""Seconds of work below which starting workers costs more than it saves."""
STARTS_FACTOR_WITH_CUTOFF = 1.45
"""Stopping poor starts after their first stage saves the time for this many times the starts."""
REFINEMENT_WORK = 3
"""Seconds. Where a start takes longer, a refinement gets fewer iterations."""
RETUNING_WORK = 0.5
"""Seconds. The same, for choosing the ordering rules of a baseline."""
RULES_WORK = 1.5
"""Seconds, for the further starts that vary the ordering rules. Found by trial."""
STARTS_PER_RULE = 8
"""The most of those, for each firm whose rule is free. From ``benchmarks/global_optimum.py``."""
STARTS_IF_INFEASIBLE = 16
"""The most starts when no known design meets ``min_crossover``, and so success is unlikely."""

# Smooth and loose at first, which finds the better basins; then close to the true maximum.
STAGES = (
    Stage(sharpness=8, steepness=3, iterations=40, tolerance=2e-4),
    Stage(sharpness=32, steepness=20, iterations=60, tolerance=3e-5),
    Stage(sharpness=128, steepness=100, iterations=80, tolerance=5e-6),
    Stage(sharpness=512, steepness=1000, iterations=80, tolerance=1e-6),
)
IPOPT_STAGES = (
    Stage(sharpness=8, steepness=3, iterations=24, tolerance=1e-4),
    Stage(sharpness=32, steepness=30, iterations=36, tolerance=2e-5),
    Stage(sharpness=256, steepness=100, iterations=36, tolerance=3e-6),
)
MOST_ROUGH_SHARPNESS = 32
"""Stages up to this sharpness are the rough ones, which only choose a basin."""
ROUNDING = STAGES[2]
"""The stage on whose grid shares are rounded to whole steps."""
PAPER_STAGES = (Stage(sharpness=5, steepness=100, iterations=300, tolerance=1e-7),)
"""One stage with no continuation, for ``paper=True``."""
BROADBAND = Stage(sharpness=3, steepness=3, iterations=40, tolerance=1e-7)
"""So smooth that it lowers the response at all frequencies, and not only near the peak."""
FINISH = Stage(sharpness=2048, steepness=3000, iterations=150, tolerance=1e-7)
"""The last refinement, which only the best design gets."""
OPTIMALITY = 1e-4
"""The KKT residual at which a search may end."""
SETTLING_ITERATIONS = {"ipopt": 300, "sqp": 600, "large": 600}
"""The most that may be spent on getting there, in one solve."""
MOST_SETTLED_VARIABLES = 300
"""In a larger problem that would take longer than the search, for no visible improvement."""


class Traits(NamedTuple):
    """All that the search does differently for an objective."""

    width: Callable[[Network], float]
    """The work of a pass through the network, as a multiple of one for 8 markets."""
    coarse_grid: Callable[[Response], Sampling]
    """Enough to rank firms and splits by."""
    finish_work: float
    """Seconds for the last refinement."""
    breaks_ties: bool
    """Whether tied designs are compared over all frequencies."""
    closes_slivers: bool
    """Whether smoothing makes a trickle of orders seem free: see `rules.without_slivers`."""
    varies_rules: bool
    """Whether the ordering rules have local optima of their own, even on fixed routes."""


_OF_A_NORM = Traits(
    width=lambda network: min(len(network.demand.markets), 8) / 8,
    coarse_grid=lambda response: even_sampling(response, 16, 80),
    finish_work=REFINEMENT_WORK,
    breaks_ties=True,
    closes_slivers=False,
    varies_rules=False,
)
_OF_THE_COST = Traits(
    width=lambda network: 2 + sources_of(network, 0).width / 16,  # a column for each source
    coarse_grid=lambda response: variance_sampling([response], 16, 24),
    finish_work=3 * REFINEMENT_WORK,  # it has no peaks to fall between the frequencies
    breaks_ties=False,
    closes_slivers=True,
    varies_rules=True,
)
TRAITS = {PEAK: _OF_A_NORM, H2_NORM: _OF_A_NORM, COST: _OF_THE_COST}


def traits_of(task: Task) -> Traits:
    return TRAITS[task.objective]


def varies_rules(task: Task) -> bool:
    return traits_of(task).varies_rules and bool(task.ranges.gain_moves.any())


def is_small(task: Task) -> bool:
    return task.ranges.variable_count <= SQP_BETTER_UP_TO


def cuts_starts_off(task: Task, method: str) -> bool:
    """Whether poor starts stop after their first stage. Under a limit that saves little time."""
    is_plain = task.is_nominal_peak and not task.paper and not limits_of(task.network)
    return is_plain and is_small(task) and method != "ipopt"


def fits_ipopt(task: Task) -> bool:
    return task.network.topology.lane_count * len(task.scenarios) <= MOST_IPOPT_LANES


def fits_sqp(task: Task) -> bool:
    return task.ranges.variable_count <= MOST_SQP_VARIABLES


def explorer(task: Task, solver: str) -> str:
    """The method for the starts. One that cannot hold the problem is refused at once."""
    variables = task.ranges.variable_count
    if solver == "auto":
        return "sqp" if is_small(task) else "large"
    mend = "Use the solver large, or auto"
    if solver == "sqp" and not fits_sqp(task):
        cause = f"SQP holds up to {MOST_SQP_VARIABLES:,} variables, and there are {variables:,}"
        raise refuse(cause, mend)
    if solver == "ipopt" and not fits_ipopt(task):
        most, lanes = MOST_IPOPT_LANES // len(task.scenarios), task.network.topology.lane_count
        raise refuse(f"the CasADi model holds up to {most:,} lanes, and there are {lanes:,}", mend)
    return solver


def work_of_a_start(task: Task, method: str) -> float:
    """Roughly the seconds of one core, in a search that drops most starts early."""
    network, variables = task.network, task.ranges.variable_count
    # A rule of thumb. ``passes`` is the cost of evaluating the objective, as a multiple of that for
    # 200 lanes. It grows less than in proportion to the lanes.
    width = traits_of(task).width(network)
    passes = len(task.scenarios) * width * (network.topology.lane_count / 200) ** 0.7
    # Seconds to set up, plus seconds for the evaluations. The dense algebra of SQP adds one second
    # at 300 variables, and grows as their cube.
    if method == "ipopt":
        return 0.2 + 8 * passes
    return 0.05 + 0.4 * passes + (variables / 300) ** 3 * (method == "sqp")


def default_starts(task: Task, method: str) -> int:
    return _default_for_routes(task, method) + _default_for_rules(task, method)


def starts_for_rules(task: Task, method: str, count: int) -> int:
    """How many of ``count`` starts vary the rules: the same part as by default."""
    return count * _default_for_rules(task, method) // default_starts(task, method)


def _default_for_rules(task: Task, method: str) -> int:
    worthwhile = STARTS_PER_RULE * task.ranges.gain_moves.sum() * varies_rules(task)
    return int(min(worthwhile, np.ceil(RULES_WORK / work_of_a_start(task, method))))


def _default_for_routes(task: Task, method: str) -> int:
    """As many starts as the allowed work pays for."""
    # The seconds of work allowed for a whole search, by the number of lanes.
    allowed = np.interp(task.network.topology.lane_count, [40, 200, 1300, 5000], [13, 40, 20, 40])
    allowed *= STARTS_FACTOR_WITH_CUTOFF if cuts_starts_off(task, method) else 1
    if not task.ranges.routing_moves.any():
        return 4
    # Few variables make few local optima. However costly starts are, 4 are run.
    worthwhile = 8 + 3 * task.ranges.variable_count
    return int(np.clip(allowed / work_of_a_start(task, method), 4, worthwhile))


def split(stages: tuple[Stage, ...]) -> tuple[tuple[Stage, ...], tuple[Stage, ...]]:
    """The rough stages, after which a poor start is dropped, and the fine ones."""
    count = sum(stage.sharpness <= MOST_ROUGH_SHARPNESS for stage in stages[:-1])
    return stages[:count], stages[count:]


def finish_of(task: Task, method: str) -> Stage:
    for_ipopt = replace(IPOPT_STAGES[-1], sharpness=512, iterations=50, tolerance=1e-7)
    stage = for_ipopt if method == "ipopt" else FINISH
    return bounded(task, method, stage, traits_of(task).finish_work)


def settling(task: Task, method: str) -> Stage:
    """The finish again, run until the KKT residual is small."""
    finish = finish_of(task, method)
    stage = replace(finish, iterations=SETTLING_ITERATIONS[method], optimality=OPTIMALITY)
    # A long solve would push peaks into the gaps of the usual grid. An integral has none.
    stage = replace(stage, fineness=3 if task.is_nominal_peak else 1)
    if method != "ipopt":  # whose tolerance also sets its barrier
        stage = replace(stage, tolerance=1e-13)
    return bounded(task, method, stage, REFINEMENT_WORK)


def stages_of(task: Task, method: str) -> tuple[Stage, ...]:
    if task.paper:
        return PAPER_STAGES
    # In a large network the sharpest stage is costly, and is left to the best design's finish.
    stages = IPOPT_STAGES if method == "ipopt" else STAGES if is_small(task) else STAGES[:-1]
    return tuple(bounded(task, method, stage) for stage in stages)


def bounded(task: Task, method: str, stage: Stage, most_work: float = 30) -> Stage:
    """``stage`` with fewer iterations, where a start would take over ``most_work`` seconds.

    At least 8 are left, so that the stage still makes progress.
    """
    part = min(1, most_work / work_of_a_start(task, method))
    return replace(stage, iterations=max(int(part * stage.iterations), 8))
