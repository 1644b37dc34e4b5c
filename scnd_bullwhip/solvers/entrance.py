"""The one way into the search. Studies, reports and commands know nothing that lies behind it.

A `Strategy` says how to search, and a `Searcher` searches one network by it:

    searcher = Searcher.of(network, Strategy(starts=8))
    with searcher.workers() as workers:
        result = searcher.best_design(workers, Clock())
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import design_by_rule
from scnd_bullwhip.formulations.objectives import with_row_for_ceiling
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import InfeasibleError, Problem, quoted, refuse
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.network.validation import SUM_TOLERANCE
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.evaluating import design_of
from scnd_bullwhip.solvers.local.space import Space
from scnd_bullwhip.solvers.runtime.interrupts import Clock
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.solvers.search import tuning
from scnd_bullwhip.solvers.search.few_changes import few_changes
from scnd_bullwhip.solvers.search.race import Race, contestants, race
from scnd_bullwhip.solvers.search.rules import retuned
from scnd_bullwhip.solvers.search.safety import with_attainable_safety
from scnd_bullwhip.solvers.search.solving import Solver, Strategy, best_design, reference_designs
from scnd_bullwhip.solvers.task import Backend, IpoptSettings, Task, task_for

if TYPE_CHECKING:
    from scnd_bullwhip.formulations.symbolic.model import Model
    from scnd_bullwhip.formulations.symbolic.own_objective import OwnObjective

__all__ = ["Backend", "Clock", "IpoptSettings", "Race", "Solver", "Strategy"]
__all__ += ["Effort", "Searcher", "Starts", "reference_designs", "retuned"]

Starts = Design | Result | Sequence[Design | Result]


class Effort(NamedTuple):
    """What a search would take, as estimated from the size of the network."""

    method: str
    starts: int
    seconds_a_start: float

    @classmethod
    def of(cls, network: Network, strategy: Strategy) -> "Effort":
        return Searcher(Task(Ranges.of(network)), strategy).effort

    def workers(self, strategy: Strategy) -> Workers:
        """Unless the strategy's ``jobs`` says otherwise, a short search runs in this process."""
        is_short = self.starts * self.seconds_a_start < tuning.WORTH_WORKERS
        return Workers(
            1 if strategy.jobs is None and is_short else strategy.jobs, strategy.scheduler
        )


@dataclass(frozen=True, eq=False)
class Searcher:
    """Every design that it returns has been verified apart from the solvers."""

    _task: Task
    strategy: Strategy

    @classmethod
    def of(cls, network: Network, strategy: Strategy, **options: Any) -> "Searcher":
        """``options`` are those of `task_for`. Limits that provably cannot be met are refused."""
        task = task_for(network, seed=strategy.seed, **options)
        return cls(with_attainable_safety(task, Clock()), strategy)

    @property
    def network(self) -> Network:
        """With its ceilings as numbers, and the default floor and safety capacity."""
        return self._task.network

    @property
    def effort(self) -> Effort:
        method = tuning.explorer(self._task, self.strategy.solver)
        seconds = tuning.work_of_a_start(self._task, method)
        return Effort(method, self.strategy.start_count(self._task), seconds)

    def workers(self) -> Workers:
        """They may serve other searchers too."""
        strategy = self.strategy
        if self._task.ipopt.log and strategy.jobs is None:  # or the logs would be interleaved
            strategy = replace(strategy, jobs=1)
        return self.effort.workers(strategy)

    def using(self, **changes: Any) -> "Searcher":
        """With changes to its strategy."""
        return replace(self, strategy=replace(self.strategy, **changes))

    def starting_from(self, start: Starts | None) -> "Searcher":
        """With the analyst's designs as its first starts, each moved inside the bounds."""
        if start is None:
            return self
        network, most = self.network, self.strategy.starts
        listed = start if isinstance(start, Sequence) and not isinstance(start, str) else [start]
        if not listed:
            raise refuse("start is empty", "Give at least one design, or leave it out")
        if most is not None and len(listed) > most:
            cause = f"start has {len(listed)} designs, and starts is only {most}"
            raise refuse(cause, "Raise starts, or leave it out")
        space, given = Space(self._task.ranges), []
        for each in listed:
            design = design_of(network, each, "start")
            if (abs(network.topology.sum_by_firm(design.share) - 1) > SUM_TOLERANCE).any():
                raise refuse("the shares of start do not sum to 1 at every firm", "Scale them")
            routes = space.nearest(design.share, design.shortening)
            given.append(design_by_rule(network, *routes, design))
        return self.using(given=tuple(given))

    def best_design(self, workers: Workers, clock: Clock) -> Result:
        return self._checked_for_ipopt(best_design(self._task, self.strategy, workers, clock))

    def best_design_of(self, model: "Model", workers: Workers, clock: Clock) -> Result:
        """Under the constraints and the objective that the analyst has given a model."""
        task, own = replace(self._task, own_constraints=model.constraints), model._objective
        if own is not None:
            ranges = Ranges.of(with_row_for_ceiling(self.network))
            task = replace(task, ranges=ranges, own_objective=own)
        if not task.ranges.variable_count:
            _require_only_design_meets_constraints(task)
        result = self._checked_for_ipopt(best_design(task, self.strategy, workers, clock))
        return result if own is None else _in_own_units(result, self.network, own)

    def few_changes(self, max_changes: int, workers: Workers, clock: Clock) -> list[Result]:
        """Today's design, and then one for each step of the plan."""
        results = few_changes(self._task, max_changes, self.strategy, workers, clock)
        self._checked_for_ipopt(results[-1])
        return results

    def contestants(self, asked: Sequence[str] | None) -> list[str]:
        """The solvers for a `race`: those asked for, checked, or else the two that suit."""
        return contestants(self._task, asked)

    def race(self, solvers: Sequence[str], clock: Clock) -> Race:
        """Each solver's search from the same starts, in an equal part of the time."""
        with self.using(solver=solvers[0]).workers() as workers:
            found = race(self._task, self.strategy, solvers, workers, clock)
        self._task.ipopt.warn_if_unused(found.runs.values())
        return found

    def _checked_for_ipopt(self, result: Result) -> Result:
        self._task.ipopt.warn_if_unused(result.search.runs if result.search else ())
        return result


def _require_only_design_meets_constraints(task: Task) -> None:
    only = design_by_rule(task.network, task.ranges.min_share, task.ranges.min_shortening)
    if broken := [each.name for each in task.own_constraints if not each.holds(only)]:
        cause = f"no share or lead time can change, and the only design breaks {quoted(broken)}"
        raise InfeasibleError(Problem(cause, "Loosen it, or give a budget or a choice of lanes"))


def _in_own_units(result: Result, network: Network, own: "OwnObjective") -> Result:
    """The runs hold levels, which mean nothing to the analyst whose objective it is."""
    assert result.search is not None
    runs = tuple(
        replace(
            run,
            objective_db=None,
            own_value=None if run.objective_db is None else own.value_of(run.objective_db),
            history=tuple(map(own.value_of, run.history)),
        )
        for run in result.search.runs
    )
    value = own.value(evaluation := Evaluation(network, result.design))
    search = replace(
        result.search,
        runs=runs,
        notes=(f"The design minimizes {own.name}, which is {value:,.6g}.", *result.search.notes),
        objective=network.settings.objective,
        own_objective=own.name,
        own_value=value,
    )
    return Result(evaluation, result.label, search)
