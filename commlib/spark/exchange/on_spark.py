"""The only module that turns steps into Spark plans."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import count
from typing import Any

import pyarrow as pa
from pyspark.sql import DataFrame, GroupedData, SparkSession

from commlib.core.runtime import threads
from commlib.spark.exchange import wire
from commlib.spark.exchange.cluster import Cluster, Item, Mail, Outcome, Read, Rows, Shelf
from commlib.spark.exchange.letters import REPORT, Letter, Task
from commlib.spark.exchange.parcels import Parcel, decode, pickled
from commlib.spark.platform import checkpoints, frames
from commlib.spark.platform.files import is_local_mode
from commlib.spark.platform.scratch import Scratch

_TASK_EDGES = 6_000_000
_MOST_PLAN_BYTES = 100 << 20  # Connect sends a plan, with its functions, as one message of up to 128 MiB
_sources = count(1)


@dataclass(frozen=True)
class _Step:
    """The letters of a step. It is planned when they are used, since `hold` plans it otherwise."""

    work: Callable[[Task], pa.Table | None]
    mail: tuple[Mail, ...]
    partitions: int

    def planned(self, schema: str = wire.SCHEMA) -> DataFrame:
        turn, (first, *others) = partial(wire.turn, self.work), self.mail
        apply = "applyInArrow" if hasattr(GroupedData, "applyInArrow") else "applyInPandas"
        if not others or _shelf(first) is None:
            return getattr(_grouped(self.mail, self.partitions), apply)(lambda table: turn(table), schema)
        both = _grouped([first], self.partitions).cogroup(_grouped(others, self.partitions))
        return getattr(both, apply)(lambda left, right: turn(left, right), schema)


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
        return Mail(self._step(work, mail))

    def rows(self, work: Callable[[Task], pa.Table | None], schema: str, *mail: Mail) -> DataFrame:
        return self._step(work, mail).planned(schema)

    def _step(self, work: Callable[[Task], pa.Table | None], mail: tuple[Mail, ...]) -> _Step:
        shelf = _shelf(mail[0])
        return _Step(work, mail, shelf.partitions if shelf else self._partitions)

    def hold(self, mail: Mail, *, place: bool = True, apart: tuple[str, ...] = ()) -> Mail:
        step, partitions = mail.letters, self._partitions
        is_whole_step = isinstance(step, _Step) and mail.topics is None and not mail.prefix
        if place and is_whole_step and step.partitions == partitions and self.scratch.can_vouch:
            held = self._held_in_place(step)
        else:
            letters = _placed(_delivered(mail), partitions) if place else _delivered(mail)
            kept = self.scratch.cut(letters, eager=False)
            held = Mail(kept, kept, (Shelf(kept, partitions),) if place else ())
            held = replace(held, reports=self.reports(held))
        if not apart:
            return held
        # Blocks that have spilled to disk are read whole, whichever topics a step asks for.
        shelf = Shelf(self.scratch.cut(_delivered(held.only(*apart))), partitions, frozenset(apart))
        return replace(held, shelves=(shelf, *held.shelves))

    def _held_in_place(self, step: _Step) -> Mail:
        """What blocks sent to themselves lies where their next turn will be, so none of it is shuffled."""
        kept = self.scratch.cut(replace(step, work=partial(wire.noting, step.work)).planned(), eager=False)
        told = wire.from_rows(frames.collect(_delivered(Mail(kept).only(REPORT, wire.NOTE))))
        stayed, left = wire.noted(told)
        letters, shelved = (
            frame.where(f"topic != {wire.NOTE!r}")
            for frame in (kept, checkpoints.vouched(kept, _placed(kept, step.partitions)))
        )
        shelf = Shelf(shelved, step.partitions, stayed - left if left else None)
        reports = [decode(letter.body) for letter in told if letter.topic == REPORT]
        return Mail(letters, kept, (shelf,), reports=reports)

    def reports(self, mail: Mail) -> list[Parcel]:
        letters: list[Letter] = wire.from_rows(frames.collect(_delivered(mail.only(REPORT))))
        return [decode(letter.body) for letter in letters]

    def spread(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        if frames.is_connect(self.spark) and len(pickled(work)) > _MOST_PLAN_BYTES:
            return threads.each(work, items)
        return super().spread(work, items)

    def free(self, *mail: Mail | None) -> None:
        for one in filter(None, mail):
            self.scratch.free(one.held, *(shelf.letters for shelf in one.shelves))

    def save(self, key: str, name: str, mail: Mail, note: dict[str, Any]) -> None:
        self.scratch.save(key, name, _delivered(mail), note)

    def restore(self, key: str, name: str) -> tuple[Mail, dict[str, Any]] | None:
        found = self.scratch.restore(key, name)
        return found and (Mail(found[0], held=found[0]), found[1])


def _placed(letters: DataFrame, partitions: int) -> DataFrame:
    return letters.repartition(partitions, "key").sortWithinPartitions("key")


def _shelf(mail: Mail) -> Shelf | None:
    """The first that has all the topics to deliver."""
    for shelf in mail.shelves:
        if shelf.topics is None or (mail.topics is not None and shelf.topics.issuperset(mail.topics)):
            return shelf
    return None


def _grouped(mail: Sequence[Mail], partitions: int) -> GroupedData:
    letters, shelf = reduce(lambda first, second: first.union(second), map(_delivered, mail)), _shelf(mail[0])
    if len(mail) > 1 or shelf is None or shelf.partitions != partitions:
        letters = letters.repartition(partitions, "key")
    return letters.groupBy("key")


def _delivered(mail: Mail) -> DataFrame:
    letters = (_shelf(mail) or mail).letters
    if isinstance(letters, _Step):
        letters = letters.planned()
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
