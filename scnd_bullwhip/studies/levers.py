"""What new ordering rules and new sourcing buy, each alone and both together."""

import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import design_by_rule, todays_design
from scnd_bullwhip.formulations.objectives import level_of, objective_of
from scnd_bullwhip.network.display import View, displayed, plain
from scnd_bullwhip.network.errors import InfeasibleError, NoDesignError, refuse
from scnd_bullwhip.network.network import Network, require_network
from scnd_bullwhip.network.settings import Setting
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers import api
from scnd_bullwhip.solvers.evaluating import evaluate, evaluation_of
from scnd_bullwhip.solvers.local.method import Clock
from scnd_bullwhip.solvers.runtime.interrupts import progress_bar, stopped_by_interrupt
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.solvers.search import tuning
from scnd_bullwhip.solvers.search.few_changes import admitting_todays_shares
from scnd_bullwhip.solvers.search.multistart import TIE_DB, Multistart
from scnd_bullwhip.solvers.search.rules import with_idle_firms_as_today
from scnd_bullwhip.solvers.solving import Strategy, best_design, record_of, require_solver_ran
from scnd_bullwhip.solvers.task import Task
from scnd_bullwhip.studies.comparison.side_by_side import figure_table

LEVERS = ("rules", "sourcing", "both")
STARTS_FOR_RULES = 4
"""At most, by default. On fixed routes the starts mostly end at one optimum. Found by trial."""


@displayed
@dataclass(frozen=True, eq=False)
class Levers:
    """What `levers` found.

    Attributes
    ----------
    results
        ``today`` as the tables give it, and the verified designs ``rules``, ``sourcing`` and
        ``both``. A lever that has no valid design is left out.
    reasons
        For each lever that is left out, why.
    """

    results: dict[str, Result]
    reasons: dict[str, str] = field(default_factory=dict)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each design. ``saving`` is the part of today's objective that goes."""
        table = figure_table(self.results)
        figure = objective_of(self.results["today"].network).figure
        values = table["peak" if figure == "peak_db" else figure]
        table.insert(1, "saving", 1 - values / values[0] if np.isfinite(values[0]) else np.nan)
        return table

    @property
    def notes(self) -> tuple[str, ...]:
        """Why a lever is missing, was cut short, or does worse than one would expect."""
        notes = [f"{lever}: {reason}" for lever, reason in self.reasons.items()]
        for lever, result in self.results.items():
            if result.search and (reason := result.search.cut_short):
                notes.append(f"{lever}: cut short ({reason}), with the best design so far.")
        db = {lever: level_of(evaluation_of(each)) for lever, each in self.results.items()}
        if db.get("both", -np.inf) > db.get("sourcing", np.inf) + TIE_DB:
            notes.append(
                "New sourcing alone does better than both, because it keeps today's gains and a "
                "new rule must meet the limits on gains (--gains, --disk-margin, max_gain)."
            )
        return tuple(notes)

    def to_dict(self) -> dict[str, Any]:
        designs = {lever: result.to_dict() for lever, result in self.results.items()}
        return {"table": plain(self.table), "notes": list(self.notes), "results": designs}

    def _heading(self) -> str:
        return f"Levers of {self.results['today'].network.name!r}: {', '.join(self.results)}"

    def _view(self) -> View:
        figures = ["total_cost", "freight_cost", "safety_stock", "h2_norm", "peak_db", "crossover"]
        table = self.table.filter(["design", "saving", *figures])
        notes = (
            *self.notes,
            "What a design makes worse than today is in .results[design].warnings.",
        )
        return View({}, table, "Designs (.table)", notes)


