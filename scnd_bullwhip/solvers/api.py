"""`solve` and `solve_model`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from scnd_bullwhip.network.errors import refuse
from scnd_bullwhip.network.network import Network, require_network, with_replay
from scnd_bullwhip.network.settings import Setting
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.entrance import (
    Backend,
    Clock,
    IpoptSettings,
    Searcher,
    Solver,
    Starts,
    Strategy,
)
from scnd_bullwhip.solvers.linear.feasibility import with_settled_limits

if TYPE_CHECKING:
    from scnd_bullwhip.formulations.symbolic.model import Model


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
    holdout: float | str | None = None,
    replay: bool | None = None,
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
    holdout
        The last part of the ``demand_history``, such as 0.25 or ``"25%"``. It is kept out of the
        design and its stocks, and ``result.holdout`` tells how they fare on it.
    replay
        Whether to size the stocks and find the real cost and service, by simulation. By default
        that is done under the objective ``cost``, and ``result.saving`` then has the saving.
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
    strategy = Strategy(solver, starts, seed, jobs, scheduler, progress, perturbs=not paper)
    ipopt = IpoptSettings.checked(ipopt_backend, ipopt_options, ipopt_log)
    network = with_replay(require_network(network).with_settings(**settings), holdout, replay)
    options = {"ipopt": ipopt, "robust": robust, "share_step": share_step, "paper": paper}
    searcher = Searcher.of(network, strategy, **options)
    if start is not None and max_changes is not None:
        mend = "Leave out start, or make it today's design with to_network()"
        raise refuse("max_changes counts from today's design, so it takes no start", mend)
    searcher = searcher.starting_from(start)
    with searcher.workers() as workers:
        if max_changes is None:
            return searcher.best_design(workers, clock)
        return searcher.few_changes(max_changes, workers, clock)[-1]


def build_model(network: Network, **settings: Setting) -> "Model":
    """The CasADi model behind `solve`, to change and pass to `solve_model`.

    A ceiling such as ``least+10%`` becomes a number here.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> sb.build_model(sb.load("europe14"), budget=6).share.shape
    (33, 1)
    """
    from scnd_bullwhip.formulations.symbolic.model import Model

    return Model(with_settled_limits(require_network(network).with_settings(**settings)))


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
    strategy = Strategy("ipopt", starts, seed, jobs, scheduler, progress)
    ipopt = IpoptSettings.checked(ipopt_backend, ipopt_options, ipopt_log)
    searcher = Searcher.of(model.network, strategy, ipopt=ipopt).starting_from(start)
    with searcher.workers() as workers:
        return searcher.best_design_of(model, workers, clock)
