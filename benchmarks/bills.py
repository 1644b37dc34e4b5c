"""Manufacturers: Willems's chains as bills of materials, and the shipped ebikes."""

import itertools

import numpy as np
import pandas as pd
from measuring import command
from scipy import sparse

import scnd_bullwhip as sb


def chains(effort):
    """Under a base-stock rule every stage has a closed form, which the command must give."""
    rows = []
    for folder in sorted((effort.chains.parent / "bills").glob("03" if effort.is_quick else "??")):
        result, seconds, megabytes = command("evaluate", folder, "--json")
        found = pd.DataFrame(result["firms"]).set_index("node")["inventory_std"]
        true = _closed_form(sb.load(folder))
        error = ((found - true).abs() / true.mask(true == 0, 1)).max(skipna=False)
        figures = {"safety_stock_cost": result["safety_stock_cost"], "error": f"{error:.0e}"}
        size = {"chain": folder.name, "items": len(result["items"])}
        rows.append(size | figures | {"seconds": seconds, "peak_mb": megabytes})
    return pd.DataFrame(rows)


def ebikes(effort):
    rows = []
    for solver in ("sqp",) if effort.is_quick else ("auto", "ipopt", "sqp", "large"):
        flags = "--objective", "cost", "--solver", solver, "--json"
        result, seconds, megabytes = command("solve", "ebikes", *flags)
        figures = {"linear": result["total_cost"], **result["replay"]}
        rows.append({"solver": solver, **figures, "seconds": seconds, "peak_mb": megabytes})
    return pd.DataFrame(rows)


def _closed_form(network):
    """The deviation of the pooled demand, times √(lead time + 1). A chain has one site.

    Each stage orders a period after its demand. So where a market reaches a part over paths of
    unequal length, as in chain 24, the demands overlap for that many periods less.
    """
    lanes, bom = network.edges.set_index("item"), network.bom
    items, window = lanes.index, lanes["lead_time"].to_numpy() + 1
    ends = tuple(map(items.get_indexer, (bom["component"], bom["item"])))
    takes = sparse.csr_array((bom["quantity"], ends), (len(items), len(items)))
    own = network.nodes.groupby("item")["demand_std"].sum().reindex(items).to_numpy()
    by_length = [sparse.diags_array(own).tocsr()]
    while by_length[-1].count_nonzero():
        by_length.append(takes @ by_length[-1])
    variance = sum(
        (one * other).sum(axis=1) * np.maximum(window - abs(k - j), 0)
        for (k, one), (j, other) in itertools.product(enumerate(by_length), repeat=2)
    )
    return pd.Series(np.sqrt(variance), items + " @ " + lanes["customer"].to_numpy())
