"""Solve a Pyomo model with HiGHS, at an optimum that does not depend on HiGHS's pivots."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
from scipy import sparse

from scnd_bullwhip.formulations.linear import Model, unit_of
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.errors import NoDesignError, refuse, warn
from scnd_bullwhip.solvers.linear import checks
from scnd_bullwhip.solvers.runtime.interrupts import Clock

try:
    import highspy
except ImportError as error:
    if "ortools" not in sys.modules or isinstance(error, ModuleNotFoundError):
        raise
    raise refuse(
        "highspy cannot load, because ortools has already loaded another version of HiGHS",
        "ortools 9.14 and 9.15 clash with highspy 1.15, and work with 1.14 and 1.16.1. "
        'Run pip install "highspy>=1.16.1", and restart Python',
    ) from error

TOLERANCE = 1e-9
"""On the scaled model. Tighter than HiGHS's default of 1e-7, so that designs pass verification."""
MOST_SIMPLEX_ROWS = 2000
"""A larger LP is solved by the interior-point method. Found by trial."""
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "mip_feasibility_tolerance": TOLERANCE,
    "mip_rel_gap": 0.0,
}
_Status = highspy.HighsModelStatus
_TIE_BREAK = "the optimum as a constraint for the tie break"


def solve_linear(model: Model, clock: Clock | None = None) -> bool:
    """Optimize the objective, then each tie break in turn. False if the model is infeasible.

    The optimum is left in the model's variables. If ``clock`` or Ctrl-C cuts the work short,
    the best solution so far is, with a warning.
    """
    try:
        form, order = _compiled(model)
    except InfeasibleConstraintException:
        return False
    if not form.columns:
        return True
    clock = clock or Clock()
    unit = np.array([unit_of(model, column) for column in form.columns])
    integers = np.flatnonzero([column.is_integer() for column in form.columns])
    highs, everything = _loaded(form, unit), np.arange(len(unit))
    kinds = np.ones(len(integers), dtype=np.uint8)
    _require(highs.changeColsIntegrality(len(integers), integers, kinds), "the integer variables")

    for stage, cost in enumerate(form.c.toarray()[order] * unit):
        cost = cost / np.median(abs(cost[cost != 0])) if cost.any() else cost
        _require(highs.changeColsCost(len(cost), everything, cost), "the objective")
        # The simplex method takes a dense pivot for every lane that shares the budget or ceiling.
        is_large = stage == 0 and len(form.rows) > MOST_SIMPLEX_ROWS and not integers.size
        _set_options(highs, solver="ipm" if is_large else "choose")
        status = _run_mip(highs, clock) if integers.size else _run_lp(highs, clock)
        if status in (_Status.kTimeLimit, _Status.kInterrupt):
            reason = clock.reason or "time limit"
            if stage == 0:
                values = _incumbent(highs, clock)
                warn(f"HiGHS was cut short ({reason}). Its best design is not proven optimal.")
            else:
                warn(f"HiGHS was cut short ({reason}) as it chose among equally good designs.")
            break
        if stage == 0 and status == _Status.kInfeasible:
            return False
        if status != _Status.kOptimal:
            raise NoDesignError(f"HiGHS found no optimum: {highs.modelStatusToString(status)}.")
        values = np.array(highs.getSolution().col_value)
        if integers.size:
            _require(highs.addRow(-np.inf, cost @ values, len(cost), everything, cost), _TIE_BREAK)
        else:
            _keep_only_optima(highs)
    values[integers] = np.round(values[integers])  # a big M would hide behind 1e-10 for 0
    for column, value in zip(form.columns, (values * unit).tolist(), strict=True):
        column.set_value(value, skip_validation=True)
    return True


def solve_feasible(model: Model) -> None:
    """`solve_linear`, for a model that has a solution by construction."""
    if not solve_linear(model):
        raise NoDesignError("HiGHS found no solution of a linear program that has one.")


def values_of(variable: Any) -> Floats:
    return np.array([entry.value or 0.0 for entry in variable.values()])


def _compiled(model: Model) -> tuple[Any, list[int]]:
    """The model as matrices, and the order in which its objectives count."""
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) != 1:
        raise refuse(f"the model has {len(active)} active objectives", "Leave exactly one active")
    checks.require_usable_variables(model)
    model.tie_breaks.activate()
    try:
        form = LinearStandardFormCompiler().write(model, format="MIXED_STANDARD_FORM")
    except ValueError as error:
        cause = f"the model is not a linear program ({str(error).rstrip('.')})"
        raise refuse(cause, "Use linear constraints and a linear objective") from None
    finally:
        model.tie_breaks.deactivate()
    checks.require_usable_rows(form)
    return form, sorted(
        range(len(form.objectives)), key=lambda k: form.objectives[k] is not active[0]
    )


