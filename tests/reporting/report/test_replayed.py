"""What a replay adds to the report: the saving for a year, the holdout and the rules to enter."""

import pytest
from histories import QUICK, company, sales
from report_pages import words, written

import scnd_bullwhip as sb
from scnd_bullwhip.results.wording import number


@pytest.fixture(scope="module")
def best():
    return sb.solve(company(objective="cost"), **QUICK)


def test_the_opening_has_the_replayed_saving_by_day_and_year_in_the_currency(best, tmp_path):
    page = written(best, tmp_path, currency="<i>EUR", tradeoffs=False)
    text, amount = words(page, "summary"), best.saving.amount
    assert f"saves {number(amount)} <i>EUR per day against today's design, at equal service" in text
    assert f"about {float(f'{365.25 * amount:.3g}'):,.0f} <i>EUR a year" in text
    assert "<i>" not in page.read_text("utf-8")
    assert "this tests the stocks alone" in words(page, "holdout")
    depot = best.nodes.set_index("node").loc["depot"]
    rule = f"depot {number(depot['stock_target'], 4)} 100 {number(100 * depot['gap_part'])}% "
    rule += f"{number(depot['smoothing_constant'])} 2 days 100%"
    assert rule in words(page, "erp_rules")


def test_the_holdout_is_of_a_design_that_has_not_seen_it(best, tmp_path):
    unseen = sb.solve(company(objective="cost"), holdout=0.25, **QUICK)
    later = f"Held out {number(unseen.saving.today_holdout.total_cost, 4)}"
    anew = words(written(best, tmp_path), "holdout")
    assert "last 60 days of the history were held out. The proposal was designed anew" in anew
    assert later in anew
    own = words(written(unseen, tmp_path, tradeoffs=False), "holdout")
    assert f"Held out {number(unseen.holdout.total_cost, 4)} {unseen.holdout.in_stock:.1%}" in own
    assert "anew" not in own
    assert 'id="holdout"' not in written(best, tmp_path, holdout=0, tradeoffs=False).read_text()


def test_a_short_history_has_none_and_any_objective_has_one(tmp_path):
    short = sb.evaluate(company(demand_history=sales(30)))
    assert "too short to hold a part of it out" in words(written(short, tmp_path), "holdout")
    calmest = sb.solve(company(), **QUICK)
    assert "Held out" in words(written(calmest, tmp_path, tradeoffs=False), "holdout")


def test_where_the_proposal_saves_nothing_todays_design_is_to_be_kept(tmp_path):
    network = company({"cost": [1, 1, 1, 1.05], "lead_time (days)": [1, 2, 2, 2]}, objective="cost")
    result = sb.solve(network, max_load=1, gains="held", **QUICK)
    page = written(result, tmp_path, tradeoffs=False)
    assert words(page, "summary").startswith("Keep today's design, and resize its stocks")
    assert "Where to begin" not in words(page, "summary")
    target = result.saving.today.nodes["stock_target"][2]
    assert f"depot {number(target, 4)} " in words(page, "erp_rules")


def test_the_plot_has_both_designs_and_needs_a_replay(best):
    from matplotlib.figure import Figure

    ax = sb.plot_replay(best, ax=Figure().subplots())
    assert ax.lines[0].get_ydata() == pytest.approx(best.replay.over_time["stock"].to_numpy())
    assert [line.get_label() for line in ax.lines] == ["Optimized", "Today"]
    with pytest.raises(sb.InputError, match="no replay"):
        sb.plot_replay(sb.evaluate(company(), replay=False))
