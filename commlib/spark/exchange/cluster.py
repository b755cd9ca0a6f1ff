"""How letters travel between blocks: the only module that turns steps into Spark plans.

    mail = cluster.scatter(frame, lambda task, rows: task.send(3, "topic", {...}))  # rows in
    mail = cluster.step(work, blocks, mail)  # work(task) for each block that has letters; lazy, one stage
    held = cluster.hold(mail)  # computed now and kept, with `held.reports`; `cluster.free(held)` when done
    reports = cluster.reports(mail)  # computed now and not kept
    frame = cluster.rows(make_table, "id long", held)  # rows out

Lazy mail is computed each time that it is used, so hold what is used twice. The functions are pickled: they
must not refer to a Cluster, a Mail or a BlockGraph.
"""

import pickle
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import count
from typing import Any, TypeVar

import pyarrow as pa
from pyspark.sql import DataFrame, GroupedData, SparkSession

from commlib.core.runtime import threads
from commlib.spark.exchange import wire
from commlib.spark.exchange.letters import REPORT, Letter, Parcel, Task, decode, pickled
from commlib.spark.platform import frames
from commlib.spark.platform.files import is_local_mode
from commlib.spark.platform.scratch import Scratch

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

Read = Callable[[Iterator[pa.RecordBatch]], Iterator[pa.RecordBatch]]

_TASK_EDGES = 6_000_000
_sources = count(1)


@dataclass(frozen=True, eq=False)
class Mail:
    """Letters on their way, or held at their receivers."""

    letters: Any
    held: Any = None  # what to free
    placed: bool = False  # partitioned and sorted by receiver, so that a step need not shuffle it
    topics: tuple[str, ...] | None = None  # those to deliver; None for all
    prefix: str = ""
    reports: list[Parcel] = field(default_factory=list)

    def only(self, *topics: str) -> "Mail":
        return replace(self, topics=topics)

    def total(self, figure: str) -> Any:
        """The sum of a figure over the reports that have it."""
        return sum(report.get(figure, 0) for report in self.reports)

    def prefixed(self, prefix: str) -> "Mail":
        """Delivered under other topics, so that one step can tell two labellings apart."""
        return replace(self, prefix=prefix)


class Cluster:
    """Runs steps over `blocks` blocks. How they are encoded into tasks never affects a result."""

    def __init__(self, spark: SparkSession, scratch: Scratch, blocks: int, edges: int = 0) -> None:
        self.spark, self.scratch, self.blocks = spark, scratch, blocks
        self._partitions = _partitions(spark, blocks, edges)
        self._keys = wire.shuffle_keys(blocks, self._partitions)

    def resized(self, blocks: int, edges: int) -> "Cluster":
        return type(self)(self.spark, self.scratch, blocks, edges)

    def scatter(self, frame: DataFrame, work: Callable[[Task, pa.Table], None], read: Read = iter) -> Mail:
        """`work` on chunks of rows. Chunks depend on the file split, so receivers must not rely on them."""
        chunked = partial(wire.scatter, work, self._keys, next(_sources) % 2**15)
        return Mail(frame.mapInArrow(lambda batches: chunked(read(batches)), wire.SCHEMA))

    def post(self, task: Task) -> Mail:
        """The letters that the driver sent through a Task of its own."""
        return Mail(frames.distribute(self.spark, wire.to_rows(task.sent, self._keys)))

    def step(self, work: Callable[[Task], None], *mail: Mail) -> Mail:
        """Give the bulkiest held mail first: that one stays where it is."""
        return Mail(self.rows(work, wire.SCHEMA, *mail))

    def rows(self, work: Callable[[Task], pa.Table | None], schema: Any, *mail: Mail) -> DataFrame:
        """The tables that `work` returns, which must have exactly the types of `schema`."""
        turn = partial(wire.turn, work, self._keys)
        apply = "applyInArrow" if hasattr(GroupedData, "applyInArrow") else "applyInPandas"
        if len(mail) == 1 or not mail[0].placed:
            return getattr(self._grouped(mail), apply)(lambda table: turn(table), schema)
        both = self._grouped(mail[:1]).cogroup(self._grouped(mail[1:]))
        return getattr(both, apply)(lambda left, right: turn(left, right), schema)

    def _grouped(self, mail: Sequence[Mail]) -> GroupedData:
        letters = reduce(lambda first, second: first.union(second), map(_delivered, mail))
        if len(mail) > 1 or not mail[0].placed:
            letters = letters.repartition(self._partitions, "key")
        return letters.groupBy("key")

    def hold(self, mail: Mail, *, place: bool = True) -> Mail:
        letters = _delivered(mail)
        if place:
            letters = letters.repartition(self._partitions, "key").sortWithinPartitions("key")
        kept = self.scratch.cut(letters, eager=False)
        held = Mail(kept, held=kept, placed=place)
        return replace(held, reports=self.reports(held))

    def reports(self, mail: Mail) -> list[Parcel]:
        """What the tasks reported, in the order of their blocks."""
        letters: list[Letter] = wire.from_rows(frames.collect(_delivered(mail.only(REPORT))))
        return [decode(letter.body) for letter in letters]

    def free(self, *mail: Mail | None) -> None:
        self.scratch.free(*(one.held for one in mail if one is not None))

    def save(self, key: str, name: str, mail: Mail, note: dict[str, Any]) -> None:
        """Keep letters for a rerun, which may be on another cluster."""
        self.scratch.save(key, name, _delivered(mail).drop("key"), note)

    def restore(self, key: str, name: str) -> tuple[Mail, dict[str, Any]] | None:
        found = self.scratch.restore(key, name)
        if found is None:
            return None
        shuffle_key = f"array({', '.join(f'{key}L' for key in self._keys)})[int(receiver)] AS key"
        return Mail(found[0].selectExpr(shuffle_key, *wire.COLUMNS[1:]), held=found[0]), found[1]

    def spread(self, work: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """`work` on each item, on the executors. Items and outcomes pass through the driver."""
        driver = Task(0)
        for place, item in enumerate(items):
            driver.send(place % self.blocks, "item", {"place": place, "item": pickled(item)})

        def run(task: Task) -> None:
            for parcel in task.stream("item"):
                task.report(place=parcel["place"], outcome=pickled(work(pickle.loads(parcel["item"]))))

        reports = self.reports(self.step(run, self.post(driver)))
        return [pickle.loads(report["outcome"]) for report in sorted(reports, key=lambda r: r["place"])]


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
