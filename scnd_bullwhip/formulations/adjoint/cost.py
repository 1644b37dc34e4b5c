"""The logarithm of the total cost, and its gradient by the adjoint."""

import numpy as np

from scnd_bullwhip.evaluation.costs import prices_of
from scnd_bullwhip.formulations.adjoint.derivatives import Adjoint
from scnd_bullwhip.formulations.adjoint.firm import Partials, no_partials
from scnd_bullwhip.formulations.adjoint.variances import Inputs, add_variance_partials, variances
from scnd_bullwhip.formulations.grids import Sampling
from scnd_bullwhip.formulations.objectives import TINY_COST
from scnd_bullwhip.formulations.sources import rounding, sources_of
from scnd_bullwhip.network.arrays import Floats


class SmoothCost:
    """It is called as `SmoothNorm` is."""

    def __init__(self, adjoint: Adjoint, sampling: Sampling) -> None:
        network, omega = adjoint.network, sampling.frequencies
        self._adjoint = adjoint
        self._prices = prices = prices_of(network)
        self._of_deviations = np.array([prices.order_std, prices.inventory_std])
        self._rounding = rounding(network, sampling.sharpness)[:, None]
        self._inputs = Inputs(
            adjoint.routing,
            omega,
            np.exp(sampling.log_weights),
            network.demand.spectrum(omega).T.copy(),
            sources_of(network, len(omega)),
            np.isfinite(network.lanes.shape)[adjoint.order],
            np.zeros(0),
        )

    def __call__(
        self, share: Floats, delay: Floats, gain: Floats, forecast_time: Floats | None = None
    ) -> tuple[float, Partials]:
        adjoint, network = self._adjoint, self._adjoint.network
        lanes, firms = adjoint.lanes(share, delay), network.firms
        rules = adjoint.rules(lanes, gain, forecast_time)
        orders = adjoint.steady_orders(lanes)
        flow = share * orders[network.topology.customer]
        landed = self._prices.flow + self._prices.in_transit * delay
        total = landed @ flow + TINY_COST

        found = no_partials(len(share), len(gain))
        by_flow = np.zeros(len(share))
        if firms.has_stock_costs:
            inputs = self._inputs._replace(steady_orders=orders)
            root = np.sqrt(variances(lanes, rules, inputs) + self._rounding**2)
            total += (self._of_deviations * (root - self._rounding)).sum()
            by_variance = self._of_deviations / (2 * root)
            add_variance_partials(lanes, rules, inputs, by_variance, found, by_flow)
        by_flow = landed + by_flow[adjoint.rank]
        by_share = found.by_share[adjoint.rank] + adjoint.flow_pullback(share, by_flow[None])[0]
        by_delay = found.by_delay[adjoint.rank] + self._prices.in_transit * flow
        slopes = by_share, by_delay, found.by_gain, found.by_forecast_time
        # A firm's part in the cost goes with the goods that pass through it.
        influence = orders[:-1] / orders[:-1].sum()
        return float(np.log(total)), Partials(*(part / total for part in slopes), influence)  # type: ignore[call-arg]
