"""The numbers that communities get in an output."""

from dataclasses import dataclass
from itertools import accumulate
from typing import Generic, TypeVar

import numpy as np

from commlib.core.graph.groups import intersect, renumber

Names = TypeVar("Names")


@dataclass(frozen=True)
class Named(Generic[Names]):
    names: Names  # of each node's community
    communities: int
    largest: int


def by_size(labels: np.ndarray) -> np.ndarray:
    """int64 numbers from 0 by falling size, ties by least node. Nodes are in id order."""
    labels, count = renumber(labels)
    numbers = np.empty(count, np.int64)
    numbers[np.argsort(-np.bincount(labels, minlength=count), kind="stable")] = np.arange(count)
    return numbers[labels]


def least_nodes(labels: np.ndarray) -> np.ndarray:
    """The least node of each node's community."""
    labels, _ = renumber(labels)
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(labels), prepend=-1))
    return firsts[labels]


def nested_levels(groupings: list[np.ndarray], labels: np.ndarray) -> list[np.ndarray]:
    """Each node's community at every level, finest first and ending in `labels`, cut so that they nest."""
    nested = [labels]
    for level in reversed(composed(groupings)[:-1]):
        nested.append(intersect(level, nested[-1])[0])
    return nested[::-1]


def composed(groupings: list[np.ndarray]) -> list[np.ndarray]:
    """The input nodes' super-nodes at each level."""
    return list(accumulate(groupings, lambda finer, groups: groups[finer]))
