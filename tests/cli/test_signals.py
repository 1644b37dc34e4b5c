"""A signal after a search waits for the save. Each is raised at a chosen call, never by a timer."""

import os
import signal
import subprocess
import sys

import pandas as pd
import pytest

import scnd_bullwhip as sb
from scnd_bullwhip.cli.output import DesignOutput
from scnd_bullwhip.io.formats import atomic
from scnd_bullwhip.io.saving import read_summary
from scnd_bullwhip.results.result import Result
from scnd_bullwhip.solvers.search import few_changes, solving
from scnd_bullwhip.solvers.search.multistart import Multistart
from scnd_bullwhip.studies.sweep.journal import Journal

QUICK = "--starts", 1, "--jobs", 1
SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]


@pytest.fixture(autouse=True)
def usual_handlers():
    """A background job inherits ignored signals."""
    usual = dict.fromkeys(SIGNALS, signal.SIG_DFL) | {signal.SIGINT: signal.default_int_handler}
    before = {number: signal.signal(number, handler) for number, handler in usual.items()}
    yield
    assert {number: signal.signal(number, each) for number, each in before.items()} == usual


@pytest.fixture
def send(monkeypatch):
    """Raise these signals as the function is first called."""

    def send(owner, name, *numbers):
        function, waiting = getattr(owner, name), list(numbers or [signal.SIGINT])

        def signalled(*arguments, **keywords):
            while waiting:
                signal.raise_signal(waiting.pop())
            return function(*arguments, **keywords)

        monkeypatch.setattr(owner, name, signalled)

    return send


@pytest.fixture
def lanes(lanes_file):
    rows = "shop,near,2,1,0.5", "shop,far,8,3,0.5"
    return lanes_file(*rows, header="customer,supplier,lead_time,cost,share")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.mark.parametrize(
    ("place", "number"),
    [
        ((solving, "with_idle_firms_as_today"), signal.SIGINT),
        ((Result, "save"), signal.SIGTERM),
        ((atomic, "_claim"), SIGNALS[0]),  # SIGHUP, where there is one
    ],
)
def test_solve_saves_its_whole_result(run, send, lanes, out, place, number):
    best = sb.solve(sb.load(lanes), solver="sqp", starts=1, jobs=1)
    send(*place, number)
    ending = run("solve", lanes, "--solver", "sqp", *QUICK, "--out", out)
    assert ending.status == 130
    assert "Repeat Ctrl-C to quit" in ending.err
    saved = read_summary(out)
    assert (saved["peak_db"], saved["search"]["cut_short"]) == (best.peak_db, None)


@pytest.mark.parametrize(
    ("command", "place", "file"),
    [
        ("plan --solver sqp", (few_changes, "record_of"), "summary.json"),
        ("levers --solver sqp", (DesignOutput, "save_and_print"), "summary.json"),
        ("levers --solver sqp --keep rules", (solving, "record_of"), "summary.json"),
        ("compare --solvers sqp,large", (solving, "record_of"), "compare.csv"),
        ("sweep --solver sqp --values 0", (Journal, "save_table"), "sweep.csv"),
        ("sweep --solver sqp --values 0,1", (Journal, "save_result"), "*/summary.json"),
        ("report --solver sqp --draws 2 --no-tradeoffs", (solving, "record_of"), "report.html"),
    ],
)
def test_every_command_that_searches_saves(run, send, lanes, out, command, place, file):
    send(*place, signal.SIGTERM, signal.SIGTERM)  # to the process, and to its group
    assert run(*command.split(), lanes, *QUICK, "--out", out).status == 130
    assert len(list(out.glob(file))) == 1


def test_the_searches_that_follow_are_cut_short(run, send, lanes, out):
    send(solving, "record_of")
    run("compare", lanes, "--solvers", "sqp,large", *QUICK, "--out", out)
    reasons = pd.read_csv(out / "compare.csv", index_col="design")["reason"]
    assert pd.isna(reasons["sqp"])
    assert "interrupted" in reasons["large"]


@pytest.mark.parametrize("first", [(Multistart, "explore"), (solving, "record_of")])
def test_a_repeated_ctrl_c_quits_without_saving(run, send, lanes, out, first):
    send(*first)
    send(Result, "save")
    ending = run("solve", lanes, "--solver", "sqp", *QUICK, "--out", out)
    assert (ending.status, out.exists()) == (130, False)


@pytest.mark.parametrize("number", SIGNALS)
def test_before_any_search_one_signal_is_enough(run, send, lanes, out, number):
    send(DesignOutput, "check", number)
    assert (run("solve", lanes, "--out", out).status, out.exists()) == (130, False)


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_that_is_closed_during_the_search_costs_no_result(lanes, out):
    script = """if True:
        import os, signal
        from scnd_bullwhip.cli import main
        from scnd_bullwhip.solvers.search import solving

        window, terminal = os.openpty()
        os.dup2(terminal, 1), os.dup2(terminal, 2)
        solving.refine_best = lambda *_: os.close(window) or signal.raise_signal(signal.SIGHUP)
        main()
    """
    flags = ["--solver", "sqp", *map(str, QUICK), "--out", out]
    command = [sys.executable, "-c", script, "solve", lanes, *flags]
    subprocess.run(command, capture_output=True, timeout=300)
    assert read_summary(out)["search"]["cut_short"] == "interrupted"


def test_a_report_is_saved_without_the_tradeoffs_that_were_cut_short(run, send, lanes, out):
    send(solving, "record_of")
    ending = run("report", lanes, "--solver", "sqp", "--draws", 2, *QUICK, "--out", out)
    assert (ending.status, (out / "report.html").exists()) == (130, True)
    assert "no trade-offs" in ending.err


@pytest.mark.parametrize(
    "command", ["levers --solver sqp --keep rules", "compare --solvers sqp,large"]
)
def test_a_later_search_without_a_design_costs_no_earlier_one(
    run, send, lanes, out, command, monkeypatch
):
    best = Multistart.best
    monkeypatch.setattr(Multistart, "best", lambda own: None if own.clock.expired else best(own))
    send(solving, "record_of")
    assert run(*command.split(), lanes, *QUICK, "--out", out).status == 130
    assert any(out.iterdir())


def test_products_that_are_done_are_saved(run, send, lanes_file, out):
    table = lanes_file("a,b,2,bolt", "a,b,3,nut", header="customer,supplier,lead_time,sku")
    send(DesignOutput, "save_and_print")
    assert run("evaluate", table, "--each", "sku", "--out", out).status == 130
    assert pd.read_csv(out / "products.csv")["status"].tolist() == ["ok", "ok"]
