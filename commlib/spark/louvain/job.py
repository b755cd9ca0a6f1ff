"""One distributed search: its schedule of supersteps, and the key under which its levels are saved."""

import hashlib
import time
import zlib
from dataclasses import asdict, dataclass, field, replace
from functools import partial

from commlib.core.louvain.moves import Rules
from commlib.core.louvain.search import Search
from commlib.core.runtime.progress import progress
from commlib.spark.exchange.cluster import Mail
from commlib.spark.graph import labels
from commlib.spark.graph.blocks import BlockGraph
from commlib.spark.louvain.moves import Moved, Phase, Stride, move_nodes

_SEARCH_VERSION = 6  # raise it when results change, so that no saved level of the old search is resumed
_SECONDS_BETWEEN_SAVES = 60  # within a level


@dataclass(frozen=True)
class Schedule:
    """The most supersteps in each phase of a level, and the most cycles."""

    down: int
    again: int  # down, from communities that were found before
    pieces: int
    up: int
    tolerance: float
    cycles: int
    overtime: int  # down, on a first level whose groups are faint


SCHEDULES = {
    "fast": Schedule(down=5, again=2, pieces=3, up=2, tolerance=1e-2, cycles=1, overtime=0),
    "normal": Schedule(down=8, again=3, pieces=3, up=4, tolerance=1e-3, cycles=3, overtime=32),
    "best": Schedule(down=12, again=6, pieces=4, up=8, tolerance=1e-4, cycles=5, overtime=48),
}
PATIENT = Schedule(
    down=12, again=10, pieces=8, up=8, tolerance=1e-3, cycles=4, overtime=0
)  # for faint groups


@dataclass
class Job:
    """One search over one graph. Its levels are saved under a key that digests both."""

    search: Search
    local_edges: int
    inputs: str  # digests the graph, any start, and the other options
    with_levels: bool = False
    resumed: set[str] = field(default_factory=set)
    is_faint: bool = False  # whether the first level needed its overtime

    @property
    def key(self) -> str:
        described = (_SEARCH_VERSION, self.inputs, asdict(self.search), self.local_edges)
        return hashlib.sha256(repr(described).encode()).hexdigest()[:32]

    @property
    def schedule(self) -> Schedule:
        return PATIENT if self.is_faint else SCHEDULES[self.search.effort]

    @property
    def rules(self) -> Rules:
        return replace(self.search.rules, tolerance=self.schedule.tolerance)

    def phase(self, name: str, supersteps: int, title: str, depth: int, settled: float = 0.0) -> Phase:
        salt = zlib.crc32(f"{self.search.seed} {name} {title} {depth}".encode())
        return Phase(self.rules, supersteps, salt, title, depth, settled)


def saved_moves(job: Job, graph: BlockGraph, start: Mail | None, name: str, phase: Phase) -> Moved:
    """Moves nodes, going on from where an earlier attempt at the same job got to."""
    cluster, level, last_saved = graph.cluster, f"{name}-level-{phase.level}", time.monotonic()
    save = partial(cluster.save, job.key, f"{level}-{phase.title}")

    def reached(labelling: Mail, stride: Stride) -> None:
        nonlocal last_saved
        if time.monotonic() - last_saved >= _SECONDS_BETWEEN_SAVES:
            save(labelling, {"stride": asdict(stride)})
            last_saved = time.monotonic()

    restored, note = cluster.restore(job.key, f"{level}-{phase.title}") or (None, {})
    if restored is not None:
        job.resumed.add(level)
        progress("resuming", level=phase.level)
    if restored is not None and "stride" not in note:
        moved = Moved(cluster.hold(labels.emitted(graph, restored)), **note)
    else:
        stride = Stride(**note.get("stride", {}))
        moved = move_nodes(graph, restored or start, phase, stride, reached)
        save(moved.labelling.only("labels"), {"supersteps": moved.supersteps, "modularity": moved.modularity})
    cluster.free(restored)
    return moved
