"""The solvers and the paper's method side by side, on one core of a process that is warmed up."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import BUDGET, load, on_one_core
from paper_method import PaperMethod

import scnd_bullwhip as sb
from scnd_bullwhip.solvers.runtime.interrupts import Clock
from scnd_bullwhip.solvers.search import tuning as work
from scnd_bullwhip.solvers.search.local_solve import solve_from
from scnd_bullwhip.solvers.search.starts import Start
from scnd_bullwhip.solvers.task import IpoptSettings, task_for

METHODS = {
    "paper": None,
    "sqp": ("sqp", "auto"),
    "ipopt, cyipopt": ("ipopt", "cyipopt"),
    "ipopt, casadi": ("ipopt", "casadi"),
    "large": ("large", "auto"),
    "auto": ("auto", "auto"),
}
FIXED_SECONDS = 8
TARGET_DB = 19.0
PATIENCE = {"paper": 40, "auto": 4}
"""Seconds after which a run gives up on the target."""


def side_by_side(effort):
    """Each method for a fixed time, and its complete starts from random splits."""
    rows = []
    for instance in effort.instances("07"):
        for method in METHODS:
            seeds = effort.seeds(5 if instance == "europe14" else 3)
            figures = on_one_core(_for_fixed_time, instance, method, seeds)
            rows.append({"instance": Path(instance).name, "method": method, **figures})
    return pd.DataFrame(rows)


def race(effort):
    """Seconds to a verified 19.0 dB on europe14. A run that gives up counts as infinitely long."""
    rows = [{"method": name, **on_one_core(_raced, name, effort.seeds(21))} for name in PATIENCE]
    return pd.DataFrame(rows)


def crossover(effort):
    """Complete starts on generated networks, from which `auto` takes its choice of method."""
    rows = []
    for lanes in (20, 40) if effort.is_quick else (20, 40, 60, 120, 240):
        network = sb.generate(lanes, budget=BUDGET)
        row = {"lanes": lanes, "variables": task_for(network).ranges.variable_count}
        for method in ("sqp", "large"):
            ends = on_one_core(_complete_starts, network, method, effort.seeds(7))
            row |= {f"{method}_seconds": ends["start_seconds"], f"{method}_db": ends["start_db"]}
        rows.append(row)
    return pd.DataFrame(rows)


def _for_fixed_time(instance, method, seeds):
    network = load(instance)
    figures = _complete_starts(network, method, seeds)
    searches = [_search(network, method, seed, FIXED_SECONDS) for seed in seeds]
    best = [min((peak for _, peak in ends if peak), default=np.inf) for ends in searches]
    peaks = [peak for ends in searches for _, peak in ends]
    figures |= {"best_db": np.median(best), "starts": len(peaks), "failed": peaks.count(None)}
    if instance == "europe14":
        figures["to_target"] = np.median([_seconds_to_target(ends) for ends in searches])
    return figures


def _raced(method, seeds):
    network = load("europe14")
    _search(network, method, 0, 1)
    _search(network, method, 0, 1)  # the first second went on imports
    searches = [_search(network, method, seed, PATIENCE[method], TARGET_DB) for seed in seeds]
    seconds = np.array([_seconds_to_target(ends) for ends in searches])
    spent = np.minimum(seconds, PATIENCE[method]).sum()
    reached = int(np.isfinite(seconds).sum())
    return {
        "median": np.median(seconds),
        "fastest": seconds.min(),
        "reached": f"{reached} of {len(seeds)}",
        "seconds_a_success": spent / reached if reached else np.inf,
    }


def _search(network, method, seed, seconds, enough_db=0.0):
    """(seconds since the search began, verified peak or None) for each start."""
    if METHODS[method] is None:
        paper, rng, began, ends = PaperMethod(network), np.random.default_rng(seed), time.time(), []
        while time.time() < began + seconds:
            peak = paper.solve(rng, began + seconds)
            ends.append((time.time() - began, peak))
            if peak and peak <= enough_db:
                break
        return ends
    solver, backend = METHODS[method]
    task = task_for(network)
    starts = work.default_starts(task, work.explorer(task, "auto"))  # enough to fill the time
    options = {"starts": starts, "seed": seed, "jobs": 1, "time_limit": seconds}
    search = sb.solve(network, solver=solver, ipopt_backend=backend, **options).search
    return [(run.ended_after, run.objective_db) for run in search.runs]


def _seconds_to_target(ends):
    return min((after for after, peak in ends if peak and peak <= TARGET_DB), default=np.inf)


def _complete_starts(network, method, seeds):
    """Through every stage and verified: a search drops most of its starts earlier."""
    if METHODS[method] is None:
        paper = PaperMethod(network)

        def one(seed):
            return paper.solve(np.random.default_rng(seed), time.time() + 3 * FIXED_SECONDS)
    else:
        task = task_for(network, IpoptSettings.checked(METHODS[method][1]))
        solver = work.explorer(task, METHODS[method][0])
        stages = work.stages_of(task, solver)

        def one(seed):
            start = Start(task, solver, stages, Clock(), "random", seed=(seed,))
            return solve_from(start).run.objective_db

        sb.solve(network, solver=solver, starts=1, jobs=1, time_limit=FIXED_SECONDS / 4)
    ends = []
    for seed in seeds:
        began, peak = time.perf_counter(), one(seed)
        ends.append((time.perf_counter() - began, peak or np.inf))
    return dict(zip(("start_seconds", "start_db"), np.median(ends, axis=0), strict=True))
