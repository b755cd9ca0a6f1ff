"""Charts: community sizes, levels, Fiedler splits and the Fiedler vector."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from commlib.report.canvas import ACCENT, MUTED, PALETTE, canvas, colours, plain_numbers, shortened
from commlib.report.overview import Shape, is_number

HEIGHT = 3.2
BARS = 40  # more communities than this are drawn as a curve


def _chart(x_label: str, y_label: str) -> tuple[Figure, Axes]:
    figure = canvas(HEIGHT)
    axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
    axes.grid(axis="y")
    return figure, axes


def sizes(shape: Shape) -> Figure:
    return _size_bars(shape.communities) if sum(shape.sizes.values()) <= BARS else _size_curve(shape)


def _size_bars(rows: list[dict]) -> Figure:
    figure, axes = _chart("Community", "Nodes")
    axes.bar(range(len(rows)), [row["size"] for row in rows], color=colours(range(len(rows))), width=0.78)
    names = [shortened(row["community"], 12) for row in rows]
    longest = max(map(len, names))
    upright = longest > 3 and (longest + 1) * len(names) > 50
    if upright:
        figure.set_layout_engine("constrained")
    step = -(-len(names) // 20) if upright else -(-(longest + 1) * len(names) // 54)
    slant: dict = {"rotation": 50, "ha": "right", "rotation_mode": "anchor"} if upright else {}
    axes.set_xticks(range(0, len(names), step), names[::step], **slant)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    plain_numbers(axes.yaxis)
    return figure


def _size_curve(shape: Shape) -> Figure:
    figure, axes = _chart("Communities, largest first", "Nodes")
    falling = sorted(shape.sizes, reverse=True)
    edges = 1 + np.cumsum([0] + [shape.sizes[size] for size in falling])
    axes.set(xscale="log", yscale="log", xlim=(1, edges[-1]))
    floor, ceiling = 10 ** np.floor(np.log10(falling[-1])), 10 ** np.ceil(np.log10(falling[0] + 1))
    axes.set_ylim(0.7 * floor, ceiling)
    axes.stairs(falling, edges, baseline=0.7 * floor, fill=True, color=ACCENT, alpha=0.14)
    axes.stairs(falling, edges, baseline=None, color=ACCENT, linewidth=1.8)
    plain_numbers(axes.xaxis, axes.yaxis)
    return figure


def levels(rows: list[dict], final: float | None, score: str) -> Figure:
    figure = canvas(HEIGHT)
    above, below = figure.subplots(2, sharex=True)
    above.plot([row["modularity"] for row in rows], "o-", color=ACCENT, markersize=5, linewidth=1.8)
    if final is not None and is_number(final):
        above.axhline(final, color=MUTED, linestyle="--", linewidth=0.9)
    above.set_ylabel(score)
    above.margins(y=0.2)
    above.ticklabel_format(axis="y", useOffset=False)
    unit, scale = ("Seconds", 1) if max(row["seconds"] for row in rows) >= 0.1 else ("Milliseconds", 1000)
    places = {"spark": ("on Spark", PALETTE[1]), "local": ("in one process", "#8593a6")}
    for where, (label, colour) in places.items():
        chosen = [
            level for level, row in enumerate(rows) if (row.get("where") == "spark") == (where == "spark")
        ]
        if chosen:
            below.bar(
                chosen, [scale * rows[level]["seconds"] for level in chosen], 0.6, color=colour, label=label
            )
    if any(row.get("where") == "spark" for row in rows):
        below.legend(frameon=False, fontsize=9, labelcolor=MUTED)
    below.set(xlabel="Level", ylabel=unit, xlim=(-0.6, len(rows) - 0.4), ylim=(0, None))
    below.xaxis.set_major_locator(MaxNLocator(10, integer=True, min_n_ticks=1))
    for axes in (above, below):
        axes.grid(axis="y")
        axes.yaxis.set_label_coords(-0.16, 0.5)
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return figure


def splits(rows: list[dict]) -> Figure:
    figure, axes = _chart("Split, in the order made", "Eigenvalue")
    order, eigenvalues = np.arange(1, len(rows) + 1), np.array([row["eigenvalue"] for row in rows])
    if eigenvalues.min() > 0 and eigenvalues.max() > 100 * eigenvalues.min():
        axes.set_yscale("log")
    else:
        axes.set_ylim(0, 1.1 * eigenvalues.max() or 1)
    if len(rows) <= 100:
        axes.vlines(order, 0, eigenvalues, color=ACCENT, alpha=0.3, linewidth=1.2)
    axes.plot(order, eigenvalues, "o", color=ACCENT, markersize=5 if len(rows) <= 100 else 2.5)
    axes.set_xlim(0.3, len(rows) + 0.7)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    plain_numbers(axes.xaxis, axes.yaxis)
    return figure


def fiedler(entries: np.ndarray) -> Figure:
    figure, axes = _chart("Nodes, sorted by entry (%)", "Entry")
    share = 100 * (np.arange(len(entries)) + 0.5) / len(entries)
    axes.axhline(0, color=MUTED, linewidth=0.8)
    for side, colour in ((entries < 0, PALETTE[9]), (entries >= 0, PALETTE[5])):
        axes.fill_between(share[side], entries[side], color=colour, alpha=0.14, linewidth=0)
        axes.plot(
            share[side], entries[side], ".-" if len(entries) <= 150 else "-", color=colour, linewidth=1.8
        )
    axes.set_xlim(-2, 102)
    return figure
