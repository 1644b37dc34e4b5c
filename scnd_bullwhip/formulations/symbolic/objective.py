"""The objective of the CasADi program: KS of the responses on a grid of frequencies."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from scnd_bullwhip.evaluation.response import Response
from scnd_bullwhip.formulations.grids import MOST_POWER, Sampling
from scnd_bullwhip.formulations.objectives import COST, H2_NORM, PEAK, Objective, objective_of
from scnd_bullwhip.formulations.symbolic.algebra import (
    Complex,
    Symbolic,
    log_power_means,
    smooth_maximum,
)
from scnd_bullwhip.formulations.symbolic.cost import SymbolicCost
from scnd_bullwhip.formulations.symbolic.propagation import Dynamics
from scnd_bullwhip.network.arrays import Complexes, Floats
from scnd_bullwhip.network.design import Design, forecast_times
from scnd_bullwhip.network.network import Network

MOST_PATTERNS: dict[Objective, int] = {PEAK: 6, H2_NORM: 32}
"""With more demand nodes, T is applied to only so many patterns of demand. Found by trial."""


class SymbolicNorm:
    """The mean over ``scenarios`` of a `Sampling`'s smooth norm, (25). The grid is a parameter."""

    def __init__(
        self,
        dynamics: Dynamics,
        scenarios: Floats,
        frequency_count: int,
        norm: Objective = PEAK,
        every_input: bool = False,
    ) -> None:
        self._dynamics = dynamics
        self._network = network = dynamics.network
        self._scenarios = scenarios
        size = len(network.demand.markets)
        count = size if every_input else min(size, MOST_PATTERNS[norm])
        self._shape, self._projects = (size, count), size > count
        self._squarings = int(np.log2(MOST_POWER)) if norm is PEAK else 0
        self._count = frequency_count
        self.parameters = [
            ca.MX.sym("frequencies", 1, frequency_count),
            ca.MX.sym("log_weights", frequency_count),
            ca.MX.sym("sharpness"),
            ca.MX.sym("of_sigma"),
            ca.MX.sym("power", self._squarings + 1),
            ca.MX.sym("patterns", 2 * size * count * self._projects, frequency_count),
        ]

    def __call__(
        self, share: Symbolic, shortening: Symbolic, gain: Symbolic, retiming: Symbolic
    ) -> Symbolic:
        heights = self._height(self._squarings, with_slopes=False).map(self._count)
        each = self._arguments(share, shortening, gain, retiming)
        return sum(self._combined(heights(*inputs).T) for inputs in each) / len(each)

    def with_gradient(
        self, x: Symbolic, design: Sequence[Symbolic], sampling: Sampling
    ) -> list[Symbolic]:
        """The value and its gradient in one pass, with only the squarings that ``sampling`` uses.

        CasADi's own gradient of a mapped function would compute every height twice.
        """
        heights = self._height(self.squarings_for(sampling), with_slopes=True).map(self._count)
        symbol, value, gradient = ca.MX.sym("heights", self._count), 0, 0
        combined = self._combined(symbol)
        weighing = ca.Function(
            "weighing", [symbol, *self.parameters], [combined, ca.gradient(combined, symbol)]
        )
        for inputs in self._arguments(*design):
            height, slopes = heights(*inputs)
            part, weights = weighing(height.T, *self.parameters)
            value += part
            gradient += ca.jtimes(ca.vertcat(*inputs[:4]), x, slopes @ weights, True)
        return [value / len(self._scenarios), gradient / len(self._scenarios)]

    def squarings_for(self, sampling: Sampling) -> int:
        """A power that is not one of two is rounded down."""
        return min(int(np.log2(sampling.power)), self._squarings)

    def _arguments(
        self, share: Symbolic, shortening: Symbolic, gain: Symbolic, retiming: Symbolic
    ) -> list[list[Symbolic]]:
        """Of the heights, for each scenario."""
        frequencies, *_, power, patterns = self.parameters
        nominal = self._network.lanes.lead_time
        drawn = (nominal * (1 - each) + shortening * ca.DM(each) for each in self._scenarios)
        return [[share, each, gain, retiming, frequencies, power, patterns] for each in drawn]

    def _combined(self, heights: Symbolic) -> Symbolic:
        _, log_weights, sharpness, of_sigma, *_ = self.parameters
        terms = of_sigma * ca.exp(of_sigma * heights) + (1 - of_sigma) * heights
        return smooth_maximum(terms, log_weights, sharpness)

    def values(self, design: Design, sampling: Sampling) -> list[Floats | float]:
        """The parameters for a stage that starts at ``design``."""
        power = 1.0 * (np.arange(self._squarings + 1) == self.squarings_for(sampling))
        patterns = np.zeros(0)
        if self._projects:
            chosen = self._patterns(design, sampling.frequencies).transpose(0, 2, 1)
            patterns = np.concatenate([chosen.real, chosen.imag], axis=1).ravel()
        shape = sampling.rho, float(sampling.of_sigma), power
        return [sampling.frequencies, sampling.log_weights, *shape, patterns]

    def _height(self, squarings: int, with_slopes: bool) -> ca.Function:
        """A smooth log σ̄ at one frequency. ``power`` picks one of the squarings."""
        size, count = self._shape
        omega, power = ca.SX.sym("omega"), ca.SX.sym("power", self._squarings + 1)
        entries = ca.SX.sym("patterns", 2 * size * count * self._projects)
        patterns = Complex(ca.SX.eye(size), ca.SX(size, size))
        if self._projects:
            patterns = Complex(*ca.horzsplit(entries.reshape((size, -1)), count))
        means = log_power_means(self._dynamics.orders(omega, patterns), squarings)
        design = [*self._dynamics.symbols, self._dynamics.retiming]
        outputs = [height := ca.cse(ca.dot(power[: squarings + 1], means))]
        if with_slopes:
            outputs.append(ca.densify(ca.gradient(height, ca.vertcat(*design))))
        return ca.Function("height", [*design, omega, power, entries], outputs)

    def _patterns(self, design: Design, frequencies: Floats) -> Complexes:
        size, count = self._shape
        if not self._squarings:  # the energy of random phases estimates that of all inputs
            phases = np.random.default_rng(0).random((len(frequencies), size, count))
            return np.exp(2j * np.pi * phases) / count**0.5
        matrix = Response(self._network, design).matrix(frequencies)
        return np.linalg.eigh(matrix.conj().transpose(0, 2, 1) @ matrix)[1][:, :, -count:]


