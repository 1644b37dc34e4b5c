"""The large-network method and verification, on generated networks that grow tenfold."""

import time
import tracemalloc

import numpy as np
import pandas as pd
from measuring import BUDGET, on_one_core

import scnd_bullwhip as sb
from scnd_bullwhip.solvers.local.lbfgs import ProjectedLbfgs
from scnd_bullwhip.solvers.local.method import Stage
from scnd_bullwhip.solvers.runtime.interrupts import Clock
from scnd_bullwhip.solvers.search.local_solve import sampling_at
from scnd_bullwhip.solvers.search.starts import Start, first_design
from scnd_bullwhip.solvers.task import task_for

STAGE = Stage(sharpness=32, steepness=20, iterations=12, tolerance=0)
SHAPES = {
    "lanes": [(lanes, 5, None) for lanes in (1000, 10_000, 100_000)],
    "tiers": [(10_000, tiers, 5) for tiers in (5, 50, 500)],
    "demand nodes": [(10_000, 5, nodes) for nodes in (10, 100, 1000)],
}


def scaling(effort):
    rows = []
    for growing, shapes in SHAPES.items():
        for shape in shapes[: 1 if effort.is_quick else None]:
            rows.append({"growing": growing, **on_one_core(_medians, shape, effort.seeds(3))})
    return pd.DataFrame(rows)


def _medians(shape, seeds):
    lanes, tiers, demand_nodes = shape
    _measured(sb.generate(200, demand_nodes=demand_nodes and 5, budget=BUDGET))  # loads the kernels
    networks = [
        sb.generate(lanes, tiers=tiers, demand_nodes=demand_nodes, seed=seed, budget=BUDGET)
        for seed in seeds
    ]
    figures = pd.DataFrame(map(_measured, networks)).median().to_dict()
    tracemalloc.start()  # it slows the work, so that is timed apart
    _measured(networks[0])
    size = {"lanes": lanes, "tiers": tiers, "demand_nodes": len(networks[0].demand_nodes)}
    return {**size, **figures, "allocated_mb": tracemalloc.get_traced_memory()[1] / 1e6}


def _measured(network):
    task = task_for(network)
    problem = task.problem()
    design = first_design(Start(task, "large", (STAGE,), Clock(), "random"), problem)
    sampling = sampling_at(task, design, STAGE)
    began = time.perf_counter()
    descent = ProjectedLbfgs(problem).descend(design, sampling, STAGE, Clock())
    descended = time.perf_counter()
    verdict = task.judge(descent.design)
    return {
        "iteration_ms": 1000 * (descended - began) / (len(descent.history) or np.nan),
        "verification_seconds": time.perf_counter() - descended,
        "peak_db": verdict.level or np.nan,
    }
