"""The joint design, from the analyst's question to a verified answer."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal, get_args

from scnd_bullwhip.bounds.peak import LowerBound, lower_bound
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import UnboundedGainError, design_by_rule, todays_design
from scnd_bullwhip.formulations.objectives import has_separate_ceiling, objective_of
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import (
    BullwhipError,
    InfeasibleError,
    NoDesignError,
    require_choice,
)
from scnd_bullwhip.network.network import Network, has_todays_design
from scnd_bullwhip.network.schema import require_count
from scnd_bullwhip.network.settings import is_given
from scnd_bullwhip.results.record import Search
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.results.rules import forecasts_at_bounds
from scnd_bullwhip.solvers.evaluating import evaluate
from scnd_bullwhip.solvers.linear.baselines import available_baselines
from scnd_bullwhip.solvers.linear.feasibility import (
    flow_feasible_shares,
    leanest_design,
    tidy_shares,
)
from scnd_bullwhip.solvers.local.method import SolverError
from scnd_bullwhip.solvers.runtime.interrupts import Clock, progress_bar, stopped_by_interrupt
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.solvers.search import responsiveness, tuning
from scnd_bullwhip.solvers.search.defaults import with_yielding_floor, with_yielding_safety
from scnd_bullwhip.solvers.search.multistart import Candidate, Multistart
from scnd_bullwhip.solvers.search.refining import AT_BOUND_DB, is_at_bound, refine_best
from scnd_bullwhip.solvers.search.rules import (
    held_gain_error,
    with_idle_firms_as_today,
)
from scnd_bullwhip.solvers.search.safety import safety_error, with_attainable_safety
from scnd_bullwhip.solvers.search.starts import Start, slowest_shares
from scnd_bullwhip.solvers.task import Task

Solver = Literal["auto", "ipopt", "sqp", "large"]


@dataclass(frozen=True)
class Strategy:
    """How to search. The first six are the arguments of `solve` that have those names."""

    solver: str = "auto"
    starts: int | None = None
    seed: int = 0
    jobs: int | None = None
    scheduler: str | None = None
    progress: bool = False
    perturbs: bool = True
    warm: tuple[Design, ...] = ()
    """Designs that are starts, and candidates if they pass verification."""
    given: tuple[Design, ...] = ()
    """The same, but the analyst's own. They are all run, and first."""
    is_brief: bool = False
    """Whether to refine the best design only once, which is enough for a point on a curve."""
    holds_routes: bool = False
    """Whether today's shares and lead times stay, which leaves out the baselines and the bound."""

    def __post_init__(self) -> None:
        require_choice("solver", self.solver, get_args(Solver))
        require_count("seed", self.seed, least=0)
        if self.starts is not None:
            require_count("starts", self.starts)

    def start_count(self, task: Task) -> int:
        count = self.starts or tuning.default_starts(task, tuning.explorer(task, self.solver))
        return max(count, len(self.given))


@dataclass
class _Known:
    """What is known before any local solve."""

    starts: list[tuple[str, Design]] = field(default_factory=list)
    references: dict[str, Result] = field(default_factory=dict)
    bound: LowerBound | None = None
    fastest: Design | None = None
    """The most responsive design, if no other meets the floor on the crossover."""
    held_gain_error: Exception | None = None


def best_design(task: Task, strategy: Strategy, workers: Workers, clock: Clock) -> Result:
    """Solve the joint problem (23): the best verified design, also if the search is cut short."""
    if strategy.holds_routes:
        task = replace(task, ranges=task.ranges.holding_routes(todays_design(task.network)))
        task = with_attainable_safety(task, clock)

    def attempt(task: Task, strategy: Strategy) -> list[Result]:
        return [conduct(Multistart(task, workers, clock, strategy.seed), strategy)]

    with_safety = partial(with_yielding_safety, attempt, clock)
    return with_yielding_floor(with_safety, clock, task, strategy)[-1]


def conduct(search: Multistart, strategy: Strategy) -> Result:
    """Take a search from the known designs, through its starts, to the last refinement."""
    task, clock, known = search.task, search.clock, _Known()
    method, count = tuning.explorer(task, strategy.solver), strategy.start_count(task)
    own = [("given", design) for design in strategy.given]
    shown = None if task.own_objective else task.objective
    with (
        progress_bar(strategy.progress, "Solving", count, shown) as search.on_run,
        stopped_by_interrupt(clock, search.workers),
    ):
        for label, design in own:
            search.consider(design, label)
        known = (_todays_routes if strategy.holds_routes else _all_routes)(search, strategy)
        if known.fastest is not None and not search.ranked:
            count = min(count, max(tuning.STARTS_IF_INFEASIBLE, len(own)))
        if task.ranges.variable_count:
            of_rules = min(tuning.starts_for_rules(task, method, count), count - len(own))
            given = own if task.paper else own + known.starts
            search.explore(method, count - of_rules, given, strategy.perturbs)
            search.vary_rules(method, of_rules, strategy.perturbs)
            _start_from_calmest(search, strategy, method)
            refine_best(search, strategy.solver, method, known.bound, strategy.is_brief)
    require_solver_ran(search, strategy.solver)
    if (best := search.best()) is None:
        raise _failure(search, strategy, known)
    is_final = clock.reason or task.own_objective  # the latter may care about idle firms too
    design = best.design if is_final else with_idle_firms_as_today(task, best.design)
    record = replace(
        record_of(search, strategy.solver, best.found_by, known.references, known.bound),
        converged=search.has_converged(best) or not task.ranges.variable_count,
    )
    evaluation = Evaluation(task.network, design)
    notes = (*_notes(search, strategy, best, record), *forecasts_at_bounds(evaluation))
    return Result(evaluation, "optimized", replace(record, notes=notes))


