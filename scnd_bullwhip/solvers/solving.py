"""The joint design, from the analyst's question to a verified answer."""

import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from scnd_bullwhip.bounds.peak import LowerBound, lower_bound
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import UnboundedGainError, design_by_rule
from scnd_bullwhip.formulations.objectives import COST, PEAK, objective_of
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import BullwhipError, InfeasibleError, NoDesignError
from scnd_bullwhip.network.network import has_todays_design
from scnd_bullwhip.results.record import Search
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.evaluating import evaluate
from scnd_bullwhip.solvers.linear.baselines import available_baselines
from scnd_bullwhip.solvers.linear.feasibility import (
    flow_feasible_shares,
    leanest_design,
    tidy_shares,
)
from scnd_bullwhip.solvers.local.method import Clock, SolverError
from scnd_bullwhip.solvers.runtime.interrupts import progress_bar, stopped_by_interrupt
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.solvers.search import responsiveness, tuning
from scnd_bullwhip.solvers.search.multistart import Candidate, Multistart
from scnd_bullwhip.solvers.search.refining import AT_BOUND_DB, is_at_bound, refine_best
from scnd_bullwhip.solvers.search.rules import (
    held_gain_error,
    with_idle_firms_as_today,
)
from scnd_bullwhip.solvers.search.starts import Start, slowest_shares
from scnd_bullwhip.solvers.task import Task


@dataclass(frozen=True)
class Strategy:
    """How to search. ``warm`` designs are starts, and candidates if they pass verification.

    So are the analyst's ``given`` ones, which are all run, and first.
    """

    solver: str = "auto"
    starts: int | None = None
    seed: int = 0
    perturbs: bool = True
    warm: tuple[Design, ...] = ()
    progress: bool = False
    given: tuple[Design, ...] = ()
    is_brief: bool = False
    """Whether to refine the best design only once, which is enough for a point on a curve."""

    def start_count(self, task: Task) -> int:
        count = self.starts or tuning.default_starts(task, tuning.explorer(task, self.solver))
        return max(count, len(self.given))


def best_design(task: Task, strategy: Strategy, workers: Workers, clock: Clock) -> Result:
    """Solve the joint problem (23): the best verified design, also if the search is cut short."""
    method, count = tuning.explorer(task, strategy.solver), strategy.start_count(task)
    search = Multistart(task, workers, clock, strategy.seed)
    references: dict[str, Result] = {}
    bound = fastest = held = None
    with (
        progress_bar(strategy.progress, "Solving", count, task.network) as advance,
        stopped_by_interrupt(clock, workers),
    ):
        search.on_run = lambda best_db: advance(None if task.own_objective else best_db)
        references = reference_designs(task)
        given = _given_designs(task, references, strategy.warm)
        own = [("given", design) for design in strategy.given]
        for label, design in own + given:
            search.consider(design, label)
        bound = lower_bound(task.network)
        held = None if search.ranked else held_gain_error(task, [design for _, design in given])
        if isinstance(held, InfeasibleError):
            raise held
        if task.network.settings.min_crossover is not None and not (search.ranked or held):
            fastest = responsiveness.fastest_design(task, [design for _, design in given], clock)
            if fastest is not None:
                search.consider(fastest, "most responsive")
                given.insert(0, ("most responsive", fastest))
        if fastest is not None and not search.ranked:
            count = min(count, max(tuning.STARTS_IF_INFEASIBLE, len(own)))
        if task.ranges.variable_count:
            search.explore(method, count, own if task.paper else own + given, strategy.perturbs)
            _start_from_calmest(search, strategy, method)
            refine_best(search, strategy.solver, method, bound, strategy.is_brief)
    require_solver_ran(search, strategy.solver)
    if (best := search.best()) is None:
        raise _failure(search, fastest, held)
    is_final = clock.reason or task.own_objective  # the latter may care about idle firms too
    design = best.design if is_final else with_idle_firms_as_today(task, best.design)
    record = replace(
        record_of(search, strategy.solver, best.found_by),
        baseline_peaks_db={
            label: each.peak_db for label, each in references.items() if each.stable
        },
        lower_bound=bound,
        notes=_notes(search, best, bound),
        converged=search.has_converged(best) or not task.ranges.variable_count,
        baseline_costs={
            label: each.total_cost or 0.0
            for label, each in references.items()
            if each.stable and objective_of(task.network) is COST
        },
        least_cost=bound.cost if bound and objective_of(task.network) is COST else None,
    )
    return Result(Evaluation(task.network, design), "optimized", record)


def reference_designs(task: Task) -> dict[str, Result]:
    """The baselines, and today's design if the files have one."""
    references = available_baselines(task.network)
    if has_todays_design(task.network) or objective_of(task.network) is COST:
        with suppress(UnboundedGainError):
            references["today"] = evaluate(task.network)
    return references


