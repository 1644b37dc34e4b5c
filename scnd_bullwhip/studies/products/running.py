"""`each`: read a table once, and answer for every product in it."""

import inspect
import logging
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, Literal, get_args

import pandas as pd

from scnd_bullwhip.io.declarations import LANES, NODES
from scnd_bullwhip.io.instance.named_tables import read_all_parts
from scnd_bullwhip.io.instance.parts import Parts
from scnd_bullwhip.io.layout import choosing
from scnd_bullwhip.io.layout.columns import match_columns
from scnd_bullwhip.io.layout.headers import find_header
from scnd_bullwhip.io.layout.sheets import Sheet
from scnd_bullwhip.io.meaning.rows import Asides
from scnd_bullwhip.io.options import Findings, Options
from scnd_bullwhip.io.reader import chosen_rows
from scnd_bullwhip.io.sources import Source
from scnd_bullwhip.network.errors import InputError, refuse, require_choice
from scnd_bullwhip.solvers.runtime.interrupts import Clock, progress_bar, stopped_by_interrupt
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.studies.products.one import Job, Outcome
from scnd_bullwhip.studies.products.ranking import Products, ranked

Command = Literal["validate", "evaluate", "solve"]

_MOST_NOTES = 10
_FEW_PRODUCTS, _FEW_LANES = 50, 5000
"""Below both, evaluating takes about as long as starting the workers, which is some 2 s."""


def each(
    source: Source,
    column: str,
    command: Command = "evaluate",
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    close: Sequence[str] = (),
    open: Sequence[str] = (),
    **keywords: Any,
) -> Products:
    """Validate, evaluate or solve every product of a table as a network of its own, and rank them.

    A product that fails is listed with its reason. After Ctrl-C those that are done are returned.

    Parameters
    ----------
    source, column
        An instance, and the header that tells its products apart. If the nodes have that column
        too, a product gets its own rows and those that are blank there.
    jobs, scheduler, progress
        As for `solve`, but the workers share out products, and not starts.
    close, open
        As for `what_if`, in every product.
    **keywords
        Those of `load` and, to solve, of `solve`. A budget or a time limit holds for each product.

    Raises
    ------
    InputError
        If the file cannot be read, or one and the same problem stops every product.
    """
    require_choice("command", command, get_args(Command))
    reading = _taken(keywords, [field.name for field in fields(Options)])
    options = Options(**{name: value for name, value in reading.items() if value is not None})
    search = _taken(keywords, ["holdout", "replay"]) if command == "evaluate" else {}
    if command == "solve":
        from scnd_bullwhip.solvers.api import solve

        search = _taken(keywords, list(inspect.signature(solve).parameters)) | {"jobs": 1}
    column, findings = str(column), Findings()
    products = _read(source, column, options, keywords, findings)
    lanes = sum(len(parts.edges.cells) for parts in products.values() if parts.edges)
    is_short = command != "solve" and len(products) < _FEW_PRODUCTS and lanes < _FEW_LANES
    if jobs is None and (is_short or search.get("ipopt_log")):  # logs would be interleaved
        jobs = 1
    job = Job(command, column, options, keywords, search, close, open, findings.doubts)
    named = {name: parts for name, parts in products.items() if name}
    outcomes, interrupted = _run(job, named, Workers(jobs, scheduler), progress)

    if common := set.intersection(*(set(outcome.problems) for outcome in outcomes.values())):
        raise InputError(*filter(common.__contains__, next(iter(outcomes.values())).problems))
    notes = list(dict.fromkeys(note for outcome in outcomes.values() for note in outcome.notes))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = ["There are more notes. Read a product with --where to see its own."]
    for note in notes:
        logging.getLogger("scnd_bullwhip").info("%s", note)
    if "" in products and (rows := products[""].edges):
        mend = "Give each lane its product, in a row for each product that uses it"
        blank = rows.problem(rows.cells.index >= 0, f"{column!r} is blank", mend)
        outcomes[""] = Outcome("refused", str(blank))
    return ranked(column, command, outcomes, interrupted, next(iter(named.values())).read_from)


