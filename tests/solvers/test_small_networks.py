"""The search on networks so small that brute force knows the answer, and the defaults it takes."""

import functools
import tomllib

import numpy as np
import pandas as pd
import pytest
from networks import ROOT
from report_pages import words, written

import scnd_bullwhip as sb

SEARCH = {"jobs": 1, "replay": False}
COST = {"objective": "cost", **SEARCH}


def case(name, **settings):
    return sb.load(ROOT / "tests" / "cases" / "designs" / name, **settings)


@functools.cache
def cheapest(name, **settings):
    return sb.solve(case(name), **COST, **settings)


def said(lines, text):
    return [line for line in lines if text in line]


def saved_settings(result, folder):
    return tomllib.loads((result.save(folder) / "settings.toml").read_text())


def test_starts_reach_the_mirrored_valley():
    better = sb.evaluate(case("chain_a_better"), objective="cost", replay=False)
    assert better.total_cost == pytest.approx(503.52, abs=0.005)
    assert cheapest("chain_a").total_cost == pytest.approx(better.total_cost, rel=1e-5)


def test_starts_that_vary_the_rules_count_among_the_starts_and_follow_the_seed():
    one, other = (sb.solve(case("chain_a"), starts=5, solver="sqp", **COST) for _ in range(2))
    assert one.search.starts == 5
    assert "rules" in {run.start for run in one.search.runs}
    assert [run.history for run in one.search.runs] == [run.history for run in other.search.runs]


def test_a_floor_is_met_where_the_loop_dips_below_its_frequency():
    lanes = pd.DataFrame({"customer": ["shop"], "supplier": ["mill"], "lead_time": [9]})
    nodes = pd.DataFrame({"node": ["shop"], "demand": 100, "demand_std": 30, "gain": 1})
    network = sb.from_frames(lanes, nodes, beta=0.7, swing_cost=1, cover=4, min_crossover=0.4876)
    result = sb.solve(network, starts=1, **COST)
    omega = np.linspace(0.01, 0.4876, 100_000)
    least = (omega / abs(0.7 + 0.3 * np.exp(-9j * omega))).max()
    assert result.design.gain[0] == pytest.approx(least, rel=1e-5)
    assert not result.search.failures


def test_the_default_floor_is_lowered_where_todays_gain_breaks_the_margin():
    result = cheapest("floor_fast")
    assert result.total_cost <= 524.22
    assert said(result.assumptions, "No valid design was found at the 0.3 of today's slowest")
    levers = sb.levers(case("floor_fast"), starts=1, **COST)
    assert max(levers.results[lever].total_cost for lever in ("rules", "both")) <= 524.22
    assert sb.plan(case("plan_floor"), 1, starts=2, **COST).results[-1].total_cost <= 664.22
    with pytest.raises(sb.InfeasibleError, match=r"min_crossover is 0\.3"):
        sb.solve(case("floor_fast"), min_crossover=0.3, starts=1, **COST)


@pytest.mark.parametrize("changes", [None, 1])
def test_the_default_floor_yields_to_a_ceiling_and_no_further(changes):
    network = case("floor_fast", gains="free", max_peak=8)
    result = sb.solve(network, starts=1, solver="sqp", max_changes=changes, **SEARCH)
    assert result.peak_db <= 8
    faster = sb.Design([1], [0], [1.1 * result.settings.min_crossover])  # the gain is the crossover
    assert sb.evaluate(network, faster).peak_db > 8


def test_only_what_the_user_gave_is_saved_as_a_setting(tmp_path):
    result = cheapest("forecast_bound")
    assert result.settings.min_crossover == pytest.approx(0.2)
    assert result.to_network().settings.min_crossover is None
    assert saved_settings(result, tmp_path / "default") == {"objective": "cost"}
    assert saved_settings(cheapest("chain_a"), tmp_path / "own")["min_crossover"] == 0.1
    given = sb.evaluate(case("no_rules", max_share=0.8))
    assert saved_settings(given, tmp_path / "same") == {"max_share": 0.8}


