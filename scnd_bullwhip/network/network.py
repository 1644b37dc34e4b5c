"""A validated supply network."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from scnd_bullwhip.network import validation
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.attributes import (
    Firms,
    Lanes,
    demand_of,
    interval_of,
    is_beyond_margin,
    weighted,
)
from scnd_bullwhip.network.bills import Bill, bill_problems, is_loop
from scnd_bullwhip.network.cycles import cycle_problems
from scnd_bullwhip.network.demand import Demand
from scnd_bullwhip.network.display import View, displayed
from scnd_bullwhip.network.errors import InputError, quoted, refuse, warn
from scnd_bullwhip.network.history import MarketHistory
from scnd_bullwhip.network.schema import EDGE_FIELDS, ITEM, NODE_FIELDS, Forecast
from scnd_bullwhip.network.settings import (
    TABLE_SETTINGS,
    Setting,
    Settings,
    changed_settings,
    is_given,
    table_name,
)
from scnd_bullwhip.network.sites import SharedCapacities, with_site_defaults
from scnd_bullwhip.network.table import DOUBTS, Table
from scnd_bullwhip.network.time import Time
from scnd_bullwhip.network.topology import Topology


@displayed
@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Lanes, nodes and settings that have passed validation. Immutable.

    Get one from `load`, `from_frames`, `from_networkx` or `generate`. Its public members are
    ``name``, ``edges``, ``nodes``, ``bom``, ``settings``, ``ordering_nodes``, ``demand_nodes``,
    ``warnings`` and ``with_settings``; the others serve the package.
    """

    edge_table: Table
    node_table: Table
    settings: Settings
    name: str
    topology: Topology
    lanes: Lanes
    firms: Firms
    demand: Demand
    shared: SharedCapacities
    read_from: tuple[str, ...] = field(default=())
    """The files behind it, which saving must not overwrite."""
    home: Path | None = None
    """The instance's folder or file, from which the path of a history counts."""
    history: MarketHistory | None = None
    """What the setting ``demand_history`` names, as it was read."""
    bill: Bill | None = None
    """The same for ``bom``."""
    replay: bool | None = None
    """Whether its results are replayed. None leaves that to `results.replays.is_replayed`."""
    default_safety: Floats | None = None
    """By capacity, the ``safety_capacity`` that a search assumed for want of the setting."""

    @property
    def time(self) -> Time:
        return Time(self.settings.period)

    @property
    def time_unit(self) -> str | None:
        """In the plural, such as "days". None unless the lead times name it."""
        return self.edge_table.time_unit

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the tables may not mean what they were read as. Every result repeats these."""
        return tuple(self.edge_table.frame.attrs.get(DOUBTS, ()))

    @property
    def interval(self) -> float:
        return self.demand.interval

    @cached_property
    def gains(self) -> str:
        """The setting, or its default: free for cost, or if the paper's rule leaves one unbounded.

        In discrete time the paper's rule serves for every β below 1.
        """
        firms = self.firms
        is_high = firms.beta == 1 if self.time.is_discrete else ~self.can_reach_margin
        needs_free = (is_high & np.isinf(firms.max_gain)).any() or minimizes_cost(self)
        return self.settings.gains or ("free" if needs_free else "margin")

    @property
    def has_free_gain(self) -> Flags:
        return ~self.firms.lock_gain & (self.gains == "free")

    @property
    def has_free_forecast(self) -> Flags:
        """Where a design chooses the ``forecast_time`` too."""
        is_smoothed = self.firms.forecast_method == Forecast.SMOOTHING
        return self.has_free_gain & is_smoothed & minimizes_cost(self)

    @property
    def can_reach_margin(self) -> Flags:
        return ~is_beyond_margin(self.firms, self.settings) | self.time.is_discrete

    @property
    def edges(self) -> pd.DataFrame:
        """A copy of the lanes, with the user's own columns and row order."""
        return self.edge_table.frame.copy()

    @property
    def nodes(self) -> pd.DataFrame:
        """A copy of the nodes table, followed by the nodes that only the lanes mention."""
        listed, topology = self.node_table.frame, self.topology
        is_unlisted = ~pd.Index(topology.names).isin(self.node_table.nodes("node"))
        unlisted = pd.DataFrame({"node": pd.Index(topology.site[is_unlisted].tolist())})
        if self.settings.items:
            unlisted["item"] = topology.item[is_unlisted]
        if unlisted.empty:
            return listed.copy()
        if listed.empty:
            nodes = unlisted.reindex(columns=listed.columns)
        else:
            nodes = pd.concat([listed, unlisted], ignore_index=True)
        nodes.attrs = deepcopy(listed.attrs)
        return nodes

    @property
    def bom(self) -> pd.DataFrame | None:
        """A copy of the rows of the bill of materials that count. None if there is no bill."""
        return None if self.bill is None else self.bill.table.frame.reset_index(drop=True)

    @property
    def ordering_nodes(self) -> tuple[str, ...]:
        """The nodes that have a supplier, customers first: the rows of T and order of gains."""
        return self.topology.names[: self.topology.firm_count]

    @property
    def demand_nodes(self) -> tuple[str, ...]:
        """The nodes at which outside demand enters: the columns of T."""
        return tuple(self.topology.names[firm] for firm in self.demand.markets)

    def with_settings(self, **settings: Setting) -> "Network":
        """The same tables under other settings, validated again."""
        tables = {name: settings.pop(name) for name in TABLE_SETTINGS if name in settings}
        changed = changed_settings(self.settings, settings)
        if changed.items != self.settings.items or not (changed.items or tables.get("bom") is None):
            cause = "items decides how the tables are read, and they have been read"
            raise refuse(cause, "Give items and bom to load or from_frames")
        new = {
            name: given
            for name, given in tables.items()
            if not (isinstance(given, str | None) and given == getattr(changed, name))
        }
        if new:
            from scnd_bullwhip.io.instance.named_tables import with_new_tables  # they must be read

            return with_new_tables(self, changed, new)
        was, now = (
            [is_given(getattr(each, n)) for n in settings] for each in (self.settings, changed)
        )
        if changed == self.settings and was == now:  # giving the default's value is a change too
            return self
        return with_tables(self, self.edge_table, self.node_table, changed)

    def _heading(self) -> str:
        nodes, lanes = self.topology.node_count, self.topology.lane_count
        return f"Network {self.name!r}: {nodes:,} nodes, {lanes:,} lanes"

    def _view(self) -> View:
        defaults = vars(Settings())
        given = [f"{k}={v}" for k, v in vars(self.settings).items() if v != defaults[k]]
        figures = {
            "items": len(set(self.topology.item)) if self.settings.items else None,
            "firms that order": self.topology.firm_count,
            "demand nodes": self.demand_nodes,
            "time unit": self.time_unit,
            "settings": given,
        }
        return View(figures, self.edge_table.frame, "Lanes (.edges)", self.warnings)


