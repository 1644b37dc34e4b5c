"""Today is the tables as given, and every answer says what it assumed and what it makes worse."""

import json
import math
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from scipy import optimize

import scnd_bullwhip as sb
from scnd_bullwhip.cli.summaries.compare import show_comparison
from scnd_bullwhip.cli.summaries.design import show_design

CALM = Path(__file__).parents[1] / "cases" / "designs" / "calm"
QUICK = "--solver", "sqp", "--starts", 1, "--jobs", 1
SEARCH = {"solver": "sqp", "starts": 1, "jobs": 1}
SHARES = "customer,supplier,lead_time,share"


def shop(shares=(0.5, 0.5), gain=None, lead_times=(2, 7), cost=None, **settings):
    lanes = {"customer": "shop", "supplier": ["hub", "mill"], "lead_time": lead_times}
    edges = pd.DataFrame(lanes | {"share": shares} | ({"cost": cost} if cost else {}))
    nodes = pd.DataFrame({"node": ["shop"], "gain": [gain]}) if gain else None
    return sb.from_frames(edges, nodes, **settings)


def test_a_plan_starts_from_the_design_that_evaluate_measures(run):
    today_db = run("evaluate", CALM, "--json").json["peak_db"]
    plan = run("plan", CALM, "--max-changes", 1, *QUICK, "--json").json
    assert today_db == pytest.approx(9.47, abs=0.005)
    assert plan["steps"][0]["peak_db"] == plan["search"]["baseline_peaks_db"]["today"] == today_db
    assert "that alone gives a peak of 19.16 dB" in plan["search"]["notes"][1]
    assert f"9.47 dB, and this one's is {plan['peak_db']:.2f} dB" in plan["warnings"][0]


@pytest.mark.parametrize(
    "command",
    [
        ("plan", "--max-changes", 1, *QUICK),
        ("solve", "--max-changes", 1, *QUICK),
        ("solve", "--budget", 4, *QUICK),
        ("sweep", "--values", "0,4", *QUICK),
        ("baseline",),
    ],
)
def test_a_worse_proposal_says_so_first_with_the_cause(run, command):
    first = run(command[0], CALM, *command[1:]).out.splitlines()[0]
    assert "Today's design is calmer: its peak is 9.47 dB" in first
    assert "gains at 'Berlin'" in first
    assert "max_gain" in first


def test_the_advised_max_gain_gives_a_design_calmer_than_today():
    calm = sb.load(CALM)
    held = sb.from_frames(calm.edges, calm.nodes.assign(max_gain=calm.nodes["gain"]))
    result = sb.solve(held, **SEARCH)
    assert result.search.lower_bound.peak_db < result.peak_db < sb.evaluate(calm).peak_db
    assert not any("calmer" in warning for warning in result.warnings)


def test_a_bound_above_today_says_which_designs_it_covers(capfd):
    result = sb.solve(shop(gain=0.01), **SEARCH)
    show_design(result)
    text = capfd.readouterr().out
    assert "with every gain at the disk margin or at max_gain, none is below" in text
    assert "Today's design is not one of those" in text
    assert "disk margin" in result.to_dict()["search"]["lower_bound"]["covers"]


def test_a_plan_that_changes_no_firm_still_ends_on_a_verified_design():
    today, last = sb.plan(shop(gain=0.01, max_share=0.5), 1, **SEARCH).results
    assert today.design.gain.tolist() == [0.01]
    assert last.violations == ()
    assert "calmer" in last.warnings[0]


def test_a_plan_from_an_unstable_today_can_be_saved_and_drawn(tmp_path):
    plan = sb.plan(shop(gain=5), 1, **SEARCH)
    assert plan.steps["peak_db"][0] == math.inf
    (warning,) = plan.results[-1].warnings  # nothing about today's peak or pace
    assert "goods in transit" in warning
    json.dumps(plan.to_dict(), allow_nan=False)
    assert sb.evaluate(sb.load(plan.results[-1].save(tmp_path / "plan"))).stable
    sb.plot_plan(plan).figure.canvas.draw()


def test_the_default_cap_is_named_where_it_makes_the_design_worse():
    network = shop((1.0, 0.0), lead_times=(1, 9), cost=(1, 3))
    result = sb.solve(network, **SEARCH)
    *_, freight, pace = result.warnings
    assert f"{result.freight_cost - 1:.1%} more than today" in freight
    assert "more slowly than today" in pace
    for each in (result, sb.evaluate(network)):
        (cap,) = [line for line in each.assumptions if "--max-share" in line]
        assert "default cap" in cap
        assert "forces a change at 'shop'" in cap
    assert "--max-share" not in str(sb.solve(network, max_share=0.9, **SEARCH).assumptions)


