"""The two spectral methods, on a pack of components."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from commlib.core.componentwise.method import Claims, Outcome, Pack
from commlib.core.graph.parts import Parts
from commlib.core.spectral.bisection import Bisection, Limits


@dataclass(frozen=True)
class Spectral:
    """Each component claims a seat for itself, ahead of all splits, and one more for each split."""

    bisection: Callable[[Parts, Limits], Bisection]
    depth: int | None
    seats: int | None
    components: int  # in the whole graph

    def claims(self, pack: Pack) -> Claims:
        count, spare = pack.components.count, max((self.seats or 0) - self.components, 0)
        splits = self.bisection(pack.components, Limits(self.depth, spare)).splits
        return Claims(
            np.r_[np.arange(count), splits["component"]][: self.seats],
            np.r_[np.full(count, -np.inf), splits["ceiling"]][: self.seats],
        )

    def solve(self, pack: Pack, won: np.ndarray) -> Outcome:
        most = None if self.seats is None else max(len(won) - pack.components.count, 0)
        found = self.bisection(pack.components, Limits(self.depth, most))
        labels = found.labels
        if self.seats is not None:  # a component that won no seat shares the last
            places = np.unique(labels, return_inverse=True)[1]
            labels = np.r_[won, self.seats - 1][np.minimum(places, len(won))]
        splits = found.splits[np.argsort(found.splits["component"], kind="stable")]
        return Outcome(labels, splits, found.first_vector, found.unsolved)
