"""The CasADi program, solved by IPOPT one stage at a time."""

import time

import numpy as np

from scnd_bullwhip.evaluation.gains import design_by_rule
from scnd_bullwhip.formulations.grids import Sampling
from scnd_bullwhip.formulations.objectives import objective_of
from scnd_bullwhip.formulations.symbolic.program import MOST_GAIN_CHANGE, Program
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design, forecast_times
from scnd_bullwhip.solvers.local.backends import (
    BACKENDS,
    ONE_AT_A_TIME,
    Functions,
    Options,
    Solution,
    chosen_backend,
)
from scnd_bullwhip.solvers.local.method import (
    CONVERGED,
    CUT_SHORT,
    Descent,
    Iteration,
    SolverError,
    Stage,
    has_stalled,
    kkt_residual,
)
from scnd_bullwhip.solvers.local.space import Space
from scnd_bullwhip.solvers.runtime.interrupts import Clock
from scnd_bullwhip.solvers.task import Task

PATIENCE = 5
"""Iterations over which progress is judged. Found by trial."""
LEAST_ITERATIONS = 10
"""IPOPT first moves inside its bounds, so an early plateau means nothing."""
LONG_MEMORY = 50
"""Pairs that the Hessian keeps in a stage that must reach a KKT residual. Found by trial."""
NEAR_BOUND = 2e-3
"""A variable this close to a bound that pushes on it is put on the bound. Found by trial."""
CORRECTIONS = 8
"""The most Newton steps back onto the analyst's constraints. Found by trial."""
LONGEST_CORRECTION = 0.05
"""In any variable. A longer Newton step is not trusted. Found by trial."""


