"""What a search can minimize. An objective knows its own name, unit, tolerance and grid.

A search compares designs by their *level*, 20·log₁₀ of the objective, so that one set of
tolerances serves a norm and a cost alike. The level of a norm is its value in decibels. The level
of a cost has no unit of its own: `Objective.value` turns it back into money.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from scnd_bullwhip.evaluation.costs import has_prices, require_costs
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import UnboundedGainError, todays_design
from scnd_bullwhip.evaluation.norms import DB_PER_NEPER, find_peak
from scnd_bullwhip.evaluation.response import Response
from scnd_bullwhip.formulations import grids
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.network import Network

TINY_COST = 1e-100
"""Added to a cost, so that a cost of 0 has a logarithm."""

TOLERANCE = 1e-3
"""Levels this close count as equally good: the accuracy of a peak, or 0.01% of a cost."""

LEAST_STAKE = 1e-4
"""With less, the finest tolerances of a solve would be below the rounding of a total cost."""


@dataclass(frozen=True, eq=False)
class Objective:
    label: str
    """As it stands in a sentence, after "the" or its ``article``."""
    unit: Literal["dB", "money"]
    figure: str
    """The attribute of a result that holds it."""
    level: Callable[[Evaluation], float]
    """Its exact level at a design. Infinite if the design is unstable."""
    grid: Callable[[list[Response], float, int, Sequence[float]], grids.Sampling]
    """Where solvers sample it: from a design's responses, the sharpness, the size of the grid,
    and frequencies that must be in it."""
    grid_size: Callable[[Network], int]
    scale: Callable[[Network], float] = lambda network: 1.0
    """A factor that gives its logarithm a curvature near 1, which the solvers assume at first."""
    require_data: Callable[[Network], None] = lambda network: None
    """Refuses a network whose tables do not say enough to measure it."""
    article: str = "a"
    stake: Callable[[Network], float] = lambda network: 1.0
    """The part of it against which tolerances are measured."""
    parts: Callable[[Evaluation], Floats] = lambda evaluation: np.ones(len(evaluation.design.gain))
    """By firm, the part of it against which a change there is weighed. A norm has no parts."""
    extra_figures: tuple[str, ...] = ()
    """The attributes of a result that are worth computing only under this objective."""

    @property
    def is_money(self) -> bool:
        return self.unit == "money"

    def tolerance(self, network: Network) -> float:
        return TOLERANCE * self.stake(network)

    def value(self, level: float) -> float:
        """A level in the objective's ``unit``."""
        return as_factor(level) if self.is_money else level

    def per_neper(self, level: float) -> float:
        """The slope of `value` by the natural logarithm, in which solvers give derivatives."""
        return as_factor(level) if self.is_money else DB_PER_NEPER

    def improvement(self, before: float, after: float) -> float:
        """From one level to another: in dB, or in percent of the money."""
        return 100 * (1 - as_factor(after - before)) if self.is_money else before - after

    def written(self, level: float, decimals: int = 2) -> str:
        """A level for a sentence: "18.58 dB" to so many ``decimals``, or "61,206"."""
        return f"{self.value(level):,.6g}" if self.is_money else f"{level:.{decimals}f} dB"


def as_factor(level: float) -> float:
    """The inverse of 20·log₁₀. Of a difference of two levels, it is the ratio of the objectives."""
    return float(np.exp(level / DB_PER_NEPER))


def _cost_level(evaluation: Evaluation) -> float:
    return float(DB_PER_NEPER * np.log((evaluation.total_cost or 0) + TINY_COST))


_stakes: WeakKeyDictionary[Network, float] = WeakKeyDictionary()