def smooth_form(
    dynamics: Dynamics, scenarios: Floats, frequency_count: int, every_input: bool = False
) -> SymbolicNorm | SymbolicCost:
    """Of the objective that the network's settings name."""
    if (objective := objective_of(dynamics.network)) is COST:
        return SymbolicCost(dynamics, scenarios, frequency_count, every_input)
    return SymbolicNorm(dynamics, scenarios, frequency_count, objective, every_input)


def exact_gradient(
    network: Network, design: Design, sampling: Sampling, arrivals_at: Floats
) -> tuple[float, list[Floats]]:
    """The smooth objective with every market in it, and its derivatives by the shares, shortenings,
    gains and free forecast times.
    """
    times = forecast_times(network, design)
    dynamics = Dynamics(network, arrivals_at, times)
    point = [design.share, design.shortening, design.gain, np.zeros(len(dynamics.retimed))]
    ends = np.cumsum([0, *map(len, point)]).tolist()
    x = ca.MX.sym("x", ends[-1])
    objective = smooth_form(dynamics, np.ones((1, 1)), len(sampling.frequencies), every_input=True)
    outputs = objective.with_gradient(x, ca.vertsplit(x, ends), sampling)
    function = ca.Function("gradient", [x, ca.veccat(*objective.parameters)], outputs)
    value, slopes = function(np.hstack(point), np.hstack(objective.values(design, sampling)))
    *by_design, by_retiming = np.split(slopes.full().ravel(), ends[1:-1])
    by_time = np.zeros(len(times))
    by_time[dynamics.retimed] = by_retiming / times[dynamics.retimed]
    return float(value), [*by_design, by_time]
