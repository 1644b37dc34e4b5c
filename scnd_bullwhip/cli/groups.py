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

from scnd_bullwhip.network.errors import Problem, refuse, warn

SEARCH_SETTINGS = (
    *("objective", "band", "gains", "budget", "min_lead_time", "min_crossover", "safety_capacity"),
    *("max_share", "max_cost", "max_transit", "max_peak", "max_load", "max_forecast_time"),
)
"""The settings that only say which design a search looks for, and change no given design."""
_FOR_RETUNING = ("objective", "band", "min_crossover", "max_forecast_time")
IGNORED_SETTINGS = {
    "stress": SEARCH_SETTINGS,
    "paths": SEARCH_SETTINGS,
    "simulate": SEARCH_SETTINGS,
    "culprits": tuple(name for name in SEARCH_SETTINGS if name not in _FOR_RETUNING),
}
"""By command. Every other one searches by them, checks a design against them, or saves them."""


def with_groups_expanded(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass parameter, and give the command the dataclass."""
    found = list(_flags(command))
    own = {flag.name for flag, gives_way in found if not gives_way}
    flags = [flag for flag, gives_way in found if not (gives_way and flag.name in own)]

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        _call(command, values, own)

    return _showing_flags(expanded, flags)


def refusing_foreign_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command without one of these flags say why, in place of "no such option".

    The flags of its `IGNORED_SETTINGS` were released, so they get only a warning.
    """
    flags = inspect.signature(command).parameters
    choosing = ", or choose one product with --where" * ("where" in flags)
    replaying = "Use it with evaluate, solve, baseline, levers, plan, compare or report"
    reasons = {
        "each": ("works on one network", f"Use --each with validate, evaluate or solve{choosing}"),
        "holdout": ("replays no design", replaying),
        "replay": ("replays no design", replaying),
    }
    foreign = [name for name in reasons if name not in flags]

    @functools.wraps(command)
    def refusing(**values: Any) -> None:
        for name in foreign:
            if (value := values.pop(name, None)) is not None:
                typed, (reason, mend) = f"--{'no-' * (value is False)}{name}", reasons[name]
                raise refuse(f"{command.__name__} {reason}, so it has no {typed}", mend)
        for name in IGNORED_SETTINGS.get(command.__name__, ()):
            if values[name] is not None:
                typed = f"--{name.replace('_', '-')}"
                cause = f"{typed} has no effect on {command.__name__}, which seeks no new design"
                warn(Problem(cause, "Give it to solve --out, and run this on what that saves"))
        command(**values)

    def hidden(name: str) -> inspect.Parameter:
        value = bool if name == "replay" else str
        kind: Any = Annotated[value | None, typer.Option(hidden=True)]
        return inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind
        )

    return _showing_flags(refusing, [*flags.values(), *map(hidden, foreign)])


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
