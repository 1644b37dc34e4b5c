"""A design item by item, since units of different items cannot be added up."""

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.costs import has_costs, has_deviations
from scnd_bullwhip.evaluation.evaluation import Evaluation

ITEM_HEADERS = {
    "sold": "Sold",
    "made": "Made",
    "bought": "Bought",
    "goods_in_transit": "In transit",
    "safety_stock": "Safety stock",
    "purchase_cost": "Purchases",
    "total_cost": "Total cost",
}
"""Of the columns that the terminal and the report show."""


def item_table(evaluation: Evaluation) -> pd.DataFrame:
    """Sold items first, and then their parts level by level. `Result.items` has the columns."""
    network, flow = evaluation.network, evaluation.flow
    topology, by_firm = network.topology, network.topology.sum_by_firm
    figures = {
        "sold": network.demand.mean,
        "made": by_firm(flow * topology.is_made),
        "bought": by_firm(flow * (topology.supplier >= topology.firm_count)),
        "goods_in_transit": by_firm(flow * evaluation.lead_time),
    }
    if has_deviations(network):
        figures["safety_stock"] = evaluation.safety_stock
    if has_costs(network):
        figures |= evaluation.costs._asdict() | {"total_cost": np.sum(evaluation.costs, axis=0)}
    items = pd.Index(topology.item[: topology.firm_count].tolist(), name="item")
    return pd.DataFrame(figures, items).groupby("item", sort=False).sum().reset_index()
