"""`evaluate` and `report` under every objective and kind of graph, against sums over a dense matrix."""

import itertools

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import commlib
from commlib.core.graph.objective import Objective
from commlib.spark.evaluation.profile import Placed, profile_blocks
from commlib.spark.graph.matching import from_rows
from tests.engines import planted
from tests.pages import figures, held, table_rows
from tests.scoring import groups_of, label_table, labellings
from tests.simulated import simulated_blocks
from tests.support import edge_table

NODES, SOURCES = 10, 4  # in a bipartite graph, the first nodes are `src`
SHAPES = ("plain", "directed", "bipartite")
WEIGHTS = ([1.0], [0.25, 1.0, 3.0], [0.25, 1.0, 3.0, -1.0, -2.5], [1.0, -1.0])
HEADLINE = ("objective", "resolution", "quality", "modularity")


def by_definition(rows, labels, shape, objective):
    """The scores, and a row for each community. A[u, v] is the weight from u to v."""
    matrix, same = np.zeros((NODES, NODES)), np.equal.outer(labels, labels)
    np.add.at(matrix, tuple(zip(*(row[:2] for row in rows), strict=True)), [row[2] for row in rows])
    is_src, distinct = np.arange(NODES) < SOURCES, 1 - np.eye(NODES)
    pairs = np.outer(is_src, ~is_src) if shape == "bipartite" else distinct
    matrix, each = (matrix + matrix.T, 2) if shape == "plain" else (matrix, 1)
    plus, minus, total = matrix.clip(0), (-matrix).clip(0), abs(matrix).sum() or np.inf
    chance = [np.outer(part.sum(1), part.sum(0)) / (part.sum() or 1) for part in (plus, minus)]
    expected = pairs if objective.name == "cpm" else chance[0] - chance[1]
    positive, groups, table = nx.from_numpy_array(matrix + matrix.T > 0), groups_of(labels), {}
    for label, group in groups.items():
        inside = np.equal(labels, label)
        within, across = np.outer(inside, inside), np.not_equal.outer(inside, inside)
        edges, room = np.count_nonzero(matrix * distinct * within), pairs[within].sum()
        smaller = min(plus[side].sum() + plus[:, side].sum() for side in (inside, ~inside))
        table[label] = {
            "size": len(group),
            "src_size": (inside & is_src).sum(),
            "dst_size": (inside & ~is_src).sum(),
            "edges": edges / each,
            "inner_weight": matrix[within].sum() / each,
            "cut_weight": matrix[across].sum() / each,
            "negative_inner_weight": -minus[within].sum() / each,
            "negative_cut_weight": -minus[across].sum() / each,
            "density": edges / room if room else None,
            "conductance": plus[across].sum() / smaller if smaller else None,
            "pieces": nx.number_connected_components(positive.subgraph(group)),
        }
    scores = {
        "quality": (matrix - objective.resolution * expected)[same].sum() / total,
        "coverage": plus[same].sum() / (plus.sum() or 1),
        "frustration": (plus[~same].sum() + minus[same].sum()) / total,
        "disconnected": sum(row["pieces"] > 1 for row in table.values()),
    }
    return scores, table


def as_given(rows, labels, shape):
    """The edges, the labelling, and the reading options. The ids of two sides overlap."""
    options = {"negative": "keep"} if any(row[2] < 0 for row in rows) else {}
    table = label_table(labels)
    if shape == "bipartite":
        rows = [(src, dst - SOURCES, weight) for src, dst, weight in rows]
        table = label_table(labels, [*range(SOURCES), *range(NODES - SOURCES)])
        table = table.append_column("side", pa.array(["src"] * SOURCES + ["dst"] * (NODES - SOURCES)))
    options |= {"vertices": table.drop_columns("community")} | ({} if shape == "plain" else {shape: True})
    return edge_table(rows), table, options


