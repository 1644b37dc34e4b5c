"""Each firm's variances of orders and stock, and the gradient of any weighted sum of them.

`evaluation.variances` has the formulas. At each frequency orders go forward, one column for each
source, and their adjoints go back as in equation (28). With D = s + K·W, a firm has

    X = Σ |orders received|² + outside power      the spectrum of its demand
    N = Σ flow²·(1 − |φ|²)                        that of the scatter in its arrivals
    orders:     |T|²·X + K²(1 − β)²/|D|²·N
    inventory:  |G|²·X + |s + Kβ|²/|s·D|²·N
"""

import math
from typing import NamedTuple

import numpy as np

from scnd_bullwhip.compiling.kernels import (
    inner,
    inverse,
    kernel,
    small_kernel,
    squared,
    sum_kernel,
)
from scnd_bullwhip.formulations.adjoint.firm import (
    Lanes,
    Partials,
    Responses,
    Rules,
    add_nodal_partials,
    empty_responses,
    lane_partials,
    lane_response,
    laplace,
    respond,
)
from scnd_bullwhip.formulations.adjoint.propagation import Routing
from scnd_bullwhip.formulations.sources import Sources
from scnd_bullwhip.network.arrays import Complexes, Flags, Floats


class Inputs(NamedTuple):
    routing: Routing
    frequencies: Floats
    weights: Floats
    outside_power: Floats
    """By frequency and firm."""
    sources: Sources
    is_late: Flags
    """By lane."""
    steady_orders: Floats


class _Pass(NamedTuple):
    """The forward pass at one frequency, by firm. Signals have a last row for the sources."""

    responses: Responses
    received: Complexes
    orders: Complexes
    demand: Floats
    scatter: Floats
    amplitude: Floats
    """Of the orders that the firm adds by itself."""


class _Transfers(NamedTuple):
    denominator: complex
    inventory: complex
    reaction: float
    unsettled: float
    """The factors on N in the spectra of orders and of inventory."""


@kernel
def _empty_pass(lanes: Lanes, inputs: Inputs) -> _Pass:
    count = len(lanes.first) - 1
    signals = np.zeros((2, count + 1, inputs.sources.width), np.complex128)
    powers = np.zeros((3, count))
    return _Pass(empty_responses(lanes), signals[0], signals[1], powers[0], powers[1], powers[2])


@small_kernel
def _transfers(s: complex, gain: float, beta: float, arrivals: complex, T: complex) -> _Transfers:
    denominator = s + gain * (beta + (1 - beta) * arrivals)
    reaction = (gain * (1 - beta)) ** 2 / squared(denominator)
    unsettled = squared(s + gain * beta) / (squared(s) * squared(denominator))
    return _Transfers(denominator, (arrivals * T - 1) * inverse(s), reaction, unsettled)


@small_kernel
def _add(share: float, row: Complexes, total: Complexes) -> None:
    for k in range(len(row)):
        total[k] += complex(share * row[k].real, share * row[k].imag)


@sum_kernel
def _product(left: Complexes, right: Complexes) -> complex:
    total = 0j
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@kernel
def _forward(
    k: int, lanes: Lanes, rules: Rules, inputs: Inputs, at: _Pass, spectra: Floats
) -> None:
    """Fill in ``at``, and add this frequency's part of the variances to ``spectra``."""
    omega, responses, received, orders = inputs.frequencies[k], at.responses, at.received, at.orders
    s, count = laplace(omega, lanes.period), len(rules.gain)
    first_entry, drawn_on, usage = inputs.routing
    respond(omega, lanes, rules, responses)
    received[:] = 0
    for firm in range(count):
        T, outside, scatter = responses.nodal[firm], inputs.outside_power[k, firm], 0.0
        for lane in range(lanes.first[firm], lanes.first[firm + 1]):
            if inputs.is_late[lane] and lanes.share[lane] != 0:
                flow = lanes.share[lane] * inputs.steady_orders[firm]
                scatter += flow**2 * max(1 - squared(responses.lane[lane]), 0.0)
        own = _transfers(s, rules.gain[firm], rules.beta[firm], responses.arrivals[firm], T)
        demand = outside + inner(received[firm], received[firm]).real
        at.demand[firm], at.scatter[firm] = demand, scatter
        spectra[0, firm] += inputs.weights[k] * (squared(T) * demand + own.reaction * scatter)
        stock = squared(own.inventory) * demand + own.unsettled * scatter
        spectra[1, firm] += inputs.weights[k] * stock

        for column in range(inputs.sources.width):
            orders[firm, column] = T * received[firm, column]
        at.amplitude[firm] = math.sqrt(squared(T) * outside + own.reaction * scatter)
        if inputs.sources.column[firm] >= 0:
            orders[firm, inputs.sources.column[firm]] += (
                at.amplitude[firm] * inputs.sources.phase[k, firm]
            )
        for lane in range(lanes.first[firm], lanes.first[firm + 1]):
            for entry in range(first_entry[lane], first_entry[lane + 1]):
                if lanes.share[lane] != 0 and drawn_on[entry] < count:
                    _add(lanes.share[lane] * usage[entry], orders[firm], received[drawn_on[entry]])


