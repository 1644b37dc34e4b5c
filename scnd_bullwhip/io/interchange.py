"""Networks from and to DataFrames and NetworkX graphs."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from scnd_bullwhip.io.instance.assembling import assemble
from scnd_bullwhip.io.instance.parts import Parts
from scnd_bullwhip.io.instance.written_settings import WrittenSettings
from scnd_bullwhip.io.options import DecimalMark, Findings, Options, Where
from scnd_bullwhip.io.sources import frame_sheet
from scnd_bullwhip.network.errors import refuse
from scnd_bullwhip.network.history import as_table
from scnd_bullwhip.network.network import Network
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
    name: str = "network",
    **settings: Setting,
) -> Network:
    """A network from DataFrames, read and validated as files are. They are not changed.

    Parameters
    ----------
    edges, nodes
        The two tables. A named index counts as a column. Messages number the rows from 0, as
        ``iloc`` does.
    columns, decimal, drop_unusable, where, break_cycles, **settings
        As for `load`.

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
    )
    return assemble(parts, options, settings, Findings())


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
    nodes = _frame([({"node": str(node)}, data) for node, data in graph.nodes(data=True)], ["node"])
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
    return assemble(parts, options, settings, Findings())


def to_networkx(network: HasTables) -> "nx.MultiDiGraph":
    """A network or a result as a graph whose edges run from supplier to customer.

    Each edge's key is its row in ``network.edges``. Filled cells become attributes.

    Examples
    --------
    >>> from scnd_bullwhip.io.loading import load
    >>> to_networkx(load("five_node")).edges["M1", "D", 0]
    {'lead_time': 2.0}
    """
    import networkx as nx

    behind = getattr(network, "network", network)  # a result's
    settings = asdict(behind.settings)
    if history := getattr(behind, "history", None):
        rates = history.rates
        settings["demand_history"] = as_table(rates.to_numpy(), rates.columns, history.row_length)
    graph = nx.MultiDiGraph(name=getattr(network, "name", ""), settings=settings)
    graph.add_nodes_from((row.pop("node"), row) for row in _filled_cells(network.nodes))
    graph.add_edges_from(
        (row.pop("supplier"), row.pop("customer"), key, row)
        for key, row in enumerate(_filled_cells(network.edges))
    )
    return graph


def _frame(rows: list[tuple[dict[str, str], dict[str, Any]]], names: list[str]) -> pd.DataFrame:
    return pd.DataFrame([named | data | named for named, data in rows] or dict.fromkeys(names, ()))


def _filled_cells(frame: pd.DataFrame) -> Iterator[dict[Any, Any]]:
    for row, filled in zip(frame.to_dict("records"), frame.notna().to_numpy(), strict=True):
        yield {key: cell for (key, cell), kept in zip(row.items(), filled, strict=True) if kept}
