"""Who orders from whom, and which stocks each lane draws on."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from scnd_bullwhip.network.arrays import Flags, Floats, Indices, read_only
from scnd_bullwhip.network.cycles import cycle_problems
from scnd_bullwhip.network.errors import InputError
from scnd_bullwhip.network.table import Table

if TYPE_CHECKING:
    from scipy import sparse


@dataclass(frozen=True, eq=False)
class Routing:
    """The sparse matrix from lanes to the stocks that they draw on, as its entries in lane order.

    One unit that is ordered on ``lane[k]`` takes ``usage[k]`` units from the node ``stock[k]``.
    Every lane has at least one entry. One that moves goods has just one: a unit from its supplier.
    """

    lane: Indices
    stock: Indices
    usage: Floats
    node_count: int

    @cached_property
    def matrix(self) -> "sparse.csr_array":
        """By lane and node."""
        from scipy import sparse  # slow to load, and checking a table does without it

        shape = self.lane[-1] + 1, self.node_count
        return sparse.csr_array((self.usage, (self.lane, self.stock)), shape=shape)

    def drawn(self, flow: Floats) -> Floats:
        """By node, what the lanes' ``flow`` takes from it."""
        return self.matrix.T @ flow

    def draws_on(self, nodes: Flags) -> Flags:
        """By lane, whether it draws on any of ``nodes``."""
        return np.bincount(self.lane, nodes[self.stock]) > 0


@dataclass(frozen=True, eq=False)
class Topology:
    """Nodes are numbered tier by tier, customers before suppliers, and sources last.

    The first ``firm_count`` nodes are the *firms*: those that place orders. Lanes keep the
    order of the user's rows.
    """

    names: tuple[str, ...]
    firm_count: int
    customer: Indices
    supplier: Indices
    """The end that the table names. Where a lane's orders go is told by ``routing`` alone."""
    routing: Routing
    tier: Indices
    """For each node, the most lanes between it and a node that has no customer."""

    @classmethod
    def of(cls, edges: Table) -> "Topology":
        ends = pd.concat([edges.frame["customer"], edges.frame["supplier"]])
        codes, names = pd.factorize(ends)
        customer, supplier = np.split(codes, 2)
        lane, stock, usage = np.arange(len(customer)), supplier, np.ones(len(customer))
        tier = _tiers(customer[lane], stock, len(names))
        if (tier < 0).any():
            raise InputError(*cycle_problems(edges))
        is_source = np.bincount(customer, minlength=len(names)) == 0
        order = np.lexsort((tier, is_source))
        number = np.argsort(order)
        return cls(
            names=tuple(names[order].tolist()),
            firm_count=int((~is_source).sum()),
            customer=read_only(number[customer]),
            supplier=read_only(number[supplier]),
            routing=Routing(lane, number[stock], usage, len(names)),
            tier=read_only(tier[order]),
        )

    @property
    def node_count(self) -> int:
        return len(self.names)

    @property
    def lane_count(self) -> int:
        return len(self.customer)

    @property
    def lanes_per_firm(self) -> Indices:
        return np.bincount(self.customer)

    @property
    def tier_starts(self) -> Indices:
        """Firms ``tier_starts[t]`` to ``tier_starts[t + 1]`` form tier t."""
        tier = self.tier[: self.firm_count]
        return np.searchsorted(tier, np.arange(tier[-1] + 2))

    def sum_by_firm(self, per_lane: Floats | Flags) -> Floats:
        return np.bincount(self.customer, per_lane, self.firm_count).astype(float, copy=False)

    def named(self, where: Flags) -> list[str]:
        return [self.names[node] for node in np.flatnonzero(where)]


def _tiers(customer: Indices, supplier: Indices, node_count: int) -> Indices:
    """Each node's tier, by topological sorting (Kahn, 1962). Nodes on or behind a cycle get -1."""
    suppliers = supplier[np.argsort(customer, kind="stable")].tolist()
    start = [0, *np.cumsum(np.bincount(customer, minlength=node_count)).tolist()]
    waiting = np.bincount(supplier, minlength=node_count).tolist()
    tier = [-1 if count else 0 for count in waiting]
    ready = [node for node in range(node_count) if not waiting[node]]
    for node in ready:
        for upstream in suppliers[start[node] : start[node + 1]]:
            waiting[upstream] -= 1
            if not waiting[upstream]:
                tier[upstream] = tier[node] + 1
                ready.append(upstream)
    return np.array(tier)
