"""Where things go in a drawing: each community is a disc, and its nodes are spread inside it."""

import numpy as np

from commlib.core.runtime.jit import kernel

DIRECTIONS = np.exp(2j * np.pi * np.arange(18) / 18)
GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
PAIR_BUDGET = 2e8  # repulsions to compute in one drawing


def place_discs(radii: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Centres, as complex numbers, of discs that do not overlap and that lie near those they link to.

    `radii` falls; `links` is the symmetric matrix of weights among the first discs. The rest go in
    rings around those.
    """
    packed = len(links) if links.any() else 0
    centres = np.zeros(len(radii), complex)
    centres[:packed] = _pack(radii[:packed], links[:packed, :packed])
    inner = (np.abs(centres[:packed]) + radii[:packed]).max(initial=0.0)
    centres[packed:] = _rings(radii[packed:], inner)
    return centres


def _pack(radii: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Add discs one at a time, each at the free spot beside a placed one that suits its links best."""
    centres = np.zeros(len(radii), complex)
    if not len(radii):
        return centres
    links = links / links.max()
    placed = [0]
    while len(placed) < len(radii):
        # Large discs go early, or the small ones would leave them no room near their neighbours.
        urgency = radii**2 * (0.05 + links[:, placed].sum(axis=1) / np.maximum(links.sum(axis=1), 1e-300))
        urgency[placed] = -1
        disc = int(urgency.argmax())
        clearance = radii[placed] + radii[disc]
        spots = (centres[placed, None] + clearance[:, None] * DIRECTIONS).ravel()
        distances = np.abs(spots[:, None] - centres[placed])
        pull = links[disc, placed] / max(links[disc, placed].sum(), 1e-300)
        middle = np.average(centres[placed], weights=radii[placed] ** 2)
        cost = distances @ pull + 1.2 * np.abs(spots - middle)
        cost[(distances < clearance * (1 - 1e-9)).any(axis=1)] = np.inf
        centres[disc] = spots[cost.argmin()]
        placed.append(disc)
    return centres - np.average(centres, weights=radii**2)


def _rings(radii: np.ndarray, inner: float) -> np.ndarray:
    centres = np.zeros(len(radii), complex)
    first = 0
    if len(radii) and not inner:
        first, inner = 1, radii[0]
    while first < len(radii):
        radius = radii[first]
        orbit = inner + radius
        count = min(int(np.pi / np.arcsin(radius / orbit) + 1e-9), len(radii) - first)
        centres[first : first + count] = orbit * np.exp(2j * np.pi * np.arange(count) / count)
        first, inner = first + count, orbit + radius
    return centres


def place_nodes(
    communities: np.ndarray, src: np.ndarray, dst: np.ndarray, centres: np.ndarray, radii: np.ndarray
) -> np.ndarray:
    """A point for each node, inside its community's disc. `communities` ascends from 0."""
    sizes = np.bincount(communities)
    starts = np.concatenate([[0], np.cumsum(sizes)])
    rank = np.arange(len(communities)) - starts[communities]
    start = np.sqrt(rank + 0.5) * np.exp(1j * GOLDEN_ANGLE * rank)
    x, y = start.real.copy(), start.imag.copy()
    inside = communities[src] == communities[dst]
    steps = int(np.clip(PAIR_BUDGET / (sizes**2).sum(), 30, 200))
    _relax(x, y, starts, src[inside].astype(np.int64), dst[inside].astype(np.int64), steps)
    points = _fill_discs(x + 1j * y, communities, starts)
    ends, others = np.r_[src[~inside], dst[~inside]], np.r_[dst[~inside], src[~inside]]
    points = _face_neighbours(
        points, communities, ends, centres[communities[others]] - centres[communities[ends]]
    )
    return centres[communities] + radii[communities] * points


@kernel
def _relax(
    x: np.ndarray, y: np.ndarray, starts: np.ndarray, src: np.ndarray, dst: np.ndarray, steps: int
) -> None:
    """Force-directed steps, each community on its own: edges pull, members repel, the centre holds."""
    push_x, push_y = np.zeros(len(x)), np.zeros(len(x))
    for step in range(steps):
        for edge in range(len(src)):
            u, v = src[edge], dst[edge]
            dx, dy = x[v] - x[u], y[v] - y[u]
            push_x[u] += dx
            push_y[u] += dy
            push_x[v] -= dx
            push_y[v] -= dy
        for community in range(len(starts) - 1):
            first, end = starts[community], starts[community + 1]
            stride = 0.25 * np.sqrt(end - first) * (1 - step / steps) ** 2
            for u in range(first, end):
                fx, fy = push_x[u] - 0.3 * x[u], push_y[u] - 0.3 * y[u]
                for v in range(first, end):
                    dx, dy = x[u] - x[v], y[u] - y[v]
                    repulsion = 1 / (dx * dx + dy * dy + 1e-4)
                    fx += dx * repulsion
                    fy += dy * repulsion
                scale = stride / (np.sqrt(fx * fx + fy * fy) + 1)
                x[u] += fx * scale
                y[u] += fy * scale
                push_x[u], push_y[u] = 0.0, 0.0


def _fill_discs(points: np.ndarray, communities: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Spread each community evenly over the unit disc, keeping every node's direction from its centre."""
    sizes = np.diff(starts)
    centred = points - (_sums(communities, points, len(sizes)) / sizes)[communities]
    rank = np.empty(len(points))
    rank[np.lexsort((np.abs(centred), communities))] = np.arange(len(points))
    even = np.sqrt((rank - starts[communities] + 0.5) / sizes[communities])
    reach = np.maximum(np.maximum.reduceat(np.abs(centred), starts[:-1]), 1e-9)[communities]
    trust = (sizes / (sizes + 25))[communities]  # a few nodes look better as the forces left them
    radius = trust * even + (1 - trust) * np.abs(centred) / reach
    return np.where(sizes[communities] > 1, radius, 0) * np.exp(1j * np.angle(centred))


def _face_neighbours(
    points: np.ndarray, communities: np.ndarray, ends: np.ndarray, headings: np.ndarray
) -> np.ndarray:
    """Turn or mirror each community so that nodes with edges that leave it lie on the side they leave by."""
    count = communities[-1] + 1
    turned = _sums(communities[ends], headings * points[ends].conj(), count)
    mirrored = _sums(communities[ends], headings * points[ends], count)
    mirror = np.abs(mirrored) > np.abs(turned)
    turn = np.exp(1j * np.angle(np.where(mirror, mirrored, turned)))
    return np.where(mirror[communities], points.conj(), points) * turn[communities]


def spaced(points: np.ndarray, centres: np.ndarray, radii: np.ndarray, gap: float) -> np.ndarray:
    """Nudge a few hundred points until they are about `gap` apart, each staying within its own circle."""
    for _ in range(40):
        apart = points[:, None] - points
        distances = np.abs(apart)
        offsets = (
            points
            + 0.3 * (apart * np.maximum(gap / np.maximum(distances, 1e-9) - 1, 0)).sum(axis=1)
            - centres
        )
        points = centres + offsets * np.minimum(1, radii / np.maximum(np.abs(offsets), 1e-9))
    return points


def _sums(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(groups, values.real, count) + 1j * np.bincount(groups, values.imag, count)
