"""The flags of a command that reads an instance and one more table, divided between the two.

The flags are meant first for one of them. The other gets those that can do it no harm.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from scnd_bullwhip.io.declarations import DEMAND, HISTORY, ITEM_DEMAND, ITEM_HISTORY, Declaration
from scnd_bullwhip.io.formats.sizes import read_bytes
from scnd_bullwhip.io.header_words import PRODUCT
from scnd_bullwhip.io.instance.named_tables import read_all_parts
from scnd_bullwhip.io.layout.choosing import as_list, options_by_table
from scnd_bullwhip.io.layout.headers import Vocabulary, find_header, reads
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.io.sources import Source, as_path, file_of, read_sheet, sheet_by_source
from scnd_bullwhip.network.errors import InputError, quoted


def beside_demand(
    instance: Source, demand: Source, options: Options, settings: Mapping[str, Any]
) -> tuple[Options, Options]:
    """For the instance, which comes first, and for a file of demand."""
    titles = sheet_by_source([instance, demand], options.sheet)
    if as_path(instance).resolve() == as_path(demand).resolve():
        titles[0] = None  # in one workbook, only the lanes can be told by their headers
    for_instance, for_demand, sheet = _divided(instance, settings, DEMAND, demand, options, titles)
    if sheet is None:
        return for_instance, for_demand
    # A header that the instance needs does not displace one that names the field by itself.
    named = set(map(Vocabulary(DEMAND.fields, {}).field_of, sheet.headers))
    displacing = named.intersection(for_instance.columns)
    columns = {
        name: header for name, header in for_demand.columns.items() if name not in displacing
    }
    _tell_of_shared_columns(for_instance, for_demand, sheet.file)
    return for_instance, replace(for_demand, columns=columns)


def beside_history(
    instance: Source, history: Source, options: Options, settings: Mapping[str, Any]
) -> tuple[Options, Options]:
    """For the instance, and for a history, which comes first.

    The instance is saved again, so it loses no rows to a choice of firms or dates in the history.
    Only a choice of product holds for both.
    """
    titles = sheet_by_source([instance, history], options.sheet)
    if titles[1] is not None:
        titles[0] = None
    for_instance, for_history, _ = _divided(instance, settings, HISTORY, history, options, titles)
    columns = {
        name: header
        for name, header in for_instance.columns.items()
        if name not in for_history.columns
    }
    where = {}
    for column, values in for_instance.where.items():
        taken = [] if reads(str(column), PRODUCT) else as_list(for_history.where.get(column, []))
        if left := [value for value in as_list(values) if value not in taken]:
            where[column] = left
    constants = {k: v for k, v in for_instance.constants.items() if k not in for_history.constants}
    for_instance = replace(for_instance, columns=columns, constants=constants, where=where)
    _tell_of_shared_columns(for_instance, for_history, str(instance))
    return for_instance, for_history


def _divided(
    instance: Source,
    settings: Mapping[str, Any],
    declaration: Declaration,
    source: Source,
    options: Options,
    titles: list[str | None],
) -> tuple[Options, Options, Sheet | None]:
    """What each could use of the flags, and the other table if it had to be opened to tell."""
    for_instance, for_table = (replace(options, sheet=title) for title in titles)
    if not (options.columns or options.constants or options.where or options.encoding):
        return for_instance, for_table, None
    unheard, findings = Findings(), Findings()  # what else is found comes up again in the reading
    parts = read_all_parts(instance, for_instance, settings, unheard)
    if unheard.problems:
        raise InputError(*unheard.problems)
    path = file_of(source)
    sheet = read_sheet(read_bytes(path), str(path), declaration, for_table, unheard)
    is_demand = declaration is DEMAND
    if parts.has_items:
        declaration = ITEM_DEMAND if is_demand else ITEM_HISTORY
    # The instance's own history gets no flags here, or they would displace the other table's.
    tables = [table for name, table in parts.tables.items() if name != "demand_history"]
    bystanders = [declaration] if is_demand else [kind for kind, _ in tables]
    lanes, *others, own = options_by_table(
        options, [*tables, (declaration, sheet)], findings, bystanders
    )
    findings.report(stacklevel=3)
    of_lanes = parts.edges.headers if parts.edges else []
    where = {c: v for each in others for c, v in each.where.items() if not find_header(c, of_lanes)}
    for_instance = replace(
        for_instance,
        columns={
            name: header for each in (lanes, *others) for name, header in each.columns.items()
        },
        constants={
            name: value for each in (lanes, *others) for name, value in each.constants.items()
        },
        where={**where, **lanes.where},
        encoding=next((each.encoding for each in (lanes, *others) if each.encoding), None),
    )
    return for_instance, replace(own, sheet=for_table.sheet), sheet


def _tell_of_shared_columns(one: Options, other: Options, file: str) -> None:
    if shared := [column for column in one.where if column in other.where]:
        note = f"{file}: --where chooses its rows by {quoted(shared)} too"
        Findings(notes=[note]).report(stacklevel=3)