def test_there_is_no_warning_without_a_design_today_or_when_nothing_is_worse():
    best = sb.solve(shop((None, None)), **SEARCH)
    assert best.warnings == sb.solve(best.to_network(), **SEARCH).warnings == ()
    assert sb.evaluate(sb.load(CALM)).warnings == ()


@pytest.mark.parametrize("command", ["evaluate", "paths", "simulate", "sensitivity"])
def test_what_was_assumed_is_in_the_text_and_the_json(run, lanes_file, command):
    path = lanes_file("shop,hub,2", "shop,mill,7")
    lines, text = run(command, path, "--json").json["assumptions"], run(command, path).out
    for line, mend in zip(lines, ["share", "gain", "demand", "--beta"], strict=True):
        assert mend in line.split(". ")[-1]
        assert line in text


def test_what_was_given_is_not_called_an_assumption():
    network = shop((0.7, None), gain=0.1, beta=0.1)
    given = sb.from_frames(network.edges, network.nodes.assign(demand=[2, None, None]), beta=0.1)
    assert sb.evaluate(given).assumptions == ()
    own = sb.evaluate(shop((None, None)), sb.Design([0.7, 0.3], [0, 0], [0.1]))
    assert "evenly" not in str(own.assumptions)


def test_only_a_design_that_converged_is_called_an_optimum(capfd):
    result = sb.solve(shop(), **SEARCH)
    for converged in (True, False):
        result.search = replace(result.search, converged=converged)
        show_design(result)
        text = capfd.readouterr().out
        assert ("optimum" in text, "did not converge" in text) == (converged, not converged)


def test_a_plan_and_a_sweep_know_whether_they_converged(run, lanes_file, tmp_path, monkeypatch):
    path = lanes_file("shop,hub,2,0.5", "shop,mill,7,0.5", header=SHARES)
    sweep = "sweep", path, "--values", "0,1", *QUICK
    assert sb.plan(shop(), 1, **SEARCH).results[-1].search.converged
    for _ in ("afresh", "resumed"):
        assert "Each design is a local optimum" in run(*sweep, "--out", tmp_path / "sweep").out

    minimize = optimize.minimize

    def out_of_iterations(*arguments, **keywords):
        found = minimize(*arguments, **keywords)
        found.status, found.success = 9, False
        return found

    monkeypatch.setattr(optimize, "minimize", out_of_iterations)
    # This optimum lies on the bounds, where its KKT residual alone would prove it.
    monkeypatch.setattr("scnd_bullwhip.solvers.local.reduced.kkt_residual", lambda *_: 1.0)
    assert not sb.plan(shop(), 1, **SEARCH).results[-1].search.converged
    text = run(*sweep).out
    assert "did not converge at 0, 1" in text
    assert "optimum" not in text


def test_a_plan_whose_solver_never_ran_fails(run, lanes_file):
    path = lanes_file("shop,hub,2,0.5", "shop,mill,7,0.5", header=SHARES)
    flags = "--solver", "ipopt", "--ipopt-option", "linear_solver=ma57", "--starts", 1, "--jobs", 1
    outcome = run("solve", path, "--max-changes", 1, *flags)
    assert outcome.status != 0
    assert outcome.out == ""


def test_the_band_stands_beside_the_h2_norm(run, lanes_file):
    path = lanes_file("shop,hub,4,1", "shop,mill,0.5,0", header=SHARES)
    command = "evaluate", path, "--objective", "h2"
    assert run(*command, "--json").json["h2_band"] == pytest.approx(2 * math.pi / 0.5)
    assert "up to frequency 12.57" in run(*command).out
    assert run(*command, "--band", 2, "--json").json["h2_band"] == 2


def test_shortening_does_not_move_the_band_within_a_sweep_or_a_plan():
    floor = 1.1 * sb.evaluate(shop()).crossover  # with the shares held, only shortening meets it
    network = shop(budget=6, objective="h2", max_share=0.5, min_crossover=floor)
    plan, sweep = sb.plan(network, 1, **SEARCH), sb.sweep(network, "budget", [3, 6], **SEARCH)
    assert plan.results[-1].budget_spent > 0
    assert {*plan.steps["h2_band"], *sweep.table["h2_band"]} == {2 * math.pi / 2}


def test_a_comparison_gives_the_reason_for_an_empty_row(capfd):
    figures = "peak_db", "peak", "crossover", "algebraic_connectivity", "freight_cost"
    row = dict.fromkeys([*figures, "budget_spent", "starts"], math.nan)
    row |= {"design": "naive", "violations": "", "reason": "no gain reaches the margin"}
    table = pd.DataFrame([row | {"seconds": math.nan, "status": None, "optimality": math.nan}])
    show_comparison({"shop": shop()}, sb.Comparison(table, pd.DataFrame(), {}))
    assert "naive: no gain reaches the margin" in capfd.readouterr().out
