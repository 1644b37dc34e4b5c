import json

import numpy as np
import pandas as pd
import pytest
from networks import from_lanes

import scnd_bullwhip as sb
from scnd_bullwhip.network.network import lead_time_factors


def peak_with_gains_of(result, *lanes):
    nodes = result.nodes[["node", "gain"]].dropna()
    nodes = nodes[nodes["node"].isin([lane[0] for lane in lanes])]
    return sb.evaluate(from_lanes(*lanes, nodes=nodes)).peak_db


def test_factors_fill_the_spread_and_a_cell_wins():
    edges = pd.DataFrame({"customer": "a", "supplier": list("xyz"), "lead_time": 2.0})
    network = sb.from_frames(edges.assign(lead_time_spread=[0.5, None, 0]))
    factors = lead_time_factors(network, 0.2, 2000, np.random.default_rng(0))
    assert factors.min(axis=0) == pytest.approx([0.5, 0.8, 1], abs=0.005)
    assert factors.max(axis=0) == pytest.approx([1.5, 1.2, 1], abs=0.005)


def test_one_lane_turns_unstable_where_the_closed_form_says():
    result = sb.evaluate(from_lanes(("a", "s", 4)))
    found = sb.stress(result, spread=0.9, draws=60, seed=3)
    factors = lead_time_factors(result.network, 0.9, 60, np.random.default_rng([3, 2]))[:, 0]
    is_stable = result.design.gain[0] * 4 * factors < np.pi / 2
    assert found.draws["stable"].tolist() == is_stable.tolist()
    assert 0 < found.unstable_share == pytest.approx(1 - is_stable.mean())
    assert found.percentiles_db["max"] == np.inf
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["percentiles_db"]["max"] is None


def test_a_lane_varies_about_its_shortened_lead_time_with_gains_held():
    edges = pd.DataFrame({"customer": ["a", "b"], "supplier": ["b", "s"], "lead_time": [1.0, 7]})
    result = sb.evaluate(sb.from_frames(edges.assign(shortening=[0, 2]), budget=2))
    lanes = sb.stress(result, draws=1).lanes
    assert lanes["rise_db"].is_monotonic_decreasing
    shortened = lanes.loc[1]
    slower = peak_with_gains_of(result, ("a", "b", 1), ("b", "s", 6))
    assert shortened["peak_db_if_slower"] == pytest.approx(slower, abs=0.001)
    assert shortened["rise_db"] == pytest.approx(slower - result.peak_db, abs=0.001)


@pytest.mark.parametrize(
    ("shares", "moved"), [((0.6, 0.3, 0.1), (0.75, 0.25)), ((1, 0, 0), (0.5, 0.5))]
)
def test_a_lost_share_moves_in_proportion_or_else_evenly(shares, moved):
    lanes = [("a", "x", 4), ("a", "y", 3), ("a", "z", 5)]
    network = from_lanes(*((*lane, share) for lane, share in zip(lanes, shares, strict=True)))
    result = sb.evaluate(network)
    lost = sb.stress(result, draws=1).lost_lanes
    expected = peak_with_gains_of(result, (*lanes[1], moved[0]), (*lanes[2], moved[1]))
    assert lost.loc[0, "peak_db"] == pytest.approx(expected, abs=0.001)
    assert len(lost) == np.count_nonzero(shares)


def test_a_loss_cascades_and_strands_only_those_without_another_way():
    lanes = [
        ("a", "hub", 2),
        ("b", "hub", 2),
        ("b", "t", 2.5),
        ("hub", "mill", 1),
        ("mill", "s", 1),
    ]
    nodes = {"node": ["a", "b", "mill"], "demand": [3, 5, 0.5]}
    result = sb.evaluate(from_lanes(*lanes, nodes=nodes))
    found = sb.stress(result, draws=1)
    lost = found.lost_suppliers.set_index("supplier")
    assert lost["stranded_demand"].to_dict() == {"s": 3.5, "mill": 3.5, "hub": 3, "t": 0}
    assert lost["stranded_demand"].is_monotonic_decreasing
    alone = peak_with_gains_of(result, ("b", "t", 2.5))
    assert lost.loc["s", "peak_db"] == pytest.approx(alone, abs=0.001)
    assert found.lost_lanes["stranded_demand"].sort_index().tolist() == [3, 0, 0, 3, 3.5]


def test_losing_the_fast_lane_can_destabilize_and_losing_all_leaves_no_peak():
    lost = sb.stress(from_lanes(("a", "x", 1, 0.8), ("a", "y", 9, 0.2)), draws=1).lost_lanes
    assert lost["stable"].to_dict() == {0: False, 1: True}
    assert np.isnan(sb.stress(from_lanes(("a", "x", 1)), draws=1).lost_lanes["peak_db"]).all()


def test_discrete_time_draws_whole_periods():
    found = sb.stress(from_lanes(("a", "s", 5), period=1), draws=40)
    assert found.draws["peak_db"].round(6).nunique() == 3


def test_the_answer_does_not_depend_on_the_workers():
    network = sb.load("five_node")
    alone, shared = (sb.stress(network, draws=50, jobs=jobs).to_dict() for jobs in (1, 2))
    assert alone == shared
    assert alone["draws"] != sb.stress(network, draws=50, seed=1).to_dict()["draws"]


def test_what_is_left_out_is_the_least_busy_and_is_noted():
    network = sb.load("europe14")
    found = sb.stress(network, draws=1, busiest=10)
    busiest = sb.evaluate(network).edges["flow"].nlargest(10)
    assert sorted(found.lost_lanes["flow"]) == sorted(busiest)
    assert "10 busiest of 33" in found.notes[1]


@pytest.mark.parametrize(
    "options", [{"spread": 20}, {"draws": 0}, {"busiest": 0}, {"seed": -1}, {"jobs": 0}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(sb.InputError, match=next(iter(options))):
        sb.stress(sb.load("five_node"), **options)


def test_an_unstable_design_is_refused():
    with pytest.raises(sb.InputError, match="unstable as it stands, at 'a'"):
        sb.stress(from_lanes(("a", "s", 4), nodes={"node": ["a"], "gain": [1]}))
