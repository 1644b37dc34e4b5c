"""Sheets and settings to a network: the one path that files, frames and graphs all take."""

import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from scnd_bullwhip.io.cells.tables import typed_table
from scnd_bullwhip.io.instance import plausibility, records, shares
from scnd_bullwhip.io.instance.two_way import broken_cycles
from scnd_bullwhip.io.instance.versions import Saved, saved_doubts, users_own
from scnd_bullwhip.io.instance.written_settings import WrittenSettings
from scnd_bullwhip.io.layout import choosing
from scnd_bullwhip.io.layout.headers import Match, Vocabulary, column_flag, find_header
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.meaning import labels, rows, synonyms
from scnd_bullwhip.io.meaning.spare import Spare, reads
from scnd_bullwhip.io.meaning.unit_columns import with_units
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.network.arrays import Flags
from scnd_bullwhip.network.errors import Problem, closest, quoted
from scnd_bullwhip.network.network import Network, build_network
from scnd_bullwhip.network.schema import EDGE_FIELDS, NODE_FIELDS
from scnd_bullwhip.network.table import DOUBTS, Table


@dataclass
class Parts:
    """An instance as it was found. A sheet is None if it is absent or could not be read."""

    name: str
    edges: Sheet | None = None
    nodes: Sheet | None = None
    settings: WrittenSettings = field(default_factory=WrittenSettings)
    summary: Mapping[str, Any] | None = None
    """That of a saved result."""
    read_from: tuple[str, ...] = ()


def assemble(
    parts: Parts, options: Options, keywords: Mapping[str, Any], findings: Findings
) -> Network:
    """Raises one error with every problem in ``findings`` and every one found here."""
    edges = nodes = None
    edge_units: dict[str, str] = {}
    node_units: dict[str, str] = {}
    if parts.edges is not None and parts.summary is None:
        parts = dataclasses.replace(parts, edges=without_dittos(parts.edges, options, findings))
    if parts.edges is not None and options.where:
        chosen = choosing.of_both(parts.edges, parts.nodes, options.where)
        parts = dataclasses.replace(parts, edges=chosen[0], nodes=chosen[1])
    if parts.edges is not None:
        findings.problems += _absent_headers(parts.edges, parts.nodes, options.columns)
        saved = Saved.of(parts.summary, "edges")
        edges, edge_units = _edge_table(parts.edges, parts.nodes, saved, options, findings)
    time_unit = edge_units.get("lead_time")
    if parts.nodes is not None:
        saved = Saved.of(parts.summary, "nodes")
        nodes, node_units = _node_table(parts.nodes, edges, time_unit, saved, options, findings)
    findings.problems += plausibility.unit_problems(edge_units, node_units)
    for doubt in plausibility.other_time_units(edge_units, node_units, ["demand"]):
        if doubt not in findings.problems:
            cause = f"{doubt.cause}, which puts goods in transit and stock costs out of scale"
            findings.warnings.append(dataclasses.replace(doubt, cause=cause))
    settings = parts.settings.validated(keywords, time_unit, findings)
    if edges is not None:
        findings.warnings += plausibility.doubts(edges, nodes)
        if options.break_cycles and parts.edges is not None:
            edges = broken_cycles(parts.edges, edges, nodes, options, findings)
        if not (options.where or options.columns):  # these flags are what settles a doubt
            findings.doubt(*saved_doubts(parts.summary, findings.doubts))
        if findings.doubts:
            edges.frame.attrs[DOUBTS] = list(dict.fromkeys(map(str, findings.doubts)))
        with findings.collecting():
            network = build_network(edges, nodes, settings, parts.name, parts.read_from)
            findings.warnings += plausibility.idle_settings(network, keywords)
            findings.warnings += plausibility.idle_cells(network)
    findings.report(stacklevel=3)
    return network


def without_dittos(sheet: Sheet, options: Options, findings: Findings) -> Sheet:
    """Only in the columns that count: a note that says "ditto" stays as it is."""
    vocabulary = Vocabulary(EDGE_FIELDS, options.columns)
    named = _headers_named(sheet, [*options.columns.values(), *options.where])
    headers = [
        h for h in sheet.headers if h in named or vocabulary.field_of(h) or reads(h, labels.PRODUCT)
    ]
    return rows.without_dittos(sheet, headers, findings)


