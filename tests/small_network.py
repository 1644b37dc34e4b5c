"""Nine lanes that every solver solves in about a second or less."""

import functools

import pandas as pd

import scnd_bullwhip as sb

SOLVERS = ("ipopt", "sqp", "large")
LANES = pd.DataFrame(
    [
        ("shop", "near", 2, 4.0),
        ("shop", "far", 7, 1.0),
        ("shop", "mill", 11, 5.0),
        ("kiosk", "near", 3, 2.0),
        ("kiosk", "far", 5, 3.0),
        ("near", "mill", 3, 3.0),
        ("near", "mine", 8, 1.0),
        ("far", "mill", 4, 1.0),
        ("far", "mine", 6, 2.0),
    ],
    columns=["customer", "supplier", "lead_time", "cost"],
)
BUDGET = 2


def small_network(cells=None, nodes=None, **settings):
    """``cells`` gives columns of the lanes, as {column: {row: value}}."""
    edges = LANES.assign(**{name: pd.Series(column) for name, column in (cells or {}).items()})
    nodes = None if nodes is None else pd.DataFrame(nodes)
    return sb.from_frames(edges, nodes, **{"budget": BUDGET, **settings})


def solved(network, solver="sqp", **options):
    return sb.solve(network, solver=solver, **{"starts": 2, "jobs": 1, **options})


@functools.cache
def optimum():
    return solved(small_network(), starts=16)
