"""Passes through the network, tier by tier: orders travel upstream, and adjoints back."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from scnd_bullwhip.network.arrays import Complexes, Floats, Indices
from scnd_bullwhip.network.topology import Topology

MOST_DENSE_FIRMS = 64
"""Up to this many firms a dense product beats the overhead of a sparse one. Found by trial."""
RESCALE_ABOVE = 1e50
"""Far enough below the largest float, 1e308, to be tested only every fourth tier and squared."""


class Coupling:
    """Equation (2): a firm's demand is its share of each customer's orders, times the usage.

    Signals have the shape (firm, frequency, column), and ``nodal`` holds T_i by firm and frequency.
    Goods are counted in their own units, or ``as_in_peak`` in those of `Topology.peak_routing`.
    """

    def __init__(self, topology: Topology, share: Floats, as_in_peak: bool = False) -> None:
        count = topology.firm_count
        routing = topology.peak_routing if as_in_peak else topology.routing
        passed_on = share[routing.lane] * routing.usage
        inner = (routing.stock < count) & (passed_on > 0)
        ends = routing.stock[inner], topology.customer[routing.lane[inner]]
        self._matrix: Any
        if count <= MOST_DENSE_FIRMS:
            self._matrix = np.zeros((count, count))
            np.add.at(self._matrix, ends, passed_on[inner])
        else:
            self._matrix = sparse.csr_array((passed_on[inner], ends), shape=(count, count))
        self._tiers = [slice(*bounds) for bounds in pairwise(topology.tier_starts)]

    @cached_property
    def _from_customers(self) -> list[Any]:
        return [self._matrix[tier] for tier in self._tiers]

    @cached_property
    def _from_suppliers(self) -> list[Any]:
        transposed = self._matrix.T.tocsr() if sparse.issparse(self._matrix) else self._matrix.T
        return [transposed[tier] for tier in self._tiers]

    def steady_orders(self, demand: Floats) -> Floats:
        orders = demand.astype(float)
        for tier, block in zip(self._tiers, self._from_customers, strict=True):
            orders[tier] += block @ orders
        return orders

    def forward(self, nodal: Complexes, signal: Complexes) -> Floats:
        """Turn outside demand into orders, in place, and return the log of what was divided out.

        This applies the matrix T of equation (10) without forming it.
        Each tier can multiply a swing several times over, so a deep chain would overflow.
        """
        log_scale = np.zeros(signal.shape[1])
        for depth, (tier, block) in enumerate(zip(self._tiers, self._from_customers, strict=True)):
            _advance(signal, tier, block, nodal)
            if depth % 4 == 3 and abs(signal[tier]).max() > RESCALE_ABOVE:
                scale = np.maximum(abs(signal[tier]).max(axis=(0, 2)), 1)
                signal /= scale[:, None]
                log_scale += np.log(scale)
        return log_scale

    def received(self, orders: Complexes) -> Complexes:
        """By firm and frequency, what its customers order from it."""
        return self._matrix @ orders

    def received_power(
        self, nodal: Complexes, sources: Indices, added: Floats, loads: sparse.csr_array
    ) -> Floats:
        """Σ |demand|² by firm and frequency, as each of ``sources`` in turn orders ``added``.

        The rows of ``loads``, which are weights on the firms' orders, follow those of the firms.
        """
        orders = np.zeros((*nodal.shape, len(sources)), complex)
        orders[sources, :, np.arange(len(sources))] = added
        power, as_reals = np.zeros(nodal.shape), orders.reshape(len(orders), -1).view(float)
        for tier, block in zip(self._tiers, self._from_customers, strict=True):
            if tier.start > sources.min():
                demand = (block @ as_reals).reshape(*nodal[tier].shape, -1)
                power[tier] = np.einsum("ifk,ifk->if", demand, demand)
                orders[tier] += demand.view(complex) * nodal[tier, :, None]
        on_loads = (loads @ as_reals).reshape(-1, nodal.shape[1], 2 * len(sources))
        return np.vstack([power, np.einsum("ifk,ifk->if", on_loads, on_loads)])

    def backward(self, nodal: Complexes, signal: Complexes) -> None:
        """Apply the conjugate transpose of `forward`, in place: the adjoint pass, cf. equation
        (28).
        """
        conjugate = nodal.conj()
        for tier, block in zip(self._tiers[::-1], self._from_suppliers[::-1], strict=True):
            _advance(signal, tier, block, conjugate)


def _advance(signal: Complexes, tier: slice, block: Any, nodal: Complexes) -> None:
    as_reals = signal.reshape(len(signal), -1).view(float)  # shares are real: half the products
    as_reals[tier] += block @ as_reals
    signal[tier] *= nodal[tier, :, None]
