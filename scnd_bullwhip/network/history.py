"""What the markets sold, row by row, and the same in the intervals that a network counts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.errors import Problem, counted, refuse
from scnd_bullwhip.network.schema import Range
from scnd_bullwhip.network.time import ROUNDING

FEWEST_ROWS = 8
"""With fewer, a standard deviation is uncertain by over a quarter: 1/√(2·(rows − 1))."""
MOST_CELLS = 10_000_000
"""Intervals times markets. A larger history, once saved, would be beyond the reader's limits."""
MOST_LONG_ROWS = 1_000_000
"""About what a sheet holds."""
HOLDOUT = Range("a part above 0 and below 1, such as 25%", 0, 1, False, False)


@dataclass(frozen=True, eq=False)
class MarketHistory:
    """Demand per time unit: a column for each market, and the earliest row first."""

    rates: pd.DataFrame
    row_length: float
    """In the unit of the lead times."""
    file: str
    holdout: float = 0.0
    """The last part of the rows, which is kept out of designs and of the sizing of stocks."""

    @cached_property
    def held_out_rows(self) -> int:
        return round(self.holdout * len(self.rates))

    def holding_out(self, holdout: float | str) -> "MarketHistory":
        """``holdout`` is a fraction or a percentage. With 0 nothing is held out."""
        part: object = holdout
        if isinstance(holdout, str):
            number = pd.to_numeric(holdout.strip().removesuffix("%"), errors="coerce")
            part = number / 100 if holdout.strip().endswith("%") else number
        if not (HOLDOUT.admits(part) or part == 0):
            raise refuse(f"holdout is {holdout!r}", f"Give {HOLDOUT.wording}")
        return replace(self, holdout=float(part))  # type: ignore[arg-type]

    def split(self, interval: float) -> tuple[Floats, Floats]:
        """By interval and market: the rates of the earlier part, and of the holdout."""
        rates = _resampled(self.rates.to_numpy(float), self.row_length, interval)
        earlier = self._intervals(len(self.rates) - self.held_out_rows, interval)
        return rates[:earlier], rates[earlier:]

    def problems(self, interval: float) -> Iterator[Problem]:
        """Why it cannot serve a network that counts demand over ``interval``."""
        rows, markets = self.rates.shape
        if (intervals := self._intervals(rows, interval)) * markets > MOST_CELLS:
            cause = f"in intervals of {interval:g} it has {intervals:,} rows of {markets:,} markets"
            yield Problem(cause, "Give fewer rows, or a longer period or interval", self.file)
            return
        parts = {"it": (rows, "Give a longer history, or leave it out and give each demand_std")}
        if self.holdout:
            parts = {
                "the part before the holdout": (rows - self.held_out_rows, "Lower the holdout"),
                "the holdout": (self.held_out_rows, "Raise it, or give a longer history"),
            }
        for part, (count, mend) in parts.items():
            if min(count, whole := self._intervals(count, interval)) < FEWEST_ROWS:
                size = counted(count, "row")
                if whole < count:
                    size = f"{counted(whole, 'interval')} of {interval:g}"
                cause = f"{part} is too short: it has {size}, and {FEWEST_ROWS} are the least"
                yield Problem(cause, mend, self.file)

    def _intervals(self, rows: int, interval: float) -> int:
        return _whole_intervals(rows * self.row_length, interval)


def as_table(rates: Floats, markets: pd.DataFrame, interval: float, start: int = 0) -> pd.DataFrame:
    """The columns time, those of ``markets``, and demand, from interval number ``start`` on.

    ``markets`` has the node, and any item, of each column of ``rates``, and its name as the index.
    If that would be too long to read again, there is a column for each market instead.
    """
    times = np.round(interval * (start + np.arange(len(rates))), 12)
    whole = times.astype(int) if (times % 1 == 0).all() else times
    if rates.size > MOST_LONG_ROWS:
        return pd.DataFrame(rates, pd.Index(whole, name="time"), markets.index).reset_index(
            allow_duplicates=True
        )
    names = {str(column): np.tile(markets[column], len(rates)) for column in markets}
    return pd.DataFrame({"time": np.repeat(whole, len(markets)), **names, "demand": rates.ravel()})


def _whole_intervals(span: float, interval: float) -> int:
    return math.floor(span / interval * (1 + ROUNDING))


def _resampled(rates: Floats, row_length: float, interval: float) -> Floats:
    """The mean over each whole interval, with a row's demand spread evenly over its length."""
    count, per_row = _whole_intervals(len(rates) * row_length, interval), row_length / interval
    if math.isclose(per_row, round(per_row), rel_tol=ROUNDING):
        return np.repeat(rates, round(per_row), axis=0)
    edges = np.arange(count + 1) / per_row
    row = np.minimum(edges.astype(np.intp), len(rates) - 1)
    sold_by_then = rates.cumsum(axis=0)[row] - (row + 1 - edges)[:, None] * rates[row]
    return np.maximum(np.diff(sold_by_then, axis=0) * per_row, 0)
