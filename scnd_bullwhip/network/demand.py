"""Outside demand: its mean, its waves, and draws of it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scnd_bullwhip.network.arrays import Flags, Floats, Indices


class Waves(NamedTuple):
    """Under any response H, a variance is Σ |H(frequency)·amplitude|² over them all."""

    frequencies: Floats
    amplitude: Floats
    """By frequency, market with a history, and pattern. The patterns add their variances."""


@dataclass(frozen=True, eq=False)
class Demand:
    """By firm. A market follows its history, or varies on its own as an AR(1) process.

    Evaluation, both gradients and the simulation know demand only through this object.
    """

    mean: Floats
    std: Floats
    """Of the random demand in one ``interval``: 0 at a market that has a history, and NaN where
    the table gives none, which means steady."""
    autocorrelation: Floats
    """Between one ``interval`` and the next."""
    interval: float
    weight: Floats
    """The factor on it as an input of T."""
    recorded: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    """The firms that have a history."""
    history: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """By interval and ``recorded`` firm, scaled to ``mean``."""
    later: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """The holdout, which follows ``history`` and is scaled as that is."""

    @property
    def markets(self) -> Indices:
        """The firms at which it enters: the columns of T."""
        return np.flatnonzero(self.mean > 0)

    @property
    def has_history(self) -> bool:
        return bool(self.recorded.size)

    @property
    def has_std(self) -> Flags:
        """Where a history or the tables say how much it varies, be that not at all."""
        return ~np.isnan(self.std)

    @property
    def varies(self) -> Flags:
        """Where it is random, and so has a `spectrum`."""
        return self.std > 0

    @property
    def typical_mean(self) -> float:
        """A unit for flows, since solvers' tolerances are absolute."""
        return float(np.median(self.mean[self.markets]))

    @cached_property
    def typical_std(self) -> float:
        """The same for deviations. Where only deliveries vary, a tenth of the mean stands in."""
        known = np.append(self.std, self.history.std(axis=0) if self.has_history else [])
        return float(np.median(known[known > 0])) if (known > 0).any() else self.typical_mean / 10

    @property
    def persistence(self) -> float:
        """The longest time for which a market remembers a random swing."""
        return float(self.interval / (1 - self.autocorrelation.max()))

    def spectrum(self, omega: Floats) -> Floats:
        """By firm and frequency, the power of random demand. The mean up to π/interval is std²."""
        rho, variance = self.autocorrelation[:, None], np.nan_to_num(self.std) ** 2
        distance = 1 - 2 * rho * np.cos(omega * self.interval) + rho**2  # |1 − ρ·exp(−jωh)|²
        return variance[:, None] * (1 - rho**2) / distance

    @cached_property
    def waves(self) -> Waves:
        """The cosines that add up to the history: its orthonormal DCT-II, over √rows.

        That mirrors the history, so that its end joins its start without a jump.
        """
        if not self.has_history:
            return Waves(np.zeros(0), np.zeros((0, 0, 1)))
        from scipy import fft

        rows = len(self.history)
        amplitude = fft.dct(self.history, axis=0, norm="ortho")[1:] / np.sqrt(rows)
        return Waves(np.pi * np.arange(1, rows) / (rows * self.interval), amplitude[:, :, None])

    def draws(self, count: int, seed: int) -> Floats:
        """By interval and firm. Random demand is normal, and has its spectrum from row 0 on.

        A history runs forwards and backwards in turn, from a row that the seed chooses.
        """
        rho, generator = self.autocorrelation, np.random.default_rng(seed)
        swings = generator.standard_normal((count, len(rho)))
        if rho.any():
            swings[1:] *= np.sqrt(1 - rho**2)
            for row in range(1, count):
                swings[row] += rho * swings[row - 1]
        drawn = self.mean + np.nan_to_num(self.std) * swings
        if self.has_history:
            cycle = np.vstack([self.history, self.history[::-1]])
            rows = generator.integers(len(cycle)) + np.arange(count)
            drawn[:, self.recorded] = cycle[rows % len(cycle)]
        return drawn

    def steady_at(self, firms: Flags) -> "Demand":
        """With the markets at ``firms`` held at their means."""
        kept = ~firms[self.recorded]
        recorded, history, later = self.recorded[kept], self.history[:, kept], self.later[:, kept]
        return replace(self, std=self.std * ~firms, recorded=recorded, history=history, later=later)

    def without(self, firms: Flags) -> "Demand":
        """What is left when the markets at ``firms`` are lost."""
        return replace(self.steady_at(firms), mean=self.mean * ~firms)
