import numpy as np
import pytest
from hypothesis import given

from commlib.core.evaluation.agreement import histogram
from commlib.core.evaluation.profile import PERCENTILES, size_summary
from tests.scoring import labellings


@given(labellings(30))
def test_percentiles_are_numpys(labels):
    sizes = np.unique(labels, return_counts=True)[1]
    expected = np.percentile(sizes, list(PERCENTILES.values()), method="inverted_cdf")
    summary = size_summary(histogram(sizes))
    assert summary["communities"] == len(sizes)
    assert list(summary["sizes"].values()) == pytest.approx(expected)


def test_no_communities_have_sizes_of_zero():
    assert size_summary({}) == {"communities": 0, "sizes": dict.fromkeys(PERCENTILES, 0)}
