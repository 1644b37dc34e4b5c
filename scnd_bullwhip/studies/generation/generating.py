"""`generate`: the tables of a random network, with made-up costs and demand."""

from collections.abc import Collection
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from scnd_bullwhip.evaluation.flows import steady_flow
from scnd_bullwhip.network.arrays import Floats, Indices, positions_within
from scnd_bullwhip.network.bills import Bill
from scnd_bullwhip.network.errors import refuse, require_choice
from scnd_bullwhip.network.network import Network, build_network, named_nodes
from scnd_bullwhip.network.schema import require_count
from scnd_bullwhip.network.settings import Setting, Settings, changed_settings
from scnd_bullwhip.network.table import Table
from scnd_bullwhip.studies.generation.factories import TIERS_BESIDE_PARTS, random_factory
from scnd_bullwhip.studies.generation.shapes import (
    LANES_PER_NODE,
    random_lead_times,
    random_links,
    tier_widths,
)

KINDS = ("tiered", "irregular")
ERP_RULE: dict[str, Setting] = {"beta": 1, "forecast_method": "smoothing"}
"""With ``stock``, firms count their whole pipeline and smooth their demand."""
PLANT_CAPACITY = 1.6
"""Times what a plant makes today, so that some work can move to it, but not all."""


def generate(
    lanes: int = 100,
    *,
    kind: Literal["tiered", "irregular"] = "tiered",
    tiers: int = 5,
    demand_nodes: int | None = None,
    seed: int = 0,
    stock: bool = False,
    **settings: Setting,
) -> Network:
    """A random network with exactly this many lanes, and freight that is dearer where faster.

    Parameters
    ----------
    kind
        ``tiered``: firms buy from the next tier, over about equally many lanes of 1 to 12 time
        units. ``irregular``: sole suppliers beside hubs, lanes that skip tiers, parallel lanes,
        uneven demand, and lead times of 1 to 60.
    tiers
        The number of nodes on the longest path, from a demand node to a source.
    demand_nodes
        The size of the first tier. The others widen or narrow to hold the lanes. By default all
        tiers are about equally wide.
    stock
        Add what stock and money need, on the same lanes: markets of unlike size and variability,
        holding and swing costs, late deliveries, and today's shares and ordering rules.
    **settings
        The network's settings. With a ``period``, lead times are whole periods. With
        ``items=True`` it is a manufacturer's: ``tiers`` − 3 levels of parts with prices, some of
        which can be made or bought, and two plants whose items share a capacity.

    Examples
    --------
    >>> network = generate(2000, tiers=8, demand_nodes=20, budget=6)
    >>> len(network.edges), len(network.demand_nodes)
    (2000, 20)
    """
    require_count("lanes", lanes)
    require_choice("kind", kind, KINDS)
    require_count("tiers", tiers, least=2)
    require_count("seed", seed, least=0)
    if demand_nodes is None:
        demand_nodes = max(1, lanes // (LANES_PER_NODE * (tiers - 1)))
    require_count("demand_nodes", demand_nodes)
    if lanes < (fewest := demand_nodes + tiers - 2):
        raise refuse(
            f"{lanes:,} lanes cannot join {tiers:,} tiers and {demand_nodes:,} demand nodes",
            f"Ask for {fewest:,} lanes or more, or for fewer tiers or demand nodes",
        )
    if settings.get("demand_history") is not None:
        cause = "generate makes up its own markets, so no history can be of them"
        raise refuse(cause, "Leave it out here, and give it to the command that reads the instance")
    if settings.get("bom") is not None:
        raise refuse("generate makes up its own items, and their bill", "Give --items, and no bom")
    chosen = changed_settings(Settings(), settings)
    if stock:  # made up: a forecast over 14 intervals, and 3 of them in stock
        interval = chosen.period or chosen.interval or 1.0
        rule = {**ERP_RULE, "forecast_time": 14 * interval, "cover": 3 * interval}
        chosen = changed_settings(chosen, rule | settings)

    rng, is_irregular = np.random.default_rng(seed), kind == "irregular"
    name = f"{kind}-{lanes}-seed{seed}"
    if chosen.items:
        shape = lanes, tiers, demand_nodes, is_irregular
        return _manufacturer(*shape, stock, chosen, list(settings), name, rng)
    widths = tier_widths(lanes, tiers, demand_nodes)
    customer, supplier = random_links(widths, lanes, is_irregular, rng)
    tier = np.repeat(np.arange(tiers), widths)
    places = zip(tier.tolist(), positions_within(widths).tolist(), strict=True)
    names = pd.array([f"T{depth + 1}-{place + 1}" for depth, place in places], dtype=str)
    lead_time = random_lead_times(lanes, is_irregular, chosen.period, rng)
    cost = _freight(lead_time, rng).round(3)
    demand = rng.integers(1, 10, demand_nodes) if is_irregular else np.ones(demand_nodes)

    ends = {"customer": names[customer], "supplier": names[supplier]}
    edges = pd.DataFrame({**ends, "lead_time": lead_time, "cost": cost})
    nodes = pd.DataFrame({"node": names[:demand_nodes], "demand": demand.astype(float)})
    network = build_network(Table.of(edges, "edges"), Table.of(nodes, "nodes"), chosen, name)
    if not stock:
        return network
    (rng,) = rng.spawn(1)  # a stream of its own, so that the draws above can change or grow
    edges = edges.assign(**_stock_lanes(network, customer, rng))
    # A cell would win over a setting that the caller gave.
    nodes = _stock_nodes(network, names, tier, rng).drop(columns=list(settings), errors="ignore")
    return build_network(Table.of(edges, "edges"), Table.of(nodes, "nodes"), chosen, name)


def _manufacturer(
    lanes: int,
    tiers: int,
    markets: int,
    is_irregular: bool,
    stock: bool,
    settings: Settings,
    given: Collection[str],
    name: str,
    rng: np.random.Generator,
) -> Network:
    """Freight and the costs of stock are those of one good, times an item's worth."""
    if tiers <= TIERS_BESIDE_PARTS:
        cause = f"{tiers} tiers cannot hold markets, finished goods, parts and suppliers"
        raise refuse(cause, f"Ask for {TIERS_BESIDE_PARTS + 1} tiers or more")
    edges, bill, worth = random_factory(lanes, tiers, markets, is_irregular, rng)
    scale, settings = worth / 100, replace(settings, bom="bom.csv")

    def built(edges: pd.DataFrame, nodes: pd.DataFrame) -> Network:
        tables = Table.of(edges, "edges"), Table.of(nodes, "nodes")
        return build_network(*tables, settings, name, bill=Bill(Table.of(bill, "bom")))

    lead_time = random_lead_times(lanes, is_irregular, settings.period, rng)
    is_moved = edges["customer"] != edges["supplier"]
    freight = edges["item"].map(scale) * _freight(lead_time, rng) * is_moved
    edges = edges.assign(lead_time=lead_time, cost=_short(freight), price=_short(edges["price"]))
    edges["capacity_use"] = _short(edges["item"].map(worth / worth.max()).mask(is_moved))
    nodes = edges[["item", "customer"]].drop_duplicates().head(markets)
    demand = rng.integers(1, 10, markets) if is_irregular else np.ones(markets)
    nodes = nodes.rename(columns={"customer": "node"}).assign(demand=1.0 * demand)
    network = built(edges, nodes)
    topology = network.topology
    if stock:
        edges = edges.assign(**_stock_lanes(network, topology.customer, rng))
        tier = np.append(topology.tier[: topology.firm_count], tiers - 1)
        nodes = _stock_nodes(network, pd.array(topology.names, dtype=str), tier, rng)
        points = named_nodes(network, network.ordering_nodes).reset_index(drop=True)
        nodes = points.join(nodes.drop(columns=["node", *given], errors="ignore"))
        for cost in ("holding_cost", "swing_cost"):
            nodes[cost] = _short(nodes[cost] * nodes["item"].map(scale))
        network = built(edges, nodes)
    load = edges["capacity_use"] * steady_flow(network, network.lanes.share)
    capacity = PLANT_CAPACITY * load[~is_moved].groupby(edges["supplier"]).sum()
    plants = pd.DataFrame({"node": capacity.index, "capacity": _short(capacity).to_numpy()})
    return built(edges, pd.concat([nodes, plants], ignore_index=True))


def _freight(lead_time: Floats, rng: np.random.Generator) -> Floats:
    """Made-up rates: 7 for a lead time of 1, falling towards 1 for slow lanes, each ±10%."""
    return (1 + 6 / lead_time) * rng.uniform(0.9, 1.1, len(lead_time))


def _short(values: "pd.Series[float]") -> "pd.Series[float]":
    """To four significant digits, since a spoke and a bike differ too much for fixed decimals."""
    return values.map("{:.4g}".format).astype(float)


def _stock_lanes(
    network: Network, customer: Indices, rng: np.random.Generator
) -> dict[str, Floats]:
    """Today's shares, uneven as far as the caps allow, and late deliveries on half the lanes."""
    lanes, count = network.lanes, len(customer)
    weight = rng.exponential(size=count)
    even = 1 / np.bincount(customer)[customer]
    lean = weight / np.bincount(customer, weight)[customer] - even
    allowed = np.ones(customer.max() + 1)
    np.minimum.at(allowed, customer, (lanes.max_share - even) / lean.clip(1e-12))
    scatter = rng.uniform(0.05, 0.2, count) * network.edge_table.numbers("lead_time")
    return {
        "share": (even + allowed[customer] * lean).clip(0, lanes.max_share),
        "lead_time_std": np.where(rng.random(count) < 0.5, scatter.round(3), np.nan),
    }


def _stock_nodes(
    network: Network, names: ExtensionArray, tier: Indices, rng: np.random.Generator
) -> pd.DataFrame:
    """A row for each firm. All is made up, at about the sizes of the shipped distributor."""
    count, markets = (tier < tier[-1]).sum(), (tier == 0).sum()
    demand = np.ceil(rng.lognormal(np.log(300), 1.2, markets))
    # A part that grows with the market, and counting noise, which weighs most in small ones.
    deviation = rng.uniform(0.1, 0.25, markets) * demand + np.sqrt(demand)
    upstream = tier[:count] / tier[-1]  # where goods are worth less, and swings cost more
    columns = {
        "node": pd.Series(names)[:count],
        "demand": demand,
        "demand_std": deviation.round(1),
        "demand_autocorrelation": rng.uniform(0.3, 0.8, markets).round(2),
        "holding_cost": (0.06 * (1 - 0.6 * upstream) * rng.uniform(0.8, 1.2, count)).round(4),
        "swing_cost": (0.2 * (1 + 4 * upstream) * rng.uniform(0.8, 1.2, count)).round(3),
    }
    if network.settings.beta == 1:  # below that, such gains may be unstable
        columns["gain"] = rng.uniform(0.15, 0.5, count).round(2) / network.interval
    return pd.DataFrame({name: pd.Series(column) for name, column in columns.items()})
