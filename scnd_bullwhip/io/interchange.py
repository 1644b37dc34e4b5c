"""Networks from and to DataFrames and NetworkX graphs."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from scnd_bullwhip.io.instance.assembling import assemble
from scnd_bullwhip.io.instance.named_tables import with_named_tables
from scnd_bullwhip.io.instance.parts import Parts
from scnd_bullwhip.io.instance.written_settings import WrittenSettings
from scnd_bullwhip.io.options import Constants, DecimalMark, DemandAs, Findings, Options, Where
from scnd_bullwhip.io.sources import frame_sheet
from scnd_bullwhip.network.errors import refuse
from scnd_bullwhip.network.history import as_table
from scnd_bullwhip.network.network import Network, named_nodes
from scnd_bullwhip.network.settings import Setting, Settings

if TYPE_CHECKING:
    import networkx as nx


class HasTables(Protocol):
    """A network or a result."""

    @property
    def edges(self) -> pd.DataFrame: ...
    @property
    def nodes(self) -> pd.DataFrame: ...
    @property
    def settings(self) -> Settings: ...


def from_frames(
    edges: pd.DataFrame,
    nodes: pd.DataFrame | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    decimal: DecimalMark | None = None,
    drop_unusable: bool = False,
    where: Where | None = None,
    break_cycles: bool = False,
    constants: Constants | None = None,
    demand_as: DemandAs | None = None,
    fill_gaps: bool = False,
    name: str = "network",
    **settings: Setting,
) -> Network:
    """A network from DataFrames, read and validated as files are. They are not changed.

    Parameters
    ----------
    edges, nodes
        The two tables. A named index counts as a column. Messages number the rows from 0, as
        ``iloc`` does.
    columns, decimal, drop_unusable, where, break_cycles, constants, demand_as, fill_gaps
        As for `load`, and so are the ``**settings``.

    Examples
    --------
    >>> lanes = pd.DataFrame({"from": ["Mill", "Port"], "to": "Shop", "lead_time": [2, 7]})
    >>> from_frames(lanes, budget=1)
    <Network 'network': 3 nodes, 2 lanes>
    """
    parts = Parts(
        name, frame_sheet(edges, "edges"), None if nodes is None else frame_sheet(nodes, "nodes")
    )
    options = Options(
        columns or {},
        decimal,
        drop_unusable=drop_unusable,
        where=where or {},
        break_cycles=break_cycles,
        constants=constants or {},
        demand_as=demand_as,
        fill_gaps=fill_gaps,
    )
    parts = with_named_tables(parts, options, settings, findings := Findings())
    return assemble(parts, options, settings, findings)


def from_networkx(
    graph: "nx.DiGraph",
    *,
    columns: Mapping[str, str] | None = None,
    decimal: DecimalMark | None = None,
    drop_unusable: bool = False,
    where: Where | None = None,
    break_cycles: bool = False,
    name: str | None = None,
    **settings: Setting,
) -> Network:
    """A network from a directed graph whose edges run from supplier to customer.

    Parameters
    ----------
    graph
        A ``DiGraph``, or a ``MultiDiGraph`` for parallel lanes. Attributes of edges and nodes
        are the tables' columns, and ``graph.graph["settings"]`` may hold settings.
    columns, decimal, drop_unusable, where, break_cycles, **settings
        As for `load`.

    Examples
    --------
    >>> import networkx as nx
    >>> graph = nx.DiGraph([("Mill", "Shop", {"weight": 2})])
    >>> from_networkx(graph, columns={"lead_time": "weight"}).demand_nodes
    ('Shop',)
    """
    import networkx as nx

    if not isinstance(graph, nx.DiGraph):
        cause = f"a {type(graph).__name__} is not a directed graph"
        raise refuse(cause, "Give a DiGraph or MultiDiGraph, with edges from supplier to customer")
    lanes = list(graph.edges(data=True))
    if isinstance(graph, nx.MultiDiGraph):
        keys = [key for *_, key in graph.edges(keys=True)]
        if set(keys) == set(range(len(lanes))):  # row numbers, as to_networkx gives them
            lanes = [lane for _, lane in sorted(zip(keys, lanes, strict=True))]
    ends = [({"customer": str(v), "supplier": str(u)}, data) for u, v, data in lanes]
    edges = _frame(ends, ["customer", "supplier"])
    nodes = _frame([row for node in graph.nodes(data=True) for row in _node_rows(*node)], ["node"])
    stored = graph.graph.get("settings")
    parts = Parts(
        name or str(graph.name or "network"),
        frame_sheet(edges, "edges"),
        frame_sheet(nodes, "nodes"),
        WrittenSettings("the graph's settings", {**stored} if isinstance(stored, Mapping) else {}),
    )
    # The graph says who is who, whatever attributes such as "name" or "source" may suggest.
    fixed = {field: field for field in ("customer", "supplier", "node")}
    options = Options(
        {**(columns or {}), **fixed},
        decimal,
        drop_unusable=drop_unusable,
        where=where or {},
        break_cycles=break_cycles,
    )
    parts = with_named_tables(parts, options, settings, findings := Findings())
    return assemble(parts, options, settings, findings)


def to_networkx(network: HasTables) -> "nx.MultiDiGraph":
    """A network or a result as a graph whose edges run from supplier to customer.

    Each edge's key is its row in ``network.edges``. Filled cells become attributes. With items the
    graph's nodes are the sites, and their attribute ``stock_points`` has the cells by item.

    Examples
    --------
    >>> from scnd_bullwhip.io.loading import load
    >>> to_networkx(load("five_node")).edges["M1", "D", 0]
    {'lead_time': 2.0}
    """
    import networkx as nx

    behind: Any = getattr(network, "network", network)  # a result's
    settings = asdict(behind.settings)
    if history := getattr(behind, "history", None):
        rates = history.rates.filter(behind.topology.names)
        names = named_nodes(behind, rates.columns)
        settings["demand_history"] = as_table(rates.to_numpy(), names, history.row_length)
    settings["bom"] = getattr(behind, "bom", None)
    graph = nx.MultiDiGraph(name=getattr(network, "name", ""), settings=settings)
    for row in _filled_cells(network.nodes):
        graph.add_node(node := row.pop("node"))
        if settings["items"] and "item" in row:
            graph.nodes[node].setdefault("stock_points", {})[row.pop("item")] = row
        else:
            graph.nodes[node].update(row)
    graph.add_edges_from(
        (row.pop("supplier"), row.pop("customer"), key, row)
        for key, row in enumerate(_filled_cells(network.edges))
    )
    return graph


def _node_rows(
    node: object, data: dict[str, Any]
) -> Iterator[tuple[dict[str, str], dict[str, Any]]]:
    """The node's own row, and one for each of its stock points, as `to_networkx` gives them."""
    by_item = data["stock_points"] if isinstance(data.get("stock_points"), dict) else {}
    yield {"node": str(node)}, {k: v for k, v in data.items() if v is not by_item}
    yield from (({"item": str(item), "node": str(node)}, cells) for item, cells in by_item.items())


def _frame(rows: list[tuple[dict[str, str], dict[str, Any]]], names: list[str]) -> pd.DataFrame:
    return pd.DataFrame([named | data | named for named, data in rows] or dict.fromkeys(names, ()))


def _filled_cells(frame: pd.DataFrame) -> Iterator[dict[Any, Any]]:
    for row, filled in zip(frame.to_dict("records"), frame.notna().to_numpy(), strict=True):
        yield {key: cell for (key, cell), kept in zip(row.items(), filled, strict=True) if kept}
