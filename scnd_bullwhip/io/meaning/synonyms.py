"""A column that was taken by a synonym, when another would fit its field too."""

from collections.abc import Iterator

from scnd_bullwhip.io.cells.contents import could_hold, holds_numbers, sample
from scnd_bullwhip.io.layout.choosing import values_in
from scnd_bullwhip.io.layout.headers import column_flag, key_of, words_of
from scnd_bullwhip.io.meaning.spare import Spare, varies_within
from scnd_bullwhip.network.errors import Problem, quoted
from scnd_bullwhip.network.schema import EDGE_FIELDS

_LOOSE = {"buyer", "target", "seller", "source", "delay"}
"""Synonyms with a second meaning in business: a buyer may be a person, and a delay lateness."""
_NAMED = r"( (id|no|number|code|cd|name))?"
_RIVALS = {
    "customer": r"((receiving|delivery|customer|ship to|dest|destination) )?(plant|site|store|"
    rf"warehouse|dc|depot|facility|customer|consignee|client|receiver|werk){_NAMED}",
    "supplier": r"((supplying|shipping|issuing|supplier) (plant|site)|supplier|shipper|"
    rf"manufacturer|factory){_NAMED}",
    "lead_time": r"(?!.*\b(std|sd|dev|min|max|var\w*|spread|unit|uom)\b)(\w+ )*"
    r"(lead|leadtime|lt|(planned|total|delivery|replenishment) (time|days|weeks|hours))( \w+)*",
    "cost": r"(freight|transport|shipping|tariff)( (rate|price|cost))?",
}


def doubted(spare: Spare) -> Iterator[Problem]:
    for name, pattern in _RIVALS.items():
        header = spare.match.taken.get(name)
        if header is None or name not in spare.match.by_synonym:
            continue
        if name == "cost" and "freight" in words_of(header):
            continue
        is_loose = words_of(header)[0] in _LOOSE
        hinted = spare.match.rivals.get(name, []) if is_loose else []
        rivals = [
            other
            for other in dict.fromkeys([*spare.named(pattern), *hinted])
            if _fits(spare, name, other)
            and (is_loose or not _says_the_same(spare, name, other))
            and not (key_of(other).startswith(key_of(header)) and EDGE_FIELDS[name].kind == "name")
        ]
        if rivals:
            cause = f"{header!r} was read as the {name}, but {quoted(rivals)} would fit too"
            flags = " or ".join(column_flag(name, choice) for choice in (rivals[0], header))
            yield Problem(cause, f"Add {flags} to choose", spare.sheet.file)


def _fits(spare: Spare, name: str, header: str) -> bool:
    cells, field = spare.sheet.cells[header], EDGE_FIELDS[name]
    return holds_numbers(cells) if field.range else bool(sample(cells)) and could_hold(field, cells)


def _says_the_same(spare: Spare, name: str, header: str) -> bool:
    """Whether it only labels the same nodes otherwise, or repeats the same numbers."""
    cells = spare.sheet.cells
    if EDGE_FIELDS[name].range:
        return cells[header].equals(cells[spare.match.taken[name]])
    nodes, others = spare.groups(name), values_in(cells[header])[0]
    return not (varies_within(nodes, others) | varies_within(others, nodes)).any()