def levers(
    network: Network,
    *,
    solver: api.Solver = "auto",
    starts: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **settings: Setting,
) -> Levers:
    """Solve for new ordering rules on today's lanes, new sourcing with today's rules, and both.

    New rules have free gains, unless ``gains`` is ``margin``. The search for both starts from the
    other two designs. A share that is above the general cap today becomes its lane's cap. The
    three searches share ``time_limit``; the other arguments are those of `solve`.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> sb.levers(sb.load("five_node"), solver="sqp", starts=1).table["design"].tolist()
    ['today', 'rules', 'sourcing', 'both']
    """
    clock = Clock.allowing(time_limit)
    strategy = api.checked_strategy(solver, starts, seed, progress)
    network = require_network(network).with_settings(**settings)
    if network.settings.gains == "held":
        cause = "gains is held, and two of the three levers change the ordering rules"
        raise refuse(cause, "Set gains to free, or use solve")
    return solve_levers(network, strategy, jobs, scheduler, clock)


def levers_beside(
    both: Result, strategy: Strategy | None = None, jobs: int | None = None
) -> Levers:
    """The two single levers, beside a design that has been solved for already."""
    network = both.network
    network = network.with_settings(gains="margin" if network.gains == "margin" else "free")
    return solve_levers(network, strategy or Strategy(), jobs, None, Clock(), both)


def solve_levers(
    network: Network,
    strategy: Strategy,
    jobs: int | None,
    scheduler: str | None,
    clock: Clock,
    both: Result | None = None,
) -> Levers:
    network = network.with_settings(gains=network.settings.gains or "free")
    if not np.isnan(network.edge_table.numbers("share")).all():
        network = admitting_todays_shares(network)
    task = api.task_for(network)
    results, reasons = {"today": evaluate(network)}, {}
    wanted = LEVERS if both is None else LEVERS[:2]
    with api.workers_for(task, strategy, jobs, scheduler) as workers:
        for done, lever in enumerate(wanted):
            part = Clock(time.time() + (clock.deadline - time.time()) / (len(wanted) - done))
            try:
                if lever == "rules":
                    results[lever] = _best_rules(task, strategy, workers, part)
                elif lever == "sourcing":
                    held = api.task_for(network.with_settings(gains="held"))
                    results[lever] = best_design(held, strategy, workers, part)
                else:
                    warm = tuple(each.design for each in reversed(results.values()))[:-1]
                    results[lever] = best_design(task, replace(strategy, warm=warm), workers, part)
            except (InfeasibleError, NoDesignError) as error:
                if lever == "both" and len(results) == 1:
                    raise
                reasons[lever] = str(error)
            if part.was_interrupted:
                reasons |= dict.fromkeys(wanted[done + 1 :], "Interrupted before its search.")
                break
    return Levers(results if both is None else {**results, "both": both}, reasons)


def _best_rules(task: Task, strategy: Strategy, workers: Workers, clock: Clock) -> Result:
    """`best_design` cannot serve, since it takes the baselines' routes as candidates."""
    network, today = task.network, todays_design(task.network)
    today = design_by_rule(network, today.share, today.shortening, today)
    task = replace(task, ranges=task.ranges.holding_routes(today))
    search = Multistart(task, workers, clock, strategy.seed)
    search.consider(today, "today")
    if has_choice := bool(task.ranges.variable_count):
        method = tuning.explorer(task, strategy.solver)
        count = strategy.starts or min(strategy.start_count(task), STARTS_FOR_RULES)
        with (
            progress_bar(strategy.progress, "Retuning", count, task.network) as search.on_run,
            stopped_by_interrupt(clock, workers),
        ):
            search.explore(method, count, [("today", today)], perturbs=False)
            if search.ranked:
                search.refine(method, (tuning.finish_of(task, method),))
    if (best := search.best()) is None:
        if clock.was_interrupted:
            raise KeyboardInterrupt
        fault = task.judge(today).fault
        raise NoDesignError(f"No rules were found that make today's routes valid ({fault}).")
    require_solver_ran(search, strategy.solver)
    record = replace(
        record_of(search, strategy.solver, best.found_by),
        notes=("The shares and lead times were held as they are today.",),
        converged=search.has_converged(best) or not has_choice,
    )
    design = with_idle_firms_as_today(task, best.design)
    return Result(Evaluation(network, design), "optimized", record)
