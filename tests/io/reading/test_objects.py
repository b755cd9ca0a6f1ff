"""Python's objects go in, and come out."""

import duckdb
import igraph
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import commlib
from commlib import InputError
from tests.io.reading.cases import read_rows
from tests.io.reading.exports import NAMED, PAIRS, PEOPLE, WEIGHTED, WEIGHTS, edges_of, graph
from tests.io.reading.layouts import TEXT_TYPES, typed
from tests.io.reading.test_exports import prepared

FRAME = pd.DataFrame(WEIGHTED, columns=["src", "dst", "weight"])
NUMBERED = [(*pair, weight) for pair, weight in zip(PAIRS, WEIGHTS, strict=True)]
GROUPS = [set(PEOPLE[:3]), set(PEOPLE[3:])]
OBJECTS = {
    "networkx": (graph, WEIGHTED),
    "multigraph": (lambda: nx.MultiGraph([(1, 2, {"weight": 2}), (1, 2)]), [(1, 2, 3)]),
    "edge view": (lambda: graph().edges, NAMED),
    "edge data": (lambda: graph().edges(data=True), WEIGHTED),
    "igraph": (lambda: igraph.Graph(PAIRS), PAIRS),
    "named igraph": (lambda: igraph.Graph.TupleList(WEIGHTED, weights=True), WEIGHTED),
    "tuples": (lambda: NAMED, NAMED),
    "triples": (lambda: WEIGHTED, WEIGHTED),
    "set": (lambda: set(PAIRS), PAIRS),
    "generator": (lambda: (pair for pair in PAIRS), PAIRS),
    "records": (lambda: FRAME.to_dict("records"), WEIGHTED),
    "columns": (lambda: FRAME.to_dict("list"), WEIGHTED),
    "weights by pair": (lambda: edges_of(WEIGHTED), WEIGHTED),
    "array": (lambda: np.array(PAIRS), PAIRS),
    "edge index": (lambda: np.array(PAIRS).T, PAIRS),
    "array of text": (lambda: np.array(NAMED).T, NAMED),
    "weighted array": (lambda: np.array(NUMBERED), NUMBERED),
    "star": (lambda: np.array([[0] * 5, range(1, 6)]), [(0, n) for n in range(1, 6)]),
    "dense matrix": (lambda: nx.to_numpy_array(graph()), NUMBERED),
    "adjacency": (lambda: nx.to_pandas_adjacency(graph()), WEIGHTED),
    "numbered adjacency": (lambda: nx.to_pandas_adjacency(nx.Graph(PAIRS)), PAIRS),
    "small adjacency": (lambda: nx.to_pandas_adjacency(nx.Graph(NAMED[:1])), NAMED[:1]),
    "polars": (lambda: pl.from_pandas(FRAME), WEIGHTED),
    "lazy": (lambda: pl.from_pandas(FRAME).lazy().cast({"src": pl.Categorical}), WEIGHTED),
    "duckdb": (lambda: duckdb.from_arrow(pa.table(FRAME)), WEIGHTED),
    "stream": (lambda: pa.table(FRAME).to_reader(2), WEIGHTED),
}


@pytest.mark.parametrize("name", OBJECTS)
def test_an_object_gives_its_graph(name):
    make, rows = OBJECTS[name]
    assert prepared(make()) == edges_of(rows)


def test_columns_that_are_numbers_go_by_those():
    assert read_rows(pd.DataFrame(NUMBERED), weight=2) == NUMBERED
    assert read_rows(pd.DataFrame(NUMBERED), src=1, dst=2, weight=3) == NUMBERED


