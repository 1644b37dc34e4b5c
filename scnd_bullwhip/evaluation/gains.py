"""How gains are set: the one rule that all solvers and verification read.

    margin  the highest gain that keeps the disk margin, as in equation (24), or ``max_gain``
    free    any gain up to that one, which also keeps the floor on the crossover
    held    today's gain. The routing must keep the margin, or today's if that is lower

A firm with ``lock_gain`` is held whatever the setting says.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from scnd_bullwhip.evaluation import margins, scan
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.firm import Loops
from scnd_bullwhip.network.arrays import Flags, Floats, Indices
from scnd_bullwhip.network.design import Design, forecast_times
from scnd_bullwhip.network.errors import InputError
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.settings import DefaultNumber, has_default_floor
from scnd_bullwhip.network.validation import unbounded_gain

GAIN_TOLERANCE = 1e-7
"""Relative. The same as for every other limit in verification."""
MARGIN_TOLERANCE = 1e-5
"""Of a disk margin: a hundred times the error of the scan that measures it."""
ROUNDING = 1e-9
"""A free gain that is outside its range by less than this part is left as it is."""
FORECAST_INTERVALS = 1, 100
"""The range of a free ``forecast_time``: from using the last interval alone, to nearly the mean."""
KEPT_OF_THE_MOST = 0.95
"""Of a default that must be lowered. At the very most there is one design: this leaves a choice."""
GAIN_TOO_LOW = "gain lower than the margin allows"


class UnboundedGainError(InputError):
    """With these shares some firm's loop never reaches the margin."""


@dataclass(frozen=True, eq=False)
class GainRule:
    """By firm. Each is at the margin, free or held."""

    at_margin: Flags
    is_free: Flags
    today: Floats
    """Today's gain. NaN if every firm is at the margin, since nothing then depends on it."""
    disk_margin: Floats
    """The margin to keep."""
    ceiling: Floats
    """Where a free gain stops if no gain reaches the margin."""

    @property
    def is_held(self) -> Flags:
        return ~(self.at_margin | self.is_free)


_rules: WeakKeyDictionary[Network, GainRule] = WeakKeyDictionary()


def gain_rule(network: Network) -> GainRule:
    if (rule := _rules.get(network)) is None:
        rule = _rules[network] = _gain_rule(network)
    return rule


def _gain_rule(network: Network) -> GainRule:
    at_margin = ~network.firms.lock_gain & (network.gains == "margin")
    is_free, count = network.has_free_gain, len(at_margin)
    gain, margin = np.full(count, np.nan), np.full(count, network.settings.disk_margin)
    if not at_margin.all():
        today = Evaluation(network, todays_design(network))
        gain = today.design.gain
        if (is_held := ~(at_margin | is_free)).any():  # an unstable firm has no margin to keep
            margin = np.where(
                is_held & today.is_stable, np.minimum(today.disk_margin, margin), margin
            )
    return GainRule(at_margin, is_free, gain, margin, np.fmax(1 / network.interval, gain))


def todays_design(network: Network) -> Design:
    """The design in the files. Missing shares are split evenly, and missing gains set.

    A missing gain is that at the margin, or 1/interval where no gain reaches it.
    """
    lanes, gain = network.lanes, network.firms.gain
    if np.isnan(gain).any():
        found = _margin_gains(network, _loops(network, lanes.share, lanes.shortening))
        gain = np.where(np.isnan(gain), np.nan_to_num(found, posinf=1 / network.interval), gain)
    return Design(lanes.share, lanes.shortening, gain)


def design_by_rule(
    network: Network, share: Floats, shortening: Floats, wanted: Design | None = None
) -> Design:
    """Complete a routing with its gains. A free one is the nearest to ``wanted``'s, or today's."""
    rule = gain_rule(network)
    gain = rule.today if wanted is None else np.where(rule.is_free, wanted.gain, rule.today)
    if not rule.is_held.all():
        least, most = gain_range(network, share, shortening)
        nearest = np.minimum(np.maximum(gain, least), most)
        gain = np.where(rule.is_free & (abs(nearest - gain) > ROUNDING * gain), nearest, gain)
        gain = np.where(rule.at_margin, most, gain)
    if np.isinf(gain).any():
        names = network.topology.named(np.isinf(gain))
        reason = "with this beta and this split of its orders, no gain reaches the disk margin"
        raise UnboundedGainError(unbounded_gain(network.node_table, names, reason))
    if not network.has_free_forecast.any():
        return Design(share, shortening, gain)
    shortest, longest = forecast_range(network)
    times = None if wanted is None else wanted.forecast_time
    if (network.firms.forecast_time > longest).any():
        times = forecast_times(network, wanted)  # today's would otherwise stay unclipped
    return Design(share, shortening, gain, None if times is None else times.clip(shortest, longest))


