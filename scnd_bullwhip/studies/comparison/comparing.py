"""Baselines, today's design and the solvers, side by side."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

import pandas as pd

from scnd_bullwhip.evaluation.gains import UnboundedGainError
from scnd_bullwhip.formulations.objectives import objective_of
from scnd_bullwhip.network.errors import refuse
from scnd_bullwhip.network.network import Network, has_todays_design, require_network, with_replay
from scnd_bullwhip.network.settings import Setting
from scnd_bullwhip.results.figures import value_of
from scnd_bullwhip.results.record import last_refinement
from scnd_bullwhip.results.replays import is_replayed
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.results.stock import stock_figure_names
from scnd_bullwhip.solvers.entrance import Backend, Clock, IpoptSettings, Searcher, Strategy
from scnd_bullwhip.solvers.evaluating import evaluate
from scnd_bullwhip.solvers.linear.baselines import baseline, kinds_with_data
from scnd_bullwhip.studies.comparison.pairs import Comparison, pair_table
from scnd_bullwhip.studies.comparison.side_by_side import Designs, side_by_side

FIGURES = ("peak_db", "peak", "crossover", "algebraic_connectivity", "freight_cost", "budget_spent")
COUNTS = ("starts", "iterations", "evaluations", "failures")
STARTS = 8


def compare(
    network: Network | Designs,
    *,
    solvers: Sequence[str] | None = None,
    starts: int = STARTS,
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    scheduler: str | None = None,
    ipopt_backend: Backend = "auto",
    ipopt_options: Mapping[str, str | int | float] | None = None,
    ipopt_log: bool = False,
    progress: bool = False,
    holdout: float | str | None = None,
    replay: bool | None = None,
    **settings: Setting,
) -> pd.DataFrame:
    """One row for each baseline, for today's design if given, and for each solver.

    All solvers begin at the same ``starts`` designs, and get an equal part of ``time_limit``.
    Each then refines its best design. The other arguments are those of `solve`.

    Given a list of networks or results, or a dictionary of them by name, and no ``solvers``, it
    solves nothing. Each gets a row of money, stock and peak, and a warning says where their
    settings differ. With ``solvers`` each is searched, and the table has a column ``instance``.

    Parameters
    ----------
    solvers
        Any of ``ipopt``, ``sqp`` and ``large``. By default the first two, with ``large`` in the
        place of one that cannot hold the network.

    Returns
    -------
    pandas.DataFrame
        The figures of each design; ``violations``, the limits that it breaks; and for a solver
        its ``starts``, ``iterations``, ``evaluations``, ``failures`` and ``seconds`` in all runs,
        and the ``status`` and ``optimality`` of its last refinement. The seconds leave out
        compiling and first imports. A design that cannot be measured has only a ``reason``. Under
        the H2 objective there are ``h2_norm`` and ``h2_band`` too, and with a replay
        ``replay_cost`` and ``in_stock``. After a search the table is a `Comparison`, which has the
        runs as ``pairs``. `plot_convergence` and `plot_profile` draw it.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> table = sb.compare(sb.load("europe14"), starts=1)
    >>> table["design"].tolist()
    ['cost-minimal', 'naive', 'least-freight', 'ipopt', 'sqp']
    >>> table.pairs[["start", "solver"]].to_numpy().tolist()
    [[1, 'ipopt'], [1, 'sqp']]
    """
    is_several = isinstance(network, Mapping | list | tuple)
    if is_several and solvers is None:
        search = starts, seed, jobs, time_limit, scheduler, ipopt_backend
        if search != (STARTS, 0, None, None, None, "auto") or ipopt_options or ipopt_log:
            cause = "several designs are compared as they are, with no search"
            mend = "Name the solvers to search each, or leave out the options of a search"
            raise refuse(cause, mend)
        return side_by_side(cast(Designs, network), settings, holdout, replay)
    clock = Clock.allowing(time_limit)
    strategy = Strategy("auto", starts, seed, jobs, scheduler, progress)
    ipopt = IpoptSettings.checked(ipopt_backend, ipopt_options, ipopt_log)
    searchers = {
        name: Searcher.of(
            with_replay(each.with_settings(**settings), holdout, replay), strategy, ipopt=ipopt
        )
        for name, each in _by_name(network).items()
    }
    chosen = {name: searcher.contestants(solvers) for name, searcher in searchers.items()}
    tables: dict[str, pd.DataFrame] = {}
    pairs = []
    results: dict[str | tuple[str, str], Result] = {}
    for done, (name, searcher) in enumerate(searchers.items()):
        references = references_or_reasons(searcher.network)
        try:
            race = searcher.race(chosen[name], clock.first_part(len(searchers) - done))
        except KeyboardInterrupt:  # before this network had a valid design
            if not tables:
                raise
            race = replace(race, was_interrupted=True)
            break
        tables[name] = design_table(references | race.results, searcher.network)
        pairs.append(pair_table(name, objective_of(searcher.network), race))
        for solver, result in race.results.items():
            results[(name, solver) if is_several else solver] = result
        if race.was_interrupted:
            break
    table = pd.concat(tables, names=["instance"]).reset_index("instance", drop=not is_several)
    table = Comparison(table.reset_index(drop=True), pd.concat(pairs, ignore_index=True), results)
    table.attrs["interrupted"] = race.was_interrupted
    return table


def _by_name(given: Network | Designs) -> dict[str, Network]:
    if isinstance(given, list | tuple):
        given = {f"{k}: {_network_of(each).name}": each for k, each in enumerate(given, start=1)}
    if not isinstance(given, Mapping):
        return {require_network(given).name: given}
    if not given:
        raise refuse("there are no networks to search", "Give one, or more")
    return {name: _network_of(each) for name, each in given.items()}


def _network_of(design: Network | Result) -> Network:
    return design.to_network() if isinstance(design, Result) else require_network(design)


def references_or_reasons(network: Network) -> dict[str, Result | str]:
    """Each baseline that the tables have the data for, and today's design, or why it is missing."""
    kinds = kinds_with_data(network)
    makers: dict[str, Callable[[], Result]] = {k: partial(baseline, network, k) for k in kinds}
    if has_todays_design(network):
        makers["today"] = partial(evaluate, network, replay=is_replayed(network))
    return {label: result_or_reason(make) for label, make in makers.items()}


