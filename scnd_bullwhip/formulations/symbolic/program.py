"""The joint design, equations (23) and (24), as a CasADi program. It is solved elsewhere."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from scnd_bullwhip.evaluation.margins import disk_centre
from scnd_bullwhip.formulations.gain_ranges import gain_ranges
from scnd_bullwhip.formulations.grids import Sampling
from scnd_bullwhip.formulations.symbolic.algebra import Symbolic, constant, incidence
from scnd_bullwhip.formulations.symbolic.constraints import (
    ROOM,
    SAMPLED_ROWS,
    Constraint,
    bounded_rows,
    limit_rows,
)
from scnd_bullwhip.formulations.symbolic.margin import MarginEqualities
from scnd_bullwhip.formulations.symbolic.objective import SymbolicNorm, smooth_form
from scnd_bullwhip.formulations.symbolic.own_objective import OwnObjective, SymbolicOwn
from scnd_bullwhip.formulations.symbolic.propagation import Dynamics
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design, forecast_times
from scnd_bullwhip.network.ranges import Ranges

MOST_GAIN_CHANGE = 10.0
"""The factor by which a gain may move before the grids must be drawn again."""


class Program:
    """Minimize ``nlp["f"]`` over the shares that can move, δ/τ⁰, log K and the forecasts' retiming.

    All that a stage chooses anew, such as the grids, is in the parameters ``nlp["p"]``.
    """

    def __init__(
        self,
        ranges: Ranges,
        scenarios: Floats,
        frequency_count: int,
        own_constraints: Sequence[Constraint] = (),
        own_objective: OwnObjective | None = None,
    ) -> None:
        self.ranges = ranges
        self.network = network = ranges.network
        self.share_lanes = np.flatnonzero(ranges.share_moves)
        self.shortened_lanes = np.flatnonzero(ranges.shortening_moves)
        self._routing_count = len(self.share_lanes) + len(self.shortened_lanes)
        self.gains = gains = gain_ranges(ranges)
        dynamics = Dynamics(network, ranges.min_shortening)
        self.retimed = dynamics.retimed
        self.objective = (
            SymbolicOwn(dynamics, own_objective)
            if own_objective
            else smooth_form(dynamics, scenarios, frequency_count)
        )
        self.margins = MarginEqualities(dynamics)

        x = ca.MX.sym("x", self._routing_count + network.topology.firm_count + len(self.retimed))
        share, shortening, gain, retiming = self._design_of(x)
        design = share, shortening, gain
        self._design = [*design, retiming]
        self._gradients: dict[int | None, ca.Function] = {}
        self._unpack = ca.Function("unpack", [x], [*design, retiming])
        basic = list(self._shares_and_budget(dynamics))
        sampled = [each for each in gains.limits if each.quantity in SAMPLED_ROWS]
        limits = list(limit_rows(dynamics, [each for each in gains.limits if each not in sampled]))
        constraints = [*basic, *limits, *own_constraints]
        near_margin = np.flatnonzero(gains.at_margin | gains.keeps_margin).tolist()
        margin_rows = self.margins(*design)[near_margin] if near_margin else ca.MX(0, 1)
        rows = [margin_rows, *(each.function(*design) for each in constraints)]
        names = ["disk_margin", *(each.name for each in constraints)]
        at_margin = np.where(gains.at_margin, 0, [[-np.inf], [-ROOM]])[:, near_margin]
        bounds = [at_margin, *(each.tightened_bounds() for each in constraints)]
        parameters = [*self.objective.parameters, *self.margins.parameters]
        self._sampled = []
        for limit in sampled:
            block = SAMPLED_ROWS[limit.quantity](dynamics, limit, x, [*design, retiming])
            self._sampled.append(block)
            rows, names = [*rows, block.rows], [*names, limit.name]
            bounds.append(np.repeat([[-np.inf], [1 - ROOM]], len(limit.bound), axis=1))
            parameters += block.parameters
        owner = np.repeat(np.arange(len(rows)), [row.numel() for row in rows])
        self.row_names = np.array(names)[owner]
        self.is_margin_row = owner == 0
        self.is_budget_row = (owner == len(basic)) & bool(self.shortened_lanes.size)
        self.is_limit_row = (owner > len(basic)) & (owner <= len(basic) + len(limits))
        self.is_limit_row |= owner > len(constraints)
        self._row_blocks, self._row_bounds = rows, np.hstack(bounds)
        p = ca.veccat(*parameters)
        self.nlp = {
            "x": x,
            "p": p,
            "f": self.objective(*design, retiming),
            "g": ca.densify(ca.vcat(rows)),
        }

    @cached_property
    def functions(self) -> dict[str, ca.Function]:
        """The objective, the constraints and their Jacobian, as functions of (x, p)."""
        x, p, f, g = (self.nlp[key] for key in "xpfg")
        # Block by block, one sweep serves the margins of all firms.
        jacobian = ca.vcat([ca.jacobian(rows, x) for rows in self._row_blocks])
        outputs = {"f": [f], "g": [g], "jac_g": [g, jacobian]}
        return {name: ca.Function(name, [x, p], values) for name, values in outputs.items()}

    def gradient(self, sampling: Sampling) -> ca.Function:
        """From (x, p) to the objective and its gradient, in the stages that sample like this."""
        x, p, f = (self.nlp[key] for key in "xpf")
        # A norm has a faster gradient of its own, which differs with the sharpness.
        norm = self.objective if isinstance(self.objective, SymbolicNorm) else None
        key = norm.squarings_for(sampling) if norm else None
        if key not in self._gradients:
            if norm:
                f, slope = norm.with_gradient(x, self._design, sampling)
            else:
                slope = ca.gradient(f, x)
            self._gradients[key] = ca.Function("grad_f", [x, p], [f, ca.densify(slope)])
        return self._gradients[key]

    @cached_property
    def hessian(self) -> ca.Function:
        """The lower triangle of the Lagrangian's, from (x, p, weight of f, multipliers)."""
        x, p, f, g = (self.nlp[key] for key in "xpfg")
        weight, multipliers = ca.MX.sym("weight"), ca.MX.sym("multipliers", g.numel())
        matrix = ca.hessian(weight * f + ca.dot(multipliers, g), x)[0]
        return ca.Function("hessian", [x, p, weight, multipliers], [ca.tril(matrix)])

    def arguments(
        self, start: Design, sampling: Sampling, steepness: float, change: float = MOST_GAIN_CHANGE
    ) -> dict[str, Floats]:
        """The start, parameters and bounds of one stage, under the names that `nlpsol` uses.

        Each gain may move by the factor ``change``.
        """
        ranges, gains = self.ranges, self.gains
        gain = np.where(gains.at_margin, start.gain, gains.nearest(start))
        least = np.where(gains.at_margin, gain / change, np.maximum(gain / change, gains.least))
        most = np.where(gains.at_margin, gain * change, np.minimum(gain * change, gains.most))
        values = [*self.objective.values(start, sampling), *self.margins.values(start, steepness)]
        shortest, longest = gains.forecast_range
        times = np.clip(forecast_times(self.network, start), shortest, longest)
        x = self.pack(start.share, start.shortening, gain, times)
        for block in self._sampled:
            values += block.values(start, x, sampling)
        return {
            "x0": x,
            "p": np.hstack(values),
            "lbx": self.pack(ranges.min_share, ranges.min_shortening, least, shortest),
            "ubx": self.pack(ranges.max_share, ranges.max_shortening, most, longest),
            "lbg": self._row_bounds[0],
            "ubg": self._row_bounds[1],
        }

    def rows_at_margin(self, x: Floats, parameters: Floats, disk_margin: float) -> Floats:
        """The constraints' values for another disk margin, with all samples left where they are."""
        is_centre = ca.which_depends(self.margins.parameters.centre, self.nlp["p"], 1, False)
        is_centre &= parameters == disk_centre(self.network.settings.disk_margin)
        moved = np.where(is_centre, disk_centre(disk_margin), parameters)
        return self.functions["g"](x, moved).full().ravel()

    def pack(self, share: Floats, shortening: Floats, gain: Floats, times: Floats) -> Floats:
        cut = shortening / self.network.lanes.lead_time
        rules = np.append(gain, (times / self.network.firms.forecast_time)[self.retimed])
        return np.concatenate([share[self.share_lanes], cut[self.shortened_lanes], np.log(rules)])

    def unpack(self, x: Floats) -> Design:
        """The design as the solver has it, which may be a rounding error outside its bounds."""
        share, shortening, gain, retiming = (part.full().ravel() for part in self._unpack(x))
        times = self.network.firms.forecast_time.copy()
        times[self.retimed] *= np.exp(retiming)
        routing = np.maximum(share, 0), np.maximum(shortening, 0)
        return Design(*routing, gain, times if self.retimed.size else None)

    def _design_of(self, x: Symbolic) -> list[Symbolic]:
        lead_time, ranges = self.network.lanes.lead_time, self.ranges
        ends = [
            0,
            len(self.share_lanes),
            self._routing_count,
            x.numel() - len(self.retimed),
            x.numel(),
        ]
        share, cut, log_gain, retiming = ca.vertsplit(x, ends)
        share = constant(incidence(self.share_lanes, len(lead_time))) @ share
        cut = constant(incidence(self.shortened_lanes, len(lead_time))) @ cut
        held = ranges.min_share * ~ranges.share_moves
        return [share + held, cut * lead_time + ranges.min_shortening, ca.exp(log_gain), retiming]

    def _shares_and_budget(self, dynamics: Dynamics) -> Iterator[Constraint]:
        """Each firm's shares sum to 1. The budget's row, if there is one, comes last."""
        network = self.network
        choosers = np.unique(network.topology.customer[self.share_lanes]).tolist()
        if choosers:
            yield bounded_rows(
                dynamics, "shares", dynamics.sum_by_firm[choosers, :] @ dynamics.share, 1, 1
            )
        if self.shortened_lanes.size:
            spent = ca.dot(dynamics.shortening, network.lanes.shortening_cost)
            yield bounded_rows(dynamics, "budget", spent / network.settings.budget, -np.inf, 1)
