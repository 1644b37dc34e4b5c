"""Flags that a command takes without spelling them out: its groups, and a hidden ``--each``.

A group of flags is declared once, as a dataclass. One whose class sets ``gives_way`` leaves out
each flag whose name the command uses otherwise, and keeps its default for it.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Collection, Iterator
from typing import Annotated, Any

import typer

from scnd_bullwhip.network.errors import refuse


def with_groups_expanded(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass parameter, and give the command the dataclass."""
    found = list(_flags(command))
    own = {flag.name for flag, gives_way in found if not gives_way}
    flags = [flag for flag, gives_way in found if not (gives_way and flag.name in own)]

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        _call(command, values, own)

    return _showing_flags(expanded, flags)


def refusing_each(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command without ``--each`` say why, in place of "no such option"."""
    flags = inspect.signature(command).parameters
    if "each" in flags:
        return command

    @functools.wraps(command)
    def refusing(each: str | None = None, **values: Any) -> None:
        if each is not None:
            cause = f"{command.__name__} works on one network, so it has no --each"
            mend = "Use --each with validate, evaluate or solve"
            if "where" in flags:
                mend += ", or choose one product with --where"
            raise refuse(cause, mend)
        command(**values)

    hidden = Annotated[str | None, typer.Option(hidden=True)]
    added = inspect.Parameter(
        "each", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=hidden
    )
    return _showing_flags(refusing, [*flags.values(), added])


def _showing_flags(
    command: Callable[..., None], flags: list[inspect.Parameter]
) -> Callable[..., None]:
    """Typer reads a command's flags from its signature and its annotations."""
    command.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
    command.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return command


def _flags(function: Callable[..., Any]) -> Iterator[tuple[inspect.Parameter, bool]]:
    """Each flag, and whether it gives way to another of its name."""
    for parameter in inspect.signature(function).parameters.values():
        if _is_group(parameter):
            yield from _flags(parameter.annotation)
        else:
            yield parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY), _gives_way(function)


def _call(function: Callable[..., Any], values: dict[str, Any], own: Collection[str]) -> Any:
    arguments = {
        name: _call(parameter.annotation, values, own) if _is_group(parameter) else values[name]
        for name, parameter in inspect.signature(function).parameters.items()
        if not (_gives_way(function) and name in own)
    }
    return function(**arguments)


def _gives_way(function: Callable[..., Any]) -> bool:
    return getattr(function, "gives_way", False)


def _is_group(parameter: inspect.Parameter) -> bool:
    return isinstance(parameter.annotation, type) and dataclasses.is_dataclass(parameter.annotation)
