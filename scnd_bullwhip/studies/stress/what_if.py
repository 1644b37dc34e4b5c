"""The same network with sites or lanes closed, or with new lanes opened."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.costs import has_prices
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.bills import is_loop
from scnd_bullwhip.network.errors import counted, first_few, quoted, refuse
from scnd_bullwhip.network.loads import lane_label
from scnd_bullwhip.network.network import Network, node_names, require_network, with_tables
from scnd_bullwhip.network.table import AT, Table, with_field
from scnd_bullwhip.network.validation import SUM_TOLERANCE
from scnd_bullwhip.studies.stress.disruptions import (
    cascade,
    moved_shares,
    served_over,
    sold_items,
    usable_lanes,
)
from scnd_bullwhip.studies.stress.lane_texts import LANE_CELLS, known_node, read_lane

_say = logging.getLogger("scnd_bullwhip").warning  # shown even where logging is not set up


def what_if(
    network: Network, *, close: str | Sequence[str] = (), open: str | Sequence[str] = ()
) -> Network:
    """The network with lanes opened, and then sites or lanes closed. Each move is logged.

    A lost share moves as in `stress`: to the firm's other lanes in proportion to their shares, or
    evenly if none was in use. Gains and forecasts stay as the tables give them.

    Parameters
    ----------
    close
        Sites by name, or lanes as ``"SUPPLIER->CUSTOMER"``. That closes all lanes between the
        two, unless ``:mode=sea`` follows. A closed site's own demand is dropped. With items, all
        of them go, unless ``item @ site`` or ``:item=`` names one. So do the stock points that
        are then left without supply, short of a market.
    open
        Lanes between known nodes, as ``"SUPPLIER->CUSTOMER:lead_time=3,cost=2"``, with any
        columns of the lanes table. A new lane carries nothing today unless it has a ``share``,
        which the customer's other lanes then give up in proportion. With items it has an ``item``.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> network = sb.load("distributor")
    >>> len(sb.what_if(network, close="DC Kassel").nodes) == len(network.nodes) - 1
    True
    """
    network, notes = require_network(network), list[str]()
    closing, opening = _texts("close", close), _texts("open", open)
    if not (closing or opening):
        return network
    if "demand" not in network.node_table.frame:  # or a firm that loses its customers is a market
        demand = pd.Series(network.demand.mean, network.ordering_nodes)
        nodes = network.nodes
        nodes = nodes.assign(demand=node_names(network, nodes).map(demand))
        network = with_tables(network, network.edge_table, Table.of(nodes, network.node_table.file))
    for text in opening:
        network = _opened(network, text, notes)
    if closing:
        network = _closed(network, closing, notes)
    for note in notes:
        _say("%s", note)
    return network


def _texts(name: str, given: object) -> list[str]:
    texts = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    if not all(isinstance(text, str) for text in texts):
        raise refuse(f"{name} is {given!r}", "Give text such as 'A->B', or a list of such texts")
    return [str(text) for text in texts]


def _opened(network: Network, text: str, notes: list[str]) -> Network:
    supplier, customer, cells = read_lane(network, text)
    table, lanes = network.edge_table, network.lanes
    needed = ["lead_time"] if lanes.cost is None else ["lead_time", "cost"]
    needed = ["item"] * network.settings.items + needed
    if _is_source(network, supplier, customer, cells.get("item")) and has_prices(network):
        needed.append("price")
    if missing := [name for name in needed if name not in cells]:
        entries = (f"{name}={'NAME' if name == 'item' else 3}" for name in needed)
        example = f"{supplier}->{customer}:{','.join(entries)}"
        raise refuse(f"the new lane {text!r} has no {missing[0]}", f"Write it as {example!r}")
    if "cost" in cells and lanes.cost is None:
        raise refuse(f"the new lane {text!r} has a cost, and no other lane has", "Leave it out")
    is_rival = (table.words("customer") == customer) & _carries(network, cells)
    frame = table.frame
    if is_rival.sum() == 1:  # under the general cap, a second lane would have to be used
        frame = with_field(frame, "max_share", _caps(table, is_rival, lanes.max_share))
    if "share" in cells or _has_shares(table):
        share = float(cells.setdefault("share", 0.0 if is_rival.any() else 1.0))
        frame = with_field(frame, "share", lanes.share * (1 - share * is_rival))
    for name in cells:
        if not replace(table, frame=frame).has(name):
            frame = with_field(frame, name, "" if name == "mode" else np.nan)
    row = {name: False for name in frame if name in LANE_CELLS and frame[name].dtype == bool}
    row |= {"supplier": supplier, "customer": customer, **cells}  # type: ignore[dict-item]
    longer = pd.concat([frame, pd.DataFrame([row])], ignore_index=True)
    longer.attrs = frame.attrs
    rows = np.append(table.rows, table.rows.max() + 1)
    file = table.file if table.file.endswith("new lanes") else f"{table.file} with the new lanes"
    network = with_tables(network, Table(longer, file, rows), network.node_table)
    notes.append(
        f"Opened {lane_label(network, len(rows) - 1)!r}. It carries "
        f"{network.lanes.share[-1]:.0%} of that customer's orders, until a design moves them."
    )
    return network


def _is_source(network: Network, supplier: str, customer: str, item: float | str | None) -> bool:
    """Whether a new lane buys from outside. A site of the network must have the item to ship it."""
    topology = network.topology
    if supplier == customer or supplier not in topology.site[: topology.firm_count]:
        return supplier != customer
    if item is None:
        return False
    if (name := f"{item}{AT}{supplier}") not in topology.names:
        raise refuse(f"no lane brings {item!r} to {supplier!r}", "Open one that does first")
    return name not in network.ordering_nodes


def _closed(network: Network, texts: list[str], notes: list[str]) -> Network:
    topology, table, lanes = network.topology, network.edge_table, network.lanes
    sites = [text for text in texts if topology.nodes_called(text).any() or "->" not in text]
    is_down = np.zeros(topology.node_count, bool)
    for site in sites:
        is_down |= topology.nodes_called(known_node(network, site))
    is_lost = topology.routing.draws_on(is_down) | is_down[topology.customer]
    for text in texts:
        if text not in sites:
            is_lost |= _lanes_named(network, text)
    is_gone = is_down[: topology.firm_count]
    if network.settings.items:
        is_gone = _with_stranded(network, texts, is_lost, is_down)
        is_down[: len(is_gone)] = is_gone
        is_lost |= topology.routing.draws_on(is_down) | is_down[topology.customer]
    is_open = usable_lanes(network, lanes.share) & ~is_lost
    if names := topology.named((topology.sum_by_firm(is_open) == 0) & ~is_gone):
        cause = f"closing {quoted(texts)} leaves {quoted(names)} without supply"
        raise refuse(cause, "Open another lane to it, or close it too")
    if not network.demand.mean[~is_gone].any():
        raise refuse(f"closing {quoted(texts)} leaves no demand", "Keep a market open")
    share = moved_shares(network, lanes.share, is_open | is_gone[topology.customer])

    notes.append(f"Closed {quoted(texts)}: {counted(int(is_lost.sum()), 'lane')}.")
    if dropped := float(network.demand.mean @ is_gone):
        names = topology.named(is_gone & (network.demand.mean > 0))
        amount = "" if topology.mixes_items else f", {dropped:g} in all,"
        notes.append(f"The demand at {quoted(names)}{amount} is no longer served.")
    if network.settings.items and (
        items := sold_items(network, served_over(network, lanes.share, is_lost) & ~is_gone)
    ):
        notes.append(f"That changes the supply of {quoted(items)}.")
    if (gaining := np.flatnonzero((share > lanes.share + SUM_TOLERANCE) & ~is_lost)).size:
        moves = [
            f"{lane_label(network, k)!r} from {lanes.share[k]:.0%} to {share[k]:.0%}"
            for k in gaining.tolist()
        ]
        notes.append(f"The lost shares move: {first_few(moves)}.")
    frame = with_field(table.frame, "share", share) if _has_shares(table) else table.frame
    is_short = (topology.sum_by_firm(lanes.max_share * ~is_lost) < 1 - SUM_TOLERANCE) & ~is_gone
    caps = _caps(table, is_short[topology.customer], np.maximum(lanes.max_share, share))
    if is_short.any():
        frame = with_field(frame, "max_share", caps)
        notes.append(f"The share caps of {quoted(topology.named(is_short))} rise to let them.")
    left = replace(table, frame=frame).only(~is_lost)
    left = replace(left, frame=left.frame.reset_index(drop=True))
    return with_tables(network, left, _nodes_left(network, left))


def _nodes_left(network: Network, edges: Table) -> Table:
    ends = [
        each for end in ("customer", "supplier") for each in (edges.nodes(end), edges.frame[end])
    ]
    nodes = network.node_table
    nodes = nodes.only(nodes.nodes("node").isin(pd.concat(ends)).to_numpy())
    frame = nodes.frame.reset_index(drop=True)
    if network.shared.sites:  # a plant that stops making must not have its shipments counted
        made, makes = (
            each.frame["supplier"][is_loop(each)] for each in (network.edge_table, edges)
        )
        frame.loc[nodes.is_site & frame["node"].isin(set(made) - set(makes)), "capacity"] = np.nan
    return replace(nodes, frame=frame)


def _with_stranded(network: Network, texts: list[str], is_lost: Flags, is_down: Flags) -> Flags:
    """By firm: closed, or left without supply. A lost market would pass for a saving."""
    topology = network.topology
    is_cut_off = cascade(network, network.lanes.share, is_lost, is_down)[1]
    is_stranded = is_cut_off & ~is_down[: len(is_cut_off)]
    if items := sold_items(network, is_stranded):
        first = is_stranded & (topology.sum_by_firm(is_lost) > 0)
        markets = topology.named(is_stranded & (network.demand.mean > 0))
        cause = (
            f"closing {quoted(texts)} leaves {quoted(topology.named(first))} without supply, and "
            f"so stops the sales of {quoted(items)}"
        )
        has_others = bool(network.demand.mean[~is_cut_off].any())
        raise refuse(cause, "Open another lane" + f", or close {quoted(markets)} too" * has_others)
    return is_cut_off


def _carries(network: Network, cells: dict[str, float | str]) -> Flags:
    """By lane, whether it is of the item that ``cells`` name, if they name one."""
    items = network.edge_table.words("item")
    return items == cells.get("item", items)


def _caps(table: Table, where: Flags, cap: Floats) -> Floats:
    return np.where(where, cap, table.numbers("max_share"))


def _has_shares(table: Table) -> bool:
    return not np.isnan(table.numbers("share")).all()


def _lanes_named(network: Network, text: str) -> Flags:
    supplier, customer, cells = read_lane(network, text)
    if set(cells) - {"mode", "item"}:
        mend = "Give nothing after the colon but mode=" + " or item=" * network.settings.items
        raise refuse(f"the lane to close is {text!r}", mend)
    table = network.edge_table
    named = (table.words("supplier") == supplier) & (table.words("customer") == customer)
    if not named.any():
        cause = f"no lane runs from {supplier!r} to {customer!r}"
        raise refuse(cause, "Write it as SUPPLIER->CUSTOMER", table.file)
    if not (named & _carries(network, cells)).any():
        mend = f"Its items are {quoted(dict.fromkeys(table.words('item')[named].tolist()))}"
        raise refuse(f"the lane {text!r} has no such item", mend, table.file)
    named, modes = named & _carries(network, cells), table.words("mode")
    if "mode" in cells and cells["mode"] not in modes[named]:
        mend = f"Its modes are {quoted(modes[named])}"
        raise refuse(f"the lane {text!r} has no such mode", mend, table.file)
    return named & (modes == cells.get("mode", modes))
