import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from networks import from_lanes, irregular

import scnd_bullwhip as sb
from scnd_bullwhip.evaluation.gains import design_by_rule
from scnd_bullwhip.evaluation.response import Response
from scnd_bullwhip.formulations.grids import even_sampling
from scnd_bullwhip.solvers import multipliers
from scnd_bullwhip.solvers.local.method import Stage
from scnd_bullwhip.solvers.local.sqp import Sqp
from scnd_bullwhip.solvers.runtime.interrupts import Clock
from scnd_bullwhip.solvers.search.repair import within_limits
from scnd_bullwhip.solvers.task import task_for
from scnd_bullwhip.studies.sensitivity import peak_changes

MOVES = {"shorten": 1, "lengthen": -1, "more_share": 1, "less_share": -1}
SHARP = [Stage(rho, steepness=1000, iterations=300, tolerance=1e-10) for rho in (512, 2048)]


def real_slope(result, lane, move, derivative, step):
    """Make the move, and measure the peak again."""
    network, design = result.network, result.design
    share, delay = design.share.copy(), network.lanes.lead_time - design.shortening
    if "share" in move:
        size = min(step, share[lane] if MOVES[move] < 0 else 1 - share[lane])
        own = network.topology.customer == network.topology.customer[lane]
        share[own] *= 1 - MOVES[move] * size / (1 - share[lane])
        share[lane] = design.share[lane] + MOVES[move] * size
    else:
        size = step * delay[lane]
        delay[lane] -= MOVES[move] * size
    edges = network.edges.assign(lead_time=delay, share=share, shortening=0)
    nodes = result.nodes.filter([*network.nodes.columns, *["gain"] * (derivative == "partial")])
    moved = sb.from_frames(edges, nodes, max_share=1)
    return (sb.evaluate(moved).peak_db - result.peak_db) / size


def solved_from(result, **settings):
    """The nearest optimum under other settings, on a grid too dense to hide a peak."""
    network = result.network.with_settings(**settings)
    problem, design = task_for(network).problem(), result.design
    for stage in SHARP:
        grid = even_sampling(Response(result.network, result.design), stage.sharpness, 2000)
        design = Sqp(problem).descend(design, grid, stage, Clock()).design
    if problem.limits:
        design = within_limits(problem, design)
    return sb.evaluate(network, design_by_rule(network, design.share, design.shortening))


@pytest.fixture(scope="module")
def optimum():
    """A saved one, because the valley in which a search ends depends on the processor."""
    network = sb.load(Path(__file__).with_name("europe14_optimum.csv"))
    return sb.evaluate(network.with_settings(budget=6))


def test_the_gradient_of_europe14_is_the_reference():
    found = sb.sensitivity(sb.load("europe14"), prices=False)
    slopes = found.lanes.set_index(["customer", "supplier"])["shorten_partial"]
    assert slopes.idxmin() == ("Munich", "Rotterdam")
    assert slopes.min() == pytest.approx(-1.17, abs=0.005)
    assert slopes["Frankfurt", "Madrid"] == pytest.approx(0.72, abs=0.005)
    assert (found.tied_peaks, found.notes) == (1, ())


@pytest.mark.parametrize("derivative", ["partial", "total"])
def test_derivatives_match_central_differences(derivative):
    result = sb.evaluate(irregular(1))
    lanes = sb.sensitivity(result, prices=False).lanes
    for forth, back in (("shorten", "lengthen"), ("more_share", "less_share")):
        slopes = lanes[f"{forth}_{derivative}"].dropna()
        assert len(slopes) >= 5
        assert -lanes[f"{back}_{derivative}"].dropna().to_numpy() == pytest.approx(slopes, abs=5e-3)
        for lane in slopes.abs().nlargest(4).index:
            up, down = (real_slope(result, lane, move, derivative, 0.005) for move in (forth, back))
            assert slopes[lane] == pytest.approx((up - down) / 2, rel=0.01, abs=0.01)


