"""Solve a Pyomo model with HiGHS, at an optimum that does not depend on HiGHS's pivots."""

from typing import Any

import highspy
import numpy as np
import pyomo.core as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
from scipy import sparse

from scnd_bullwhip.formulations.linear import Model
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.errors import NoDesignError, refuse

TOLERANCE = 1e-9
MOST_SIMPLEX_ROWS = 2000
_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
    "mip_feasibility_tolerance": TOLERANCE,
    "mip_rel_gap": 0.0,
}
_Status = highspy.HighsModelStatus


def solve_linear(model: Model) -> bool:
    """Optimize the objective, then each tie break in turn. False if the model is infeasible.

    The optimum is left in the model's variables.
    """
    try:
        form, order = _compiled(model)
    except InfeasibleConstraintException:
        return False
    if not form.columns:
        return True
    units = {id(model.component(name)): unit for name, unit in model.units.items()}
    unit = np.array([units.get(id(column.parent_component()), 1.0) for column in form.columns])
    integers = np.flatnonzero([column.is_integer() for column in form.columns])
    unit[integers] = 1
    highs, everything = _loaded(form, unit), np.arange(len(unit))
    highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))

    for stage, cost in enumerate(form.c.toarray()[order] * unit):
        cost = cost / np.median(abs(cost[cost != 0])) if cost.any() else cost
        highs.changeColsCost(len(cost), everything, cost)
        # The simplex method takes a dense pivot for every lane that shares the budget or ceiling.
        is_large = stage == 0 and len(form.rows) > MOST_SIMPLEX_ROWS and not integers.size
        highs.setOptionValue("solver", "ipm" if is_large else "choose")
        highs.run()
        if (status := highs.getModelStatus()) != _Status.kOptimal:
            if stage == 0 and status == _Status.kInfeasible:
                return False
            raise NoDesignError(f"HiGHS found no optimum: {highs.modelStatusToString(status)}.")
        values = np.array(highs.getSolution().col_value)
        if integers.size:
            highs.addRow(-np.inf, cost @ values, len(cost), everything, cost)
        else:
            _keep_only_optima(highs)
    for column, value in zip(form.columns, (values * unit).tolist(), strict=True):
        column.set_value(value, skip_validation=True)
    return True


def values_of(variable: Any) -> Floats:
    return np.array([entry.value or 0.0 for entry in variable.values()])


def _compiled(model: Model) -> tuple[Any, list[int]]:
    """The model as matrices, and the order in which its objectives count."""
    active = list(model.component_data_objects(pyo.Objective, active=True))
    if len(active) != 1:
        raise refuse(f"the model has {len(active)} active objectives", "Leave exactly one active")
    model.tie_breaks.activate()
    try:
        form = LinearStandardFormCompiler().write(model, format="MIXED_STANDARD_FORM")
    except ValueError as error:
        cause = f"the model is not a linear program ({str(error).rstrip('.')})"
        raise refuse(cause, "Use linear constraints and a linear objective") from None
    finally:
        model.tie_breaks.deactivate()
    return form, sorted(
        range(len(form.objectives)), key=lambda k: form.objectives[k] is not active[0]
    )


def _loaded(form: Any, unit: Floats) -> Any:
    """HiGHS with the constraints, in ``unit`` and with rows whose entries are near 1."""
    highs = highspy.Highs()
    for option, value in _OPTIONS.items():
        highs.setOptionValue(option, value)
    lower, upper = np.array([column.bounds for column in form.columns], dtype=float).T / unit
    highs.addVars(
        len(unit),
        np.where(np.isnan(lower), -np.inf, lower),
        np.where(np.isnan(upper), np.inf, upper),
    )

    matrix = sparse.csr_array(form.A @ sparse.diags_array(unit))
    matrix.eliminate_zeros()
    counts = np.diff(matrix.indptr)
    row = np.repeat(np.arange(len(counts)), counts)
    size = np.exp(np.bincount(row, np.log(abs(matrix.data)), len(counts)) / np.maximum(counts, 1))
    bound = np.array(form.rhs, dtype=float) / size
    side = np.array([entry.bound_type for entry in form.rows])  # -1 for ≥, 0 for =, 1 for ≤
    lower, upper = np.where(side > 0, -np.inf, bound), np.where(side < 0, np.inf, bound)
    entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data / size[row]
    highs.addRows(len(bound), lower, upper, *entries)
    return highs


def _keep_only_optima(highs: Any) -> None:
    """By complementary slackness, all optima agree wherever this one has a multiplier."""
    solution = highs.getSolution()
    columns = np.flatnonzero(np.abs(solution.col_dual) > TOLERANCE)
    values = np.array(solution.col_value)[columns]
    rows = np.flatnonzero(np.abs(solution.row_dual) > TOLERANCE)
    loads = np.array(solution.row_value)[rows]
    highs.changeColsBounds(len(columns), columns, values, values)
    for row, load in zip(rows.tolist(), loads.tolist(), strict=True):
        highs.changeRowBounds(row, load, load)
