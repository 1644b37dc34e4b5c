"""Two ways to hand the same program to IPOPT: through cyipopt, or inside CasADi's wheel."""

import contextlib
import io
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np

from scnd_bullwhip.formulations.grids import Sampling
from scnd_bullwhip.formulations.symbolic.program import Program
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.errors import refuse
from scnd_bullwhip.solvers.local.method import CONVERGED, CUT_SHORT, ITERATION_LIMIT, STALLED

Options = Mapping[str, str | int | float]
Watch = Callable[[float, float, float], bool]
"""Receives the objective, infeasibility and step of each iteration, and says whether to go on."""

ONE_AT_A_TIME = threading.Lock()
"""Neither CasADi nor IPOPT's linear solver may be used by two threads, as on a Dask worker."""
RETURN_CODES = {
    0: ("Solve_Succeeded", CONVERGED),
    1: ("Solved_To_Acceptable_Level", CONVERGED),
    2: ("Infeasible_Problem_Detected", STALLED),
    3: ("Search_Direction_Becomes_Too_Small", STALLED),
    5: ("User_Requested_Stop", CUT_SHORT),
    6: ("Feasible_Point_Found", CONVERGED),  # of a problem with no freedom left
    -1: ("Maximum_Iterations_Exceeded", ITERATION_LIMIT),
    -2: ("Restoration_Failed", STALLED),
    -4: ("Maximum_CpuTime_Exceeded", CUT_SHORT),
    -5: ("Maximum_WallTime_Exceeded", CUT_SHORT),
}
"""IPOPT's ApplicationReturnStatus: cyipopt gives its number, CasADi its name. Others are errors."""


class Remembered:
    """A function of (x, p) that works in place, and does not repeat its last call.

    IPOPT accepts most trial points, so a value and its derivative are best computed together.
    """

    def __init__(self, function: ca.Function, parameters: Floats) -> None:
        self.function, self.calls = function, 0
        self._inputs = np.full(function.nnz_in(0), np.nan), np.array(parameters, float)
        self._outputs = [np.zeros(function.nnz_out(k)) for k in range(function.n_out())]
        self._buffer, self._evaluate = function.buffer()
        for k, array in enumerate(self._inputs):
            self._buffer.set_arg(k, memoryview(array))  # type: ignore[arg-type]
        for k, array in enumerate(self._outputs):
            self._buffer.set_res(k, memoryview(array))  # type: ignore[arg-type]

    def __call__(self, x: Floats) -> list[Floats]:
        """The nonzeros of each output. The next call overwrites them."""
        if (x != self._inputs[0]).any():
            self._inputs[0][:] = x
            self._evaluate()
            self.calls += 1
        return self._outputs


class Functions:
    """One stage of a program, as functions of NumPy arrays."""

    def __init__(self, program: Program, sampling: Sampling, parameters: Floats) -> None:
        self.program, self.parameters = program, parameters
        self.objective = Remembered(program.gradient(sampling), parameters)
        self.rows = Remembered(program.functions["jac_g"], parameters)
        self.pattern = self.rows.function.sparsity_out(1).get_triplet()

    def lagrangian_gradient(self, x: Floats, multipliers: Floats) -> Floats:
        rows, columns = (np.array(each, np.intp) for each in self.pattern)
        weighted = np.bincount(columns, multipliers[rows] * self.rows(x)[1], len(x))
        return self.objective(x)[1] + weighted


@dataclass(frozen=True, eq=False)
class Solution:
    x: Floats
    row_multipliers: Floats
    bound_multipliers: Floats
    """Positive at an upper bound, and negative at a lower one."""
    evaluations: int
    status: str | None
    """None after an error."""
    message: str


def through_cyipopt(
    functions: Functions, arguments: dict[str, Floats], options: Options, watch: Watch
) -> Solution:
    import cyipopt

    is_exact = options.get("hessian_approximation") == "exact"
    callbacks = (_HessianCallbacks if is_exact else _Callbacks)(functions, watch)
    start, *bounds = (arguments[key] for key in ("x0", "lbx", "ubx", "lbg", "ubg"))
    problem = cyipopt.Problem(len(start), len(arguments["lbg"]), callbacks, *bounds)
    for name, value in options.items():
        problem.add_option(name, value)
    x, info = problem.solve(start)
    _, status = RETURN_CODES.get(info["status"], (None, None))
    on_bounds, message = info["mult_x_U"] - info["mult_x_L"], info["status_msg"].decode()
    return Solution(x, info["mult_g"], on_bounds, functions.objective.calls, status, message)


