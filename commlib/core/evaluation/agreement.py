"""How far two labellings agree: NMI, AMI, ARI, homogeneity and completeness.

Every score needs only three histograms of the contingency table: of its cells, of its row sums and of
its column sums. Sizes that add up to N take fewer than sqrt(2N) distinct values, so the histograms stay
small however large the table is, and being integers they are the same on any engine.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from commlib.core.runtime.jit import kernel

Histogram = dict[int, int]  # a size, and how many groups have it
Squares = dict[int, float]  # a size, and the sum of the squared cells of the groups that have it

AVERAGES: dict[str, Callable[[float, float], float]] = {
    "arithmetic": lambda first, second: (first + second) / 2,
    "geometric": lambda first, second: math.sqrt(first * second),
    "min": min,
    "max": max,
}
NEGLIGIBLE = 1e-22  # a probability, relative to that of the likeliest overlap


@dataclass(frozen=True)
class Contingency:
    """The table of communities against true labels, reduced to what the scores need."""

    cells: Histogram
    communities: Histogram
    truths: Histogram
    community_squares: Squares
    truth_squares: Squares

    @property
    def nodes(self) -> int:
        return sum(size * count for size, count in self.cells.items())


def histogram(sizes: np.ndarray) -> Histogram:
    distinct, counts = np.unique(sizes[sizes > 0], return_counts=True)
    return dict(zip(distinct.tolist(), counts.tolist(), strict=True))


def squares_by_size(sizes: np.ndarray, squares: np.ndarray) -> Squares:
    """From each group's size and the sum of its squared cells."""
    distinct, rows = np.unique(sizes[sizes > 0], return_inverse=True)
    return dict(zip(distinct.tolist(), np.bincount(rows, squares[sizes > 0]).tolist(), strict=True))


def pairs_within(sizes: Histogram) -> int:
    return sum(count * math.comb(size, 2) for size, count in sizes.items())


def summed_histograms(reports: Iterable[dict], name: str) -> dict[int, Any]:
    """The sum of the histograms, as lists of pairs, that reports have under this name."""
    sizes: Counter[int] = Counter()
    for report in reports:
        sizes.update(dict(report.get(name, ())))
    return dict(sizes)


def agreement(table: Contingency, average: str = "arithmetic") -> dict[str, float]:
    """All the scores of a table that is not empty."""
    if table.cells == table.communities == table.truths:  # the same partition; covers every 0/0
        return dict.fromkeys(("nmi", "ami", "ari", "homogeneity", "completeness"), 1.0)
    whole = {table.nodes: 1}
    # Entropies and information are all N times their usual value, which cancels in every ratio.
    found = _size_log_size([whole], minus=[table.communities])
    true = _size_log_size([whole], minus=[table.truths])
    shared = max(0.0, _size_log_size([whole, table.cells], minus=[table.communities, table.truths]))
    return {
        "nmi": _share(shared, AVERAGES[average](found, true), otherwise=0.0),
        "ami": _adjusted_information(table, AVERAGES[average](found, true), shared),
        "ari": _adjusted_rand(table),
        "homogeneity": _share(shared, true, otherwise=1.0),
        "completeness": _share(shared, found, otherwise=1.0),
    }


def _share(part: float, whole: float, otherwise: float) -> float:
    return min(1.0, part / whole) if whole else otherwise


def _size_log_size(plus: list[Histogram], minus: list[Histogram]) -> float:
    """The signed sum of n·log(n). Equal sizes cancel as integers, before anything is rounded."""
    net: Counter[int] = Counter()
    for sizes in plus:
        net.update(sizes)
    for sizes in minus:
        net.subtract(sizes)
    return math.fsum(count * size * math.log(size) for size, count in net.items())


def _adjusted_information(table: Contingency, ceiling: float, shared: float) -> float:
    nodes = table.nodes
    if any(side in ({nodes: 1}, {1: nodes}) for side in (table.communities, table.truths)):
        return 0.0  # every shuffle of a constant labelling, or of singletons, scores the same
    expected = _expected_size_log_size(*_arrays(table.communities), *_arrays(table.truths), float(nodes))
    above_chance = _size_log_size([table.cells], minus=[]) - math.fsum(expected)
    return min(1.0, above_chance / (above_chance + (ceiling - shared)))


def _arrays(sizes: Histogram) -> tuple[np.ndarray, np.ndarray]:
    distinct = sorted(sizes)
    return np.array(distinct, np.float64), np.array([sizes[size] for size in distinct], np.float64)


@kernel
def _expected_size_log_size(
    rows: np.ndarray, row_counts: np.ndarray, columns: np.ndarray, column_counts: np.ndarray, nodes: float
) -> np.ndarray:
    """For each row size, the expected sum of n·log(n) over its cells when the labels are shuffled.

    A cell is hypergeometric. Walking outwards from its mode by the ratio of neighbouring terms needs no
    factorials, which lose their precision at a billion nodes, and can stop once the terms vanish.
    """
    sums = np.zeros(len(rows))
    for i in range(len(rows)):
        for j in range(len(columns)):
            a, b = rows[i], columns[j]
            rest = nodes - a - b
            mode = max(np.floor((a + 1) * (b + 1) / (nodes + 2)), -rest)
            mass, total = 0.0, 0.0
            n, chance = mode, 1.0
            while chance > NEGLIGIBLE:
                mass += chance
                total += chance * n * np.log(max(n, 1.0))
                chance *= (a - n) * (b - n) / ((n + 1) * (rest + n + 1))
                n += 1
            n, chance = mode, 1.0
            while chance > NEGLIGIBLE:
                chance *= n * (rest + n) / ((a - n + 1) * (b - n + 1))
                n -= 1
                mass += chance
                total += chance * n * np.log(max(n, 1.0))
            sums[i] += row_counts[i] * column_counts[j] * total / mass
    return sums


def _adjusted_rand(table: Contingency) -> float:
    both, found, true = map(pairs_within, (table.cells, table.communities, table.truths))
    pairs = math.comb(table.nodes, 2)
    # Python's integers hold these products exactly; they pass 64 bits at about 80,000 nodes.
    return 2 * (both * pairs - found * true) / ((found + true) * pairs - 2 * found * true)
