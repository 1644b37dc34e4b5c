"""DataFrames and NetworkX graphs, in and out."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from networks import irregular

import scnd_bullwhip as sb

pytestmark = pytest.mark.filterwarnings("error::scnd_bullwhip.BullwhipWarning")


@pytest.fixture
def lanes():
    return pd.DataFrame({"customer": "Shop", "supplier": ["Mill", "Port"], "lead_time": [2.125, 7]})


def test_frames_give_the_answer_of_the_files():
    network = sb.load("europe14")
    given = {"disk_margin": 0.4, "max_share": 0.8, "min_lead_time": 0.5, "beta": 0}  # by its file
    again = sb.from_frames(network.edges, network.nodes, budget=6, **given)
    assert sb.evaluate(again).to_dict() == sb.evaluate(network).to_dict()


def test_the_frames_of_a_result_are_an_instance():
    result = sb.evaluate(irregular(1))
    assert sb.evaluate(sb.from_frames(result.edges, result.nodes)).peak_db == result.peak_db


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.set_index(["customer", "supplier"]),
        lambda frame: frame.set_axis([5, 5]),
        lambda frame: frame.astype("category"),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.astype({"lead_time": np.float32}),
        lambda frame: frame.astype(str),
        lambda frame: frame.reindex([0, 9, 1]),
        lambda frame: frame.set_axis(["To", "From", "Lead Time"], axis=1),
    ],
    ids=["index", "labels", "categories", "nullable", "float32", "text", "empty row", "synonyms"],
)
def test_a_frame_is_read_whatever_its_types_and_index(change, lanes):
    assert sb.from_frames(change(lanes)).edges.to_dict("list") == lanes.to_dict("list")


def test_ambiguous_text_is_settled_by_the_argument(lanes):
    lanes["lead_time"] = ["2,125", "7"]
    with pytest.raises(sb.InputError, match="ambiguous"):
        sb.from_frames(lanes)
    assert sb.from_frames(lanes, decimal=",").edges["lead_time"][0] == 2.125


def test_a_network_shares_nothing_with_the_callers_frames(lanes):
    before = lanes.copy()
    network = sb.from_frames(lanes)
    pd.testing.assert_frame_equal(lanes, before)
    lanes.loc[0, "lead_time"] = 99
    copy = network.edges
    copy.loc[0, "lead_time"] = 99
    assert network.edges["lead_time"][0] == network.lanes.lead_time[0] == 2.125


def test_the_users_own_columns_keep_their_types(lanes):
    own = {"trucks": [3, 4], "since": pd.to_datetime(["2024-01-31", None]), "tags": [["a"], []]}
    lanes = lanes.assign(**own)
    pd.testing.assert_frame_equal(sb.from_frames(lanes).edges[list(own)], lanes[list(own)])


@pytest.mark.parametrize(
    ("column", "cells", "cause"),
    [
        ("lead_time", [2, -1], "edges, row 1: lead_time is -1"),
        ("lead_time", [True, 2], "edges, row 0: lead_time is 'True'"),
        ("lead_time", pd.to_datetime([2, 3], unit="D"), "stored as a date or time"),
        ("supplier", ["Mill", None], "edges, row 1: supplier is blank"),
    ],
)
def test_frames_pass_the_same_validation(column, cells, cause, lanes):
    with pytest.raises(sb.InputError, match=cause):
        sb.from_frames(lanes.assign(**{column: cells}))


def test_edges_of_a_graph_run_from_supplier_to_customer(lanes):
    graph = sb.to_networkx(sb.from_frames(lanes))
    assert list(graph.edges(data="lead_time")) == [("Mill", "Shop", 2.125), ("Port", "Shop", 7)]
    graph = nx.DiGraph([(2, 1, {"weight": 3, "source": "ERP"})])
    graph.nodes[1].update(name="Shop", demand=4)
    network = sb.from_networkx(graph, columns={"lead_time": "weight"})
    assert network.demand_nodes == ("1",)
    assert network.demand.mean.tolist() == [4]


@pytest.mark.parametrize("seed", range(3))
def test_a_result_survives_the_trip_through_a_graph(seed):
    result = sb.evaluate(irregular(seed, budget=2, disk_margin=0.5))
    network = sb.from_networkx(sb.to_networkx(result))
    pd.testing.assert_frame_equal(network.edges, result.edges)
    given = {"assumptions": []}  # the graph gives what had to be assumed
    assert sb.evaluate(network).to_dict() | given == result.to_dict() | given


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (nx.Graph([(1, 2)]), "not a directed graph"),
        (nx.DiGraph(), "no lanes|lead_time is missing"),
        (nx.DiGraph([(1, 2)]), "lead_time is missing"),
        (nx.DiGraph([(1, 2, {"lead_time": 1}), (2, 1, {"lead_time": 1})]), "cycle"),
        (nx.DiGraph([(1, 2, {"lead_time": 1}), ("1", 3, {"lead_time": 1})]), "'1' has several"),
    ],
)
def test_graphs_pass_the_same_validation(graph, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.from_networkx(graph)


def test_errors_are_one_family():
    with pytest.raises(sb.BullwhipError, match="Give a pandas DataFrame"):
        sb.from_frames([("A", "B", 2)])
    assert issubclass(sb.InfeasibleError, sb.InputError)
    assert issubclass(sb.NoDesignError, sb.BullwhipError)
