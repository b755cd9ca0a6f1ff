"""Reads labellings, and the known memberships that guide NMF, on this machine."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice
from commlib.io.reading.collect import Collected, collect, lazy_stretches
from commlib.io.reading.edges import node_table, summary_of
from commlib.io.reading.sources import location, require_local
from commlib.io.reading.tables import LabelTable
from commlib.io.rules.options import LabelOptions, ReadOptions, TruthOptions
from commlib.io.rules.request import Request, label_request
from commlib.io.rules.stretches import shown
from commlib.io.values.arrays import Column, from_numpy, scalar, to_numpy, whole
from commlib.io.values.ids import is_text
from commlib.io.values.matching import may_repeat
from commlib.io.values.near_ids import near_ones, note_near_labels


def read_labels(
    source: Any,
    columns: LabelOptions | TruthOptions | None = None,
    reading: ReadOptions | None = None,
    skip_empty: bool = False,
    level: int | None = None,
) -> LabelTable:
    """One row per labelled node. `reading` are the graph's options, which say what an id is.

    Rows with no label are left out: with a notice, unless `skip_empty` says that they are expected.
    From a hierarchy, `level` takes the rows of that level in place of the final ones.
    """
    summary = summary_of(source)
    rows = _collect(source, replace(label_request("labels", columns, reading, summary), level=level))
    return LabelTable(label_table(rows, source_name(source), skip_empty), summary)


def read_priors(
    source: Any, columns: LabelOptions | None = None, reading: ReadOptions | None = None
) -> pa.Table:
    """Rows of `id`, `community` and `relation` ("in" or "not"); a node may have several."""
    return prior_table(_collect(source, label_request("priors", columns, reading)), source_name(source))


def source_name(source: Any) -> str:
    return location(source) or "The table of labels"


def two_labels(name: str, node: object, one: object, other: object) -> InputError:
    return InputError(
        f"{name}: node {shown(node)} has the labels {shown(one)} and {shown(other)}. "
        "Each node needs exactly one: remove one of the rows, or pick other columns."
    )


def note_unlabelled(name: str, rows: int) -> None:
    if rows:
        notice(f"{name}: rows with no label are left out ({rows:,}).")


def label_table(rows: Collected, name: str, skip_empty: bool = False) -> pa.Table:
    note_unlabelled(name, 0 if skip_empty else rows.skipped)
    extras = {
        role: label_extra(role, rows.columns[role])
        for role in rows.columns
        if role not in ("id", "community")
    }
    columns = {"id": rows.columns["id"], "community": rows.columns["community"]}
    if is_text(columns["community"].type):
        note_near_labels(name, near_ones(pc.unique(columns["community"]))[1].to_pylist())
    return _one_row_each(pa.table(columns | {r: c for r, c in extras.items() if c is not None}), name)


def prior_table(rows: Collected, name: str) -> pa.Table:
    note_unlabelled(name, rows.skipped)
    nodes = rows.columns["id"]
    relation = rows.columns.get("relation", pa.repeat(scalar("in"), len(nodes)))
    return pa.table({"id": nodes, "community": rows.columns["community"], "relation": relation})


def _collect(source: Any, request: Request) -> Collected:
    require_local(source)
    return collect(lazy_stretches(node_table(source), request), request)


def label_extra(role: str, column: Column) -> Column | None:
    """A further column of commlib's own output, or None if another tool meant something else by the name."""
    try:
        if role == "levels" and is_text(column.type):
            column = pc.split_pattern_regex(pc.utf8_trim(column, "[] "), r"[ ,;|]+")
        if role == "levels":
            return column.cast(pa.list_(pa.int64()))
        return column.cast(pa.float64()) if role == "fiedler" else column
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def _one_row_each(table: pa.Table, name: str) -> pa.Table:
    if not may_repeat(table["id"]):
        return table
    node = to_numpy(whole(table["id"]).dictionary_encode().indices)
    first = np.unique(node, return_index=True)[1]
    labels = table["community"]
    differs = to_numpy(pc.not_equal(labels, labels.take(from_numpy(first[node]))))
    if differs.any():
        row = int(differs.argmax())
        raise two_labels(
            name, table["id"][row].as_py(), labels[first[node[row]]].as_py(), labels[row].as_py()
        )
    return table.take(from_numpy(first))
