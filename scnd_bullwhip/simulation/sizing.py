"""The least stock at which each firm meets its service level in a replay."""

import numpy as np

from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.simulation.replay import Played, Player

TOLERANCE = 2e-3
"""Of a firm's stock target. It is settled once it is within this much above the least."""
TOLERANCE_OF_DRAWS = 1e-2
"""The same without a history. It is worth under 0.2 points of service: less than a seed is."""
LEAST_TOLERANCE = 1e-5
"""Of an interval's flow, for a firm that needs next to no stock."""
PASSES_PER_TIER, MOST_PASSES = 8, 40
"""The search for the least stocks ends then. Both are chosen to bound the time, not the service."""
MOST_RAISES = 12
"""Further passes that only add stock, where some firm still misses its level."""


def sized_stocks(player: Player, given: Floats) -> tuple[Floats, Played]:
    """Stocks for the firms whose entry of ``given`` is NaN, and the replay with them.

    More stock at rest raises a firm's slack by as much at every step, so its level is met by
    taking a quantile off. That is exact once its suppliers' stocks are settled, unless a capacity
    or customers who react to shortages come into it. So all firms move in each pass, and those
    furthest upstream keep a bracket.
    """
    network = player.evaluation.network
    tier, is_free = network.topology.tier[: len(given)], np.isnan(given) & (player.flow > 0)
    stock = np.where(is_free, player.evaluation.safety_stock, np.nan_to_num(given))
    least_room = LEAST_TOLERANCE * player.flow * network.interval
    searching = min(PASSES_PER_TIER * (tier.max() + 1), MOST_PASSES)
    tolerance = TOLERANCE if network.demand.has_history else TOLERANCE_OF_DRAWS
    bracket, front = _Bracket(len(stock)), -1
    for done in range(searching + MOST_RAISES + 1):
        played = player.play(stock)
        surplus = _surplus(played, network.firms.service_level, is_free)
        room = np.maximum(tolerance * stock, least_room)
        is_short = is_free & (surplus <= 0)
        is_ample = is_free & (np.minimum(surplus, stock - np.maximum(bracket.low, 0)) > room)
        is_open = is_short | (is_ample & (done < searching))
        if not is_open.any() or done == searching + MOST_RAISES:
            break
        if front != (front := tier[is_open].max()):
            bracket.forget(tier <= front)
        # Parts of one product, and items of one plant, hold each other up. So a stock that was
        # enough can cease to be.
        bracket.forget(is_short & ((bracket.high - stock < room / 2) | (done == searching)))
        step = bracket.step(stock, surplus - room / 2, is_open & (tier == front))
        stock = np.where(is_open, np.maximum(stock + step, 0), stock)
    return stock, played


def _surplus(played: Played, service_level: Floats, is_free: Flags) -> Floats:
    """The slack that a firm exceeds just as often as its service level asks."""
    steps, surplus = len(played.slack), np.zeros(len(is_free))
    for firm in np.flatnonzero(is_free).tolist():
        shortages = int(steps * (1 - service_level[firm]) * (1 + 1e-12))
        surplus[firm] = np.partition(played.slack[:, firm], shortages)[shortages]
    return surplus - played.least_on_hand


class _Bracket:
    """By firm, the largest stock that was too little and the least that was enough."""

    def __init__(self, count: int) -> None:
        self.low, self.high = np.full(count, -np.inf), np.full(count, np.inf)
        self._last = np.full((2, count), np.nan)

    def forget(self, firms: Flags) -> None:
        """A firm's bracket holds only while its suppliers' stocks stay as they are."""
        self.low[firms], self.high[firms], self._last[:, firms] = -np.inf, np.inf, np.nan

    def step(self, stock: Floats, miss: Floats, is_kept: Flags) -> Floats:
        """Towards a ``miss`` of 0: by the secant, or by halving where that leaves the bracket."""
        self.low = np.where(is_kept & (miss < 0), stock, self.low)
        self.high = np.where(is_kept & (miss >= 0), stock, self.high)
        with np.errstate(invalid="ignore", divide="ignore"):
            slope = (miss - self._last[1]) / (stock - self._last[0])
            # Behind a capacity the slack is cut off below, and so hardly rises with the stock.
            aim = stock - miss / np.clip(np.nan_to_num(slope, nan=1), 0.1, 10)
            is_outside = (aim <= self.low) | (aim >= self.high)
            aim = np.where(is_outside, (np.maximum(self.low, 0) + self.high) / 2, aim)
        self._last[:, is_kept] = stock[is_kept], miss[is_kept]
        return np.where(is_kept, aim - stock, -miss)
