"""Which column may hold a field that has none, by the words of its header and by its cells.

A guess is only ever suggested. A wrong one that runs is worse than none, so where the signs leave
a choice, the candidates are named and nothing is guessed.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from scnd_bullwhip.io import header_words as words
from scnd_bullwhip.io.cells.contents import holds_documents, holds_money, plainly_holds, sample
from scnd_bullwhip.io.cells.dates import read_dates
from scnd_bullwhip.io.cells.units import CURRENCIES
from scnd_bullwhip.io.declarations import Declaration
from scnd_bullwhip.io.layout.headers import key_of, mentions, reads, unit_of, words_of
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Options
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.errors import InputError, closest
from scnd_bullwhip.network.schema import Field

_MOST_EARLY = 0.2
"""The part of receipts that may precede their orders by mistake. In USAID's records it is 0.1%."""


class _Merit(NamedTuple):
    """How well a header suits a field. Less is better."""

    clue: int
    is_not_said_actual: bool
    is_code: bool
    """Whole numbers may be the codes of sites, but a column of names is likelier."""


def guess_columns(
    sheet: Sheet,
    declaration: Declaration,
    options: Options,
    taken: Mapping[str, str],
    headers: list[str],
) -> tuple[dict[str, list[str]], dict[str, str]]:
    """By field, the candidates among ``headers``, the best first, and the guess if there is one."""
    place = {name: at for at, name in enumerate(declaration.fields)}
    merits = {
        (name, header): merit
        for header in headers
        for name, merit in _fields_suited(sheet, declaration, header)
        if options.columns.get(name) != ""
    }
    candidates: dict[str, list[str]] = {}
    guessed: dict[str, str] = {}
    for name, header in sorted(
        merits, key=lambda at: (merits[at].clue, place[at[0]], merits[at], len(words_of(at[1])))
    ):
        candidates.setdefault(name, []).append(header)
        if name not in {**taken, **guessed} and header not in guessed.values():
            guessed[name] = header

    def is_tied(name: str, header: str) -> bool:
        rivals = set(candidates[name]) - set(guessed.values())
        equals = (other for other in rivals if merits[name, other] == merits[name, header])
        return any(not _say_the_same(sheet, declaration.fields[name], header, o) for o in equals)

    needed = set() if declaration.is_lookup else {*declaration.required}.union(*declaration.either)
    unsure = {name for name, header in guessed.items() if name in needed and is_tied(name, header)}
    if declaration.rows_are == "delivered":
        unsure.update(_unlikely_in_shipments(sheet, options, {**guessed, **taken}))
    return candidates, {name: header for name, header in guessed.items() if name not in unsure}


def _fields_suited(
    sheet: Sheet, declaration: Declaration, header: str
) -> Iterator[tuple[str, _Merit]]:
    """Among fields of one kind the best clue wins: "Supplier country" is no customer's."""
    cells = sheet.cells[header]
    sought = [field for field in declaration.fields.values() if field.clues or field.required]
    ranks = {field: rank for field in sought if (rank := _clue_rank(field, header)) is not None}
    for field, rank in ranks.items():
        if rank > min(ranks[other] for other in ranks if other.kind == field.kind):
            continue
        if _is_ruled_out(field, header, cells, declaration):
            continue
        if cells.empty or plainly_holds(field, cells):
            is_actual = declaration.is_log and mentions(header, words.ACTUAL)
            is_code = field.kind == "name" and all(map(str.isdigit, sample(cells)))
            yield field.name, _Merit(rank, not is_actual, is_code)


def _clue_rank(wanted: Field, header: str) -> int | None:
    """0 for the field's name misspelt, 1 for its best clue, and so on. None without a clue."""
    if closest(key_of(header), [key_of(wanted.name)]):
        return 0
    clues = enumerate(wanted.clues or [re.escape(wanted.name)], 1)
    return next((rank for rank, clue in clues if mentions(header, clue)), None)


def _is_ruled_out(field: Field, header: str, cells: pd.Series, declaration: Declaration) -> bool:
    """Whether the rest of the header, or the cells, show that the clue misleads."""
    if declaration.is_log and mentions(header, words.NOT_ACTUAL):
        return True
    if field.kind == "money":
        return False
    if unit_of(header) in CURRENCIES or holds_money(cells):  # "Volume (EUR)"
        return True
    if field.kind == "date":
        return mentions(header, words.OF_PAPERWORK)
    if field.kind == "name" and field.name in ("customer", "supplier", "node"):
        is_numbered = declaration.is_log and holds_documents(cells)
        return is_numbered or mentions(header, f"{words.NO_SITE}|{words.AMOUNT}")
    if field.kind == "name":
        return mentions(header, words.AMOUNT)
    if reads(header, words.DOCUMENT):
        return True
    return field.unit == "goods" and mentions(header, f"{words.MONEY}|{words.NOT_SHIPPED}")


def _say_the_same(sheet: Sheet, field: Field, one: str, other: str) -> bool:
    """A site's code and its name do, if they part the rows alike."""
    if field.kind == "name":
        return np.array_equal(sheet.distinct(one)[0], sheet.distinct(other)[0])
    return sheet.cells[one].equals(sheet.cells[other])


def _unlikely_in_shipments(
    sheet: Sheet, options: Options, headers: Mapping[str, str]
) -> Iterator[str]:
    """The fields whose column, beside the others, looks like something else."""
    supplier, customer = headers.get("supplier"), headers.get("customer")
    by_supplier = sheet.distinct(supplier)[0] if supplier else np.zeros(len(sheet.cells), int)

    def follows_supplier(values: np.ndarray) -> bool:
        return bool((pd.Series(values).groupby(by_supplier).nunique() <= 1).all())

    if customer and mentions(customer, words.PERSON):
        yield "customer"
    if customer and mentions(customer, words.ADDRESS):  # which may be the supplier's
        codes, places = sheet.distinct(customer)
        if len(places) > 1 and follows_supplier(codes):
            yield "customer"
    if (lags := _days_to_receipt(sheet, options, headers)) is None:
        return
    if (lags < 0).sum() > _MOST_EARLY * np.isfinite(lags).sum():
        yield from ("ordered", "received")
    # A plan is the order's date plus the supplier's usual time, and real deliveries vary.
    if not mentions(headers["received"], words.ACTUAL) and follows_supplier(lags):
        yield "received"


def _days_to_receipt(sheet: Sheet, options: Options, headers: Mapping[str, str]) -> Floats | None:
    try:
        ordered, received = (
            read_dates(sheet.cells[headers[name]], options.date_order).days
            for name in ("ordered", "received")
        )
    except (KeyError, InputError):  # the reader tells of both
        return None
    return received - ordered
