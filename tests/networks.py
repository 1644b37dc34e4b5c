"""Networks for the tests."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scnd_bullwhip as sb

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")


def from_lanes(*lanes, nodes=None, **settings):
    """Lanes are (customer, supplier, lead_time), optionally followed by a share."""
    columns = ["customer", "supplier", "lead_time", "share"][: len(lanes[0])]
    nodes = None if nodes is None else pd.DataFrame(nodes)
    return sb.from_frames(pd.DataFrame(lanes, columns=columns), nodes, **settings)


def irregular(seed, size=8, **settings):
    """A DAG with skipped tiers, parallel lanes, sole suppliers, inner demand and β by node."""
    rng = np.random.default_rng(seed)
    lanes = [
        (f"n{customer}", f"n{supplier}", rng.uniform(1, 10), rng.uniform(1, 5))
        for customer in range(size - 2)
        for supplier in rng.integers(customer + 1, size, rng.integers(1, 4))
    ]
    edges = pd.DataFrame(lanes, columns=["customer", "supplier", "lead_time", "cost"])
    edges = edges.sample(frac=1, random_state=seed)
    nodes = pd.DataFrame({"node": [f"n{k}" for k in range(size - 2)]})
    nodes["demand"] = rng.uniform(1, 3, size - 2) * (rng.random(size - 2) < 0.4)
    nodes.loc[0, "demand"] = 1.0
    nodes["beta"] = rng.uniform(0, 0.2, size - 2) * (rng.random(size - 2) < 0.5)
    return sb.from_frames(edges, nodes, **settings)


def with_mixed_rules(seed, size=8, period=None, **settings):
    """`irregular`, with every kind of ordering rule, late deliveries and unequal weights.

    Gains are given, and low enough that most such networks are stable. With a ``period``, most lead
    times are not whole periods.
    """
    network, rng = irregular(seed, size), np.random.default_rng([seed, 1])
    edges, nodes = network.edges, network.nodes
    nodes = nodes[nodes["node"].isin(network.ordering_nodes)][["node", "demand"]]
    lanes, firms = len(edges), len(nodes)
    weight = rng.uniform(0.1, 1, lanes)
    edges["share"] = weight / pd.Series(weight, edges.index).groupby(edges.customer).transform(
        "sum"
    )
    edges["lead_time_std"] = edges["lead_time"] * rng.choice([0, 0, 0.1, 0.5], lanes)
    method = rng.choice(["current", "mean", "smoothing", "average"], firms)
    time = rng.integers(1, 30, firms) * (period or rng.uniform(0.3, 2))
    nodes = nodes.assign(
        forecast_method=method,
        forecast_time=np.where(np.isin(method, ["smoothing", "average"]), time, np.nan),
        cover=rng.choice([np.nan, 0, 2, 10], firms),
        beta=rng.choice([0, 0.2, 0.7, 1], firms),
        gain=np.exp(rng.uniform(np.log(0.02), np.log(0.2), firms)),
    )
    settings.setdefault("weights", "demand" if seed % 2 else "equal")
    return sb.from_frames(edges, nodes, period=period, **settings)


def with_costs(seed, size=8, period=None, **settings):
    """`with_mixed_rules`, with demand that varies and a price on stock and on swings."""
    network, rng = with_mixed_rules(seed, size, period), np.random.default_rng([seed, 2])
    nodes = network.nodes[network.nodes["node"].isin(network.ordering_nodes)]
    count, is_market = len(nodes), nodes["demand"] > 0
    nodes = nodes.assign(
        demand_std=(nodes["demand"] * rng.uniform(0.1, 0.4, count)).where(is_market),
        demand_autocorrelation=rng.uniform(-0.5, 0.8, count) * is_market,
        holding_cost=rng.uniform(0.1, 1, count),
        swing_cost=rng.uniform(0, 9, count),
        service_level=rng.uniform(0.8, 0.99, count),
    )
    return sb.from_frames(network.edges, nodes, period=period, **settings)


def with_bills(seed, lanes=24, room=2, **settings):
    """A manufacturer with stock costs and prices. Some of its parts are sold as spares too."""
    kind = "irregular" if seed % 2 else "tiered"
    network = sb.generate(lanes, kind=kind, seed=seed, stock=True, items=True, beta=0.9)
    rng, nodes, bom = np.random.default_rng([seed, 3]), network.nodes, network.bom
    is_firm = nodes["holding_cost"].notna()
    is_spare = is_firm & nodes["demand"].isna() & (rng.random(len(nodes)) < 0.2)
    nodes.loc[is_spare, ["demand", "demand_std"]] = 30.0, 9.0
    nodes = nodes.assign(gain=np.where(is_firm, rng.uniform(0.05, 0.2, len(nodes)), np.nan))
    nodes["capacity"] *= room
    bom["quantity"] *= rng.uniform(0.5, 1, len(bom))
    rule = {"beta": 0.9, "forecast_method": "smoothing", "forecast_time": 9, "cover": 2}
    return sb.from_frames(network.edges, nodes, bom=bom, **rule | settings)


def workshop(lanes=None, nodes=None, bom=None, **settings):
    """Bikes and carts take wheels, which are made from spokes or bought. They share the works."""
    edges = pd.DataFrame(
        [
            ("Bike", "Shop", "Works", 2, 1, 0, 1),
            ("Cart", "Shop", "Works", 2, 1, 0, 1),
            ("Bike", "Works", "Works", 1, 0, 20, 1),
            ("Cart", "Works", "Works", 1, 0, 30, 1),
            ("Wheel", "Works", "Works", 1, 0, 1, 0.5),
            ("Wheel", "Works", "Wheelwright", 3, 1, 9, 0.5),
            ("Spoke", "Works", "Mill", 4, 0.01, 0.1, 1),
            ("Frame", "Works", "Mill", 5, 2, 40, 1),
        ],
        columns=["item", "customer", "supplier", "lead_time", "cost", "price", "share"],
    )
    points = {
        "item": ["Bike", "Cart", "Spoke"],
        "node": ["Shop", "Shop", "Works"],
        "demand": [10, 5, np.nan],
        "demand_std": [3, 2, np.nan],
        "holding_cost": [1, 1, 0.001],
    }
    bill = {
        "item": ["Bike", "Bike", "Cart", "Wheel"],
        "component": ["Wheel", "Frame", "Wheel", "Spoke"],
        "quantity": [2, 1, 4, 36],
    }
    sites = pd.DataFrame(nodes or {"node": ["Works"], "holding_cost": [0.2]})
    settings = {"period": 1, "beta": 1, "max_share": 1, "bom": pd.DataFrame(bom or bill)} | settings
    table = pd.concat([pd.DataFrame(points), sites], ignore_index=True).assign(gain=0.5)
    return sb.from_frames(edges.assign(**lanes or {}), table, **settings)
