"""One firm's equations in Numba, equation (5), and its terms of the gradient theorem, (27).

`evaluation.firm` lists the symbols. Lanes are sorted by customer here.
"""

import math
from typing import NamedTuple

import numpy as np

from scnd_bullwhip.compiling.kernels import inverse, kernel, small_kernel, squared, turn
from scnd_bullwhip.network.arrays import Complexes, Floats, Indices
from scnd_bullwhip.network.attributes import Firms
from scnd_bullwhip.network.schema import Forecast


class Lanes(NamedTuple):
    first: Indices
    """Firm i orders over the lanes from ``first[i]`` up to ``first[i + 1]``."""
    share: Floats
    delay: Floats
    shape: Floats
    """Of each lead time's gamma distribution. Infinite if it is fixed, or if ``chances`` serve."""
    chances: Floats
    head_start: Floats
    """These two are those of `sampled_arrivals`. Without columns of chances they are not used."""
    period: float
    """0 in continuous time."""


class Rules(NamedTuple):
    gain: Floats
    beta: Floats
    forecast_method: Indices
    forecast_time: Floats
    target: Floats
    """cover + β·Σ w·τ, so that g = 1 + K·target. 0 where the targets are fixed."""
    target_beta: Floats
    """Its derivative by Σ w·τ."""


def rules_of(firms: Firms) -> Rules:
    """As in the tables, with the cover alone as the target."""
    # Copies, because Numba would compile everything again for read-only arrays.
    gain, beta, time = (each.copy() for each in (firms.gain, firms.beta, firms.forecast_time))
    method = firms.forecast_method.copy()
    return Rules(
        gain, beta, method, time, np.nan_to_num(firms.cover), beta * ~np.isnan(firms.cover)
    )


def with_targets(rules: Rules, lanes: Lanes) -> Rules:
    """Add the goods in transit to the targets of `rules_of`."""
    mean_delay = np.add.reduceat(lanes.share * lanes.delay, lanes.first[:-1])
    return rules._replace(target=rules.target + rules.target_beta * mean_delay)


class Responses(NamedTuple):
    """At one frequency: each lane's φ, and each firm's W⁰, F, numerator and T_i."""

    lane: Complexes
    arrivals: Complexes
    forecast: Complexes
    numerator: Complexes
    nodal: Complexes


class Partials(NamedTuple):
    """The derivatives of an objective, each with everything else held."""

    by_share: Floats
    by_delay: Floats
    by_gain: Floats
    by_forecast_time: Floats
    influence: Floats
    """How much of the objective passes through each firm."""


def no_partials(lane_count: int, firm_count: int) -> Partials:
    by_lane, by_firm = np.zeros((2, lane_count)), np.zeros((3, firm_count))
    return Partials(by_lane[0], by_lane[1], by_firm[0], by_firm[1], by_firm[2])


@kernel
def empty_responses(lanes: Lanes) -> Responses:
    by_firm = np.empty((4, len(lanes.first) - 1), np.complex128)
    by_lane = np.empty(len(lanes.share), np.complex128)
    return Responses(by_lane, by_firm[0], by_firm[1], by_firm[2], by_firm[3])


@small_kernel
def laplace(omega: float, period: float) -> complex:
    """s = jω, or (z − 1)/period in discrete time."""
    return (turn(-omega * period) - 1) * (1 / period) if period > 0 else complex(0, omega)


@small_kernel
def lane_response(omega: float, lanes: Lanes, lane: int) -> complex:
    """φ."""
    phase, shape = omega * lanes.delay[lane], lanes.shape[lane]
    if lanes.chances.shape[1]:
        back, total = turn(omega * lanes.period), 0j
        for k in range(lanes.chances.shape[1] - 1, -1, -1):  # Horner's rule
            total = total * back + lanes.chances[lane, k]
        return total * turn(phase - omega * lanes.head_start[lane])
    if shape == np.inf:
        return turn(phase)
    x = phase / shape
    return turn(shape * math.atan(x)) * math.exp(-shape * math.log1p(x * x) / 2)


@small_kernel
def forecast(omega: float, s: complex, method: int, time: float) -> complex:
    """F."""
    if method == Forecast.SMOOTHING:
        return inverse(1 + s * time)
    if method == Forecast.AVERAGE:
        return (1 - turn(omega * time)) * inverse(s * time) if omega else 1 + 0j
    return 1 + 0j if method == Forecast.CURRENT else 0j


