"""A unit or a currency in a column of its own, beside the number."""

import numbers
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.contents import holds_numbers, sample
from scnd_bullwhip.io.cells.numerals import split_numeral
from scnd_bullwhip.io.cells.text import Measure, read_texts
from scnd_bullwhip.io.cells.units import (
    CURRENCIES,
    GOODS_UNITS,
    MEASURES,
    PACKS,
    PIECES,
    TIME_UNITS,
    standard_unit,
)
from scnd_bullwhip.io.declarations import BILL
from scnd_bullwhip.io.header_words import CURRENCY, FILLERS, MEASURED, NO_QUANTITY, UNIT
from scnd_bullwhip.io.layout.choosing import values_in
from scnd_bullwhip.io.layout.columns import Columns, varies_within
from scnd_bullwhip.io.layout.headers import time_unit_of, words_of
from scnd_bullwhip.io.options import Findings, where_flag
from scnd_bullwhip.network.arrays import Flags
from scnd_bullwhip.network.errors import Problem, quoted
from scnd_bullwhip.network.schema import Field

_MORE_CURRENCIES = {"cny", "rmb", "cad", "aud", "mxn", "brl", "sek", "nok", "dkk", "pln", "czk"}
_COMMON_UNIT = "days"
"""What lead times in several units are converted to."""


class _UnitColumn(NamedTuple):
    header: str
    kind: Literal["money", "time", "goods", "other"]
    subject: set[str]
    """The header's words for what is measured: "lead" and "time" in "Lead time unit"."""
    is_named: bool
    """Whether the header says that it holds units. If not, only its cells suggest so."""


def with_units(columns: Columns, findings: Findings, converts: bool = True) -> Columns:
    """The table with time units moved into the cells. Any other mix of units is named.

    Without ``converts`` no cell is changed, and no mix refused.
    """
    taken = columns.taken
    numeric = {
        name: field
        for name, field in columns.declaration.fields.items()
        if name in taken and field.kind in MEASURED and field.unit != "degrees"
    }
    times = [name for name, field in numeric.items() if field.kind == "time"]
    of_times: list[tuple[bool, str, list[str]]] = []
    unused = columns.unused
    for column in filter(None, (_unit_column(columns, header, unused) for header in unused)):
        header, kind, subject, is_named = column
        # The fields that its header names, and those whose kind it names. "Unit" suits any kind.
        own = [n for n in numeric if subject and subject <= {*words_of(taken[n]), *n.split("_")}]
        alike = [name for name, field in numeric.items() if subject <= MEASURED[field.kind]]
        if kind == "goods":
            names, is_certain = [n for n in numeric if numeric[n].unit.startswith("goods")], False
        elif kind == "money":
            priced = (own or alike) if is_named else numeric
            names = [n for n in priced if numeric[n].kind == "money" and n != "shortening_cost"]
            is_certain = is_named or not subject
        elif not is_named:  # time units under any header count if they follow the lead time
            follows = _before(columns, header) == taken.get("lead_time", "")
            names, is_certain = ["lead_time"] if follows else [], False
        elif kind == "time" and (own or "lead_time" in taken) and converts:
            names, is_certain = own or [name for name in alike if name in times], True
            if names and set(names) <= set(times):
                of_times.append((not own, header, names))
                continue
        else:
            may_be_time = bool(subject) or kind == "time"
            names = own or [name for name in alike if may_be_time or name not in times]
            is_certain = bool(subject)
        if names:
            # Each item is counted in a unit of its own, but all share one currency and one clock.
            is_of_goods = kind != "money" and set(names).isdisjoint(times)
            key = columns.declaration.unit_key if is_of_goods else ()
            _name_mix(columns, header, names, key, is_certain and converts, findings)
    unit_headers: dict[str, str] = {}
    for _, header, names in sorted(of_times, key=lambda entry: (entry[0], len(entry[2]))):
        unit_headers = dict.fromkeys(names, header) | unit_headers  # a field's own column wins
    return _converted(columns, unit_headers, numeric, findings) if unit_headers else columns


def _unit_column(columns: Columns, header: str, unused: list[str]) -> _UnitColumn | None:
    """None unless it holds the units of a column that may be read."""
    cells, words = columns.sheet.cells[header], words_of(header.replace("UoM", " uom"))
    if re.fullmatch(r"column \d+", header):  # as the reader calls a column that has no header
        words = []
    units = set(map(_unit, sample(cells)))
    is_named = not (UNIT | CURRENCY).isdisjoint(words)
    subject = set(words) - UNIT - CURRENCY - FILLERS
    may_count_goods = NO_QUANTITY.isdisjoint(words) and MEASURED["number"].isdisjoint(words)
    if columns.declaration.is_log and may_count_goods and _count_goods(units):
        return _UnitColumn(header, "goods", set(), True)
    if not units or (is_named and _is_of_unused(columns, header, subject, unused)):
        return None
    if CURRENCY.intersection(words) or units <= CURRENCIES | _MORE_CURRENCIES:
        return _UnitColumn(header, "money", subject, is_named)
    if units <= TIME_UNITS or (is_named and units & TIME_UNITS):
        return _UnitColumn(header, "time", subject, is_named or not words)
    if not is_named or "per" in words[1:-1]:  # "boxes per pallet"
        return None
    # "Units" and "unit price" are numbers in their own right, but a "price unit" is 1 or 100.
    if holds_numbers(cells) and not (subject and words[-1] == "unit"):
        return None
    is_time = not subject.isdisjoint({"time", "lead", "lt", "transit"})
    return _UnitColumn(header, "time" if is_time else "other", subject, True)


