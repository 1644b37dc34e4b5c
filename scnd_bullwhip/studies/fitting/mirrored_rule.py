"""The second rule that gives the same orders, at β = 1. Times here are in rows.

A firm that counts its whole supply line passes demand on to its orders through

    (K·α + (K·(1 − α) + g·α)·(1 − 1/z)) / ((1 − (1 − K)/z)·(1 − (1 − α)/z)),  g = 1 + K·c

with the gain K, the smoothing constant α, and c for its cover and lead time. That is symmetric in
K and α. Only orders that stray from the rule tell the two apart, as the firm then corrects its own
slips at the rate K. Errors in the records, which it never saw, tell nothing.
"""

import itertools
from dataclasses import replace

import numpy as np
from scipy import optimize, signal, special

from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.studies.fitting.ordering_rule import (
    CONFIDENCE,
    DECISIVE,
    RESOLUTION,
    SMOOTHING_GRID,
    Decisions,
    Regression,
    Rule,
)

LEAST_BETA = 0.9
"""Further from 1, a swap changes the orders as much as any other change of the rule."""
NEARLY_EXACT = 0.02
"""The part of the orders' variance that rounding may explain. Where far more is left, a fit from
demand alone can win by chance: it would give β = 1 to several players of the beer game."""
DISTINCT = 1.1
"""The ratio of K and α below which the two rules are as good as one."""


def with_mirror(decisions: Decisions, rule: Rule) -> Rule:
    """The rule and its mirror, with intervals that hold both, unless the data rule one out.

    Rounding adds up in the supply line, and can lead the usual fit far astray. So the rule that
    follows from demand alone takes its place if it is nearly exact, and fits better.
    """

    def evidence(worse: float, better: float) -> float:
        """The log-likelihood ratio of two squared errors."""
        return len(decisions.orders) / 2 * np.log(worse / better)

    fixed, following = (rule_from_demand(decisions, follows) for follows in (False, True))
    is_following = evidence(fixed.squared_error, following.squared_error) > DECISIVE
    alone = following if is_following and following.target_factor > 1 else fixed
    if is_nearly_exact(decisions, alone) and alone.squared_error < rule.squared_error:
        rule = alone
    gain, smoothing = rule.gain, 1 / rule.forecast_time
    if rule.beta < LEAST_BETA or not 0 < gain <= 1 or 1 / DISTINCT < gain / smoothing < DISTINCT:
        return rule
    problem = Regression(decisions, follows_forecast=rule.target_factor > 1)
    swapped = problem.squared_error(problem.best_at(gain)) * problem.scale**2
    if evidence(min(swapped, alone.squared_error), rule.squared_error) > DECISIVE:
        return rule
    gains, times = rule.intervals["gain"], rule.intervals["forecast_time"]
    intervals = {
        "gain": (min(gains[0], 1 / times[1]), max(gains[1], 1 / times[0])),
        "forecast_time": (min(times[0], 1 / gains[1]), max(times[1], 1 / (gains[0] or gain))),
    }
    return replace(rule, intervals=rule.intervals | intervals, has_mirror=True)


def is_nearly_exact(decisions: Decisions, rule: Rule) -> bool:
    return rule.squared_error < NEARLY_EXACT * len(decisions.orders) * decisions.orders.var()


def rule_from_demand(decisions: Decisions, follows_forecast: bool) -> Rule:
    """The response above, fitted without the stocks. The faster rate is taken as the gain."""
    orders, demand = decisions.orders, decisions.demand
    rows = np.arange(len(orders))

    def fitted(rates: Floats) -> tuple[Floats, float]:
        """The orders, and g."""
        gain, smoothing = rates
        forecast = signal.lfilter([smoothing], [1, smoothing - 1], demand)
        for_targets = signal.lfilter([1, -1], [1, gain - 1], forecast)
        fixed = signal.lfilter([gain], [1, gain - 1], demand) + for_targets
        # The stock and the forecast with which the history began fade at these two rates.
        free = np.column_stack(
            [(1 - gain) ** rows, (1 - smoothing) ** rows, for_targets * follows_forecast]
        )
        weights = np.linalg.lstsq(free, orders - fixed)[0]
        return fixed + free @ weights, 1 + weights[-1] * follows_forecast

    def errors(rates: Floats) -> Floats:
        return fitted(rates)[0] - orders

    starts = map(np.array, itertools.combinations(SMOOTHING_GRID[1::3], 2))
    start = min(starts, key=lambda rates: np.linalg.norm(errors(rates)))
    least = SMOOTHING_GRID[-1]
    found = optimize.least_squares(errors, start, bounds=(least, 1), x_scale=start, max_nfev=30)
    error = float(found.fun @ found.fun + len(orders) * (RESOLUTION * orders.std()) ** 2)
    freedom = len(orders) - 4 - follows_forecast
    variances = np.diag(np.linalg.pinv(found.jac.T @ found.jac)) * error / freedom
    widths = special.stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variances)
    order = np.argsort(-found.x)
    rates, (wanted, target_factor) = found.x[order], fitted(found.x[order])
    low, high = np.clip([rates - widths[order], rates + widths[order]], least, 1).tolist()
    intervals = {
        "gain": (low[0], high[0]),
        "beta": (1.0, 1.0),
        "forecast_time": (1 / high[1], 1 / low[1]),
    }
    figures = float(rates[0]), 1.0, float(1 / rates[1]), float(target_factor), np.nan
    return Rule(*figures, wanted, np.maximum(wanted, decisions.floor), error, intervals)
