"""The command that builds an instance from records."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

import scnd_bullwhip as sb
from scnd_bullwhip.cli import BAD_INPUT
from scnd_bullwhip.cli.flags import ReadingFlags, flag
from scnd_bullwhip.cli.output import DesignOutput
from scnd_bullwhip.cli.terminal import remark, say, show_assumptions
from scnd_bullwhip.network.errors import refuse

if TYPE_CHECKING:
    from scnd_bullwhip.network.network import Network
    from scnd_bullwhip.studies.fitting.fitted import Fit


def fit(
    reading: ReadingFlags,
    output: DesignOutput,
    shipments: Annotated[
        str | None, flag("Records", "A table with a row for each shipment.", metavar="FILE")
    ] = None,
    history: Annotated[
        str | None, flag("Records", "Each firm's demand, orders and inventory.", metavar="FILE")
    ] = None,
    instance: Annotated[
        str | None, flag("Records", "An instance to take the history's rules.", metavar="PATH")
    ] = None,
    interval: Annotated[
        float | None,
        flag(
            "Records",
            "Count the shipments' demand over so many days.",
            metavar="DAYS",
            show_default="as often as markets order",
        ),
    ] = None,
) -> None:
    """Build an instance from shipment records, and ordering rules from order histories."""
    from scnd_bullwhip.io.saving import check_destination
    from scnd_bullwhip.studies.fitting.fitted import UnsettledError

    if output.out is not None:
        if shipments is None and instance is None and history is not None:
            raise refuse("a history alone has no lanes to save", "Add --shipments or --instance")
        inputs = [file for file in (shipments, history, instance) if file]
        check_destination(output.out, inputs=inputs, force=output.force)
    given: dict[str, Any] = {"shipments": shipments, "history": history, "interval": interval}
    try:
        network, keywords = None, reading.keywords()
        if instance is not None:
            network, keywords = _loaded_beside(instance, history, keywords)
        found = sb.fit(**given, network=network, **keywords)
    except UnsettledError as error:
        if not error.flags:
            raise
        for problem in error.problems:
            remark(problem, "Error", "bold red")
        flags = [*_as_flags(given | vars(reading)), *error.flags]
        flags += _as_flags(vars(output) | {"out": output.out or "fitted"})
        remark("If that is what you mean, run:")
        remark(f"  scnd-bullwhip fit {' '.join(flags)}")
        raise typer.Exit(BAD_INPUT) from None
    output.save_and_print(found, found.to_dict, lambda: _show(found))
    if found.network is not None:
        _name_the_next_step(output)


def _loaded_beside(
    instance: str, history: str | None, keywords: dict[str, Any]
) -> tuple["Network", dict[str, Any]]:
    """The instance, read with the flags that name its columns, and the flags left for the history.

    The encoding and the decimal mark stay the history's, since a saved instance has its own.
    """
    from scnd_bullwhip.io.instance.beside import beside_history
    from scnd_bullwhip.io.options import Options

    if history is None:  # which `fit` refuses
        return sb.load(instance), keywords
    both = beside_history(instance, history, Options(**keywords), {})
    own, rest = (
        {name: getattr(each, name) for name in ("columns", "constants", "sheet", "where")}
        for each in both
    )
    return sb.load(instance, **own), keywords | rest


def _show(found: "Fit") -> None:
    from scnd_bullwhip.cli.summaries.fit import show_rules, show_sales, show_shipments

    if not found.lanes.empty:
        show_shipments(found)
    elif not found.history.empty:
        show_sales(found)
    if not found.firms.empty:
        show_rules(found)
    show_assumptions(found.notes)


def _name_the_next_step(output: DesignOutput) -> None:
    from scnd_bullwhip.io.options import shell_word

    tell = remark if output.json else say
    tell("")
    if output.out is None:
        tell("Add --out FOLDER to save the instance, which the other commands read.")
    else:
        tell("To solve it, and explain the design in one page, run:")
        tell(f"  scnd-bullwhip report {shell_word(output.out)}")


def _as_flags(values: dict[str, Any]) -> Iterator[str]:
    """The options that were given, as they would be typed again."""
    from scnd_bullwhip.io.options import shell_word

    for name, value in values.items():
        option = f"--{name.replace('_', '-')}"
        if value is True:
            yield option
        elif value is not None and value is not False:
            for each in value if isinstance(value, list) else [value]:
                yield f"{option} {shell_word(str(each))}"
