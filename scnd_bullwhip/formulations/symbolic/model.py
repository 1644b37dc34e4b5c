"""The design problem as an object that an analyst can give constraints and an objective."""

import math
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from scnd_bullwhip.evaluation.costs import has_costs, has_deviations, prices_of
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import design_by_rule, todays_design, with_crossover_floor
from scnd_bullwhip.evaluation.response import Response
from scnd_bullwhip.formulations.objectives import grid_size, sampling_for, with_row_for_ceiling
from scnd_bullwhip.formulations.symbolic.algebra import Symbolic
from scnd_bullwhip.formulations.symbolic.constraints import Constraint
from scnd_bullwhip.formulations.symbolic.own_objective import OwnObjective
from scnd_bullwhip.formulations.symbolic.program import Program
from scnd_bullwhip.formulations.symbolic.propagation import Dynamics
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import refuse
from scnd_bullwhip.network.loads import with_default_safety
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.network.settings import RELATIVE_CEILINGS

EXPORTED_SHARPNESS = 32
"""The ρ of KS in an exported program: a compromise between smooth and close to the peak."""
NEARLY_WHOLE = 1e-3
"""Periods. A shortening this far below a whole number is put down to a solver's tolerance."""


class Model:
    """The joint design in CasADi: minimize KS of the response, with gains as ``gains`` says.

    Attributes
    ----------
    share, shortening
        The variables, as ``casadi.SX`` vectors with one entry for each row of ``network.edges``.
    gain
        The variables for ``network.ordering_nodes``.
    lead_time, flow
        Each lane's lead time after shortening, and its steady flow, as expressions.
    peak_db
        The peak. Like the deviations, and the costs that rest on those, it serves only in
        `minimize`.
    """

    def __init__(self, network: Network) -> None:
        self._dynamics = dynamics = Dynamics(network)
        self.network = network
        self.share, self.shortening, self.gain = dynamics.symbols
        self.lead_time = dynamics.delay
        self.flow = dynamics.flow()
        self.peak_db = ca.SX.sym("peak_db")
        spread = (ca.SX.sym(name, self.gain.numel()) for name in ("order_std", "inventory_std"))
        self._figures = [self.peak_db, *spread]  # each stage puts its smooth forms in their place
        self.constraints: tuple[Constraint, ...] = ()
        self._objective: OwnObjective | None = None

    @property
    def order_std(self) -> Symbolic:
        """The standard deviation of each firm's orders. Its square is their variance."""
        return self._deviation(1)

    @property
    def inventory_std(self) -> Symbolic:
        """The standard deviation of each firm's stock."""
        return self._deviation(2)

    @property
    def freight_cost(self) -> Symbolic:
        """This and the other five costs are those of `Result`."""
        return self._cost(self.flow, "freight")

    @property
    def purchase_cost(self) -> Symbolic:
        return self._cost(self.flow, "purchase")

    @property
    def transit_stock_cost(self) -> Symbolic:
        return self._cost(self.flow * self.lead_time, "in_transit")

    @property
    def safety_stock_cost(self) -> Symbolic:
        return self._cost(self._figures[2], "inventory_std")

    @property
    def order_swing_cost(self) -> Symbolic:
        return self._cost(self._figures[1], "order_std")

    @property
    def total_cost(self) -> Symbolic:
        stock = self.transit_stock_cost + self.safety_stock_cost
        return self.freight_cost + self.purchase_cost + stock + self.order_swing_cost

    def _deviation(self, figure: int) -> Symbolic:
        if not has_deviations(self.network):
            raise refuse("the tables do not say how demand varies", "Give the nodes a demand_std")
        return self._figures[figure]

    def _cost(self, quantity: Symbolic, price: str) -> Symbolic:
        if not has_costs(self.network):
            raise refuse("the tables do not give the costs", "Give every lane a cost")
        return ca.dot(quantity, ca.SX(np.array(getattr(prices_of(self.network), price))))

    def add_constraint(
        self,
        expression: Symbolic,
        *,
        lower: ArrayLike = -math.inf,
        upper: ArrayLike = math.inf,
        name: str | None = None,
    ) -> None:
        """Require ``lower <= expression <= upper`` of a scalar or vector in the variables."""
        name = name or f"constraint {len(self.constraints) + 1}"
        rows, _ = _as_function(expression, [*self._dynamics.symbols, *self._figures], name)
        if ca.depends_on(rows, ca.vertcat(*self._figures)):
            mend = "Use the setting max_peak, or put a price on it in minimize"
            raise refuse(f"{name} rests on the peak or a deviation, which it may not", mend)
        function = ca.Function("own", self._dynamics.symbols, [rows])
        try:
            low = np.broadcast_to(np.asarray(lower, float), rows.numel())
            high = np.broadcast_to(np.asarray(upper, float), rows.numel())
        except (TypeError, ValueError):
            mend = f"Give one number, or {rows.numel()}, for each of lower and upper"
            raise refuse(f"the bounds of {name} do not fit it", mend) from None
        if not (low <= high).all() or (np.isinf(low) & np.isinf(high)).all():
            mend = "Give the expression alone, with lower, upper or both, and lower <= upper"
            raise refuse(f"{name} has no usable bounds", mend)
        self.constraints += (Constraint(name, function, low, high),)

    def minimize(self, expression: Symbolic, *, name: str = "your own objective") -> None:
        """Minimize a scalar in the model's expressions, in place of the setting ``objective``.

        IPOPT descends on smooth forms of the peak and the deviations. Designs are ranked by the
        exact ones.
        """
        symbols = [*self._dynamics.symbols, *self._figures]
        scalar, function = _as_function(expression, symbols, name)
        if scalar.numel() != 1:
            raise refuse(f"{name} has {scalar.numel()} entries", "Give one, such as their sum")
        if scalar.is_constant():
            raise refuse(f"{name} is a constant", "Build it from the model's expressions")
        uses_peak, *uses_spread = (ca.depends_on(scalar, each) for each in self._figures)
        own, network = OwnObjective(name, function, uses_peak, any(uses_spread)), self.network
        self._objective = own.scaled_at(Evaluation(network, todays_design(network)))

    def to_nlp(self, start: Design | None = None) -> tuple[dict[str, Any], dict[str, Any]]:
        """One stage of the program, for a solver of your own, with its grids drawn at ``start``.

        Returns ``nlp`` and ``arguments`` for ``casadi.nlpsol("name", solver, nlp)(**arguments)``.
        ``x`` holds the shares that can move, δ/τ⁰ of the lanes that can be shortened, log K, and
        the log of each free forecast time over today's. `to_design` reads it.
        As in `solve`, free gains without a ``min_crossover`` keep today's slowest crossover, and
        the objective ``cost`` keeps the default ``safety_capacity``.
        """
        program = self._program()
        network = program.network
        start = start or todays_design(network)
        sampling = sampling_for([Response(network, start)], EXPORTED_SHARPNESS, grid_size(network))
        return program.nlp, program.arguments(start, sampling, EXPORTED_SHARPNESS)

    def to_design(self, x: ArrayLike) -> Design:
        """The design for an ``x`` of `to_nlp`, with its gains set exactly as ``gains`` says.

        Shares and shortenings are moved inside their bounds and the budget, which a solver keeps
        only to its tolerance. With a ``period``, shortenings are rounded down to whole ones.
        Nothing else is checked: `evaluate` does that.
        """
        program = self._program()
        try:
            point = np.array(x, float).ravel()
        except (TypeError, ValueError):
            point = np.zeros(0)
        if len(point) != (count := program.nlp["x"].numel()) or not np.isfinite(point).all():
            raise refuse(f"x is not {count} finite numbers", 'Give the "x" of the solver\'s answer')
        found = program.unpack(point)
        return design_by_rule(program.network, *_within(program.ranges, found), found)

    def _program(self) -> Program:
        for name in RELATIVE_CEILINGS:
            if isinstance(ceiling := getattr(self.network.settings, name), str):
                mend = "Make the model with build_model, which turns it into a number"
                raise refuse(f"{name} is {ceiling!r}, which a program cannot hold", mend)
        network = with_default_safety(with_crossover_floor(self.network))
        network = with_row_for_ceiling(network) if self._objective else network
        shape = Ranges.of(network), np.ones((1, 1)), grid_size(network)
        return Program(*shape, self.constraints, self._objective)

    def __repr__(self) -> str:
        aim = f", minimizing {self._objective.name}" if self._objective else ""
        return f"<Model of {self.network.name!r}: {len(self.constraints)} added constraints{aim}>"


