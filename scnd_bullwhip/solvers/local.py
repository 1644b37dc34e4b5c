"""One local solve: a start, its stages, and the verification of where it ended."""

import threading
import time
from dataclasses import dataclass, field, replace

import numpy as np

from scnd_bullwhip.analysis import sampling as grids
from scnd_bullwhip.analysis.evaluation import UnboundedGainError, design_at_margin
from scnd_bullwhip.analysis.norms import DB_PER_NEPER
from scnd_bullwhip.analysis.response import Response
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.solvers.large import Large
from scnd_bullwhip.solvers.method import Method, Stage
from scnd_bullwhip.solvers.periods import whole_periods
from scnd_bullwhip.solvers.record import Run
from scnd_bullwhip.solvers.reduced import ReducedProblem
from scnd_bullwhip.solvers.repair import within_limits
from scnd_bullwhip.solvers.rounding import in_steps
from scnd_bullwhip.solvers.sqp import Sqp
from scnd_bullwhip.solvers.starts import Start, first_design
from scnd_bullwhip.solvers.task import Task, Verdict

PROMISE = 12.0
"""After a stage of sharpness ρ the later ones seldom gain more than this many dB over ρ."""
LEAST_PROMISE_DB = 0.1

_built = threading.local()


@dataclass
class _Log:
    history: list[float] = field(default_factory=list)
    evaluations: int = 0


def solve_from(start: Start) -> tuple[Run | None, Design | None]:
    """The record of the run, unless time was up already, and its design, if that is valid."""
    if start.clock.expired:
        return None, None
    began, log = time.time(), _Log()
    design: Design | None = None
    try:
        with np.errstate(all="ignore"):  # trial steps may overflow; verification has the last word
            design = _descend(start, log)
        design = design_at_margin(start.task.network, design.share, design.shortening)
        verdict = start.task.judge(design)
    except (UnboundedGainError, ArithmeticError, np.linalg.LinAlgError) as error:
        verdict = Verdict(None, str(error))
    history = np.log(log.history) if start.task.paper else np.array(log.history)
    run = Run(
        solver=start.method,
        start=start.kind,
        objective_db=verdict.objective_db,
        iterations=len(history),
        evaluations=log.evaluations,
        seconds=time.time() - began,
        ended_after=time.time() - start.clock.began,
        failure=verdict.fault,
        history=tuple((DB_PER_NEPER * history).tolist()),
    )
    return run, None if verdict.fault else design


def sampling_at(task: Task, design: Design, stage: Stage) -> tuple[grids.Sampling, float]:
    """The grid for a stage, and the highest response seen while drawing it, in dB."""
    network, count = task.network, frequency_count(task)
    if task.paper:
        return grids.paper_sampling(), -np.inf
    lead_time = network.lanes.lead_time - design.shortening
    responses = [Response(network, design, lead_time * factor) for factor in task.scenarios]
    sampling, height = grids.sampling_for(responses, stage.sharpness, count)
    return sampling, DB_PER_NEPER * height


def frequency_count(task: Task) -> int:
    return grids.PAPER_FREQUENCIES if task.paper else grids.grid_size(task.network)


def method_for(name: str, task: Task, problem: ReducedProblem) -> Method:
    if name != "ipopt":
        return Sqp(problem) if name == "sqp" else Large(problem)
    from scnd_bullwhip.solvers.ipopt import Ipopt

    if getattr(_built, "key", None) != task.key:
        _built.ipopt, _built.key = Ipopt(task, frequency_count(task)), task.key
    return _built.ipopt


def _descend(start: Start, log: _Log) -> Design:
    """Solve freely. Then round what must be whole, hold it, and solve again for the rest."""
    task, period = start.task, start.task.network.settings.period
    design = _through(start, first_design(start), log)
    start = replace(start, stages=start.stages[-2:], to_beat_db=np.inf)
    if period is not None and task.bounds.shortening_moves.any():
        design = replace(design, shortening=whole_periods(task.bounds, design.shortening, period))
        task = replace(task, bounds=task.bounds.holding_shortenings(design.shortening))
        design = _through(replace(start, task=task), design, log)
    if task.share_step is not None:
        sampling, _ = sampling_at(task, design, start.stages[0])
        design = in_steps(task.problem(), design, task.share_step, sampling, start.clock)
        task = replace(task, bounds=task.bounds.holding_shares(design.share))
        design = _through(replace(start, task=task), design, log)
    return design


def _through(start: Start, design: Design, log: _Log) -> Design:
    problem = start.task.problem()
    if not len(problem.space):
        return design
    design = problem.design(problem.space.pack(design.share, design.shortening))
    method, promise = method_for(start.method, start.task, problem), np.inf
    for stage in start.stages:
        if start.clock.expired:
            break
        sampling, reached_db = sampling_at(start.task, design, stage)
        if reached_db - promise > start.to_beat_db:
            break
        descent = method.descend(design, sampling, stage, start.clock)
        design, promise = descent.design, LEAST_PROMISE_DB + PROMISE / stage.sharpness
        log.history += descent.history
        log.evaluations += descent.evaluations
    return within_limits(problem, design) if problem.limits else design
