"""The numbers that communities get in an output."""

import numpy as np

from commlib.core.groups import renumber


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
