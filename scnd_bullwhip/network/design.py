"""What the package chooses: shares, shortenings and ordering rules."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from scnd_bullwhip.network.arrays import Flags, Floats, read_only
from scnd_bullwhip.network.display import View, displayed
from scnd_bullwhip.network.errors import refuse
from scnd_bullwhip.network.network import Network, node_names
from scnd_bullwhip.network.table import with_field

SAME_GAIN = 1e-6
"""Relative. Far above what saving and loading a gain changes."""


@displayed
@dataclass(frozen=True, eq=False)
class Design:
    """A choice for every lane and every ordering node. Immutable.

    Parameters
    ----------
    share, shortening
        One entry for each row of ``network.edges``.
    gain
        One entry for each of ``network.ordering_nodes``.
    forecast_time
        The same, where the design chooses it. None, or NaN for one firm, keeps that of the tables.
    """

    share: Floats
    shortening: Floats
    gain: Floats
    forecast_time: Floats | None = None

    def __post_init__(self) -> None:
        for name in ("share", "shortening", "gain"):
            try:
                values = np.array(getattr(self, name), dtype=float)
            except (TypeError, ValueError):
                values = np.array(np.nan)
            if values.ndim != 1 or not np.isfinite(values).all() or (values < 0).any():
                raise refuse(f"the design's {name} is not usable", "List finite numbers, 0 or more")
            object.__setattr__(self, name, read_only(values))
        if not self.gain.all():
            raise refuse("a gain of the design is 0", "Give gains above 0")
        if self.forecast_time is not None:
            times = np.array(self.forecast_time, dtype=float)
            if times.shape != self.gain.shape or (times <= 0).any() or np.isinf(times).any():
                mend = "List a time above 0, or NaN, for each gain"
                raise refuse("the design's forecast_time is not usable", mend)
            object.__setattr__(self, "forecast_time", read_only(times))

    def _heading(self) -> str:
        return f"Design of {len(self.share):,} lanes and {len(self.gain):,} firms"

    def _view(self) -> View:
        figures = {
            "lanes in use": np.count_nonzero(self.share),
            "shortening in all": self.shortening.sum(),
            "gains": self.gain.tolist(),
            "forecast times": None if self.forecast_time is None else self.forecast_time.tolist(),
        }
        lanes = pd.DataFrame(
            {"share": pd.Series(self.share), "shortening": pd.Series(self.shortening)}
        )
        return View(figures, lanes, "By lane")


def forecast_times(network: Network, design: Design | None) -> Floats:
    """Each firm's: the design's own, or else that of the tables. NaN where there is none."""
    own = np.nan if design is None or design.forecast_time is None else design.forecast_time
    return np.where(np.isnan(own), network.firms.forecast_time, own)


def design_tables(network: Network, design: Design) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The network's edges and nodes with the design filled in: an instance again."""
    edges = network.edges.assign(share=design.share, shortening=design.shortening)
    nodes = network.nodes
    firms, names = pd.Index(network.ordering_nodes), node_names(network, nodes)
    nodes["gain"] = names.map(pd.Series(design.gain, firms))
    if network.firms.beta.any():  # a gain means nothing apart from the beta it was set for
        beta = names.map(pd.Series(network.firms.beta, firms))
        nodes["beta"] = beta.fillna(nodes["beta"]) if "beta" in nodes else beta
    if network.demand.has_history:  # so that the nodes tell the demand without it too
        mean = names.map(pd.Series(network.demand.mean, firms)[network.demand.mean > 0])
        nodes["demand"] = mean.fillna(nodes["demand"]) if "demand" in nodes else mean
    if design.forecast_time is not None:
        times = names.map(pd.Series(forecast_times(network, design), firms))
        nodes = with_field(nodes, "forecast_time", times)
    return edges, nodes


def changed_firms(network: Network, before: Design, after: Design) -> Flags:
    """The firms whose shares, shortenings or free ordering rule differ by more than rounding."""
    moved = abs(after.share - before.share) > 1e-9
    moved |= abs(after.shortening - before.shortening) > 1e-9 * network.lanes.lead_time
    old, new = ((each.gain, forecast_times(network, each)) for each in (before, after))
    is_retuned = ~np.isclose(old, new, rtol=SAME_GAIN, atol=0, equal_nan=True).all(axis=0)
    return (network.topology.sum_by_firm(moved) > 0) | (is_retuned & network.has_free_gain)
