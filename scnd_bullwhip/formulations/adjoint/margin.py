"""Each firm's gain at the disk margin, and its crossover, with their derivatives.

The loop K·P touches the margin's disk at ω when log(1/K) = log|P| + arccosh(a), where the
*alignment* a = −c·Re P/|P| is 1 or more if P points at the disk. The gain at the margin belongs to
the highest local maximum of that *height* over ω. So K has a kink where two maxima tie, and jumps
where a new one appears, and one firm at a jump would stall a whole line search. Solvers therefore
get a smoothed K: arccosh goes on below 1 along a tangent of slope ``ramp``, and the maxima are
combined by KS with ``sharpness``. As both grow, K turns exact.
"""

import math
from typing import NamedTuple

import numpy as np

from scnd_bullwhip.compiling.kernels import inverse, kernel, small_kernel, squared
from scnd_bullwhip.formulations.adjoint.firm import (
    Lanes,
    lane_partials,
    lane_response,
    laplace,
    plant,
)
from scnd_bullwhip.network.arrays import Floats, Indices

PHASE_STEP = 0.3
"""Radians that the longest lane turns between samples: twenty to a ripple, so none is missed."""
GOLDEN_STEPS = 24
"""They narrow a bracket 1e5 times. The height is flat at its top, so its error is near 1e-10."""
GOLDEN = (3 - math.sqrt(5)) / 2
FAR_FROM_DISK = -1e12
"""A height below any real one, for where P points away from the disk."""
NEGLIGIBLE_SHARE = 1e-7
KS_REACH = 8.0
"""Maxima more than this over ``sharpness`` below the top weigh under 0.04%, and are not sought."""


class Disk(NamedTuple):
    """The disk that a firm's loop must keep out of, and how the gain at its edge is smoothed."""

    centre: float
    """c: the disk lies about −c."""
    reach: float
    """No frequency above this many times the gain can touch the disk."""
    horizon: float
    """Radians of the shortest lane's lag. A loop that has missed the disk by then has no bound."""
    ramp: float
    sharpness: float


class PerFirm(NamedTuple):
    """A quantity of each firm, with its derivatives by the shares and delays of its own lanes."""

    value: Floats
    by_share: Floats
    by_delay: Floats


@small_kernel
def _height(loop: complex, disk: Disk) -> tuple[float, float]:
    """log(1/K) for a touch where the plant is ``loop``, and its slope in the alignment."""
    size = math.sqrt(squared(loop))
    alignment = -disk.centre * loop.real / size
    if not alignment > 0.5:
        return FAR_FROM_DISK * (2 - alignment / disk.centre), 0.0
    root = max(math.sqrt(max(alignment * alignment - 1, 0.0)), 1 / disk.ramp)
    on_curve = math.sqrt(1 + root * root)
    return math.log(size * (on_curve + root)) + min(alignment - on_curve, 0.0) * disk.ramp, 1 / root


@kernel
def _top(bracket: tuple[float, ...], lanes: Lanes, firm: int, beta: float, disk: Disk) -> float:
    """The frequency of the local maximum within ``bracket``, by golden-section search."""
    low, at, high = bracket
    best = _height(plant(at, lanes, firm, beta), disk)[0]
    for _ in range(GOLDEN_STEPS):
        trial = at + GOLDEN * (high - at if high - at > at - low else low - at)
        height = _height(plant(trial, lanes, firm, beta), disk)[0]
        if height > best:
            at, trial, best = trial, at, height
        low, high = (trial, high) if trial < at else (low, trial)
    return at


@kernel
def _add_partials(omega: float, lanes: Lanes, firm: int, by_arrivals: complex, to: PerFirm) -> None:
    """Add the derivatives of Re[``by_arrivals``·W⁰], as in the paper's equation (43)."""
    for lane in range(lanes.first[firm], lanes.first[firm + 1]):
        weighted = by_arrivals * lane_response(omega, lanes, lane)
        by_share, by_delay = lane_partials(omega, lanes, lane, weighted)
        to.by_share[lane] += by_share
        to.by_delay[lane] += by_delay


