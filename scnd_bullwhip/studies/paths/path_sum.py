"""T between two nodes as a sum over paths: the theorem on path composition, equations (14-17)."""

import heapq
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scnd_bullwhip.network.arrays import Complexes, Floats
from scnd_bullwhip.network.topology import Topology


class Trail(NamedTuple):
    """A path as its last node and the path before that, so that extending one copies nothing."""

    contribution: complex
    share: float
    node: int
    before: "Trail | None"

    def nodes(self) -> list[int]:
        backwards = [trail := self]
        while trail.before:
            backwards.append(trail := trail.before)
        return [step.node for step in reversed(backwards)]


@dataclass(frozen=True)
class PathSum:
    """All paths from one node to another: how many, their sum, and the largest of them."""

    count: int
    total: complex
    largest: list[Trail]


def path_sum(
    topology: Topology, share: Floats, nodal: Complexes, start: int, end: int, top: int
) -> PathSum:
    """Equation (16) in one topological pass, with ``nodal`` the T_i of the firms at one frequency.

    Magnitudes multiply along a path, so each of the ``top`` largest paths to a node extends one
    of the ``top`` largest to some customer. The work never depends on the number of paths.
    """
    factor = np.append(nodal, np.ones(topology.node_count - len(nodal))).tolist()
    sums = {start: PathSum(1, factor[start], [Trail(factor[start], 1.0, start, None)])}
    for node, customers in _customers_on_the_way(topology, share, end):
        reached = [(sums[customer], part) for customer, part in customers if customer in sums]
        if not reached:
            continue
        extended = (
            Trail(trail.contribution * part * factor[node], trail.share * part, node, trail)
            for before, part in reached
            for trail in before.largest
        )
        sums[node] = PathSum(
            count=sum(before.count for before, _ in reached),
            total=factor[node] * sum(before.total * part for before, part in reached),
            largest=heapq.nlargest(top, extended, key=lambda trail: abs(trail.contribution)),
        )
    return sums.get(end, PathSum(0, 0j, []))


def _customers_on_the_way(
    topology: Topology, share: Floats, end: int
) -> list[tuple[int, list[tuple[int, float]]]]:
    """Each node whose orders reach ``end``, with its customers and their shares of it.

    Parallel lanes merge, because their lead times are already within the customer's T_i.
    """
    parts: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    routing = topology.routing
    customer, passed_on = topology.customer[routing.lane], share[routing.lane] * routing.usage
    for entry in np.flatnonzero(passed_on > 0):
        parts[int(routing.stock[entry])][int(customer[entry])] += float(passed_on[entry])
    on_the_way = {end}
    for node in range(end, -1, -1):
        if node in on_the_way:
            on_the_way.update(parts[node])
    return [(node, list(parts[node].items())) for node in sorted(on_the_way)]
