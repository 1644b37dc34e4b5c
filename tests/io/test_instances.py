"""Folders, settings files, limits, and what `validate` says."""

import math
import zipfile

import pytest

import scnd_bullwhip as sb
from scnd_bullwhip.io.formats.sizes import MOST

pytestmark = pytest.mark.filterwarnings("error::scnd_bullwhip.BullwhipWarning")

HEADER = "customer,supplier,lead_time"
EDGES = f"{HEADER}\nA,B,2\nA,C,3\n"
SETTINGS = "budget = 6.5\nmax_share = 0.9\n"


def test_validate_describes_a_good_instance():
    assert sb.validate("five_node").to_dict() == {
        "name": "five_node",
        "nodes": 5,
        "lanes": 5,
        "tiers": 4,
        "sources": 1,
        "demand_nodes": 1,
        "shortest_lead_time": 2,
        "longest_lead_time": 7,
        "nodes_with_choice": 1,
    }


def test_validate_lists_the_problems_of_every_file_in_one_run(folder):
    edges = f"{HEADER},cost\nA,B,soon,1\nB,C,2,-1\nC,A,2,1\nD,D,1,1"
    with pytest.raises(sb.InputError) as caught:
        sb.validate(folder(edges, "node,beta\nA,1.5", "budget = -1\nmax_shar = 1"))
    assert {(problem.cause[:13], problem.rows) for problem in caught.value.problems} == {
        ("lead_time is ", (2,)),
        ("cost is -1", (3,)),
        ("the model can", (5,)),
        ("goods move in", (2, 3, 4)),
        ("beta is 1.5", (2,)),
        ("budget is -1.", (1,)),
        ("'max_shar' is", (2,)),
    }


@pytest.mark.filterwarnings("ignore:.*weights")
@pytest.mark.parametrize(("name", "peak_db"), [("distributor", 21.731), ("europe14_stock", 18.133)])
def test_shipped_instances_with_ordering_rules_have_their_known_peaks(name, peak_db):
    """The peaks were found by brute force, apart from the package."""
    assert sb.evaluate(sb.load(name)).peak_db == pytest.approx(peak_db, abs=0.002)


def test_a_path_wins_over_a_shipped_name(write, monkeypatch):
    monkeypatch.chdir(write(EDGES, "europe14/edges.csv").parents[1])
    assert sb.validate("europe14").lanes == 2


def test_what_is_not_an_instance_is_refused(tmp_path, refusal):
    assert "distributor, ebikes, europe14, europe14_stock, five_node" in refusal("europe15")
    assert "the folder has no edges.csv" in refusal(tmp_path)
    assert "is not a path" in refusal(None)


def test_file_names_may_be_in_any_case(write):
    write("node,demand\nA,5", "instance/Nodes.CSV")
    assert sb.load(write(EDGES, "instance/EDGES.csv").parent).demand.mean.tolist() == [5]


def test_files_that_are_left_unread_get_a_warning(folder, write):
    path = folder(EDGES, settings=SETTINGS)
    with pytest.warns(sb.BullwhipWarning, match="without the settings.toml beside it"):
        sb.load(path / "edges.csv")
    write("node,demand\nA,5", "instance/node.csv")
    with pytest.warns(sb.BullwhipWarning, match="node.csv: this file was not read"):
        sb.load(path)


@pytest.mark.parametrize(
    "content",
    [
        SETTINGS.encode("utf-8-sig"),
        SETTINGS.encode("utf-16"),
        f"# 東京の設定\n{SETTINGS}".encode("cp932"),
        SETTINGS.replace("\n", "\r"),
        SETTINGS.replace(" ", "\xa0"),
        'Budget = "6,5"\nmax-share = "90%"\nobjective = "Hinf"',
    ],
    ids=["mark", "utf-16", "code page", "cr", "non-breaking spaces", "typed freely"],
)
def test_settings_are_read_however_they_were_saved(content, folder):
    settings = sb.load(folder(EDGES, settings=content)).settings
    assert settings == sb.Settings(budget=6.5, max_share=0.9)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("\nmax_shar = 0.9", "row 2: 'max_shar' is not a setting. Write max_share"),
        ("budget = 6,5", "it is not valid TOML"),
        ("budget = nan", "row 1: budget is nan"),
        ('budget = ""', "row 1: budget is ''"),
        ("budget = true", "row 1: budget is 'True', which is not a number"),
        ("budget = [1, 2]", "row 1: budget is '[1, 2]', which is not a number"),
        ("budget = 1\nBudget = 2", "rows 1, 2: budget is set twice"),
        ('budget = "2 weeks"', "row 1: budget is in 'weeks', but the lead times are in no"),
    ],
)
def test_a_bad_settings_file_is_refused(content, cause, folder, refusal):
    message = refusal(folder(EDGES, settings=content))
    assert "settings.toml" in message
    assert cause in message


def test_a_cell_wins_over_a_keyword_and_a_keyword_over_the_file(folder):
    path = folder(f"{HEADER},max_share\nA,B,2,0.5\nA,C,3,", settings=SETTINGS)
    network = sb.load(path, max_share=0.7)
    assert network.lanes.max_share.tolist() == [0.5, 0.7]
    assert network.settings.budget == 6.5


def test_a_keyword_that_every_cell_overrides_gets_a_warning(write):
    with pytest.warns(sb.BullwhipWarning, match="the setting max_share has no effect"):
        sb.load(write(f"{HEADER},max_share\nA,B,2,0.5\nA,C,3,0.5"), max_share=0.7)


def test_a_file_above_the_size_limit_is_refused(write, refusal):
    path = write(EDGES)
    with path.open("r+b") as stream:
        stream.truncate(MOST["bytes"] + 1)  # sparse, so it takes no space
    assert "more than 256,000,000 bytes, which is the limit" in refusal(path)


def test_too_many_rows_or_columns_are_refused(write, refusal):
    assert "more than 2,000,000 rows" in refusal(write(EDGES + "A,B,1\n" * MOST["rows"]))
    assert "more than 16,384 columns" in refusal(write(EDGES + "," * MOST["columns"]))


def test_a_few_long_rows_cannot_blow_up_a_small_file(write, refusal):
    assert "cells, which is the limit" in refusal(write(EDGES + "," * 16_000 + "\n" * 3000))


def test_a_workbook_is_measured_before_it_is_unpacked(workbook, refusal, monkeypatch):
    path = workbook(edges=[HEADER.split(","), ["A", "B", 2]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/media/scan.bmp", bytes(1_000_000))
    monkeypatch.setitem(MOST, "bytes when unpacked", 1_000_000)
    assert path.stat().st_size < 10_000
    assert "more than 1,000,000 bytes when unpacked" in refusal(path)


def test_a_chain_5000_deep_overflows_neither_the_stack_nor_a_float(write):
    def chain(depth):
        return sb.load(write(HEADER + "".join(f"\nn{k},n{k + 1},2" for k in range(depth))))

    deep = chain(5000)
    assert sb.validate(deep).tiers == 5001
    result = sb.evaluate(deep)
    # Equal stages peak at one frequency, where the last one's response dominates the sum.
    assert result.peak_db == pytest.approx(5000 * sb.evaluate(chain(1)).peak_db, rel=1e-4)
    assert math.isinf(result.peak)
    assert result.to_dict()["peak"] is None
