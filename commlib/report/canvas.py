"""The look that all pictures share, and how one becomes a file or part of the page."""

import base64
import io
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator
from PIL import Image

WIDTH = 4.8  # inches: at this width, 10-point text is still readable on a phone
DPI = 220
NAME_LENGTH = 60
INK, MUTED, FAINT, ACCENT = "#1c2430", "#5b6675", "#dde2e9", "#2f6fd0"
PALETTE = (
    *("#2f6fd0", "#f08a24", "#23a56b", "#dd4453", "#8a5cd0", "#19aec4", "#e36fb5", "#a3a81f"),
    *("#9a6240", "#23427e", "#eab92a", "#14695a", "#992a5b", "#7fa8ee", "#6cc24a", "#f2917b"),
)
STYLE = {
    "font.size": 10,
    "font.family": ["DejaVu Sans", "sans-serif"],
    "text.color": INK,
    "text.parse_math": False,  # a label with dollar signs is text
    "axes.labelcolor": MUTED,
    "axes.edgecolor": "#b4bcc8",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#eceff3",
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in (("color", MUTED), ("labelsize", 9))},
    "svg.fonttype": "none",  # the browser sets the text, so that names in any script show
    "svg.hashsalt": "commlib",
}
_drawing = threading.Lock()  # matplotlib's settings are global


@dataclass(frozen=True)
class Picture:
    name: str  # of its PNG file
    title: str
    caption: str
    draw: Callable[[], Figure]
    dense: bool = False  # too many marks for SVG
    spots: Sequence[tuple[float, float, float]] = ()  # by rank: a disc's x, y and radius, in % of the width

    def png(self) -> bytes:
        with _styled():
            figure = self.draw()
            raw = io.BytesIO()
            figure.savefig(raw, format="rgba", dpi=DPI)
        width = int(figure.get_figwidth() * DPI)
        pixels = np.frombuffer(raw.getvalue(), np.uint8).reshape(-1, width, 4)
        file = io.BytesIO()
        Image.fromarray(pixels[:, :, :3]).save(file, "png", compress_level=4)
        return file.getvalue()

    def uri(self) -> str:
        """The picture as the source of an <img>."""
        if self.dense:
            return "data:image/png;base64," + base64.b64encode(self.png()).decode()
        file = io.BytesIO()
        with _styled():
            self.draw().savefig(file, format="svg", dpi=DPI, metadata={"Date": None, "Creator": None})
        return "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()


@contextmanager
def _styled() -> Iterator[None]:
    with _drawing, matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def canvas(height: float) -> Figure:
    """Margins are fixed. Fitting them doubles the time, so only pictures with users' names at the edge do."""
    figure = Figure(figsize=(WIDTH, height), dpi=DPI, facecolor="white")
    figure.subplots_adjust(left=0.165, right=0.96, bottom=0.48 / height, top=1 - 0.1 / height, hspace=0.16)
    return figure


def colours(ranks: Any) -> np.ndarray:
    """A community's colour follows from its place by falling size, in every picture and in the table."""
    return to_rgba_array(PALETTE)[np.asarray(ranks, int) % len(PALETTE)]


def shortened(name: object, limit: int) -> str:
    """A user's text on one line of at most `limit` characters, with nothing that XML forbids."""
    text = str(name)
    if len(text) <= limit and text.isprintable():
        return text
    shown = "".join(character if character.isprintable() else "\ufffd" for character in text[:limit])
    return shown if len(text) <= limit else shown[:-1] + "…"


def compact(number: float, position: object = None) -> str:
    """An axis label such as 0.25, 1,200, 40k or 1.5M."""
    for floor, unit, suffix in ((1e9, 1e9, "B"), (1e6, 1e6, "M"), (1e4, 1e3, "k")):
        if abs(number) >= floor:
            return f"{number / unit:.3g}{suffix}"
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.4g}"


def plain_numbers(*axes: Any) -> None:
    for axis in axes:
        axis.set_major_formatter(FuncFormatter(compact))
        axis.set_minor_locator(NullLocator())
