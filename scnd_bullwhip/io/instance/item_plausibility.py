"""What is legal among items, bills, sites and prices, but probably not meant."""

from collections.abc import Iterator

import numpy as np

from scnd_bullwhip.network.errors import Problem, quoted
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.table import Table


def unlikely(network: Network, nodes: Table | None) -> Iterator[Problem]:
    """``nodes`` is the table as it was written, before a site's cells were copied."""
    edges = network.edge_table
    if not (network.shared.sites or np.isnan(edges.numbers("capacity_use")).all()):
        cause = "capacity_use has no effect, because no site has a shared capacity"
        mend = "Under --items, give the site a row in the nodes, with a capacity and a blank item"
        yield Problem(cause, mend, edges.file)
    yield from _unpriced_purchases(network)
    if network.settings.items:
        yield from _loose_ends(network)
        yield from () if nodes is None else _site_rows(network, nodes)


def _unpriced_purchases(network: Network) -> Iterator[Problem]:
    edges, topology = network.edge_table, network.topology
    is_blank = np.isnan(edges.numbers("price")) & (topology.supplier >= topology.firm_count)
    has_priced_rival = (topology.sum_by_firm(network.lanes.price) > 0)[topology.customer]
    if (where := is_blank & has_priced_rival).any():
        cause = "price is blank, so the goods count as free, beside lanes that have a price"
        yield edges.problem(where, cause, "Give the price, or 0 if they are free")


def _loose_ends(network: Network) -> Iterator[Problem]:
    topology, file = network.topology, network.edge_table.file
    firms = topology.firm_count
    if (is_idle := (topology.tier[:firms] == 0) & (network.demand.mean == 0)).any():
        cause = f"{quoted(topology.named(is_idle))} has no demand, and nothing draws on it"
        yield Problem(cause, "Give it a demand, or add the lane or the bill that uses it", file)
    if network.bill is None:
        return
    if not topology.is_made.any():
        cause = "the bill has no effect, because no lane makes anything"
        yield Problem(cause, "Add a lane from a site to itself for each item that it makes", file)
        return
    # A plant that gets the parts of an item and ships the item was surely meant to make it.
    parts = network.bill.table.frame.groupby("item")["component"].agg(set)
    stocked = set(zip(topology.item[:firms], topology.site[:firms], strict=True))
    unmade = [
        name
        for name, item, site in zip(
            topology.names[firms:], topology.item[firms:], topology.site[firms:], strict=True
        )
        if any((part, site) in stocked for part in parts.get(item, ()))
    ]
    if unmade:
        cause = f"{quoted(unmade)} counts as an endless source, though its site gets its parts"
        yield Problem(cause, "Add a lane from that site to itself if it makes the item", file)


def _site_rows(network: Network, nodes: Table) -> Iterator[Problem]:
    topology, names = network.topology, nodes.frame["node"]
    is_site = nodes.is_site & names.isin(topology.site).to_numpy()
    has_capacity = is_site & ~np.isnan(nodes.numbers("capacity"))
    if (where := has_capacity & ~names.isin(network.shared.sites).to_numpy()).any():
        cause = f"the capacity of {quoted(names[where])} has no effect: it makes and ships nothing"
        yield nodes.problem(where, cause, "Give the capacity to its lanes, or to each of its items")
    sites, count = np.unique(topology.site[: topology.firm_count], return_counts=True)
    has_several = is_site & names.isin(sites[count > 1]).to_numpy()
    for name in ("demand", "demand_std", "stock_target"):
        if (where := has_several & (nodes.numbers(name) > 0)).any():
            cause = f"the {name} of {quoted(names[where])} counts in full for each of its items"
            yield nodes.problem(where, cause, "Give each item a row if that is not meant")
