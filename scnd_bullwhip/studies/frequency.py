"""How a design answers steady waves of demand."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.norms import DB_PER_NEPER
from scnd_bullwhip.evaluation.response import Response
from scnd_bullwhip.evaluation.spectra import curve_frequencies, widest_relative_swing
from scnd_bullwhip.network.arrays import Complexes, Floats, read_only
from scnd_bullwhip.network.display import View, displayed, in_db, plain
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.schema import NOT_NEGATIVE
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.evaluating import as_result, evaluation_of
from scnd_bullwhip.studies.arguments import (
    Numbers,
    frequencies_of,
    require_memory,
    require_steady_response,
)


@displayed
@dataclass(frozen=True, eq=False)
class FrequencyResponse:
    """What `frequency_response` returns. Each table is computed when it is first read."""

    label: str
    peak_db: float
    peak_frequency: float
    frequencies: Floats = field(repr=False)
    _response: Response = field(repr=False)

    @cached_property
    def sigma_db(self) -> pd.Series:
        """The largest singular value of T, by frequency."""
        sigma_db = DB_PER_NEPER * self._response.log_sigma(self.frequencies)
        return pd.Series(sigma_db, pd.Index(self.frequencies, name="frequency"), name="sigma_db")

    @cached_property
    def orders(self) -> pd.DataFrame:
        """T_i, from a node's own demand to its orders: complex, by frequency and node."""
        return self._by_node(self._response.orders(self.frequencies))

    @cached_property
    def inventory(self) -> pd.DataFrame:
        """G_i, from a node's own demand to its inventory: complex, by frequency and node."""
        return self._by_node(self._response.inventory(self.frequencies))

    def matrix(self, frequency: float | None = None) -> pd.DataFrame:
        """T, from outside demand (columns) to orders (rows), by default at the peak frequency."""
        network = self._response.network
        omega = frequency_or_peak(frequency, self.peak_frequency, network)
        require_matrix_fits(network)
        return pd.DataFrame(
            self._response.matrix(np.array([omega]))[0],
            pd.Index(network.ordering_nodes, name="node"),
            pd.Index(network.demand_nodes, name="demand_node"),
        )

    def to_dict(self) -> dict[str, Any]:
        """The peak and the curve of σ."""
        peak = {"peak_db": self.peak_db, "peak_frequency": self.peak_frequency}
        return plain({"design": self.label, **peak, "curve": self.sigma_db.reset_index()})

    def _by_node(self, values: Complexes) -> pd.DataFrame:
        nodes = pd.Index(self._response.network.ordering_nodes, name="node")
        return pd.DataFrame(values.T, pd.Index(self.frequencies, name="frequency"), nodes)

    def _heading(self) -> str:
        return f"FrequencyResponse of the {self.label} design: {in_db(self.peak_db)}"

    def _view(self) -> View:
        figures = {
            "peak frequency": self.peak_frequency,
            "frequencies": len(self.frequencies),
            "computed when read": (".sigma_db", ".orders", ".inventory", ".matrix()"),
        }
        return View(figures)


def frequency_response(
    design: Network | Result, frequencies: Numbers | None = None
) -> FrequencyResponse:
    """The response of each node, and of the network, to a steady wave of demand.

    A node turns its demand into orders by T_i = (K + s·g·F)/(s + K·W) and into inventory by
    G_i = (W⁰·T_i − 1)/s, where W⁰ = Σ share·exp(−s·lead time) and W = β + (1 − β)·W⁰.
    F is its forecast, and g says how far its targets follow that. The matrix T takes outside
    demand, times its weight, to the orders of all nodes. With g = F = 1 and equal weights these
    are the paper's equations (5a-c) and (10). With a bill, T counts each item in sold units' worth.

    Parameters
    ----------
    design
        A stable result, or a network to mean the design in its tables.
    frequencies
        In radians per time unit. The default spans every node's loop and forecast, and includes
        the peak unless that is at 0.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> response = sb.frequency_response(sb.load("europe14"))
    >>> round(float(response.sigma_db.max()), 2), response.matrix().shape
    (35.64, (12, 3))
    """
    result = as_result(design)
    evaluation = evaluation_of(result)
    require_steady_response(evaluation, "frequency response")
    if frequencies is None:
        omega = curve_frequencies(evaluation)
    else:
        omega = frequencies_of("frequencies", frequencies, result.network.time)
    return FrequencyResponse(
        result.label, result.peak_db, result.peak_frequency, read_only(omega), evaluation.response
    )


@displayed
@dataclass(frozen=True)
class SwingLimit:
    """What `swing_limit` returns.

    Attributes
    ----------
    fraction
        The largest amplitude, as a part of each demand node's mean demand.
    node
        The node whose orders reach zero first.
    frequency
        The frequency at which they do, in radians per time unit.
    """

    fraction: float
    node: str
    frequency: float

    def to_dict(self) -> dict[str, Any]:
        return plain(vars(self))

    def _heading(self) -> str:
        return f"SwingLimit: {self.fraction:.1%} of mean demand"

    def _view(self) -> View:
        return View({"first to order nothing": self.node, "at the frequency": self.frequency})


def swing_limit(design: Network | Result) -> SwingLimit:
    """How far demand may swing about its mean before some order would go negative.

    The limit holds for a *steady sinusoid* of any one frequency, in any phase at each demand
    node, whose amplitude is at most ``fraction`` of that node's mean demand:

        1 / fraction = max over nodes j and ω of Σ_l |T_jl(ω)|·mean demand_l / mean orders_j.

    Here T is without weights, so ``weights`` does not change the limit.
    A sudden start or a square wave can get there with less. `simulate` gives the lowest order
    under any demand.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> limit = sb.swing_limit(sb.load("europe14"))
    >>> f"{limit.fraction:.1%} at {limit.node}"
    '1.5% at Munich'
    """
    evaluation = evaluation_of(design)
    require_steady_response(evaluation, "swing limit")
    require_matrix_fits(evaluation.network)
    swing, firm, frequency = widest_relative_swing(evaluation)
    return SwingLimit(1 / swing, evaluation.network.ordering_nodes[firm], frequency)


def frequency_or_peak(frequency: float | None, peak_frequency: float, network: Network) -> float:
    if frequency is None:
        return peak_frequency
    NOT_NEGATIVE.require("frequency", frequency)
    return float(frequencies_of("frequency", frequency, network.time)[0])


def require_matrix_fits(network: Network) -> None:
    working_copies, entries = 3, network.topology.firm_count * len(network.demand.markets)
    # A complex number takes 16 bytes.
    require_memory(16 * working_copies * entries, "the matrix T", "Keep demand at fewer nodes")
