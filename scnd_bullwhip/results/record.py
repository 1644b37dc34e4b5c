"""What a search did, as it is saved with its result."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.bounds.peak import LowerBound
from scnd_bullwhip.formulations.objectives import OBJECTIVES
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.display import View, displayed


@displayed
@dataclass(frozen=True)
class Run:
    """One local solve.

    Attributes
    ----------
    solver
        ``sqp``, ``ipopt`` or ``large``.
    start
        Where it began: ``given`` (as ``start``), ``random``, ``perturbed``, ``rules`` (redrawn),
        ``today``, a baseline's kind, ``slowest`` (lanes), ``even`` (split), ``most responsive``,
        ``calmest``, ``least transit``, ``roomiest`` (in capacity), ``warm`` (a neighbouring
        problem's design) or ``best`` (the search's own, to refine it).
    objective_db
        The verified objective of the design that it ended at; None if that was dropped. Under the
        objective ``cost`` it is 20·log₁₀ of the cost, and the JSON has ``total_cost`` instead.
    ended_after
        Seconds from the beginning of the search until its design was verified.
    failure
        Why it was dropped.
    history
        The solver's own smoothed objective after each iteration, in dB. Not saved.
    status
        How its last stage ended: ``converged``, ``iteration limit``, ``stalled`` (no step was
        found), ``stopped early`` (the start was not promising), ``rounded`` (to whole steps, with
        nothing left to solve for), ``cut short`` (by time or Ctrl-C), or the error.
    optimality
        The KKT residual of its last smooth problem, with the solver's multipliers but computed
        apart from it: 0 at a local optimum. None if it solved nothing.
    own_value
        The verified value of an objective from `Model.minimize`. ``objective_db`` is then None,
        and ``history`` is in that objective's units.
    """

    solver: str
    start: str
    objective_db: float | None
    iterations: int
    evaluations: int
    seconds: float
    ended_after: float
    failure: str | None = None
    history: tuple[float, ...] = field(default=(), repr=False)
    status: str = ""
    optimality: float | None = None
    own_value: float | None = None
    _progress: Floats | None = field(default=None, repr=False, compare=False)

    @property
    def trace(self) -> pd.DataFrame:
        """By iteration: ``seconds``, ``objective`` as in ``history``, ``infeasibility``, ``step``.

        The last two are the largest relative excess over a constraint, and the largest change of
        a variable. Not saved.
        """
        count = len(self.history)
        columns = np.full((count, 3), np.nan) if self._progress is None else self._progress
        index = pd.RangeIndex(1, count + 1, name="iteration")
        trace = pd.DataFrame(columns, index, ["seconds", "infeasibility", "step"], copy=True)
        trace.insert(1, "objective", np.array(self.history, float))
        return trace

    def _heading(self) -> str:
        return f"Run of {self.solver} from the start {self.start!r}: {self.status or 'no status'}"

    def _view(self) -> View:
        figures = {
            "objective, dB": self.objective_db,
            "optimality": self.optimality,
            "iterations": self.iterations,
            "evaluations": self.evaluations,
            "seconds": self.seconds,
            "dropped because": self.failure,
        }
        return View(figures, self.trace.tail(3).reset_index(), "The last iterations (.trace)")


@displayed
@dataclass(frozen=True)
class Search:
    """The record of a search. Its optimum is local at best: a better design may exist.

    Attributes
    ----------
    solver
        The solver asked for.
    backend
        ``cyipopt`` or ``casadi``: which IPOPT ran, if any did.
    found_by
        The solver, baseline or heuristic whose design is returned.
    cut_short
        ``time limit``, ``interrupted`` or ``scheduler lost``, if the search ended early.
    baseline_peaks_db
        The peak of each baseline, and of today's design if there is one.
    lower_bound
        What no feasible design's peak can be below.
    notes
        What else an analyst should know, such as the heuristics that were used.
    converged
        Whether the design is a local optimum: a local solve converged to it, or converged from it
        and found nothing better.
    least_cost
        Under the objective ``cost``, what no feasible design's total cost can be below.
    objective
        The setting that the search ran under.
    baseline_costs
        The total cost of each baseline and of today's design, under the objective ``cost``.
    own_objective, own_value
        The name of an objective from `Model.minimize`, which was minimized in place of
        ``objective``, and its exact value at the design.
    """

    solver: str
    backend: str | None
    seed: int
    found_by: str
    seconds: float
    runs: tuple[Run, ...]
    cut_short: str | None = None
    baseline_peaks_db: Mapping[str, float] = field(default_factory=dict)
    lower_bound: LowerBound | None = None
    notes: tuple[str, ...] = ()
    converged: bool = False
    least_cost: float | None = None
    objective: str = "hinf"
    baseline_costs: Mapping[str, float] = field(default_factory=dict)
    own_objective: str | None = None
    own_value: float | None = None

    @property
    def starts(self) -> int:
        """The runs, less those that only refine the best design at the end."""
        return sum(run.start != "best" for run in self.runs)

    @property
    def optimality(self) -> float | None:
        """That of the last refinement of the best design. None if there was none."""
        return last.optimality if (last := last_refinement(self)) else None

    @property
    def failures(self) -> int:
        return sum(run.failure is not None for run in self.runs)

    @property
    def spread_db(self) -> tuple[float, float, float] | None:
        """The best, median and worst objective of the verified runs."""
        return _spread(self._levels)

    @property
    def spread_cost(self) -> tuple[float, float, float] | None:
        """The same in money. None except under the objective ``cost``."""
        objective = OBJECTIVES[self.objective]
        return _spread([*map(objective.value, self._levels)]) if objective.is_money else None

    @property
    def _levels(self) -> list[float]:
        return [run.objective_db for run in self.runs if run.objective_db is not None]

    def to_dict(self) -> dict[str, Any]:
        objective, hidden = OBJECTIVES[self.objective], {"history", "_progress"}
        if not self.own_objective:
            hidden |= {"own_objective", "own_value"}

        def fields(record: Search | Run) -> dict[str, Any]:
            return {name: value for name, value in vars(record).items() if name not in hidden}

        runs = [fields(run) for run in self.runs]
        counts: dict[str, Any] = {
            "starts": self.starts,
            "failures": self.failures,
            "optimality": self.optimality,
            "spread_db": self.spread_db,
        }
        if objective.is_money:
            counts |= {"spread_db": None, "spread_cost": self.spread_cost}
            for run in runs:
                level = run.pop("objective_db")
                run[objective.figure] = None if level is None else objective.value(level)
        bound = self.lower_bound and self.lower_bound.to_dict()
        optimum = "local" if self.converged else "not converged"
        return {**fields(self), "lower_bound": bound, "optimum": optimum, **counts, "runs": runs}

    def _heading(self) -> str:
        return f"Search by {self.solver}: {self.starts:,} starts, {self.failures:,} failed"

    def _view(self) -> View:
        objective = OBJECTIVES[self.objective]
        spread = self.spread_cost or self.spread_db
        figures = {
            f"best, median and worst {objective.label} ({objective.unit})": spread,
            "found by": self.found_by,
            "local optimum": self.converged,
            "optimality": self.optimality,
            "seconds": self.seconds,
            "cut short": self.cut_short,
        }
        end = objective.figure if objective.is_money else "objective_db"
        columns = ["solver", "start", end, "status", "optimality", "iterations", "seconds"]
        runs = pd.DataFrame(self.to_dict()["runs"], columns=columns).sort_values(end)
        return View(figures, runs, "The best runs (.runs)", self.notes)


def last_refinement(search: Search) -> Run | None:
    """The last verified run that began at the search's best design."""
    refined = [run for run in search.runs if run.start == "best" and run.failure is None]
    return refined[-1] if refined else None


def _spread(values: list[float]) -> tuple[float, float, float] | None:
    return (min(values), median(values), max(values)) if values else None
