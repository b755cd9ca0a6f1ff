"""Direction, sides and ids of several columns, from the rows to the outputs and back."""

import json

import networkx as nx
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io, sparse

import commlib
from commlib import InputError
from commlib.io.reading.edges import read_edges
from commlib.io.reading.labels import read_labels
from commlib.io.rules.options import LabelOptions, ReadOptions
from commlib.io.values import ids
from commlib.io.writing.stored import format_version
from tests.io.reading.cases import given_rows, read_rows, save

WRITERS = {
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "json": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="links"))),
}
UNDIRECTED = {
    "g.net": "*Vertices 3\n*Edges\n2 1\n2 3\n3 3\n",
    "g.col": "p edge 3 3\ne 2 1\ne 2 3\ne 3 3\n",
    "g.mtx": "%%MatrixMarket matrix coordinate pattern symmetric\n3 3 3\n2 1\n3 2\n3 3\n",
    "out.g": "% sym unweighted\n2 1\n2 3\n3 3\n",
    "snap.txt": "# Undirected graph\n2 1\n2 3\n3 3\n",
    "gephi.csv": "Source,Target,Type\n2,1,Undirected\n2,3,Directed\n3,2,Directed\n3,3,Undirected\n",
}


@pytest.mark.parametrize("format", WRITERS)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_a_graph_file_says_which_edges_have_a_direction(tmp_path, format, kind):
    graph = kind()
    graph.add_nodes_from(range(3))
    graph.add_edges_from([(1, 0), (1, 2), (2, 2)])
    WRITERS[format](graph, path := tmp_path / f"g.{format}")
    assert sorted(read_rows(path, directed=True)) == sorted(graph.to_directed().edges)


@pytest.mark.parametrize("name", UNDIRECTED)
def test_an_undirected_edge_goes_both_ways(read, name):
    assert sorted(read(UNDIRECTED[name], name, directed=True)) == [(1, 2), (2, 1), (2, 3), (3, 2), (3, 3)]


def test_a_symmetric_matrix_keeps_both_halves_and_its_signs():
    matrix = sparse.coo_array([[0, -2], [-2, 0]])
    assert read_rows(matrix, negative="keep") == [(0, 1, -2)]
    assert read_rows(matrix, negative="keep", directed=True) == [(0, 1, -2), (1, 0, -2)]


def test_a_rectangular_matrix_has_two_sides(tmp_path):
    matrix = sparse.coo_array([[0, 2, 0], [3, 0, 0]])
    io.mmwrite(tmp_path / "m.mtx", matrix)
    assert given_rows(matrix, bipartite=True) == [(0, 1, 2), (1, 0, 3)]
    assert given_rows(tmp_path / "m.mtx", bipartite=True) == [(1, 2, 2), (2, 1, 3)]
    assert commlib.prepare(matrix, bipartite=True).summary["nodes"] == 5


def test_declared_sides_turn_the_edges(tmp_path):
    graph = nx.Graph([("tea", "ana"), ("bo", "tea"), ("bo", "jam")])
    nx.write_graphml(graph, tmp_path / "bare.graphml")
    with pytest.raises(InputError, match="nothing tells its side"):
        read_rows(tmp_path / "bare.graphml", bipartite=True)
    nx.set_node_attributes(graph, {"ana": 0, "bo": 0, "tea": 1, "jam": 1}, "bipartite")
    nx.write_graphml(graph, tmp_path / "g.graphml")
    found = given_rows(tmp_path / "g.graphml", bipartite=True)
    assert found == [("ana", "tea"), ("bo", "jam"), ("bo", "tea")]


KINDS = st.sampled_from([st.integers(-(2**63), 2**63 - 1), st.integers(0, 3), st.text("07|%c:-", min_size=1)])