def test_the_default_floor_of_a_result_does_not_bind_another_search():
    network = cheapest("forecast_bound").network
    assert sb.solve(network, gains="held", **SEARCH).settings.min_crossover is None


def test_a_floor_that_equals_the_default_is_not_asked_for():
    assert not said(cheapest("chain_a").assumptions, "--min-crossover")


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("beta", 0),
        ("service_level", 0.95),
        ("max_share", 0.8),
        ("min_lead_time", 0.5),
        ("disk_margin", 0.4),
    ],
)
def test_no_setting_is_asked_for_if_it_is_given_at_its_default(setting, value):
    def asks(**given):
        result = sb.baseline(case("plan_floor", budget=1, **given), "naive")
        return bool(said(result.assumptions, "--" + setting.replace("_", "-")))

    assert asks()
    assert not asks(**{setting: value})


def test_a_forecast_that_ends_at_its_bound_is_named():
    result = cheapest("forecast_bound")
    assert result.design.forecast_time == pytest.approx([100])
    assert said(result.search.notes, "upper bound of 100 time units at 'shop'")
    assert said(result.warnings, "--max-forecast-time 14 to rule that out")
    bounded = cheapest("forecast_bound", max_forecast_time=14)
    assert not said(bounded.warnings, "does not bound forecasts")
    slower = sb.Design([1], [0], [0.2], [15])
    assert said(sb.evaluate(bounded.network, slower).violations, "forecast_time out of its range")


def test_a_forecast_that_evades_the_users_floor_is_named_with_its_bound():
    result = cheapest("chain_a")
    (warning,) = said(result.warnings, "does not bound forecasts")
    assert "'shop' would take 100 time units" in warning
    assert "--max-forecast-time 10 " in warning
    assert said(result.search.notes, "upper bound of 100 time units at 'shop'")
    assert said(result.search.notes, "lower bound of 1 time unit at 'depot'")


@pytest.mark.parametrize("solver", ["ipopt", "sqp", "large"])
@pytest.mark.parametrize("longest", [1, 10, 200])
def test_max_forecast_time_takes_the_place_of_every_other_bound(solver, longest):
    result = cheapest("forecast_bound", max_forecast_time=longest, solver=solver, starts=1)
    assert result.design.forecast_time == pytest.approx([longest], rel=1e-3)
    assert said(result.search.notes, "That is the max_forecast_time")


def test_a_plan_weighs_a_saving_against_the_firm_that_makes_it():
    plan = sb.plan(case("plan_small_saving"), 1, starts=2, **COST)
    assert plan.results[-1].total_cost == pytest.approx(1_000_070, abs=0.01)


def test_a_small_firm_is_planned_for_after_a_large_one():
    small = case("plan_small_saving")
    lanes = pd.concat([small.edges, small.edges[:1].assign(supplier="south", cost=9)])
    network = sb.from_frames(lanes.assign(share=[0.5, 0.2, 0.8, 0.5]), small.nodes)
    steps = sb.plan(network, 2, starts=1, **COST).steps
    assert steps["node"].tolist() == ["", "shop", "kiosk"]
    assert steps["total_cost"].iloc[-1] == pytest.approx(920_070, abs=0.1)


def test_a_plan_mends_two_faults_together():
    plan = sb.plan(case("plan_two_over"), 2, starts=2, **SEARCH)
    assert not plan.results[-1].violations
    assert plan.steps[["step", "node"]].to_numpy().tolist() == [[0, ""], [2, "shop, kiosk"]]
    with pytest.raises(sb.NoDesignError, match="no change at 1 firm"):
        sb.plan(case("plan_two_over"), 1, starts=2, **SEARCH)


