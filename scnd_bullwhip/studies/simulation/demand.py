"""The outside demand that drives a simulation, and for how long."""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.io.periods import Purpose
from scnd_bullwhip.io.row_length import as_rates, row_length
from scnd_bullwhip.io.series import read_series
from scnd_bullwhip.network.arrays import Complexes, Flags, Floats
from scnd_bullwhip.network.errors import Problem, quoted, refuse, warn
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.schema import POSITIVE
from scnd_bullwhip.simulation.run import settling_time
from scnd_bullwhip.studies.arguments import (
    firm_number,
    firms_called,
    frequencies_of,
    require_memory,
    require_steady_response,
)

KINDS = ("step", "sine", "worst", "noise")
STARTS = ("mean", "first")
ROWS = 1000
"""Rows that a run records by default: about one for each pixel across a plot."""
NOISE_DRAWS = 1_000_000
"""Random numbers, over all nodes, up to which a run under noise is lengthened unasked."""
ROWS_PER_CYCLE = 24
"""A row is a mean over its interval, which at 24 to a cycle lowers a wave by only 0.3%."""
LEAST_CYCLES = 8
"""Of a wave, so that the second half of a run, where variances are taken, holds four."""

Series = pd.DataFrame | pd.Series | str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class DemandPath:
    """Outside demand over the time of one run."""

    kind: str
    mean: Floats
    """By firm: the demand before time 0, under which the network is at rest."""
    at: Callable[[Floats], Floats]
    """The demand by time and firm."""
    interval: float
    rows: int
    frequency: float = 0.0
    waves: Complexes | None = None
    """By firm, the amplitude and phase of a sine."""
    weight: Floats | float = 1.0
    """By firm, what its demand is divided by to count as an input of the peak."""
    drawn_every: float | None = None
    """For noise, the time for which a value holds."""

    @property
    def measured(self) -> slice:
        """The rows over which variances are taken: once the start has died away, in whole waves."""
        if self.kind in ("step", "series"):
            return slice(None)
        count = self.rows / 2
        if self.frequency and (cycle := 2 * np.pi / self.frequency / self.interval) <= count:
            count -= count % cycle
        return slice(-max(round(count), 1), None)


