"""The whole graph's census, from its blocks. Degrees are exact; the rest is estimated from bounded draws.

Clustering comes from wedges drawn at every degree, and graphlets of four nodes from paths of three
edges (Jha, Seshadhri and Pinar 2015). Each draw asks the blocks which further edges close it.
"""

from functools import partial

import numpy as np

from commlib.core.graph.groups import counting
from commlib.core.runtime.draws import stream, uniforms
from commlib.core.sampling.census import CLIQUE, CYCLE, DIAMOND, PATH, TAILED, Census, pairs, small_motifs
from commlib.core.sampling.options import Settings
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel, picked
from commlib.spark.graph.blocks import ARCS, Block, BlockGraph, by_block, find

WEDGES = 2_000_000  # up to this many are all counted
PATHS = 1_000_000
ADJACENCY = (*ARCS, "ghosts")
_WEDGE_STREAM, _PATH_STREAM = -2, -3


def take_census(graph: BlockGraph, settings: Settings) -> tuple[Census, list[str]]:
    """The census, and the names of the properties in it that are estimates."""
    counted = graph.survey(lambda block: np.unique(block.graph.degrees(), return_counts=True), topics=ARCS)
    values, counts = (np.concatenate(column) for column in zip(*counted, strict=True))
    degrees, kinds = np.unique(values, return_inverse=True)
    nodes = np.bincount(kinds, counts).astype(np.int64)
    clustering, estimated = np.zeros(len(degrees)), []
    if any(settings.weights[1:]):
        rates = _wedge_rates(degrees, nodes)
        clustering = _clustering(graph, degrees, rates, settings.seed)
        estimated += ["clustering"] if settings.weights[1] and (rates < pairs(degrees)).any() else []
    motifs = small_motifs(degrees, nodes, clustering)
    if settings.weights[2]:
        motifs[[PATH, TAILED, CYCLE, DIAMOND, CLIQUE]] = _path_motifs(graph, settings.seed)
        estimated.append("graphlets")
    return Census(degrees, nodes, clustering, motifs), estimated


