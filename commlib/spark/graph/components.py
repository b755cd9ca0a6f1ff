"""Connected components on the blocks: of the graph, or of each community of a labelling.

Each block joins up what it can see. In a round, such pieces that have a label in common join too, and all
take the best of their labels; only the labels that changed are sent on. A few rounds settle most graphs;
a long thin one is then contracted by its labels, until it fits the driver.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from commlib.core.graph.components import linked_labels, roots
from commlib.core.graph.groups import lift, renumber
from commlib.core.graph.objective import MODULARITY, Objective
from commlib.core.louvain.cycle import Level
from commlib.core.runtime.hashing import KeyCodes, factorize, mix
from commlib.core.runtime.progress import progress
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.graph import levels
from commlib.spark.graph.blocks import ARCS, ROUTES, Block, BlockGraph
from commlib.spark.graph.contraction import contract
from commlib.spark.graph.labels import (
    block_quality,
    delivered,
    emitted,
    news,
    own_labels,
    tell_neighbours,
    view,
)

_ROUNDS = 3  # before a contraction...
_SETTLING = 0.2  # ...unless each round changes under this share of what the last did...
_QUICKENING = 0.8  # ...or that share falls by this factor, as it does in dense groups and not along paths


@dataclass(frozen=True)
class Components:
    labelling: Mail  # held; the given one if none of its communities was split, else the keys of nodes
    count: int
    rounds: int
    given_modularity: float = 0.0  # of the labelling that was split


def _best_labels(pieces: np.ndarray, labels: np.ndarray, salt: int) -> np.ndarray:
    """Each piece's. The best has the least hash, so that sorted ids shrink too."""
    ranks, count = mix(labels, salt), int(pieces.max(initial=-1)) + 1
    least = np.full(count, np.iinfo(np.int64).max)
    np.minimum.at(least, pieces, ranks)
    winners = np.flatnonzero(ranks == least[pieces])
    return lift(labels[winners], pieces[winners], count)


def _take(task: Task, block: Block, before: np.ndarray, taken: np.ndarray) -> None:
    codes, distinct = factorize(taken)
    task.keep("labels", {"labels": taken})
    tell_neighbours(task, block, codes, {"labels": distinct}, taken != before, only_moved=True)
    task.report(changed=np.count_nonzero(taken != before), namesakes=np.count_nonzero(taken == block.keys))


def _first_round(salt: int, objective: Objective, task: Task, block: Block) -> None:
    within = np.zeros(block.slots, np.int32)
    if task.has("seen"):
        seen = view(task, block)
        within, share = seen.codes, (1 / seen.tallies["members"][seen.codes[: len(block.keys)]]).sum()
        task.report(communities=share, modularity=block_quality(block, seen, objective))
    pieces = renumber(roots(block.graph, within))[0]
    _take(task, block, block.keys, _best_labels(pieces, block.slot_keys, salt)[pieces[: len(block.keys)]])
    task.keep("pieces", {"pieces": pieces})
    task.forward(*ROUTES)  # with these, the later rounds can leave the pieces where they are


def _later_round(salt: int, task: Task, block: Block) -> None:
    table, before, pieces = KeyCodes(len(block.keys)), own_labels(task), task.one("pieces")["pieces"]
    own = table.encode(before)
    slots, codes = news(task, block, table)
    linked = linked_labels(np.r_[pieces[: len(own)], pieces[slots]], np.r_[own, codes], table.count)
    _take(task, block, before, _best_labels(linked, table.distinct(), salt)[linked[own]])


def _on_driver(graph: BlockGraph) -> Components:
    found = []

    def solve(level: Level, start: np.ndarray | None) -> dict[str, np.ndarray]:
        found.append(roots(level.graph, np.zeros(level.graph.nodes, np.int32)))
        return {"labels": found[0]}

    return Components(levels.solve_on_driver(graph, None, solve), renumber(found[0])[1], 0)


def components(
    graph: BlockGraph,
    local_edges: int,
    within: Mail | None = None,
    objective: Objective = MODULARITY,
    depth: int = 0,
) -> Components:
    """With `within`, only edges inside its communities count, which splits those that are disconnected."""
    cluster, fences = graph.cluster, [] if within is None else [delivered(graph, within)]
    first_round = partial(_first_round, depth, objective)
    labelling = cluster.hold(graph.step(first_round, *fences, topics=(*ARCS, "ghosts")))
    communities, given = round(labelling.total("communities")), labelling.total("modularity")
    in_pieces, rounds, is_settling, share = replace(graph, mail=labelling), 1, True, 1.0
    # Every component has a node that keeps its own key, so as few of those as communities means no split.
    while is_settling and labelling.total("changed") and labelling.total("namesakes") > communities:
        before, rounds, mail = labelling, rounds + 1, labelling.only("labels", "seen")
        labelling = cluster.hold(
            in_pieces.step(partial(_later_round, depth), mail, topics=(*ROUTES, "pieces"))
        )
        cluster.free(None if before is in_pieces.mail else before)
        progress("connecting", level=depth, round=rounds, changed=labelling.total("changed"))
        most, share = (
            max(_SETTLING, _QUICKENING * share),
            labelling.total("changed") / before.total("changed"),
        )
        is_settling = rounds < _ROUNDS or share <= most
    last, namesakes = labelling, labelling.total("namesakes")
    labelling = within if within and namesakes == communities else cluster.hold(emitted(graph, last))
    cluster.free(last, in_pieces.mail)
    if labelling is within or not last.total("changed"):
        return Components(labelling, namesakes, rounds, given)
    inner = graph if within is None else levels.restrict(graph, within)
    if graph.layout.kind.signed:  # summed, a negative arc would hide a positive one
        with_negative, inner = inner, levels.binding(inner)
        cluster.free(None if with_negative is graph else with_negative.mail)
    contracted = contract(inner, labelling)
    coarse, done = contracted.graph, contracted.groups - contracted.graph.nodes
    cluster.free(None if inner is graph else inner.mail)
    if not coarse.nodes:
        coarse.free()
        return Components(labelling, done, rounds + 1, given)
    above = (
        _on_driver(coarse) if coarse.fits(local_edges) else components(coarse, local_edges, depth=depth + 1)
    )
    projected = cluster.hold(levels.project(graph, labelling, coarse, above.labelling))
    cluster.free(labelling, above.labelling, coarse.mail)
    return Components(projected, done + above.count, rounds + 1 + above.rounds, given)
