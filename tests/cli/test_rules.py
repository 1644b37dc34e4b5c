"""Rules in a planner's words, and what is said of how gains were set."""

import pandas as pd
import pytest

import scnd_bullwhip as sb
from scnd_bullwhip.cli.summaries.design import show_design
from scnd_bullwhip.results.rules import rule_table

SEARCH = {"solver": "sqp", "starts": 1, "jobs": 1}


def chain(nodes=None, **settings):
    edges = pd.DataFrame({"customer": ["shop", "hub"], "supplier": ["hub", "mill"], "lead_time": 2})
    return sb.from_frames(
        edges, pd.DataFrame({"node": ["shop", "hub"], **(nodes or {})}), **settings
    )


def said(result, words):
    return [line for line in result.assumptions if words in line]


def test_a_rule_is_worded_in_the_unit_of_the_tables(run, tmp_path):
    (tmp_path / "edges.csv").write_text("customer,supplier,lead_time (days)\nshop,mill,14\n")
    (tmp_path / "nodes.csv").write_text("node,gain\nshop,0.05\n")
    rule = "--forecast-method", "smoothing", "--forecast-time", 28, "--cover", 10, "--beta", 1
    text = " ".join(run("evaluate", tmp_path, "--period", 7, *rule).out.split())
    assert "Part ordered every 7 days" in text
    assert "shop 20 days 35% smoothing constant 0.25 10 days 100%" in text
    assert "time unit" not in text


def test_the_forecast_time_of_a_design_wins_over_the_tables():
    network = chain({"forecast_method": ["smoothing", "average"]}, forecast_time=4)
    table = rule_table(network, sb.Design([1, 1], [0, 0], [0.1, 1], [10, float("nan")]))
    assert table["Forecast"].tolist() == ["smoothing constant 0.1", "average of 4 time units"]
    assert table["Closes a stock gap in"].tolist() == ["10 time units", "1 time unit"]


@pytest.mark.parametrize(
    ("demand", "weights", "count"),
    [([5, 50], "equal", 1), ([5, 50], "demand", 0), ([5, 0], "equal", 0)],
)
def test_ignored_sizes_are_said_in_one_line(demand, weights, count):
    result = sb.evaluate(chain({"demand": demand}, weights=weights))
    assert len(said(result, "a market of 5 counts as much as one of 50")) == count


def test_a_missing_gain_says_which_default_it_took():
    result = sb.evaluate(chain({"beta": [1, 0]}, interval=4))
    assert result.design.gain[0] == 0.25
    assert "closed in 4 time units" in said(result, "No gain is given for 'shop'")[0]
    assert "as high as" in said(result, "No gain is given for 'hub'")[0]


def test_free_gains_name_their_reason_their_floor_and_their_price(capfd):
    network = chain({"gain": [0.5, 0.2]}, beta=1, forecast_method="mean")
    result = sb.solve(network, **SEARCH)
    assert said(result, "by default, since beta is too high")
    assert said(result, "today's slowest, at a crossover of 0.2,")
    assert not said(result, "as high as")
    assert "at 'shop' in 5 time units, against 2 time units" in result.warnings[-1]
    show_design(result)
    assert "2 time units -> 5 time units" in capfd.readouterr().out
    own = sb.solve(network, gains="free", min_crossover=0.1, **SEARCH)
    assert not said(own, "today's slowest") + said(own, "by default")


def test_resetting_given_gains_names_both_ways_out():
    network = chain({"gain": [0.1, 0.1]})
    reset = sb.solve(network, **SEARCH)
    for line in (*said(reset, "resets"), reset.warnings[0]):
        assert "--gains held" in line
        assert "--gains free" in line
    assert said(reset, "resets")
    held = sb.solve(network, gains="held", **SEARCH)
    assert said(held, "keeps today's gains")
    assert not said(held, "as high as")
