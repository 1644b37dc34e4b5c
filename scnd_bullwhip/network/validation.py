"""The rules that a network must meet. Each yields every problem that it finds."""

from collections.abc import Iterator, Mapping

import numpy as np

from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.attributes import Firms, Lanes, is_beyond_margin, node_rows, rows_of
from scnd_bullwhip.network.bills import is_loop
from scnd_bullwhip.network.demand import Demand
from scnd_bullwhip.network.errors import Problem, first_few, quoted
from scnd_bullwhip.network.schema import Field, Forecast
from scnd_bullwhip.network.settings import Settings
from scnd_bullwhip.network.table import Table
from scnd_bullwhip.network.time import Time
from scnd_bullwhip.network.topology import Topology

SUM_TOLERANCE = 1e-6
"""How far a firm's shares may sum from 1: enough for thirds typed to seven decimals."""


def check_cells(table: Table, fields: Mapping[str, Field]) -> tuple[Table, list[Problem]]:
    """The problems of single cells, and the table with those cells marked as reported."""
    problems = []
    for name, field in fields.items():
        if not table.has(name):
            if field.required and name not in table.reported:
                problems.append(Problem(f"the column {name} is missing", "Add it", table.file))
        elif field.kind == "name":
            blank = (table.frame[name].fillna("") == "").to_numpy() & ~table.is_reported(name)
            if blank.any():
                mend = "Give a name in every row, and remove notes and totals"
                problems.append(table.problem(blank, f"{name} is blank", mend))
        elif field.range is not None:
            values = table.numbers(name)
            bad = ~field.range.holds(values) & (field.required | ~np.isnan(values))
            if (bad := bad & ~table.is_reported(name)).any():
                shown = ["blank" if np.isnan(value) else f"{value:g}" for value in values[bad]]
                cause = f"{name} is {first_few(list(dict.fromkeys(shown)))}"
                problems.append(table.problem(bad, cause, field.mend))
                table = table.with_reported(table.rows[bad], name)
        elif field.choices:
            words = table.words(name)
            bad = ~np.isin(words, field.choices) & (field.required | (words != ""))
            if (bad := bad & ~table.is_reported(name)).any():
                cause = f"{name} is {quoted(dict.fromkeys(words[bad]))}"
                problems.append(table.problem(bad, cause, field.mend))
                table = table.with_reported(table.rows[bad], name)
    return table, problems


def row_problems(edges: Table, nodes: Table) -> Iterator[Problem]:
    cost, share = edges.numbers("cost"), edges.numbers("share")
    lane_rules = [
        (
            is_loop(edges) & ~edges.is_reported("customer") & (not edges.has_items),
            "a lane runs from a node to itself",
            "Remove it, or mend one of the names",
        ),
        (
            np.isnan(cost) & ~np.isnan(cost).all() & ~edges.is_reported("cost"),
            "cost is blank, though other lanes have one",
            "Give every lane a cost (0 if it is free), or remove the column",
        ),
        (
            (edges.numbers("shortening") >= edges.numbers("lead_time"))
            & ~edges.is_reported("lead_time", "shortening"),
            "shortening is not below lead_time",
            "Give the nominal lead time, and a shortening that leaves some of it",
        ),
        (
            edges.flags("lock_share") & np.isnan(share) & ~edges.is_reported("share"),
            "lock_share is set, but share is blank",
            "Give the share to keep",
        ),
    ]
    yield from (edges.problem(*rule) for rule in lane_rules if rule[0].any())
    repeated = nodes.nodes("node").duplicated(keep=False).to_numpy()
    repeated = repeated & (nodes.frame["node"] != "").to_numpy()
    if repeated.any():
        names = quoted(nodes.nodes("node")[repeated].unique())
        yield nodes.problem(repeated, f"{names} has several rows", "Keep one row for each node")


def item_problems(edges: Table, settings: Settings) -> Iterator[Problem]:
    """Of lanes that have items."""
    for end in ("customer", "supplier"):
        names = edges.nodes(end)
        if (is_shared := edges.frame["item"].groupby(names).transform("nunique") > 1).any():
            cause = f"{quoted(names[is_shared].unique())} would be the name of two stock points"
            yield edges.problem(is_shared.to_numpy(), cause, "Take the @ out of the names")
    if settings.max_transit is not None and edges.frame["item"].nunique() > 1:
        cause = "max_transit would add up units of different items, which means nothing"
        yield Problem(cause, "Leave it out. The objective cost counts goods in transit in money")


