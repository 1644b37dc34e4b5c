"""Figures that draw the network itself."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator

from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.errors import counted
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.reporting.plots.layout import CURVE_POINTS, Layout
from scnd_bullwhip.reporting.plots.style import (
    BLACK,
    DIVERGING,
    GREY,
    SEQUENTIAL,
    axes_or_new,
    literal,
)
from scnd_bullwhip.results.difference import Difference, require_same_lanes
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.results.wording import NOTICEABLE_PART, in_unit, number
from scnd_bullwhip.solvers.evaluating import as_result, evaluation_of

SIZE = (7.5, 5.6)
"""Inches. This and the three limits below were chosen by eye, to keep a map legible."""
MOST_NAMED_NODES = 45
MOST_ARROWS = 80
LONGEST_NAME = 24
WIDEST_EVEN_SCALE = 6
"""Colours are logarithmic once the longest lead time is this many times the median."""
NARROW = 6
"""Inches. In a narrower figure the colour bar goes below, to leave the map its width."""
FAINT = "#D0D0D0"


def plot_network(
    design: Network | Result, *, item: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw a design: width for flow and colour for lead time, with unused lanes faint.

    Nodes stand on their coordinates if all have them, and otherwise in tiers. With items it draws
    sites, and a loop is making. Then width counts the items on the lanes between two sites, and
    colour is the busiest one's, unless one ``item`` is chosen.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> sb.plot_network(sb.load("europe14")).get_xlabel()
    'Longitude (degrees)'
    """
    result = as_result(design)
    network, share = result.network, result.design.share
    lead_time = network.lanes.delay(result.design.shortening)
    shortest, longest = lead_time.min(), network.lanes.lead_time.max()
    is_wide = longest > WIDEST_EVEN_SCALE * np.median(lead_time)
    scale = LogNorm(shortest, longest) if is_wide else Normalize(0, longest)
    drawing = Drawing(network, item, ax)
    label = in_unit("Lead time, as shortened (time units)", network)
    flow = evaluation_of(result).flow * (share >= NOTICEABLE_PART)
    return drawing.finish(*drawing.goods(flow, lead_time, scale, SEQUENTIAL, label))