def _headers_named(sheet: Sheet, names: Iterable[str]) -> list[str]:
    return [header for name in names if (header := find_header(str(name), sheet.headers))]


def _absent_headers(edges: Sheet, nodes: Sheet | None, columns: Mapping[str, str]) -> list[Problem]:
    problems = []
    for name, wanted in columns.items():
        headers = edges.headers if name in EDGE_FIELDS else []
        headers += nodes.headers if nodes and name in NODE_FIELDS else []
        if wanted != "" and find_header(str(wanted), list(dict.fromkeys(headers))) is None:
            guess = closest(str(wanted), headers)
            mend = f"Use {repr(guess) if guess else f'one of {choosing.listed(headers)}'}"
            cause = f"--column gives {name} the header {wanted!r}, but no one column has it"
            problems.append(Problem(cause, mend if headers else "Add a nodes table", edges.file))
    return problems


def _match(
    sheet: Sheet,
    vocabulary: Vocabulary,
    saved: Saved | None,
    time_unit: str | None,
    findings: Findings,
) -> Match:
    own = users_own(sheet, vocabulary, saved, time_unit or "", findings)
    if saved:  # newer fields are not even suggested
        fields, chosen = vocabulary.fields, vocabulary.chosen
        known = {n: f for n, f in fields.items() if f.since <= saved.version or n in chosen}
        vocabulary = Vocabulary(known, chosen)
    headers = [header for header in sheet.headers if header not in own]
    match = vocabulary.match(headers, sheet.file, saved is not None, findings, sheet.cells)
    return dataclasses.replace(match, carried=own)


def _node_table(
    sheet: Sheet,
    edges: Table | None,
    time_unit: str | None,
    saved: Saved | None,
    options: Options,
    findings: Findings,
) -> tuple[Table, dict[str, str]]:
    if saved:  # figures of the saved design, which would be stale in the next result
        cells = sheet.cells.drop(columns=list(saved.computed), errors="ignore")
        sheet = dataclasses.replace(sheet, cells=cells)
    match = _match(sheet, Vocabulary(NODE_FIELDS, options.columns), saved, time_unit, findings)
    if "node" in match.taken:
        findings.notes += _choices_made(sheet.file, match, saved is not None)
        spare = with_units(Spare(sheet, match), NODE_FIELDS, findings, _converts(saved))
        sheet, match = spare.sheet, spare.match
        findings.problems += labels.repeated_nodes(spare)
        findings.doubt(*labels.statuses(spare, _headers_named(sheet, options.where)))
        if (totals := plausibility.nodes_totals_row(sheet.cells[match.taken["node"]], edges)).any():
            mend = "Add a lane for it if it is a node"
            findings.warnings.append(sheet.problem(totals, "a row of totals was skipped", mend))
            sheet = sheet.without(totals)
    else:
        findings.problems.append(_missing_columns(sheet, ["node"], match))
    return typed_table(sheet, NODE_FIELDS, match, options.decimal, findings, time_unit)


def _edge_table(
    sheet: Sheet, nodes: Sheet | None, saved: Saved | None, options: Options, findings: Findings
) -> tuple[Table, dict[str, str]]:
    vocabulary = Vocabulary(EDGE_FIELDS, options.columns)
    time_unit = saved.time_unit if saved else None
    match = _match(sheet, vocabulary, saved, time_unit, findings)
    if missing := [name for name in vocabulary.required if name not in match.taken]:
        records.refuse_records(Spare(sheet, match), options)
        # Try the guesses, so that the first refusal can name every flag that will be needed.
        likely = dataclasses.replace(match, taken=match.taken | match.guessed)
        trial, _ = typed_table(sheet, EDGE_FIELDS, likely, options.decimal, Findings())
        unusable = {} if options.drop_unusable else plausibility.unusable_rows(trial)
        findings.problems.append(_missing_columns(sheet, missing, match, bool(unusable)))
        findings.problems += _unusable_problems(trial, unusable)
        return typed_table(sheet, EDGE_FIELDS, match, options.decimal, findings)

    findings.notes += _choices_made(sheet.file, match, saved is not None)
    spare = Spare(sheet, match)
    if not saved:
        spare = rows.without_asides(spare, nodes, findings)
    findings.doubt(*synonyms.doubted(spare))
    spare = with_units(spare, EDGE_FIELDS, findings, _converts(saved))
    sheet, match = spare.sheet, spare.match
    of_cells = Findings()
    edges, units = typed_table(sheet, EDGE_FIELDS, match, options.decimal, of_cells, time_unit)
    if (dropped := _dropped_rows(edges, options, findings)).any():
        of_cells = Findings()  # read again: what is wrong in a dropped row no longer matters
        sheet = sheet.without(dropped)
        spare = Spare(sheet, match)
        edges, units = typed_table(sheet, EDGE_FIELDS, match, options.decimal, of_cells, time_unit)
    findings.problems += of_cells.problems
    findings.warnings += of_cells.warnings
    if unusable := plausibility.unusable_rows(edges):
        findings.problems += _unusable_problems(edges, unusable)
        edges = edges.with_reported(edges.rows[plausibility.any_kind(unusable)], *EDGE_FIELDS)
    refused = len(findings.problems)
    edges = shares.rescaled(edges, spare, options, findings)
    if len(findings.problems) == refused:  # or that refusal has named the column to choose by
        _doubt_columns(spare, options, findings)
    return edges, units