def result_or_reason(make: Callable[[], Result]) -> Result | str:
    try:
        return make()
    except UnboundedGainError as error:
        return str(error)


def figures_of(network: Network, usual: tuple[str, ...] = FIGURES) -> tuple[str, ...]:
    """The keys of the figures that a table shows: those of stock, money and H2 that apply."""
    extra = objective_of(network).extra_figures
    return tuple(dict.fromkeys((*usual, *extra, *stock_figure_names(network))))


def design_table(designs: Mapping[str, Result | str], network: Network) -> pd.DataFrame:
    rows = [{"design": label, **_row(result)} for label, result in designs.items()]
    figures = figures_of(network)
    columns = ["design", *figures, "violations", *COUNTS, "seconds", "reason"]
    columns += ["status", "optimality"]
    table = pd.DataFrame(rows, columns=columns)
    floats = dict.fromkeys([*figures, "optimality"], float)
    return table.astype(floats | dict.fromkeys(COUNTS, "Int64"))


def _row(result: Result | str) -> dict[str, Any]:
    if isinstance(result, str):
        return {"violations": "", "reason": result}
    row: dict[str, Any] = {name: value_of(result, name) for name in figures_of(result.network)}
    cut_short = result.search and result.search.cut_short
    row["violations"] = "; ".join(result.violations)
    row["reason"] = f"Cut short ({cut_short}): the best design so far." if cut_short else ""
    if (search := result.search) is not None:
        row |= {"starts": search.starts, "failures": search.failures}
        for name in ("iterations", "evaluations", "seconds"):
            row[name] = sum(getattr(run, name) for run in search.runs)
        if last := last_refinement(search):
            row |= {"status": last.status, "optimality": last.optimality}
    return row
