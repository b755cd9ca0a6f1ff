import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from commlib import InputError
from commlib.core.graph.build import from_pairs, to_pairs
from commlib.core.graph.components import split_disconnected
from commlib.core.graph.contract import contract
from commlib.core.graph.groups import renumber
from commlib.core.graph.objective import MODULARITY, Objective
from commlib.core.graph.sorting import sort_rows
from commlib.core.graph.subgraph import induced
from commlib.core.louvain.moves import Rules, move_nodes
from commlib.core.louvain.pieces import pieces_of
from commlib.core.louvain.search import Search, find_communities
from commlib.core.louvain.trees import fold_trees
from commlib.core.runtime.hashing import factorize, ranked
from commlib.io.values import numbering
from tests.engines import edge_rows, networkx_graph

NODES = 14
labellings = st.lists(st.integers(0, 4), min_size=NODES, max_size=NODES).map(
    lambda ls: np.array(ls, np.int32)
)


def built(rows, nodes=NODES):
    src, dst, *weight = map(np.array, zip(*rows, strict=True))
    return from_pairs(nodes, src, dst, *(weight or [None]), "sum" if weight else "max")


def oracle(rows):
    graph = networkx_graph(rows)
    graph.add_nodes_from(range(NODES))
    return graph


def groups_of(labels):
    return [set(np.flatnonzero(labels == label).tolist()) for label in np.unique(labels)]


@given(edge_rows())
def test_rows_merge_as_in_networkx_whatever_their_order(rows):
    graph, expected = built(rows), oracle(rows)
    pairs = {(src, dst): weight for src, dst, weight in zip(*to_pairs(graph), strict=True)}
    assert pairs == pytest.approx(
        {tuple(sorted(pair)): weight for *pair, weight in expected.edges(data="weight")}
    )
    assert graph.volumes == pytest.approx([expected.degree(node, "weight") for node in range(NODES)])
    turned = built([(dst, src, *weight) for src, dst, *weight in reversed(rows)])
    assert all(np.array_equal(a, b) for a, b in zip(to_pairs(graph), to_pairs(turned), strict=True))


@pytest.mark.parametrize("greatest", [3, 255, 256, 70_000, 2**31 - 2])
@pytest.mark.parametrize("weighted", [False, True])
def test_rows_of_any_length_are_sorted_by_neighbour_and_weight(greatest, weighted):
    random, lengths = np.random.default_rng(0), [0, 1, 48, 49, 0, 700, 5]
    rows = np.repeat(np.arange(len(lengths)), lengths)
    indices = random.choice([-1, greatest, *random.integers(0, greatest, 30)], len(rows)).astype(np.int32)
    weights = random.random(len(rows))
    order = np.lexsort((weights, indices, rows))
    expected = indices[order].tolist(), weights[order].tolist() if weighted else []
    weights = weights if weighted else np.empty(0)
    sort_rows(np.cumsum([0, *lengths]), indices, weights, 0, len(lengths))
    assert (indices.tolist(), weights.tolist()) == expected


def test_a_long_row_is_sorted_and_merged():
    others = np.random.default_rng(0).integers(1, 3000, 20_000)
    graph = from_pairs(3000, np.zeros(len(others), int), others, duplicates="sum")
    distinct, counts = np.unique(others, return_counts=True)
    assert graph.indices[: len(distinct)].tolist() == distinct.tolist()
    assert graph.weights[: len(distinct)].tolist() == counts.tolist()


def test_weights_that_overflow_are_refused():
    with pytest.raises(InputError, match="divide them"):
        built([(0, 1, 1e308), (1, 2, 1e308)])


def test_loops_count_twice():
    assert MODULARITY.quality(built([(0, 0), (0, 1), (1, 2), (2, 3)], 4), np.array([0, 0, 1, 1])) == 7 / 32


@given(edge_rows(), labellings, st.sampled_from([0.5, 1.0, 2.0]))
def test_modularity_is_networkxs_and_survives_contraction(rows, labels, resolution):
    graph, expected = built(rows), oracle(rows)
    score = (
        nx.community.modularity(expected, groups_of(labels), resolution=resolution) if expected.size() else 0
    )
    assert Objective(resolution=resolution).quality(graph, labels) == pytest.approx(score, abs=1e-12)
    groups, count = renumber(labels)
    assert Objective(resolution=resolution).quality(
        contract(graph, groups, count), np.arange(count)
    ) == pytest.approx(score, abs=1e-12)


@given(edge_rows(), labellings, st.sampled_from([0.0, 1.0, 5.0]))
def test_the_predicted_gain_is_the_real_one(rows, labels, resolution):
    graph = built(rows)
    before = Objective(resolution=resolution).quality(graph, labels)
    _, gain = move_nodes(
        graph,
        np.ones(NODES, np.int64),
        labels,
        Rules(Objective(resolution=resolution)),
        np.random.default_rng(0),
    )
    assert gain >= 0
    assert Objective(resolution=resolution).quality(graph, labels) == pytest.approx(before + gain, abs=1e-12)


