"""A bill of materials: what each make lane draws on, and the faults that it may have."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.cycles import cycle_in, groups_with_cycles
from scnd_bullwhip.network.errors import Problem, first_few, quoted
from scnd_bullwhip.network.table import Table, stock_points

MOST_FAULTS_APART = 50
"""Of one kind, that each get a line. The rest share one, so that the list fits a few screens."""


@dataclass(frozen=True, eq=False)
class Bill:
    """The columns ``item``, ``component`` and ``quantity``. Rows that repeat a pair add up."""

    table: Table

    def draws(self, edges: Table) -> pd.DataFrame:
        """For each make ``lane`` and each ``row`` of its bill, the ``stock`` that it takes."""
        lanes = edges.frame[["item", "customer"]].assign(lane=np.arange(len(edges.frame)))
        parts = self.table.frame.assign(row=self.table.rows)
        draws = lanes[is_loop(edges)].astype({"item": object}).merge(parts, on="item")
        return draws.assign(stock=stock_points(draws["component"], draws["customer"]))

    def content(self, sold: list[str]) -> "pd.Series[float]":
        """By item of the bill: the most of it in one unit of any ``sold`` item, over all levels."""
        from scipy import sparse  # slow to load, and most tables have no bill

        frame = self.table.frame
        codes, items = pd.factorize(pd.concat([frame["component"], frame["item"]]))
        one_level = sparse.csr_array(
            (self.table.numbers("quantity"), np.split(codes, 2)), (len(items), len(items))
        )
        total = level = sparse.eye_array(len(items), format="csr")[:, items.isin(sold)]
        while level.nnz:
            level = one_level @ level
            total = total + level
        most: Floats = total.max(axis=1).toarray().ravel() if total.nnz else np.zeros(len(items))
        return pd.Series(most, items)


def is_loop(edges: Table) -> Flags:
    """The lanes from a site to itself. With items they make their item, and else are a fault."""
    customer = edges.frame["customer"]
    return ((customer == edges.frame["supplier"]) & (customer != "")).to_numpy(bool)


def bill_problems(edges: Table, bill: Bill | None) -> Iterator[Problem]:
    """Of lanes that have items."""
    if bill is None:
        if (is_made := is_loop(edges)).any():
            cause = f"{quoted(edges.frame['item'][is_made].unique())} is made, and there is no bill"
            mend = "Add --bom FILE, or --drop-unusable to leave out lanes from a site to itself"
            yield edges.problem(is_made, cause, mend)
        return
    yield from _listed(list(_items_without_bill(edges, bill)), "items that have no bill")
    yield from _listed(list(_parts_without_lane(edges, bill)), "components that have no lane")
    yield from _items_within_themselves(bill.table)


def _items_without_bill(edges: Table, bill: Bill) -> Iterator[Problem]:
    item, mend = edges.frame["item"], f"Add its components to {bill.table.file}, or buy it instead"
    is_bare = is_loop(edges) & ~item.isin(bill.table.frame["item"]).to_numpy()
    for name, rows in pd.Series(edges.rows[is_bare]).groupby(item[is_bare].to_numpy(), sort=False):
        yield Problem(f"{name!r} is made, but has no bill", mend, edges.file, tuple(rows))


def _parts_without_lane(edges: Table, bill: Bill) -> Iterator[Problem]:
    draws = bill.draws(edges)
    missing = draws[~draws["stock"].isin(edges.nodes("customer")) & (draws["component"] != "")]
    for (part, site), own in missing.groupby(["component", "customer"], sort=False):
        lanes = first_few(np.unique(edges.rows[own["lane"]]).tolist())
        cause = (
            f"{quoted(own['item'].unique())} takes {part!r} and is made at {site!r} "
            f"({edges.file}, row {lanes}), but no lane brings {part!r} there"
        )
        mend = "Add a lane that buys or makes it at that site, or mend its name"
        yield Problem(cause, mend, bill.table.file, tuple(own["row"].unique().tolist()))


def _items_within_themselves(table: Table) -> Iterator[Problem]:
    codes, names = pd.factorize(pd.concat([table.frame["item"], table.frame["component"]]))
    item, component = np.split(codes, 2)
    mend = "Remove the row that is wrong, or give each stage of the item a name of its own"
    if (is_own := item == component).any():
        cause = f"{quoted(names[np.unique(item[is_own])])} is a component of itself"
        yield table.problem(is_own, cause, mend)
    for rows in groups_with_cycles(item, component, len(names)):
        first, *rest = (repr(names[k]) for k in cycle_in(item[rows], component[rows]))
        cause = f"{first} contains itself: it takes {', which takes '.join([*rest, first])}"
        yield Problem(cause, mend, table.file, tuple(table.rows[rows].tolist()))


def _listed(problems: list[Problem], kind: str) -> Iterator[Problem]:
    yield from problems[:MOST_FAULTS_APART]
    if rest := problems[MOST_FAULTS_APART:]:
        rows = tuple(sorted({row for problem in rest for row in problem.rows}))
        yield Problem(f"there are {len(rest):,} more {kind}", "Mend them alike", rest[0].file, rows)
