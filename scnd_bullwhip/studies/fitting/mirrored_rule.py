"""The second rule that gives the same orders, at β = 1. Times here are in rows.

A firm that counts its whole supply line passes demand on to its orders through

    (K·α + (K·(1 − α) + g·α)·(1 − 1/z)) / ((1 − (1 − K)/z)·(1 − (1 − α)/z)),  g = 1 + K·c

with the gain K, the smoothing constant α, and c for its cover and lead time. That is symmetric in
K and α. Only orders that stray from the rule tell the two apart, as the firm then corrects its own
slips at the rate K. Errors in the records, which it never saw, tell nothing.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize, signal

from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.studies.fitting.ordering_rule import (
    DECISIVE,
    RESOLUTION,
    Decisions,
    Regression,
    Rule,
)

LEAST_BETA = 0.9
"""Further from 1, a swap changes the orders as much as any other change of the rule."""
DISTINCT = 1.1
"""The ratio of K and α below which the two rules are as good as one."""


def with_mirror(decisions: Decisions, rule: Rule) -> Rule:
    """With the other rule, and intervals that hold both, unless the data rule it out."""
    gain, smoothing = rule.gain, 1 / rule.forecast_time
    if rule.beta < LEAST_BETA or not 0 < gain <= 1 or 1 / DISTINCT < gain / smoothing < DISTINCT:
        return rule
    follows_forecast = rule.target_factor > 1
    problem = Regression(decisions, follows_forecast)
    swapped = problem.squared_error(problem.best_at(gain)) * problem.scale**2
    error = min(swapped, _error_left_to_itself(decisions, rule))
    # As for timings, the log-likelihood ratio is n/2 times the log of the errors' ratio.
    if len(decisions.orders) / 2 * np.log(error / rule.squared_error) > DECISIVE:
        return rule
    gains, times = rule.intervals["gain"], rule.intervals["forecast_time"]
    intervals = {
        "gain": (min(gains[0], 1 / times[1]), max(gains[1], 1 / times[0])),
        "forecast_time": (min(times[0], 1 / gains[1]), max(times[1], 1 / (gains[0] or gain))),
    }
    return replace(rule, intervals=rule.intervals | intervals, has_mirror=True)


def _error_left_to_itself(decisions: Decisions, rule: Rule) -> float:
    """The least squared error of orders that follow from demand alone, as both rules' do."""
    orders, demand = decisions.orders, decisions.demand
    rows = np.arange(len(orders))

    def errors(rates: Floats) -> Floats:
        gain, smoothing = rates
        forecast = signal.lfilter([smoothing], [1, smoothing - 1], demand)
        corrections = signal.lfilter([gain], [1, gain - 1], demand)
        for_targets = signal.lfilter([1, -1], [1, gain - 1], forecast)
        # The stock and the forecast with which the history began fade at these two rates.
        free = [(1 - gain) ** rows, (1 - smoothing) ** rows]
        free += [for_targets] * (rule.target_factor > 1)
        rest, columns = orders - corrections - for_targets, np.column_stack(free)
        return rest - columns @ np.linalg.lstsq(columns, rest)[0]

    start = np.array([rule.gain, 1 / rule.forecast_time]).clip(RESOLUTION, 1)
    found = optimize.least_squares(errors, start, bounds=(0, 1), x_scale=start)
    return float(found.fun @ found.fun + len(orders) * (RESOLUTION * orders.std()) ** 2)
