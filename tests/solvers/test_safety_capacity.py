"""Safety capacity: every solver keeps it, verification checks it, and the default never refuses."""

import tomllib

import numpy as np
import pytest
from histories import QUICK, company, sales

import scnd_bullwhip as sb

Z = 1.6448536
COST = {"objective": "cost", "replay": False}


def kept(result, node="mill", capacity=90):
    """In standard deviations, from a linear run on the mirrored history."""
    history = sales() / sales().mean() * [60, 40]
    cycle = history.iloc[np.tile(np.r_[:240, 239:-1:-1], 5)].reset_index(drop=True)
    load = sb.simulate(result, cycle).demand[node].iloc[-480:]
    return (capacity - load.mean()) / load.std(ddof=0)


@pytest.mark.parametrize("solver", ["ipopt", "sqp", "large"])
@pytest.mark.parametrize(("given", "expected"), [({}, Z), ({"safety_capacity": 3}, 3)])
def test_the_cheapest_design_keeps_just_that_much(solver, given, expected):
    result = sb.solve(company(**given), **COST | QUICK | {"solver": solver})
    assert expected - 1e-5 < kept(result) < expected + 0.01
    assert result.settings.safety_capacity == pytest.approx(expected)
    assert result.search.found_by == solver


@pytest.mark.parametrize("solver", ["ipopt", "sqp", "large"])
def test_it_holds_under_the_peak_only_if_asked_for(solver):
    search = QUICK | {"solver": solver, "gains": "held"}
    network = company(nodes={"capacity": [None, None, None, 60]}, beta=0.5)
    assert kept(sb.solve(network, **search), capacity=60) < 0.1
    assert 1 - 1e-5 < kept(sb.solve(network, safety_capacity=1, **search), capacity=60) < 1.05


@pytest.mark.parametrize("max_load", [1, 0.9])
def test_a_max_load_alone_limits_only_the_mean_also_once_saved(max_load, tmp_path):
    result = sb.solve(company(), max_load=max_load, **COST, **QUICK)
    again = sb.solve(sb.load(result.save(tmp_path)), **COST, **QUICK)
    for each in (result, again):
        assert each.edges["flow"][2] == pytest.approx(90 * max_load, rel=1e-4)


def test_the_default_is_not_saved_as_a_setting_and_follows_the_service_level(tmp_path):
    result = sb.solve(company(service_level=0.99), **COST, **QUICK)
    assert kept(result) == pytest.approx(2.326, abs=0.01)
    saved = tomllib.loads((result.save(tmp_path) / "settings.toml").read_text())
    assert not saved.keys() & {"safety_capacity", "max_load"}


def test_the_max_load_that_format_2_saved_unasked_does_not_turn_it_off(tmp_path):
    out = sb.evaluate(company(), replay=False).save(tmp_path)
    with (out / "settings.toml").open("a") as file:
        file.write("max_load = 1.0\n")
    assert sb.load(out).settings.safety_capacity == 0
    (out / "summary.json").write_text('{"format_version": 2}')
    assert sb.load(out).settings.safety_capacity is None


def test_verification_names_a_capacity_that_lacks_it():
    full = sb.solve(company(), max_load=0.95, **COST, **QUICK)
    spare = kept(full)
    for factor, is_broken in (0.999, False), (1.001, True):
        judged = sb.evaluate(full.to_network(), safety_capacity=factor * spare)
        assert ("safety_capacity missed" in str(judged.violations)) == is_broken
    assert "'mill'" in judged.violations[0]


def test_todays_design_is_tight_but_valid():
    network = company(nodes={"capacity": [None, None, None, 55]}, objective="cost")
    today = sb.evaluate(network)
    assert not today.violations
    assert f"{np.floor(100 * kept(today, capacity=55)) / 100:g} at 'mill'" in str(today.warnings)
    table = sb.compare(network, solvers=["sqp"], starts=1, jobs=1, replay=False)
    assert not table["violations"].any()


