"""The KS objective J_ρ, equation (25), and its gradient by the paper's gradient theorem.

A frequency's *height* is a smooth log σ̄(T), which the theorem's σ̄_k gives way to.
"""

import math
from typing import NamedTuple

import numpy as np

from scnd_bullwhip.compiling.kernels import kernel
from scnd_bullwhip.formulations.adjoint.firm import (
    Lanes,
    Partials,
    Rules,
    add_nodal_partials,
    empty_responses,
    respond,
)
from scnd_bullwhip.formulations.adjoint.jacobi import exact_height
from scnd_bullwhip.formulations.adjoint.propagation import Coupling, Modes, Routing
from scnd_bullwhip.formulations.adjoint.quadrature import probed_height
from scnd_bullwhip.network.arrays import Complexes, Floats, Indices

NEGLIGIBLE_LOG_WEIGHT = -18.0
"""A frequency whose c_k is below exp(−18), or 1.5e-8, of the largest gets no adjoint pass."""


class Grid(NamedTuple):
    """A `Sampling`, with the height that each frequency had at the last call."""

    frequencies: Floats
    log_weights: Floats
    sharpness: float
    power: float
    of_sigma: bool
    heights: Floats


@kernel
def ks_gradient(
    lanes: Lanes,
    rules: Rules,
    routing: Routing,
    coupling: Coupling,
    grid: Grid,
    order: Indices,
    bases: Complexes | None,
    probes: Complexes | None,
    mode_count: int,
    partials: Partials,
) -> float:
    """KS of the heights, or with ``of_sigma`` of their exponentials as in the paper.

    Frequencies are taken in ``order``. Heights come from ``bases`` or from ``probes``, whichever
    is given. ``partials`` starts at zero and receives the gradient.
    """
    frequencies, log_weights, sharpness, power, of_sigma, heights = grid
    responses, count = empty_responses(lanes), len(rules.gain)
    work = np.zeros((4, mode_count, count + 1), np.complex128)
    modes, t_psi_o = Modes(work[0], work[1], np.empty(mode_count)), np.empty(count, np.complex128)
    top, total = -np.inf, 0.0  # the weights c_k of equation (26) are kept relative to the top term

    for k in order:
        respond(frequencies[k], lanes, rules, responses)
        nodal = responses.nodal
        relevant = (top + NEGLIGIBLE_LOG_WEIGHT - log_weights[k]) / sharpness
        if of_sigma:
            relevant = math.log(max(relevant, 1e-300))
        if bases is not None:
            heights[k], active = exact_height(coupling, nodal, bases[k], power, relevant, modes)
        if probes is not None:
            krylov = work[2], work[3]
            heights[k], active = probed_height(
                coupling, nodal, probes[k], power, relevant, krylov, modes
            )
        if not heights[k] < np.inf:
            return np.inf
        if not active:
            continue

        by_height = math.exp(heights[k]) if of_sigma else 1.0
        term = sharpness * (by_height if of_sigma else heights[k]) + log_weights[k]
        if term > top:
            _scale(partials, math.exp(top - term))
            top, total = term, total * math.exp(top - term)
        total += math.exp(term - top)
        for mode in range(active):
            modes.weight[mode] *= by_height * math.exp(term - top)

        _sum_over_modes(modes, active, t_psi_o)
        add_nodal_partials(frequencies[k], lanes, rules, responses, t_psi_o, partials)
        _add_routing_partials(lanes, routing, modes, active, partials.by_share)

    _scale(partials, 1 / total)
    return (top + math.log(total)) / sharpness


@kernel
def _sum_over_modes(modes: Modes, active: int, t_psi_o: Complexes) -> None:
    orders, adjoint, weight = modes
    for firm in range(len(t_psi_o)):
        total = 0j
        for mode in range(active):
            total += weight[mode] * adjoint[mode, firm] * orders[mode, firm]
        t_psi_o[firm] = total


@kernel
def _add_routing_partials(
    lanes: Lanes, routing: Routing, modes: Modes, active: int, by_share: Floats
) -> None:
    """Re[T_j·ψ_j·o_i], the second term of (27a): a share also sends orders to each stock j."""
    orders, adjoint, weight = modes
    for firm in range(len(lanes.first) - 1):
        for lane in range(lanes.first[firm], lanes.first[firm + 1]):
            for entry in range(routing.first[lane], routing.first[lane + 1]):
                stock, usage = routing.stock[entry], routing.usage[entry]
                for mode in range(active):
                    routed = adjoint[mode, stock] * orders[mode, firm]
                    by_share[lane] += usage * weight[mode] * routed.real


@kernel
def _scale(partials: Partials, factor: float) -> None:
    for array in partials:
        for k in range(len(array)):
            array[k] *= factor
