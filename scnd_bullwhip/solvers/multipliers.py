"""The Lagrange multipliers at an optimum, from which shadow prices follow.

The design is solved again on a fixed grid, because multipliers mean something only where the
smooth problem has converged. They are IPOPT's, or else those of the reduced problem.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, sparse

from scnd_bullwhip.evaluation.gains import gain_rule
from scnd_bullwhip.formulations.grids import Sampling
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.limits import Limit
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.solvers.local.method import CONVERGED, Descent, SolverError, Stage
from scnd_bullwhip.solvers.local.reduced import ReducedProblem
from scnd_bullwhip.solvers.runtime.interrupts import Clock
from scnd_bullwhip.solvers.search import tuning
from scnd_bullwhip.solvers.search.local_solve import method_for, sampling_at
from scnd_bullwhip.solvers.search.repair import within_limits
from scnd_bullwhip.solvers.task import Task

STAGE = Stage(sharpness=256, steepness=100, iterations=150, tolerance=1e-8)
"""Sharp and tight, since multipliers mean something only at convergence. Found by trial."""
FINENESS = 3
"""Times the search's frequencies, where affordable: on its own grid a price can be 25% off."""
MOST_WORK = 5.0
"""The cap on the solve's effort, in the unit of `tuning.work_of_a_start`."""
MOST_IPOPT_WORK = 4.0
"""In the same unit. Above it the multipliers come from the reduced problem."""
NEAR = 1e-3
"""A bound that is within this much of a share, or of a lead time in proportion, may bind."""
LOOSENED = 1e-3
"""Of `NEAR`. Where the multipliers are not unique, as at budget 0, it picks those of loosening."""
NUDGE = 1e-5
"""The relative step of the finite differences by a setting."""
EASING = 1e-4
"""The same for free and held gains. The margin and the floor are eased by it beforehand too: a gain
that they pin from both sides has no variable, and today's margin may hide the setting."""


@dataclass(frozen=True, eq=False)
class Multipliers:
    """Derivatives of the objective, in nepers, by the bound of each constraint."""

    budget: float
    disk_margin: float
    max_share: Floats
    min_share: Floats
    max_shortening: Floats
    excess: dict[str, Floats]
    """By the excess that is allowed on each row of each limit that the solver had."""
    min_crossover: float | None = None
    """Given where the floor also bounds free gains, so that ``excess`` does not tell it all."""


def converged(network: Network, design: Design) -> tuple[Design, Multipliers, str]:
    """Where a local solve from ``design`` ends, its multipliers, and whose they are.

    The last says so if the solve did not converge.
    """
    task = Task(Ranges.of(network))
    if network.time.is_discrete:  # whole periods have no marginal price
        task = replace(task, ranges=task.ranges.holding_shortenings(design.shortening))
    fineness = FINENESS if tuning.is_small(task) else 1
    problem, sampling = task.problem(), sampling_at(task, design, STAGE, fineness=fineness)
    if _suits_ipopt(task):
        descent, multipliers = _by_ipopt(task, design, sampling)
        design, source, status = descent.design, "ipopt", descent.status
    else:
        source, status = tuning.explorer(task, "auto"), CONVERGED
        if len(problem.space):
            stage = tuning.bounded(task, source, STAGE, MOST_WORK)
            method = method_for(source, task, problem)
            descent = method.descend(design, sampling, stage, Clock())
            design, status = descent.design, descent.status
        multipliers = _of_reduced_problem(task, design, sampling)
    if status != CONVERGED:
        source += f", which stopped short of converging ({status})"
    return within_limits(problem, design) if problem.limits else design, multipliers, source


def by_crossover_floor(network: Network, design: Design, multipliers: Multipliers) -> float:
    """The derivative by ``min_crossover``, which is also the frequency of its rows' measure."""
    floor, name = network.settings.min_crossover or 0.0, "min_crossover"
    if multipliers.min_crossover is not None:
        return multipliers.min_crossover
    raised = network.with_settings(min_crossover=floor * (1 + NUDGE))
    eased = _excess(network, design)[name] - _excess(raised, design)[name]
    return float(multipliers.excess.get(name, 0 * eased) @ eased) / (floor * NUDGE)


