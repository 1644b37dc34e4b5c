"""Seeded synthetic networks of any size."""

from typing import Literal

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from scnd_bullwhip.network.arrays import Floats, Indices, positions_within
from scnd_bullwhip.network.errors import refuse, require_choice
from scnd_bullwhip.network.network import Network, build_network
from scnd_bullwhip.network.schema import require_count
from scnd_bullwhip.network.settings import Setting, Settings, changed_settings
from scnd_bullwhip.network.table import Table

KINDS = ("tiered", "irregular")
LANES_PER_NODE = 3
"""The mean number of lanes into a firm that the tiers' widths are chosen for."""
SKIPPING_LANES = 0.3
"""In an irregular network, the part of the spare lanes that may run to any later tier."""
ERP_RULE: dict[str, Setting] = {"beta": 1, "forecast_method": "smoothing"}
"""With ``stock``, firms count their whole pipeline and smooth their demand."""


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
        The network's settings. With a ``period``, lead times are whole periods.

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
    chosen = changed_settings(Settings(), settings)
    if stock:  # made up: a forecast over 14 intervals, and 3 of them in stock
        interval = chosen.period or chosen.interval or 1.0
        rule = {**ERP_RULE, "forecast_time": 14 * interval, "cover": 3 * interval}
        chosen = changed_settings(chosen, rule | settings)

    rng, is_irregular = np.random.default_rng(seed), kind == "irregular"
    widths = _widths(lanes, tiers, demand_nodes)
    customer, supplier = _links(widths, lanes, is_irregular, rng)
    tier = np.repeat(np.arange(tiers), widths)
    places = zip(tier.tolist(), positions_within(widths).tolist(), strict=True)
    names = pd.array([f"T{depth + 1}-{place + 1}" for depth, place in places], dtype=str)
    lead_time = _lead_times(lanes, is_irregular, chosen.period, rng)
    # Made-up rates: 7 for a lead time of 1, falling towards 1 for slow lanes, each ±10%.
    cost = np.round((1 + 6 / lead_time) * rng.uniform(0.9, 1.1, lanes), 3)
    demand = rng.integers(1, 10, demand_nodes) if is_irregular else np.ones(demand_nodes)

    ends = {"customer": names[customer], "supplier": names[supplier]}
    edges = pd.DataFrame({**ends, "lead_time": lead_time, "cost": cost})
    nodes = pd.DataFrame({"node": names[:demand_nodes], "demand": demand.astype(float)})
    name = f"{kind}-{lanes}-seed{seed}"
    network = build_network(Table.of(edges, "edges"), Table.of(nodes, "nodes"), chosen, name)
    if not stock:
        return network
    (rng,) = rng.spawn(1)  # a stream of its own, so that the draws above can change or grow
    edges = edges.assign(**_stock_lanes(network, customer, rng))
    # A cell would win over a setting that the caller gave.
    nodes = _stock_nodes(network, names, tier, rng).drop(columns=list(settings), errors="ignore")
    return build_network(Table.of(edges, "edges"), Table.of(nodes, "nodes"), chosen, name)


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


def _widths(lanes: int, tiers: int, first: int) -> Indices:
    """Tiers that grow by one ratio: the largest that leaves each node its usual lanes."""
    narrowest = np.clip((lanes - first) // (tiers - 1), 1, LANES_PER_NODE)

    def growing(log_ratio: float) -> Indices:
        log_widths = np.minimum(np.log(first) + log_ratio * np.arange(1, tiers), np.log(lanes))
        return np.append(first, np.maximum(np.exp(log_widths).round(), narrowest)).astype(np.intp)

    low, high = -np.log(lanes) - 1, np.log(lanes)
    for _ in range(50):  # bisection, to about the precision of a float
        middle = (low + high) / 2
        fits = LANES_PER_NODE * _fewest_lanes(growing(middle)).sum() <= lanes
        low, high = (middle, high) if fits else (low, middle)
    return growing(low)


def _fewest_lanes(widths: Indices) -> Indices:
    """Between each two tiers, so that every node of both has a lane."""
    return np.maximum(widths[:-1], widths[1:])


def _links(
    widths: Indices, lanes: int, is_irregular: bool, rng: np.random.Generator
) -> tuple[Indices, Indices]:
    """The customer and the supplier of each lane. Nodes are numbered tier by tier."""
    fewest, starts = _fewest_lanes(widths), np.cumsum(widths) - widths
    marks = np.cumsum(np.append(0, fewest)) * lanes // fewest.sum()
    customers, suppliers = [], []
    for tier, count in enumerate(np.diff(marks)):
        width = widths[tier]
        least = 1 if is_irregular else min(2, count // width)
        weight = rng.exponential(size=width) if is_irregular else np.ones(width)
        degree = least + rng.multinomial(count - least * width, weight / weight.sum())
        customers.append(starts[tier] + np.repeat(np.arange(width), degree))
        # Dealt in turn, every supplier gets a customer, and a customer seldom gets one twice.
        dealt = starts[tier + 1] + np.resize(rng.permutation(widths[tier + 1]), count)
        if is_irregular:
            skips = (np.arange(count) >= widths[tier + 1]) & (rng.random(count) < SKIPPING_LANES)
            dealt[skips] = rng.integers(starts[tier + 1], widths.sum(), skips.sum())
        suppliers.append(dealt)
    return np.concatenate(customers), np.concatenate(suppliers)


def _lead_times(
    lanes: int, is_irregular: bool, period: float | None, rng: np.random.Generator
) -> Floats:
    if is_irregular:  # made up: a median of 6 time units, and a long tail of slow lanes
        lead_time = np.clip(rng.lognormal(np.log(6), 0.8, lanes), 1, 60)
    else:
        lead_time = rng.uniform(1, 12, lanes)
    return lead_time.round(2) if period is None else np.ceil(lead_time / period) * period
