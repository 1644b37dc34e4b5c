"""The solves of a sweep, each started from the designs of its neighbours."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import design_by_rule, forecast_range
from scnd_bullwhip.formulations.objectives import level_of, objective_of
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import InputError, NoDesignError
from scnd_bullwhip.network.network import Network, node_names, with_tables
from scnd_bullwhip.network.settings import changed_settings
from scnd_bullwhip.network.table import Table, with_field
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.entrance import Clock, Searcher, Strategy
from scnd_bullwhip.solvers.evaluating import evaluation_of
from scnd_bullwhip.solvers.linear.feasibility import leanest_design
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.studies.sweep.axes import POINTS, TOTALS
from scnd_bullwhip.studies.sweep.journal import Journal, Progress


@dataclass
class SweepPoint:
    """One value of the setting. It has no ``searcher`` if that value is proven infeasible."""

    value: float
    network: Network | None = None
    searcher: Searcher | None = None
    result: Result | None = None

    @property
    def level(self) -> float:
        return math.inf if self.result is None else level_of(evaluation_of(self.result))


def point_at(
    network: Network, over: str, value: float, strategy: Strategy, journal: Journal
) -> SweepPoint:
    point = SweepPoint(value)
    try:
        point.network = network.with_settings(**{over: value})
        point.searcher = Searcher.of(point.network, strategy)
        point.network = point.searcher.network
    except (InputError, NoDesignError) as error:
        _note_failure(journal.progress(value), error)
    else:
        point.result = journal.saved_result(value, point.network)
    return point


@dataclass
class Ends:
    """The designs at the two ends of a front. They give its range, and a start at each end.

    ``network`` lacks the limit that is swept. Each end is found when it is first needed.
    """

    network: Network
    over: str
    strategy: Strategy
    workers: Workers
    clock: Clock

    @cached_property
    def unlimited(self) -> Result:
        return self._best(self.network)

    @cached_property
    def tightest(self) -> Result:
        """About the least peak, or goods in transit, that the other limits allow."""
        network = Searcher.of(self.network, self.strategy).network
        is_peak = self.over == "max_peak"
        design = (
            self._calmest(network) if is_peak else design_by_rule(network, *leanest_design(network))
        )
        return Result(Evaluation(network, design), "tightest")

    def tight_start(self) -> tuple[Design, ...]:
        with suppress(InputError, NoDesignError):  # each point then says why it has no design
            if self.over in TOTALS:
                return (self.tightest.design,)
        return ()

    def loose_start(self) -> tuple[Design, ...]:
        """Only if the default values needed it: it is not worth a search of its own."""
        is_known = self.over in TOTALS and "unlimited" in vars(self)
        return (self.unlimited.design,) if is_known else ()

    def _calmest(self, network: Network) -> Design:
        """A search for the peak leaves forecasts alone, so free ones are set to their longest."""
        times = forecast_range(network)[1] if network.has_free_forecast.any() else None
        settings = changed_settings(network.settings, {"objective": "hinf", "gains": network.gains})
        if network.default_safety is not None:  # which the peak's own default would drop
            settings = replace(settings, safety_capacity=float(network.default_safety.min()))
        nodes = network.node_table
        if times is not None:
            by_firm = pd.Series(times, network.ordering_nodes)
            frame = network.nodes
            nodes = Table.of(
                with_field(frame, "forecast_time", node_names(network, frame).map(by_firm)), "nodes"
            )
        calm = with_tables(network, network.edge_table, nodes, settings)
        return replace(self._best(calm).design, forecast_time=times)

    def _best(self, network: Network) -> Result:
        clock = self.clock.first_part(POINTS)
        found = Searcher.of(network, self.strategy).best_design(self.workers, clock)
        if clock.was_interrupted:
            raise KeyboardInterrupt
        return found


@dataclass
class Passes:
    """``points`` run from the tightest limit to the loosest."""

    over: str
    points: list[SweepPoint]
    strategy: Strategy
    workers: Workers
    clock: Clock
    journal: Journal
    on_step: Callable[[float | None], None]
    ends: Ends

    def forward(self) -> None:
        """Search at every point. The design before it is feasible there, and is a candidate."""
        for place, point in enumerate(self.points):
            before = _nearest(self.points[:place][::-1])
            if not (before or point.result or self.journal.progress(point.value).finished):
                before = self.ends.tight_start()
            # One part of the time is left for the way back.
            parts = len(self.points) - place + 1
            warm = (*before, *_nearest([point]), *self.strategy.warm)
            self._once("forward", point, parts, warm=warm, seed=self.strategy.seed + place)

    def back(self) -> None:
        """Looser points may have found a better basin, so solve once from the next one's."""
        for place in reversed(range(len(self.points))):
            if warm := _nearest(self.points[place + 1 :]) or self.ends.loose_start():
                self._once("back", self.points[place], place + 1, warm=warm, starts=1)
            else:
                self.on_step(None)

    def make_monotone(self) -> None:
        """A looser limit must not come out worse, so pass on any better design of a tighter one."""
        best = self.points[0]
        for point in self.points[1:]:
            if best.level < point.level:
                clock, warm = self.clock.first_part(1), _nearest([best])
                self._improve(point, clock, warm, takes_ties=True, starts=1)
                self.journal.write()
            best = point if point.level <= best.level else best

    def _once(self, name: str, point: SweepPoint, parts_of_time: int, **strategy: Any) -> None:
        progress = self.journal.progress(point.value)
        if name not in progress.finished:
            clock = self.clock.first_part(parts_of_time)
            self._improve(point, clock, **strategy)
            if not clock.expired:  # else a resumed sweep takes it up again
                progress.finished.append(name)
            self.journal.write()
        self.on_step(point.level if point.result else None)

    def _improve(
        self,
        point: SweepPoint,
        clock: Clock,
        warm: tuple[Design, ...],
        takes_ties: bool = False,
        **strategy: Any,
    ) -> None:
        """Search again. With ``takes_ties`` a design wins even by less than the tolerance."""
        if point.searcher is None:
            return
        tolerance = objective_of(point.searcher.network).tolerance(point.searcher.network)
        progress, found = self.journal.progress(point.value), None
        if self.over == "forecast_time":  # a neighbour's design must not bring its own along
            warm = tuple(replace(design, forecast_time=None) for design in warm)
        try:
            found = point.searcher.using(warm=warm, **strategy).best_design(self.workers, clock)
        except (InputError, NoDesignError) as error:
            if point.result is None:
                _note_failure(progress, error)
        if clock.was_interrupted:
            raise KeyboardInterrupt
        level = level_of(evaluation_of(found)) if found else math.inf
        if found and level < point.level - (0 if takes_ties else tolerance):
            point.result = _with_earlier_runs(found, point.result)
            self.journal.save_result(point.value, point.result)
            progress.status, progress.reason = "valid", ""
            progress.converged = False
        if found and found.search and found.search.converged:
            progress.converged |= abs(level - point.level) <= tolerance


def _nearest(points: Iterable[SweepPoint]) -> tuple[Design, ...]:
    """The first design among ``points``, if there is one."""
    return tuple(point.result.design for point in points if point.result)[:1]


def _note_failure(progress: Progress, error: InputError | NoDesignError) -> None:
    progress.status = "infeasible" if isinstance(error, InputError) else "not found"
    progress.reason = " ".join(str(error).splitlines())


def _with_earlier_runs(found: Result, earlier: Result | None) -> Result:
    if earlier is None or earlier.search is None or found.search is None:
        return found
    runs = earlier.search.runs + found.search.runs
    search = replace(found.search, runs=runs, seconds=earlier.search.seconds + found.search.seconds)
    return Result(Evaluation(found.network, found.design), found.label, search)
