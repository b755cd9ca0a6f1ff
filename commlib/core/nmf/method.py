"""NMF on a pack of components: which communities each may use, and then its factorisation."""

from dataclasses import dataclass

import numpy as np

from commlib.core.componentwise.known import Labels
from commlib.core.componentwise.method import Claims, Outcome, Pack, rounded
from commlib.core.graph.contract import contract
from commlib.core.graph.csr import Graph
from commlib.core.graph.parts import Parts
from commlib.core.louvain.search import Search, find_communities
from commlib.core.nmf.connected import Known, Settings, memberships
from commlib.core.runtime.blas import single_blas
from commlib.core.runtime.progress import progress


@dataclass(frozen=True)
class Nmf:
    """A component uses the communities that its positive labels name, and those that it wins as seats."""

    settings: Settings
    communities: int | None  # K
    free: np.ndarray  # the communities that no positive label names, one to a seat

    @property
    def seats(self) -> int | None:
        return None if self.communities is None else len(self.free)

    def claims(self, pack: Pack) -> Claims:
        """One for each community that Louvain finds, heaviest first; then in proportion to volume."""
        parts = pack.components
        if not len(self.free) or not parts.count:
            return Claims(np.empty(0, np.int64), np.empty(0))
        places = np.arange(parts.graph.nodes) - parts.bounds[parts.owners]
        volumes, total = self._louvain_volumes(parts), parts.graph.total or 1.0
        with np.errstate(divide="ignore"):
            by_share = (places + 1) * (total / parts.sum(parts.graph.volumes))[parts.owners]
        costs = rounded(np.where(volumes > 0, -volumes / total, by_share))
        costs[parts.sizes[parts.owners] == 1] = np.inf
        named = np.bincount(self._named(pack) // self._width, minlength=parts.count)
        open_claims = np.flatnonzero(places >= named[parts.owners])
        best = open_claims[np.argsort(costs[open_claims], kind="stable")[: len(self.free)]]
        return Claims(parts.owners[best], costs[best])

    def solve(self, pack: Pack, won: np.ndarray) -> Outcome:
        parts, labels = pack.components, pack.labels
        if self.communities is None:
            names = np.flatnonzero(self._louvain_volumes(parts) > 0)  # a component's own node numbers
            holders, choices = parts.owners[names], parts.bounds[:-1].copy()
        else:
            claimants = self.claims(pack).components[: len(won)]
            seated = claimants * self._width + self.free[won[: len(claimants)]]
            holders, names = np.divmod(np.union1d(self._named(pack), seated), self._width)
            choices = np.full(parts.count, self.free[-1] if len(self.free) else self.communities - 1)
        choices[holders] = names
        result = choices[parts.owners]

        starts = np.searchsorted(holders, np.arange(parts.count + 1))
        undecided = np.diff(starts) > 1
        undecided[parts.owners[labels.nodes[~labels.positive & (labels.names == result[labels.nodes])]]] = (
            True
        )
        with single_blas():
            for part in np.flatnonzero(undecided).tolist():
                span, own_names = parts.span(part), names[starts[part] : starts[part + 1]]
                result[span] = self._divide(parts.one(part), own_names, labels.within(span))
        return Outcome(result)

    @property
    def _width(self) -> int:
        return self.communities or 1

    def _named(self, pack: Pack) -> np.ndarray:
        """Each component's positively labelled communities, as component · K + community."""
        labels = pack.labels
        return np.unique((pack.components.owners[labels.nodes] * self._width + labels.names)[labels.positive])

    def _louvain_volumes(self, parts: Parts) -> np.ndarray:
        """In each component's first places, the falling volumes of its Louvain communities; then zeros."""
        volumes = np.zeros(parts.graph.nodes)
        volumes[parts.bounds[:-1]] = parts.sum(parts.graph.volumes)
        for part in np.flatnonzero(~parts.inseparable()).tolist():
            graph = parts.one(part)
            found = find_communities(graph, Search(seed=self.settings.seed)).labels
            own = np.sort(np.bincount(found, graph.volumes))[::-1]
            volumes[parts.bounds[part] :][: len(own)] = own
        return volumes

    def _divide(self, graph: Graph, names: np.ndarray, labels: Labels) -> np.ndarray:
        names = self._with_room_for_all(names, labels)
        if len(names) == 1:
            return names
        known = _known(graph.nodes, names, labels)
        if (known.allowed.sum(axis=1) == 1).all() or graph.nodes == 1:
            return names[known.allowed.argmax(axis=1)]
        if graph.nodes > 1000:
            progress("factorising", nodes=graph.nodes, communities=len(names))
        columns = memberships(graph, known, self.settings)
        return names[columns if self.communities is not None else self._joined(graph, columns)]

    def _joined(self, graph: Graph, columns: np.ndarray) -> np.ndarray:
        """A spare column gains more by halving a heavy group than by fitting a light one: undo that."""
        used, groups = np.unique(columns, return_inverse=True)
        joined = find_communities(contract(graph, groups, len(used)), Search(seed=self.settings.seed))
        return joined.labels[groups]

    def _with_room_for_all(self, names: np.ndarray, labels: Labels) -> np.ndarray:
        """`names`, and while some node is barred from them all, the name that bars fewest such nodes."""
        nodes, barred = labels.nodes[~labels.positive], labels.names[~labels.positive]
        while len(nodes):
            homeless = (np.bincount(nodes, np.isin(barred, names)) == len(names))[nodes]
            if not homeless.any():
                break
            names = np.union1d(names, [np.bincount(barred[homeless], minlength=self._width).argmin()])
        return names


def _known(nodes: int, names: np.ndarray, labels: Labels) -> Known:
    marks = np.zeros((2, nodes, len(names)), bool)
    rows = np.isin(labels.names, names)
    marks[
        labels.positive[rows].astype(int), labels.nodes[rows], np.searchsorted(names, labels.names[rows])
    ] = True
    barred, member = marks
    return Known(np.where(member.any(axis=1, keepdims=True), member, ~barred), member)
