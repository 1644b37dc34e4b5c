import json
import shutil

import numpy as np
import pandas as pd
import pytest
from networks import from_lanes, irregular
from small_network import small_network

import scnd_bullwhip as sb
from scnd_bullwhip.solvers import entrance
from scnd_bullwhip.solvers.linear import baselines
from scnd_bullwhip.studies.sweep.axes import default_values, knee_of

QUICK = {"solver": "sqp", "starts": 1, "jobs": 1}


def shop(**settings):
    edges = {"customer": "shop", "supplier": ["air", "rail", "sea"], "lead_time": [2, 5, 9]}
    return sb.from_frames(pd.DataFrame(edges).assign(cost=[6, 3, 1]), **settings)


def optimized(found):
    return found.table.query("design == 'optimized'").set_index(found.over)


@pytest.fixture
def solves(monkeypatch):
    """The budget of every search that a sweep runs. Ctrl-C strikes at ``solves.stop_at``."""

    class Solves(list):
        stop_at = None

    def counting(task, strategy, workers, clock):
        if len(budgets) == budgets.stop_at:
            clock.interrupt()
        budgets.append(task.network.settings.budget)
        return best_design(task, strategy, workers, clock)

    budgets, best_design = Solves(), entrance.best_design
    monkeypatch.setattr(entrance, "best_design", counting)
    return budgets


def test_the_paper_s_sweep_never_rises_and_has_the_baselines():
    found = sb.sweep(sb.load("europe14"), **QUICK)
    assert list(found.results) == [0, 1, 2, 3, 4, 5, 6]
    assert optimized(found)["peak_db"].is_monotonic_decreasing
    assert (optimized(found)["budget_spent"] <= optimized(found).index + 1e-6).all()
    rows = found.table.set_index(["design", "budget"])
    figures = ["peak_db", "crossover", "algebraic_connectivity", "freight_cost"]
    for row, expected in {
        ("cost-minimal", 3): [38.693, 0.0755, 0.3108, 23.77],
        ("naive", 0): [35.667, 0.1559, 0.2940, 37.27],
        ("naive", 6): [35.668, 0.1567, 0.2940, 37.27],
    }.items():
        assert rows.loc[row, figures].tolist() == pytest.approx(expected, rel=7e-4)


@pytest.mark.parametrize(
    ("over", "direction"), [("max_share", 1), ("max_cost", 1), ("min_crossover", -1)]
)
def test_a_looser_limit_never_comes_out_worse(over, direction):
    found = sb.sweep(irregular(3, budget=1), over, **QUICK)
    assert len(found.results) >= 5
    assert (direction * np.diff([each.peak_db for each in found.results.values()]) <= 1e-9).all()
    for value, result in found.results.items():
        assert getattr(result.settings, over) == value
        assert not result.violations


@pytest.mark.parametrize(
    ("over", "values", "peaks_db"),
    [("beta", [0, 0.34], [11.139, 12.734]), ("disk_margin", [0.4], [11.139])],
)
def test_the_model_s_own_settings_meet_the_closed_forms(over, values, peaks_db):
    found = sb.sweep(from_lanes(("shop", "mill", 3)), over, values, **QUICK)
    assert optimized(found)["peak_db"].tolist() == pytest.approx(peaks_db, abs=1e-3)
    assert found.knee is None


def test_a_tight_point_that_wins_on_the_way_back_hands_its_design_on(monkeypatch):
    def only_the_last_search_moves(task, strategy, workers, clock):
        calls.append(task)
        if len(calls) < 5:
            return sb.evaluate(task.network)
        return best_design(task, strategy, workers, clock)

    calls, best_design = [], entrance.best_design
    monkeypatch.setattr(entrance, "best_design", only_the_last_search_moves)
    peaks = optimized(sb.sweep(shop(), "max_share", [0.6, 0.7, 0.8], **QUICK))["peak_db"]
    assert peaks[0.6] < sb.evaluate(shop()).peak_db - 0.1
    assert peaks.is_monotonic_decreasing


