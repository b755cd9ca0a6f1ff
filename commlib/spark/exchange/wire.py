"""The executor's side of the exchange: letters as Arrow rows, and the functions that Spark calls."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from itertools import groupby, pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyspark import TaskContext

from commlib.core.runtime import threads
from commlib.core.runtime.errors import InputError, marked
from commlib.io.values.arrays import text_bytes
from commlib.spark.exchange.letters import Encoded, Letter, Task

COLUMNS = ("key", "receiver", "topic", "sender", "serial", "segment", "body")
SCHEMA = "key long, receiver long, topic string, sender long, serial long, segment long, body binary"
_SEGMENT_BYTES = 1 << 20  # Spark's sorter and Arrow both dislike huge rows
_BATCH_BYTES = 4 * _SEGMENT_BYTES
_CHUNK_ROWS, _CHUNK_BYTES = 1 << 20, 1 << 26


def to_rows(letters: Sequence[Letter], keys: Sequence[int]) -> pa.Table:
    """`keys` holds each block's shuffle key. A negative address is its own."""
    rows = [
        (keys[to] if to >= 0 else to, to, topic, sender, serial, start)
        for serial, (to, topic, sender, body) in enumerate(letters)
        for start in range(0, len(body), _SEGMENT_BYTES)
    ]
    kinds = (pa.int64(), pa.int64(), pa.string(), pa.int64(), pa.int64(), pa.int64())
    columns = zip(*rows, strict=True) if rows else [()] * len(kinds)
    bodies = pa.chunked_array(map(_segments, _runs(letters)), pa.binary())
    return pa.table([*map(pa.array, columns, kinds), bodies], COLUMNS)


def _runs(letters: Sequence[Letter]) -> Iterator[list[memoryview]]:
    """The bodies, a batch at a time: small ones together, and a large one alone, so that it is not copied."""
    run: list[memoryview] = []
    size = 0
    for body in (memoryview(letter.body) for letter in letters):
        for start in range(0, len(body), _BATCH_BYTES):
            chunk = body[start : start + _BATCH_BYTES]
            if run and size + len(chunk) > _SEGMENT_BYTES:
                yield run
                run, size = [], 0
            run.append(chunk)
            size += len(chunk)
    if run:
        yield run


def _segments(run: list[memoryview]) -> pa.Array:
    sizes = [
        min(_SEGMENT_BYTES, len(chunk) - at) for chunk in run for at in range(0, len(chunk), _SEGMENT_BYTES)
    ]
    buffers = (np.cumsum([0, *sizes], dtype=np.int32), run[0] if len(run) == 1 else b"".join(run))
    return pa.Array.from_buffers(pa.binary(), len(sizes), [None, *map(pa.py_buffer, buffers)])


class _Span(NamedTuple):
    """Where a segment of a letter lies."""

    data: memoryview
    start: int
    stop: int


def from_rows(table: Any) -> list[Letter]:
    """Letters from an Arrow table or a pandas frame of their segments, in any order."""
    if isinstance(table, pa.Table):
        columns = [table[name].to_pylist() for name in COLUMNS[1:-1]]
        columns.append([span for chunk in table["body"].chunks for span in _spans(chunk)])
    else:
        columns = [table[name].tolist() for name in COLUMNS[1:-1]]
        columns.append([_Span(memoryview(body), 0, len(body)) for body in table["body"]])
    segments = sorted(zip(*columns, strict=True), key=itemgetter(0, 1, 2, 3, 4))
    return [
        Letter(to, topic, sender, _body([row[5] for row in rows]))
        for (to, topic, sender, _), rows in groupby(segments, key=itemgetter(0, 1, 2, 3))
    ]


def _spans(segments: pa.Array) -> Iterator[_Span]:
    offsets, data = text_bytes(segments.cast(pa.large_binary()))
    return map(partial(_Span, data.data), offsets[:-1].tolist(), offsets[1:].tolist())


