"""The engine that works in this process, and starts no JVM."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from commlib.api.engines import late, sizing
from commlib.api.engines.interface import Crossing, Labelling, Loaded, Rows
from commlib.api.engines.local_graph import load_local
from commlib.api.engines.place import Place
from commlib.core.evaluation.agreement import Histogram, histogram
from commlib.io.reading.edges import summary_of
from commlib.io.reading.labels import read_labels, read_priors
from commlib.io.rules.options import LabelOptions, ReadOptions, TruthOptions
from commlib.io.rules.request import as_stored
from commlib.io.values import ids
from commlib.io.values.arrays import from_numpy, texts, to_numpy
from commlib.io.values.cells import numbers_of
from commlib.io.values.composite import SIDES
from commlib.io.values.near_ids import note_near_ids_of

if TYPE_CHECKING:
    from commlib.core.generate.plan import Plan
    from commlib.core.generate.rows import Tally


class LocalEngine:
    name = "local"

    def __init__(self, place: Place | None = None) -> None:
        self.place = place or Place()

    def read_graph(self, source: Any, read: ReadOptions | None = None, gather: bool = True) -> Loaded:
        graph = load_local(self, source, read)
        graph.summary.update(ids.described(graph.id_type))
        note_near_ids_of(graph.ids, graph.id_type)
        return graph

    def _for_nodes(self, read: ReadOptions | None) -> ReadOptions:
        """The options by which another table names the nodes of this call's graph."""
        return as_stored(read or self.place.read, self._summary_of(self.place.subject))

    def _summary_of(self, source: Any) -> dict | None:
        return summary_of(source)

    def read_labels(
        self,
        source: Any,
        columns: LabelOptions | TruthOptions | None = None,
        read: ReadOptions | None = None,
        skip_empty: bool = False,
        level: int | None = None,
    ) -> Labelling:
        table = read_labels(source, columns, self._for_nodes(read), skip_empty, level)
        return Labelling(table.table, table.summary or {})

    def read_priors(self, source: Any, columns: LabelOptions, read: ReadOptions) -> tuple[Rows, pa.Array]:
        rows = read_priors(source, columns, self._for_nodes(read))
        return rows, rows["community"].unique()

    def generate(self, plan: Plan) -> tuple[Rows, Rows, Tally]:
        nodes, edges, counts = late.whole.whole_graph(plan)
        vertices = {name: from_numpy(column) for name, column in nodes.items()}
        if "side" in vertices:
            vertices["side"] = texts(SIDES).cast(pa.string()).take(vertices["side"])
        return pa.table(vertices), pa.table({name: from_numpy(edges[name]) for name in edges}), counts

    def size_up(self, source: Any, read: ReadOptions) -> dict[str, Any]:
        return sizing.in_process(load_local(self, source, read).summary)

    def collect(self, rows: Rows) -> pa.Table:
        return rows

    def labels_for(self, labelling: pa.Table, ids: pa.Array) -> tuple[pa.Table, int]:
        return labelling, len(labelling)

    def span_of(self, labelling: pa.Table) -> tuple[int, int]:
        names = labelling["community"].unique()
        return len(names), int(numbers_of(names).max(initial=-1))

    def keep(self, rows: Rows) -> Rows:
        return rows

    def restored(self, rows: pa.Table, id_type: ids.IdType, *columns: str) -> Rows:
        return ids.restored(rows, id_type, *columns)

    def cross(self, labels: Rows, truth: Rows) -> Crossing:
        return late.local_scoring.TableCrossing(labels, truth)

    def sizes(self, labels: Rows, crossing: Crossing | None) -> tuple[Rows, Histogram]:
        table = late.local_scoring.size_table(labels)
        return table, histogram(to_numpy(table["size"]))

    def by_size(self, communities: Rows) -> Rows:
        return communities  # they are made in that order

    def least_ids(self, labels: pa.Table) -> list:
        return labels["id"].sort()[:1].to_pylist()

    def fiedler_entries(self, labels: Rows) -> np.ndarray | None:
        return late.survey.fiedler_entries(labels)

    @property
    def spread(self) -> Callable[[Callable, Sequence], list] | None:
        return None

    def begin(self) -> None:
        """It has no work folder."""

    def explained(self, failure: BaseException) -> BaseException:
        return failure

    def lost_executor(self, failure: BaseException) -> bool:
        return False
