"""The shares, shortenings and gains that can move, as one vector on capped simplices."""

import numpy as np

from scnd_bullwhip.compiling.kernels import kernel
from scnd_bullwhip.formulations.gain_ranges import gain_ranges
from scnd_bullwhip.network.arrays import Flags, Floats, Indices
from scnd_bullwhip.network.design import Design, forecast_times
from scnd_bullwhip.network.ranges import Ranges

SLIVER = 1e-7
"""A variable this near its lower end is put there: it is the tolerance of verification."""


class Space:
    """x holds the shares firm by firm, then δ/τ⁰, the unspent part of the budget, and the rules.

    Each firm's shares are a *group* with a fixed sum, and the next two parts form the budget's
    group. The rules are log K and log forecast_time. Each of those stands alone: it has a group of
    its own, in which its weight is 0.
    """

    def __init__(self, ranges: Ranges) -> None:
        self.ranges = ranges
        self.network = network = ranges.network
        lanes, customer = network.lanes, network.topology.customer
        moving = np.flatnonzero(ranges.share_moves)
        self.share_lanes = moving = moving[np.argsort(customer[moving], kind="stable")]
        self.shortened_lanes = cut = np.flatnonzero(ranges.shortening_moves)
        self._nominal = lanes.lead_time[cut]
        self._cuts = slice(len(moving), len(moving) + len(cut))

        choosers, sizes = np.unique(customer[moving], return_counts=True)
        held = network.topology.sum_by_firm(ranges.min_share * ~ranges.share_moves)
        slack = np.ones(int(cut.size > 0))
        cut_weight = lanes.shortening_cost[cut] * self._nominal / (ranges.free_budget or 1)
        self.lower = np.concatenate([ranges.min_share[moving], np.zeros(len(cut)), 0 * slack])
        self.upper = np.concatenate(
            [ranges.max_share[moving], ranges.max_shortening[cut] / self._nominal, slack]
        )
        self.weight = np.concatenate([np.ones(len(moving)), cut_weight, slack])
        self.total = np.concatenate([1 - held[choosers], slack])
        sizes = np.concatenate([sizes, [len(cut) + 1] * len(slack)]).astype(np.intp)
        self.first = np.concatenate([[0], np.cumsum(sizes)])
        self.group = np.repeat(np.arange(len(sizes)), sizes)
        self.firm = np.concatenate([customer[moving], customer[cut], np.zeros(len(slack), int)])

        self.gains = gains = gain_ranges(ranges)
        self.gain_firms = free = np.flatnonzero(gains.moves)
        self._grouped, self._gains = len(self), slice(len(self), len(self) + len(free))
        self._add_alone(free, gains.least, gains.most)
        self._held_gain = np.where(gains.at_margin, np.nan, gains.least)
        shortest, longest = gains.forecast_range
        self.retimed = retimed = np.flatnonzero(longest > shortest)
        self._times = slice(len(self), len(self) + len(retimed))
        self._add_alone(retimed, shortest, longest)

    def _add_alone(self, firms: Indices, least: Floats, most: Floats) -> None:
        self.lower = np.append(self.lower, np.log(least[firms]))
        self.upper = np.append(self.upper, np.log(most[firms]))
        self.weight = np.append(self.weight, np.zeros(len(firms)))
        self.group = np.append(self.group, len(self.group) + np.arange(len(firms)))
        self.firm = np.append(self.firm, firms)

    @property
    def is_grouped(self) -> Flags:
        return self.weight > 0

    def __len__(self) -> int:
        return len(self.lower)

    def project(self, x: Floats, metric: Floats | None = None) -> Floats:
        metric = np.ones(len(x)) if metric is None else metric
        nearest = _project(x, metric, self.lower, self.upper, self.weight, self.first, self.total)
        if len(x) > self._grouped:
            nearest[self._grouped :] = np.clip(x, self.lower, self.upper)[self._grouped :]
        return nearest

    def of(self, design: Design) -> Floats:
        return self.pack(design.share, design.shortening, design)

    def pack(self, share: Floats, shortening: Floats, rules: Design | None = None) -> Floats:
        """The nearest point of the space, with the ordering rules of ``rules``, or today's."""
        x = np.zeros(len(self))
        x[self._gains] = np.log(self.gains.nearest(rules)[self.gain_firms])
        x[self._times] = np.log(forecast_times(self.network, rules)[self.retimed])
        x[: len(self.share_lanes)] = share[self.share_lanes]
        x[self._cuts] = shortening[self.shortened_lanes] / self._nominal
        x = np.where(x < self.lower + SLIVER, self.lower, x)
        # Rounding errors are taken up by the variables in use, so that zeros stay zeros.
        metric = np.where(x > self.lower, 1.0, 1e-9)
        if self.shortened_lanes.size:
            x[self._cuts.stop] = np.maximum(1 - self.weight[self._cuts] @ x[self._cuts], 0)
        x = self.project(x, metric)
        return np.where(x < self.lower + 1e-12, self.lower, x)

    def unpack(self, x: Floats) -> tuple[Floats, Floats]:
        """(share, shortening) for every lane."""
        share, shortening = self.ranges.min_share.copy(), self.ranges.min_shortening.copy()
        share[self.share_lanes] = x[: len(self.share_lanes)]
        shortening[self.shortened_lanes] = x[self._cuts] * self._nominal
        return share, shortening

    def rules(self, x: Floats) -> tuple[Floats, Floats]:
        """(gain, forecast_time) for every firm. A gain that is at the margin is left NaN."""
        if len(x) == self._grouped:
            return self._held_gain, self.gains.forecast_range[0]
        gain = self._held_gain.copy()
        gain[self.gain_firms] = np.exp(x[self._gains])
        times = self.gains.forecast_range[0].copy()
        times[self.retimed] = np.exp(x[self._times])
        return gain, times

    def nearest(self, share: Floats, shortening: Floats) -> tuple[Floats, Floats]:
        return self.unpack(self.pack(share, shortening))

    def pullback(
        self,
        by_share: Floats,
        by_delay: Floats,
        by_log_gain: Floats,
        by_log_time: Floats | None = None,
    ) -> Floats:
        """Derivatives by lane and by firm, along the last axis, as derivatives by x."""
        by_x = np.zeros((*by_share.shape[:-1], len(self)))
        by_x[..., : len(self.share_lanes)] = by_share[..., self.share_lanes]
        by_x[..., self._cuts] = -by_delay[..., self.shortened_lanes] * self._nominal
        if self.gain_firms.size:
            by_x[..., self._gains] = by_log_gain[..., self.gain_firms]
        if self.retimed.size and by_log_time is not None:
            by_x[..., self._times] = by_log_time[self.retimed]
        return by_x


