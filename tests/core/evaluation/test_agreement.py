import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from commlib.core.evaluation.agreement import AVERAGES, Contingency, agreement
from tests.scoring import label_pairs, sklearn_scores


def table_of(found, true):
    groups = (zip(found, true, strict=True), found, true)
    return Contingency(*(dict(Counter(Counter(group).values())) for group in groups), {}, {})


@given(label_pairs(), st.sampled_from(list(AVERAGES)))
@example(([0], [0]), "arithmetic")
@example(([0, 0, 0], [1, 1, 1]), "min")
@example(([0, 1, 2, 3], [3, 2, 1, 0]), "arithmetic")
@example(([0, 1, 2, 3], [0, 0, 0, 0]), "geometric")
@example(([0, 1, 2, 3], [0, 0, 1, 1]), "max")
@example(([0, 0, 1, 1], [0, 1, 0, 1]), "arithmetic")
def test_scores_equal_scikit_learns(pair, average):
    expected = sklearn_scores(*pair, average)
    scores = agreement(table_of(*pair), average)
    assert {name: scores[name] for name in expected} == pytest.approx(expected, abs=1e-9)
    assert all(0 <= scores[name] <= 1 for name in ("nmi", "homogeneity", "completeness"))


@pytest.mark.parametrize("average", AVERAGES)
@pytest.mark.parametrize("spread", [1.1, 1.6, 12])
def test_skewed_labellings_equal_scikit_learns(spread, average):
    rng = np.random.default_rng(0)
    true = rng.zipf(spread, 3000) % 150
    found = np.where(rng.random(3000) < 0.4, rng.permutation(true), true)
    expected = sklearn_scores(found, true, average)
    assert agreement(table_of(found, true), average) == pytest.approx(expected, abs=1e-9)


def test_a_trillion_nodes_neither_overflow_nor_lose_precision():
    # Pairs against the same pairs joined two by two.
    nodes = 2**40
    scores = agreement(Contingency({2: nodes // 2}, {2: nodes // 2}, {4: nodes // 4}, {}, {}))
    assert scores["nmi"] == pytest.approx(38 / 38.5, abs=1e-12)
    assert scores["ami"] == pytest.approx(math.log(2) / ((math.log(2) + math.log(4)) / 2), abs=1e-9)
    assert scores["ari"] == pytest.approx(0.5, abs=1e-9)


def test_independent_halves_of_a_billion_nodes_score_nothing():
    halves = {500_000_000: 2}
    scores = agreement(Contingency({250_000_000: 4}, halves, halves, {}, {}))
    assert scores["nmi"] == pytest.approx(0, abs=1e-13)
    # By chance alone, twice N times the information is chi-squared with one degree of freedom.
    assert scores["ami"] == pytest.approx(-0.5 / (1e9 * math.log(2)), rel=1e-3)


def test_singletons_are_no_better_than_chance_under_the_least_entropy():
    assert agreement(table_of([0, 1, 2, 3], [0, 0, 1, 1]), "min")["ami"] == 0
