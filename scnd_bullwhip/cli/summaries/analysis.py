"""Fronts, paths and simulations as an analyst reads them."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from scnd_bullwhip.cli.terminal import say, show_columns, show_table
from scnd_bullwhip.network.errors import counted
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.results.figures import FIGURES
from scnd_bullwhip.results.wording import MISSING, duration, number, percent
from scnd_bullwhip.studies.frequency import SwingLimit
from scnd_bullwhip.studies.paths import Paths, WorstCase
from scnd_bullwhip.studies.simulation.demand import describes_noise
from scnd_bullwhip.studies.simulation.histories import Simulation

MOST_NODES_SHOWN = 15
DEMANDS = {
    "step": "a step in demand",
    "sine": "a wave of demand",
    "worst": "the worst pattern of demand",
    "noise": "random demand",
    "series": "your series of demand",
}
NODE_FIGURES = {
    "variance_ratio": "Variance ratio",
    "cumulative_variance_ratio": "Cumulative",
    "mean_order": "Mean order",
    "lowest_order": "Lowest order",
    "lowest_inventory": "Lowest stock",
    "fill_rate": "Fill rate",
    "largest_backlog": "Most backlog",
    "in_stock": "In stock",
    "service_level": "Target",
}


def route(path: Sequence[str]) -> str:
    """The arrows point the way the goods go."""
    return " <- ".join(path)


def show_front(front: pd.DataFrame) -> None:
    say("The fastest split found at each disk margin", "bold")
    peak = FIGURES["peak_db"]
    rows = [
        [
            *(number(point[name]) for name in ("disk_margin", "crossover", "gain")),
            peak.written(point["peak_db"]),
            ", ".join(map(percent, point["shares"])),
        ]
        for point in front.to_dict("records")
    ]
    show_table(["Disk margin", "Crossover", "Gain", peak.heading, "Shares"], rows, text_columns=[4])


def show_paths(found: Paths, worst: WorstCase, top: int) -> None:
    amplified = f"the worst demand is amplified by {worst.amplification_db:.2f} dB"
    say(f"At frequency {number(worst.frequency)}, {amplified}", "bold")
    pattern = worst.pattern.nlargest(top, "amplitude")
    columns = {
        "Demand node": pattern["demand_node"],
        "Amplitude": pattern["amplitude"].map(number),
        "Phase, degrees": pattern["phase"].map(round),
    }
    if "weight" in pattern:
        columns["Weight"] = pattern["weight"].map(number)
    show_columns(columns, _titled("Its pattern", len(pattern), len(worst.pattern)))
    show_table(
        ["Demand node", "Supplier", "dB"],
        [[*ends, f"{decibels:.2f}"] for *ends, decibels, _ in worst.pairs.to_numpy()],
        title="The most amplified pairs",
        text_columns=[0, 1],
    )
    ends = f"from {found.demand_node} to {found.supplier}"
    if not found.count:
        say()
        say(f"No orders travel {ends}.")
        return
    total = f"{counted(found.count, 'path')} {ends}, {found.amplification_db:.2f} dB in all"
    if found.weight != 1:
        total += f", at its weight of {number(found.weight)}"
    rows = [
        [route(path), percent(share), f"{decibels:.2f}", round(phase)]
        for path, share, _, decibels, phase in found.largest.to_numpy()
    ]
    headers = ["Path", "Share", "dB", "Phase, degrees"]
    show_table(headers, rows, title=_titled(total, len(rows), found.count))


def show_simulation(network: Network, run: Simulation, limit: SwingLimit | None) -> None:
    length = duration(run.interval * len(run.orders), network)
    say(f"{network.name} under {DEMANDS[run.kind]}, for {length}", "bold")
    for name, figure in (*_figures(network, run, limit), *_draws(network, run)):
        say(f"  {name:<15}{figure}")
    nodes = run.nodes.set_index("node").dropna(axis="columns", how="all")
    nodes["widest"] = network.topology.in_sold_units(np.ptp(run.orders.to_numpy(), axis=0))
    shown = nodes.nlargest(MOST_NODES_SHOWN, "widest").filter(list(NODE_FIGURES))
    show_table(
        ["Node", *(NODE_FIGURES[name] for name in shown.columns)],
        [[node, *map(_cell, shown.columns, row)] for node, row in shown.iterrows()],
        title=_titled("Nodes, by the swing of their orders", len(shown), len(nodes)),
    )


def _draws(network: Network, run: Simulation) -> Iterator[tuple[str, str]]:
    """What follows the interval setting, which the flag of the same name leaves alone."""
    every, row = duration(network.interval, network), duration(run.interval, network)
    if run.kind == "noise" and describes_noise(network):
        yield "Demand", f"counted every {every}, and recorded in rows of {row}"
    if lanes := int((network.lanes.shape < math.inf).sum()):
        yield (
            "Lead times",
            f"drawn for each shipment, one every {every}, on {counted(lanes, 'lane')}",
        )


def _figures(
    network: Network, run: Simulation, limit: SwingLimit | None
) -> Iterator[tuple[str, str]]:
    if math.isfinite(run.amplification_db):
        is_weighted = run.kind == "worst" and network.settings.weights == "demand"
        weighted = ", weighted as in the peak" if is_weighted else ""
        ratio = f"of all orders over all demand{weighted}"
        yield "Amplification", f"{run.amplification_db:.2f} dB, {ratio}"
    if math.isfinite(run.service_level):
        found = f"the markets have stock {run.in_stock:.1%} of the time"
        assumed = "" if run.limits else ", if no supplier runs short: try --limits"
        yield "Service", f"{found}, against a target of {run.service_level:.1%}{assumed}"
    if run.limits:
        yield "Fill rate", f"{_cell('fill_rate', run.fill_rate)} of demand was shipped at once"
    elif math.isinf(run.headroom):
        yield "Headroom", "no order falls below its mean"
    else:
        advice = ", so the linear model does not hold: try --limits" if run.headroom < 1 else ""
        yield "Headroom", f"an order reaches 0 at {number(run.headroom)} times this swing{advice}"
    if limit:
        wave = f"a steady wave of {percent(limit.fraction)} at frequency {number(limit.frequency)}"
        yield "Swing limit", f"{wave} takes the orders of {limit.node} to 0"


def _cell(figure: str, value: float) -> str:
    if math.isnan(value):
        return MISSING
    is_part = figure in ("fill_rate", "in_stock", "service_level")
    return percent(round(value, 9)) if is_part else number(value)


def _titled(title: str, shown: int, count: int) -> str:
    return f"{title} (the largest {shown} of {count:,})" if shown < count else title