@pytest.mark.parametrize(
    ("over", "values", "reason"),
    [
        ("max_cost", [1, 3], "the least possible freight cost is 1.4"),
        ("max_share", [0.3, 0.6], "shop"),
        ("beta", [0.6, 0], "max_gain"),
    ],
)
def test_an_infeasible_point_is_a_row_that_says_why(over, values, reason):
    found = sb.sweep(shop(gains="margin"), over, values, **QUICK)
    failed = optimized(found).loc[values[0]]
    assert failed["status"] == "infeasible"
    assert reason in failed["violations"]
    assert np.isnan(failed["peak_db"])
    assert list(found.results) == [values[1]]
    json.dumps(found.to_dict(), allow_nan=False)


def test_a_sweep_warns_where_the_default_for_gains_changes():
    found = sb.sweep(shop(), "beta", [0, 1], **QUICK)
    assert "Gains are free at beta 1, and at the margin elsewhere" in found.warnings[-1]


def test_today_and_the_baselines_are_marked_where_they_break_the_limit():
    today = sb.baseline(shop(), "naive").to_network()
    table = sb.sweep(today, "max_cost", [3, 6], **QUICK).table
    assert table.query("design == 'today'")["status"].tolist() == ["invalid", "valid"]
    assert table.query("design == 'cost-minimal'")["status"].tolist() == ["valid", "valid"]


def test_an_interrupted_sweep_resumes_to_the_same_table(tmp_path, solves):
    arguments = {"design": irregular(3), "values": [0, 1, 2], **QUICK, "starts": 3}
    whole = sb.sweep(**arguments)
    solves[:], solves.stop_at = [], 2
    with pytest.raises(KeyboardInterrupt):
        sb.sweep(**arguments, out=tmp_path)
    assert sorted(path.name for path in tmp_path.glob("budget*")) == ["budget=0", "budget=1"]
    assert not sb.evaluate(sb.load(tmp_path / "budget=1")).violations

    solves[:], solves.stop_at = [], None
    pd.testing.assert_frame_equal(sb.sweep(**arguments, out=tmp_path).table, whole.table)
    assert solves[:3] == [2, 1, 0]
    solves.clear()
    pd.testing.assert_frame_equal(sb.sweep(**arguments, out=tmp_path).table, whole.table)
    assert not solves
    saved = pd.read_csv(tmp_path / "sweep.csv")
    assert saved["peak_db"].tolist() == pytest.approx(whole.table["peak_db"].tolist())


def test_only_new_lost_and_unfinished_points_are_solved_again(tmp_path, solves):
    sb.sweep(shop(), values=[0, 1], out=tmp_path, time_limit=1e-9, **QUICK)
    solves.clear()
    sb.sweep(shop(), values=[0, 1], out=tmp_path, **QUICK)
    assert set(solves) == {0, 1}
    solves.clear()
    shutil.rmtree(tmp_path / "budget=1")
    assert list(sb.sweep(shop(), values=[0, 1, 2], out=tmp_path, **QUICK).results) == [0, 1, 2]
    assert set(solves) == {1, 2}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"disk_margin": 0.5}, "a sweep with disk_margin = 0.4"),
        ({"seed": 1}, "a sweep with seed = 0"),
        ({"over": "beta"}, "a sweep with over = budget"),
        ({"design": from_lanes(("shop", "mill", 3))}, "other lanes or nodes"),
    ],
)
def test_points_of_another_sweep_are_never_mixed_in(tmp_path, change, message):
    arguments = {"design": shop(), "values": [0], "out": tmp_path, **QUICK}
    sb.sweep(**arguments)
    with pytest.raises(sb.InputError, match=message):
        sb.sweep(**arguments | change)
    forced = sb.sweep(**arguments | change, force=True)
    pd.testing.assert_frame_equal(
        forced.table, sb.sweep(**arguments | change | {"out": None}).table
    )


@pytest.mark.parametrize(("name", "message"), [("notes.txt", "notes"), ("sweep.json", "damaged")])
def test_a_folder_with_something_else_is_left_alone(tmp_path, name, message):
    (tmp_path / name).write_text("[mine")
    with pytest.raises(sb.InputError, match=message):
        sb.sweep(shop(), out=tmp_path, **QUICK)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["[mine"]


def test_the_table_does_not_depend_on_the_workers():
    alone, shared = (
        sb.sweep(irregular(3), values=[0, 1], solver="sqp", starts=4, jobs=jobs) for jobs in (1, 2)
    )
    pd.testing.assert_frame_equal(alone.table, shared.table, check_exact=True)