@pytest.mark.parametrize("period", [None, 1])
def test_derivatives_by_gain_match_central_differences(period):
    lanes = ("shop", "hub", 2), ("shop", "mill", 5), ("hub", "mill", 3)
    result = sb.evaluate(from_lanes(*lanes, period=period, beta=0.1))
    design, nodes = result.design, sb.sensitivity(result, prices=False).nodes
    for nudge, slope in zip(np.diag(0.005 * design.gain), nodes["raise_gain"], strict=True):
        up, down = (
            sb.evaluate(result.network, sb.Design(design.share, design.shortening, gain)).peak_db
            for gain in (design.gain + nudge, design.gain - nudge)
        )
        assert slope == pytest.approx((up - down) / (2 * nudge.sum()), rel=0.005)


def test_a_sole_lane_s_length_matters_only_while_the_gain_is_held():
    lane = sb.sensitivity(from_lanes(("shop", "mill", 4)), prices=False).lanes.iloc[0]
    assert lane["shorten_partial"] < -1
    assert lane["shorten_total"] == pytest.approx(0, abs=1e-3)
    assert np.isnan(lane["more_share_total"])


def test_tied_singular_values_make_the_slope_one_sided():
    alone = sb.sensitivity(from_lanes(("a", "mill", 4)), step=0.01, prices=False).nodes
    twins = sb.sensitivity(from_lanes(("a", "mill", 4), ("b", "mill", 4)), prices=False)
    assert twins.tied_peaks == 2
    assert "one-sided" in twins.notes[0]
    assert twins.nodes["lower_gain"].tolist() == pytest.approx([0, 0], abs=1e-6)
    assert twins.nodes["raise_gain"].tolist() == pytest.approx([alone["raise_gain"][0]] * 2)


def test_at_an_optimum_a_real_change_confirms_each_figure(optimum):
    found = sb.sensitivity(optimum, prices=False)
    assert found.tied_peaks > 1
    assert (found.lanes["more_share_total"] + found.lanes["less_share_total"]).max() > 1
    for move in MOVES:
        for derivative in ("partial", "total"):
            slopes = found.lanes[f"{move}_{derivative}"]
            for lane in (slopes.idxmin(), slopes.idxmax()):
                real = real_slope(optimum, lane, move, derivative, found.step)
                # Peaks are good to 0.0003 dB, and the step is 0.01.
                assert slopes[lane] == pytest.approx(real, rel=0.01, abs=0.03)


def test_a_gain_whose_lobes_tie_is_named_and_its_slope_confirmed():
    def network_at(share):
        return from_lanes(("shop", "air", 1, share), ("shop", "sea", 9, 1 - share))

    shares, network = np.linspace(0.5, 0.8, 301), network_at(0.5)
    gains = [design_by_rule(network, np.array([w, 1 - w]), np.zeros(2)).gain[0] for w in shares]
    result = sb.evaluate(network_at(shares[1 + abs(np.diff(np.log(gains), 2)).argmax()]))
    found = sb.sensitivity(result, prices=False)
    assert not sb.sensitivity(network, prices=False).notes
    assert any("kink or a jump at 'shop'" in note for note in found.notes)
    for move in ("more_share", "less_share"):
        real = real_slope(result, 0, move, "total", found.step)
        assert found.lanes[f"{move}_total"][0] == pytest.approx(real, rel=0.01, abs=0.03)


def test_the_leading_modes_of_a_large_network_give_the_same_derivatives(monkeypatch):
    exact = sb.sensitivity(sb.load("europe14"), prices=False).lanes
    monkeypatch.setattr(peak_changes, "MOST_EXACT_FIRMS", 0)
    leading = sb.sensitivity(sb.load("europe14"), prices=False).lanes
    pd.testing.assert_frame_equal(leading, exact, atol=2e-3)


