"""What the readers hand to the engines.

Ids are canonical here: int64 or large_string, the same in every column of one graph. `id_type` is
the type that they came in, which `io.values.ids.restored` gives back to outputs.
"""

from dataclasses import dataclass

import pyarrow as pa

from commlib.io.values.ids import IdType


@dataclass(frozen=True)
class EdgeTable:
    """Checked rows, not yet merged: no null end, and weights finite and, unless `signed`, not negative."""

    src: pa.ChunkedArray
    dst: pa.ChunkedArray
    weight: pa.ChunkedArray | None  # float64; None means 1 for every row
    duplicates: str  # "sum" or "max"; the readers turn the user's "once" into one of these
    id_type: IdType
    vertices: pa.Table | None = None  # further nodes: `id`, and `name` where the format has labels
    skipped_rows: int = 0
    directed: bool = False  # rows point from `src` to `dst`
    bipartite: bool = False  # no id is in both `src` and `dst`
    signed: bool = False  # weights may be negative
    min_weight: float | None = None  # pairs that merge to less are to be dropped


@dataclass(frozen=True)
class LabelTable:
    """One row per distinct node."""

    table: pa.Table  # `id` canonical, `community` int64 or large_string; any of `levels`, `fiedler`, `name`
    summary: dict | None = None  # of the commlib output that it was read from
