"""One design as an analyst reads it: its figures, its rivals, and then what to change."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from scnd_bullwhip.cli.terminal import say, show_columns, show_table, show_warnings
from scnd_bullwhip.evaluation.costs import has_deviations
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.errors import counted
from scnd_bullwhip.network.network import has_todays_design
from scnd_bullwhip.results.difference import Change, Difference, against_today, stake_of
from scnd_bullwhip.results.figures import FIGURES
from scnd_bullwhip.results.items import ITEM_HEADERS
from scnd_bullwhip.results.record import Search, last_refinement
from scnd_bullwhip.results.replays import Replay, targets_of
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.results.rules import SMOOTHING, each_interval, rule_table
from scnd_bullwhip.results.stock import missing_inputs, stock_by_firm
from scnd_bullwhip.results.summary import figure_lines
from scnd_bullwhip.results.wording import MISSING, in_unit, number, percent, some_of
from scnd_bullwhip.solvers.evaluating import evaluate, evaluation_of
from scnd_bullwhip.solvers.linear.baselines import available_baselines

MOST_CHANGES_SHOWN = 5
MOST_RULES_SHOWN = 8
MOST_ITEMS_SHOWN = 12
WIDEST_RULES = 100
"""Characters. A wider table of changed rules wraps its cells."""


def show_design(result: Result) -> None:
    show_warnings(result.warnings[len(result.network.warnings) :])  # loading gave the others
    kind = "Today's" if result.label == "today" else result.label.capitalize()
    say(f"{kind} design of {result.network.name}", "bold")
    today = against_today(result)
    for label, text in figure_lines(result, "terminal", today).items():
        say(f"  {label:<19} {text}")
    for violation in result.violations:
        say(f"  {'Fails a check':<19} {violation}", "red")
    if missing := missing_inputs(result.network):
        say(f"  {missing}")
    if result.search and result.search.baseline_costs:
        _show_rivals_costs(result, result.search)
    elif result.search and result.search.baseline_peaks_db:
        _show_rivals_peaks(result, result.search)
    if (items := result.items) is not None:
        _show_items(items)
    if result.label != "evaluated":
        _show_lane_changes(today or _against_sourcing_in_tables(result))
    if today and today.retuned_firms:
        _show_rule_changes(today)
    else:
        _show_busiest_rules(result)
    if result.replay:
        _show_stock_targets(result, result.replay)
    elif has_deviations(result.network) and result.stable:
        _show_safety_stocks(today if today and today.before.stable else Difference(result, result))
    if result.search:
        say()
        say("--out saves every lane and firm, and the command report explains the design.")
        for line in _account_of_search(result, result.search):
            say(line)


def lane_names(lanes: pd.DataFrame) -> dict[str, pd.Series]:
    """The columns that tell a table's lanes apart, by header."""
    names = lanes.filter(["item", "supplier", "customer", "mode"]).fillna("")
    return {name.capitalize(): names[name] for name in names.columns}


def _show_items(items: pd.DataFrame) -> None:
    """Those that cost most, or else the first, which are those that are sold."""
    has_cost, count = "total_cost" in items, len(items)
    shown = items.nlargest(MOST_ITEMS_SHOWN, "total_cost").sort_index() if has_cost else items
    shown = shown.head(MOST_ITEMS_SHOWN)
    figures = {header: shown[key] for key, header in ITEM_HEADERS.items() if key in shown}
    cells = {header: each.map(number) for header, each in figures.items() if each.any()}
    some = some_of(len(shown), count)
    title = f"Items that cost most{some}" if some and has_cost else f"Items{some}"
    show_columns({"Item": shown["item"], **cells}, title)


def _show_rivals_peaks(result: Result, search: Search) -> None:
    # The record holds only their peaks. Whoever cut the search short is not kept waiting for more.
    rivals = {} if search.cut_short else available_baselines(result.network)
    if math.isfinite(search.baseline_peaks_db.get("today", math.inf)):
        rivals["today"] = evaluate(result.network)
    peak, rows = FIGURES["peak_db"], []
    for name, peak_db in search.baseline_peaks_db.items():
        row = [name, peak.written(peak_db), Change(peak, peak_db, result.peak_db).in_words]
        for key in ("freight_cost", "crossover"):
            rival = rivals.get(name)
            row.append(Difference(rival, result).of(key).in_words if rival else MISSING)
        rows.append(row)
    show_table(["Against", "Its peak, dB", "Our peak", "Our freight", "Our response"], rows)


def _show_rivals_costs(result: Result, search: Search) -> None:
    total, peak, rows = FIGURES["total_cost"], FIGURES["peak_db"], []
    title = "In the linear model, where no supplier runs short" if result.replay else ""
    for name, cost in search.baseline_costs.items():
        change = Change(total, cost, result.total_cost or 0.0, stake_of(result))
        its_peak = peak.written(search.baseline_peaks_db[name])
        rows.append([name, total.written(cost), change.in_words, its_peak])
    show_table(["Against", "Its cost", "Our cost", "Its peak, dB"], rows, title=title)


def _against_sourcing_in_tables(result: Result) -> Difference:
    """Tables without a whole design still give a split, an even one, to count changes from."""
    lanes = result.network.lanes
    design = Design(lanes.share, lanes.shortening, result.design.gain)
    return Difference(Result(Evaluation(result.network, design), "today"), result)