def _loaded(form: Any, unit: Floats) -> Any:
    """HiGHS with the constraints, in ``unit`` and with rows whose entries are near 1."""
    highs = highspy.Highs()
    _set_options(highs, **_OPTIONS)
    lower, upper = np.array([column.bounds for column in form.columns], dtype=float).T / unit
    lower[np.isnan(lower)], upper[np.isnan(upper)] = -np.inf, np.inf  # these were None
    _require(highs.addVars(len(unit), lower, upper), "the variables' bounds")

    matrix = sparse.csr_array(form.A @ sparse.diags_array(unit))
    # A share of 1e-100 would otherwise scale the rest of its row beyond what HiGHS takes.
    matrix.data[checks.is_negligible(matrix.tocoo().row, abs(matrix.data))] = 0
    matrix.eliminate_zeros()
    counts = np.diff(matrix.indptr)
    row = np.repeat(np.arange(len(counts)), counts)
    size = np.exp(np.bincount(row, np.log(abs(matrix.data)), len(counts)) / np.maximum(counts, 1))
    bound = np.array(form.rhs, dtype=float) / size
    side = np.array([entry.bound_type for entry in form.rows])  # -1 for ≥, 0 for =, 1 for ≤
    lower, upper = np.where(side > 0, -np.inf, bound), np.where(side < 0, np.inf, bound)
    entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data / size[row]
    _require(highs.addRows(len(bound), lower, upper, *entries), "the constraints")
    return highs


def _require(status: Any, what: str) -> None:
    """HiGHS raises nothing: it leaves out what it rejects, and solves the rest."""
    if status == highspy.HighsStatus.kError:
        mend = "Look for a huge number in the model or the tables, and make it smaller"
        raise refuse(f"HiGHS rejected {what}", mend)


def _set_options(highs: Any, **options: Any) -> None:
    for option, value in options.items():
        if highs.setOptionValue(option, value) == highspy.HighsStatus.kError:
            raise NoDesignError(f"HiGHS {highs.version()} rejected the option {option}={value}.")


def _run(highs: Any, seconds: float) -> Any:
    _set_options(highs, time_limit=seconds)
    if highs.run() == highspy.HighsStatus.kError:
        raise NoDesignError(f"HiGHS failed: {highs.modelStatusToString(highs.getModelStatus())}.")
    return highs.getModelStatus()


def _seconds_left(clock: Clock) -> float:
    return max(clock.deadline - time.time(), 0.0)


def _run_lp(highs: Any, clock: Clock) -> Any:
    return _run(highs, highs.getRunTime() + _seconds_left(clock))  # an LP's limit spans all runs


def _run_mip(highs: Any, clock: Clock) -> Any:
    """Run in a thread, since Python sees no Ctrl-C while HiGHS has the main one.

    highspy's own handling prints, and allows one solve at a time in the whole process.
    """

    def stop_if_due(event: Any) -> None:
        if clock.expired:
            event.interrupt()

    _set_options(highs, threads=1)  # so that the thread leaves no others behind
    highs.cbMipInterrupt.clear()
    highs.cbMipInterrupt.subscribe(stop_if_due)
    pool = ThreadPoolExecutor(1)
    running = pool.submit(_run, highs, _seconds_left(clock))
    pool.shutdown(wait=False)
    while not running.done():
        try:
            wait([running], timeout=0.1)  # Windows does not interrupt an endless wait
        except BaseException as error:
            is_first_ctrl_c = isinstance(error, KeyboardInterrupt) and not clock.was_interrupted
            clock.interrupt()
            if not is_first_ctrl_c:
                raise
    return running.result()


def _incumbent(highs: Any, clock: Clock) -> Floats:
    if highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible:
        return np.array(highs.getSolution().col_value)
    if clock.was_interrupted:
        raise KeyboardInterrupt
    raise NoDesignError("HiGHS found no design in the time given. Allow more time.")


def _keep_only_optima(highs: Any) -> None:
    """By complementary slackness, all optima agree wherever this one has a multiplier."""
    solution = highs.getSolution()
    columns = np.flatnonzero(np.abs(solution.col_dual) > TOLERANCE)
    values = np.array(solution.col_value)[columns]
    rows = np.flatnonzero(np.abs(solution.row_dual) > TOLERANCE)
    loads = np.array(solution.row_value)[rows]
    _require(highs.changeColsBounds(len(columns), columns, values, values), _TIE_BREAK)
    for row, load in zip(rows.tolist(), loads.tolist(), strict=True):
        _require(highs.changeRowBounds(row, load, load), _TIE_BREAK)
