"""The shape of a generated graph: its degrees, its community sizes and its blocks.

Nodes are ranked by falling degree and dealt to the blocks in turn, so every block has the same mix
of degrees and can draw a partner in any other block without hearing from it.
"""

import math
from dataclasses import dataclass

import numpy as np

from commlib.core.runtime.draws import scrambled, stream, uniforms
from commlib.core.runtime.errors import InputError

DEGREE_EXPONENT = 2.5
SIZE_EXPONENT = 1.5
BLOCK_EDGES = 1_000_000
MAX_DEGREE = 1_000
MAX_NODES = 10**11
SHUFFLE_STREAM, SIZE_STREAM, EDGE_STREAM, OWNER_STREAM, ROW_STREAM = range(5)


@dataclass(frozen=True)
class Plan:
    nodes: int
    degree: float
    mixing: float
    seed: int

    def __post_init__(self) -> None:
        if not 0 <= self.mixing <= 1:
            raise InputError(f"--mixing is a share of the edges, from 0 to 1, not {self.mixing:g}")
        if not 1 <= self.degree <= MAX_DEGREE:
            raise InputError(f"--degree must be from 1 to {MAX_DEGREE:,}, not {self.degree:g}")
        if self.nodes > MAX_NODES:
            raise InputError(f"--nodes must be at most {MAX_NODES:,}, not {self.nodes:,}")
        least = 2 * math.ceil(self.degree) + 2
        if self.nodes < least:
            raise InputError(
                f"--nodes {self.nodes} leaves no room for two communities at --degree {self.degree:g}: "
                f"ask for at least {least} nodes, or a lower --degree"
            )

    @property
    def blocks(self) -> int:
        block_nodes = max(2 * BLOCK_EDGES / self.degree, 16 * self.degree)
        return max(1, round(self.nodes / min(block_nodes, 250_000)))

    @property
    def largest_degree(self) -> float:
        # Above about sqrt(2m), hubs would need repeated edges to one another.
        wanted = max(math.sqrt(self.nodes * self.degree) / 3, 2.5 * self.degree)
        return max(self.degree, min(wanted, 50 * self.degree, self.nodes // self.blocks / 4))

    def ranks(self, block: int) -> np.ndarray:
        return np.arange(block, self.nodes, self.blocks)

    def degrees(self, block: int) -> np.ndarray:
        """Evenly spaced quantiles of a bounded power law, whose lower bound gives the mean asked for."""
        count = len(range(block, self.nodes, self.blocks))
        shares = 1 - (np.arange(count) + 0.5) / count

        def quantiles(least: float) -> np.ndarray:
            return np.maximum(1, _power_law(shares, least, self.largest_degree, DEGREE_EXPONENT))

        low, high = 0.0, self.degree
        for _ in range(20):
            middle = (low + high) / 2
            low, high = (middle, high) if quantiles(middle).mean() < self.degree else (low, middle)
        return rounded(quantiles(high))

    def community_sizes(self, block: int) -> np.ndarray:
        """Power-law sizes that add up to the block's nodes, largest first."""
        count = len(range(block, self.nodes, self.blocks))
        largest = min(max(math.ceil(2 * self.largest_degree), 10), count // 2)
        smallest = min(max(math.ceil(self.degree) + 1, 10), largest)
        shares = uniforms(stream(self.seed, SIZE_STREAM, block), count // smallest + 1)
        sizes = np.rint(_power_law(shares, smallest, largest, SIZE_EXPONENT)).astype(np.int64)
        sizes[0] = largest  # a home for the hubs
        sizes = sizes[np.cumsum(sizes) <= count]
        spare = count - int(sizes.sum())
        if spare >= smallest:
            sizes = np.append(sizes, spare)
        else:
            np.add.at(sizes, np.arange(spare) % len(sizes), 1)
        return np.sort(sizes)[::-1]

    def first_communities(self) -> np.ndarray:
        """The number of each block's first community, and last the count of communities."""
        return np.cumsum([0] + [len(self.community_sizes(block)) for block in range(self.blocks)])

    def ids(self, ranks: np.ndarray) -> np.ndarray:
        """Shuffle 0..nodes-1 without a table: a Feistel network, repeated until it lands in range."""
        ids = self._encipher(ranks.astype(np.uint64))
        outside = np.flatnonzero(ids >= self.nodes)
        while len(outside):
            ids[outside] = self._encipher(ids[outside])
            outside = outside[ids[outside] >= self.nodes]
        return ids.astype(np.int64)

    def _encipher(self, words: np.ndarray) -> np.ndarray:
        bits = (self.nodes - 1).bit_length()
        low_bits, high_bits = np.uint64(bits // 2), np.uint64(bits - bits // 2)
        for turn in range(4):
            low, high = words & np.uint64((1 << int(low_bits)) - 1), words >> low_bits
            noise = scrambled(low + stream(self.seed, SHUFFLE_STREAM, turn)) >> (np.uint64(64) - high_bits)
            words = low << high_bits | (high ^ noise)
        return words


def rounded(amounts: np.ndarray) -> np.ndarray:
    """Round each amount up or down so that every running total stays true."""
    return np.diff(np.floor(np.cumsum(amounts) + 0.5), prepend=0).astype(np.int64)


def _power_law(shares: np.ndarray, least: float, most: float, exponent: float) -> np.ndarray:
    """Quantiles of the density x^-exponent on [least, most]."""
    power = 1 - exponent
    return (least**power + shares * (most**power - least**power)) ** (1 / power)
