import pandas as pd
import pytest

import scnd_bullwhip as sb

QUICK = "--solver", "sqp", "--starts", 1, "--jobs", 1


@pytest.fixture
def small(lanes_file):
    rows = "shop,hub,2,4,0.2", "shop,mill,7,1,0.8", "hub,mill,3,3,0.3", "hub,farm,8,1,0.7"
    return lanes_file(*rows, header="customer,supplier,lead_time,cost,share")


def test_sweep_prints_saves_and_resumes(run, small, tmp_path):
    command = "sweep", small, "--over", "max-cost", "--values", "1,3,5", *QUICK
    text = run(*command, "--out", tmp_path / "front").out
    assert "At 1, infeasible: max_cost is 1, but the least possible" in text
    assert "* fails a check" in text
    document = run(*command, "--out", tmp_path / "front", "--json").json
    best = [row for row in document["points"] if row["design"] == "optimized"]
    assert [row["max_cost"] for row in best] == [1, 3, 5]
    assert best[0]["peak_db"] is None
    assert f"{best[1]['peak_db']:.2f}" in text
    saved = run("evaluate", tmp_path / "front" / "max_cost=3", "--json").json
    assert saved["peak_db"] == pytest.approx(best[1]["peak_db"])
    refused = run(*command, "--out", tmp_path / "front", "--beta", 0.1)
    assert (refused.status, "beta = 0.0" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--values", "0,two"], "an entry of budget is 'two'"),
        (["--over", "colour"], "Use one of budget"),
        (["--over", "max-share", "--values", 0.2], "infeasible"),
    ],
)
def test_a_sweep_without_any_design_exits_2(run, small, flags, message):
    outcome = run("sweep", small, *flags, *QUICK)
    assert outcome.status == 2
    assert message in outcome.err + outcome.out


def test_sensitivity_names_both_derivatives_and_saves_the_lanes(run, tmp_path):
    text = run("sensitivity", "europe14", "--no-prices", "--out", tmp_path).out
    assert "Gains held" in text
    assert "Gains follow" in text
    assert pd.read_csv(tmp_path / "sensitivity.csv")["shorten_partial"].min() == pytest.approx(
        -1.17, abs=0.005
    )


def test_sensitivity_prices_a_saved_optimum(run, small, tmp_path):
    run("solve", small, "--budget", 1, *QUICK, "--out", tmp_path / "best")
    document = run("sensitivity", tmp_path / "best", "--step", "2%", "--json").json
    assert document["step"] == 0.02
    assert {row["limit"]: row["price"] for row in document["prices"]}["budget"] < 0
    assert "Shadow prices" in run("sensitivity", tmp_path / "best").out
    assert "not an optimum" in run("sensitivity", small).out


@pytest.mark.parametrize("command", ["plan", "solve"])
def test_a_plan_lists_its_steps_in_order(run, tmp_path, command):
    today = sb.baseline(sb.load("europe14"), "cost-minimal").save(tmp_path / "today")
    document = run(command, today, "--max-changes", 2, *QUICK, "--json").json
    steps = document["steps"]
    assert [step["step"] for step in steps] == [0, 1, 2]
    assert steps[0]["peak_db"] > steps[1]["peak_db"] > steps[2]["peak_db"] == document["peak_db"]

    text = run(command, today, "--max-changes", 2, *QUICK, "--out", tmp_path / "plan").out
    listed = text.split("The steps in order")[1]
    assert listed.index("(today)") < listed.index(steps[1]["node"]) < listed.index(steps[2]["node"])
    assert "heuristic" in text
    assert sb.evaluate(sb.load(tmp_path / "plan")).peak_db == pytest.approx(document["peak_db"])
