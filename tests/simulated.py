"""A cluster in this process: the same steps and letters as on Spark, in milliseconds."""

import random
from collections import defaultdict
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pyarrow as pa

from commlib.spark.exchange.cluster import Cluster, Mail
from commlib.spark.exchange.letters import REPORT, Task, decode
from commlib.spark.graph.partition import partition


class SimulatedCluster(Cluster):
    """Takes Arrow tables for DataFrames. Letters arrive in random order, and freed mail cannot be read."""

    def __init__(self, blocks=1, ledger=None):
        self.blocks = blocks
        self.ledger = ledger or SimpleNamespace(
            held={}, saved={}, chunks=0, largest_report=0, largest_inbox=0
        )

    def resized(self, blocks, edges):
        return SimulatedCluster(blocks, self.ledger)

    def scatter(self, frame, work, read=None):
        letters = []
        for batch in frame.to_batches(max_chunksize=max(5, len(frame) // 3)):
            self.ledger.chunks += 1
            work(task := Task(self.ledger.chunks), pa.table(batch))
            letters += task.sent
        return Mail(letters)

    def post(self, task):
        return Mail(task.sent)

    def _letters(self, mail):
        assert mail.held is None or id(mail.held) in self.ledger.held, "mail was used after it was freed"
        wanted = [letter for letter in mail.letters if mail.topics is None or letter.topic in mail.topics]
        return [letter._replace(topic=mail.prefix + letter.topic) for letter in wanted]

    def _tasks(self, mail):
        boxes = defaultdict(list)
        letters = [letter for one in mail for letter in self._letters(one)]
        random.shuffle(letters)
        for letter in letters:
            boxes[letter.to].append(letter)
        sizes = (sum(len(letter.body) for letter in box) for box in boxes.values())
        self.ledger.largest_inbox = max([self.ledger.largest_inbox, *sizes])
        return [Task(number, box) for number, box in boxes.items()]

    def step(self, work, *mail):
        tasks = self._tasks(mail)
        for task in tasks:
            work(task)
        return Mail([letter for task in tasks for letter in task.sent])

    def rows(self, work, schema, *mail):
        return pa.concat_tables(work(task) for task in self._tasks(mail))

    def hold(self, mail, *, place=True):
        letters = self._letters(mail)
        self.ledger.held[id(letters)] = letters
        return replace(held := Mail(letters, held=letters), reports=self.reports(held))

    def reports(self, mail):
        letters = sorted(self._letters(mail.only(REPORT)), key=lambda letter: letter.to)
        self.ledger.largest_report = max(
            self.ledger.largest_report, sum(len(letter.body) for letter in letters)
        )
        return [decode(letter.body) for letter in letters]

    def free(self, *mail):
        for one in mail:
            if one is not None:
                self.ledger.held.pop(id(one.held), None)

    def save(self, key, name, mail, note):
        self.ledger.saved[key, name] = (self._letters(mail), note)

    def restore(self, key, name):
        found = self.ledger.saved.get((key, name))
        return found and (Mail(found[0]), found[1])


def simulated_blocks(edges, blocks=None, vertices=None, duplicates=None, cluster=None):
    """The BlockGraph of an Arrow edge table."""
    duplicates = duplicates or ("sum" if "weight" in edges.column_names else "max")
    if "weight" in edges.column_names:
        edges = edges.set_column(2, "weight", edges["weight"].cast(pa.float64()))
    frame = SimpleNamespace(
        rows=edges, vertices=vertices, duplicates=duplicates, row_groups=None, id_type=edges["src"].type
    )
    return partition(cluster or SimulatedCluster(), frame, not pa.types.is_integer(frame.id_type), blocks)


def by_id(graph, mail, topic="labels"):
    """Each node's value in a labelling, in the order of ids."""

    def table(task, block):
        values = task.one(topic)[topic]
        return pa.table({"id": block.ids, "value": values if len(values) else pa.nulls(0)})

    tables = []
    graph.step(lambda task, block: tables.append(table(task, block)), mail.only(topic))
    return np.array(pa.concat_tables(tables, promote_options="default").sort_by("id")["value"].to_pylist())
