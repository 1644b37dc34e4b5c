"""The report and the figures of firms that forecast, and whose gains are not at the margin."""

import pytest
from report_pages import shop, words, written

import scnd_bullwhip as sb

SMOOTHING = {"beta": 1, "forecast_method": "smoothing", "forecast_time": 8, "cover": 3}


@pytest.mark.parametrize(("gains", "named"), [("free", "free gains"), ("held", "today's gains")])
def test_the_report_describes_the_rules_in_force(tmp_path, gains, named):
    network = shop([0.2, 0.8], gain=0.25, gains=gains, **SMOOTHING)
    result = sb.solve(network, solver="sqp", starts=1, jobs=1)
    page = written(result, tmp_path, tradeoffs=False)
    finding, model = words(page, "finding"), words(page, "assumptions")
    assert f"with {named}, can do better" in finding
    assert "smoothing constant 0.125 3 time units 100%" in model
    assert "does not forecast" not in model
    assert ("(by default) 0.25" in model) == (gains == "free")
    assert "at the disk margin or" not in words(page, "verification")


def test_a_peak_at_frequency_0_is_marked_in_view():
    result = sb.evaluate(shop([0.5, 0.5], gain=0.2, beta=1, forecast_method="mean"))
    assert result.peak_frequency == 0
    ax = sb.plot_response(result)
    (mark,) = [line for line in ax.lines if line.get_marker() == "<"]
    assert ax.get_xlim()[0] < mark.get_xdata()[0] < ax.get_xlim()[1]
    assert ax.get_legend().texts[0].get_text().endswith("at frequency 0")
