"""The linear programs, as Pyomo models. They are built here and solved elsewhere.

Lanes are indexed by their position in ``network.edges``, and firms by name. Each model has one
active ``objective``, so any Pyomo solver takes it. The inactive objectives in ``tie_breaks``
choose among equal optima, in their order.
"""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.numeric_types import RegisterNumericType
from pyomo.core.expr import LinearExpression, MonomialTermExpression
from scipy import sparse

from scnd_bullwhip.formulations.ties import row_weights
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.limits import Limit
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.network.settings import DefaultNumber

Model = Any  # Pyomo attaches a model's components at run time
RegisterNumericType(DefaultNumber)  # or Pyomo prints a warning when it first meets one


def share_model(network: Network, price: Floats) -> Model:
    """Minimize Σ price × share, where the shares are the paper's weights (3).

    With costs as prices this is the cost-minimal design (30). With lead times it is the sourcing of
    the naive design (31).
    """
    model, ranges = _empty_model(network), Ranges.of(network)
    least, most = ranges.min_share.tolist(), ranges.max_share.tolist()
    model.share = pyo.Var(model.lanes, bounds=lambda _, lane: (least[lane], most[lane]))
    lanes_of = _lanes_into(network)
    model.whole_order = pyo.Constraint(
        model.firms, rule=lambda m, firm: sum(m.share[lane] for lane in lanes_of[firm]) == 1
    )
    return _minimizing(model, _dot(price, model.share), model.share)


def least_freight_model(network: Network, cost: Floats, limits: Sequence[Limit]) -> Model:
    """Minimize Σ cost × flow."""
    model = _flow_model(network)
    _add_limits(model, limits)
    return _minimizing(model, _dot(cost, model.flow), model.flow)


def least_diversion_model(
    network: Network, share: Floats, limits: Sequence[Limit], price: Floats | None = None
) -> Model:
    """Meet the limits with as little flow as possible sent otherwise than ``share`` says.

    What must be diverted goes where ``price`` is lowest.
    """
    model = _flow_model(network)
    _add_limits(model, limits)
    wanted, customer = share.tolist(), _customers(network)
    model.diverted = _goods(model.lanes)
    model.diversion = pyo.Constraint(
        model.lanes,
        rule=lambda m, lane: (
            m.flow[lane] - wanted[lane] * m.orders[customer[lane]] <= m.diverted[lane]
        ),
    )
    return _minimizing(model, pyo.quicksum(model.diverted.values()), model.flow, price)


def least_overload_model(network: Network, limits: Sequence[Limit]) -> Model:
    """Let each row of the limits be exceeded, and minimize the total ``overload``."""
    model = _flow_model(network)
    model.overload = _goods(range(sum(len(limit.bound) for limit in limits)))
    _add_limits(model, limits, model.overload)
    return _minimizing(model, pyo.quicksum(model.overload.values()), model.overload)


def add_shortening(model: Model, network: Network) -> None:
    """Also minimize the longest lead time, within the budget: δ of the naive design (31).

    A lane that the budget takes to its floor is fixed there and no longer counts as the longest.
    Otherwise one locked lane would leave the whole budget unspent.
    """
    lanes, at_floor = network.lanes, _reaches_floor(network)
    lead_time, room = lanes.lead_time.tolist(), lanes.max_shortening.tolist()
    model.shortening = pyo.Var(model.lanes, bounds=lambda _, lane: (0, room[lane]))
    for lane in np.flatnonzero(at_floor).tolist():
        model.shortening[lane].fix(room[lane])
    model.longest = pyo.Var(bounds=(0, None))
    model.no_longer = pyo.Constraint(
        np.flatnonzero(~at_floor).tolist(),
        rule=lambda m, lane: m.longest + m.shortening[lane] >= lead_time[lane],
    )
    model.budget = pyo.Constraint(
        expr=_dot(lanes.shortening_cost, model.shortening) <= network.settings.budget
    )
    model.objective.expr += model.longest
    typical = float(np.median(lanes.lead_time))
    model.units.update(shortening=typical, longest=typical)


def constraint_expressions(model: Model) -> list[Any]:
    """The constraints as they stand, by which to tell those that are added or changed later."""
    return [constraint.expr for constraint in model.component_data_objects(pyo.Constraint)]


def unit_of(model: Model, variable: Any) -> float:
    """The typical size of one entry of a variable."""
    if variable.parent_block() is not model or variable.is_integer():
        return 1.0
    return model.units.get(variable.parent_component().local_name, 1.0)


