"""The peak after each of thousands of moves, from one adjoint pass at each frequency.

A move at one firm changes T by a matrix of rank one, because no order comes back to that firm.
In the basis of T's singular vectors, TᴴT then is a diagonal matrix plus one of rank two.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from scnd_bullwhip.evaluation import scan
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.firm import Delays
from scnd_bullwhip.evaluation.norms import DB_PER_NEPER
from scnd_bullwhip.formulations.grids import peak_sampling
from scnd_bullwhip.network.arrays import Complexes, Flags, Floats
from scnd_bullwhip.network.time import Time
from scnd_bullwhip.studies.sensitivity.moves import Moves

WITHIN_REACH_DB = 1.0
"""In a large network, peaks further below the highest are taken not to overtake it."""
MOST_EXACT_FIRMS = 300
"""Beyond these only the leading singular vectors count, which is exact to first order."""
SHIFTS = np.outer([-1, 1], [0.002, 0.005, 0.009, 0.014]).ravel()
"""A move also shifts a local maximum, by about this part of its frequency."""
FREQUENCIES_TIMES_FIRMS = 9000
"""A move can raise a new maximum on a slope, so slopes are sampled as densely as is cheap."""
MOST_MODES = 96
"""Singular vectors kept at one frequency of a large network. Found by trial."""
MOVES_AT_ONCE = 2000
"""It bounds the memory, and changes no result."""
BISECTIONS = 26
"""They narrow the bracket of an eigenvalue to about 1e-8 of its width."""


def high_frequencies(evaluation: Evaluation) -> tuple[Floats, Floats]:
    """The maxima of σ̄ that are near the peak, and further frequencies on their slopes."""
    network, response = evaluation.network, evaluation.response
    firms = network.topology.firm_count
    is_small = firms <= MOST_EXACT_FIRMS
    # These sizes, the sharpness of 300 and the wider reach when small were found by trial.
    count = int(np.clip(FREQUENCIES_TIMES_FIRMS / firms, 120, 600)) if is_small else 40
    crowded = peak_sampling([response], 300, count).frequencies
    peak, top = evaluation.peak, network.time.top_frequency
    omega = np.union1d(crowded, np.minimum(peak.frequency * np.array([0.99, 1, 1.01]), top))
    height = response.log_sigma(omega)
    reach_db = 4 * WITHIN_REACH_DB if is_small else WITHIN_REACH_DB
    is_high = height > peak.log_sigma - reach_db / DB_PER_NEPER
    beside = np.clip(np.add.outer(np.arange(len(omega)), [-1, 0, 1]), 0, len(omega) - 1)
    brackets = beside[is_high & (height >= height[beside].max(axis=1))]
    _, maxima = scan.highest(
        lambda _, trial: response.log_sigma(trial.ravel()).reshape(trial.shape),
        np.repeat(np.arange(len(brackets)), 3),
        omega[brackets.ravel()],
    )
    shifted = np.outer(maxima, 1 + SHIFTS if is_small else [])
    return np.unique(maxima), np.union1d(omega[is_high], np.minimum(shifted, top))


class Modes:
    """The singular values of T at one frequency, as ``squares`` relative to the peak's."""

    def __init__(self, evaluation: Evaluation, omega: float) -> None:
        self._evaluation, self._omega = evaluation, omega
        matrix = evaluation.response.matrix(np.array([omega]))[0]
        matrix = matrix * np.exp(-evaluation.peak.log_sigma)
        self._is_exact = len(matrix) <= MOST_EXACT_FIRMS
        size = matrix.shape[1]
        leading = None if self._is_exact else (max(size - MOST_MODES, 0), size - 1)
        squares, patterns = linalg.eigh(matrix.conj().T @ matrix, subset_by_index=leading)
        kept = self._is_exact | (squares >= squares[-1] * 10 ** (-WITHIN_REACH_DB / 10))
        self.squares: Floats = squares[kept]
        self._orders = matrix @ patterns[:, kept]

    def raised(self, moves: Moves, known: Floats) -> Floats:
        """The largest square after each move, or ``known`` where that is higher."""
        response, topology = self._evaluation.response, self._evaluation.network.topology
        at, orders = np.array([self._omega]), self._orders
        nodal = response.orders(at)
        basis = np.eye(len(orders), dtype=complex) if self._is_exact else orders / self.squares**0.5
        adjoint = np.array(basis[:, None], order="C")
        response.peak_coupling.backward(nodal, adjoint)
        # Each row is the network's response to a unit of orders, seen in that basis.
        placed = adjoint[:, 0].conj() / nodal
        received = np.zeros((topology.node_count, basis.shape[1]), complex)
        received[: len(orders)] = adjoint[:, 0].conj()
        passed_on = placed - basis.conj()
        onto_modes = orders.conj() if self._is_exact else sparse.diags_array(self.squares**0.5)

        firm = topology.customer[moves.lane]
        factor = self._orders_after(moves) / nodal[firm, 0]

        highest = known.copy()
        for first in range(0, len(firm), MOVES_AT_ONCE):
            part = slice(first, first + MOVES_AT_ONCE)
            own, over_lane = firm[part], topology.peak_routing.matrix[moves.lane[part]] @ received
            change = (factor[part, None] - 1) * placed[own]
            change += (factor * moves.shift)[part, None] * (over_lane - passed_on[own])
            row = orders[own].conj()
            column = change @ onto_modes + _squared(change).sum(axis=1, keepdims=True) / 2 * row
            highest[part] = largest_eigenvalues(self.squares, column, row, known[part])
        return highest

    def _orders_after(self, moves: Moves) -> Complexes:
        """T_i of the firm that makes each move. The τ̄ in its targets moves too."""
        network, design = self._evaluation.network, self._evaluation.design
        response, lanes, at = self._evaluation.response, network.lanes, np.array([self._omega])
        firm, each = network.topology.customer[moves.lane], np.arange(len(moves.lane))
        share, delay = design.share[moves.lane], lanes.delay(design.shortening)[moves.lane]
        # Where all lead times are whole periods, a moved one stays a pure delay, without a kink.
        time = (
            network.time if network.time.spreads_arrivals(lanes.lead_time, lanes.shape) else Time()
        )

        def averaged(of_firm: Any, of_lane: Any, of_moved_lane: Any) -> Any:
            """A mean over the firm's lanes, by share, after the move."""
            others = of_firm * (1 - moves.shift) - share * of_lane
            return others + (share + moves.shift) * of_moved_lane

        before, after = (
            Delays(mean, lanes.shape[moves.lane], time).response(at, each)
            for mean in (delay, moves.delay)
        )
        arrivals = averaged(response.arrivals(at)[firm, 0], before, after)
        mean_delay = averaged(response.rules.mean_delay[firm], delay, moves.delay)
        rules = replace(response.rules.only(firm), gain=moves.gain, mean_delay=mean_delay)
        return rules.orders(at, arrivals[:, None])[:, 0]


