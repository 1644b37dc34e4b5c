"""Figures along the frequency axis, and the front of one node."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from scnd_bullwhip.evaluation.spectra import decibels
from scnd_bullwhip.network.errors import refuse, require_choice
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.reporting.plots.style import (
    BLACK,
    FREQUENCY_LABEL,
    GREY,
    PALETTE,
    axes_or_new,
    design_styles,
    line_style,
    literal,
)
from scnd_bullwhip.results.figures import FIGURES
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.results.wording import in_unit
from scnd_bullwhip.studies.frequency import FrequencyResponse, frequency_response
from scnd_bullwhip.studies.one_node.loop_studies import Margins

Responding = Network | Result | FrequencyResponse
BODE_CURVES = {"loop": "L", "routes": "W", "orders": "T", "inventory": "G"}
FRONT_FIGURES = {
    "crossover": "Crossover (radians per time unit)",
    "peak_db": FIGURES["peak_db"].axis_label,
    "gain": "Gain (per time unit)",
}
MARKERS = "os^Dv<>"
LOWEST_DB = -40
"""Where routes cancel, a curve has no bottom."""


def plot_response(
    designs: Responding | Mapping[str, Responding], *, ax: Axes | None = None
) -> Axes:
    """Draw σ̄(T) against frequency, with the peak marked, for one design or several by name.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> network = sb.load("five_node")
    >>> designs = {"margin 0.4": network, "margin 0.8": sb.evaluate(network, disk_margin=0.8)}
    >>> sb.plot_response(designs).get_ylabel()
    'Worst-case amplification (dB)'
    """
    ax = axes_or_new(ax)
    named = designs if isinstance(designs, Mapping) else {"": designs}
    for name, style in design_styles(named).items():
        design = named[name]
        found = design if isinstance(design, FrequencyResponse) else frequency_response(design)
        label = f"{name or found.label}: {found.peak_db:.1f} dB"
        curve, frequency, marker = found.sigma_db.sort_index(), found.peak_frequency, "o"
        curve = curve[curve.index > 0]
        if frequency == 0:  # which a logarithmic axis lacks, so an arrow points to it
            frequency, marker, label = curve.index.min(), "<", f"{label}, at frequency 0"
        ax.plot(curve, label=literal(label), **style)
        ax.plot(frequency, found.peak_db, marker, color=style["color"], markersize=4)
        ax.set_xlabel(in_unit(FREQUENCY_LABEL, found._response.network))
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.set(xscale="log", ylabel="Worst-case amplification (dB)")
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_bode(
    loops: Margins | Mapping[str, Margins],
    *,
    curve: Literal["loop", "routes", "orders", "inventory"] = "loop",
    ax: Sequence[Axes] | None = None,
) -> tuple[Axes, Axes]:
    """Draw the size and the phase of a response that `margins` found, on a pair of axes.

    On the loop L, dots mark the crossover, and grey lines the 0 dB and −180° of instability.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> size, phase = sb.plot_bode(sb.margins(sb.load("five_node"), "M1"))
    >>> size.get_ylabel(), phase.get_ylabel()
    ('Size of L (dB)', 'Phase of L (degrees)')
    """
    require_choice("curve", curve, list(BODE_CURVES))
    upper, lower = _pair_of_axes(ax)
    named = loops if isinstance(loops, Mapping) else {loops.node or "this node": loops}
    for index, (name, loop) in enumerate(named.items()):
        response, style = loop.response[curve].sort_index(), line_style(index)
        omega, values = response.index.to_numpy(), response.to_numpy()
        phase = np.degrees(np.unwrap(np.angle(values)))
        margin = f"disk margin {loop.disk_margin:.2f}" if loop.stable else "unstable"
        upper.plot(omega, decibels(values), label=literal(f"{name}: {margin}"), **style)
        lower.plot(omega, phase, **style)
        if curve == "loop" and omega[0] <= loop.crossover <= omega[-1]:
            for axes, height in ((upper, 0), (lower, np.interp(loop.crossover, omega, phase))):
                axes.plot(loop.crossover, height, "o", color=style["color"], markersize=4)

    upper.axhline(0, color=GREY, linewidth=0.6)
    upper.set_ylim(bottom=max(upper.get_ylim()[0], LOWEST_DB))
    if curve in ("loop", "routes"):  # a delay's phase falls without end
        lower.set_ylim((-360, -45) if curve == "loop" else (-360, 15))
    if curve == "loop":
        lower.axhline(-180, color=GREY, linewidth=0.6)
    lower.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 1.5, 3, 4.5, 9, 10]))
    symbol = BODE_CURVES[curve]
    unit = "dB of time units" if curve == "inventory" else "dB"
    upper.set(xscale="log", ylabel=f"Size of {symbol} ({unit})")
    lower.set(xscale="log", xlabel=FREQUENCY_LABEL, ylabel=f"Phase of {symbol} (degrees)")
    upper.legend(frameon=False, fontsize="small")
    return upper, lower


def plot_pareto(
    front: pd.DataFrame,
    *,
    figure: Literal["crossover", "peak_db", "gain"] = "crossover",
    others: Mapping[str, Margins] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a ``figure`` along the front that `pareto` found, beside ``others`` from `margins`.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> front = sb.pareto(lead_times=[2, 7], disk_margin=[0.4, 0.7])
    >>> even = sb.margins(lead_times=[2, 7], disk_margin=0.7)
    >>> sb.plot_pareto(front, others={"even split": even}).get_xlabel()
    'Disk margin'
    """
    require_choice("figure", figure, list(FRONT_FIGURES))
    ax, front = axes_or_new(ax), front.sort_values("disk_margin")
    ax.plot(front["disk_margin"], front[figure], color=GREY, linewidth=1)
    for index, (used, points) in enumerate(front.groupby("routes_used")):
        marker, color = MARKERS[index % len(MARKERS)], PALETTE[index % len(PALETTE)]
        label = "1 route" if used == 1 else f"{used} routes"
        ax.plot(points["disk_margin"], points[figure], marker, color=color, label=label)
    for name, loop in (others or {}).items():
        point = loop.disk_margin, getattr(loop, figure)
        ax.plot(*point, "x", color=BLACK)
        ax.annotate(literal(name), point, (6, 4), textcoords="offset points", fontsize="small")
    ax.set(xlabel="Disk margin", ylabel=FRONT_FIGURES[figure], ylim=(0, None))
    ax.legend(title="The fastest split uses", frameon=False, fontsize="small")
    return ax


def _pair_of_axes(ax: Sequence[Axes] | None) -> Sequence[Axes]:
    if ax is None:
        from matplotlib import pyplot

        _, pair = pyplot.subplots(2, sharex=True, figsize=(7.0, 5.6), layout="constrained")
        for axes in pair:
            axes.spines[["top", "right"]].set_visible(False)
        return pair
    if isinstance(ax, Axes) or len(ax) != 2:
        raise refuse("a Bode plot needs two axes", "Give a pair, as from pyplot.subplots(2)")
    return ax
