"""Cells and settings merged into one array per quantity."""

from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.network.arrays import Flags, Floats, Indices, filled_shares, read_only
from scnd_bullwhip.network.demand import Demand
from scnd_bullwhip.network.history import MarketHistory
from scnd_bullwhip.network.schema import FORECAST_METHODS, Forecast
from scnd_bullwhip.network.settings import Settings
from scnd_bullwhip.network.table import Table
from scnd_bullwhip.network.time import Time
from scnd_bullwhip.network.topology import Topology


def _freeze(record: Any) -> None:
    for field in fields(record):
        if isinstance(value := getattr(record, field.name), np.ndarray):
            read_only(value)


@dataclass(frozen=True, eq=False)
class Lanes:
    """One entry for each lane, in the order of the rows."""

    lead_time: Floats
    shape: Floats
    """k = (lead_time / lead_time_std)² of its gamma distribution. Infinite if it is fixed."""
    cost: Floats | None
    price: Floats
    min_share: Floats
    max_share: Floats
    max_shortening: Floats
    shortening_cost: Floats
    capacity: Floats
    share: Floats
    """Today's shares, with blank cells filled by an even split."""
    shortening: Floats

    def __post_init__(self) -> None:
        _freeze(self)

    @classmethod
    def of(cls, edges: Table, topology: Topology, settings: Settings) -> "Lanes":
        lead_time = edges.numbers("lead_time")
        cost = edges.numbers("cost")
        share = filled_shares(edges.numbers("share"), topology.customer)
        is_only_lane = topology.lanes_per_firm[topology.customer] == 1
        cap = edges.numbers("max_share", np.where(is_only_lane, 1.0, settings.max_share))
        floor = edges.numbers("min_lead_time", settings.min_lead_time)
        room = np.where(edges.flags("lock_lead_time"), 0.0, np.maximum(lead_time - floor, 0))
        locked = edges.flags("lock_share")
        return cls(
            lead_time=lead_time,
            shape=(lead_time / edges.numbers("lead_time_std", 0.0)) ** 2,
            cost=None if np.isnan(cost).any() else cost,
            price=edges.numbers("price", 0.0),
            min_share=np.where(locked, share, edges.numbers("min_share", 0.0)),
            max_share=np.where(locked, share, cap),
            max_shortening=Time(settings.period).rounded_down(room),
            shortening_cost=edges.numbers("shortening_cost", 1.0),
            capacity=edges.numbers("capacity", np.inf),
            share=share,
            shortening=edges.numbers("shortening", 0.0),
        )

    def delay(self, shortening: Floats) -> Floats:
        """τ = τ⁰ − δ, the lead time as operated: τ⁰ is ``lead_time``, and δ ``shortening``."""
        return self.lead_time - shortening

    def affordable_shortening(self, spend: float) -> Floats:
        """The most by which each lane can be shortened, if all of ``spend`` goes to it."""
        return np.minimum(self.max_shortening, spend / self.shortening_cost)


@dataclass(frozen=True, eq=False)
class Firms:
    """One entry for each firm, in the topology's order. ``capacity`` covers the sources too."""

    beta: Floats
    gain: Floats
    """Today's gains, NaN where the table gives none."""
    max_gain: Floats
    lock_gain: Flags
    forecast_method: Indices
    forecast_time: Floats
    """NaN where the method has none."""
    cover: Floats
    """NaN where the targets are fixed."""
    holding_cost: Floats
    swing_cost: Floats
    service_level: Floats
    stock_target: Floats
    """Today's, NaN where the table gives none."""
    capacity: Floats

    def __post_init__(self) -> None:
        _freeze(self)

    @classmethod
    def of(cls, nodes: Table, topology: Topology, settings: Settings) -> "Firms":
        rows = node_rows(nodes, topology)
        firms = rows[: topology.firm_count]
        column = partial(cells_at, nodes, firms)
        words = nodes.words("forecast_method", settings.forecast_method)
        words = np.append(words, settings.forecast_method)[firms]
        method = pd.Index(FORECAST_METHODS).get_indexer(pd.Index(words))
        time = column("forecast_time", settings.forecast_time)
        return cls(
            beta=column("beta", settings.beta),
            gain=column("gain", np.nan),
            max_gain=column("max_gain", np.inf),
            lock_gain=column("lock_gain", 0.0) != 0,
            forecast_method=method,
            forecast_time=np.where(method >= Forecast.SMOOTHING, time, np.nan),
            cover=column("cover", settings.cover),
            holding_cost=column("holding_cost", settings.holding_cost),
            swing_cost=column("swing_cost", settings.swing_cost),
            service_level=column("service_level", settings.service_level),
            stock_target=column("stock_target", None),
            capacity=cells_at(nodes, rows, "capacity", np.inf),
        )

    @property
    def safety_factor(self) -> Floats:
        """z, the normal quantile of the service level."""
        from scipy import special

        return special.ndtri(self.service_level)

    @property
    def has_stock_costs(self) -> bool:
        return bool(self.holding_cost.any() or self.swing_cost.any())