def require_network(given: object) -> Network:
    """Public functions call this first, since a path or a table is an easy thing to pass."""
    if not isinstance(given, Network):
        mend = "Get one from load(path), from_frames(table) or result.to_network()"
        raise refuse(f"a Network is needed, and a {type(given).__name__} was given", mend)
    return given


def node_names(network: Network, nodes: pd.DataFrame) -> "pd.Series[str]":
    """For a table such as ``network.nodes``, the node of each row as results name it."""
    return replace(network.node_table, frame=nodes).nodes("node")


def named_nodes(network: Network, names: Sequence[str]) -> pd.DataFrame:
    """The other way: by name, the ``node`` and any ``item`` as tables give them."""
    topology = network.topology
    table = pd.DataFrame({"item": topology.item, "node": topology.site}, pd.Index(topology.names))
    return table.loc[list(names), ["item"] * network.settings.items + ["node"]]


def lane_ends(network: Network, *columns: str) -> pd.DataFrame:
    """Those of the lanes' ``columns`` that there are, after the item if there are items."""
    return network.edges.filter(["item"] * network.settings.items + list(columns))


def minimizes_cost(network: Network) -> bool:
    """For the layers below `formulations.objectives`. The others ask the objective itself."""
    return network.settings.objective == "cost"


def has_todays_design(network: Network) -> bool:
    """Whether the tables give any share, shortening or gain."""
    has_shares = not np.isnan(network.edge_table.numbers("share")).all()
    return bool(has_shares or network.lanes.shortening.any() or (network.firms.gain > 0).any())


