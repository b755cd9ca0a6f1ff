import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from commlib.io.values import matching
from commlib.io.values.arrays import TEXT

NUMBERS = st.integers(-5, 30) | st.sampled_from([-(2**63), -(2**31), 2**31, 2**32 + 1, 2**63 - 1])
KINDS = st.sampled_from([pa.int64(), TEXT])


def column(numbers, kind):
    return pa.chunked_array([numbers[:3], [], numbers[3:]], pa.int64()).cast(kind)


@given(st.lists(NUMBERS), st.lists(NUMBERS, unique=True), KINDS, KINDS)
def test_rows_and_repeats_are_found(wanted, ids, kind, other):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(matching, "_SLICE", 4)
        rows = matching.rows_among(column(wanted, kind), column(ids, other))
        assert matching.may_repeat(column(wanted, kind)) == (len(set(wanted)) < len(wanted))
    assert rows.tolist() == [ids.index(one) if one in ids else -1 for one in wanted]


def test_texts_with_one_hash_stay_apart(monkeypatch):
    real = matching.hash_texts
    monkeypatch.setattr(matching, "hash_texts", lambda *text: real(*text) * np.int64(text[2] > 0))
    assert matching.rows_among(pa.array(["b", "x", "a"]), pa.array(["a", "b"])).tolist() == [1, -1, 0]
