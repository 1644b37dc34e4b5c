"""One node's ordering loop: its margins, and how fast it can be made at a given margin."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import gain_rule
from scnd_bullwhip.evaluation.spectra import curve_frequencies
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.display import View, displayed, in_db, plain
from scnd_bullwhip.network.errors import refuse, warn
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.schema import CAP, MARGIN, POSITIVE, SHARE, require_count
from scnd_bullwhip.network.settings import Settings
from scnd_bullwhip.network.validation import SUM_TOLERANCE
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.evaluating import as_result
from scnd_bullwhip.studies.arguments import Numbers, firm_number, frequencies_of, numbers_of
from scnd_bullwhip.studies.one_node.classical import gain_margin, phase_margin
from scnd_bullwhip.studies.one_node.lone_firm import lone_firm
from scnd_bullwhip.studies.one_node.pareto import fastest_splits

DEFAULT_MARGINS = np.arange(2, 21) / 20


@displayed
@dataclass(frozen=True, eq=False)
class Margins:
    """What `margins` returns.

    Attributes
    ----------
    gain_margin
        The factor on the gain at which the loop turns unstable. Below 1 if it is unstable.
    phase_margin
        In degrees. Negative if the loop is unstable.
    disk_margin, peak_db, peak_frequency
        0, infinite and NaN if the loop is unstable. The peak is that of the node's own T_i.
    crossover
        The lowest frequency at which |L| = 1.
    response
        Complex, by frequency: ``routes`` (W, whose size shows how far the routes cancel),
        ``loop`` (L), ``orders`` (T_i) and ``inventory`` (G_i).
    """

    node: str | None
    lead_times: tuple[float, ...]
    shares: tuple[float, ...]
    gain: float
    beta: float
    stable: bool
    gain_margin: float
    phase_margin: float
    disk_margin: float
    crossover: float
    peak_db: float
    peak_frequency: float
    response: pd.DataFrame = field(repr=False)
    forecast_method: str = "current"
    forecast_time: float | None = None
    cover: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """All but ``response``."""
        return plain({name: value for name, value in vars(self).items() if name != "response"})

    def _heading(self) -> str:
        firm = "one firm" if self.node is None else repr(self.node)
        return f"Margins of {firm}: {in_db(self.peak_db)}"

    def _view(self) -> View:
        figures = {
            "gain": self.gain,
            "beta": self.beta,
            "gain margin": self.gain_margin,
            "phase margin, degrees": self.phase_margin,
            "disk margin": self.disk_margin,
            "crossover": self.crossover,
        }
        return View(
            figures, pd.DataFrame({"lead_time": self.lead_times, "share": self.shares}), "Lanes"
        )


def margins(
    design: Network | Result | None = None,
    node: str | None = None,
    *,
    lead_times: Numbers | None = None,
    shares: Numbers | None = None,
    gain: float | None = None,
    disk_margin: float | None = None,
    beta: float | None = None,
    max_gain: float | None = None,
    period: float | None = None,
    frequencies: Numbers | None = None,
    forecast_method: str | None = None,
    forecast_time: float | None = None,
    cover: float | None = None,
) -> Margins:
    """The stability margins and the responses of one node, with exact delays.

    The loop is L = K·W/s with W = β + (1 − β)·Σ share·exp(−s·lead time), and its disk margin is
    1 / sup |1/(1 + L) − ½|: the paper's equations (5a) and (13). A forecast changes the responses
    and the peak, but no margin.

    Parameters
    ----------
    design, node
        A node of a design, which may be unstable. Each option below replaces the node's own.
    lead_times
        Or the routes of a node that stands alone.
    shares
        One for each route. A node that stands alone splits its orders evenly.
    gain, disk_margin
        The gain, or the margin at which to set it. The design's gain is kept unless an option
        changes the loop and that gain follows the margin. It is then set at the settings' margin.
    beta, max_gain, period, forecast_method, forecast_time, cover
        As in the settings and the nodes table.
    frequencies
        For ``response``, in radians per time unit.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> loop = sb.margins(lead_times=[2], gain=0.5)
    >>> round(loop.gain_margin, 3), round(loop.phase_margin, 1), round(loop.crossover, 3)
    (1.571, 32.7, 0.5)
    """
    if gain is not None and disk_margin is not None:
        raise refuse("both gain and disk_margin are given", "Give one: each sets the other")
    forecast = {"forecast_method": forecast_method, "forecast_time": forecast_time, "cover": cover}
    routes = lone_firm(design, node, lead_times, max_gain, beta=beta, period=period, **forecast)
    share = np.full(len(routes.lead_time), 1 / len(routes.lead_time))
    settings = Settings()
    if design is not None:
        result = as_result(design)
        firm, settings = firm_number(result.network, str(node)), result.settings
        share = result.design.share[result.network.topology.customer == firm]
        if all(option is None for option in (shares, gain, disk_margin, beta, max_gain, period)):
            gain = result.design.gain[firm]
        elif gain is None and disk_margin is None and not gain_rule(result.network).at_margin[firm]:
            gain = min(result.design.gain[firm], max_gain or np.inf)
    if shares is not None:
        share = _shares_of(shares, len(share))
    if gain is None:
        disk_margin = settings.disk_margin if disk_margin is None else disk_margin
        MARGIN.require("disk_margin", disk_margin)
        gain = routes.gains(share[None], disk_margin)[0]
    POSITIVE.require("gain", gain)

    evaluation = routes.evaluation(share, float(gain))
    stable = bool(evaluation.is_stable[0])
    loop = evaluation.response.loops, evaluation.design.gain, stable
    has_time = np.isfinite(evaluation.network.firms.forecast_time[0])
    return Margins(
        node=node,
        lead_times=tuple(routes.lead_time.tolist()),
        shares=tuple(share.tolist()),
        gain=float(gain),
        beta=routes.beta,
        stable=stable,
        gain_margin=gain_margin(*loop),
        phase_margin=phase_margin(*loop),
        disk_margin=float(evaluation.disk_margin[0]),
        crossover=float(evaluation.crossover[0]),
        peak_db=evaluation.peak.db,
        peak_frequency=evaluation.peak.frequency,
        response=_response_table(evaluation, frequencies),
        forecast_method=routes.rule.forecast_method,
        forecast_time=routes.rule.forecast_time if has_time else None,
        cover=routes.rule.cover,
    )


def pareto(
    design: Network | Result | None = None,
    node: str | None = None,
    *,
    lead_times: Numbers | None = None,
    disk_margin: Numbers | None = None,
    max_share: float | None = None,
    beta: float | None = None,
    max_gain: float | None = None,
    period: float | None = None,
    seed: int = 0,
    forecast_method: str | None = None,
    forecast_time: float | None = None,
    cover: float | None = None,
) -> pd.DataFrame:
    """The fastest response that one node can have at each disk margin.

    Maximize the crossover ω_g(shares, K) subject to a disk margin of at least α. This is
    the paper's equation (19). It has local optima, so the search starts from many seeded splits.
    It proves nothing.

    Parameters
    ----------
    design, node
        A node whose lanes are the routes, with their lead times after shortening.
    lead_times
        Or the routes of a node that stands alone.
    disk_margin
        One margin or several. By default 0.1 to 1 in steps of 0.05.
    max_share
        A cap on every share. Without it none applies, whatever the instance says.
    beta, max_gain, period, forecast_method, forecast_time, cover
        As in the settings and the nodes table. Each replaces the node's own. The last three
        change ``peak_db`` alone.

    Returns
    -------
    DataFrame
        For each margin: ``disk_margin``, ``crossover``, ``gain``, ``shares`` (a tuple, in the
        order of the routes), ``peak_db`` and ``routes_used``.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> front = sb.pareto(lead_times=[2, 7, 12], disk_margin=[0.4, 0.7])
    >>> front.crossover.round(2).tolist(), front.routes_used.tolist()
    ([0.51, 0.33], [2, 3])
    """
    forecast = {"forecast_method": forecast_method, "forecast_time": forecast_time, "cover": cover}
    routes = lone_firm(design, node, lead_times, max_gain, beta=beta, period=period, **forecast)
    if routes.beta == 1:
        cause = "with beta = 1 the loop is the gain alone, so every split responds equally fast"
        raise refuse(cause, "Give a lower beta, or use margins to try other gains")
    if design is not None:
        network = design.network if isinstance(design, Result) else design
        if network.gains == "held" or network.firms.lock_gain[firm_number(network, str(node))]:
            warn(f"The gain of {node!r} is held, but this front sets it anew at each margin.")
    asked = DEFAULT_MARGINS if disk_margin is None else disk_margin
    disk_margins = numbers_of("disk_margin", asked, MARGIN)
    require_count("seed", seed, least=0)
    cap, count = 1.0 if max_share is None else max_share, len(routes.lead_time)
    CAP.require("max_share", cap)
    if cap * count < 1 - SUM_TOLERANCE:
        cause = f"max_share is {cap:g}, so the shares cannot sum to 1"
        raise refuse(cause, f"Give at least {1 / count:.6g}")

    def point(margin: float, share: Floats) -> dict[str, Any]:
        gain = float(routes.gains(share[None], margin)[0])
        evaluation = routes.evaluation(share, gain)
        return {
            "disk_margin": margin,
            "crossover": evaluation.crossover[0],
            "gain": gain,
            "shares": tuple(share.tolist()),
            "peak_db": evaluation.peak.db,
            "routes_used": np.count_nonzero(share),
        }

    splits = fastest_splits(routes, disk_margins, max(cap, 1 / count), seed)
    return pd.DataFrame(list(map(point, disk_margins, splits)))


def _shares_of(shares: Numbers, count: int) -> Floats:
    share = numbers_of("shares", shares, SHARE)
    if len(share) != count:
        raise refuse(f"there are {len(share)} shares for {count} routes", "Give one for each")
    if abs(share.sum() - 1) > SUM_TOLERANCE:
        raise refuse(f"the shares sum to {share.sum():.7g}", "Make them sum to 1")
    return share


def _response_table(evaluation: Evaluation, frequencies: Numbers | None) -> pd.DataFrame:
    response, loops = evaluation.response, evaluation.response.loops
    if frequencies is None:
        omega = curve_frequencies(evaluation)
    else:
        omega = frequencies_of("frequencies", frequencies, loops.time, POSITIVE)
    columns = {
        "routes": loops.routes(loops.firms, omega[None])[0],
        "loop": loops.open_loop(response.gain, loops.firms, omega[None])[0],
        "orders": response.orders(omega)[0],
        "inventory": response.inventory(omega)[0],
    }
    return pd.DataFrame(columns, pd.Index(omega, name="frequency"))
