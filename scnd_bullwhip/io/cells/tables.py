"""A sheet to a typed table under the package's column names."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.quantities import NumberColumn, decimal_marks
from scnd_bullwhip.io.cells.text import Measure, mend_for, read_flags, read_texts
from scnd_bullwhip.io.cells.units import TIME_UNITS
from scnd_bullwhip.io.layout.headers import Match
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.arrays import Flags
from scnd_bullwhip.network.errors import quoted
from scnd_bullwhip.network.schema import Field
from scnd_bullwhip.network.table import CARRIED, TIME_UNIT, Table


def typed_table(
    sheet: Sheet,
    fields: Mapping[str, Field],
    match: Match,
    decimal: str | None,
    findings: Findings,
    time_unit: str | None = None,
) -> tuple[Table, dict[str, str]]:
    """The table, and the unit of each numeric field. Refused cells are left blank.

    ``time_unit`` is that of the lead times, where it is known from outside this table.
    """
    values: dict[str, Any] = {}
    refused: dict[str, Flags] = {}
    units: dict[str, str] = {}
    taken = {name: match.taken[name] for name in fields if name in match.taken}
    numeric = {
        name: NumberColumn(sheet, header, fields[name], findings)
        for name, header in taken.items()
        if fields[name].range
    }
    marks = decimal_marks(numeric.values(), decimal)
    for (name, column), mark in zip(numeric.items(), marks, strict=True):
        reading = column.read(mark, None if name == "lead_time" else time_unit)
        values[name], refused[name], units[name] = reading.values, reading.refused, reading.unit
        if name == "lead_time":
            time_unit = units[name] = reading.unit or time_unit or ""
    for name, header in taken.items():
        if name not in numeric:
            values[name], refused[name] = _words(sheet, header, fields[name], findings)

    name_of = {header: name for name, header in taken.items()}
    reserved = {*fields, *match.switched_off} - (set(match.carried) - set(taken))
    columns = {}
    for header in sheet.headers:
        if header in name_of:
            columns[name_of[header]] = values[name_of[header]]
            continue
        label = header
        while label in reserved or (label != header and label in sheet.cells):
            label += "_unused"
        columns[label] = _carried(sheet.cells[header])
    rows = sheet.cells.index.to_numpy(np.intp)
    reported = {name: rows[where] for name, where in refused.items() if where.any()}
    reported |= {name: rows for name in fields if fields[name].required and name not in taken}
    frame = pd.DataFrame(columns)
    if units.get("lead_time") in TIME_UNITS:
        frame.attrs[TIME_UNIT] = units["lead_time"]
    if carried := [header for header in match.carried if header not in taken]:
        frame.attrs[CARRIED] = carried
    return Table(frame, sheet.file, rows, reported), units


def _words(sheet: Sheet, header: str, field: Field, findings: Findings) -> tuple[Any, Flags]:
    cells = sheet.cells[header]
    values, refused = read_flags(cells) if field.kind == "flag" else read_texts(cells)
    if refused.any():
        cause = f"{field.name} is {quoted(dict.fromkeys(map(str, cells[refused])))}"
        mend = mend_for(cells[refused], field.mend if field.kind == "flag" else "Retype it")
        findings.problems.append(sheet.problem(refused, cause, mend))
    if field.choices:
        values = pd.Series(values).str.lower().to_numpy()
    return _carried(pd.Series(values)) if field.kind == "text" else values, refused


def _carried(cells: pd.Series) -> pd.Series:
    """A column of the user's own. Text stays text, and blanks become pandas' own."""
    if not pd.api.types.is_string_dtype(cells.dtype):
        return cells.reset_index(drop=True)
    return pd.Series([_plain(cell) for cell in cells.tolist()])


def _plain(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell or np.nan
    return float(cell) if isinstance(cell, Measure) else cell
