"""The solves of a sweep, each started from the designs of its neighbours."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.formulations.objectives import level_of
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import InputError, NoDesignError
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers import api
from scnd_bullwhip.solvers.evaluating import evaluation_of
from scnd_bullwhip.solvers.local.method import Clock
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.solvers.search.multistart import TIE_DB
from scnd_bullwhip.solvers.solving import Strategy, best_design
from scnd_bullwhip.solvers.task import Task
from scnd_bullwhip.studies.sweep.ends import Ends
from scnd_bullwhip.studies.sweep.journal import Journal, Progress


@dataclass
class SweepPoint:
    """One value of the setting. It has no ``task`` if that value is proven infeasible."""

    value: float
    network: Network | None = None
    task: Task | None = None
    result: Result | None = None

    @property
    def objective_db(self) -> float:
        return math.inf if self.result is None else level_of(evaluation_of(self.result))


def point_at(network: Network, over: str, value: float, journal: Journal) -> SweepPoint:
    point = SweepPoint(value)
    try:
        point.network = network.with_settings(**{over: value})
        point.task = api.task_for(point.network)
    except (InputError, NoDesignError) as error:
        _note_failure(journal.progress(value), error)
    else:
        point.result = journal.saved_result(value, point.task.network)
    return point


@dataclass
class Passes:
    """``points`` run from the tightest limit to the loosest."""

    over: str
    points: list[SweepPoint]
    strategy: Strategy
    workers: Workers
    deadline: float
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
            part = 1 / (len(self.points) - place + 1)
            strategy = replace(self.strategy, seed=self.strategy.seed + place)
            warm = (*before, *_nearest([point]), *strategy.warm)
            self._once("forward", point, replace(strategy, warm=warm), part)

    def back(self) -> None:
        """Looser points may have found a better basin, so solve once from the next one's."""
        for place in reversed(range(len(self.points))):
            if warm := _nearest(self.points[place + 1 :]) or self.ends.loose_start():
                strategy = replace(self.strategy, starts=1, warm=warm)
                self._once("back", self.points[place], strategy, 1 / (place + 1))
            else:
                self.on_step(None)

    def make_monotone(self) -> None:
        """A looser limit must not come out worse, so pass on any better design of a tighter one."""
        best = self.points[0]
        for point in self.points[1:]:
            if best.objective_db < point.objective_db:
                strategy = replace(self.strategy, starts=1, warm=_nearest([best]))
                self._improve(point, strategy, Clock(self.deadline), least_improvement_db=0)
                self.journal.write()
            best = point if point.objective_db <= best.objective_db else best

    def _once(self, name: str, point: SweepPoint, strategy: Strategy, part_of_time: float) -> None:
        progress = self.journal.progress(point.value)
        if name not in progress.finished:
            clock = Clock(time.time() + part_of_time * (self.deadline - time.time()))
            self._improve(point, strategy, clock, TIE_DB)
            if not clock.expired:  # else a resumed sweep takes it up again
                progress.finished.append(name)
            self.journal.write()
        self.on_step(point.objective_db if point.result else None)

    def _improve(
        self, point: SweepPoint, strategy: Strategy, clock: Clock, least_improvement_db: float
    ) -> None:
        if point.task is None:
            return
        progress, found = self.journal.progress(point.value), None
        if self.over == "forecast_time":  # a neighbour's design must not bring its own along
            warm = tuple(replace(design, forecast_time=None) for design in strategy.warm)
            strategy = replace(strategy, warm=warm)
        try:
            found = best_design(point.task, strategy, self.workers, clock)
        except (InputError, NoDesignError) as error:
            if point.result is None:
                _note_failure(progress, error)
        if clock.was_interrupted:
            raise KeyboardInterrupt
        if found and level_of(evaluation_of(found)) < point.objective_db - least_improvement_db:
            point.result = _with_earlier_runs(found, point.result)
            self.journal.save_result(point.value, point.result)
            progress.status, progress.reason = "valid", ""
            progress.converged = False
        if found and found.search and found.search.converged:
            gap_db = abs(level_of(evaluation_of(found)) - point.objective_db)
            progress.converged |= gap_db <= TIE_DB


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
