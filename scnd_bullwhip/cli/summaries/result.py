"""Designs as an analyst reads them: money if it is known, the peak, then what to change."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from scnd_bullwhip.cli.caveats import show_warnings
from scnd_bullwhip.cli.summaries.rules import show_rules
from scnd_bullwhip.cli.summaries.stock import at_most, money_lines, show_stock, stock_lines
from scnd_bullwhip.cli.terminal import say, show_table
from scnd_bullwhip.evaluation.flows import steady_flow
from scnd_bullwhip.formulations.objectives import COST, H2_NORM, objective_of
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.errors import quoted
from scnd_bullwhip.network.network import Network, has_todays_design
from scnd_bullwhip.reporting.wording import MISSING, counted, number, percent, versus
from scnd_bullwhip.results.record import Search, last_refinement
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.results.rules import duration
from scnd_bullwhip.results.stock import missing_inputs, speaks_money
from scnd_bullwhip.solvers.evaluating import evaluate, evaluation_of
from scnd_bullwhip.solvers.linear.baselines import available_baselines

MOST_LANES_SHOWN = 5


def show_design(result: Result) -> None:
    show_warnings(result.warnings[len(result.network.warnings) :])  # loading gave the others
    kind = "Today's" if result.label == "today" else result.label.capitalize()
    say(f"{kind} design of {result.network.name}", "bold")
    for name, figure in _figures(result):
        say(f"  {name:<20}{figure}")
    for violation in result.violations:
        say(f"  {'Fails a check':<20}{violation}", "red")
    if missing := missing_inputs(result.network):
        say(f"  {missing}")
    if result.search and objective_of(result.network) is COST:
        _show_rivals_costs(result, result.search)
    elif result.search:
        _show_rivals(result, result.search)
    if result.label != "evaluated":
        _show_changes(result)
    show_rules(result)
    show_stock(result)
    if result.search:
        say()
        say("--out saves every lane and firm, and the command report explains the design.")
        for line in _account(result, result.search):
            say(line)


def _figures(result: Result) -> Iterator[tuple[str, str]]:
    if has_money := speaks_money(result.network):
        yield from money_lines(result)
        yield from stock_lines(result)
    if result.stable:
        factor = f", a factor of {number(result.peak)}" * math.isfinite(result.peak)
        ceiling = at_most(result.settings.max_peak, " dB")
        yield "Peak amplification", f"{result.peak_db:.2f} dB{ceiling}{factor}"
        if (frequency := result.peak_frequency) > 0:
            cycle = f"a cycle of {duration(2 * math.pi / frequency, result.network)}"
            yield "Worst swing", f"{cycle} (frequency {number(frequency)})"
        else:
            yield "Worst swing", "a lasting change in demand (frequency 0)"
        if objective_of(result.network) is H2_NORM:
            band = f"up to frequency {number(result.h2_band, 4)}"
            yield "H2 norm", f"{number(result.h2_norm, 4)}, {band}"
    else:
        yield "Peak amplification", f"none: unstable at {quoted(result.unstable_nodes)}"
    yield "Responsiveness", f"crossover {number(result.crossover)} at the slowest node"
    if not has_money:
        if result.freight_cost is not None:
            yield "Freight cost", number(result.freight_cost, 4) + at_most(result.settings.max_cost)
        yield from stock_lines(result)
    if result.budget_spent or result.settings.budget:
        yield "Budget spent", f"{number(result.budget_spent)} of {number(result.settings.budget)}"
    yield "Connectivity", number(result.algebraic_connectivity)


def _show_rivals(result: Result, search: Search) -> None:
    # The record holds only their peaks. Whoever cut the search short is not kept waiting for more.
    rivals = {} if search.cut_short else available_baselines(result.network)
    if math.isfinite(search.baseline_peaks_db.get("today", math.inf)):
        rivals["today"] = evaluate(result.network)
    rows = []
    for name, peak_db in search.baseline_peaks_db.items():
        gain = peak_db - result.peak_db
        change = f"{abs(gain):.2f} dB {'lower' if gain >= 0 else 'higher'}"
        freight = pace = MISSING
        if rival := rivals.get(name):
            pace = versus(result.crossover, rival.crossover, "faster", "slower")
            if result.freight_cost is not None and rival.freight_cost is not None:
                freight = versus(result.freight_cost, rival.freight_cost)
        rows.append(
            [name, peak_cell(peak_db), change if math.isfinite(gain) else MISSING, freight, pace]
        )
    if rows:
        headers = ["Against", "Its peak, dB", "Our peak", "Our freight", "Our response"]
        show_table(headers, rows)


def _show_rivals_costs(result: Result, search: Search) -> None:
    ours, peaks = result.total_cost or 0.0, search.baseline_peaks_db
    rows = [
        [name, number(cost, 4), versus(ours, cost), peak_cell(peaks[name])]
        for name, cost in search.baseline_costs.items()
    ]
    if rows:
        show_table(["Against", "Its cost", "Our cost", "Its peak, dB"], rows)


def _show_changes(result: Result) -> None:
    network, design, lanes = result.network, result.design, result.network.lanes
    origin = "today's design" if has_todays_design(network) else "an even split"
    moved = abs(evaluation_of(result).flow - steady_flow(network, lanes.share))
    # Changes below half a point of share, or 0.1% of a lead time, are too small to list.
    moved *= abs(design.share - lanes.share) >= 0.005
    shares = [[f"{share:.0%}" for share in each] for each in (lanes.share, design.share)]
    _show_lanes(network, f"Shares that change most from {origin}", moved, *shares)

    cut = abs(design.shortening - lanes.shortening)
    times = [
        [number(time) for time in lanes.lead_time - each]
        for each in (lanes.shortening, design.shortening)
    ]
    cut *= (cut >= 0.001 * lanes.lead_time) & (np.array(times[0]) != times[1])
    _show_lanes(network, "Lead times that change most", cut, *times)


def _show_lanes(network: Network, title: str, size: Floats, old: list[str], new: list[str]) -> None:
    if not (count := int(np.count_nonzero(size))):
        return
    shown = np.argsort(-size.round(9), kind="stable")[: min(count, MOST_LANES_SHOWN)]
    names = network.edges.filter(["supplier", "customer", "mode"]).fillna("")
    show_table(
        [*map(str.capitalize, names.columns), "Row", "From", "To"],
        [[*names.iloc[k], network.edge_table.rows[k], old[k], new[k]] for k in shown],
        title=title + f" ({len(shown)} of {count:,})" * (count > len(shown)),
        text_columns=range(names.shape[1]),
    )


def _account(result: Result, search: Search) -> Iterator[str]:
    if search.cut_short:
        yield f"Cut short ({search.cut_short}): this is the best verified design so far."
    ran = f"{counted(len(search.runs), 'local solve')} in {search.seconds:.1f} s"
    if search.spread_cost:
        ran += ": best {}, median {}, worst {}".format(*(number(c, 4) for c in search.spread_cost))
    elif search.spread_db:
        ran += ": best {:.2f}, median {:.2f}, worst {:.2f} dB".format(*search.spread_db)
    yield ran + f"; {search.failures:,} failed and were dropped" * bool(search.failures) + "."
    backend = f" IPOPT ran through {search.backend}." if search.backend else ""
    origin = f"Found by {search.found_by}, and verified apart from it."
    if search.found_by == "today":
        origin = "No better sourcing than today's was found. The design is verified."
    yield origin + backend
    if (last := last_refinement(search)) and last.optimality is not None:
        ending = f"{last.status}, optimality {last.optimality:.1e} (0 is best)"
        yield f"Last refinement, by {last.solver}: {ending}."
    if not search.runs and search.converged:
        yield "No share or lead time can change, so this is the only design."
    elif search.converged:
        yield "The optimum is local: other starts (--starts, --seed) may find a better one."
    elif search.runs:
        yield (
            "The search did not converge at this design, so a small change may still improve it. "
            "Try more --starts, or another --solver."
        )
    if objective_of(result.network) is COST:
        if result.cost_gap is not None:
            yield (
                f"It is proven that no design within the limits costs less than "
                f"{number(search.least_cost, 4)}, {percent(result.cost_gap)} under this one."
            )
    elif (bound := search.lower_bound) and result.gap_db is not None:
        gap = f"none is below {bound.peak_db:.2f} dB, {result.gap_db:.2f} dB under this one"
        yield f"Of {bound.to_dict()['covers']}, {gap}: {bound.reason.rstrip('.')}."
        if search.baseline_peaks_db.get("today", math.inf) < bound.peak_db:
            yield "Today's design is not one of those, which is how it can be below that bound."
    yield from search.notes


def peak_cell(peak_db: float) -> str:
    return "unstable" if peak_db == math.inf else figure_cell(peak_db, ".2f")


def figure_cell(value: float | None, form: str = "") -> str:
    if value is None or pd.isna(value):
        return MISSING
    return format(value, form) if form else number(float(value), 4)
