import random
import re
from xml.etree import ElementTree

import igraph
import networkx as nx
import numpy as np
import pytest
import scipy.io
from scipy import sparse

from commlib import InputError
from commlib.io.reading.edges import read_edges
from commlib.io.reading.labels import read_labels
from commlib.io.rules.options import ReadOptions
from tests.io.reading.cases import NAMES, NUMBERS, read_rows, rows_of, save, spellings

SAMPLES = {
    "a.mtx": "%%MatrixMarket matrix coordinate real symmetric\n% c\n4 4 3\n2 1 1.5\n3 2 2\n3 3 4\n",
    "b.mtx": "%%MatrixMarket matrix array real symmetric\n4 4\n0\n1.5\n0\n0\n0\n2\n0\n4\n0\n0\n",
    "a.graph": "% c\n4 3 011\n9 2 1.5\n9 1 1.5 3 2\n% c\n9 2 2 3 4\n9\n",
    "a.gr": "c road\np sp 4 5\na 1 2 1.5\na 2 1 1.5\na 2 3 2\na 3 2 2\na 3 3 4\n",
    "a.net": '*Network n\n*Vertices 4\n1 "A a" 0.1 0.2\n2 b\n*Arcs\n1 2 1.5 c Red\n*Edges\n2 3 2\n3 3 4\n',
    "b.net": "*vertices 4\n*matrix\n0 1.5 0 0\n1.5 0 2 0\n0 2 4 0\n0 0 0 0\n",
    "out.a": "% sym posweighted\n% 3 4 4\n1 2 1.5 99\n2 3 2 99\n3 3 4 99\n",
    "a.gml": "graph [ node [ id 4 graphics [ id 9 ] ] edge [ source 1 target 2 value 1.5 ]\n# c\n"
    "edge [ source 2 target 3 value 2 ] edge [ source 3 target 3 value 4 ] ]",
    "a.graphml": '<graphml><key id="k" for="edge" attr.name="Weight"><default>2</default></key><graph>'
    '<node id="4"/><edge source="1" target="2"><data key="k">1.5</data></edge><edge source="2" target="3"/>'
    '<edge source="3" target="3"><data key="k">4</data></edge></graph></graphml>',
    "a.gexf": '<gexf><graph><nodes><node id="4"/></nodes><edges><edge source="1" target="2" weight="1.5"/>'
    '<edge source="2" target="3" weight="2"/><edge source="3" target="3" weight="4"/></edges></graph></gexf>',
}


def nodes_of(edges):
    return {
        *edges.src.to_pylist(),
        *edges.dst.to_pylist(),
        *(edges.vertices["id"].to_pylist() if edges.vertices else ()),
    }


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_each_format_gives_weights_loops_and_isolated_nodes(tmp_path, name, ending):
    content = SAMPLES[name].replace("\n", ending).encode("utf-16" if ending == "\r\n" else "utf-8")
    edges = read_edges(
        save(tmp_path, name if ending == "\n" or name == "a.graph" else "renamed.txt", content)
    )
    assert sorted((min(a, b), max(a, b), w) for a, b, w in rows_of(edges)) == [
        (1, 2, 1.5),
        (2, 3, 2),
        (3, 3, 4),
    ]
    assert nodes_of(edges) == {1, 2, 3, 4}


def _by_igraph(method):
    def write(graph, path):
        copy = igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")
        copy.vs["id"] = copy.vs["name"] if method == "write_pajek" else range(len(graph))
        getattr(copy, method)(str(path))

    return write


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "write",
    [
        nx.write_gml,
        nx.write_graphml,
        nx.write_gexf,
        nx.write_pajek,
        *map(_by_igraph, ("write_gml", "write_graphml", "write_pajek")),
    ],
)
def test_what_other_tools_write_comes_back_with_its_names(tmp_path, write):
    graph = nx.relabel_nodes(nx.les_miserables_graph(), {"Valjean": "Jean <Val> & jéan"})
    graph.add_node("Nobody")
    write(graph, tmp_path / "graph")
    edges = read_edges(tmp_path / "graph")
    name = {row["id"]: row.get("name", row["id"]) for row in edges.vertices.to_pylist()}
    assert set(name.values()) == set(graph)
    found = {(frozenset((name[a], name[b])), w) for a, b, w in rows_of(edges)}
    assert found == {(frozenset((a, b)), w) for a, b, w in graph.edges(data="weight")}


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("form", [sparse.coo_array, np.array])
def test_a_symmetric_matrix_counts_each_edge_once(tmp_path, symmetry, form):
    matrix = form(np.array([[3.0, 2, 0], [2, 0, 0], [0, 0, 0]]))
    scipy.io.mmwrite(tmp_path / "m.mtx", matrix, symmetry=symmetry)
    assert sorted(row[2] for row in read_rows(tmp_path / "m.mtx")) == [2, 3]


