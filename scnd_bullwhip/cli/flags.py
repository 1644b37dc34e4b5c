"""The flags that commands share. A command takes a group by naming it as a parameter's type."""

import math
from dataclasses import dataclass, make_dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

import scnd_bullwhip as sb
from scnd_bullwhip.network.errors import refuse
from scnd_bullwhip.network.schema import Field
from scnd_bullwhip.network.settings import RELATIVE_CEILINGS, SETTING_FIELDS, Settings

if TYPE_CHECKING:
    from scnd_bullwhip.network.network import Network


def flag(heading: str, meaning: str, *names: str, **details: Any) -> Any:
    """An option that the help lists under ``heading``."""
    return typer.Option(*names, help=meaning, rich_help_panel=heading, **details)


def fraction(text: str | float) -> float:
    """A flag's ``parser`` that reads 0.2 and 20% alike."""
    text = str(text).strip()
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is neither a number nor a percentage.") from None


def number_or_text(text: str) -> int | float | str:
    try:
        number = float(text)
    except ValueError:
        return text
    return (
        int(text) if text.strip().removeprefix("-").isdigit() and math.isfinite(number) else number
    )


def pairs(name: str, entries: list[str] | None, form: str) -> dict[str, str]:
    """The values of a flag that is repeated as ``KEY=VALUE``."""
    found: dict[str, str] = {}
    for entry in entries or ():
        key, equals, value = map(str.strip, entry.partition("="))
        if not (key and equals):
            raise refuse(f"{name} is {entry!r}", f"Write {name} {form}")
        if found.setdefault(key, value) != value:
            raise refuse(f"{name} gives {key!r} twice", "Keep one of them")
    return found


def _setting_flag(field: Field) -> Any:
    """The annotation that makes a flag of a setting. `Settings` checks the value."""
    heading = "Settings (a flag wins over settings.toml)"
    if field.kind == "flag":
        return Annotated[bool | None, flag(heading, field.help, f"--{field.name}")]
    text = (
        "FILE"
        if field.kind == "table"
        else {"max_cost": "COST", "max_transit": "GOODS"}.get(field.name)
    )
    option = flag(
        heading,
        field.help,
        metavar=text or "|".join(field.choices) or "NUMBER",
        show_default=getattr(Settings, field.name) is not None and field.default,
        parser=fraction if field.kind == "fraction" else None,
    )
    return Annotated[(str if text or field.choices else float) | None, option]


_SETTING_FLAGS = [(name, _setting_flag(field), None) for name, field in SETTING_FIELDS.items()]