def plot_difference(
    before: Network | Result,
    after: Network | Result,
    *,
    item: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw what changes between two designs of one network: shares, and lanes shortened further.

    Colour shows the change in a lane's share, and width the change in its flow. Items are drawn
    as by `plot_network`.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> network = sb.load("europe14")
    >>> ax = sb.plot_difference(sb.baseline(network, kind="cost-minimal"), network)
    """
    old, new = as_result(before), as_result(after)
    require_same_lanes(old.network, new.network)
    lanes = Difference(old, new).lanes
    points = 100 * (lanes["new_share"] - lanes["old_share"]).to_numpy()
    drawing = Drawing(new.network, item, ax)
    # The darkest red and blue are hard to tell apart, so the scale stops short of them.
    scale = CenteredNorm(halfrange=1.3 * max(abs(points).max(), 100 * NOTICEABLE_PART))
    flow = (abs(lanes["new_flow"] - lanes["old_flow"]) * lanes["is_moved"]).to_numpy()
    keys = drawing.goods(flow, points, scale, DIVERGING, "Change in share (percentage points)")
    is_shortened = lanes["is_retimed"].to_numpy() & (new.design.shortening > old.design.shortening)
    marks = drawing.mark(is_shortened, "shortened")
    return drawing.finish(*keys, *marks)


class Drawing:
    """A network on axes, with lines and markers that shrink as it grows."""

    def __init__(self, network: Network, item: str | None, ax: Axes | None) -> None:
        self._network, self._layout = network, Layout.of(network, item)
        self._ax = axes_or_new(ax, SIZE)
        self._widest = float(np.clip(35 / np.sqrt(len(self._layout.curves)), 1.2, 5.5))
        self._is_narrow = self._ax.figure.bbox.width < NARROW * self._ax.figure.dpi

    def goods(
        self, flow: Floats, value: Floats, scale: Normalize, colours: str, label: str
    ) -> list[Line2D]:
        """Lanes as wide as their ``flow``, and the keys to those widths."""
        layout, customer = self._layout, self._network.topology.customer
        shown = layout.heaviest(self._network.topology.lanes_in_sold_units(flow))
        flow = layout.count(flow > 0, customer) if layout.mixes_items else flow[shown]
        most = flow.max()
        # However little a lane carries, it is told from an unused one.
        weight = np.maximum(flow / (most or 1), NOTICEABLE_PART) * (flow > 0)
        self._lines(weight, value[shown], scale, colours, label)
        if layout.mixes_items:
            counts = sorted({1, int(most)}) if most else []
            return [self.width_key(count / most, counted(count, "item")) for count in counts]
        sizes = [float(f"{most * part:.1g}") for part in (0.2, 0.9)] if most else []
        unit = in_unit("per time unit", self._network)
        return [self.width_key(size / most, f"{number(size)} {unit}") for size in sizes]

    def lanes(
        self, weight: Floats, value: Floats, scale: Normalize, colours: str, label: str
    ) -> None:
        """``weight``, from 0 to 1, sets the width, and ``value`` the colour."""
        shown = self._layout.heaviest(weight)
        self._lines(weight[shown], value[shown], scale, colours, label)

    def _lines(
        self, weight: Floats, value: Floats, scale: Normalize, colours: str, label: str
    ) -> None:
        ax, curves = self._ax, self._layout.curves
        faint = curves[weight < NOTICEABLE_PART]
        ax.add_collection(LineCollection(list(faint), colors=FAINT, linewidths=self._widest / 10))
        shown = np.argsort(weight, kind="stable")[len(faint) :]
        widths = self._width(weight[shown])
        lines = LineCollection(
            list(curves[shown]), array=value[shown], cmap=colours, norm=scale, linewidths=widths
        )
        ax.add_collection(lines)
        ticks = LogLocator(subs=(1, 2, 5)) if isinstance(scale, LogNorm) else None
        place: dict[str, Any] = {"location": "bottom", "aspect": 35} if self._is_narrow else {}
        bar = ax.figure.colorbar(
            lines, ax=ax, label=label, shrink=0.8, ticks=ticks, format="{x:g}", **place
        )
        bar.minorticks_off()
        if len(shown) <= MOST_ARROWS:
            for lane, width in zip(shown, widths, strict=True):
                tail, head = curves[lane, CURVE_POINTS * 2 // 3 :][:2]
                arrow = {"arrowstyle": "-|>", "mutation_scale": 9 + 3 * width, "linewidth": 0}
                arrow |= {"color": lines.to_rgba(value[lane]), "shrinkA": 0, "shrinkB": 0}
                ax.annotate("", head, tail, arrowprops=arrow, zorder=2)

    def mark(self, lanes: Flags, label: str) -> list[Line2D]:
        if not len(curves := self._layout.curves[self._layout.count(lanes) > 0]):
            return []
        # A marked lane may be too faint to see otherwise.
        self._ax.add_collection(LineCollection(list(curves), colors=GREY, linewidths=0.6, zorder=0))
        x, y = curves[:, CURVE_POINTS // 2].T
        (marks,) = self._ax.plot(x, y, "X", label=label, zorder=3)
        marks.set(mfc=BLACK, mec="white", mew=0.7, markersize=5 + self._widest)
        return [marks]

    def width_key(self, weight: float, label: str) -> Line2D:
        return Line2D([], [], color=BLACK, linewidth=self._width(weight), label=label)

    def finish(self, *keys: Line2D) -> Axes:
        """Add the nodes, their names, the axes' labels and a legend that ends in ``keys``."""
        ax, points = self._ax, self._layout.points
        has_demand, is_source = self._layout.has_demand, self._layout.is_source
        size = float(np.clip(45 / np.sqrt(len(points)), 2, 9))
        markers: list[Line2D] = []
        for label, where, marker, fill in (
            ("source", is_source, "^", "white"),
            ("firm", ~is_source & ~has_demand, "o", "white"),
            ("demand node", has_demand, "s", BLACK),
        ):
            if where.any():
                (drawn,) = ax.plot(*points[where].T, marker, label=label, zorder=3)
                drawn.set(color=BLACK, mfc=fill, markersize=size, mew=size / 8)
                markers.append(drawn)
        if len(points) <= MOST_NAMED_NODES:
            self._name_nodes()
        self._label_axes()
        handles = [*markers, *keys]
        ax.legend(
            handles=handles,
            loc="lower center",
            bbox_to_anchor=(0.5, 1.02),
            ncols=3 if self._is_narrow else len(handles),
            frameon=False,
            fontsize="small",
            columnspacing=1,
        )
        return ax

    def _width(self, weight: Any) -> Any:
        return self._widest * (0.1 + 0.9 * weight)

    def _name_nodes(self) -> None:
        backing = {"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.8, "linewidth": 0}
        for name, point in zip(self._layout.names, self._layout.points, strict=True):
            text = self._ax.annotate(
                short_name(name), point, (0, 8), textcoords="offset points", ha="center", zorder=4
            )
            text.set(fontsize="small", bbox=backing)

    def _label_axes(self) -> None:
        ax = self._ax
        ax.margins(0.1 if self._is_narrow else 0.08, 0.08)
        if self._layout.is_map:
            latitude = np.radians(np.clip(self._layout.points[:, 1].mean(), -80, 80))
            ax.set_aspect(1 / np.cos(latitude), adjustable="datalim")
            ax.set(xlabel="Longitude (degrees)", ylabel="Latitude (degrees)")
        else:
            if self._network.settings.items:  # sites in one row would stretch a loop to the edges
                ax.update_datalim([(1, 0.2), (1, 0.8)])
                ax.autoscale_view()
            ax.xaxis.set_major_locator(MaxNLocator(integer=True))
            ax.xaxis.set_inverted(True)
            ax.set(xlabel="Tier (goods move from left to right)", yticks=[])
            ax.spines["left"].set_visible(False)


def short_name(name: object) -> str:
    """A name for a figure: on one line, cut to length, and drawn as typed."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    return literal(text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME - 1]}…")
