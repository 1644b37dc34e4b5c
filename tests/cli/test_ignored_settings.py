"""A flag that only shapes a search gets a warning from a command that runs none."""

import pytest

from scnd_bullwhip.cli.groups import IGNORED_SETTINGS, SEARCH_SETTINGS

TIGHT = {"objective": "h2", "band": 1, "gains": "free", "budget": 1, "min_lead_time": 1.9}
TIGHT |= {"min_crossover": 0.9, "safety_capacity": 3, "max_share": 0.6, "max_cost": 10}
TIGHT |= {"max_transit": 10, "max_peak": 1, "max_load": 0.5, "max_forecast_time": 5}
BRIEF = {"stress": ["--draws", 2, "--jobs", 1], "simulate": ["--duration", 20, "--limits"]}


@pytest.fixture
def instance(tmp_path):
    lanes = "shop,near,2,1,0.7,90\nshop,far,8,3,0.3,40\nnear,mill,3,1,1,"
    (tmp_path / "edges.csv").write_text(f"customer,supplier,lead_time,cost,share,capacity\n{lanes}")
    (tmp_path / "nodes.csv").write_text("node,demand,demand_std\nshop,100,20")
    return tmp_path


def flags(names):
    return [f"--{name.replace('_', '-')}={TIGHT[name]}" for name in names]


@pytest.mark.parametrize("command", ["stress", "paths", "simulate"])
def test_each_is_named_and_changes_no_figure(run, instance, command):
    arguments = command, instance, "--json", *BRIEF.get(command, ())
    given = flags(IGNORED_SETTINGS[command])
    plain, warned = run(*arguments), run(*arguments, *given)
    assert "no effect" not in plain.err
    for flag in given:
        assert f"Warning: {flag.partition('=')[0]} has no effect on {command}" in warned.err
    assert warned.json | {"assumptions": ()} == plain.json | {"assumptions": ()}


def test_culprits_heeds_the_objective_and_not_the_ceilings(run, instance):
    ending = run("culprits", instance, *flags(["objective", "max_cost"]))
    assert "--max-cost has no effect on culprits" in ending.err
    assert "--objective" not in ending.err
    assert "H2" in ending.out


def test_those_of_the_instance_pass_in_silence(run, instance):
    lines = (f"{name} = {TIGHT[name]!r}" for name in SEARCH_SETTINGS)
    (instance / "settings.toml").write_text("\n".join(lines))
    ending = run("paths", instance)
    assert (ending.status, ending.err) == (0, "")


def test_evaluate_checks_the_design_against_them(run, instance):
    ending = run("evaluate", instance, "--json", *flags(["max_cost", "max_load"]))
    assert "no effect" not in ending.err
    assert "max_cost missed" in str(ending.json["violations"])
    assert "lane capacity missed" in str(ending.json["violations"])


def test_a_ceiling_on_the_peak_does_not_change_the_culprits(run, instance):
    plain, warned = (
        run("culprits", instance, "--json", *more) for more in ([], flags(["max_peak"]))
    )
    assert warned.json == plain.json


def test_max_load_needs_a_capacity(run, lanes_file):
    ending = run("evaluate", lanes_file("shop,mill,2"), *flags(["max_load"]))
    assert "max_load has no effect, because no lane or node has a capacity" in ending.err