@pytest.mark.parametrize("kind", TEXT_TYPES, ids=str)
def test_every_command_takes_every_type_of_text(tmp_path, kind):
    edges = pa.table({end: typed(list(FRAME[end]), kind) for end in ("src", "dst")})
    labels = pa.table({"id": typed(PEOPLE, kind), "community": typed(list("aaabbb"), kind)})
    assert commlib.detect(edges, previous=labels, output=tmp_path / "out.csv").to_sets() == GROUPS
    assert commlib.components(edges, names="least-id").to_dict() == dict.fromkeys(PEOPLE, "ida")
    assert commlib.prepare(edges, vertices=labels, output=tmp_path / "g").summary["nodes"] == 6
    assert len(commlib.sample(edges, size=3, output=tmp_path / "s").vertices.to_arrow()) == 3
    assert commlib.centrality(edges).to_arrow()["id"].to_pylist() == PEOPLE
    assert commlib.evaluate(labels, labels, edges).summary["ari"] == 1


@pytest.mark.parametrize(
    "network",
    [
        nx.grid_2d_graph(4, 3),
        nx.Graph([(1, "a"), ("a", 2.5)]),
        nx.Graph([("1", "2")]),
        nx.karate_club_graph(),
    ],
)
def test_networkx_takes_the_result(network):
    found = commlib.detect(network)
    assert nx.community.modularity(network, found.to_sets()) == pytest.approx(found.modularity)
    assert commlib.evaluate(found.to_dict(), found.to_sets(), network).summary["ari"] == 1


def test_a_library_graph_brings_its_direction_and_sides():
    women = nx.davis_southern_women_graph()
    found = commlib.detect(women, bipartite=True)
    assert nx.community.is_partition(women, found.to_sets())
    assert found.to_pandas()["side"].value_counts().to_dict() == {"src": 18, "dst": 14}
    assert read_rows(nx.DiGraph([(2, 1)]), directed=True) == [(2, 1)]
    assert read_rows(nx.Graph([(2, 1)]), directed=True) == [(2, 1), (1, 2)]


def test_nodes_that_need_their_side_or_several_columns_are_tuples():
    edges = [(1, 1), (2, 2)]
    found = commlib.detect(edges, bipartite=True)
    assert found.to_sets() == [{(1, "src"), (1, "dst")}, {(2, "src"), (2, "dst")}]
    assert commlib.evaluate(found.to_dict(), graph=edges, bipartite=True).summary["coverage"] == 1
    records = commlib.components([("hr", 7, "pay", 7)], src="1,2", dst="3,4")
    assert records.to_dict() == {("hr", 7): 0, ("pay", 7): 0}


@pytest.mark.parametrize("form", [list, tuple, set, np.array, pd.Series, pl.Series, pa.array, iter])
def test_vertices_may_be_any_collection(form):
    assert commlib.detect(NAMED, vertices=form(["ida", "oz"])).to_sets() == [*GROUPS, {"oz"}]


@pytest.mark.parametrize(
    "labels",
    [
        list("aaabbb"),
        np.array([5, 5, 5, 1, 1, 1]),
        dict(zip(PEOPLE, "aaabbb", strict=True)),
        list(zip(PEOPLE, "aaabbb", strict=True)),
        GROUPS,
        dict(enumerate(GROUPS)),
        igraph.Graph.TupleList(NAMED).community_fastgreedy().as_clustering(),
    ],
)
def test_labels_may_be_plain(labels):
    expected = nx.community.modularity(graph(), GROUPS)
    assert commlib.evaluate(labels, graph=graph()).summary["modularity"] == pytest.approx(expected)


def test_a_list_of_labels_is_by_position():
    assert commlib.evaluate(list("aaabbb"), [0, 0, 0, 1, 1, 1], PAIRS).summary["ari"] == 1


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (nx.Graph([(1, "1")]), "both written '1'"),
        ([(1, 2), 3], "Item 2"),
        ({1: [2], 2: [1]}, "networkx.Graph"),
        (np.eye(4, 6), "--bipartite"),
    ],
)
def test_what_is_no_graph_is_refused(source, cause):
    with pytest.raises(InputError, match=cause):
        commlib.detect(source)
