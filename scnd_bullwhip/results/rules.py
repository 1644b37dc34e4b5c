"""Ordering rules in a planner's words, for the terminal and the report alike."""

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design, forecast_times
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.schema import Forecast
from scnd_bullwhip.results.wording import duration, number

SMOOTHING = "smoothing constant "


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


def _forecast(method: int, time: float, network: Network) -> str:
    if method == Forecast.SMOOTHING:
        constant = network.interval / time  # above 1 it is nothing that a planner could enter
        if constant <= 1:
            return SMOOTHING + number(constant)
        return f"smoothing over {duration(time, network)}"
    if method == Forecast.AVERAGE:
        return f"average of {duration(time, network)}"
    return "constant" if method == Forecast.MEAN else "none"