@given(edge_rows(), labellings)
def test_splitting_and_refining_give_connected_parts_of_communities(rows, labels):
    graph, expected = built(rows), oracle(rows)
    parts = [
        part for group in groups_of(labels) for part in nx.connected_components(expected.subgraph(group))
    ]
    assert groups_of(split_disconnected(graph, labels)) == sorted(parts, key=min)
    pieces, _ = pieces_of(
        graph, np.ones(NODES, np.int64), labels, 5, Rules(), np.arange(NODES, dtype=np.int32)
    )
    for piece in groups_of(pieces):
        assert nx.is_connected(expected.subgraph(piece))
        assert len(set(labels[list(piece)])) == 1


@given(edge_rows(), st.sets(st.integers(0, NODES - 1), min_size=1).map(sorted))
def test_an_induced_subgraph_has_exactly_the_inner_edges(rows, nodes):
    src, dst, _ = to_pairs(induced(built(rows), np.array(nodes)))
    pairs = {(nodes[a], nodes[b]) for a, b in zip(src, dst, strict=True)}
    assert pairs == {tuple(sorted(pair)) for pair in oracle(rows).subgraph(nodes).edges}


@given(edge_rows(), labellings, st.sampled_from(["louvain", "leiden"]))
def test_a_search_is_never_worse_than_its_start(rows, labels, method):
    graph = built(rows)
    assert (
        find_communities(graph, Search(method), labels).quality >= MODULARITY.quality(graph, labels) - 1e-12
    )


def test_trees_fold_in_small_connected_pieces_and_cost_no_quality():
    tree = nx.random_labeled_tree(3000, seed=1)
    graph = built(list(tree.edges), 3000)
    groups, count = fold_trees(graph, MODULARITY)
    assert count < 1500
    assert all(nx.is_connected(tree.subgraph(group)) for group in groups_of(groups))
    expected = nx.community.modularity(tree, nx.community.louvain_communities(tree, seed=0))
    assert find_communities(graph, Search()).quality > 0.999 * expected


@pytest.mark.parametrize("method", ["louvain", "leiden"])
def test_batches_give_one_answer_for_any_number_of_threads(monkeypatch, method):
    monkeypatch.setattr("commlib.core.louvain.moves._BATCH_ARCS", 256)
    monkeypatch.setattr("commlib.core.runtime.threads._SMALL_WORK", 0)
    rows = list(nx.powerlaw_cluster_graph(2000, 4, 0.5, seed=0).edges)
    answers = []
    for threads in ("1", "2", "5"):
        monkeypatch.setattr("commlib.core.runtime.threads.cores", lambda count=int(threads): count)
        answers.append(find_communities(built(rows, 2000), Search(method, effort="fast")))
    assert all(np.array_equal(answer.labels, answers[0].labels) for answer in answers)
    labels, graph = np.arange(2000, dtype=np.int32), built(rows, 2000)
    before = MODULARITY.quality(graph, labels)
    _, gain = move_nodes(graph, np.ones(2000, np.int64), labels, Rules(), np.random.default_rng(0))
    assert 0 < gain <= MODULARITY.quality(graph, labels) - before + 1e-12


@given(
    st.lists(st.integers(-50, 50))
    | st.lists(st.integers(-(2**63), 2**63 - 1))
    | st.lists(st.integers(0, 2**61))
)
def test_ranks_are_those_of_numpy(values):
    keys = np.array(values * 2, np.int64)
    (ranks, distinct), (expected, inverse) = ranked(keys), np.unique(keys, return_inverse=True)
    assert (distinct.tolist(), ranks.tolist()) == (expected.tolist(), inverse.tolist())


def test_codes_survive_the_growth_of_their_table():
    keys = np.random.default_rng(0).integers(-(2**63), 2**63 - 1, 5000).repeat(3)
    codes, distinct = factorize(np.concatenate([keys, [0, 0]]))
    assert distinct.tolist() == [*keys[::3], 0]
    assert codes.tolist() == [*np.arange(5000).repeat(3), 5000, 5000]


@given(st.lists(st.integers(-(2**63), 2**63 - 1)) | st.lists(st.integers(-3, 9)) | st.lists(st.text("ab\0é")))
def test_nodes_are_numbered_in_the_order_of_their_ids(values):
    kind = pa.large_string() if values and isinstance(values[0], str) else pa.int64()
    columns = [pa.chunked_array([values[:2], values[2:]], kind), pa.array(values[::-1], kind)]
    distinct, (first, second) = numbering.number_nodes(columns)
    assert distinct.to_pylist() == sorted(set(values))
    assert distinct.take(first).to_pylist() == values == distinct.take(second).to_pylist()[::-1]


def test_texts_whose_hashes_collide_stay_apart(monkeypatch):
    real = numbering.hash_texts
    monkeypatch.setattr(numbering, "hash_texts", lambda o, d, salt: real(o, d, salt) * (salt != 0))
    assert numbering.number_nodes([pa.array(["b", "a", "b"])])[1][0].tolist() == [1, 0, 1]