def _reaches_floor(network: Network) -> Flags:
    """The lanes that end at their least lead time when the budget goes to the longest first."""
    lanes = network.lanes
    floor = lanes.lead_time - lanes.max_shortening

    def is_affordable(level: float) -> bool:
        cut = np.where(floor >= level, lanes.max_shortening, np.maximum(lanes.lead_time - level, 0))
        return bool(lanes.shortening_cost @ cut <= network.settings.budget)

    levels = [*np.unique(floor), np.inf]
    return floor >= levels[bisect_left(levels, True, key=is_affordable)]


def _empty_model(network: Network) -> Model:
    model = pyo.ConcreteModel()
    model.lanes = pyo.RangeSet(0, network.topology.lane_count - 1)
    model.firms = pyo.Set(initialize=network.ordering_nodes)
    model.units = {}  # each variable's typical size, since a solver's tolerances are absolute
    return model


def _flow_model(network: Network) -> Model:
    """Steady flows that meet the demand, in shares that keep their bounds."""
    model, topology, ranges = _empty_model(network), network.topology, Ranges.of(network)
    model.flow, model.orders = _goods(model.lanes), _goods(model.firms)
    typical = network.demand.typical_mean
    model.units.update(dict.fromkeys(("flow", "orders", "diverted", "overload"), typical))

    demand = dict(zip(network.ordering_nodes, network.demand.mean.tolist(), strict=True))
    inbound, drawn = _lanes_into(network), topology.routing.matrix.T.tocsr()
    shipped = {firm: _row_times(drawn, k, model.flow) for k, firm in enumerate(demand)}
    model.receives = pyo.Constraint(
        model.firms,
        rule=lambda m, firm: sum(m.flow[lane] for lane in inbound[firm]) == m.orders[firm],
    )
    model.ships = pyo.Constraint(
        model.firms, rule=lambda m, firm: m.orders[firm] - shipped[firm] == demand[firm]
    )
    least, most = ranges.min_share.tolist(), ranges.max_share.tolist()
    customer = _customers(network)
    model.min_share = pyo.Constraint(
        np.flatnonzero(ranges.min_share > 0).tolist(),
        rule=lambda m, lane: m.flow[lane] >= least[lane] * m.orders[customer[lane]],
    )
    model.max_share = pyo.Constraint(
        np.flatnonzero(ranges.max_share < 1).tolist(),
        rule=lambda m, lane: m.flow[lane] <= most[lane] * m.orders[customer[lane]],
    )
    return model


def _add_limits(model: Model, limits: Sequence[Limit], overload: Any = None) -> None:
    model.limits = pyo.ConstraintList()
    if not limits:
        return
    matrix = sparse.vstack([limit.matrix for limit in limits], format="csr")
    for row, bound in enumerate(np.concatenate([limit.bound for limit in limits]).tolist()):
        load = _row_times(matrix, row, model.flow)
        model.limits.add((None, load if overload is None else load - overload[row], bound))


def _minimizing(model: Model, objective: Any, variable: Any, price: Floats | None = None) -> Model:
    """Set the objective. Ties go to a low ``price`` of ``variable``, and then to early rows."""
    model.objective = pyo.Objective(expr=objective)
    model.tie_breaks = pyo.ObjectiveList()
    if price is not None:
        model.tie_breaks.add(_dot(price, variable))
    model.tie_breaks.add(_dot(row_weights(len(variable)), variable))
    model.tie_breaks.deactivate()
    return model


def _goods(index: Any) -> Any:
    return pyo.Var(index, bounds=(0, None))


def _dot(weights: Floats, variable: Any, index: Sequence[int] | None = None) -> Any:
    entries = variable.values() if index is None else (variable[k] for k in index)
    pairs = zip(weights.tolist(), entries, strict=True)
    return LinearExpression([MonomialTermExpression(pair) for pair in pairs])


def _customers(network: Network) -> list[str]:
    return [network.topology.names[firm] for firm in network.topology.customer]


def _row_times(matrix: sparse.csr_array, row: int, variable: Any) -> Any:
    entries = slice(*matrix.indptr[row : row + 2])
    return _dot(matrix.data[entries], variable, matrix.indices[entries].tolist())


def _lanes_into(network: Network) -> dict[str, list[int]]:
    lanes: dict[str, list[int]] = {firm: [] for firm in network.ordering_nodes}
    for lane, firm in enumerate(_customers(network)):
        lanes[firm].append(lane)
    return lanes