@small_kernel
def plant(omega: float, lanes: Lanes, firm: int, beta: float) -> complex:
    """P = W/s, the loop without its gain."""
    arrivals = 0j
    for lane in range(lanes.first[firm], lanes.first[firm + 1]):
        if lanes.share[lane] != 0:
            arrivals += lanes.share[lane] * lane_response(omega, lanes, lane)
    return (beta + (1 - beta) * arrivals) * inverse(laplace(omega, lanes.period))


@kernel
def respond(omega: float, lanes: Lanes, rules: Rules, responses: Responses) -> None:
    """Fill in ``responses``, but for the lanes that are out of use."""
    s = laplace(omega, lanes.period)
    for firm in range(len(rules.gain)):
        gain, beta, arrivals = rules.gain[firm], rules.beta[firm], 0j
        for lane in range(lanes.first[firm], lanes.first[firm + 1]):
            if lanes.share[lane] != 0:
                responses.lane[lane] = lane_response(omega, lanes, lane)
                arrivals += lanes.share[lane] * responses.lane[lane]
        expected = forecast(omega, s, rules.forecast_method[firm], rules.forecast_time[firm])
        numerator = gain + s * (1 + gain * rules.target[firm]) * expected
        responses.arrivals[firm], responses.forecast[firm] = arrivals, expected
        responses.numerator[firm] = numerator
        responses.nodal[firm] = numerator * inverse(s + gain * (beta + (1 - beta) * arrivals))


@small_kernel
def lane_partials(omega: float, lanes: Lanes, lane: int, weighted: complex) -> tuple[float, float]:
    """The derivatives of Re[c·W⁰] by a lane's w and τ. ``weighted`` is c times its response."""
    x = omega * lanes.delay[lane] / lanes.shape[lane]  # dφ/dτ = −jω·φ/(1 + jx)
    slope = (weighted.imag - x * weighted.real) / (1 + x * x) if x else weighted.imag
    return weighted.real, omega * lanes.share[lane] * slope


@kernel
def add_nodal_partials(
    omega: float, lanes: Lanes, rules: Rules, responses: Responses, t_psi_o: Complexes, to: Partials
) -> None:
    """The terms of (27) that pass through each firm's own T_i, given T_i·ψ_i·o_i for each.

    The numerator stands for the paper's s + K. The paper differentiates by the shortening δ,
    which is minus the derivative by τ.
    """
    s = laplace(omega, lanes.period)
    for firm in range(len(rules.gain)):
        gain, beta, target = rules.gain[firm], rules.beta[firm], rules.target[firm]
        if t_psi_o[firm] == 0:
            continue
        expected, over_numerator = responses.forecast[firm], inverse(responses.numerator[firm])
        # (1 − β)·Λ_i, with Λ_i = −K·T_i·o_i·ψ_i/(s + K) from equation (29).
        scaled_lambda = -gain * (1 - beta) * t_psi_o[firm] * over_numerator
        routes = beta + (1 - beta) * responses.arrivals[firm]
        factor = 1 - expected * routes + s * expected * target  # the paper's 1 − W
        to.by_gain[firm] += (s * factor * t_psi_o[firm] * over_numerator * over_numerator).real
        to.influence[firm] += math.sqrt(squared(t_psi_o[firm]) / squared(responses.nodal[firm]))

        # Beyond the paper: the numerator depends on the forecast, and on the mean delay through g.
        by_g = t_psi_o[firm] * over_numerator * inverse(responses.nodal[firm]) * s * expected
        by_mean_delay = by_g.real * gain * rules.target_beta[firm]
        if rules.forecast_method[firm] == Forecast.SMOOTHING:
            to.by_forecast_time[firm] -= (1 + gain * target) * (by_g * s * expected).real

        for lane in range(lanes.first[firm], lanes.first[firm + 1]):
            if lanes.share[lane] == 0:
                responses.lane[lane] = lane_response(omega, lanes, lane)
            weighted = scaled_lambda * responses.lane[lane]
            by_share, by_delay = lane_partials(omega, lanes, lane, weighted)
            to.by_share[lane] += by_share + by_mean_delay * lanes.delay[lane]  # (27a), first term
            to.by_delay[lane] += by_delay + by_mean_delay * lanes.share[lane]  # (27b)
