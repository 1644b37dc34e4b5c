"""The terminal says what is needed, once, in the user's own terms."""

import re

import pandas as pd
import pytest
import typer
from networks import ROOT

import scnd_bullwhip as sb
from scnd_bullwhip.cli.app import app
from scnd_bullwhip.cli.summaries.design import show_design
from scnd_bullwhip.evaluation.evaluation import Evaluation
from scnd_bullwhip.reporting.report.service import services

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_has_no_notation_of_pythons(run, command):
    outcome = run(*command.split(), "--help")
    assert outcome.status == 0
    assert not re.findall(r"<\w[^>]*>|\[default|[{}]|Default: (?:\(|None|True|False)", outcome.out)


def test_help_words_each_default_once(run):
    text = " ".join(run("pareto", "--help").out.replace("│", " ").split())
    assert "Seed of the random draws. Default: 0. ╰" in text
    assert "One margin or several. Default: 0.1 to 1." in text


def test_the_manual_names_every_flag():
    manual = (ROOT / "docs" / "commands.md").read_text(encoding="utf-8")
    parameters = [each for command in COMMANDS.values() for each in command.params]
    flags = {name for each in parameters for name in each.opts + each.secondary_opts}
    assert not {name for name in flags if name[0] == "-"} - set(re.findall(r"--[a-z-]+", manual))


def test_paths_are_shown_as_typed(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert re.match(
        r"Error: europe14.edges\.csv", run("validate", "europe14", "--max-share", 0.1).err
    )
    assert run("evaluate", "five_node", "--out", "./saved/").err == "Saved to ./saved/\n"
    assert "Error: ./saved/edges.csv" in run("validate", "./saved/", "--column", "cost=no").err


def test_a_warning_is_in_the_json_of_validate_and_printed_once_by_report(
    run, lanes_file, tmp_path, monkeypatch
):
    path = lanes_file("shop,hub,2", "hub,shop,3", "hub,mill,1")
    outcome = run("validate", path, "--break-cycles", "--json")
    (warning,) = outcome.json["warnings"]
    assert outcome.err.count(warning) == 1
    monkeypatch.setattr(sb, "report", lambda result, path, **_: path)  # the page takes seconds
    outcome = run("report", path, "--break-cycles", "--as-is", "--out", tmp_path)
    assert (outcome.status, outcome.err.count(warning)) == (0, 1)


def test_the_reports_simulations_keep_their_warning_of_capacity(recwarn):
    lane = {"customer": "shop", "supplier": "mill", "lead_time": 2, "capacity": 0.5}
    result = sb.evaluate(sb.from_frames(pd.DataFrame([lane])))
    with pytest.warns(sb.BullwhipWarning, match="backlog piles up"):
        sb.simulate(result, "step", limits=True, duration=20)
    assert services({"today": result}, seed=0)
    assert not [each for each in recwarn if "backlog" in str(each.message)]


def test_the_tables_of_a_proposal_fit_100_columns(capfd):
    network = sb.load("distributor", objective="cost")
    today = sb.evaluate(network).design
    times = today.gain * 0 + 100
    design = sb.Design(today.share, today.shortening, today.gain / 3, times)
    show_design(sb.Result(Evaluation(network, design), "optimized"))
    text = capfd.readouterr().out
    assert "Ordering rules that change most (5 of 22)" in text
    assert "0.0714 -> 0.01" in text
    assert max(map(len, re.findall("─+", text))) <= 100


@pytest.mark.parametrize(("share", "is_listed"), [(1e-4, False), (0.2, True)])
def test_a_firm_with_a_negligible_flow_is_no_change_of_rule(capfd, share, is_listed):
    lanes = [("shop", "hub", 2, 0.5), ("shop", "mill", 3, 0.5), ("hub", "mill", 1, 1)]
    edges = pd.DataFrame(lanes, columns=["customer", "supplier", "lead_time", "share"])
    nodes = pd.DataFrame({"node": ["shop", "hub"], "gain": 0.1})
    network = sb.from_frames(edges, nodes, max_share=1, gains="free")
    design = sb.Design([share, 1 - share, 1], [0, 0, 0], [0.2, 0.2])
    show_design(sb.Result(Evaluation(network, design), "optimized"))
    rules = capfd.readouterr().out.split("Ordering rules that change")[1]
    assert ("shop" in rules, "hub" in rules) == (True, is_listed)


def test_help_is_whole_under_a_typer_that_ignores_our_hiding_of_types(run, monkeypatch):
    ignored = property(lambda self: lambda ctx: "TYPE", lambda self, value: None)
    monkeypatch.setattr(typer.core.TyperOption, "display_type_rich", ignored, raising=False)
    outcome = run("evaluate", "--help")
    assert outcome.status == 0
    assert "Print one JSON document" in outcome.out
