"""The logarithm of the total cost, the loads on the capacities, and their adjoint gradients."""

from typing import NamedTuple

import numpy as np

from scnd_bullwhip.evaluation.costs import prices_of
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.formulations.adjoint.derivatives import Adjoint
from scnd_bullwhip.formulations.adjoint.firm import Lanes, Partials, Rules
from scnd_bullwhip.formulations.adjoint.propagation import Routing
from scnd_bullwhip.formulations.adjoint.variances import Inputs, add_variance_partials, variances
from scnd_bullwhip.formulations.grids import Sampling
from scnd_bullwhip.formulations.objectives import TINY_COST
from scnd_bullwhip.formulations.sources import (
    Sources,
    has_random_inputs,
    load_rounding,
    rounding,
    sources_of,
    waves_for,
)
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.limits import has_safety_capacity
from scnd_bullwhip.network.loads import loads_of, safety_factors

BY_MEAN_ALONE_BELOW = 0.7
"""Of a capacity. Each full gradient takes a pass of its own, and that of a load so far from its
limit only has to warn a solver in time. Chosen by eye."""


class Variances(NamedTuple):
    """At one design: those of the firms' orders, of their inventories and of the loads, in turn."""

    values: Floats
    lanes: Lanes
    rules: Rules
    orders: Floats
    """The steady ones."""


class SmoothVariances:
    """Random inputs are sampled on a grid. A history's waves are thinned, unless ``every_wave``."""

    def __init__(self, adjoint: Adjoint, sampling: Sampling, every_wave: bool = False) -> None:
        network, omega = adjoint.network, sampling.frequencies
        demand, count = network.demand, network.topology.firm_count
        self.adjoint = adjoint
        self._latest: Variances | None = None
        self._latest_design = b""
        loads = loads_of(network)
        kept = slice(None if has_safety_capacity(network) else 0)
        by_lane, sold = loads.matrix[kept].T.tocsr()[adjoint.order], loads.outside[kept].tocoo()
        load_of_market = np.full(count, -1)
        load_of_market[sold.col] = sold.row
        self.load_count = by_lane.shape[1]
        random = Inputs(
            routing=adjoint.routing,
            loads=Routing(
                by_lane.indptr.astype(np.intp), by_lane.indices.astype(np.intp), by_lane.data
            ),
            load_of_market=load_of_market,
            load_count=self.load_count,
            frequencies=omega,
            weights=np.exp(sampling.log_weights),
            outside_power=demand.spectrum(omega).T.copy(),
            sources=sources_of(network, len(omega)),
            recorded=np.zeros(0, np.intp),
            waves=np.zeros((len(omega), 0, 0)),
            is_late=np.isfinite(network.lanes.shape)[adjoint.order],
            steady_orders=np.zeros(0),
        )
        self._inputs = [random] if has_random_inputs(network) else []
        if demand.has_history:
            omega, amplitude = waves_for(demand, every_wave)
            no_source = Sources(np.full(count, -1), np.zeros((0, 0), complex), amplitude.shape[2])
            of_history = random._replace(
                frequencies=omega,
                weights=np.ones(len(omega)),
                outside_power=np.zeros((len(omega), count)),
                sources=no_source,
                recorded=demand.recorded.copy(),
                waves=np.ascontiguousarray(amplitude),
                is_late=np.zeros_like(random.is_late),
            )
            self._inputs.append(of_history)

    def at(self, share: Floats, delay: Floats, gain: Floats, times: Floats | None) -> Variances:
        """The cost and the loads ask about the same design in turn, so the latest is kept."""
        adjoint = self.adjoint
        lanes = adjoint.lanes(share, delay)
        rules = adjoint.rules(lanes, gain, times)
        design = np.concatenate([share, delay, gain, rules.forecast_time]).tobytes()
        if self._latest is None or design != self._latest_design:
            orders, values = adjoint.steady_orders(lanes), np.zeros(2 * len(gain) + self.load_count)
            for inputs in self._inputs:
                values += variances(lanes, rules, inputs._replace(steady_orders=orders))
            self._latest, self._latest_design = Variances(values, lanes, rules, orders), design
        return self._latest

    def partials(self, at: Variances, prices: Floats, by_flow: Floats) -> list[Partials]:
        """For each row of the two: the derivatives of Σ prices·variances + Σ by_flow·flow."""
        adjoint, (rows, lane_count) = self.adjoint, by_flow.shape
        by_lane, by_firm = np.zeros((rows, 3, lane_count)), np.zeros((rows, 3, len(at.rules.gain)))
        for inputs in self._inputs if prices.any() else ():
            inputs = inputs._replace(steady_orders=at.orders)
            add_variance_partials(at.lanes, at.rules, inputs, prices, by_lane, by_firm)
        by_lane = by_lane[:, :, adjoint.rank]
        by_lane[:, 0] += adjoint.flow_pullback(
            at.lanes.share[adjoint.rank], by_flow + by_lane[:, 2]
        )
        return [Partials(*own[:2], *by_firm[row]) for row, own in enumerate(by_lane)]


