"""Names communities on the blocks: by their least id, or by falling size with a sample sort."""

from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.graph.groups import lift, members, offsets_of, sums
from commlib.core.graph.naming import Named
from commlib.core.runtime.hashing import factorize, mix, uniform
from commlib.io.values.arrays import from_numpy, to_numpy
from commlib.io.values.numbering import least_rows
from commlib.spark.exchange.cluster import Cluster, Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel, joined, picked, stacked
from commlib.spark.graph import owners
from commlib.spark.graph.blocks import IDS, Block, BlockGraph, find, send_by_key
from commlib.spark.graph.labels import own_labels

# The most communities that the driver sees, unless blocks are so many that each needs its few.
_SAMPLE = 1 << 17
_FEWEST_SAMPLED = 16


def _ask(task: Task, block: Block) -> None:
    groups = owners.grouped(own_labels(task), block.layout.blocks)
    count = len(groups.labels)
    least = block.ids.take(least_rows(groups.codes, block.ids, count))
    owners.ask(task, groups, sizes=np.bincount(groups.codes, minlength=count), least=least)


def _add_up(sampled: int, task: Task) -> None:
    task.forward("asked")
    if not task.has("question"):
        return
    rows, senders, lengths = next(task.bundles("question", np.inf))
    task.keep("pending", {"senders": senders, "lengths": lengths["labels"], "labels": rows["labels"]})
    codes, labels = factorize(rows["labels"])
    least = rows["least"].take(least_rows(codes, rows["least"], len(labels)))
    table = {"labels": labels, "sizes": sums(codes, rows["sizes"], len(labels)), "least": least}
    task.keep("communities", table)
    sample = picked(table, np.argsort(uniform(labels))[:sampled])
    task.report(communities=len(labels), largest=table["sizes"].max(), **sample)


def _order(table: Parcel) -> np.ndarray:
    columns = pa.table({"sizes": from_numpy(table["sizes"]), "least": table["least"]})
    return to_numpy(pc.sort_indices(columns, [("sizes", "descending"), ("least", "ascending")])).astype(
        np.int64
    )


def _send_to_ranges(splitters: Parcel, blocks: int, task: Task) -> None:
    table = task.one("communities")
    own, order = len(table["labels"]), _order(stacked([table, splitters]))
    ranges = lift(np.cumsum(order >= own), order, len(order))[:own]
    offsets, places = members(ranges, blocks)
    task.share_out("before", {"count": offsets[:-1]}, np.arange(blocks + 1))
    task.share_out("range", picked(table, places), offsets, even_empty=True)


def _number_range(blocks: int, task: Task) -> None:
    table = task.stacked("range")
    labels = table["labels"][_order(table)]
    numbers = np.arange(len(labels)) + task.stacked("before")["count"].sum()
    send_by_key(task, "communities", {"labels": labels, "names": numbers}, labels, blocks)


def _names_in(table: Parcel, column: str, labels: np.ndarray) -> Parcel:
    order = np.argsort(table["labels"])
    return picked({"labels": table[column]}, order[find(table["labels"][order], labels)[1]])


def _reply(column: str, task: Task) -> None:
    task.forward("asked")
    if pending := task.stacked("pending"):
        names = _names_in(task.stacked("communities"), column, pending["labels"])
        task.share_out("answer", names, offsets_of(pending["lengths"]), pending["senders"].tolist())


def _keep_answers(task: Task) -> None:
    task.keep("labels", {"labels": owners.answers(task, "labels")})


def _keep_known(table: Parcel, column: str, task: Task) -> None:
    asked = task.one("asked")
    task.keep("labels", picked(_names_in(table, column, asked["labels"]), asked["codes"]))


def named(graph: BlockGraph, labelling: Mail, local_edges: int, by_least_id: bool = False) -> Named[Mail]:
    """`labelling` needs only each block's own `labels`. Least ids that are text come as Arrow arrays."""
    cluster, blocks = graph.cluster, graph.blocks
    sampled = max(_FEWEST_SAMPLED, min(_SAMPLE, local_edges) // blocks)
    held = cluster.hold(
        cluster.step(partial(_add_up, sampled), graph.step(_ask, labelling.only("labels"), topics=IDS))
    )
    communities, largest = held.total("communities"), max(report["largest"] for report in held.reports)
    sample = {name: joined(held.reports, name) for name in ("labels", "sizes", "least")}
    sample, column = picked(sample, _order(sample)), "least" if by_least_id else "names"
    if len(sample["labels"]) == communities:
        work = partial(_keep_known, {**sample, "names": np.arange(communities)}, column)
        names = cluster.step(work, held.only("asked"))
    else:
        table = held.only("communities") if by_least_id else _numbered(cluster, held, sample, blocks)
        names = cluster.step(
            _keep_answers, cluster.step(partial(_reply, column), held.only("asked", "pending"), table)
        )
    names = cluster.hold(names)
    cluster.free(held)
    return Named(names, communities, largest)


def _numbered(cluster: Cluster, held: Mail, sorted_sample: Parcel, blocks: int) -> Mail:
    splitters = picked(sorted_sample, np.arange(1, blocks) * len(sorted_sample["labels"]) // blocks)
    ranges = cluster.step(partial(_send_to_ranges, splitters, blocks), held.only("communities"))
    return cluster.step(partial(_number_range, blocks), ranges)


def nested_level(graph: BlockGraph, ladder: Mail, rungs: slice, labelling: Mail) -> Mail:
    """Own `labels` that nodes share where they share these rungs of the ladder and a community. Lazy."""

    def intersect(task: Task) -> None:
        labels = own_labels(task)
        for rung in task.one("levels")["levels"].T[rungs]:
            labels = mix(labels, 1) + mix(rung, 2)
        task.keep("labels", {"labels": labels})

    return graph.cluster.step(intersect, ladder.only("levels"), labelling.only("labels"))
