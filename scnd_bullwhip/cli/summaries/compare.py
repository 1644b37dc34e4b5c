"""The table of `compare`: the designs, the solvers' effort, and their runs start by start."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from scnd_bullwhip.cli.caveats import show_assumptions
from scnd_bullwhip.cli.summaries.result import figure_cell, peak_cell
from scnd_bullwhip.cli.summaries.stock import HEADINGS
from scnd_bullwhip.cli.terminal import say, show_table
from scnd_bullwhip.evaluation.gains import with_crossover_floor
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.reporting.wording import MISSING
from scnd_bullwhip.results.assumptions import of_proposals
from scnd_bullwhip.results.stock import missing_inputs
from scnd_bullwhip.studies.comparison.pairs import Comparison

MOST_STARTS_SHOWN = 8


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
        assumed += of_proposals(with_crossover_floor(network))
    say("All solvers ran from the same starts. Other starts may find a better design.")
    say("Optimality is the KKT residual, which is 0 at a local optimum.")
    show_assumptions(tuple(dict.fromkeys(assumed)))


def _show_designs(network: Network, table: pd.DataFrame) -> None:
    figures = {
        "peak": "Factor",
        **({"h2_norm": "H2 norm", "h2_band": "H2 band"} if "h2_norm" in table else {}),
        "crossover": "Crossover",
        "algebraic_connectivity": "Connectivity",
        "freight_cost": "Freight",
        "budget_spent": "Spent",
    }
    rows = table.to_dict("records")
    stock = {name: heading for name, heading in HEADINGS.items() if name in table}
    if "total_cost" in stock:
        del figures["freight_cost"]
        cells = [[row["design"], *(figure_cell(row[k]) for k in stock)] for row in rows]
        show_table(["Design", *stock.values()], cells)
    else:
        figures |= stock
    show_table(
        ["Design", "Peak, dB", *figures.values()],
        [
            [row["design"], peak_cell(row["peak_db"]), *(figure_cell(row[k]) for k in figures)]
            for row in rows
        ],
    )
    if missing := missing_inputs(network):
        say(missing)


def _show_effort(table: pd.DataFrame) -> None:
    effort = ["starts", "iterations", "evaluations", "seconds", "failures"]
    rows = [
        [row["design"], *(figure_cell(row[k]) for k in effort), *_ending(row)]
        for row in table.to_dict("records")
    ]
    show_table(["Solver", *map(str.capitalize, effort), "Last refinement", "Optimality"], rows)


def _show_pairs(pairs: pd.DataFrame) -> None:
    if pairs.empty:
        return
    is_money, starts = "total_cost" in pairs, pairs["start"].unique()
    title = "Start by start"
    if len(starts) > MOST_STARTS_SHOWN:
        title += f" ({MOST_STARTS_SHOWN} of {len(starts):,}; --table pairs --out saves all)"
    rows = [
        [
            f"{row['start']} {row['origin']}",
            row["solver"],
            figure_cell(row["total_cost"]) if is_money else figure_cell(row["objective_db"], ".3f"),
            figure_cell(row["seconds"], ".2f"),
            row["iterations"],
            *_ending(row if pd.isna(row["failure"]) else row | {"status": "failed"}),
        ]
        for row in pairs[pairs["start"].isin(starts[:MOST_STARTS_SHOWN])].to_dict("records")
    ]
    objective = "Total cost" if is_money else "Objective, dB"
    headers = ["Start", "Solver", objective, "Seconds", "Iterations", "Status", "Optimality"]
    show_table(headers, rows, title=title, text_columns=(0, 1))


def _ending(row: Mapping[Any, Any]) -> tuple[str, str]:
    status = row["status"] if isinstance(row["status"], str) else ""
    return status or MISSING, figure_cell(row["optimality"], ".1e")
