"""Proven floors under the total cost and the goods in transit. ``docs/bounds.md`` has the proof.

One linear program gives both. It uses SciPy's HiGHS, so that a bound does not load Pyomo.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from scnd_bullwhip.evaluation.costs import prices_of
from scnd_bullwhip.evaluation.propagation import Coupling
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.limits import limits_of
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.ranges import Ranges

ALLOWANCE = 1e-6
"""The part taken off the cost's bound, for the tolerances of HiGHS and of verification."""
MOST_SIMPLEX_LANES = 2000
"""Beyond these the interior-point method is faster. Found by trial."""


class Least(NamedTuple):
    value: float
    flow: Floats


def least_cost(network: Network) -> float | None:
    """Of freight, purchases and transit stock: no other part is negative. None without a design."""
    prices, ceiling = prices_of(network), network.settings.max_transit
    goods = ceiling if isinstance(ceiling, float) else None
    found = _least(Ranges.of(network), prices.flow, prices.in_transit, goods)
    return None if found is None else max(found.value, 0.0) * (1 - ALLOWANCE)


def least_transit(ranges: Ranges) -> Least | None:
    """Of the goods in transit. The flows reach it if no shortening can move."""
    none = np.zeros(len(ranges.min_share))
    return _least(ranges, none, none + 1)


def _least(
    ranges: Ranges, freight: Floats, holding: Floats, max_transit: float | None = None
) -> Least | None:
    """Minimize Σ freight·flow + holding·flow·lead time, within the limits on flows.

    The variables are each lane's flow, each lane's *saving* (flow × shortening), and each firm's
    orders. That product is relaxed as by McCormick (1976), so the optimum is a lower bound.
    """
    network, room = ranges.network, ranges.max_shortening - ranges.min_shortening
    topology, demand = network.topology, network.demand.mean
    delay = network.lanes.delay(ranges.min_shortening)
    count, unit = topology.lane_count, network.demand.typical_mean
    size = 2 * count + topology.firm_count
    flow, saved = (sparse.eye_array(count, size, k=k, format="csr") for k in (0, count))
    orders = sparse.eye_array(topology.firm_count, size, k=2 * count, format="csr")
    # A saving is counted as the flow that gets the lane's whole room, which keeps its scale.
    goods = sparse.diags_array(delay) @ flow - sparse.diags_array(room) @ saved
    inbound = sparse.eye_array(topology.firm_count, format="csr")[topology.customer].T.tocsr()
    outbound = topology.routing.matrix[:, : topology.firm_count].T.tocsr()

    def parts(share: Floats) -> sparse.csr_array:
        return sparse.diags_array(share) @ orders[topology.customer]

    homogeneous = [
        (flow - parts(ranges.max_share))[ranges.max_share < 1],
        (parts(ranges.min_share) - flow)[ranges.min_share > 0],
        (saved - flow)[room > 0],
    ]
    rows = [(each, np.zeros(each.shape[0])) for each in homogeneous]
    for limit in limits_of(network):
        if limit.quantity == "flow":
            scaled = sparse.diags_array(unit / limit.scale) @ limit.matrix
            rows.append((scaled @ flow, limit.bound / limit.scale))
    if room.any():
        most = np.maximum(_most_flow(ranges) / unit, ALLOWANCE)
        spent = network.lanes.shortening_cost * room / most / ranges.free_budget
        rows.append((sparse.csr_array(spent[None]) @ saved, np.ones(1)))
    if max_transit is not None:
        rows.append((sparse.csr_array(goods.sum(axis=0)[None] * unit / max_transit), np.ones(1)))

    price = freight @ flow + holding @ goods
    typical = float(np.median(abs(price[price != 0]))) if price.any() else 1.0
    solved = optimize.linprog(
        price / typical,
        A_ub=sparse.vstack([matrix for matrix, _ in rows]),
        b_ub=np.concatenate([bound for _, bound in rows]),
        A_eq=sparse.vstack([inbound @ flow - orders, orders - outbound @ flow]),
        b_eq=np.append(np.zeros(len(demand)), demand / unit),
        method="highs-ipm" if count > MOST_SIMPLEX_LANES else "highs",
        options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
    )
    if not solved.success:
        return None
    return Least(float(solved.fun * typical * unit), np.maximum(solved.x[:count], 0) * unit)


def _most_flow(ranges: Ranges) -> Floats:
    """No lane carries more than with every share at its cap, nor more than all demand needs."""
    network = ranges.network
    with np.errstate(over="ignore", invalid="ignore"):  # caps sum to over 1 in every tier
        orders = Coupling(network.topology, ranges.max_share).steady_orders(network.demand.mean)
    needed = network.demand.mean.sum() * network.topology.content[: len(orders)]
    orders = np.fmin(orders, needed)[network.topology.customer]
    return np.minimum(ranges.max_share * orders, network.lanes.capacity)