def _show_lane_changes(difference: Difference) -> None:
    lanes, topology = difference.lanes, difference.after.network.topology
    origin = "today's design" if has_todays_design(difference.after.network) else "an even split"

    def show(title: str, size: pd.Series, quantity: str, write: Callable[[float], str]) -> None:
        if not (count := int(np.count_nonzero(size))):
            return
        shown = lanes.iloc[np.argsort(-size.round(9), kind="stable")[:count]]
        shown = shown.head(MOST_CHANGES_SHOWN)
        names = lane_names(shown)
        old, new = (shown[f"{age}_{quantity}"].map(write) for age in ("old", "new"))
        columns = names | {"Row": shown["row"], "From": old, "To": new}
        show_columns(columns, title + some_of(len(shown), count), len(names))

    moved = abs(lanes["new_flow"] - lanes["old_flow"]) * lanes["is_moved"]
    moved = pd.Series(topology.lanes_in_sold_units(moved.to_numpy()))
    show(f"Shares that change most from {origin}", moved, "share", "{:.0%}".format)
    retimed = abs(lanes["new_lead_time"] - lanes["old_lead_time"]) * lanes["is_retimed"]
    show("Lead times that change most", retimed, "lead_time", number)


def _show_rule_changes(difference: Difference) -> None:
    """Columns in which nothing changes are left out."""
    table = difference.rule_changes("->").head(MOST_CHANGES_SHOWN)
    new = difference.rules[1].head(MOST_CHANGES_SHOWN)
    if (is_changed := (table != new).any()).any():
        table = table.loc[:, is_changed]
    if "Forecast" in table and new["Forecast"].str.startswith(SMOOTHING).all():
        table = table.replace(SMOOTHING, "", regex=True)
        table = table.rename(columns={"Forecast": SMOOTHING.strip().capitalize()})
    title = "Ordering rules that change"
    if some := some_of(len(table), len(difference.retuned_firms)):
        title += f" most{some}"
    show_table(["Firm", *table.columns], table.itertuples(), title=title, widest=WIDEST_RULES)


def _show_busiest_rules(result: Result) -> None:
    orders = result.network.topology.sum_by_firm(evaluation_of(result).traffic).round(9)
    busiest = np.argsort(-orders, kind="stable")[:MOST_RULES_SHOWN]
    table, title = rule_table(result.network, result.design).iloc[busiest], "Ordering rules"
    if some := some_of(len(table), len(orders)):
        title += f" of the busiest firms{some}"
    show_table(["Firm", *table.columns], table.itertuples(), title=title)


def _show_stock_targets(result: Result, replay: Replay) -> None:
    """The largest, beside today's real ones if the tables give them, or else its resized ones."""
    network, columns = result.network, {"Stock target": targets_of(replay)}
    if result.saving:
        today = result.saving.today_as_is or result.saving.today
        columns["Today" if result.saving.today_as_is else "Today, resized"] = targets_of(today)
    if result._as_given and result._sized:
        columns["Resized"] = targets_of(result._sized)
    if result._periodic:
        columns[f"Orders {each_interval(network)}"] = targets_of(result._periodic)
    flow = network.topology.sum_by_firm(evaluation_of(result).flow)
    columns[in_unit("In time units", network)] = targets_of(replay) / np.where(flow, flow, np.nan)
    size = network.topology.in_sold_units(targets_of(replay))
    shown = np.argsort(-size, kind="stable")[:MOST_CHANGES_SHOWN]
    rows = [
        [network.ordering_nodes[k], *(number(each[k]) for each in columns.values())] for k in shown
    ]
    some = some_of(len(shown), len(flow))
    show_table(
        ["Firm", *columns], rows, title=f"Stock targets{some and f' that are largest{some}'}"
    )


def _show_safety_stocks(difference: Difference) -> None:
    """The firms whose safety stock changes most, or else is largest."""
    network = difference.after.network
    old = stock_by_firm(evaluation_of(difference.before))
    new = stock_by_firm(evaluation_of(difference.after))
    before, after = (network.topology.in_sold_units(each["safety_stock"]) for each in (old, new))
    change = abs(after - before)
    shown = np.lexsort((-after, -change))[:MOST_CHANGES_SHOWN]
    title = "Safety stocks"
    if some := some_of(len(shown), len(change)):
        title += f" that change most{some}" if change.any() else f" that are largest{some}"
    headers = {
        "safety_stock": FIGURES["safety_stock"].label,
        "safety_stock_time": in_unit("In time units", network),
        "order_std": "Std of orders",
        "bullwhip_ratio": "Bullwhip ratio",
    }

    def cell(key: str, firm: int) -> str:
        before, after = number(old[key][firm]), number(new[key][firm])
        return after if before == after else f"{before} -> {after}"

    rows = [[network.ordering_nodes[k], *(cell(key, k) for key in headers)] for k in shown]
    show_table(["Firm", *headers.values()], rows, title=title)


def _account_of_search(result: Result, search: Search) -> Iterator[str]:
    if search.cut_short:
        yield f"Cut short ({search.cut_short}): this is the best verified design so far."
    ran = f"{counted(len(search.runs), 'local solve')} in {search.seconds:.1f} s"
    if search.spread_cost:
        ran += ": best {}, median {}, worst {}".format(*(number(c, 4) for c in search.spread_cost))
    elif search.spread_db:
        ran += ": best {:.2f}, median {:.2f}, worst {:.2f} dB".format(*search.spread_db)
    yield f"{ran}; {search.failures:,} failed and were dropped." if search.failures else f"{ran}."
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