def _excess(network: Network, design: Design) -> dict[str, Floats]:
    problem = Task(Ranges.of(network)).problem()
    problem.set_stage(None, STAGE.steepness)
    return _by_limit(problem.limits, problem.at(problem.space.of(design)).excess)


def _by_limit(limits: Sequence[Limit], rows: Floats) -> dict[str, Floats]:
    ends = np.cumsum([len(limit.bound) for limit in limits], dtype=int)
    return {each.name: own for each, own in zip(limits, np.split(rows, ends), strict=False)}


def _suits_ipopt(task: Task) -> bool:
    """The CasADi model leaves out what a limit holds fast, and so has no multiplier for it."""
    network, ranges = task.network, task.ranges
    has_choice = network.topology.lanes_per_firm[network.topology.customer] > 1
    could_move = (network.lanes.max_share > network.lanes.min_share) & has_choice
    is_whole = (ranges.share_moves == could_move).all() and ranges.shortening_moves.any()
    is_whole &= gain_rule(network).at_margin.all() and not task.objective.is_money
    return bool(is_whole) and tuning.work_of_a_start(task, "ipopt") <= MOST_IPOPT_WORK


def _by_ipopt(task: Task, design: Design, sampling: Sampling) -> tuple[Descent, Multipliers]:
    from scnd_bullwhip.solvers.local.ipopt import Ipopt

    network = task.network
    lanes, settings = network.lanes, network.settings
    # Without the bounds that the budget implies, its row alone carries its price.
    most = lanes.max_shortening * task.ranges.shortening_moves
    loosened = replace(task, ranges=replace(task.ranges, max_shortening=most))
    solver = Ipopt(loosened, len(sampling.frequencies))
    descent, solution = solver.solve(design, sampling, STAGE, Clock())
    program, found = solver.program, descent.design
    arguments = program.arguments(design, sampling, STAGE.steepness)
    margin = settings.disk_margin
    rows = program.rows_at_margin(solution.x, arguments["p"], margin)
    nudged = program.rows_at_margin(solution.x, arguments["p"], margin * (1 + NUDGE))
    # The barrier leaves a little force on what does not bind.
    by_bound = -solution.row_multipliers * (rows > arguments["ubg"] - NEAR)
    on_share, on_cut = np.zeros((2, len(most)))
    ends = len(program.share_lanes), task.ranges.variable_count
    forces = np.split(-solution.bound_multipliers, ends)
    on_share[program.share_lanes], on_cut[program.shortened_lanes] = forces[:2]
    is_at_floor = found.shortening > most - NEAR * lanes.lead_time
    return descent, Multipliers(
        budget=float(by_bound[program.is_budget_row].sum() / settings.budget),
        disk_margin=float(solution.row_multipliers @ ((nudged - rows) / margin / NUDGE)),
        max_share=np.minimum(on_share, 0) * (found.share > lanes.max_share - NEAR),
        min_share=np.maximum(on_share, 0) * (found.share < lanes.min_share + NEAR),
        max_shortening=np.minimum(on_cut, 0) * is_at_floor / lanes.lead_time,
        excess=_by_limit(program.gains.limits, by_bound[program.is_limit_row]),
    )