def _body(spans: list[_Span]) -> Encoded:
    """Segments nearly always arrive side by side, and then need no copy."""
    if all(one.data is following.data and one.stop == following.start for one, following in pairwise(spans)):
        return spans[0].data[spans[0].start : spans[-1].stop]
    return b"".join(data[start:stop] for data, start, stop in spans)


@cache
def _settle_worker() -> None:
    """PySpark collects garbage after each task, which numba's many objects would make slow."""
    gc.freeze()


@contextmanager
def _on_executor() -> Iterator[None]:
    try:
        with threads.single():
            pa.default_memory_pool().release_unused()
            yield
    except InputError as error:
        raise marked(error) from None
    _settle_worker()


def turn(work: Callable[[Task], pa.Table | None], keys: Sequence[int], *tables: Any) -> Any:
    """One block's turn: its letters in, and its letters or the table that `work` returns out."""
    with _on_executor():
        letters = [letter for table in tables for letter in from_rows(table)]
        task = Task(letters[0].to, letters)
        del letters
        rows = work(task)
        if rows is None:
            sent = task.sent
            del task
            rows = to_rows(sent, keys)
        if not isinstance(tables[0], pa.Table):
            return rows.to_pandas(integer_object_nulls=True)
        if tables[0]["topic"].type == pa.large_string():  # the session has useLargeVarTypes on
            return rows.cast(pa.schema([(field.name, _large(field.type)) for field in rows.schema]))
        return rows


def _large(kind: pa.DataType) -> pa.DataType:
    if pa.types.is_list(kind):
        return pa.list_(_large(kind.value_type))
    return {pa.string(): pa.large_string(), pa.binary(): pa.large_binary()}.get(kind, kind)


def chunks(batches: Iterator[pa.RecordBatch]) -> Iterator[pa.Table]:
    """Batches joined into tables that are large enough to send in few letters."""
    waiting: list[pa.RecordBatch] = []
    rows = size = 0
    for batch in batches:
        waiting.append(batch)
        rows, size = rows + len(batch), size + batch.nbytes
        if rows >= _CHUNK_ROWS or size >= _CHUNK_BYTES:
            yield pa.Table.from_batches(waiting)
            waiting, rows, size = [], 0, 0
    if rows:
        yield pa.Table.from_batches(waiting)


def scatter(
    work: Callable[[Task, pa.Table], None],
    keys: Sequence[int],
    source: int,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    context = TaskContext.get()
    assert context is not None
    with _on_executor():
        for count, chunk in enumerate(chunks(batches)):
            task = Task(source << 48 | context.partitionId() << 20 | count)
            work(task, chunk)
            yield from to_rows(task.sent, keys).to_batches()


def shuffle_keys(blocks: int, partitions: int) -> list[int]:
    """A key for each block that Spark hashes to partition `block % partitions`. Plain numbers collide."""
    each = -(-blocks // partitions)
    tried = 64 * (each + 1) * partitions
    homes = _murmur3(np.arange(tried, dtype=np.uint32)) % partitions
    order = np.argsort(homes, kind="stable")
    firsts, numbers = np.searchsorted(homes[order], np.arange(partitions)), np.arange(blocks)
    return order[firsts[numbers % partitions] + numbers // partitions].tolist()


def _murmur3(low_words: np.ndarray) -> np.ndarray:
    """Spark's `hash` of longs below 2³²: 32-bit MurmurHash3 with seed 42."""

    def rotated(words: np.ndarray, bits: int) -> np.ndarray:
        return words << np.uint32(bits) | words >> np.uint32(32 - bits)

    state = np.full(len(low_words), 42, np.uint32)
    for words in (low_words, np.zeros_like(low_words)):
        state ^= rotated(words * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
        state = rotated(state, 13) * np.uint32(5) + np.uint32(0xE6546B64)
    state ^= np.uint32(8)
    for shift, factor in ((16, 0x85EBCA6B), (13, 0xC2B2AE35), (16, 1)):
        state = (state ^ state >> np.uint32(shift)) * np.uint32(factor)
    return state.view(np.int32)