def _count_goods(units: set[str]) -> bool:
    """Under any header "EA" beside "CASE" does. "Box" beside "Bag" may only be the packaging."""
    is_mixed = units & PIECES or (units & PACKS and units & MEASURES)
    return bool(is_mixed) and 2 * len(units & GOODS_UNITS) >= len(units)


def _is_of_unused(columns: Columns, header: str, subject: set[str], unused: list[str]) -> bool:
    """Whether it is the unit of a number that is not read, such as a shelf life or a weight."""
    if subject:
        return any(other != header and subject == set(words_of(other)) for other in unused)
    before = _before(columns, header)
    is_currency = not CURRENCY.isdisjoint(words_of(header))  # one serves all of a row's money
    return not is_currency and before in unused and holds_numbers(columns.sheet.cells[before])


def _unit(text: str) -> str:
    unit = standard_unit(text.replace("(s)", ""))
    return "units" if unit in PIECES else unit


def _before(columns: Columns, header: str) -> str | None:
    at = columns.sheet.headers.index(header)
    return columns.sheet.headers[at - 1] if at else None


def _is_filled(columns: Columns, name: str) -> Flags:
    return ~np.isin(read_texts(columns.sheet.cells[columns.taken[name]])[0], ("", "0"))


def _name_mix(
    columns: Columns,
    header: str,
    names: list[str],
    key: tuple[str, ...],
    is_certain: bool,
    findings: Findings,
) -> None:
    """Refuse or doubt the fields ``names``, if the column ``header`` gives them several units.

    Rows that differ in the fields ``key`` may differ in their unit.
    """
    texts = read_texts(columns.sheet.cells[header])[0]
    if len(set(map(_unit, set(texts) - {""}))) < 2:
        return
    counted = np.any([_is_filled(columns, name) for name in names], axis=0) & (texts != "")
    if key:
        codes = pd.factorize(np.array([_unit(text) for text in texts], object))[0]
        counted &= varies_within(columns.groups(*key), np.where(counted, codes, -1))
    spelt = list({_unit(text): text for text in dict.fromkeys(texts[counted])}.values())
    if len(spelt) > 1:
        cause = (
            f"{names[0]} {'is' if is_certain else 'may be'} in {quoted(spelt)}, by the column "
            f"{header!r}, and these are not converted"
        )
        mend = "Convert them to one"
        if columns.declaration is not BILL:  # where leaving rows out would change a recipe
            places, values = values_in(columns.sheet.cells[header])
            kept = [at for at, value in enumerate(values) if _unit(value) == _unit(spelt[0])]
            flags = " ".join(where_flag(header, values[at]) for at in kept)
            count = np.isin(places, kept).sum()
            mend += f", or add {flags} to read only {count:,} of {len(places):,} rows"
        if names[0] not in columns.needed:
            mend += f", or --column {names[0]}= to do without"
        tell = findings.problems.append if is_certain else findings.doubt
        tell(Problem(cause, mend, columns.sheet.file))


def _converted(
    columns: Columns, unit_headers: dict[str, str], fields: Mapping[str, Field], findings: Findings
) -> Columns:
    """Write each time's unit into its cell. ``unit_headers`` has, by field, the column of units."""
    sheet, taken = columns.sheet, dict(columns.taken)
    cells = sheet.cells.copy()
    if "lead_time" in unit_headers:  # a lane's other times are in the unit of its lead time
        times = [
            n for n, field in fields.items() if field.kind == "time" and not time_unit_of(taken[n])
        ]
        unit_headers = dict.fromkeys(times, unit_headers["lead_time"]) | unit_headers
    for name, header in unit_headers.items():
        column, texts = taken[name], read_texts(sheet.cells[header])[0]
        units = np.array([_unit(text) for text in texts], object)
        is_filled, stated = _is_filled(columns, name), time_unit_of(column)
        used = set(units[is_filled]) - {""}
        if stated and used - {stated}:
            if name == "lead_time":
                cause = f"{column!r} is in {stated}, but {header!r} says {quoted(sorted(used))}"
                mend = "Take the unit out of the header, or rename the other column"
                findings.problems.append(Problem(cause, mend, sheet.file))
            continue
        if len(used) > 1 and (is_bare := is_filled & (units == "")).any():
            cause = f"{header!r} is blank, so {name} has no unit"
            findings.problems.append(sheet.problem(is_bare, cause, "Give the unit in every row"))
        cells[column] = np.array(list(map(_joined, sheet.cells[column], units)), object)
        if name == "lead_time" and used:
            target = min(used) if len(used) == 1 else _COMMON_UNIT
            taken[name] = column if stated else f"{column} ({target})"
            cells = cells.rename(columns={column: taken[name]})
            if len(used) > 1:
                findings.notes.append(f"{sheet.file}: times were converted to days, by {header!r}.")
    if "lead_time" in unit_headers and (target := time_unit_of(taken["lead_time"])):
        for header in set(unit_headers.values()):  # or a saved result would be converted again
            if {_unit(text) for text in read_texts(cells[header])[0]} - {"", target}:
                cells[header] = target
    return replace(columns, sheet=replace(sheet, cells=cells), taken=taken)


def _joined(cell: Any, unit: str) -> Any:
    """The cell with the unit, unless it is no plain number."""
    if isinstance(cell, str):
        digits, own = split_numeral(cell)
        return f"{cell} {unit}" if digits and not own else cell
    is_plain = isinstance(cell, numbers.Real) and not isinstance(cell, Measure | bool)
    return Measure.of(cell, unit) if is_plain else cell
