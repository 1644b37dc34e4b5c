"""Trees of firms that each have one supplier, and the peak that no routing can take from them.

Within such a tree one path leads from a demand node to each firm, so nothing cancels: its block
of T has the singular values of the block of magnitudes. ``docs/bounds.md`` has the proofs.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from scnd_bullwhip.bounds.least_response import (
    FirmLimits,
    LimitsBySpend,
    has_floors,
    least_on_any_routes,
)
from scnd_bullwhip.network.arrays import Flags, Floats, Indices
from scnd_bullwhip.network.network import Network

# These constants trade the bound's tightness against work. It is valid for any values of them.
DEEPEST_TREE = 32
"""Tiers. A deeper tree is cut into several."""
MOST_TREES = 64
"""The budget is shared among at most this many of the worst trees."""
TREE_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, MOST_TREES)
"""The numbers of trees among which sharing the budget is tried."""
FIRST_LAGS = np.geomspace(0.1, 30, 28)
"""Radians: the grid on which each tree's resonance is first looked for."""
ZOOM_ROUNDS = 4
"""Grids of lags in all, each three times as fine as the last."""
POWER_STEPS = 3
"""Of the power iteration that chooses the unit vectors x and y."""
HALVINGS = 6
"""A firm's part of its tree's budget is tried at 1, ½, ¼ and so on, this many times halved."""


def sole_supplier(network: Network) -> Indices:
    """For each firm, the firm that gets all its orders in every design, or -1.

    The proofs follow a unit from one stock to one other, so they end where it is made of parts.
    """
    topology, usable = network.topology, network.lanes.max_share > 0
    supplier = np.where(topology.is_made, topology.firm_count, topology.supplier)
    customer, supplier = topology.customer[usable], supplier[usable]
    only = np.empty(topology.firm_count, np.intp)
    only[customer] = supplier
    has_others = np.bincount(customer, supplier != only[customer]) > 0
    return np.where(has_others | (only >= topology.firm_count), -1, only)


def forced_paths(network: Network, passes_on: Flags) -> Indices:
    """Row k lists the firms that all orders of demand node k pass, and is padded with -1.

    A path ends with the first firm that is not in ``passes_on``.
    """
    band = network.topology.tier // DEEPEST_TREE
    above = np.where(passes_on, sole_supplier(network), -1)
    above = np.append(np.where(band[above] == band[: len(above)], above, -1), -1)
    steps = [network.demand.markets]
    while (above[steps[-1]] >= 0).any():
        steps.append(above[steps[-1]])
    return np.column_stack(steps)


@dataclass(frozen=True)
class TreeBound:
    """Every design has log σ̄ ≥ ``log_sigma`` in at least one of these trees."""

    log_sigma: float
    trees: tuple[Indices, ...]
    """The firms of each, from its head down to its demand nodes."""


def tree_bound(network: Network) -> TreeBound | None:
    """Of any k trees one gets at most 1/k of the budget: the best such bound over k."""
    is_covered = has_floors(network)
    paths = forced_paths(network, is_covered)
    paths = np.where(is_covered[paths], paths, -1)
    paths = paths[paths[:, 0] >= 0]
    is_single_lane = network.topology.sum_by_firm(network.lanes.max_share > 0) == 1
    paths = paths[is_single_lane[paths[:, 0]] | (paths[:, 1:] >= 0).any(axis=1)]
    if not paths.size:
        return None
    forest, budget = _Forest(network, paths), network.settings.budget
    if len(forest.heads) > MOST_TREES:
        worst = np.argsort(-forest.least_log_sigma(0), kind="stable")[:MOST_TREES]
        forest = _Forest(network, paths[np.isin(forest.tree_of_path, worst)])

    def shared_by(count: int) -> TreeBound:
        least = forest.least_log_sigma(budget / count)
        worst = np.argsort(-least, kind="stable")[:count]
        trees = tuple(forest.firms[forest.tree_of_firm == tree][::-1] for tree in worst)
        return TreeBound(float(least[worst[-1]]), trees)

    counts = [count for count in TREE_COUNTS if count <= (len(forest.heads) if budget else 1)]
    return max(map(shared_by, counts), key=lambda bound: bound.log_sigma)


