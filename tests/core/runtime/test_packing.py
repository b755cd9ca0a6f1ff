import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from commlib.core.runtime.packing import SLACK, add_sizes, narrowed, pack, packable, unpacked


def packed(values, offsets):
    """The data, and where each run starts in it."""
    numbers, sizes = packable(values), np.full(len(offsets) - 1, SLACK)
    add_sizes(offsets, numbers.bits, sizes)
    data, starts = np.zeros(sizes.sum(), np.uint8), np.cumsum(sizes) - sizes
    pack(*numbers, offsets, offsets, data, starts.copy())
    data.flags.writeable = False
    return data, starts


@pytest.mark.parametrize("bits", range(64))
def test_numbers_take_only_the_bits_of_their_range(bits):
    least, offsets = -(2**62), np.array([0, 0, 1, 9, 30, 1000])
    values = least + np.random.default_rng(bits).integers(0, 2**bits, 1000)
    values[:2] = least, least + 2**bits - 1
    data, starts = packed(values, offsets)
    found, rows, _ = unpacked(data, starts, values.dtype)
    assert (found.tolist(), rows.tolist()) == (values.tolist(), np.diff(offsets).tolist())
    assert len(data) <= 1000 * (bits if bits <= 56 else 64) / 8 + 5 * 33


@given(st.lists(st.floats() | st.integers(-(2**54), 2**54).map(float) | st.integers(-9, 9).map(float)))
def test_no_float_changes(floats):
    values = np.array(floats, float)
    assert np.array_equal(
        unpacked(*packed(values, np.array([0, len(values)])), values.dtype)[0], values, True
    )
    assert np.array_equal(narrowed(values), values, True)


def test_a_run_that_is_cut_short_is_refused():
    data, starts = packed(values := np.arange(100), np.array([0, 100]))
    for length in range(len(data)):
        with pytest.raises(ValueError, match="cut short"):
            unpacked(data[:length], starts, values.dtype)
