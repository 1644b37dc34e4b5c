"""Variances and the total cost in CasADi. `evaluation.variances` has the formulas."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from scnd_bullwhip.evaluation.costs import prices_of
from scnd_bullwhip.formulations.grids import Sampling
from scnd_bullwhip.formulations.objectives import TINY_COST
from scnd_bullwhip.formulations.sources import (
    TINY_POWER,
    has_random_inputs,
    rounding,
    sources_of,
    waves_for,
)
from scnd_bullwhip.formulations.symbolic.algebra import Complex, Symbolic, constant, incidence
from scnd_bullwhip.formulations.symbolic.propagation import Dynamics
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.loads import loads_of


class SymbolicVariances:
    """Of the firms' orders and inventories, or ``of_loads`` of the loads on the capacities.

    The grid for random inputs is a parameter. A history's waves are thinned, unless ``every_wave``.
    """

    def __init__(
        self, dynamics: Dynamics, frequency_count: int, of_loads: bool, every_wave: bool = False
    ) -> None:
        self._dynamics, self._of_loads = dynamics, of_loads
        self._network = network = dynamics.network
        self._sources = sources_of(network, frequency_count)
        self.flow = ca.Function("flow", [dynamics.share], [dynamics.flow()])
        self._spectra = (
            self._spectrum().map(frequency_count) if has_random_inputs(network) else None
        )
        self._waves = waves_for(network.demand, every_wave)
        if network.demand.has_history:
            self._wave_powers = self._wave_power().map(len(self._waves.frequencies))
        self.parameters = [
            ca.MX.sym("frequencies", 1, frequency_count),
            ca.MX.sym("weights", frequency_count),
            ca.MX.sym("outside_power", network.topology.firm_count, frequency_count),
        ]

    def __call__(self, share: Symbolic, *rest: Symbolic) -> Symbolic:
        frequencies, weights, outside_power = self.parameters
        network, phase = self._network, self._sources.phase.T
        count = len(loads_of(network).capacity) if self._of_loads else 2 * len(network.firms.beta)
        total = ca.MX(count, 1)
        if self._spectra is not None:
            grid = frequencies, outside_power, phase.real, phase.imag
            total += self._spectra(share, *rest, self.flow(share), *grid) @ weights
        if network.demand.has_history:
            omega, amplitude = self._waves
            by_wave = amplitude.transpose(0, 2, 1).reshape(len(omega), -1).T
            total += ca.sum2(self._wave_powers(share, *rest, omega[None], by_wave))
        return total

    def values(self, sampling: Sampling) -> list[Floats]:
        power = self._network.demand.spectrum(sampling.frequencies).T.ravel()
        return [sampling.frequencies, np.exp(sampling.log_weights), power]

    def _spectrum(self) -> ca.Function:
        """Under random demand and late deliveries, at one frequency."""
        dynamics, network, sources = self._dynamics, self._network, self._sources
        gain, beta, count = dynamics.gain, ca.DM(network.firms.beta), dynamics.gain.numel()
        omega, flow = ca.SX.sym("omega"), ca.SX.sym("flow", dynamics.share.numel())
        power, cosine, sine = (ca.SX.sym(name, count) for name in ("power", "cosine", "sine"))
        s, lanes = dynamics.s(omega), dynamics.lane_responses(omega)
        denominator, nodal, surplus = self._responses(omega, lanes)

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
        orders, received = dynamics.passed_upstream(nodal, added)
        if self._of_loads:
            spectra = ca.sum2(self._loads(orders).squared) + self._sold @ outside
        else:
            demand = outside + ca.sum2(received.squared)
            of_stock = (surplus.squared * demand + unsettled) / s.squared
            spectra = ca.vertcat(nodal.squared * demand + reaction, of_stock)
        return self._function([flow, omega, power, cosine, sine], spectra)

    def _wave_power(self) -> ca.Function:
        """Under the patterns of one wave of the history."""
        dynamics, recorded = self._dynamics, self._network.demand.recorded
        omega = ca.SX.sym("omega")
        amplitude = ca.SX.sym("amplitude", self._waves.amplitude[0].size)
        entry = constant(incidence(recorded, dynamics.gain.numel()))
        outside = ca.densify(entry @ amplitude.reshape((len(recorded), -1)))
        _, nodal, surplus = self._responses(omega, dynamics.lane_responses(omega))
        added = Complex(*(ca.diag(part) @ outside for part in (nodal.re, nodal.im)))
        orders, received = dynamics.passed_upstream(nodal, added)
        if self._of_loads:
            powers = ca.sum2((self._loads(orders) + Complex(self._sold @ outside, 0)).squared)
        else:
            demand = ca.sum2((received + Complex(outside, 0)).squared)
            of_stock = surplus.squared * demand / dynamics.s(omega).squared
            powers = ca.vertcat(nodal.squared * demand, of_stock)
        return self._function([omega, amplitude], powers)

    def _responses(self, omega: Symbolic, lanes: Complex) -> tuple[Complex, Complex, Complex]:
        """s + K·W, T_i, and W⁰·T_i − 1."""
        denominator = self._dynamics.denominator(omega, lanes)
        nodal = self._dynamics.numerator(omega) / denominator
        return denominator, nodal, self._dynamics.routes(lanes, beta=0) * nodal + Complex(-1, 0)

    @property
    def _sold(self) -> Symbolic:
        return constant(loads_of(self._network).outside)

    def _loads(self, orders: Complex) -> Complex:
        dynamics, on_lanes = self._dynamics, constant(loads_of(self._network).matrix)
        weights = on_lanes @ ca.diag(dynamics.share) @ dynamics.sum_by_firm.T
        return Complex(weights @ orders.re, weights @ orders.im)

    def _function(self, inputs: list[Symbolic], output: Symbolic) -> ca.Function:
        design = [*self._dynamics.symbols, self._dynamics.retiming]
        return ca.Function("spectrum", design + inputs, [ca.densify(output)], {"cse": True})


class SymbolicCost:
    """The mean over ``scenarios`` of the logarithm of the total cost."""

    def __init__(
        self, dynamics: Dynamics, scenarios: Floats, frequency_count: int, every_wave: bool = False
    ) -> None:
        self._network, self._scenarios = dynamics.network, scenarios
        self._variances = SymbolicVariances(dynamics, frequency_count, False, every_wave)
        self.parameters = [*self._variances.parameters, ca.MX.sym("rounding", 2)]

    def __call__(
        self, share: Symbolic, shortening: Symbolic, gain: Symbolic, retiming: Symbolic
    ) -> Symbolic:
        prices, nominal = prices_of(self._network), self._network.lanes.lead_time
        flow, mean = self._variances.flow(share), 0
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

    def deviations(self, *design: Symbolic) -> list[Symbolic]:
        """Of each firm's orders, and of its inventory, with the tips of their cones rounded."""
        both, topology = ca.vertsplit_n(self._variances(*design), 2), self._network.topology
        content = ca.DM(topology.content[: topology.firm_count])
        tips = [tip * content for tip in ca.vertsplit(self.parameters[-1])]
        return [ca.sqrt(each + tips[k] ** 2) - tips[k] for k, each in enumerate(both)]

    def values(self, _: Design, sampling: Sampling) -> list[Floats | float]:
        return [*self._variances.values(sampling), rounding(self._network, sampling.sharpness)]
