"""The commands that ask what to change first, and what a change would buy."""

from typing import Annotated, Any

import typer

import scnd_bullwhip as sb
from scnd_bullwhip.cli import BAD_INPUT, NO_DESIGN
from scnd_bullwhip.cli.flags import (
    Instance,
    ReplayFlags,
    SearchFlags,
    Solver,
    flag,
    fraction,
    number_or_text,
)
from scnd_bullwhip.cli.output import (
    DesignOutput,
    Json,
    TableOutput,
    exit_if_interrupted,
    print_json,
)
from scnd_bullwhip.cli.terminal import remark, stdout_on_stderr
from scnd_bullwhip.network.errors import NoDesignError, require_choice


def levers(
    instance: Instance,
    search: SearchFlags,
    output: DesignOutput,
    replay: ReplayFlags,
    keep: Annotated[
        str, flag("Output", "The design to list and to save.", metavar="rules|sourcing|both")
    ] = "both",
    solver: Solver = "auto",
) -> None:
    """Tell what new ordering rules and new sourcing buy, each alone and both together."""
    from scnd_bullwhip.cli.summaries.compare import show_levers
    from scnd_bullwhip.studies.levers import LEVERS

    require_choice("--keep", keep, LEVERS)
    network = instance.load()
    output.check(network)
    with stdout_on_stderr():
        choices = {"solver": solver, **search.keywords(), **replay.keywords()}
        found = sb.levers(network, progress=True, **choices)
    kept = found.results.get(keep)
    what = f"the design {keep!r}"
    output.save_and_print(kept, found.to_dict, lambda: show_levers(found, keep), what)
    exit_if_interrupted(*found.results.values())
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
    from scnd_bullwhip.cli.summaries.studies import show_culprits

    network = instance.load()
    output.check("culprits", network)
    with stdout_on_stderr():
        found = sb.culprits(network, firms=firms)
    output.save("culprits", found.table)
    if output.json:
        print_json(found.to_dict())
    else:
        show_culprits(network, found)


def sweep(
    instance: Instance,
    search: SearchFlags,
    over: Annotated[
        str,
        flag(
            "Sweep",
            "budget, disk-margin, beta, max-share, max-cost, max-peak, max-transit, "
            "min-crossover or forecast-time.",
            metavar="SETTING",
        ),
    ] = "budget",
    values: Annotated[
        str | None,
        flag("Sweep", "Where to solve.", metavar="0,2,4", show_default="the useful range"),
    ] = None,
    solver: Solver = "auto",
    out: Annotated[
        str | None,
        flag("Output", "Save each point in this folder, and resume from it.", metavar="FOLDER"),
    ] = None,
    force: Annotated[bool, flag("Output", "Start afresh in --out.", "--force")] = False,
    json: Json = False,
) -> None:
    """Solve at several values of one setting, beside the baselines."""
    from scnd_bullwhip.cli.summaries.studies import show_sweep

    choices: dict[str, Any] = {"over": over.replace("-", "_"), "solver": solver}
    settings = instance.settings.keywords()
    if choices["over"] == "forecast_time" and "forecast_method" in settings:
        choices["forecast_method"] = settings.pop("forecast_method")  # it has no time as yet
    network = sb.load(instance.source, **instance.reading.keywords(), **settings)
    network = instance.what_if.applied_to(network)
    if values is not None:
        choices["values"] = [number_or_text(entry) for entry in values.split(",")]
    try:
        with stdout_on_stderr():
            found = sb.sweep(
                network, out=out, force=force, progress=True, **choices, **search.keywords()
            )
    except KeyboardInterrupt:
        if out is not None:
            remark(f"The finished points are in {out}. The same command, without --force, resumes.")
        raise
    if out is not None:
        remark(f"Saved to {out}")
    if json:
        print_json(found.to_dict())
    else:
        show_sweep(network, found)
    if not found.results:
        raise typer.Exit(NO_DESIGN if (found.table["status"] == "not found").any() else BAD_INPUT)


def sensitivity(
    instance: Instance,
    output: TableOutput,
    step: Annotated[
        float | None,
        flag("Moves", "Give the figures of a change of this size.", parser=fraction, metavar="1%"),
    ] = None,
    prices: Annotated[bool, flag("Moves", "Find the shadow prices of an optimum.")] = True,
) -> None:
    """Tell what each lane, gain and limit is worth, for the design in the files."""
    from scnd_bullwhip.cli.summaries.studies import show_sensitivity

    network = instance.load()
    output.check("sensitivity", network)
    with stdout_on_stderr():
        found = sb.sensitivity(network, step=step, prices=prices)
    output.save("sensitivity", found.lanes)
    if output.json:
        print_json({**found.to_dict(), "assumptions": found.result.assumptions})
    else:
        show_sensitivity(found)


def plan(
    instance: Instance,
    search: SearchFlags,
    output: DesignOutput,
    replay: ReplayFlags,
    max_changes: Annotated[int, flag("Plan", "The most firms to change.", metavar="K")] = 3,
    share_step: Annotated[
        float | None, flag("Plan", "Round shares to this step.", parser=fraction, metavar="5%")
    ] = None,
    solver: Solver = "auto",
) -> None:
    """Improve today's design one firm at a time, and list the steps. A heuristic."""
    network = instance.load()
    output.check(network)
    choices: dict[str, Any] = {"solver": solver, "share_step": share_step, **search.keywords()}
    with stdout_on_stderr():
        found = sb.plan(network, max_changes, progress=True, **choices, **replay.keywords())
    output.deliver(found.results[-1], found.steps)
