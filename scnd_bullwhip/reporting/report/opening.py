"""The sections for a manager: what to do, what it saves, and what it does to service."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from matplotlib.axes import Axes

from scnd_bullwhip.formulations.objectives import COST, objective_of
from scnd_bullwhip.reporting.plots.step import plot_step_orders, plot_step_stock
from scnd_bullwhip.reporting.report.changes import MOST_ROWS, VISIBLE, Changes
from scnd_bullwhip.reporting.report.dossier import PROPOSED, Dossier
from scnd_bullwhip.reporting.report.earlier import differing_data, warnings_of
from scnd_bullwhip.reporting.report.embedding import SIZE, embedded
from scnd_bullwhip.reporting.report.first_changes import first_changes
from scnd_bullwhip.reporting.report.headline import Figure, headline
from scnd_bullwhip.reporting.report.service import STEP, nearly_full
from scnd_bullwhip.results.rules import in_unit
from scnd_bullwhip.studies.simulation.histories import Simulation

Context = dict[str, Any]

CARDS = ("total_cost", "peak"), ("stock", "goods_in_transit"), ("in_stock", "fill_rate")
"""Money, stock and service. Each is the first of its figures that the tables give."""


def summary(dossier: Dossier) -> Context:
    services, old, new = dossier.services, dossier.before, dossier.result
    against_before = partial(headline, old, old_service=services.get(dossier.reference))
    figures = against_before(new=new, new_service=services.get(PROPOSED))
    cards = [key for keys in CARDS for key in [key for key in keys if key in figures][:1]]
    levers = {
        name: against_before(new=design, new_service=services.get(name))
        for name, design in dossier.compromises.levers.items()
    }
    rows: dict[str, Any] = {}
    if levers:
        rows = {"No change": headline(old, old, None, services.get(dossier.reference))}
        rows |= levers | {"Both: the proposal": figures}
    # A part of a total that rose too would only repeat it.
    totals = {"money": figures.get("total_cost"), "goods": figures.get("stock")}
    worse = [
        figure
        for figure in figures.values()
        if figure.is_worse
        and not ((total := totals.get(figure.unit)) and total is not figure and total.is_worse)
    ]
    # Under another objective no lever was chosen to save money, so none is recommended for that.
    is_about_cost = objective_of(new.network) is COST
    noise = PROPOSED in services and services[PROPOSED].noise
    return {
        "differing": differing_data(old.network, new.network),
        "figures": figures,
        "cards": [figures[key] for key in cards],
        "target": noise and noise.service_level,
        "worse": sorted(worse, key=lambda figure: figure.unit != "service"),
        "loses_service": _loses_service(figures),
        "full": nearly_full(new),
        "safer": _safer(dossier, levers) if is_about_cost and _loses_service(figures) else None,
        "levers": rows,
        "lever_columns": {
            key: figures[key].name for key in [*cards, "fill_rate"] if key in figures
        },
        "first": first_changes(old, new, dossier.changes),
        "visible": VISIBLE,
        "has_causes": bool(warnings_of(new, dossier.designs.get("Before"))),
    }


def _loses_service(figures: dict[str, Figure]) -> bool:
    return any(figure.is_worse for figure in figures.values() if figure.unit == "service")


def _safer(dossier: Dossier, levers: dict[str, dict[str, Figure]]) -> Context | None:
    """The single lever that saves most without loss of service, and its changes."""
    savings = {
        name: cost.old - cost.new
        for name, figures in levers.items()
        if (cost := figures.get("total_cost")) and cost.old and cost.new < cost.old
        if "fill_rate" in figures and not _loses_service(figures)
    }
    if not savings:
        return None
    name = max(savings, key=savings.__getitem__)
    design = dossier.compromises.levers[name]
    changes = Changes.between(dossier.before, design)
    return {
        "name": name,
        "saving": savings[name],
        "first": first_changes(dossier.before, design, changes),
        "firms": changes.by_firm(),
        "rules": changes.gains.head(MOST_ROWS),
    }


def over_time(dossier: Dossier) -> Context | None:
    if PROPOSED not in dossier.services:
        return None
    names = [name for name in (PROPOSED, dossier.reference) if name in dossier.services]
    runs = {name: dossier.services[name].step for name in names}

    def draw(plot: Callable[[Mapping[str, Simulation], Axes], None], ax: Axes) -> None:
        plot(runs, ax)
        ax.set_xlabel(in_unit("Time since the rise (time units)", dossier.result.network))

    return {
        "step": STEP,
        "duration": runs[PROPOSED].interval * len(runs[PROPOSED].orders),
        "full": nearly_full(dossier.result),
        "orders_figure": embedded(partial(draw, plot_step_orders), SIZE),
        "stock_figure": embedded(partial(draw, plot_step_stock), SIZE),
    }


def culprits(dossier: Dossier) -> Context | None:
    return None if dossier.culprits is None else {}
