"""The frequencies at which a solver samples the response, and how it smooths their maximum.

A grid is drawn from a *survey*, a much finer grid on which one design's response is estimated.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scnd_bullwhip.evaluation.norms import h2_band
from scnd_bullwhip.evaluation.response import Response
from scnd_bullwhip.evaluation.variances import slowest_rate
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.schema import Forecast

SURVEY_STEP = 0.025
"""The survey's spacing in log ω, where no long lane asks for less."""
MOST_SURVEYED = 1500
"""Frequencies. It bounds the time that a survey takes."""
ROUGHLY = np.inf
"""Passed to `Response.log_sigma` as the known peak, it asks for estimates only."""
VISIBLE_RIPPLE = 0.02
"""A lane's ripple is resolved until it fades to this part of the response. Found by trial."""
MOST_POWER = 1024.0
"""Of σ². With n tied singular values, log σ̄ is then overstated by only log(n)/2048."""
CLOSE_GAP, NEAR_GAP = 12, 0.4
"""How far below the peak a grid's density halves: in units of 1/ρ, and in nepers. By trial."""
CLOSE_PART, NEAR_PART, EVEN_PART = 0.45, 0.4, 0.15
"""The parts of a grid that lie within those two gaps, and anywhere. Found by trial."""
ROOM_UNDER_CEILING = 2e-4
"""Nepers, or 0.002 dB: twice the accuracy of a peak."""
PAPER_FREQUENCIES = 160
PAPER_SHARPNESS = 5.0
"""The paper's ρ in equation (25), used with its number of frequencies above."""


@dataclass(frozen=True, eq=False)
class Sampling:
    """The smooth objective (1/ρ)·log Σ weight·σ^ρ, over frequencies and singular values.

    With equal weights and a large ρ that is KS of log σ. With quadrature weights and ρ = 2, which
    ``of_energy`` selects, it is the log of the H2 norm. ``of_sigma`` selects the paper's KS of σ̄
    itself, equation (25).
    """

    frequencies: Floats
    log_weights: Floats
    sharpness: float
    """How closely the stage's smooth forms follow the true ones."""
    of_sigma: bool = False
    of_energy: bool = False
    ceiling: "Ceiling | None" = None

    @property
    def rho(self) -> float:
        return 2.0 if self.of_energy else float(self.sharpness)

    @property
    def power(self) -> float:
        """The singular values of one frequency enter as Σ (σ²)^power."""
        return MOST_POWER if self.of_sigma else self.rho / 2


@dataclass(frozen=True, eq=False)
class Ceiling:
    """The grid for a ceiling on the peak, and the true log ‖T‖∞ of the design it was drawn for.

    KS overstates a peak, so solvers shift it to agree with the true one where a stage starts.
    """

    sampling: Sampling
    log_peak: float
    misses: int = 0
    """Earlier solves that ended above the ceiling. Each doubles the room under it."""

    @property
    def aim(self) -> float:
        """What solvers take that peak to be: a little more, so that they end under the ceiling."""
        return self.log_peak + ROOM_UNDER_CEILING * 2**self.misses


def usual_size(network: Network) -> int:
    """Enough frequencies for the spread of time scales that lead times and floors allow."""
    lanes = network.lanes
    shortest = lanes.delay(lanes.affordable_shortening(network.settings.budget)).min()
    # Ten more for each factor e between the longest and the shortest delay. Found by trial.
    return int(np.clip(24 + 10 * np.log(lanes.lead_time.max() / shortest), 40, 120))


def ceiling_size(network: Network) -> int:
    """A ceiling must hold between the frequencies too, so its grid is twice as fine."""
    return 2 * usual_size(network)


def paper_sampling() -> Sampling:
    """160 even steps on [0, π]. They depend on the time unit, and can step over a resonance."""
    # The plant has a pole at 0, so the first frequency lies just beside it.
    frequencies = np.maximum(np.linspace(0, np.pi, PAPER_FREQUENCIES), 1e-9)
    return Sampling(frequencies, np.zeros(PAPER_FREQUENCIES), PAPER_SHARPNESS, of_sigma=True)