def _converts(saved: Saved | None) -> bool:
    """Results of version 1 were computed without their columns of units, and keep their figures."""
    return saved is None or saved.version > 1


def _doubt_columns(spare: Spare, options: Options, findings: Findings) -> None:
    if not spare.sheet.cells.empty:
        settled = _headers_named(spare.sheet, options.where)
        shipments = list(records.read_as_lanes(spare, options))
        findings.doubt(*shipments, *labels.mixed_products(spare))
        findings.doubt(*labels.statuses(spare, settled), *labels.validity(spare, settled))
        findings.doubt(*(() if shipments else shares.unread_quotas(spare, options)))


def _dropped_rows(edges: Table, options: Options, findings: Findings) -> Flags:
    totals = plausibility.totals_row(edges)
    if totals.any():
        mend = "Give it a customer and a supplier if it is a lane"
        findings.warnings.append(edges.problem(totals, "a row of totals was skipped", mend))
    unusable = plausibility.unusable_rows(edges) if options.drop_unusable else {}
    if not unusable:
        return totals
    dropped = plausibility.any_kind(unusable)
    kinds = ", ".join(f"{where.sum():,} {kind}" for kind, where in unusable.items())
    cause = f"dropped {plausibility.lanes_counted(dropped)} ({kinds})"
    findings.warnings.append(edges.problem(dropped, cause, "Mend those that should count"))
    return dropped | totals


def _unusable_problems(edges: Table, unusable: Mapping[str, Flags]) -> list[Problem]:
    mend = "Mend the rows, or add --drop-unusable to leave them out"
    return [
        edges.problem(
            where, f"the model cannot use {plausibility.lanes_counted(where)} {kind}", mend
        )
        for kind, where in unusable.items()
    ]


def _missing_columns(sheet: Sheet, missing: list[str], match: Match, drop: bool = False) -> Problem:
    flags = [column_flag(name, header) for name, header in match.guessed.items()]
    flags += [f"--column {name}=HEADER" for name in missing if name not in match.guessed]
    flags += ["--drop-unusable"] * drop
    subject = "the column {} is" if len(missing) == 1 else "the columns {} are"
    cause = f"{subject.format(', '.join(missing))} missing among {choosing.listed(sheet.headers)}"
    for name in missing:
        if others := [h for h in match.rivals.get(name, []) if h not in match.guessed.values()]:
            cause += f"; {quoted(others)} could be the {name} too"
    ending = "if these guesses are right" if match.guessed else "with the header that holds it"
    return Problem(cause, f"Add {' '.join(flags)} {ending}, or rename the columns", sheet.file)


def _choices_made(file: str, match: Match, is_saved: bool) -> list[str]:
    """A note on the columns that were taken by a synonym, or that might have been taken."""
    taken, ends = match.taken, {"supplier", "customer"}
    said = []
    if ends.intersection(match.by_synonym):
        supplier, customer = taken["supplier"], taken["customer"]
        said.append(f"goods move from {supplier!r} (the supplier) to {customer!r} (the customer)")
    if others := [f"{taken[name]!r} as {name}" for name in match.by_synonym if name not in ends]:
        said.append(f"read {', '.join(others)}")
    if "cost" in match.guessed and not is_saved:
        said.append(f"no costs ({column_flag('cost', match.guessed['cost'])} would give them)")
    return [f"{file}: {'; '.join(said)}"] if said else []