def inside_casadi(
    functions: Functions, arguments: dict[str, Floats], options: Options, watch: Watch
) -> Solution:
    program, watcher = functions.program, _Watcher(arguments, watch)
    settings = {
        "ipopt": dict(options),
        "grad_f": functions.objective.function,
        "jac_g": program.functions["jac_g"],
        "iteration_callback": watcher,
        "no_nlp_grad": True,
        "calc_lam_p": False,
        "print_time": False,
        "show_eval_warnings": False,
    }
    solver = ca.nlpsol("design", "ipopt", program.nlp, settings)
    found = solver(**arguments)
    x, rows, bounds = (found[key].full().ravel() for key in ("x", "lam_g", "lam_x"))
    evaluations, name = solver.stats()["n_call_nlp_f"], solver.stats()["return_status"]
    status = dict(RETURN_CODES.values()).get(name)
    return Solution(x, rows, bounds, evaluations, status, name.replace("_", " ").capitalize())


BACKENDS = {"cyipopt": through_cyipopt, "casadi": inside_casadi}


def chosen_backend(asked: str) -> str:
    """``auto`` is cyipopt wherever that can be imported."""
    if asked == "casadi":
        return asked
    try:
        import cyipopt  # noqa: F401
    except ImportError as error:
        if asked == "auto":
            return "casadi"
        mend = "Install the package with its cyipopt extra, or use the back end casadi"
        raise refuse(f"cyipopt cannot be imported ({error})", mend) from None
    return "cyipopt"


def accepted_options(backend: str, options: Options) -> Options:
    """The options, each in the type that ``backend`` takes. A wrong one is refused at once."""
    accepts = _cyipopt_accepts if backend == "cyipopt" else _casadi_accepts
    accepted = {}
    for name, value in options.items():
        spellings = [value]
        if isinstance(value, int):
            spellings.append(float(value))
        elif isinstance(value, float) and value.is_integer():
            spellings.append(int(value))
        with ONE_AT_A_TIME:
            taken = next((each for each in spellings if accepts(name, each)), None)
        if taken is None:
            cause = f"IPOPT ({backend}) does not accept the option {name} = {value!r}"
            raise refuse(cause, "Check its name and value in IPOPT's list of options")
        accepted[name] = taken
    return accepted


def _cyipopt_accepts(name: str, value: str | int | float) -> bool:
    import cyipopt

    never_solved = SimpleNamespace(objective=np.sum, gradient=np.ones_like)
    try:
        cyipopt.Problem(1, 0, never_solved, [0], [1]).add_option(name, value)
    except (TypeError, OverflowError):
        return False
    return True


def _casadi_accepts(name: str, value: str | int | float) -> bool:
    x = ca.SX.sym("x")
    settings = {"ipopt": {"sb": "yes", "option_file_name": "", name: value}, "print_time": False}
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            ca.nlpsol("trial", "ipopt", {"x": x, "f": x**2}, settings)
    except (RuntimeError, NotImplementedError):
        return False
    return True


class _Callbacks:
    """The functions under the names that cyipopt calls."""

    def __init__(self, functions: Functions, watch: Watch) -> None:
        self._functions = functions
        self._program, self._parameters = functions.program, functions.parameters
        self._watch = watch

    def objective(self, x: Floats) -> float:
        return self._functions.objective(x)[0][0]

    def gradient(self, x: Floats) -> Floats:
        return self._functions.objective(x)[1].copy()

    def constraints(self, x: Floats) -> Floats:
        return self._functions.rows(x)[0].copy()

    def jacobian(self, x: Floats) -> Floats:
        return self._functions.rows(x)[1].copy()

    def jacobianstructure(self) -> tuple[list[int], list[int]]:
        return self._functions.pattern

    def intermediate(
        self, _mode: int, _iteration: int, objective: float, infeasibility: float, *more: float
    ) -> bool:
        direction, length = more[2], more[5]  # IPOPT's ||d|| and alpha_pr
        return self._watch(objective, infeasibility, direction * length)


class _HessianCallbacks(_Callbacks):
    """Kept apart because cyipopt asks for the structure at once, and that is slow to build."""

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        return np.array(self._program.hessian(x, self._parameters, weight, multipliers).nonzeros())

    def hessianstructure(self) -> tuple[list[int], list[int]]:
        return self._program.hessian.sparsity_out(0).get_triplet()


class _Watcher(ca.Callback):
    """A function of `nlpsol`'s outputs that reads each iterate. 1 stops the solver."""

    def __init__(self, arguments: dict[str, Floats], watch: Watch) -> None:
        super().__init__()
        self._watch, self._x = watch, arguments["x0"]
        self._lower, self._upper = arguments["lbg"], arguments["ubg"]
        self.construct("watcher", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        size = {"f": 1, "x": len(self._x), "g": len(self._lower)}.get(ca.nlpsol_out(index))
        return ca.Sparsity(0, 0) if size is None else ca.Sparsity.dense(size)

    def eval(self, outputs: list[Any]) -> list[int]:
        f, x, g = (outputs[ca.nlpsol_out().index(name)].full().ravel() for name in "fxg")
        step, self._x = abs(x - self._x).max(), x
        infeasibility = np.maximum(self._lower - g, g - self._upper).max(initial=0)
        return [0 if self._watch(float(f[0]), float(infeasibility), float(step)) else 1]
