"""The sections of the report.

To add one, write a function here that returns what its template needs (or None, to leave the
section out), write ``templates/<function name>.html``, and list the function in `SECTIONS`.
Two have modules of their own: `opening` and `by_item`.
"""

import math
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from scnd_bullwhip.formulations.objectives import objective_of
from scnd_bullwhip.network.errors import InputError
from scnd_bullwhip.network.limits import limits_of
from scnd_bullwhip.network.settings import has_default_floor
from scnd_bullwhip.reporting.plots import maps
from scnd_bullwhip.reporting.plots.replays import draw_replays, has_total_stock
from scnd_bullwhip.reporting.plots.resilience import plot_stress
from scnd_bullwhip.reporting.plots.responses import plot_response
from scnd_bullwhip.reporting.plots.style import BLUE, GREY
from scnd_bullwhip.reporting.plots.time_series import plot_step_orders, plot_step_stock
from scnd_bullwhip.reporting.plots.tradeoffs import plot_plan, plot_sweep
from scnd_bullwhip.reporting.report.by_item import items
from scnd_bullwhip.reporting.report.data import MEANINGS, PROPOSED, ReportData
from scnd_bullwhip.reporting.report.earlier import warnings_of
from scnd_bullwhip.reporting.report.embedding import MAP_SIZE, SIZE, embedded
from scnd_bullwhip.reporting.report.opening import (
    MOST_ROWS,
    Context,
    keeps_today,
    summary,
    tables_of_changes,
)
from scnd_bullwhip.reporting.report.service import STEP, nearly_full
from scnd_bullwhip.results.difference import Difference
from scnd_bullwhip.results.figures import FIGURES, FILL_RATE, MONEY, Figure
from scnd_bullwhip.results.replays import targets_of
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.results.rules import each_interval, rule_figures, rule_table
from scnd_bullwhip.results.wording import duration, in_unit, number
from scnd_bullwhip.solvers.evaluating import evaluation_of
from scnd_bullwhip.studies.frequency import swing_limit
from scnd_bullwhip.studies.stress.stressing import Stress, holding

WIDE = (6.0, 3.6)
"""Inches, for a figure with its legend at the side."""
FIRMS_SHOWN = 12


def holdout(data: ReportData) -> Context | None:
    if (found := data.holdout) is None:
        is_missed = (
            data.result.replay and data.result.network.history and not data.was_holdout_declined
        )
        return {"holdout": None} if is_missed else None
    network, later = found.network, {name: pair[1] for name, pair in found.replays.items()}
    new, *old = (replay.total_cost for replay in later.values())
    return {
        "holdout": found,
        "earlier": len(network.demand.history) * network.interval,
        "later": len(network.demand.later) * network.interval,
        "saving": old[0] - new if old and old[0] is not None and new is not None else None,
        "stock_figure": has_total_stock(network)
        and embedded(partial(draw_replays, later, network, "stock"), SIZE),
        "service_figure": embedded(partial(draw_replays, later, network, "in_stock"), SIZE),
    }


def erp_rules(data: ReportData) -> Context | None:
    design = data.difference.before if keeps_today(data) else data.result
    if (sized := design._sized) is None:
        return None
    network, figures = design.network, rule_figures(evaluation_of(design))
    rules = rule_table(network, design.design).drop(columns="Closes a stock gap in")
    periodic, today = design._periodic, data.difference.before._periodic
    rules.insert(0, "Stock target", [number(each, 4) for each in targets_of(periodic or sized)])
    if "Cover" in rules or "Pipeline counted" in rules:
        rules.insert(1, "Usual demand", [number(flow, 4) for flow in figures["usual_demand"]])
    if "Pipeline counted" in rules:
        rules["Lead time"] = [duration(time, network) for time in figures["mean_lead_time"]]
    if not np.isnan(constants := figures["smoothing_constant"]).any():
        rules = rules.assign(Forecast=list(map(number, constants)))
        rules = rules.rename(columns={"Forecast": "Smoothing constant"})
    is_active = figures["usual_demand"] > 0
    return {
        "rules": rules[is_active].head(MOST_ROWS),
        "is_todays": design is not data.result,
        "often": each_interval(network),
        "is_continuous": not network.time.is_discrete,
        "periodic": periodic,
        "periodic_today": today if design is data.result else None,
        "overcorrects": (figures["gap_part"][is_active] > 1).any(),
        "idle": (~is_active).sum(),
        "is_cut": is_active.sum() > MOST_ROWS,
    }


def over_time(data: ReportData) -> Context | None:
    if PROPOSED not in data.services:
        return None
    names = [name for name in (PROPOSED, data.reference) if name in data.services]
    runs = {name: data.services[name].step for name in names}

    def draw(plot: Callable[..., None], ax: Axes) -> None:
        plot(runs, data.result.network, ax)
        ax.set_xlabel(in_unit("Time since the rise (time units)", data.result.network))

    return {
        "step": STEP,
        "duration": runs[PROPOSED].interval * len(runs[PROPOSED].orders),
        "full": nearly_full(data.result),
        "fill_rate": FILL_RATE,
        "in_stock": FIGURES["in_stock"],
        "orders_figure": embedded(lambda ax: draw(plot_step_orders, ax), SIZE),
        "stock_figure": embedded(lambda ax: draw(plot_step_stock, ax), SIZE),
    }


def culprits(data: ReportData) -> Context | None:
    if data.culprits is None:
        return None
    measure = FIGURES[objective_of(data.result.network).figure]
    return {"measure": measure, "is_amount": measure.unit is MONEY}


