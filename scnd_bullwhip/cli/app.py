"""The list of commands. To add some, write a module of plain functions and register them here."""

from collections.abc import Callable
from typing import Annotated

import typer

from scnd_bullwhip.cli.commands import analysis, compare, designs, fit, levers, report, studies
from scnd_bullwhip.cli.each import refusing_each
from scnd_bullwhip.cli.groups import with_groups_expanded
from scnd_bullwhip.cli.help import PlainCommand, PlainGroup
from scnd_bullwhip.cli.terminal import messages_on_stderr

app = typer.Typer(
    cls=PlainGroup,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(metadata.version("scnd-bullwhip"))
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Measure the bullwhip effect of a supply network, and redesign the network against it.

    Try: scnd-bullwhip solve europe14
    """


def register(heading: str, *commands: Callable[..., None]) -> None:
    """Each function becomes the command of its name, listed under ``heading`` in the help."""
    for command in commands:
        expanded = refusing_each(with_groups_expanded(command))
        app.command(cls=PlainCommand, rich_help_panel=heading)(messages_on_stderr()(expanded))


register("Designs", designs.solve, designs.evaluate, designs.baseline, compare.compare)
register("Studies", levers.levers, levers.culprits)
register("Studies", studies.sweep, studies.sensitivity, studies.plan)
register("Studies", analysis.pareto, analysis.paths, analysis.simulate)
register("Studies", report.stress, report.report)
register("Instances", designs.validate, fit.fit, report.generate)
