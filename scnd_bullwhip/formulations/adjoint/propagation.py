"""Passes through the network at one frequency: orders forward, and their adjoints back."""

from typing import NamedTuple

import numpy as np

from scnd_bullwhip.compiling.kernels import kernel
from scnd_bullwhip.formulations.adjoint.firm import Lanes
from scnd_bullwhip.network.arrays import Complexes, Floats, Indices


class Routing(NamedTuple):
    """The network's routing matrix, with its rows in the order of `Lanes`."""

    first: Indices
    """Lane l has the entries from ``first[l]`` up to ``first[l + 1]``."""
    stock: Indices
    """All sources have the number that follows the last firm's."""
    usage: Floats


class Coupling(NamedTuple):
    """The entries of the routing that carry orders from firm to firm, and the demand nodes."""

    first: Indices
    """Firm i has the entries from ``first[i]`` up to ``first[i + 1]``."""
    stock: Indices
    passed_on: Floats
    """w: the lane's share times the entry's usage."""
    inputs: Indices
    weight: Floats
    """The factor on each input of T."""


class Modes(NamedTuple):
    """Patterns of orders o, one a row, each with its T_i·ψ_i and its weight in the gradient.

    The gradient theorem has one mode, the leading singular vector. Where singular values are
    close, its formulas are summed over several. Each row ends with a 0 for the sources.
    """

    orders: Complexes
    adjoint: Complexes
    weight: Floats


@kernel
def forward(coupling: Coupling, nodal: Complexes, pattern: Complexes, orders: Complexes) -> None:
    """o_i = T_i·(v_i + Σ w·o over its customers), equation (2), for the demand ``pattern`` v."""
    first, stock, passed_on, inputs, weight = coupling
    for firm in range(len(nodal)):
        orders[firm] = 0
    for k in range(len(inputs)):
        orders[inputs[k]] = complex(weight[k] * pattern[k].real, weight[k] * pattern[k].imag)
    for firm in range(len(nodal)):
        placed = orders[firm] = orders[firm] * nodal[firm]
        for entry in range(first[firm], first[firm + 1]):
            w = passed_on[entry]
            orders[stock[entry]] += complex(w * placed.real, w * placed.imag)


@kernel
def backward(coupling: Coupling, nodal: Complexes, orders: Complexes, adjoint: Complexes) -> None:
    """``adjoint`` receives T_i·ψ_i, with ψ_i = conj(o_i) + Σ w·T_j·ψ_j from equation (28)."""
    first, stock, passed_on = coupling.first, coupling.stock, coupling.passed_on
    for firm in range(len(nodal) - 1, -1, -1):
        psi = orders[firm].conjugate()
        for entry in range(first[firm], first[firm + 1]):
            w, upstream = passed_on[entry], adjoint[stock[entry]]
            psi += complex(w * upstream.real, w * upstream.imag)
        adjoint[firm] = nodal[firm] * psi


@kernel
def steady_orders(lanes: Lanes, routing: Routing, demand: Floats) -> Floats:
    """The forward pass at frequency 0, where every T_i is 1."""
    orders = np.zeros(len(demand) + 1)  # the last entry stands for the sources
    for firm in range(len(demand)):
        orders[firm] += demand[firm]
        for lane in range(lanes.first[firm], lanes.first[firm + 1]):
            for entry in range(routing.first[lane], routing.first[lane + 1]):
                passed_on = lanes.share[lane] * routing.usage[entry]
                orders[routing.stock[entry]] += passed_on * orders[firm]
    return orders


@kernel
def flow_pullback(lanes: Lanes, routing: Routing, orders: Floats, prices: Floats) -> Floats:
    """For each row of ``prices``, the derivative of Σ price·flow by every share."""
    by_share = np.empty(prices.shape)
    for row in range(len(prices)):
        upstream_price = np.zeros(len(orders))
        for firm in range(len(orders) - 2, -1, -1):
            for lane in range(lanes.first[firm], lanes.first[firm + 1]):
                landed = prices[row, lane]
                for entry in range(routing.first[lane], routing.first[lane + 1]):
                    landed += routing.usage[entry] * upstream_price[routing.stock[entry]]
                upstream_price[firm] += lanes.share[lane] * landed
                by_share[row, lane] = orders[firm] * landed
    return by_share