def demand_of(
    nodes: Table, topology: Topology, settings: Settings, history: MarketHistory | None
) -> Demand:
    """Without a column of demands, every firm that has no customer is a market of 1.

    A history is scaled to a firm's demand. If the table gives none, its mean is the demand.
    """
    column = partial(cells_at, nodes, node_rows(nodes, topology)[: topology.firm_count])
    has_no_customer = topology.tier[: topology.firm_count] == 0
    mean = column("demand", 0.0) if "demand" in nodes.frame else 1.0 * has_no_customer
    std, autocorrelation = column("demand_std", None), column("demand_autocorrelation", 0.0)
    recorded, earlier, later = np.zeros(0, np.intp), np.zeros((0, 0)), np.zeros((0, 0))
    if history is not None:
        recorded = pd.Index(topology.names[: topology.firm_count]).get_indexer(
            history.rates.columns
        )
        earlier, later = history.split(interval_of(settings))
        # A what-if may have closed a market, and one may have sold nothing before the holdout.
        is_used = (recorded >= 0) & earlier.any(axis=0)
        recorded, earlier, later = recorded[is_used], earlier[:, is_used], later[:, is_used]
        given, measured = column("demand", 0.0)[recorded], earlier.mean(axis=0)
        mean[recorded] = np.where(given > 0, given, measured)
        earlier, later = (part * (mean[recorded] / measured) for part in (earlier, later))
        std[recorded] = autocorrelation[recorded] = 0
    demand = Demand(
        mean=mean,
        std=std,
        autocorrelation=autocorrelation,
        interval=interval_of(settings),
        weight=np.ones(len(mean)),
        recorded=recorded,
        history=earlier,
        later=later,
    )
    _freeze(demand)
    return demand


def weighted(demand: Demand, topology: Topology, settings: Settings) -> Demand:
    """With each market's weight in T, for which its size is counted in its item's content."""
    if settings.weights != "demand":
        return demand
    size = topology.in_sold_units(demand.mean)
    return replace(demand, weight=read_only(size / size.max()))


def interval_of(settings: Settings) -> float:
    return settings.period or settings.interval or 1.0


def cells_at(nodes: Table, rows: Indices, name: str, default: float | None) -> Floats:
    """A column at ``rows``. The row −1 is that of a node which the table does not list."""
    blank = np.nan if default is None else default
    return np.append(nodes.numbers(name, blank), blank)[rows]


def is_beyond_margin(firms: Firms, settings: Settings) -> Flags:
    """Where β is so high that in continuous time no gain reaches the disk margin."""
    return firms.beta > (4 + settings.disk_margin**2) / 8


def node_rows(nodes: Table, topology: Topology) -> Indices:
    """For each node of the topology, its row in the nodes table, or -1."""
    return pd.Index(nodes.nodes("node"), dtype=object).get_indexer(pd.Index(topology.names))


def rows_of(nodes: Table, names: list[str]) -> Flags:
    return nodes.nodes("node").isin(names).to_numpy()
