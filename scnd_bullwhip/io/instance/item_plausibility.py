"""What is legal among items, bills, sites and prices, but probably not meant."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scnd_bullwhip.network.attributes import cells_at, node_rows
from scnd_bullwhip.network.bills import Bill
from scnd_bullwhip.network.errors import Problem, closest, quoted
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.table import Table


def unlikely(network: Network, nodes: Table | None) -> Iterator[Problem]:
    """``nodes`` is the table as it was written, before a site's cells were copied."""
    yield from _uses_of_capacity(network)
    yield from _unpriced_purchases(network)
    yield from _transfer_prices(network)
    if network.settings.items:
        yield from _loose_ends(network)
        yield from () if nodes is None else _site_rows(network, nodes)
    if network.bill is not None:
        yield from _misspelt_making(network, network.bill)
        yield from _parts_with_history(network)


def _uses_of_capacity(network: Network) -> Iterator[Problem]:
    edges, shared = network.edge_table, network.shared
    if (is_blank := np.isnan(edges.numbers("capacity_use"))).all():
        return
    if not shared.sites:
        cause = "capacity_use has no effect, because no site has a shared capacity"
        mend = "Under --items, give the site a row in the nodes, with a capacity and a blank item"
        yield Problem(cause, mend, edges.file)
        return
    counts = shared.of_lane >= 0
    if (
        where := counts & is_blank & np.isin(shared.of_lane, shared.of_lane[shared.use != 1])
    ).any():
        cause = "capacity_use is blank, and counts as 1, beside lanes of that site that have one"
        yield edges.problem(where, cause, "Fill it in, with 0 if the lane takes no capacity")
    if (where := ~counts & ~np.isin(shared.use, (0, 1))).any():
        cause = "capacity_use has no effect: the supplier shares no capacity, or only for making"
        yield edges.problem(where, cause, "Clear it, or give the supplier's site a capacity")


def _unpriced_purchases(network: Network) -> Iterator[Problem]:
    edges, topology = network.edge_table, network.topology
    is_blank = np.isnan(edges.numbers("price")) & (topology.supplier >= topology.firm_count)
    has_priced_rival = (topology.sum_by_firm(network.lanes.price) > 0)[topology.customer]
    if (where := is_blank & has_priced_rival).any():
        cause = "price is blank, so the goods count as free, beside lanes that have a price"
        yield edges.problem(where, cause, "Give the price, or 0 if they are free")


def _transfer_prices(network: Network) -> Iterator[Problem]:
    topology, is_priced = network.topology, network.lanes.price > 0
    has_paid = np.bincount(topology.customer, is_priced, topology.node_count) > 0
    if (where := is_priced & ~topology.is_made & has_paid[topology.supplier]).any():
        cause = "price counts as a purchase here, though the supplier has paid for these goods too"
        yield network.edge_table.problem(where, cause, "Give 0 for a transfer, or only its mark-up")


def _misspelt_making(network: Network, bill: Bill) -> Iterator[Problem]:
    """A slip in an item or a site leaves parts out of a product, and every figure too low."""
    topology, table = network.topology, bill.table
    parents = table.frame["item"]
    if (is_unknown := ~parents.isin(topology.item).to_numpy()).any():
        cause = f"no lane has the item {quoted(parents[is_unknown].unique())}, so its rows are idle"
        yield table.problem(is_unknown, cause, "Check the spelling, unless it is not planned here")
    plants = set(topology.site[: topology.firm_count])
    has_bill = pd.Index(topology.item[topology.customer]).isin(parents)
    for lane in np.flatnonzero(has_bill & (topology.supplier >= topology.firm_count)).tolist():
        origin, site = topology.site[[topology.supplier[lane], topology.customer[lane]]]
        if origin not in plants and closest(origin, [site]):
            cause = f"{origin!r} counts as an outside supplier, so this lane takes no parts"
            mend = f"Write {site!r} if the lane makes its item"
            yield network.edge_table.problem(np.arange(len(has_bill)) == lane, cause, mend)


def _parts_with_history(network: Network) -> Iterator[Problem]:
    """An export of all issues from stock has the parts that making took, which the bill adds."""
    topology, nodes = network.topology, network.node_table
    drawn = topology.routing.stock[topology.is_made[topology.routing.lane]]
    has_demand = cells_at(nodes, node_rows(nodes, topology), "demand", 0.0) > 0
    parts = [k for k in np.intersect1d(drawn, network.demand.recorded) if not has_demand[k]]
    if parts and network.history:
        names = quoted(topology.names[k] for k in parts)
        cause = f"the history of {names} counts as sales, on top of what making takes by the bill"
        mend = "Leave out what making used, or give spare parts a demand in the nodes"
        yield Problem(cause, mend, network.history.file)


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
