"""Outside demand: its mean, its waves, and random draws of it."""

from dataclasses import dataclass, replace

import numpy as np

from scnd_bullwhip.network.arrays import Flags, Floats, Indices


@dataclass(frozen=True, eq=False)
class Demand:
    """By firm. Each market varies on its own around a steady mean, as an AR(1) process.

    Evaluation, both gradients and the simulation know demand only through this object.
    """

    mean: Floats
    std: Floats
    """Of the demand in one ``interval``. NaN where the table gives none, which means steady."""
    autocorrelation: Floats
    """Between one ``interval`` and the next."""
    interval: float
    weight: Floats
    """The factor on it as an input of T."""

    @property
    def markets(self) -> Indices:
        """The firms at which it enters: the columns of T."""
        return np.flatnonzero(self.mean > 0)

    @property
    def has_std(self) -> Flags:
        """Where the tables say how much it varies, be that not at all."""
        return ~np.isnan(self.std)

    @property
    def varies(self) -> Flags:
        return self.std > 0

    @property
    def typical_mean(self) -> float:
        """A unit for flows, since solvers' tolerances are absolute."""
        return float(np.median(self.mean[self.markets]))

    @property
    def typical_std(self) -> float:
        """The same for deviations. Where only deliveries vary, a tenth of the mean stands in."""
        return (
            float(np.median(self.std[self.varies])) if self.varies.any() else self.typical_mean / 10
        )

    @property
    def persistence(self) -> float:
        """The longest time for which a market remembers a swing."""
        return float(self.interval / (1 - self.autocorrelation.max()))

    def spectrum(self, omega: Floats) -> Floats:
        """By firm and frequency, the power of its waves. The mean up to π/interval is std²."""
        rho, variance = self.autocorrelation[:, None], np.nan_to_num(self.std) ** 2
        distance = 1 - 2 * rho * np.cos(omega * self.interval) + rho**2  # |1 − ρ·exp(−jωh)|²
        return variance[:, None] * (1 - rho**2) / distance

    def draws(self, count: int, seed: int) -> Floats:
        """By interval and firm, normal demands that have that spectrum from the first row on."""
        rho = self.autocorrelation
        swings = np.random.default_rng(seed).standard_normal((count, len(rho)))
        if rho.any():
            swings[1:] *= np.sqrt(1 - rho**2)
            for row in range(1, count):
                swings[row] += rho * swings[row - 1]
        return self.mean + np.nan_to_num(self.std) * swings

    def without(self, firms: Flags) -> "Demand":
        """What is left when the markets at ``firms`` are lost."""
        return replace(self, mean=self.mean * ~firms, std=self.std * ~firms)
