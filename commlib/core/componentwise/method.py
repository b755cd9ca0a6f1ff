"""What the methods that work component by component have in common.

A method is given a pack of whole components: all of them on the local engine, a task's share on
Spark. `--communities K` speaks of the whole graph, so there are K seats, for which the components
make claims. Claims rank by cost, then by component (largest first, ties by least id), then by their
order in the component. A pack's own claims keep their order in that ranking, so it need only be told
which seats it has won.
"""

from dataclasses import dataclass, field, replace
from typing import Generic, Protocol

import numpy as np

from commlib.core.componentwise.known import NO_LABELS, Held, Labels
from commlib.core.graph.parts import Parts

LISTED_SPLITS = 2_000  # a summary lists no more, however many components there are
LISTED_FIELDS = ["cost", "larger", "smaller", "rough"]
SPLIT = np.dtype(
    [
        ("component", np.int64),
        ("part", np.int64),  # the part that was cut; the components are parts 0, 1, ...
        ("halves", np.int64),  # it became this part and the next
        ("cost", np.float64),
        ("ceiling", np.float64),  # the highest cost among this split and those that led to it
        ("larger", np.int64),
        ("smaller", np.int64),
        ("rough", np.int64),  # 1 if the part was solved in clumps of nodes, or to a loose tolerance
    ]
)


@dataclass(frozen=True)
class Census(Generic[Held]):
    held: Held  # the components, as the engine keeps them
    components: int
    light_load: int
    heavy: dict[str, np.ndarray]  # `labels` (ascending), `nodes` and `arcs` of heavy ones that fit a task
    oversized: dict[str, np.ndarray]  # the same of those that do not

    def oversized_text(self, local_edges: int) -> str:
        count, edges = len(self.oversized["arcs"]), self.oversized["arcs"].max() // 2
        which = f"one, of {edges:,} edges, is" if count == 1 else f"{count:,}, of up to {edges:,} edges, are"
        return f"{which} over --local-edges {local_edges}"


@dataclass(frozen=True)
class Pack:
    components: Parts  # largest first, ties by least id
    labels: Labels = NO_LABELS  # on the nodes of `components.graph`


@dataclass(frozen=True)
class Claims:
    """A pack's best claims, best first."""

    components: np.ndarray
    costs: np.ndarray


@dataclass(frozen=True)
class Outcome:
    """Arrays per node follow the order of `components.graph`."""

    labels: np.ndarray  # with `--communities` or `--labels` they hold across packs, else within the pack
    splits: np.ndarray = field(default_factory=lambda: np.empty(0, SPLIT))
    vector: np.ndarray | None = None
    unsolved: int = 0


@dataclass(frozen=True)
class Account:
    """What the summary needs, over all packs."""

    components: int
    splits: int
    unsolved: int
    first_splits: list[tuple[float, int, int, int]]  # their LISTED_FIELDS


class Method(Protocol):
    """Call it through `claims_of` and `solved`."""

    @property
    def seats(self) -> int | None:
        """How many seats there are, or None if each component decides for itself."""

    def claims(self, pack: Pack) -> Claims: ...

    def solve(self, pack: Pack, won: np.ndarray) -> Outcome:
        """`won[i]` is the seat of the pack's i-th claim. Seats beyond its claims stay empty."""


def claims_of(method: Method, pack: Pack) -> Claims:
    return method.claims(_steadied(pack))


def solved(method: Method, pack: Pack, won: np.ndarray | None = None) -> Outcome:
    """Without `won`, the pack is the whole graph and wins every seat."""
    if not pack.components.count:
        return Outcome(np.empty(0, np.int64), vector=np.empty(0))
    return method.solve(_steadied(pack), np.arange(method.seats or 0) if won is None else won)


def _steadied(pack: Pack) -> Pack:
    """The engines add up 2m in different orders, so its last digits must not count.

    If all weights are minute, 1 ⁄ 2m can overflow. They are then raised by a power of 4, which is exact.
    """
    graph = pack.components.graph
    graph = replace(graph, total=float(rounded(np.array(graph.total))))
    if 0 < graph.total < 2.0**-200:
        power = -2 * (int(np.frexp(graph.total)[1]) // 2)
        raised = {
            name: np.ldexp(getattr(graph, name), power) for name in ("weights", "loops", "volumes", "total")
        }
        graph = replace(graph, **raised)
    return replace(pack, components=replace(pack.components, graph=graph))


def rounded(values: np.ndarray) -> np.ndarray:
    """To 12 significant digits or so, so that values that are equal in theory tie."""
    mantissas, exponents = np.frexp(values)
    return np.ldexp(np.round(mantissas * 2.0**40) / 2.0**40, exponents)
