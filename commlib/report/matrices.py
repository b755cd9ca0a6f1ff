"""Pictures of matrices: the sorted adjacency matrix, and communities against true labels."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap, LogNorm, PowerNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator

from commlib.report.canvas import FAINT, INK, MUTED, canvas, colours, compact, plain_numbers, shortened
from commlib.report.overview import CORNER, Confusion, Matrix, Shape

DENSITY = LinearSegmentedColormap.from_list("density", ["#e6ecf5", "#9db7de", "#3f6cb5", "#0b1f47"])
COUNT = LinearSegmentedColormap.from_list("count", ["#ffffff", "#a9c4ec", "#2f6fd0", "#14306b"])


def adjacency(shape: Shape) -> Figure:
    figure = canvas(5.0)
    axes = figure.add_axes((0.12, 0.125, 0.84, 0.84 * 4.8 / 5.0))
    density, sizes = _density(shape.matrix), np.array([row["size"] for row in shape.communities])
    binned = shape.matrix.nodes.max() > 1 and density.count() > 0
    shown = [density, _density(shape.corner)] if has_inset(shape) else [density]
    scale = _scale(shown) if binned else LogNorm(0.001, 4)
    image = _paint(axes, density, scale, sizes, int(shape.matrix.nodes.sum()))
    axes.xaxis.tick_top()
    axes.tick_params(length=0, pad=4)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        plain_numbers(axis)
    if has_inset(shape):  # over the upper triangle, which only mirrors the lower
        inset = axes.inset_axes((0.55, 0.53, 0.425, 0.425), xticks=[], yticks=[])
        _paint(inset, shown[1], scale, sizes[:CORNER], int(shape.corner.nodes.sum()))
    if binned:
        bar = figure.colorbar(image, figure.add_axes((0.42, 0.07, 0.49, 0.022)), orientation="horizontal")
        bar.ax.spines[:].set_visible(False)
        ticks = [_rounded(tick) for tick in np.geomspace(*image.get_clim(), 3)]
        odds = [
            f"1 in {compact(_rounded(1 / tick))}" if ticks[0] < 1e-4 else f"{100 * tick:.3g}%"
            for tick in ticks
        ]
        bar.set_ticks(ticks, labels=odds)
        bar.ax.xaxis.set_minor_locator(NullLocator())
    note = "Pairs linked" if binned else "A dark cell is an edge" if density.count() else "No edges"
    figure.text(0.135, 0.081, note, color=MUTED, va="center")
    return figure


def has_inset(shape: Shape) -> bool:
    """Whether even the largest communities are too small to see in the whole matrix."""
    return bool(shape.corner.arcs.any()) and 8 * shape.corner.nodes.sum() < shape.matrix.nodes.sum()


def _paint(axes: Axes, density: np.ndarray, scale: LogNorm, sizes: np.ndarray, nodes: int) -> AxesImage:
    image = axes.imshow(
        density, cmap=DENSITY, norm=scale, extent=(0, nodes, nodes, 0), interpolation="nearest"
    )
    _mark_communities(axes, sizes, nodes)
    axes.spines[:].set_visible(False)
    return image


def _density(matrix: Matrix) -> np.ma.MaskedArray:
    """The share of the pairs of different nodes in each cell that are edges, masked where there are none."""
    nodes = matrix.nodes.astype(float)
    return np.ma.masked_equal(matrix.arcs / np.maximum(np.outer(nodes, nodes) - np.diag(nodes), 1), 0)


def _scale(densities: list[np.ma.MaskedArray]) -> LogNorm:
    """The few densest cells must not wash out the rest, and in a nearly empty matrix one edge must show."""
    high = max(float(np.quantile(density.compressed(), 0.998)) for density in densities)
    whole = densities[0]
    low = float(np.quantile(whole.compressed(), 0.05)) / (5 if whole.count() < whole.size / 20 else 1)
    return LogNorm(_rounded(min(low, high / 10)), _rounded(high))


def _rounded(number: float) -> float:
    """To one significant digit."""
    return float(f"{number:.0e}")


def _mark_communities(axes: Axes, sizes: np.ndarray, nodes: int) -> None:
    """A band along two sides in each community's colour, and a frame round its block."""
    sizes = sizes[sizes >= nodes / 250]
    ends = np.cumsum(sizes)
    spans = list(zip(ends - sizes, ends, strict=True))
    tints = colours(range(len(spans)))
    far, near = -0.026 * nodes, -0.008 * nodes
    bands = [[(a, far), (b, far), (b, near), (a, near)] for a, b in [(0, nodes), *spans]]
    for polygons in (bands, [[corner[::-1] for corner in band] for band in bands]):
        axes.add_collection(PolyCollection(polygons, facecolors=[FAINT, *tints], linewidths=0))
    frames = [[(a, a), (b, a), (b, b), (a, b)] for a, b in [(0, nodes), *spans]]
    axes.add_collection(
        PolyCollection(frames, facecolors="none", edgecolors=[FAINT, *tints], linewidths=0.6, clip_on=False)
    )
    axes.set(xlim=(far, nodes), ylim=(nodes, far))


