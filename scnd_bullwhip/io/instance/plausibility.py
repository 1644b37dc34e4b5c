"""What is legal in an instance, but probably not meant."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.units import CURRENCIES, TIME_UNITS
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.arrays import Flags
from scnd_bullwhip.network.attributes import rows_of
from scnd_bullwhip.network.errors import Problem, closest, counted, first_few, quoted
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.schema import NODE_FIELDS
from scnd_bullwhip.network.settings import SETTING_FIELDS
from scnd_bullwhip.network.table import Table

_MOST_COMPARED = 2000
"""With this many names, no spelling is suggested, since each name would have to be compared."""
_RATES = (
    "gain",
    "max_gain",
    "shortening_cost",
    "holding_cost",
    "swing_cost",
    "demand",
    "demand_std",
)
_AMOUNTS_OF_MONEY = "cost", "price", "holding_cost", "swing_cost"
_USE_A_METHOD = "Set forecast_method to smoothing or average"
_ROUNDED_CODE = re.compile(r"\d([.,]\d+)?E\+\d\d")


def check_units(edges: Mapping[str, str], nodes: Mapping[str, str], findings: Findings) -> None:
    """Refuse columns that are used together, in units that differ and are not converted."""
    money = {name: edges.get(name) or nodes.get(name, "") for name in _AMOUNTS_OF_MONEY}
    alike = {
        "demand and demand_std": {nodes.get("demand", ""), nodes.get("demand_std", "")},
        "demand and capacity": {
            edges.get("capacity", ""),
            nodes.get("capacity", ""),
            nodes.get("demand", ""),
        },
    }
    for names, units in alike.items():
        if len(units := units - {""}) > 1:
            cause = f"{names} are in different units, {quoted(sorted(units))}"
            findings.problems.append(Problem(cause, "Give them in one unit"))
    lead_time, mend = edges.get("lead_time", ""), "Use the lead time's unit"
    has_stock = nodes.keys() & {"holding_cost", "swing_cost", "demand_std"}  # a flow times a time
    for name in _RATES:
        per = (nodes.get(name) or edges.get(name, "")).removeprefix("per ").rpartition("/")[2]
        if per in TIME_UNITS and lead_time not in ("", per):
            cause = f"{name} counts time in {per}, and lead_time in {lead_time!r}"
            if name == "demand" and not has_stock:
                cause += ", which puts goods in transit and stock costs out of scale"
                findings.warnings.append(Problem(cause, mend))
            else:
                findings.problems.append(Problem(cause, mend))
    if len(currencies := {unit.partition("/")[0] for unit in money.values()} & CURRENCIES) > 1:
        names = " and ".join(", ".join(filter(money.get, money)).rsplit(", ", 1))
        cause = f"{names} mix the currencies {quoted(sorted(currencies))}"
        findings.problems.append(Problem(cause, "Give them in one currency"))


def doubtful_names(edges: Table, nodes: Table | None) -> Iterator[Problem]:
    """Lanes that repeat, and names that may be misspelt or that only one of the tables has."""
    if not {"customer", "supplier"} <= set(edges.frame):
        return
    if (repeated := _repeated_rows(edges.frame)).any():
        cause = f"{counted(repeated.sum(), 'lane')} with the same cells as an earlier row"
        yield edges.problem(repeated, cause, "Remove them, or they count as parallel lanes")
    customers, suppliers = (edges.frame[end].tolist() for end in ("customer", "supplier"))
    linked = dict.fromkeys([*customers, *suppliers])
    listed = nodes.frame["node"].tolist() if nodes and "node" in nodes.frame else []
    items = dict.fromkeys(edges.words("item").tolist() if edges.has_items else ())
    if alike := _lookalikes({**linked, **dict.fromkeys(listed)}) + _lookalikes(items):
        cause = f"names differ only in case or spacing: {first_few(alike)}"
        yield Problem(cause, "Spell them alike if they are one node", edges.file)
    if rewritten := _rewritten_codes(linked | items):
        cause = f"a program seems to have rewritten codes as numbers: {quoted(rewritten)}"
        yield Problem(cause, "Export the names as text, or nodes may split or merge", edges.file)
    if nodes is None or not listed:
        return
    if edges.has_items:  # a row may name a site, or a stock point
        linked |= dict.fromkeys([*edges.nodes("customer"), *edges.nodes("supplier")])
        listed = nodes.nodes("node").tolist()
    unlinked = np.array([name != "" and name not in linked for name in listed])
    if unlinked.any():
        names = nodes.nodes("node")[unlinked].tolist()
        guess = closest(names[0], linked) if len(linked) < _MOST_COMPARED else None
        hint = f" (the lanes have {guess!r})" if guess else ""
        mend = f"Check the spelling{hint}, or add a lane"
        yield nodes.problem(unlinked, f"no lane mentions {quoted(names)}", mend)
    forgotten = sorted(set(customers) - set(suppliers) - set(listed) - {""})
    if forgotten and "demand" in nodes.frame and not edges.has_items:
        cause = f"there is no row, and so no demand, for the end customer {quoted(forgotten)}"
        yield Problem(cause, "Add a row that gives its demand", nodes.file)


def _repeated_rows(frame: pd.DataFrame) -> Flags:
    # Only parallel lanes can repeat. They are compared as text: a frame's cell may hold a list.
    parallel = frame.duplicated(["customer", "supplier"], keep=False).to_numpy()
    repeated = np.zeros(len(frame), bool)
    if parallel.any():
        repeated[parallel] = frame[parallel].astype(str).duplicated()
    return repeated


def _lookalikes(names: Collection[str]) -> list[str]:
    """Full-width letters, and a full stop at the end as in "Acme Ltd.", count as spacing."""
    first: dict[str, str] = {}
    keys = ("".join(unicodedata.normalize("NFKC", name).casefold().split()) for name in names)
    pairs = (
        (first.setdefault(key.rstrip("."), name), name)
        for key, name in zip(keys, names, strict=True)
    )
    return [f"{earlier!r} and {name!r}" for earlier, name in pairs if earlier != name]


def _rewritten_codes(names: Collection[str]) -> list[str]:
    """7.0 beside 7, as pandas writes a column with a blank, or 1.23E+11, as Excel rounds."""
    return [
        name
        for name in names
        if (name.endswith(".0") and name[:-2] in names) or _ROUNDED_CODE.fullmatch(name)
    ]


def settings_without_effect(network: Network, given: Collection[str]) -> Iterator[Problem]:
    """Settings that apply nowhere, or were asked for and are overridden by every cell."""
    edges, nodes, topology = network.edge_table, network.node_table, network.topology
    applies = {  # by setting, the table and the rows that it is the default for
        "max_share": (edges, topology.lanes_per_firm[topology.customer] > 1),
        "min_lead_time": (edges, np.ones(topology.lane_count, bool)),
    }
    with_time = topology.named(~np.isnan(network.firms.forecast_time))
    if network.settings.forecast_time and not with_time:
        cause = "the setting forecast_time has no effect, because no firm smooths or averages"
        yield Problem(cause, f"{_USE_A_METHOD}, or leave it out")
    is_bounded = "max_forecast_time" in given and network.settings.max_forecast_time
    if is_bounded and not network.has_free_forecast.any():
        cause = "the setting max_forecast_time has no effect, because no forecast is free to change"
        yield Problem(cause, "It needs the objective cost, free gains and the method smoothing")
    if network.settings.safety_capacity and not _has_varying_loads(network):
        cause = (
            "the setting safety_capacity has no effect, because no capacity has a load that varies"
        )
        yield Problem(cause, "Give a capacity, and a demand_std or a history, or leave it out")
    capacities = network.lanes.capacity, network.firms.capacity, network.shared.capacity
    if "max_load" in given and not np.isfinite(np.hstack(capacities)).any():
        cause = "the setting max_load has no effect, because no lane or node has a capacity"
        yield Problem(cause, "Give a capacity column, or leave it out")
    for name in (name for name in given if name in NODE_FIELDS and name in SETTING_FIELDS):
        firms = with_time if name == "forecast_time" else list(network.ordering_nodes)
        if (where := rows_of(nodes, firms)).sum() == len(firms):
            applies[name] = (nodes, where)
    for name, (table, where) in applies.items():
        is_word = bool(SETTING_FIELDS[name].choices)
        cells = (table.words(name) if is_word else table.numbers(name))[where]
        has_blank = np.any(cells == "" if is_word else np.isnan(cells))
        if name in given and not has_blank and (cells != getattr(network.settings, name)).any():
            cause = f"the setting {name} has no effect, because every row has its own {name}"
            mend = f"Clear those cells, or add --column {name}= to skip them"
            yield Problem(cause, mend, table.file)


def _has_varying_loads(network: Network) -> bool:
    from scnd_bullwhip.network.limits import has_safety_capacity  # SciPy is slow to load

    return has_safety_capacity(network)


def cells_without_effect(network: Network) -> Iterator[Problem]:
    nodes, topology = network.node_table, network.topology
    without_time = rows_of(nodes, topology.named(np.isnan(network.firms.forecast_time)))
    is_steady = ~rows_of(nodes, [*network.demand_nodes, *topology.named(network.demand.varies)])
    rules = {
        "forecast_time": (without_time, "neither smooths nor averages", _USE_A_METHOD),
        "demand_std": (is_steady, "has no outside demand", "Give it a demand"),
        "demand_autocorrelation": (is_steady, "has no outside demand", "Give it a demand"),
    }
    for name, (is_moot, reason, mend) in rules.items():
        if (where := is_moot & (nodes.numbers(name, 0.0) != 0) & ~nodes.is_site).any():
            cause = f"{name} has no effect at {quoted(nodes.nodes('node')[where])}, which {reason}"
            yield nodes.problem(where, cause, f"{mend}, or clear the cell")
