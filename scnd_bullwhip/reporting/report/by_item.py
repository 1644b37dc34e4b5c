"""The report's section on a manufacturer's items, and the capacities that they share."""

import pandas as pd

from scnd_bullwhip.evaluation.costs import has_prices
from scnd_bullwhip.network.loads import shared_loads
from scnd_bullwhip.reporting.report.data import ReportData
from scnd_bullwhip.reporting.report.opening import MOST_ROWS, Context
from scnd_bullwhip.results.items import ITEM_HEADERS, item_table
from scnd_bullwhip.solvers.evaluating import evaluation_of

GOODS = {key: ITEM_HEADERS[key] for key in ("made", "bought", "goods_in_transit", "safety_stock")}
MONEY = {"purchase_cost": ITEM_HEADERS["purchase_cost"], "other_cost": "Other costs"}


def items(data: ReportData) -> Context | None:
    network = data.result.network
    if not network.settings.items:
        return None
    both = [evaluation_of(each) for each in (data.difference.before, data.result)]
    old, new = (_purchases_apart(item_table(each)) for each in both)
    old = old.set_index("item").reindex(new["item"]).reindex(columns=new.columns)
    known = [key for key in new.columns if old[key].any() or new[key].any()]
    lanes = data.difference.lanes.assign(price=network.lanes.price)
    by_item = dict(list(lanes.head(MOST_ROWS).groupby("item", sort=False)))
    shared = network.shared
    capacity = pd.Series(shared.capacity).where(shared.capacity > 0)
    used = [shared_loads(network) @ each.flow / capacity for each in both]
    return {
        "headers": [{k: v for k, v in each.items() if k in known} for each in (GOODS, MONEY)],
        "totals": list(
            zip(*(t.head(MOST_ROWS).to_dict("records") for t in (old, new)), strict=True)
        ),
        "plants": list(zip(shared.sites, shared.capacity, *used, strict=True)),
        "lanes": {k: by_item[k].to_dict("records") for k in new["item"] if k in by_item},
        "has_prices": has_prices(network),
        "is_cut": len(lanes) > MOST_ROWS,
        "most_rows": MOST_ROWS,
    }


def _purchases_apart(table: pd.DataFrame) -> pd.DataFrame:
    if "total_cost" not in table:
        return table
    return table.assign(other_cost=table["total_cost"] - table["purchase_cost"])