@dataclass(frozen=True)
class SettingsFlags(make_dataclass("Flags", _SETTING_FLAGS, frozen=True)):  # type: ignore[misc]
    """A flag for each setting, unless the command has its own flag of that name."""

    gives_way = True

    def keywords(self) -> dict[str, Any]:
        """The settings that were given."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        for name in given.keys() & RELATIVE_CEILINGS:
            given[name] = number_or_text(given[name])
        return given


@dataclass(frozen=True)
class ReadingFlags:
    column: Annotated[
        list[str] | None,
        flag("Reading", "Your header for a field. Repeatable.", metavar="FIELD=HEADER"),
    ] = None
    set: Annotated[
        list[str] | None,
        flag("Reading", "Give a field one value in all rows. Repeatable.", metavar="FIELD=VALUE"),
    ] = None
    decimal: Annotated[
        str | None, flag("Reading", "The decimal mark, if the file leaves it open.", metavar=".|,")
    ] = None
    encoding: Annotated[
        str | None, flag("Reading", "The text encoding, such as cp1250.", metavar="NAME")
    ] = None
    drop_unusable: Annotated[
        bool,
        flag("Reading", "Skip lanes to oneself or without a lead time.", "--drop-unusable"),
    ] = False
    sheet: Annotated[
        str | None, flag("Reading", "The sheet of a workbook to read.", metavar="TITLE")
    ] = None
    where: Annotated[
        list[str] | None,
        flag(
            "Reading",
            "Read only such rows, or with != all others. Repeatable.",
            metavar="COLUMN=VALUE",
        ),
    ] = None
    break_cycles: Annotated[
        bool,
        flag("Reading", "Skip the least-used lanes until no cycle is left.", "--break-cycles"),
    ] = False
    date_order: Annotated[
        str | None, flag("Reading", "Which comes first in 03/04/2025.", metavar="dmy|mdy")
    ] = None
    demand_as: Annotated[
        str | None,
        flag("Reading", "Sales are for a whole row, or per time unit.", metavar="totals|rates"),
    ] = None
    fill_gaps: Annotated[
        bool, flag("Reading", "A period without a row of sales had none.", "--fill-gaps")
    ] = False

    def keywords(self) -> dict[str, Any]:
        """As `load` takes them."""
        keywords = {**vars(self), "columns": pairs("--column", self.column, "FIELD=HEADER")}
        keywords["constants"] = pairs("--set", self.set, "FIELD=VALUE")
        del keywords["column"], keywords["set"]
        keywords["where"] = {}
        for entry in self.where or ():  # a column that is named twice may have either value
            for column, value in pairs("--where", [entry], "COLUMN=VALUE").items():
                keywords["where"].setdefault(column, []).append(value)
        return keywords


@dataclass(frozen=True)
class WhatIfFlags:
    close: Annotated[
        list[str] | None,
        flag("What if", "Close a site or a lane. Repeatable.", metavar="NAME|FROM->TO"),
    ] = None
    open: Annotated[
        list[str] | None,
        flag("What if", "Open a lane. Repeatable.", metavar="FROM->TO:lead_time=3,cost=2"),
    ] = None

    def applied_to(self, network: "Network") -> "Network":
        if not (self.close or self.open):  # importing the study would slow every command
            return network
        return sb.what_if(network, close=self.close or (), open=self.open or ())


@dataclass(frozen=True)
class Instance:
    """The INSTANCE argument, with the flags for its settings and for reading it."""

    source: Annotated[
        str,
        typer.Argument(
            metavar="INSTANCE",
            help="A table of lanes, a folder, a workbook, or a shipped instance: beer_game, "
            "distributor, ebikes, europe14, europe14_stock or five_node.",
        ),
    ]
    settings: SettingsFlags
    reading: ReadingFlags
    what_if: WhatIfFlags

    def load(self, reading: dict[str, Any] | None = None) -> "Network":
        """``reading`` replaces the reading flags, where some are meant for another table."""
        reading = reading or self.reading.keywords()
        network = sb.load(self.source, **reading, **self.settings.keywords())
        return self.what_if.applied_to(network)


Seed = Annotated[int, flag("Search", "Seed of the random draws.", metavar="N")]
Jobs = Annotated[
    int | None, flag("Search", "Processes to use.", metavar="N", show_default="every core")
]
Scheduler = Annotated[
    str | None, flag("Search", "Run on the Dask cluster at this address.", metavar="ADDRESS")
]
Solver = Annotated[str, flag("Search", "The local solver.", metavar="auto|ipopt|sqp|large")]


@dataclass(frozen=True)
class IpoptFlags:
    ipopt_backend: Annotated[
        str, flag("IPOPT", "Which IPOPT to call.", metavar="auto|cyipopt|casadi")
    ] = "auto"
    ipopt_option: Annotated[
        list[str] | None, flag("IPOPT", "An option of IPOPT's. Repeatable.", metavar="KEY=VALUE")
    ] = None
    ipopt_log: Annotated[
        bool, flag("IPOPT", "Show IPOPT's log on standard error.", "--ipopt-log")
    ] = False

    def keywords(self) -> dict[str, Any]:
        """As `solve` takes them."""
        options = pairs("--ipopt-option", self.ipopt_option, "KEY=VALUE")
        return {
            "ipopt_backend": self.ipopt_backend,
            "ipopt_options": {key: number_or_text(text) for key, text in options.items()} or None,
            "ipopt_log": self.ipopt_log,
        }


@dataclass(frozen=True)
class ReplayFlags:
    holdout: Annotated[
        float | None,
        flag("Replay", "Test on this last part of the history.", parser=fraction, metavar="25%"),
    ] = None
    replay: Annotated[
        bool | None,
        flag(
            "Replay",
            "Size the stocks, and find the real cost and service, by simulation.",
            show_default="for the objective cost, and to evaluate a history",
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The flags that were given."""
        return {name: value for name, value in vars(self).items() if value is not None}


@dataclass(frozen=True)
class SearchFlags:
    starts: Annotated[int | None, flag("Search", "How many starts to run.", metavar="N")] = None
    seed: Seed = 0
    jobs: Jobs = None
    time_limit: Annotated[
        float | None, flag("Search", "Stop then, with the best so far.", metavar="SECONDS")
    ] = None
    scheduler: Scheduler = None

    def keywords(self) -> dict[str, Any]:
        """The flags that were given, as `solve` takes them."""
        return {name: value for name, value in vars(self).items() if value is not None}
