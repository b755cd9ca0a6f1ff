"""What the methods that work component by component have in common.

A method is given a pack of whole components: all of them on the local engine, a task's share on
Spark. `--communities K` speaks of the whole graph, so there are K seats, for which the components
make claims. Claims rank by cost, then by component (largest first, ties by least id), then by their
order in the component. A pack's own claims keep their order in that ranking, so it need only be told
which seats it has won.
"""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from commlib.core.nmf.labels import NO_LABELS, Labels
from commlib.core.parts import Parts
from commlib.core.spectral.bisection import SPLIT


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


class Method(Protocol):
    @property
    def seats(self) -> int | None:
        """How many seats there are, or None if each component decides for itself."""

    def claims(self, pack: Pack) -> Claims: ...

    def solve(self, pack: Pack, won: np.ndarray) -> Outcome:
        """`won[i]` is the seat of the pack's i-th claim. Seats beyond its claims stay empty."""
