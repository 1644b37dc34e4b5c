"""The figures that compare solvers: how they descend, and their performance profile."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter, PercentFormatter

from scnd_bullwhip.formulations.objectives import PEAK, objective_of
from scnd_bullwhip.network.errors import refuse, require_choice
from scnd_bullwhip.network.schema import POSITIVE
from scnd_bullwhip.reporting.plots.style import axes_or_new, line_style
from scnd_bullwhip.results.figures import FIGURES
from scnd_bullwhip.results.record import Run
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.studies.comparison.pairs import EFFORT, Comparison

SOLVER_NAMES = {"sqp": "SQP", "ipopt": "IPOPT", "large": "Large-network method"}
TRACES = {
    "objective": "{aim} ({unit})",
    "infeasibility": "Largest excess over a constraint",
    "step": "Largest change of a variable",
}
NEGLIGIBLE = 1e-10
"""Below this the scale of infeasibility is linear, so that 0 can be drawn."""


def plot_convergence(
    *results: Result | Comparison,
    y: str = "objective",
    x: str = "iteration",
    ax: Axes | None = None,
) -> Axes:
    """Draw each verified start of some searches, in one colour for each solver, its best in bold.

    A line is the solver's own smoothed objective, which steps where the smoothing is sharpened.
    The dot at its end is the verified one. The last refinement of a search is left out.

    Parameters
    ----------
    *results
        Results of `solve`, or the table of `compare` for one network.
    y
        ``objective``, ``infeasibility`` or ``step``, as in `Run.trace`.
    x
        ``iteration`` or ``seconds``.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> network = sb.load("five_node")
    >>> results = [sb.solve(network, solver=name, starts=2, jobs=1) for name in ("sqp", "ipopt")]
    >>> sb.plot_convergence(*results).get_xlabel()
    'Iteration'
    """
    require_choice("y", y, tuple(TRACES))
    require_choice("x", x, ("iteration", "seconds"))
    searched = [each for given in results for each in _results_in(given)]
    by_solver = _runs_by_solver(searched)
    objective, *others = {objective_of(each.network) for each in searched}
    aim = FIGURES[objective.figure].label
    if others:  # unlike objectives have only their levels in common, which read as decibels
        objective, aim = PEAK, "Objective"
    ax = axes_or_new(ax)
    for index, (solver, runs) in enumerate(by_solver.items()):
        style, runs = line_style(index), sorted(runs, key=lambda run: run.objective_db or 0.0)
        levels = [run.objective_db or 0.0 for run in runs]
        traces = [_trace(run, x, y) for run in runs]
        if y == "objective":
            traces = [trace.map(objective.value) for trace in traces]
            ends = [objective.value(level) for level in levels]
            last = [trace.index[-1] for trace in traces]
            ax.plot(last, ends, "o", color=style["color"], markersize=3.5, zorder=4)
        for trace in traces[1:]:
            ax.plot(trace, linewidth=0.7, alpha=0.3, **style)
        seconds = sum(run.seconds for run in runs) / len(runs)
        best = objective.written(levels[0])
        name = SOLVER_NAMES.get(solver, solver)
        label = f"{name}: best of {len(runs)} at {best}, {seconds:.2g} s a run"
        label = label if y == "objective" else name
        ax.plot(traces[0], linewidth=2, label=label, zorder=3, **style)
    if x == "iteration":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    if y == "step":  # the first entry of a stage may be its starting point, with a step of 0
        ax.set_yscale("log", nonpositive="mask")
    elif y == "infeasibility":
        ax.set_yscale("symlog", linthresh=NEGLIGIBLE)
        ax.set_ylim(bottom=-NEGLIGIBLE / 2)
    ax.set_xlabel(x.capitalize())
    ax.set_ylabel(TRACES[y].format(aim=aim, unit=objective.unit))
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_profile(
    comparison: Comparison,
    measure: str = "seconds",
    *,
    tolerance_db: float = 0.1,
    ax: Axes | None = None,
) -> Axes:
    """Draw, for each solver, the part of the problems solved within a factor of the least effort.

    This is the performance profile of Dolan and Moré (Mathematical Programming 91, 2002).
    A problem is a start, or an instance with all its starts if `compare` was given several. A
    solver solves it if its design is verified and within ``tolerance_db`` of the best that any
    solver reached there. 0.1 dB is 1.2% of a peak or a cost. The height of a curve at 1 tells how
    often the solver was quickest, and that at the right how often it solved the problem at all.

    Parameters
    ----------
    measure
        ``seconds``, ``iterations`` or ``evaluations``.

    Examples
    --------
    >>> import scnd_bullwhip as sb
    >>> table = sb.compare(sb.load("five_node"), solvers=["sqp", "large"], starts=2, jobs=1)
    >>> sb.plot_profile(table, "iterations").get_ylabel()
    'Starts solved to within 0.1 dB of the best'
    """
    require_choice("measure", measure, EFFORT)
    POSITIVE.require("tolerance_db", tolerance_db)
    if not isinstance(comparison, Comparison) or comparison.pairs.empty:
        raise refuse("there are no runs of solvers to profile", "Give the table of compare, whole")
    problem = "instance" if comparison.pairs["instance"].nunique() > 1 else "start"
    ratios = _performance_ratios(comparison.pairs, problem, measure, tolerance_db)
    finite = ratios.to_numpy()[np.isfinite(ratios.to_numpy())]
    right = 1.25 * finite.max(initial=1.6)  # room to see where each curve levels off
    ax = axes_or_new(ax)
    for index, (solver, own) in enumerate(ratios.items()):
        factors = np.unique([1, *own[np.isfinite(own)], right])
        solved = [(own <= factor).mean() for factor in factors]
        name = SOLVER_NAMES[str(solver)]
        label = f"{name}: solved {np.isfinite(own).sum()} of {len(own)}"
        ax.step(factors, solved, where="post", linewidth=2, label=label, **line_style(index))
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter(FuncFormatter(lambda factor, _: f"{factor:g}"))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlim=(1, right), ylim=(-0.03, 1.03))
    ax.set_xlabel(f"{measure.capitalize()}, as a multiple of the best solver's")
    ax.set_ylabel(f"{problem.capitalize()}s solved to within {tolerance_db:g} dB of the best")
    ax.legend(frameon=False, fontsize="small")
    return ax


def _performance_ratios(
    pairs: pd.DataFrame, problem: str, measure: str, tolerance_db: float
) -> pd.DataFrame:
    """r(p, s) = t(p, s) / min over s of t(p, s), by problem and solver. Infinite if unsolved."""
    runs = pairs.groupby([problem, "solver"], sort=False)
    solvers = pairs["solver"].unique()
    ends = runs["objective_db"].min().unstack()[solvers]
    # A start at an optimum takes no iteration, and 0/0 would count it as unsolved.
    effort = runs[measure].sum().unstack()[solvers].clip(lower=0 if measure == "seconds" else 1)
    effort = effort.where(ends.le(ends.min(axis=1) + tolerance_db, axis=0))
    return effort.div(effort.min(axis=1), axis=0).fillna(np.inf)


def _trace(run: Run, x: str, y: str) -> pd.Series:
    return run.trace.reset_index().set_index(x)[y]


def _results_in(given: Result | Comparison) -> list[Result]:
    if not isinstance(given, Comparison):
        return [given]
    if given.pairs["instance"].nunique() > 1:
        mend = "Give the results of one, such as table.results[instance, solver]"
        raise refuse("the traces of several instances have no common scale", mend)
    return list(given.results.values())


def _runs_by_solver(results: Sequence[Result]) -> dict[str, list[Run]]:
    by_solver = defaultdict(list)
    for result in results:
        search = getattr(result, "search", None)
        if search is None:
            cause = f"{result!r} holds no record of a search"
            raise refuse(cause, "Give results of solve, each as an argument of its own")
        if search.own_objective:
            cause = f"this search minimized {search.own_objective}, which has no known unit"
            raise refuse(cause, "Plot the trace of one of its runs")
        for run in search.runs:
            if run.start != "best" and run.history and run.objective_db is not None:
                by_solver[run.solver].append(run)
    if not by_solver:
        raise refuse("no run of a solver was recorded", "Give a result of solve that took a step")
    return by_solver
