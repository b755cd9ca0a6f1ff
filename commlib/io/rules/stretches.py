"""What every format is read into: unchecked columns by role, a stretch of rows at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import pyarrow as pa

from commlib.io.values.arrays import Column

# The role of a column that says which rows the file declares to have no direction: see `direction`.
MUTUAL = "mutual"


@dataclass(frozen=True)
class Stretch:
    columns: dict[str, Column]
    place: Callable[[int], str]  # names the file and the row for an index into the columns
    typed: bool = True  # False for cells of text, in which plain integers are integers
    skipped: int = 0  # rows that could not be split, under `--bad-rows skip`
    decimal: str = "auto"  # the decimal mark of weights that are text
    notes: tuple[str, ...] = ()
    vertices: pa.Table | None = None  # declared nodes: `id`; maybe `name`, and `side` or `mode`
    mirrored: bool = False  # a matrix or adjacency list, which may state each edge twice

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values())))


# Formats hand out stretches unparsed, so that several threads can parse them.
LazyStretch = Callable[[], Stretch]


def rows_of(name: str, first: int = 1, unit: str = "row") -> Callable[[int], str]:
    return lambda index: f"{name}, {unit} {first + index:,}"


def shown(value: object) -> str:
    """A user's value as it appears in a message: short, and with control characters spelled out."""
    if isinstance(value, str):
        return repr(value if len(value) <= 80 else value[:77] + "...")
    return "empty" if value is None else str(value)[:80]
