"""The first screen: money, stock and service, and what to change first."""

import numpy as np
import pandas as pd
import pytest
from report_pages import shop, words, written

import scnd_bullwhip as sb
from scnd_bullwhip.reporting.report.opening import first_changes
from scnd_bullwhip.results.difference import Difference
from scnd_bullwhip.results.wording import number, percent

RULE = {"beta": 1, "forecast_method": "smoothing", "forecast_time": 4, "cover": 2}
PRICES = {"holding_cost": 0.05, "swing_cost": 2, "max_share": 1}


def shops(near, demand=(100,), capacity=np.nan, **settings):
    """Shops that buy the part ``near`` from a cheap mill, and the rest from a far and dear one."""
    names = [f"<i>shop {size}" for size in demand]
    lanes = [("mill", 2.0, 1.0, near), ("port", 6.0, 2.0, 1 - np.array(near))]
    edges = pd.concat(
        pd.DataFrame({"customer": names, "supplier": end, "lead_time": time}).assign(
            cost=cost, share=share, capacity=capacity if end == "mill" else np.nan
        )
        for end, time, cost, share in lanes
    )
    nodes = pd.DataFrame(
        {"node": names, "demand": demand, "gain": 0.4, "demand_autocorrelation": 0.8}
    )
    nodes["demand_std"] = 0.2 * nodes["demand"]
    return sb.from_frames(edges.reset_index(drop=True), nodes, **RULE, **PRICES, **settings)


@pytest.mark.filterwarnings("ignore:the mean demand leaves no room")
def test_a_saving_that_costs_service_is_offered_after_one_that_does_not(tmp_path):
    network = shops(0.5, capacity=100, objective="cost", min_crossover=0.1, max_load=1)
    best = sb.solve(network, solver="sqp", starts=1, jobs=1, replay=False)
    today = sb.evaluate(network)
    page = written(best, tmp_path)
    text = words(page, "summary")
    assert text.startswith("Begin with new ordering rules alone.")
    assert f"saves {number(today.total_cost - best.total_cost)} per time unit" in text
    assert "but service falls" in text
    assert "no spare capacity at mill -> <i>shop 100" in text
    assert "Buy 100% from mill, up from 50%. Stop buying from port." in text
    assert "New sourcing alone" in text
    assert not any(jargon in text for jargon in ("dB", "crossover", "radian", "--objective"))
    run = sb.simulate(best, limits=True, stock="advised", duration=2000)
    assert f"→ {percent(run.in_stock)} simulated; the target is 95%" in text
    assert "swings and safety stock cost" in words(page, "culprits")
    assert "ended at total costs between" in words(page, "verification")
    assert "<i>" not in page.read_text("utf-8")


def test_a_design_that_was_not_chosen_for_its_cost_says_what_it_costs(tmp_path):
    before, after = sb.evaluate(shops(0.8)), sb.evaluate(shops(0.2))
    text = words(written(after, tmp_path, before=before), "summary")
    assert f"costs an extra {number(after.total_cost - before.total_cost)}" in text
    assert "--objective cost" in text
    assert "Goods in transit 280 520 86% higher" in text  # 100·(0.8·2 + 0.2·6), and the reverse
    assert "Total cost:" in text.partition("What gets worse")[2]


def test_without_stock_columns_it_gives_transit_and_the_fill_rate(tmp_path):
    page = written(sb.evaluate(shop([0.2, 0.8])), tmp_path, before=shop([0.7, 0.3]))
    text = words(page, "summary")
    assert "Goods in transit: 5.2, up from 3.2." in text
    assert "Fill rate after a rise in demand" in text
    assert "For the answer in money, fill in demand_std" in text
    assert "Total cost" not in text
    assert "Target" not in words(page, "over_time")


def test_first_changes_are_ranked_by_what_each_saves_alone():
    def design(*near):
        return sb.evaluate(shops(near, demand=(300, 100, 50), objective="cost"))

    old, new = design(0.2, 0.2, 0.2), design(0.25, 0.9, 0.1)
    first = first_changes(Difference(old, new))
    assert [change.firm for change in first] == ["<i>shop 100", "<i>shop 300", "<i>shop 50"]
    assert first[0].saving == pytest.approx(old.total_cost - design(0.2, 0.9, 0.2).total_cost)
    assert first[2].saving is None
