"""Which rows ``--where`` chooses, and which of a command's tables each flag is meant for."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.text import as_written, each_distinct, tidy
from scnd_bullwhip.io.declarations import BILL, Declaration
from scnd_bullwhip.io.header_words import PRODUCT
from scnd_bullwhip.io.layout.headers import Vocabulary, find_header, reads
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings, Options, Where, listed, nearest_or_all
from scnd_bullwhip.network.arrays import Flags, Indices
from scnd_bullwhip.network.errors import Problem, closest, quoted, refuse
from scnd_bullwhip.network.settings import SETTING_FIELDS

Tables = Sequence[tuple[Declaration, Sheet | None]]
ANY_VALUE = object()
"""As a value of ``where``, it keeps every row, but has the column read as one that counts."""
_CONDITIONAL_FLAGS: dict[str, tuple[Callable[[Declaration], object], str]] = {
    "date_order": (lambda table: table.fields_of_kind("date", "period"), "no field holds dates"),
    "drop_unusable": (lambda table: table.unusable, "no row of this table may be left out"),
    "break_cycles": (lambda table: "supplier" in table.fields, "there are no lanes, so no cycles"),
    "demand_as": (lambda table: table.fields_of_kind("period"), "no table of sales is read"),
    "fill_gaps": (lambda table: table.fields_of_kind("period"), "no table of sales is read"),
}
"""By option, whether it makes sense for a kind of table, and why not if it does not."""


def plain(value: object) -> str:
    """A cell or a wanted value as they are compared: without case, padding and a midnight."""
    return " ".join(tidy(as_written(value)).casefold().split()).removesuffix(" 00:00:00")


def values_in(cells: pd.Series) -> tuple[Indices, list[str]]:
    """Each row's place among the values that ``--where`` tells apart, and those as first spelt."""
    codes, texts = each_distinct(cells, as_written)
    places, _ = pd.factorize(np.array([plain(text) for text in texts], object))
    firsts = np.unique(places, return_index=True)[1]
    return places[codes], [texts[first] for first in firsts]


def rows_where(sheet: Sheet, where: Where, keep_blank: bool = False) -> Sheet:
    """The rows that have, in every column of ``where``, one of the values wanted there."""
    wanted: dict[tuple[str, bool], list[object]] = {}
    for column, values in where.items():
        header = require_header("--where", str(column), [sheet])
        if values is ANY_VALUE:
            continue
        excludes = _excludes(column) and not _excludes(header)
        wanted.setdefault((header, excludes), []).extend(as_list(values))
    if sheet.cells.empty:
        return sheet  # the reader says that there are no rows
    among = ""
    for (header, excludes), values in wanted.items():
        codes, found = values_in(sheet.cells[header])
        keys = set(map(plain, [*values, ""] if keep_blank and not excludes else values))
        kept: Flags = np.array([(plain(value) in keys) != excludes for value in found])[codes]
        # A misspelt value is refused even beside a good one, or its rows would go unnoticed.
        present = set(map(plain, found))
        absent = [value for value in values if plain(value) not in present]
        if excludes and not kept.any():
            cause = f"every row{among} has {quoted(values)} under {header!r}"
            raise refuse(cause, "Leave out that --where", sheet.file)
        if not kept.any() or (absent and not keep_blank):
            cause = f"no row{among} has {quoted(absent)} under {header!r}"
            found.sort(key=lambda value: plain(absent[0]) not in plain(value))  # likeliest first
            raise refuse(cause, f"Give --where one of {listed(found)}", sheet.file)
        sheet, among = sheet.without(~kept), " that the other --where leaves"
    return sheet


def _excludes(column: object) -> bool:
    """``--where status!=void`` arrives as the column ``status!``."""
    return str(column).endswith("!")


def require_header(flag: str, wanted: str, sheets: Sequence[Sheet]) -> str:
    """The header that a flag names, in the first of the sheets that has it."""
    for sheet in sheets:
        if header := find_header(wanted, sheet.headers):
            return header
    cause = f"{flag} names {wanted!r}, but no one column has it"
    raise refuse(cause, f"Use {nearest_or_all(wanted, _all_headers(sheets))}", sheets[0].file)


