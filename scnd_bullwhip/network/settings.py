"""The settings that hold for a whole network.

To add one, declare it in `Settings` and give it a row in ``docs/columns.md``. Its check, its key in
files and its flag all follow. ``--help`` loads this module, so it imports nothing heavy.
"""

import dataclasses
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, Union

from scnd_bullwhip.network.errors import InputError, Problem, closest
from scnd_bullwhip.network.schema import (
    CAP,
    FINITE,
    FORECAST_METHODS,
    MARGIN,
    NOT_NEGATIVE,
    POSITIVE,
    SERVICE,
    SHARE,
    Field,
    Kind,
)

if TYPE_CHECKING:
    import pandas as pd

Setting = Union[float, str, os.PathLike[str], "pd.DataFrame", None]
"""The value of any setting, where they are passed as keyword arguments."""
RELATIVE_CEILINGS = ("max_cost", "max_transit")
"""The settings that may be a percentage over the least possible, or over today's."""
_RELATIVE_CEILING = re.compile(r"(least|today)?([+-]?\d+(?:\.\d+)?)%")


class DefaultNumber(float):
    """A value that the package chose. It is like any other, except to `is_given`."""


class DefaultWord(str):
    """The same, for a setting that is one of several words."""


def is_given(value: object) -> bool:
    """Whether the user gave this value of a setting, even if it equals the default."""
    return not isinstance(value, DefaultNumber | DefaultWord | None)


