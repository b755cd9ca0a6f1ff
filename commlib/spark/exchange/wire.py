"""The executor's side of the exchange: letters as Arrow rows, and the functions that Spark calls."""

import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import groupby, pairwise, repeat
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
from pyspark import TaskContext

from commlib.core.graph.groups import counting
from commlib.core.runtime import threads
from commlib.core.runtime.errors import InputError, marked
from commlib.io.values.arrays import from_numpy, text_bytes, to_numpy
from commlib.spark.exchange.letters import Letter, Task
from commlib.spark.exchange.parcels import Encoded, decode

COLUMNS = ("key", "receiver", "topic", "sender", "serial", "segment", "body")
SCHEMA = "key long, receiver long, topic string, sender long, serial long, segment long, body binary"
NOTE = "note of topics"
_SEGMENT_BYTES = 1 << 20  # Spark's sorter and Arrow both dislike huge rows
_BATCH_BYTES = 4 * _SEGMENT_BYTES
_CHUNK_ROWS, _CHUNK_BYTES = 1 << 20, 1 << 26

_Span = tuple[memoryview, int, int]  # where a segment of a letter lies


def to_rows(letters: Sequence[Letter]) -> pa.Table:
    receivers, topics, senders, bodies = zip(*letters, strict=True) if letters else [()] * 4
    counts = -(-np.fromiter(map(len, bodies), np.int64) // _SEGMENT_BYTES)
    serials, to = np.repeat(np.arange(len(letters)), counts), np.array(receivers, np.int64)
    numbers = (shuffle_keys(to)[serials], to[serials], np.array(senders, np.int64)[serials], serials)
    key, receiver, *place = map(from_numpy, (*numbers, counting(counts)))
    topic = pa.array(topics, pa.string())
    topic = topic.take(place[1]) if len(serials) > len(letters) else topic
    body = pa.chunked_array(map(_segments, _runs(letters)), pa.binary())
    return pa.table([key, receiver, topic, *place, body], COLUMNS)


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


def from_rows(table: Any) -> list[Letter]:
    """Letters from an Arrow table or a pandas frame of their segments, in any order."""
    if isinstance(table, pa.Table):
        columns = [to_numpy(table[name]) for name in ("receiver", "sender", "serial", "segment")]
        topics, spans = (
            table["topic"].to_pylist(),
            [one for chunk in table["body"].chunks for one in _spans(chunk)],
        )
    else:
        columns = [table[name].to_numpy() for name in ("receiver", "sender", "serial", "segment")]
        topics, spans = table["topic"].tolist(), [(memoryview(body), 0, len(body)) for body in table["body"]]
    receivers, senders, serials, segments = (column.tolist() for column in columns)
    rows = sorted(
        zip(receivers, topics, senders, serials, segments, spans, strict=True), key=itemgetter(0, 1, 2, 3, 4)
    )
    if not any(segments):
        return [
            Letter(to, topic, sender, data[start:stop])
            for to, topic, sender, _, _, (data, start, stop) in rows
        ]
    return [
        Letter(to, topic, sender, _body([row[5] for row in group]))
        for (to, topic, sender, _), group in groupby(rows, key=itemgetter(0, 1, 2, 3))
    ]


def _spans(segments: pa.Array) -> Iterator[_Span]:
    offsets, data = text_bytes(segments.cast(pa.large_binary()))
    return zip(repeat(data.data), offsets[:-1].tolist(), offsets[1:].tolist())


def _body(spans: list[_Span]) -> Encoded:
    """Segments nearly always arrive side by side, and then need no copy."""
    if all(one[0] is following[0] and one[2] == following[1] for one, following in pairwise(spans)):
        return spans[0][0][spans[0][1] : spans[-1][2]]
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


def turn(work: Callable[[Task], pa.Table | None], *tables: Any) -> Any:
    """One block's turn: its letters in, and its letters or the table that `work` returns out."""
    with _on_executor():
        letters = [letter for table in tables for letter in from_rows(table)]
        task = Task(letters[0].to, letters)
        del letters
        rows = work(task)
        if rows is None:
            sent = task.sent
            del task
            rows = to_rows(sent)
        if not isinstance(tables[0], pa.Table):
            return rows.to_pandas(integer_object_nulls=True)
        if tables[0]["topic"].type == pa.large_string():  # the session has useLargeVarTypes on
            return rows.cast(pa.schema([(field.name, _large(field.type)) for field in rows.schema]))
        return rows


def noting(work: Callable[[Task], pa.Table | None], task: Task) -> None:
    """`work`, and a NOTE of the topics that it kept and those that it sent away."""
    work(task)
    ways = {(letter.topic, letter.to == task.number) for letter in task.sent}
    stayed, left = (sorted(topic for topic, stays in ways if stays == way) for way in (True, False))
    task.keep(NOTE, {"stayed": stayed, "left": left})


def noted(letters: Sequence[Letter]) -> tuple[frozenset[str], frozenset[str]]:
    """The topics that any block kept, and those that any sent away."""
    notes = list(map(decode, {bytes(letter.body) for letter in letters if letter.topic == NOTE}))
    stayed, left = (frozenset(topic for note in notes for topic in note[way]) for way in ("stayed", "left"))
    return stayed, left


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
    source: int,
    batches: Iterator[pa.RecordBatch],
) -> Iterator[pa.RecordBatch]:
    context = TaskContext.get()
    assert context is not None
    with _on_executor():
        for count, chunk in enumerate(chunks(batches)):
            task = Task(source << 48 | context.partitionId() << 20 | count)
            work(task, chunk)
            yield from to_rows(task.sent).to_batches()


def shuffle_keys(receivers: np.ndarray) -> np.ndarray:
    """Keys whose hash in Spark is the block's number, so that blocks spread evenly over any partitions.

    That hash is MurmurHash3 with seed 42, which this runs backwards. A negative address is its own key.
    """

    def divided(words: np.ndarray, factor: int) -> np.ndarray:
        return words * np.uint32(pow(factor, -1, 1 << 32))

    def turned_right(words: np.ndarray, bits: int) -> np.ndarray:
        return words >> np.uint32(bits) | words << np.uint32(32 - bits)

    state = receivers.astype(np.uint32)
    state = divided(state ^ state >> np.uint32(16), 0xC2B2AE35)
    state = divided(state ^ state >> np.uint32(13) ^ state >> np.uint32(26), 0x85EBCA6B)
    state = state ^ state >> np.uint32(16) ^ np.uint32(8)
    for _ in ("high word, which is 0", "low word"):
        state = turned_right(divided(state - np.uint32(0xE6546B64), 5), 13)
    low_words = divided(turned_right(divided(state ^ np.uint32(42), 0x1B873593), 15), 0xCC9E2D51)
    return np.where(receivers < 0, receivers, low_words)
