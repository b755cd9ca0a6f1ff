"""The columns of the nodes of a graph in this process."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from commlib.api.engines.interface import Engine, Rows
from commlib.core.graph.csr import Graph
from commlib.core.graph.membership import membership
from commlib.core.runtime.hashing import factorize
from commlib.io.values.arrays import from_numpy, whole
from commlib.io.values.cells import Cells, Formula, Given, How, by_code, questions, taken
from commlib.io.values.ids import IdType, canonical, places_of, restored


@dataclass(frozen=True)
class ArraySheet:
    engine: Engine
    graph: Graph
    id_type: IdType
    nodes: Cells  # `id`, and any `name`
    columns: Cells = field(default_factory=dict)

    @property
    def _cells(self) -> Cells:
        return {"key": np.arange(self.graph.nodes), **self.nodes, **self.columns}

    def read(self, name: str, rows: Rows) -> Given:
        table, count = self.engine.labels_for(rows.select(["id", "community"]), self.nodes["id"])
        places, values = places_of(self.nodes["id"], table["id"]), whole(canonical(table["community"]))
        self.columns[name], matched = taken(values, places), int((places >= 0).sum())
        return Given(matched, count - matched, not pa.types.is_integer(values.type))

    def put(self, name: str, column: Any) -> None:
        self.columns[name] = column

    def computed(self, formula: Formula) -> Any:
        return formula(self._cells)

    def reduced(self, by: Formula, values: Formula, how: How, at: Formula | None = None) -> Any:
        groups, column = questions(self._cells, by, values, at)
        codes, distinct = factorize(groups)
        answers, codes = by_code(codes, len(distinct), column, how), codes[len(codes) - self.graph.nodes :]
        return answers[codes] if isinstance(answers, np.ndarray) else answers.take(from_numpy(codes))

    def membership(self, numbers: np.ndarray) -> np.ndarray:
        return membership(self.graph, numbers, np.arange(numbers.max(initial=-1) + 1))

    def survey(self, formula: Formula) -> list:
        return [formula(self._cells)]

    def pop(self, name: str) -> Any:
        return self.columns.pop(name)

    def drop(self, *names: str) -> None:
        for name in names or list(self.columns):
            self.columns.pop(name, None)

    def rows(
        self, make: Callable[[Cells], pa.Table], types: dict[str, pa.DataType], of_ids: Sequence[str] = ()
    ) -> pa.Table:
        return restored(make(self._cells), self.id_type, "id", *of_ids)
