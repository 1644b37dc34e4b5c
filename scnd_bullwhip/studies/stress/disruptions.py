"""What can befall a design whose gains are held: other lead times, and lost lanes."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.evaluation.firm import NEGLIGIBLE_SHARE
from scnd_bullwhip.network.arrays import Flags, Floats, Indices
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.network import Network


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
    """One lane is lost, or one supplier with all its lanes."""

    lane: int | None = None
    supplier: int | None = None

    def strike(self, network: Network, design: Design) -> Impact:
        is_open, is_cut_off = self._cascade(network, design)
        demand = network.demand.mean
        stranded = float(demand @ is_cut_off)
        if not demand[~is_cut_off].any():
            return Impact(np.nan, stranded)
        # A firm that is cut off keeps its shares, which is harmless: no order reaches it.
        is_open |= is_cut_off[network.topology.customer]
        rerouted = dataclasses.replace(design, share=moved_shares(network, design.share, is_open))
        remains = dataclasses.replace(network, demand=network.demand.without(is_cut_off))
        return Impact(Evaluation(remains, rerouted).peak.db, stranded)

    def _cascade(self, network: Network, design: Design) -> tuple[Flags, Flags]:
        """The lanes still open and the firms cut off. A firm without supply supplies nobody."""
        topology = network.topology
        is_usable = usable_lanes(network, design.share)
        is_open = is_usable & (np.arange(topology.lane_count) != self.lane)
        is_down = np.arange(topology.node_count) == self.supplier
        is_cut_off = is_down[: topology.firm_count]
        while True:
            is_open &= ~topology.routing.draws_on(is_down)
            newly = (topology.sum_by_firm(is_open) == 0) & ~is_cut_off
            if not newly.any():
                return is_open, is_cut_off
            is_cut_off |= newly


def usable_lanes(network: Network, share: Floats) -> Flags:
    """A lane capped at 0 takes over nothing, unless it is in use already."""
    return (network.lanes.max_share > 0) | (share > 0)


def moved_shares(network: Network, share: Floats, is_open: Flags) -> Floats:
    """The open lanes take over in proportion to their shares, or evenly if none was in use."""
    topology = network.topology
    has_lane_in_use = topology.sum_by_firm(share * is_open) > NEGLIGIBLE_SHARE
    weight = np.where(has_lane_in_use[topology.customer], share, 1.0) * is_open
    return weight / topology.sum_by_firm(weight)[topology.customer]
