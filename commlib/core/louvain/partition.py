"""What a search finds on either engine, and the rule by which a further cycle replaces it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

from commlib.core.description.sums import Sums

Labels = TypeVar("Labels")  # a label for each node: an array, or mail on the blocks
Ladder = TypeVar("Ladder")  # each node's super-node at the coarser levels
_SHALLOW_SHARE = 0.02


@dataclass(frozen=True)
class LevelRecord:
    """An entry of the summary's `levels`."""

    where: str
    nodes: int
    edges: int
    modularity: float  # after this level's moves, on the way down
    supersteps: int
    seconds: float
    sums: Sums | None = None  # of the groups that it was contracted to

    @property
    def summary(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "sums"}

    def beside(self, settled: Sums) -> "LevelRecord":
        """With the groups that had been set aside."""
        return self if self.sums is None else replace(self, sums=self.sums + settled)

    def plus(self, supersteps: int, seconds: float) -> "LevelRecord":
        return replace(self, supersteps=self.supersteps + supersteps, seconds=self.seconds + seconds)


def add_work(records: list[LevelRecord], later: list[LevelRecord]) -> list[LevelRecord]:
    """The first cycle's levels, with a later cycle's supersteps and seconds added at the same depth."""
    records = list(records)
    for depth, record in enumerate(later):
        depth = min(depth, len(records) - 1)
        records[depth] = records[depth].plus(record.supersteps, record.seconds)
    return records


@dataclass(frozen=True)
class Partition(Generic[Labels, Ladder]):
    labels: Labels
    quality: float
    records: list[LevelRecord]
    ladder: Ladder

    @property
    def is_shallow(self) -> bool:
        """Whether single nodes' moves found nearly all of it, which leaves Leiden's cycles little to mend."""
        return self.quality - self.records[0].modularity < _SHALLOW_SHARE * abs(self.quality)


def cycled(
    found: Partition[Labels, Ladder],
    again: Callable[[int, Labels], Partition[Labels, Ladder]],
    cycles: int,
    least_gain: float,
    tolerance: float = 0.0,
    free: Callable[[Partition[Labels, Ladder]], None] = lambda dropped: None,
) -> Partition[Labels, Ladder]:
    """Further cycles, until one gains no more than `tolerance`. Only a gain over `least_gain` is kept."""
    for number in range(1, cycles):
        later = again(number, found.labels)
        gain = later.quality - found.quality
        kept, dropped = (later, found) if gain > least_gain else (found, later)
        free(dropped)
        found = replace(kept, records=add_work(found.records, later.records))
        if gain <= max(least_gain, tolerance):
            break
    return found
