"""The sources of variance, and the smoothing of a deviation, as both solver back ends take them."""

from typing import NamedTuple

import numpy as np

from scnd_bullwhip.network.arrays import Complexes, Floats, Indices
from scnd_bullwhip.network.network import Network

MOST_COLUMNS = 48
"""Sources that are followed apart. More take longer, and in trials found no cheaper design."""
TINY_POWER = 1e-60
"""Keeps the derivative of a square root finite where a firm has no flow."""
ROUNDED_TIP = 0.5
"""Over the sharpness, the part of a typical deviation within which a cone is rounded. By trial."""


class Sources(NamedTuple):
    """The firms that add orders of their own, each to one column of the signal.

    Beyond `MOST_COLUMNS` several share a column, at random phases. The cross terms between them
    then average out over the frequencies.
    """

    column: Indices
    """By firm; −1 if it adds none."""
    phase: Complexes
    """By frequency and firm."""
    width: int


def sources_of(network: Network, frequency_count: int) -> Sources:
    firms, is_late = network.firms, np.isfinite(network.lanes.shape)
    reacts = (network.topology.sum_by_firm(is_late) > 0) & (firms.beta < 1)
    is_source = reacts | network.demand.varies
    column = np.where(is_source, (np.cumsum(is_source) - 1) % MOST_COLUMNS, -1)
    turns = np.random.default_rng(0).random((frequency_count, len(column)))
    phase = np.exp(2j * np.pi * turns * (is_source.sum() > MOST_COLUMNS))
    return Sources(column, phase, int(max(column.max() + 1, 1)))


def rounding(network: Network, sharpness: float) -> Floats:
    """ε for orders and for inventory, in √(variance + ε²) − ε.

    A standard deviation is a cone in the flows, whose tip is at a firm that gets no orders.
    """
    return ROUNDED_TIP / sharpness * network.demand.typical_std * np.array([1, network.interval])
