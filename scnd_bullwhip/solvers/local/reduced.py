"""The design problem without the gains that follow the margin. SQP and L-BFGS solve this."""

import math
import time
from dataclasses import dataclass, field

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import design_by_rule
from scnd_bullwhip.formulations.adjoint.cost import (
    LoadPoint,
    SmoothCost,
    SmoothLoads,
    SmoothVariances,
)
from scnd_bullwhip.formulations.adjoint.derivatives import Adjoint, SmoothNorm
from scnd_bullwhip.formulations.adjoint.firm import Partials
from scnd_bullwhip.formulations.adjoint.margin import PerFirm
from scnd_bullwhip.formulations.grids import Sampling, load_sampling
from scnd_bullwhip.formulations.objectives import COST, objective_of
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.limits import DB_PER_NEPER, Quantity
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.solvers.local.method import Iteration, kkt_residual
from scnd_bullwhip.solvers.local.space import Space

UNUSABLE = 1e6
"""The objective where a gain has no bound or a float overflows. Line searches back away."""
FAR_BELOW = -10.0
"""log(K / gain at the margin) where the latter is infinite."""


@dataclass(frozen=True, eq=False)
class Point:
    x: Floats
    share: Floats
    delay: Floats
    value: float
    gradient: Floats
    influence: Floats
    """How much of the objective passes through each firm."""
    excess: Floats
    """Of every row of every limit."""
    by_firm: dict[Quantity, tuple[PerFirm, Floats]] = field(default_factory=dict)
    """Each limited quantity of the firms, and its derivative by their own log K."""
    total_gradients: dict[Quantity, Floats] = field(default_factory=dict)
    """Of each limited quantity of the whole network."""
    behind_loads: tuple[LoadPoint, PerFirm] | None = None
    """The loads and the gains, from which the loads' gradients are found when asked for."""
    magnification: float = 1.0
    """The factor that ``value`` and ``gradient`` have on them."""

    def after(self, before: Floats) -> Iteration:
        """The iteration that led here from ``before``."""
        step = float(abs(self.x - before).max(initial=0))
        value = self.value / self.magnification
        return Iteration(time.time(), value, float(self.excess.max(initial=0)), step)