def reference_designs(network: Network) -> dict[str, Result]:
    """The baselines, and today's design if the files have one or a saving is to be told."""
    references = available_baselines(network)
    if has_todays_design(network) or objective_of(network).is_money:
        with suppress(UnboundedGainError):
            references["today"] = evaluate(network)
    return references


def _todays_routes(search: Multistart, strategy: Strategy) -> _Known:
    today = todays_design(network := search.task.network)
    rules = [("today", today), *(("warm", design) for design in strategy.warm)]
    starts = [
        (label, design_by_rule(network, today.share, today.shortening, design))
        for label, design in rules
    ]
    if search.task.roomiest is not None:
        starts.append(("roomiest", search.task.roomiest))
    for label, design in starts:
        search.consider(design, label)
    return _Known(starts)


def _all_routes(search: Multistart, strategy: Strategy) -> _Known:
    """Consider the known designs. If none is valid, look for the reason."""
    task, references = search.task, reference_designs(search.task.network)
    known = _Known(_given_designs(task, references, strategy.warm), references)
    for label, design in known.starts:
        search.consider(design, label)
    known.bound = lower_bound(task.network)
    if search.ranked:
        return known
    tried = [design for _, design in known.starts]
    known.held_gain_error = held_gain_error(task, tried)
    if isinstance(known.held_gain_error, InfeasibleError):
        raise known.held_gain_error
    if task.network.settings.min_crossover is not None and not known.held_gain_error:
        known.fastest = responsiveness.fastest_design(task, tried, search.clock)
    if known.fastest is not None:
        search.consider(known.fastest, "most responsive")
        known.starts.insert(0, ("most responsive", known.fastest))
    return known


def _given_designs(
    task: Task, references: Mapping[str, Result], warm: tuple[Design, ...]
) -> list[tuple[str, Design]]:
    """The known designs with their gains set by the rule: warm ones, today's, then the rest."""
    network = task.network

    def rank(result: Result) -> float:
        return (result.total_cost or 0) if task.objective.is_money else result.peak_db

    ordered = sorted(references, key=lambda label: (label != "today", rank(references[label])))
    known = [("warm", design) for design in warm]
    known += [(label, references[label].design) for label in ordered]
    if task.roomiest is not None:
        known.append(("roomiest", task.roomiest))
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
    if search.ranked or not has_separate_ceiling(network):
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


def record_of(
    search: Multistart,
    solver: str,
    found_by: str,
    references: Mapping[str, Result],
    bound: LowerBound | None = None,
) -> Search:
    """What every search records of itself, as of now."""
    stable = {label: each for label, each in references.items() if each.stable}
    costs = {}
    if is_money := search.task.objective.is_money:
        costs = {label: each.total_cost or 0.0 for label, each in stable.items()}
    return Search(
        solver=solver,
        backend=_backend_of(search),
        seed=search.seed,
        found_by=found_by,
        seconds=time.time() - search.clock.began,
        runs=search.runs,
        cut_short=search.clock.reason,
        objective=search.task.network.settings.objective,
        baseline_peaks_db={label: each.peak_db for label, each in stable.items()},
        baseline_costs=costs,
        lower_bound=bound,
        least_cost=bound.cost if bound and is_money else None,
    )


def _backend_of(search: Multistart) -> str | None:
    if not any(run.solver == "ipopt" for run in search.runs):
        return None
    from scnd_bullwhip.solvers.local.backends import chosen_backend

    return chosen_backend(search.task.ipopt.backend)


def _notes(
    search: Multistart, strategy: Strategy, best: Candidate, record: Search
) -> Iterator[str]:
    task, bound = search.task, record.lower_bound
    if strategy.holds_routes:
        yield "The shares and lead times were held as they are today."
    errors = [each.run for each in search.failed if each.error and each.run.start == "best"]
    if errors:
        yield (
            f"A last refinement by {errors[-1].solver} failed, and the best design found without "
            f"it is kept: {errors[-1].status.rstrip('.')}."
        )
    if (record.optimality or 0) > tuning.OPTIMALITY:
        yield (
            f"The last refinement ended with a KKT residual of {record.optimality:.1e}, above "
            f"{tuning.OPTIMALITY:.0e}, so small improvements nearby may remain."
        )
    if bound is not None and is_at_bound(task, best, bound):
        yield (
            f"The peak cannot be improved by {AT_BOUND_DB} dB: {bound.reason}. "
            "The rest was lowered too."
        )
    if task.is_robust:
        mean = task.objective.written(best.level)
        if task.objective.is_money:
            mean = f"a cost of {mean} (the geometric mean)"
        yield (
            f"The design minimizes the mean over {len(task.scenarios)} scenarios of lead times, "
            f"which is {mean}. Judge it on fresh draws, with stress."
        )
    if task.network.time.is_discrete and task.ranges.shortening_moves.any():
        yield "Whole-period shortenings come from a heuristic: solve, round, solve again."
    if task.share_step is not None:
        yield f"Shares in steps of {task.share_step:g} come from a rounding heuristic."


def _failure(search: Multistart, strategy: Strategy, known: _Known) -> BaseException:
    """The error that best explains why a search has no valid design."""
    task, fastest = search.task, known.fastest
    if search.clock.was_interrupted:
        return KeyboardInterrupt()
    if lacks_safety := safety_error(task):
        return lacks_safety
    if strategy.holds_routes:
        fault = task.judge(known.starts[0][1]).fault
        return NoDesignError(f"No rules were found that make today's routes valid ({fault}).")
    if known.held_gain_error is not None:
        return known.held_gain_error
    has_own = task.own_constraints or task.own_objective
    has_own_floor = is_given(task.network.settings.min_crossover)
    if fastest is not None and has_own_floor and not has_own and task.share_step is None:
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