def _as_function(
    expression: Symbolic, symbols: list[Symbolic], name: str
) -> tuple[Symbolic, ca.Function]:
    try:
        rows = ca.densify(ca.vec(ca.SX(expression)))
        return rows, ca.Function("own", symbols, [rows])
    except (RuntimeError, NotImplementedError):
        cause = f"{name} is not an expression in this model's variables"
        raise refuse(cause, "Build it from its share, shortening, gain or flow") from None


def _within(ranges: Ranges, design: Design) -> tuple[Floats, Floats]:
    """Its shares and shortenings. What a firm's shares lack is spread by the room of each."""
    network, own = ranges.network, ranges.network.topology.customer
    by_firm, period = network.topology.sum_by_firm, network.settings.period
    share = np.clip(design.share, ranges.min_share, ranges.max_share)
    lack = (1 - by_firm(share))[own]
    room = np.where(lack > 0, ranges.max_share - share, share - ranges.min_share)
    share += lack * room / np.maximum(by_firm(room)[own], np.finfo(float).tiny)
    shortening = np.minimum(design.shortening, ranges.max_shortening)
    if period is not None:
        shortening = period * np.floor(shortening / period + NEARLY_WHOLE)
    if (spent := network.lanes.shortening_cost @ shortening) > network.settings.budget:
        shortening *= network.settings.budget / spent
        if period is not None:
            shortening = period * np.floor(np.round(shortening / period, 9))
    return np.maximum(share, 0), shortening
