import json
from itertools import pairwise, product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from networks import from_lanes, irregular

import scnd_bullwhip as sb

QUICK = settings(max_examples=10, deadline=None, derandomize=True, database=None)


def test_the_papers_seven_nodes_are_joined_by_five_paths():
    lanes = ["12", "13", "14", "25", "26", "35", "36", "46", "57", "67"]
    found = sb.paths(from_lanes(*[(*ends, 2.0) for ends in lanes]), "1", "7")
    assert found.count == 5
    assert set(map("".join, found.largest.path)) == {"1257", "1357", "1267", "1367", "1467"}
    assert found.largest.share.sum() == pytest.approx(1)


@QUICK
@given(seed=st.integers(0, 1000), omega=st.floats(0, 2))
def test_the_sum_over_paths_is_the_matrix(seed, omega):
    result = sb.evaluate(irregular(seed))
    matrix = sb.frequency_response(result).matrix(omega)
    graph = nx.from_pandas_edgelist(result.edges, "customer", "supplier", create_using=nx.DiGraph)
    for start, end in product(matrix.columns, matrix.index):
        found = sb.paths(result, start, end, frequency=omega, top=1000)
        assert set(found.largest.path) == set(map(tuple, nx.all_simple_paths(graph, start, end)))
        assert found.count == len(found.largest)
        assert found.total == pytest.approx(matrix.loc[end, start])
        assert found.largest.contribution.sum() == pytest.approx(matrix.loc[end, start])


@QUICK
@given(seed=st.integers(0, 1000), top=st.integers(1, 6))
def test_the_largest_paths_head_the_full_list(seed, top):
    result = sb.evaluate(sb.generate(40, seed=seed))
    everything = sb.paths(result, top=10_000).largest
    assert everything.amplification_db.is_monotonic_decreasing
    assert list(sb.paths(result, top=top).largest.path) == list(everything.path[:top])


def test_more_paths_than_a_machine_word_are_counted_exactly():
    tiers = [[f"{tier}{side}" for side in "ab"] for tier in range(71)]
    lanes = [(*ends, 2.0) for pair in pairwise(tiers) for ends in product(*pair)]
    found = sb.paths(from_lanes(*lanes), "0a", "70a", top=3)
    assert (found.count, len(found.largest)) == (2**69, 3)


def test_unjoined_nodes_have_no_paths():
    found = sb.paths(sb.load("five_node"), "M2", "M3")
    assert (found.count, found.total, found.largest.empty) == (0, 0, True)
    assert json.loads(json.dumps(found.to_dict()))["amplification_db"] is None


def test_ends_that_are_left_out_make_the_most_amplified_pair():
    result = sb.evaluate(sb.load("europe14"))
    worst = sb.worst_case(result).pairs.iloc[0]
    for ends in [(None, None), (worst.demand_node, None), (None, worst.supplier)]:
        found = sb.paths(result, *ends)
        assert (found.demand_node, found.supplier) == (worst.demand_node, worst.supplier)
        assert found.amplification_db == pytest.approx(worst.amplification_db)
    to_port = [sb.paths(result, node, "Rotterdam") for node in result.network.demand_nodes]
    assert abs(sb.paths(result, supplier="Rotterdam").total) == max(abs(p.total) for p in to_port)


@pytest.mark.parametrize("demand_nodes", [3, 40])
def test_the_worst_pattern_is_amplified_by_the_peak(demand_nodes):
    result = sb.evaluate(sb.generate(150, demand_nodes=demand_nodes))
    worst = sb.worst_case(result)
    pattern = worst.pattern.amplitude * np.exp(1j * np.radians(worst.pattern.phase))
    orders = sb.frequency_response(result).matrix().to_numpy() @ pattern.to_numpy()
    assert np.linalg.norm(pattern) == pytest.approx(1)
    assert np.linalg.norm(orders) == pytest.approx(result.peak, rel=1e-4)
    assert worst.amplification_db == pytest.approx(result.peak_db, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"demand_node": "Bremn"}, "Write 'Bremen'"),
        ({"demand_node": "Rotterdam"}, "places no orders"),
        ({"supplier": "Oslo"}, "no node 'Oslo'"),
        ({"top": 0}, "whole number"),
        ({"frequency": [1, 2]}, "finite number"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.paths(sb.load("europe14"), **options)
