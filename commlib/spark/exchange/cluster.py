"""How letters travel between blocks, on Spark or in this process.

    mail = cluster.scatter(frame, lambda task, rows: task.send(3, "topic", {...}))  # rows in
    mail = cluster.step(work, blocks, mail)  # work(task) for each block that has letters; lazy, one stage
    held = cluster.hold(mail)  # computed now and kept, with `held.reports`; `cluster.free(held)` when done
    reports = cluster.reports(mail)  # computed now and not kept
    frame = cluster.rows(make_table, "id long", held)  # rows out

Lazy mail is computed each time that it is used, so hold what is used twice. Held topics that blocks only
kept stay in place, if a step asks for `only` those. The functions are pickled: they must not refer to a
Cluster, a Mail or a BlockGraph.
"""

import pickle
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias, TypeVar

import pyarrow as pa
from pyspark.sql import DataFrame

from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel, pickled

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

Read = Callable[[Iterator[pa.RecordBatch]], Iterator[pa.RecordBatch]]
Rows: TypeAlias = pa.Table | DataFrame


class Shelf(NamedTuple):
    """Held letters that lie sorted by receiver, so that a step need not shuffle them."""

    letters: DataFrame
    partitions: int
    topics: frozenset[str] | None = None  # None for all


@dataclass(frozen=True, eq=False)
class Mail:
    """Letters on their way, or held at their receivers."""

    letters: Any
    held: Any = None  # what to free
    shelves: tuple[Shelf, ...] = ()  # the smallest first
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


class Cluster(ABC):
    """Runs steps over `blocks` blocks."""

    blocks: int

    @abstractmethod
    def resized(self, blocks: int, edges: int) -> "Cluster": ...

    @abstractmethod
    def scatter(self, rows: Rows, work: Callable[[Task, pa.Table], None], read: Read = iter) -> Mail:
        """`work` on chunks of rows. Chunks depend on the file split, so receivers must not rely on them."""

    @abstractmethod
    def post(self, task: Task) -> Mail:
        """The letters that the driver sent through a Task of its own."""

    @abstractmethod
    def step(self, work: Callable[[Task], None], *mail: Mail) -> Mail:
        """Give the bulkiest held mail first: that one stays where it is."""

    @abstractmethod
    def rows(self, work: Callable[[Task], pa.Table | None], schema: str, *mail: Mail) -> Any:
        """The tables that `work` returns, as Rows. They must have exactly the types of `schema`."""

    @abstractmethod
    def hold(self, mail: Mail, *, place: bool = True, apart: tuple[str, ...] = ()) -> Mail:
        """Without `place`, it is shuffled when it is used. The topics `apart` are often read alone."""

    @abstractmethod
    def reports(self, mail: Mail) -> list[Parcel]:
        """What the tasks reported, in the order of their blocks."""

    @abstractmethod
    def free(self, *mail: Mail | None) -> None: ...

    @abstractmethod
    def save(self, key: str, name: str, mail: Mail, note: dict[str, Any]) -> None:
        """Keep letters for a rerun, which may be on another cluster."""

    @abstractmethod
    def restore(self, key: str, name: str) -> tuple[Mail, dict[str, Any]] | None: ...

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