def finding(data: ReportData) -> Context:
    frequency, rival = data.result.peak_frequency, data.stresses.get(data.reference)
    front, plan = data.compromises.front, data.compromises.plan
    knee = front.results[front.knee] if front and front.knee is not None else None
    is_cheaper = knee and (knee.freight_cost or 0) < (data.result.freight_cost or 0)
    return {
        "warnings": warnings_of(data.result, data.designs.get("Before")),
        "cheaper": knee if is_cheaper else None,
        "last_step": plan and plan.steps.iloc[-1].to_dict(),
        "cycle": 2 * math.pi / frequency if frequency else None,
        "failing_losses": (~holding(data.stresses[PROPOSED].lost_lanes)).sum(),
        "rival": rival,
        "rival_failing_losses": rival and (~holding(rival.lost_lanes)).sum(),
    }


def comparison(data: ReportData) -> Context:
    stable = {name: design for name, design in data.designs.items() if design.stable}
    money = "total_cost", "freight_cost", "purchase_cost"
    keys = "peak", "peak_db", "h2_norm", *money, "crossover", "budget_spent"
    figures = _figures_of(data.designs.values(), keys)
    return {
        "meanings": MEANINGS,
        "figures": figures,
        "headings": [
            each.label + each.remark(data.result) if each.key == "h2_norm" else each.label
            for each in figures
        ],
        "figure": embedded(lambda ax: plot_response(stable, ax=ax), SIZE),
    }


def changes(data: ReportData) -> Context:
    old, new = data.difference.before, data.result
    tables = tables_of_changes(data.difference)
    firms = tables["firms"]
    return {
        "first_firms": firms[:FIRMS_SHOWN],
        "other_firms": firms[FIRMS_SHOWN:],
        "rules": tables["rules"],
        "idle_firms": (~data.difference.is_active).sum(),
        "most_rows": MOST_ROWS,
        "network_figure": embedded(lambda ax: maps.plot_network(new, ax=ax), MAP_SIZE),
        "difference_figure": firms
        and embedded(lambda ax: maps.plot_difference(old, new, ax=ax), MAP_SIZE),
    }


def cost_front(data: ReportData) -> Context | None:
    if (front := data.compromises.front) is None:
        return None

    def draw(ax: Axes) -> None:
        at = data.result.freight_cost or 0, data.result.peak_db
        ax.plot(*at, "*", color=BLUE, markersize=13, label="proposed", zorder=4)
        plot_sweep(front, ax=ax)

    figures = _figures_of(front.results.values(), ("peak", "peak_db", "crossover"))
    picture = embedded(draw, WIDE)
    return {"points": front.results, "knee": front.knee, "figures": figures, "figure": picture}


def few_changes(data: ReportData) -> Context | None:
    if (plan := data.compromises.plan) is None:
        return None

    def draw(ax: Axes) -> None:
        ax.axhline(data.result.peak_db, color=GREY, linestyle="--", label="the whole proposal")
        plot_plan(plan, ax=ax).legend(frameon=False, fontsize="small", loc="upper right")

    return {
        "steps": plan.steps.to_dict("records"),
        "results": plan.results,
        "figures": _figures_of(plan.results, ("peak", "peak_db", "freight_cost", "crossover")),
        **tables_of_changes(Difference(plan.results[0], plan.results[-1])),
        "figure": embedded(draw, WIDE),
    }


def resilience(data: ReportData) -> Context:
    found = data.stresses
    return {
        "losses": {name: _losses(one) for name, one in found.items()},
        "draws_figure": embedded(lambda ax: plot_stress(found, ax=ax), SIZE),
        "losses_figure": embedded(lambda ax: plot_stress(found, cases="lost_lanes", ax=ax), SIZE),
    }


def _losses(found: Stress) -> Context:
    lost = found.lost_lanes
    return {
        "tried": len(lost),
        "unstable": (~lost["stable"]).sum(),
        "stranding": (lost["stranded_demand"] > 0).sum(),
        "worst_db": lost["peak_db"][holding(lost)].max(),
    }


def verification(data: ReportData) -> Context:
    result = data.result
    return {
        "least_margin": evaluation_of(result).disk_margin.min(),
        "limits": [limit.name for limit in limits_of(result.network)],
    }


def assumptions(data: ReportData) -> Context:
    swing = None
    with suppress(InputError):  # it needs the whole matrix T, which may not fit in memory
        swing = swing_limit(data.result)
    filled_in = list(data.result.assumptions)
    if earlier := data.designs.get("Before"):
        own = [line for line in earlier.assumptions if line not in data.result.assumptions]
        filled_in += [f"For the earlier design: {line}" for line in own]
    network = data.result.network
    return {
        "swing": swing,
        "filled_in": filled_in,
        "rules": rule_table(network, data.result.design).head(MOST_ROWS),
        "has_default_floor": has_default_floor(network.settings),
        "has_late_lanes": np.isfinite(network.lanes.shape).any(),
    }


def _figures_of(designs: Collection[Result], keys: tuple[str, ...]) -> list[Figure]:
    """The columns of a table of designs: those of ``keys`` that any of the designs has."""
    figures = [FIGURES[key] for key in keys]
    return [each for each in figures if any(each.of(design) is not None for design in designs)]


SECTIONS: dict[str, Callable[[ReportData], Context | None]] = {
    "In short": summary,
    "On demand it has not seen": holdout,
    "When demand rises": over_time,
    "Who causes the swings": culprits,
    "What to change": changes,
    "Item by item": items,
    "Rules to enter": erp_rules,
    "The worst swing": finding,
    "How the designs compare": comparison,
    "If freight must cost less": cost_front,
    "If only a few firms can change": few_changes,
    "When things go wrong": resilience,
    "How far to trust it": verification,
    "What the model assumes": assumptions,
}
