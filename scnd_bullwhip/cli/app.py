"""The list of commands. To add some, write a module of plain functions and register them here."""

from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup

from scnd_bullwhip.cli.commands import analysis, compare, designs, fit, report, studies
from scnd_bullwhip.cli.groups import refusing_foreign_flags, with_groups_expanded
from scnd_bullwhip.cli.terminal import messages_on_stderr


class _PlainHelp:
    """Help pages without Python's notation: no ``<bool>``, and defaults as a sentence."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            _word_default(parameter)
            if isinstance(parameter, TyperArgument) or parameter.is_flag:
                # Not a documented hook: a Typer without it ignores this, and names the type.
                parameter.display_type_rich = lambda ctx: None
            elif parameter.metavar is None:
                parameter.metavar = "TEXT"
        return list(parameters)


class PlainGroup(_PlainHelp, TyperGroup):
    pass


class PlainCommand(_PlainHelp, TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [each for each in self.params if isinstance(each, TyperArgument)]
        return [*map(_usage, arguments), "[FLAGS]"]


def _usage(argument: TyperArgument) -> str:
    name = f"{argument.metavar}" if argument.nargs == 1 else f"{argument.metavar}..."
    return name if argument.required else f"[{name}]"


def _word_default(parameter: Any) -> None:
    if not (shown := parameter.show_default):
        return
    parameter.show_default = False  # so that it is worded once
    default = shown if isinstance(shown, str) else parameter.default
    if default is True:
        default = parameter.opts[0]
    if default is not None and default is not False:
        parameter.help = f"{parameter.help} Default: {default}."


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
        expanded = refusing_foreign_flags(with_groups_expanded(command))
        app.command(cls=PlainCommand, rich_help_panel=heading)(messages_on_stderr()(expanded))


register("Designs", designs.solve, designs.evaluate, designs.baseline, compare.compare)
register("Studies", studies.levers, studies.culprits)
register("Studies", studies.sweep, studies.sensitivity, studies.plan)
register("Studies", analysis.pareto, analysis.paths, analysis.simulate)
register("Studies", report.stress, report.report)
register("Instances", designs.validate, fit.fit, designs.generate)
