"""What `--directed` and `--bipartite` make of a file that says for itself which edges have a direction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.errors import InputError
from commlib.io.rules.options import ReadOptions
from commlib.io.rules.stretches import MUTUAL, Stretch, shown
from commlib.io.values import ids
from commlib.io.values.arrays import TEXT, Column, from_numpy, texts, to_numpy, whole
from commlib.io.values.composite import side_names

KEEP_DIRECTION = "Pass --directed to keep their direction."
_MODES = {"0": False, "0.0": False, "false": False, "1": True, "1.0": True, "true": True}


def directed_notes(name: str, options: ReadOptions, directed: bool = True) -> tuple[str, ...]:
    note = f"{name} is directed; its edges are read as undirected. {KEEP_DIRECTION}"
    return (note,) if directed and not options.keeps_direction else ()


def mutual_column(options: ReadOptions, rows: int, mutual: np.ndarray | bool = True) -> dict[str, Column]:
    """The column that marks the rows with no direction, where that matters."""
    return {MUTUAL: from_numpy(np.broadcast_to(mutual, rows))} if options.keeps_direction else {}


def mode_column(marks: Sequence[object]) -> dict[str, Column]:
    """Which nodes are of the second kind, if each has a mark of 0 or 1, as NetworkX and igraph give them."""
    modes = [_MODES.get(str(mark).lower()) for mark in marks]
    return {} if None in modes else {"mode": from_numpy(np.array(modes, bool))}


def is_mutual(marks: Column) -> np.ndarray:
    """The marks may be Gephi's words, or have been through `--where` as text."""
    words = pc.ascii_lower(marks.cast(TEXT))
    return to_numpy(pc.is_in(words, texts(["true", "undirected", "mutual"])))


def both_ways(columns: dict[str, Column], mutual: np.ndarray | bool) -> dict[str, Column]:
    """Checked rows, and then the mutual ones backwards. A loop stays one row."""
    src, dst = ids.align(columns["src"], columns["dst"])
    back = from_numpy(mutual & to_numpy(pc.not_equal(src, dst)))
    if columns["src"].type != columns["dst"].type:
        columns = {role: c if role == "weight" else c.cast(TEXT) for role, c in columns.items()}
    opposite = {"src": "dst", "dst": "src"}
    return {
        role: pa.concat_arrays(
            [whole(column), whole(columns[opposite.get(role[:3], role[:3]) + role[3:]].filter(back))]
        )
        for role, column in columns.items()
    }


def with_sides(stretch: Stretch) -> Stretch:
    """A graph that declares one set of nodes, with a `side` for each, and every edge from `src` to `dst`.

    The file's own `mode` of each node decides. Without one, the order of the ends does.
    """
    nodes, columns = stretch.vertices, stretch.columns
    if nodes is None or "side" in nodes.column_names or "src" not in columns:
        return stretch
    src, dst = (ids.places_of(columns[end], nodes["id"]) for end in ("src", "dst"))
    rows, notes = np.arange(len(nodes)), stretch.notes
    if "mode" in nodes.column_names and min(src.min(initial=0), dst.min(initial=0)) >= 0:
        is_dst = to_numpy(nodes["mode"])
        if (inside := is_dst[src] == is_dst[dst]).any():
            place = stretch.place(int(inside.argmax()))
            raise InputError(f"{place}: this edge joins two nodes of one side. Leave out --bipartite.")
        flip, (one, other) = from_numpy(is_dst[src]), ids.align(columns["src"], columns["dst"])
        columns = columns | {"src": pc.if_else(flip, other, one), "dst": pc.if_else(flip, one, other)}
    else:
        starts, ends = np.isin(rows, src), np.isin(rows, dst)
        undirected = stretch.mirrored or (MUTUAL in columns and is_mutual(columns[MUTUAL]).any())
        if undirected and (both := starts & ends).any():
            node = int(both.argmax())
            raise InputError(
                f"{stretch.place(int((dst == node).argmax()))}: node {shown(nodes['id'][node].as_py())} is "
                "at both ends of edges, and nothing tells its side. Give the nodes an attribute `bipartite` "
                "of 0 or 1, or pass a table with a column for each side."
            )
        if alone := int((~starts & ~ends).sum()):
            notes += (f"Nodes with no edge and no declared side are put on the side src ({alone:,}).",)
        is_dst = np.repeat([False, True], [(starts | ~ends).sum(), ends.sum()])
        rows = np.concatenate([rows[starts | ~ends], rows[ends]])
    sided = nodes.take(from_numpy(rows)).append_column("side", side_names(is_dst))
    return replace(stretch, columns=columns, vertices=sided, notes=notes)


def two_sides(src: Column, dst: Column) -> pa.Table:
    """The nodes of a matrix whose rows and columns are different things."""
    sides = side_names(np.repeat([False, True], [len(src), len(dst)]))
    kind = src.type if src.type == dst.type else TEXT
    return pa.table({"id": pa.concat_arrays([whole(src).cast(kind), whole(dst).cast(kind)]), "side": sides})
