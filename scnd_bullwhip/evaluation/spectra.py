"""Whole curves along the frequency axis, and the largest swing that a design passes on."""

import numpy as np

from scnd_bullwhip.evaluation import scan
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.margins import time_span
from scnd_bullwhip.evaluation.response import ENTRIES_AT_ONCE
from scnd_bullwhip.network.arrays import Complexes, Floats, Indices
from scnd_bullwhip.network.schema import Forecast

POINTS_PER_DECADE = 100
"""Enough for a plotted curve to look smooth."""
POINTS_PER_RIPPLE, MOST_RIPPLES = 16, 40
"""A moving average's response ripples for ever. The first ripples, the highest, are resolved."""
MOST_REFINED_MAXIMA = 8
"""How many of the highest local maxima of a swing are refined in each round. Found by trial."""
MOST_RESONANCES = 50
"""How many loops add their resonant frequency to the search. It bounds the work."""


def decibels(response: Complexes | Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 20 * np.log10(abs(response))


def curve_frequencies(evaluation: Evaluation) -> Floats:
    """From below the slowest loop or forecast to above the fastest, closing in on the peak."""
    loops, gain = evaluation.response.loops, evaluation.design.gain
    rules, peak = evaluation.response.rules, evaluation.peak.frequency
    # A factor of 20 beyond the loops at either end shows the curve level off.
    top = np.fmax(20 * np.fmax(gain, 1 / rules.forecast_time).max(), peak)
    top = min(top, loops.time.top_frequency)
    bottom = min(1 / np.fmax(time_span(loops, gain), rules.forecast_time).max(), top) / 20
    omega = np.geomspace(bottom, top, int(POINTS_PER_DECADE * np.log10(top / bottom)))
    if (windows := rules.forecast_time[rules.forecast_method == Forecast.AVERAGE]).size:
        turns = np.arange(1, POINTS_PER_RIPPLE * MOST_RIPPLES) / POINTS_PER_RIPPLE
        ripples = 2 * np.pi * turns / windows.max()
        omega = np.union1d(omega, ripples[ripples < top])
    if not peak > 0:  # an unstable design has none, and 0 has no place on a logarithmic axis
        return omega
    # From 0.03% to 3% away, so that even a sharp peak is drawn with its shape.
    offsets = np.geomspace(3e-4, 0.03, 8)
    near_peak = peak * (1 + np.concatenate([[0], offsets, -offsets]))
    return np.union1d(omega, near_peak[near_peak <= top])


def widest_relative_swing(evaluation: Evaluation) -> tuple[float, int, float]:
    """max over firms j and ω of Σ_l |T_jl(ω)|·demand_l / orders_j, with that j and that ω."""
    response, topology = evaluation.response, evaluation.network.topology
    demand = topology.in_sold_units(evaluation.network.demand.mean)
    orders = response.peak_coupling.steady_orders(demand)
    # T has the weights in it already, and the limit is on the demand itself.
    amplitude = demand[response.inputs] / evaluation.network.demand.weight[response.inputs]
    per_order = np.divide(1, orders, out=np.zeros_like(orders), where=orders > 0)

    def swings(omega: Floats) -> Floats:
        size = max(1, ENTRIES_AT_ONCE // (len(orders) * len(response.inputs)))
        chunks = (response.matrix(omega[k : k + size]) for k in range(0, len(omega), size))
        return np.concatenate([abs(T) @ amplitude * per_order for T in chunks])

    # A firm's swing is widest near a resonance of some loop, which may be sharper than the curve.
    omega = np.union1d(curve_frequencies(evaluation), _resonances(evaluation))
    # Or at an end: at 0 under a constant forecast, and ever higher under cover with no forecast.
    omega = np.union1d(omega, [0, min(1000 * omega[-1], response.loops.time.top_frequency)])
    widest = swings(omega).max(axis=1)
    for _ in range(12):  # halvings, which narrow the step beside a maximum 4,096-fold
        padded = np.pad(widest, 1)
        is_max = (widest >= padded[:-2]) & (widest >= padded[2:]) & (widest > widest.max() / 2)
        maxima = np.flatnonzero(is_max)[np.argsort(-widest[is_max])[:MOST_REFINED_MAXIMA]]
        beside = np.clip([maxima - 1, maxima + 1], 0, len(omega) - 1)
        added = ((omega[maxima] + omega[beside]) / 2).ravel()
        omega, kept = np.unique(np.append(omega, added), return_index=True)
        widest = np.append(widest, swings(added).max(axis=1))[kept]
    worst = omega[[widest.argmax()]]
    return float(widest.max()), int(swings(worst).argmax()), float(worst[0])


def _resonances(evaluation: Evaluation) -> Floats:
    """The frequency at which each of the sharpest loops amplifies most."""
    loops, gain = evaluation.response.loops, evaluation.design.gain

    def sensitivity(firm: Indices, omega: Floats) -> Floats:
        return 1 / abs(1 + loops.open_loop(gain, firm, omega))

    reach = np.minimum(4 * gain, loops.time.top_frequency)  # beyond it |L| < 0.4
    height, omega = scan.highest(
        sensitivity, *scan.samples(loops.firms, time_span(loops, gain), reach)
    )
    return omega[np.argsort(-height)[:MOST_RESONANCES]]
