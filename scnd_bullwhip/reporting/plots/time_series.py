"""The figures of `simulate`: firm by firm, and for the report the whole network after a step."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from scnd_bullwhip.network.errors import quoted, refuse, require_choice
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.table import AT
from scnd_bullwhip.reporting.plots.style import (
    BLACK,
    GREY,
    axes_or_new,
    design_styles,
    line_style,
    literal,
)
from scnd_bullwhip.results.wording import in_unit
from scnd_bullwhip.studies.simulation.histories import Simulation

HISTORIES = {
    "orders": "Orders less their level at rest\n(goods per time unit)",
    "inventory": "Inventory less its level at rest (goods)",
    "supply_line": "Supply line less its level at rest (goods)",
    "backlog": "Backlog (goods)",
}
MOST_NAMED = 4
"""Nodes that get a colour and a name. Chosen by eye, as is the number of rows in view."""
MOST_ROWS_IN_VIEW = 500
SETTLED = 0.01
"""A step's plot ends soon after what is left of the change falls under this part of its most."""
MOST_GREY_POINTS = 200_000
"""Points in the curves of the unnamed nodes. It bounds the time to draw, and the file's size."""
POINTS_OF_A_STEP = 250
"""About one for each point and a half of the width of a figure in the report."""


def plot_simulation(
    runs: Simulation | Mapping[str, Simulation],
    *,
    history: Literal["orders", "inventory", "supply_line", "backlog"] = "orders",
    nodes: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a ``history`` against time, for one run or several by name.

    Without ``nodes``, one run shows the nodes that swing most in colour and the rest in grey, and
    several runs show the node that swings most in each. The view ends once a step has settled, or
    after 500 rows of noise or of a wave. ``ax.set_xlim`` shows the rest. Each item is in its
    own units.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> run = sb.simulate(sb.load("five_node"), "step")
    >>> sb.plot_simulation(run, history="inventory").get_ylabel()
    'Inventory less its level at rest (goods)'
    """
    require_choice("history", history, list(HISTORIES))
    named = runs if isinstance(runs, Mapping) else {"": runs}
    if not named:
        raise refuse("there is no run to draw", "Give at least one")
    ax, drawn, until = axes_or_new(ax), 0, 0.0
    for name, run in named.items():
        change = _widest_first(_change_from_rest(run, history))
        shown = _chosen(change, nodes, MOST_NAMED if len(named) == 1 else 1)
        until = max(until, _telling_time(run, change if nodes is None else change[shown]))
        for node in shown:
            label = literal(f"{name}: {node}" if name else node)
            ax.plot(change[node], label=label, linewidth=1.3, **line_style(drawn))
            drawn += 1
        if nodes is None and len(named) == 1:
            _draw_in_grey(ax, change.drop(columns=shown))
    if history == "orders":
        _draw_demand(ax, next(iter(named.values())))
    ax.set(xlabel="Time (in the unit of the lead times)", ylabel=HISTORIES[history])
    ax.set_xlim(0, until)
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_step_orders(runs: Mapping[str, Simulation], network: Network, ax: Axes) -> None:
    """All firms' orders together, against their level before the step."""
    weight = network.topology.in_sold_units(np.ones(network.topology.firm_count))
    for name, style in design_styles(runs).items():
        run = runs[name]
        rise = (run.orders * weight).sum(axis=1) / (run.nodes["mean_order"] * weight).sum() - 1
        ax.plot(_thinned(rise), label=literal(name), **style)
    demand = run.outside_demand.sum(axis=1) / run.nodes["mean_demand"].sum() - 1
    ax.plot(demand, color=BLACK, linewidth=0.8, label="Demand", zorder=1)
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set_ylabel("Rise in all firms' orders")
    ax.legend(frameon=False, fontsize="small")


def plot_step_stock(runs: Mapping[str, Simulation], network: Network, ax: Axes) -> None:
    """The stock of all firms that have outside demand. Below 0 their customers wait."""
    weight, label = np.ones(len(network.demand_nodes)), "Stock at the markets"
    if network.topology.mixes_items:  # whose units cannot be added up
        weight /= len(weight) * network.demand.mean[network.demand.markets]
        label = in_unit("Markets' mean cover (time units)", network)
    for name, style in design_styles(runs).items():
        stock = (runs[name].inventory[list(network.demand_nodes)] * weight).sum(axis=1)
        ax.plot(_thinned(stock), label=literal(name), **style)
    ax.axhline(0, color=BLACK, linewidth=0.8, zorder=1)
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.set_ylabel(label)
    ax.legend(frameon=False, fontsize="small")


def _thinned(series: pd.Series) -> pd.Series:
    return series.iloc[:: max(len(series) // POINTS_OF_A_STEP, 1)]


def _change_from_rest(run: Simulation, history: str) -> pd.DataFrame:
    table: pd.DataFrame = getattr(run, history)
    rest = run.nodes["mean_order"] if history == "orders" else table.iloc[0]
    return table - rest.to_numpy()


def _telling_time(run: Simulation, change: pd.DataFrame) -> float:
    rows = len(change)
    if run.kind == "step":
        left = (change - change.iloc[-1]).abs().max(axis=1).to_numpy()
        rows = min(rows, int(1.2 * np.flatnonzero(left >= SETTLED * left.max())[-1]) + 1)
    elif run.kind != "series":
        rows = min(rows, MOST_ROWS_IN_VIEW)
    return rows * run.interval


def _widest_first(change: pd.DataFrame) -> pd.DataFrame:
    return change.iloc[:, np.argsort(-change.abs().max().to_numpy(), kind="stable")]


def _chosen(change: pd.DataFrame, nodes: Sequence[str] | None, most: int) -> list[str]:
    if nodes is None:
        return list(change.columns[: np.clip(change.any().sum(), 1, most)])
    names = []
    for name in [nodes] if isinstance(nodes, str) else nodes:
        at_site = [each for each in change.columns if each.endswith(f"{AT}{name}")]
        names += [name] if name in change or not at_site else at_site
    if not names or not set(names) <= set(change):
        cause = "nodes is empty, or names a node that has no such history"
        raise refuse(cause, f"Choose among {quoted(change)}")
    return names


def _draw_in_grey(ax: Axes, change: pd.DataFrame) -> None:
    """As one picture within the figure, so that a file of a large network stays small."""
    count = change.shape[1]
    if not count:
        return
    shown = change.iloc[:, : max(MOST_GREY_POINTS // len(change), 1)]
    lines = [np.column_stack([shown.index, values]) for values in shown.to_numpy().T]
    label = f"{count:,} more" if len(lines) == count else f"the next {len(lines):,} of {count:,}"
    grey = LineCollection(lines, colors=GREY, linewidths=0.5, alpha=0.5, zorder=1, label=label)
    grey.set_rasterized(True)
    ax.add_collection(grey)


def _draw_demand(ax: Axes, run: Simulation) -> None:
    mean = run.nodes.set_index("node")["mean_demand"]
    change = _widest_first(run.outside_demand - mean[run.outside_demand.columns])
    for node in change.columns[:1]:
        label = literal(f"outside demand\nat {node}")
        ax.plot(change[node], color=BLACK, linewidth=1, label=label, zorder=3)
