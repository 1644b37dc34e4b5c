"""Random graphs in tiers, and their lead times."""

import numpy as np

from scnd_bullwhip.network.arrays import Floats, Indices

LANES_PER_NODE = 3
"""The mean number of lanes into a firm that the tiers' widths are chosen for."""
SKIPPING_LANES = 0.3
"""In an irregular network, the part of the spare lanes that may run to any later tier."""


def tier_widths(lanes: int, tiers: int, first: int) -> Indices:
    """Tiers that grow by one ratio: the largest that leaves each node its usual lanes."""
    narrowest = np.clip((lanes - first) // (tiers - 1), 1, LANES_PER_NODE)

    def growing(log_ratio: float) -> Indices:
        log_widths = np.minimum(np.log(first) + log_ratio * np.arange(1, tiers), np.log(lanes))
        return np.append(first, np.maximum(np.exp(log_widths).round(), narrowest)).astype(np.intp)

    low, high = -np.log(lanes) - 1, np.log(lanes)
    for _ in range(50):  # bisection, to about the precision of a float
        middle = (low + high) / 2
        fits = LANES_PER_NODE * fewest_lanes(growing(middle)).sum() <= lanes
        low, high = (middle, high) if fits else (low, middle)
    return growing(low)


def fewest_lanes(widths: Indices) -> Indices:
    """Between each two tiers, so that every node of both has a lane."""
    return np.maximum(widths[:-1], widths[1:])


def random_links(
    widths: Indices, lanes: int, is_irregular: bool, rng: np.random.Generator
) -> tuple[Indices, Indices]:
    """The customer and the supplier of each lane. Nodes are numbered tier by tier."""
    fewest, starts = fewest_lanes(widths), np.cumsum(widths) - widths
    marks = np.cumsum(np.append(0, fewest)) * lanes // fewest.sum()
    customers, suppliers = [], []
    for tier, count in enumerate(np.diff(marks)):
        width = widths[tier]
        least = 1 if is_irregular else min(2, count // width)
        weight = rng.exponential(size=width) if is_irregular else np.ones(width)
        degree = least + rng.multinomial(count - least * width, weight / weight.sum())
        customers.append(starts[tier] + np.repeat(np.arange(width), degree))
        # Dealt in turn, every supplier gets a customer, and a customer seldom gets one twice.
        dealt = starts[tier + 1] + np.resize(rng.permutation(widths[tier + 1]), count)
        if is_irregular:
            skips = (np.arange(count) >= widths[tier + 1]) & (rng.random(count) < SKIPPING_LANES)
            dealt[skips] = rng.integers(starts[tier + 1], widths.sum(), skips.sum())
        suppliers.append(dealt)
    return np.concatenate(customers), np.concatenate(suppliers)


def random_lead_times(
    lanes: int, is_irregular: bool, period: float | None, rng: np.random.Generator
) -> Floats:
    if is_irregular:  # made up: a median of 6 time units, and a long tail of slow lanes
        lead_time = np.clip(rng.lognormal(np.log(6), 0.8, lanes), 1, 60)
    else:
        lead_time = rng.uniform(1, 12, lanes)
    return lead_time.round(2) if period is None else np.ceil(lead_time / period) * period
