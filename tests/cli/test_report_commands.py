import pandas as pd
import pytest

import scnd_bullwhip as sb


def test_stress_prints_what_the_function_finds_and_saves_every_case(run, tmp_path):
    printed = run(
        "stress", "five_node", "--spread", "10%", "--draws", 7, "--json", "--out", tmp_path
    )
    found = sb.stress(sb.load("five_node"), spread=0.1, draws=7)
    figures = printed.json
    assert any("split evenly" in line for line in figures.pop("assumptions"))
    assert figures == found.to_dict()
    saved = pd.read_csv(tmp_path / "stress.csv")
    counts = {"draws": 7, "lanes": 5, "lost_lanes": 5, "lost_suppliers": 4}
    assert saved["case"].value_counts().to_dict() == counts


def test_stress_names_the_loss_that_destabilizes(run, lanes_file):
    rows = "a,[red]x,1,0.8", "a,y,9,0.2"
    path = lanes_file(*rows, header="customer,supplier,lead_time,share")
    outcome = run("stress", path, "--draws", 3)
    assert outcome.status == 0
    assert "[red]x a unstable 0" in " ".join(outcome.out.split())


def test_report_solves_first(run, tmp_path):
    quick = "--starts", 2, "--solver", "sqp", "--draws", 3, "--jobs", 1
    answer = run(
        "report", "five_node", *quick, "--out", tmp_path, "--title", "A & B", "--json"
    ).json
    assert (answer["design"], answer["report"]) == ("optimized", str(tmp_path / "report.html"))
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<h1>A &amp; B</h1>" in page
    assert f"{answer['peak']:.3g}-fold" in page


def test_report_as_is_keeps_a_saved_design(run, tmp_path):
    saved = sb.baseline(sb.load("five_node"), "naive")
    folder, page = saved.save(tmp_path / "saved"), tmp_path / "saved.html"
    answer = run("report", folder, "--as-is", "--draws", 3, "--out", page, "--json").json
    assert answer["peak_db"] == pytest.approx(saved.peak_db)
    assert "No search for a better one was made" in page.read_text("utf-8")


def test_report_leaves_another_file_alone(run, tmp_path):
    (page := tmp_path / "mine.html").write_text("mine")
    outcome = run("report", "five_node", "--out", page)
    assert (outcome.status, page.read_text()) == (2, "mine")
    assert "--force" in outcome.err


def test_generate_saves_the_network_of_the_function(run, tmp_path):
    shape = "--lanes", 40, "--kind", "irregular", "--tiers", 4, "--seed", 3
    assert run("generate", *shape, "--budget", 2, "--out", tmp_path, "--json").json["lanes"] == 40
    loaded, made = sb.load(tmp_path), sb.generate(40, kind="irregular", tiers=4, seed=3, budget=2)
    pd.testing.assert_frame_equal(loaded.edges, made.edges)
    assert (loaded.settings, loaded.demand.mean.tolist()) == (
        made.settings,
        made.demand.mean.tolist(),
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["stress", "five_node", "--spread", 20], "spread is 20"),
        (["report", "five_node", "--draws", 0], "draws is 0"),
        (["generate", "--kind", "round"], "kind is 'round'"),
        (["generate", "--lanes", 2], "2 lanes cannot join 5 tiers"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(run, tmp_path, arguments, cause):
    outcome = run(*arguments, "--out", tmp_path / "out")
    assert (outcome.status, outcome.out, list(tmp_path.iterdir())) == (2, "", [])
    assert cause in outcome.err


def test_a_saved_design_is_reported_against_the_tables_named_by_before(run, tmp_path):
    assert run("baseline", "five_node", "--kind", "naive", "--out", tmp_path / "new").status == 0
    report = "report", tmp_path / "new", "--as-is", "--draws", 2, "--out", tmp_path / "page.html"
    assert run(*report, "--before", "europe14").status == 2
    assert run(*report, "--before", "five_node").status == 0
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "the earlier design" in page
    assert "50% → <b>80%</b>" in page


def test_before_is_judged_by_the_saved_design_s_settings(run, tmp_path):
    saved = sb.evaluate(sb.load("five_node"), disk_margin=0.8).save(tmp_path / "saved")
    page = tmp_path / "page.html"
    outcome = run("report", saved, "--as-is", "--before", "five_node", "--draws", 2, "--out", page)
    assert outcome.status == 0
    assert "no different from the earlier design" in page.read_text("utf-8")
