"""The solvers' runs, paired start by start, and the table that carries them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from scnd_bullwhip.formulations.objectives import COST, objective_of
from scnd_bullwhip.network.display import without_formulas
from scnd_bullwhip.results.record import Run
from scnd_bullwhip.solvers.runtime.workers import Workers
from scnd_bullwhip.solvers.search.starts import Start
from scnd_bullwhip.solvers.task import Task

Starts = Mapping[tuple[int, str], Run]
"""Runs by the number of their start, from 1, and their solver."""
OWN_STARTS = ("best", "calmest")
"""These begin at a design that the solver itself found, so they have no partner."""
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


def record_starts(workers: Workers, task: Task) -> Starts:
    """A mapping that fills as ``workers`` run. A search's own record does not number its runs."""
    runs: dict[tuple[int, str], Run] = {}
    plain_map = workers.map

    def recording_map(function: Any, starts: Sequence[Start]) -> Iterator[Any]:
        for position, outcome in plain_map(function, starts):
            start = starts[position]
            if outcome and start.task.key == task.key and start.kind not in OWN_STARTS:
                runs[start.seed[-1] + 1, start.method] = outcome.run
            yield position, outcome

    workers.map = recording_map  # type: ignore[method-assign, assignment]
    return runs


def pair_table(instance: str, task: Task, runs: Starts) -> pd.DataFrame:
    figures = ["objective_db", *EFFORT, "status", "optimality", "failure"]
    rows = [
        [instance, number, run.start, solver, *(getattr(run, name) for name in figures)]
        for (number, solver), run in sorted(runs.items(), key=lambda item: item[0][0])
    ]
    table = pd.DataFrame(rows, columns=["instance", "start", "origin", "solver", *figures])
    table = table.astype({"objective_db": float, "optimality": float})
    if objective_of(task.network) is COST:
        table.insert(4, "total_cost", table["objective_db"].map(COST.value))
    return table
