"""The cluster in this process, under audit, and graphs on it."""

import random
from types import SimpleNamespace

import numpy as np
import pyarrow as pa

from commlib.api.engines.local import LocalEngine
from commlib.api.engines.place import Place
from commlib.api.engines.spark_graph import ClusterGraph
from commlib.api.options.parsing import RunOptions
from commlib.spark.evaluation.crossing import crossed
from commlib.spark.exchange.in_process import InProcessCluster
from commlib.spark.exchange.letters import REPORT
from commlib.spark.graph.partition import partition
from commlib.spark.reading.edges import EdgeFrame


class SimulatedCluster(InProcessCluster):
    """Letters arrive in random order, and a ledger has the most that a task or the driver received."""

    def __init__(self, blocks=1):
        super().__init__(blocks)
        self.ledger = SimpleNamespace(held=self.held, saved=self.saved, largest_report=0, largest_inbox=0)

    def inboxes(self, mail):
        boxes = list(super().inboxes(mail).items())
        random.shuffle(boxes)
        for _, box in boxes:
            random.shuffle(box)
            self.ledger.largest_inbox = max(self.ledger.largest_inbox, sum(len(one.body) for one in box))
        return dict(boxes)

    def reports(self, mail):
        size = sum(len(letter.body) for letter in self.letters(mail.only(REPORT)))
        self.ledger.largest_report = max(self.ledger.largest_report, size)
        return super().reports(mail)


def simulated_blocks(edges, blocks=None, vertices=None, duplicates=None, cluster=None, **kind):
    """The BlockGraph of an Arrow edge table."""
    weighted, id_type = "weight" in edges.column_names, edges["src"].type
    if weighted:
        edges = edges.set_column(2, "weight", edges["weight"].cast(pa.float64()))
    frame = EdgeFrame(
        edges, weighted, duplicates or ("sum" if weighted else "max"), id_type, vertices, **kind
    )
    return partition(cluster or SimulatedCluster(), frame, not pa.types.is_integer(id_type), blocks)


def loaded(graph, **options):
    """A BlockGraph as commands see it. `options` are RunOptions."""
    return ClusterGraph(LocalEngine(Place(RunOptions(**options))), graph)


def crossed_on_blocks(labels, truth, blocks):
    """One Arrow labelling against another."""
    frames = {"community": labels, "truth": truth.rename_columns(["id", "truth"])}
    text = {side: frame[side].type == pa.string() for side, frame in frames.items()}
    return crossed(SimulatedCluster(blocks), frames, text, (len(labels), len(truth)))


def by_id(graph, mail, topic="labels"):
    """Each node's value in a labelling, in the order of ids."""

    def table(task, block):
        values = task.one(topic)[topic]
        return pa.table({"id": block.ids, "value": values if len(values) else pa.nulls(0)})

    tables = []
    graph.step(lambda task, block: tables.append(table(task, block)), mail.only(topic))
    return np.array(pa.concat_tables(tables, promote_options="default").sort_by("id")["value"].to_pylist())
