"""One local solve: a start, its stages, and the verification of where it ended."""

import threading
import time
from dataclasses import dataclass, field, replace

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import UnboundedGainError, design_by_rule, gain_rule
from scnd_bullwhip.evaluation.norms import DB_PER_NEPER, find_peak
from scnd_bullwhip.evaluation.response import Response
from scnd_bullwhip.formulations import grids
from scnd_bullwhip.formulations.objectives import grid_size, has_separate_ceiling, sampling_for
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.limits import limits_of
from scnd_bullwhip.results.record import Run
from scnd_bullwhip.solvers.local.lbfgs import ProjectedLbfgs
from scnd_bullwhip.solvers.local.method import (
    CONVERGED,
    CUT_SHORT,
    ROUNDED,
    STALLED,
    STOPPED_EARLY,
    Iteration,
    Method,
    SolverError,
    Stage,
)
from scnd_bullwhip.solvers.local.reduced import ReducedProblem
from scnd_bullwhip.solvers.local.sqp import Sqp
from scnd_bullwhip.solvers.periods import whole_periods
from scnd_bullwhip.solvers.search.perturbation import ANOTHER_SPLIT, detuned_firms
from scnd_bullwhip.solvers.search.repair import within_limits
from scnd_bullwhip.solvers.search.rounding import in_steps
from scnd_bullwhip.solvers.search.starts import Start, first_design
from scnd_bullwhip.solvers.search.tuning import FINISH, ROUNDING, split
from scnd_bullwhip.solvers.task import Task, Verdict

PROMISING = 0.12
"""A start gets the fine stages only if its level is this near the best so far. Found by trial."""
SAME_BASIN = 0.002
"""Starts whose rough stages end at levels this close share a local optimum. Found by trial."""
MISSED_DB = 0.02
"""A true peak this far above the sampled one fell between the frequencies. Found by trial."""
BRIEF_ITERATIONS = 30
"""For a solve that continues with the missed frequencies added. Found by trial."""
CEILING_ROUNDS = 6
"""The most repeats of the last stage to get under ``max_peak``. Found by trial."""

_built = threading.local()
"""The IPOPT model that this thread built last, and its task's key. Building one is slow."""


@dataclass
class _Log:
    trace: list[Iteration] = field(default_factory=list)
    optimality: float | None = None
    evaluations: int = 0
    first_level: float | None = None
    rough_level: float | None = None
    status: str = ""


@dataclass(frozen=True, eq=False)
class Outcome:
    run: Run
    design: Design | None
    """None if it failed verification."""
    first_level: float | None
    """Of the smoothed objective, after the first stage."""
    rough_level: float | None
    """Of the true one, after the rough stages. By these two, later starts are judged early."""
    error: type[Exception] | None = None
    """The kind of error that ended it, if one did."""

    @property
    def level(self) -> float | None:
        """Of its design, as verified."""
        return self.run.objective_db


def solve_from(start: Start) -> Outcome | None:
    """None if the time was up before it began."""
    if start.clock.expired:
        return None
    began, log = time.time(), _Log()
    try:
        with np.errstate(all="ignore"):  # trial steps may overflow; verification has the last word
            end = _descend(start, log)
        verdict = start.task.verdict_on(end)
    except (SolverError, UnboundedGainError, ArithmeticError, np.linalg.LinAlgError) as error:
        return crashed(start, began, error, log)
    run = _run(start, began, log, verdict)
    return Outcome(run, None if verdict.fault else end.design, log.first_level, log.rough_level)


def descended(start: Start, design: Design) -> Design:
    """Where all of a start's stages lead from ``design``. It is not verified."""
    with np.errstate(all="ignore"):
        return _run_stages(start, design, _Log())


def crashed(start: Start, began: float, error: Exception, log: _Log | None = None) -> Outcome:
    """The record of a solve that raised, or whose worker died."""
    log = log or _Log()
    log.status = str(error) or type(error).__name__
    run = _run(start, began, log, Verdict(None, log.status))
    return Outcome(run, None, log.first_level, log.rough_level, type(error))


def _run(start: Start, began: float, log: _Log, verdict: Verdict) -> Run:
    at, value, infeasibility, step = np.reshape(log.trace, (-1, 4)).T
    history = DB_PER_NEPER * (np.log(value) if start.task.paper else value)
    return Run(
        solver=start.method,
        start=start.kind,
        objective_db=verdict.level,
        iterations=len(history),
        evaluations=log.evaluations,
        seconds=time.time() - began,
        ended_after=time.time() - start.clock.began,
        failure=verdict.fault,
        history=tuple(history.tolist()),
        status=log.status,
        optimality=log.optimality,
        _progress=np.column_stack([at - began, infeasibility, step]),
    )


def sampling_at(
    task: Task, design: Design, stage: Stage, missed: tuple[float, ...] = (), fineness: int = 1
) -> grids.Sampling:
    """The frequencies at which a stage samples the response, placed around ``design``'s peaks."""
    network, count = task.network, fineness * frequency_count(task)
    if task.paper:
        return grids.paper_sampling()
    lead_time = network.lanes.delay(design.shortening)
    responses = [Response(network, design, lead_time * factor) for factor in task.scenarios]
    nominal = Response(network, design) if task.is_robust else None
    return sampling_for(responses, stage.sharpness, count, missed, nominal)


