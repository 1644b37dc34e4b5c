"""One instance as many: a table for each value of a column."""

from dataclasses import replace

import pandas as pd

from scnd_bullwhip.io.instance.assembling import Parts
from scnd_bullwhip.io.layout.choosing import listed, plain, values_in
from scnd_bullwhip.io.layout.headers import find_header
from scnd_bullwhip.io.layout.sheets import TOTAL, Sheet
from scnd_bullwhip.io.options import Where
from scnd_bullwhip.network.errors import closest, refuse


def by_product(parts: Parts, edges: Sheet, column: str) -> dict[str, Parts]:
    """What ``--where`` would leave for each value. Lanes that have none come under ""."""
    header = find_header(column, edges.headers)
    if header is None:
        guess = closest(column, edges.headers)
        mend = f"Use {repr(guess) if guess else f'one of {listed(edges.headers)}'}"
        cause = f"--each names {column!r}, but no one column of the lanes has it"
        raise refuse(cause, mend, edges.file)
    lanes = _rows_by_value(edges, header)
    if not any(lanes):
        raise refuse(f"no row has a value under {header!r}", "Fill in the products", edges.file)
    products = {
        name: replace(parts, name=name, edges=_only(edges, rows)) for name, rows in lanes.items()
    }
    nodes = parts.nodes
    if nodes is not None and (header := find_header(column, nodes.headers)):
        own = {plain(name): rows for name, rows in _rows_by_value(nodes, header).items()}
        for name, product in products.items():
            product.nodes = _only(nodes, sorted({*own.get(plain(name), []), *own.get("", [])}))
    return products


def choices_within(edges: Sheet, where: Where, column: str) -> Where:
    """The ``--where`` that gives these lanes. The reader does not doubt a column named there."""
    headers = {name: find_header(str(name), edges.headers) for name in (*where, column)}
    return {name: values_in(edges.cells[h])[1] for name, h in headers.items() if h}


def are_totals(rows: Sheet) -> bool:
    """Whether every row says "Total" or the like, and leaves some cell blank."""
    texts = rows.cells.astype(str).to_numpy().tolist()
    return all("" in row and any(map(TOTAL.fullmatch, row)) for row in texts)


def _rows_by_value(sheet: Sheet, header: str) -> dict[str, list[int]]:
    codes, names = values_in(sheet.cells[header])
    rows = pd.Series(codes).groupby(codes).indices
    return {name: list(rows[code]) for code, name in enumerate(names)}


def _only(sheet: Sheet, rows: list[int]) -> Sheet:
    return replace(sheet, cells=sheet.cells.iloc[rows])