@pytest.mark.parametrize(
    ("name", "content", "rows", "nodes"),
    [
        ("blank.graph", "4 1\n\n3\n2\n\n", [(2, 3)], 4),
        ("ring.graph", "3 3\n2 3\n1 3\n1 2\n", [(1, 2), (1, 3), (2, 3)], 3),
        ("metis.txt", "4 2\n2 3\n1\n1\n\n", [(1, 2), (1, 3)], 4),
        ("list.graph", "1 2\n2 3\n", [(1, 2), (2, 3)], 3),
        ("a.col", "c x\np edge 3 1\ne 1 2\n", [(1, 2)], 3),
        ("lists.net", "*Vertices 4\n*Edgeslist\n1 2 3\n4\n", [(1, 2), (1, 3)], 4),
        ("zero.net", '*Vertices 2\n0 "a"\n1 "b"\n*Edges\n0 1 c Red\n', [(0, 1)], 2),
        ("a.paj", "*Vertices 2\n*Edges\n1 2\n*Partition p\n*Vertices 2\n1\n1\n", [(1, 2)], 2),
        ("out.b", "% bip unweighted\n% 2 1 3\n1 1\n1 2\n", [("L1", "R1"), ("L1", "R2")], 4),
        ("out.t", "% sym unweighted\n1 2 1 1700000000\n", [(1, 2)], 2),
        ("noted.net", "My network\n*Vertices 3\n*Edges\n1 2\n", [(1, 2)], 3),
        ("kinds.gml", 'graph [ edge [ source 1 target 2 value "friend" ] ]', [(1, 2)], 2),
        ("none.gml", 'graph [ node [ id 1 label "C:\\" ] ]', [], 1),
    ],
)
def test_corners_of_the_formats(tmp_path, name, content, rows, nodes):
    edges = read_edges(save(tmp_path, name, content))
    assert (rows_of(edges), len(nodes_of(edges))) == (rows, nodes)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.mtx", SAMPLES["a.mtx"][:-6], "cut short"),
        ("a.mtx", SAMPLES["a.mtx"].replace("4 4 3", "4 5 3"), "square matrix"),
        ("a.mtx", SAMPLES["a.mtx"].replace("4 4 3", "99999999999 99999999999 3"), "limit"),
        ("a.mtx", SAMPLES["a.mtx"].replace("3 2 2", "5 2 2"), "line 5: '5' is not a node"),
        ("a.graph", "4 4\n2 3 4\n1 3\n", "cut short"),
        ("a.graph", "99999999999 1\n2\n1\n", "limit"),
        ("a.gr", SAMPLES["a.gr"][:-8], "cut short"),
        ("a.net", "*Vertices 99999999999\n", "limit"),
        ("a.gml", SAMPLES["a.gml"][:-3], "cut short"),
        ("a.gml", "graph [ " + "a [ " * 999, "limit"),
        ("a.graphml", SAMPLES["a.graphml"][:-9], "cut short"),
        ("a.graphml", "<graphml>" + "<a>" * 999, "limit"),
        ("a.graphml", '<!DOCTYPE g [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>', "entity"),
        ("a.xml", '<?xml version="1.0"?><svg/>', "<svg>"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_graph_files_are_refused_with_the_cause(read, name, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content, name)


def test_weight_names_an_attribute(read, caplog):
    content = "graph [ edge [ source 1 target 2 calls 7 ] ]"
    assert read(content) == [(1, 2)]
    assert "--weight calls" in caplog.text
    assert read(content, weight="Calls") == [(1, 2, 7.0)]
    assert read(SAMPLES["a.gexf"], weight="none") == [(1, 2), (2, 3), (3, 3)]


def mutated(content, draw):
    content = bytearray(content.encode() if isinstance(content, str) else content)
    tokens = [*(bytes([byte]) for byte in b'\0\xff"\n\r ,;\t#%[]{}<>*-.09e'), b"", b"9" * 30, "²٣".encode()]
    for _ in range(draw.randint(1, 4)):
        at = draw.randrange(len(content) + 1)
        content[at : at + draw.choice([0, 1, 1, 5, 30, 999])] = draw.choice(tokens)
    return bytes(content)


@pytest.mark.parametrize("rounds", [3, pytest.param(20, marks=pytest.mark.slow)])
def test_damaged_files_are_read_or_refused_but_never_crash(tmp_path, rounds):
    draw = random.Random(rounds)
    for name, content in [*SAMPLES.items(), *spellings(NAMES).items(), *spellings(NUMBERS).items()] * rounds:
        path = save(tmp_path, name, mutated(content, draw))
        options = ReadOptions(bad_rows=draw.choice(["refuse", "skip"]))
        try:
            edges = read_edges(path, options)
            assert edges.src.type == edges.dst.type and not edges.src.null_count + edges.dst.null_count
            assert edges.weight is None or all(0 <= weight < np.inf for weight in edges.weight.to_pylist())
            read_labels(path)
        except InputError as error:
            assert str(path) in str(error) or "--encoding" in str(error)


def test_public_files_have_their_published_counts(data):
    listed = re.findall(
        r"^\| (\w+/\S+) \|.*\| (\d+)(?: lines)? \| (\d+|-) \|", (data / "SOURCES.md").read_text(), re.M
    )
    assert len(listed) > 40
    for name, nodes, pairs in listed:
        if pairs == "-":
            assert int(nodes) - len(read_labels(data / name).table) == name.endswith(".csv"), name
            continue
        edges = read_edges(data / name, ReadOptions(negative="abs" if "Hamrle" in name else "refuse"))
        columns = [edges.src, edges.dst, *([edges.vertices["id"]] if edges.vertices else [])]
        ids, index = np.unique(np.concatenate([column.to_numpy() for column in columns]), return_inverse=True)
        src, dst = index[: 2 * len(edges.src)].reshape(2, -1)
        distinct = np.unique((np.minimum(src, dst) << 32 | np.maximum(src, dst))[src != dst])
        assert (len(ids), len(distinct)) == (int(nodes), int(pairs)), name


@pytest.mark.filterwarnings("ignore")
def test_public_files_have_the_total_weight_that_other_tools_find(data):
    def listed(path, **options):
        lines = [line for line in path.read_text().splitlines() if not re.match("%|src|Source", line)]
        return nx.parse_edgelist(lines, create_using=nx.MultiGraph, **options).size("weight")

    weight, folder = [("weight", float)], data / "formats"
    oracles = {
        "pajek/USAir97.net": lambda path: sum(igraph.Graph.Read_Pajek(str(path)).es["weight"]),
        "gml/lesmis.gml": lambda path: nx.read_gml(path).size("value"),
        "metis/lesmis.graph": lambda _: nx.les_miserables_graph().size("weight"),
        "graphml/got-network.graphml": lambda path: nx.read_graphml(path).size("weight"),
        "gexf/Les_Miserables.gexf": lambda path: sum(
            float(edge.get("weight", 1)) for edge in ElementTree.parse(path).iterfind(".//{*}edge")
        ),
        "konect/out.moreno_lesmis": lambda path: listed(path, data=weight),
        "konect/foodweb-baydry.konect": lambda path: listed(path, data=weight),
        "ncol/agraphlets.ncol": lambda path: listed(path, data=weight),
        "gephi-csv/got-edges.csv": lambda path: listed(path, data=weight, delimiter=","),
        "gephi-csv/asoiaf-book1-edges.csv": lambda p: listed(
            p, data=[("t", str), *weight, ("b", int)], delimiter=","
        ),
    }
    for name, total in oracles.items():
        assert sum(read_edges(folder / name).weight.to_pylist()) == pytest.approx(total(folder / name)), name
    with pytest.raises(InputError, match="--negative"):
        read_edges(folder / "mtx/Hamrle1.mtx")