def _of_reduced_problem(task: Task, design: Design, sampling: Sampling) -> Multipliers:
    """The duals of the linear program for the best step of at most `NEAR` in each variable."""
    network = task.network
    lanes, settings, count = network.lanes, network.settings, network.topology.lane_count

    are_at_margin = gain_rule(network).at_margin.all()
    # The settings that act through the gains, by the values at which the prices are taken.
    base, nudge = {"disk_margin": settings.disk_margin}, NUDGE
    if not are_at_margin:
        given = {name: getattr(settings, name) for name in ("disk_margin", "min_crossover")}
        base, nudge = {name: each * (1 - EASING) for name, each in given.items() if each}, -EASING

    def problem_at(**changes: float) -> ReducedProblem:
        """With a variable for all that any looser limit would set free."""
        none, changed = np.zeros(count), network.with_settings(**base | changes)
        exact_at = design.shortening if network.time.is_discrete else none
        widest = Ranges(changed, none, none + 1, exact_at, lanes.lead_time)
        problem = ReducedProblem(widest, task.scenarios)
        problem.set_stage(sampling, STAGE.steepness)
        return problem

    problem = problem_at()
    space, cuts, rules = problem.space, slice(count, 2 * count), slice(2 * count + 1, None)
    order = space.share_lanes
    routing = design.share[order], design.shortening / lanes.lead_time, [0]
    x = np.concatenate([*routing, space.of(design)[rules]])
    point = problem.at(x)

    cut_cost = np.zeros(len(x))
    cut_cost[cuts] = lanes.shortening_cost * lanes.lead_time
    near_rows = np.flatnonzero(point.excess > -10 * NEAR)
    chosen = 1.0 * (near_rows[:, None] == np.arange(len(point.excess)))
    rows = np.vstack([cut_cost, problem.excess_gradients(point, chosen)])
    room = np.append(settings.budget - cut_cost @ x, -point.excess[near_rows])
    least = np.concatenate([lanes.min_share[order], np.zeros(count + 1), space.lower[rules]])
    most = np.concatenate([lanes.max_share[order], lanes.max_shortening / lanes.lead_time, [0]])
    most = np.append(most, space.upper[rules])
    if network.time.is_discrete:
        least[cuts] = most[cuts] = x[cuts]
    below, above = np.maximum(x - least, 0) / NEAR, np.maximum(most - x, 0) / NEAR
    could_rise = (most > least) & (np.arange(len(x)) < count)
    step = optimize.linprog(
        point.gradient,
        A_ub=sparse.csr_array(rows),
        b_ub=np.maximum(room, 0) / NEAR + LOOSENED * abs(rows).max(axis=1),
        A_eq=sparse.csr_array(
            (np.ones(count), (network.topology.customer[order], np.arange(count))),
            shape=(network.topology.firm_count, len(x)),
        ),
        b_eq=np.zeros(network.topology.firm_count),
        bounds=np.c_[-np.minimum(below, 1), np.minimum(above + LOOSENED * could_rise, 1)],
    )
    if not step.success:
        raise SolverError(f"HiGHS failed on the shadow prices ({step.message.rstrip('.')})")
    at_most, at_least = step.upper.marginals * (above < 1), step.lower.marginals * (below < 1)
    excess = step.ineqlin.marginals[1:] @ chosen

    def by_setting(name: str) -> float:
        """Through the objective, the rows of the limits, and the ends of the free gains."""
        other = problem_at(**{name: base[name] * (1 + nudge)})
        other.peak_shift = problem.peak_shift  # or it would hide the change in the peak
        if len(other.space) != len(x) or (nudged := other.at(x)).excess.size != excess.size:
            raise SolverError(f"the slightest change of {name} alters which gains are bounded")
        change = nudged.value - point.value - excess @ (nudged.excess - point.excess)
        change += at_least[rules] @ (other.space.lower - space.lower)[rules]
        change += at_most[rules] @ (other.space.upper - space.upper)[rules]
        return float(change / (base[name] * nudge))

    rank = np.argsort(order)
    return Multipliers(
        budget=float(step.ineqlin.marginals[0]),
        disk_margin=by_setting("disk_margin"),
        max_share=at_most[rank],
        min_share=at_least[rank],
        max_shortening=at_most[cuts] / lanes.lead_time * (design.shortening > 0),
        excess=_by_limit(problem.limits, excess),
        min_crossover=by_setting("min_crossover") if "min_crossover" in base else None,
    )
