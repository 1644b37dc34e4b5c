"""Each firm's variances of orders and stock, and the gradient of any weighted sum of them.

`evaluation.variances` has the formulas. At each frequency orders go forward, one column for each
source, and their adjoints go back as in equation (28). With D = s + K·W, a firm has

    X = Σ |orders received|² + outside power      the spectrum of its demand
    N = Σ flow²·(1 − |φ|²)                        that of the scatter in its arrivals
    orders:     |T|²·X + K²(1 − β)²/|D|²·N
    inventory:  |G|²·X + |s + Kβ|²/|s·D|²·N

A history's waves enter as orders received, since the markets follow them together. The load on a
capacity is received as a firm's demand is, and passed on to nobody.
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
from scnd_bullwhip.network.arrays import Complexes, Flags, Floats, Indices


class Inputs(NamedTuple):
    routing: Routing
    loads: Routing
    """From each lane to the capacities that it loads."""
    load_of_market: Indices
    """By firm, the capacity that its outside demand loads, or −1."""
    load_count: int
    frequencies: Floats
    weights: Floats
    outside_power: Floats
    """By frequency and firm."""
    sources: Sources
    recorded: Indices
    waves: Floats
    """By frequency, ``recorded`` firm and column."""
    is_late: Flags
    """By lane."""
    steady_orders: Floats


class _Pass(NamedTuple):
    """The forward pass at one frequency, by firm. Signals have a last row for the sources."""

    responses: Responses
    received: Complexes
    orders: Complexes
    loads: Complexes
    """By capacity."""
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
    loads = np.zeros((inputs.load_count, inputs.sources.width), np.complex128)
    responses, powers = empty_responses(lanes), np.zeros((3, count))
    return _Pass(responses, signals[0], signals[1], loads, powers[0], powers[1], powers[2])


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
    first_load, loaded, load_usage = inputs.loads
    respond(omega, lanes, rules, responses)
    received[:], at.loads[:] = 0, 0
    for market, firm in enumerate(inputs.recorded):
        for column in range(inputs.sources.width):
            received[firm, column] = inputs.waves[k, market, column]
        if inputs.load_of_market[firm] >= 0:
            _add(1.0, received[firm], at.loads[inputs.load_of_market[firm]])
    for firm in range(count):
        T, outside, scatter = responses.nodal[firm], inputs.outside_power[k, firm], 0.0
        for lane in range(lanes.first[firm], lanes.first[firm + 1]):
            if inputs.is_late[lane] and lanes.share[lane] != 0:
                flow = lanes.share[lane] * inputs.steady_orders[firm]
                scatter += flow**2 * max(1 - squared(responses.lane[lane]), 0.0)
        own = _transfers(s, rules.gain[firm], rules.beta[firm], responses.arrivals[firm], T)
        demand = outside + inner(received[firm], received[firm]).real
        at.demand[firm], at.scatter[firm] = demand, scatter
        spectra[firm] += inputs.weights[k] * (squared(T) * demand + own.reaction * scatter)
        stock = squared(own.inventory) * demand + own.unsettled * scatter
        spectra[count + firm] += inputs.weights[k] * stock
        if inputs.load_of_market[firm] >= 0:
            spectra[2 * count + inputs.load_of_market[firm]] += inputs.weights[k] * outside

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
            for entry in range(first_load[lane], first_load[lane + 1]):
                _add(lanes.share[lane] * load_usage[entry], orders[firm], at.loads[loaded[entry]])
    for row in range(inputs.load_count):
        spectra[2 * count + row] += inputs.weights[k] * inner(at.loads[row], at.loads[row]).real


@kernel
def variances(lanes: Lanes, rules: Rules, inputs: Inputs) -> Floats:
    """Of the firms' orders, of their inventories, and of the loads, end to end."""
    at, found = _empty_pass(lanes, inputs), np.zeros(2 * len(rules.gain) + inputs.load_count)
    for k in range(len(inputs.frequencies)):
        _forward(k, lanes, rules, inputs, at, found)
    return found


@kernel
def add_variance_partials(
    lanes: Lanes, rules: Rules, inputs: Inputs, prices: Floats, by_lane: Floats, by_firm: Floats
) -> None:
    """For each row of ``prices``, the derivatives of Σ prices·`variances`.

    That row of ``by_lane`` receives those by share, by delay and by steady flow. That of
    ``by_firm`` receives the other three of `Partials`.
    """
    at, unused = _empty_pass(lanes, inputs), np.zeros(prices.shape[1])
    adjoint, t_psi_o = np.zeros_like(at.orders), np.zeros(len(rules.gain), np.complex128)
    priced = [row for row in range(len(prices)) if prices[row].any()]
    for k, omega in enumerate(inputs.frequencies):
        _forward(k, lanes, rules, inputs, at, unused)  # again, as keeping all passes costs more
        for row in priced:
            of_lanes, of_firms = by_lane[row], by_firm[row]
            to = Partials(of_lanes[0], of_lanes[1], of_firms[0], of_firms[1], of_firms[2])
            _backward(k, lanes, rules, inputs, at, prices[row], adjoint, t_psi_o, to, of_lanes[2])
            add_nodal_partials(omega, lanes, rules, at.responses, t_psi_o, to)


@kernel
def _backward(
    k: int,
    lanes: Lanes,
    rules: Rules,
    inputs: Inputs,
    at: _Pass,
    prices: Floats,
    adjoint: Complexes,
    t_psi_o: Complexes,
    to: Partials,
    by_flow: Floats,
) -> None:
    """Fill in ``adjoint`` and ``t_psi_o``, and add the terms that do not pass through a T_i."""
    s, count = laplace(inputs.frequencies[k], lanes.period), len(rules.gain)
    first_entry, drawn_on, usage = inputs.routing
    first_load, loaded, load_usage = inputs.loads
    psi = np.empty(inputs.sources.width, np.complex128)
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
            for entry in range(first_load[lane], first_load[lane + 1]):
                price = (
                    2 * inputs.weights[k] * prices[2 * count + loaded[entry]] * load_usage[entry]
                )
                if price:
                    load = at.loads[loaded[entry]]
                    to.by_share[lane] += price * inner(load, at.orders[firm]).real
                    for column in range(len(psi)):
                        psi[column] += price * lanes.share[lane] * load[column].conjugate()
        if not (
            prices[firm] or prices[count + firm] or inner(psi, psi).real
        ):  # nothing depends on it
            adjoint[firm], t_psi_o[firm] = 0, 0
            continue
        gain, beta, T = rules.gain[firm], rules.beta[firm], at.responses.nodal[firm]
        arrivals, demand, scatter = (
            at.responses.arrivals[firm],
            at.demand[firm],
            at.scatter[firm],
        )
        own = _transfers(s, gain, beta, arrivals, T)
        of_orders, of_stock = (
            inputs.weights[k] * prices[firm],
            inputs.weights[k] * prices[count + firm],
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
        to.by_gain[firm] += (by_denominator * (beta + (1 - beta) * arrivals)).real + 2 * scatter * (
            of_reaction * own.reaction / gain
            + of_stock * own.unsettled * beta * inverse(s + gain * beta).real
        )
        by_arrivals = by_surplus * T + by_denominator * gain * (1 - beta)
        if demand > 0 or scatter > 0:
            _add_lane_partials(k, firm, lanes, inputs, at, by_arrivals, by_scatter, to, by_flow)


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