def share_problems(edges: Table, topology: Topology, lanes: Lanes) -> Iterator[Problem]:
    is_faulty = edges.is_reported("share", "min_share", "max_share")
    crossed = (lanes.min_share > lanes.max_share) & ~is_faulty
    if crossed.any():
        cause = "min_share is above the lane's cap"
        yield edges.problem(crossed, cause, "Lower it, or give the lane a higher max_share")

    def of_firms(bad: Flags, total: Floats, cause: str, mend: str) -> Iterator[Problem]:
        if (bad := bad & (topology.sum_by_firm(is_faulty) == 0)).any():
            totals = first_few([f"{value:.7g}" for value in total[bad]])
            cause = cause.format(names=quoted(topology.named(bad)), totals=totals)
            yield edges.problem(bad[topology.customer], cause, mend)

    caps, floors, shares = map(
        topology.sum_by_firm, (lanes.max_share, lanes.min_share, lanes.share)
    )
    yield from of_firms(
        caps < 1 - SUM_TOLERANCE,
        caps,
        "the share caps of {names} sum to {totals}, below 1",
        "Raise max_share (the column, or --max-share), or add a lane",
    )
    yield from of_firms(
        floors > 1 + SUM_TOLERANCE,
        floors,
        "the least shares of {names} sum to {totals}, above 1",
        "Lower min_share, or unlock a share",
    )
    yield from of_firms(
        abs(shares - 1) > SUM_TOLERANCE,
        shares,
        "the shares of {names} sum to {totals}, not 1",
        "Mend them, or leave one blank to take the rest",
    )


def period_problems(edges: Table, settings: Settings) -> Iterator[Problem]:
    is_whole = Time(settings.period).is_whole(edges.numbers("shortening"))
    if (broken := ~is_whole & ~edges.is_reported("shortening")).any():
        cause = f"shortening is not a whole number of periods of {settings.period:g}"
        yield edges.problem(broken, cause, "Round it, or choose a period that divides it")


def forecast_problems(
    nodes: Table, topology: Topology, firms: Firms, settings: Settings
) -> Iterator[Problem]:
    method, time, period = firms.forecast_method, firms.forecast_time, settings.period or 0
    rules = [
        (
            (method >= Forecast.SMOOTHING) & np.isnan(time),
            "the forecast of {} has no forecast_time",
            "Give its time constant or window in that column, or with --forecast-time",
        ),
        (
            (method == Forecast.AVERAGE) & ~Time(settings.period).is_whole(time),
            f"the window of {{}} is not a whole number of periods of {period:g}",
            "Round forecast_time to one",
        ),
        (
            (method == Forecast.SMOOTHING) & (time < period),
            f"the forecast_time of {{}} is below the period of {period:g}",
            "Give the period divided by the smoothing constant",
        ),
    ]
    is_faulty = _is_reported(nodes, topology, "forecast_time", "forecast_method")
    for broken, cause, mend in rules:
        if names := topology.named(broken & ~is_faulty):
            yield _at_nodes(nodes, names, cause.format(quoted(names)), mend)


def demand_problems(
    nodes: Table, topology: Topology, demand: Demand, awaits_history: bool
) -> Iterator[Problem]:
    sources = list(topology.names[topology.firm_count :])
    stranded = rows_of(nodes, sources) & (nodes.numbers("demand", 0.0) > 0)
    if stranded.any():
        yield nodes.problem(
            stranded,
            f"{quoted(nodes.nodes('node')[stranded])} has demand but no supplier",
            "Add a lane that supplies it, or set its demand to 0",
        )
    elif not (demand.markets.size or awaits_history or nodes.is_reported("demand", "node").any()):
        mend = "Give a node some, or remove the column to put demand at the end customers"
        yield Problem("no node with a supplier has demand above 0", mend, nodes.file)


def firm_problems(
    nodes: Table, topology: Topology, firms: Firms, settings: Settings
) -> Iterator[Problem]:
    unbounded = is_beyond_margin(firms, settings) & np.isinf(firms.max_gain) & np.isnan(firms.gain)
    unbounded &= ~firms.lock_gain & ~_is_reported(nodes, topology, "beta", "gain", "max_gain")
    if settings.gains == "margin" and settings.period is None and unbounded.any():
        reason = (
            f"above beta = {(4 + settings.disk_margin**2) / 8:.4g} no gain reaches the disk margin"
        )
        yield unbounded_gain(nodes, topology.named(unbounded), reason)


def unbounded_gain(nodes: Table, names: list[str], reason: str) -> Problem:
    mend = "Give max_gain in the nodes table, or lower beta, or use --gains free"
    return _at_nodes(nodes, names, f"the gain of {quoted(names)} has no bound: {reason}", mend)


def _at_nodes(nodes: Table, names: list[str], cause: str, mend: str) -> Problem:
    rows = rows_of(nodes, names)
    return nodes.problem(rows, cause, mend) if rows.any() else Problem(cause, mend)


def _is_reported(nodes: Table, topology: Topology, *columns: str) -> Flags:
    """By firm."""
    rows = node_rows(nodes, topology)[: topology.firm_count]
    return np.append(nodes.is_reported(*columns), False)[rows]
