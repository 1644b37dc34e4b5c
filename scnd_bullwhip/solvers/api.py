"""`solve`, and the checks on its arguments."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, get_args

from scnd_bullwhip.evaluation.costs import has_costs
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.gains import design_by_rule, with_crossover_floor
from scnd_bullwhip.formulations.objectives import COST, PEAK, objective_of, with_row_for_ceiling
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import InfeasibleError, Problem, quoted, refuse, require_choice
from scnd_bullwhip.network.network import Network, require_network
from scnd_bullwhip.network.ranges import Ranges
from scnd_bullwhip.network.schema import BELOW_ONE, require_count
from scnd_bullwhip.network.settings import Setting
from scnd_bullwhip.network.validation import SUM_TOLERANCE
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.evaluating import design_of
from scnd_bullwhip.solvers.linear.feasibility import costs_of, with_feasible_limits
from scnd_bullwhip.solvers.local.method import Clock
from scnd_bullwhip.solvers.local.space import Space
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.solvers.search import tuning
from scnd_bullwhip.solvers.search.rounding import require_roundable
from scnd_bullwhip.solvers.solving import Strategy, best_design
from scnd_bullwhip.solvers.task import IpoptSettings, Task, robust_scenarios

if TYPE_CHECKING:
    from scnd_bullwhip.formulations.symbolic.model import Model
    from scnd_bullwhip.formulations.symbolic.own_objective import OwnObjective

Solver = Literal["auto", "ipopt", "sqp", "large"]
Backend = Literal["auto", "cyipopt", "casadi"]
Starts = Design | Result | Sequence[Design | Result]


def solve(
    network: Network,
    *,
    solver: Solver = "auto",
    starts: int | None = None,
    start: Starts | None = None,
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    scheduler: str | None = None,
    robust: float | None = None,
    share_step: float | None = None,
    max_changes: int | None = None,
    paper: bool = False,
    ipopt_backend: Backend = "auto",
    ipopt_options: Mapping[str, str | int | float] | None = None,
    ipopt_log: bool = False,
    progress: bool = False,
    **settings: Setting,
) -> Result:
    """Choose the shares, shortenings and gains that minimize the peak ‖T‖∞, or another objective.

    The design is verified apart from the solver, and is never worse than a feasible baseline. It
    is a local optimum if ``result.search.converged``, and ``result.gap_db`` bounds how much better
    any other could be. After Ctrl-C or ``time_limit`` the best design so far is returned, and
    ``result.search.cut_short`` says so.

    Parameters
    ----------
    solver
        ``auto`` explores with ``sqp`` or ``large``, whichever suits the size, and ends
        with ``ipopt`` wherever the CasADi model fits.
    starts
        Local solves, from known designs, random splits and perturbed good designs. By default
        as many as suit the size of the network.
    start
        A design or result to start from, or a list of them. They are the first of the ``starts``,
        and are moved inside the bounds and the budget if need be. Gains follow ``gains``.
    seed
        The same seed gives the same design, whatever ``jobs`` is.
    jobs
        Worker processes. By default one for each core, unless the search is very short.
    time_limit
        In seconds.
    scheduler
        The address of a Dask scheduler on which to run the starts.
    robust
        Minimize the mean peak in dB over scenarios with lead times off by up to this fraction.
    share_step
        Give shares in whole steps of this size, such as 0.05.
    max_changes
        Alter the sourcing of at most so many firms of today's design. See `plan`.
    paper
        Use the paper's settings: 160 even frequencies on [0, π], KS of σ, random starts.
    ipopt_backend
        ``auto`` is ``cyipopt`` where that is installed, and else the IPOPT inside ``casadi``.
    ipopt_options, ipopt_log
        Options passed on to IPOPT, and whether to print its log. No ``ipopt.opt`` is read.
    progress
        Show a progress bar on standard error.
    **settings
        Changes to the network's settings, such as ``budget`` or ``max_cost``.

    Raises
    ------
    InfeasibleError
        If it is proven that the limits cannot be met.
    NoDesignError
        If the search finds no valid design, or the solver that was asked for cannot run.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> sb.solve(sb.load("europe14"), budget=6, solver="sqp", starts=8).peak_db < 19.5
    True
    """
    clock = Clock.allowing(time_limit)
    strategy = checked_strategy(solver, starts, seed, progress)
    ipopt = checked_ipopt(ipopt_backend, ipopt_options, ipopt_log)
    network = require_network(network).with_settings(**settings)
    task = task_for(network, ipopt, robust, seed, share_step, paper)
    if start is not None and max_changes is not None:
        mend = "Leave out start, or make it today's design with to_network()"
        raise refuse("max_changes counts from today's design, so it takes no start", mend)
    strategy = _starting_from(start, task, strategy)
    if paper:
        strategy = replace(strategy, perturbs=False)
    with workers_for(task, strategy, jobs, scheduler) as workers:
        if max_changes is None:
            return best_design(task, strategy, workers, clock)
        from scnd_bullwhip.solvers.search.few_changes import few_changes

        return few_changes(task, max_changes, strategy, workers, clock)[-1]


def solve_model(
    model: "Model",
    *,
    starts: int | None = None,
    start: Starts | None = None,
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    scheduler: str | None = None,
    ipopt_backend: Backend = "auto",
    ipopt_options: Mapping[str, str | int | float] | None = None,
    ipopt_log: bool = False,
    progress: bool = False,
) -> Result:
    """Solve a model from `build_model` with IPOPT. The arguments are those of `solve`.

    The constraints that were added are verified too, at the exact gains. An objective of your own
    is ranked by its exact value, which ``result.search.own_value`` gives.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> model = sb.build_model(sb.load("europe14"))
    >>> model.add_constraint(model.share[0], lower=0.5)
    >>> bool(sb.solve_model(model, starts=1).design.share[0] > 0.499)
    True
    """
    clock = Clock.allowing(time_limit)
    strategy = checked_strategy("ipopt", starts, seed, progress)
    task = task_for(model.network, checked_ipopt(ipopt_backend, ipopt_options, ipopt_log))
    network, own = task.network, model._objective
    ranges = Ranges.of(with_row_for_ceiling(network)) if own else task.ranges
    task = replace(task, ranges=ranges, own_constraints=model.constraints, own_objective=own)
    strategy = _starting_from(start, task, strategy)
    if not task.ranges.variable_count:
        _require_only_design_meets_constraints(task)
    with workers_for(task, strategy, jobs, scheduler) as workers:
        result = best_design(task, strategy, workers, clock)
    return _in_own_units(result, network, own) if own else result


def _in_own_units(result: Result, network: Network, own: "OwnObjective") -> Result:
    """The search took its levels for decibels, which they are not."""
    assert result.search is not None
    runs = tuple(
        replace(
            run,
            objective_db=None,
            own_value=None if run.objective_db is None else own.value_of(run.objective_db),
            history=tuple(map(own.value_of, run.history)),
        )
        for run in result.search.runs
    )
    value = own.value(evaluation := Evaluation(network, result.design))
    search = replace(
        result.search,
        runs=runs,
        notes=(f"The design minimizes {own.name}, which is {value:,.6g}.", *result.search.notes),
        objective=network.settings.objective,
        own_objective=own.name,
        own_value=value,
    )
    return Result(evaluation, result.label, search)


def _starting_from(start: Starts | None, task: Task, strategy: Strategy) -> Strategy:
    if start is None:
        return strategy
    network = task.network
    listed = start if isinstance(start, Sequence) and not isinstance(start, str) else [start]
    if not listed:
        raise refuse("start is empty", "Give at least one design, or leave it out")
    if len(listed) > (strategy.starts or len(listed)):
        cause = f"start has {len(listed)} designs, and starts is only {strategy.starts}"
        raise refuse(cause, "Raise starts, or leave it out")
    space, given = Space(task.ranges), []
    for each in listed:
        design = design_of(network, each, "start")
        if (abs(network.topology.sum_by_firm(design.share) - 1) > SUM_TOLERANCE).any():
            raise refuse("the shares of start do not sum to 1 at every firm", "Scale them")
        routing = space.nearest(design.share, design.shortening)
        given.append(design_by_rule(network, *routing, design))
    return replace(strategy, given=tuple(given))


def _require_only_design_meets_constraints(task: Task) -> None:
    only = design_by_rule(task.network, task.ranges.min_share, task.ranges.min_shortening)
    if broken := [each.name for each in task.own_constraints if not each.holds(only)]:
        cause = f"no share or lead time can change, and the only design breaks {quoted(broken)}"
        raise InfeasibleError(Problem(cause, "Loosen it, or give a budget or a choice of lanes"))


def checked_strategy(solver: str, starts: int | None, seed: int, progress: bool) -> Strategy:
    require_choice("solver", solver, get_args(Solver))
    require_count("seed", seed, least=0)
    if starts is not None:
        require_count("starts", starts)
    return Strategy(solver, starts, seed, progress=progress)


def checked_ipopt(
    backend: str = "auto", options: Mapping[str, str | int | float] | None = None, log: bool = False
) -> IpoptSettings:
    require_choice("ipopt_backend", backend, get_args(Backend))
    if backend == "cyipopt" or options:
        from scnd_bullwhip.solvers.local.backends import accepted_options, chosen_backend

        options = accepted_options(chosen_backend(backend), options or {})
    return IpoptSettings(backend, dict(options or {}), log)


def task_for(
    network: Network,
    ipopt: IpoptSettings | None = None,
    robust: float | None = None,
    seed: int = 0,
    share_step: float | None = None,
    paper: bool = False,
) -> Task:
    """The problem to solve, with its options checked and its limits on flows proven feasible."""
    if paper and objective_of(network) is not PEAK:
        raise refuse("the paper's settings are for the peak", "Leave out paper, or objective")
    if objective_of(network) is COST and not has_costs(network):
        costs_of(network, "the objective cost")  # raises, naming the rows
    network = with_crossover_floor(with_feasible_limits(network))
    task = Task(
        Ranges.of(network), paper=paper, share_step=share_step, ipopt=ipopt or IpoptSettings()
    )
    if share_step is not None:
        require_roundable(task.ranges, share_step)
    if robust is None:
        return task
    BELOW_ONE.require("robust", robust)
    return replace(task, scenarios=robust_scenarios(network, robust, seed))


def workers_for(task: Task, strategy: Strategy, jobs: int | None, scheduler: str | None) -> Workers:
    """Unless ``jobs`` says otherwise, a short search runs in this process."""
    method = tuning.explorer(task, strategy.solver)
    is_short = (
        strategy.start_count(task) * tuning.work_of_a_start(task, method) < tuning.WORTH_WORKERS
    )
    # Logs from several processes would be interleaved.
    return Workers(1 if jobs is None and (is_short or task.ipopt.log) else jobs, scheduler)
