"""In discrete time a demand node with one lane has few lead times to choose from: try them all.

This holds under every ordering rule, for firms whose gain follows the margin.
"""

import numpy as np

from scnd_bullwhip.evaluation.firm import Loops, Rules
from scnd_bullwhip.evaluation.gains import gain_rule
from scnd_bullwhip.evaluation.margins import margin_gain
from scnd_bullwhip.network.arrays import positions_within
from scnd_bullwhip.network.network import Network

MOST_PERIODS_TRIED = 200
"""A lane with more possible lead times than this is left out of the bound, to limit the work."""
MOST_LATE_CASES = 100
"""Lead times tried in all on lanes with a ``lead_time_std``, which take far more work."""
RESONANT_LAGS = np.linspace(0.05, np.pi, 400)
"""Radians at which |T_i| of a single route is sampled. Any sample is a floor under its peak."""


def least_peak_in_periods(network: Network) -> tuple[float, int] | None:
    """The log of the highest peak that some such node cannot escape, and that node."""
    topology, firms, period = network.topology, network.firms, network.settings.period
    assert period is not None
    usable = network.lanes.max_share > 0
    is_bound = (topology.sum_by_firm(usable) == 1) & (network.demand.mean > 0)
    is_bound &= gain_rule(network).at_margin
    room = network.lanes.affordable_shortening(network.settings.budget)
    choices = 1 + np.floor(room / period + 1e-6).astype(np.intp)  # 1e-6 forgives rounding
    is_tried = usable & is_bound[topology.customer] & (choices <= MOST_PERIODS_TRIED)
    is_late = is_tried & np.isfinite(network.lanes.shape)
    lanes = np.flatnonzero(is_tried & ~(is_late & (np.cumsum(is_late * choices) > MOST_LATE_CASES)))
    if not lanes.size:
        return None
    counts = choices[lanes]
    lane = np.repeat(lanes, counts)
    firm = topology.customer[lane]
    delay = network.lanes.lead_time[lane] - period * positions_within(counts)
    rule = firms.beta, firms.max_gain, firms.forecast_method, firms.forecast_time, firms.cover
    cases = np.column_stack([delay, network.lanes.shape[lane], *(each[firm] for each in rule)])
    _, first, which = np.unique(
        np.nan_to_num(cases, nan=-1), axis=0, return_index=True, return_inverse=True
    )
    delay, shape, beta, max_gain, method, time, cover = cases[first].T
    loops = Loops(np.arange(len(first)), np.ones(len(first)), delay, beta, network.time, shape)
    gain = margin_gain(loops, network.settings.disk_margin, max_gain)
    if not np.isfinite(gain).all():
        return None
    omega = RESONANT_LAGS / delay[:, None]
    rules = Rules(gain, beta, method.astype(np.intp), time, cover, delay, network.time)
    peaks = abs(rules.orders(omega, loops.arrivals(loops.firms, omega))).max(axis=1)
    firm = topology.customer[lanes]
    least = network.demand.weight[firm] * np.minimum.reduceat(
        peaks[which], np.cumsum(counts) - counts
    )
    return np.log(least.max()), int(firm[least.argmax()])