@kernel
def _project(
    point: Floats,
    metric: Floats,
    lower: Floats,
    upper: Floats,
    weight: Floats,
    first: Indices,
    total: Floats,
) -> Floats:
    """The x within its bounds, with Σ weight·x = total in each group, nearest to ``point``.

    Distance is Σ (x − point)²/metric. Then x = clip(point − λ·weight·metric), and each group's λ
    is the root of a falling, piecewise linear function: Newton's method, kept in a bracket, as
    in Cominetti, Mascarenhas and Silva (2014). A general QP solver is too slow for each step.
    """
    x = np.empty(len(point))
    for group in range(len(total)):
        low, high = np.inf, -np.inf
        for k in range(first[group], first[group + 1]):
            low = min(low, (point[k] - upper[k]) / (weight[k] * metric[k]))
            high = max(high, (point[k] - lower[k]) / (weight[k] * metric[k]))
        shift = min(max(0.0, low), high)
        for _ in range(200):  # more than bisection alone needs to exhaust a float
            excess, slope = -total[group], 0.0
            for k in range(first[group], first[group + 1]):
                x[k] = min(max(point[k] - shift * weight[k] * metric[k], lower[k]), upper[k])
                excess += weight[k] * x[k]
                if lower[k] < x[k] < upper[k]:
                    slope += weight[k] ** 2 * metric[k]
            if abs(excess) <= 1e-13 * total[group]:  # the rounding error of a long sum
                break
            low, high = (shift, high) if excess > 0 else (low, shift)
            newton = shift + excess / slope
            shift = newton if low < newton < high else (low + high) / 2
    return x
