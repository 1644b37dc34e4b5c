"""Proven floors under the peak of every feasible design. ``docs/bounds.md`` has the proofs."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from scnd_bullwhip.bounds import held_gains, sole_supply
from scnd_bullwhip.bounds.flows import least_cost
from scnd_bullwhip.bounds.least_response import LEAST_OF_ANY_FIRM, has_floors
from scnd_bullwhip.bounds.sole_lane import least_peak_in_periods
from scnd_bullwhip.evaluation.costs import has_costs, has_prices
from scnd_bullwhip.evaluation.gains import MARGIN_TOLERANCE, gain_rule
from scnd_bullwhip.evaluation.norms import DB_PER_NEPER
from scnd_bullwhip.evaluation.propagation import Coupling
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.display import View, displayed
from scnd_bullwhip.network.errors import InputError, quoted
from scnd_bullwhip.network.network import Network, minimizes_cost, require_network
from scnd_bullwhip.network.schema import Forecast

ALLOWANCE_DB = 0.001
"""Taken off every bound: verification lets a peak and a margin be off by this much."""
MOST_ROUTINGS = 12
"""Frank-Wolfe steps. The bound is valid after any number, and more can only tighten it."""
LANES_ROUTED = 500_000
"""The work allowed for those steps, in lanes. A tier's overhead counts as a hundred lanes."""
COVERED = "within the caps and the budget, with every gain at the disk margin or at max_gain"
"""The designs that a bound holds for under the paper's rule for gains."""


@displayed
@dataclass(frozen=True)
class LowerBound:
    """A peak that no feasible design goes below. It is proven, but need not be reachable.

    A feasible design keeps the caps and the budget, and has its gains as the ``gains`` setting and
    ``lock_gain`` say. One with other gains, as today's may have, can be calmer than the bound.

    Attributes
    ----------
    peak_db
        The bound.
    reason
        The argument that gave it, in words.
    nodes
        The nodes on which that argument rests.
    covers
        The designs that it holds for, in words.
    cost
        A total cost that no design within the limits goes below, whatever its ordering rules. It
        counts freight, purchases and stock in transit only. None unless stock or goods have a price
        or the objective is ``cost``, and if no flows meet the limits.
    """

    peak_db: float
    reason: str
    nodes: tuple[str, ...]
    covers: str = f"designs {COVERED}"
    cost: float | None = None

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "nodes": list(self.nodes)}

    def _heading(self) -> str:
        return f"LowerBound: {self.peak_db:.2f} dB"

    def _view(self) -> View:
        figures = {"least total cost": self.cost, "rests on": self.nodes}
        return View(figures, notes=(f"It holds for {self.covers}.", f"Reason: {self.reason}"))


def lower_bound(network: Network) -> LowerBound:
    """The highest of several proven bounds on the peak, under the network's own settings.

    It holds for all shares within their caps, shortenings within the budget, and gains that keep
    the ``gains`` setting. An argument is used only at firms whose rules it covers. Limits on cost,
    capacity and crossover can only raise the true optimum, and are not used for the peak.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> round(sb.lower_bound(sb.load("europe14")).peak_db, 1)
    11.8
    """
    bound = peak_bound(require_network(network))
    is_wanted = network.firms.has_stock_costs or has_prices(network) or minimizes_cost(network)
    return replace(bound, cost=least_cost(network)) if is_wanted and has_costs(network) else bound


def peak_bound(network: Network) -> LowerBound:
    own_time = _sole_lane_in_periods if network.time.is_discrete else _sole_suppliers
    proofs = _touching_the_margin, own_time, _held_gains, _steady_orders  # the last always holds
    bounds = (bound for proof in proofs for bound in proof(network))
    return max(bounds, key=lambda bound: bound.peak_db)


def _bound(network: Network, log_sigma: float, reason: str, firms: Iterable[Any]) -> LowerBound:
    names = tuple(network.topology.names[firm] for firm in firms)
    peak_db = max(float(DB_PER_NEPER * log_sigma) - ALLOWANCE_DB, 0.0)
    reason = reason.format(first=quoted(names[:1]), all=quoted(names))
    return LowerBound(peak_db, reason, names, f"designs {_covered(network)}")


def _covered(network: Network) -> str:
    rule, limits = gain_rule(network), "within the caps and the budget"
    if rule.is_held.all():
        return f"{limits}, with today's gains"
    covered = COVERED if rule.at_margin.any() else f"{limits}, with any gains"
    return f"{covered}, except that locked gains stay as today" if rule.is_held.any() else covered


def _touching_the_margin(network: Network) -> Iterator[LowerBound]:
    """Where its loop touches the disk, a firm resonates on any routes, fixed or late.

    Without a forecast, in continuous time, |T_i|² ≥ (4 + α²)/(2α²). With one, |T_i| ≥ 1/α − ½.
    """
    firms, alpha, is_covered = network.firms, network.settings.disk_margin, has_floors(network)
    has_forecast = firms.forecast_method != Forecast.CURRENT
    with_forecast = has_forecast * max(1 / (alpha + MARGIN_TOLERANCE) - 0.5, 0) ** 2
    touches = gain_rule(network).at_margin & np.isinf(firms.max_gain)
    resonance = touches * np.where(is_covered, (4 + alpha**2) / (2 * alpha**2), with_forecast)
    paths = sole_supply.forced_paths(network, is_covered)
    path, step = np.nonzero(paths >= 0)
    passed_on = network.demand.weight[paths[path, 0]] ** 2 * LEAST_OF_ANY_FIRM ** (2 * step)
    row = resonance * np.bincount(paths[path, step], passed_on, len(resonance))
    column = resonance * (network.demand.mean > 0) * network.demand.weight**2
    column *= 1 + _least_passed_upstream(network)
    own = "at its disk margin {first} amplifies some swing however it splits its orders"
    for squares, rest in (
        (column, ""),
        (row, ", and the demand of all who depend on it alone adds up there"),
    ):
        if squares.any():
            yield _bound(network, np.log(squares.max()) / 2, own + rest, [squares.argmax()])


