"""What a design costs for each time unit: freight, purchases, stock and swings."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.errors import InputError, refuse
from scnd_bullwhip.network.network import Network

if TYPE_CHECKING:
    from scnd_bullwhip.evaluation.evaluation import Evaluation


class Prices(NamedTuple):
    """The total cost is linear in four quantities. These are their prices."""

    freight: Floats
    purchase: Floats
    in_transit: Floats
    """These three are by lane, and the next two by firm."""
    inventory_std: Floats
    order_std: Floats

    @property
    def flow(self) -> Floats:
        return self.freight + self.purchase


class Costs(NamedTuple):
    """By firm. Each pays for the lanes into it."""

    freight_cost: Floats
    transit_stock_cost: Floats
    safety_stock_cost: Floats
    order_swing_cost: Floats
    purchase_cost: Floats


def prices_of(network: Network) -> Prices:
    firms, cost, customer = network.firms, network.lanes.cost, network.topology.customer
    freight = np.zeros(len(customer)) if cost is None else cost
    safety = firms.holding_cost * firms.safety_factor
    return Prices(
        freight, network.lanes.price, firms.holding_cost[customer], safety, firms.swing_cost
    )


def has_costs(network: Network) -> bool:
    """Freight counts as free if no lane has a cost. If only some have, there is no total."""
    has_no_freight = np.isnan(network.edge_table.numbers("cost")).all()
    has_others = network.firms.has_stock_costs or has_prices(network)
    return network.lanes.cost is not None or bool(has_no_freight and has_others)


def has_prices(network: Network) -> bool:
    return bool(network.lanes.price.any())


def require_costs(network: Network) -> None:
    if not has_costs(network):
        freight_rates(network, "the objective cost")


def freight_rates(network: Network, needed_by: str) -> Floats:
    """Every lane's cost, or an error that names the rows without one."""
    if network.lanes.cost is not None:
        return network.lanes.cost
    blank = np.isnan(network.edge_table.numbers("cost"))
    if blank.all():
        mend = "Add a cost column, or name yours with --column cost=HEADER"
        cause = f"{needed_by} needs the lanes' costs, and there are none"
        raise refuse(cause, mend, network.edge_table.file)
    cause = f"{needed_by} needs a cost for every lane, and these have none"
    raise InputError(network.edge_table.problem(blank, cause, "Fill them in"))


def has_deviations(network: Network) -> bool:
    """Whether the tables say how demand varies, or put a price on what late deliveries cause."""
    is_late = np.isfinite(network.lanes.shape).any() and network.firms.has_stock_costs
    return bool(is_late or network.demand.has_std.any())


def costs_of(evaluation: "Evaluation") -> Costs:
    network, flow = evaluation.network, evaluation.flow
    prices, by_firm = prices_of(network), network.topology.sum_by_firm
    safety = swing = np.zeros(network.topology.firm_count)
    if network.firms.has_stock_costs:
        _, orders, inventory = evaluation.deviations
        # Masked, since an unstable design's infinite swings cost nothing where they have no price.
        safety = prices.inventory_std * np.where(prices.inventory_std > 0, inventory, 0)
        swing = prices.order_std * np.where(prices.order_std > 0, orders, 0)
    transit = prices.in_transit * flow * evaluation.lead_time
    freight, purchases = by_firm(prices.freight * flow), by_firm(prices.purchase * flow)
    return Costs(freight, by_firm(transit), safety, swing, purchases)


def landed_costs(network: Network) -> Floats:
    """By lane, what one unit costs its buyer: freight, price, and the worth of what it draws on.

    Goods from another site are worth what they cost there, short of the freight to that site.
    Parts for making are worth their cheapest landed cost. Without prices or a bill, this is
    the freight alone.
    """
    topology, prices = network.topology, prices_of(network)
    landed, tier = prices.flow, topology.tier[topology.customer]
    worth, as_part = np.zeros((2, topology.node_count))
    worth[: topology.firm_count] = as_part[: topology.firm_count] = np.inf
    for depth in range(tier.max(), -1, -1):
        lanes = np.flatnonzero(tier == depth)
        draws, customer = topology.routing.matrix[lanes], topology.customer[lanes]
        landed[lanes] += np.where(topology.is_made[lanes], draws @ as_part, draws @ worth)
        is_open = network.lanes.max_share[lanes] > 0
        np.minimum.at(as_part, customer[is_open], landed[lanes][is_open])
        np.minimum.at(worth, customer[is_open], (landed - prices.freight)[lanes][is_open])
    return landed
