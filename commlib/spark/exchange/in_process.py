"""A cluster in this process: the same steps and letters as on Spark, with Arrow tables for DataFrames."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from itertools import count
from typing import Any

import pyarrow as pa

from commlib.spark.exchange.cluster import Cluster, Mail, Read
from commlib.spark.exchange.letters import REPORT, Letter, Task
from commlib.spark.exchange.parcels import Parcel, decode


class InProcessCluster(Cluster):
    def __init__(self, blocks: int = 1) -> None:
        self.blocks, self._chunks = blocks, count(1)
        self.held: dict[int, list[Letter]] = {}
        self.saved: dict[tuple[str, str], tuple[Mail, dict[str, Any]]] = {}

    def resized(self, blocks: int, edges: int) -> Cluster:
        resized = copy(self)
        resized.blocks = blocks
        return resized

    def scatter(self, rows: pa.Table, work: Callable[[Task, pa.Table], None], read: Read = iter) -> Mail:
        letters = []
        for batch in read(iter(rows.to_batches(max(5, len(rows) // 3)))):
            work(task := Task(next(self._chunks)), pa.table(batch))
            letters += task.sent
        return Mail(letters)

    def post(self, task: Task) -> Mail:
        return Mail(task.sent)

    def letters(self, *mail: Mail) -> list[Letter]:
        if any(one.held is not None and id(one.held) not in self.held for one in mail):
            raise RuntimeError("mail was used after it was freed")
        return [
            letter._replace(topic=one.prefix + letter.topic)
            for one in mail
            for letter in one.letters
            if one.topics is None or letter.topic in one.topics
        ]

    def inboxes(self, mail: Sequence[Mail]) -> dict[int, list[Letter]]:
        boxes = defaultdict(list)
        for letter in self.letters(*mail):
            boxes[letter.to].append(letter)
        return boxes

    def step(self, work: Callable[[Task], None], *mail: Mail) -> Mail:
        letters = []
        for inbox in self.inboxes(mail).items():
            work(task := Task(*inbox))
            letters += task.sent
        return Mail(letters)

    def rows(self, work: Callable[[Task], pa.Table | None], schema: str, *mail: Mail) -> pa.Table:
        return pa.concat_tables(work(Task(*inbox)) for inbox in self.inboxes(mail).items())

    def hold(self, mail: Mail, *, place: bool = True, apart: tuple[str, ...] = ()) -> Mail:
        letters = self.letters(mail)
        self.held[id(letters)] = letters
        return replace(held := Mail(letters, held=letters), reports=self.reports(held))

    def reports(self, mail: Mail) -> list[Parcel]:
        return [decode(one.body) for one in sorted(self.letters(mail.only(REPORT)), key=lambda one: one.to)]

    def free(self, *mail: Mail | None) -> None:
        for one in filter(None, mail):
            self.held.pop(id(one.held), None)

    def save(self, key: str, name: str, mail: Mail, note: dict[str, Any]) -> None:
        self.saved[key, name] = (Mail(self.letters(mail)), note)

    def restore(self, key: str, name: str) -> tuple[Mail, dict[str, Any]] | None:
        return self.saved.get((key, name))