@given(st.data(), st.booleans(), st.integers(1, 2))
def test_ids_stay_apart_and_come_back(data, bipartite, width):
    kinds = [data.draw(KINDS) for _ in range(width)]
    kinds += [data.draw(KINDS) for _ in range(width)] if bipartite else kinds
    rows = data.draw(st.lists(st.tuples(*kinds), min_size=1, max_size=6))
    names = [f"{part}_{side}" for side in "lr" for part in ("system", "record")[:width]]
    table = pa.table(list(map(list, zip(*rows, strict=True))), names)
    options = {"src": ",".join(names[:width]), "dst": ",".join(names[width:]), "bipartite": bipartite}
    assert given_rows(table, **options) == sorted(rows)
    edges = read_edges(table, ReadOptions(**options))
    nodes = {(0, row[:width]) for row in rows} | {(bipartite, row[width:]) for row in rows}
    distinct = pa.chunked_array(edges.src.chunks + edges.dst.chunks).unique()
    assert len(distinct) == len(nodes)
    labelling = ids.restored(pa.table({"id": distinct, "community": [0] * len(nodes)}), edges.id_type, "id")
    back = read_labels(labelling, None, ReadOptions(**options)).table["id"]
    assert list(map(str, back.to_pylist())) == list(map(str, distinct.to_pylist()))


def test_vertices_need_a_side(tmp_path):
    edges = save(tmp_path, "e.csv", "src,dst\n1,1\n")
    more = save(tmp_path, "v.csv", "Side;ID\nDST;2\nsrc;1\n")
    nodes = commlib.prepare(edges, bipartite=True, vertices=more).vertices.to_arrow().to_pydict()
    assert nodes == {"id": [1, 1, 2], "side": ["src", "dst", "dst"]}
    with pytest.raises(InputError, match="column `side`"):
        commlib.prepare(edges, bipartite=True, vertices=[2])


@pytest.mark.parametrize("output", ["groups", "groups.csv"])
def test_ids_of_several_columns_are_stored_and_read_back(tmp_path, output):
    edges = save(tmp_path, "e.csv", "source_l,id_l,source_r,id_r\ncrm,1,web,1\ncrm,2,web,2\n")
    graph = commlib.prepare(edges, src="source_l,id_l", dst="source_r,id_r", output=tmp_path / "g")
    assert (graph.summary["format_version"], graph.summary["id_columns"]) == (2, ["source", "id"])
    found = commlib.detect(tmp_path / "g", output=tmp_path / output)
    expected = {"source": ["crm", "crm", "web", "web"], "id": [1, 2, 1, 2], "community": [0, 1, 0, 1]}
    assert found.to_arrow().to_pydict() == expected
    assert commlib.evaluate(tmp_path / output, graph=tmp_path / "g").summary["modularity"] == 0.5
    assert commlib.evaluate(found, tmp_path / output).summary["compared"] == 4


def test_a_folder_is_read_as_its_summary_says(tmp_path):
    save(tmp_path, "edges/e.csv", "src,dst,weight\n2,1,-1\n")
    save(tmp_path, "vertices/v.csv", "id\n1\n2\n")
    save(tmp_path, "_summary.json", '{"format_version": 2, "directed": true, "signed": true}')
    edges = read_edges(tmp_path)
    assert (edges.directed, edges.signed, read_rows(tmp_path)) == (True, True, [(2, 1, -1)])
    save(tmp_path, "_summary.json", '{"format_version": 1}')
    assert read_rows(tmp_path, directed=True, negative="abs") == [(2, 1, 1), (1, 2, 1)]


def test_only_what_would_be_misread_has_version_2():
    assert [format_version({"directed": True}, kind) for kind in ("graph", "table")] == [2, 1]
    assert [format_version({"hierarchy": value}, "table") for value in ([1], None)] == [2, 1]


def test_a_hierarchy_is_read_by_its_final_rows(tmp_path):
    rows = "id,level,community,parent,final\n1,0,5,,false\n1,1,6,5,true\n2,0,7,,true\n"
    assert read_labels(save(tmp_path, "h.csv", rows)).table.to_pydict() == {"id": [1, 2], "community": [6, 7]}
    found = [read_labels(tmp_path / "h.csv", level=level).table["community"] for level in range(3)]
    assert [labels.to_pylist() for labels in found] == [[5, 7], [6], []]


def test_empty_values_may_be_expected(tmp_path, caplog):
    people = save(tmp_path, "v.csv", "record,system\n1,crm\n2,\n")
    found = read_labels(people, LabelOptions(label_column="system"), skip_empty=True)
    assert found.table.to_pydict() == {"id": [1], "community": ["crm"]}
    assert not caplog.text