def with_tables(
    network: Network, edges: Table, nodes: Table, settings: Settings | None = None
) -> Network:
    """Other tables, or other settings too, validated. All else stays."""
    settings = settings or network.settings
    built = build_network(
        edges, nodes, settings, network.name, network.read_from, network.history, network.bill
    )
    new, old = (
        np.hstack([n.lanes.capacity, n.firms.capacity, n.shared.capacity]) for n in (built, network)
    )
    default_safety = network.default_safety if np.array_equal(new, old) else None
    return replace(built, home=network.home, replay=network.replay, default_safety=default_safety)


def with_history(
    network: Network, history: MarketHistory | None, source: object, doubts: Sequence[str] = ()
) -> Network:
    """With another history. ``source`` is what the user gave for the setting."""
    edges = network.edge_table
    if doubts:
        edges = replace(edges, frame=network.edges)  # a copy, to take the new warnings
        edges.frame.attrs[DOUBTS] = list(dict.fromkeys([*network.warnings, *doubts]))
    settings = replace(network.settings, demand_history=table_name(source) if history else None)
    return with_tables(replace(network, history=history), edges, network.node_table, settings)


def with_replay(network: Network, holdout: float | str | None, replay: bool | None) -> Network:
    """Under the arguments of those names, which public functions share. None changes nothing."""
    if not isinstance(replay, bool | np.bool_ | None):
        raise refuse(f"replay is {replay!r}", "Give True or False")
    if holdout is not None and (holdout or network.history):
        if network.history is None:
            raise refuse(
                "a holdout is part of a history, and there is none", "Add --demand-history"
            )
        history = network.history.holding_out(holdout)
        if history.holdout and replay is not None and not replay:
            raise refuse("a holdout is judged by the replay", "Leave out --holdout or --no-replay")
        replay = True if history.holdout else replay
        network = with_history(network, history, network.settings.demand_history)
    return network if replay is None else replace(network, replay=bool(replay))


def replaying_history(
    network: Network, holdout: float | str | None, replay: bool | None
) -> Network:
    """`with_replay` for `evaluate` and `report`, which replay a history whatever the objective."""
    if replay is None and network.replay is None and network.demand.has_history:
        replay = True
    return with_replay(network, holdout, replay)


def service_target(network: Network) -> float:
    """The markets' service level, weighted by demand."""
    weight = network.demand.mean / network.demand.mean.sum()
    return float(weight @ network.firms.service_level)