def _given_designs(
    task: Task, references: Mapping[str, Result], warm: tuple[Design, ...]
) -> list[tuple[str, Design]]:
    """The known designs with their gains set by the rule: warm ones, today's, then the rest."""
    network = task.network
    is_cost = objective_of(network) is COST

    def rank(result: Result) -> float:
        return (result.total_cost or 0) if is_cost else result.peak_db

    ordered = sorted(references, key=lambda label: (label != "today", rank(references[label])))
    known = [("warm", design) for design in warm]
    known += [(label, references[label].design) for label in ordered]
    choices: list[tuple[str, Floats, Floats, Design | None]]
    choices = [(label, design.share, design.shortening, design) for label, design in known]
    if not any(label != "today" and not each.violations for label, each in references.items()):
        share = flow_feasible_shares(network, tidy_shares(network, network.lanes.share))
        choices.append(("even", share, task.ranges.min_shortening, None))
    if network.settings.max_transit is not None:
        choices.append(("least transit", *leanest_design(network), None))
    choices.append(("slowest", slowest_shares(task.ranges), task.ranges.min_shortening, None))
    given, seen, is_free = [], set(), bool(network.has_free_gain.any())
    for label, share, shortening, rules in choices:
        if (key := (share.tobytes(), shortening.tobytes(), is_free and rules)) not in seen:
            seen.add(key)
            with suppress(UnboundedGainError):
                given.append((label, design_by_rule(network, share, shortening, rules)))
    return given


def _start_from_calmest(search: Multistart, strategy: Strategy, method: str) -> None:
    """If no start got under ``max_peak``, lower the peak alone, and go on from there."""
    task, network = search.task, search.task.network
    if search.ranked or network.settings.max_peak is None or objective_of(network) is PEAK:
        return
    by_peak = network.with_settings(objective="hinf", gains=network.gains, max_peak=None)
    by_peak_task = replace(task, ranges=replace(task.ranges, network=by_peak), own_objective=None)
    quietly = replace(strategy, progress=False)
    with suppress(NoDesignError):
        calmest = best_design(by_peak_task, quietly, search.workers, search.clock).design
        search.consider(calmest, "calmest")
        stages = tuning.stages_of(task, method)[1:]  # the smoothest would leave the ceiling
        search.run([Start(task, method, stages, search.clock, "calmest", calmest)])


def require_solver_ran(search: Multistart, solver: str) -> None:
    """A known design is no answer if every call of the solver that was asked for failed."""
    if any(run.evaluations for run in search.runs if solver in ("auto", run.solver)):
        return
    for each in search.failed:
        if each.error is SolverError:
            mend = "Change its options, or use another solver"
            raise NoDesignError(f"The solver never ran: {each.run.failure}. {mend}.")


def record_of(search: Multistart, solver: str, found_by: str) -> Search:
    """What every search records of itself, as of now."""
    return Search(
        solver=solver,
        backend=_backend_of(search),
        seed=search.seed,
        found_by=found_by,
        seconds=time.time() - search.clock.began,
        runs=search.runs,
        cut_short=search.clock.reason,
        objective=search.task.network.settings.objective,
    )


def _backend_of(search: Multistart) -> str | None:
    if not any(run.solver == "ipopt" for run in search.runs):
        return None
    from scnd_bullwhip.solvers.local.backends import chosen_backend

    return chosen_backend(search.task.ipopt.backend)


def _notes(search: Multistart, best: Candidate, bound: LowerBound | None) -> tuple[str, ...]:
    task, notes = search.task, []
    errors = [each.run for each in search.failed if each.error and each.run.start == "best"]
    if errors:
        notes.append(
            f"A last refinement by {errors[-1].solver} failed, and the best design found without "
            f"it is kept: {errors[-1].status.rstrip('.')}."
        )
    refined = [run for run in search.runs if run.start == "best" and run.failure is None]
    if refined and (residual := refined[-1].optimality or 0) > tuning.OPTIMALITY:
        notes.append(
            f"The last refinement ended with a KKT residual of {residual:.1e}, above "
            f"{tuning.OPTIMALITY:.0e}, so small improvements nearby may remain."
        )
    if bound is not None and is_at_bound(task, best, bound):
        notes.append(
            f"The peak cannot be improved by {AT_BOUND_DB} dB: {bound.reason}. "
            "The rest was lowered too."
        )
    if task.is_robust:
        mean = f"{best.objective_db:.2f} dB"
        if objective_of(task.network) is COST:
            mean = f"a cost of {COST.value(best.objective_db):,.6g} (the geometric mean)"
        notes.append(
            f"The design minimizes the mean over {len(task.scenarios)} scenarios of lead times, "
            f"which is {mean}. Judge it on fresh draws, with stress."
        )
    if task.network.time.is_discrete and task.ranges.shortening_moves.any():
        notes.append("Whole-period shortenings come from a heuristic: solve, round, solve again.")
    if task.share_step is not None:
        notes.append(f"Shares in steps of {task.share_step:g} come from a rounding heuristic.")
    return tuple(notes)


def _failure(search: Multistart, fastest: Design | None, held: Exception | None) -> BaseException:
    """The error that best explains why a search has no valid design."""
    task = search.task
    if search.clock.was_interrupted:
        return KeyboardInterrupt()
    if held is not None:
        return held
    has_own = task.own_constraints or task.own_objective
    if fastest is not None and not has_own and task.share_step is None:
        return responsiveness.floor_error(task, fastest)
    faults = Counter(run.failure for run in search.runs if run.failure)
    if all(each.error is UnboundedGainError for each in search.failed):
        try:
            design_by_rule(task.network, task.network.lanes.share, task.ranges.min_shortening)
        except BullwhipError as unbounded:
            return unbounded
    if not faults:
        return NoDesignError("No valid design was found in the time given. Allow more time.")
    return NoDesignError(
        f"None of {len(search.runs)} starts gave a valid design, though one may exist. "
        f"A typical fault: {faults.most_common(1)[0][0]}. Loosen the limits, or try more starts."
    )