def _taken(keywords: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    return {name: keywords.pop(name) for name in names if name in keywords}


def _read(
    source: Source, column: str, options: Options, settings: Mapping[str, Any], findings: Findings
) -> dict[str, Parts]:
    """What ``--where`` would leave for each value of the column. Blank ones come under ""."""
    parts = read_all_parts(source, options, settings, findings)
    if parts.edges is None or (findings.problems and not parts.named):
        raise InputError(*findings.problems)
    header = choosing.require_header("--each", column, [parts.edges])
    options = replace(options, where={column: choosing.ANY_VALUE, **options.where})
    by_table = parts.options_by_table(options, findings)
    lane_options, node_options = by_table["edges"], by_table["nodes"]
    if find_header(lane_options.columns.get("item", ""), parts.edges.headers) == header:
        cause = f"--each would part the items under {header!r}, which --items and a bill join"
        raise refuse(cause, "Leave out --each: results have a table by item", parts.edges.file)
    is_saved = parts.summary is not None
    edges = chosen_rows(parts.edges, LANES, lane_options, findings, is_saved)
    # A row of totals would otherwise pass for a product. The rest is checked product by product.
    asides = Asides(match_columns(edges, LANES, lane_options, Findings()))
    nodes = parts.nodes and chosen_rows(
        parts.nodes, NODES, node_options, findings, is_saved, asides.names
    )
    edges = asides.skipped(findings, is_saved).sheet
    findings.report(stacklevel=3)
    lanes = _rows_by_value(edges, header)
    if not any(lanes):
        raise refuse(f"no row has a value under {header!r}", "Fill in the products", edges.file)
    products = {
        name: replace(
            parts, name=name, edges=_only(edges, rows), nodes=nodes, named={**parts.named}
        )
        for name, rows in lanes.items()
    }
    if nodes is not None and (in_nodes := find_header(column, nodes.headers)):
        own = {choosing.plain(name): rows for name, rows in _rows_by_value(nodes, in_nodes).items()}
        for name, product in products.items():
            product.nodes = _only(
                nodes, sorted({*own.get(choosing.plain(name), []), *own.get("", [])})
            )
    for setting, sheet in parts.named.items():
        if header_there := find_header(column, sheet.headers):
            own = {
                choosing.plain(n): rows for n, rows in _rows_by_value(sheet, header_there).items()
            }
            for name, product in products.items():
                product.named[setting] = _only(sheet, own.get(choosing.plain(name), []))
    return products


def _rows_by_value(sheet: Sheet, header: str) -> dict[str, list[int]]:
    codes, names = choosing.values_in(sheet.cells[header])
    rows = pd.Series(codes).groupby(codes).indices
    return {name: list(rows[code]) for code, name in enumerate(names)}


def _only(sheet: Sheet, rows: list[int]) -> Sheet:
    return replace(sheet, cells=sheet.cells.iloc[rows])


def _run(
    job: Job, products: Mapping[str, Parts], workers: Workers, progress: bool
) -> tuple[dict[str, Outcome], bool]:
    """Each product's outcome, and whether Ctrl-C ended the work."""
    names, done, clock = list(products), {}, Clock()
    with (
        workers,
        progress_bar(progress, "Products", len(names)) as count,
        stopped_by_interrupt(clock, workers),
    ):
        for position, outcome in workers.map(job, list(products.values())):
            done[names[position]] = outcome
            count(None)
            if clock.was_interrupted:
                break
    rest = Outcome("failed", "Its worker was lost. If memory ran out, use fewer --jobs.")
    if clock.was_interrupted:
        rest = Outcome("not run", "The run was interrupted.")
    return {name: done.get(name, rest) for name in names}, clock.was_interrupted
