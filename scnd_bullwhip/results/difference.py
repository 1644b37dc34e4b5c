"""Two designs of one network, before and after: figure by figure, lane by lane, firm by firm."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.flows import steady_flow
from scnd_bullwhip.network.arrays import Flags
from scnd_bullwhip.network.design import forecast_times
from scnd_bullwhip.network.errors import refuse
from scnd_bullwhip.network.network import Network, has_todays_design, lane_ends
from scnd_bullwhip.results.equal_service import besides_purchases
from scnd_bullwhip.results.figures import FIGURES, Figure
from scnd_bullwhip.results.rules import rule_table
from scnd_bullwhip.results.wording import MISSING, NOTICEABLE_PART

if TYPE_CHECKING:
    from scnd_bullwhip.results.result import Result

SLIVER = 0.0005
"""A smaller share prints as 0.0%, and so its flow is given as 0."""
WITH_PURCHASES = "total_cost", "replay_cost", "holdout_cost", "purchase_cost"


@dataclass(frozen=True)
class Change:
    """One figure, before and after. It is NaN where a design does not have it."""

    figure: Figure
    before: float
    after: float
    stake: float | None = None
    """Of a figure that purchases dominate: the cost besides them, against which it is judged."""

    @property
    def is_known(self) -> bool:
        """Not if a design lacks the figure, or is unstable so that the figure has no bound."""
        return math.isfinite(self.before) and math.isfinite(self.after)

    @property
    def is_worse(self) -> bool:
        """Noticeably so."""
        if self.figure.better is None or not self.is_known:
            return False
        rise = self.after - self.before
        loss = rise if self.figure.better == "lower" else -rise
        return loss > (self.figure.unit.noticeable or NOTICEABLE_PART * (self.stake or self.before))

    @property
    def in_words(self) -> str:
        """Such as ``12% higher``. With a ``stake`` it is in money."""
        rise = self.after - self.before
        if self.is_known and self.stake and abs(rise) > NOTICEABLE_PART * self.stake:
            return f"{self.figure.written(abs(rise))} {'higher' if rise > 0 else 'lower'}"
        return self.figure.unit.compare(self.after, self.before) if self.is_known else MISSING


@dataclass(frozen=True, eq=False)
class Difference:
    """Nothing is computed until it is asked for, since a large network's peak takes time."""

    before: "Result"
    after: "Result"

    def of(self, key: str) -> Change:
        figure = FIGURES[key]
        values = figure.of(self.before), figure.of(self.after)
        before, after = (math.nan if value is None else value for value in values)
        return Change(
            figure, before, after, stake_of(self.before) if key in WITH_PURCHASES else None
        )

    @cached_property
    def is_active(self) -> Flags:
        """By firm: whether it gets orders afterwards. If not, nothing that it does matters."""
        return self.after.network.topology.sum_by_firm(self.after._evaluation.flow) > 0

    @cached_property
    def lanes(self) -> pd.DataFrame:
        """Every lane's old and new share, lead time and flow, and which change noticeably."""
        network = self.after.network
        lanes = lane_ends(network, "customer", "supplier", "mode")
        lanes["firm"] = network.edge_table.nodes("customer")
        lanes["row"] = network.edge_table.rows
        for age, result in (("old", self.before), ("new", self.after)):
            lanes[f"{age}_share"] = result.design.share
            lanes[f"{age}_lead_time"] = result._evaluation.lead_time
            lanes[f"{age}_flow"] = result._evaluation.flow * (result.design.share >= SLIVER)
        return lanes.assign(
            is_moved=abs(lanes["new_share"] - lanes["old_share"]) >= NOTICEABLE_PART,
            is_retimed=abs(lanes["new_lead_time"] / lanes["old_lead_time"] - 1) >= NOTICEABLE_PART,
        )

    @cached_property
    def sourcing(self) -> pd.DataFrame:
        """The ``lanes`` that are or were in use at each active firm that changes one.

        A firm's lanes stand together, and the firm that moves the most flow comes first.
        """
        lanes, topology = self.lanes, self.after.network.topology
        old_share, new_share = self.before.design.share, self.after.design.share
        is_changed = topology.sum_by_firm((lanes["is_moved"] | lanes["is_retimed"]).to_numpy()) > 0
        is_used = np.maximum(old_share, new_share) >= NOTICEABLE_PART
        is_listed = (is_changed & self.is_active)[topology.customer]
        is_listed &= is_used | lanes["is_retimed"].to_numpy()
        orders = topology.sum_by_firm(self.after._evaluation.traffic)
        moved_flow = topology.sum_by_firm(abs(new_share - old_share)) * orders
        order = np.lexsort((-new_share, topology.customer, -moved_flow[topology.customer]))
        return lanes.iloc[order[is_listed[order]]]

    @cached_property
    def retuned_firms(self) -> list[int]:
        """The firms whose gain or forecast time changes noticeably, the largest change first.

        Among equal changes the busiest firm leads. One with a negligible flow is left out.
        """
        network, old, new = self.after.network, self.before.design, self.after.design
        flow = steady_flow(network, new.share * (new.share >= NOTICEABLE_PART))
        orders = network.topology.in_sold_units(network.topology.sum_by_firm(flow))
        times = forecast_times(network, new) / forecast_times(network, old)
        change = np.fmax(abs(np.log(new.gain / old.gain)), abs(np.log(times))) * (orders > 0)
        order = np.lexsort((-orders.round(9), -change.round(3)))  # so that near ties are ties
        return order[change[order] >= NOTICEABLE_PART].tolist()

    @cached_property
    def rules(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The old and the new `rule_table` of the ``retuned_firms``, with the same columns."""
        old = rule_table(self.before.network, self.before.design).iloc[self.retuned_firms]
        new = rule_table(self.after.network, self.after.design).iloc[self.retuned_firms]
        return old.reindex_like(new).fillna(new), new

    def rule_changes(self, arrow: str) -> pd.DataFrame:
        """The two ``rules`` as one table, with both entries where they differ."""
        old, new = self.rules
        return new.where(old == new, old + f" {arrow} " + new)


def stake_of(result: "Result") -> float | None:
    """Its cost besides purchases. None without purchases, or without a finite rest."""
    if not besides_purchases(result):
        return None
    rest = (result.total_cost or 0) - (result.purchase_cost or 0)
    return rest if math.isfinite(rest) else None


def against_today(result: "Result") -> Difference | None:
    """Of a proposal from the design in its tables. None for other results, or without one."""
    if result._is_proposal and has_todays_design(result.network) and result._today:
        return Difference(result._today, result)
    return None


def require_same_lanes(old: Network, new: Network) -> None:
    ends = [lane_ends(each, "customer", "supplier").to_numpy().tolist() for each in (old, new)]
    if ends[0] != ends[1]:
        mend = "Give two designs of one network, with the lanes in the same order"
        raise refuse("the two designs do not have the same lanes", mend)
