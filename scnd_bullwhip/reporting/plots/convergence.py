"""The figure of how solvers descend."""

from collections import defaultdict
from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from scnd_bullwhip.formulations.objectives import COST, objective_of
from scnd_bullwhip.network.errors import refuse, require_choice
from scnd_bullwhip.reporting.plots.style import axes_or_new, line_style
from scnd_bullwhip.reporting.wording import number
from scnd_bullwhip.results.record import Run
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.studies.comparison.pairs import Comparison

SOLVER_NAMES = {"sqp": "SQP", "ipopt": "IPOPT", "large": "Large-network method"}
TRACES = {
    "objective": "Objective (dB)",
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
    is_money = all(objective_of(each.network) is COST for each in searched)
    in_unit = COST.value if is_money else float
    ax = axes_or_new(ax)
    for index, (solver, runs) in enumerate(by_solver.items()):
        style, runs = line_style(index), sorted(runs, key=lambda run: run.objective_db or 0.0)
        ends = [in_unit(run.objective_db or 0.0) for run in runs]
        traces = [_trace(run, x, y) for run in runs]
        if y == "objective":
            traces = [trace.map(in_unit) for trace in traces]
            last = [trace.index[-1] for trace in traces]
            ax.plot(last, ends, "o", color=style["color"], markersize=3.5, zorder=4)
        for trace in traces[1:]:
            ax.plot(trace, linewidth=0.7, alpha=0.3, **style)
        seconds = sum(run.seconds for run in runs) / len(runs)
        best = number(ends[0], 4) if is_money else f"{ends[0]:.2f} dB"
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
    ax.set_ylabel("Total cost" if is_money and y == "objective" else TRACES[y])
    ax.legend(frameon=False, fontsize="small")
    return ax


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