def _part_besides_purchases(network: Network) -> float:
    """Of today's cost. Purchases dwarf the rest, so a tolerance on the total stops too soon."""
    if has_prices(network) and network not in _stakes:
        _stakes[network] = 1.0
        with suppress(UnboundedGainError):
            costs = Evaluation(network, todays_design(network)).costs
            # The swings of an unstable design have no size.
            total = np.nan_to_num(costs, posinf=0).sum()
            if (rest := total - costs.purchase_cost.sum()) > 0:
                _stakes[network] = max(float(rest / total), LEAST_STAKE)
    return _stakes.get(network, 1.0)


def _parts_of_the_cost(evaluation: Evaluation) -> Floats:
    """A firm that pays nothing itself counts by its flow, and an idle one as the whole."""
    flow = evaluation.network.topology.sum_by_firm(evaluation.traffic)
    cost = np.nan_to_num(evaluation.costs, posinf=0).sum(axis=0)
    parts = np.where(cost > 0, cost / (cost.sum() or 1), flow / flow.sum())
    return np.where(parts > 0, parts, 1)


# ‖T‖∞, equation (11).
PEAK = Objective(
    label="peak",
    unit="dB",
    figure="peak_db",
    level=lambda evaluation: evaluation.peak_db,
    grid=grids.peak_sampling,
    grid_size=grids.usual_size,
)
# The band-limited norm of the paper's remark on H2 design.
H2_NORM = Objective(
    label="H2 norm",
    unit="dB",
    article="an",
    figure="h2_norm",
    level=lambda evaluation: float(DB_PER_NEPER * evaluation.log_h2_norm),
    grid=grids.energy_sampling,
    grid_size=lambda network: 3 * grids.usual_size(network),  # an integral needs more than a peak
    extra_figures=("h2_norm", "h2_band"),
)
COST = Objective(
    label="total cost",
    unit="money",
    figure="total_cost",
    level=_cost_level,
    grid=grids.variance_sampling,
    grid_size=grids.variance_grid_size,
    # The logarithm of the total depends but little on any one of many firms.
    scale=lambda network: network.topology.firm_count / _part_besides_purchases(network),
    stake=_part_besides_purchases,
    parts=_parts_of_the_cost,
    require_data=require_costs,
)
OBJECTIVES = {"hinf": PEAK, "h2": H2_NORM, "cost": COST}
"""By the value of the setting ``objective``."""


def objective_of(network: Network) -> Objective:
    return OBJECTIVES[network.settings.objective]


def level_of(evaluation: Evaluation) -> float:
    """The level of the objective that the network's settings name."""
    return objective_of(evaluation.network).level(evaluation)


def grid_size(network: Network) -> int:
    return objective_of(network).grid_size(network)


def has_separate_ceiling(network: Network) -> bool:
    """Whether ``max_peak`` is a constraint of its own, as it is unless the peak is minimized."""
    return network.settings.max_peak is not None and objective_of(network) is not PEAK


def with_row_for_ceiling(network: Network) -> Network:
    """For a search with an analyst's objective, which need not lower the peak.

    ``max_peak`` gets a row only if the setting ``objective`` is not the peak, so that is changed.
    """
    if network.settings.max_peak is None or has_separate_ceiling(network):
        return network
    return network.with_settings(objective="h2", gains=network.gains)


def sampling_for(
    responses: list[Response],
    sharpness: float,
    count: int,
    missed: Sequence[float] = (),
    nominal: Response | None = None,
) -> grids.Sampling:
    """The grid for the network's objective, from a design's response in each scenario.

    ``nominal`` is its response at the tables' lead times, if that is not the first.
    """
    network, nominal = responses[0].network, nominal or responses[0]
    sampling = objective_of(network).grid(responses, sharpness, count, missed)
    if not has_separate_ceiling(network):
        return sampling
    peak = find_peak(nominal)
    known = (*missed, max(peak.frequency, sampling.frequencies.min() / 100))  # never 0, L's pole
    grid = grids.peak_sampling([nominal], sharpness, grids.ceiling_size(network), known)
    return replace(sampling, ceiling=grids.Ceiling(grid, peak.log_sigma, len(missed)))
