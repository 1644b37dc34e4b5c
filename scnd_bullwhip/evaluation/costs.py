"""What a design costs for each time unit: freight, goods in transit, safety stock and swings."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.errors import InputError, refuse
from scnd_bullwhip.network.network import Network

if TYPE_CHECKING:
    from scnd_bullwhip.evaluation.evaluation import Evaluation


class Prices(NamedTuple):
    """The total cost is linear in four quantities. These are their prices."""

    flow: Floats
    in_transit: Floats
    """These two are by lane, and the next two by firm."""
    inventory_std: Floats
    order_std: Floats


class Costs(NamedTuple):
    """By firm. Each pays for the lanes into it."""

    freight_cost: Floats
    transit_stock_cost: Floats
    safety_stock_cost: Floats
    order_swing_cost: Floats


def prices_of(network: Network) -> Prices:
    firms, cost, customer = network.firms, network.lanes.cost, network.topology.customer
    freight = np.zeros(len(customer)) if cost is None else cost
    safety = firms.holding_cost * firms.safety_factor
    return Prices(freight, firms.holding_cost[customer], safety, firms.swing_cost)


def has_costs(network: Network) -> bool:
    """Freight counts as free if no lane has a cost. If only some have, there is no total."""
    has_no_freight = np.isnan(network.edge_table.numbers("cost")).all()
    return network.lanes.cost is not None or bool(has_no_freight and network.firms.has_stock_costs)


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
    return Costs(by_firm(prices.flow * flow), by_firm(transit), safety, swing)
