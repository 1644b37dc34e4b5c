"""The cost objective under every option, and the ceilings on the peak and on goods in transit."""

import functools

import numpy as np
import pandas as pd
import pytest
from small_network import SOLVERS, small_network, solved

import scnd_bullwhip as sb
from scnd_bullwhip.network.design import forecast_times

any_solver = pytest.mark.parametrize("solver", SOLVERS)
both_programs = pytest.mark.parametrize("solver", ["ipopt", "sqp"])
"""`large` works on the same problem as `sqp`, and differs in how it meets limits."""
LANES = pd.DataFrame(
    [
        ("shop", "depot", 2, 1.0, 0.5, 0.0),
        ("shop", "mill", 9, 4.5, 0.5, 2.0),
        ("depot", "mill", 3, 4.0, 0.5, 0.0),
        ("depot", "mine", 12, 1.0, 0.5, 3.0),
    ],
    columns=["customer", "supplier", "lead_time", "cost", "share", "lead_time_std"],
)
FIRMS = pd.DataFrame(
    {"node": ["shop", "depot"], "demand": [100, 0], "demand_std": [30, None], "gain": [0.3, 0.1]}
)
SETTINGS = {"beta": 1, "forecast_method": "smoothing", "forecast_time": 8, "cover": 2}
SETTINGS |= {"holding_cost": 0.1, "swing_cost": 3, "objective": "cost", "max_share": 1}


def company(lanes=None, firms=None, **settings):
    edges, nodes = LANES.assign(**lanes or {}), FIRMS.assign(**firms or {})
    return sb.from_frames(edges, nodes, **SETTINGS | settings)


@functools.cache
def today():
    return sb.evaluate(company())


@functools.cache
def cheapest():
    return solved(company(), starts=4)


@functools.cache
def unlimited(setting):
    """A company whose cheapest design leaves room to tighten ``setting``, and that design."""
    changes = {"max_cost": {"lanes": {"cost": [1, 4.5, 2.3, 2]}}, "max_peak": {"swing_cost": 0.1}}
    network = company(**changes.get(setting, {}))
    return network, solved(network, starts=1) if setting in changes else cheapest()


@functools.cache
def calmest(objective):
    return solved(small_network(), starts=1, objective=objective)


def found(network, solver, **options):
    """A verified design that is the solver's own, and no fallback, though a baseline may tie."""
    result = solved(network, solver, **{"starts": 1} | options)
    assert result.violations == ()
    if result.search.found_by != solver:
        assert result.search.spread_cost[0] == pytest.approx(result.total_cost, rel=1e-4)
    return result


@any_solver
def test_every_solver_reaches_the_same_cost(solver):
    result = found(company(), solver)
    assert result.total_cost == pytest.approx(cheapest().total_cost, rel=1e-3)
    assert result.total_cost < 0.95 * today().total_cost


def test_no_design_nearby_is_cheaper():
    best, rng = cheapest(), np.random.default_rng(0)
    for _ in range(6):
        first = np.clip(best.design.share[::2] + rng.normal(0, 0.03, 2), 0, 1)
        gain = np.maximum(best.design.gain * rng.lognormal(0, 0.1, 2), best.settings.min_crossover)
        times = np.clip(best.design.forecast_time * rng.lognormal(0, 0.1, 2), 1, 100)
        near = sb.Design(np.column_stack([first, 1 - first]).ravel(), np.zeros(4), gain, times)
        assert sb.evaluate(company(), near).total_cost > best.total_cost * (1 - 1e-5)


@pytest.mark.parametrize(("solver", "options"), [("ipopt", {}), ("sqp", {"time_limit": 1e-3})])
def test_a_design_that_is_already_the_best_gets_no_dearer(solver, options):
    again = solved(cheapest().network, solver, starts=1, **options)
    assert again.total_cost <= cheapest().total_cost * (1 + 1e-9)


def test_the_saved_design_costs_what_was_reported(tmp_path):
    saved = sb.load(cheapest().save(tmp_path / "best"))
    assert sb.evaluate(saved).total_cost == pytest.approx(cheapest().total_cost, rel=1e-6)


@any_solver
@pytest.mark.parametrize(
    ("setting", "figure"),
    [
        ("max_cost", "freight_cost"),
        ("max_transit", "goods_in_transit"),
        ("max_peak", "peak_db"),
        ("min_crossover", "crossover"),
    ],
)
def test_a_limit_binds_and_costs_money(solver, setting, figure):
    network, free = unlimited(setting)
    bound = getattr(free, figure) * {"min_crossover": 2, "max_cost": 0.97}.get(setting, 0.9)
    result = found(network, solver, **{setting: bound})
    assert getattr(result, figure) == pytest.approx(bound, rel=5e-3)
    assert (getattr(result, figure) / bound - 1) * (-1 if setting[:3] == "min" else 1) <= 1e-6
    assert result.total_cost > free.total_cost


