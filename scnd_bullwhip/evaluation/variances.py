"""How much each firm's demand, orders and stock vary, from the frequency response.

With h the interval, a variance is (h/π)·∫ |response|²·power dω from 0 to π/h, summed over
independent inputs: the paper's band-limited H2 norm, firm by firm. The inputs are outside demand,
and the scatter in a firm's arrivals that late deliveries cause. ``docs/costs.md`` derives them.

A history of demand adds Σ |response·amplitude|² over its waves, with no quadrature.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from scnd_bullwhip.evaluation.response import ENTRIES_AT_ONCE, Response
from scnd_bullwhip.network.arrays import Complexes, Floats
from scnd_bullwhip.network.loads import loads_of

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


def deviations(response: Response, share: Floats, flow: Floats) -> tuple[Deviations, Floats]:
    """Of a stable design: those of the firms, and that of the load on each capacity."""
    network, count = response.network, len(response.gain)
    lanes = np.arange(len(share))
    split = sparse.csr_array((share, (lanes, network.topology.customer)), (len(share), count))
    loads = loads_of(network).matrix @ split
    total = np.zeros(3 * count + loads.shape[0])
    with np.errstate(over="ignore", invalid="ignore"):  # a very deep chain's are infinite
        if network.demand.varies.any() or np.isfinite(response.loops.delays.shape).any():
            total += _of_random_inputs(response, flow, loads)
        if network.demand.has_history:
            total += _of_history(response, loads)
    found = np.sqrt(np.nan_to_num(total, nan=np.inf, posinf=np.inf))
    return Deviations(*found[: 3 * count].reshape(3, count)), found[3 * count :]


def _of_history(response: Response, loads: sparse.csr_array) -> Floats:
    """One pass for each wave, which all markets follow together."""
    network, rules, coupling = response.network, response.rules, response.coupling
    frequencies, amplitude = network.demand.waves
    size = max(ENTRIES_AT_ONCE // network.topology.lane_count, POINTS)
    total = np.zeros(3 * len(response.gain) + loads.shape[0])
    for at in (slice(first, first + size) for first in range(0, len(frequencies), size)):
        omega = frequencies[at]
        arrivals, outside = response.arrivals(omega), np.zeros((len(response.gain), len(omega)))
        outside[network.demand.recorded] = amplitude[at, :, 0].T
        signal = outside[:, :, None].astype(complex)
        log_scale = coupling.forward(rules.orders(omega, arrivals), signal)
        orders = signal[:, :, 0] * np.exp(log_scale)
        demand = outside + coupling.received(orders)
        load = loads @ orders + loads_of(network).outside @ outside
        swings = np.vstack([demand, orders, rules.inventory(omega, arrivals) * demand, load])
        total += (abs(swings) ** 2).sum(axis=1)
    return total


def _of_random_inputs(response: Response, flow: Floats, loads: sparse.csr_array) -> Floats:
    """By adaptive quadrature. The loads bend where the orders do, and so have no say in it.

    SciPy's `quad_vec` takes one frequency at a time, and here one pass serves hundreds.
    """
    top = np.pi / response.network.interval
    bottom = min(slowest_rate(response), top / 4)
    edges = np.append(0, np.geomspace(bottom, top, int(np.log(top / bottom)) + 2))
    low, high = edges[:-1], edges[1:]
    abscissas, weights = legendre.leggauss(POINTS)
    degrees = np.array([POINTS - 2, POINTS - 1])
    highest_terms = (legendre.legvander(abscissas, POINTS - 1)[:, degrees] * (degrees + 0.5)).T
    of_firms = slice(3 * len(response.gain))
    total = np.zeros(of_firms.stop + loads.shape[0])
    for rounds_left in reversed(range(MOST_ROUNDS)):
        half = (high - low) / 2
        omega = (low + half)[:, None] + half[:, None] * abscissas
        terms = _spectra(response, flow, loads, omega.ravel()).reshape(*total.shape, *omega.shape)
        terms *= half[:, None] * weights / top
        parts = terms.sum(axis=-1)
        doubt = abs(terms @ highest_terms.T).sum(axis=-1)
        is_open = (doubt > TOLERANCE * (total + parts.sum(axis=-1))[..., None])[of_firms].any(
            axis=0
        )
        is_open &= bool(rounds_left) and is_open.sum() <= MOST_OPEN_PANELS
        total += parts[..., ~is_open].sum(axis=-1)
        if not is_open.any():
            break
        low, middle, high = low[is_open], (low + half)[is_open], high[is_open]
        low, high = np.append(low, middle), np.append(middle, high)
    return total


def slowest_rate(response: Response) -> float:
    """The lowest frequency at which any spectrum bends."""
    rules, persistence = response.rules, response.network.demand.persistence
    times = np.fmax(np.maximum(1 / rules.gain, response.loops.longest_delay), rules.forecast_time)
    return float(1 / max(times.max(), persistence))


def _spectra(response: Response, flow: Floats, loads: sparse.csr_array, omega: Floats) -> Floats:
    """By frequency: the firms' demands, orders and inventories in turn, and then the loads."""
    size = max(ENTRIES_AT_ONCE // len(flow), POINTS)
    chunks = [omega[k : k + size] for k in range(0, len(omega), size)]
    return np.concatenate([_spectra_at_once(response, flow, loads, at) for at in chunks], axis=-1)


def _spectra_at_once(
    response: Response, flow: Floats, loads: sparse.csr_array, omega: Floats
) -> Floats:
    rules, arrivals = response.rules, response.arrivals(omega)
    nodal, outside = rules.orders(omega, arrivals), response.network.demand.spectrum(omega)
    scatter = _delivery_power(response, flow, omega)
    reaction, unsettled = (abs(each) ** 2 * scatter for each in rules.to_arrivals(omega, arrivals))
    passed_on = abs(nodal) ** 2
    received = _from_customers(response, nodal, passed_on * outside + reaction, loads)
    demand = outside + received[: len(nodal)]
    load = loads_of(response.network).outside @ outside + received[len(nodal) :]
    stock = abs(rules.inventory(omega, arrivals)) ** 2 * demand + unsettled
    return np.vstack([demand, passed_on * demand + reaction, stock, load])


def _delivery_power(response: Response, flow: Floats, omega: Floats) -> Floats:
    """Σ flow²·(1 − |φ|²) over each firm's lanes whose lead times vary."""
    loops, flow = response.loops, flow[response.used_lanes]
    power = np.zeros((len(response.gain), len(omega)))
    if (late := np.flatnonzero(np.isfinite(loops.delays.shape))).size:
        blurred = np.maximum(1 - abs(loops.delays.response(omega, late[:, None])) ** 2, 0)
        np.add.at(power, loops.owner[late], flow[late, None] ** 2 * blurred)
    return power


def _from_customers(
    response: Response, nodal: Complexes, own_power: Floats, loads: sparse.csr_array
) -> Floats:
    """The spectrum of the orders on each firm and load, when each firm adds orders of its own."""
    sources = np.flatnonzero(own_power.any(axis=1))
    total = np.zeros((len(nodal) + loads.shape[0], nodal.shape[1]))
    width = max(min(len(sources), ENTRIES_AT_ONCE // len(nodal)), 1)
    depth = max(ENTRIES_AT_ONCE // (len(nodal) * width), 1)
    for k in range(0, len(sources), width):
        group = sources[k : k + width]
        for at in (slice(first, first + depth) for first in range(0, nodal.shape[1], depth)):
            added = np.sqrt(own_power[group, at])
            total[:, at] += response.coupling.received_power(nodal[:, at], group, added, loads)
    return total
