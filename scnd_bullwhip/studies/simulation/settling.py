"""Whether a simulation's start has died away, and a longer run where the usual one is too short."""

import math
from dataclasses import replace

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.norms import DB_PER_NEPER
from scnd_bullwhip.network.errors import Problem, quoted, warn
from scnd_bullwhip.simulation import run
from scnd_bullwhip.studies.simulation.demand import DemandPath

SETTLED_DB = 0.25
"""A few times the error of the default step, which is up to 1%, or 0.09 dB."""
MOST_ROWS, MOST_CELLS, MOST_LANE_STEPS = 300_000, 5e6, 2e9
"""A run is lengthened unasked only within these: some seconds of work, and 400 MB."""


def lengthened(evaluation: Evaluation, demand: DemandPath) -> DemandPath:
    """A wave that lasts until the thinnest margin has settled, if that is affordable."""
    if demand.waves is None or not _has_thin_margin(evaluation):
        return demand
    duration = _needed_duration(evaluation, demand)
    step = evaluation.network.settings.period or run.longest_step(
        evaluation, demand.frequency, to_settle=True
    )
    rows = math.ceil(duration / demand.interval)
    affordable = (
        rows <= min(MOST_ROWS, MOST_CELLS / evaluation.network.topology.node_count)
        and run.lane_steps(evaluation, duration / step) <= MOST_LANE_STEPS
    )
    return replace(demand, rows=max(rows, demand.rows)) if affordable else demand


def outlasts_ringing(evaluation: Evaluation, demand: DemandPath) -> bool:
    return demand.rows * demand.interval >= _needed_duration(evaluation, demand) * (1 - 1e-9)


def check_settled(
    evaluation: Evaluation, demand: DemandPath, amplification_db: float, limits: bool
) -> bool | None:
    """Warn of a stable run that has not settled. None where there is nothing to tell by."""
    if not evaluation.is_stable.all():
        return False
    cause = f"the run has not settled by time {demand.rows * demand.interval:,.6g}"
    is_exact = not limits and not run.draws_lead_times(evaluation)
    if demand.waves is not None and is_exact and np.isfinite(amplification_db):
        steady_db = _steady_db(evaluation, demand)
        if abs(amplification_db - steady_db) <= SETTLED_DB:
            return True
        cause += f": it shows {amplification_db:.2f} dB, and the steady wave {steady_db:.2f} dB"
        if outlasts_ringing(evaluation, demand):
            warn(Problem(cause, "Raise duration, or lower time_step or interval"))
            return False
    elif (
        demand.kind == "series"
        or not _has_thin_margin(evaluation)
        or outlasts_ringing(evaluation, demand)
    ):
        return None
    if _has_thin_margin(evaluation):
        thin = evaluation.network.topology.named(evaluation.disk_margin < run.THIN_MARGIN)
        cause += f". The design is nearly unstable at {quoted(thin)}"
    needed = _needed_duration(evaluation, demand)
    unit = 10.0 ** (math.floor(math.log10(needed)) - 1)  # round up to two digits
    warn(Problem(cause, f"Give a duration of {math.ceil(needed / unit) * unit:.12g}"))
    return False


def _has_thin_margin(evaluation: Evaluation) -> bool:
    return bool(0 < evaluation.disk_margin.min() < run.THIN_MARGIN)


def _needed_duration(evaluation: Evaluation, demand: DemandPath) -> float:
    """Twice the settling time where variances are taken over the second half."""
    return (1 if demand.kind == "step" else 2) * run.settling_time(evaluation, least_margin=0)


def _steady_db(evaluation: Evaluation, demand: DemandPath) -> float:
    """‖T(ω)·waves‖ / ‖waves / weight‖, which a linear run tends to."""
    response, signal = evaluation.response, np.array(demand.waves)[:, None, None]
    signal /= evaluation.network.topology.content[: len(signal), None, None]
    signal /= np.linalg.norm(signal.ravel() / demand.weight)
    log_scale = response.peak_coupling.forward(
        response.orders(np.array([demand.frequency])), signal
    )
    return float(DB_PER_NEPER * (np.log(np.linalg.norm(signal)) + log_scale[0]))
