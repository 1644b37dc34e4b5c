"""How much each lane of a table is used, by which --break-cycles chooses those to leave out."""

import numpy as np

from scnd_bullwhip.io.cells.quantities import NumberColumn
from scnd_bullwhip.io.layout.columns import Columns
from scnd_bullwhip.io.layout.headers import Vocabulary
from scnd_bullwhip.io.options import Findings
from scnd_bullwhip.network.arrays import Floats, filled_shares
from scnd_bullwhip.network.cycles import numbered, without_cycles
from scnd_bullwhip.network.schema import NOT_NEGATIVE, Field
from scnd_bullwhip.network.table import Table

_AMOUNTS = [
    Field("flow", "number", "goods moved", range=NOT_NEGATIVE, synonyms=("volume",)),
    Field("quantity", "number", "goods moved", range=NOT_NEGATIVE, synonyms=("qty", "units")),
    Field("shipments", "number", "shipments made", range=NOT_NEGATIVE),
]
"""Columns of the user's own that tell how much a lane is used, the most telling first."""
_MOST_STEPS = 2000
"""Orders are followed this many lanes upstream: enough if 1% leave a cycle at each step."""


def broken_cycles(edges: Table, columns: Columns, nodes: Table | None, findings: Findings) -> Table:
    """``edges`` without the least-used lanes of each cycle."""
    if edges.frame.empty or not {"customer", "supplier"} <= set(edges.frame):
        return edges
    use, measure = _stated_use(columns, edges) or (_steady_flow(edges, nodes), "the flow")
    edges, note = without_cycles(edges, use, measure)
    if note:
        findings.doubt(note)
    return edges


def _stated_use(columns: Columns, edges: Table) -> tuple[Floats, str] | None:
    """The numbers of a column that tells the use, and the words for them in the warning."""
    sheet = columns.sheet
    for field in _AMOUNTS:
        vocabulary = Vocabulary({field.name: field}, {})
        for header in filter(vocabulary.field_of, sheet.headers):
            use = (
                NumberColumn(sheet, header, field, Findings())
                .read_alone(columns.options.decimal)
                .values
            )
            if header in edges.frame and NOT_NEGATIVE.holds(use).all() and use.any():
                return use, f"the flow by the column {header!r}"
    return None


def _steady_flow(edges: Table, nodes: Table | None) -> Floats | None:
    """Demand passed upstream by today's shares. None without demand, or if it circles for ever."""
    supplier, customer, names = numbered(edges)
    share = filled_shares(edges.numbers("share"), customer).clip(0, 1)
    if nodes is not None and nodes.has("demand") and nodes.has("node"):
        given = dict(zip(nodes.frame["node"], nodes.numbers("demand", 0.0), strict=True))
        orders = np.array([given.get(name, 0.0) for name in names])
    else:
        orders = (np.bincount(supplier, minlength=len(names)) == 0).astype(float)
    flow, demand = np.zeros(len(share)), orders.sum()
    for _ in range(_MOST_STEPS):
        if not 0 <= orders.sum() <= 2 * demand:  # bad cells, which validation will name
            return None
        passed_on = share * orders[customer]
        flow += passed_on
        orders = np.bincount(supplier, passed_on, len(names))
        if orders.sum() < 1e-8 * demand:
            return flow
    return None
