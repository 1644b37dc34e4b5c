"""``--where``: the rows of a table that are to be read."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from scnd_bullwhip.io.cells.text import as_written, each_distinct, tidy
from scnd_bullwhip.io.layout.headers import find_header, shell_word
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.options import Where
from scnd_bullwhip.network.arrays import Flags, Indices
from scnd_bullwhip.network.errors import closest, quoted, refuse

_MOST_SHOWN = 30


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
    wanted: dict[str, list[object]] = {}
    for column, values in where.items():
        header = find_header(str(column), sheet.headers)
        if header is None:
            guess = closest(str(column), sheet.headers)
            mend = f"Use {repr(guess) if guess else f'one of {listed(sheet.headers)}'}"
            raise refuse(f"--where names {column!r}, but no one column has it", mend, sheet.file)
        is_many = isinstance(values, Iterable) and not isinstance(values, str)
        wanted.setdefault(header, []).extend(values if is_many else [values])  # type: ignore[arg-type]
    if wanted and sheet.cells.empty:
        return sheet  # the reader says that there are no rows
    among = ""
    for header, values in wanted.items():
        codes, found = values_in(sheet.cells[header])
        keys = {*map(plain, values), *[""] * keep_blank}
        kept: Flags = np.array([plain(value) in keys for value in found], bool)[codes]
        # A misspelt value is refused even beside a good one, or its rows would go unnoticed.
        present = set(map(plain, found))
        absent = [value for value in values if plain(value) not in present]
        if not kept.any() or (absent and not keep_blank):
            cause = f"no row{among} has {quoted(absent)} under {header!r}"
            raise refuse(cause, f"Give --where one of {listed(found)}", sheet.file)
        sheet, among = sheet.without(~kept), " that the other --where leaves"
    return sheet


def of_both(edges: Sheet, nodes: Sheet | None, where: Where) -> tuple[Sheet, Sheet | None]:
    """Each table is held to the columns that it has. A node with a blank there is always kept."""
    if nodes is None:
        return rows_where(edges, where), None
    of_nodes = {c: v for c, v in where.items() if find_header(str(c), nodes.headers)}
    of_edges = {
        c: v for c, v in where.items() if c not in of_nodes or find_header(str(c), edges.headers)
    }
    return rows_where(edges, of_edges), rows_where(nodes, of_nodes, keep_blank=True)


def where_flag(header: str, value: str) -> str:
    pair = " ".join(f"{header}={value}".split())
    return f"--where {shell_word(pair if pair.isprintable() else 'COLUMN=VALUE')}"


def listed(texts: list[str]) -> str:
    shown = [repr(text[:40]) for text in texts[:_MOST_SHOWN]]
    return ", ".join(shown + ["..."] * (len(texts) > _MOST_SHOWN))
