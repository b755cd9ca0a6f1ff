"""The steps behind `evaluate --graph` and `report`, on a simulated cluster."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from commlib.api.engines.local_scoring import LocalProfile
from commlib.core.graph.objective import Objective
from commlib.report.overview import CORNER, LISTED
from commlib.spark.evaluation.profile import Placed, _table, profile_blocks
from commlib.spark.evaluation.survey import survey_blocks
from commlib.spark.graph.matching import from_rows
from tests.scoring import label_table, labelled_graphs, networkx_graph, networkx_scores
from tests.simulated import simulated_blocks
from tests.support import edge_table, load_local


def profiled(rows, labels, blocks, local_edges=None):
    graph = simulated_blocks(edge_table(rows), blocks)
    labelling = from_rows(graph, label_table(labels))
    return profile_blocks(graph, Placed(labelling, None, 0, None, 0), local_edges)


def shapes(rows, labels, blocks):
    """The report's tables, from one process and from the blocks."""
    local = LocalProfile(load_local(edge_table(rows)), label_table(labels)["community"]).shape()
    spread = profiled(rows, labels, blocks)
    largest = [{**row, "label": row["community"]} for row in local.communities]
    return local, survey_blocks(spread.graph, spread.placed.labelling, largest, spread.sizes)


@given(labelled_graphs(), st.integers(1, 7), st.sampled_from([0.5, 1, 2]))
def test_scores_equal_networkxs(case, blocks, resolution):
    rows, labels = case
    profile = profiled(rows, labels, blocks, local_edges=2)
    scores = {
        **profile.scores(Objective("modularity", resolution)),
        "communities": sum(profile.sizes.values()),
    }
    assert scores == pytest.approx(networkx_scores(networkx_graph(rows), labels, resolution), abs=1e-9)


@pytest.mark.parametrize(("labels", "pieces"), [([7, 7, 9, 9, 8], [1, 1, 1]), ([7, 7, 9, 9, 7], [2, 1])])
def test_pieces_are_counted_whether_or_not_a_community_falls_apart(labels, pieces):
    profile = profiled([(0, 1), (1, 2), (2, 3), (3, 4)], labels, 3, local_edges=2)
    table = profile.graph.cluster.rows(
        partial(_table, profile.graph.layout), "", profile.tallies.only("tally")
    )
    assert table.sort_by("label")["pieces"].to_pylist() == pieces


def test_long_thin_communities_are_counted_right():
    path = np.random.default_rng(0).permutation(600)
    labels = np.empty(600, int)
    labels[path] = np.arange(600) // 150 % 3  # the first and the last stretch share a label
    profile = profiled(np.column_stack([path[:-1], path[1:]]), labels, 4, local_edges=10)
    assert profile.scores()["disconnected"] == 1


@given(labelled_graphs(), st.integers(1, 9))
def test_the_reports_tables_are_the_local_engines(case, blocks):
    rows = [(src, dst, float(int(weight))) for src, dst, weight in case[0]]  # so that ties are exact
    local, spread = shapes(rows, case[1], blocks)
    assert spread.sizes == local.sizes
    assert (spread.links == local.links).all()
    assert (spread.matrix.arcs == spread.matrix.arcs.T).all()
    assert spread.matrix.arcs.sum() == local.matrix.arcs.sum()
    assert spread.matrix.nodes.sum() == len(case[1])


def test_communities_beyond_the_list_stay_on_the_diagonal():
    pairs = np.random.default_rng(0).permutation(8 * LISTED).reshape(-1, 2)
    labels = np.empty(pairs.size, int)
    labels[pairs] = np.arange(len(pairs))[:, None]
    for shape in shapes(pairs, labels, 4):
        rows, columns = np.nonzero(shape.matrix.arcs)
        assert np.abs(rows - columns).max() <= 1
        assert shape.matrix.nodes.min() > 0
        assert len(shape.communities) == LISTED
        assert (shape.corner.nodes.sum(), shape.corner.arcs.sum()) == (2 * CORNER, 2 * CORNER)
