"""Designs side by side: the tables of `compare`, and the three levers."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from scnd_bullwhip.cli.summaries.design import show_design
from scnd_bullwhip.cli.summaries.studies import figure_columns, part_of_whole
from scnd_bullwhip.cli.terminal import say, show_assumptions, show_columns, show_table
from scnd_bullwhip.evaluation.gains import with_crossover_floor
from scnd_bullwhip.network.loads import with_default_safety
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.results.assumptions import of_proposals
from scnd_bullwhip.results.figures import FIGURES, figures_among
from scnd_bullwhip.results.stock import missing_inputs
from scnd_bullwhip.results.wording import MISSING, number
from scnd_bullwhip.studies.comparison.pairs import Comparison
from scnd_bullwhip.studies.levers import Levers

MOST_STARTS_SHOWN = 8
LEVERS = {"today": "Today", "rules": "New rules", "sourcing": "New sourcing", "both": "Both"}


def show_comparison(networks: Mapping[str, Network], found: Comparison) -> None:
    assumed: list[str] = []
    for name, network in networks.items():
        table = found[found["instance"] == name] if "instance" in found else found
        if table.empty:  # Ctrl-C came before its turn
            continue
        say(f"Designs of {name}", "bold")
        _show_designs(network, table)
        _show_effort(table[table["starts"].notna()])
        if len(networks) == 1:
            _show_pairs(found.pairs)
        say()
        for row in table.to_dict("records"):
            if isinstance(reason := row["reason"], str) and reason:
                say(f"{row['design']}: {reason}", "red")
            if row["violations"]:
                say(f"{row['design']} fails a check: {row['violations']}", "red")
        assumed += of_proposals(with_default_safety(with_crossover_floor(network)))
    say("All solvers ran from the same starts. Other starts may find a better design.")
    say("Optimality is the KKT residual, which is 0 at a local optimum.")
    show_assumptions(tuple(dict.fromkeys(assumed)))


def show_side_by_side(title: str, table: pd.DataFrame, *first_rows: list[str]) -> None:
    """A column for each design, since there are more figures than designs."""
    rows = list(first_rows)
    listed = [figure for figure in figures_among(table.columns) if figure.listed_in]
    figures = [figure for figure in listed if table[figure.key].fillna(0).any()]
    for figure in sorted(figures, key=lambda figure: not figure.is_headline):
        indent = "  " if figure.part_of in table else ""
        rows.append([indent + figure.heading, *table[figure.key].map(figure.written)])
    say(title, "bold")
    show_table(["", *table["design"]], rows)
    say()
    if "in_stock" in table and table["in_stock"].notna().any():
        say("Each design is replayed with the least stocks for the same service.")
    for design, violations in zip(table["design"], table["violations"], strict=True):
        if violations:
            say(f"{design} fails a check: {violations}", "red")


def show_levers(found: Levers, keep: str) -> None:
    network, table = found.results["today"].network, found.table
    aim = FIGURES[found._judged_by].label
    saved = [f"{aim} lowered by", "", *map(part_of_whole, table["saving"][1:])]
    table["design"] = table["design"].map(LEVERS)
    show_side_by_side(f"Three levers for {network.name}", table, saved)
    say("New rules keep today's lanes, and new sourcing keeps today's ordering rules.")
    for note in found.notes:
        say(note, "yellow")
    for lever, result in found.results.items():
        if lever != keep:  # the kept design's warnings come with its details
            for warning in result.warnings[len(network.warnings) :]:
                say(f"{LEVERS[lever]}: {warning}", "yellow")
    if kept := found.results.get(keep):
        say()
        say(f"In detail: {LEVERS[keep].lower()} (--keep chooses which)", "bold")
        show_design(kept)
        show_assumptions(kept.assumptions)


def _show_designs(network: Network, table: pd.DataFrame) -> None:
    names, figures = {"Design": table["design"]}, figures_among(table.columns)
    if "total_cost" in table:  # one table of them all would be too wide
        show_columns(names | figure_columns(table, [each for each in figures if each.is_headline]))
        figures = [each for each in figures if not each.is_headline]
    show_columns(names | figure_columns(table, figures))
    if missing := missing_inputs(network):
        say(missing)


def _show_effort(table: pd.DataFrame) -> None:
    effort = ["starts", "iterations", "evaluations", "seconds", "failures"]
    rows = [
        [row["design"], *(_cell(row[name]) for name in effort), *_ending(row)]
        for row in table.to_dict("records")
    ]
    show_table(["Solver", *map(str.capitalize, effort), "Last refinement", "Optimality"], rows)


def _show_pairs(pairs: pd.DataFrame) -> None:
    if pairs.empty:
        return
    starts, total = pairs["start"].unique(), FIGURES["total_cost"]
    has_costs = total.key in pairs
    title = "Start by start"
    if len(starts) > MOST_STARTS_SHOWN:
        title += f" ({MOST_STARTS_SHOWN} of {len(starts):,}; --table pairs --out saves all)"
    rows = [
        [
            f"{row['start']} {row['origin']}",
            row["solver"],
            total.written(row[total.key]) if has_costs else _cell(row["objective_db"], ".3f"),
            _cell(row["seconds"], ".2f"),
            row["iterations"],
            *_ending(row if pd.isna(row["failure"]) else row | {"status": "failed"}),
        ]
        for row in pairs[pairs["start"].isin(starts[:MOST_STARTS_SHOWN])].to_dict("records")
    ]
    objective = total.label if has_costs else "Objective, dB"
    headers = ["Start", "Solver", objective, "Seconds", "Iterations", "Status", "Optimality"]
    show_table(headers, rows, title=title, text_columns=(0, 1))


def _ending(row: Mapping[Any, Any]) -> tuple[str, str]:
    status = row["status"] if isinstance(row["status"], str) else ""
    return status or MISSING, _cell(row["optimality"], ".1e")


def _cell(value: float | None, form: str = "") -> str:
    if value is None or pd.isna(value):
        return MISSING
    return format(value, form) if form else number(float(value), 4)
