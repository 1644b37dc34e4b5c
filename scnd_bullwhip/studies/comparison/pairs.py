"""The solvers' runs, paired start by start, and the table that carries them."""

from typing import Any

import pandas as pd

from scnd_bullwhip.formulations.objectives import Objective
from scnd_bullwhip.network.display import without_formulas
from scnd_bullwhip.solvers.entrance import Race

EFFORT = ("seconds", "iterations", "evaluations")


class Comparison(pd.DataFrame):
    """The table of `compare` after a search: a DataFrame with two more attributes.

    A selection or a copy of it is a plain DataFrame.

    Attributes
    ----------
    pairs
        A row for each start and solver: ``instance``, ``start`` (its number), ``origin`` (a
        baseline, ``today``, ``random`` and so on), ``solver``, ``objective_db``, ``seconds``,
        ``iterations``, ``evaluations``, ``status``, ``optimality`` and ``failure``, as in `Run`.
        Under the objective ``cost`` there is ``total_cost`` too. Rows of one instance and start
        began at the same design.
    results
        Each solver's `Result` by solver, or by (instance, solver) if several were given.
    """

    _metadata = ["pairs", "results"]  # noqa: RUF012 (pandas' way to declare attributes)

    def __init__(self, table: pd.DataFrame, pairs: pd.DataFrame, results: dict[Any, Any]) -> None:
        super().__init__(table)  # type: ignore[call-arg]
        self.pairs = pairs
        self.results = results

    def _repr_html_(self) -> str | None:
        """As pandas shows it, but with the names of instances safe from MathJax."""
        markup = pd.DataFrame(self)._repr_html_()  # type: ignore[operator]
        return markup and without_formulas(markup)


def pair_table(instance: str, objective: Objective, race: Race) -> pd.DataFrame:
    figures = ["objective_db", *EFFORT, "status", "optimality", "failure"]
    rows = [
        [instance, number, run.start, solver, *(getattr(run, name) for name in figures)]
        for (number, solver), run in sorted(race.runs.items(), key=lambda item: item[0][0])
    ]
    table = pd.DataFrame(rows, columns=["instance", "start", "origin", "solver", *figures])
    table = table.astype({"objective_db": float, "optimality": float})
    if objective.unit != "dB":
        table.insert(4, objective.figure, table["objective_db"].map(objective.value))
    return table
