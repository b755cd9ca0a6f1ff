"""What was born, merged and split, from one process and from simulated blocks."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import commlib
from commlib.api.engines.local_scoring import TableCrossing
from tests.engines import edge_rows
from tests.pages import table_rows
from tests.scoring import label_pairs, label_table, labellings
from tests.simulated import crossed_on_blocks
from tests.support import edge_table


def nights(*texts):
    """A letter is a node's community, and a dot a node that is absent."""
    tables = [[(label, node) for node, label in enumerate(text) if label != "."] for text in texts]
    return [label_table(*map(list, zip(*rows, strict=True))) for rows in tables]


def test_a_worked_example():
    old, new = nights("aaaaabbbccdd....", "aaaxxbbbbb..yyya")
    changes = TableCrossing(new, old).changes(list("abxy"))
    counts = {"kept": 2, "born": 2, "merged": 1, "split": 1, "gone": 1, "moved": 4}
    assert changes.summary() == {**counts, "new_nodes": 4, "vanished_nodes": 2}
    assert {kind: [event[1:4] for event in events] for kind, events in changes.events.items()} == {
        "born": [("y", 3, [(None, 3)]), ("x", 2, [("a", 2)])],
        "merged": [("b", 5, [("b", 3), ("c", 2)])],
        "split": [("a", 5, [("a", 3), ("x", 2)])],
        "gone": [("d", 2, [])],
    }
    assert changes.fates == {"a": "split", "b": "merged", "x": "born", "y": "born"}
    assert changes.origins["a"].parts == [("a", 3), (None, 1)]


@given(label_pairs(), st.integers(1, 9), st.integers(0, 12), st.sampled_from([int, str]))
def test_the_blocks_find_what_one_process_does(pair, blocks, shift, kind):
    new = label_table(pair[0])
    old = label_table(list(map(kind, pair[1])), [node + shift for node in range(len(new))])
    listed = sorted(set(pair[0]))[::2]
    assert crossed_on_blocks(new, old, blocks).changes(listed) == TableCrossing(new, old).changes(listed)


@given(edge_rows(), labellings(12))
def test_the_counts_are_those_of_detect(rows, previous):
    old = label_table(previous)
    found = commlib.detect(edge_table([(0, 1, 1.0)[: len(rows[0])], *rows]), previous=old)
    assert TableCrossing(found.to_arrow(), old).changes([]).summary() == found.summary["previous"]


@pytest.mark.parametrize("where", ["local", pytest.param("spark", marks=pytest.mark.slow)])
def test_the_page_lists_them(where, request):
    on_spark = {"spark": request.getfixturevalue("spark"), "blocks": 2} if where == "spark" else {}
    old, new = nights("aaaaabbbccdd", "aaaxxbbbbb..")
    edges = edge_table([(node, node + 1) for node in range(9)])
    page = commlib.report(edges, new, previous=old, engine=where, local_edges=8, **on_spark)
    assert page.summary["previous"]["moved"] == 4
    assert table_rows(page.html, "born") == [["x", "2", "a", "(2)"]]
    assert table_rows(page.html, "merged") == [["b", "5", "b", "(3)", "c", "(2)"]]
    assert table_rows(page.html, "split") == [["a", "5", "a", "(3)", "x", "(2)"]]
    assert table_rows(page.html, "gone") == [["d", "2"]]


def test_a_previous_labelling_of_another_graph_is_refused():
    with pytest.raises(commlib.InputError, match=r"--previous have no id in common.*such as 'n'"):
        commlib.report(edge_table([(0, 1)]), label_table([0, 0]), previous=label_table([0], ["n"]))
