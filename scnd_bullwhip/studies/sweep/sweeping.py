"""The best design and the baselines, as one setting varies."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.gains import without_default_floor
from scnd_bullwhip.formulations.objectives import level_of, objective_of
from scnd_bullwhip.network.display import View, displayed, plain
from scnd_bullwhip.network.errors import InputError
from scnd_bullwhip.network.network import Network, require_network
from scnd_bullwhip.network.schema import NOT_NEGATIVE
from scnd_bullwhip.network.settings import SETTING_FIELDS, Setting
from scnd_bullwhip.results.drawbacks import drawbacks_of
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.entrance import Clock, Effort, Solver, Strategy, reference_designs
from scnd_bullwhip.solvers.evaluating import evaluation_of
from scnd_bullwhip.solvers.runtime.interrupts import progress_bar
from scnd_bullwhip.studies.arguments import Numbers, numbers_of
from scnd_bullwhip.studies.comparison.comparing import figures_of
from scnd_bullwhip.studies.sweep import axes
from scnd_bullwhip.studies.sweep.journal import Journal
from scnd_bullwhip.studies.sweep.passes import Ends, Passes, SweepPoint, point_at

PART_OF_STARTS = 0.6
"""Of the starts of one `solve`. Neighbouring points share their designs, so each needs fewer. Found
by trial."""


@displayed
@dataclass(frozen=True, eq=False)
class Sweep:
    """Designs along one setting.

    Attributes
    ----------
    over
        The setting that varies.
    table
        A row for each value and ``design``: ``optimized``, each baseline, and ``today``. The
        ``status`` is ``valid``, ``invalid`` (a baseline or today's design fails a check),
        ``infeasible`` or ``not found``, and ``violations`` says why.
    results
        The optimized design at each value that has one.
    unconverged
        The values whose design is verified, but is not known to be a local optimum.
    """

    over: axes.Axis
    table: pd.DataFrame
    results: Mapping[float, Result]
    unconverged: tuple[float, ...] = ()

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Those of its results, less any about the setting that varies."""
        flag = f"--{self.over.replace('_', '-')}"
        lines = (line for result in self.results.values() for line in result.assumptions)
        return tuple(line for line in dict.fromkeys(lines) if flag not in line)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """For each figure that is worse than today's: at which values, and why at the first."""
        found = {f"{value:.10g}": drawbacks_of(result) for value, result in self.results.items()}
        lines = []
        for figure in dict.fromkeys(figure for worse in found.values() for figure in worse):
            first, *rest = (value for value, worse in found.items() if figure in worse)
            others = f" It is also worse than today at {', '.join(rest)}." if rest else ""
            lines.append(f"At {self.over} {first}: {found[first][figure]}{others}")
        free = [f"{value:.10g}" for value, r in self.results.items() if r.network.gains == "free"]
        if 0 < len(free) < len(self.results):
            lines.append(
                f"Gains are free at {self.over} {', '.join(free)}, and at the margin elsewhere. "
                "Use --gains free to compare like with like."
            )
        return tuple(lines)

    @property
    def knee(self) -> float | None:
        """The limit beyond which loosening buys little: the point furthest below the chord.

        None if the curve has no such bend, and for the settings that are not limits.
        """
        if self.over not in axes.LOOSENS:
            return None
        values = sorted(self.results, reverse=axes.LOOSENS[self.over] < 0)
        results, figure = [self.results[v] for v in values], axes.LIMITED_FIGURE.get(self.over)
        price = [getattr(result, figure) for result in results] if figure else values
        levels = [level_of(evaluation_of(result)) for result in results]
        gained = [
            objective_of(each.network).improvement(levels[0], level)
            for each, level in zip(results, levels, strict=True)
        ]
        place = axes.knee_of(np.array(price), -np.array(gained))
        return None if place is None else values[place]

    def to_dict(self) -> dict[str, Any]:
        of_tables = (text for result in self.results.values() for text in result.network.warnings)
        return {
            "over": self.over,
            "warnings": [*dict.fromkeys(of_tables), *self.warnings],
            "knee": self.knee,
            "points": plain(self.table),
            "unconverged": list(self.unconverged),
            "assumptions": list(self.assumptions),
        }

    def _heading(self) -> str:
        count = self.table[self.over].nunique()
        return f"Sweep of {self.over}: designs at {len(self.results):,} of {count:,} values"

    def _view(self) -> View:
        columns = [
            self.over,
            "status",
            "total_cost",
            "h2_norm",
            "peak_db",
            "freight_cost",
            "crossover",
        ]
        table = self.table[self.table["design"] == "optimized"].filter(columns)
        figures = {"knee": self.knee, "not converged at": self.unconverged}
        return View(figures, table, "The optimized designs (.table has the baselines too)")


def sweep(
    design: Network | Result,
    over: axes.Axis = "budget",
    values: Numbers | None = None,
    *,
    solver: Solver = "auto",
    starts: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    force: bool = False,
    progress: bool = False,
    **settings: Setting,
) -> Sweep:
    """Solve at several values of one setting. A looser limit never comes out worse.

    ``starts`` is for each point, and ``time_limit`` for all together. The arguments that are not
    listed here are those of `solve`.

    Parameters
    ----------
    design
        A network, or a result, whose design is then a start at every point.
    over
        ``budget``, ``disk_margin``, ``beta``, ``max_share``, ``max_cost``, ``min_crossover``,
        ``forecast_time``, ``max_transit`` or ``max_peak``. With ``objective="cost"``, the last
        gives the front between money and the worst case.
    values
        By default five to seven that span the useful range. Budgets end at the network's own.
    out
        A folder that receives each point as a saved result when it is finished, and the table as
        ``sweep.csv``. The same call again resumes; other tables or settings are refused.
    force
        Start afresh in ``out``, whatever it holds.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> found = sb.sweep(sb.load("five_node"), "budget", [0, 1], solver="sqp", starts=1)
    >>> found.results[1].peak_db <= found.results[0].peak_db
    True
    """
    clock, strategy = Clock.allowing(time_limit), Strategy(solver, starts, seed, jobs, scheduler)
    return run_sweep(design, over, values, strategy, clock, out, force, progress, settings)


def run_sweep(
    design: Network | Result,
    over: axes.Axis,
    values: Numbers | None,
    strategy: Strategy,
    clock: Clock,
    out: str | Path | None = None,
    force: bool = False,
    progress: bool = False,
    settings: Mapping[str, Setting] | None = None,
) -> Sweep:
    """`sweep`, with any strategy."""
    solver, starts, seed, settings = strategy.solver, strategy.starts, strategy.seed, settings or {}
    network = design.network if isinstance(design, Result) else require_network(design)
    if over == "forecast_time":  # each point replaces it, but a method is refused without one
        period = settings.get("period") or network.interval
        settings = {over: period, **settings}
    network = without_default_floor(network).with_settings(**settings)
    network = replace(network, replay=False, default_safety=None)
    axes.require_sweepable(network, over)
    if over == "beta" and (network.firms.beta == 1).any():  # or the default would change on the way
        network = network.with_settings(gains=network.gains)
    if values is not None:
        values = numbers_of(over, values, SETTING_FIELDS[over].range or NOT_NEGATIVE).tolist()
    if over in axes.LIMITED_FIGURE:
        network = network.with_settings(**{over: None})
    if isinstance(design, Result):
        strategy = replace(strategy, warm=(design.design,))

    # A budget adds variables, so the largest decides which solvers fit.
    budget = max(values or [1.0]) if over == "budget" else network.settings.budget
    widest = Effort.of(network.with_settings(budget=budget), strategy)
    count = starts or max(int(PART_OF_STARTS * widest.starts), 2)
    strategy = replace(strategy, starts=count)
    in_all = widest._replace(starts=count * (len(values) if values else axes.POINTS))

    with in_all.workers(strategy) as workers:
        search = {"solver": solver, "starts": starts and int(starts), "seed": int(seed)}
        question = {"over": over, **asdict(network.settings), over: None, **search}
        journal = Journal(out, network, question, force)
        ends = Ends(network, over, strategy, workers, clock)
        if values is None:
            values = journal.default_values = journal.default_values or _default_values(over, ends)
        tight_first = sorted({float(v) for v in values}, reverse=axes.LOOSENS.get(over) == -1)
        points = [point_at(network, over, value, strategy, journal) for value in tight_first]
        with progress_bar(progress, "Sweeping", 2 * len(points), objective_of(network)) as on_step:
            passes = Passes(over, points, strategy, workers, clock, journal, on_step, ends)
            passes.forward()
            passes.back()
            if over in axes.LOOSENS:
                passes.make_monotone()
    points.sort(key=lambda point: point.value)
    table = _table(over, points, journal, network)
    journal.save_table(table)
    results = {point.value: point.result for point in points if point.result}
    unconverged = tuple(value for value in results if not journal.progress(value).converged)
    return Sweep(over, table, results, unconverged)


def _default_values(over: axes.Axis, ends: Ends) -> list[float]:
    if over not in axes.TOTALS:
        return axes.default_values(ends.network, over, lambda: ends.unlimited)
    loose, tight = (getattr(end, axes.TOTALS[over]) for end in (ends.unlimited, ends.tightest))
    return axes.ceilings_between(tight, loose)


def _table(over: str, points: list[SweepPoint], journal: Journal, network: Network) -> pd.DataFrame:
    figures = figures_of(network)

    def rows(point: SweepPoint) -> Iterator[dict[str, Any]]:
        designs = {"optimized": point.result} if point.result else {}
        if not designs:
            progress = journal.progress(point.value)
            yield {"design": "optimized", "status": progress.status, "violations": progress.reason}
        if point.network is not None:
            with suppress(InputError):  # what rules out every design may rule out the baselines
                designs |= reference_designs(point.network)
        for label, result in designs.items():
            yield {
                "design": label,
                **{name: getattr(result, name) for name in figures},
                "status": "invalid" if result.violations else "valid",
                "violations": "; ".join(result.violations),
            }

    table = [{over: point.value, **row} for point in points for row in rows(point)]
    columns = [over, "design", *figures, "status", "violations"]
    return pd.DataFrame(table, columns=columns).astype(dict.fromkeys(figures, float))
