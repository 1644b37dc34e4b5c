"""Who orders from whom, and which stocks each lane draws on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scnd_bullwhip.network.arrays import Flags, Floats, Indices, read_only
from scnd_bullwhip.network.bills import Bill, is_loop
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
    One that makes its item has an entry for each component, at its own site.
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

    def draws_on(self, nodes: Flags) -> Flags:
        """By lane, whether it draws on any of ``nodes``."""
        return np.bincount(self.lane, nodes[self.stock]) > 0


@dataclass(frozen=True, eq=False)
class Topology:
    """Nodes are numbered tier by tier, customers before suppliers, and sources last.

    The first ``firm_count`` nodes are the *firms*: those that place orders. Lanes keep the
    order of the user's rows. With items, a node is a *stock point*: one item at one site.
    """

    names: tuple[str, ...]
    firm_count: int
    customer: Indices
    supplier: Indices
    """The end that the table names. Where a lane's orders go is told by ``routing`` alone."""
    routing: Routing
    tier: Indices
    """For each node, the most lanes between it and a node that has no customer."""
    item: NDArray[np.object_]
    site: NDArray[np.object_]
    """These two are by node. Without items, the item is blank and the site is the node."""
    content: Floats
    """By node, the most of its item in one unit of any sold item. 1 without a bill."""

    @classmethod
    def of(cls, edges: Table, bill: Bill | None = None) -> "Topology":
        codes, names = pd.factorize(pd.concat([edges.nodes("customer"), edges.nodes("supplier")]))
        customer, supplier = np.split(codes, 2)
        lane, stock, usage = np.arange(len(customer)), supplier, np.ones(len(customer))
        if bill is not None:
            draws = bill.draws(edges).groupby(["lane", "stock"], as_index=False)["quantity"].sum()
            moves = ~is_loop(edges)
            lane = np.append(lane[moves], draws["lane"])
            stock = np.append(stock[moves], names.get_indexer(pd.Index(draws["stock"])))
            usage = np.append(usage[moves], draws["quantity"])
            by_lane = np.argsort(lane, kind="stable")
            lane, stock, usage = lane[by_lane], stock[by_lane], usage[by_lane]
        tier = tiers_of(customer[lane], stock, len(names))
        if (tier < 0).any():
            raise InputError(*cycle_problems(edges))
        is_source = np.bincount(customer, minlength=len(names)) == 0
        order = np.lexsort((tier, is_source))
        number = np.argsort(order)
        item, site = np.full(len(names), "", object), names.to_numpy(object, copy=True)
        if edges.has_items:
            item[codes] = np.tile(edges.frame["item"].to_numpy(object), 2)
            site[codes] = pd.concat([edges.frame["customer"], edges.frame["supplier"]])
        return cls(
            names=tuple(names[order].tolist()),
            firm_count=int((~is_source).sum()),
            customer=read_only(number[customer]),
            supplier=read_only(number[supplier]),
            routing=Routing(lane, number[stock], usage, len(names)),
            tier=read_only(tier[order]),
            item=item[order],
            site=site[order],
            content=np.ones(len(names)),
        )

    def selling(self, markets: Indices, bill: Bill | None) -> "Topology":
        """With the ``content`` that follows from the items which these nodes sell."""
        if bill is None:
            return self
        content = bill.content(self.item[markets].tolist()).reindex(self.item).to_numpy()
        return replace(self, content=np.where(content > 0, content, 1.0))

    @cached_property
    def peak_routing(self) -> Routing:
        """The routing with every item counted in its ``content``, as it is in T.

        So 36 spokes that go into a wheel count as one, whether they come singly or by the dozen.
        """
        routing = self.routing
        if (self.content == 1).all():
            return routing
        scale = self.content[self.customer[routing.lane]] / self.content[routing.stock]
        return replace(routing, usage=routing.usage * scale)

    def in_sold_units(self, by_node: Floats) -> Floats:
        """Amounts by node or by firm, over their ``content``, so that they can be ranked."""
        return by_node / self.content[: len(by_node)]

    def lanes_in_sold_units(self, by_lane: Floats) -> Floats:
        return by_lane / self.content[self.customer]

    @property
    def is_made(self) -> Flags:
        """By lane, whether it makes its item."""
        return self.customer == self.supplier

    @cached_property
    def mixes_items(self) -> bool:
        """If it does, a sum of units over the nodes means nothing."""
        return bool((self.item != self.item[0]).any())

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

    def nodes_called(self, name: str) -> Flags:
        """The node of that name, or all stock points of the site of that name."""
        return (self.site == name) | (np.array(self.names, object) == name)

    def named(self, where: Flags) -> list[str]:
        return [self.names[node] for node in np.flatnonzero(where)]


def tiers_of(customer: Indices, supplier: Indices, node_count: int) -> Indices:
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
