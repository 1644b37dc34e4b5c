"""Unused columns that sort the rows into kinds which do not belong together, or rival a field."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from scnd_bullwhip.io import header_words as words
from scnd_bullwhip.io.cells.contents import could_hold, holds_dates, holds_numbers, sample
from scnd_bullwhip.io.layout.choosing import values_in
from scnd_bullwhip.io.layout.columns import Columns, varies_within
from scnd_bullwhip.io.layout.headers import find_headers, key_of, reads, words_of
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Findings, Options, column_flag, shell_word, where_flag
from scnd_bullwhip.network.arrays import Flags
from scnd_bullwhip.network.errors import Problem, counted, quoted
from scnd_bullwhip.network.schema import Field

_COPIES_BY_CHANCE = 0.01
"""Without order numbers, this part of the rows may be alike by chance, and moves no figure much."""
_CROWDED = 0.1
"""The part of the rows that share their names and dates with an earlier one. A judgement."""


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
    if "item" in options.columns or "item" in options.constants:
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
        cause = f"{quoted(headers)} {'is' if len(headers) == 1 else 'are'} not used: "
        cause += "fixed costs and minimum orders are not modelled"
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


def repeated_rows(columns: Columns) -> Iterator[Problem]:
    """Records that equal an earlier one in every cell, as after a join or two pasted exports."""
    sheet, fields = columns.sheet, columns.taken.keys()
    is_numbered = bool(columns.named(words.DOCUMENT))
    is_dated = bool(columns.times or fields & set(columns.declaration.fields_of_kind("date")))
    if not (is_numbered or is_dated):  # then two shipments may well look alike
        return
    suspects = pd.Series(columns.groups(*fields)).duplicated(keep=False).to_numpy()
    is_copy = np.zeros(len(suspects), bool)
    texts = sheet.cells[suspects].astype(str)
    is_copy[suspects] = texts.duplicated()
    for header in columns.named(words.DOCUMENT_TYPE):  # such as RECEIVE, and then DELIVER
        distinct = texts.drop_duplicates()
        kinds = distinct[header][distinct.drop(columns=header).duplicated(keep=False).to_numpy()]
        if len(kinds):
            later = kinds[kinds.to_numpy() != kinds.iloc[0]]
            cause = f"{counted(len(later), 'row')} differ from another only in {header!r}"
            flags = " ".join(where_flag(f"{header}!", value) for value in later.unique())
            mend = f"If they count the same goods again, add {flags}"
            yield Problem(cause, mend, sheet.file, tuple(later.index.tolist()))
    if is_copy.any() and (is_numbered or not _are_by_chance(columns, is_copy)):
        count = f"{is_copy.sum():,} of {len(is_copy):,} rows"
        cause = f"{count} repeat an earlier row in every cell, and the repeats were counted too"
        yield sheet.problem(is_copy, cause, "Remove them if they are duplicates")


def _are_by_chance(columns: Columns, is_copy: Flags) -> bool:
    """Where many rows differ only in their amount, as at a till, some will not differ at all."""
    fields = columns.declaration.fields
    labels = columns.groups(*(name for name in columns.taken if not fields[name].range))
    is_crowded = pd.Series(labels[~is_copy]).duplicated().mean() > _CROWDED
    return bool(is_crowded or is_copy.mean() < _COPIES_BY_CHANCE)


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
