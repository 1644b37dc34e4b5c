"""The paper's equations written plainly from a result's tables, with none of the package's code."""

import numpy as np


def dense_matrix(result, omega):
    """T by frequency, ordering node and demand node, from a dense linear solve."""
    edges, nodes = result.edges, result.nodes.set_index("node")
    firms, period = list(result.network.ordering_nodes), result.settings.period
    s = 1j * omega if period is None else (np.exp(1j * omega * period) - 1) / period
    arrivals = np.zeros((len(omega), len(firms)), complex)
    routing = np.zeros((len(firms), len(firms)))
    for lane in edges.itertuples():
        customer, delay = firms.index(lane.customer), lane.lead_time - lane.shortening
        arrivals[:, customer] += lane.share * np.exp(-1j * omega * delay)
        if lane.supplier in firms:
            routing[firms.index(lane.supplier), customer] += lane.share
    gain = nodes["gain"][firms].to_numpy(float)
    beta = nodes["beta"][firms].to_numpy(float) if "beta" in nodes else 0.0
    nodal = (s[:, None] + gain) / (s[:, None] + gain * (beta + (1 - beta) * arrivals))
    identity = np.eye(len(firms))
    matrix = np.linalg.solve(identity - nodal[:, :, None] * routing, nodal[:, :, None] * identity)
    return matrix[:, :, [firms.index(name) for name in result.network.demand_nodes]]


def sigma_db(result, omega):
    return 20 * np.log10(np.linalg.svd(dense_matrix(result, omega), compute_uv=False)[:, 0])


def dense_peak_db(result, count=3000):
    """The highest of a fine grid, and of finer ones around its highest summits."""
    gain, period = result.design.gain, result.settings.period
    top = 8 * gain.max() if period is None else np.pi / period
    omega = np.geomspace(gain.min() / 20, top, count)
    heights = sigma_db(result, omega)
    summits = 1 + np.flatnonzero((heights[1:-1] >= heights[:-2]) & (heights[1:-1] >= heights[2:]))
    highest = summits[np.argsort(-heights[summits])[:3]]
    finer = np.linspace(omega[highest - 1], omega[highest + 1], 40).ravel()
    return sigma_db(result, np.append(finer, omega[heights.argmax()])).max()
