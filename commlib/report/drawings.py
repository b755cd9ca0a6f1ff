"""Drawings: a small graph node by node, and a large one community by community."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure

from commlib.report.canvas import INK, MUTED, WIDTH, canvas, colours, shortened
from commlib.report.layout import place_discs, place_nodes, spaced
from commlib.report.overview import LINKED, Shape, SmallGraph

NAMED_NODES = 130  # up to this many nodes, names are written where they fit
SPACED_NODES = 300  # and up to this many, no dot covers another
DRAWN_EDGES = 30_000  # more would only add ink
TAGS = 24  # names beside their dots
LINK_INK = 2000  # points of line at full strength
HEIGHT = 5.0
NEGATIVE = "#b3202c"


class Discs(NamedTuple):
    """Where a drawing has each community, by rank."""

    centres: np.ndarray
    radii: np.ndarray

    def view(self) -> tuple[complex, float]:
        """The middle of the frame that just holds them, and the inches in one unit."""
        centres, radii = self
        low = complex((centres.real - radii).min(), (centres.imag - radii).min())
        high = complex((centres.real + radii).max(), (centres.imag + radii).max())
        return (low + high) / 2, 0.96 * min(WIDTH / (high - low).real, HEIGHT / (high - low).imag)

    def spots(self) -> list[tuple[float, float, float]]:
        """From the picture's top left corner, in hundredths of its width."""
        middle, inches = self.view()
        points = ((self.centres - middle).conj() * inches + complex(WIDTH, HEIGHT) / 2) * 100 / WIDTH
        columns = (points.real, points.imag, self.radii * inches * 100 / WIDTH)
        return list(zip(*(column.round(2).tolist() for column in columns), strict=True))


def discs_of(shape: Shape) -> Discs:
    if shape.small is not None:
        sizes = np.bincount(shape.small.ranks)
        radii = reach = 1.05 * (np.sqrt(sizes) - 0.5) + np.where(sizes > 1, 0.9, 0.3)
    else:
        sizes = np.array([row["size"] for row in shape.communities[:LINKED]])
        radii = np.maximum(np.sqrt(sizes / sizes[0]), 0.04)
        reach = radii + 0.45 * radii.mean()
    return Discs(place_discs(reach, shape.links[: len(sizes), : len(sizes)]), radii)


def node_drawing(shape: Shape, small: SmallGraph, discs: Discs) -> Figure:
    sizes, (centres, reach) = np.bincount(small.ranks), discs
    radii = np.sqrt(sizes) - 0.5
    pulls = small.weights > 0
    points = place_nodes(small.ranks, small.src[pulls], small.dst[pulls], centres, radii)
    if len(points) <= SPACED_NODES:
        points = spaced(points, centres[small.ranks], radii[small.ranks], gap=1.5)
    figure, axes, unit = _frame(discs)
    _discs(axes, centres[sizes > 1], reach[sizes > 1] - 0.15, colours(np.flatnonzero(sizes > 1)), alpha=0.09)
    _edges(axes, small, points)
    degrees = np.bincount(np.r_[small.src, small.dst], minlength=len(points))
    dots = np.minimum(0.32 + 0.15 * np.sqrt(degrees / max(degrees.mean(), 1)), 0.7)
    dots = np.minimum(dots * (1.25 if len(points) > 1000 else 1), 13 / unit)
    _discs(axes, points, dots, colours(small.ranks), edgecolors="white", linewidths=min(0.8, 0.08 * unit))
    if len(points) <= NAMED_NODES:
        first = np.argsort(-degrees, kind="stable")
        _write(axes, unit, [(small.names[node], points[node], dots[node]) for node in first])
    else:
        shown = np.flatnonzero(reach[: len(shape.communities)] * unit > 11)
        _write(axes, unit, [(shape.communities[rank]["community"], centres[rank], 0) for rank in shown])
    return figure


def _edges(axes: Axes, small: SmallGraph, points: np.ndarray) -> None:
    chosen = np.random.default_rng(0).permutation(len(small.src))[:DRAWN_EDGES]
    src, dst = small.src[chosen], small.dst[chosen]
    same, pulls = small.ranks[src] == small.ranks[dst], small.weights[chosen] > 0
    inside = same & pulls
    kinds = [(~same & pulls, MUTED, 4.0, "solid"), (inside, colours(small.ranks[src[inside]]), 14.0, "solid")]
    for which, tints, ink, style in [(~pulls, NEGATIVE, 5.0, "dashed"), *kinds]:
        count = max(which.sum(), 1)
        lines = _segments(points[src[which]], points[dst[which]])
        width, alpha = np.clip(12 / np.sqrt(count), 0.3, 1.0), np.clip(ink / np.sqrt(count), 0.03, 0.55)
        look: dict = {"colors": tints, "linewidths": width, "linestyles": style, "alpha": alpha}
        axes.add_collection(LineCollection(lines, zorder=1.5, **look))


