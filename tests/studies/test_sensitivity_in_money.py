"""Slopes of the total cost against real moves, and shadow prices against solving again."""

import numpy as np
import pandas as pd
import pytest

import scnd_bullwhip as sb
from scnd_bullwhip.evaluation.gains import design_by_rule
from scnd_bullwhip.network.design import Design
from scnd_bullwhip.solvers.multipliers import converged
from scnd_bullwhip.solvers.task import task_for


def two_depots(capacity=np.nan, **settings):
    """Today the far depot gets no orders."""
    edges = pd.DataFrame(
        [
            ("shop", "near", 2, 0.5, 3.0, 0.6, np.nan),
            ("shop", "far", 5, np.nan, 1.0, 0.0, capacity),
            ("shop", "mill", 9, 2, 3.4, 0.4, np.nan),
            ("near", "mill", 3, np.nan, 1.0, 1.0, np.nan),
            ("far", "mill", 7, np.nan, 1.0, 1.0, np.nan),
        ],
        columns=["customer", "supplier", "lead_time", "lead_time_std", "cost", "share", "capacity"],
    )
    nodes = pd.DataFrame({"node": ["shop"], "demand": 10, "demand_std": 3})
    chosen = {"objective": "cost", "holding_cost": 0.1, "swing_cost": 0.5, "max_share": 1}
    chosen |= {"forecast_method": "smoothing", "forecast_time": 10, "cover": 2, "beta": 0.3}
    return sb.from_frames(edges, nodes, **chosen | settings)


@pytest.mark.parametrize("step", [None, 0.05])
def test_slopes_are_those_of_real_moves(step):
    today = sb.evaluate(two_depots(gains="margin"))
    found = sb.sensitivity(today, step=step, prices=False)
    network, (share, gain), size = (
        today.network,
        (today.design.share, today.design.gain),
        found.step,
    )
    assert found.to_dict()["unit"] == "money"

    def slope(design, size):
        return pytest.approx(
            (sb.evaluate(network, design).total_cost - today.total_cost) / size, 5e-3
        )

    for lane, row in found.lanes.head(3).iterrows():
        is_lane, is_own = np.arange(5) == lane, np.arange(5) < 3
        cut = is_lane * size * row.lead_time
        more = share + size * (is_lane - share * is_own) / (1 - row.share)
        for move, moved, extent in (
            ("shorten", (share, cut), cut.sum()),
            ("more_share", (more, 0 * cut), size),
        ):
            assert row[f"{move}_partial"] == slope(Design(*moved, gain), extent)
            assert row[f"{move}_total"] == slope(design_by_rule(network, *moved), extent)
    calmer = Design(share, np.zeros(5), gain * [1 - size, 1, 1])
    assert found.nodes["lower_gain"][0] == slope(calmer, size * gain[0])


@pytest.mark.parametrize(
    ("limit", "value", "others"),
    [
        ("budget", 1, {}),
        ("capacity", 7, {"max_load": 1}),
        ("max_cost", 25, {"holding_cost": 0.6}),
        ("max_transit", 95, {}),
        ("max_transit", 95, {"beta": 1}),
        ("max_peak", 3.5, {"beta": 1}),
        ("min_crossover", 0.04, {}),
        ("disk_margin", 0.6, {"gains": "margin", "min_crossover": None}),
        ("max_transit", 60, {"objective": "h2", "band": 1}),
    ],
)
def test_a_price_is_the_slope_of_the_optimum(limit, value, others):
    def solved(factor, start=None):
        network = two_depots(**{"min_crossover": 0.04, **others, limit: value * factor})
        network = task_for(network).network
        design = start or design_by_rule(network, np.array([0.3, 0.4, 0.3, 1, 1]), np.zeros(5))
        for _ in range(1 if start else 2):  # the second grid is drawn for the optimum
            design = converged(network, design)[0]
        return sb.evaluate(network, design)

    def objective(result):
        return 20 * np.log10(result.h2_norm) if "band" in others else result.total_cost

    optimum = solved(1)
    prices = sb.sensitivity(optimum).prices
    (price,) = prices["price"][prices["limit"].str.endswith(limit)]
    # From the optimum, since a price holds for one local optimum and there are several.
    above, below = (objective(solved(factor, optimum.design)) for factor in (1.005, 0.995))
    slope = (above - below) / (0.01 * value)
    assert abs(slope) > 1e-3
    assert price == pytest.approx(slope, rel=0.03)


def test_a_design_that_is_not_the_cheapest_gets_no_prices():
    found = sb.sensitivity(two_depots())
    assert found.prices.empty
    assert "% of the cost" in found.notes[-1]
