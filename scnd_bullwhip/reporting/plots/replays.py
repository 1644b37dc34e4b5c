"""Stock and service over time in a replay, before and after."""

from collections.abc import Mapping
from typing import Literal, get_args

from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from scnd_bullwhip.network.errors import refuse, require_choice
from scnd_bullwhip.network.network import Network, service_target
from scnd_bullwhip.reporting.plots.style import BLACK, axes_or_new, design_styles, literal
from scnd_bullwhip.results.replays import Replay
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.results.wording import duration, in_unit

Quantity = Literal["stock", "in_stock"]
POINTS = 40
"""Service jumps from one interval to the next, so it is averaged over about this part of a run."""
MOST_POINTS = 400
"""Of the stock: about one for each pixel."""


def plot_replay(result: Result, *, y: Quantity = "stock", ax: Axes | None = None) -> Axes:
    """Draw all firms' ``stock`` on hand, or the markets' ``in_stock``, over time.

    That is on the holdout if there is one, and beside today's design if this is a proposal. The
    stock of several items is drawn as its holding cost.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> network = sb.load("distributor", demand_history="seasonal_demand.csv")
    >>> sb.plot_replay(sb.evaluate(network, holdout=0.25)).get_ylabel()
    'Stock on hand, all firms'
    """
    require_choice("y", y, get_args(Quantity))
    if not isinstance(result, Result) or (own := result.holdout or result.replay) is None:
        raise refuse("there is no replay to draw", "Give a result of solve(network, replay=True)")
    if y == "stock" and not has_total_stock(result.network):
        raise refuse(
            "stocks of several items add up only in money", "Give the nodes a holding_cost"
        )
    replays = {result.label.capitalize(): own}
    if saving := result.saving:
        replays["Today"] = saving.today_holdout or saving.today
    ax = axes_or_new(ax)
    draw_replays(replays, result.network, y, ax)
    return ax


def has_total_stock(network: Network) -> bool:
    return not network.topology.mixes_items or bool(network.firms.holding_cost.any())


def draw_replays(replays: Mapping[str, Replay], network: Network, y: Quantity, ax: Axes) -> None:
    for name, style in design_styles(replays).items():
        table = replays[name].over_time[y].reset_index()
        size = max(len(table) // (MOST_POINTS if y == "stock" else POINTS), 1)
        means = table.groupby(table.index // size).mean()
        ax.plot(means["time"], means[y], label=literal(name), **style)
    if y == "stock":
        ax.set_ylim(bottom=0)
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        of_items = in_unit("Holding cost of all stock, per time unit", network)
        ax.set_ylabel(of_items if network.topology.mixes_items else "Stock on hand, all firms")
    else:
        ax.axhline(service_target(network), color=BLACK, linewidth=0.8, label="Target")
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        ax.set_ylabel(f"Markets in stock, over {duration(size * network.interval, network)}")
    ax.set_xlabel(in_unit("Time (time units)", network))
    ax.legend(frameon=False, fontsize="small")
