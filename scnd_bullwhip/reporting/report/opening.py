"""The report's first screen, for a manager: what to do, what it saves, and how it serves."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from scnd_bullwhip.evaluation.costs import has_deviations
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.verification import FEASIBILITY_TOLERANCE
from scnd_bullwhip.formulations.objectives import objective_of
from scnd_bullwhip.io.cells.units import DAYS
from scnd_bullwhip.network.design import Design, forecast_times
from scnd_bullwhip.network.network import service_target
from scnd_bullwhip.reporting.report.compromises import LEVER_NAMES
from scnd_bullwhip.reporting.report.data import PROPOSED, ReportData
from scnd_bullwhip.reporting.report.earlier import differing_data, warnings_of
from scnd_bullwhip.reporting.report.service import nearly_full
from scnd_bullwhip.results.difference import Change, Difference
from scnd_bullwhip.results.figures import (
    FIGURES,
    FILL_RATE,
    MONEY,
    SERVICE,
    figures_listed,
    leading_figure,
)
from scnd_bullwhip.results.replay_findings import no_saving, replay_warnings
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.results.stock import capacity_excess
from scnd_bullwhip.results.wording import NOTICEABLE_PART, number
from scnd_bullwhip.solvers.evaluating import evaluation_of

Context = dict[str, Any]
"""What a section's template needs."""

COSTS = "replay_cost", "total_cost"
STOCKS = "replay_stock", "stock", "goods_in_transit", "safety_stock_cost"
CARDS = (*COSTS, "peak"), ("purchase_cost",), STOCKS, ("in_stock", "fill_rate")
"""For money, purchases, stock and service: a figure, and those that stand in if there is none."""
MOST_ROWS = 2000
"""Beyond these a table is cut, so that the file stays small enough to mail."""
FIRST_CHANGES_SHOWN = 3
LANES_EVALUATED = 2000
"""Firms tried, times the lanes of the network: about half a second. The busiest are tried first."""


@dataclass(frozen=True, eq=False)
class FirstChange:
    firm: str
    lanes: list[dict[Any, Any]]
    """Its rows of `Difference.sourcing` that change."""
    rule: dict[str, tuple[str, str]]
    """The old and the new entry of each column of `rule_table` that changes."""
    saving: float | None
    """Money under the cost objective, else the part of the peak that goes. None if none."""
    overloads: bool
    """Whether, alone, it would exceed a capacity."""


def summary(data: ReportData) -> Context:
    old, new = data.difference.before, data.result
    changes = _figure_changes(data, PROPOSED, new)
    cards = [key for keys in CARDS if (key := _first_among(keys, changes))]
    levers = {
        name: _figure_changes(data, name, design)
        for name, design in data.compromises.levers.items()
    }
    # Levers choose gains freely, and by default a search for the peak does not.
    keeps_margin_gains = new.network.gains == "margin" and new.settings.gains is None
    ways_to_act = {}
    if levers:
        no_change = _figure_changes(data, data.reference, old)
        proposal = "The proposal" if keeps_margin_gains else "Both: the proposal"
        ways_to_act = {"No change": no_change, **levers, proposal: changes}
    worse = {key: change for key, change in changes.items() if change.is_worse}
    if "replay_cost" in changes:  # the replay has the last word on the totals
        worse = {key: each for key, each in worse.items() if key not in ("total_cost", "stock")}
    # A part of a total that rose too would only repeat it.
    named = [change for change in worse.values() if change.figure.part_of not in worse]
    # Under another objective no lever was chosen to save money, so none is recommended for that.
    is_about_cost = leading_figure(new.network).unit is MONEY
    unit = new.network.time_unit
    return {
        "differing": differing_data(old.network, new.network),
        "is_about_cost": is_about_cost,
        "changes": changes,
        "totals": {change.figure.part_of for change in changes.values()} & set(changes),
        "has_money": any(change.figure.unit is MONEY for change in changes.values()),
        "cards": [changes[key] for key in cards],
        "cost": changes.get(_first_among(COSTS, changes)),
        "has_safety_stock": has_deviations(new.network),
        "units_a_year": DAYS["years"] / DAYS[unit] if unit in DAYS else None,
        "falls_later": _falls_on_holdout(data),
        "keeps_today": keeps_today(data),
        "replay_warnings": [each for each in replay_warnings(new) if each != no_saving(new)],
        "target": service_target(new.network),
        "worse": sorted(named, key=lambda change: change.figure.unit is not SERVICE),
        "loses_service": _loses_service(changes),
        "full": nearly_full(new),
        "safer": _safer_lever(data, levers) if is_about_cost and _loses_service(changes) else None,
        "levers": ways_to_act,
        "keeps_margin_gains": keeps_margin_gains and new.search is not None,
        "calmer_rules": _calmer_rules(data) if keeps_margin_gains else None,
        "lever_figures": [
            changes[key].figure for key in dict.fromkeys([*cards, "fill_rate"]) if key in changes
        ],
        "first": [] if keeps_today(data) else first_changes(data.difference),
        "least_share": NOTICEABLE_PART,
        "has_causes": bool(warnings_of(new, data.designs.get("Before"))),
    }


def keeps_today(data: ReportData) -> bool:
    """Whether the advice is to keep the earlier design, and only to resize its stocks."""
    is_about_cost = leading_figure(data.result.network).unit is MONEY
    return bool(is_about_cost and data.saving and data.saving.recommended == "today")