PARENT = "parent"
"""For ``--column`` and ``--set``: the item of a bill, where ``item`` would mean another table's."""


def options_by_table(
    options: Options,
    tables: Tables,
    findings: Findings,
    bystanders: Sequence[Declaration] = (),
) -> list[Options]:
    """Give each flag to the tables that it can apply to, and refuse one that applies to none.

    A sheet is None if that table is absent, or could not be read. A table that has a column of
    ``--where`` but none of its values is refused, unless it is one of the ``bystanders``, which
    are then read whole.
    """
    sheets = [sheet for _, sheet in tables if sheet is not None]
    of_bill = [(table, sheet) for table, sheet in tables if table is BILL]
    if parent := of_bill and options.columns.get(PARENT):
        findings.problems += _column_problems("item", parent, of_bill)
        options = replace(
            options, columns={k: v for k, v in options.columns.items() if k != PARENT}
        )
    for column in options.where if sheets else ():
        require_header("--where", str(column), sheets)
    for name, wanted in options.columns.items():
        findings.problems += _column_problems(name, str(wanted), tables)
    for name, (applies, reason) in _CONDITIONAL_FLAGS.items():
        if getattr(options, name) and not any(applies(declaration) for declaration, _ in tables):
            flag = "--" + name.replace("_", "-")
            raise refuse(f"{flag} does not apply, as {reason}", "Leave it out")
    if options.encoding and sheets and not any(sheet.separator for sheet in sheets):
        cause = "--encoding has no effect, as no table comes from a text file"
        findings.warnings.append(Problem(cause, "Leave it out", sheets[0].file))
    optional = {f.name for table, _ in tables for f in table.fields.values() if not f.required}
    by_table = [
        _own_options(options, declaration, sheet, optional) for declaration, sheet in tables
    ]
    for name, value in options.constants.items():
        field = "item" if of_bill and name == PARENT else name
        among = of_bill if field != name else tables
        for table in _taking_constant(field, value, among, options):
            at = tables.index(table)
            by_table[at] = replace(by_table[at], constants={**by_table[at].constants, field: value})
    choosing = [(table, sheet) for table, sheet in tables if sheet and not table.is_lookup]
    for at, (declaration, sheet) in enumerate(tables):
        others = [other for table, other in choosing if table is not declaration]
        if declaration is BILL and parent:
            by_table[at] = replace(by_table[at], columns={**by_table[at].columns, "item": parent})
        if sheet and others and not declaration.is_lookup:
            where = _own_values(
                by_table[at].where, sheet, others, declaration in bystanders, findings
            )
            by_table[at] = replace(by_table[at], where=where)
    return by_table


def _own_values(
    where: Where, sheet: Sheet, others: list[Sheet], is_bystander: bool, findings: Findings
) -> Where:
    """A value that only another table holds is its alone: lanes are "active", sales "shipped"."""

    def held(column: str, each: Sheet) -> set[str]:
        header = find_header(str(column), each.headers)
        return set(map(plain, values_in(each.cells[header])[1])) if header else set()

    own: dict[str, object] = {}
    for column, values in where.items():
        if values is ANY_VALUE:
            own[column] = values
            continue
        theirs = set().union(*(held(column, other) for other in others)) - held(column, sheet)
        left = [value for value in as_list(values) if plain(value) not in theirs]
        if not left and _excludes(column):  # there is nothing to leave out here
            continue
        if left or not is_bystander:  # `rows_where` refuses values that the table lacks
            own[column] = left or values
        else:
            cause = f"no row has {quoted(as_list(values))} under {column!r}, so all were read"
            mend = "Add a --where for each value of this table that counts"
            findings.warnings.append(Problem(cause, mend, sheet.file))
    return own


def as_list(values: object) -> list[object]:
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )


