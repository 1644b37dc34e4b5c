"""Rows of the nodes that have no item, and so describe a site: its defaults and its capacity."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scnd_bullwhip.network.arrays import Floats, Indices
from scnd_bullwhip.network.schema import NODE_FIELDS
from scnd_bullwhip.network.table import Table
from scnd_bullwhip.network.topology import Topology

DEFAULTS = [name for name in NODE_FIELDS if name not in ("node", "capacity")]
_OF_SOURCES_TOO = ("latitude", "longitude")


@dataclass(frozen=True, eq=False)
class SharedCapacities:
    """The sites whose items share a capacity, in the order of their rows."""

    sites: tuple[str, ...]
    capacity: Floats
    of_lane: Indices
    """By lane, the capacity that its flow counts against, or -1."""
    use: Floats
    """By lane, how much of it one unit takes."""

    @classmethod
    def of(cls, edges: Table, nodes: Table, topology: Topology) -> "SharedCapacities":
        """A capacity counts what its site makes, or what it ships if it makes nothing."""
        origin = pd.Series(topology.site[topology.supplier])
        counts = topology.is_made | ~origin.isin(origin[topology.is_made]).to_numpy()
        capacity, names = nodes.numbers("capacity"), nodes.frame["node"]
        is_shared = nodes.is_site & ~np.isnan(capacity) & names.isin(origin).to_numpy()
        sites = pd.Index(names[is_shared], dtype=object)
        of_lane = np.where(counts, sites.get_indexer(pd.Index(origin)), -1)
        return cls(tuple(sites), capacity[is_shared], of_lane, edges.numbers("capacity_use", 1.0))


def with_site_defaults(nodes: Table, topology: Topology) -> Table:
    """Each site's cells, copied to the blank cells of its stock points. Missing rows are added."""
    if not nodes.has_items:
        return nodes
    frame = nodes.frame.reset_index(drop=True)
    if "item" not in frame:
        frame.insert(0, "item", pd.Series(np.nan, frame.index, object))
    sites = frame[nodes.is_site].filter([name for name in DEFAULTS if nodes.has(name)])
    sites = sites.mask(sites.eq(False) & (sites.dtypes == np.dtype(bool))).dropna(how="all")
    if sites.empty:
        return replace(nodes, frame=frame)

    site_names = pd.Index(frame["node"][sites.index], dtype=object)
    site_row = np.append(sites.index, -1)[site_names.get_indexer(pd.Index(topology.site))]
    is_new = (site_row >= 0) & ~pd.Index(topology.names).isin(nodes.nodes("node"))
    rows = np.append(nodes.rows, nodes.rows[site_row[is_new]])
    longer = frame.reindex(range(len(rows)))
    longer = longer.astype({"item": object})
    longer.loc[len(frame) :, "item"] = topology.item[is_new]
    longer.loc[len(frame) :, "node"] = topology.site[is_new]
    spelt = replace(nodes, frame=longer, rows=rows)

    point = pd.Index(topology.names).get_indexer(pd.Index(spelt.nodes("node")))
    source_row = np.where(point >= 0, site_row[point], -1)
    for name in sites.columns:
        reaches = (point < topology.firm_count) | (name in _OF_SOURCES_TOO)
        default = sites[name].reindex(np.where(reaches, source_row, -1)).set_axis(longer.index)
        if NODE_FIELDS[name].kind == "flag":  # a blank flag was read as no
            longer[name] = longer[name].eq(True) | default.eq(True)
        elif default.notna().any():
            longer[name] = longer[name].where(longer[name].notna(), default)
    return spelt
