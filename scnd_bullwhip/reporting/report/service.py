"""How a design serves its markets when firms can ship only what they have."""

import math
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from scnd_bullwhip.evaluation.costs import has_deviations
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.network.errors import BullwhipWarning, InputError
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.results.stock import capacity_excess
from scnd_bullwhip.solvers.evaluating import evaluation_of
from scnd_bullwhip.studies.simulation.histories import Simulation
from scnd_bullwhip.studies.simulation.simulating import DEFAULT_SWING, simulate

STEP = DEFAULT_SWING
SETTLING = 20
"""A step is followed for this many times 1/crossover: about three cycles of the slowest firm."""
NOISE_INTERVALS = 2000
MOST_LANES = 1000
"""A larger network is not simulated. This and the two above were chosen to keep a report quick."""


@dataclass(frozen=True, eq=False)
class Service:
    step: Simulation
    """After a lasting rise in all demand."""
    noise: Simulation | None
    """Under the demand of the tables. None if they do not say how it varies, or a replay tells."""


def services(designs: dict[str, Result], seed: int) -> dict[str, Service]:
    """Of those that can be simulated. All meet the same demand, for the same time."""
    stable = {name: design for name, design in designs.items() if design.stable}
    duration = SETTLING / min(design.crossover for design in stable.values())
    is_advised = all(has_deviations(design.network) for design in stable.values())
    rules: dict[str, Any] = {"limits": True, "stock": "advised" if is_advised else None}
    found = {}
    for name, design in stable.items():
        if design.network.topology.lane_count <= MOST_LANES and math.isfinite(duration):
            # The error is that of a run with too many steps. The page names full capacities itself.
            with suppress(InputError), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "the mean demand", BullwhipWarning)
                resized = _resized(design)
                step = simulate(resized, "step", swing=STEP, duration=duration, seed=seed, **rules)
                is_needed = is_advised and not design.replay
                found[name] = Service(step, _ordinary_run(resized, seed) if is_needed else None)
    return found


def _resized(design: Result) -> Result:
    """Designs are compared at equal service, so none keeps the stock targets of the tables."""
    if not design._has_given_stock:
        return design
    network = design.network
    blank = replace(network.firms, stock_target=np.full(len(design.design.gain), np.nan))
    return Result(Evaluation(replace(network, firms=blank), design.design), design.label)


def _ordinary_run(design: Result, seed: int) -> Simulation:
    duration = NOISE_INTERVALS * design.network.interval
    return simulate(design, "noise", limits=True, stock="advised", duration=duration, seed=seed)


def nearly_full(design: Result) -> list[str]:
    """The sites and lanes whose capacity the step would exceed, the fullest first."""
    excess = capacity_excess(design.network, (1 + STEP) * evaluation_of(design).flow)
    over = [name for name in excess if excess[name] > 0]
    return sorted(over, key=lambda name: (-excess[name], name))
