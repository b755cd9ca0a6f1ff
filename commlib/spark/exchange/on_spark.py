"""The only module that turns steps into Spark plans."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import count
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, GroupedData, SparkSession

from commlib.core.runtime import threads
from commlib.spark.exchange import wire
from commlib.spark.exchange.cluster import Cluster, Item, Mail, Outcome, Read, Rows
from commlib.spark.exchange.letters import REPORT, Letter, Task
from commlib.spark.exchange.parcels import Parcel, decode, pickled
from commlib.spark.platform import frames
from commlib.spark.platform.files import is_local_mode
from commlib.spark.platform.scratch import Scratch

_TASK_EDGES = 6_000_000
_MOST_PLAN_BYTES = 100 << 20  # Connect sends a plan, with its functions, as one message of up to 128 MiB
_sources = count(1)


class SparkCluster(Cluster):
    """How blocks are grouped into tasks never affects a result."""

    def __init__(self, spark: SparkSession, scratch: Scratch, blocks: int, edges: int = 0) -> None:
        self.spark, self.scratch, self.blocks = spark, scratch, blocks
        self._partitions = _partitions(spark, blocks, edges)

    def resized(self, blocks: int, edges: int) -> Cluster:
        return SparkCluster(self.spark, self.scratch, blocks, edges)

    def scatter(self, rows: Rows, work: Callable[[Task, pa.Table], None], read: Read = iter) -> Mail:
        frame = frames.distribute(self.spark, rows) if isinstance(rows, pa.Table) else rows
        chunked = partial(wire.scatter, work, next(_sources) % 2**15)
        return Mail(frame.mapInArrow(lambda batches: chunked(read(batches)), wire.SCHEMA))

    def post(self, task: Task) -> Mail:
        return Mail(frames.distribute(self.spark, wire.to_rows(task.sent)))

    def step(self, work: Callable[[Task], None], *mail: Mail) -> Mail:
        return Mail(self.rows(work, wire.SCHEMA, *mail))

    def rows(self, work: Callable[[Task], pa.Table | None], schema: str, *mail: Mail) -> DataFrame:
        turn = partial(wire.turn, work)
        apply = "applyInArrow" if hasattr(GroupedData, "applyInArrow") else "applyInPandas"
        partitions = mail[0].partitions or self._partitions
        if len(mail) == 1 or not mail[0].partitions:
            return getattr(_grouped(mail, partitions), apply)(lambda table: turn(table), schema)
        both = _grouped(mail[:1], partitions).cogroup(_grouped(mail[1:], partitions))
        return getattr(both, apply)(lambda left, right: turn(left, right), schema)

    def hold(self, mail: Mail, *, place: bool = True) -> Mail:
        letters = _delivered(mail)
        if place:
            letters = letters.repartition(self._partitions, "key").sortWithinPartitions("key")
        kept = self.scratch.cut(letters, eager=False)
        held = Mail(kept, held=kept, partitions=self._partitions if place else 0)
        return replace(held, reports=self.reports(held))

    def reports(self, mail: Mail) -> list[Parcel]:
        letters: list[Letter] = wire.from_rows(frames.collect(_delivered(mail.only(REPORT))))
        return [decode(letter.body) for letter in letters]

    def spread(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        if frames.is_connect(self.spark) and len(pickled(work)) > _MOST_PLAN_BYTES:
            return threads.each(work, items)
        return super().spread(work, items)

    def free(self, *mail: Mail | None) -> None:
        self.scratch.free(*(one.held for one in mail if one is not None))

    def save(self, key: str, name: str, mail: Mail, note: dict[str, Any]) -> None:
        self.scratch.save(key, name, _delivered(mail), note)

    def restore(self, key: str, name: str) -> tuple[Mail, dict[str, Any]] | None:
        found = self.scratch.restore(key, name)
        return found and (Mail(found[0], held=found[0]), found[1])


def _grouped(mail: Sequence[Mail], partitions: int) -> GroupedData:
    letters = reduce(lambda first, second: first.union(second), map(_delivered, mail))
    if len(mail) > 1 or mail[0].partitions != partitions:
        letters = letters.repartition(partitions, "key")
    return letters.groupBy("key")


def _delivered(mail: Mail) -> DataFrame:
    letters = mail.letters
    if mail.topics is not None:
        letters = letters.where(f"topic IN ({', '.join(map(repr, mail.topics))})")
    if mail.prefix:
        topic = f"concat({mail.prefix!r}, topic) AS topic"
        letters = letters.selectExpr(*(topic if name == "topic" else name for name in wire.COLUMNS))
    return letters


def _partitions(spark: SparkSession, blocks: int, edges: int) -> int:
    """A task for each block on a cluster. On one machine a task costs more than a small block does."""
    if frames.is_connect(spark) or not is_local_mode(spark):
        return blocks
    asked = re.match(r"local\[(\d+)", spark.conf.get("spark.master") or "")
    cores = int(asked[1]) if asked else threads.cores()
    return min(blocks, cores * max(1, -(-edges // (cores * _TASK_EDGES))))
