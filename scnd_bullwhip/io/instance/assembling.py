"""Sheets and settings to a network: the one path that files, frames and graphs all take."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from scnd_bullwhip.io.cells.quantities import NumberColumn
from scnd_bullwhip.io.declarations import LANES
from scnd_bullwhip.io.instance import item_plausibility, plausibility, records, shares
from scnd_bullwhip.io.instance.bill import advising_parent, read_bill
from scnd_bullwhip.io.instance.history import read_history
from scnd_bullwhip.io.instance.parts import Parts
from scnd_bullwhip.io.instance.written_settings import WrittenSettings
from scnd_bullwhip.io.layout.columns import Columns
from scnd_bullwhip.io.layout.headers import Vocabulary
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.meaning.rows import DITTO
from scnd_bullwhip.io.options import Findings, Options, column_flag
from scnd_bullwhip.io.reader import Reading, read_table
from scnd_bullwhip.io.versions import Saved, saved_doubts
from scnd_bullwhip.network.arrays import Floats, filled_shares
from scnd_bullwhip.network.cycles import numbered, without_cycles
from scnd_bullwhip.network.network import Network, build_network, with_history
from scnd_bullwhip.network.schema import NOT_NEGATIVE, Field
from scnd_bullwhip.network.table import DOUBTS, Table

_AMOUNTS = [
    Field("flow", "number", "goods moved", range=NOT_NEGATIVE, synonyms=("volume",)),
    Field("quantity", "number", "goods moved", range=NOT_NEGATIVE, synonyms=("qty", "units")),
    Field("shipments", "number", "shipments made", range=NOT_NEGATIVE),
]
"""Columns of the user's own that tell how much a lane is used, the most telling first."""
_MOST_STEPS = 2000
"""Orders are followed this many lanes upstream: enough if 1% leave a cycle at each step."""


def assemble(
    parts: Parts, options: Options, keywords: Mapping[str, Any], findings: Findings
) -> Network:
    """Raises one error with every problem in ``findings`` and every one found here.

    The tables that settings name must be among the ``parts``: see `named_tables`.
    """
    own, lanes, nodes, bill = parts.options_by_table(options, findings), None, None, None
    if parts.edges is not None:
        lanes = _read_lanes(parts, parts.edges, own["edges"], findings)
    lane_units = lanes.units if lanes else {}
    time_unit = lane_units.get("lead_time")
    if parts.nodes is not None:
        saved = Saved.of(parts.summary, "nodes")
        ends = (
            lanes.table.frame.filter(["customer", "supplier"]).to_numpy().ravel() if lanes else ()
        )
        nodes = read_table(
            parts.nodes,
            parts.tables["nodes"][0],
            own["nodes"],
            findings,
            known=set(ends),
            time_unit=time_unit,
            saved=saved,
        )
        nodes = _without_guesses(nodes)
        findings.notes += _choices_made(nodes.matched, saved)
    plausibility.check_units(lane_units, nodes.units if nodes else {}, findings)
    settings = _written_settings(parts).validated(keywords, time_unit, findings)
    if "bom" in parts.named:
        with findings.collecting():
            bill = read_bill(parts.named["bom"], own["bom"], findings)
        if "item" in options.columns:
            findings.problems[:] = [
                advising_parent(p, parts.named["bom"]) for p in findings.problems
            ]
    if lanes is not None:
        edges, node_table = lanes.table, nodes.table if nodes else None
        findings.warnings += plausibility.doubtful_names(edges, node_table)
        if options.break_cycles:
            edges = _broken_cycles(edges, lanes.columns, node_table, findings)
        if not (options.where or options.columns):  # these flags are what settles a doubt
            findings.doubt(*saved_doubts(parts.summary, findings.doubts))
        if findings.doubts:
            edges.frame.attrs[DOUBTS] = list(dict.fromkeys(map(str, findings.doubts)))
        with findings.collecting():
            network = build_network(
                edges, node_table, settings, parts.name, parts.read_from, bill=bill
            )
            network = replace(network, home=parts.home)
            if sheet := parts.named.get("demand_history"):
                history = read_history(sheet, network, own["demand_history"], findings)
                doubts = list(map(str, findings.doubts))
                network = with_history(network, history, settings.demand_history, doubts)
            findings.warnings += plausibility.settings_without_effect(network, keywords)
            findings.warnings += plausibility.cells_without_effect(network)
            findings.warnings += item_plausibility.unlikely(network, node_table)
    findings.report(stacklevel=3)
    return network


