"""A unit or a currency in a column of its own, beside the number."""

import numbers
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from scnd_bullwhip.io.cells.contents import holds_numbers, sample
from scnd_bullwhip.io.cells.numerals import split_numeral
from scnd_bullwhip.io.cells.text import Measure, read_texts
from scnd_bullwhip.io.cells.units import CURRENCIES, TIME_UNITS, standard_unit
from scnd_bullwhip.io.layout.choosing import where_flag
from scnd_bullwhip.io.layout.headers import unit_of, words_of
from scnd_bullwhip.io.meaning.spare import Spare
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.arrays import Flags
from scnd_bullwhip.network.errors import Problem, quoted
from scnd_bullwhip.network.schema import Field

_UNIT = {"unit", "units", "uom", "um", "measure", "einheit", "basis", "per", "timeunit"}
_CURRENCY = {"currency", "curr", "cur", "ccy", "crcy", "waers", "währung", "devise", "moneda"}
_FILLERS = {"of", "code", "cd", "id", "key", "iso", "name", "type", "base", "measurement", "in"}
_OF_KIND = {
    "time": {"time", "lead", "leadtime", "lt", "transit", "duration", "period"},
    "money": {"cost", "price", "rate", "freight", "local", "document", "invoice"},
    "number": {"quantity", "qty"},
}
_MORE_CURRENCIES = {"cny", "rmb", "cad", "aud", "mxn", "brl", "sek", "nok", "dkk", "pln", "czk"}
_COMMON_UNIT = "days"
"""What lead times in several units are converted to."""


def _unit(text: str) -> str:
    return standard_unit(text.replace("(s)", ""))


def with_units(
    spare: Spare, fields: Mapping[str, Field], findings: Findings, converts: bool = True
) -> Spare:
    """The sheet with time units moved into the cells. Any other mix of units is named."""
    taken = spare.match.taken
    numeric = {
        name: field
        for name, field in fields.items()
        if name in taken and field.kind in _OF_KIND and field.unit != "degrees"
    }
    of_times: list[tuple[bool, str, list[str]]] = []
    for header in spare.headers:
        if (column := _unit_column(spare, header)) is None:
            continue
        kind, about, is_named = column
        own = [n for n in numeric if about and about <= {*words_of(taken[n]), *n.split("_")}]
        kin = [n for n, f in numeric.items() if about <= _OF_KIND[f.kind]]
        if kind == "money":
            priced = (own or kin) if is_named else numeric
            names = [n for n in priced if numeric[n].kind == "money" and n != "shortening_cost"]
            _name_mix(spare, header, names, converts and (is_named or not about), findings)
        elif not is_named:
            if _before(spare, header) == taken.get("lead_time", ""):
                _name_mix(spare, header, ["lead_time"], False, findings)
        elif kind == "time" and (own or "lead_time" in taken) and converts:
            names = own or [name for name in kin if numeric[name].kind == "time"]
            if _are_times(names, numeric):
                of_times.append((not own, header, names))
            else:
                _name_mix(spare, header, names, True, findings)
        else:
            names = own or [n for n in kin if about or kind or numeric[n].kind != "time"]
            _name_mix(spare, header, names, converts and bool(about), findings)
    return _converted(spare, of_times, numeric, findings) if of_times else spare


def _unit_column(spare: Spare, header: str) -> tuple[str, set[str], bool] | None:
    """None unless it holds units of a column that may be read.

    Else their kind if the cells show it, the header's words for what they measure, and whether the
    header says that they are units.
    """
    cells, words = spare.sheet.cells[header], words_of(header.replace("UoM", " uom"))
    if re.fullmatch(r"column \d+", header):  # as the reader calls a column that has no header
        words = []
    units = set(map(_unit, sample(cells)))
    is_named = not (_UNIT | _CURRENCY).isdisjoint(words)
    about = set(words) - _UNIT - _CURRENCY - _FILLERS
    if not units or (is_named and _is_of_another(spare, header, about)):
        return None
    if _CURRENCY.intersection(words) or units <= CURRENCIES | _MORE_CURRENCIES:
        return "money", about, is_named
    if units <= TIME_UNITS or (is_named and units & TIME_UNITS):
        return "time", about, is_named or not words
    # "Units" and "unit price" are numbers in their own right, but a "price unit" is 1 or 100.
    if (
        not is_named
        or (holds_numbers(cells) and not (about and words[-1] == "unit"))
        or "per" in words[1:-1]
    ):
        return None
    return "time" if about & {"time", "lead", "lt", "transit"} else "", about, True


