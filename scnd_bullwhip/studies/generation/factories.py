"""A random manufacturer: plants that make the same items from a bill of several levels."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from scnd_bullwhip.network.arrays import Floats, Indices, positions_within
from scnd_bullwhip.studies.generation.shapes import fewest_lanes, random_links

TIERS_BESIDE_PARTS = 3
"""The markets, the finished goods at the plants, and the suppliers."""
# All of these are made up, at about the sizes of the shipped ebikes.
PLANTS = 2
ITEMS_PER_LANE = 0.6
"""Of the lanes into one plant. The others are second sources, or buy what could be made."""
PARTS_PER_SUPPLIER = 4
QUANTITIES = (1, 1, 2, 4)
MAKING = 0.1
"""What making an item adds to the worth of its parts."""
DEAREST = 500.0


class Factory(NamedTuple):
    lanes: pd.DataFrame
    """``item``, ``customer``, ``supplier`` and ``price``. The markets' come first."""
    bill: pd.DataFrame
    worth: "pd.Series[float]"
    """By item."""


def random_factory(
    lanes: int, tiers: int, markets: int, is_irregular: bool, rng: np.random.Generator
) -> Factory:
    """Every plant supplies every market, makes all that has a bill, and buys the rest."""
    levels = tiers - TIERS_BESIDE_PARTS
    plants = PLANTS if lanes >= PLANTS * (markets + levels + 1) else 1
    count = max(int(ITEMS_PER_LANE * (lanes // plants - markets)), levels + 1)
    goods = int(np.clip(count // (2 * levels + 2), 1, markets))
    widths = np.append(goods, np.bincount(np.arange(count - goods) % levels)[::-1])
    rows = int(1.5 * fewest_lanes(widths).sum())  # so that some parts serve several items
    parent, part = np.unique(random_links(widths, rows, is_irregular, rng), axis=1)
    quantity = rng.choice(QUANTITIES, len(part))
    worth = _worth(parent, part, quantity, widths, rng)
    level = np.repeat(np.arange(levels + 1), widths)
    names = np.array(
        [
            f"Part {depth}-{place + 1}" if depth else f"Product {place + 1}"
            for depth, place in zip(level, positions_within(widths), strict=True)
        ]
    )

    plant = np.array([f"Plant {k + 1}" for k in range(plants)])
    sold = pd.DataFrame(
        {
            "item": names[np.arange(markets) % goods].repeat(plants),
            "customer": [f"Market {k // goods + 1}" for k in range(markets) for _ in plant],
            "supplier": np.tile(plant, markets),
            "price": 0.0,
        }
    )
    # Each stock point gets one lane, and the lanes that are left buy parts.
    spare = lanes - plants * (markets + count)
    extra = np.resize(rng.permutation(np.arange(plants * goods, plants * count)), spare)
    point = np.sort(np.append(np.arange(plants * count), extra))
    item, rank = point // plants, positions_within(np.bincount(point))
    is_made = (level[item] < levels) & (rank == 0)
    suppliers = max(count // PARTS_PER_SUPPLIER, 2)
    source = (rng.integers(suppliers, size=count)[item] + rank) % suppliers
    customer = plant[point % plants]
    price = worth[item] * rng.uniform(0.9, 1.15, len(item))
    supplied = pd.DataFrame(
        {
            "item": names[item],
            "customer": customer,
            "supplier": np.where(is_made, customer, [f"Supplier {k + 1}" for k in source]),
            "price": price * np.where(is_made, MAKING / (1 + MAKING), 1),
        }
    )
    bill = {"item": names[parent], "component": names[part], "quantity": 1.0 * quantity}
    table = pd.concat([sold, supplied], ignore_index=True)
    return Factory(table, pd.DataFrame(bill), pd.Series(worth, names))


def _worth(
    parent: Indices, part: Indices, quantity: Indices, widths: Indices, rng: np.random.Generator
) -> Floats:
    worth, ends = rng.lognormal(0, 1, widths.sum()), np.cumsum(widths)
    for start, end in reversed(list(zip(ends - widths, ends, strict=True))[:-1]):
        of_parts = np.bincount(parent, quantity * worth[part])
        worth[start:end] = (1 + MAKING) * of_parts[start:end]
    return DEAREST * worth / worth.max()