def _written_settings(parts: Parts) -> WrittenSettings:
    """Before format 3 the default ``max_load`` was saved too, and must not count as asked for."""
    written = parts.settings
    if (
        parts.summary
        and parts.summary["format_version"] < 3
        and written.values.get("max_load") == 1
    ):
        return replace(written, values={k: v for k, v in written.values.items() if k != "max_load"})
    return written


def _texts_in(sheet: Sheet | None) -> set[str]:
    """Which of its columns holds the names is not known yet, so all count, but for ditto marks."""
    texts = set() if sheet is None else set(sheet.cells.astype(str).to_numpy().ravel())
    return {text for text in texts if not DITTO.fullmatch(str(text))}


def _read_lanes(parts: Parts, sheet: Sheet, options: Options, findings: Findings) -> Reading:
    """The lanes, with the checks that only lanes need: of shipment records, and of shares."""
    kind, saved = parts.tables["edges"][0], Saved.of(parts.summary, "edges")
    if options.drop_unusable and "bom" not in parts.named:  # without a bill nothing can be made
        kind = replace(kind, unusable=LANES.unusable)
    time_unit, known = saved.time_unit if saved else None, _texts_in(parts.nodes)
    lanes = read_table(
        sheet, kind, options, findings, known=known, time_unit=time_unit, saved=saved
    )
    if lanes.matched.missing:
        records.refuse_records(lanes.matched)
        return _without_guesses(lanes)
    findings.notes += _choices_made(lanes.matched, saved)
    if not lanes.table.frame.empty:
        doubt = records.read_as_lanes(lanes.columns) or shares.unread_quotas(lanes.columns)
        if doubt:
            findings.doubt(doubt)
    return replace(lanes, table=shares.rescaled(lanes.table, lanes.columns, findings))


def _without_guesses(reading: Reading) -> Reading:
    """A network is not validated under guesses: a wrong one would bring a flood of problems."""
    table, guessed = reading.table, reading.columns.taken.keys() - reading.matched.taken.keys()
    if not guessed:
        return reading
    table = replace(table, frame=table.frame.drop(columns=list(guessed)))
    return replace(reading, table=table.with_reported(table.rows, *guessed))


def _choices_made(columns: Columns, saved: Saved | None) -> Iterator[str]:
    """A note on the columns that were taken by a synonym, or that might have been taken."""
    taken, ends, said = columns.taken, {"supplier", "customer"}, []
    if ends.intersection(columns.by_synonym):
        supplier, customer = taken["supplier"], taken["customer"]
        said.append(f"goods move from {supplier!r} (the supplier) to {customer!r} (the customer)")
    if others := [f"{taken[name]!r} as {name}" for name in columns.by_synonym if name not in ends]:
        said.append(f"read {', '.join(others)}")
    if "cost" in columns.guessed and not saved:
        said.append(f"no costs ({column_flag('cost', columns.guessed['cost'])} would give them)")
    if said:
        yield f"{columns.sheet.file}: {'; '.join(said)}"


def _broken_cycles(
    edges: Table, columns: Columns, nodes: Table | None, findings: Findings
) -> Table:
    """For ``--break-cycles``: ``edges`` without the least-used lanes of each cycle."""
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
            column = NumberColumn(sheet, header, field, Findings())
            use = column.read_alone(columns.options.decimal).values
            if header in edges.frame and NOT_NEGATIVE.holds(use).all() and use.any():
                return use, f"the flow by the column {header!r}"
    return None


def _steady_flow(edges: Table, nodes: Table | None) -> Floats | None:
    """Demand passed upstream by today's shares. None without demand, or if it circles for ever."""
    supplier, customer, names = numbered(edges)
    share = filled_shares(edges.numbers("share"), customer).clip(0, 1)
    if nodes is not None and nodes.has("demand") and nodes.has("node"):
        given = dict(zip(nodes.nodes("node"), nodes.numbers("demand", 0.0), strict=True))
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
