"""The figures of `sweep`, `sensitivity` and `plan`."""

from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.ticker import MaxNLocator

from scnd_bullwhip.formulations.objectives import objective_of
from scnd_bullwhip.network.errors import refuse, require_choice
from scnd_bullwhip.reporting.plots.maps import Drawing, short_name
from scnd_bullwhip.reporting.plots.style import (
    BLACK,
    BLUE,
    DIVERGING,
    GREY,
    axes_or_new,
    design_styles,
)
from scnd_bullwhip.results.figures import FIGURES, leading_figure
from scnd_bullwhip.results.wording import in_unit
from scnd_bullwhip.studies.planning import Plan
from scnd_bullwhip.studies.sensitivity.sensitivities import Sensitivity
from scnd_bullwhip.studies.sweep.axes import LIMITED_FIGURE
from scnd_bullwhip.studies.sweep.sweeping import Sweep

SweptFigure = Literal[
    "peak_db",
    "crossover",
    "algebraic_connectivity",
    "freight_cost",
    "total_cost",
    "safety_stock",
    "goods_in_transit",
    "h2_norm",
]
Move = Literal["shorten", "lengthen", "more_share", "less_share"]

SETTING_LABELS = {
    "max_peak": "Ceiling on the peak (dB)",
    "max_transit": "Ceiling on the goods in transit",
    "budget": "Budget for shortening (time units, or money)",
    "disk_margin": "Disk margin",
    "beta": "β: part of the goods in transit counted as stock",
    "forecast_time": "Time constant or window of the forecast (time units)",
    "max_share": "Cap on a lane's share",
    "max_cost": "Ceiling on freight cost (money per time unit)",
    "min_crossover": "Floor on the crossover (radians per time unit)",
}
MARKERS = {"optimized": "o", "cost-minimal": "s", "naive": "^", "least-freight": "v", "today": "D"}
UNITS = {
    "shorten": "time unit shorter",
    "lengthen": "time unit longer",
    "more_share": "unit of share added",
    "less_share": "unit of share removed",
}
MOST_NAMED_STEPS = 12
"""Steps of a plan that get a label. Chosen by eye."""


