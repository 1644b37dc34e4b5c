"""The limits beyond shares and budget, in the one form that every solver and verification read.

To add a limit on flows or crossovers, write its function here and list it in `limits_of`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from scipy import sparse

from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.loads import lane_label, loads_of, safety_factors, shared_loads
from scnd_bullwhip.network.network import Network
from scnd_bullwhip.network.table import Table

Quantity = Literal["flow", "crossover", "overgain", "load", "goods_in_transit", "peak_db"]
DB_PER_NEPER = 20 / np.log(10)


@dataclass(frozen=True, eq=False)
class Limit:
    """``matrix @ quantity <= bound``, for a quantity of the lanes, the firms or the whole."""

    name: str
    quantity: Quantity
    matrix: sparse.csr_array
    bound: Floats
    scale: Floats
    """The size against which each row's excess is measured."""
    subjects: Sequence[str]
    """What each row limits, in words for messages."""
    setting: str | None = None
    """The setting that holds the bound, if one does."""
    table: Table | None = None
    """The table whose ``capacity`` column holds the bounds, if one does."""

    def excess(self, quantities: Mapping[Quantity, Floats]) -> Floats:
        """How far each row is over its bound, as a fraction; negative where it has room."""
        return (self.matrix @ quantities[self.quantity] - self.bound) / self.scale


def limits_of(network: Network) -> list[Limit]:
    """Those on the peak and the loads come last, as their rows do in the CasADi program."""
    of_flows = _cost_ceiling, _lane_capacities, _node_capacities, _site_capacities
    makers = (*of_flows, _crossover_floor, _totals, _safety_capacity)
    return [limit for make in makers for limit in make(network)]


def crossover_samples(network: Network) -> Floats:
    """Frequencies up to the floor. A firm meets the floor if |L| ≥ 1 at all of them.

    The crossover itself jumps where routes cancel, so solvers stand floor·min |L| in for it.
    """
    floor = min(network.settings.min_crossover or 0, network.time.top_frequency)
    # About 38 samples to each turn of the longest lane's phase, at most 200. Found by trial.
    count = int(np.clip(6 * floor * network.lanes.lead_time.max(), 1, 200))
    return floor * np.arange(1, count + 1) / count


def whole_capacities(network: Network) -> list[Limit]:
    """Whatever ``max_load`` says: a simulation may use all of each."""
    whole = replace(network, settings=replace(network.settings, max_load=1.0))
    return [*_lane_capacities(whole), *_node_capacities(whole), *_site_capacities(whole)]


def has_safety_capacity(network: Network) -> bool:
    is_asked = network.settings.safety_capacity or network.default_safety is not None
    return bool(is_asked and safety_factors(network).any())


def _flow_limit(
    network: Network, name: str, matrix: Any, bound: Floats, subjects: Sequence[str], **origin: Any
) -> Limit:
    if "table" in origin:  # a capacity
        matrix = matrix / network.settings.max_load
    # A bound of 0 gives no scale, so the most that the row could reach stands in.
    typical = abs(matrix).max() * network.demand.mean.sum()
    scale = np.where(bound > 0, bound, typical or 1.0)
    return Limit(name, "flow", sparse.csr_array(matrix), bound, scale, subjects, **origin)


def _cost_ceiling(network: Network) -> Iterator[Limit]:
    ceiling, cost = network.settings.max_cost, network.lanes.cost
    if isinstance(ceiling, float) and cost is not None:
        name, bound = "max_cost", np.array([ceiling])
        yield _flow_limit(network, name, cost[None], bound, ["the freight cost"], setting=name)


def _lane_capacities(network: Network) -> Iterator[Limit]:
    capacity, table = network.lanes.capacity, network.edge_table
    lanes = np.flatnonzero(np.isfinite(capacity))
    if lanes.size:
        matrix = sparse.eye_array(len(capacity), format="csr")[lanes]
        labels = [lane_label(network, lane) for lane in lanes.tolist()]
        yield _flow_limit(network, "lane capacity", matrix, capacity[lanes], labels, table=table)


def _node_capacities(network: Network) -> Iterator[Limit]:
    topology, capacity, table = network.topology, network.firms.capacity, network.node_table
    nodes = np.flatnonzero(np.isfinite(capacity))
    if nodes.size:
        # What passes through a firm is what it orders; through a source, what it ships.
        lanes = np.arange(topology.lane_count)
        ordered = sparse.csr_array((np.ones(len(lanes)), (topology.customer, lanes)))
        shipped = topology.routing.matrix[:, topology.firm_count :].T
        matrix = sparse.vstack([ordered, shipped], format="csr")[nodes]
        names = [topology.names[node] for node in nodes]
        yield _flow_limit(network, "node capacity", matrix, capacity[nodes], names, table=table)


def _site_capacities(network: Network) -> Iterator[Limit]:
    if sites := network.shared.sites:
        matrix, capacity, table = shared_loads(network), network.shared.capacity, network.node_table
        yield _flow_limit(network, "site capacity", matrix, capacity, sites, table=table)


def _safety_capacity(network: Network) -> Iterator[Limit]:
    if has_safety_capacity(network):
        loads, rows = loads_of(network), np.flatnonzero(safety_factors(network))
        matrix, bound = (
            sparse.eye_array(len(loads.capacity), format="csr")[rows],
            loads.capacity[rows],
        )
        subjects = [loads.subjects[row] for row in rows.tolist()]
        yield Limit("safety_capacity", "load", matrix, bound, bound, subjects)


def _crossover_floor(network: Network) -> Iterator[Limit]:
    if network.settings.min_crossover is not None:
        floor = np.full(network.topology.firm_count, network.settings.min_crossover)
        matrix = -sparse.eye_array(len(floor), format="csr")
        name, firms = "min_crossover", network.ordering_nodes
        yield Limit(name, "crossover", matrix, -floor, floor, firms, setting=name)


def _totals(network: Network) -> Iterator[Limit]:
    def ceiling(name: str, quantity: Quantity, bound: float, scale: float, subject: str) -> Limit:
        ends = np.array([bound]), np.array([scale])
        return Limit(name, quantity, sparse.csr_array([[1.0]]), *ends, [subject], setting=name)

    if isinstance(goods := network.settings.max_transit, float):
        yield ceiling("max_transit", "goods_in_transit", goods, goods, "the goods in transit")
    if (peak_db := network.settings.max_peak) is not None:
        # An excess in nepers is about the relative excess of the peak as a factor.
        yield ceiling("max_peak", "peak_db", peak_db, DB_PER_NEPER, "the peak")
