"""Every public result shows itself briefly, and users' text stays text."""

import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from played_histories import played

import scnd_bullwhip as sb
from scnd_bullwhip.network.display import MOST_ROWS, View
from scnd_bullwhip.results import summary

pytestmark = pytest.mark.filterwarnings("ignore::scnd_bullwhip.BullwhipWarning")
SHOP, HUB = "<script>$a$\\(b\\)", "</td>&amp;$" + "long" * 500
SEARCH = {"solver": "sqp", "starts": 1, "jobs": 1}
SHOWN_OTHERWISE = {"Settings", "Problem", "Model", "Comparison"}  # inputs, and a DataFrame
RESULTS = [
    name
    for name in sb.__all__
    if name[0].isupper() and name not in SHOWN_OTHERWISE
    if not name.endswith(("Error", "Warning"))
]
OUR_TAGS = {"div", "p", "strong", "table", "thead", "tbody", "tr", "th", "td", "ul", "li", "span"}
LANES = pd.DataFrame(
    {
        "customer": [SHOP, SHOP, HUB, HUB],
        "supplier": [HUB, "Far", "Near", "Far"],
        "lead_time": [2, 6, 1, 4],
        "share": 0.5,
        "<img src=x>": "$x$\x1b[2J\n",
    }
)


def studies_of(result):
    """The calls that need no search. Those that need a stable design refuse any other."""
    return [
        lambda: result,
        lambda: result.design,
        lambda: sb.frequency_response(result),
        lambda: sb.margins(result, SHOP),
        lambda: sb.simulate(result, "step", duration=20),
        lambda: sb.stress(result, draws=2, jobs=1),
        lambda: sb.swing_limit(result),
        lambda: sb.worst_case(result),
        lambda: sb.paths(result, SHOP, HUB),
        lambda: sb.sensitivity(result, prices=False),
        lambda: sb.culprits(result),
        lambda: sb.gradient(result.network, result, grid_at=result),
    ]


@pytest.fixture(scope="module")
def network():
    return sb.from_frames(LANES, name="<b>$net$")


@pytest.fixture(scope="module")
def examples(network, tmp_path_factory):
    products = tmp_path_factory.mktemp("displays") / "products.csv"
    LANES.iloc[:, :4].assign(product=SHOP).to_csv(products, index=False)
    levers = sb.levers(network, **SEARCH)
    best = levers.results["both"]
    varying = pd.DataFrame({"node": [SHOP], "demand": 9, "demand_std": 2})
    replayed = sb.solve(sb.from_frames(LANES, varying, holding_cost=1), objective="cost", **SEARCH)
    found = [
        *(replayed.replay, replayed.saving),
        *(study() for study in studies_of(best)),
        *(network, levers, best.search, best.search.runs[0]),
        sb.validate(network),
        sb.lower_bound(network),
        sb.sweep(network, "budget", [0], **SEARCH),
        sb.plan(network, 1, **SEARCH),
        sb.fit(history=played(1, weeks=30).assign(node=SHOP)),
        sb.each(products, "product", "evaluate", jobs=1),
    ]
    return {type(each).__name__: each for each in found}


def check(shown):
    line, text, page = repr(shown), str(shown), shown._repr_html_()
    assert line.isprintable()
    assert len(line) < 210
    assert text.startswith(line[1:-1] + "\n")
    assert text.replace("\n", "").isprintable()
    assert len(text) < 3000
    assert len(page) < 6000
    for element in ElementTree.fromstring(page).iter():
        assert element.tag in OUR_TAGS
        for piece in (element.text or "", element.tail or ""):
            assert len(piece) == 1 or not re.search(r"[$\\]", piece), "MathJax would read this"


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_is_shown_briefly_and_safely(name, examples):
    check(examples[name])


def test_names_are_shown_as_they_were_written(examples):
    for name in ("Network", "Result", "Fit", "Products", "Sensitivity", "Simulation"):
        page = ElementTree.fromstring(examples[name]._repr_html_())
        assert SHOP in ["".join(cell.itertext()) for cell in page.iter("td")], name
        assert SHOP in str(examples[name])


def test_a_comparison_is_shown_as_a_table_with_its_names_as_text(network):
    table = sb.compare({"<i>$x$": network}, solvers=["sqp"], starts=1, jobs=1)
    assert "<td>&lt;i&gt;<span>$</span>x<span>$</span></td>" in table._repr_html_()
    assert len(str(table)) < 3000


def test_an_unstable_design_is_shown(network):
    unstable = sb.evaluate(network, sb.Design([0.5] * 4, [0] * 4, [5, 5]))
    assert "unstable at" in str(unstable)
    for study in studies_of(unstable):
        try:
            found = study()
        except sb.InputError:
            continue
        check(found)


def test_a_large_result_is_shown_without_further_evaluations(network, monkeypatch):
    monkeypatch.setattr(summary, "MOST_LANES_CHECKED_FOR_DISPLAY", len(LANES) - 1)
    result = sb.evaluate(network)
    assert ".warnings" in str(result)
    assert not {"warnings", "violations"} & set(vars(result))


def test_a_view_says_what_it_leaves_out():
    table = pd.DataFrame({"cost": np.arange(1000) * 1234.56, "blank": np.nan})
    text = View({"peak": 1 / 3, "none": None}, table, "Costs", list("abcdef")).as_text("Title")
    lines = [line.strip() for line in text.splitlines()]
    assert lines[:6] == ["Title", "peak  0.3333", "Costs, 6 of 1,000 rows:", "cost", "0", "1,235"]
    assert lines[4 + MOST_ROWS :] == [*"abcd", "And 2 more in .warnings or .notes."]


def test_ipython_shows_one_line_for_each_result_in_a_list(network):
    pretty = pytest.importorskip("IPython.lib.pretty").pretty
    assert pretty(network) == str(network)
    assert pretty([network]) == f"[{network!r}]"


def test_progress_is_drawn_in_a_notebook_and_then_cleared(network, monkeypatch):
    display = pytest.importorskip("IPython.display")
    drawn = []

    class Handle:
        def __init__(self, bundle, **_):
            self.update(bundle)

        def update(self, bundle, **_):
            drawn.append(bundle["text/html"])

    monkeypatch.setattr(display, "display", Handle)
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    sb.solve(network, progress=True, **SEARCH)
    assert '<progress value="0"' in drawn[0]
    assert re.search(r'<progress value="[1-9].* best [\d.]+ dB', drawn[-2])
    assert drawn[-1] == ""