def test_the_default_is_lowered_only_where_it_cannot_be_met():
    network = company(nodes={"capacity": [66, None, None, 90]})  # north sells 60, give or take 11
    result = sb.solve(network, **COST, **QUICK)
    most = kept(result, "north", 66)
    assert 0.9 * most < result.settings.safety_capacity <= most < 1
    assert kept(result) == pytest.approx(Z, abs=0.01)
    (warning,) = (each for each in result.warnings if "was lowered" in each)
    assert "at 'north'" in warning
    assert "mill" not in warning


def test_one_that_was_asked_for_is_not_lowered_and_the_error_has_a_value_that_works():
    network = company(nodes={"capacity": [66, None, None, 90]})
    with pytest.raises(sb.NoDesignError, match="safety_capacity of 2 at 'north'") as error:
        sb.solve(network, safety_capacity=2, **COST, **QUICK)
    works = float(str(error.value).split("give ")[1].split(",")[0])
    assert works > 0.4
    assert not sb.solve(network, safety_capacity=works, **COST, **QUICK).violations


@pytest.mark.parametrize(
    "limit", [{"max_cost": "least+2%"}, {"share_step": 0.5, "max_transit": 450}]
)
def test_the_default_gives_way_to_the_analysts_limits(limit):
    network = company(nodes={"capacity": [None, None, None, 103]})
    result = sb.solve(network, **COST, **QUICK, **limit)
    assert not result.violations
    assert result.settings.safety_capacity <= kept(result, capacity=103) < Z
    assert "was lowered" in str(result.warnings)


def test_a_plan_and_the_levers_start_from_a_tight_design():
    network = company(nodes={"capacity": [None, None, None, 52]})
    before = kept(sb.evaluate(network), capacity=52)
    last = sb.plan(network, 1, **COST, **QUICK).results[-1]
    assert last.label == "planned"
    assert before - 1e-5 < kept(last, capacity=52) < Z
    levers = sb.levers(network, **COST, **QUICK).results
    assert before < kept(levers["rules"], capacity=52) < Z
    assert kept(levers["both"], capacity=52) > Z - 1e-5


def test_more_capacity_and_less_safety_are_worth_what_solving_again_saves(tmp_path):
    def solved(capacity=90, **more):
        return sb.solve(
            company(nodes={"capacity": [None, None, None, capacity]}), **COST, **QUICK, **more
        )

    best = solved()
    prices = sb.sensitivity(sb.load(best.save(tmp_path))).prices.set_index("limit")["price"]
    by_capacity = solved(90.5, start=best).total_cost - solved(89.5, start=best).total_cost
    assert prices["node capacity"] == pytest.approx(by_capacity, rel=0.03)
    more, less = (solved(safety_capacity=Z + step, start=best).total_cost for step in (0.05, -0.05))
    assert prices["safety_capacity"] == pytest.approx((more - less) / 0.1, rel=0.03)


def test_it_is_not_ignored_in_silence():
    with pytest.warns(sb.BullwhipWarning, match="safety_capacity has no effect"):
        company(demand_history=None, safety_capacity=1)


def test_the_tightest_ceiling_of_a_sweep_still_keeps_it(monkeypatch):
    monkeypatch.setattr("scnd_bullwhip.studies.sweep.axes.POINTS", 2)
    found = sb.sweep(company(objective="cost"), "max_peak", **QUICK)
    kept = [each.settings.safety_capacity for each in found.results.values()]
    assert kept == pytest.approx([1.645] * len(kept), abs=1e-3)


def test_capacities_that_share_too_little_room_each_get_some():
    network = company(lanes={"capacity": [None, None, 68, 36]}, objective="cost")
    result = sb.solve(network, **QUICK)
    flow, swing = result.edges["flow"][2:], result.nodes.set_index("node")["order_std"]["depot"]
    spare = ([68, 36] - flow) / (result.edges["share"][2:] * swing)
    assert spare.min() > 0.8 * (68 + 36 - 100) / swing
