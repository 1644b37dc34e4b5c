"""The steady state of a design: flows, their cost, and how well the network hangs together."""

import numpy as np
from scipy import sparse

from scnd_bullwhip.evaluation.propagation import Coupling
from scnd_bullwhip.network.arrays import Floats
from scnd_bullwhip.network.errors import ignoring_warnings
from scnd_bullwhip.network.network import Network

MOST_DENSE_NODES = 1500
"""Above this many nodes a dense eigenvalue solve is too slow. Found by trial."""


def steady_flow(network: Network, share: Floats) -> Floats:
    """The flow on each lane that the mean demands cause."""
    orders = Coupling(network.topology, share).steady_orders(network.demand.mean)
    return share * orders[network.topology.customer]


def shares_of_flow(network: Network, flow: Floats, idle_share: Floats) -> Floats:
    """The shares that cause ``flow``. A firm without any flow takes ``idle_share``."""
    topology = network.topology
    orders = topology.sum_by_firm(flow)[topology.customer]
    # Orders under 1e-12 of all demand are rounding error.
    is_active = orders > 1e-12 * network.demand.mean.sum()
    return np.where(is_active, flow / np.where(is_active, orders, 1), idle_share)


def freight_cost(network: Network, flow: Floats) -> float | None:
    cost = network.lanes.cost
    return None if cost is None else float(cost @ flow)


def algebraic_connectivity(network: Network, share: Floats) -> float:
    """λ₂ of the Laplacian of the undirected graph weighted by the shares: equation (32)."""
    from scipy.sparse import csgraph, linalg

    topology, routing = network.topology, network.topology.routing
    size, is_used = topology.node_count, share[routing.lane] > 0
    lane = routing.lane[is_used]
    ends = topology.customer[lane], routing.stock[is_used]
    weights = sparse.csr_array((share[lane], ends), shape=(size, size))
    if csgraph.connected_components(weights, directed=False)[0] > 1:
        return 0.0
    laplacian = sparse.csc_array(csgraph.laplacian(weights + weights.T))
    if size <= MOST_DENSE_NODES:
        return float(np.linalg.eigvalsh(laplacian.toarray())[1])

    # LOBPCG converges fast on a well-connected graph. Any other graph has a sparse factorization,
    # so shift-and-invert is the fallback. The block of 3 and the limits were found by trial.
    start = np.random.default_rng(0).normal(size=(size, 3))
    with ignoring_warnings(rf"{__name__}|scipy\..*lobpcg"):  # convergence is checked below
        values, vectors = linalg.lobpcg(
            laplacian,
            start,
            M=sparse.diags_array(1 / laplacian.diagonal()),
            Y=np.ones((size, 1)),
            tol=1e-7,
            maxiter=1000,
            largest=False,
        )
    value, vector = values.min(), vectors[:, values.argmin()]
    # The residual bounds the error of the eigenvalue, here at 0.1%.
    if np.linalg.norm(laplacian @ vector - value * vector) < 1e-3 * value:
        return float(value)
    # The shift is just below 0, because the Laplacian itself is singular.
    lowest = linalg.eigsh(laplacian, k=2, sigma=-1e-9, v0=start[:, 0], return_eigenvectors=False)
    return float(max(lowest.max(), 0))
