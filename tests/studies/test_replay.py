"""The replay, its stocks, the saving at equal service and the holdout."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from histories import QUICK, by_the_saved_rule, company, sales
from networks import SHARED, needs_shared

import scnd_bullwhip as sb
from scnd_bullwhip.simulation import replay

HISTORY = sales() / sales().mean() * [60, 40]
RANDOM = {"demand_std": [12, 10, None, None], "demand_autocorrelation": [0.6, 0.3, None, None]}
LATE = {"lead_time_std": [None, 0.5, 0.4, 1.5]}


def with_targets(network, targets):
    nodes = network.nodes
    nodes["stock_target"] = nodes["node"].map(targets)
    history = HISTORY if network.demand.has_history else None
    return sb.from_frames(
        network.edges, nodes, **vars(network.settings) | {"demand_history": history}
    )


def targets_of(result):
    return result.nodes.set_index("node")["stock_target"].dropna()


@pytest.mark.parametrize("beta", [1, 0.6])
def test_the_saved_rule_gives_the_claimed_cost_and_service_and_needs_all_its_stock(beta, tmp_path):
    network = company(nodes={"capacity": [None, None, 135, 90]}, beta=beta, objective="cost")
    result = sb.solve(network, **QUICK)
    edges, nodes = (
        pd.read_csv(result.save(tmp_path) / name) for name in ("edges.csv", "nodes.csv")
    )
    played = by_the_saved_rule(edges, nodes, HISTORY)
    assert result.replay.nodes[played.columns].to_numpy() == pytest.approx(played.to_numpy(), 1e-7)
    assert (played["in_stock"] >= 0.95).all()
    steady = result.freight_cost + result.transit_stock_cost
    cost = steady + 0.05 * played["on_hand"].sum() + 0.5 * played["order_std"].sum()
    assert result.replay.total_cost == result.replay["total_cost"] == pytest.approx(cost)
    assert result.replay.in_stock == pytest.approx(played["in_stock"][:2] @ [0.6, 0.4])
    for firm in played.index:
        less = nodes.assign(
            stock_target=nodes["stock_target"] * (1 - 0.02 * (nodes["node"] == firm))
        )
        assert by_the_saved_rule(edges, less, HISTORY)["in_stock"][firm] < 0.95


def test_one_firm_under_normal_demand_needs_its_safety_stock():
    lane = pd.DataFrame({"customer": ["shop"], "supplier": "mill", "lead_time": 3})
    shop = pd.DataFrame({"node": ["shop"], "demand": 100, "demand_std": 10, "gain": 1})
    rule = {"period": 1, "beta": 1, "forecast_method": "mean", "service_level": 0.9}
    result = sb.evaluate(sb.from_frames(lane, shop, **rule), replay=True)
    assert targets_of(result)["shop"] == pytest.approx(1.2816 * 10 * (3 + 1) ** 0.5, rel=0.04)
    assert result.replay.total_cost is None
    assert "20,000 time units of seeded draws" in str(result.assumptions)


@pytest.mark.parametrize("has_history", [False, True])
@pytest.mark.parametrize(("period", "beta"), [(None, 1), (None, 0.6), (1, 0.6)])
def test_in_continuous_time_and_with_late_deliveries_it_agrees_with_a_long_run(
    period, beta, has_history
):
    history = sales() if has_history else None
    network = company(LATE, RANDOM, period=period, beta=beta, demand_history=history)
    result = sb.evaluate(network, replay=True)
    fine = {} if period else {"time_step": 0.01}
    run = sb.simulate(result, limits=True, stock="advised", duration=24_000, seed=5, **fine)
    assert run.nodes["in_stock"].to_numpy() == pytest.approx(0.95, abs=0.015)
    assert result.replay.fill_rate == pytest.approx(run.fill_rate, abs=0.01)
    on_hand = (run.inventory + run.backlog[run.inventory.columns]).mean()
    assert result.replay.nodes["on_hand"].to_numpy() == pytest.approx(on_hand.to_numpy(), rel=0.04)
    assert result.replay.nodes["order_std"].to_numpy() == pytest.approx(run.orders.std(), rel=0.03)


def test_where_it_runs_by_default():
    random = company(nodes=RANDOM, demand_history=None)
    assert sb.evaluate(company()).replay
    assert sb.evaluate(random).replay is None
    assert sb.solve(company(), **QUICK).replay is None
    assert sb.solve(company(), replay=True, **QUICK).saving
    assert sb.solve(company(), objective="cost", replay=False, **QUICK).to_dict()["replay"] is None
    steady = sb.evaluate(company(demand_history=None), replay=True)
    assert steady.replay is None
    assert "nothing varies" in str(steady.warnings)


def test_the_saving_is_that_of_two_replays_at_the_same_service():
    network = company(objective="cost")
    today, result = sb.evaluate(network), sb.solve(network, **QUICK)
    amount = today.replay.total_cost - result.replay.total_cost
    saving = json.loads(json.dumps(result.to_dict()))["saving"]
    assert saving["amount"] == result.saving.amount == pytest.approx(amount)
    assert amount != pytest.approx(today.total_cost - result.total_cost, rel=1e-4)
    assert saving["today"]["in_stock"] == pytest.approx(result.replay.in_stock, abs=0.005)
    assert saving["recommended"] == "proposal"
    levers = sb.levers(network, **QUICK).table
    assert levers["saving"].tolist() == pytest.approx(
        1 - levers["replay_cost"] / today.replay.total_cost
    )
    assert sb.plan(network, 1, **QUICK).steps["replay_cost"][0] == today.replay.total_cost


def test_a_design_that_is_cheap_only_on_paper_is_not_recommended():
    network = company({"cost": [1, 1, 1, 1.05], "lead_time (days)": [1, 2, 2, 2]}, objective="cost")
    result = sb.solve(network, max_load=1, gains="held", **QUICK)
    assert result.total_cost < sb.evaluate(network).total_cost
    assert result.saving.recommended == "today"
    assert "Keep today's design, and resize its stocks" in result.warnings[0]
    assert (
        "No stock can save 'depot' for good: the capacity of 'mill' is full" in result.warnings[1]
    )
    resized = result.nodes.set_index("node")["resized_today_target"].dropna()
    assert resized.equals(targets_of(sb.evaluate(network)))


def test_todays_real_stock_has_its_own_service_and_a_proposal_never_keeps_it(tmp_path):
    network = company(objective="cost")
    sized = sb.evaluate(network)
    real = with_targets(network, targets_of(sized)[["north", "south"]] / 2)
    today = sb.evaluate(real)
    assert today.replay.in_stock < 0.9
    assert targets_of(today).to_numpy() == pytest.approx(targets_of(sized) * [0.5, 0.5, 1], 0.01)
    result = sb.solve(real, **QUICK)
    assert dict(result.saving.today_as_is) == dict(today.replay)
    # The two histories differ in their last digit, as one was scaled to the nodes' demand.
    assert dict(result.saving.today) == pytest.approx(dict(sized.replay), rel=1e-12)
    assert result.replay.in_stock >= 0.95
    assert targets_of(sb.solve(real, replay=False, **QUICK)).empty
    assert targets_of(sb.evaluate(real, result.design)).equals(targets_of(result))
    assert "Resizing stocks is a lever too" in str(sb.levers(real, **QUICK).notes)
    start = sb.simulate(sb.load(result.save(tmp_path)), "step", stock="advised").inventory.iloc[0]
    assert start.to_numpy() == pytest.approx(targets_of(result))
    assert sb.simulate(real, "step").inventory["north"].iloc[0] == targets_of(today)["north"]


def test_a_holdout_is_kept_out_of_the_design_and_the_stocks():
    boom = sales().mul(np.where(np.arange(240) < 180, 1, 1.4), axis=0)
    results = [
        sb.solve(company(demand_history=history), objective="cost", holdout=holdout, **QUICK)
        for history, holdout in ((sales(), 0.25), (boom, "25%"), (sales()[:180], None))
    ]
    for other in results[1:]:
        assert other.design.share == pytest.approx(results[0].design.share)
        assert targets_of(other).to_numpy() == pytest.approx(targets_of(results[0]))
    usual, shocked, whole = results
    assert whole.holdout is None
    assert shocked.holdout.in_stock < usual.holdout.in_stock - 0.1
    assert "On the holdout the markets are in stock" in str(shocked.warnings)
    later = shocked.network.demand.later
    assert later.mean(axis=0) == pytest.approx(boom[180:].mean() / boom[:180].mean() * [60, 40])
    assert len(shocked.saving.today_holdout.over_time) == 60
    with pytest.raises(sb.InputError, match="a holdout is judged by the replay"):
        sb.evaluate(company(), holdout=0.25, replay=False)


def test_a_network_that_is_too_large_or_a_history_that_is_short_is_told_of(monkeypatch):
    assert "history covers 20 days" in str(sb.evaluate(company(demand_history=sales(20))).warnings)
    monkeypatch.setattr(replay, "MOST_LANE_STEPS", 100)
    result = sb.solve(company(demand_history=sales(seed=9)), objective="cost", **QUICK)
    assert result.replay is result.saving is None
    assert "too large for the replay" in str(result.warnings)


def test_noise_follows_the_history_unless_a_swing_is_given():
    demand = sb.simulate(company(), duration=480).outside_demand
    assert np.sort(demand["north"])[::2] == pytest.approx(np.sort(HISTORY["north"]))
    demand = sb.simulate(company(), swing=0.01, demand_nodes=["south"]).outside_demand
    assert demand.std().to_numpy() == pytest.approx([0, 0.4], abs=0.04)


@needs_shared
@pytest.mark.parametrize("name", ["avocado", "walmart"])
def test_on_public_sales_the_brute_force_judge_agrees(name):
    folder = SHARED / "data" / "replay" / name
    line = [sys.executable, SHARED / "check_replay.py", folder, folder / "later.csv"]
    judged = json.loads(subprocess.run(line, capture_output=True, check=True).stdout)
    both = pd.concat(pd.read_csv(folder / name) for name in ("demand.csv", "later.csv"))
    part = len(pd.read_csv(folder / "later.csv")) / len(both)
    today = sb.evaluate(sb.load(folder, demand_history=both), holdout=part)
    assert today.total_cost == pytest.approx(judged["total_cost"], rel=1e-9)
    for own, theirs in (today.replay, judged["replay"]), (today.holdout, judged["later"]):
        assert dict(own) == pytest.approx({key: theirs[key] for key in own}, rel=3e-3)


def test_the_periodic_targets_serve_when_a_continuous_design_orders_once_a_day(tmp_path):
    result = sb.solve(company(period=None, objective="cost", nodes={"max_gain": 0.8}), **QUICK)
    edges, nodes = (
        pd.read_csv(result.save(tmp_path) / name) for name in ("edges.csv", "nodes.csv")
    )
    assert by_the_saved_rule(edges, nodes, HISTORY)["in_stock"].max() < 0.95
    daily = by_the_saved_rule(edges, nodes.assign(stock_target=nodes["periodic_target"]), HISTORY)
    assert daily["in_stock"].to_numpy() == pytest.approx(0.955, abs=0.0051)
    assert "periodic_target" not in sb.evaluate(company()).nodes


def test_rules_that_only_continuous_ordering_can_follow_are_named():
    result = sb.evaluate(company(period=None, nodes={"gain": [2.5, 0.5, 0.3, None]}))
    assert result.replay
    assert "periodic_target" not in result.nodes
    assert any("order every day, these rules are unstable" in each for each in result.warnings)


def test_a_market_that_has_stock_but_cannot_ship_it_is_named():
    result = sb.evaluate(company(nodes={"capacity": [62, None, None, None]}))
    assert result.replay.in_stock >= 0.95 > 0.8 > result.replay.fill_rate
    assert any("of their demand at once" in each for each in result.warnings)


@pytest.mark.parametrize(("days", "is_coarse"), [(1, False), (7, True)])
def test_rows_that_outlast_a_markets_lead_time_hide_swings(days, is_coarse):
    history = sales(60).set_axis(pd.date_range("2024-01-01", periods=60, freq=f"{days}D"))
    warnings = sb.evaluate(company(demand_history=history)).warnings
    assert any("shorter rows" in each for each in warnings) == is_coarse
