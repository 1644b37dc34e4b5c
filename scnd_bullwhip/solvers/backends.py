"""Two ways to hand the same program to IPOPT: through cyipopt, or inside CasADi's wheel."""

import contextlib
import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from scnd_bullwhip.formulations.program import Program
from scnd_bullwhip.network.arrays import Floats, Indices
from scnd_bullwhip.network.errors import refuse

Options = Mapping[str, str | int | float]
Watch = Callable[[float], bool]
"""Receives the objective after each iteration, and says whether to go on."""


@dataclass(frozen=True, eq=False)
class Solution:
    x: Floats
    row_multipliers: Floats
    bound_multipliers: Floats
    """Positive at an upper bound, and negative at a lower one."""
    evaluations: int


def through_cyipopt(
    program: Program, arguments: dict[str, Floats], options: Options, watch: Watch
) -> Solution:
    import cyipopt

    is_exact = options.get("hessian_approximation") == "exact"
    callbacks = (_HessianCallbacks if is_exact else _Callbacks)(program, arguments["p"], watch)
    start, *bounds = (arguments[key] for key in ("x0", "lbx", "ubx", "lbg", "ubg"))
    problem = cyipopt.Problem(len(start), len(program.row_names), callbacks, *bounds)
    for name, value in options.items():
        try:
            problem.add_option(name, value)
        except TypeError:  # a whole number for an option that takes a real one
            problem.add_option(name, float(value))
    x, info = problem.solve(start)
    return Solution(x, info["mult_g"], info["mult_x_U"] - info["mult_x_L"], callbacks.evaluations)


def inside_casadi(
    program: Program, arguments: dict[str, Floats], options: Options, watch: Watch
) -> Solution:
    watcher = _Watcher(watch)
    settings = {
        "ipopt": dict(options),
        "grad_f": program.functions["grad_f"],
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
    return Solution(x, rows, bounds, solver.stats()["n_call_nlp_f"])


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


def require_known_options(options: Options) -> None:
    """Try each option on a tiny problem, so that a wrong one is refused before any search."""
    x = ca.SX.sym("x")
    for name, value in options.items():
        try:
            settings = {"ipopt": {"sb": "yes", name: value}, "print_time": False}
            with contextlib.redirect_stdout(io.StringIO()):
                ca.nlpsol("trial", "ipopt", {"x": x, "f": x**2}, settings)
        except (RuntimeError, NotImplementedError):
            cause = f"IPOPT does not accept the option {name} = {value!r}"
            raise refuse(cause, "Check its name and value in IPOPT's list of options") from None


class _Callbacks:
    """CasADi's functions under the names that cyipopt calls."""

    def __init__(self, program: Program, parameters: Floats, watch: Watch) -> None:
        self._program = program
        self._functions = program.functions
        self._parameters = ca.DM(parameters)
        self._watch = watch
        self.evaluations = 0

    def _call(self, name: str, x: Floats) -> Floats:
        return np.array(self._functions[name].call([x, self._parameters])[-1].nonzeros())

    def objective(self, x: Floats) -> float:
        self.evaluations += 1
        return self._call("f", x)[0]

    def gradient(self, x: Floats) -> Floats:
        return self._call("grad_f", x)

    def constraints(self, x: Floats) -> Floats:
        return self._call("g", x)

    def jacobian(self, x: Floats) -> Floats:
        return self._call("jac_g", x)

    def jacobianstructure(self) -> tuple[Indices, Indices]:
        return _structure(self._functions["jac_g"].sparsity_out(1))

    def intermediate(self, _mode: int, _iteration: int, objective: float, *_: float) -> bool:
        return self._watch(objective)


class _HessianCallbacks(_Callbacks):
    """Kept apart because cyipopt asks for the structure at once, and that is slow to build."""

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        return np.array(self._program.hessian(x, self._parameters, weight, multipliers).nonzeros())

    def hessianstructure(self) -> tuple[Indices, Indices]:
        return _structure(self._program.hessian.sparsity_out(0))


def _structure(sparsity: ca.Sparsity) -> tuple[Indices, Indices]:
    rows, columns = sparsity.get_triplet()
    return np.array(rows), np.array(columns)


class _Watcher(ca.Callback):
    """A function of `nlpsol`'s outputs that reads the objective alone. 1 stops the solver."""

    def __init__(self, watch: Watch) -> None:
        super().__init__()
        self._watch = watch
        self.construct("watcher", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.scalar() if ca.nlpsol_out(index) == "f" else ca.Sparsity(0, 0)

    def eval(self, outputs: list[Any]) -> list[int]:
        return [0 if self._watch(float(outputs[ca.nlpsol_out().index("f")])) else 1]
