"""How much each firm's demand, orders and stock vary, from the frequency response.

With h the interval, a variance is (h/π)·∫ |response|²·power dω from 0 to π/h, summed over
independent inputs: the paper's band-limited H2 norm, firm by firm. The inputs are outside demand,
and the scatter in a firm's arrivals that late deliveries cause. ``docs/costs.md`` derives them.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from scnd_bullwhip.evaluation.response import ENTRIES_AT_ONCE, Response
from scnd_bullwhip.network.arrays import Complexes, Floats

POINTS = 12
"""Of the Gauss-Legendre rule on each panel."""
TOLERANCE = 1e-3
"""A panel is halved while its two highest Legendre terms are above this part of a variance. The
rule is exact to twice their degree, so its own error is about the square of that."""
MOST_ROUNDS = 30
MOST_OPEN_PANELS = 2000
"""These two bound the work on a design at the very edge of stability."""


class Deviations(NamedTuple):
    """Standard deviations by firm. Its demand includes what its customers order from it."""

    demand: Floats
    orders: Floats
    inventory: Floats


def deviations(response: Response, flow: Floats) -> Deviations:
    """Of a stable design, by adaptive quadrature.

    SciPy's `quad_vec` takes one frequency at a time, and here one pass serves hundreds.
    """
    top = np.pi / response.network.interval
    bottom = min(slowest_rate(response), top / 4)
    edges = np.append(0, np.geomspace(bottom, top, int(np.log(top / bottom)) + 2))
    low, high = edges[:-1], edges[1:]
    abscissas, weights = legendre.leggauss(POINTS)
    degrees = np.array([POINTS - 2, POINTS - 1])
    highest_terms = (legendre.legvander(abscissas, POINTS - 1)[:, degrees] * (degrees + 0.5)).T
    total = np.zeros((3, len(response.gain)))
    for rounds_left in reversed(range(MOST_ROUNDS)):
        half = (high - low) / 2
        omega = (low + half)[:, None] + half[:, None] * abscissas
        terms = _spectra(response, flow, omega.ravel()).reshape(*total.shape, *omega.shape)
        terms *= half[:, None] * weights / top
        parts = terms.sum(axis=-1)
        doubt = abs(terms @ highest_terms.T).sum(axis=-1)
        is_open = (doubt > TOLERANCE * (total + parts.sum(axis=-1))[..., None]).any(axis=(0, 1))
        is_open &= bool(rounds_left) and is_open.sum() <= MOST_OPEN_PANELS
        total += parts[..., ~is_open].sum(axis=-1)
        if not is_open.any():
            break
        low, middle, high = low[is_open], (low + half)[is_open], high[is_open]
        low, high = np.append(low, middle), np.append(middle, high)
    return Deviations(*np.sqrt(np.nan_to_num(total, nan=np.inf, posinf=np.inf)))


def slowest_rate(response: Response) -> float:
    """The lowest frequency at which any spectrum bends."""
    rules, persistence = response.rules, response.network.demand.persistence
    times = np.fmax(np.maximum(1 / rules.gain, response.loops.longest_delay), rules.forecast_time)
    return float(1 / max(times.max(), persistence))


def _spectra(response: Response, flow: Floats, omega: Floats) -> Floats:
    """Of demand, orders and inventory, by firm and frequency."""
    size = max(ENTRIES_AT_ONCE // len(flow), POINTS)
    chunks = [omega[k : k + size] for k in range(0, len(omega), size)]
    with np.errstate(over="ignore", invalid="ignore"):  # a very deep chain's are infinite
        return np.concatenate([_spectra_at_once(response, flow, at) for at in chunks], axis=-1)


def _spectra_at_once(response: Response, flow: Floats, omega: Floats) -> Floats:
    rules, arrivals = response.rules, response.arrivals(omega)
    nodal, outside = rules.orders(omega, arrivals), response.network.demand.spectrum(omega)
    scatter = _delivery_power(response, flow, omega)
    reaction, unsettled = (abs(each) ** 2 * scatter for each in rules.to_arrivals(omega, arrivals))
    passed_on = abs(nodal) ** 2
    demand = outside + _from_customers(response, nodal, passed_on * outside + reaction)
    stock = abs(rules.inventory(omega, arrivals)) ** 2 * demand + unsettled
    return np.array([demand, passed_on * demand + reaction, stock])


def _delivery_power(response: Response, flow: Floats, omega: Floats) -> Floats:
    """Σ flow²·(1 − |φ|²) over each firm's lanes whose lead times vary."""
    loops, flow = response.loops, flow[response.used_lanes]
    power = np.zeros((len(response.gain), len(omega)))
    if (late := np.flatnonzero(np.isfinite(loops.delays.shape))).size:
        blurred = np.maximum(1 - abs(loops.delays.response(omega, late[:, None])) ** 2, 0)
        np.add.at(power, loops.owner[late], flow[late, None] ** 2 * blurred)
    return power


def _from_customers(response: Response, nodal: Complexes, own_power: Floats) -> Floats:
    """The spectrum of the orders that each firm receives, when each adds orders of its own."""
    sources, total = np.flatnonzero(own_power.any(axis=1)), np.zeros(nodal.shape)
    width = max(min(len(sources), ENTRIES_AT_ONCE // len(nodal)), 1)
    depth = max(ENTRIES_AT_ONCE // (len(nodal) * width), 1)
    for k in range(0, len(sources), width):
        group = sources[k : k + width]
        for at in (slice(first, first + depth) for first in range(0, nodal.shape[1], depth)):
            added = np.sqrt(own_power[group, at])
            total[:, at] += response.coupling.received_power(nodal[:, at], group, added)
    return total
