"""How a design behaves in time."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from scnd_bullwhip.evaluation.costs import has_deviations
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.io.options import Constants, DateOrder, DecimalMark, DemandAs, Options, Where
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.errors import InputError, Problem, quoted, refuse, require_choice, warn
from scnd_bullwhip.network.limits import whole_capacities
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.schema import NOT_NEGATIVE, POSITIVE, Forecast, Range, require_count
from scnd_bullwhip.results.replays import Replays, targets_of
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.simulation import lead_times, run
from scnd_bullwhip.solvers.evaluating import as_result, evaluation_of
from scnd_bullwhip.studies.arguments import firms_called, require_memory
from scnd_bullwhip.studies.simulation.demand import (
    KINDS,
    STARTS,
    DemandPath,
    Scenario,
    Series,
    swing_by_firm,
)
from scnd_bullwhip.studies.simulation.histories import Simulation, summarize
from scnd_bullwhip.studies.simulation.settling import lengthened, outlasts_ringing

SWING = Range("a finite number of -1 or more, and not 0", -1)
DEFAULT_SWING = 0.1
MOST_LANE_STEPS = 3e10
"""Some minutes of work."""
OVERLOAD = 1e-4
"""The fraction by which a mean flow must exceed a capacity to be warned of: more than rounding."""
SPARE = 0.01
"""A capacity with less than this part to spare counts as full. A full queue never clears."""


def simulate(
    design: Network | Result,
    demand: Series = "noise",
    *,
    swing: float | None = None,
    frequency: float | None = None,
    demand_nodes: Sequence[str] | None = None,
    limits: bool = False,
    stock: float | Mapping[str, float] | Literal["advised"] | None = None,
    duration: float | None = None,
    interval: float | None = None,
    time_step: float | None = None,
    seed: int = 0,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    start: Literal["mean", "first"] = "mean",
    date_order: DateOrder | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    where: Where | None = None,
    constants: Constants | None = None,
    demand_as: DemandAs | None = None,
    fill_gaps: bool = False,
) -> Simulation:
    """Follow orders and stocks in time, starting from rest at the mean demand.

    Each node orders its forecast less K·(inventory + β·supply line), both measured from their
    targets. With a ``period`` in the settings it does so once a period.

    Parameters
    ----------
    design
        A result, or a network to mean the design in its tables. It may be unstable.
    demand
        ``step``, ``sine``, ``worst`` (a sine in the pattern that is amplified most), ``noise``
        (normal, with the nodes' ``demand_autocorrelation``), or a history: a file, DataFrame or
        Series with a column for each node, or with the columns date, node and demand. Its dates,
        in a column or the index, give the order and the length of its rows.
    swing
        The step, the largest amplitude or the standard deviation, as a part of each node's mean
        demand. 0.1 by default, but noise follows any ``demand_std`` and ``demand_history``.
    frequency
        Of ``sine`` and ``worst``, by default the peak frequency.
    demand_nodes
        Where ``step``, ``sine`` or ``noise`` enters. By default at every demand node.
    limits
        Keep orders and demand at 0 or more, and ship no more than stock and capacities allow.
        What cannot be shipped waits as backlog. Sources have capacities, but never run out.
    stock
        The time for which a node's stock at rest would cover its mean demand: one number, or one
        by node. By default it has its ``stock_target``, or else its ``cover``, or else its mean
        lead time. ``advised`` gives each node its ``stock_target``, as given or as a replay sizes
        it, or without a replay its safety stock, and sets the simulated service beside the
        target.
    duration, interval
        The length of the run and of each recorded row. By default the run is long enough to
        settle, and a row of noise or undated demand lasts the ``interval`` of the settings, which
        this argument does not change. Very near instability that can take too long, and a
        warning says that the run has not settled.
    time_step
        The longest step of the integration. Lead times need not be multiples of it.
    seed
        Of the noise, and of the shipments' lead times on lanes with a ``lead_time_std``.
    decimal, encoding, columns, sheet, where, constants, demand_as, fill_gaps
        As for `load`, when ``demand`` is a history. Its fields are time, node and demand.
    start
        Whether the network is at rest under the ``mean`` of a series, or its ``first`` row.
    date_order
        ``dmy`` or ``mdy``, for a history whose dates do not show whether the day comes first.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> network = sb.load("europe14")
    >>> round(sb.simulate(network, "worst").amplification_db, 1)
    35.6
    >>> sb.simulate(network, "step", swing=0.01, limits=True).fill_rate
    1.0
    """
    result = as_result(design)
    evaluation = evaluation_of(result)
    for name, time in {"duration": duration, "interval": interval, "time_step": time_step}.items():
        if time is not None:
            POSITIVE.require(name, time)
    reading = Options(
        columns or {},
        decimal,
        encoding,
        sheet=sheet,
        where=where or {},
        date_order=date_order,
        constants=constants or {},
        demand_as=demand_as,
        fill_gaps=fill_gaps,
    )
    scenario = Scenario(evaluation, duration, interval, reading)
    require_count("seed", seed, least=0)
    require_choice("start", start, STARTS)
    driving = _demand(scenario, demand, swing, frequency, demand_nodes, seed, start)
    if duration is None:
        driving = lengthened(evaluation, driving)
    grid = _clock(evaluation, driving, time_step)
    if isinstance(stock, str):
        goods = _advised(result, stock)
    else:
        goods = _cover(evaluation, stock) * evaluation.response.coupling.steady_orders(driving.mean)
        if stock is None and result._has_given_stock:
            real = result.network.firms.stock_target
            goods = np.where(np.isnan(real), goods, real)
    if not result.stable:
        nodes = quoted(result.unstable_nodes)
        warn(f"the design is unstable at {nodes}, so its swings grow or never die away.")
    if limits:
        _check_rest(evaluation, driving)
    with np.errstate(all="ignore"):
        history = run.run(evaluation, grid, driving.mean, driving.at, goods, bool(limits), seed)
        if not np.isfinite(history.orders.var(axis=0)).all():
            raise refuse("the orders grow beyond what a number can hold", "Lower duration")
        return summarize(result, driving, grid, history, bool(limits), isinstance(stock, str))


def _demand(
    scenario: Scenario,
    demand: Series,
    swing: float | None,
    frequency: float | None,
    demand_nodes: Sequence[str] | None,
    seed: int,
    start: str,
) -> DemandPath:
    kind = demand if isinstance(demand, str) and demand in KINDS else "series"
    for name, value, kinds in (
        ("swing", swing, KINDS),
        ("frequency", frequency, ("sine", "worst")),
        ("demand_nodes", demand_nodes, ("step", "sine", "noise")),
    ):
        if value is not None and kind not in kinds:
            shown = repr(demand) if isinstance(demand, str) else "a series"
            cause = f"{name} does not apply when demand is {shown}"
            raise refuse(cause, f"Leave it out, or set demand to one of {', '.join(kinds)}")
    if kind == "series":
        return scenario.series(demand, start)
    of_series = {"start": start != "mean"} | vars(scenario.reading)
    for name in (name for name, is_given in of_series.items() if is_given):
        cause = f"{name} does not apply when demand is {kind!r}"
        problem = Problem(cause, "Leave it out, or give a series of your own")
        if name not in ("decimal", "encoding"):  # a program may give these to every call alike
            raise InputError(problem)
        warn(problem)
    follow_tables, swing = swing is None, DEFAULT_SWING if swing is None else swing
    if not SWING.admits(swing) or swing == 0:
        raise refuse(f"swing is {swing!r}", f"Give {SWING.wording}")
    size = swing_by_firm(scenario.network, swing, demand_nodes)
    if kind == "step":
        return scenario.step(size)
    if kind == "noise":
        return scenario.noise(size, follow_tables, seed, is_everywhere=demand_nodes is None)
    return scenario.wave(kind, size, frequency)


def _clock(evaluation: Evaluation, demand: DemandPath, time_step: float | None) -> run.TimeGrid:
    period, interval = evaluation.network.settings.period, evaluation.network.interval
    if period is None:
        to_settle = outlasts_ringing(evaluation, demand)
        step = time_step or run.longest_step(evaluation, demand.frequency, to_settle)
        step = min(step, run.shortest_time(evaluation))
        if run.draws_lead_times(evaluation) or demand.drawn_every not in (None, demand.interval):
            step = interval / max(np.ceil(interval / step), run.LEAST_STEPS)
    elif time_step is not None:
        raise refuse("time_step is given, but in discrete time the period is the step", "Drop it")
    elif not math.isclose(demand.interval, round(demand.interval / period) * period, rel_tol=1e-6):
        cause = f"a row lasts {demand.interval:g}, which is not whole periods of {period:g}"
        raise refuse(cause, "Give an interval that is")
    else:
        step = period
    substeps = demand.interval / step
    if run.lane_steps(evaluation, steps := substeps * demand.rows) > MOST_LANE_STEPS:
        cause = f"the run would take {steps:.3g} steps of {step:.3g}"
        raise refuse(cause, "Lower duration, or raise time_step up to the shortest lead time")
    grid = run.TimeGrid(demand.interval, demand.rows, math.ceil(substeps * (1 - 1e-6)))
    response = evaluation.response
    windows = response.rules.forecast_time[response.rules.forecast_method == Forecast.AVERAGE]
    kept = lead_times.longest(response.loops.delays).sum() + windows.sum()
    require_memory(
        8 * kept / grid.step, "the goods in transit and past demand", "Take longer steps"
    )
    return grid


def _advised(result: Result, stock: str) -> Floats:
    """The stock targets: those of the tables, or else a replay's. Without either, safety stocks."""
    if stock != "advised":
        raise refuse(f"stock is {stock!r}", "Give a time of 0 or more, or 'advised'")
    evaluation, given = evaluation_of(result), result.network.firms.stock_target
    if result._has_given_stock and not np.isnan(given).any():
        return given.copy()
    if not has_deviations(evaluation.network):
        cause = "no safety stock can be advised, because the tables do not say how demand varies"
        raise refuse(cause, "Give the markets a demand_std, or give stock as a time")
    if not np.isfinite(evaluation.safety_stock).all():
        cause = "no safety stock is enough for an unstable design"
        raise refuse(cause, "Lower the gains, or give stock as a time")
    replayed = result.replay
    if result._has_given_stock:
        replayed = Replays.of(evaluation).as_given
    elif replayed is None and result.network.demand.has_history:
        replayed = Replays.of(evaluation).sized
    stocks = evaluation.safety_stock if replayed is None else targets_of(replayed)
    return np.where(np.isnan(given) | (not result._has_given_stock), stocks, given)


def _cover(evaluation: Evaluation, stock: float | Mapping[str, float] | None) -> Floats:
    target = evaluation.network.firms.cover
    cover = np.where(np.isnan(target), evaluation.response.loops.mean_delay, target)
    if isinstance(stock, Mapping):
        for node, time in stock.items():
            NOT_NEGATIVE.require(f"the stock of {node!r}", time)
            cover[firms_called(evaluation.network, node)] = time
    elif stock is not None:
        NOT_NEGATIVE.require("stock", stock)
        cover[:] = stock
    return cover


def _check_rest(evaluation: Evaluation, demand: DemandPath) -> None:
    """Under limits, the mean demand must be one that the network can carry."""
    times = np.linspace(0, demand.interval * demand.rows, demand.rows, endpoint=False)
    if demand.kind == "series" and demand.at(times).min() < 0:
        cause = "the demand series goes below 0, which limits rule out"
        raise refuse(cause, "Give 0 there, or simulate without limits")
    network = evaluation.network
    orders = evaluation.response.coupling.steady_orders(demand.mean)
    flow = evaluation.design.share * orders[network.topology.customer]
    for limit in whole_capacities(network):
        excess = limit.excess({"flow": flow})
        is_full = (excess > -SPARE) & (limit.bound > 0) & (demand.kind == "noise")
        for rows, load in (
            (excess > OVERLOAD, "exceeds"),
            (is_full & (excess <= OVERLOAD), "leaves no room for swings in"),
        ):
            if rows.any():
                where = quoted(limit.subjects[row] for row in np.flatnonzero(rows).tolist())
                cause = f"the mean demand {load} the {limit.name} of {where}"
                warn(f"{cause}, so backlog piles up.")