def test_the_knee_is_where_the_front_bends():
    assert knee_of(np.arange(5.0), np.array([30, 24, 19, 18.5, 18])) == 2
    assert knee_of(-np.arange(4.0), np.array([30, 20, 19, 18.0])) == 1
    assert knee_of(np.arange(4.0), np.array([30, 28, 26, 24.0])) is None
    assert knee_of(np.arange(3.0), np.full(3, 20.0)) is None


def test_budgets_have_round_defaults_in_any_unit():
    for lead_time, last in ((3, 0.12), (3000, 120)):
        values = default_values(from_lanes(("shop", "mill", lead_time)), "budget", None)
        assert values == pytest.approx(np.linspace(0, last, 7))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"over": "period"}, "Use one of budget"),
        ({"values": [1, -1]}, "an entry of budget is -1"),
        ({"values": []}, "budget is empty"),
        ({"over": "max_cost"}, "needs the lanes' costs"),
        ({"min_lead_time": 5}, "no lane can be shortened"),
        ({"over": "beta"}, "a beta of its own"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    network = from_lanes(("shop", "mill", 3), nodes={"node": ["shop"], "beta": [0.1]})
    with pytest.raises(sb.InputError, match=message):
        sb.sweep(network, **arguments)


def stocked_shop(**settings):
    nodes = pd.DataFrame({"node": ["shop"], "demand": 100, "demand_std": 30, "gain": 0.3})
    rule = {"beta": 1, "forecast_method": "smoothing", "forecast_time": 5, "cover": 1}
    edges = shop().edges.assign(share=[0.2, 0.3, 0.5])
    return sb.from_frames(
        edges, nodes, holding_cost=0.05, **{"objective": "cost"} | rule | settings
    )


def test_the_front_between_money_and_the_peak(tmp_path, solves):
    network = stocked_shop()
    found = sb.sweep(network, "max_peak", out=tmp_path, **QUICK)
    front, cheapest = optimized(found), sb.solve(network, **QUICK)
    assert len(found.results) == 7
    assert (front["peak_db"] <= front.index + 1e-4).all()
    assert front["total_cost"].is_monotonic_decreasing
    assert front["total_cost"].iloc[0] > 1.01 * cheapest.total_cost
    assert front["total_cost"].iloc[-1] == pytest.approx(cheapest.total_cost, rel=1e-4)
    solves.clear()
    again = sb.sweep(network, "max_peak", out=tmp_path, **QUICK)
    assert not solves
    assert optimized(again)["total_cost"].tolist() == pytest.approx(front["total_cost"].tolist())


def test_a_ceiling_on_goods_in_transit_buys_faster_freight():
    """At most 80% by one lane: 260 units are the fewest, and the cheapest mix has 820."""
    found = sb.sweep(stocked_shop(gains="held"), "max_transit", [250, 340, 900], **QUICK)
    front = optimized(found)
    assert front["status"].tolist() == ["infeasible", "valid", "valid"]
    assert "260" in front["violations"][250]
    # With 340 in transit, 8/15 go by air and the rest by rail.
    assert front["freight_cost"][[340, 900]].tolist() == pytest.approx([460, 140], rel=1e-3)


def test_a_ceiling_on_the_peak_needs_another_objective():
    with pytest.raises(sb.InputError, match="--objective cost"):
        sb.sweep(shop(), "max_peak")


def test_a_sweep_passes_on_every_warning_of_its_designs():
    found = sb.sweep(stocked_shop(objective="hinf"), "min_crossover", [0.05], **QUICK)
    own = found.results[0.05].warnings
    assert any("gap in stock" in line for line in own)
    assert found.warnings == tuple(f"At min_crossover 0.05: {line}" for line in own)


def test_the_points_of_a_front_share_their_baselines(monkeypatch):
    made, quick_baseline = [], baselines._quick_baseline

    def counting(network, kind):
        made.append(kind)
        return quick_baseline(network, kind)

    monkeypatch.setattr(baselines, "_quick_baseline", counting)
    found = sb.sweep(small_network(), "max_cost", [7.5, 8, 9], **QUICK)
    assert len(found.results) == 3
    assert made == list(baselines.KINDS)
