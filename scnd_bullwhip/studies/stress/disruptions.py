"""What can befall a design whose gains are held: other lead times, and lost lanes."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.firm import NEGLIGIBLE_SHARE
from scnd_bullwhip.network.arrays import Flags, Floats, Indices
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.results.wording import number


class Impact(NamedTuple):
    peak_db: float
    """Infinite if a firm is unstable, and NaN if no demand can be served."""
    stranded_demand: float = 0.0


@dataclass(frozen=True, eq=False)
class Delay:
    """The lead times of some lanes, as operated, are multiplied by ``factors``."""

    lanes: Indices | slice
    factors: Floats

    def strike(self, network: Network, design: Design) -> Impact:
        lead_time = network.lanes.delay(design.shortening)
        lead_time[self.lanes] = network.time.scaled_delay(lead_time[self.lanes], self.factors)
        return Impact(Evaluation(network, design, lead_time).peak.db)


@dataclass(frozen=True, eq=False)
class Loss:
    """One lane is lost, or one supplier's site with all its lanes and items."""

    lane: int | None = None
    site: str | None = None

    def strike(self, network: Network, design: Design) -> Impact:
        is_open, is_cut_off = cascade(network, design.share, *self._lost(network))
        demand = network.demand.mean
        stranded = float(demand @ is_cut_off)
        if not demand[~is_cut_off].any():
            return Impact(np.nan, stranded)
        # A firm that is cut off keeps its shares, which is harmless: no order reaches it.
        is_open |= is_cut_off[network.topology.customer]
        rerouted = dataclasses.replace(design, share=moved_shares(network, design.share, is_open))
        remains = dataclasses.replace(network, demand=network.demand.without(is_cut_off))
        return Impact(Evaluation(remains, rerouted).peak.db, stranded)

    def items_hit(self, network: Network, design: Design) -> tuple[str, str]:
        """The sold items whose demand is stranded, with how much, and those whose supply moves."""
        topology, demand = network.topology, network.demand.mean
        is_open, is_cut_off = cascade(network, design.share, *self._lost(network))
        is_stranded, items = is_cut_off & (demand > 0), topology.item[: len(demand)]
        stranded = pd.Series(demand[is_stranded]).groupby(items[is_stranded], sort=False).sum()
        moved = sold_items(network, served_over(network, design.share, ~is_open) & ~is_cut_off)
        return ", ".join(f"{k} ({number(v)})" for k, v in stranded.items()), ", ".join(moved)

    def _lost(self, network: Network) -> tuple[Flags, Flags]:
        topology = network.topology
        return np.arange(topology.lane_count) == self.lane, topology.site == self.site


def cascade(network: Network, share: Floats, is_lost: Flags, is_down: Flags) -> tuple[Flags, Flags]:
    """The lanes still open and the firms cut off, once these lanes and nodes are gone.

    A firm without supply supplies nobody, and nothing is made without all its parts.
    """
    topology, is_down = network.topology, is_down.copy()
    is_open = usable_lanes(network, share) & ~is_lost & ~is_down[topology.customer]
    while True:
        is_open &= ~topology.routing.draws_on(is_down)
        is_cut_off = topology.sum_by_firm(is_open) == 0
        if not (is_cut_off & ~is_down[: len(is_cut_off)]).any():
            return is_open, is_cut_off
        is_down[: len(is_cut_off)] |= is_cut_off


def served_over(network: Network, share: Floats, lanes: Flags) -> Flags:
    """The firms some of whose goods, or of their parts, come over these lanes."""
    topology, is_used = network.topology, share > NEGLIGIBLE_SHARE
    is_served = np.zeros(topology.node_count, bool)
    while not is_served[reached := topology.customer[lanes & is_used]].all():
        is_served[reached] = True
        lanes = topology.routing.draws_on(is_served)
    return is_served[: topology.firm_count]


def sold_items(network: Network, firms: Flags) -> list[str]:
    items = network.topology.item[: len(firms)]
    return list(dict.fromkeys(items[firms & (network.demand.mean > 0)]))


def usable_lanes(network: Network, share: Floats) -> Flags:
    """A lane capped at 0 takes over nothing, unless it is in use already."""
    return (network.lanes.max_share > 0) | (share > 0)


def moved_shares(network: Network, share: Floats, is_open: Flags) -> Floats:
    """The open lanes take over in proportion to their shares, or evenly if none was in use."""
    topology = network.topology
    has_lane_in_use = topology.sum_by_firm(share * is_open) > NEGLIGIBLE_SHARE
    weight = np.where(has_lane_in_use[topology.customer], share, 1.0) * is_open
    return weight / topology.sum_by_firm(weight)[topology.customer]
