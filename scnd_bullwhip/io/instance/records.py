"""Signs that lanes are really single shipments, and the `fit` command that reads those."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from scnd_bullwhip.io.cells.contents import holds_dates, holds_numbers
from scnd_bullwhip.io.declarations import SHIPMENTS
from scnd_bullwhip.io.header_words import DOCUMENT, EDITED, VALIDITY
from scnd_bullwhip.io.layout.choosing import values_in
from scnd_bullwhip.io.layout.columns import CONSTANT, Columns, match_columns, varies_within
from scnd_bullwhip.io.layout.headers import reads
from scnd_bullwhip.io.options import (
    Findings,
    Options,
    column_flag,
    set_flag,
    shell_word,
    where_flag,
)
from scnd_bullwhip.network.errors import Problem, quoted, refuse

_EVENTS = ("ordered", "received")
_MOST_PARALLEL_LANES = 12
"""More rows than this on one pair, with nothing but numbers to tell them apart, are records."""


def refuse_records(lanes: Columns) -> None:
    """For a table that lacks a field of the lanes. Records often have dates and no lead time."""
    dates, documents = _dates(lanes), lanes.named(DOCUMENT)
    events = _event_dates(lanes, dates)
    has_lead_time = "lead_time" in lanes.taken | lanes.guessed
    if len(events) == 2 or (dates and documents) or (len(dates) > 1 and not has_lead_time):
        signs = quoted([*documents[:1], *(events.values() or dates)])
        cause = f"these look like shipment records and not lanes, as they have {signs}"
        raise refuse(cause, _fit_command(lanes, events), lanes.sheet.file)


def read_as_lanes(lanes: Columns) -> Problem | None:
    """For a table that has every field of the lanes."""
    cells, dates, documents = lanes.sheet.cells, _dates(lanes), lanes.named(DOCUMENT)
    events = _event_dates(lanes, dates)
    lane = lanes.groups(*lanes.declaration.key)
    most = np.bincount(lane).max()
    signs = [
        header
        for header in (*documents, *dates)
        if most > 1 and varies_within(lane, values_in(cells[header])[0]).any()
    ]
    if not signs and len(cells) > 1 and (len(events) == 2 or (events and documents)):
        signs = [*documents, *events.values()]
    if signs:
        evidence = f"they have {quoted(signs)}"
    elif most > _MOST_PARALLEL_LANES and all(holds_numbers(cells[h]) for h in lanes.unused):
        evidence = f"one lane has {most:,} rows"
    else:
        return None
    cause = f"these look like shipment records, as {evidence}, but each row was read as a lane"
    return Problem(cause, _fit_command(lanes, events), lanes.sheet.file)


def _dates(lanes: Columns) -> list[str]:
    """The columns of dates, but for those that a lane may well have."""
    others = [header for header in lanes.unused if not reads(header, f"{VALIDITY}|{EDITED}")]
    return [header for header in others if holds_dates(lanes.sheet.cells[header])]


def _event_dates(lanes: Columns, dates: list[str]) -> dict[str, str]:
    found = _as_shipments(lanes, dates)
    return {name: found[name] for name in _EVENTS if name in found}


def _as_shipments(lanes: Columns, headers: list[str]) -> dict[str, str]:
    """By field, which of the headers `fit` would take or suggest."""
    sheet = replace(lanes.sheet, cells=lanes.sheet.cells[headers])
    shipments = match_columns(sheet, SHIPMENTS, Options(), Findings())
    return shipments.guessed | shipments.taken


def _fit_command(lanes: Columns, events: dict[str, str]) -> str:
    """The mend: the whole command, so that it can be pasted."""
    file, _, title = lanes.sheet.file.partition(", sheet ")
    if not (Path(file).exists() or file == "-"):  # a DataFrame or a graph
        return "Build the lanes from them with sb.fit(shipments), or fit --shipments FILE"
    likely, options = lanes.guessed | lanes.taken | events, lanes.options
    needed = ["supplier", "customer", *_EVENTS]
    if "lead_time" in lanes.taken or ("lead_time" in likely and len(events) < 2):
        needed = ["supplier", "customer", "lead_time", *events.keys() & {"ordered"}]
    columns = {name: likely[name] for name in needed if name in likely}
    if quantity := _as_shipments(lanes, lanes.unused).get("quantity"):
        columns["quantity"] = quantity
    words = ["scnd-bullwhip fit --shipments", shell_word(file)]
    for name, header in columns.items():
        if header.startswith(CONSTANT):
            words.append(set_flag(name, lanes.sheet.cells[header].iloc[0]))
        elif name != header:
            words.append(column_flag(name, header))
    given = {"sheet": title[1:-1], "decimal": options.decimal, "encoding": options.encoding}
    words += [f"--{flag} {shell_word(value)}" for flag, value in given.items() if value]
    for column, wanted in options.where.items():
        values = wanted if isinstance(wanted, list | tuple) else [wanted]
        words += [where_flag(column, str(value)) for value in values]
    if set(needed) - set(columns):  # its refusal says more about each field, and offers --set
        return f"Run `{' '.join(words)}` to see what else they need"
    command = " ".join([*words, "--drop-unusable --out fitted"])
    return f"Check the columns in `{command}`, run it, and go on with the folder 'fitted'"