def _are_times(names: list[str], fields: Mapping[str, Field]) -> bool:
    return bool(names) and all(fields[name].kind == "time" for name in names)


def _before(spare: Spare, header: str) -> str | None:
    at = spare.sheet.headers.index(header)
    return spare.sheet.headers[at - 1] if at else None


def _is_of_another(spare: Spare, header: str, about: set[str]) -> bool:
    """Whether it is the unit of a number that is not read, such as a shelf life or a weight."""
    if about:
        return any(other != header and about == set(words_of(other)) for other in spare.headers)
    before = _before(spare, header)
    is_currency = not _CURRENCY.isdisjoint(words_of(header))  # one serves all of a row's money
    return not is_currency and before in spare.headers and holds_numbers(spare.sheet.cells[before])


def _is_filled(spare: Spare, name: str) -> Flags:
    return ~np.isin(read_texts(spare.sheet.cells[spare.match.taken[name]])[0], ("", "0"))


def _name_mix(
    spare: Spare, header: str, names: list[str], is_certain: bool, findings: Findings
) -> None:
    if not names:
        return
    texts = read_texts(spare.sheet.cells[header])[0]
    counted = np.logical_or.reduce([_is_filled(spare, name) for name in names]) & (texts != "")
    spelt = {_unit(text): text for text in dict.fromkeys(texts[counted])}
    if len(spelt) > 1:
        first, name = next(iter(spelt.values())), names[0]
        cause = (
            f"{name} {'is' if is_certain else 'may be'} in {quoted(spelt.values())}, by the column "
            f"{header!r}, and these are not converted"
        )
        mend = f"Convert them to one, or add {where_flag(header, first)}"
        mend += f", or --column {name}= to do without" * (name != "lead_time")
        tell = findings.problems.append if is_certain else findings.doubt
        tell(Problem(cause, mend, spare.sheet.file))


def _converted(
    spare: Spare,
    found: list[tuple[bool, str, list[str]]],
    fields: Mapping[str, Field],
    findings: Findings,
) -> Spare:
    sheet, taken = spare.sheet, dict(spare.match.taken)
    cells = sheet.cells.copy()
    source: dict[str, str] = {}
    for _, header, names in sorted(found, key=lambda item: (item[0], len(item[2]))):
        source = dict.fromkeys(names, header) | source  # a field's own column comes first
    if "lead_time" in source:  # a lane's other times are in the unit of its lead time
        times = [n for n, f in fields.items() if f.kind == "time" and not unit_of(taken[n])]
        source = dict.fromkeys(times, source["lead_time"]) | source
    for name, header in source.items():
        column, texts = taken[name], read_texts(sheet.cells[header])[0]
        units = np.array([_unit(text) for text in texts], object)
        is_filled, stated = _is_filled(spare, name), unit_of(column)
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
                findings.notes.append(f"{sheet.file}: times were converted to days, by {header!r}")
    if "lead_time" in source and (target := unit_of(taken["lead_time"])):
        for header in set(source.values()):  # or a saved result would be converted again
            if {_unit(text) for text in read_texts(cells[header])[0]} - {"", target}:
                cells[header] = target
    return Spare(replace(sheet, cells=cells), replace(spare.match, taken=taken))


def _joined(cell: Any, unit: str) -> Any:
    """The cell with the unit, unless it is no plain number."""
    if isinstance(cell, str):
        digits, own = split_numeral(cell)
        return f"{cell} {unit}" if digits and not own else cell
    is_plain = isinstance(cell, numbers.Real) and not isinstance(cell, Measure | bool)
    return Measure.of(cell, unit) if is_plain else cell
