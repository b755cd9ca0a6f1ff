"""The shape of a generated graph: its degrees, its community sizes and its blocks.

Nodes are ranked by falling degree and dealt to the blocks in turn, so every block has the same mix
of degrees and can draw a partner in any other block without hearing from it.
"""

import math
from dataclasses import dataclass

import numpy as np

from commlib.core.runtime.draws import scrambled, stream, uniforms
from commlib.core.runtime.errors import InputError

KINDS = ("lfr", "rings", "links", "matches", "directed", "bipartite", "signed")
RECORD_KINDS = ("links", "matches")

DEGREE, MIXING, SOURCES = 20.0, 0.3, 12
DEGREE_EXPONENT, SIZE_EXPONENT = 2.5, 1.5
RING_DEGREE_EXPONENT, SMALLEST_RING, RING_SPAN = 3.5, 20, 10
LAST_RECORD = 0.35  # the chance that an entity has no further record
LINKED = 0.9  # of an entity's pairs
FALSE_LINKS = 0.25  # per record
BLOCK_EDGES = 1_000_000
MAX_DEGREE = MAX_SOURCES = 1_000
MAX_NODES = 10**11
MAX_LINK_MIXING = 0.9  # false links come on top of the true ones, so they can never be all
SHUFFLE_STREAM, SIZE_STREAM, EDGE_STREAM, OWNER_STREAM, ROW_STREAM, MARK_STREAM, LEANING_STREAM = range(7)