def community_drawing(shape: Shape, discs: Discs) -> Figure:
    rows = shape.communities[:LINKED]
    links = shape.links[: len(rows), : len(rows)]
    centres, radii = discs
    figure, axes, unit = _frame(discs)
    src, dst = _strongest(links)
    if len(src):
        strength = links[src, dst] / links.max()
        # Where all links are about as heavy, drawing each at full strength would black out the picture.
        strength *= min(1, LINK_INK / (strength * np.abs(centres[src] - centres[dst]) * unit).sum())
        ink = np.column_stack([np.tile((0.27, 0.32, 0.40), (len(src), 1)), 0.2 + 0.45 * strength])
        lines, widths = _segments(centres[src], centres[dst]), 0.4 + 5 * strength
        axes.add_collection(LineCollection(lines, colors=ink, linewidths=widths, zorder=1.5))
    _discs(axes, centres, radii, colours(range(len(rows))), edgecolors="white", linewidths=0.8)
    fitting = [
        (row["community"], centre, radius)
        for row, centre, radius in zip(rows, centres, radii, strict=True)
        if radius * unit > 6
    ]
    _write(axes, unit, fitting)
    return figure


def _strongest(links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each community's three heaviest links: all of them together would be a grey fog."""
    kept = np.zeros(links.shape, bool)
    np.put_along_axis(kept, np.argsort(-links, axis=1, kind="stable")[:, :3], True, axis=1)
    src, dst = np.nonzero(np.triu((kept | kept.T) & (links > 0)))
    return src, dst


def _frame(discs: Discs) -> tuple[Figure, Axes, float]:
    """Bare axes that just hold the discs, and the length in points of one unit."""
    middle, inches = discs.view()
    half = complex(WIDTH, HEIGHT) / inches / 2
    figure = canvas(HEIGHT)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set(
        xlim=((middle - half).real, (middle + half).real), ylim=((middle - half).imag, (middle + half).imag)
    )
    axes.set_axis_off()
    return figure, axes, 72 * inches


def _segments(starts: np.ndarray, ends: np.ndarray) -> list[np.ndarray]:
    return list(np.stack([starts.real, starts.imag, ends.real, ends.imag], axis=1).reshape(-1, 2, 2))


def _discs(axes: Axes, centres: np.ndarray, radii: np.ndarray, tints: np.ndarray, **look: object) -> None:
    offsets = np.column_stack([centres.real, centres.imag])
    settings: dict = {"linewidths": 0, "zorder": 1 if "alpha" in look else 2, **look}
    placement: dict = {"units": "xy", "offsets": offsets, "offset_transform": axes.transData}
    axes.add_collection(EllipseCollection(2 * radii, 2 * radii, 0, facecolors=tints, **placement, **settings))


def _write(axes: Axes, unit: float, labels: list[tuple[object, complex, float]]) -> None:
    """Write each name inside its disc if it fits there, else on a tag, unless that would cover another."""
    taken: list[tuple[complex, float]] = []
    for name, point, radius in labels:
        text = shortened(name, 16)
        size = min(11, 1.25 * radius * unit, 2.55 * radius * unit / max(len(text), 1))
        centred: dict = {"ha": "center", "va": "center_baseline", "clip_on": True}
        if size >= 6:
            axes.text(point.real, point.imag, text, size=size, color="white", weight="bold", **centred)
            continue
        size = 7.5 if radius else 9
        half_width = (0.31 * size * len(text) + 3) / unit
        left, right = axes.get_xlim()
        spot = complex(np.clip(point.real, left + half_width, right - half_width), point.imag)
        spot -= 1j * (radius + 6 / unit) if radius else 0
        if len(taken) < TAGS and all(
            abs((spot - at).real) > half_width + half or abs((spot - at).imag) * unit > 15
            for at, half in taken
        ):
            taken.append((spot, half_width))
            tag = {"boxstyle": "round,pad=0.2", "facecolor": "white", "alpha": 0.8, "linewidth": 0}
            axes.text(spot.real, spot.imag, text, size=size, color=INK, bbox=tag, **centred)
