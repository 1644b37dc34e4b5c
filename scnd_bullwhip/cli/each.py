"""``--each``: one command for every product of a table, and the ranking that it prints."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

import scnd_bullwhip as sb
from scnd_bullwhip.cli import BAD_INPUT, INTERRUPTED, NO_DESIGN
from scnd_bullwhip.cli.flags import Instance, flag
from scnd_bullwhip.cli.output import DesignOutput
from scnd_bullwhip.cli.terminal import (
    say,
    show_assumptions,
    show_table,
    stdout_on_stderr,
)
from scnd_bullwhip.network.errors import quoted, refuse

if TYPE_CHECKING:
    import pandas as pd

    from scnd_bullwhip.studies.products.ranking import Products

Each = Annotated[
    str | None,
    flag("Products", "Run for every value of this column, and rank them.", metavar="COLUMN"),
]
EachJobs = Annotated[
    int | None, flag("Products", "Processes for --each.", metavar="N", show_default="every core")
]

MOST_WARNINGS_SHOWN = 10
COUNTS = {
    "nodes": "Nodes",
    "lanes": "Lanes",
    "tiers": "Tiers",
    "nodes_with_choice": "Nodes with a choice",
}


def refuse_without_each(**flags: object) -> None:
    for name, value in flags.items():
        if value is not None and value is not False:
            raise refuse(f"--{name} serves only --each here", "Leave it out, or add --each COLUMN")


def run_each(
    command: Any, instance: Instance, column: str, output: DesignOutput, **choices: Any
) -> None:
    """Save, then print. The exit status tells whether every product got its answer."""
    from scnd_bullwhip.studies.products.ranking import table_file

    if output.out is not None:
        table_file(output.out, [instance.source], output.force)
    choices = {"progress": True, **choices, **instance.reading.keywords()}
    choices |= {name: given or () for name, given in vars(instance.what_if).items()}
    with stdout_on_stderr():
        products = sb.each(
            instance.source, column, command, **choices, **instance.settings.keywords()
        )
    output.save_and_print(products, products.to_dict, lambda: _show(products))
    statuses = set(products.table["status"])
    if products.interrupted:
        raise typer.Exit(INTERRUPTED)
    if statuses != {"ok"}:
        raise typer.Exit(BAD_INPUT if "refused" in statuses else NO_DESIGN)


def _show(products: "Products") -> None:
    table = products.table
    good, bad = table[table["status"] == "ok"], table[table["status"] != "ok"]
    done = {"validate": "valid", "evaluate": "evaluated", "solve": "solved"}[products.command]
    ending = ", then interrupted" if products.interrupted else ""
    say(f"Products by {products.column!r}: {len(good):,} of {len(table):,} {done}{ending}.", "bold")
    if len(good):
        _show_ranking(good, products.ranked_by)
    warned = table.explode("warnings").dropna(subset="warnings")
    _show_by_text("Warnings", warned, "warnings", MOST_WARNINGS_SHOWN)
    _show_by_text("Without an answer", bad, "reason", len(bad))
    show_assumptions(products.assumptions)


def _show_ranking(table: "pd.DataFrame", ranked_by: str) -> None:
    from scnd_bullwhip.formulations.objectives import OBJECTIVES
    from scnd_bullwhip.results.figures import figures_among

    # The header and the format of each column that is printed, if the table has it.
    known: dict[str, tuple[str, Callable[[float], str]]] = {
        key: (header, "{:,.0f}".format) for key, header in COUNTS.items()
    }
    keys = [objective.figure for objective in OBJECTIVES.values()]
    if "today_replay_cost" in table:  # the improvement is then that of the replays
        keys[keys.index("total_cost")] = "replay_cost"
    for figure in figures_among(keys):
        todays_header = f"{figure.label} today{figure.unit.in_heading}"
        known[f"today_{figure.key}"] = todays_header, figure.written
        known[figure.key] = figure.heading, figure.written
    known["improvement"] = "Improvement", _improvement
    shown = {key: known[key] for key in known if key in table and table[key].notna().any()}
    headers = ["Rank", "Product", *(header for header, _ in shown.values()), ""]
    rows = []
    for row in table.to_dict("records"):
        cells = [write(row[key]) for key, (_, write) in shown.items()]
        rows.append([row["rank"], row["product"], *cells, _marks(row)])
    title = f"Largest first, by: {known[ranked_by][0]}"
    show_table(headers, rows, title=title, text_columns=(1, len(headers) - 1))


def _show_by_text(title: str, table: "pd.DataFrame", column: str, most: int) -> None:
    """Each text once, after the products of which it is said."""
    groups = list(table.groupby(column, sort=False)["product"])
    if groups:
        say()
        say(title, "bold")
    for text, names in groups[:most]:
        say(f"  {quoted(names)}: {text}")
    if len(groups) > most:
        say(f"  And {len(groups) - most:,} more, which --json and --out give in full.")


def _improvement(value: float) -> str:
    if math.isnan(value):
        return ""
    return "unbounded" if value == math.inf else f"{value:z,.2f}"


def _marks(row: dict[Any, Any]) -> str:
    marks = {
        "unstable": not row.get("stable", True),
        "breaks a limit": row.get("stable") and row["violations"],
        "cut short": isinstance(row.get("cut_short"), str),
        "warned": row["warnings"],
    }
    return ", ".join(mark for mark, applies in marks.items() if applies)