@dataclass(frozen=True, eq=False)
class Scenario:
    """What the analyst asked for. Each kind of demand fills in the times that are None."""

    evaluation: Evaluation
    duration: float | None
    interval: float | None
    reading: Options
    """How to read a series that is given as a file."""

    @property
    def network(self) -> Network:
        return self.evaluation.network

    def step(self, size: Floats) -> DemandPath:
        mean, duration = self.network.demand.mean, self._duration(1)
        interval = self._interval(duration / ROWS)
        rows = self._rows(duration, interval)
        return DemandPath("step", mean, _held((mean + size)[None], math.inf), interval, rows)

    def noise(
        self, size: Floats, follow_tables: bool, seed: int, is_everywhere: bool
    ) -> DemandPath:
        """Of deviation ``size``, or with ``follow_tables`` by any history and ``demand_std``."""
        demand, interval = self.network.demand, self._interval(self.network.interval)
        mean, deviation = demand.mean, abs(size)
        if follow_tables and demand.has_std[demand.markets].any():
            deviation = _given_deviation(self.network, size != 0)
        if follow_tables and is_everywhere:  # a swing around a mean of 0 counts, as in evaluation
            deviation = np.where(demand.varies & (mean == 0), demand.std, deviation)
        every = self.network.interval if describes_noise(self.network) else interval
        # A longer run gives steadier variances, and a small network can afford one.
        worthwhile = min(NOISE_DRAWS / len(mean), self._duration(30) / interval)
        least_rows = int(np.clip(worthwhile, ROWS, 10 * ROWS))
        rows = self._rows(self._duration(2, least=least_rows * interval), interval)
        demand = replace(demand.steady_at((size == 0) | (not follow_tables)), std=deviation)
        values = demand.draws(self._rows(rows * interval, every), seed)
        return DemandPath("noise", mean, _held(values, every), interval, rows, drawn_every=every)

    def wave(self, kind: str, size: Floats, frequency: float | None) -> DemandPath:
        mean, period = self.network.demand.mean, self.network.settings.period
        if frequency is None or kind == "worst":
            require_steady_response(self.evaluation, "peak frequency or worst pattern")
        if frequency is None:
            frequency = self.evaluation.peak.frequency
            if not 0 < frequency < np.inf:
                cause = f"the peak is at frequency {frequency:g}, which is no wave"
                raise refuse(cause, "Give frequency, or set demand to step")
        POSITIVE.require("frequency", frequency)
        omega = float(frequencies_of("frequency", frequency, self.network.time)[0])
        waves, weight = size.astype(complex), np.ones(len(size))
        if kind == "worst":
            inputs = self.network.demand.markets
            weight[inputs] = self.network.demand.weight[inputs]
            pattern = weight[inputs] * self.evaluation.response.worst_pattern(omega)
            pattern *= self.network.topology.content[inputs]
            waves[inputs] = pattern / abs(pattern / size[inputs]).max()
        moving = np.flatnonzero(waves)

        def at(times: Floats) -> Floats:
            values = np.tile(mean, (len(times), 1))
            values[:, moving] += np.outer(np.exp(1j * omega * times), waves[moving]).real
            return values

        cycle = 2 * np.pi / omega
        duration = self._duration(2, least=max(LEAST_CYCLES * cycle, ROWS * (period or 0)))
        interval = self._interval(min(duration / ROWS, cycle / ROWS_PER_CYCLE))
        rows = self._rows(duration, interval)
        return DemandPath(kind, mean, at, interval, rows, omega, waves, weight)

    def series(self, source: Series, start: str) -> DemandPath:
        _require_table(source)
        history = read_series(source, self.network, self.reading, Purpose(bool(self.interval)))
        if len(table := history.table) < 2:
            raise refuse("the demand series has fewer than two rows", "Give a row for each period")
        firms = [firm_number(self.network, name) for name in table.columns]
        interval = row_length(history.timeline, self.network, self.interval, findings := Findings())
        table = as_rates(history, self.network.time_unit, interval, findings)
        findings.report(stacklevel=4)
        length = len(table) * interval
        if (self.duration or 0) > length * (1 + 1e-9):
            cause = f"duration is {self.duration:g}, but the series ends at {length:g}"
            raise refuse(cause, "Leave duration out, or give more rows")
        rows = self._rows(self.duration or length, interval)
        values = np.tile(self.network.demand.mean, (rows, 1))
        values[:, firms] = table.to_numpy()[:rows]
        at_rest = values[0] if start == "first" else values.mean(axis=0)
        return DemandPath("series", at_rest, _held(values, interval), interval, rows)

    def _duration(self, settlings: float, least: float = 0) -> float:
        return self.duration or max(settlings * settling_time(self.evaluation), least)

    def _interval(self, default: float) -> float:
        return self.interval or self.network.settings.period or default

    def _rows(self, duration: float, interval: float) -> int:
        rows, tables = duration / interval, 10
        size = 8 * tables * rows * self.network.topology.node_count
        require_memory(size, f"a history of {rows:.3g} rows", "Lower duration, or raise interval")
        return max(math.ceil(rows * (1 - 1e-9)), 1)


def swing_by_firm(network: Network, swing: float, demand_nodes: Sequence[str] | None) -> Floats:
    """``swing`` times the mean demand, at the chosen nodes."""
    demand = network.demand.mean
    if demand_nodes is None:
        return swing * demand
    names = [demand_nodes] if isinstance(demand_nodes, str) else demand_nodes
    chosen = [firms_called(network, name) for name in names]
    if not chosen or not all(demand[firms].any() for firms in chosen):
        cause = "demand_nodes is empty, or names a node without outside demand"
        raise refuse(cause, f"Choose among {quoted(network.demand_nodes)}")
    return swing * demand * np.any(chosen, axis=0)


def describes_noise(network: Network) -> bool:
    """Whether the instance says how demand is counted. If not, each recorded row has one draw."""
    demand = network.demand
    is_described = demand.has_std | (demand.autocorrelation != 0)
    return bool(
        network.settings.interval or is_described[demand.markets].any() or demand.varies.any()
    )


def _given_deviation(network: Network, is_chosen: Flags) -> Floats:
    deviation = network.demand.std
    if (is_blank := is_chosen & np.isnan(deviation)).any():
        cause = f"demand is steady at {quoted(network.topology.named(is_blank))}"
        warn(Problem(f"{cause}, for want of a demand_std", "Fill it in, or give swing"))
    return np.nan_to_num(deviation) * is_chosen


def _held(values: Floats, interval: float) -> Callable[[Floats], Floats]:
    """Each row of ``values`` lasts for ``interval``."""
    return lambda times: values[(times / interval + 1e-9).astype(np.intp)]


def _require_table(source: Series) -> None:
    is_file = isinstance(source, str | os.PathLike) and (source == "-" or os.path.exists(source))
    if not is_file and not isinstance(source, pd.DataFrame | pd.Series):
        cause = f"demand is {source!r}, which is neither a kind of demand nor a file"
        raise refuse(cause, f"Use one of {', '.join(KINDS)}, or the path of a table")