class Ipopt:
    def __init__(self, task: Task, frequency_count: int) -> None:
        self._settings = task.ipopt
        self._own_constraints = own = task.own_constraints
        self._space = Space(task.ranges)
        aim = task.own_objective
        self._stake = task.stake
        self._scale = 1.0 if aim else objective_of(task.network).scale(task.network)
        self._scale *= task.magnification
        with ONE_AT_A_TIME:
            self.program = Program(task.ranges, task.scenarios, frequency_count, own, aim)

    def descend(self, start: Design, sampling: Sampling, stage: Stage, clock: Clock) -> Descent:
        return self.solve(start, sampling, stage, clock)[0]

    def solve(
        self, start: Design, sampling: Sampling, stage: Stage, clock: Clock
    ) -> tuple[Descent, Solution]:
        trace: list[Iteration] = []
        # The sharper a grid, the nearer to its start it holds. Beyond, peaks fall into its gaps.
        # The factor 6 was found by trial.
        change = MOST_GAIN_CHANGE if sampling.of_sigma else 1 + 6 / stage.sharpness**0.5

        def is_settled() -> bool:
            if stage.optimality is not None or len(trace) <= LEAST_ITERATIONS:
                return False
            values = [each.objective for each in trace[-PATIENCE - 1 :]]
            return has_stalled(values, PATIENCE, stage.tolerance / self._scale)

        def watch(objective: float, infeasibility: float, step: float) -> bool:
            trace.append(Iteration(time.time(), objective, infeasibility, step))
            return not (clock.expired or is_settled())

        with ONE_AT_A_TIME:
            arguments = self.program.arguments(start, sampling, stage.steepness, change)
            backend = BACKENDS[chosen_backend(self._settings.backend)]
            functions = Functions(self.program, sampling, arguments["p"])
            solution = backend(functions, arguments, self._options(stage), watch)
            # CasADi reports Ctrl-C as an error.
            status = CUT_SHORT if clock.was_interrupted else solution.status
            if status is None:
                raise self._error(solution)
            optimality = _optimality(functions, solution, arguments, self._stake)
            design = self._corrected(self._design(solution, arguments), arguments)
        if status == CUT_SHORT and is_settled():
            status = CONVERGED
        return Descent(design, trace[1:], solution.evaluations, status, optimality), solution

    def _error(self, solution: Solution) -> SolverError:
        given = ", ".join(f"{name}={value}" for name, value in self._settings.options.items())
        options = f" with {given}" if given else ""
        return SolverError(f"IPOPT failed{options} ({solution.message.rstrip('.')})")

    def _options(self, stage: Stage) -> Options:
        # The barrier's bias grows with the variables, so beyond 50 it starts lower. By trial.
        barrier = 10 * stage.tolerance * min(1, 50 / len(self._space))
        to_optimality: Options = {}
        if stage.optimality is not None:
            to_optimality = {
                "tol": stage.optimality / 10,
                "compl_inf_tol": stage.optimality**2 / 10,  # a slack times its multiplier
                "limited_memory_max_history": LONG_MEMORY,
            }
        return {
            # Exact Hessians cost a hundred times more than they save.
            "hessian_approximation": "limited-memory",
            "limited_memory_max_history": 36,
            "limited_memory_aug_solver": "extended",  # one solve an iteration, not one a pair
            "max_soc": 0,  # second-order corrections cost more evaluations than they save
            # The linear systems are small and well scaled, so MUMPS is spared its preparations.
            "mumps_scaling": 0,
            "mumps_permuting_scaling": 0,
            "mumps_pivot_order": 0,
            "min_refinement_steps": 0,
            "obj_scaling_factor": self._scale,
            "mu_strategy": "monotone",
            "mu_init": barrier,
            "bound_push": barrier,
            "bound_frac": barrier,
            "bound_mult_init_method": "mu-based",
            "tol": stage.tolerance / 10,
            "max_iter": stage.iterations,
            "print_level": 5 if self._settings.log else 0,
            "sb": "yes",
            "option_file_name": "",  # or an ipopt.opt in the working folder would overrule these
            **to_optimality,
            **self._settings.options,
        }

    def _design(self, solution: Solution, arguments: dict[str, Floats]) -> Design:
        """Put on its bound what the barrier kept just off it, and set the gains exactly."""
        force = solution.bound_multipliers
        bound = np.where(force > 0, arguments["ubx"], arguments["lbx"])
        is_held = abs(solution.x - bound) < np.minimum(abs(force), NEAR_BOUND)
        return self._at_margin(np.where(is_held, bound, solution.x))

    def _corrected(self, design: Design, arguments: dict[str, Floats]) -> Design:
        """Newton steps back onto the analyst's constraints, which the exact gains can break."""
        program, lower, upper = self.program, arguments["lbg"], arguments["ubg"]
        for _ in range(CORRECTIONS):
            if all(each.holds(design) for each in self._own_constraints):
                break
            times = forecast_times(program.network, design)
            x = program.pack(design.share, design.shortening, design.gain, times)
            rows, slopes = (part.full() for part in program.functions["jac_g"](x, arguments["p"]))
            if not (np.isfinite(rows).all() and np.isfinite(slopes).all()):
                break
            rows = np.where(program.is_margin_row, 0, rows.ravel())  # exact already
            is_tight = (rows <= lower + 1e-9) | (rows >= upper - 1e-9)
            is_free = (x > arguments["lbx"] + 1e-9) & (x < arguments["ubx"] - 1e-9)
            missing = np.clip(rows, lower, upper) - rows
            step = np.linalg.lstsq((slopes * is_free)[is_tight], missing[is_tight], rcond=1e-9)[0]
            if abs(step).max() > LONGEST_CORRECTION:
                break
            design = self._at_margin(x + step)
        return design

    def _at_margin(self, x: Floats) -> Design:
        found = self.program.unpack(x)
        routing = self._space.nearest(found.share, found.shortening)
        return design_by_rule(self.program.network, *routing, found)


def _optimality(
    functions: Functions, solution: Solution, arguments: dict[str, Floats], stake: float
) -> float:
    """The KKT residual. An equality counts as two rows, one for each sign of its multiplier."""
    x, multipliers = solution.x, solution.row_multipliers / stake
    downhill = x - functions.lagrangian_gradient(x, solution.row_multipliers) / stake
    step, rows = np.clip(downhill, arguments["lbx"], arguments["ubx"]) - x, functions.rows(x)[0]
    excess = np.append(rows - arguments["ubg"], arguments["lbg"] - rows)
    return kkt_residual(step, excess, np.maximum(np.append(multipliers, -multipliers), 0))