@st.composite
def cases(draw):
    shape, weights = draw(st.sampled_from(SHAPES)), draw(st.sampled_from(WEIGHTS))
    spans = [(0, SOURCES - 1), (SOURCES, NODES - 1)] if shape == "bipartite" else [(0, NODES - 1)] * 2
    row = st.tuples(*(st.integers(*span) for span in spans), st.sampled_from(weights))
    objective = st.builds(Objective, st.sampled_from(["modularity", "cpm"]), st.sampled_from([0, 0.3, 1, 2]))
    return draw(st.lists(row, min_size=1, max_size=40)), draw(labellings(NODES)), shape, draw(objective)


def assert_right(rows, labels, shape, objective, **engine):
    edges, table, options = as_given(rows, labels, shape)
    asked = {"objective": objective.name, "resolution": objective.resolution}
    with commlib.evaluate(table, graph=edges, **asked, **options, **engine) as result:
        summary, found = result.summary, {row.pop("community"): row for row in result.to_arrow().to_pylist()}
    scores, expected = by_definition(rows, labels, shape, objective)
    if "negative" not in options:
        del scores["frustration"]
    standard = Objective() if objective.name == "cpm" else objective
    scores |= asked | {"modularity": by_definition(rows, labels, shape, standard)[0]["quality"]}
    assert {name: summary[name] for name in scores} == pytest.approx(scores, abs=1e-9)
    for label, row in expected.items():
        assert len(found[label]) == 7 + 2 * (shape == "bipartite") + 2 * ("negative" in options)
        assert found[label] == pytest.approx({name: row[name] for name in found[label]}, abs=1e-9)


@given(cases())
def test_scores_equal_their_definitions(case):
    assert_right(*case)


@given(cases(), st.integers(1, 6))
def test_scores_on_blocks_equal_their_definitions(case, blocks):
    rows, labels, shape, objective = case
    kind = {"signed": True, "directed": shape == "directed", "bipartite": shape == "bipartite"}
    ids = [2 * node + (node >= SOURCES) for node in range(NODES)]  # as a side is folded into an id
    edges = edge_table([(ids[src], ids[dst], weight) for src, dst, weight in rows])
    graph = simulated_blocks(edges, blocks, pa.table({"id": ids}), **kind)
    profile = profile_blocks(graph, Placed(from_rows(graph, label_table(labels, ids)), None, 0, None, 0), 2)
    expected, scores = by_definition(*case)[0], profile.scores(objective)
    assert {name: scores[name] for name in expected} == pytest.approx(expected, abs=1e-9)


def random_case(shape, seed=0):
    rng = np.random.default_rng(seed)
    ends = (range(SOURCES), range(SOURCES, NODES - 1)) if shape == "bipartite" else (range(NODES),) * 2
    pairs = rng.permutation(list(itertools.product(*ends)))[:18].tolist()
    return [(*pair, float(rng.choice([-1, 1, 2]))) for pair in pairs], rng.integers(3, size=NODES).tolist()


def test_the_oracles_directed_modularity_is_networkxs():
    rows, labels = random_case("directed")
    rows, graph = [(src, dst, abs(weight)) for src, dst, weight in rows], nx.empty_graph(NODES, nx.DiGraph)
    graph.add_weighted_edges_from(rows)
    expected = nx.community.modularity(graph, groups_of(labels).values(), resolution=2)
    found = by_definition(rows, labels, "directed", Objective(resolution=2))[0]["quality"]
    assert found == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "name"), [("directed", "modularity"), ("bipartite", "cpm")])
def test_spark_gives_the_same_scores_and_page(spark, shape, name):
    on_blocks = {"engine": "spark", "spark": spark, "blocks": 2, "local_edges": 9}
    assert_right(*random_case(shape), shape, Objective(name, 0.3), **on_blocks)
    edges, table, options = as_given(*random_case(shape), shape)
    pages = [commlib.report(edges, table, **options, **engine).html for engine in ({}, on_blocks)]
    assert table_rows(pages[0]) == table_rows(pages[1])
    assert held(pages[0]) == held(pages[1])


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("asked", [{"objective": "cpm", "resolution": 0.1}, {"resolution": "auto"}])
def test_a_labelling_is_scored_as_it_was_found(shape, asked):
    edges, _, options = as_given(*random_case(shape), shape)
    found = commlib.detect(edges, **options, **asked)
    options.pop("bipartite", None)  # the labelling has sides, so nothing else can be meant
    summary = commlib.evaluate(found, found, edges, **options).summary
    assert [summary[key] for key in HEADLINE] == pytest.approx([found.summary[key] for key in HEADLINE])
    assert summary["compared"] == NODES