def continued(start: Start, outcome: Outcome) -> Start | None:
    """A brief solve from where this one ended, if the true peak is well above its grid's."""
    task, run, last = start.task, outcome.run, start.stages[-1]
    if start.clock.expired or not (task.is_nominal_peak and outcome.design and run.history):
        return None
    if (outcome.level or 0) < (seen_db := run.history[-1] + MISSED_DB):
        return None
    response = Response(task.network, outcome.design)
    peaks = grids.frequencies_above(response, seen_db / DB_PER_NEPER).tolist()
    missed = (*start.missed, *peaks, find_peak(response).frequency)
    brief = replace(last, iterations=min(last.iterations, BRIEF_ITERATIONS))
    return replace(start, stages=(brief,), design=outcome.design, missed=missed)


def frequency_count(task: Task) -> int:
    return grids.PAPER_FREQUENCIES if task.paper else grid_size(task.network)


def method_for(name: str, task: Task, problem: ReducedProblem, fineness: int = 1) -> Method:
    if name != "ipopt":
        return Sqp(problem) if name == "sqp" else ProjectedLbfgs(problem)
    from scnd_bullwhip.solvers.local.ipopt import Ipopt

    if getattr(_built, "key", None) != (key := (task.key, fineness)):
        _built.ipopt, _built.key = Ipopt(task, fineness * frequency_count(task)), key
    return _built.ipopt


def _descend(start: Start, log: _Log) -> Evaluation:
    """The rough stages, and the fine ones too if those end well."""
    task, (rough, fine) = start.task, split(start.stages)
    design, rough_task = first_design(start, task.problem()), task
    if start.kind == "perturbed" and (held := detuned_firms(task.ranges, design)).any():
        rough_task = replace(task, ranges=task.ranges.holding_shortenings(design.shortening, held))
    design = _run_stages(replace(start, task=rough_task, stages=rough[:1]), design, log)
    log.first_level = DB_PER_NEPER * log.trace[-1].objective if log.trace else None
    if log.first_level is not None and log.first_level > start.cutoff:
        log.status = STOPPED_EARLY
        return _at_margin(task, _completed(replace(start, stages=()), design, log))
    design = _run_stages(replace(start, task=rough_task, stages=rough[1:]), design, log)
    reached = _at_margin(task, design)
    if rough:
        log.rough_level = task.level(reached)
        if not _is_promising(start, design, log.rough_level):
            fine, log.status = (), STOPPED_EARLY
    end = _completed(replace(start, stages=fine), design, log)
    return reached if end is design else _at_margin(task, end)


def _at_margin(task: Task, design: Design) -> Evaluation:
    """With gains from the evaluation's own code, whatever the solver's were."""
    return Evaluation(
        task.network, design_by_rule(task.network, design.share, design.shortening, design)
    )


def _completed(start: Start, design: Design, log: _Log) -> Design:
    """Solve freely. Then round what must be whole, hold it, and solve again for the rest."""
    task, period = start.task, start.task.network.settings.period
    design = _run_stages(start, design, log)
    once_rounded = ROUNDED if log.status == CONVERGED else log.status
    if period is not None and task.ranges.shortening_moves.any():
        design = replace(design, shortening=whole_periods(task.ranges, design.shortening, period))
        task = replace(task, ranges=task.ranges.holding_shortenings(design.shortening))
        log.status = once_rounded
        design = _run_stages(replace(start, task=task), design, log)
    if task.share_step is not None:
        sampling = sampling_at(task, design, ROUNDING)
        design = in_steps(task.problem(), design, task.share_step, sampling, start.clock)
        task = replace(task, ranges=task.ranges.holding_shares(design.share))
        log.status = once_rounded
        design = _run_stages(replace(start, task=task), design, log)
    design = _under_ceiling(replace(start, task=task), design, log)
    is_unlimited = not limits_of(task.network) and gain_rule(task.network).at_margin.all()
    return design if is_unlimited else within_limits(task.problem(), design)


def _under_ceiling(start: Start, design: Design, log: _Log) -> Design:
    """Repeat the last stage while the true peak is above ``max_peak``, with its frequency added."""
    network = start.task.network
    if not (has_separate_ceiling(network) and start.stages):
        return design
    for _ in range(CEILING_ROUNDS):
        if (peak := find_peak(Response(network, design))).db <= (network.settings.max_peak or 0):
            break
        sharp = replace(start.stages[-1], sharpness=FINISH.sharpness)
        start = replace(start, stages=(sharp,), missed=(*start.missed, peak.frequency))
        design = _run_stages(start, design, log)
    return design


def _is_promising(start: Start, design: Design, rough_level: float) -> bool:
    """Whether the rough stages ended in a basin that is new, and near the best so far."""
    is_new = all(abs(rough_level - rival) > SAME_BASIN for rival in start.rivals)
    if start.design is not None:  # a better split may show only in the fine stages
        moved = start.task.network.topology.sum_by_firm(abs(design.share - start.design.share))
        is_new |= moved.max() > ANOTHER_SPLIT
    return is_new and rough_level < min(start.rivals, default=np.inf) + PROMISING


def _run_stages(start: Start, design: Design, log: _Log) -> Design:
    if not start.stages or not start.task.ranges.variable_count:
        return design
    problem = start.task.problem()
    design = problem.design(problem.space.of(design))
    if not len(problem.space):
        log.status = log.status or CONVERGED
        return design
    method = method_for(start.method, start.task, problem, start.stages[0].fineness)
    for stage in start.stages:
        if start.clock.expired:
            log.status = CUT_SHORT
            break
        sampling = sampling_at(start.task, design, stage, start.missed, stage.fineness)
        descent = method.descend(design, sampling, stage, start.clock)
        design, log.status = descent.design, descent.status
        if log.status == CONVERGED and descent.optimality > (stage.optimality or np.inf):
            log.status = STALLED  # whatever the solver says
        log.trace += descent.trace
        log.optimality = descent.optimality
        log.evaluations += descent.evaluations
    return design
