"""Columns side by side as one column of lists."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from commlib.io.values.arrays import from_numpy, whole


def lists_of(columns: Sequence[pa.Array]) -> pa.Array:
    """A list for each row, of its value in every column."""
    rows, width = len(columns[0]), len(columns)
    values = pa.concat_arrays([whole(column) for column in columns])
    values = values.take(from_numpy(np.arange(rows * width).reshape(width, rows).T.ravel()))
    return pa.ListArray.from_arrays(from_numpy(np.arange(rows + 1) * width).cast(pa.int32()), values)
