"""The changes to begin with: the firms at which the proposal gains most if no other changes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.verification import FEASIBILITY_TOLERANCE
from scnd_bullwhip.formulations.objectives import COST, objective_of
from scnd_bullwhip.network.design import Design, forecast_times
from scnd_bullwhip.network.limits import limits_of
from scnd_bullwhip.reporting.report.changes import Changes
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.results.rules import rule_table
from scnd_bullwhip.solvers.evaluating import evaluation_of

SHOWN = 3
LANES_EVALUATED = 2000
"""Firms tried, times the lanes of the network: about half a second. The busiest are tried first."""


@dataclass(frozen=True, eq=False)
class FirstChange:
    firm: str
    lanes: list[dict[Any, Any]]
    """Its rows of `Changes.lanes` that change."""
    rule: dict[str, tuple[str, str]]
    """The old and the new entry of each column of `rule_table` that changes."""
    gain: float | None
    """Money saved under the cost objective, else the part of the peak that goes. None if none."""
    overloads: bool
    """Whether, alone, it would exceed a capacity."""


def first_changes(old: Result, new: Result, changes: Changes) -> list[FirstChange]:
    network, names = new.network, np.array(new.network.ordering_nodes, dtype=object)
    flow = network.topology.sum_by_firm(evaluation_of(old).flow + evaluation_of(new).flow)
    changed = {*changes.lanes["customer"], *changes.gains.index}
    firms = [firm for firm in np.argsort(-flow, kind="stable") if names[firm] in changed]
    tried = firms[: LANES_EVALUATED // network.topology.lane_count] if old.stable else []
    alone = {firm: Evaluation(network, _with_one_firm(old, new, firm)) for firm in tried}
    start = Evaluation(network, old.design)
    gains = {firm: gain for firm in tried if (gain := _gain(start, alone[firm])) > 0}
    old_rules, new_rules = rule_table(old.network, old.design), rule_table(network, new.design)
    old_rules = old_rules.reindex_like(new_rules).fillna(new_rules)
    lanes = changes.lanes[changes.lanes["is_moved"] | changes.lanes["is_retimed"]]

    def described(firm: int) -> FirstChange:
        name = names[firm]
        entries = zip(new_rules, old_rules.iloc[firm], new_rules.iloc[firm], strict=True)
        return FirstChange(
            name,
            lanes[lanes["customer"] == name].to_dict("records"),
            {str(key): (a, b) for key, a, b in entries if a != b and name in changes.gains.index},
            gains.get(firm),
            firm in alone and _overloads(alone[firm]),
        )

    return [described(firm) for firm in sorted(firms, key=lambda f: -gains.get(f, 0))[:SHOWN]]


def _with_one_firm(old: Result, new: Result, firm: int) -> Design:
    topology = new.network.topology
    lanes, firms = topology.customer == firm, np.arange(topology.firm_count) == firm
    return Design(
        np.where(lanes, new.design.share, old.design.share),
        np.where(lanes, new.design.shortening, old.design.shortening),
        np.where(firms, new.design.gain, old.design.gain),
        np.where(firms, *(forecast_times(each.network, each.design) for each in (new, old))),
    )


def _gain(start: Evaluation, changed: Evaluation) -> float:
    if objective_of(start.network) is COST:
        return (start.total_cost or 0) - (changed.total_cost or 0)
    return float(-np.expm1(min(changed.peak.log_sigma - start.peak.log_sigma, 0)))


def _overloads(evaluation: Evaluation) -> bool:
    capacities = [limit for limit in limits_of(evaluation.network) if limit.table is not None]
    excesses = (limit.excess({"flow": evaluation.flow}) for limit in capacities)
    return any((excess > FEASIBILITY_TOLERANCE).any() for excess in excesses)
