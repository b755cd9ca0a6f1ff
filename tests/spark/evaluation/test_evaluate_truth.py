import pytest
from hypothesis import given
from hypothesis import strategies as st

from commlib.api.engines.local_scoring import TableCrossing
from commlib.core.evaluation.agreement import agreement
from commlib.core.evaluation.linkage import linkage_scores
from commlib.spark.reading import repeats
from tests.scoring import groups_of, label_pairs, label_table, linkage_by_definition, sklearn_scores
from tests.simulated import crossed_on_blocks


@given(label_pairs(), st.integers(1, 9), st.sampled_from([int, str]))
def test_scores_equal_scikit_learns(pair, blocks, kind):
    ids = [kind(node) for node in range(len(pair[0]))]
    crossing = crossed_on_blocks(*(label_table(list(map(kind, labels)), ids) for labels in pair), blocks)
    expected, scores = sklearn_scores(*pair), agreement(crossing.contingency)
    assert {name: scores[name] for name in expected} == pytest.approx(expected, abs=1e-9)
    assert linkage_scores(crossing.contingency) == pytest.approx(linkage_by_definition(*pair), abs=1e-9)


@given(label_pairs(), st.integers(1, 9), st.integers(0, 45), st.sampled_from([int, str]))
def test_nodes_on_one_side_are_counted_as_in_one_process(pair, blocks, shift, kind):
    labels = label_table(pair[0])
    truth = label_table(list(map(kind, pair[1])), [node + shift for node in range(len(labels))])
    spread, local = crossed_on_blocks(labels, truth, blocks), TableCrossing(labels, truth)
    for name in ("contingency", "only_in_labels", "only_in_truth"):
        assert getattr(spread, name) == getattr(local, name)
    sizes = [len(group) for group in groups_of(pair[0]).values()]
    assert spread.sizes == {size: sizes.count(size) for size in sizes}


def test_only_distinct_ids_are_cleared_of_repeats(spark, monkeypatch):
    monkeypatch.setattr(repeats, "FEW_ROWS", 0)
    monkeypatch.setattr(repeats, "_BLOCK_ROWS", 20)
    assert not repeats.may_repeat(spark.range(50, numPartitions=2))
    assert repeats.may_repeat(spark.range(50, numPartitions=2).selectExpr("string(id % 49) AS id"))
    assert repeats.may_repeat(spark.range(50, numPartitions=2).selectExpr("nullif(id, 7) AS id"))
