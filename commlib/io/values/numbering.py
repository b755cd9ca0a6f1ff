"""Numbers a graph's nodes in the order of their ids, which no order of rows can change."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.graph.groups import lift
from commlib.core.runtime import threads
from commlib.core.runtime.hashing import KeyCodes, hash_texts
from commlib.core.runtime.jit import kernel
from commlib.io.values.arrays import TEXT, Column, chunks, from_numpy, text_bytes, to_numpy, whole

_SLICE = 1 << 18  # rows at a time, so that temporary arrays stay small


def number_nodes(columns: Sequence[Column]) -> tuple[pa.Array, list[np.ndarray]]:
    """The distinct canonical ids in ascending order, and each column as int32 places among them."""
    slices = [
        [chunk.slice(start, _SLICE) for chunk in chunks(column) for start in range(0, len(chunk), _SLICE)]
        for column in columns
    ]
    every = [one for column in slices for one in column]
    numbered = [np.empty(len(column), np.int32) for column in columns]
    targets = [
        target
        for column, places in zip(slices, numbered, strict=True)
        for target in np.split(places, np.cumsum([len(one) for one in column], dtype=np.int64))[:-1]
    ]
    if not every:
        return pa.nulls(0, columns[0].type), numbered
    number = _number_integers if pa.types.is_integer(every[0].type) else _number_texts
    return number(every, targets), numbered


@kernel
def _mark(ids: np.ndarray, least: int, present: np.ndarray, distances: np.ndarray) -> None:
    for row in range(np.uint64(len(ids))):
        distances[row] = distance = np.uint64(np.int64(ids[row]) - least)
        if not present[distance]:  # threads that only read can share their caches
            present[distance] = True


def _number_integers(slices: list[pa.Array], targets: list[np.ndarray]) -> pa.Array:
    values = [to_numpy(one) for one in slices]
    bounds = np.array(threads.each(lambda chunk: (chunk.min(), chunk.max()), values))
    least, greatest = int(bounds.min()), int(bounds.max())
    if greatest - least > min(2 * sum(map(len, values)), np.iinfo(np.int32).max):
        table = KeyCodes()
        for chunk, target in zip(values, targets, strict=True):
            target[:] = table.encode(chunk)
        distinct = table.distinct()
        order = np.argsort(distinct)
        _reorder(targets, order)
        return from_numpy(distinct[order])
    present = np.zeros(greatest - least + 1, bool)
    threads.each(lambda job: _mark(job[0], least, present, job[1]), zip(values, targets, strict=True))
    if not present.all():
        places = np.cumsum(present, dtype=np.int32) - np.int32(1)
        threads.each(lambda target: np.take(places, target, out=target, mode="clip"), targets)
    return from_numpy(np.flatnonzero(present) + least)


def _number_texts(slices: list[pa.Array], targets: list[np.ndarray], salt: int = 0) -> pa.Array:
    """By hash, which is several times faster than Arrow's dictionary. A second hash finds any collision."""
    table, firsts, checks = KeyCodes(), [], np.empty(sum(map(len, slices)), np.int64)
    for one, target in zip(slices, targets, strict=True):
        offsets, data = text_bytes(one.cast(TEXT))
        offsets, data, known = offsets - offsets[0], data[offsets[0] : offsets[-1]], table.count
        keys, seconds = threads.each(lambda s, o=offsets, d=data: hash_texts(o, d, s), (salt, -1))  # type: ignore[misc]
        target[:] = table.encode(keys)
        fresh = np.flatnonzero(target >= known)
        fresh = lift(fresh, target[fresh] - known, table.count - known)
        checks[known : table.count] = seconds[fresh]
        if (checks[target] != seconds).any():
            return _number_texts(slices, targets, salt + 1)
        firsts.append(one.take(from_numpy(fresh)))
    distinct = pa.concat_arrays(firsts)
    order = pc.sort_indices(distinct)
    _reorder(targets, to_numpy(order))
    return distinct.take(order)


def _reorder(targets: list[np.ndarray], order: np.ndarray) -> None:
    places = np.empty(len(order), np.int32)
    places[order] = np.arange(len(order), dtype=np.int32)
    threads.each(lambda target: np.take(places, target, out=target), targets)


def least_rows(groups: np.ndarray, values: Column, count: int) -> np.ndarray:
    """For each group, the row of its least value, or -1 if it has no row."""
    descending = to_numpy(pc.sort_indices(values)).astype(np.int64)[::-1]
    return lift(descending + 1, groups[descending], count) - 1


def least_names(nodes: np.ndarray, names: Column, count: int) -> pa.Array:
    """Each node's display label: null if it has none, and the least if it has several."""
    rows = least_rows(nodes, names, count)
    return pa.concat_arrays([pa.nulls(1, TEXT), whole(names.cast(TEXT))]).take(from_numpy(rows + 1))
