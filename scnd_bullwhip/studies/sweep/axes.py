"""The settings that can be swept: which way each loosens, and the values worth trying."""

import math
from collections.abc import Callable
from typing import Literal, get_args

import numpy as np

from scnd_bullwhip.evaluation.costs import freight_rates
from scnd_bullwhip.formulations.objectives import objective_of
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.attributes import cells_at, node_rows
from scnd_bullwhip.network.errors import refuse, require_choice
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.linear.baselines import available_baselines
from scnd_bullwhip.solvers.linear.feasibility import least_freight_cost

Axis = Literal[
    "budget",
    "disk_margin",
    "beta",
    "max_share",
    "max_cost",
    "min_crossover",
    "forecast_time",
    "max_peak",
    "max_transit",
]
AXES: tuple[Axis, ...] = get_args(Axis)

LOOSENS = {
    "budget": 1,
    "max_share": 1,
    "max_cost": 1,
    "max_peak": 1,
    "max_transit": 1,
    "min_crossover": -1,
}
"""The direction in which each limit admits more designs. The other settings change the model."""
TOTALS = {"max_peak": "peak_db", "max_transit": "goods_in_transit"}
"""The ceilings whose tight end is a design that `Ends` finds, and the figure that each limits."""
LIMITED_FIGURE = {"max_cost": "freight_cost", "min_crossover": "crossover", **TOTALS}
"""The trade-off fronts, and the figure that each trades against the objective."""

POINTS = 7
"""In a default sweep: enough to show a bend, and each costs a search."""
FIXED_VALUES = {
    "disk_margin": [0.2, 0.3, 0.4, 0.6, 0.8, 1.0],
    "beta": [0.0, 0.1, 0.2, 0.3, 0.4],
    "max_share": [0.5, 0.6, 0.7, 0.8, 0.9, 1.0],
}
WHOLE_RANGE_OF_BETA = [0.0, 0.25, 0.5, 0.75, 1.0]
"""For gains that are free or held, which need no margin to bound them."""
PART_SHORTENED = 0.05
"""Without a budget, the sweep goes up to about this part of what could be spent."""
SLIGHTEST_BEND = 0.02
"""How far below the chord a knee must lie, with both axes scaled to 0..1. Chosen by judgement."""


def require_sweepable(network: Network, over: Axis) -> None:
    require_choice("over", over, AXES)
    if over == "max_cost":
        freight_rates(network, "a sweep over max_cost")
    if over == "max_transit":
        network.with_settings(max_transit=1.0)  # which several items refuse
    if over == "max_peak" and objective_of(network).figure == TOTALS[over]:
        cause = "a ceiling on the peak changes nothing while the peak is what is minimized"
        raise refuse(cause, "Add --objective cost, for the front between money and the peak")
    if over == "budget" and not network.lanes.max_shortening.any():
        raise refuse("no lane can be shortened", "Lower min_lead_time, or sweep another setting")
    if over == "beta" and not _follows_setting(network, "beta").any():
        cause = "every firm has a beta of its own, which wins over the setting"
        raise refuse(cause, "Remove the beta column", network.node_table.file)
    if over == "disk_margin" and (network.firms.beta == 1).all() and not network.time.is_discrete:
        cause = "with beta = 1 in continuous time every gain keeps every disk margin"
        raise refuse(cause, "Sweep min_crossover, or give a period")
    if over == "forecast_time":
        _require_forecasts(network)


def _follows_setting(network: Network, column: str) -> Flags:
    """By firm, whether the table of nodes leaves this column to the setting."""
    table, topology = network.node_table, network.topology
    return np.isnan(
        cells_at(table, node_rows(table, topology)[: topology.firm_count], column, None)
    )


def _require_forecasts(network: Network) -> None:
    firms, table = network.firms, network.node_table
    follows = np.isfinite(firms.forecast_time)
    if not follows.any():
        cause = "no firm has a forecast with a forecast_time"
        raise refuse(cause, "Set forecast_method to smoothing or average")
    follows &= _follows_setting(network, "forecast_time")
    if not follows.any():
        cause = "every forecast has a forecast_time of its own, which wins over the setting"
        raise refuse(cause, "Remove the forecast_time column", table.file)
    if network.has_free_forecast[follows].all():
        cause = "with free gains, the least cost chooses every forecast_time itself"
        raise refuse(cause, "Use --gains held, or sweep another setting")


def default_values(network: Network, over: Axis, unlimited: Callable[[], Result]) -> list[float]:
    """A front runs from the best design without the limit, ``unlimited()``, to its other end."""
    if over == "beta" and network.gains != "margin":
        return WHOLE_RANGE_OF_BETA
    if over == "forecast_time":  # whole periods, as a window must be
        return (network.interval * 2.0 ** np.arange(POINTS)).tolist()
    if over in FIXED_VALUES:
        return FIXED_VALUES[over]
    steps = np.linspace(0, 1, POINTS)
    if over == "budget":
        return _rounded(steps * (network.settings.budget or _modest_budget(network)), np.round)
    if over == "max_cost":
        least, most = least_freight_cost(network), unlimited().freight_cost or 0.0
        steps = np.linspace(0.1, 1, POINTS) ** 2  # the peak falls fastest near the least cost
        return _rounded(least + steps * max(most - least, 0), np.ceil)
    slowest = unlimited().crossover
    # Up to the fastest baseline's crossover, and at least a quarter above the optimum's.
    fastest = max([1.25 * slowest, *(b.crossover for b in available_baselines(network).values())])
    if network.has_free_gain.any():  # that optimum sat on today's floor, so look below it too
        slowest /= 2
    return _rounded(slowest + steps * (fastest - slowest), np.floor)


def ceilings_between(tightest: float, unlimited: float) -> list[float]:
    """For the `TOTALS`. Cost climbs fastest near the tight end."""
    steps = np.linspace(0.15, 1, POINTS) ** 2  # by trial: the very end leaves a solver no room
    return _rounded(unlimited - (1 - steps) * max(unlimited - tightest, 0), np.ceil)


def knee_of(price: Floats, level: Floats) -> int | None:
    """Of points from tight to loose, the one furthest below the chord between the ends.

    This is the idea of Kneedle (Satopää et al., 2011), less the smoothing, which so few points do
    not allow. ``level`` is in dB, or for a cost in percent of the first.
    """
    # A curve that falls by less than 0.01 of those is flat.
    if len(price) < 3 or np.isclose(price[0], price[-1], atol=0) or level[0] - level[-1] < 0.01:
        return None
    paid, improved = ((each - each[0]) / (each[-1] - each[0]) for each in (price, level))
    bend = improved - paid
    return int(bend.argmax()) if bend.max() > SLIGHTEST_BEND else None


def _modest_budget(network: Network) -> float:
    """A budget that splits into round steps: 1, 2 or 5 times a power of ten."""
    lanes, intervals = network.lanes, POINTS - 1
    step = PART_SHORTENED * float(lanes.shortening_cost @ lanes.max_shortening) / intervals
    decade = 10.0 ** math.floor(math.log10(step))
    return intervals * decade * max(digit for digit in (1, 2, 5) if digit <= step / decade + 1e-9)


def _rounded(values: Floats, rounding: Callable[[Floats], Floats]) -> list[float]:
    """To the four significant digits of the largest."""
    decimals = 3 - math.floor(math.log10(abs(values).max() or 1))
    whole = rounding(np.round(values * 10.0**decimals, 9))
    return np.unique(np.round(whole / 10.0**decimals, decimals)).tolist()