class ReducedProblem:
    """The objective is the mean over ``scenarios``, which are factors on the lead times."""

    def __init__(self, ranges: Ranges, scenarios: Floats, magnification: float = 1.0) -> None:
        self.network = network = ranges.network
        self.space = Space(ranges)
        gains = self.space.gains
        self.limits = [*gains.limits, *gains.margin_limit(network.ordering_nodes)]
        self._transposed = [limit.matrix.T for limit in self.limits]
        self.evaluations = 0
        self._adjoint = Adjoint(network, ranges.min_shortening)
        self._near_margin = np.flatnonzero(gains.at_margin | gains.keeps_margin)
        self._lane_follows = gains.at_margin[network.topology.customer]
        self._all_at_margin = bool(gains.at_margin.all())
        self._scenarios, self._magnification = scenarios, magnification
        self._objectives: list[SmoothNorm | SmoothCost] = []
        self._peak: SmoothNorm | None = None

    def set_stage(self, sampling: Sampling | None, steepness: float) -> None:
        """Set the objective. Without one, only the limits are left to meet."""
        self._steepness = steepness
        smooth = SmoothCost if objective_of(self.network) is COST else SmoothNorm
        self._objectives = [smooth(self._adjoint, sampling) for _ in self._scenarios if sampling]
        self._ceiling = ceiling = sampling.ceiling if sampling else None
        self._peak = SmoothNorm(self._adjoint, ceiling.sampling) if ceiling else None
        self.peak_shift: float | None = None
        self._loads: SmoothLoads | None = None

    def design(self, x: Floats) -> Design:
        space, network = self.space, self.network
        share, shortening = space.nearest(*space.unpack(x))
        delay, (gain, times) = network.lanes.delay(shortening), space.rules(x)
        highest = self._adjoint.gains(share, delay, firms=self._near_margin).value
        gain = np.where(space.gains.at_margin | space.gains.moves, np.fmin(gain, highest), gain)
        if not np.isfinite(gain).all():
            return design_by_rule(network, share, shortening)  # names the firms
        return Design(share, shortening, gain, times if network.has_free_forecast.any() else None)

    def at(self, x: Floats) -> Point:
        self.evaluations += 1
        space = self.space
        share, shortening = space.unpack(x)
        delay, (gain, forecast_time) = self.network.lanes.delay(shortening), space.rules(x)
        gains = highest = self._adjoint.gains(share, delay, self._steepness, self._near_margin)
        if not self._all_at_margin:
            slopes = (np.where(self._lane_follows, part, 0) for part in highest[1:])
            gains = PerFirm(np.where(space.gains.at_margin, highest.value, gain), *slopes)
        value, gradient, influence = np.inf, np.zeros(len(x)), np.zeros(len(gain))
        if np.isfinite(gains.value).all():
            value = 0.0
            for objective, factor in zip(self._objectives, self._scenarios, strict=False):
                part, partial = objective(share, delay * factor, gains.value, forecast_time)
                gradient += self._by_x(partial, gains, forecast_time, factor)
                value, influence = value + part, influence + partial.influence
        if not math.isfinite(value):
            excess = np.ones(sum(len(limit.bound) for limit in self.limits))
            return Point(x, share, delay, UNUSABLE, np.zeros(len(x)), np.zeros(len(gain)), excess)
        count, factor = len(self._scenarios), self._magnification
        point = (
            x,
            share,
            delay,
            factor * value / count,
            factor * gradient / count,
            influence / count,
        )
        if not self.limits:
            return Point(*point, np.zeros(0), magnification=factor)

        limited = {limit.quantity for limit in self.limits}
        by_firm: dict[Quantity, tuple[PerFirm, Floats]] = {}
        if "crossover" in limited:
            by_firm["crossover"] = self._crossover(share, delay, gains)
        if "overgain" in limited:
            by_firm["overgain"] = self._overgain(gains.value, highest)
        quantities: dict[Quantity, Floats] = {name: each[0].value for name, each in by_firm.items()}
        if "flow" in limited:
            quantities["flow"] = self._adjoint.flow(share)
        totals: dict[Quantity, Floats] = {}
        if "goods_in_transit" in limited:
            quantities["goods_in_transit"], totals["goods_in_transit"] = self._transit(share, delay)
        if "peak_db" in limited:
            quantities["peak_db"], totals["peak_db"] = self._peak_db(
                share, delay, gains, forecast_time
            )
        behind_loads = None
        if "load" in limited:
            self._loads = self._loads or self._loads_true_at(x)
            behind_loads = self._loads(share, delay, gains.value, forecast_time), gains
            quantities["load"] = behind_loads[0].load
        excess = np.concatenate([[], *(limit.excess(quantities) for limit in self.limits)])
        return Point(*point, excess, by_firm, totals, behind_loads, factor)

    def _loads_true_at(self, x: Floats) -> SmoothLoads:
        """They share the cost's pass through the network, if that is at the tables' lead times."""
        exact, shared = Evaluation(self.network, self.design(x)), self._objectives
        if len(shared) == 1 and isinstance(shared[0], SmoothCost):
            return SmoothLoads(shared[0].variances, exact)
        return SmoothLoads(SmoothVariances(self._adjoint, load_sampling(exact.response)), exact)

    def _by_x(
        self, partial: Partials, gains: PerFirm, times: Floats, factor: Floats | float = 1.0
    ) -> Floats:
        """The chain rule through the gains that follow the margin. ``factor`` is on the delays."""
        by_own_gain = partial.by_gain[self.network.topology.customer]
        return self.space.pullback(
            partial.by_share + by_own_gain * gains.by_share,
            partial.by_delay * factor + by_own_gain * gains.by_delay,
            partial.by_gain * gains.value,
            partial.by_forecast_time * times,
        )

    def excess_gradients(self, point: Point, weights: Floats) -> Floats:
        """For each row of ``weights``, the gradient of ``weights @ point.excess``."""
        topology = self.network.topology
        by_share, by_delay = np.zeros((2, len(weights), topology.lane_count))
        by_log_gain = np.zeros((len(weights), topology.firm_count))
        by_x = np.zeros((len(weights), len(self.space)))
        for limit, transposed in zip(self.limits, self._transposed, strict=True):
            own, weights = weights[:, : len(limit.bound)], weights[:, len(limit.bound) :]
            prices = (transposed @ (own / limit.scale).T).T
            if limit.quantity == "flow":
                by_share += self._adjoint.flow_pullback(point.share, prices)
            elif limit.quantity in point.by_firm:
                quantity, slope = point.by_firm[limit.quantity]
                by_share += prices[:, topology.customer] * quantity.by_share
                by_delay += prices[:, topology.customer] * quantity.by_delay
                by_log_gain += prices * slope
            elif limit.quantity in point.total_gradients:
                by_x += prices * point.total_gradients[limit.quantity]
            elif limit.quantity == "load" and self._loads and point.behind_loads:
                (at, gains), rows = point.behind_loads, np.flatnonzero(prices.any(axis=1))
                for row, partial in zip(rows, self._loads.partials(at, prices[rows]), strict=True):
                    by_x[row] += self._by_x(partial, gains, at.variances.rules.forecast_time)
        return by_x + self.space.pullback(by_share, by_delay, by_log_gain)

    def optimality(self, point: Point, multipliers: Floats, room: float) -> float:
        """The KKT residual, for limits that a solver has tightened by ``room``."""
        gradient = point.gradient
        if multipliers.any():
            gradient = gradient + self.excess_gradients(point, multipliers[None])[0]
        stake = objective_of(self.network).stake(self.network)
        step = self.space.project(point.x - gradient / stake) - point.x
        return kkt_residual(step, point.excess + room, multipliers / stake)

    def _transit(self, share: Floats, delay: Floats) -> tuple[Floats, Floats]:
        flow, by_share = self._adjoint.flow(share), self._adjoint.flow_pullback(share, delay[None])
        by_gain = np.zeros(self.network.topology.firm_count)
        return np.array([flow @ delay]), self.space.pullback(by_share[0], flow, by_gain)

    def _peak_db(
        self, share: Floats, delay: Floats, gains: PerFirm, times: Floats
    ) -> tuple[Floats, Floats]:
        """Shifted so that it is true at a stage's first point. Without a grid it cannot bind."""
        if self._peak is None or self._ceiling is None:
            return np.array([-UNUSABLE]), np.zeros(len(self.space))
        value, partial = self._peak(share, delay, gains.value, times)
        if self.peak_shift is None:
            self.peak_shift = self._ceiling.aim - value
        gradient = self._by_x(partial, gains, times)
        return np.array([DB_PER_NEPER * (value + self.peak_shift)]), DB_PER_NEPER * gradient

    def _crossover(self, share: Floats, delay: Floats, gains: PerFirm) -> tuple[PerFirm, Floats]:
        per_gain, customer = (
            self._adjoint.crossover_per_gain(share, delay),
            self.network.topology.customer,
        )
        value, gain, size = (
            gains.value * per_gain.value,
            gains.value[customer],
            per_gain.value[customer],
        )
        by_share = gain * per_gain.by_share + size * gains.by_share
        return PerFirm(value, by_share, gain * per_gain.by_delay + size * gains.by_delay), value

    def _overgain(self, gain: Floats, highest: PerFirm) -> tuple[PerFirm, Floats]:
        """log(K / gain at the margin)."""
        is_bounded, customer = np.isfinite(highest.value), self.network.topology.customer
        most = np.where(is_bounded, highest.value, gain * np.exp(-FAR_BELOW))
        slopes = (np.where(is_bounded[customer], -part / most[customer], 0) for part in highest[1:])
        return PerFirm(np.log(gain / most), *slopes), 1.0 * is_bounded
