"""Where a map puts each site, and the lines between them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from scnd_bullwhip.network.arrays import Flags, Floats, Indices, positions_within
from scnd_bullwhip.network.attributes import cells_at, node_rows
from scnd_bullwhip.network.errors import mend_for_unknown, refuse
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.topology import tiers_of

SWEEPS = 8
"""Passes of the barycentre heuristic, which reduces the crossings of lanes. Found by trial."""
CURVE_POINTS = 21
"""Along one lane: enough for its curve to look smooth."""
BEND = 0.08
"""How far a lane curves aside, so that parallel lanes are told apart. Chosen by eye."""
LOOP = 0.035
"""The radius of a lane that makes its item, as a part of the map's width. Chosen by eye."""


@dataclass(frozen=True, eq=False)
class Layout:
    """Each lane is a line. In a map of several items, those between two sites share one."""

    names: list[str]
    points: Floats
    has_demand: Flags
    is_source: Flags
    """These four are by site."""
    lanes: Indices
    """Those that are drawn."""
    line: Indices
    """For each of them."""
    curves: Floats
    """The points of each line, from supplier to customer."""
    is_map: bool
    mixes_items: bool

    @classmethod
    def of(cls, network: Network, item: str | None = None) -> "Layout":
        """On the coordinates if every site has them, and otherwise in tiers."""
        topology, table = network.topology, network.node_table
        nodes = np.flatnonzero(_is_shown(network, item))
        lanes = np.flatnonzero(np.isin(topology.customer, nodes))
        site = np.full(topology.node_count, -1)
        site[nodes], names = pd.factorize(topology.site[nodes])
        ends = np.stack([site[topology.customer[lanes]], site[topology.supplier[lanes]]])
        line, mixes_items = np.arange(len(lanes)), topology.mixes_items and item is None
        if mixes_items:
            ends, line = np.unique(ends, axis=1, return_inverse=True)

        rows = node_rows(table, topology)
        facts = {
            **{k: cells_at(table, rows, k, None) for k in ("longitude", "latitude")},
            "tier": topology.tier,
            "has_demand": np.isin(np.arange(len(site)), network.demand.markets),
            "orders": np.arange(len(site)) < topology.firm_count,
        }
        by_site = pd.DataFrame(facts).iloc[nodes].groupby(site[nodes]).mean()
        points = by_site[["longitude", "latitude"]].to_numpy()
        if not (is_map := bool(np.isfinite(points).all())):
            tier = _tiers(ends, by_site["tier"].to_numpy())
            points = np.column_stack([tier + 1, _heights(ends, tier)])
        roles = (by_site["has_demand"] > 0).to_numpy(), (by_site["orders"] == 0).to_numpy()
        curves = _curves(ends, points, is_map)
        return cls(list(names), points, *roles, lanes, line.ravel(), curves, is_map, mixes_items)

    def heaviest(self, weight: Floats) -> Indices:
        """By line, its lane of the greatest ``weight``."""
        order = np.lexsort((-weight[self.lanes], self.line))
        return self.lanes[order[np.unique(self.line[order], return_index=True)[1]]]

    def count(self, lanes: Flags, kind: Indices | None = None) -> Floats:
        """By line, how many of these lanes it has, or how many of their ``kind``."""
        kinds = pd.Series(self.lanes if kind is None else kind[self.lanes])
        return np.array(kinds.where(lanes[self.lanes]).groupby(self.line).nunique(), float)


def _is_shown(network: Network, item: str | None) -> Flags:
    items = network.topology.item
    if item is None:
        return np.ones(len(items), bool)
    if not network.settings.items:
        raise refuse(f"item is {item!r}, and the network has no items", "Leave it out")
    if str(item) not in items:
        raise refuse(f"there is no item {item!r}", mend_for_unknown(str(item), items))
    return items == str(item)


def _tiers(ends: Indices, depth: Floats) -> Indices:
    """Where sites ship to each other, the ``depth`` of their stock points says which is first."""
    customer, supplier = ends[:, ends[0] != ends[1]]
    if ((tier := tiers_of(customer, supplier, len(depth))) >= 0).all():
        return tier
    is_kept = depth[supplier] > depth[customer]
    return tiers_of(customer[is_kept], supplier[is_kept], len(depth))


def _heights(ends: Indices, tier: Indices) -> Floats:
    """Each tier spread over 0 to 1, its sites near their neighbours so that few lanes cross."""
    counts = np.bincount(tier)
    slots = (positions_within(counts) + 0.5) / np.repeat(counts, counts)
    height = np.empty_like(slots)
    height[np.argsort(tier, kind="stable")] = slots
    sites, neighbours = ends.ravel(), ends[::-1].ravel()
    for _ in range(SWEEPS):
        pull = np.bincount(sites, height[neighbours]) / np.bincount(sites)
        height[np.lexsort((pull + height / 4, tier))] = slots
    return height


def _curves(ends: Indices, points: Floats, is_map: bool) -> Floats:
    """Bent where a straight lane could hide another, or seem to stop at a site that it passes."""
    end, start = points[ends]
    pair = ends.min(axis=0) * len(points) + ends.max(axis=0)
    rank = pd.Series(pair).groupby(pair).cumcount().to_numpy()
    if is_map:
        offset = (end - start)[:, ::-1] * [1, -1] * BEND * (rank[:, None] + 1)
    else:
        offset = np.outer(BEND * (rank + (start[:, 0] - end[:, 0] > 1)), [0, 0.5])
    along = np.linspace(0, 1, CURVE_POINTS)[:, None]
    straight = start[:, None] + along * (end - start)[:, None]
    curves = straight + 4 * along * (1 - along) * offset[:, None]

    span = np.ptp(points, axis=0)
    size = np.full(2, span.max() or 1) if is_map else np.array([max(span[0], 1), 0.8])
    ring = LOOP * size * np.hstack([np.sin(2 * np.pi * along), np.cos(2 * np.pi * along) - 1])
    is_loop = ends[0] == ends[1]
    curves[is_loop] = start[is_loop, None] + (1 + rank[is_loop, None, None] / 2) * ring
    return curves