@any_solver
def test_a_capacity_binds(solver):
    result = found(company({"capacity": [None, None, None, 40]}, max_load=1), solver)
    assert result.edges["flow"][3] == pytest.approx(40, rel=1e-3)


@both_programs
def test_in_discrete_time_a_budget_buys_whole_periods(solver):
    result = found(company(period=1, budget=2.5), solver)
    assert result.design.shortening.sum() == 2
    assert (result.design.shortening % 1 == 0).all()


@both_programs
def test_shares_in_steps(solver):
    result = found(company({"capacity": [None, None, None, 43]}), solver, share_step=0.1)
    np.testing.assert_allclose(result.design.share, result.design.share.round(1), atol=1e-12)
    assert result.total_cost < today().total_cost


@both_programs
def test_a_robust_design_costs_a_little_more_at_the_nominal_lead_times(solver):
    result = found(company(), solver, robust=0.3)
    assert 1 - 1e-4 < result.total_cost / cheapest().total_cost < 1.02


def test_one_change_saves_part_of_what_two_do():
    result = solved(company(), starts=1, max_changes=1)
    is_kept = np.isclose(result.design.share[::2], 0.5) & (result.design.gain == FIRMS["gain"])
    assert (is_kept & (result.nodes["forecast_time"][:2] == 8)).sum() == 1
    assert cheapest().total_cost < result.total_cost < today().total_cost


@both_programs
def test_held_gains_keep_the_whole_rule(solver):
    result = found(company(gains="held"), solver)
    assert list(result.design.gain) == [0.3, 0.1]
    assert list(forecast_times(result.network, result.design)) == [8, 8]
    assert cheapest().total_cost < result.total_cost < today().total_cost


@both_programs
def test_gains_at_the_margin(solver):
    result = found(company(gains="margin", beta=0), solver)
    np.testing.assert_allclose(result.nodes["disk_margin"][:2], 0.4, atol=1e-4)


@both_programs
def test_a_locked_firm_keeps_its_rule_and_the_other_changes(solver):
    nodes = found(company(firms={"lock_gain": [True, False]}), solver).nodes
    assert (nodes["gain"][0], nodes["forecast_time"][0]) == (0.3, 8)
    assert nodes["forecast_time"][1] > 9


def test_an_own_constraint_binds():
    model = sb.build_model(company())
    model.add_constraint(model.share[1], lower=0.3)
    result = sb.solve_model(model, starts=1, jobs=1)
    assert result.design.share[1] == pytest.approx(0.3, abs=1e-4)
    assert cheapest().total_cost < result.total_cost < today().total_cost


@both_programs
def test_with_freight_alone_the_cheapest_route_takes_all(solver):
    result = solved(company(holding_cost=0, swing_cost=0), solver, starts=1)
    assert result.total_cost == pytest.approx(100 * (1 + 1), rel=1e-5)


@pytest.mark.parametrize("cost", [None, [1, None, 1, 1]])
def test_missing_costs_are_named(cost):
    with pytest.raises(sb.InputError, match="cost"):
        solved(company({"cost": cost}, holding_cost=0, swing_cost=0))


@both_programs
def test_a_ceiling_on_the_peak_holds_under_h2(solver):
    by_energy, by_peak = calmest("h2"), calmest("hinf")
    bound = (by_peak.peak_db + by_energy.peak_db) / 2
    result = solved(small_network(), solver, starts=1, objective="h2", max_peak=bound)
    assert result.peak_db <= bound < by_energy.peak_db
    assert result.h2_norm < by_peak.h2_norm
    assert result.search.optimality < 1e-4


def test_a_ceiling_on_the_peak_when_the_peak_is_the_objective():
    least = solved(company(objective="hinf")).peak_db
    assert solved(company(objective="hinf"), max_peak=least + 1).peak_db == pytest.approx(least)
    with pytest.raises((sb.InfeasibleError, sb.NoDesignError), match="max_peak"):
        solved(company(objective="hinf", min_crossover=0.1), max_peak=least - 0.2)


@pytest.mark.parametrize("limit", [{"max_transit": 400}, {"max_peak": -1}])
def test_a_ceiling_that_cannot_be_met_is_named(limit):
    errors = sb.InfeasibleError, sb.NoDesignError, sb.InputError
    with pytest.raises(errors, match=next(iter(limit))):
        solved(company(), starts=1, **limit)
