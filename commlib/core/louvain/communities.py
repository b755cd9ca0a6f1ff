"""What `detect` asks of Louvain and Leiden: a cold or warm start, and bounded sizes. Engines supply steps."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

from commlib.core.description.excerpt import Excerpt
from commlib.core.description.length import Description
from commlib.core.graph.csr import Kind
from commlib.core.louvain.partition import Labels, Ladder, Partition, add_work
from commlib.core.louvain.search import Search
from commlib.core.louvain.sweep import NO_LIMIT

# From a warm start, a node or a group changes community only for a gain of this share of its volume...
WARM_INERTIA = 0.02
# ...and further cycles, which move many nodes, are kept only if they raise Q by this share.
WORTH_THE_CHURN = 0.003


class Steps(Protocol[Labels, Ladder]):
    """How arrays or blocks carry out a search of one graph. A step frees the labels that it replaces."""

    @property
    def resumed(self) -> int:
        """The levels so far that came from an earlier attempt."""

    @property
    def edges(self) -> int: ...

    @property
    def kind(self) -> Kind: ...

    @property
    def unit(self) -> float:
        """The mean weight of a linked pair."""

    def find(self, search: Search) -> Partition[Labels, Ladder]:
        """Connected communities, from a cold start."""

    def further(self, found: Partition, search: Search, least_gain: float) -> Partition[Labels, Ladder]:
        """More cycles, kept only if they gain that much."""

    def moved(self, labels: Labels, search: Search) -> Partition[Labels, Ladder]:
        """Moves single nodes."""

    def inside(self, labels: Labels, search: Search) -> Partition[Labels, Ladder]:
        """Searches each community by itself, and keeps `labels`."""

    def regrouped(self, labels: Labels, pieces: Labels, search: Search) -> Partition[Labels, Ladder]:
        """Connected communities, once the pieces of those in `labels` have moved as wholes."""

    def split_large(self, labels: Labels, search: Search) -> Labels:
        """Searches again inside each community over `search.max_size`, with no move allowed to exceed it."""

    def merge_small(self, labels: Labels, min_size: int, search: Search) -> Labels:
        """Merges each community under `min_size` into its best neighbour that has room."""

    def score(self, labels: Labels, search: Search) -> float: ...

    def noise(self) -> float:
        """About the modularity that a search finds in a random graph with these nodes' weights."""

    def described(self, labels: Labels) -> Description: ...

    def whole(self) -> Excerpt | None:
        """The graph, if it is in this process."""

    def excerpt(self, labels: Labels, edges: int) -> Excerpt | None:
        """Some of the communities, with at most so many edges, if they can stand for the graph."""

    def free(self, found: Partition) -> None: ...

    # Derived graphs. Their searches are saved under a `name`, unique in the job. Each step frees its columns.

    def labelling(self, column: Labels) -> Labels:
        """From any int64 for each node, such as the labels of a derived graph."""

    def marked(self, marks: Labels, name: str) -> "Steps[Labels, Ladder]":
        """The graph with these MARKS on its nodes."""

    def fenced(self, labels: Labels, name: str, apart: bool = False) -> "Steps[Labels, Ladder]":
        """With only the edges inside communities. If `apart`, each is weighed as a graph of its own."""

    def on_groups(
        self, groups: Labels, labels: Labels, work: Callable[["Steps[Labels, Ladder]", Labels], Labels]
    ) -> Labels:
        """What `work` makes of the labels on the graph whose nodes are these groups."""

    def release(self) -> None:
        """Frees a derived graph."""


def communities(
    steps: Steps[Labels, Ladder], search: Search, previous: Labels | None = None, min_size: int = 1
) -> Partition[Labels, Ladder]:
    def limited(labels: Labels) -> Labels:
        return labels if search.max_size == NO_LIMIT else steps.split_large(labels, search)

    if previous is None:
        found = steps.find(replace(search, max_size=NO_LIMIT))
        labels = limited(found.labels)
    else:
        found = _renewed(steps, limited(previous), search)
        labels = found.labels
    if min_size > 1:
        labels = steps.merge_small(labels, min_size, search)
    if labels is found.labels:
        return found
    return replace(found, labels=labels, quality=steps.score(labels, search))


def _renewed(steps: Steps[Labels, Ladder], start: Labels, search: Search) -> Partition[Labels, Ladder]:
    """Nodes move; each community is searched for pieces; the pieces leave or merge where that pays."""
    short = replace(search, method="louvain", effort="fast", inertia=WARM_INERTIA)
    moved = steps.moved(start, short)
    pieces = steps.inside(moved.labels, replace(short, inertia=search.inertia))
    found = steps.regrouped(moved.labels, pieces.labels, short)
    first_level = add_work(add_work(moved.records, pieces.records), found.records[:1])
    found = replace(found, records=[*first_level, *found.records[1:]])
    return steps.further(found, search, WORTH_THE_CHURN * abs(found.quality)) if search.repeats else found
