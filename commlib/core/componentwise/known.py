"""What the user knows in advance: that a node is in a community, or is not."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from commlib.core.runtime.errors import InputError

Held = TypeVar("Held")


@dataclass(frozen=True)
class Marks(Generic[Held]):
    """The user's labels, matched with a graph's nodes."""

    held: Held
    names: list
    matched: int
    strays: int
    named: np.ndarray  # the communities that have a positive label


@dataclass(frozen=True)
class Labels:
    """One entry per label, in ascending order of node."""

    nodes: np.ndarray
    names: np.ndarray  # the community's place among all names
    positive: np.ndarray

    def within(self, span: slice) -> "Labels":
        """The labels of a range of nodes, numbered from its start."""
        rows = slice(*np.searchsorted(self.nodes, [span.start, span.stop]))
        return Labels(self.nodes[rows] - span.start, self.names[rows], self.positive[rows])


NO_LABELS = Labels(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0, bool))


def checked(
    nodes: np.ndarray, names: np.ndarray, positive: np.ndarray, all_names: Sequence, id_of: Callable
) -> Labels:
    """Sorted and without repeats. Labels that cannot all hold are refused."""
    keys = np.unique((nodes.astype(np.int64) * len(all_names) + names) * 2 + positive)
    pairs = keys // 2
    labels = Labels(pairs // len(all_names), pairs % len(all_names), keys % 2 == 1)

    def refuse(node: int, problem: str, remedy: str = "Remove one of the two rows") -> InputError:
        return InputError(f"--labels: node {id_of(int(node))!r} is labelled {problem}. {remedy}.")

    for row in np.flatnonzero(np.diff(pairs) == 0)[:1]:
        raise refuse(labels.nodes[row], f"both in and not in community {all_names[labels.names[row]]!r}")
    members, homes = labels.nodes[labels.positive], labels.names[labels.positive]
    for row in np.flatnonzero(np.diff(members) == 0)[:1]:
        raise refuse(members[row], f"in both {all_names[homes[row]]!r} and {all_names[homes[row + 1]]!r}")
    for node in np.flatnonzero(np.bincount(labels.nodes[~labels.positive]) >= len(all_names))[:1]:
        remedy = f"Remove one of its rows, or raise --communities above {len(all_names)}"
        raise refuse(node, "not in any of the communities", remedy)
    return labels
