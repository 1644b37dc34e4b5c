import base64
import re
import shutil

import pandas as pd
import pytest
from networks import from_lanes
from report_pages import shop, words, written

import scnd_bullwhip as sb
from scnd_bullwhip.results import wording
from scnd_bullwhip.results.difference import Difference

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
HOSTILE = ["<script>", "</td><script>window.ran = 1</script>", '"><img src="x.png">', "{{ 7 * 7 }}"]


def test_a_network_is_solved_and_set_against_todays_design(tmp_path):
    network = shop([0.2, 0.8], budget=1)
    page = written(network, tmp_path)
    best, today = sb.solve(network, jobs=1), sb.evaluate(network)
    finding = words(page, "finding")
    assert f"the worst swing grows {best.peak:.3g}-fold" in finding
    assert f"Under today's design it grows {today.peak:.3g}-fold" in finding
    verification = words(page, "verification")
    assert "passed every check" in verification
    assert "local optimum" in verification
    claimed = float(re.search(r"a peak below ([\d.]+) dB", verification)[1])
    assert 0 <= sb.lower_bound(network).peak_db - claimed < 0.1


def test_the_figures_on_the_page_are_those_of_the_designs(tmp_path):
    network = sb.load("europe14")
    page = written(sb.baseline(network, "naive"), tmp_path)
    assert "Under the cost-minimal design it grows 86-fold" in words(page, "finding")
    assert "Freight cost 57% higher 37.27, against 23.77" in words(page, "finding")
    assert "86-fold 38.7 dB 23.77 0.0755" in words(page, "comparison")
    assert "in 4 of 22 cases, against 0 of 24 under the cost-minimal" in words(page, "finding")
    assert "Naive" not in words(page, "comparison")
    median = sb.stress(sb.baseline(network, "naive"), draws=5, jobs=1).percentiles_db["median"]
    assert f"35.7 dB 38.7 dB Median draw {median:.1f} dB" in words(page, "resilience")


def test_changes_are_listed_lane_by_lane(tmp_path):
    proposed = sb.evaluate(shop([0.7, 0.3], shortening=1.5, budget=2))
    changes = words(written(proposed, tmp_path, before=shop([0.2, 0.8])), "changes")
    assert "shop mill (air) 0 20% → 70% 2 0.2 → 0.7 mill (sea) 1 80% → 30% 6 → 4.5" in changes
    assert "New gains at 1 firm" in changes


def test_changes_rank_firms_by_flow_and_leave_out_the_idle():
    def design(share):
        lanes = [
            (firm, end, 2, part) for firm in "abc" for end, part in (("x", share), ("y", 1 - share))
        ]
        return sb.evaluate(from_lanes(*lanes, nodes={"node": list("abc"), "demand": [1, 5, 0]}))

    difference = Difference(design(0.5), design(0.3))
    lanes = difference.sourcing
    assert lanes[["customer", "supplier"]].sum(axis=1).tolist() == ["by", "bx", "ay", "ax"]
    assert (~difference.is_active).sum() == 1


def test_a_design_that_fails_verification_says_so_first(tmp_path):
    page = written(sb.evaluate(shop([0.9, 0.1], max_cost=2.0)), tmp_path)
    assert words(page, "summary").startswith("This design fails verification: share above its cap")
    assert "passed" not in words(page, "verification")


def test_an_unstable_design_can_be_replaced_but_not_proposed(tmp_path):
    unstable = shop([0.5, 0.5], gain=5.0)
    page = written(sb.baseline(unstable, "naive"), tmp_path)
    assert "Under today's design swings grow without end" in words(page, "finding")
    with pytest.raises(sb.InputError, match="unstable at 'shop'"):
        written(sb.evaluate(unstable), tmp_path)


def test_one_lane_without_costs_in_discrete_time(tmp_path):
    page = written(sb.evaluate(from_lanes(("a", "s", 3), period=1)), tmp_path)
    assert "No change of sourcing" in words(page, "finding")
    assert "Freight" not in words(page, "finding") + words(page, "comparison")
    assert "once every 1 time unit" in words(page, "assumptions")


def test_only_an_earlier_report_is_replaced_unasked(tmp_path):
    design = sb.evaluate(from_lanes(("a", "s", 3)))
    (page := tmp_path / "report.html").write_text("my notes")
    with pytest.raises(sb.InputError, match="--force"):
        written(design, tmp_path)
    assert page.read_text() == "my notes"
    first = written(design, tmp_path, force=True).read_bytes()
    assert written(design, tmp_path).read_bytes() == first


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (wording.number(1234.5), "1,234"),
        (wording.number(0.07549), "0.0755"),
        (wording.number(None), "–"),
        (wording.percent(0.997), "99.7%"),
        (wording.percent(0.005), "0.5%"),
        (wording.versus(3, 4), "25% lower"),
        (wording.versus(1, 0), "higher"),
    ],
)
def test_wording(text, expected):
    assert text == expected


@pytest.mark.skipif(CHROMIUM is None, reason="no Chromium or Chrome is on the PATH")
def test_in_a_browser_names_stay_text_and_nothing_is_requested(tmp_path):
    from playwright.sync_api import sync_playwright

    customer, *suppliers = HOSTILE
    edges = pd.DataFrame({"customer": customer, "supplier": suppliers, "lead_time": [2.0, 5, 9]})
    network = sb.from_frames(edges.assign(mode="<i>sea</i>"))
    path = written(sb.baseline(network, "naive"), tmp_path, title="</title><script>")
    requested, errors = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        # Without the page's own security policy, which would hide a fault in the escaping.
        page = browser.new_page(bypass_csp=True, offline=True)
        page.on("request", lambda request: requested.append(request.url))
        page.on("pageerror", errors.append)
        page.goto(path.as_uri())
        assert page.title() == "</title><script>"
        assert all(name in page.inner_text("#changes") for name in [*HOSTILE, "<i>sea</i>"])
        assert page.locator("script, i").count() == 0
        page.set_viewport_size({"width": 390, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        images = page.evaluate("[...document.images].map(image => [image.naturalWidth, image.src])")
    assert [url for url in requested if not url.startswith("data:")] == [path.as_uri()]
    assert not errors
    assert all(width > 0 for width, _ in images)
    drawings = [base64.b64decode(source.split(",")[1]).decode() for _, source in images]
    assert any("&lt;script&gt;" in drawing for drawing in drawings)
    assert not any("<script" in drawing for drawing in drawings)