def plot_sweep(found: Sweep, *, figure: SweptFigure = "peak_db", ax: Axes | None = None) -> Axes:
    """Draw one ``figure`` of each design against the setting, with the knee ringed.

    Over a ceiling or ``min_crossover`` this is the trade-off front: each design stands at the
    figure that it has, so the baselines and today's design are single points. Over ``max_peak`` the
    peak runs across, so the objective, such as the ``total_cost``, takes its place as ``figure``.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> found = sb.sweep(sb.load("five_node"), "beta", [0, 0.2], solver="sqp", starts=1)
    >>> sb.plot_sweep(found).get_ylabel()
    'Peak amplification (dB)'
    """
    require_choice("figure", figure, get_args(SweptFigure))
    table, over = found.table, found.over
    result = next(iter(found.results.values()), None)
    if result and over == "max_peak" and figure == "peak_db":
        figure = objective_of(result.network).figure  # type: ignore[assignment]
    if figure not in table or table[figure].isna().all():
        raise refuse(f"no design of the sweep has a {figure}", "Draw another figure")
    traded = LIMITED_FIGURE.get(over, over)
    x = over if traded == figure else traded
    ax = axes_or_new(ax)
    for design, style in design_styles(MARKERS).items():
        rows = table[(table["design"] == design) & np.isfinite(table[figure])]
        if rows.empty:
            continue
        if design == "optimized":
            style["zorder"] = 3
        elif x != over:  # the setting does not move it, so it is a single point
            rows, style = rows.head(1), style | {"linestyle": "none", "markersize": 8}
        ax.plot(rows[x], rows[figure], marker=MARKERS[design], label=design, **style)

    optimized = table[table["design"] == "optimized"]
    if (knee := found.knee) is not None:
        at = optimized[optimized[over] == knee]
        ax.plot(at[x], at[figure], "o", ms=15, mfc="none", mec=BLACK, label=f"knee, at {knee:g}")
    _mark_failures(ax, optimized.loc[optimized["status"] != "valid", over])
    labels = [SETTING_LABELS.get(x) or FIGURES[x].axis_label, FIGURES[figure].axis_label]
    if result:
        labels = [in_unit(label, result.network) for label in labels]
    ax.set(xlabel=labels[0], ylabel=labels[1])
    _group_thousands(ax)
    ax.legend(fontsize="small", labelspacing=0.9, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_gradient(
    found: Sensitivity,
    *,
    move: Move = "shorten",
    derivative: Literal["partial", "total"] = "total",
    item: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw on the network what ``move`` does to the peak or cost: blue helps, and red hurts.

    The paper's gradient map is the ``partial`` derivative, with the gains held. With items, a line
    between two sites shows its steepest lane, unless one ``item`` is chosen.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> found = sb.sensitivity(sb.load("europe14"), prices=False)
    >>> sb.plot_gradient(found, derivative="partial").get_xlabel()
    'Longitude (degrees)'
    """
    require_choice("move", move, get_args(Move))
    require_choice("derivative", derivative, ("partial", "total"))
    slope = found.lanes[f"{move}_{derivative}"].fillna(0).to_numpy()
    if item is not None and "item" in found.lanes:
        slope = slope * (found.lanes["item"] == str(item)).to_numpy()
    # One lane at a jump of its firm's gain would wash out all the others.
    steepest = min(abs(slope).max(), 3 * np.sort(abs(slope))[-3:][0] or np.inf) or 1.0
    network = found.result.network
    follow = derivative == "total" and network.gains == "margin"
    gains = "gains follow the margin" if follow else "gains held"
    if follow and network.firms.lock_gain.any():
        gains += ", unless locked"
    if found.tied_peaks > 1:
        gains += "; one-sided"
    figure = leading_figure(network)
    label = in_unit(f"{figure.label}, {found.unit} per {UNITS[move]}\n({gains})", network)
    drawing = Drawing(network, item, ax)
    weight = np.minimum(abs(slope) / steepest, 1)
    drawing.lanes(weight, slope, CenteredNorm(halfrange=1.2 * steepest), DIVERGING, label)
    is_best = (np.arange(len(slope)) == slope.argmin()) & (slope < 0)
    return drawing.finish(*drawing.mark(is_best, f"helps most: {slope.min():.3g}"))


def plot_plan(found: Plan, *, ax: Axes | None = None) -> Axes:
    """Draw a plan's peak, or total cost if that is its aim, with each step's firm and freight.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> today = sb.baseline(sb.load("five_node"), "naive")
    >>> sb.plot_plan(sb.plan(today, 1, starts=1, jobs=1)).get_xlabel()
    'Firms changed'
    """
    steps, ax = found.steps, axes_or_new(ax)
    network = found.results[0].network
    figure = leading_figure(network)
    ax.plot(steps["step"], steps[figure.key], "o-", color=BLUE)
    todays_cost = steps["freight_cost"].iloc[0]
    for step in steps.head(MOST_NAMED_STEPS + 1).to_dict("records"):
        label = short_name(step["node"]) if step["step"] else "start"
        if step["step"] and todays_cost > 0:
            label += f"\nfreight {step['freight_cost'] / todays_cost - 1:+.0%}"
        at = step["step"], step[figure.key]
        text = ax.annotate(label, at, (5, 5), textcoords="offset points", fontsize="small")
        text.set(rotation=0 if len(steps) <= 6 else 45, rotation_mode="anchor")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.margins(y=0.2)
    ylabel = in_unit(figure.axis_label, network)
    ax.set(xlabel="Firms changed", ylabel=ylabel, xlim=(-0.2, steps["step"].max() + 0.95))
    _group_thousands(ax)
    return ax


def _group_thousands(ax: Axes) -> None:
    """Sums of money and goods in full, with no offset or power of ten to be added in the head."""
    for axis in (ax.xaxis, ax.yaxis):
        if axis.get_data_interval()[1] >= 10_000:
            axis.set_major_formatter("{x:,.10g}")
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5]))


def _mark_failures(ax: Axes, values: pd.Series) -> None:
    if len(values):
        on_axis: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
        ax.plot(values, np.zeros(len(values)), "x", color=GREY, label="no design", **on_axis)