def test_a_resolution_picked_by_hand_is_used_only_when_asked_for(caplog):
    edges = edge_table(planted())
    found = commlib.detect(edges, resolution=2)
    assert commlib.evaluate(found, graph=edges).summary["resolution"] == 1
    assert "pass --resolution auto to score it there" in caplog.text
    summary = commlib.evaluate(found, graph=edges, resolution="auto").summary
    assert (summary["resolution"], summary["quality"]) == (2, pytest.approx(found.modularity))


@pytest.mark.parametrize("asked", [{"resolution": "auto"}, {"objective": "cpm"}])
def test_a_resolution_that_is_not_stored_is_refused(asked):
    edges = edge_table(planted())
    found = commlib.detect(edges)
    with pytest.raises(commlib.InputError, match="stored with the labelling, but this one has none"):
        commlib.report(edges, found.to_arrow(), **asked)
    with pytest.raises(commlib.InputError, match="this one was found with modularity"):
        commlib.evaluate(found, graph=edges, **{**asked, "objective": "cpm"})


def test_a_forgotten_direction_gets_a_notice(caplog):
    edges = edge_table(planted())
    commlib.evaluate(commlib.detect(edges, directed=True), graph=edges)
    assert "these scores ignore direction" in caplog.text


def test_a_missing_node_is_named_with_its_side():
    edges, table, options = as_given(*random_case("bipartite"), "bipartite")
    with pytest.raises(commlib.InputError, match="no label, such as 'dst:5'"):
        commlib.evaluate(table[:-1], graph=edges, **options)
    with pytest.raises(commlib.InputError, match=r"such as 'src:0'.*such as 'dst:5'"):
        commlib.evaluate(table[:1], table[-1:], bipartite=True)


def test_the_page_shows_signs_and_directions(tmp_path):
    edges = edge_table([(0, 1, 9.0), (1, 2, 9.0), (2, 1, 9.0), (2, 0, -2.0), (2, 3, -3.0), (3, 4, 1.0)])
    options = {"directed": True, "negative": "keep", "objective": "cpm", "resolution": 0.1}
    commlib.detect(edges, report=tmp_path / "page.html", **options)
    page = (tmp_path / "page.html").read_text("utf-8")
    assert all(text in page for text in ("6&nbsp;directed signed edges", "CPM quality", "Frustration"))
    first = held(page)[0]
    assert (first["ids"], first["ends"]) == (["1", "2", "0"], [0, 1, 0, 2, 1, 2])
    assert (first["ways"], first["strengths"], first["near"]) == ("321", [9, 7, -3], [[1, 0, 3]])


def test_the_page_shows_sides(tmp_path):
    commlib.detect(edge_table([(1, 1), (1, 2), (2, 3)]), bipartite=True, report=tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert table_rows(page)[0][:3] + table_rows(page)[0][4:] == ["0", "3", "1.00", "src:1", "dst:1", "dst:2"]
    assert b"dst:3" in figures(page)["drawing"]


@pytest.mark.parametrize("where", ["local", pytest.param("spark", marks=pytest.mark.slow)])
def test_the_page_spells_loose_ids_as_they_came(where, request):
    on_spark = {"spark": request.getfixturevalue("spark"), "blocks": 2} if where == "spark" else {}
    edges, labels = edge_table([("Ann", "BO"), ("Cy", "Ann")]), label_table([0] * 3, ["ann", "bo", "cy"])
    page = commlib.report(edges, labels, id_match="loose", engine=where, local_edges=2, **on_spark).html
    assert held(page)[0]["ids"] == ["Ann", "BO", "Cy"]
