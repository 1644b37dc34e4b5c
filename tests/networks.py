"""Networks for the tests."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import scnd_bullwhip as sb

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")


def from_lanes(*lanes, nodes=None, **settings):
    """Lanes are (customer, supplier, lead_time), optionally followed by a share."""
    columns = ["customer", "supplier", "lead_time", "share"][: len(lanes[0])]
    nodes = None if nodes is None else pd.DataFrame(nodes)
    return sb.from_frames(pd.DataFrame(lanes, columns=columns), nodes, **settings)


def irregular(seed, size=8, **settings):
    """A DAG with skipped tiers, parallel lanes, sole suppliers, inner demand and β by node."""
    rng = np.random.default_rng(seed)
    lanes = [
        (f"n{customer}", f"n{supplier}", rng.uniform(1, 10), rng.uniform(1, 5))
        for customer in range(size - 2)
        for supplier in rng.integers(customer + 1, size, rng.integers(1, 4))
    ]
    edges = pd.DataFrame(lanes, columns=["customer", "supplier", "lead_time", "cost"])
    edges = edges.sample(frac=1, random_state=seed)
    nodes = pd.DataFrame({"node": [f"n{k}" for k in range(size - 2)]})
    nodes["demand"] = rng.uniform(1, 3, size - 2) * (rng.random(size - 2) < 0.4)
    nodes.loc[0, "demand"] = 1.0
    nodes["beta"] = rng.uniform(0, 0.2, size - 2) * (rng.random(size - 2) < 0.5)
    return sb.from_frames(edges, nodes, **settings)
