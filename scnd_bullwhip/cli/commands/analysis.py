"""The commands that explain a design. Each is a thin call of the function of the same name."""

import os
from dataclasses import dataclass
from typing import Annotated, Any

import typer

import scnd_bullwhip as sb
from scnd_bullwhip.cli.flags import (
    Instance,
    ReadingFlags,
    Seed,
    WhatIfFlags,
    flag,
    fraction,
    number_or_text,
)
from scnd_bullwhip.cli.output import TableOutput, print_json
from scnd_bullwhip.cli.terminal import show_assumptions
from scnd_bullwhip.network.errors import require_choice

_ROUTES, _DEMAND, _RUN = "The node", "Demand", "The run"
TABLES = ("orders", "inventory", "supply_line", "backlog", "shipments", "demand", "nodes")


def _number(heading: str, meaning: str, default: str | bool = False, **details: Any) -> Any:
    return flag(heading, meaning, show_default=default, **{"metavar": "NUMBER", **details})


def _listed(text: str | None) -> Any:
    """What is not a number is left for the study to refuse by name."""
    return None if text is None else [number_or_text(entry) for entry in text.split(",")]


def pareto(
    *,
    instance: Annotated[
        str | None, typer.Argument(metavar="INSTANCE", help="The network of --node.")
    ] = None,
    node: Annotated[str | None, flag(_ROUTES, "A node of INSTANCE.", metavar="NAME")] = None,
    items: Annotated[bool, flag(_ROUTES, "INSTANCE has items.", "--items")] = False,
    bom: Annotated[str | None, flag(_ROUTES, "Its bill of materials.", metavar="FILE")] = None,
    lead_times: Annotated[
        str | None, flag(_ROUTES, "Or the routes of a node on its own.", metavar="2,7,12")
    ] = None,
    disk_margin: Annotated[
        str | None, _number(_ROUTES, "One margin or several.", "0.1 to 1", metavar="0.4,0.7")
    ] = None,
    max_share: Annotated[
        float | None, _number(_ROUTES, "Cap on every share.", "none", parser=fraction)
    ] = None,
    beta: Annotated[
        float | None, _number(_ROUTES, "Part of goods in transit taken as stock.", parser=fraction)
    ] = None,
    max_gain: Annotated[float | None, _number(_ROUTES, "Ceiling on the gain.")] = None,
    period: Annotated[float | None, _number(_ROUTES, "Time between orders.")] = None,
    forecast_method: Annotated[
        str | None, flag(_ROUTES, "current, mean, smoothing or average.", metavar="METHOD")
    ] = None,
    forecast_time: Annotated[float | None, _number(_ROUTES, "Its time constant or window.")] = None,
    cover: Annotated[float | None, _number(_ROUTES, "Stock target, as time of forecast.")] = None,
    seed: Seed = 0,
    reading: ReadingFlags,
    what_if: WhatIfFlags,
    output: TableOutput,
) -> None:
    """Find the fastest response that one node can have at each disk margin."""
    from scnd_bullwhip.cli.summaries.analysis import show_front

    network = None
    of_items: dict[str, Any] = {k: v for k, v in {"items": items, "bom": bom}.items() if v}
    if instance is not None:
        network = what_if.applied_to(sb.load(instance, **reading.keywords() | of_items))
    elif of_items:
        raise typer.BadParameter("--items and --bom describe a network. Give an INSTANCE.")
    elif what_if.close or what_if.open:
        raise typer.BadParameter("--close and --open change a network. Give an INSTANCE.")
    output.check("pareto", network)
    front = sb.pareto(
        network,
        node,
        lead_times=_listed(lead_times),
        disk_margin=_listed(disk_margin),
        max_share=max_share,
        beta=beta,
        max_gain=max_gain,
        period=period,
        forecast_method=forecast_method,
        forecast_time=forecast_time,
        cover=cover,
        seed=seed,
    )
    by_route = enumerate(zip(*front["shares"], strict=True), start=1)
    shares = {f"share_{route}": list(column) for route, column in by_route}
    output.save("pareto", front.drop(columns="shares").assign(**shares))
    if output.json:
        print_json(front)
    else:
        show_front(front)


