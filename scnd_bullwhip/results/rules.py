"""Ordering rules in a planner's words, for the terminal and the report alike."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import FORECAST_INTERVALS, forecast_range
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.design import Design, forecast_times
from scnd_bullwhip.network.errors import quoted
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.schema import Forecast
from scnd_bullwhip.network.settings import is_given
from scnd_bullwhip.results.wording import NOTICEABLE_PART, duration, number

SMOOTHING = "smoothing constant "
AT_BOUND = 1e-3
"""Relative. A time this near its bound is written with the same three digits."""


def rule_figures(evaluation: Evaluation) -> dict[str, Floats]:
    """By firm, what completes its rule for an ERP, beside its stock target and its beta.

    order = interval·forecast + gap_part·(target − net stock + beta·(pipeline − goods on order)),
    where the target is stock_target + target_cover·(forecast − usual_demand).
    """
    network, rules = evaluation.network, evaluation.response.rules
    is_smoothed = rules.forecast_method == Forecast.SMOOTHING
    constant = np.minimum(network.interval / rules.forecast_time, 1)
    return {
        "usual_demand": network.topology.sum_by_firm(evaluation.flow),
        "target_cover": np.nan_to_num(rules.cover),
        "mean_lead_time": rules.mean_delay,
        "gap_part": rules.gain * network.interval,
        "smoothing_constant": np.where(is_smoothed, constant, np.nan),
    }


def each_interval(network: Network) -> str:
    """Such as "every day", or "every 7 days"."""
    return "every " + duration(network.interval, network).removeprefix("1 ")


def rule_table(network: Network, design: Design) -> pd.DataFrame:
    """Each firm's rule as text, by firm. Columns about what no firm does are left out."""
    firms, interval = network.firms, network.interval
    often = each_interval(network)
    table = {
        "Closes a stock gap in": [duration(1 / gain, network) for gain in design.gain],
        f"Part ordered {often}": [f"{number(100 * gain * interval)}%" for gain in design.gain],
    }
    if firms.forecast_method.any():
        forecasts = zip(firms.forecast_method, forecast_times(network, design), strict=True)
        table["Forecast"] = [_forecast(method, time, network) for method, time in forecasts]
    if not np.isnan(firms.cover).all():
        table["Cover"] = ["fixed" if np.isnan(c) else duration(c, network) for c in firms.cover]
    if firms.beta.any():
        table["Pipeline counted"] = [f"{number(100 * beta)}%" for beta in firms.beta]
    return pd.DataFrame(table, index=network.ordering_nodes)


def forecasts_below_floor(evaluation: Evaluation) -> Iterator[str]:
    """Warns where a chosen forecast makes a firm slower than the floor on the crossover.

    A firm makes up for a lasting change in demand at the slower of two rates: its crossover, and
    1/forecast_time. The default floor only keeps today's pace, so today's forecast is no fault.
    """
    network, times = evaluation.network, evaluation.response.rules.forecast_time
    floor = network.settings.min_crossover
    if not floor or network.settings.max_forecast_time:
        return
    usual = np.full(len(times), 1 / floor)
    if not is_given(floor):
        usual = np.fmax(usual, network.firms.forecast_time)
    is_slow = _has_chosen_forecast(evaluation) & (times > usual * (1 + NOTICEABLE_PART))
    if is_slow.any():
        yield (
            "The floor on the crossover does not bound forecasts. Through theirs, "
            f"{_firms(network, is_slow)} would take {_span(times[is_slow], network)} to make up "
            f"for a lasting change in demand, where the floor stands for {number(1 / floor)}. "
            f"Solve with --max-forecast-time {usual[is_slow].min():.3g} to rule that out."
        )


def forecasts_at_bounds(evaluation: Evaluation, firms: Flags | bool = True) -> Iterator[str]:
    """Notes on the chosen forecasts of ``firms`` that end at a bound, and how to move it."""
    network, times = evaluation.network, evaluation.response.rules.forecast_time
    shortest, longest = forecast_range(network)
    is_chosen = firms & _has_chosen_forecast(evaluation)
    at_longest = is_chosen & (times > longest * (1 - AT_BOUND))
    if at_longest.any():
        why = f"{FORECAST_INTERVALS[1]} intervals, or today's if that is longer"
        if network.settings.max_forecast_time:
            why = "the max_forecast_time"
        yield (
            f"The forecast_time ends at its upper bound of {_span(longest[at_longest], network)} "
            f"at {_firms(network, at_longest)}. That is {why}. A higher --max-forecast-time may "
            "cost less, but follows a lasting change in demand more slowly."
        )
    if (at_shortest := is_chosen & ~at_longest & (times < shortest * (1 + AT_BOUND))).any():
        flag = "--period" if network.time.is_discrete else "--interval"
        yield (
            f"The forecast_time ends at its lower bound of {_span(shortest[at_shortest], network)} "
            f"at {_firms(network, at_shortest)}. The forecast is then the latest demand, and only "
            f"counting that more often ({flag}) makes it faster."
        )


def _has_chosen_forecast(evaluation: Evaluation) -> Flags:
    network = evaluation.network
    return network.has_free_forecast & (network.topology.sum_by_firm(evaluation.flow) > 0)


def _firms(network: Network, where: Flags) -> str:
    return quoted(network.topology.named(where))


def _span(times: Floats, network: Network) -> str:
    """Such as "14 days", or "10 to 14 days"."""
    least, most = number(times.min()), duration(times.max(), network)
    return most if least == number(times.max()) else f"{least} to {most}"


def _forecast(method: int, time: float, network: Network) -> str:
    if method == Forecast.SMOOTHING:
        constant = network.interval / time  # above 1 it is nothing that a planner could enter
        if constant <= 1:
            return SMOOTHING + number(constant)
        return f"smoothing over {duration(time, network)}"
    if method == Forecast.AVERAGE:
        return f"average of {duration(time, network)}"
    return "constant" if method == Forecast.MEAN else "none"
