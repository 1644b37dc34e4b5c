"""Stock, service and money: in a result, in what is saved, and in what is said of a proposal."""

import json
import math
from statistics import NormalDist

import pandas as pd
import pytest

import scnd_bullwhip as sb
from scnd_bullwhip.cli.summaries.design import show_design
from scnd_bullwhip.evaluation.evaluation import Evaluation

FIRMS_FIGURES = "order_std", "inventory_std", "safety_stock", "safety_stock_time", "bullwhip_ratio"
Z = NormalDist().inv_cdf(0.95)


def shop(share=(1.0, 0.0), cost=(3, 1), **cells):
    """Disney and Towill's firm, with a near lane of 2 periods and a far one of 12."""
    lanes = {"customer": "shop", "supplier": ["near", "far"], "lead_time": [2, 12], "share": share}
    firm = {"demand": 50, "demand_std": 10, "gain": 0.25, "holding_cost": 0.5, "swing_cost": 2}
    nodes = pd.DataFrame([{"node": "shop"} | firm | cells]).dropna(axis=1)
    edges = pd.DataFrame(lanes | ({"cost": cost} if cost else {}))
    return sb.from_frames(edges, nodes, period=1, beta=1, forecast_method="mean", max_share=1)


def inventory_std(periods):
    return 10 * math.sqrt(periods + 4**2 / (2 * 4 - 1))


def test_a_firms_figures_are_the_closed_forms():
    result = sb.evaluate(shop())
    stock = Z * inventory_std(2)
    exact = [10 / math.sqrt(7), inventory_std(2), stock, stock / 50, 1 / 7]
    (in_json,) = result.to_dict()["firms"]
    for row in (result.nodes.iloc[0], in_json):
        assert [row[name] for name in FIRMS_FIGURES] == pytest.approx(exact)
    assert result.safety_stock == pytest.approx(stock)
    plain = sb.evaluate(sb.load("five_node"))
    assert plain.safety_stock is plain.to_dict()["firms"] is None
    assert not set(FIRMS_FIGURES) & set(plain.nodes)


@pytest.mark.parametrize("name", ["saved", "saved.xlsx"])
def test_figures_are_saved_beside_a_users_own_and_do_not_come_back(tmp_path, name):
    result = sb.evaluate(shop(safety_stock="ask Ann", design_safety_stock="old"))
    path = result.save(tmp_path / name)
    table = pd.read_excel(path, "nodes") if path.suffix else pd.read_csv(path / "nodes.csv")
    assert table["design_design_safety_stock"][0] == pytest.approx(result.safety_stock)
    assert table["bullwhip_ratio"][0] == pytest.approx(1 / 7)
    again = sb.load(path).nodes
    assert again.filter(regex="safety|order_std|ratio").iloc[0].tolist() == ["ask Ann", "old"]


@pytest.mark.parametrize("name", ["saved", "saved.xlsx"])
def test_an_unstable_design_has_null_for_what_is_unbounded(run, tmp_path, name):
    path = sb.evaluate(shop(gain=3)).save(tmp_path / name)
    found = run("evaluate", path, "--json").json
    assert found["total_cost"] is found["safety_stock"] is found["firms"][0]["order_std"] is None
    assert found["goods_in_transit"] == 100
    assert "Total cost          unbounded" in run("evaluate", path).out


def test_harm_to_money_stock_and_service_comes_first():
    far = sb.Result(Evaluation(shop(), sb.Design([0, 1], [0, 0], [0.25])), "optimized")
    cost, stock, service, transit = far.warnings[:4]
    assert "--objective cost" in cost
    assert f"{inventory_std(12) / inventory_std(2) - 1:.1%} more than today" in stock
    assert (
        f"{NormalDist().cdf(Z * inventory_std(2) / inventory_std(12)):.1%} of the time" in service
    )
    assert "600 against 100" in transit


def test_a_search_for_cost_speaks_money_and_names_its_trade(capfd):
    network = shop(share=(0.0, 1.0)).with_settings(objective="cost")
    result = sb.solve(network, solver="sqp", starts=1, jobs=1)
    search = json.loads(json.dumps(result.to_dict(), allow_nan=False))["search"]
    assert search["baseline_costs"]["today"] == pytest.approx(sb.evaluate(network).total_cost)
    best_run = min(run["total_cost"] for run in search["runs"])
    assert search["spread_cost"][0] == best_run == pytest.approx(result.total_cost, rel=1e-4)
    assert search["spread_db"] is None
    assert result.cost_gap == pytest.approx(1 - search["least_cost"] / result.total_cost)
    assert "200.0% more than today, and stock and swings save more" in str(result.warnings)
    show_design(result)
    before, after = capfd.readouterr().out.split("Optimized design")
    assert "total cost" not in before
    assert after.splitlines()[1].startswith("  Saving")
    assert "dB" not in after.split("local solve")[1]


def test_what_is_missing_and_what_was_assumed_are_said(run):
    (line,) = [x for x in run("evaluate", "five_node").out.splitlines() if "demand_std" in x]
    assert "holding_cost and swing_cost" in line
    assert "steady at 'shop'" in str(sb.evaluate(shop(demand_std=None)).assumptions)
    defaults, given = (
        str(sb.evaluate(each).assumptions) for each in (shop(cost=None), shop(service_level=0.95))
    )
    for phrase in ("Freight is taken as free", "--service-level"):
        assert (phrase in defaults, phrase in given) == (True, False)
    assert "served in full" in given


@pytest.mark.parametrize(
    ("header", "cell", "cause"),
    [
        ("holding_cost (EUR/unit/year)", "20", "holding_cost counts time in years"),
        ("holding_cost (EUR/unit/year)", "€20", "holding_cost counts time in years"),
        ("swing_cost", "$2", "mix the currencies"),
        ("demand (units/week),holding_cost", "7,1", "demand counts time in weeks"),
    ],
)
def test_costs_that_cannot_be_added_are_refused(run, tmp_path, header, cell, cause):
    lanes = "customer,supplier,lead_time (days),cost (EUR)\nshop,mill,2,1"
    (tmp_path / "edges.csv").write_text(lanes, "utf-8")
    (tmp_path / "nodes.csv").write_text(f"node,{header}\nshop,{cell}", "utf-8")
    outcome = run("validate", tmp_path)
    assert outcome.status != 0
    assert cause in outcome.err
