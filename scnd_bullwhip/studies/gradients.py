"""`gradient`: the smooth objective and its derivatives, by the adjoint or by CasADi."""

import warnings
from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import todays_design
from scnd_bullwhip.evaluation.norms import DB_PER_NEPER
from scnd_bullwhip.evaluation.response import Response
from scnd_bullwhip.formulations import grids
from scnd_bullwhip.formulations.adjoint.cost import SmoothCost
from scnd_bullwhip.formulations.adjoint.derivatives import Adjoint
from scnd_bullwhip.formulations.adjoint.exact import exact_norm
from scnd_bullwhip.formulations.objectives import H2_NORM, PEAK, grid_size, objective_of
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design, forecast_times
from scnd_bullwhip.network.display import View, displayed
from scnd_bullwhip.network.errors import BullwhipWarning, refuse, require_choice
from scnd_bullwhip.network.network import Network, require_network
from scnd_bullwhip.network.schema import POSITIVE
from scnd_bullwhip.network.settings import Setting
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.evaluating import design_of
from scnd_bullwhip.studies.arguments import require_steady_response

Method = Literal["adjoint", "casadi"]
SHARPNESS = 128
"""That of the solvers' middle stage: close to the true figure, and still smooth."""
FINENESS = 4
"""The grid has so many times a solver's frequencies, since it must serve other designs too."""
MISSED_DB = 0.1
"""A smooth peak this far below the true one is worth a warning."""
MOST_CASADI_MARKETS = 48
"""CasADi's expression for the singular values grows as the cube of the markets."""


@displayed
@dataclass(frozen=True, eq=False)
class Gradient:
    """A smooth objective and its partial derivatives, each with all the rest of the design held.

    Attributes
    ----------
    value, unit
        The smooth peak or the H2 norm in ``dB``, the total cost in ``money``, or the paper's KS of
        the peak as a ``factor``.
    share, shortening
        The derivatives of ``value``, one for each row of ``network.edges``. The firm's other
        shares and its gain do not follow, so only differences between its shares are real moves.
    gain, forecast_time
        The same for each of ``network.ordering_nodes``. The latter is NaN for a firm whose
        forecast time is not free, and None if no firm's is.
    method
        ``adjoint`` or ``casadi``.
    frequencies
        The grid, in radians per time unit.
    """

    value: float
    unit: str
    share: Floats
    shortening: Floats
    gain: Floats
    forecast_time: Floats | None
    method: str
    frequencies: Floats

    def _heading(self) -> str:
        return (
            f"Gradient by {self.method}: value {self.value:,.6g} ({self.unit}), "
            f"for {len(self.share):,} lanes and {len(self.gain):,} firms"
        )

    def _view(self) -> View:
        figures = {"frequencies": len(self.frequencies), "by gain": self.gain.tolist()}
        lanes = pd.DataFrame({"share": self.share, "shortening": self.shortening})
        return View(figures, lanes.reset_index(names="lane"), "By lane (.share, .shortening)")


