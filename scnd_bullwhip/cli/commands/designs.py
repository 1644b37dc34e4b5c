"""The main commands. Each is a thin call of the function of the same name."""

from typing import Annotated, Any

import typer

import scnd_bullwhip as sb
from scnd_bullwhip.cli.each import Each, EachJobs, refuse_without_each, run_each
from scnd_bullwhip.cli.flags import (
    Instance,
    IpoptFlags,
    ReplayFlags,
    SearchFlags,
    SettingsFlags,
    Solver,
    flag,
    fraction,
)
from scnd_bullwhip.cli.output import DesignOutput, Force, Json, print_json
from scnd_bullwhip.cli.terminal import remark, say, stdout_on_stderr, warnings_kept

_ADOPTION = "A design that is easier to adopt"


def solve(
    instance: Instance,
    search: SearchFlags,
    output: DesignOutput,
    ipopt: IpoptFlags,
    replay: ReplayFlags,
    solver: Solver = "auto",
    paper: Annotated[bool, flag("Search", "Solve as the paper does.", "--paper")] = False,
    robust: Annotated[
        float | None,
        flag(_ADOPTION, "Allow for lead times this far off.", parser=fraction, metavar="20%"),
    ] = None,
    share_step: Annotated[
        float | None, flag(_ADOPTION, "Round shares to this step.", parser=fraction, metavar="5%")
    ] = None,
    max_changes: Annotated[
        int | None, flag(_ADOPTION, "Change the sourcing of at most K firms.", metavar="K")
    ] = None,
    each: Each = None,
) -> None:
    """Find the shares, shortenings and gains that amplify demand least, or cost least."""
    choices: dict[str, Any] = {
        "solver": solver,
        "paper": paper,
        "robust": robust,
        "share_step": share_step,
        "progress": not ipopt.ipopt_log,
        **ipopt.keywords(),
        **search.keywords(),
        **replay.keywords(),
    }
    if each is not None:
        run_each("solve", instance, each, output, max_changes=max_changes, **choices)
        return
    network = instance.load()
    output.check(network)
    with stdout_on_stderr():
        if max_changes is None:
            result, steps = sb.solve(network, **choices), None
        else:
            plan = sb.plan(network, max_changes, **choices)
            result, steps = plan.results[-1], plan.steps
    output.deliver(result, steps)


def evaluate(
    instance: Instance,
    output: DesignOutput,
    replay: ReplayFlags,
    each: Each = None,
    jobs: EachJobs = None,
) -> None:
    """Measure the design in the files, or an even split where they give no shares."""
    if each is not None:
        run_each("evaluate", instance, each, output, jobs=jobs, **replay.keywords())
        return
    refuse_without_each(jobs=jobs)
    network = instance.load()
    output.check(network)
    output.deliver(sb.evaluate(network, **replay.keywords()))


def baseline(
    instance: Instance,
    output: DesignOutput,
    replay: ReplayFlags,
    kind: Annotated[
        str, typer.Option(help="cost-minimal, naive or least-freight.", metavar="KIND")
    ] = "cost-minimal",
) -> None:
    """Find the design of current practice, by a linear program."""
    network = instance.load()
    output.check(network)
    output.deliver(sb.baseline(network, kind, **replay.keywords()))  # type: ignore[arg-type]


def validate(
    instance: Instance,
    json: Json = False,
    each: Each = None,
    jobs: EachJobs = None,
    out: Annotated[
        str | None, flag("Products", "Save the table of --each.", metavar="PATH")
    ] = None,
    force: Force = False,
) -> None:
    """List every problem of an instance, or describe it if it has none."""
    if each is not None:
        run_each("validate", instance, each, DesignOutput(out, force, json), jobs=jobs)
        return
    refuse_without_each(jobs=jobs, out=out, force=force)
    with warnings_kept() as warnings:
        found = sb.validate(instance.load())
    if json:
        print_json(found.to_dict() | {"warnings": warnings})
        return
    say(f"{found.name} is valid.", "bold")
    facts = {"Items": f"{found.items:,}", "Sites": f"{found.sites:,}"} if found.items else {}
    facts |= {
        "Stock points" if found.items else "Nodes": f"{found.nodes:,}",
        "Lanes": f"{found.lanes:,}",
        "Tiers": f"{found.tiers:,}",
        "Sources": f"{found.sources:,}",
        "Demand nodes": f"{found.demand_nodes:,}",
        "Nodes with a choice": f"{found.nodes_with_choice:,}",
        "Lead times": f"{found.shortest_lead_time:g} to {found.longest_lead_time:g}",
    }
    for name, fact in facts.items():
        say(f"  {name:<21}{fact}")


def generate(
    out: Annotated[str, flag("Output", "Save to this folder or .xlsx workbook.", metavar="PATH")],
    settings: SettingsFlags,
    lanes: Annotated[int, flag("Shape", "How many lanes.", metavar="N")] = 100,
    kind: Annotated[
        str, flag("Shape", "Even tiers, or hubs and sole suppliers.", metavar="tiered|irregular")
    ] = "tiered",
    tiers: Annotated[int, flag("Shape", "Nodes on the longest path.", metavar="N")] = 5,
    demand_nodes: Annotated[int | None, flag("Shape", "Nodes with demand.", metavar="N")] = None,
    seed: Annotated[int, flag("Shape", "Seed of the random draws.", metavar="N")] = 0,
    stock: Annotated[
        bool, flag("Shape", "Add varying demand, stock costs and today's rules.", "--stock")
    ] = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Make a random instance of any size, with costs."""
    from scnd_bullwhip.io.saving import check_destination, save_instance

    check_destination(out, force=force)
    shape: dict[str, Any] = {"kind": kind, "tiers": tiers, "demand_nodes": demand_nodes}
    if stock:
        shape["stock"] = True
    network = sb.generate(lanes, seed=seed, **shape, **settings.keywords())
    record = {"generated": {"lanes": lanes, **shape}, "seed": seed}
    tables = network.edges, network.nodes, network.settings
    path = save_instance(out, *tables, record, network=network, force=force)
    remark(f"Saved {len(network.nodes):,} nodes and {lanes:,} lanes to {path}")
    if json:
        print_json(sb.validate(network).to_dict())
