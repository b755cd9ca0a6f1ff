"""`detect` on a graph that is in this process."""

import time
from dataclasses import asdict
from typing import Any

import numpy as np
import pyarrow as pa

from commlib.api.calls.run import Run
from commlib.api.commands.detect_options import DetectOptions
from commlib.api.commands.previous import Previous
from commlib.api.engines.found import Found
from commlib.api.engines.graphs import LocalGraph
from commlib.core.graph.modularity import modularity
from commlib.core.graph.naming import by_size, nested_levels
from commlib.core.louvain import heirs
from commlib.core.louvain.communities import communities
from commlib.core.louvain.cycle import LevelRecord
from commlib.core.runtime.hashing import factorize
from commlib.io.reading.tables import LabelTable
from commlib.io.values import ids
from commlib.io.values.arrays import from_numpy, to_numpy, whole
from commlib.io.values.numbering import number_nodes


class _Start:
    """A previous labelling, matched with the graph's nodes."""

    def __init__(self, loaded: LocalGraph, previous: LabelTable) -> None:
        self.nodes, column = ids.places_of(previous.table["id"], loaded.ids), previous.table["community"]
        is_numbered = pa.types.is_integer(column.type)
        self.old = (to_numpy(column) if is_numbered else number_nodes([column])[1][0]).astype(np.int64)
        found = self.nodes >= 0
        matched, greatest = int(found.sum()), int(self.old.max(initial=-1))
        self.facts = Previous(
            previous.summary, is_numbered, greatest, matched, len(found) - matched, len(loaded.ids) - matched
        )
        self.labels = np.arange(len(loaded.ids)) + matched
        self.labels[self.nodes[found]] = factorize(self.old[found])[0]

    def inherited(
        self, numbers: np.ndarray, count: int, first_free: int
    ) -> tuple[np.ndarray, dict[str, int]]:
        """Each node's lasting number, from its number by size, and the counts of what changed."""
        old, new, shared = heirs.overlaps(self.old, np.append(numbers, heirs.NONE)[self.nodes])
        is_heir, gone = heirs.pick_heirs(old, new, shared)
        done = heirs.succession(*(column[new != heirs.NONE] for column in (old, new, shared, is_heir)))
        changes = heirs.changes(count, len(done.kept), done.merged, len(done.parents), gone, done.moved)
        return heirs.numbered(done, 0, count, first_free)[numbers], changes


def detect_local(
    run: Run, loaded: LocalGraph, options: DetectOptions, previous: LabelTable | None
) -> tuple[pa.Table, dict[str, Any]]:
    graph, start = loaded.graph, None if previous is None else _Start(loaded, previous)
    began, groupings = time.perf_counter(), []
    if options.has_levels:
        search = options.search(run.options.seed)
        partition = communities(graph, search, start.labels if start else None, options.min_size or 1)
        found, score, records = Found(partition.labels), partition.modularity, partition.records
        groupings = partition.groupings
    else:
        from commlib.api.commands import component_methods

        found = component_methods.detect_local(run, loaded, options)
        score = modularity(graph, found.labels, options.resolution)
        records = [LevelRecord("local", graph.nodes, graph.edges, score, 0, time.perf_counter() - began)]
    summary = {"search_seconds": round(time.perf_counter() - began, 3), **found.summary}
    columns = {"community": _names(loaded, found, options, start, summary)}
    if options.levels:
        finer = nested_levels(groupings, found.labels)[:-1]
        columns["levels"] = _rows_of(
            [*(loaded.community_names(level, options.names) for level in finer), columns["community"]]
        )
    if found.fiedler is not None:
        columns["fiedler"] = from_numpy(found.fiedler)
    summary |= {"modularity": score, "resumed_levels": 0, "levels": [asdict(record) for record in records]}
    return loaded.vertex_table(**columns), summary


def _names(
    loaded: LocalGraph, found: Found, options: DetectOptions, start: _Start | None, summary: dict[str, Any]
) -> pa.Array:
    """The `community` column. What is learnt on the way goes into `summary`."""
    sizes = np.bincount(found.labels)
    count = int(np.count_nonzero(sizes))
    summary |= {"communities": count, "largest": int(sizes.max(initial=0))}
    if found.names is not None:
        return found.names.take(from_numpy(found.labels))
    if options.names == "size":
        summary["next_community"] = count
    if start is not None:
        lends = start.facts.lends_numbers(options.names)
        first_free = start.facts.first_free_number(count) if lends else 0
        numbers, changes = start.inherited(by_size(found.labels), count, first_free)
        summary |= start.facts.account(changes)
        if lends:
            summary["next_community"] = first_free + changes["born"]
            return from_numpy(numbers)
    return loaded.community_names(found.labels, options.names)


def _rows_of(columns: list[pa.Array]) -> pa.Array:
    """A list for each node, of its value in every column."""
    nodes, width = len(columns[0]), len(columns)
    values = pa.concat_arrays([whole(column) for column in columns])
    values = values.take(from_numpy(np.arange(nodes * width).reshape(width, nodes).T.ravel()))
    return pa.ListArray.from_arrays(from_numpy(np.arange(nodes + 1) * width).cast(pa.int32()), values)