class SmoothCost:
    """It is called as `SmoothNorm` is."""

    def __init__(self, adjoint: Adjoint, sampling: Sampling, every_wave: bool = False) -> None:
        network = adjoint.network
        self.variances = SmoothVariances(adjoint, sampling, every_wave)
        self._network = network
        self._prices = prices = prices_of(network)
        self._of_deviations = np.array([prices.order_std, prices.inventory_std])
        self._content = network.topology.content[: network.topology.firm_count]
        self._rounding = np.outer(rounding(network, sampling.sharpness), self._content)

    def __call__(
        self, share: Floats, delay: Floats, gain: Floats, forecast_time: Floats | None = None
    ) -> tuple[float, Partials]:
        at = self.variances.at(share, delay, gain, forecast_time)
        flow = share * at.orders[self._network.topology.customer]
        landed = self._prices.flow + self._prices.in_transit * delay
        total = landed @ flow + TINY_COST
        by_variance, of_firms = np.zeros(len(at.values)), slice(2 * len(gain))
        if self._network.firms.has_stock_costs:
            root = np.sqrt(at.values[of_firms].reshape(2, -1) + self._rounding**2)
            total += (self._of_deviations * (root - self._rounding)).sum()
            by_variance[of_firms] = (self._of_deviations / (2 * root)).ravel()
        [found] = self.variances.partials(at, by_variance[None], landed[None])
        by_delay = found.by_delay + self._prices.in_transit * flow
        slopes = found.by_share, by_delay, found.by_gain, found.by_forecast_time
        # A firm's part in the cost goes with the goods that pass through it.
        goods = at.orders[:-1] / self._content
        influence = goods / goods.sum()
        return float(np.log(total)), Partials(*(part / total for part in slopes), influence)  # type: ignore[call-arg]


class LoadPoint(NamedTuple):
    load: Floats
    deviation: Floats
    variances: Variances


class SmoothLoads:
    """Mean + safety_capacity × deviation, by capacity.

    A grid misses a deviation by more than verification forgives. So each is scaled to be true at
    the design ``exact``, where a stage starts.
    """

    def __init__(self, variances: SmoothVariances, exact: Evaluation) -> None:
        network, design = exact.network, exact.design
        self._variances, self._network, self._loads = variances, network, loads_of(network)
        self._by_lane = self._loads.matrix.T.tocsr()
        self._sold = self._loads.outside @ network.demand.mean
        self._tip, self._factor = load_rounding(network), safety_factors(network)
        if exact.is_stable.all():
            times = exact.response.rules.forecast_time
            smooth = self(design.share.copy(), exact.lead_time, design.gain, times).deviation
            self._factor = self._factor * np.hypot(exact.load_std, self._tip) / smooth

    def __call__(self, share: Floats, delay: Floats, gain: Floats, times: Floats) -> LoadPoint:
        at = self._variances.at(share, delay, gain, times)
        mean = (
            self._loads.matrix @ (share * at.orders[self._network.topology.customer]) + self._sold
        )
        deviation = np.sqrt(at.values[-len(mean) :] + self._tip**2)
        return LoadPoint(mean + self._factor * deviation, deviation, at)

    def partials(self, point: LoadPoint, prices: Floats) -> list[Partials]:
        """For each row of ``prices``, the derivatives of Σ price·load."""
        is_near = point.load > BY_MEAN_ALONE_BELOW * self._loads.capacity
        by_variance = np.zeros((len(prices), len(point.variances.values)))
        by_variance[:, -len(is_near) :] = prices * is_near * self._factor / (2 * point.deviation)
        return self._variances.partials(point.variances, by_variance, (self._by_lane @ prices.T).T)