@kernel
def _scale(lanes: Lanes, firm: int, factor: float, found: PerFirm) -> None:
    for lane in range(lanes.first[firm], lanes.first[firm + 1]):
        found.by_share[lane] *= factor
        found.by_delay[lane] *= factor


@kernel
def margin_gains(
    lanes: Lanes, firms: Indices, betas: Floats, max_gain: Floats, disks: Floats, found: PerFirm
) -> None:
    """Fill in the gains of ``firms``, and their derivatives, which start at zero.

    Each row of ``disks`` holds a firm's `Disk`.
    """
    nyquist = math.pi / lanes.period if lanes.period > 0 else np.inf
    for firm in firms:
        centre, reach, horizon, ramp, sharpness = disks[firm]
        disk, beta = Disk(centre, reach, horizon, ramp, sharpness), betas[firm]
        shortest, longest = np.inf, lanes.period
        for lane in range(lanes.first[firm], lanes.first[firm + 1]):
            if lanes.share[lane] > NEGLIGIBLE_SHARE:
                shortest = min(shortest, lanes.delay[lane])
                longest = max(longest, lanes.delay[lane] / min(lanes.shape[lane], 1) ** 0.5)
        step = PHASE_STEP / longest
        top, total = -math.log(max_gain[firm]), 1.0
        end = reach * max_gain[firm] if top > -np.inf else horizon / shortest
        end = nyquist if top == -np.inf and lanes.period > 0 else end  # it may touch only there
        low, middle, low_height, middle_height = 0.0, 1e-6 * step, np.inf, -np.inf

        while low < min(end, nyquist):
            high = min(middle + max(step, 1e-4 * middle), nyquist)  # geometric far out, to end
            high_height = _height(plant(high, lanes, firm, beta), disk)[0]
            # Between samples a height rises by less than 1, and on the ramp by its slope too.
            could_matter = middle_height > max(top - 1 - PHASE_STEP * ramp, FAR_FROM_DISK)
            if could_matter and middle_height >= max(low_height, high_height):
                omega = _top((low, middle, high), lanes, firm, beta, disk)
                loop = plant(omega, lanes, firm, beta)
                height, slope = _height(loop, disk)
                # A gain e¹⁰ times beyond the horizon comes from the ramp alone, and is no bound.
                if height > top and height > -math.log(horizon / shortest) - 10:
                    shrink = math.exp(sharpness * (top - height))
                    top, total = height, total * shrink
                    end = reach * math.exp(min(KS_REACH / sharpness, 1.0) - top)
                    end = end if slope < ramp else min(end, max(horizon / shortest, reach * high))
                    _scale(lanes, firm, shrink, found)
                weight = math.exp(sharpness * (height - top)) if height <= top else 0.0
                total += weight
                # The height is stationary in ω, so only the change of P at this ω counts.
                by_log_plant = complex(1, -slope * centre * loop.imag / abs(loop))
                by_routes = by_log_plant * inverse(loop * laplace(omega, lanes.period))
                _add_partials(omega, lanes, firm, weight * (1 - beta) * by_routes, found)
            low, middle, low_height, middle_height = middle, high, middle_height, high_height

        found.value[firm] = math.exp(-top - math.log(total) / sharpness)
        _scale(lanes, firm, -found.value[firm] / total, found)


@kernel
def least_plants(lanes: Lanes, betas: Floats, frequencies: Floats, found: PerFirm) -> None:
    """Fill in each firm's least |P| over ``frequencies``. ``found`` starts at zero."""
    for firm, beta in enumerate(betas):
        least, at = complex(np.inf, 0), 0.0
        for omega in frequencies:
            loop = plant(omega, lanes, firm, beta)
            if squared(loop) < squared(least):
                least, at = loop, omega
        found.value[firm] = abs(least)
        by_routes = abs(least) * inverse(least * laplace(at, lanes.period))
        _add_partials(at, lanes, firm, (1 - beta) * by_routes, found)
