"""The nodes and lanes that ``--close`` and ``--open`` name, read from their text."""

import re

import pandas as pd

from scnd_bullwhip.network.errors import mend_for_unknown, refuse
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.schema import EDGE_FIELDS

_LANE = re.compile(r"(?P<supplier>.+?)->(?P<customer>.+?)(?::(?P<cells>\s*\w+\s*=.*))?", re.DOTALL)
LANE_CELLS = [name for name, field in EDGE_FIELDS.items() if field.kind != "name"]


def read_lane(network: Network, text: str) -> tuple[str, str, dict[str, float | str]]:
    """The supplier, the customer and the cells of ``SUPPLIER->CUSTOMER:column=value,...``."""
    if not (parts := _LANE.fullmatch(text)):
        raise refuse(f"{text!r} is not a lane", "Write SUPPLIER->CUSTOMER:lead_time=3,cost=2")
    cells: dict[str, float | str] = {}
    known = ["item"] * network.settings.items + LANE_CELLS
    for entry in parts["cells"].split(",") if parts["cells"] else ():
        name, _, value = map(str.strip, entry.partition("="))
        if name not in known or name in cells:
            cause = f"{name!r} in {text!r} is {'given twice' if name in cells else 'not a column'}"
            raise refuse(cause, f"Write column=value, with any of {', '.join(known)}")
        cells[name] = _item(network, value) if name == "item" else _cell(name, value, text)
    topology, sites = network.topology, []
    for name in (known_node(network, parts[end]) for end in ("supplier", "customer")):
        node = topology.nodes_called(name).argmax()
        sites.append(topology.site[node])
        if (
            name != sites[-1]
            and cells.setdefault("item", topology.item[node]) != topology.item[node]
        ):
            raise refuse(f"the lane {text!r} names two items", "Name one")
    return sites[0], sites[1], cells


def _cell(name: str, value: str, text: str) -> float | str:
    field = EDGE_FIELDS[name]
    if field.kind == "text":
        return value
    if field.kind == "flag" and value.lower() in {"yes", "no"}:
        return value.lower() == "yes"
    is_percentage = field.kind == "fraction" and value.endswith("%")
    number = pd.to_numeric(value[:-1] if is_percentage else value, errors="coerce")
    number = float(number) / (100 if is_percentage else 1)
    if not (field.range and field.range.admits(number)):
        raise refuse(f"{name} is {value!r} in {text!r}", field.mend)
    return number


def known_node(network: Network, name: str) -> str:
    topology = network.topology
    return _known(network, "node", name, [*topology.site, *topology.names])


def _item(network: Network, name: str) -> str:
    parts = [] if network.bom is None else network.bom["component"].tolist()
    return _known(network, "item", name, [*network.topology.item, *parts])


def _known(network: Network, kind: str, name: str, names: list[str]) -> str:
    if name in names or (name := name.strip()) in names:
        return name
    mend = mend_for_unknown(name, names)
    raise refuse(f"no {kind} is called {name!r}", mend, network.edge_table.file)