def _having_field(name: str, tables: Tables, flag: str) -> Tables:
    owners = [(declaration, sheet) for declaration, sheet in tables if name in declaration.fields]
    if not owners:
        known = list(dict.fromkeys(chain(*(declaration.fields for declaration, _ in tables))))
        guess = closest(str(name), known) or f"one of {', '.join(known)}"
        mend = f"Write {flag}, where FIELD is {guess}"
        if name in BILL.fields and not closest(str(name), known):
            mend = f"Add {'--items' if name == 'item' else '--bom FILE'} to make it one"
        raise refuse(f"{name!r} is not a field", mend)
    return owners


def _taking_constant(name: str, value: object, tables: Tables, options: Options) -> Tables:
    """The tables that lack a column for the field. If none does, the constant replaces one."""
    owners = _having_field(name, tables, "--set FIELD=VALUE")
    if not pd.api.types.is_scalar(value) or pd.isna(value) or not plain(value):
        raise refuse(f"--set gives {name} the value {value!r}", "Give one name, number or date")
    there = [(table, sheet) for table, sheet in owners if sheet is not None]
    able = [(table, sheet) for table, sheet in there if name not in table.never_constant]
    if not able and len(there) < len(owners) and tables[0][1] is not None:
        absent = next(table for table, sheet in owners if sheet is None)
        cause = f"--set gives the {name} of {absent.label}, and there is no such table"
        mend = f"Add a {absent.label} table"
        if name in SETTING_FIELDS:
            mend += f", or use --{name.replace('_', '-')}"
        raise refuse(cause, mend)
    if there and not able:
        raise refuse(f"the {name} of a series cannot be a constant", "Leave out that --set")

    def has_column(table: Declaration, sheet: Sheet) -> bool:
        if name in options.columns and find_header(str(options.columns[name]), sheet.headers):
            return True
        is_product = name == "item" and table is not BILL
        if is_product and any(reads(header, PRODUCT) for header in sheet.headers):
            return True
        return name in map(Vocabulary(table.fields, {}).field_of, sheet.headers)

    lacking = [(table, sheet) for table, sheet in able if not has_column(table, sheet)]
    if not lacking and options.columns.get(name):
        raise refuse(f"--column and --set both give the {name}", "Leave out one of them")
    # The names in a table of nodes are its key, so another table is meant if there is one.
    return lacking or [(table, sheet) for table, sheet in able if not table.is_lookup] or able


def _column_problems(name: str, wanted: str, tables: Tables) -> Iterator[Problem]:
    owners = _having_field(name, tables, "--column FIELD=HEADER")
    sheets, first = [sheet for _, sheet in owners if sheet is not None], tables[0][1]
    if not wanted or first is None or any(find_header(wanted, each.headers) for each in sheets):
        return
    cause = f"--column gives {name} the header {wanted!r}, but no one column has it"
    if sheets:
        yield Problem(cause, f"Use {nearest_or_all(wanted, _all_headers(sheets))}", sheets[0].file)
    else:
        yield Problem(cause, f"Add a {owners[0][0].label} table", first.file)


def _own_options(
    options: Options, declaration: Declaration, sheet: Sheet | None, optional: set[str]
) -> Options:
    """``--column FIELD=`` spares a table that needs the field, if another can do without."""

    def has(header: object) -> bool:
        return sheet is not None and find_header(str(header), sheet.headers) is not None

    columns = {}
    for name, header in options.columns.items():
        if field := declaration.fields.get(name):
            may_be_unread = not (field.required and name in optional)
            if has(header) or (header == "" and may_be_unread):
                columns[name] = header
    where = {column: values for column, values in options.where.items() if has(column)}
    encoding = options.encoding if sheet is not None and sheet.separator else None
    return replace(options, columns=columns, constants={}, where=where, encoding=encoding)


def _all_headers(sheets: Sequence[Sheet]) -> list[str]:
    return list(dict.fromkeys(chain(*(sheet.headers for sheet in sheets))))
