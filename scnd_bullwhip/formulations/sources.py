"""The sources of variance, and the smoothing of a deviation, as both solver back ends take them."""

from typing import NamedTuple

import numpy as np

from scnd_bullwhip.network.arrays import Complexes, Floats, Indices
from scnd_bullwhip.network.demand import Demand, Waves
from scnd_bullwhip.network.loads import loads_of
from scnd_bullwhip.network.network import Network

MOST_COLUMNS = 48
"""Sources that are followed apart. More take longer, and in trials found no cheaper design."""
TINY_POWER = 1e-60
"""Keeps the derivative of a square root finite where a firm has no flow."""
ROUNDED_TIP = 0.5
"""Over the sharpness, the part of a typical deviation within which a cone is rounded. By trial."""
LOAD_TIP = 1e-3
"""The same for a load, as a part of its capacity. It is added, so that it errs on the safe side."""
BANDS = 48
"""To which a history's waves are thinned. Then the costs of two public sets erred by under 0.1%."""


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


def has_random_inputs(network: Network) -> bool:
    return bool(network.demand.varies.any() or np.isfinite(network.lanes.shape).any())


def waves_for(demand: Demand, every_wave: bool) -> Waves:
    """The history's waves, or for a solver a few bands of them that keep all their covariance.

    A season is one sharp line, which a grid would step over. So each band is put at the centre of
    its own power, and the bands are narrow where the power is and at low frequencies.
    """
    omega, amplitude = demand.waves.frequencies, demand.waves.amplitude[:, :, 0]
    if every_wave or len(omega) <= 2 * BANDS:
        return demand.waves
    power = (amplitude**2).sum(axis=1) + TINY_POWER
    density = sum(part / part.sum() for part in (power, 1 / omega, np.ones(len(omega))))
    band = ((np.cumsum(density) - density / 2) * BANDS / 3).astype(np.intp)
    groups = np.split(np.arange(len(omega)), np.flatnonzero(np.diff(band)) + 1)
    width = min(amplitude.shape[1], max(map(len, groups)), MOST_COLUMNS)
    patterns = np.zeros((len(groups), amplitude.shape[1], width))
    for own, group in zip(patterns, groups, strict=True):
        # RᵀR is the band's covariance. Too many rows share columns, with signs as `Sources` does.
        rows = np.linalg.qr(amplitude[group], mode="r")
        signs = np.random.default_rng(0).choice([-1, 1], (len(rows), 1))
        np.add.at(own.T, np.arange(len(rows)) % width, signs * rows)
    centres = [np.average(omega[group], weights=power[group]) for group in groups]
    return Waves(np.array(centres), patterns)


def load_rounding(network: Network) -> Floats:
    """ε by capacity, in √(variance + ε²)."""
    return LOAD_TIP * loads_of(network).capacity + TINY_POWER


def rounding(network: Network, sharpness: float) -> Floats:
    """ε for orders and for inventory, in √(variance + ε²) − ε, for each unit of a firm's content.

    A standard deviation is a cone in the flows, whose tip is at a firm that gets no orders.
    """
    return ROUNDED_TIP / sharpness * network.demand.typical_std * np.array([1, network.interval])
