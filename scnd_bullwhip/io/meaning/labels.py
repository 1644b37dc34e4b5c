"""Unused columns that sort the rows into kinds which do not belong together, or rival a field."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scnd_bullwhip.io import header_words as words
from scnd_bullwhip.io.cells.contents import could_hold, holds_dates, holds_numbers, sample
from scnd_bullwhip.io.cells.text import NO
from scnd_bullwhip.io.layout.choosing import plain, values_in
from scnd_bullwhip.io.layout.columns import Columns, varies_within
from scnd_bullwhip.io.layout.headers import find_headers, key_of, reads, words_of
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings, Options, column_flag, shell_word, where_flag
from scnd_bullwhip.network.errors import Problem, quoted
from scnd_bullwhip.network.schema import Field

_ENDED = (
    r"excluded?|inactive|inaktiv|not active|disabled|blocked|gesperrt|deleted|obsolete|closed|"
    r"cancell?ed|discontinued|expired|terminated|suspended|retired|on hold|phased? out|do not use"
)
_NOT_YET = r"planned|proposed|potential|candidate|draft|pending|rejected|future|old"
_LIVE = r"active|aktiv|included?|enabled|open|live|valid|approved|preferred|ok|current"
_DENIALS = NO | {"off"}
_MOST_FLAGS = 10
"""Values that a hint spells out as --where flags. More would bury the message."""


class _Statuses(NamedTuple):
    """How a table says that a row does not count. All are patterns, of headers or of values."""

    struck_out: str
    """Headers under which any mark switches a row off, such as "deleted"."""
    headers: str
    """Headers of statuses."""
    coded: str
    """Those of them under which a firm's own codes, such as A and Z, are in doubt."""
    on: str
    off: str


_IN_USE_HEADERS = f"{words.STATUS}|{words.SWITCHED_ON}"
# The words differ: a lane that is open counts and a closed one does not, and an order the reverse.
_STATUSES = {
    "in use": _Statuses(
        words.SWITCHED_OFF,
        headers=_IN_USE_HEADERS,
        coded=_IN_USE_HEADERS,
        on=_LIVE,
        off="|".join([_ENDED, _NOT_YET, *map(re.escape, sorted(_DENIALS - {""}))]),
    ),
    "delivered": _Statuses(
        words.UNDELIVERED,
        headers=f"{words.STATUS}|{words.STATE_OR_TYPE}",
        coded=words.STATUS,
        on=r".*[^\W\d]{3}.*|ok|",  # any other word: there are many for a delivery that went well
        off=r".*\b(cancel\w*|void\w*|delet\w+|reject\w*|return\w*|revers\w+|storn\w+|lost|draft|"
        r"planned|pending|open|in transit|exclud\w+)\b.*",
    ),
}


def choose_one(columns: Columns, header: str) -> str:
    """The mend for a column of products. It offers the one with the most rows."""
    codes, values = values_in(columns.sheet.cells[header])
    commonest = values[(np.bincount(codes) * np.array([bool(value) for value in values])).argmax()]
    mend = f"Add {where_flag(header, commonest)} to read one"
    if not columns.declaration.of_instance:
        return mend
    every = shell_word(header if header.isprintable() else "COLUMN")
    mend += f", or --each {every} to go through all"
    if "item" in columns.declaration.fields or reads(header, words.CASE):
        return mend
    flags = "--items" if reads(header, words.PRODUCT) else f"--items {column_flag('item', header)}"
    return f"{mend}, or {flags} to make one network of them"


def with_item_column(sheet: Sheet, options: Options, findings: Findings) -> Options:
    """Under ``items``: the column called item, or else the only one that is named for products."""
    if "item" in options.columns:
        return options
    headers = [header for header in sheet.headers if header not in options.columns.values()]
    found = find_headers(["item"], headers)
    if not found and len(found := [each for each in headers if reads(each, words.PRODUCT)]) == 1:
        findings.notes.append(f"{sheet.file}: read {found[0]!r} as item")
    if len(found) != 1:
        return options
    return replace(options, columns={**options.columns, "item": found[0]})


def not_modelled(columns: Columns) -> Iterator[Problem]:
    if headers := columns.named(words.NOT_MODELLED):
        cause = f"{quoted(headers)} is not used: fixed costs and minimum orders are not modelled"
        yield Problem(cause, "Check a design against them before you adopt it", columns.sheet.file)


def mixed_products(columns: Columns) -> Problem | None:
    """The first column by which rows that were read together are of several products or cases."""
    declaration, sheet = columns.declaration, columns.sheet
    product_key = declaration.key if declaration.product_key is None else declaration.product_key
    suspects = dict.fromkeys(columns.named(words.PRODUCT), "products")
    if declaration.key:  # the year of a shipment is no case of its own
        suspects |= dict.fromkeys(columns.named(words.CASE), "cases")
    for header, kind in suspects.items():
        groups = columns.groups(*(product_key if kind == "products" else declaration.key))
        codes, values = values_in(sheet.cells[header])
        if not declaration.is_lookup:  # a blank is no product, but does make a second row
            codes = np.where(np.array(values, object)[codes] == "", -1, codes)
        if not (mixed := varies_within(groups, codes) & (codes >= 0)).any():
            continue
        found = quoted(values[code] for code in dict.fromkeys(codes[mixed].tolist()))
        mend = choose_one(columns, header)
        if declaration.is_lookup:
            cause = f"a {declaration.row} has a row for each {header!r} ({found})"
            return sheet.problem(mixed, cause, mend)
        cause = f"{header!r} holds different {kind} ({found}), and {declaration.if_pooled}"
        return Problem(cause, mend, sheet.file)
    return None


