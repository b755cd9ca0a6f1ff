"""What `detect` asks of Louvain and Leiden on one machine: a cold or warm start, and bounded sizes."""

import time
from dataclasses import replace

import numpy as np

from commlib.core.graph.csr import Graph
from commlib.core.graph.groups import lift, renumber
from commlib.core.graph.modularity import modularity
from commlib.core.graph.subgraph import restrict
from commlib.core.louvain.cycle import Level, LevelRecord, Partition, add_work, connected
from commlib.core.louvain.moves import move_nodes
from commlib.core.louvain.search import Search, find_communities
from commlib.core.louvain.sizes import merge_small, split_large
from commlib.core.louvain.sweep import NO_LIMIT

# From a warm start, a node or a group changes community only for a gain of this share of its volume...
WARM_INERTIA = 0.02
# ...and further cycles, which move many nodes, are kept only if they raise Q by this share.
WORTH_THE_CHURN = 0.003


def warm(search: Search) -> Search:
    """For the steps of a warm start, which are short."""
    return replace(search, method="louvain", effort="fast", inertia=WARM_INERTIA)


def searches_further(search: Search) -> bool:
    return search.effort == "best" or (search.method == "leiden" and search.effort != "fast")


def communities(
    graph: Graph, search: Search, previous: np.ndarray | None = None, min_size: int = 1
) -> Partition:
    top = Level(graph, np.ones(graph.nodes, np.int64))
    if previous is None:
        found = find_communities(graph, replace(search, max_size=NO_LIMIT))
        labels = split_large(graph, found.labels, search)
    else:
        found = _renewed(top, split_large(graph, renumber(previous)[0], search), search)
        labels = found.labels
    if min_size > 1:
        groups, count = renumber(labels)
        labels = merge_small(top.contracted(groups, count), min_size, search)[groups]
    if labels is found.labels:
        return found
    return replace(found, labels=labels, modularity=modularity(graph, labels, search.resolution))


def _renewed(top: Level, labels: np.ndarray, search: Search) -> Partition:
    """Nodes move; each community is searched for parts; the parts leave or merge where that pays."""
    began, graph, short, labels = time.perf_counter(), top.graph, warm(search), labels.copy()
    supersteps, _ = move_nodes(graph, top.sizes, labels, short.rules, search.random(2))
    score = modularity(graph, labels, search.resolution)
    record = LevelRecord("local", graph.nodes, graph.edges, score, supersteps, time.perf_counter() - began)
    parts = find_communities(restrict(graph, labels), replace(short, inertia=search.inertia))
    groups, count = renumber(parts.labels)
    coarse = top.contracted(groups, count)
    above = find_communities(coarse.graph, short, lift(labels, groups, count), coarse.sizes)
    labels = above.labels[groups]
    supersteps, _ = move_nodes(graph, top.sizes, labels, short.rules, search.random(3))
    labels = connected(top, labels, short.rules, search.random(4))
    records = [*add_work([record.plus(supersteps, 0.0)], parts.records), *above.records]
    found = Partition(
        labels, modularity(graph, labels, search.resolution), records, [groups, *above.groupings]
    )
    if not searches_further(search):
        return found
    further = find_communities(graph, search, labels)
    pays = further.modularity - found.modularity > WORTH_THE_CHURN * abs(found.modularity)
    return replace(further if pays else found, records=add_work(found.records, further.records))
