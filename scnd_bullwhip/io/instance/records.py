"""Signs that the rows are single shipments or orders, and the `fit` command that reads those."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from scnd_bullwhip.io.cells.contents import holds_dates, holds_numbers
from scnd_bullwhip.io.layout.choosing import values_in, where_flag
from scnd_bullwhip.io.layout.headers import column_flag, shell_word, words_of
from scnd_bullwhip.io.meaning.labels import VALIDITY
from scnd_bullwhip.io.meaning.spare import Spare, reads, varies_within
from scnd_bullwhip.io.options import Options
from scnd_bullwhip.network.errors import Problem, quoted, refuse

_DOCUMENT = (
    r"(purchase |sales )?(shipment|order|po|so|delivery|invoice|asn|tracking|waybill|consignment|"
    r"load|receipt|booking|container|trip|transaction) ?(id|no|nr|num|number|ref|reference)|"
    r"shipment|po|po so|asn|asn dn|awb|bol|waybill|invoice|purchase order|ebeln"
)
_OF_THE_TABLE = r"(\w+ )*(updated?|modified|changed|reviewed|audit\w*|since|as of)( \w+)*"
_NOT_ACTUAL = r"sched\w*|plan\w*|expected|promised|requested|due|eta|estimated|recorded"
_EVENTS = {  # for each field of a shipment, the words that suggest its column, the best first
    "ordered": (
        "order\\w*|po|placed|purchase\\w*",
        "created|ship\\w*|sent|dispatch\\w*|depart\\w*",
    ),
    "received": ("receiv\\w*|receipt|delivered|arriv\\w*|gr", "delivery"),
}
_QUANTITY = r"(\w+ )*(quantity|qty)( \w+)?|units|volume"
_MOST_PARALLEL_LANES = 12
"""More rows than this on one pair, with nothing but numbers to tell them apart, are records."""


def _dates(spare: Spare) -> list[str]:
    return [
        header
        for header in spare.headers
        if not reads(header, f"{VALIDITY}|{_OF_THE_TABLE}")
        and holds_dates(spare.sheet.cells[header])
    ]


def refuse_records(spare: Spare, options: Options) -> None:
    """For a table that lacks a field of the lanes. Records often have dates and no lead time."""
    dates, documents = _dates(spare), list(spare.named(_DOCUMENT))
    events = _events(dates)
    has_lead_time = "lead_time" in spare.match.taken | spare.match.guessed
    if not (len(events) == 2 or (dates and documents) or (len(dates) > 1 and not has_lead_time)):
        return
    signs = quoted([*documents[:1], *(events.values() or dates)])
    cause = f"these look like shipment records and not lanes, as they have {signs}"
    raise refuse(cause, _mend(spare, options), spare.sheet.file)


def read_as_lanes(spare: Spare, options: Options) -> Iterator[Problem]:
    """For a table that has every field of the lanes."""
    cells, dates = spare.sheet.cells, _dates(spare)
    documents = list(spare.named(_DOCUMENT))
    most = np.bincount(spare.lanes).max(initial=0)
    signs = [
        header
        for header in (*documents, *dates)
        if most > 1 and varies_within(spare.lanes, values_in(cells[header])[0]).any()
    ]
    if not signs and len(cells) > 1 and (events := _events(dates)):
        signs = [*documents, *events.values()] if documents or len(events) == 2 else []
    if signs:
        evidence = f"they have {quoted(signs)}"
    elif most > _MOST_PARALLEL_LANES and all(holds_numbers(cells[h]) for h in spare.headers):
        evidence = f"one lane has {most:,} rows"
    else:
        return
    cause = f"these look like shipment records, as {evidence}, but each row was read as a lane"
    yield Problem(cause, _mend(spare, options), spare.sheet.file)


def _events(dates: list[str]) -> dict[str, str]:
    def has(header: str, pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words_of(header))

    actual = [header for header in dates if not has(header, _NOT_ACTUAL)]
    found: dict[str, str] = {}
    for name in ("received", "ordered"):  # in this order for the sake of "PO receipt date"
        fitting = (h for words in _EVENTS[name] for h in actual if has(h, words))
        if header := next((h for h in fitting if h not in found.values()), None):
            found[name] = header
    return dict(sorted(found.items()))


def _mend(spare: Spare, options: Options) -> str:
    """The whole command, so that it can be pasted."""
    sheet, match = spare.sheet, spare.match
    file, _, title = sheet.file.partition(", sheet ")
    likely, events = match.guessed | match.taken, _events(_dates(spare))
    columns = {name: likely.get(name, "HEADER") for name in ("supplier", "customer")}
    if "lead_time" in match.taken or ("lead_time" in likely and len(events) < 2):
        columns |= {"lead_time": likely["lead_time"]}
        events.pop("received", None)
        columns |= events
    else:
        columns |= {name: events.get(name, "HEADER") for name in _EVENTS}
    if amounts := [h for h in spare.named(_QUANTITY) if holds_numbers(sheet.cells[h])]:
        columns["quantity"] = amounts[0]
    words = ["scnd-bullwhip fit --shipments", shell_word(file)]
    words += [column_flag(name, header) for name, header in columns.items() if name != header]
    given = {"sheet": title[1:-1], "decimal": options.decimal, "encoding": options.encoding}
    words += [f"--{flag} {shell_word(value)}" for flag, value in given.items() if value]
    for column, wanted in options.where.items():
        values = wanted if isinstance(wanted, list | tuple) else [wanted]
        words += [where_flag(column, str(value)) for value in values]
    words += ["--drop-unusable --out fitted"]
    if not (Path(file).exists() or file == "-"):  # a DataFrame or a graph
        return "Build the lanes from them with sb.fit(shipments), or fit --shipments FILE"
    return f"Check the columns in `{' '.join(words)}`, run it, and go on with the folder 'fitted'"