@dataclass(frozen=True)
class Plan:
    nodes: int
    degree: float
    mixing: float
    seed: int
    kind: str = "lfr"
    sources: int = SOURCES  # of records

    def __post_init__(self) -> None:
        if not 0 <= self.mixing <= 1:
            raise InputError(f"--mixing is a share of the edges, from 0 to 1, not {self.mixing:g}")
        if self.nodes > MAX_NODES:
            raise InputError(f"--nodes must be at most {MAX_NODES:,}, not {self.nodes:,}")
        if self.has_records:
            return
        if not 1 <= self.degree <= MAX_DEGREE:
            raise InputError(f"--degree must be from 1 to {MAX_DEGREE:,}, not {self.degree:g}")
        least = self.sides * (2 * math.ceil(self.degree) + 2)
        if self.nodes < least:
            raise InputError(
                f"--nodes {self.nodes} leaves no room for two communities at --degree {self.degree:g}: "
                f"ask for at least {least} nodes, or a lower --degree"
            )

    @property
    def has_records(self) -> bool:
        return self.kind in RECORD_KINDS

    @property
    def sides(self) -> int:
        """With two, nodes come in couples, one of each side, that share a degree and a community."""
        return 2 if self.kind == "bipartite" else 1

    @property
    def traits(self) -> dict[str, bool]:
        """The keys of the summary that say how the edges are to be read."""
        return {self.kind: True} if self.kind in ("directed", "bipartite", "signed") else {}

    @property
    def blocks(self) -> int:
        block_nodes = max(2 * BLOCK_EDGES / self.degree, 16 * self.degree * self.sides)
        return max(1, round(self.nodes / min(block_nodes, 250_000)))

    @property
    def largest_degree(self) -> float:
        # Above about sqrt(2m), hubs would need repeated edges to one another.
        wanted = max(math.sqrt(self.nodes * self.degree) / 3, 2.5 * self.degree)
        if self.kind == "rings":
            wanted = RING_SPAN * self.degree
        return max(self.degree, min(wanted, 50 * self.degree, self.nodes // self.blocks / self.sides / 4))

    def ranks(self, block: int) -> np.ndarray:
        return np.arange(block, self.nodes, self.blocks)

    def degrees(self, block: int) -> np.ndarray:
        """Evenly spaced quantiles of a bounded power law, whose lower bound gives the mean asked for."""
        count = self._on_a_side(block)
        shares = 1 - (np.arange(count) + 0.5) / count
        exponent = RING_DEGREE_EXPONENT if self.kind == "rings" else DEGREE_EXPONENT

        def quantiles(least: float) -> np.ndarray:
            return np.maximum(1, _power_law(shares, least, self.largest_degree, exponent))

        low, high = 0.0, self.degree
        for _ in range(20):
            middle = (low + high) / 2
            low, high = (middle, high) if quantiles(middle).mean() < self.degree else (low, middle)
        return rounded(quantiles(high))

    def community_sizes(self, block: int) -> np.ndarray:
        """Sizes that add up to the block's nodes on one side, largest first."""
        count, state = self._on_a_side(block), stream(self.seed, SIZE_STREAM, block)
        if self.has_records:
            options, chances = _entity_sizes(self.sources)
            sizes = options[np.searchsorted(np.cumsum(chances)[:-1], uniforms(state, count // 2 + 1))]
            smallest = 1  # a record that is left over stays alone: its source may be taken in any entity
        else:
            smallest, largest, exponent = self._size_law(count)
            shares = uniforms(state, count // smallest + 1)
            sizes = np.rint(_power_law(shares, smallest, largest, exponent)).astype(np.int64)
            sizes[0] = largest  # a home for the hubs
        sizes = sizes[np.cumsum(sizes) <= count]
        spare = count - int(sizes.sum())
        if spare >= smallest:
            sizes = np.append(sizes, spare)
        else:
            np.add.at(sizes, np.arange(spare) % len(sizes), 1)
        return np.sort(sizes)[::-1]

    def _size_law(self, count: int) -> tuple[int, int, float]:
        if self.kind == "rings":
            smallest = max(math.ceil(self.degree), SMALLEST_RING)
            largest, exponent = RING_SPAN * smallest, 1.0
        else:
            smallest = max(math.ceil(self.degree) + 1, 10)
            largest, exponent = max(math.ceil(2 * self.largest_degree), 10), SIZE_EXPONENT
        return min(smallest, largest, count // 2), min(largest, count // 2), exponent

    def _on_a_side(self, block: int) -> int:
        return len(range(block, self.nodes, self.blocks * self.sides))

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


def planned(
    kind: str, nodes: int, degree: float | None, mixing: float | None, sources: int | None, seed: int
) -> Plan:
    """The plan for a user's options, where None stands for the kind's own value."""
    if kind not in RECORD_KINDS:
        if sources is not None:
            raise InputError("--sources is for --kind links or matches: add that, or drop it")
        return Plan(
            nodes, DEGREE if degree is None else degree, MIXING if mixing is None else mixing, seed, kind
        )
    if degree is not None:
        raise InputError(f"with --kind {kind} the degree follows from the entities' sizes: drop --degree")
    sources = SOURCES if sources is None else sources
    if not 2 <= sources <= MAX_SOURCES:
        raise InputError(f"--sources must be from 2 to {MAX_SOURCES:,}, not {sources:,}")
    sizes, chances = _entity_sizes(sources)
    true_links = LINKED * math.fsum(chances * sizes * (sizes - 1) / 2) / math.fsum(chances * sizes)
    mixing = FALSE_LINKS / (FALSE_LINKS + true_links) if mixing is None else mixing
    if not 0 <= mixing <= MAX_LINK_MIXING:
        raise InputError(f"with --kind {kind}, --mixing must be from 0 to {MAX_LINK_MIXING}, not {mixing:g}")
    return Plan(nodes, 2 * true_links / (1 - mixing), mixing, seed, kind, sources)


def _entity_sizes(sources: int) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of records that an entity can have, and the chance of each."""
    sizes = np.arange(2, sources + 1)
    return sizes, (1 - LAST_RECORD) ** (sizes - 2) * np.where(sizes < sources, LAST_RECORD, 1)


def rounded(amounts: np.ndarray) -> np.ndarray:
    """Round each amount up or down so that every running total stays true."""
    return np.diff(np.floor(np.cumsum(amounts) + 0.5), prepend=0).astype(np.int64)


def _power_law(shares: np.ndarray, least: float, most: float, exponent: float) -> np.ndarray:
    """Quantiles of the density x^-exponent on [least, most]."""
    if exponent == 1:
        return least * (most / least) ** shares
    power = 1 - exponent
    return (least**power + shares * (most**power - least**power)) ** (1 / power)