def peak_sampling(
    responses: list[Response], sharpness: float, count: int, missed: Sequence[float] = ()
) -> Sampling:
    """The grid for the peak, from a design's response in each scenario.

    It includes the latest of the frequencies ``missed``, where earlier grids overlooked a peak.
    """
    # They may take up a quarter of the grid. Found by trial.
    missed = missed[-(count // 4) :]
    frequencies = np.append(_crowded(responses, sharpness, count - len(missed)), missed)
    return Sampling(frequencies, np.zeros(count), sharpness)


def even_sampling(response: Response, sharpness: float, count: int) -> Sampling:
    """A grid over all of a design's resonances, drawn without a look at their heights."""
    survey = _survey(response)
    return Sampling(np.geomspace(survey[0], survey[-1], count), np.zeros(count), sharpness)


def frequencies_above(response: Response, log_sigma: float) -> Floats:
    """The local maxima of log σ̄ that rise above a level."""
    survey = _survey(response)
    height = response.log_sigma(survey, ROUGHLY)
    return survey[(height > log_sigma) & _is_local_maximum(height)]


def energy_sampling(
    responses: list[Response], sharpness: float, count: int, *_: object
) -> Sampling:
    """A midpoint rule over the H2 band, dense where the design has its features."""
    band, survey = h2_band(responses[0].network), _survey(responses[0])
    mesh = np.concatenate([[0], survey[survey < band], [band]])
    # Each step of the survey counts once, and a long one once for every four usual steps.
    density = np.maximum(1, np.diff(np.log(mesh + mesh[1])) / (4 * SURVEY_STEP))
    cumulative = np.concatenate([[0], np.cumsum(density)])
    edges = np.interp(np.linspace(0, cumulative[-1], count + 1), cumulative, mesh)
    middles, weights = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / np.pi
    return Sampling(middles, np.log(weights), sharpness, of_energy=True)


def variance_sampling(
    responses: list[Response], sharpness: float, count: int, *_: object
) -> Sampling:
    """A midpoint rule for (h/π)·∫ dω up to π/h, where h is the interval.

    Half of the points are even in log ω, for the resonances. The others are even in ω, for the
    ripple from long lanes. A smooth change of variable keeps the rule's high order.
    """
    top, knee = np.pi / responses[0].network.interval, slowest_rate(responses[0]) / 2
    stretch = np.arcsinh(top / knee)
    middles = (np.arange(count) + 0.5) / count
    fine = knee * np.sinh(np.linspace(0, stretch, 4000))  # a table by which to invert the map
    omega = np.interp(middles, (np.arcsinh(fine / knee) / stretch + fine / top) / 2, fine)
    density = (1 / (stretch * np.hypot(omega, knee)) + 1 / top) / 2
    return Sampling(omega, -np.log(count * density * top), sharpness)


def load_sampling(response: Response) -> Sampling:
    """The grid for the loads on the capacities, whose smoothing has no sharpness."""
    return variance_sampling([response], np.inf, variance_grid_size(response.network))


def variance_grid_size(network: Network) -> int:
    """48 points for the resonances, and more for the ripple of the longest lane. By trial."""
    return int(min(48 + network.lanes.lead_time.max() / network.interval / 2, 160))


def _crowded(responses: list[Response], sharpness: float, count: int) -> Floats:
    """Frequencies that crowd where the responses are highest.

    An optimizer pushes peaks into any gap of its grid, so each stage draws a new one.
    """
    survey = _survey(responses[0])
    heights = np.array([response.log_sigma(survey, ROUGHLY) for response in responses])
    gap = (heights.max(axis=1, keepdims=True) - heights).min(axis=0)
    # Beyond ρ = 300 the grid crowds no further. Found by trial.
    close = 1 / (1 + (gap * min(sharpness, 300) / CLOSE_GAP) ** 2)
    near = 1 / (1 + (gap / NEAR_GAP) ** 2)
    density = (
        CLOSE_PART * close / close.sum() + NEAR_PART * near / near.sum() + EVEN_PART / len(gap)
    )

    # Up to a sixth of the grid is moved onto the highest local maxima. Found by trial.
    maxima = np.flatnonzero(_is_local_maximum(-gap))
    maxima = maxima[np.argsort(gap[maxima])[: count // 6]]
    quantiles = (np.arange(count) + 0.5) / count
    frequencies = np.interp(quantiles, np.cumsum(density) - density / 2, survey)
    for maximum in survey[maxima[::-1]]:
        frequencies[abs(frequencies - maximum).argmin()] = maximum
    return frequencies


def _is_local_maximum(height: Floats) -> Flags:
    return (height >= np.roll(height, 1)) & (height >= np.roll(height, -1))


def _survey(response: Response) -> Floats:
    """A grid that resolves every resonance of a design, and the ripple from its long lanes."""
    loops, gain = response.loops, response.gain
    # Resonances lie near the gains and near 1/(mean delay). The range reaches well beyond both,
    # and spans a decade at least. The factors, and the 40 steps, were found by trial.
    slowest, fastest = _rates_of_the_rules(response)
    high = min(5 * fastest, loops.time.top_frequency)
    low = min(0.15 / max(loops.moment(1).max(), 1e-300), 0.2 * slowest, high / 10)
    coarse = np.geomspace(low, high, 40)
    # A lane's ripple has the relative size gain·share/ω, and the period 2π/delay.
    fades_at = (gain * (loops.beta < 1))[loops.owner] * loops.share / VISIBLE_RIPPLE
    longest = np.zeros(len(coarse) + 1)
    np.maximum.at(longest, np.searchsorted(coarse, fades_at), loops.delay)
    windows = response.rules.forecast_time[response.rules.forecast_method == Forecast.AVERAGE]
    longest[-1] = max(longest[-1], windows.max(initial=0))  # a moving average ripples for ever
    longest = np.maximum.accumulate(longest[::-1])[::-1][1:]
    # Samples per unit of log ω: 1.5 to a radian of the longest delay, so about nine to a ripple.
    density = np.maximum(1 / SURVEY_STEP, 1.5 * coarse * longest)
    cumulative = np.concatenate([[0], np.cumsum(density[1:] * np.diff(np.log(coarse)))])
    count = min(int(cumulative[-1]) + 2, MOST_SURVEYED)
    return np.exp(np.interp(np.linspace(0, cumulative[-1], count), cumulative, np.log(coarse)))


def _rates_of_the_rules(response: Response) -> tuple[float, float]:
    """The lowest and the highest frequency near which some firm's response can have its peak."""
    rules, network = response.rules, response.network
    # With `mean` the peak can be at 0, and with `current` and a cover at infinity. A tenth of the
    # gain, or ten times it, brings the survey within 0.002 dB of either.
    low = np.where(rules.forecast_method == Forecast.MEAN, 0.1, 1) * rules.gain
    is_rising = (rules.forecast_method == Forecast.CURRENT) & (rules.target_factor > 1)
    high = np.where(is_rising, 10, 1) * rules.gain
    if network.has_free_gain.any():  # within one stage a gain can fall to the floor
        low = np.minimum(low, network.settings.min_crossover or np.inf)
    forecasts = 1 / rules.forecast_time
    return float(np.fmin(low, forecasts).min()), float(np.fmax(high, forecasts).max())
