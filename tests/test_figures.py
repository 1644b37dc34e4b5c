"""A figure is declared once, and every view counts a change by the same `Difference`."""

import html
import math
import re

import pandas as pd
import pytest
from matplotlib.figure import Figure as Picture
from report_pages import shop, words, written

import scnd_bullwhip as sb
from scnd_bullwhip.cli import main
from scnd_bullwhip.cli.summaries.design import show_design
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.reporting.report import sections
from scnd_bullwhip.results.difference import Change, Difference
from scnd_bullwhip.results.figures import FIGURES, FILL_RATE, MONEY, Figure

SEARCH = {"solver": "sqp", "starts": 1, "jobs": 1}


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch):
    monkeypatch.setattr(sections, "embedded", lambda draw, size: "data:,")


@pytest.fixture
def printed(capfd):
    def printed(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        assert ending.value.code == 0
        return " ".join(capfd.readouterr().out.split())

    return printed


def priced(cost=(3, 1), **cells):
    """A shop that buys 100 units, half of them by air in 2 days and half by sea in 6."""
    lanes = {"customer": "shop", "supplier": ["air", "sea"], "lead_time": [2, 6], "share": 0.5}
    firm = {"demand": 100, "demand_std": 20, "gain": 0.1, "holding_cost": 0.1, "swing_cost": 2}
    nodes = pd.DataFrame([{"node": "shop"} | firm | cells]).dropna(axis=1)
    return sb.from_frames(pd.DataFrame(lanes | ({"cost": cost} if cost else {})), nodes)


def proposal(network, share=(0.8, 0.2), shortening=(0, 0), gain=0.1):
    return sb.Result(Evaluation(network, sb.Design(share, shortening, [gain])), "optimized")


def in_terminal(result, capfd):
    show_design(result)
    return " ".join(capfd.readouterr().out.split())


def in_notebook(result):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", result._repr_html_())).split())


def test_a_new_figure_shows_everywhere_once_it_is_declared(monkeypatch, printed, tmp_path):
    def duty(result):
        return result.edges["flow"][0] / 4

    monkeypatch.setitem(FIGURES, "duty", Figure("duty", "Duty <air>", MONEY, compute=duty))
    folder = sb.evaluate(priced()).save(tmp_path / "shop")
    assert "Duty <air> 12.5 per time unit" in printed("evaluate", folder)
    solved = printed("solve", folder, "--solver", "sqp", "--starts", 1, "--jobs", 1)
    assert re.search(r"Duty <air> [\d.]+ per time unit, \d+% \w+ \(today 12.5\)", solved)
    result = proposal(priced())
    assert "Duty <air> 20 per time unit, 60% higher (today 12.5)" in in_notebook(result)
    opening = words(written(result, tmp_path), "summary")
    assert "Duty <air> 12.5 20 60% higher" in opening
    assert "Duty <air>: 20, up from 12.5." in opening.partition("What gets worse")[2]


def test_a_figure_has_one_label_and_one_value_in_every_view(capfd, tmp_path):
    network = sb.from_frames(priced().edges.assign(price=[9, 10]), priced().nodes)
    result, today = proposal(network), sb.evaluate(network)
    lines = in_terminal(result, capfd), in_notebook(result)
    page = written(result, tmp_path)
    headline = [each for each in FIGURES.values() if each.is_headline and not each.compute]
    assert len(headline) >= 8
    for figure in headline:
        old, new = (figure.written(getattr(each, figure.key)) for each in (today, result))
        assert all(f"{figure.label} {new}" in text for text in lines), figure.key
        assert f"{figure.label} {old} {new}" in words(page, "summary")
    for key in ("peak_db", "crossover"):
        assert all(FIGURES[key].label in text for text in (*lines, words(page, "comparison")))


def test_tables_and_axes_take_their_labels_from_the_declaration(monkeypatch, printed, tmp_path):
    monkeypatch.setitem(FIGURES, "freight_cost", Figure("freight_cost", "Haulage", MONEY))
    folder = sb.evaluate(priced()).save(tmp_path / "shop")
    quick = "--starts", 1, "--jobs", 1
    for command in (
        ("compare", folder, "--solvers", "sqp", *quick),
        ("compare", folder, "five_node"),
        ("sweep", folder, "--values", 0, "--solver", "sqp", *quick),
    ):
        assert "Haulage" in printed(*command)
    found = sb.sweep(priced(), "budget", [0], **SEARCH)
    ax = sb.plot_sweep(found, figure="freight_cost", ax=Picture().subplots())
    assert ax.get_ylabel() == "Haulage (money per time unit)"


@pytest.mark.parametrize(
    ("figure", "before", "after", "is_worse", "in_words"),
    [
        (FIGURES["total_cost"], 100, 100.4, False, "about the same"),
        (FIGURES["total_cost"], 100, 100.501, True, "0.5% higher"),
        (FIGURES["total_cost"], 0, 1, True, "higher"),
        (FIGURES["total_cost"], math.inf, 1, False, "–"),
        (FIGURES["crossover"], 1, 0.9, True, "10% slower"),
        (FIGURES["crossover"], 1, 1.1, False, "10% faster"),
        (FIGURES["peak_db"], 20, 20.02, True, "0.02 dB higher"),
        (FIGURES["budget_spent"], 1, 2, False, "100% higher"),
        (FILL_RATE, 0.95, 0.94, False, "1 point lower"),
        (FILL_RATE, 0.95, 0.9, True, "5 points lower"),
    ],
)
def test_a_change_knows_its_direction_and_what_is_noticeable(
    figure, before, after, is_worse, in_words
):
    change = Change(figure, before, after)
    assert (change.is_worse, change.in_words) == (is_worse, in_words)


@pytest.mark.parametrize(("part", "is_listed"), [(0.004, False), (0.02, True)])
def test_the_terminal_the_report_and_the_map_list_the_same_changes(
    capfd, tmp_path, part, is_listed
):
    result = proposal(priced(), (0.5, 0.5), (2 * part, 0), 0.1 * (1 + part))
    text, page = in_terminal(result, capfd), words(written(result, tmp_path), "changes")
    ax = sb.plot_difference(priced(), result, ax=Picture().subplots())
    found = (
        "Lead times that change" in text,
        "Ordering rules that change" in text,
        "Buys from" in page,
        "New gains" in page,
        "shortened" in [line.get_label() for line in ax.lines],
    )
    assert found == (is_listed,) * 5


def test_among_equal_changes_of_rule_the_busiest_firm_leads():
    lanes = pd.DataFrame({"customer": ["small", "big"], "supplier": "mill", "lead_time": 2})
    network = sb.from_frames(lanes, pd.DataFrame({"node": ["small", "big"], "demand": [1, 9]}))
    old, new = (sb.evaluate(network, sb.Design([1, 1], [0, 0], [k, k])) for k in (0.1, 0.2))
    assert Difference(old, new).rule_changes("→").index.tolist() == ["big", "small"]


def test_freight_stands_beside_todays_also_without_a_total_cost(capfd):
    text = in_terminal(proposal(shop([0.5, 0.5], gain=0.1)), capfd)
    assert "Freight cost 2.6 per time unit, 30% higher (today 2)" in text


def test_a_figure_without_data_is_left_out_rather_than_given_as_0(capfd, tmp_path):
    result = proposal(priced(cost=None, demand_std=None))
    page = written(result, tmp_path)
    opening = words(page, "summary") + words(page, "comparison")
    for text in (in_terminal(result, capfd), in_notebook(result), opening):
        assert "Transit cost" in text
        assert not re.search("Freight cost|Safety stock cost|Order swing cost|Budget spent", text)


def test_an_unstable_design_s_stock_is_unbounded_in_every_view(capfd, tmp_path):
    today = sb.evaluate(priced(gain=5))
    opening = words(written(proposal(priced(gain=5)), tmp_path), "summary")
    for text in (in_terminal(today, capfd), in_notebook(today), opening):
        assert "Safety stock unbounded" in text
        assert "Transit cost 40" in text


@pytest.mark.parametrize(("objective", "aim"), [("cost", "total cost"), ("h2", "H2 norm")])
def test_a_higher_peak_is_put_down_to_the_objective_by_its_own_label(monkeypatch, objective, aim):
    result = proposal(priced().with_settings(objective=objective), (0.5, 0.5), gain=0.09)
    monkeypatch.setattr(sb.Result, "peak_db", property(lambda self: 9.0 * (self is result)))
    cause = f"The search lowers the {aim}, not the peak. Use --max-peak to set a ceiling."
    assert any(warning.endswith(cause) for warning in result.warnings)


@pytest.mark.parametrize(
    ("objectives", "label"),
    [
        (["cost"], "Total cost (money)"),
        (["h2"], "H2 norm (dB)"),
        (["h2", "cost"], "Objective (dB)"),
    ],
)
def test_a_convergence_plot_names_the_objective(objectives, label):
    results = [sb.solve(priced(), objective=objective, **SEARCH) for objective in objectives]
    assert sb.plot_convergence(*results, ax=Picture().subplots()).get_ylabel() == label


def test_the_worst_swing_is_the_factor_and_never_the_frequency(capfd, tmp_path):
    result = proposal(priced())
    terminal, opening = in_terminal(result, capfd), words(written(result, tmp_path), "summary")
    assert f"Peak frequency {result.peak_frequency:.3g}" in terminal
    assert "Worst swing" not in terminal
    assert re.search(r"Worst swing [\d.]+-fold [\d.]+-fold", opening)
