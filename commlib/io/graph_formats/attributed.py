"""Gathers the nodes and edges of formats in which each has named attributes: GML, GraphML and GEXF."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.errors import InputError
from commlib.io.rules.direction import directed_notes, mode_column, mutual_column
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import Stretch
from commlib.io.values.arrays import TEXT, texts
from commlib.io.values.numbers import is_number

MAX_DEPTH = 200
_NOT_WEIGHTS = {"source", "target", "id", "key", "label", "edge label", "start", "end"}


class AttributedGraph:
    """`weights` are the attributes that the format uses for a weight, surest first. Names are lower case."""

    def __init__(self, name: str, request: Request, weights: tuple[str, ...] = ("weight",)) -> None:
        self.name, self._options = name, request.options
        self.directed = False  # what the file says of the edges that do not say
        self._directions: list[bool | None] = []
        self._modes: list[str | None] = []
        self.notes: list[str] = []
        self._chosen = None if request.options.weight is None else str(request.options.weight)
        self._weights = (
            () if request.unweighted else weights if self._chosen is None else (self._chosen.lower(),)
        )
        self.weight_name = self._weights[0] if self._weights else ""
        self._nodes: list[str] = []
        self._labels: list[str] = []
        self._src: list[str] = []
        self._dst: list[str] = []
        self._lines: list[int] = []
        self._values: dict[str, dict[int, str]] = {weight: {} for weight in self._weights}
        self._first_values: dict[str, str] = {}

    def refuse(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.name}, line {line:,}: {cause}.")

    def add_node(self, node: Mapping[str, str], line: int) -> None:
        if not node.get("id"):
            raise self.refuse(line, "a node has no id")
        self._nodes.append(node["id"])
        self._modes.append(node.get("bipartite", node.get("type")))
        self._labels.append(node.get("label") or node.get("name", ""))

    def add_edge(self, edge: Mapping[str, str], line: int, directed: bool | None = None) -> None:
        self._directions.append(directed)
        for weight, values in self._values.items():
            if weight in edge:
                values[len(self._src)] = edge[weight]
        if len(self._src) < 100:
            self._first_values.update(edge)
        self._src.append(edge.get("source", ""))
        self._dst.append(edge.get("target", ""))
        self._lines.append(line)

    def stretch(self) -> Stretch:
        columns = {"src": texts(self._src), "dst": texts(self._dst)}
        # GML's `value` is a weight only if it is a number.
        found = (
            v for key, v in self._values.items() if v and (key != "value" or any(map(is_number, v.values())))
        )
        values = next(found, None)
        others = [
            key for key, value in self._first_values.items() if key not in _NOT_WEIGHTS and is_number(value)
        ]
        if values is not None:
            columns["weight"] = texts(values.get(edge, "1") for edge in range(len(self._src)))
        elif self._weights and self._chosen is not None:
            has = f"they have {', '.join(others)}" if others else "leave out --weight"
            raise InputError(f"{self.name}: no edge has the attribute {self._chosen!r}; {has}.")
        elif self._weights and others:
            self.notes.append(
                f"{self.name}: {others[0]} is not used. If it holds weights, pass --weight {others[0]}."
            )
        directed = np.array([self.directed if own is None else own for own in self._directions], bool)
        self.notes += directed_notes(self.name, self._options, bool(self.directed or directed.any()))
        columns |= mutual_column(self._options, len(directed), ~directed)
        vertices = {"id": texts(self._nodes), **mode_column(self._modes)}
        if any(self._labels):
            labels = texts(self._labels)
            vertices["name"] = pc.if_else(
                pc.binary_length(labels).cast(pa.bool_()), labels, pa.nulls(len(labels), TEXT)
            )
        name, lines = self.name, self._lines
        return Stretch(
            columns,
            lambda row: f"{name}, line {lines[row]:,}",
            False,
            notes=tuple(self.notes),
            vertices=pa.table(vertices),
        )
