"""The rows of the CasADi program beyond the margins: limits, and an analyst's constraints."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.formulations.grids import (
    Sampling,
    ceiling_size,
    load_sampling,
    variance_grid_size,
)
from scnd_bullwhip.formulations.sources import load_rounding
from scnd_bullwhip.formulations.symbolic.algebra import Symbolic, constant
from scnd_bullwhip.formulations.symbolic.cost import SymbolicVariances
from scnd_bullwhip.formulations.symbolic.objective import SymbolicNorm
from scnd_bullwhip.formulations.symbolic.propagation import Dynamics
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.limits import DB_PER_NEPER, Limit, Quantity, crossover_samples
from scnd_bullwhip.network.loads import loads_of, safety_factors

ROOM = 1e-6
"""The solver's limits are tighter by this fraction, so that its tolerance cannot break them."""
ROOM_FOR_GAINS = 3e-4
"""The same for constraints on gains, which move a little when they are set exactly. By trial."""
TOLERANCE = 1e-6
"""By how much an analyst's constraint may be missed: a fraction, or absolute below 1."""


@dataclass(frozen=True, eq=False)
class Constraint:
    """``lower <= function(share, shortening, gain) <= upper``."""

    name: str
    function: ca.Function
    lower: Floats | float
    upper: Floats | float

    def holds(self, design: Design) -> bool:
        value = self.function(design.share, design.shortening, design.gain).full().ravel()
        slack = TOLERANCE * np.maximum(abs(value), 1)
        return bool(((value >= self.lower - slack) & (value <= self.upper + slack)).all())

    def tightened_bounds(self) -> Floats:
        """The rows of lower and of upper bounds that the solver is given."""
        zeros = np.zeros(self.function.numel_out(0))
        ends = np.array([zeros + self.lower, zeros + self.upper])
        # Input 2 is the gain. A constraint that does not depend on it needs no room.
        if not self.function.jac_sparsity(0, 2).nnz():
            return ends
        size = np.where(np.isfinite(ends), abs(ends), 0)
        return ends + [[1], [-1]] * np.minimum(ROOM_FOR_GAINS * size, np.diff(ends, axis=0) / 2)


class PeakCeiling:
    """The row for ``max_peak``: a smooth peak that is shifted to be true where a stage starts."""

    def __init__(self, dynamics: Dynamics, _: Limit, x: Symbolic, design: list[Symbolic]) -> None:
        network = dynamics.network
        self._norm = norm = SymbolicNorm(dynamics, np.ones((1, 1)), ceiling_size(network))
        smooth, shift = norm(*design), ca.MX.sym("shift")
        self._smooth = ca.Function("smooth_peak", [x, ca.veccat(*norm.parameters)], [smooth])
        self.parameters = [*norm.parameters, shift]
        self.rows = 1 + smooth + shift - (network.settings.max_peak or 0) / DB_PER_NEPER

    def values(self, start: Design, x: Floats, sampling: Sampling) -> list[Floats | float]:
        ceiling = sampling.ceiling
        assert ceiling is not None
        values = self._norm.values(start, ceiling.sampling)
        return [*values, ceiling.aim - float(self._smooth(x, np.hstack(values)))]


class SafetyCapacity:
    """The rows for ``safety_capacity``. Deviations are scaled to be true where a stage starts."""

    def __init__(
        self, dynamics: Dynamics, limit: Limit, x: Symbolic, design: list[Symbolic]
    ) -> None:
        self._network = network = dynamics.network
        loads, count = loads_of(network), variance_grid_size(network)
        self._variances = variances = SymbolicVariances(dynamics, count, of_loads=True)
        smooth = ca.sqrt(variances(*design) + load_rounding(network) ** 2)
        self._smooth = ca.Function("smooth_loads", [x, ca.veccat(*variances.parameters)], [smooth])
        factor = ca.MX.sym("safety_factor", len(loads.capacity))
        self.parameters = [*variances.parameters, factor]
        mean = (
            constant(loads.matrix) @ variances.flow(design[0]) + loads.outside @ network.demand.mean
        )
        self.rows = constant(limit.matrix) @ (mean + factor * smooth) / limit.bound

    def values(self, start: Design, x: Floats, _: Sampling) -> list[Floats | float]:
        exact, factor = Evaluation(self._network, start), safety_factors(self._network)
        values = self._variances.values(load_sampling(exact.response))
        if exact.is_stable.all():
            true = np.hypot(exact.load_std, load_rounding(self._network))
            factor = factor * true / self._smooth(x, np.hstack(values)).full().ravel()
        return [*values, factor]


SAMPLED_ROWS: dict[Quantity, type[PeakCeiling | SafetyCapacity]] = {
    "load": SafetyCapacity,
    "peak_db": PeakCeiling,
}
"""For the limits that need a grid of their own, which each stage draws anew."""


def limit_rows(dynamics: Dynamics, limits: Sequence[Limit]) -> Iterator[Constraint]:
    quantities = {
        "flow": dynamics.flow,
        "crossover": lambda: _crossover(dynamics),
        "goods_in_transit": lambda: ca.dot(dynamics.flow(), dynamics.delay),
    }
    for limit in limits:
        quantity = quantities[limit.quantity]()
        excess = (constant(limit.matrix) @ quantity - limit.bound) / limit.scale
        yield bounded_rows(dynamics, limit.name, 1 + excess, -np.inf, 1 - ROOM)


def bounded_rows(
    dynamics: Dynamics, name: str, rows: Symbolic, lower: float, upper: float
) -> Constraint:
    return Constraint(name, ca.Function("rows", dynamics.symbols, [rows]), lower, upper)


def _crossover(dynamics: Dynamics) -> Symbolic:
    """The stand-in for equation (12) that `crossover_samples` describes."""
    samples = crossover_samples(dynamics.network)
    squares = ca.horzcat(*(dynamics.open_loop(omega).squared for omega in samples))
    return samples[-1] * ca.sqrt(ca.vertcat(*map(ca.mmin, ca.vertsplit(squares))))