def _wedge_rates(degrees: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """Wedges to draw at a node of each degree: half go by nodes, for clustering, and half by wedges."""
    wedges = pairs(degrees)
    total = (nodes * wedges).sum()
    if total <= WEDGES:
        return wedges
    return np.minimum(wedges, WEDGES / 2 * (1 / nodes.sum() + wedges / total) + 16 / nodes)


def _clustering(graph: BlockGraph, degrees: np.ndarray, rates: np.ndarray, seed: int) -> np.ndarray:
    asked = graph.step(partial(_draw_wedges, degrees, rates, seed), topics=ADJACENCY)
    reports = graph.cluster.reports(graph.step(partial(_close_wedges, len(degrees)), asked, topics=ADJACENCY))
    return sum(report["closed"] for report in reports) / np.maximum(
        sum(report["drawn"] for report in reports), 1
    )


def _draw_wedges(degrees: np.ndarray, rates: np.ndarray, seed: int, task: Task, block: Block) -> None:
    graph, state = block.graph, stream(seed, _WEDGE_STREAM, block.number)
    kinds = np.searchsorted(degrees, graph.degrees())
    counts = (rates[kinds] // 1 + (uniforms(state, graph.nodes) < rates[kinds] % 1)).astype(np.int64)
    centres = np.repeat(np.arange(graph.nodes), counts)
    kinds = kinds[centres]
    degree, wedges = degrees[kinds], pairs(degrees)[kinds]
    drawn = (uniforms(state, len(centres)) * wedges).astype(np.int64)
    gap, first = np.divmod(np.where(rates[kinds] == wedges, counting(counts), drawn), degree)
    arcs = (graph.indptr[centres] + arm for arm in (first, (first + gap + 1) % degree))
    here, there = (block.slot_keys[graph.indices[arc]] for arc in arcs)
    _send(task, block, "wedges", {"here": here, "there": there, "kinds": kinds})


def _close_wedges(kinds: int, task: Task, block: Block) -> None:
    wedges = task.stacked("wedges")
    (closed,) = _are_linked(block, wedges["here"], wedges["there"])
    task.report(
        drawn=np.bincount(wedges["kinds"], None, kinds),
        closed=np.bincount(wedges["kinds"][closed], None, kinds),
    )


def _path_motifs(graph: BlockGraph, seed: int) -> np.ndarray:
    """A path a-b-c-d is drawn at b's block, extended at c's and closed at d's."""
    mail = graph.step(_send_degrees, topics=ARCS)
    for work in (partial(_draw_paths, seed), partial(_extend_paths, seed), _close_paths):
        mail = graph.step(work, mail, topics=ADJACENCY)
    return np.sum([report["motifs"] for report in graph.cluster.reports(mail)], axis=0)


def _send_degrees(task: Task, block: Block) -> None:
    degrees = block.graph.degrees()
    for other in range(block.layout.blocks):
        if len(route := block.route(other)):
            task.send(other, "degrees", {"degrees": degrees[route]})


def _draw_paths(seed: int, task: Task, block: Block) -> None:
    graph, state = block.graph, stream(seed, _PATH_STREAM, block.number)
    onward = np.zeros(block.slots)
    for sender, parcel in zip(task.senders("degrees"), task.stream("degrees"), strict=True):
        onward[block.slots_of(sender)] = parcel["degrees"] - 1
    sources = graph.arc_sources()
    through = np.cumsum(onward[sources] * onward[graph.indices])  # paths with this arc in the middle
    total = through[-1] if len(through) else 0.0
    count = -(-PATHS // block.layout.blocks) if total else 0
    arcs = np.searchsorted(through, np.sort(uniforms(state, count)) * total, side="right")
    b, c = sources[arcs], block.slot_keys[graph.indices[arcs]]
    weight = np.full(count, total / 2 / max(count, 1))  # every path is there in both directions
    paths = {"a": _other_neighbour(block, b, c, state), "b": block.keys[b], "here": c, "weight": weight}
    _send(task, block, "paths", paths)


def _extend_paths(seed: int, task: Task, block: Block) -> None:
    paths, state = task.stacked("paths"), stream(seed, _PATH_STREAM, block.number, 1)
    (paths["chord"],) = _are_linked(block, paths["here"], paths["a"])
    paths["here"] = _other_neighbour(block, block.places(paths["here"])[1], paths["b"], state)
    _send(task, block, "paths", picked(paths, np.flatnonzero(paths["here"] != paths["a"])))


def _close_paths(task: Task, block: Block) -> None:
    paths = task.stacked("paths")
    chord, closed = _are_linked(block, paths["here"], paths["b"], paths["a"])
    chords = chord.astype(np.int64) + paths["chord"]
    # Each motif, over the number of ways in which a path can lie in it like that.
    found = [1, chords / 2, closed / 4, (chords == 2) / 2, (closed & (chords == 2)) / 12]
    task.report(motifs=np.array([(paths["weight"] * share).sum() for share in found]))


def _send(task: Task, block: Block, topic: str, draws: Parcel) -> None:
    """Each draw goes to the block of its node `here`. An empty letter to oneself names the fields."""
    for other, places in by_block(draws["here"], block.layout.blocks):
        if len(places) or other == block.number:
            task.send(other, topic, picked(draws, places))


def _other_neighbour(block: Block, nodes: np.ndarray, barred: np.ndarray, state: np.ndarray) -> np.ndarray:
    """The key of a random neighbour of each node, other than the barred one."""
    graph = block.graph
    first, last = graph.indptr[nodes], graph.indptr[nodes + 1] - 1
    drawn = first + (uniforms(state, len(nodes)) * (last - first)).astype(np.int64)
    keys = block.slot_keys[graph.indices[drawn]]
    return np.where(keys == barred, block.slot_keys[graph.indices[last]], keys)


def _are_linked(block: Block, own: np.ndarray, *others: np.ndarray) -> list[np.ndarray]:
    """For each array of other keys: which are neighbours of the own keys beside them."""
    graph, order = block.graph, np.argsort(block.slot_keys)
    arcs = graph.arc_sources().astype(np.int64) * block.slots + graph.indices  # ascending
    rows, answers = np.searchsorted(block.keys, own), []
    for keys in others:
        linked, places = find(block.slot_keys[order], keys)
        linked[linked.copy()] = find(arcs, rows[linked] * block.slots + order[places])[0]
        answers.append(linked)
    return answers
