"""Louvain and Leiden on one machine: how many runs and cycles each effort buys."""

from dataclasses import dataclass, replace

import numpy as np

from commlib.core.graph.components import split_disconnected
from commlib.core.graph.csr import Graph, Kind
from commlib.core.graph.groups import intersect, lift
from commlib.core.graph.objective import Objective
from commlib.core.louvain.cycle import Grouped, Level, cycle
from commlib.core.louvain.moves import Rules
from commlib.core.louvain.partition import add_work, cycled
from commlib.core.louvain.sweep import NO_LIMIT, ROUNDING
from commlib.core.runtime import threads
from commlib.core.runtime.progress import progress

_TOLERANCES = {"fast": 5e-2, "normal": 1e-5, "best": 1e-6}
# Effort is counted in arcs, so a small graph gets more runs and cycles than a large one.
_RUN_ARCS, _MOST_RUNS = 4_000_000, 4
_TINY_ARCS, _MOST_TINY_RUNS = 20_000, 32
_CYCLE_ARCS, _MOST_CYCLES = 12_000_000, 6
_LARGE_ARCS = 8_000_000
_ENSEMBLE_ARCS, _ENSEMBLE_RUNS, _MOST_ENSEMBLES = 40_000_000, 8, 12
_NODE_ARCS = 10  # a node costs as much as this many arcs
_A_TIE = -np.finfo(float).smallest_normal  # as a least gain: the later of two equals is kept


@dataclass(frozen=True)
class Search:
    method: str = "louvain"
    resolution: float = 1.0
    effort: str = "normal"
    seed: int = 0
    max_size: int = NO_LIMIT
    inertia: float = ROUNDING
    objective_name: str = "modularity"

    @property
    def objective(self) -> Objective:
        return Objective(self.objective_name, self.resolution)

    def aimed_at(self, objective: Objective) -> "Search":
        return replace(self, objective_name=objective.name, resolution=objective.resolution)

    @property
    def rules(self) -> Rules:
        return Rules(self.objective, _TOLERANCES[self.effort], self.inertia, self.max_size)

    @property
    def repeats(self) -> bool:
        """Whether the first cycle is followed by more."""
        return self.effort == "best" or (self.method == "leiden" and self.effort != "fast")

    def is_refined(self, kind: Kind) -> bool:
        """Whether Louvain goes on with Leiden's cycles. Alone it falls 1% short on the other objectives."""
        return self.effort != "fast" and (
            self.objective_name != "modularity" or kind.is_oriented or kind.signed
        )

    def random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed % 2**64, *stream])


def find_communities(
    graph: Graph,
    search: Search,
    start: np.ndarray | None = None,
    sizes: np.ndarray | None = None,
    runs: int = 1,
) -> Grouped:
    """Connected communities, no worse than `start`. `sizes` counts the input nodes in each super-node."""
    level = Level(graph, np.ones(graph.nodes, np.int64) if sizes is None else sizes)
    runs = 1 if search.effort == "fast" else max(runs, _affordable(graph, _RUN_ARCS, 1, _MOST_RUNS))
    found = _best(threads.each(lambda run: _run(level, search, start, search.random(0, run)), range(runs)))
    if search.effort != "best" or not graph.edges:
        return found
    for ensemble in range(_affordable(graph, _ENSEMBLE_ARCS // _ENSEMBLE_RUNS, 1, _MOST_ENSEMBLES)):
        later = _core_groups(level, search, found, (1, ensemble))
        found = replace(_best([later, found]), records=add_work(found.records, later.records))
        progress("combining runs", ensemble=ensemble + 1, modularity=found.quality)
    return found


def thorough_runs(graph: Graph, search: Search) -> int:
    """For a final answer. On a tiny two-sided graph, only one run in eight ends at the best."""
    return _affordable(graph, _TINY_ARCS, 1, _MOST_TINY_RUNS) if search.is_refined(graph.kind) else 1


def _affordable(graph: Graph, arcs: int, fewest: int, most: int) -> int:
    return min(most, max(fewest, arcs // _cost(graph)))


def _cost(graph: Graph) -> int:
    return max(1, len(graph.indices) + _NODE_ARCS * graph.nodes)


def _best(partitions: list[Grouped]) -> Grouped:
    return max(partitions, key=lambda partition: partition.quality)


def _run(level: Level, search: Search, start: np.ndarray | None, random: np.random.Generator) -> Grouped:
    is_optional = not search.repeats
    if search.is_refined(level.graph.kind):
        search = replace(search, method="leiden")
    leiden, rules = search.method == "leiden", search.rules
    # On a large graph the first cycle is Louvain's, which shrinks it much faster than pieces do.
    cycles = _affordable(level.graph, _CYCLE_ARCS, 2, _MOST_CYCLES) if search.repeats else 1
    is_large = search.repeats and _cost(level.graph) > _LARGE_ARCS
    found = cycle(level, start, rules, random, leiden and (not is_large or start is not None))
    if is_optional and is_large and found.is_shallow:
        return found
    return cycled(
        found, lambda _, labels: cycle(level, labels, rules, random, leiden), cycles, _A_TIE, rules.tolerance
    )


def _core_groups(top: Level, search: Search, found: Grouped, stream: tuple[int, ...]) -> Grouped:
    """Contracts the nodes on which fresh runs and `found` all agree, while that shrinks the graph."""
    level, labels, mapping = top, found.labels, np.arange(top.graph.nodes, dtype=np.int32)
    records, depth = found.records[:0], 0
    while True:
        starts = [labels, *[None] * (_ENSEMBLE_RUNS - 1)]
        randoms = [search.random(*stream, depth, run) for run in range(_ENSEMBLE_RUNS)]
        runs = threads.each(
            lambda job: _run(job[0], search, *job[1:]),
            [(level, *job) for job in zip(starts, randoms, strict=True)],
        )
        labels = groups = _best(runs).labels
        for run in runs:
            groups, count = intersect(groups, run.labels)
            records = add_work(records, run.records) if records else run.records
        groups = split_disconnected(level.graph, groups)
        count = int(groups.max()) + 1
        if count > 0.98 * level.graph.nodes:
            break
        level, labels, mapping = level.contracted(groups, count), lift(labels, groups, count), groups[mapping]
        depth += 1
    polished = _run(top, search, labels[mapping], search.random(*stream))
    return replace(polished, records=add_work(polished.records, records))