def _setting(
    default: Setting, kind: Kind, meaning: str, unit: str = "", unset: str = "none", **details: Any
) -> Any:
    """A dataclass field that carries its `Field`. ``unset`` says what a default of None means."""
    words = unset if default is None else str(default).removesuffix(".0").lower()
    described = Field("", kind, meaning, unit, words, **details)
    if isinstance(default, float | str):
        default = DefaultWord(default) if isinstance(default, str) else DefaultNumber(default)
    return dataclasses.field(default=default, metadata={"field": described})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Network-wide settings. A value in a table's cell wins for its lane or node.

    ``docs/columns.md`` gives the unit and meaning of each.

    Examples
    --------
    >>> Settings(budget=6).disk_margin
    0.4
    """

    # fmt: off
    budget: float = _setting(
        0.0, "number", "Most that may be spent on shortening", "time, or money",
        range=NOT_NEGATIVE, help="Most to spend on shortening lanes.")
    disk_margin: float = _setting(
        0.4, "number", "Disk margin at which every firm's gain is set",
        range=MARGIN, help="Margin at which gains are set.")
    max_share: float = _setting(
        0.8, "fraction", "Cap on each share of a firm with several lanes", "fraction",
        range=CAP, help="Cap on a lane's share of orders.")
    min_lead_time: float = _setting(
        0.5, "time", "Floor below which no lane is shortened", "time",
        range=POSITIVE, help="Floor on a shortened lane.")
    beta: float = _setting(
        0.0, "fraction", "Part of the goods in transit that firms count as stock", "fraction",
        range=SHARE, help="Part of goods in transit counted as stock.")
    max_cost: float | str | None = _setting(
        None, "money",
        "Ceiling on freight cost: a number, `least+10%` (or just `10%`), or `today+10%`",
        "money per time",
        range=NOT_NEGATIVE, help="Ceiling on freight cost: 25, least+10% or today+5%.")
    min_crossover: float | None = _setting(
        None, "number", "Floor on every firm's crossover frequency", "radians per time",
        range=POSITIVE, help="Floor on every firm's crossover.")
    objective: Literal["hinf", "h2", "cost"] = _setting(
        "hinf", "text", "What to minimize: `hinf` (the peak), `h2`, or the total `cost`",
        choices=("hinf", "h2", "cost"), help="What to minimize.")
    band: float | None = _setting(
        None, "number", "Upper frequency of the H2 norm", "radians per time",
        unset="2π / the shortest lead time; π / period in discrete time",
        range=POSITIVE, help="Upper frequency of the H2 norm.")
    period: float | None = _setting(
        None, "time", "Time between orders; giving it selects discrete time", "time",
        range=POSITIVE, help="Time between orders, for discrete time.")
    interval: float | None = _setting(
        None, "time", "How often demand is counted and lanes ship", "time",
        unset="1; the period if there is one",
        range=POSITIVE, help="How often demand is counted.")
    forecast_method: Literal["current", "mean", "smoothing", "average"] = _setting(
        "current", "text", "How firms forecast: `current`, `mean`, `smoothing` or `average`",
        choices=FORECAST_METHODS, help="How firms forecast demand.")
    forecast_time: float | None = _setting(
        None, "time", "Time constant of `smoothing`, or window of `average`", "time",
        range=POSITIVE, help="Time constant or window of the forecast.")
    max_forecast_time: float | None = _setting(
        None, "time", "Longest `forecast_time` that a design may choose", "time",
        unset="100 intervals, or today's",
        range=POSITIVE, help="Longest forecast time that a design may choose.")
    cover: float | None = _setting(
        None, "time", "The stock target, as so much time of the forecast", "time",
        unset="fixed targets",
        range=NOT_NEGATIVE, help="Stock target, as time of the forecast.")
    weights: Literal["equal", "demand"] = _setting(
        "equal", "text", "How markets count in the peak: `equal`, or by `demand`",
        choices=("equal", "demand"), help="How markets count in the peak.")
    gains: Literal["margin", "free", "held"] | None = _setting(
        None, "text", "How a design's gains are set: `margin`, `free` or `held`",
        unset="`margin`; `free` for the objective `cost`, or where beta is too high",
        choices=("margin", "free", "held"), help="How a design's gains are set.")
    holding_cost: float = _setting(
        0.0, "money", "Cost of holding one unit, on hand or in transit", "money per unit and time",
        range=NOT_NEGATIVE, help="Cost of holding a unit for one time unit.")
    swing_cost: float = _setting(
        0.0, "money", "Cost of one unit of standard deviation in a firm's orders", "money per unit",
        range=NOT_NEGATIVE, help="Cost of a unit of deviation in orders.")
    service_level: float = _setting(
        0.95, "fraction", "Chance that a firm has stock on hand", "fraction",
        range=SERVICE, help="Chance that a firm has stock on hand.")
    max_peak: float | None = _setting(
        None, "number", "Ceiling on the peak", "dB",
        range=FINITE, help="Ceiling on the peak, in dB.")
    max_transit: float | str | None = _setting(
        None, "number", "Ceiling on the goods in transit: a number, `least+10%` or `today+0%`",
        "goods",
        range=POSITIVE, help="Ceiling on goods in transit: 900, least+10% or today+0%.")
    max_load: float = _setting(
        1.0, "fraction", "Part of each capacity that the steady flow may fill", "fraction",
        range=CAP, help="Part of each capacity that a design may fill.")
    safety_capacity: float | None = _setting(
        None, "number", "Standard deviations of each load that a design keeps spare",
        unset="for the objective `cost` without a `max_load`, z of the service level; else 0",
        range=NOT_NEGATIVE, help="Standard deviations of each load to keep spare.")
    demand_history: str | None = _setting(
        None, "table", "The markets' past demand: a file, relative to the instance",
        help="A table of the markets' past demand.")
    items: bool = _setting(
        False, "flag", "Read the `item` column, and make one network of all items",
        help="Make one network of all items in the item column.")
    bom: str | None = _setting(
        None, "table", "A bill of materials: a file, relative to the instance. It implies `items`",
        help="The bill of materials. It implies --items.")
    # fmt: on

    def __post_init__(self) -> None:
        problems = []
        for name, field in SETTING_FIELDS.items():
            value, mend = getattr(self, name), field.mend
            is_unset = value is None and getattr(Settings, name) is None
            is_word = isinstance(value, str) and (value in field.choices or field.kind == "table")
            if field.range and field.range.admits(value):
                object.__setattr__(self, name, float(value) if is_given(value) else value)
            elif field.kind == "flag" and str(value) in ("True", "False"):  # NumPy's too
                object.__setattr__(self, name, str(value) == "True" or self.bom is not None)
            elif not (is_unset or is_word):
                if name in RELATIVE_CEILINGS:
                    if relative_ceiling(value):
                        continue
                    mend += ", or a percentage such as least+10% or today+5%"
                problems.append(Problem(f"{name} is {value!r}", mend))
        if not problems and self.period and self.interval not in (None, self.period):
            cause = f"interval is {self.interval:g}, but orders are placed every {self.period:g}"
            problems.append(Problem(cause, "Leave interval out: in discrete time it is the period"))
        if problems:
            raise InputError(*problems)


SETTING_FIELDS: dict[str, Field] = {
    each.name: dataclasses.replace(each.metadata["field"], name=each.name)
    for each in dataclasses.fields(Settings)
}

TABLE_SETTINGS = tuple(name for name, field in SETTING_FIELDS.items() if field.kind == "table")


def has_default_floor(settings: Settings) -> bool:
    """Whether ``min_crossover`` was filled in, by `evaluation.gains.with_crossover_floor`."""
    return isinstance(settings.min_crossover, DefaultNumber)


def changed_settings(settings: Settings, changes: Mapping[str, Any]) -> Settings:
    """``settings`` with ``changes`` applied. An unknown key is an error, with a suggestion."""
    problems = [_unknown_key(key) for key in changes if key not in SETTING_FIELDS]
    try:
        known = {key: value for key, value in changes.items() if key in SETTING_FIELDS}
        max_load = known.get("max_load")
        if is_given(max_load) and max_load == 1 and settings.safety_capacity is None:
            # Whoever asks for full capacities wants none kept spare: see `with_default_safety`.
            known.setdefault("safety_capacity", 0.0)
        settings = dataclasses.replace(settings, **known)
    except InputError as error:
        problems += error.problems
    if problems:
        raise InputError(*problems)
    return settings


def table_name(given: object) -> str:
    """What a setting holds for a table that is given as a path, or as a DataFrame."""
    return os.fspath(given) if isinstance(given, str | os.PathLike) else "(a DataFrame)"


def _unknown_key(key: str) -> Problem:
    guess = closest(key, SETTING_FIELDS)
    mend = f"Write {guess} if you meant that" if guess else f"Use {', '.join(SETTING_FIELDS)}"
    return Problem(f"{key!r} is not a setting", mend)


def relative_ceiling(value: object) -> tuple[str, float] | None:
    """("least" or "today", factor) for a ceiling given as a percentage."""
    if not isinstance(value, str):
        return None
    match = _RELATIVE_CEILING.fullmatch(value.replace(" ", "").lower())
    return (match[1] or "least", 1 + float(match[2]) / 100) if match else None
