"""The load on each capacity, and how many of its standard deviations a design keeps spare.

mean load + safety_capacity × the standard deviation of that load ≤ capacity
"""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.network import Network, minimizes_cost
from scnd_bullwhip.network.settings import Settings


@dataclass(frozen=True, eq=False)
class Loads:
    """A row for each capacity: those of lanes, of nodes, and of sites that share one.

    A node's load is what it is asked to ship, since that is what its capacity holds back.
    """

    matrix: sparse.csr_array
    """By row and lane: the load from one unit that is ordered on the lane."""
    outside: sparse.csr_array
    """By row and firm: the same for outside demand."""
    capacity: Floats
    subjects: list[str]

    def mean(self, flow: Floats, demand: Floats) -> Floats:
        return self.matrix @ flow + self.outside @ demand


_loads: WeakKeyDictionary[Network, Loads] = WeakKeyDictionary()


def loads_of(network: Network) -> Loads:
    if network in _loads:
        return _loads[network]
    topology, of_lanes, of_nodes = network.topology, network.lanes.capacity, network.firms.capacity
    lanes, nodes = np.flatnonzero(np.isfinite(of_lanes)), np.flatnonzero(np.isfinite(of_nodes))
    own = sparse.eye_array(topology.lane_count, format="csr")[lanes]
    sold = sparse.eye_array(topology.node_count, topology.firm_count, format="csr")[nodes]
    shipped, shared = topology.routing.matrix.T.tocsr()[nodes], shared_loads(network)
    before, after = (sparse.csr_array((each.shape[0], sold.shape[1])) for each in (own, shared))
    subjects = [lane_label(network, k) for k in lanes.tolist()] + [topology.names[k] for k in nodes]
    _loads[network] = Loads(
        matrix=sparse.vstack([own, shipped, shared], format="csr"),
        outside=sparse.vstack([before, sold, after], format="csr"),
        capacity=np.hstack([of_lanes[lanes], of_nodes[nodes], network.shared.capacity]),
        subjects=[*subjects, *network.shared.sites],
    )
    return _loads[network]


def shared_loads(network: Network) -> sparse.csr_array:
    """By site that has a shared capacity, and by lane: how much of it one unit takes."""
    shared, lanes = network.shared, np.flatnonzero(network.shared.of_lane >= 0)
    shape = len(shared.sites), network.topology.lane_count
    return sparse.csr_array((shared.use[lanes], (shared.of_lane[lanes], lanes)), shape)


def lane_label(network: Network, lane: int) -> str:
    topology = network.topology
    supplier, customer = (
        topology.names[topology.supplier[lane]],
        topology.site[topology.customer[lane]],
    )
    return f"{supplier} -> {customer} (row {network.edge_table.rows[lane]})"


def safety_factors(network: Network) -> Floats:
    """By capacity: the setting, or else what a search assumed. 0 where no load can vary."""
    given, assumed = network.settings.safety_capacity, network.default_safety
    factor = (0.0 if assumed is None else assumed) if given is None else given
    return factor * (loads_of(network).capacity > 0) * loads_vary(network)


def loads_vary(network: Network) -> bool:
    """A firm that counts all its goods in transit does not react to late deliveries."""
    reacts = np.isfinite(network.lanes.shape) & (network.firms.beta[network.topology.customer] < 1)
    return bool(network.demand.has_history or network.demand.varies.any() or reacts.any())


def service_factor(network: Network) -> float:
    """z, the normal quantile of the markets' highest service level."""
    return float(network.firms.safety_factor[network.demand.markets].max())


def with_default_safety(network: Network) -> Network:
    """For a new design: the cheapest one fills its capacities, unless it must keep some spare.

    Whoever gives ``max_load`` has said how much. `changed_settings` records a ``max_load`` of 1.
    """
    settings = network.settings
    is_open = settings.safety_capacity is None and settings.max_load == Settings.max_load
    if is_open and minimizes_cost(network) and loads_vary(network):
        count = len(loads_of(network).capacity)
        if count:
            return replace(network, default_safety=np.full(count, service_factor(network)))
    return network if network.default_safety is None else replace(network, default_safety=None)


def without_safety_capacity(network: Network) -> Network:
    if network.default_safety is None and not network.settings.safety_capacity:
        return network
    settings = replace(network.settings, safety_capacity=0.0)
    return replace(network, settings=settings, default_safety=None)