def gain_range(network: Network, share: Floats, shortening: Floats) -> tuple[Floats, Floats]:
    """On this routing: the least free gain that keeps the crossover's floor, and the most gain."""
    rule, loops = gain_rule(network), _loops(network, share, shortening)
    most, floor = _margin_gains(network, loops), network.settings.min_crossover
    most = np.where(rule.is_free & np.isinf(most), rule.ceiling, most)
    if floor is None or not rule.is_free.any():
        return np.zeros_like(most), most

    def gain_needed(firm: Indices, omega: Floats) -> Floats:  # for |L| = 1, equation (12)
        return 1 / np.maximum(abs(loops.plant(firm, omega)), 1e-300)

    reach = np.full_like(most, min(floor, network.time.top_frequency))
    least, at = scan.highest(gain_needed, *scan.samples(loops.firms, loops.longest_delay, reach))
    # If |L| dips below the floor's frequency and just touches 1, the crossover jumps down to there.
    is_dip = at < reach * (1 - GAIN_TOLERANCE)
    return least * (1 + GAIN_TOLERANCE * is_dip), most


def forecast_range(network: Network) -> tuple[Floats, Floats]:
    """By firm. A free forecast's range takes in today's, unless ``max_forecast_time`` is less."""
    today, is_free = network.firms.forecast_time, network.has_free_forecast
    shortest, longest = (network.interval * count for count in FORECAST_INTERVALS)
    most = network.settings.max_forecast_time or np.maximum(longest, today)
    least = np.minimum(np.minimum(shortest, today), most)
    return np.where(is_free, least, today), np.where(is_free, most, today)


def with_crossover_floor(network: Network) -> Network:
    """Free gains would fall to 0, so without ``min_crossover`` today's slowest is the floor.

    It is lower if today's pace rests on a gain that a new design may not have.
    """
    if network.settings.min_crossover is not None or not network.has_free_gain.any():
        return network
    allowed = design_by_rule(network, network.lanes.share, network.lanes.shortening)
    floor, reached = todays_crossover(network), Evaluation(network, allowed).crossover.min()
    if reached < floor * (1 - GAIN_TOLERANCE):
        floor = KEPT_OF_THE_MOST * reached
    return network.with_settings(min_crossover=DefaultNumber(floor))


def without_default_floor(network: Network) -> Network:
    """A result's network has the floor of its own search, which must not pass on to another."""
    is_default = has_default_floor(network.settings)
    return network.with_settings(min_crossover=None) if is_default else network


def todays_crossover(network: Network) -> float:
    return float(Evaluation(network, todays_design(network)).crossover.min())


def gain_faults(evaluation: Evaluation) -> dict[str, Flags]:
    """Each way to break the rule, and the firms that do."""
    network, design, is_stable = evaluation.network, evaluation.design, evaluation.is_stable
    rule, gain, times = gain_rule(network), design.gain, evaluation.response.rules.forecast_time
    spare = evaluation.disk_margin - rule.disk_margin
    of_max_gain = gain / network.firms.max_gain
    is_held_back = of_max_gain >= 1 - GAIN_TOLERANCE
    is_past_ceiling = rule.is_free & (gain > rule.ceiling * (1 + GAIN_TOLERANCE))
    if is_past_ceiling.any():
        is_past_ceiling &= np.isinf(_margin_gains(network, evaluation.response.loops))
    return {
        "unstable": ~is_stable,
        "disk margin too small": is_stable & lacks_margin(evaluation),
        GAIN_TOO_LOW: rule.at_margin & (spare > MARGIN_TOLERANCE) & ~is_held_back,
        "gain above max_gain": ~rule.is_held & (of_max_gain > 1 + GAIN_TOLERANCE),
        "gain above 1/interval": is_past_ceiling,
        "a held gain has changed": rule.is_held & (abs(gain / rule.today - 1) > GAIN_TOLERANCE),
        "forecast_time out of its range": abs(times / np.clip(times, *forecast_range(network)) - 1)
        > GAIN_TOLERANCE,
    }


def lacks_margin(evaluation: Evaluation) -> Flags:
    """By firm. An unstable firm has a margin of 0."""
    return evaluation.disk_margin < gain_rule(evaluation.network).disk_margin - MARGIN_TOLERANCE


def _loops(network: Network, share: Floats, shortening: Floats) -> Loops:
    return Loops.of(network, share, network.lanes.delay(shortening))


def _margin_gains(network: Network, loops: Loops) -> Floats:
    max_gain = network.firms.max_gain
    if not network.can_reach_margin.any():
        return max_gain
    return margins.margin_gain(loops, network.settings.disk_margin, max_gain)
