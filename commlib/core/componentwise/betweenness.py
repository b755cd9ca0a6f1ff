"""Betweenness by hop count (Brandes 2001), exact or from a sample of sources.

A large component's sources are dealt into shares that threads or tasks work on apart. The dealing
depends on the component alone and the shares are added in order, so every engine gets the same digits.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from commlib.core.graph.parts import Parts
from commlib.core.runtime import threads
from commlib.core.runtime.jit import kernel
from commlib.core.runtime.progress import progress

SHARE_WORK = 20_000_000  # arcs visited: a tenth of a second or so
SHARE_SOURCES = 32  # fewer searches would cost less than sending the component to a task
MOST_SHARES = 64
_WAITING_CELLS = 1 << 24  # of the shares' results that come back together


def sources_per_component(nodes: np.ndarray, pivots: int | None) -> np.ndarray:
    return nodes if pivots is None else np.minimum(nodes, min(pivots, 2**31))


def work(nodes: np.ndarray, arcs: np.ndarray, pivots: int | None) -> np.ndarray:
    """Per component, the arcs that its searches visit."""
    return sources_per_component(nodes, pivots) * arcs


def share_counts(nodes: np.ndarray, arcs: np.ndarray, pivots: int | None) -> np.ndarray:
    by_sources = sources_per_component(nodes, pivots) // SHARE_SOURCES
    return np.clip(np.minimum(work(nodes, arcs, pivots) // SHARE_WORK, by_sources), 1, MOST_SHARES)


def summed(connected: Parts, pivots: int | None, seed: int, spread: Callable | None = None) -> np.ndarray:
    """All shares' `dependencies`. `spread(work, shares)` stands in for this machine's cores."""
    shares = int(share_counts(connected.sizes, connected.arcs, pivots).max(initial=0))
    at_once = threads.count() if spread is None else max(1, _WAITING_CELLS // max(connected.graph.nodes, 1))
    each = spread if spread is not None and shares > 1 else threads.each
    one_share = partial(dependencies, replace(connected), pivots=pivots, seed=seed)  # without its caches
    sums = np.zeros(connected.graph.nodes)
    for first in range(0, shares, at_once):
        batch = range(first, min(first + at_once, shares))
        sums = sum(each(one_share, batch), sums)
        progress("betweenness", done=batch.stop, total=shares)
    return sums


def dependencies(connected: Parts, share: int, pivots: int | None, seed: int) -> np.ndarray:
    """Per node, one share's part of the sum over ordered pairs, scaled up if the sources are a sample."""
    graph, owners = connected.graph, connected.owners
    places = np.arange(graph.nodes) - connected.bounds[owners]
    counts = sources_per_component(connected.sizes, pivots)
    if pivots is not None and graph.nodes:
        lots = np.random.default_rng(seed % 2**64).random(connected.sizes.max())[places]
        places[np.lexsort((lots, owners))] = places.copy()
    shares = share_counts(connected.sizes, connected.arcs, pivots)
    chosen = (places < counts[owners]) & (places % shares[owners] == share)

    sums, hops = np.zeros(graph.nodes), np.full(graph.nodes, -1, np.int32)
    scratch = (hops, np.empty(graph.nodes, np.uint32), np.empty(graph.nodes), np.empty(graph.nodes))
    _accumulate(graph.indptr, graph.indices.view(np.uint32), np.flatnonzero(chosen), scratch, sums)
    return sums * (connected.sizes / counts)[owners]


def normalised(sums: np.ndarray, nodes: int) -> np.ndarray:
    """As a share of the ordered pairs of other nodes in the whole graph."""
    return sums / float(max((nodes - 1) * (nodes - 2), 1))


@kernel
def _accumulate(
    indptr: np.ndarray, indices: np.ndarray, sources: np.ndarray, scratch: tuple, sums: np.ndarray
) -> None:
    hops, queue, paths, credit = scratch
    for source in sources:
        # Path counts can pass 1e308, as in a large grid. Their logarithms are slower but cannot.
        for in_logs in (False, True):
            reached, overflowed = _count_paths(indptr, indices, source, hops, queue, paths, in_logs)
            if not overflowed:
                _credit(indptr, indices, hops, queue[:reached], paths, credit, sums, in_logs)
            for place in range(reached):
                hops[queue[place]] = -1
            if not overflowed:
                break


@kernel
def _count_paths(
    indptr: np.ndarray,
    indices: np.ndarray,
    source: int,
    hops: np.ndarray,
    queue: np.ndarray,
    paths: np.ndarray,
    in_logs: bool,
) -> tuple[int, bool]:
    """Breadth-first search. Returns how many nodes it queued, and whether it gave up on a huge count."""
    queue[0], hops[source], paths[source] = source, 0, 0.0 if in_logs else 1.0
    head, tail = 0, 1
    while head < tail:
        node = queue[head]
        head += 1
        further, count = hops[node] + 1, paths[node]
        if count > 1e290:
            return tail, True
        for other in indices[indptr[node] : indptr[node + 1]]:
            if hops[other] < 0:
                queue[tail], hops[other], paths[other] = other, further, count
                tail += 1
            elif hops[other] == further:
                paths[other] = np.logaddexp(paths[other], count) if in_logs else paths[other] + count
    return tail, False


@kernel
def _credit(
    indptr: np.ndarray,
    indices: np.ndarray,
    hops: np.ndarray,
    queue: np.ndarray,
    paths: np.ndarray,
    credit: np.ndarray,
    sums: np.ndarray,
    in_logs: bool,
) -> None:
    """Add each node's dependency δ to `sums`, farthest first. `credit` is (1 + δ)/paths, or 1 + δ in logs."""
    for place in range(len(queue) - 1, 0, -1):
        node = queue[place]
        further, gathered = hops[node] + 1, 0.0
        for other in indices[indptr[node] : indptr[node + 1]]:
            if hops[other] == further:
                gathered += credit[other] * np.exp(paths[node] - paths[other]) if in_logs else credit[other]
        dependency = gathered if in_logs else gathered * paths[node]
        credit[node] = 1 + dependency if in_logs else (1 + dependency) / paths[node]
        sums[node] += dependency