def test_a_plan_lowers_a_peak_that_several_markets_share():
    network = case("plan_two_markets")
    assert sb.plan(network, 2, **SEARCH).results[-1].peak_db == pytest.approx(11.40, abs=0.01)
    three = sb.from_frames(pd.concat([network.edges, network.edges[:2].assign(customer="stall")]))
    assert sb.plan(three, 3, starts=1, **SEARCH).steps["step"].tolist() == [0, 3]


def test_a_trivial_saving_does_not_crowd_out_a_pair():
    rows = [
        ("shop", "depot", 1, 0.1, 0),
        ("shop", "mill", 3, 3, 1),
        ("depot", "mill", 3, 6, 1),
        ("depot", "port", 2, 0.2, 0),
        ("kiosk", "mill", 2, 1, 0.99),
        ("kiosk", "port", 2, 0.9, 0.01),
    ]
    lanes = pd.DataFrame(rows, columns=["customer", "supplier", "lead_time", "cost", "share"])
    nodes = pd.DataFrame({"node": ["shop", "depot", "kiosk"], "demand": [100, 0, 10], "gain": 0.1})
    plan = sb.plan(sb.from_frames(lanes, nodes, max_share=1, gains="held"), 2, **COST)
    assert plan.results[-1].total_cost == pytest.approx(100 * (0.1 + 0.2) + 10 * 0.999)


def test_the_default_cap_yields_to_todays_shares_or_is_named(tmp_path):
    lanes = {"supplier": ["near", "far"], "lead_time": [2, 7], "capacity": [None, 0.12]}
    lanes = pd.DataFrame(lanes).assign(customer="shop")
    network = sb.from_frames(lanes.assign(share=[0.9, 0.1]))
    with pytest.warns(sb.BullwhipWarning, match="become those lanes' caps"):
        results = sb.solve(network, starts=1, **SEARCH), sb.baseline(network, "naive")
    for result in results:
        assert 0.88 - 1e-6 <= result.design.share[0] <= 0.9 + 1e-6
        assert not sb.evaluate(sb.load(result.save(tmp_path / "saved"))).violations
    with pytest.raises(sb.InfeasibleError, match=r"to 0\.2\.$"):
        sb.solve(network, max_share=0.8, **SEARCH)
    with pytest.raises(sb.InfeasibleError, match="above the default cap with --max-share"):
        sb.solve(sb.from_frames(lanes), **SEARCH)


def test_a_bound_on_forecasts_that_are_not_free_is_named():
    with pytest.warns(sb.BullwhipWarning, match="max_forecast_time has no effect"):
        case("forecast_bound", max_forecast_time=5)


def test_the_report_gives_what_the_levers_find(tmp_path):
    levers = sb.levers(case("no_rules"), **SEARCH).table.set_index("design")
    assert levers["saving"]["rules"] == pytest.approx(0.212, abs=0.001)
    opening = words(written(sb.solve(case("no_rules"), **SEARCH), tmp_path), "summary")
    assert "changes nothing" not in opening
    assert "3.87-fold, 21% lower" in opening
    assert "--gains free" in opening


def test_a_search_with_no_time_for_any_solve_is_cut_short():
    result = sb.solve(sb.load("five_node"), jobs=1, time_limit=1e-9)
    assert (result.search.cut_short, result.search.runs) == ("time limit", ())
    assert not result.violations


@pytest.mark.parametrize(
    ("given", "unused"),
    [
        ({"ipopt_options": {"tol": 1e-3}}, "options"),
        ({"ipopt_log": True}, "log"),
        ({"ipopt_backend": "casadi"}, "back end"),
        ({"ipopt_log": True, "solver": "auto", "max_changes": 1}, "log"),
    ],
)
def test_what_is_meant_for_ipopt_gets_a_warning_if_it_does_not_run(given, unused):
    with pytest.warns(sb.BullwhipWarning, match=f"IPOPT did not run, so its {unused} had no"):
        sb.solve(case("plan_two_markets"), **{"solver": "sqp", "starts": 1, **SEARCH, **given})
