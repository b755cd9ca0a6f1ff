"""What the functions return.

A command builds a result from Arrow tables or Spark DataFrames, with ids as the user should see them,
and `execute` does the rest. A result that holds a DataFrame keeps the run's scratch space until it is
released; any other frees it at the end of the run.
"""

import html
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from commlib.api.calls.outputs import Content, Output
from commlib.api.calls.plain import as_sets, communities_by_node
from commlib.api.engines import late
from commlib.api.engines.interface import Cache, Frame, Rows
from commlib.api.engines.place import Place
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.version import VERSION
from commlib.io.values.ids import uuids_as_text
from commlib.io.writing.stored import format_version, plain

if TYPE_CHECKING:
    import pandas as pd

AnyResult = TypeVar("AnyResult", bound="Result")


def stamped(summary: Mapping[str, Any], kind: str) -> dict[str, Any]:
    """A summary as it is stored: plain JSON, with the marks by which commlib knows its own outputs."""
    return plain({**summary, "format_version": format_version(summary, kind), "commlib_version": VERSION})


class Result:
    """What a command found. `summary` holds its figures, as `--json` prints them."""

    _kind = "summary"

    def __init__(self, summary: Mapping[str, Any]) -> None:
        self.summary = dict(summary)
        self._place = Place()

    def write(self, path: Any, *, overwrite: bool = False, raw_csv: bool = False) -> None:
        """Write the result, whole or not at all, as the command's `-o` would."""
        output = Output(path, self._kind, self._place, overwrite=overwrite, raw_csv=raw_csv)
        content = self._content()
        output.check(on_spark=self._on_spark())
        output.write(content, lambda: stamped(self.summary, self._kind))

    def release(self) -> None:
        """Free what the result holds on the cluster. DataFrames taken from it stop working."""
        self._place.release()

    def __enter__(self: AnyResult) -> AnyResult:
        return self

    def __exit__(self, *failure: object) -> None:
        self.release()

    def __repr__(self) -> str:
        figures = ", ".join(f"{name}={value!r}" for name, value in self._figures().items())
        return f"<commlib result: {figures}>"

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th style='text-align:left'>{html.escape(name)}</th><td>{html.escape(str(value))}</td></tr>"
            for name, value in self._figures().items()
        )
        return f"<table>{rows}</table>"

    def _figures(self) -> dict[str, Any]:
        return {
            name: round(value, 6) if isinstance(value, float) else value
            for name, value in self.summary.items()
            if not isinstance(value, list | dict) and name not in ("format_version", "commlib_version")
        }

    def _content(self) -> Content:
        return None

    def _on_spark(self) -> bool:
        return False

    def _needs_scratch(self) -> bool:
        return self._on_spark()

    def _settle(self, place: Place) -> None:
        self._place = place


class PageResult(Result):
    """A page, with its text in `html`."""

    _kind = "page"

    def __init__(self, page: str, summary: Mapping[str, Any]) -> None:
        super().__init__(summary)
        self.html = page

    def _content(self) -> Content:
        return self.html

    def _repr_html_(self) -> str:
        frame = "sandbox='allow-scripts' style='width:100%;height:48em;border:0'"
        return f'<iframe {frame} srcdoc="{html.escape(self.html)}"></iframe>'


class TableResult(Result):
    """A table. Nothing is collected until `to_arrow` or `to_pandas` asks."""

    _kind = "table"

    def __init__(self, rows: Rows, summary: Mapping[str, Any]) -> None:
        super().__init__(summary)
        self._rows = rows

    def to_spark(self) -> Frame:
        """The table as a Spark DataFrame, which works until the result is released."""
        return self._place.frame(self._content())

    def to_arrow(self) -> pa.Table:
        """The whole table in this process. From Spark, rows come in order of `id`, as local ones do."""
        rows = self._content()
        parts = self.summary.get("id_columns", [])
        if isinstance(rows, pa.Table) and not parts and "side" not in rows.column_names:
            return rows
        table = rows if isinstance(rows, pa.Table) else late.frames.collect_as_given(rows)
        ends = (f"{end}_{part}" for end in ("src", "dst") for part in parts)
        keys = dict.fromkeys(("side", *parts, *ends, "id", "src", "dst"))
        order = [(k, "descending" if k == "side" else "ascending") for k in keys if k in table.column_names]
        sortable = pa.Table.from_arrays(list(map(uuids_as_text, table.columns)), table.column_names)
        return table.take(pc.sort_indices(sortable, order)) if order else table

    def to_pandas(self) -> "pd.DataFrame":
        """The whole table in this process, as a pandas frame."""
        return self.to_arrow().to_pandas()

    def to_dict(self) -> dict[Any, Any]:
        """Each node's community. An id of several columns is a tuple, and so is one that needs its side."""
        parts = self.summary.get("id_columns", ["id"])
        return communities_by_node(self.to_arrow(), parts, self._place.subject)

    def to_sets(self) -> list[set[Any]]:
        """The communities as sets of the keys of `to_dict`, largest first, as NetworkX takes them."""
        return as_sets(self.to_dict())

    def _content(self) -> Rows:
        if self._place.released and self._on_spark():
            raise InputError("this result was released: take its rows first, or run the command again")
        return self._rows

    def _on_spark(self) -> bool:
        return not isinstance(self._rows, pa.Table)


class GraphResult(Result):
    """A graph, as the tables `vertices` and `edges`."""

    _kind = "graph"
    _cache: Cache | None = None

    def __init__(
        self,
        vertices: Rows,
        edges: Rows,
        summary: Mapping[str, Any],
    ) -> None:
        super().__init__(summary)
        self.vertices = TableResult(vertices, {})
        self.edges = TableResult(edges, {})
        self._tables = {"vertices": self.vertices, "edges": self.edges}

    def _content(self) -> Content:
        return {name: table._content() for name, table in self._tables.items()}, self._cache

    def _on_spark(self) -> bool:
        return any(table._on_spark() for table in self._tables.values())

    def _settle(self, place: Place) -> None:
        super()._settle(place)
        for table in self._tables.values():
            table._settle(place)
            table.summary = self.summary


class DetectResult(TableResult):
    """A labelling. `edges` gives the graph's merged edges (`src`, `dst`, `weight`) if they are asked for."""

    def __init__(
        self,
        labels: Rows,
        summary: Mapping[str, Any],
        edges: Callable[[], Rows],
    ) -> None:
        super().__init__(labels, summary)
        self._edges: Callable[[], Rows] | None = edges

    @property
    def modularity(self) -> float:
        """The modularity of this labelling."""
        return self.summary["modularity"]

    def to_graphframe(self, *, communities: bool = False) -> Any:
        """The graph as a GraphFrame, with `community` on its vertices and each edge once.

        With `communities=True`, the graph of communities instead: vertices have `id` and `size`, an
        edge's `weight` sums the edges between two communities, and a loop sums those inside one.
        """
        if self._edges is None:
            raise InputError("this result was released: call to_graphframe() first, or run detect again")
        vertices, edges = self.to_spark(), self._place.frame(self._edges())
        tables = late.graphframes.community_graph(vertices, edges) if communities else (vertices, edges)
        return late.graphframes.graph_frame(*tables)

    def release(self) -> None:
        """Free what the result holds, here and on the cluster. DataFrames taken from it stop working."""
        super().release()
        self._edges = None

    def _needs_scratch(self) -> bool:
        return True  # the edges may be on the cluster even when the labels are not