def statuses(columns: Columns) -> Iterator[Problem]:
    """Rows that a status, or a column of yes and no, seems to switch off."""
    declaration, sheet, settled = columns.declaration, columns.sheet, columns.chosen_by
    known = _STATUSES[declaration.rows_are]
    for header in columns.unused:
        if header in settled or not _may_hold_statuses(columns, header, known):
            continue
        codes, values = values_in(sheet.cells[header])
        is_off = np.array(_switched_off(header, [plain(value) for value in values], known), bool)
        if not is_off.any():
            continue
        off, on = np.array(values, object)[is_off], np.array(values, object)[~is_off]
        cause = f"{header!r} is {quoted(off)}, but such rows were read as {declaration.rows_are}"
        if declaration.is_lookup:  # leaving out its row would not take a node away
            mend = "Remove their lanes, or add --close NAME for each"
        elif len(on) > _MOST_FLAGS:
            mend = "Remove those rows, or add --where for each value that counts"
        else:
            flags = " ".join(where_flag(header, value) for value in (on if len(on) else off[:1]))
            mend = f"Add {flags} to say which rows count"
        yield sheet.problem(is_off[codes], cause, mend)


def _may_hold_statuses(columns: Columns, header: str, known: _Statuses) -> bool:
    cells = columns.sheet.cells[header]
    if reads(header, known.struck_out):  # its mark may be the date of a deletion
        return True
    if reads(header, known.headers):
        return not holds_dates(cells)
    if columns.declaration.is_log:  # "closed" among its remarks is a holiday
        return False
    return not holds_dates(cells) and not holds_numbers(cells)


def _switched_off(header: str, values: list[str], known: _Statuses) -> list[bool]:
    def matching(pattern: str) -> list[bool]:
        return [re.fullmatch(pattern, value) is not None for value in values]

    if reads(header, known.struck_out):
        return [not (value in _DENIALS or re.fullmatch(_LIVE, value)) for value in values]
    if not reads(header, known.headers):
        return matching(_ENDED)  # such as "discontinued" among remarks
    is_off = matching(known.off)
    if any(is_off) or not any(values) or not reads(header, known.coded):
        return is_off
    # Codes of the firm's own: beside a known good one they are in doubt, or else all but the first.
    if any(is_on := matching(known.on)):
        return [not on for on in is_on]
    first = next(filter(None, values))
    return [value != first for value in values]


def validity(columns: Columns) -> Iterator[Problem]:
    """Rows that hold for different times. A range that all rows share changes nothing."""
    declaration, cells = columns.declaration, columns.sheet.cells
    if declaration.is_log or declaration.is_lookup:  # their rows are no alternatives in time
        return
    dated = {}
    for header in columns.named(words.VALIDITY):
        # Under such a header, years, 9999-12-31 and a spreadsheet's day numbers are dates too.
        if holds_dates(cells[header]) or re.search(r"\d{4}", " ".join(sample(cells[header]))):
            dated[header] = values_in(cells[header])[1]
    differing = [header for header, values in dated.items() if len(values) > 1]
    if differing and dated.keys().isdisjoint(columns.chosen_by):
        cause = (
            f"the rows hold for different times, by {quoted(differing)}, and all were read as "
            f"{declaration.row}s in use today"
        )
        values = dated[differing[-1]]
        example = where_flag(differing[-1], "" if "" in values else values[-1])
        mend = f"Add --where for each date that counts, as in {example}, or remove the other rows"
        yield Problem(cause, mend, columns.sheet.file)


def rivalled_synonyms(columns: Columns) -> Iterator[Problem]:
    """Columns that were taken by a synonym, when another would fit their field too."""
    for name in columns.by_synonym:
        field, header = columns.declaration.fields[name], columns.taken[name]
        if not field.rivals or (name == "cost" and "freight" in words_of(header)):
            continue
        is_loose = words_of(header)[0] in words.LOOSE_SYNONYMS
        others = columns.named(field.rivals)
        if is_loose:
            others += columns.candidates.get(name, [])
        rivals = [
            other for other in dict.fromkeys(others) if _rivals(columns, field, other, is_loose)
        ]
        if rivals:
            cause = f"{header!r} was read as the {name}, but {quoted(rivals)} would fit too"
            flags = " or ".join(column_flag(name, choice) for choice in (rivals[0], header))
            yield Problem(cause, f"Add {flags} to choose", columns.sheet.file)


def _rivals(columns: Columns, field: Field, other: str, is_loose: bool) -> bool:
    """A column that only repeats the numbers, or labels the same nodes otherwise, is no rival."""
    header, cells = columns.taken[field.name], columns.sheet.cells[other]
    if field.range:
        return holds_numbers(cells) and (is_loose or not cells.equals(columns.sheet.cells[header]))
    is_detail = key_of(other).startswith(key_of(header))  # "vendor name" beside "vendor"
    if is_detail or not sample(cells) or not could_hold(field, cells):
        return False
    nodes, labels = columns.groups(field.name), values_in(cells)[0]
    return is_loose or bool((varies_within(nodes, labels) | varies_within(labels, nodes)).any())
