"""Designs that alter few firms, by a greedy heuristic: each step adds the firm that helps most."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import design_by_rule, todays_design
from scnd_bullwhip.evaluation.verification import violations
from scnd_bullwhip.formulations.objectives import objective_of
from scnd_bullwhip.network.arrays import Flags, Indices
from scnd_bullwhip.network.design import SAME_GAIN, Design, changed_firms
from scnd_bullwhip.network.errors import NoDesignError
from scnd_bullwhip.network.loads import with_default_safety
from scnd_bullwhip.network.network import admitting_todays_shares
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.network.schema import require_count
from scnd_bullwhip.results.record import Run
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.local.method import CONVERGED
from scnd_bullwhip.solvers.runtime.interrupts import Clock, progress_bar, stopped_by_interrupt
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.solvers.search import tuning
from scnd_bullwhip.solvers.search.local_solve import sampling_at
from scnd_bullwhip.solvers.search.multistart import Candidate, Multistart
from scnd_bullwhip.solvers.search.safety import lowered_to
from scnd_bullwhip.solvers.search.solving import Strategy, record_of, require_solver_ran
from scnd_bullwhip.solvers.search.starts import Start
from scnd_bullwhip.solvers.task import Task

STARTS_PER_FIRM = (6, 24)
"""The fewest and the most, by default. Found by trial."""
WORK_OF_A_SMALL_STEP = 8.0
"""Seconds. A cheaper step gets more starts for each firm, until it takes this long. Found by
trial."""
WORK_PER_STEP = 20.0
"""Seconds. A step that would take longer tries only the promising firms. Found by trial."""
FEWEST_FIRMS_TRIED = 4
"""In each step, whatever that costs. Found by trial."""
HEURISTIC = "The firms to change were chosen by a greedy heuristic, one at a time."


def few_changes(
    task: Task, max_changes: int, strategy: Strategy, workers: Workers, clock: Clock
) -> list[Result]:
    """Today's design as the tables give it, then a verified design for each step.

    A step may revise the firms of earlier steps. The list ends early if no firm helps.
    """
    require_count("max_changes", max_changes)
    network = with_default_safety(admitting_todays_shares(task.network))
    today = design_by_rule(network, network.lanes.share, network.lanes.shortening)
    # One firm cannot make up for all that is tight today, so by default it must not get tighter.
    task = lowered_to(replace(task, ranges=Ranges.of(network)), today)
    network = task.network
    as_given = Evaluation(network, todays_design(network))
    # Today's shares need not be in whole steps. Each trial judges its own firms by that.
    search = Multistart(replace(task, share_step=None), workers, clock, strategy.seed)
    search.consider(today, "today")
    current = today
    steps: list[Candidate] = []
    with (
        progress_bar(strategy.progress, "Planning", max_changes, task.objective) as advance,
        stopped_by_interrupt(clock, workers),
    ):
        for _ in range(max_changes):
            before = min((each.level for each in search.ranked), default=np.inf)
            search.run(_trials(task, today, current, strategy, clock))
            if not search.ranked or search.ranked[0].level > before - task.tolerance:
                break
            steps.append(search.ranked[0])
            current = search.ranked[0].design
            advance(search.ranked[0].level)
    if not search.ranked and clock.was_interrupted:
        raise KeyboardInterrupt
    require_solver_ran(search, strategy.solver)
    if not search.ranked:
        raise NoDesignError(
            f"Today's design is not valid ({search.task.judge(today).fault}), and no change at "
            "one firm was found that mends it. Loosen that limit, or solve without max_changes."
        )
    if not steps and violations(as_given):  # the last design is always a verified one
        steps.append(search.ranked[0])
    record = replace(
        record_of(search, strategy.solver, "today", {"today": Result(as_given, "today")}),
        notes=(HEURISTIC, *_effect_of_new_gains(as_given, today)),
        converged=not steps and _is_optimum_already(search.runs, clock),
    )
    results = [Result(as_given, "today", record)]
    for best in steps:
        own = replace(record, found_by=best.found_by, converged=search.has_converged(best))
        results.append(Result(Evaluation(network, best.design), "planned", own))
    return results


def _is_optimum_already(runs: Sequence[Run], clock: Clock) -> bool:
    """Of a search that found no step: whether each firm's solve from today's design converged."""
    statuses = {run.status for run in runs if run.start == "today"}
    return statuses == {CONVERGED} and not clock.reason


def _effect_of_new_gains(as_given: Evaluation, at_margin: Design) -> tuple[str, ...]:
    if np.allclose(as_given.design.gain, at_margin.gain, rtol=SAME_GAIN, atol=0):
        return ()
    objective = objective_of(as_given.network)
    reached = objective.written(objective.level(Evaluation(as_given.network, at_margin)))
    is_free = as_given.network.gains == "free"
    where = "within its limits" if is_free else "at the margin"
    return (
        f"Step 1 also sets every firm's gain {where}. With today's sourcing, that alone "
        f"gives {objective.article} {objective.label} of {reached}.",
    )


def _trials(
    task: Task, today: Design, current: Design, strategy: Strategy, clock: Clock
) -> list[Start]:
    """Starts for each firm that might join those changed so far."""
    changed = changed_firms(task.network, today, current)
    per_firm = strategy.starts or _starts_per_firm(task)
    starts = []
    for firm in _promising_firms(task, current, ~changed, per_firm):
        held = ~changed & (np.arange(len(changed)) != firm)
        trial = replace(
            task, ranges=task.ranges.holding_routes(today, held).holding_rules(today, held)
        )
        method = tuning.explorer(trial, strategy.solver)
        first = Start(trial, method, tuning.stages_of(trial, method), clock, "today", current)
        # The smooth first stages lead to few optima, so half of the starts skip them.
        sharp = replace(first, kind="perturbed", stages=first.stages[-2:])
        starts += [first, *[replace(first, kind="random"), sharp] * per_firm][:per_firm]
    return starts


def _starts_per_firm(task: Task) -> int:
    """More where they are cheap, lest luck decide which firm seems to help most."""
    one_each = max(task.ranges.firm_moves.sum(), 1) * tuning.work_of_a_start(task, "large")
    return int(np.clip(WORK_OF_A_SMALL_STEP / one_each, *STARTS_PER_FIRM))


def _promising_firms(task: Task, design: Design, is_open: Flags, per_firm: int) -> Indices:
    """All open firms, or in a large network those whose best small move helps most."""
    firms = np.flatnonzero(is_open & task.ranges.firm_moves)
    # A start that moves only a few firms is counted as a third of a full one.
    affordable = int(WORK_PER_STEP / (per_firm * tuning.work_of_a_start(task, "large") / 3))
    if len(firms) <= (count := max(affordable, FEWEST_FIRMS_TRIED)):
        return firms
    problem, stage = task.problem(), tuning.STAGES[1]
    problem.set_stage(sampling_at(task, design, stage), stage.steepness)
    space = problem.space
    point = problem.at(space.of(design))
    move = space.project(point.x - point.gradient / (abs(point.gradient).max() or 1)) - point.x
    # The first-order improvement from each firm's part of a projected gradient step. A little of
    # its influence on the peak is added (0.01, by trial), to rank firms that have none.
    promise = np.bincount(space.firm, -point.gradient * move, len(is_open)) + 0.01 * point.influence
    return firms[np.argsort(-promise[firms])[:count]]
