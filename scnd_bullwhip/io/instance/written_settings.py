"""Settings as people write them: in ``settings.toml``, or on a sheet."""

import math
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any

import pandas as pd

from scnd_bullwhip.io.cells.quantities import NumberColumn
from scnd_bullwhip.io.cells.text import Measure, read_flags
from scnd_bullwhip.io.cells.units import SECONDS, TIME_UNITS
from scnd_bullwhip.io.formats.containers import decode
from scnd_bullwhip.io.layout.headers import key_of
from scnd_bullwhip.io.layout.sheets import Row, Sheet
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.errors import InputError, Problem, refuse
from scnd_bullwhip.network.settings import (
    RELATIVE_CEILINGS,
    SETTING_FIELDS,
    TABLE_SETTINGS,
    Settings,
    changed_settings,
    relative_ceiling,
    table_name,
)

_NAMES = {key_of(name): name for name in SETTING_FIELDS}
_IN_TIME_UNITS = ("budget", *(name for name, each in SETTING_FIELDS.items() if each.kind == "time"))


@dataclass
class WrittenSettings:
    """Values that are not validated yet, with the row and the unit of each."""

    file: str | None = None
    values: dict[str, Any] = field(default_factory=dict)
    rows: dict[str, tuple[int, ...]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)

    def add(
        self, label: str, value: Any, row: int, decimal: str | None, findings: Findings
    ) -> None:
        name = _NAMES.get(key_of(label), label)
        if name in self.rows:
            rows = (*self.rows[name], row)
            findings.problems.append(Problem(f"{name} is set twice", "Keep one", self.file, rows))
            return
        self.rows[name] = (row,)
        if name in RELATIVE_CEILINGS and isinstance(value, Measure) and value.unit == "%":
            self.values[name] = f"{100 * value:.10g}%"
        elif name in SETTING_FIELDS and SETTING_FIELDS[name].kind == "flag":
            (flag,), (is_unreadable,) = read_flags(pd.Series([str(value)], dtype=object))
            self.values[name] = value if is_unreadable else bool(flag)
        elif name in SETTING_FIELDS and SETTING_FIELDS[name].choices:
            self.values[name] = str(value).strip().lower()
        elif (
            (name in SETTING_FIELDS and SETTING_FIELDS[name].kind == "table")
            or name not in SETTING_FIELDS
            or (name in RELATIVE_CEILINGS and relative_ceiling(value))
        ):
            self.values[name] = value
        elif value == "" or (isinstance(value, float) and math.isnan(value)):
            self.values[name] = value  # to be refused: a cell like this would count as blank
        else:
            sheet = Sheet(pd.Series([value], [row], object).to_frame(label), str(self.file))
            reading = NumberColumn(sheet, label, SETTING_FIELDS[name], findings).read_alone(decimal)
            if not math.isnan(reading.values[0]):
                self.values[name], self.units[name] = float(reading.values[0]), reading.unit

    def validated(
        self, keywords: Mapping[str, Any], time_unit: str | None, findings: Findings
    ) -> Settings:
        """One key at a time, so that a bad one does not keep the tables from being checked."""
        settings = Settings()
        for key, value in {**self.values, **keywords}.items():
            try:
                given = value if key in keywords else self._in_unit(key, time_unit)
                if key in TABLE_SETTINGS and given is not None:
                    given = table_name(given)
                settings = changed_settings(settings, {str(key): given})
            except InputError as error:
                file, rows = (None, ()) if key in keywords else (self.file, self.rows.get(key, ()))
                findings.problems += [replace(p, file=file, rows=rows) for p in error.problems]
        return settings

    def _in_unit(self, name: str, time_unit: str | None) -> Any:
        """The value, in the unit of the lead times if it is a time that names its own."""
        value, unit = self.values[name], self.units.get(name, "")
        if name not in _IN_TIME_UNITS or unit not in TIME_UNITS or unit == time_unit:
            return value
        if time_unit is None:  # the lead times could not be read, which is reported already
            return value
        if unit in SECONDS and time_unit in SECONDS:
            return value * SECONDS[unit] / SECONDS[time_unit]
        theirs = repr(time_unit) if time_unit else "no stated unit"
        cause = f"{name} is in {unit!r}, but the lead times are in {theirs}"
        raise refuse(cause, "Give a plain number in the unit of the lead times")


def from_toml(data: bytes, file: str, decimal: str | None, findings: Findings) -> WrittenSettings:
    try:
        text = decode(data, file, None, Findings())
    except InputError:  # only comments hold more than ASCII, so their code page does not matter
        text = data.decode("utf-8-sig", "replace")
    lines = re.split(r"\r\n?|\n", text.replace("\xa0", " "))
    try:
        values = tomllib.loads("\n".join(lines))
    except (ValueError, RecursionError) as error:
        mend = 'Write one setting a line, such as budget = 6.5 or max_cost = "least+10%"'
        raise refuse(f"it is not valid TOML: {error}", mend, file) from None
    row_of = {line.partition("=")[0].strip(" \t\"'[]"): row for row, line in enumerate(lines, 1)}
    settings = WrittenSettings(file)
    for label, value in values.items():
        settings.add(label, value, row_of.get(label, 1), decimal, findings)
    return settings


def from_rows(
    rows: list[Row], file: str, decimal: str | None, findings: Findings
) -> WrittenSettings:
    """A setting in each row: its name, then its value."""
    settings = WrittenSettings(file)
    margin = min(len(list(takewhile(lambda cell: cell == "", row))) for row in rows if row)
    for number, row in enumerate(rows, 1):
        label, value = (*row[margin:], "", "")[:2]
        if value != "" and key_of(str(value)) != "value":  # neither a title nor the header
            settings.add(str(label), value, number, decimal, findings)
        elif name := _NAMES.get(key_of(str(label))):
            cause, mend = f"{name} has no value", "Put it in the next cell, or the default holds"
            findings.warnings.append(Problem(cause, mend, file, (number,)))
    return settings
