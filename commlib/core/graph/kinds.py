"""Builds a graph of any kind: merges each direction's rows apart, drops light pairs, and weighs the nodes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from commlib.core.graph.build import merged_rows, total_of, volumes_of
from commlib.core.graph.csr import MARKS, PLAIN, UNWEIGHTED, Graph, Kind, Masses
from commlib.core.graph.groups import offsets_of
from commlib.core.runtime.errors import InputError


@dataclass(frozen=True)
class Merging:
    """How rows become edges."""

    duplicates: str = "sum"  # or "max"
    min_weight: float | None = None
    kind: Kind = PLAIN

    @classmethod
    def of(cls, edges: Any) -> "Merging":
        """From either engine's table of edges."""
        return cls(edges.duplicates, edges.min_weight, Kind(edges.directed, edges.bipartite, edges.signed))

    @property
    def drops_pairs(self) -> bool:
        """Whether a pair may vanish though none of its rows weighs nothing."""
        return self.min_weight is not None or self.kind.signed


def built(nodes: int, src: np.ndarray, dst: np.ndarray, weight: np.ndarray | None, merging: Merging) -> Graph:
    """The whole graph on nodes 0..nodes-1."""
    if merging.kind.is_oriented:
        back = np.flatnonzero(src != dst)
        inward = np.repeat([False, True], [len(src), len(back)])
        src, dst = np.concatenate([src, dst[back]]), np.concatenate([dst, src[back]])
        weight = None if weight is None else np.concatenate([weight, weight[back]])
        graph = from_arcs(nodes, src, dst, weight, merging, inward)
    else:
        graph = from_arcs(nodes, src, dst, weight, merging, mirror=True)
    return replace(graph, kind=with_totals(graph.kind, *signed_totals(graph.masses)))


def from_arcs(
    rows: int,
    src: np.ndarray,
    dst: np.ndarray,
    weight: np.ndarray | None,
    merging: Merging,
    inward: np.ndarray | None = None,
    mirror: bool = False,
) -> Graph:
    """Rows 0..rows-1, which may be a block's. An `inward` arc is an edge that points to its `src`."""
    if inward is not None:
        # Each node has two columns, one for each direction, so one sort merges them apart and pairs them up.
        if max(rows, int(dst.max(initial=0))) >= 2**30:
            raise InputError("a directed graph has too many nodes for one process: use --engine spark")
        rows, src, dst = 2 * rows, 2 * src, 2 * dst + inward
    indptr, indices, weights, loops = merged_rows(rows, src, dst, weight, merging.duplicates, mirror)
    graph = Graph(indptr, indices, weights, loops, UNWEIGHTED, 0.0, merging.kind)
    if merging.min_weight is not None:
        heavy = kept_arcs(graph, graph.arc_weights() >= merging.min_weight)
        graph = replace(heavy, loops=np.where(loops >= merging.min_weight, loops, 0.0))
    graph = weighed(graph if inward is None else _paired(graph))
    return replace(graph, total=total_of(graph.volumes))


def kept_arcs(graph: Graph, is_kept: np.ndarray) -> Graph:
    """The nodes keep their volumes and masses."""
    weights = graph.weights[is_kept] if len(graph.weights) else UNWEIGHTED
    outward = None if graph.outward is None else graph.outward[is_kept]
    indptr = offsets_of(is_kept)[graph.indptr]
    return replace(graph, indptr=indptr, indices=graph.indices[is_kept], weights=weights, outward=outward)


def _paired(doubled: Graph) -> Graph:
    indptr, ends, weights = doubled.indptr[::2], doubled.indices >> 1, doubled.arc_weights()
    is_first = np.append(np.diff(ends, prepend=-1) != 0, True)
    is_first[indptr] = True
    firsts = np.flatnonzero(is_first[:-1])
    outward = np.where(doubled.indices[firsts] & 1, 0.0, weights[firsts])
    summed = (
        np.add.reduceat(weights, firsts) if (weights != 1).any() or len(firsts) < len(ends) else UNWEIGHTED
    )
    indptr, loops = np.searchsorted(firsts, indptr), doubled.loops[::2].copy()
    return Graph(indptr, ends[firsts], summed, loops, UNWEIGHTED, 0.0, doubled.kind, outward=outward)


def weighed(graph: Graph) -> Graph:
    """With the volumes and masses of its own arcs and loops."""
    indptr, loops, kind = graph.indptr, graph.loops, graph.kind
    if not kind.signed and graph.outward is None:
        return replace(graph, volumes=volumes_of(indptr, graph.weights, loops))

    def summed(weights: np.ndarray, sign: int) -> np.ndarray:
        return volumes_of(indptr, np.maximum(sign * weights, 0), np.maximum(sign * loops, 0))

    masses: Masses = {}
    for name, sign in (("positive", 1), ("negative", -1))[: 1 + kind.signed]:
        if graph.outward is None:
            masses[name] = summed(graph.arc_weights(), sign)
        else:  # each half counts the loop twice
            leaving, arriving = summed(graph.outward, sign), summed(graph.arc_weights() - graph.outward, sign)
            masses[name] = leaving + arriving - 2 * np.maximum(sign * loops, 0)
            masses[f"{name}_skew"] = leaving - arriving
    volumes = masses["positive"] + masses["negative"] if kind.signed else masses.pop("positive")
    if kind.bipartite:
        skew = masses["positive_skew"] + masses.get("negative_skew", 0)
        masses["side"] = np.where(skew < 0, -1.0, 1.0)
    return replace(graph, volumes=volumes, masses=masses)


def signed_totals(masses: Masses) -> tuple[float, float]:
    """These nodes' share of 2m⁺ and 2m⁻."""
    return (
        (total_of(masses["positive"]), total_of(masses["negative"])) if "negative" in masses else (0.0, 0.0)
    )


def with_totals(kind: Kind, positive: float, negative: float) -> Kind:
    return replace(kind, positive_total=positive, negative_total=negative)


def weighed_inside(graph: Graph, labels: np.ndarray) -> Graph:
    """With only the edges inside communities, and the volumes and masses of those."""
    return weighed(kept_arcs(graph, labels[graph.arc_sources()] == labels[graph.indices]))


def with_marks(graph: Graph, marks: np.ndarray) -> Graph:
    return replace(graph, kind=replace(graph.kind, marked=True), masses={**graph.masses, MARKS: marks})