def tables_of_changes(difference: Difference) -> Context:
    """As much as a page has room for: the lanes, a list for each firm, and the ordering rules."""
    firms = difference.sourcing.head(MOST_ROWS).groupby("firm", sort=False)
    old, new = difference.before.design.gain, difference.after.design.gain
    rules = difference.rule_changes("→")
    gains = [f"{number(old[firm])} → {number(new[firm])}" for firm in difference.retuned_firms]
    rules.insert(0, "Gain", gains)
    return {
        "firms": [lanes.to_dict("records") for _, lanes in firms],
        "rules": rules.head(MOST_ROWS),
    }


def first_changes(difference: Difference) -> list[FirstChange]:
    """The changes to begin with: the firms at which the proposal saves most if no other changes."""
    old, new, network = difference.before, difference.after, difference.after.network
    names, lanes = network.ordering_nodes, difference.sourcing
    old_rules, new_rules = difference.rules
    changed = {*lanes["firm"], *new_rules.index}
    flow = network.topology.sum_by_firm(evaluation_of(old).traffic + evaluation_of(new).traffic)
    firms = [firm for firm in np.argsort(-flow, kind="stable") if names[firm] in changed]
    tried = firms[: LANES_EVALUATED // network.topology.lane_count] if old.stable else []
    start = Evaluation(network, old.design)
    alone = {firm: Evaluation(network, _with_one_firm_changed(old, new, firm)) for firm in tried}
    savings = {firm: max(_saving(start, alone[firm]), 0) for firm in tried}

    def described(firm: int) -> FirstChange:
        name, rule = names[firm], {}
        if name in new_rules.index:
            entries = zip(new_rules.columns, old_rules.loc[name], new_rules.loc[name], strict=True)
            rule = {column: (str(was), str(now)) for column, was, now in entries if was != now}
        is_changed = (lanes["firm"] == name) & (lanes["is_moved"] | lanes["is_retimed"])
        excess = capacity_excess(network, alone[firm].flow) if firm in alone else {}
        overloads = any(part > FEASIBILITY_TOLERANCE for part in excess.values())
        own_lanes = lanes[is_changed].to_dict("records")
        return FirstChange(name, own_lanes, rule, savings.get(firm) or None, overloads)

    firms.sort(key=lambda firm: -savings.get(firm, 0))
    return [described(firm) for firm in firms[:FIRST_CHANGES_SHOWN]]


def _figure_changes(data: ReportData, name: str, design: Result) -> dict[str, Change]:
    """By key, from the design that would be replaced to this one. Money, stock and service lead."""
    difference = Difference(data.difference.before, design)
    changes = [difference.of(figure.key) for figure in figures_listed(design, "report")]
    if new := data.services.get(name):
        old = data.services.get(data.reference)
        if new.noise:
            in_stock = old.noise.in_stock if old and old.noise else math.nan
            changes.append(Change(FIGURES["in_stock"], in_stock, new.noise.in_stock))
        changes.append(
            Change(FILL_RATE, old.step.fill_rate if old else math.nan, new.step.fill_rate)
        )
    changes.sort(key=lambda change: not change.figure.is_headline)
    return {change.figure.key: change for change in changes}


def _falls_on_holdout(data: ReportData) -> bool:
    if data.holdout is None or data.reference not in data.holdout.replays:
        return False
    old, new = (data.holdout.replays[name][1].in_stock for name in (data.reference, PROPOSED))
    return Change(FIGURES["in_stock"], old, new).is_worse


def _first_among(keys: tuple[str, ...], changes: dict[str, Change]) -> str:
    return next((key for key in keys if key in changes), "")


def _loses_service(changes: dict[str, Change]) -> bool:
    """Replays have the same service by design. What else gets worse is listed apart."""
    if "replay_cost" in changes:
        return changes["in_stock"].is_worse
    return any(change.is_worse for change in changes.values() if change.figure.unit is SERVICE)


def _safer_lever(data: ReportData, levers: dict[str, dict[str, Change]]) -> Context | None:
    """The single lever that saves most without loss of service, and its changes."""
    savings = {}
    for name, changes in levers.items():
        cost = changes.get(_first_among(COSTS, changes))
        keeps_service = "fill_rate" in changes and not _loses_service(changes)
        if keeps_service and cost and cost.is_known and cost.after < cost.before:
            savings[name] = cost.before - cost.after
    if not savings:
        return None
    best = max(savings, key=lambda name: savings[name])
    difference = Difference(data.difference.before, data.compromises.levers[best])
    found = {"name": best, "saving": savings[best], "first": first_changes(difference)}
    return found | tables_of_changes(difference)


def _calmer_rules(data: ReportData) -> Change | None:
    """What new ordering rules alone give, if that is more than the proposal does."""
    if (rules := data.compromises.levers.get(LEVER_NAMES["rules"])) is None:
        return None
    key = objective_of(data.result.network).figure
    if not Difference(rules, data.result).of(key).is_worse:
        return None
    return Difference(data.difference.before, rules).of("peak" if key == "peak_db" else key)


def _with_one_firm_changed(old: Result, new: Result, firm: int) -> Design:
    topology = new.network.topology
    is_own_lane, is_firm = topology.customer == firm, np.arange(topology.firm_count) == firm
    old_times, new_times = (forecast_times(each.network, each.design) for each in (old, new))
    return Design(
        np.where(is_own_lane, new.design.share, old.design.share),
        np.where(is_own_lane, new.design.shortening, old.design.shortening),
        np.where(is_firm, new.design.gain, old.design.gain),
        np.where(is_firm, new_times, old_times),
    )


def _saving(start: Evaluation, changed: Evaluation) -> float:
    if leading_figure(start.network).unit is MONEY:
        return (start.total_cost or 0) - (changed.total_cost or 0)
    return float(-np.expm1(min(changed.peak.log_sigma - start.peak.log_sigma, 0)))