class _Forest:
    """Disjoint trees, given by their paths. Arrays over firms cover ``firms`` alone."""

    def __init__(self, network: Network, paths: Indices) -> None:
        self._is_step = paths >= 0
        self.firms = np.unique(paths[self._is_step])
        self._steps = np.searchsorted(self.firms, paths)
        self.heads, self.tree_of_path = np.unique(paths.max(axis=1), return_inverse=True)
        self._path_of_step = np.nonzero(self._is_step)[0]
        self._firm_of_step = self._steps[self._is_step]
        self.tree_of_firm = np.empty_like(self.firms)
        self.tree_of_firm[self._firm_of_step] = self.tree_of_path[self._path_of_step]
        self._by_firm, self._by_path = _summing(self._firm_of_step), _summing(self._path_of_step)
        self._log_weight = np.log(network.demand.weight[paths[:, 0]])[self._path_of_step, None]
        self._limits = LimitsBySpend(network, self.firms)

    def least_log_sigma(self, spend: float) -> Floats:
        """For each tree, a floor under its peak if at most ``spend`` goes to its lanes."""
        limits = self._limits.with_spend(spend)
        # The frequency is a fixed lag of one firm in each tree, the anchor. It moves with that
        # firm's lead time, so shortening cannot take the firm's resonance away from it.
        ranked = np.lexsort((limits.longest, limits.acts_as_one_route, self.tree_of_firm))
        anchor = ranked[np.cumsum(np.bincount(self.tree_of_firm)) - 1][self.tree_of_firm]
        is_anchor = anchor == np.arange(len(anchor))

        def log_magnitudes(own: FirmLimits, anchor_lag: Floats) -> Floats:
            lag = anchor_lag[:, self.tree_of_firm]
            low = lag * own.shortest / limits.longest[anchor]
            high = lag * own.longest / limits.shortest[anchor]
            enclosed = own.least_magnitude(*np.where(is_anchor, lag, [low, high]))
            return np.log(np.maximum(enclosed, least_on_any_routes(high))).T

        trees = np.arange(len(self.heads))
        lags, ratio = np.outer(FIRST_LAGS, np.ones(len(trees))), FIRST_LAGS[1] / FIRST_LAGS[0]
        for _ in range(ZOOM_ROUNDS):
            log_sigma = self._log_sigma(log_magnitudes(limits, lags))[0]
            best_lag, ratio = lags[log_sigma.argmax(axis=1), trees], ratio ** (1 / 3)
            lags = np.outer(ratio ** np.arange(-2, 3), best_lag)
        if not spend:
            return log_sigma.max(axis=1)

        # So far each firm had the whole sum. But one that takes more than a part of it leaves
        # less for the others, and log σ̄ lies above its tangent in the log magnitudes.
        parts = 0.5 ** np.arange(HALVINGS + 1)
        owns = [self._limits.with_spend(spend * part) for part in parts]
        by_spend = np.hstack([log_magnitudes(own, best_lag[None]) for own in owns])
        by_spend[is_anchor] = by_spend[is_anchor, :1]
        base, weight = self._log_sigma(by_spend[:, -1:])
        loss = np.zeros(len(trees))
        rates = weight * (by_spend[:, -1:] - by_spend[:, :-1]) / parts[1:]
        np.maximum.at(loss, self.tree_of_firm, rates.max(axis=1))
        return np.maximum(log_sigma.max(axis=1), base[:, 0] - loss)

    def _log_sigma(self, log_magnitude: Floats) -> tuple[Floats, Floats]:
        """log yᵀBx by tree and column, and its derivative in each firm's log |T_i|.

        B is the tree's block of |T|, whose entries are products along a path (equation (16)). Any
        unit vectors x and y give a floor under σ̄, and power iteration makes it a high one.
        """
        log_entries = np.cumsum(log_magnitude[self._steps], axis=1)[self._is_step]
        log_entries += self._log_weight
        tree_of_step = self.tree_of_path[self._path_of_step]
        log_scale = np.full((len(self.heads), log_magnitude.shape[1]), -np.inf)
        np.maximum.at(log_scale, tree_of_step, log_entries)
        entries = np.exp(log_entries - log_scale[tree_of_step])

        orders = np.ones_like(log_magnitude)
        for _ in range(POWER_STEPS):
            pulled = self._by_path @ (entries * orders[self._firm_of_step])
            demand = _unit(pulled, self.tree_of_path)[self._path_of_step]
            orders = _unit(self._by_firm @ (entries * demand), self.tree_of_firm)
        terms = np.zeros((*self._steps.shape, log_magnitude.shape[1]))
        terms[self._is_step] = orders[self._firm_of_step] * entries * demand
        sigma = _summing(self.tree_of_path) @ terms.sum(axis=1)
        passing = self._by_firm @ np.cumsum(terms[:, ::-1], axis=1)[:, ::-1][self._is_step]
        return np.log(sigma) + log_scale, passing / sigma[self.tree_of_firm]


def _summing(group: Indices) -> sparse.csr_array:
    """The matrix that adds up the rows of each group."""
    return sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))))


def _unit(vectors: Floats, tree: Indices) -> Floats:
    return vectors / np.sqrt(_summing(tree) @ vectors**2)[tree]
