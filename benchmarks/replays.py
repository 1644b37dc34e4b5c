"""The replay with its sizing: on the distributor, and at ten times its rows or its markets."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import on_one_core

import scnd_bullwhip as sb

DAYS = 3 * 365


def scaling(effort):
    """As shipped, in continuous time with late lanes, and ordering daily over punctual ones."""
    days = 100 if effort.is_quick else DAYS
    sizes = [(days, 1), (10 * days, 1), (days, 10)]
    return pd.DataFrame(
        on_one_core(_measured, rows, copies, period)
        for period in (None, 1)
        for rows, copies in sizes
    )


def _measured(rows, copies, period):
    _replayed(_company(1, period), 0, 50)  # compiles
    network = _company(copies, period)
    timings = pd.DataFrame(_replayed(network, seed, rows) for seed in range(3))
    tracemalloc.start()
    _replayed(network, 3, rows)
    size = {"period": period, "rows": rows, "markets": len(network.demand_nodes)}
    return size | timings.median().to_dict() | {"job_mb": tracemalloc.get_traced_memory()[1] / 1e6}


def _replayed(network, seed, rows):
    """Seconds to read the history from a file, for the linear cost, and for the replay."""
    with tempfile.TemporaryDirectory() as folder:
        _sales(network.demand_nodes, rows, seed).to_csv(file := Path(folder, "sales.csv"))
        began = time.perf_counter()
        result = sb.evaluate(network, demand_history=file)
    read, _ = time.perf_counter(), result.total_cost
    linear, in_stock = time.perf_counter(), result.replay.in_stock
    seconds = {"read_s": read - began, "linear_s": linear - read}
    return seconds | {"replay_s": time.perf_counter() - linear, "in_stock": in_stock}


def _company(copies, period):
    """The distributor, with each market split into so many ``copies``."""
    network = sb.load("distributor")
    edges, nodes = network.edges, network.nodes
    is_market, is_last = nodes["demand"] > 0, edges["customer"].isin(network.demand_nodes)

    def split(table, name, amount):
        parts = [table.assign(**{name: table[name] + f" {k}"}) for k in range(copies)]
        return pd.concat(parts).assign(**{amount: lambda all_: all_[amount] / copies})

    edges = pd.concat([split(edges[is_last], "customer", "capacity"), edges[~is_last]])
    nodes = pd.concat([split(nodes[is_market], "node", "demand"), nodes[~is_market]])
    edges = edges.drop(columns="lead_time_std") if period else edges
    defaults = vars(sb.Settings())
    settings = {key: own for key, own in vars(network.settings).items() if own != defaults[key]}
    return sb.from_frames(edges, nodes, **settings, period=period)


def _sales(markets, rows, seed):
    """Invented: a yearly and a weekly season that all markets share, and noise."""
    generator, day = np.random.default_rng(seed), np.arange(rows)[:, None]
    seasons = 0.15 * np.sin(2 * np.pi * day / 365) + 0.1 * np.sin(2 * np.pi * day / 7)
    sales = np.exp(seasons + generator.normal(0, 0.15, (rows, len(markets))))
    return pd.DataFrame(sales.round(3), pd.RangeIndex(rows, name="time"), markets)