def paths(
    instance: Instance,
    output: TableOutput,
    demand_node: Annotated[
        str | None, typer.Option(help="Where the paths start.", metavar="NAME")
    ] = None,
    supplier: Annotated[str | None, typer.Option(help="Where they end.", metavar="NAME")] = None,
    frequency: Annotated[
        float | None,
        typer.Option(help="Radians per time unit.", metavar="NUMBER", show_default="the peak's"),
    ] = None,
    top: Annotated[int, typer.Option(help="How many to list.", metavar="K")] = 10,
) -> None:
    """Show where amplification comes from: the worst demand, pairs of nodes and paths."""
    from scnd_bullwhip.cli.summaries.analysis import route, show_paths

    network = instance.load()
    output.check("paths", network)
    result = sb.evaluate(network, replay=False)
    found = sb.paths(result, demand_node, supplier, frequency=frequency, top=top)
    worst = sb.worst_case(result, frequency=frequency, top=top)
    table = found.largest.drop(columns="contribution")
    output.save("paths", table.assign(path=table["path"].map(route)))
    if output.json:
        more = {"worst_case": worst.to_dict(), "assumptions": result.assumptions}
        print_json(found.to_dict() | more)
    else:
        show_paths(found, worst, top)
        show_assumptions(result.assumptions)


@dataclass(frozen=True)
class SimulationFlags:
    """The arguments of `simulate`, under their own names."""

    demand: Annotated[
        str, flag(_DEMAND, "step, sine, worst, noise, or a table of your own.", metavar="KIND|FILE")
    ] = "noise"
    swing: Annotated[
        float | None, _number(_DEMAND, "Its size against the mean.", "10%", parser=fraction)
    ] = None
    frequency: Annotated[float | None, _number(_DEMAND, "Of sine and worst.", "the peak's")] = None
    demand_nodes: Annotated[
        list[str] | None,
        flag(_DEMAND, "Swing only here. Repeatable.", "--demand-node", metavar="NAME"),
    ] = None
    seed: Annotated[int, flag(_DEMAND, "Seed of the noise and the lead times.", metavar="N")] = 0
    start: Annotated[
        str, flag(_DEMAND, "Start at rest under a table's mean or first row.", metavar="mean|first")
    ] = "mean"
    limits: Annotated[
        bool, flag(_RUN, "No negative orders, and finite stock and capacities.", "--limits")
    ] = False
    stock: Annotated[
        str | None,
        _number(
            _RUN,
            "Time that a node's stock covers, or its advised stock.",
            "cover, or lead time",
            metavar="TIME|advised",
        ),
    ] = None
    duration: Annotated[float | None, _number(_RUN, "Length of the run.")] = None
    interval: Annotated[float | None, _number(_RUN, "Length of a row, read or recorded.")] = None
    time_step: Annotated[float | None, _number(_RUN, "Longest step of the integration.")] = None


def simulate(
    instance: Instance,
    flags: SimulationFlags,
    output: TableOutput,
    table: Annotated[
        str, flag("Output", f"What --out saves: {', '.join(TABLES)}.", metavar="NAME")
    ] = "orders",
    swing_limit: Annotated[
        bool,
        flag("Output", "Add the widest wave that keeps all orders above 0.", "--swing-limit"),
    ] = False,
) -> None:
    """Follow orders and stocks in time, and give each node's variance ratio."""
    from scnd_bullwhip.cli.summaries.analysis import show_simulation

    require_choice("--table", table, TABLES)
    for_instance, for_demand = _reading_keywords(instance, flags.demand)
    network = instance.load(for_instance)
    output.check(table, network)
    result = sb.evaluate(network, replay=False)
    limit = sb.swing_limit(result) if swing_limit else None
    stock = None if flags.stock is None else number_or_text(flags.stock)
    asked: dict[str, Any] = vars(flags) | {"stock": stock}
    run = sb.simulate(result, **asked, **for_demand)
    saved = getattr(run, table)
    output.save(table, saved if table == "nodes" else saved.reset_index(allow_duplicates=True))
    if output.json:
        more = {"swing_limit": limit and limit.to_dict(), "assumptions": result.assumptions}
        print_json(run.to_dict() | more)
    else:
        show_simulation(network, run, limit)
        show_assumptions(result.assumptions)


def _reading_keywords(instance: Instance, demand: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The reading flags as `load` takes them, and as `simulate` does for a file of demand."""
    from scnd_bullwhip.io.instance.beside import beside_demand
    from scnd_bullwhip.io.options import Options
    from scnd_bullwhip.studies.simulation.demand import KINDS

    given = instance.reading.keywords()
    if demand in KINDS or not (demand == "-" or os.path.exists(demand)):
        return given, {}
    for_instance, for_demand = beside_demand(
        instance.source, demand, Options(**given), instance.settings.keywords()
    )
    of_dated = ("date_order", "demand_as", "fill_gaps")
    of_series = ("columns", "constants", "decimal", "encoding", "sheet", "where", *of_dated)
    if instance.settings.demand_history is None:  # then these are meant for the series alone
        given = {name: value for name, value in given.items() if name not in of_dated}
    return (
        {name: getattr(for_instance, name) for name in given},
        {name: getattr(for_demand, name) for name in of_series},
    )