def _least_passed_upstream(network: Network) -> Floats:
    """The least Σ (share·|T_j|)² over a firm's suppliers in the next tier. Making counts as 0."""
    topology, lanes = network.topology, network.lanes
    customer, supplier = topology.customer, topology.supplier
    is_next = topology.tier[supplier] == topology.tier[customer] + 1
    counts = is_next & np.isin(supplier, np.flatnonzero(has_floors(network)))
    counts &= lanes.max_share > 0
    total = np.maximum(
        topology.sum_by_firm(lanes.min_share * counts),
        1 - topology.sum_by_firm(lanes.max_share * ~counts),
    )
    return (LEAST_OF_ANY_FIRM * total) ** 2 / np.maximum(topology.sum_by_firm(counts), 1)


def _sole_suppliers(network: Network) -> Iterator[LowerBound]:
    found = sole_supply.tree_bound(network)
    if found is None:
        return
    if len(found.trees) > 1:
        firms = np.array([tree[0] for tree in found.trees])
        reason = (
            "{all} each serve customers that have no other supplier, and the budget cannot "
            f"shorten enough lanes at all {len(firms)} of them"
        )
    else:
        firms = found.trees[0]
        reason = "orders have no other way than through {all}, and the budget cannot calm them"
    yield _bound(network, found.log_sigma, reason, firms)


def _sole_lane_in_periods(network: Network) -> Iterator[LowerBound]:
    if found := least_peak_in_periods(network):
        reason = "{first} has one lane, and amplifies this much at every lead time within reach"
        yield _bound(network, found[0], reason, [found[1]])


def _held_gains(network: Network) -> Iterator[LowerBound]:
    if not gain_rule(network).is_held.any():
        return
    with suppress(InputError):  # the response is too large to compute
        if fixed := held_gains.fixed_response(network):
            reason = "no gain, share or lead time can change at {all}"
            yield _bound(network, fixed[0], reason, fixed[1])
    if row := held_gains.least_row(network):
        reason = "with today's ordering rules the orders of {first} swing this much on any routes"
        yield _bound(network, row[0], reason, [row[1]])


def _steady_orders(network: Network) -> Iterator[LowerBound]:
    """A bound from ω = 0, where every T_i is 1 under every rule and gain.

    σ̄ is at least the norm of the orders that an input of norm 1 causes, and so at least the
    least yᵀ·orders over all shares, for any unit vector y (``price``). The method of Frank and
    Wolfe (1956) chooses y. Its linear step is one greedy pass, so it needs no solver.
    """
    topology, weight = network.topology, network.demand.weight * (network.demand.mean > 0)
    demand = weight**2 / np.linalg.norm(weight)  # the input is in proportion to the weights
    effort = topology.lane_count + 100 * topology.tier.max()

    def orders_under(share: Floats) -> Floats:
        return Coupling(topology, share, as_in_peak=True).steady_orders(demand)

    orders = orders_under(network.lanes.share)
    best, carried = 1.0, demand  # the demand node of weight 1 passes on its own demand
    for _ in range(np.clip(LANES_ROUTED // effort, 1, MOST_ROUTINGS)):  # Frank-Wolfe picks y
        price = orders / np.linalg.norm(orders)
        cheapest = orders_under(_cheapest_shares(network, price))
        if price @ cheapest > best:
            best, carried = float(price @ cheapest), price
        move = cheapest - orders
        if move @ move < 1e-12:  # converged
            break
        orders = orders + np.clip(-(orders @ move) / (move @ move), 0, 1) * move
    busiest = np.argsort(-carried, kind="stable")[: (carried > carried.max() / 2).sum()]
    reason = "even a steady rise in demand adds up to this much in orders, most of all at {all}"
    yield _bound(network, np.log(best), reason, busiest)


def _cheapest_shares(network: Network, price: Floats) -> Floats:
    """The shares with the least Σ price × orders: from the sources down, each firm is greedy."""
    topology, lanes = network.topology, network.lanes
    by_firm = np.argsort(topology.customer, kind="stable")
    tier_starts = np.searchsorted(topology.customer[by_firm], topology.tier_starts)
    unassigned = 1 - topology.sum_by_firm(lanes.min_share)
    share = lanes.min_share.copy()
    value = np.append(price, np.zeros(topology.node_count - topology.firm_count))
    for start, stop in reversed(list(pairwise(tier_starts))):
        lane = by_firm[start:stop]
        firm = topology.customer[lane]
        upstream = topology.peak_routing.matrix[lane] @ value
        cheapest_first = np.lexsort((upstream, firm))
        lane, upstream = lane[cheapest_first], upstream[cheapest_first]
        room = lanes.max_share[lane] - lanes.min_share[lane]
        before = np.cumsum(room) - room
        before -= before[np.searchsorted(firm, firm)]
        share[lane] += np.clip(unassigned[firm] - before, 0, room)
        np.add.at(value, firm, share[lane] * upstream)
    return share
