"""The command that sets designs, and solvers, side by side."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import scnd_bullwhip as sb
from scnd_bullwhip.cli import INTERRUPTED
from scnd_bullwhip.cli.flags import Instance, IpoptFlags, ReplayFlags, SearchFlags, flag
from scnd_bullwhip.cli.output import TableOutput, print_json
from scnd_bullwhip.cli.terminal import remark, stdout_on_stderr
from scnd_bullwhip.network.errors import refuse, require_choice

if TYPE_CHECKING:
    from scnd_bullwhip.studies.comparison.pairs import Comparison

PICTURES = (".png", ".svg", ".pdf")


def compare(
    instance: Instance,
    search: SearchFlags,
    output: TableOutput,
    ipopt: IpoptFlags,
    replay: ReplayFlags,
    others: Annotated[
        list[str] | None,
        typer.Argument(metavar="OTHERS", help="More instances, or saved results."),
    ] = None,
    solvers: Annotated[
        str | None,
        flag("Search", "Any of ipopt, sqp and large.", metavar="A,B", show_default="ipopt,sqp"),
    ] = None,
    table: Annotated[
        str, flag("Output", "The rows of --out and --json.", metavar="designs|pairs")
    ] = "designs",
    plot: Annotated[
        str | None,
        flag("Output", "Draw the solvers' runs in a .png, .svg or .pdf file.", metavar="FILE"),
    ] = None,
) -> None:
    """Set designs side by side: the baselines, today's and the solvers', or several instances."""
    from scnd_bullwhip.cli.summaries.compare import show_comparison, show_side_by_side

    require_choice("--table", table, ("designs", "pairs"))
    if others and solvers is None and (plot is not None or table == "pairs"):
        cause = "several designs are compared as they are, so there are no runs to pair or to draw"
        raise refuse(cause, "Add --solvers, or leave out --plot and --table")
    sources = [instance.source, *(others or ())]
    networks = {source: replace(instance, source=source).load() for source in sources}
    name = "pairs" if table == "pairs" else "compare"
    for network in networks.values():
        output.check(name, network)
    if plot is not None:
        _check_picture(plot, output.force)
    choices: dict[str, Any] = {"progress": not ipopt.ipopt_log, **ipopt.keywords()}
    choices |= replay.keywords()
    if solvers is not None:
        choices["solvers"] = [each.strip() for each in solvers.split(",")]
    with stdout_on_stderr():
        found: Any = sb.compare(networks if others else network, **choices, **search.keywords())
    rows = found.pairs if table == "pairs" else found
    output.save(name, rows)
    if output.json:
        print_json(rows)
    elif others and solvers is None:
        show_side_by_side("The designs in the files", found)
    else:
        show_comparison(networks if others else {network.name: network}, found)
    if found.attrs["interrupted"]:
        raise typer.Exit(INTERRUPTED)
    if plot is not None:
        _draw(found, plot)


def _check_picture(file: str, force: bool) -> None:
    from scnd_bullwhip.io.saving import check_file_destination

    if Path(file).suffix.lower() not in PICTURES:
        raise refuse("--plot cannot write this kind of file", "End it in .png, .svg or .pdf", file)
    check_file_destination(file, force=force)


def _draw(found: "Comparison", file: str) -> None:
    """The profile, and for one instance the traces too."""
    from matplotlib.figure import Figure

    from scnd_bullwhip.io.sources import as_path

    has_traces = found.pairs["instance"].nunique() == 1
    figure = Figure(figsize=(12, 8) if has_traces else (7, 4.5), layout="constrained")
    *traces, profile = figure.subplots(1 + has_traces, 1 + has_traces, squeeze=False).flat
    for ax, y in zip(traces, ("objective", "infeasibility", "step"), strict=False):
        sb.plot_convergence(found, y=y, x="seconds" if y == "objective" else "iteration", ax=ax)
    sb.plot_profile(found, ax=profile)
    as_path(file).parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(as_path(file), dpi=150)
    remark(f"Saved to {file}")