def gradient(
    network: Network,
    design: Design | Result | None = None,
    *,
    method: Method = "adjoint",
    sharpness: float | None = None,
    paper: bool = False,
    grid_at: Design | Result | None = None,
    **settings: Setting,
) -> Gradient:
    """The smooth form of the network's objective at a design, and its derivatives.

    The grid of frequencies does not depend on ``design``, so finite differences of ``value`` agree
    with the derivatives. For their sake, shares need not sum to 1.

    Parameters
    ----------
    design
        By default, today's.
    method
        ``adjoint`` is the paper's gradient theorem, and ``casadi`` is automatic differentiation.
        They use the same grid, and agree to rounding.
    sharpness
        The ρ of KS: a power of two from 2 to 2048, and by default 128. The higher, the closer
        ``value`` is to the true peak or cost. With ``paper`` it is any number, and by default 5.
    paper
        Use the paper's 160 even frequencies on [0, π], and its KS of σ, equation (25).
    grid_at
        The design for which the grid is drawn. By default, today's.
    **settings
        Changes to the network's settings, such as ``objective``.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> found = sb.gradient(sb.load("europe14"))
    >>> round(found.value), found.unit, found.share.shape
    (36, 'dB', (33,))
    """
    require_choice("method", method, get_args(Method))
    network = require_network(network).with_settings(**settings)
    objective, today = objective_of(network), todays_design(network)
    objective.require_data(network)
    design = today if design is None else design_of(network, design, "design")
    anchor = today if grid_at is None else design_of(network, grid_at, "grid_at")
    if paper and (objective is not PEAK or grid_at is not None):
        mend = "Leave out paper, or both objective and grid_at"
        raise refuse("the paper's grid is fixed, and is for the peak", mend)
    sampling = _paper_sampling(sharpness) if paper else _sampling(network, anchor, sharpness)
    evaluation = Evaluation(network, design)
    require_steady_response(evaluation, "gradient")

    differentiate = _by_adjoint if method == "adjoint" else _by_casadi
    value, (share, shortening, gain, time) = differentiate(network, design, sampling, anchor)
    slope, unit = 1.0, "factor"
    if not paper:  # the back ends then work in natural logarithms
        level = DB_PER_NEPER * value
        value, slope, unit = objective.value(level), objective.per_neper(level), objective.unit
    if objective is PEAK and not paper and value < evaluation.peak_db - MISSED_DB:
        message = (
            f"The grid misses this design's peak of {evaluation.peak_db:.2f} dB, and sees only "
            f"{value:.2f} dB. Pass the design as grid_at too, or lower the sharpness."
        )
        warnings.warn(message, BullwhipWarning, stacklevel=2)
    is_free = network.has_free_forecast
    by_time = np.where(is_free, slope * time, np.nan) if is_free.any() else None
    slopes = slope * share, slope * shortening, slope * gain, by_time
    return Gradient(float(value), unit, *slopes, method, sampling.frequencies)


def _paper_sampling(sharpness: float | None) -> grids.Sampling:
    if sharpness is None:
        return grids.paper_sampling()
    POSITIVE.require("sharpness", sharpness)
    return replace(grids.paper_sampling(), sharpness=sharpness)


def _sampling(network: Network, anchor: Design, sharpness: float | None) -> grids.Sampling:
    objective, response = objective_of(network), Response(network, anchor)
    if objective is H2_NORM and sharpness is not None:
        raise refuse("the H2 norm is smooth as it is", "Leave out sharpness")
    sharpness = SHARPNESS if sharpness is None else sharpness
    POSITIVE.require("sharpness", sharpness)
    if not (2 <= sharpness <= 2 * grids.MOST_POWER and np.log2(sharpness).is_integer()):
        mend = "Give a power of two from 2 to 2048, which CasADi reaches by squaring"
        raise refuse(f"a sharpness of {sharpness:g} cannot be used", mend)
    count = FINENESS * grid_size(network)
    if objective is PEAK:  # a solver's grid crowds at one design's peaks, and would miss another's
        return grids.even_sampling(response, sharpness, count)
    return objective.grid([response], sharpness, count, ())


def _by_adjoint(
    network: Network, design: Design, sampling: grids.Sampling, anchor: Design
) -> tuple[float, list[Floats]]:
    adjoint, delay = Adjoint(network, anchor.shortening), network.lanes.delay(design.shortening)
    point = design.share.copy(), delay, design.gain.copy(), forecast_times(network, design)
    if objective_of(network).is_money:
        value, found = SmoothCost(adjoint, sampling, every_wave=True)(*point)
    else:
        value, found = exact_norm(adjoint, sampling, *point)
    return value, [found.by_share, -found.by_delay, found.by_gain, found.by_forecast_time]


def _by_casadi(
    network: Network, design: Design, sampling: grids.Sampling, anchor: Design
) -> tuple[float, list[Floats]]:
    from scnd_bullwhip.formulations.symbolic.objective import exact_gradient

    markets = len(network.demand.markets)
    if not objective_of(network).is_money and markets > MOST_CASADI_MARKETS:
        cause = f"CasADi takes up to {MOST_CASADI_MARKETS} nodes with demand, not {markets:,}"
        raise refuse(cause, "Use the method adjoint")
    return exact_gradient(network, design, sampling, anchor.shortening)
