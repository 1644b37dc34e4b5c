"""A sheet to a typed table under the package's column names."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.dates import read_dates
from scnd_bullwhip.io.cells.quantities import NumberColumn, Numbers, decimal_marks, plain_numbers
from scnd_bullwhip.io.cells.text import Measure, mend_for, read_flags, read_texts
from scnd_bullwhip.io.cells.units import TIME_UNITS
from scnd_bullwhip.io.layout.columns import Columns
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.errors import quoted
from scnd_bullwhip.network.schema import SERVICE, Field
from scnd_bullwhip.network.table import CARRIED, TIME_UNIT, Table


def typed_table(
    columns: Columns, time_unit: str | None, findings: Findings
) -> tuple[Table, dict[str, str]]:
    """The table, and the unit of each numeric field. Refused cells are blank, and dates in days.

    ``time_unit`` is that of the lead times, where it is known from outside this table.
    """
    sheet, declaration = columns.sheet, columns.declaration
    values: dict[str, Any] = {}
    refused: dict[str, Flags] = {}
    units = {}
    for name, numbers in _numbers(columns, time_unit, findings).items():
        values[name], refused[name], units[name] = numbers.values, numbers.refused, numbers.unit
    if "service_level" in values:
        values["service_level"] = _as_fractions(values["service_level"], sheet.file, findings)
    forgives = declaration.forgives_numbers and columns.options.drop_unusable
    if forgives and all(problem.rows for problem in findings.problems):
        findings.warnings, findings.problems = findings.problems + findings.warnings, []
    for name, field in declaration.fields.items():
        if name in columns.taken and name not in values:
            values[name], refused[name] = _other_cells(columns, field, findings)
    rows = sheet.cells.index.to_numpy(np.intp)
    reported = {name: rows[where] for name, where in refused.items() if where.any()}
    reported |= dict.fromkeys(columns.missing, rows)
    if declaration.of_instance:
        frame = _with_own_columns(columns, values)
    else:  # without a dtype, pandas would copy a million names into its own strings
        frame = pd.DataFrame({name: pd.Series(v, dtype=v.dtype) for name, v in values.items()})
    if units.get("lead_time") in TIME_UNITS:
        frame.attrs[TIME_UNIT] = units["lead_time"]
    has_items = declaration.of_instance and "item" in declaration.fields
    return Table(frame, sheet.file, rows, reported, has_items), units


def _numbers(columns: Columns, time_unit: str | None, findings: Findings) -> dict[str, Numbers]:
    """The numeric fields, which are read together: one may show the decimal mark of another."""
    sheet, declaration, decimal = columns.sheet, columns.declaration, columns.options.decimal
    fields = [f for f in declaration.fields.values() if f.range and f.name in columns.taken]
    time_unit = declaration.time_unit or time_unit
    read = {}
    for field in fields:
        if (numbers := plain_numbers(sheet, columns.taken[field.name], field, decimal)) is None:
            break
        read[field.name] = (
            replace(numbers, unit=time_unit or "") if field.kind == "time" else numbers
        )
    else:
        return read
    written = [
        NumberColumn(sheet, columns.taken[field.name], field, findings, declaration.is_log)
        for field in fields
    ]
    for field, column, mark in zip(fields, written, decimal_marks(written, decimal), strict=True):
        if field.name == "lead_time":  # it sets the unit of the other times
            numbers = column.read(mark, declaration.time_unit)
            time_unit = numbers.unit or time_unit or ""
            read[field.name] = replace(numbers, unit=time_unit)
        else:
            read[field.name] = column.read(mark, time_unit)
    return read


def _as_fractions(levels: Floats, file: str, findings: Findings) -> Floats:
    """A service level of 95 can only mean 95%."""
    is_percent = SERVICE.holds(levels / 100)
    if is_percent.any():
        findings.notes.append(f"{file}: a service_level of 50 or more was read as a percentage")
    return np.where(is_percent, levels / 100, levels)


def _other_cells(columns: Columns, field: Field, findings: Findings) -> tuple[Any, Flags]:
    """The values of a field that is not numeric, and where a cell is refused."""
    sheet, header, order = columns.sheet, columns.taken[field.name], columns.options.date_order
    cells = sheet.cells[header]
    values: Any = np.full(len(cells), np.nan)
    refused = np.zeros(len(cells), bool)
    if field.kind == "date":
        with findings.collecting():
            dates = read_dates(cells, order, sheet.file)
            values, refused = dates.days, dates.unreadable
    elif field.kind == "period":  # it stays text, since `read_timeline` needs each series apart
        with findings.collecting():
            read_dates(cells, order, sheet.file)  # day against month is settled by all the rows
        codes, texts = sheet.distinct(header)
        values = np.array(texts, object)[codes]
    elif field.kind == "flag":
        values, refused = read_flags(cells)
    else:
        values, refused = read_texts(cells, sheet.distinct(header))
    if refused.any() and not columns.declaration.is_log:
        cause = f"{field.name} is {quoted(dict.fromkeys(map(str, cells[refused])))}"
        mend = mend_for(cells[refused], field.mend if field.kind == "flag" else "Retype it")
        findings.problems.append(sheet.problem(refused, cause, mend))
    if field.choices:
        values = pd.Series(values).str.lower().to_numpy(object)
    return values, refused


def _with_own_columns(columns: Columns, values: Mapping[str, Any]) -> pd.DataFrame:
    """The fields among the user's other columns, in the order of the sheet.

    A column that has a field's name but was not taken for it gets the suffix ``_unused``.
    """
    sheet, fields = columns.sheet, columns.declaration.fields
    name_of = {header: name for name, header in columns.taken.items()}
    carried = [header for header in columns.carried if header not in columns.taken]
    reserved = {*fields, *columns.turned_down} - set(carried)
    frame = {}
    for header in sheet.headers:
        if name := name_of.get(header):
            is_label = fields[name].kind == "text"
            frame[name] = _carried(pd.Series(values[name])) if is_label else values[name]
            continue
        label = header
        while label in reserved or (label != header and label in sheet.cells):
            label += "_unused"
        frame[label] = _carried(sheet.cells[header])
    table = pd.DataFrame(frame)
    if carried:
        table.attrs[CARRIED] = carried
    return table


def _carried(cells: pd.Series) -> pd.Series:
    """A column of the user's own. Text stays text, and blanks become pandas' own."""
    if not pd.api.types.is_string_dtype(cells.dtype):
        return cells.reset_index(drop=True)
    return pd.Series([_plain(cell) for cell in cells.tolist()])


def _plain(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell or np.nan
    return float(cell) if isinstance(cell, Measure) else cell
