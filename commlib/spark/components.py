"""Connected components on the blocks: of the graph, or of each community of a labelling.

Each block joins up what it can see. In a round, every such piece takes the best label among its slots. A few
rounds settle most graphs; a long thin one is then contracted by its labels, until it fits the driver.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from commlib.core.components import roots
from commlib.core.cycle import Level
from commlib.core.groups import lift, renumber
from commlib.core.hashing import mix
from commlib.core.progress import progress
from commlib.spark import levels
from commlib.spark.blocks import ARCS, ROUTES, Block, BlockGraph
from commlib.spark.exchange import Mail
from commlib.spark.labels import delivered, emit, view
from commlib.spark.parcels import Task

_ROUNDS = 3  # before a contraction


@dataclass(frozen=True)
class Components:
    labelling: Mail  # held; each label is the key of a node in its component
    rounds: int


def _take_best(task: Task, block: Block, pieces: np.ndarray, labels: np.ndarray, salt: int) -> None:
    """`labels` covers the first slots. The best has the least hash, so that sorted ids shrink as fast as any."""
    ranks, count = mix(labels, salt), int(pieces.max(initial=-1)) + 1
    least = np.full(count, np.iinfo(np.int64).max)
    np.minimum.at(least, pieces[: len(labels)], ranks)
    winners = np.flatnonzero(ranks == least[pieces[: len(labels)]])
    best, own = lift(labels[winners], pieces[winners], count), len(block.keys)
    emit(task, block, best[pieces[:own]])
    task.keep("pieces", {"pieces": pieces})
    task.report(changed=np.count_nonzero(best[pieces[:own]] != labels[:own]))


def _first_round(salt: int, task: Task, block: Block) -> None:
    within = view(task, block).codes if task.has("labels") else np.zeros(block.slots, np.int32)
    _take_best(task, block, renumber(roots(block.graph, within))[0], block.slot_keys, salt)


def _later_round(salt: int, task: Task, block: Block) -> None:
    seen = view(task, block)
    _take_best(task, block, task.one("pieces")["pieces"], seen.labels[seen.codes], salt)


def _on_driver(level: Level, start: np.ndarray | None) -> dict[str, np.ndarray]:
    return {"labels": roots(level.graph, np.zeros(level.graph.nodes, np.int32))}


def components(graph: BlockGraph, local_edges: int, within: Mail | None = None, depth: int = 0) -> Components:
    """With `within`, only edges inside its communities count, which splits those that are disconnected."""
    cluster = graph.cluster
    fences = [] if within is None else [delivered(graph, within, tallies=False)]
    labelling = cluster.hold(graph.step(partial(_first_round, depth), *fences, parts=(*ARCS, "ghosts")))
    for rounds in range(2, _ROUNDS + 1):
        mail = (delivered(graph, labelling, tallies=False), labelling.only("pieces"))
        labelling, before = (
            cluster.hold(graph.step(partial(_later_round, depth), *mail, parts=ROUTES)),
            labelling,
        )
        cluster.free(before)
        changed = sum(report["changed"] for report in labelling.reports)
        progress("connecting", level=depth, round=rounds, changed=changed)
        if not changed:
            return Components(labelling, rounds)
    inner = graph if within is None else levels.restrict(graph, within)
    coarse = levels.contract(inner, labelling).graph
    if inner is not graph:
        inner.free()
    if not coarse.nodes:
        coarse.free()
        return Components(labelling, _ROUNDS + 1)
    if coarse.fits(local_edges):
        above = Components(levels.solve_on_driver(coarse, None, _on_driver), 0)
    else:
        above = components(coarse, local_edges, depth=depth + 1)
    projected = cluster.hold(levels.project(graph, labelling, coarse, above.labelling))
    cluster.free(labelling, above.labelling, coarse.mail)
    return Components(projected, _ROUNDS + 1 + above.rounds)
