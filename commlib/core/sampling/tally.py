"""A sample's counts, kept up to date as one node at a time leaves or joins.

The sample has `size` seats. `near` is always the seats of a node's neighbours in the sample.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np

from commlib.core.runtime.jit import kernel
from commlib.core.sampling.census import CLIQUE, CYCLE, DIAMOND, MOTIFS, PATH, STAR, TAILED, TRIANGLE, WEDGE

# The rows of `counts`: the first two are by seat, the next two by degree, and the last is scratch space.
DEGREE, TRIANGLES, NODES_AT, TRIANGLES_AT, ROUTES = range(5)
ONE = np.uint64(1)
# Makes an argument a plain int64: for a constant or an int32, numba would compile the callee once more.
wide = cast(Callable[[Any], int], np.int64)


class Tally(NamedTuple):
    counts: np.ndarray  # int64, (5, size)
    links: np.ndarray  # uint64: a row of bits per seat and a scratch row; no columns if degrees are enough
    motifs: np.ndarray  # int64; empty unless graphlets are wanted


def empty_tally(size: int, weights: tuple[float, ...]) -> Tally:
    words = (size + 63) // 64 if any(weights[1:]) else 0
    motifs = np.zeros(MOTIFS if weights[2] else 0, np.int64)
    return Tally(np.zeros((5, size), np.int64), np.zeros((size + 1, words), np.uint64), motifs)


@kernel
def _bits(word: np.uint64) -> int:
    """How many bits are set. LLVM turns this into one instruction."""
    word = word - ((word >> ONE) & np.uint64(0x5555555555555555))
    word = (word & np.uint64(0x3333333333333333)) + ((word >> np.uint64(2)) & np.uint64(0x3333333333333333))
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return wide((word * np.uint64(0x0101010101010101)) >> np.uint64(56))


@kernel
def _mark(links: np.ndarray, near: np.ndarray) -> None:
    """Put `near` into the scratch row."""
    for word in range(links.shape[1]):
        links[-1, word] = 0
    for other in near:
        links[-1, other >> 6] |= ONE << np.uint64(other & 63)


@kernel
def shift(counts: np.ndarray, links: np.ndarray, seat: int, near: np.ndarray, sign: int) -> int:
    """Fill (+1) or empty (-1) a seat. Returns the largest degree that it touched."""
    words, scratch = links.shape[1], len(links) - 1
    if words:
        _mark(links, near)
    top, corners = len(near), 0
    for other in near:
        degree, shared = counts[DEGREE, other], 0
        counts[DEGREE, other] = degree + sign
        counts[NODES_AT, degree] -= 1
        counts[NODES_AT, degree + sign] += 1
        top = max(top, degree + sign)
        if words:
            for word in range(words):
                shared += _bits(links[other, word] & links[scratch, word])
            corners += shared
            counts[TRIANGLES_AT, degree] -= counts[TRIANGLES, other]
            counts[TRIANGLES, other] += sign * shared
            counts[TRIANGLES_AT, degree + sign] += counts[TRIANGLES, other]
            links[other, seat >> 6] ^= ONE << np.uint64(seat & 63)
            links[seat, other >> 6] ^= ONE << np.uint64(other & 63)
    counts[DEGREE, seat] += sign * len(near)
    counts[TRIANGLES, seat] += sign * (corners // 2)
    counts[NODES_AT, len(near)] += sign
    counts[TRIANGLES_AT, len(near)] += sign * (corners // 2)
    return top


@kernel
def shift_motifs(
    counts: np.ndarray, links: np.ndarray, motifs: np.ndarray, near: np.ndarray, sign: int
) -> None:
    """Add or take away the motifs that hold a node with these neighbours. Its seat must be empty."""
    words, scratch, own = links.shape[1], len(links) - 1, len(near)
    _mark(links, near)
    for seat in range(scratch):
        counts[ROUTES, seat] = 0
    wedges, stars = own * (own - 1) // 2, own * (own - 1) * (own - 2) // 6
    corners = paths = tailed = cycles = diamonds = cliques = 0
    for other in near:
        degree, shared = counts[DEGREE, other], 0
        for word in range(words):
            rest = links[other, word]
            while rest:
                lowest = rest & (~rest + ONE)
                rest ^= lowest
                far = 64 * word + _bits(lowest - ONE)
                paths += counts[DEGREE, far] - 1
                cycles += counts[ROUTES, far]
                counts[ROUTES, far] += 1
                if links[scratch, word] & lowest:
                    shared += 1
                    for column in range(words if far < other else 0):
                        common = links[other, column] & links[far, column]
                        diamonds += _bits(common)
                        cliques += _bits(common & links[scratch, column])
        corners += shared
        wedges += degree
        stars += degree * (degree - 1) // 2
        paths += (own - 1) * degree - shared
        tailed += counts[TRIANGLES, other] + shared * (degree - 1)
        diamonds += shared * (shared - 1) // 2
    motifs[WEDGE] += sign * wedges
    motifs[TRIANGLE] += sign * (corners // 2)
    motifs[STAR] += sign * stars
    motifs[PATH] += sign * paths
    motifs[TAILED] += sign * (tailed + corners // 2 * (own - 2))
    motifs[CYCLE] += sign * cycles
    motifs[DIAMOND] += sign * diamonds
    motifs[CLIQUE] += sign * (cliques // 3)
