"""Effort, levels, sizes and warm starts, on the local engine and on blocks in the simulated cluster."""

from collections import Counter
from itertools import pairwise

import networkx as nx
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from commlib import InputError
from tests.engines import ENGINES, assert_sound, clique, detect, edge_rows, networkx_graph, planted

pytestmark = pytest.mark.parametrize("engine", ENGINES)


def labelling(groups):
    return pa.table(
        {
            "id": [n for g in groups.values() for n in g],
            "community": [c for c, g in groups.items() for _ in g],
        }
    )


@pytest.mark.parametrize("method", ["louvain", "leiden"])
@pytest.mark.parametrize("effort", ["fast", "normal", "best"])
def test_every_effort_finds_planted_groups(engine, method, effort):
    found = detect(engine, planted(), method=method, effort=effort, local_edges=20)
    assert sorted(map(sorted, found.groups())) == [
        list(range(start, start + 12)) for start in range(0, 72, 12)
    ]


@pytest.mark.parametrize(
    "options", [{}, {"method": "leiden"}, {"max_size": 9}, {"names": "least-id"}], ids=str
)
def test_levels_nest_and_end_in_the_community(engine, options):
    rows = [*nx.grid_2d_graph(14, 14).edges, ((20, 0), (20, 1))]
    rows = [(100 * a + b, 100 * c + d) for (a, b), (c, d) in rows]
    found = detect(engine, rows, levels=True, local_edges=40, **options)
    assert found.community == detect(engine, rows, local_edges=40, **options).community
    columns = list(zip(*found.levels.values(), strict=True))
    assert list(columns[-1]) == list(found.community.values())
    assert len(set(columns[0])) > len(set(columns[-1]))
    for finer, coarser in pairwise(columns):
        assert len(set(zip(finer, coarser, strict=True))) == len(set(finer))


@settings(max_examples=25)
@given(
    rows=edge_rows(20),
    least=st.integers(1, 5),
    room=st.none() | st.integers(0, 4),
    limit=st.sampled_from([1, 6]),
)
def test_sizes_keep_within_their_bounds(engine, rows, least, room, limit):
    most = None if room is None else least + room
    found = detect(engine, rows, min_size=least, max_size=most, local_edges=limit)
    assert_sound(found, rows)
    sizes = Counter(found.community.values())
    assert max(sizes.values()) <= (most or 20)
    for ends in networkx_graph(rows).edges:
        first, second = (found.community[end] for end in ends)
        if first != second and min(sizes[first], sizes[second]) < least:
            assert most is not None and sizes[first] + sizes[second] > most


def test_a_star_is_cut_to_size(engine):
    sizes = sorted(
        map(len, detect(engine, list(nx.star_graph(1000).edges), max_size=100, local_edges=100).groups())
    )
    assert sizes == [1] * 901 + [100]


def test_only_communities_that_are_too_large_are_split(engine):
    rows = [*clique(12), *clique(range(20, 25)), (0, 20)]
    groups = detect(engine, rows, max_size=6).groups()
    assert set(range(20, 25)) in groups
    assert max(map(len, groups)) == 6


def test_a_small_community_joins_its_best_neighbour(engine):
    rows = [*clique(8), *clique(range(10, 18)), *clique(range(20, 25)), (20, 0), (21, 10), (22, 11)]
    assert len(detect(engine, rows).groups()) == 3
    assert {*range(10, 18), *range(20, 25)} in detect(engine, rows, min_size=6).groups()


@pytest.mark.parametrize("options", [{}, {"method": "leiden"}, {"max_size": 7}], ids=str)
def test_an_unchanged_graph_keeps_its_numbers(engine, options):
    first = detect(engine, planted(), local_edges=20, **options)
    second = detect(engine, planted(), local_edges=20, previous=first, seed=1, **options)
    assert_sound(second, planted())
    assert sum(second.community[node] != number for node, number in first.community.items()) <= 4 * (
        "max_size" in options
    )
    assert second.summary["previous"]["kept"] == first.summary["communities"]


def test_a_night_of_every_change(engine):
    before = {
        5: range(6),  # stays, and gains node 6
        9: range(10, 21),  # splits into 7 and 4 nodes
        2: range(30, 34),  # takes in the next
        7: range(34, 37),
        40: range(90, 93),  # leaves the graph
    }
    rows = [*clique(7), *clique(range(10, 17)), *clique(range(17, 21)), (10, 17), *clique(range(30, 37))]
    rows += clique(range(50, 53))
    found = detect(engine, rows, previous=labelling(before))
    assert [found.community[node] for node in (0, 6, 10, 17, 30, 36, 50)] == [5, 5, 9, 41, 2, 2, 42]
    changes = {"kept": 3, "born": 2, "merged": 1, "split": 1, "gone": 1, "moved": 7}
    assert found.summary["previous"] == {**changes, "new_nodes": 4, "vanished_nodes": 3}


def test_a_number_is_never_used_again(engine):
    first = detect(engine, [*clique(5), *clique(range(10, 14)), *clique(range(20, 23))])
    second = detect(engine, clique(5), previous=first)
    third = detect(engine, [*clique(5), *clique(range(30, 33))], previous=second)
    assert (third.community[0], third.community[30], third.summary["next_community"]) == (0, 3, 4)


def test_previous_ids_match_as_text_or_as_integers(engine):
    rows, texts = [*clique(3), *clique([7, 8, 9])], ["0", "1", "2", "7", "8", "9", "007", "x", str(2**63)]
    found = detect(engine, rows, previous=pa.table({"id": texts, "community": [4] * 3 + [3] * 3 + [8] * 3}))
    assert (found.community[0], found.community[7], found.summary["previous"]["vanished_nodes"]) == (4, 3, 3)
    named = [(str(src), str(dst)) for src, dst in [*rows, (9, "x")]]
    assert detect(engine, named, previous=found).community["x"] == 3


def test_previous_names_that_are_text_are_only_a_start(engine):
    found = detect(
        engine, [*clique(3), *clique(range(5, 9))], previous=labelling({"a": range(3), "b": range(5, 9)})
    )
    assert (found.community[0], found.community[5], found.summary["previous"]["moved"]) == (1, 0, 0)


def test_a_previous_labelling_of_another_graph_is_refused(engine):
    with pytest.raises(InputError, match="no id in common"):
        detect(engine, clique(3), previous=labelling({0: [7, 8]}))
