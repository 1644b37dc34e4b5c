"""What a release promises. Add lines to public_interface.txt on purpose, and never remove one."""

import dataclasses
import inspect
import re

import pytest
import typer
from networks import ROOT

import scnd_bullwhip as sb
from scnd_bullwhip.cli.app import app

PINNED = ROOT / "tests" / "public_interface.txt"
PRIVATE_FIELDS = {"edge_table", "node_table", "topology", "lanes", "firms", "read_from", "time"}
PRIVATE_FIELDS |= {
    "demand",
    "interval",
    "gains",
    "has_free_gain",
    "has_free_forecast",
    "can_reach_margin",
    "time_unit",
    "home",
    "history",
    "bill",
    "shared",
    "replay",
    "default_safety",
}


def arguments(name, function):
    yield name
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        is_positional = each.kind is each.POSITIONAL_OR_KEYWORD
        default = "" if each.default is each.empty else f"={each.default!r}"
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        if each.name != "self":
            yield f"{name}({f'{position}: ' * is_positional}{stars}{each.name}{default})"


def members(name, kind):
    yield f"{name} < {', '.join(base.__name__ for base in kind.__bases__)}"
    names = set(vars(kind))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    elif not issubclass(kind, Warning):
        source = inspect.getsource(kind)
        names |= set(re.findall(r"self\.(\w+)(?=[,:][^=(\n]*= | = )", source))
    for member in sorted(names - (PRIVATE_FIELDS if kind is sb.Network else set())):
        if inspect.isfunction(function := vars(kind).get(member)) and member[0] != "_":
            yield from arguments(f"{name}.{member}", function)
        elif member[0] != "_":
            yield f"{name}.{member}"


def interface():
    for name in sb.__all__:
        public = getattr(sb, name)
        yield from (members if inspect.isclass(public) else arguments)(name, public)
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        flags = (flag for each in command.params for flag in each.opts + each.secondary_opts)
        yield from (f"scnd-bullwhip {name} {flag}" for flag in sorted(flags) if flag[0] == "-")


def test_the_interface_is_the_pinned_one():
    pinned, present = set(PINNED.read_text("utf-8").splitlines()), set(interface())
    assert not pinned - present, "these were promised"
    assert not present - pinned, "pin these, or make them private"


def test_every_public_name_is_documented():
    manual = "".join(
        (ROOT / "docs" / page).read_text("utf-8") for page in ("python.md", "files.md")
    )
    assert [name for name in sb.__all__ if not re.search(rf"`(sb\.)?{name}\b", manual)] == []
    assert [name for name in sb.__all__ if not getattr(sb, name).__doc__] == []


@pytest.mark.parametrize(
    "name",
    [
        *["evaluate", "solve", "baseline", "baseline_model", "build_model", "compare", "sweep"],
        *["lower_bound", "stress", "sensitivity", "paths", "simulate", "plot_network"],
    ],
)
def test_a_path_in_place_of_a_network_is_refused_with_the_mend(name):
    with pytest.raises(sb.InputError, match=r"a str was given.*load\(path\)"):
        getattr(sb, name)("lanes.csv")