def build_network(
    edges: Table,
    nodes: Table | None,
    settings: Settings,
    name: str,
    read_from: tuple[str, ...] = (),
    history: MarketHistory | None = None,
    bill: Bill | None = None,
) -> Network:
    """Validate typed tables. The error lists all the problems that can be told at once.

    A history is read by the names of the nodes, so a first network is built without it.
    """
    if nodes is None:
        nodes = Table.of(pd.DataFrame({"node": pd.Series(dtype=str)}), "nodes")
    edges, nodes = (replace(table, has_items=settings.items) for table in (edges, nodes))
    names = ["item"] * settings.items + ["customer", "supplier"]
    of_items = {"item": ITEM} if settings.items else {}
    edges, edge_problems = validation.check_cells(edges, of_items | EDGE_FIELDS)
    nodes, node_problems = validation.check_cells(nodes, NODE_FIELDS)
    problems = edge_problems + node_problems
    if not set(names) <= set(edges.frame) or "node" not in nodes.frame:
        raise InputError(*problems)
    if edges.frame.empty:
        raise refuse("there are no lanes", "Add a row for each lane", edges.file)
    problems += validation.row_problems(edges, nodes)

    # Rows already refused are set aside, so that the rest can still be checked as a whole.
    named = (edges.frame[names].fillna("") != "").all(axis=1).to_numpy()
    linked = named & (settings.items | ~is_loop(edges))
    if not linked.any():
        raise InputError(*problems)
    if not linked.all():
        edges = edges.only(linked)
    if settings.items:
        problems += validation.item_problems(edges, settings)
        is_unread = settings.bom is not None and bill is None  # which the reader has reported
        of_bill = [] if is_unread else list(bill_problems(edges, bill))
        if of_bill or is_unread or (bill and bill.table.reported):
            raise InputError(*problems, *of_bill, *cycle_problems(edges))
    try:
        topology = Topology.of(edges, bill)
    except InputError as error:
        raise InputError(*problems, *error.problems) from None
    if nodes.nodes("node").duplicated().any():
        raise InputError(*problems)
    nodes = with_site_defaults(nodes, topology)

    if history is not None and (unfit := list(history.problems(interval_of(settings)))):
        raise InputError(*problems, *unfit)

    with np.errstate(all="ignore"):  # cells that are out of range are reported above
        lanes = Lanes.of(edges, topology, settings)
        firms = Firms.of(nodes, topology, settings)
        demand = demand_of(nodes, topology, settings, history)
        problems += validation.share_problems(edges, topology, lanes)
        problems += validation.period_problems(edges, settings)
    awaits_history = settings.demand_history is not None and history is None
    problems += validation.demand_problems(nodes, topology, demand, awaits_history)
    problems += validation.firm_problems(nodes, topology, firms, settings)
    problems += validation.forecast_problems(nodes, topology, firms, settings)
    if problems:
        raise InputError(*problems)
    topology = topology.selling(demand.markets, bill)
    parts = topology, lanes, firms, weighted(demand, topology, settings)
    shared = SharedCapacities.of(edges, nodes, topology)
    return Network(edges, nodes, settings, name, *parts, shared, read_from, None, history, bill)


def lead_time_spreads(network: Network, spread: float) -> Floats:
    """How far each lane may be off: its ``lead_time_spread`` cell, or else ``spread``."""
    return network.edge_table.numbers("lead_time_spread", spread)


def lead_time_factors(
    network: Network, spread: float, count: int, rng: np.random.Generator
) -> Floats:
    """Factors on the lead times, by scenario and lane: independent, and uniform in 1 ± spread."""
    spreads = lead_time_spreads(network, spread)
    return 1 + spreads * rng.uniform(-1, 1, (count, len(spreads)))


def admitting_todays_shares(network: Network) -> Network:
    """Most firms stay as they are, so today's shares must not break the general cap."""
    table = network.edge_table
    if np.isnan(table.numbers("share")).all():
        mend = "Add a share column, or start from a saved result"
        raise refuse("a plan needs today's shares, and the lanes have none", mend, table.file)
    own_cap = table.numbers("max_share")
    is_over = (network.lanes.share > network.lanes.max_share + 1e-9) & np.isnan(own_cap)
    if not is_over.any():
        return network
    names = network.topology.named(network.topology.sum_by_firm(is_over) > 0)
    warn(f"Today's shares at {quoted(names)} are above max_share, and become those lanes' caps.")
    frame = table.frame.assign(max_share=np.where(is_over, network.lanes.share, own_cap))
    return with_tables(network, replace(table, frame=frame), network.node_table)
