"""Stock and service firm by firm, and the columns of the tables that they need."""

import numpy as np
from scipy.special import ndtr

from scnd_bullwhip.evaluation.costs import Costs, has_costs, has_deviations, has_prices
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.limits import limits_of
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.settings import is_given
from scnd_bullwhip.results.figures import speaks_money
from scnd_bullwhip.results.replays import is_replayed


def stock_figure_names(network: Network) -> tuple[str, ...]:
    """The keys of the figures about stock and money that a table of designs shows."""
    replayed: tuple[str, ...] = ()
    if is_replayed(network):
        later = ("holdout_cost", "holdout_in_stock") if network.demand.later.size else ()
        replayed = "replay_cost", "in_stock", *later
    parts = [part for part in Costs._fields if part != "purchase_cost" or has_prices(network)]
    money = ("total_cost", *parts) if speaks_money(network) else ()
    safety = ("safety_stock",) if has_deviations(network) else ()
    goods = () if network.topology.mixes_items else ("goods_in_transit", *safety)
    return (*money, *goods, *replayed)


def missing_inputs(network: Network) -> str | None:
    """One line on the columns that would give the figures that are left out, or are 0."""
    wanted = []
    if not network.demand.has_std.any():
        wanted.append("demand_std for safety stocks")
    prices = [
        name
        for name in ("holding_cost", "swing_cost")
        if not is_given(getattr(network.settings, name))
        and np.isnan(network.node_table.numbers(name)).all()
    ]
    if prices:
        wanted.append(f"{' and '.join(prices)} for the full cost")
    if wanted:
        return f"Give the nodes {', and '.join(wanted)}."
    return None if has_costs(network) else "Give every lane a cost for the total cost."


def stock_by_firm(evaluation: Evaluation) -> dict[str, Floats]:
    """Columns of a result's nodes. There are none unless the tables say what varies."""
    if not has_deviations(evaluation.network):
        return {}
    demand, orders, inventory = evaluation.deviations
    throughput = evaluation.network.topology.sum_by_firm(evaluation.flow)
    return {
        "order_std": orders,
        "inventory_std": inventory,
        "safety_stock": evaluation.safety_stock,
        "safety_stock_time": _ratio(evaluation.safety_stock, throughput),
        "bullwhip_ratio": _ratio(orders, demand) ** 2,
    }


def chance_in_stock(evaluation: Evaluation, safety_stock: Floats) -> Floats:
    """Φ(safety stock / inventory_std), by firm. A stock that never varies never runs out."""
    return ndtr(np.nan_to_num(_ratio(safety_stock, evaluation.deviations.inventory), nan=np.inf))


def capacity_excess(network: Network, flow: Floats) -> dict[str, float]:
    """By site or lane that has a capacity: the part by which ``flow`` is over it, or under."""
    excess: dict[str, float] = {}
    for limit in limits_of(network):
        if limit.table is not None:
            excess.update(zip(limit.subjects, limit.excess({"flow": flow}), strict=True))
    return excess


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """NaN where there is nothing to divide by."""
    with np.errstate(invalid="ignore"):  # an unstable design's are both infinite
        return top / np.where(bottom > 0, bottom, np.nan)