def largest_eigenvalues(diagonal: Floats, c: Complexes, r: Complexes, floor: Floats) -> Floats:
    """For each row of c and r, that of diag + c·rᴴ + r·cᴴ, or ``floor`` if that is higher."""
    products = [_squared(c), _squared(r), (c.conj() * r).real, (c.conj() * r).imag]
    terms = np.stack(products, axis=1)

    def is_exceeded(level: Floats, terms: Floats) -> Flags:
        # Haynsworth's inertia formula counts the eigenvalues above a level by a 2 × 2 matrix.
        gaps = level[:, None] - diagonal
        gaps[gaps == 0] = 1e-17
        cc, rr, real, imag = np.einsum("mtk,mk->tm", terms, 1 / gaps)
        positive = np.where(cc * rr < (real - 1) ** 2 + imag**2, 1, 2 * (cc + rr > 0))
        return (gaps < 0).sum(axis=1) + positive > 1

    # By Weyl's inequality no eigenvalue moves further than this.
    reach = 2 * np.sqrt(products[0].sum(axis=1) * products[1].sum(axis=1)) + 1e-15
    highest = np.maximum(floor, diagonal.max() - reach)
    # A level that is an entry of the diagonal would cancel all digits, so test beside it.
    rising = np.flatnonzero(is_exceeded(highest + 1e-13, terms))
    low, high, terms = highest[rising], diagonal.max() + 1.1 * reach[rising], terms[rising]
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        is_above = is_exceeded(middle, terms)
        low, high = np.where(is_above, middle, low), np.where(is_above, high, middle)
    highest[rising] = (low + high) / 2
    return highest


def _squared(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2
