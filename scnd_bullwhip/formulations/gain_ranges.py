"""The rule for gains as the solvers take it: ranges on the gains, and rows of limits."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from scnd_bullwhip.evaluation.gains import forecast_range, gain_range, gain_rule
from scnd_bullwhip.formulations.objectives import has_separate_ceiling
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.design import Design, forecast_times
from scnd_bullwhip.network.limits import Limit, limits_of
from scnd_bullwhip.network.ranges import NO_ROOM, Ranges

WIDEST_RANGE = 1e3
"""The factor from today's gain that ends a range which nothing else ends."""


@dataclass(frozen=True, eq=False)
class GainRanges:
    """By firm. The ends mean nothing where a gain is at the margin.

    A firm's loop is *settled* if its routing cannot change, or if β = 1 makes the routing
    irrelevant. The range of its gain is then exact. Any other firm needs rows among the limits.
    """

    at_margin: Flags
    least: Floats
    most: Floats
    usual: Floats
    """Today's gain, or the held one."""
    forecast_range: tuple[Floats, Floats]
    """Of ``forecast_time``. The ends are equal where it does not move."""
    disk_margin: Floats
    keeps_margin: Flags
    """The firms that are not at the margin, and whose gain a row must keep within it."""
    limits: list[Limit]
    """The network's own, less the rows that cannot bind or that ``least`` has taken over."""

    @property
    def moves(self) -> Flags:
        return ~self.at_margin & (self.most > self.least * (1 + NO_ROOM))

    def nearest(self, design: Design | None) -> Floats:
        return np.clip(self.usual if design is None else design.gain, self.least, self.most)

    def margin_limit(self, names: tuple[str, ...]) -> list[Limit]:
        """log(K / gain at the margin) ≤ 0, for the solvers that have no margin equalities."""
        firms = np.flatnonzero(self.keeps_margin)
        rows = sparse.eye_array(len(names), format="csr")[firms]
        ends = np.zeros(len(firms)), np.ones(len(firms))
        subjects = [names[firm] for firm in firms]
        return [Limit("disk_margin", "overgain", rows, *ends, subjects)] if firms.size else []


@lru_cache(maxsize=4)
def gain_ranges(ranges: Ranges) -> GainRanges:
    network, rule = ranges.network, gain_rule(ranges.network)
    firms, held, limits = network.firms, ranges.held_rules, limits_of(network)
    is_kept = rule.is_free & ranges.holds_rule
    usual = rule.today if held is None else np.where(is_kept, held.gain, rule.today)
    times = np.where(is_kept, forecast_times(network, held), firms.forecast_time)
    shortest, longest = np.where(ranges.forecast_moves, forecast_range(network), times)
    is_settled = (firms.beta == 1) | ~ranges.routing_moves
    least = most = usual
    if (moves := ranges.gain_moves).any():
        share = np.where(ranges.routing_moves[network.topology.customer], 1.0, ranges.min_share)
        share /= network.topology.sum_by_firm(share)[network.topology.customer]
        exact = gain_range(network, share, ranges.min_shortening)
        floor = min(network.settings.min_crossover or 0, network.time.top_frequency)
        any_routing = float(abs(network.time.s(np.array(floor))))  # as |W| ≤ 1
        loose = np.minimum(firms.max_gain, WIDEST_RANGE * usual)
        most = np.where(is_settled | ~network.can_reach_margin, exact[1], loose)
        least = np.minimum(np.where(is_settled, exact[0], any_routing), most)
        least = least if floor else most / WIDEST_RANGE**2
        least, most = np.where(moves, least, usual), np.where(moves, most, usual)
    needs_rows = rule.at_margin | ~is_settled
    limits = [_rows(each, needs_rows) if each.quantity == "crossover" else each for each in limits]
    keeps_margin = ~rule.at_margin & ~is_settled & network.can_reach_margin
    needs_no_row = {
        "flow": not ranges.share_moves.any(),
        "goods_in_transit": not ranges.routing_moves.any(),
        "peak_db": not has_separate_ceiling(network),
    }
    limits = [each for each in limits if len(each.bound) and not needs_no_row.get(each.quantity)]
    return GainRanges(
        rule.at_margin,
        least,
        most,
        usual,
        (shortest, longest),
        rule.disk_margin,
        keeps_margin,
        limits,
    )


def _rows(limit: Limit, kept: Flags) -> Limit:
    rows = np.flatnonzero(kept)
    parts = {name: getattr(limit, name)[rows] for name in ("matrix", "bound", "scale")}
    return replace(limit, subjects=[limit.subjects[row] for row in rows.tolist()], **parts)