def confusion(table: Confusion) -> Figure:
    counts, rows, columns = _arranged(table)
    figure = canvas(min(5.0, 1.9 + 0.3 * len(rows)))
    figure.set_layout_engine("constrained")
    axes = figure.add_subplot()
    # What is not named may be nearly everything, so it stays out of the colour scale.
    others = np.ones(counts.shape, bool)
    others[: len(table.communities), : len(table.truths)] = False
    named = np.ma.masked_array(counts, others)
    scale = PowerNorm(0.6, 0, named.max())
    axes.set_facecolor("#f4f6f9")
    axes.pcolormesh(named, cmap=COUNT, norm=scale, edgecolors="#eef1f5", linewidth=0.4)
    axes.set(xlabel="True label", ylabel="Community", ylim=(len(rows), 0))
    upright = max(map(len, columns)) * len(columns) > 60
    for axis, names in ((axes.xaxis, columns), (axes.yaxis, rows)):
        axis.set_major_locator(FixedLocator(list(np.arange(len(names)) + 0.5)))
        axis.set_ticklabels(names)
    if upright:
        for label in axes.get_xticklabels():
            label.set(rotation=90, ha="right", va="center", rotation_mode="anchor")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    room = 330 / (len(columns) + 1.5 + max(map(len, rows)) * len(columns) / 45)  # points, across a cell
    for row, column in zip(*np.nonzero(counts), strict=True):
        text = _count(int(counts[row, column]))
        size = min(10, room / (0.72 * max(len(text), 2.6)))
        ink = MUTED if others[row, column] else "white" if scale(counts[row, column]) > 0.55 else INK
        if size >= 5.5:
            axes.text(column + 0.5, row + 0.5, text, ha="center", va="center_baseline", size=size, color=ink)
    return figure


def _count(nodes: int) -> str:
    for unit, suffix in ((1e9, "B"), (1e6, "M"), (1e3, "k")):
        if nodes >= unit:
            return f"{nodes / unit:.0f}{suffix}" if nodes >= 9.95 * unit else f"{nodes / unit:.1f}{suffix}"
    return str(nodes)


def _arranged(table: Confusion) -> tuple[np.ndarray, list[str], list[str]]:
    """Put each true label under the community that holds most of it, and drop what is empty."""
    named = table.counts[:, :-1]
    order = [*np.lexsort((-named.max(axis=0), named.argmax(axis=0))), len(table.truths)]
    rows = np.flatnonzero(table.counts.any(axis=1))
    columns = [column for column in order if table.counts[:, column].any()]
    row_names, column_names = [*table.communities, "others"], [*table.truths, "others"]
    return (
        table.counts[rows][:, columns],
        [shortened(row_names[row], 12) for row in rows],
        [shortened(column_names[column], 14) for column in columns],
    )
