"""The figures of `fit`: each lane's lead times, and a firm's orders beside its fitted rule."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import PercentFormatter

from scnd_bullwhip.network.errors import counted, quoted, refuse
from scnd_bullwhip.reporting.plots.style import (
    BLACK,
    BLUE,
    GREY,
    SKY,
    VERMILION,
    axes_or_new,
    literal,
)
from scnd_bullwhip.studies.fitting.estimates import lane_names
from scnd_bullwhip.studies.fitting.fitted import Fit

MOST_BARS = 40


def plot_lead_times(
    found: Fit,
    supplier: str | None = None,
    customer: str | None = None,
    *,
    mode: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a lane's lead times, by quantity, with the gamma distribution that the model takes.

    Of the lanes that have the names given, the one with the most shipments is drawn.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> records = pd.DataFrame({"from": "Mill", "to": "Shop", "lead_time": [2, 3, 3, 4, 6]})
    >>> sb.plot_lead_times(sb.fit(records)).get_title()
    'Mill → Shop: 5 shipments'
    """
    from scipy import stats

    lane = _busiest(found, {"supplier": supplier, "customer": customer, "mode": mode})
    rows = found.shipments[found.shipments["lane"] == lane.name]
    times, mean, deviation = rows["lead_time"].to_numpy(), lane["lead_time"], lane["lead_time_std"]
    width = (np.ptp(times) or mean) / min(2 * len(times) ** 0.5, MOST_BARS)
    start = times.min() - width / 2
    if (times % 1 == 0).all():  # each bar holds the same number of whole days
        width, start = np.ceil(width), times.min() - 0.5
    bins = np.arange(start, times.max() + width * 1.001, width)
    ax = axes_or_new(ax)
    weights = rows["quantity"] / rows["quantity"].sum()
    ax.hist(times, bins.tolist(), weights=weights, color=SKY, edgecolor="white", label="shipped")
    if deviation > 0:
        days = np.linspace(0, max(bins[-1], mean + 3 * deviation), 300)
        gamma = stats.gamma((mean / deviation) ** 2, scale=deviation**2 / mean)
        in_a_bar = gamma.cdf(days + width / 2) - gamma.cdf(days - width / 2)
        ax.plot(days, in_a_bar, color=BLACK, label=f"the model's, deviation {deviation:.3g}")
    ax.axvline(mean, color=VERMILION, linestyle="--", label=f"mean {mean:.3g}")
    by = f" by {lane['mode']}" if lane.get("mode") else ""
    title = f"{lane['supplier']} → {lane['customer']}{by}: {counted(len(rows), 'shipment')}"
    ax.set(title=literal(title), xlabel="Lead time (days)", ylabel="Part of the goods")
    ax.set_xlim(left=0)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False, fontsize="small")
    return ax


def _busiest(found: Fit, names: dict[str, str | None]) -> pd.Series:
    if not isinstance(found, Fit) or found.lanes.empty:
        raise refuse("there are no fitted lanes to draw", "Give what fit(shipments) returns")
    lanes, given = found.lanes, {key: name for key, name in names.items() if name is not None}
    for key, name in given.items():
        lanes = lanes[lanes[key] == str(name)] if key in lanes else lanes[:0]
    if lanes.empty:
        mend = f"Name one of {lane_names(found.lanes)}"
        raise refuse(f"no lane has {quoted(given.values())}", mend)
    return lanes.iloc[lanes["shipments"].argmax()]


def plot_fitted_orders(fit: Fit, node: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a firm's actual orders, and those of its fitted rule given the stock that it had.

    Without ``node``, the firm is the one with the largest measured bullwhip ratio.

    Examples
    --------
    >>> import numpy as np, pandas as pd, scnd_bullwhip as sb
    >>> sold = np.random.default_rng(0).poisson(20, 30)
    >>> history = pd.DataFrame({"week": range(30), "node": "Shop", "demand": sold, "orders": sold})
    >>> found = sb.fit(history=history.assign(inventory=50 - sold))
    >>> sb.plot_fitted_orders(found).get_title()
    'Shop: R² = 1.00'
    """
    if not isinstance(fit, Fit) or fit.firms.empty:
        raise refuse(
            "there is no fitted ordering rule to draw", "Give what fit(history=...) returns"
        )
    firms = fit.firms.set_index("node")
    if node is None:
        node = str(firms["measured_bullwhip"].fillna(0).idxmax())
    if node not in firms.index:
        raise refuse(f"{node!r} has no fitted rule", f"Name one of {quoted(firms.index)}")
    rows, ax = fit.orders[fit.orders["node"] == node], axes_or_new(ax)
    ax.plot(rows["time"], rows["actual"], "o-", color=GREY, markersize=3, lw=0.8, label="Actual")
    ax.plot(rows["time"], rows["fitted"], color=BLUE, label="Fitted rule")
    if rows["time"].dtype.kind == "M":
        ax.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))
    ax.set_title(f"{literal(node)}: R² = {firms['r_squared'][node]:.2f}")
    ax.set(xlabel="Time", ylabel="Orders (goods in each period)")
    ax.legend(frameon=False)
    return ax
