"""Everything that is measured of one design."""

from functools import cached_property

import numpy as np

from scnd_bullwhip.evaluation import costs, flows, margins, norms, variances
from scnd_bullwhip.evaluation.response import Response
from scnd_bullwhip.network.arrays import Flags, Floats
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.network.loads import loads_of, safety_factors
from scnd_bullwhip.network.network import Network


class Evaluation:
    """Each figure is computed when it is first asked for.

    ``lead_time`` replaces the design's own, with its gains held.
    """

    def __init__(self, network: Network, design: Design, lead_time: Floats | None = None) -> None:
        self.network = network
        self.design = design
        self.lead_time = network.lanes.delay(design.shortening) if lead_time is None else lead_time
        self.response = Response(network, design, lead_time)

    @cached_property
    def is_stable(self) -> Flags:
        return margins.is_stable(self.response.loops, self.design.gain)

    @cached_property
    def disk_margin(self) -> Floats:
        """0 at an unstable firm, whatever the formula gives."""
        return margins.disk_margins(self.response.loops, self.design.gain) * self.is_stable

    @cached_property
    def crossover(self) -> Floats:
        return margins.crossovers(self.response.loops, self.design.gain)

    @cached_property
    def peak(self) -> norms.Peak:
        if not self.is_stable.all():
            return norms.Peak(np.inf, np.nan)
        return norms.find_peak(self.response)

    @property
    def peak_db(self) -> float:
        return self.peak.db

    @cached_property
    def log_h2_norm(self) -> float:
        return norms.log_h2_norm(self.response) if self.is_stable.all() else np.inf

    @cached_property
    def flow(self) -> Floats:
        return flows.steady_flow(self.network, self.design.share)

    @property
    def traffic(self) -> Floats:
        """The flow in sold units' worth of each item, by which lanes are more or less busy."""
        return self.network.topology.lanes_in_sold_units(self.flow)

    @property
    def freight_cost(self) -> float | None:
        return flows.freight_cost(self.network, self.flow)

    @property
    def goods_in_transit(self) -> float:
        """Little's law: flow times lead time."""
        return float(self.flow @ self.lead_time)

    @cached_property
    def _deviations(self) -> tuple[variances.Deviations, Floats]:
        if not self.is_stable.all():
            of_firms = variances.Deviations(*np.full((3, len(self.is_stable)), np.inf))
            return of_firms, np.full(len(self.mean_load), np.inf)
        return variances.deviations(self.response, self.design.share, self.flow)

    @property
    def deviations(self) -> variances.Deviations:
        return self._deviations[0]

    @property
    def mean_load(self) -> Floats:
        """This and the next three are by capacity."""
        return loads_of(self.network).mean(self.flow, self.network.demand.mean)

    @property
    def load_std(self) -> Floats:
        return self._deviations[1]

    @property
    def load(self) -> Floats:
        """What the capacity must cover: the mean, and ``safety_capacity`` deviations."""
        factor = safety_factors(self.network)
        return self.mean_load + factor * np.where(factor > 0, self.load_std, 0)

    @property
    def safety_capacity(self) -> Floats:
        """How many deviations of the load are spare. Infinite if it does not vary."""
        spare = np.maximum(loads_of(self.network).capacity - self.mean_load, 0)
        return np.divide(spare, self.load_std, np.full(len(spare), np.inf), where=self.load_std > 0)

    @cached_property
    def safety_stock(self) -> Floats:
        factor = self.network.firms.safety_factor
        return factor * np.where(factor > 0, self.deviations.inventory, 0)

    @cached_property
    def costs(self) -> "costs.Costs":
        return costs.costs_of(self)

    @property
    def total_cost(self) -> float | None:
        return float(np.sum(self.costs)) if costs.has_costs(self.network) else None

    @property
    def budget_spent(self) -> float:
        return float(self.network.lanes.shortening_cost @ self.design.shortening)

    @cached_property
    def algebraic_connectivity(self) -> float:
        return flows.algebraic_connectivity(self.network, self.design.share)
