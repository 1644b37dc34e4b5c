"""The baselines' linear programs without capacities or a budget, solved by sorting.

Each firm then faces a continuous knapsack problem (Dantzig, 1957): it fills its best lanes first.
The answers are those of the models in `formulations.linear`, ties included, and spare a small
solve the loading of Pyomo, which takes longer than its search.
"""

from itertools import pairwise

import numpy as np

from scnd_bullwhip.evaluation.flows import shares_of_flow, steady_flow
from scnd_bullwhip.formulations.ties import row_weights
from scnd_bullwhip.network.arrays import Floats, Indices
from scnd_bullwhip.network.limits import limits_of
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.ranges import Ranges

TIE = 1e-12
"""Relative. Prices this close differ only by the order in which they were summed."""


def suffices(network: Network) -> bool:
    """Capacities and a budget tie the firms' choices together, which takes a linear program."""
    has_capacities = any(limit.table is not None for limit in limits_of(network))
    return not (has_capacities or network.settings.budget)


def cheapest_shares(network: Network, price: Floats) -> Floats:
    """Minimize Σ price × share: equations (30) and (31)."""
    return _filled(network, price, along_paths=False)


def least_freight_shares(network: Network, cost: Floats) -> Floats:
    """Minimize Σ cost × flow. A firm that gets no orders takes its cheapest lanes."""
    flow = steady_flow(network, _filled(network, cost, along_paths=True))
    return shares_of_flow(network, flow, cheapest_shares(network, cost))


def _filled(network: Network, price: Floats, *, along_paths: bool) -> Floats:
    """``along_paths`` adds to a lane's price that of what it draws on, so suppliers go first."""
    topology, ranges = network.topology, Ranges.of(network)
    # The second column breaks ties.
    prices = np.column_stack([price, row_weights(len(price))])
    paid, share = np.zeros((topology.node_count, 2)), ranges.min_share.copy()
    room = ranges.max_share - ranges.min_share
    by_firm = np.argsort(topology.customer, kind="stable")
    lanes_of = np.split(by_firm, np.cumsum(topology.lanes_per_firm)[:-1])
    for first, end in reversed(list(pairwise(topology.tier_starts))):
        if along_paths:
            into_tier = np.concatenate(lanes_of[first:end])
            prices[into_tier] += topology.routing.matrix[into_tier] @ paid
        for firm, lanes in enumerate(lanes_of[first:end], start=first):
            left = 1 - share[lanes].sum()
            for lane in lanes[_cheapest_first(prices[lanes])]:
                taken = min(room[lane], max(left, 0))
                share[lane] += taken
                left -= taken
            paid[firm] = share[lanes] @ prices[lanes]
    return share


def _cheapest_first(prices: Floats) -> Indices:
    """By the first column, and among those that tie there, by the second."""
    order = np.argsort(prices[:, 0])
    rising = prices[order, 0]
    rank = np.cumsum(np.diff(rising, prepend=rising[0]) > TIE * abs(rising))
    return order[np.lexsort((prices[order, 1], rank))]
