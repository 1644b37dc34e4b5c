"""The commands that say what to change first: which lever, and which firm."""

from typing import Annotated

import typer

import scnd_bullwhip as sb
from scnd_bullwhip.cli import INTERRUPTED
from scnd_bullwhip.cli.flags import Instance, SearchFlags, Solver, flag
from scnd_bullwhip.cli.output import DesignOutput, TableOutput, print_json
from scnd_bullwhip.cli.terminal import remark, stdout_on_stderr
from scnd_bullwhip.network.errors import NoDesignError, require_choice


def levers(
    instance: Instance,
    search: SearchFlags,
    output: DesignOutput,
    keep: Annotated[
        str, flag("Output", "The design to list and to save.", metavar="rules|sourcing|both")
    ] = "both",
    solver: Solver = "auto",
) -> None:
    """Tell what new ordering rules and new sourcing buy, each alone and both together."""
    from scnd_bullwhip.cli.summaries.levers import show_levers
    from scnd_bullwhip.studies.levers import LEVERS

    require_choice("--keep", keep, LEVERS)
    network = instance.load()
    output.check(network)
    with stdout_on_stderr():
        found = sb.levers(network, solver=solver, progress=True, **search.keywords())  # type: ignore[arg-type]
    kept = found.results.get(keep)
    try:
        if kept and output.out is not None:
            kept.save(output.out, force=output.force)
            remark(f"Saved the design {keep!r} to {output.out}")
    finally:  # a full disk must not cost the analyst the figures too
        if output.json:
            print_json(found.to_dict())
        else:
            show_levers(found, keep)
    searches = [result.search for result in found.results.values()]
    if any(each and each.cut_short == "interrupted" for each in searches):
        raise typer.Exit(INTERRUPTED)
    if kept is None:
        raise NoDesignError(f"There is no design {keep!r} to keep. {found.reasons[keep]}")


def culprits(
    instance: Instance,
    output: TableOutput,
    firms: Annotated[
        int | None,
        typer.Option(help="How many firms to try.", metavar="K", show_default="by size"),
    ] = None,
) -> None:
    """Rank the firms by how much of the peak, or of the cost of swings, each one causes."""
    from scnd_bullwhip.cli.summaries.levers import show_culprits

    network = instance.load()
    output.check("culprits", network)
    with stdout_on_stderr():
        found = sb.culprits(network, firms=firms)
    output.save("culprits", found.table)
    if output.json:
        print_json(found.to_dict())
    else:
        show_culprits(network, found)
