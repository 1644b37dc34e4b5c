"""The three levers and the ranking of culprits."""

import numpy as np
import pandas as pd
import pytest

import scnd_bullwhip as sb
from scnd_bullwhip.solvers.entrance import Strategy
from scnd_bullwhip.studies.levers import levers_beside

QUICK = {"solver": "sqp", "starts": 2, "jobs": 1}


def chain(nodes=(), **settings):
    """A shop that orders from a depot, which has a cheap slow lane and a dear fast one."""
    edges = pd.DataFrame(
        [["shop", "depot", 2, 1, 1], ["depot", "far", 12, 1, 0.9], ["depot", "near", 3, 1.2, 0.1]],
        columns=["customer", "supplier", "lead_time", "cost", "share"],
    )
    columns = {"node": ["shop", "depot"], "demand": [100, 0], "demand_std": [20, None]}
    rules = {"beta": 1, "forecast_method": "smoothing", "forecast_time": 5, "cover": 2}
    money = {"holding_cost": 0.05, "swing_cost": 0.5, "objective": "cost"}
    nodes = pd.DataFrame(columns | {"gain": [0.2, 0.5]} | dict(nodes))
    return sb.from_frames(edges, nodes, **rules | money | settings)


def solved(network, **settings):
    with pytest.warns(sb.BullwhipWarning, match="above max_share"):
        return sb.levers(network, **QUICK, **settings)


@pytest.mark.parametrize("objective", ["cost", "hinf", "h2"])
def test_each_lever_moves_only_its_own_part_and_both_is_best(objective):
    found = solved(chain(), objective=objective)
    today, rules, sourcing, both = found.results.values()
    assert rules.design.share == pytest.approx(today.design.share, abs=1e-12)
    assert sourcing.design.gain == pytest.approx(today.design.gain, abs=1e-12)
    assert sourcing.design.forecast_time is None
    assert not (rules.violations or sourcing.violations or both.violations or found.notes)
    saving = found.table["saving"]
    assert 0 == saving[0] < min(saving[1:3]) <= max(saving[1:3]) < saving[3]


def test_the_levers_meet_the_costs_of_a_brute_force_model():
    found = sb.levers(sb.load("distributor"), objective="cost", max_load=1, replay=False, **QUICK)
    costs = found.table["total_cost"].to_numpy()
    assert costs[0] == pytest.approx(81_704.0, rel=1e-3)
    assert (costs[1:] <= 1.001 * np.array([72_627.3, 68_988.7, 61_321.1])).all()


def test_a_lever_without_a_valid_design_is_left_out_with_the_reason():
    found = solved(chain(), max_transit=900)  # today has 100·(2 + 0.9·12 + 0.1·3)
    assert list(found.results) == ["today", "sourcing", "both"]
    assert "today's routes" in found.reasons["rules"]


def test_a_design_that_is_solved_already_is_kept():
    both = sb.solve(chain(max_share=1), **QUICK)
    found = levers_beside(both, Strategy(jobs=1))
    assert found.results["both"] is both
    assert list(found.results) == ["today", "rules", "sourcing", "both"]


def test_held_gains_are_refused():
    with pytest.raises(sb.InputError, match="gains is held"):
        sb.levers(chain(), gains="held")


def test_without_one_firm_of_a_chain_the_peak_is_the_other_firms():
    """Without a forecast and with β = 1, |T_i| rises to g = 1 + K·(cover + mean lead time)."""
    network = chain(forecast_method="current", forecast_time=None, objective="hinf")
    shop, depot = 1 + 0.2 * (2 + 2), 1 + 0.5 * (2 + 11.1)
    found = sb.culprits(network)
    assert found.today == pytest.approx(shop * np.hypot(1, depot), rel=1e-3)
    left = found.today - found.table.set_index("node")["unamplified"]
    assert left.to_dict() == pytest.approx(
        {"depot": shop * np.sqrt(2), "shop": np.hypot(1, depot)}, rel=1e-3
    )
    assert left.index[0] == "depot"


def test_the_retuned_rule_saves_what_the_table_says():
    found = sb.culprits(chain())
    depot = found.table.set_index("node").loc["depot"]
    changed = chain({"gain": [0.2, depot["gain"]], "forecast_time": [5, depot["forecast_time"]]})
    saved = sb.evaluate(chain()).total_cost - sb.evaluate(changed).total_cost
    assert saved > 0
    assert depot["retuned"] == pytest.approx(saved)


def test_a_locked_firm_is_not_retuned():
    table = sb.culprits(chain({"lock_gain": [False, True]})).table.set_index("node")
    assert table["retuned"].isna().to_dict() == {"depot": True, "shop": False}


@pytest.mark.parametrize("objective", ["cost", "hinf"])
def test_the_screen_keeps_the_worst_firm(objective):
    network = sb.load("europe14_stock", objective=objective)
    few, every = sb.culprits(network, firms=3), sb.culprits(network)
    assert len(few.table) == 3 < len(every.table)
    assert few.table["node"][0] == every.table["node"][0]
    assert "first-order estimate" in few.notes[-1]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"beta": 0}, "unstable at 'depot'"), ({"holding_cost": 0, "swing_cost": 0}, "cost nothing")],
)
def test_culprits_need_something_to_measure(settings, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.culprits(chain(**settings))


def test_the_rules_lever_tells_of_a_large_residual_as_any_search_does(monkeypatch):
    monkeypatch.setattr("scnd_bullwhip.solvers.local.reduced.kkt_residual", lambda *_: 1.0)
    search = solved(chain()).results["rules"].search
    assert search.notes[0] == "The shares and lead times were held as they are today."
    assert "KKT residual of 1.0e+00" in search.notes[1]
    assert (search.baseline_costs, search.lower_bound) == ({}, None)