@kernel
def variances(lanes: Lanes, rules: Rules, inputs: Inputs) -> Floats:
    """A row for the firms' orders, and one for their inventories."""
    at, found = _empty_pass(lanes, inputs), np.zeros((2, len(rules.gain)))
    for k in range(len(inputs.frequencies)):
        _forward(k, lanes, rules, inputs, at, found)
    return found


@kernel
def add_variance_partials(
    lanes: Lanes, rules: Rules, inputs: Inputs, prices: Floats, to: Partials, by_flow: Floats
) -> None:
    """The derivatives of Σ prices·`variances`. Those through the steady flows go to ``by_flow``."""
    at, count = _empty_pass(lanes, inputs), len(rules.gain)
    first_entry, drawn_on, usage = inputs.routing
    unused, t_psi_o = np.zeros((2, count)), np.zeros(count, np.complex128)
    adjoint, psi = np.zeros_like(at.orders), np.empty(inputs.sources.width, np.complex128)
    for k, omega in enumerate(inputs.frequencies):
        _forward(k, lanes, rules, inputs, at, unused)  # again, as keeping all passes costs more
        s = laplace(omega, lanes.period)
        for firm in range(count - 1, -1, -1):
            psi[:] = 0
            for lane in range(lanes.first[firm], lanes.first[firm + 1]):
                for entry in range(first_entry[lane], first_entry[lane + 1]):
                    if drawn_on[entry] < count:
                        upstream = adjoint[drawn_on[entry]]
                        routed = _product(upstream, at.orders[firm]).real
                        to.by_share[lane] += usage[entry] * routed
                        if lanes.share[lane] != 0:
                            _add(lanes.share[lane] * usage[entry], upstream, psi)
            gain, beta, T = rules.gain[firm], rules.beta[firm], at.responses.nodal[firm]
            arrivals, demand, scatter = (
                at.responses.arrivals[firm],
                at.demand[firm],
                at.scatter[firm],
            )
            own = _transfers(s, gain, beta, arrivals, T)
            of_orders, of_stock = (
                inputs.weights[k] * prices[0, firm],
                inputs.weights[k] * prices[1, firm],
            )
            by_demand = of_orders * squared(T) + of_stock * squared(own.inventory)
            for column in range(len(psi)):
                direct = 2 * by_demand * at.received[firm, column].conjugate()
                adjoint[firm, column] = direct + T * psi[column]

            by_own_power, own_column = 0.0, inputs.sources.column[firm]
            if own_column >= 0 and at.amplitude[firm] > 0:
                by_own_power = (psi[own_column] * inputs.sources.phase[k, firm]).real
                by_own_power /= 2 * at.amplitude[firm]
            # Each complex derivative c below stands for a change of Re[c·δ].
            by_surplus = 2 * of_stock * demand * own.inventory.conjugate() * inverse(s)  # W⁰·T
            passed_on = of_orders * demand + by_own_power * inputs.outside_power[k, firm]
            by_T = _product(psi, at.received[firm]) + 2 * passed_on * T.conjugate()
            t_psi_o[firm] = (by_T + by_surplus * arrivals) * T * T

            of_reaction = of_orders + by_own_power
            by_scatter = of_reaction * own.reaction + of_stock * own.unsettled
            by_denominator = -2 * by_scatter * scatter * inverse(own.denominator)
            to.by_gain[firm] += (
                by_denominator * (beta + (1 - beta) * arrivals)
            ).real + 2 * scatter * (
                of_reaction * own.reaction / gain
                + of_stock * own.unsettled * beta * inverse(s + gain * beta).real
            )
            by_arrivals = by_surplus * T + by_denominator * gain * (1 - beta)
            if demand > 0 or scatter > 0:
                _add_lane_partials(k, firm, lanes, inputs, at, by_arrivals, by_scatter, to, by_flow)
        add_nodal_partials(omega, lanes, rules, at.responses, t_psi_o, to)


@small_kernel
def _add_lane_partials(
    k: int,
    firm: int,
    lanes: Lanes,
    inputs: Inputs,
    at: _Pass,
    by_arrivals: complex,
    by_scatter: float,
    to: Partials,
    by_flow: Floats,
) -> None:
    """The terms that reach a firm's lanes through W⁰ and N, and not through T."""
    omega, orders = inputs.frequencies[k], inputs.steady_orders[firm]
    for lane in range(lanes.first[firm], lanes.first[firm + 1]):
        is_used = lanes.share[lane] != 0
        phi = at.responses.lane[lane] if is_used else lane_response(omega, lanes, lane)
        by_share, by_delay = lane_partials(omega, lanes, lane, by_arrivals * phi)
        to.by_share[lane] += by_share
        to.by_delay[lane] += by_delay
        if is_used and inputs.is_late[lane]:
            flow, kept = lanes.share[lane] * orders, squared(phi)
            by_flow[lane] += 2 * by_scatter * flow * (1 - kept)
            slope = lane_partials(omega, lanes, lane, complex(kept, 0))[1]  # w·(d|φ|²/dτ)/2
            to.by_delay[lane] -= 2 * by_scatter * flow * orders * slope