def test_the_eigenvalue_after_a_change_of_rank_two_is_numpy_s():
    rng = np.random.default_rng(0)
    diagonal = np.array([0.2, 0.99, 1, 1])
    c, r = 0.1 * rng.normal(size=(2, 200, 4, 2)).view(complex)[..., 0]
    c[:100, 2:] *= 0
    r[:50] = -c[:50]
    change = c[:, :, None] * r[:, None].conj()
    expected = np.linalg.eigvalsh(np.diag(diagonal) + change + change.conj().transpose(0, 2, 1))
    found = peak_changes.largest_eigenvalues(diagonal, c, r, np.zeros(200))
    assert found == pytest.approx(expected[:, -1], abs=1e-7)


@pytest.mark.parametrize(
    ("settings", "steps"),
    [
        ({}, {"budget": 0.1, "disk_margin": 0.005, "max_share": 0.005}),
        ({"max_cost": 29, "min_crossover": 0.12}, {"max_cost": 0.05, "min_crossover": 0.001}),
    ],
)
def test_shadow_prices_match_a_re_solve(optimum, monkeypatch, settings, steps):
    result = solved_from(solved_from(optimum, **settings))
    by_ipopt = sb.sensitivity(result)
    monkeypatch.setattr(multipliers, "MOST_IPOPT_WORK", 0)
    reduced = sb.sensitivity(result)
    assert "by ipopt" in by_ipopt.notes[-1]
    assert "by sqp" in reduced.notes[-1]
    for limit, step in steps.items():
        value = getattr(result.settings, limit)
        up, down = (solved_from(result, **{limit: value + h}).peak_db for h in (step, -step))
        for found in (by_ipopt, reduced):
            price = found.prices.set_index("limit")["price"][limit]
            assert price == pytest.approx((up - down) / (2 * step), rel=0.1), limit


def test_the_first_unit_of_budget_has_a_price(optimum):
    result = solved_from(solved_from(optimum, budget=0))
    price = sb.sensitivity(result).prices.set_index("limit")["price"]["budget"]
    real = (solved_from(result, budget=0.03).peak_db - result.peak_db) / 0.03
    assert real < -0.3
    assert price == pytest.approx(real, rel=0.1)


@pytest.mark.parametrize("budget", [0, 0.2])
@pytest.mark.parametrize(
    ("column", "cells", "limit"),
    [
        ("capacity", [None, 0.7], "lane capacity"),
        ("max_share", [0.45, 0.7], "max_share"),
        ("min_share", [0.3, None], "min_share"),
    ],
)
def test_a_limit_in_a_cell_is_priced_under_its_lane_s_name(column, cells, limit, budget):
    def solved(change):
        edges = pd.DataFrame({"customer": "shop", "supplier": ["air", "sea"], "lead_time": [2, 9]})
        edges["max_share"] = [0.45, 0.9]
        edges[column] = pd.Series(cells, dtype=float) + change
        return sb.solve(sb.from_frames(edges, budget=budget), solver="sqp", starts=2, jobs=1)

    found = sb.sensitivity(solved(0))
    (row,) = found.prices.query("subject != ''").to_dict("records")
    assert (row["limit"], "-> shop" in row["subject"]) == (limit, True)
    real = (solved(0.005).peak_db - solved(-0.005).peak_db) / 0.01
    assert row["price"] == pytest.approx(real, rel=0.05)
    json.dumps(found.to_dict(), allow_nan=False)


def test_a_design_that_is_no_optimum_gets_no_prices_and_is_told_so(optimum):
    for design, reason in (
        (sb.load("europe14"), "one local solve from it gains"),
        (optimum.to_network().with_settings(budget=1), "budget overspent"),
    ):
        found = sb.sensitivity(design)
        assert found.prices.empty
        assert f"not an optimum: {reason}" in found.notes[-1]


def test_bad_input_is_refused():
    with pytest.raises(sb.InputError, match=r"step is 0\.5"):
        sb.sensitivity(sb.load("five_node"), step=0.5)
    with pytest.raises(sb.InputError, match="unstable at 'shop'"):
        sb.sensitivity(from_lanes(("shop", "mill", 4), nodes={"node": ["shop"], "gain": [2]}))
