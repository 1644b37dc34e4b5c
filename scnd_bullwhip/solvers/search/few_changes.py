"""Designs that alter few firms, by a greedy heuristic: each step adds the firm that helps most."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import design_by_rule, todays_design
from scnd_bullwhip.evaluation.verification import FEASIBILITY_TOLERANCE, violations
from scnd_bullwhip.formulations.objectives import objective_of
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.design import SAME_GAIN, Design, changed_firms
from scnd_bullwhip.network.errors import NoDesignError, counted
from scnd_bullwhip.network.loads import with_default_safety
from scnd_bullwhip.network.network import admitting_todays_shares
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.network.schema import require_count
from scnd_bullwhip.results.record import Run
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.results.rules import forecasts_at_bounds
from scnd_bullwhip.solvers.local.method import CONVERGED
from scnd_bullwhip.solvers.runtime.interrupts import Clock, progress_bar, stopped_by_interrupt
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.solvers.search import tuning
from scnd_bullwhip.solvers.search.defaults import with_yielding_floor, with_yielding_safety
from scnd_bullwhip.solvers.search.local_solve import sampling_at
from scnd_bullwhip.solvers.search.multistart import Candidate, Multistart
from scnd_bullwhip.solvers.search.safety import lowered_to, on_network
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
LARGEST_GROUP_VARIED = 2
"""Of larger groups of firms there are too many, so only the most promising one is tried."""
SMALL_FIRM, SMALLEST_FIRM = 0.1, 1e-7
"""Of the average firm's cost. Solvers would overlook a smaller firm, so it is solved for alone and
magnified, though not so far that rounding errors count. Found by trial."""
HEURISTIC = "The firms to change were chosen by a greedy heuristic, as few at a time as help."


def few_changes(
    task: Task, max_changes: int, strategy: Strategy, workers: Workers, clock: Clock
) -> list[Result]:
    """Today's design as the tables give it, then a verified design for each step.

    A step may revise the firms of earlier steps. The list ends early if no firms help.
    """
    require_count("max_changes", max_changes)

    def steps(task: Task, strategy: Strategy) -> list[Result]:
        return _plan(task, max_changes, strategy, workers, clock)

    def attempt(task: Task, strategy: Strategy) -> list[Result]:
        # A few firms cannot make up for all that is tight today. By default it gets no tighter.
        task = on_network(task, with_default_safety(task.network))
        return with_yielding_safety(steps, clock, lowered_to(task, _todays_routes(task)), strategy)

    task = replace(task, ranges=Ranges.of(admitting_todays_shares(task.network)))
    return with_yielding_floor(attempt, clock, task, strategy)


def _todays_routes(task: Task) -> Design:
    return design_by_rule(task.network, task.network.lanes.share, task.network.lanes.shortening)


def _plan(
    task: Task, max_changes: int, strategy: Strategy, workers: Workers, clock: Clock
) -> list[Result]:
    network = task.network
    current = today = _todays_routes(task)
    as_given = Evaluation(network, todays_design(network))
    # Today's shares need not be in whole steps. Each trial judges its own firms by that.
    search = Multistart(replace(task, share_step=None), workers, clock, strategy.seed)
    search.consider(today, "today")
    level = search.ranked[0].level if search.ranked else np.inf
    steps: list[Candidate] = []
    left, together = max_changes, 1
    with (
        progress_bar(strategy.progress, "Planning", max_changes, task.objective) as advance,
        stopped_by_interrupt(clock, workers),
    ):
        while together <= min(left, task.ranges.firm_moves.sum() or 1) and not clock.expired:
            search.run(_trials(task, today, current, together, strategy, clock))
            if (step := _worthwhile(search, current, level)) is None:
                together += 1  # a peak or a fault that several firms share needs them all
                continue
            steps.append(step)
            current, level, together = step.design, step.level, 1
            left = min(left - 1, max_changes - changed_firms(network, today, current).sum())
            advance(level)
        if steps and left == 1 and not clock.expired:
            # The last firm may have saved a little, and used up half of what a pair would need.
            earlier = steps[-2].design if len(steps) > 1 else today
            if changed_firms(network, today, earlier).sum() + 2 == max_changes:
                search.run(_trials(task, today, earlier, 2, strategy, clock))
                steps[-1] = _worthwhile(search, current, level) or steps[-1]
    if not search.ranked and clock.was_interrupted:
        raise KeyboardInterrupt
    require_solver_ran(search, strategy.solver)
    if not search.ranked:
        raise NoDesignError(
            f"Today's design is not valid ({search.task.judge(today).fault}), and no change at "
            f"{counted(max_changes, 'firm')} was found that mends it. Loosen that limit, raise "
            "max_changes, or solve without it."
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
        evaluation = Evaluation(network, best.design)
        at_bounds = forecasts_at_bounds(evaluation, changed_firms(network, today, best.design))
        results.append(Result(evaluation, "planned", replace(own, notes=(*own.notes, *at_bounds))))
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


def _worthwhile(search: Multistart, current: Design, level: float) -> Candidate | None:
    """The best candidate whose saving is not negligible beside the cost of the firms it changes."""
    task = search.task
    parts = task.objective.parts(Evaluation(task.network, current))
    for each in search.ranked:
        part = parts[changed_firms(task.network, current, each.design)].sum()
        if each.level < level - task.tolerance * min(part or 1, 1):
            return each
    return None


def _trials(
    task: Task, today: Design, current: Design, together: int, strategy: Strategy, clock: Clock
) -> list[Start]:
    """Starts for each group of so many firms that might join those changed so far."""
    changed = changed_firms(task.network, today, current)
    parts = task.objective.parts(Evaluation(task.network, current))
    per_group = strategy.starts or together * _starts_per_firm(task)
    starts = []
    for group in _promising_groups(task, current, ~changed, together, per_group):
        others = ~np.isin(np.arange(len(changed)), group)
        kept, held, magnification = today, others & ~changed, 1.0
        if (of_average := float(parts[~others].sum()) * len(parts)) < SMALL_FIRM:
            kept, held, magnification = current, others, 1 / max(of_average, SMALLEST_FIRM)
        ranges = task.ranges.holding_routes(kept, held).holding_rules(kept, held)
        trial = replace(task, ranges=ranges, magnification=magnification)
        method = tuning.explorer(trial, strategy.solver)
        first = Start(trial, method, tuning.stages_of(trial, method), clock, "today", current)
        starts += [first, *_variations(first, together) * per_group][:per_group]
    return starts


def _variations(first: Start, together: int) -> list[Start]:
    """The further starts of a trial, which take turns."""
    # The smooth first stages lead to few optima, so half of the starts skip them.
    smooth = replace(first, kind="random")
    sharp = replace(first, kind="perturbed", stages=first.stages[-2:])
    if together > 1:  # every firm must be drawn into its best valley at once
        smooth = sharp = replace(sharp, kind="random", design=None)
    if tuning.varies_rules(first.task):
        smooth = replace(first, kind="rules")
    return [smooth, sharp if first.task.ranges.routing_moves.any() else smooth]


def _starts_per_firm(task: Task) -> int:
    """More where they are cheap, lest luck decide which firm seems to help most."""
    one_each = max(task.ranges.firm_moves.sum(), 1) * tuning.work_of_a_start(task, "large")
    return int(np.clip(WORK_OF_A_SMALL_STEP / one_each, *STARTS_PER_FIRM))


def _promising_groups(
    task: Task, design: Design, is_open: Flags, size: int, per_group: int
) -> list[tuple[int, ...]]:
    """All groups of ``size`` open firms, or if those are too many, the groups of the best few."""
    firms = np.flatnonzero(is_open & task.ranges.firm_moves)
    # A start that moves only a few firms is counted as a third of a full one.
    affordable = int(WORK_PER_STEP / (per_group * tuning.work_of_a_start(task, "large") / 3))
    most = max(affordable, FEWEST_FIRMS_TRIED) if size <= LARGEST_GROUP_VARIED else 1
    count = len(firms)
    while math.comb(count, size) > most:
        count -= 1
    if count < len(firms):
        firms = firms[np.argsort(-_promise(task, design)[firms])[:count]]
    return list(combinations(firms.tolist(), size))


def _promise(task: Task, design: Design) -> Floats:
    """By firm, how much its best small move lowers the objective, or the excess over any limits."""
    problem, stage = task.problem(), tuning.STAGES[1]
    problem.set_stage(sampling_at(task, design, stage), stage.steepness)
    space = problem.space
    point = problem.at(space.of(design))
    gradient, influence = point.gradient, point.influence
    if (is_over := point.excess > FEASIBILITY_TOLERANCE).any() and task.judge(design).fault:
        gradient = problem.excess_gradients(point, is_over[None].astype(float))[0]
        influence = np.zeros_like(influence)
    move = space.project(point.x - gradient / (abs(gradient).max() or 1)) - point.x
    # The first-order improvement from each firm's part of a projected gradient step. A little of
    # its influence on the peak is added (0.01, by trial), to rank firms that have none.
    return np.bincount(space.firm, -gradient * move, len(influence)) + 0.01 * influence
