"""The figure of `stress`."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from scnd_bullwhip.network.errors import require_choice
from scnd_bullwhip.reporting.plots.style import axes_or_new, design_styles, literal
from scnd_bullwhip.results.figures import FIGURES
from scnd_bullwhip.studies.stress.stressing import Stress, holding

CASES = {
    "draws": "Draws",
    "lost_lanes": "Lost lanes",
    "lost_suppliers": "Lost suppliers",
}


def plot_stress(
    found: Stress | Mapping[str, Stress],
    *,
    cases: Literal["draws", "lost_lanes", "lost_suppliers"] = "draws",
    ax: Axes | None = None,
) -> Axes:
    """Draw the part of the cases that stay at or below each peak, for one design or several.

    A curve ends short of 100% by the cases that are unstable or strand demand. A triangle marks
    the peak as designed.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> found = sb.stress(sb.load("five_node"), draws=20)
    >>> sb.plot_stress({"even split": found}, cases="lost_lanes").get_xlabel()
    'Peak amplification (dB)'
    """
    require_choice("cases", cases, list(CASES))
    ax = axes_or_new(ax)
    designs = found if isinstance(found, Mapping) else {"this design": found}
    for name, style in design_styles(designs).items():
        one = designs[name]
        table: pd.DataFrame = getattr(one, cases)
        holds = holding(table)
        peaks = np.sort(table["peak_db"][holds].to_numpy())
        label = f"{name} ({1 - holds.mean():.0%} fail)" if not holds.all() else name
        steps = np.concatenate([peaks[:1], peaks])
        ax.step(
            steps, np.arange(len(steps)) / len(table), where="post", label=literal(label), **style
        )
        ax.plot(one.peak_db, 0, "^", color=style["color"], clip_on=False, zorder=3)
    ax.plot([], [], "k^", label="as designed")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlabel=FIGURES["peak_db"].axis_label, ylim=(0, 1.02))
    ax.set_ylabel(f"{CASES[cases]} at or below that peak")
    ax.legend(frameon=False, fontsize="small")
    return ax
