"""How orders travel through the network, equation (2), in CasADi."""

from itertools import pairwise

import casadi as ca
import numpy as np

from scnd_bullwhip.formulations.symbolic.algebra import Complex, Symbolic, constant, incidence
from scnd_bullwhip.formulations.symbolic.firm import SymbolicFirms
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.network import Network


class Dynamics(SymbolicFirms):
    """The firms, joined by their shares. Tiers are taken in turn, customers first."""

    def __init__(
        self, network: Network, shortening: Floats | None = None, times: Floats | None = None
    ) -> None:
        super().__init__(network, shortening, times)
        topology = network.topology
        self._coupling, self._peak_coupling = (
            constant(routing.matrix[:, : topology.firm_count].T)
            @ ca.diag(self.share)
            @ self.sum_by_firm.T
            for routing in (topology.routing, topology.peak_routing)
        )
        self._tiers = [slice(int(a), int(b)) for a, b in pairwise(topology.tier_starts)]

    def orders(self, omega: Symbolic, patterns: Complex) -> Complex:
        """T times ``patterns``, equation (10). Their columns are demands at the demand nodes."""
        nodal, markets = self.nodal(omega), self.network.demand.markets
        entry = constant(
            incidence(markets, self.gain.numel()) * self.network.demand.weight[markets]
        )
        orders = Complex(ca.densify(entry @ patterns.re), ca.densify(entry @ patterns.im))
        for tier in self._tiers:
            coupling = self._peak_coupling[tier, :]
            demand = orders[tier, :] + Complex(coupling @ orders.re, coupling @ orders.im)
            placed = demand * nodal[tier]
            orders.re[tier, :], orders.im[tier, :] = placed.re, placed.im
        return orders

    def passed_upstream(self, nodal: Complex, added: Complex) -> tuple[Complex, Complex]:
        """All orders, and those that each firm receives, if firms place ``added`` by themselves."""
        orders = Complex(ca.densify(added.re), ca.densify(added.im))
        received = Complex(ca.SX(*added.re.shape), ca.SX(*added.re.shape))
        for tier in self._tiers[1:]:
            coupling = self._coupling[tier, :]
            demand = Complex(coupling @ orders.re, coupling @ orders.im)
            received.re[tier, :], received.im[tier, :] = demand.re, demand.im
            placed = orders[tier, :] + demand * nodal[tier]
            orders.re[tier, :], orders.im[tier, :] = placed.re, placed.im
        return orders, received

    def flow(self) -> Symbolic:
        """The steady flow on each lane."""
        orders = ca.SX(np.array(self.network.demand.mean))
        for tier in self._tiers:
            orders[tier] += self._coupling[tier, :] @ orders
        return self.share * (self.sum_by_firm.T @ orders)
