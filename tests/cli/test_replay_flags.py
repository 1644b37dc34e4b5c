"""The replay's flags and lines in the terminal."""

import pytest
from histories import LANES, NODES, SETTINGS, sales

SEARCH = ["--solver", "sqp", "--starts", 1, "--jobs", 1]


@pytest.fixture
def company(tmp_path):
    LANES.to_csv(tmp_path / "edges.csv", index=False)
    NODES.to_csv(tmp_path / "nodes.csv", index=False)
    sales().to_csv(tmp_path / "sales.csv", index=False)
    lines = [f"{name} = {value!r}" for name, value in SETTINGS.items()]
    (tmp_path / "settings.toml").write_text("\n".join(lines))
    return [tmp_path, "--demand-history", "sales.csv", "--objective", "cost"]


def test_the_saving_leads_and_is_the_replays(run, company):
    line = ["solve", *company, *SEARCH, "--holdout", "25%"]
    found, text = run(*line, "--json").json, run(*line).out
    keys = ["total_cost", "in_stock", "worst_market", "fill_rate"]
    assert list(found["replay"]) == list(found["holdout"]) == keys
    first = text.split("Optimized design")[1].splitlines()[1].split()
    assert first[0] == "Saving"
    assert float(first[1]) == pytest.approx(found["saving"]["amount"], rel=1e-3)
    assert f"in stock {found['holdout']['in_stock']:.1%}" in text
    assert "per day in the linear model\n" in text
    assert "Saving" not in run("solve", *company, *SEARCH, "--no-replay").out


@pytest.mark.parametrize(
    "line",
    [
        ["evaluate"],
        ["baseline"],
        ["levers", *SEARCH],
        ["plan", "--max-changes", 1, *SEARCH],
        ["compare", "--solvers", "sqp", *SEARCH[2:]],
    ],
)
def test_each_command_that_replays_shows_a_holdout_and_can_skip_the_replay(run, company, line):
    assert "holdout" in run(line[0], *company, *line[1:], "--holdout", "25%").out.lower()
    skipped = run(line[0], *company, *line[1:], "--no-replay")
    assert skipped.status == 0
    assert "Replayed cost" not in skipped.out


@pytest.mark.parametrize("command", ["sweep", "stress", "simulate", "sensitivity", "validate"])
@pytest.mark.parametrize("flag", [["--holdout", "25%"], ["--no-replay"]])
def test_the_others_refuse_its_flags_with_the_reason(run, company, command, flag):
    outcome = run(command, *company, *flag)
    assert outcome.status == 2
    assert f"{command} replays no design, so it has no {flag[0]}" in outcome.err


def test_a_history_needs_an_instance_and_a_holdout_a_history(run, tmp_path):
    assert "Add --demand-history" in run("evaluate", "europe14", "--holdout", "25%").err
    made = run("generate", "--out", tmp_path / "made", "--demand-history", "sales.csv")
    assert "makes up its own markets" in made.err
