"""Variances and the total cost in CasADi. `evaluation.variances` has the formulas."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from scnd_bullwhip.evaluation.costs import prices_of
from scnd_bullwhip.formulations.grids import Sampling
from scnd_bullwhip.formulations.objectives import TINY_COST
from scnd_bullwhip.formulations.sources import TINY_POWER, rounding, sources_of
from scnd_bullwhip.formulations.symbolic.algebra import Complex, Symbolic, constant, incidence
from scnd_bullwhip.formulations.symbolic.propagation import Dynamics
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design


class SymbolicCost:
    """The mean over ``scenarios`` of the logarithm of the total cost. The grid is a parameter."""

    def __init__(self, dynamics: Dynamics, scenarios: Floats, frequency_count: int) -> None:
        self._dynamics = dynamics
        self._network = network = dynamics.network
        self._scenarios = scenarios
        self._sources = sources_of(network, frequency_count)
        self._flow = ca.Function("flow", [dynamics.share], [dynamics.flow()])
        self._spectra = self._spectrum().map(frequency_count)
        self.parameters = [
            ca.MX.sym("frequencies", 1, frequency_count),
            ca.MX.sym("weights", frequency_count),
            ca.MX.sym("outside_power", network.topology.firm_count, frequency_count),
            ca.MX.sym("rounding", 2),
        ]

    def __call__(
        self, share: Symbolic, shortening: Symbolic, gain: Symbolic, retiming: Symbolic
    ) -> Symbolic:
        prices, nominal = prices_of(self._network), self._network.lanes.lead_time
        flow, mean = self._flow(share), 0
        for factor in self._scenarios:
            drawn = nominal * (1 - factor) + shortening * ca.DM(factor)
            total = ca.dot(flow, ca.DM(prices.flow) + (nominal - drawn) * ca.DM(prices.in_transit))
            if self._network.firms.has_stock_costs:
                orders, inventory = self.deviations(share, drawn, gain, retiming)
                total += ca.dot(orders, prices.order_std) + ca.dot(inventory, prices.inventory_std)
            mean += ca.log(total + TINY_COST) / len(self._scenarios)
        return mean

    def with_gradient(self, x: Symbolic, design: Sequence[Symbolic], _: Sampling) -> list[Symbolic]:
        return [value := self(*design), ca.gradient(value, x)]

    def deviations(self, share: Symbolic, *rest: Symbolic) -> list[Symbolic]:
        """Of each firm's orders, and of its inventory, with the tips of their cones rounded."""
        frequencies, weights, outside_power, tips = self.parameters
        phase = self._sources.phase.T
        grid = frequencies, outside_power, phase.real, phase.imag
        spectra = self._spectra(share, *rest, self._flow(share), *grid)
        return [ca.sqrt(each @ weights + tips[k] ** 2) - tips[k] for k, each in enumerate(spectra)]

    def values(self, _: Design, sampling: Sampling) -> list[Floats | float]:
        power = self._network.demand.spectrum(sampling.frequencies).T.ravel()
        tips = rounding(self._network, sampling.sharpness)
        return [sampling.frequencies, np.exp(sampling.log_weights), power, tips]

    def _spectrum(self) -> ca.Function:
        """Of orders and of inventory, at one frequency."""
        dynamics, network, sources = self._dynamics, self._network, self._sources
        gain, beta, count = dynamics.gain, ca.DM(network.firms.beta), dynamics.gain.numel()
        omega, flow = ca.SX.sym("omega"), ca.SX.sym("flow", dynamics.share.numel())
        power, cosine, sine = (ca.SX.sym(name, count) for name in ("power", "cosine", "sine"))
        s, lanes = dynamics.s(omega), dynamics.lane_responses(omega)
        denominator = dynamics.denominator(omega, lanes)
        nodal = dynamics.numerator(omega) / denominator
        surplus = dynamics.routes(lanes, beta=0) * nodal + Complex(-1, 0)

        is_late = ca.DM(1.0 * np.isfinite(network.lanes.shape))
        scatter = dynamics.sum_by_firm @ (is_late * flow**2 * ca.fmax(1 - lanes.squared, 0))
        reaction = (gain * (1 - beta)) ** 2 / denominator.squared * scatter
        unsettled = (s + Complex(gain * beta, 0)).squared / denominator.squared * scatter

        outside = power * ca.DM(1.0 * network.demand.varies)
        amplitude = ca.sqrt(nodal.squared * outside + reaction + TINY_POWER)
        columns = constant(incidence(sources.column + 1, sources.width + 1)[1:].T)
        # Unless sources share columns every phase is 1, and a constant saves the products.
        phase = (cosine, sine) if sources.phase.imag.any() else (1, 0)
        added = Complex(*(ca.diag(amplitude * part) @ columns for part in phase))
        demand = outside + dynamics.received_power(nodal, added)
        spectra = (
            nodal.squared * demand + reaction,
            (surplus.squared * demand + unsettled) / s.squared,
        )
        inputs = [*dynamics.symbols, dynamics.retiming, flow, omega, power, cosine, sine]
        return ca.Function(
            "spectrum", inputs, [ca.densify(each) for each in spectra], {"cse": True}
        )
