"""Python's own containers, NumPy arrays and the graphs of other libraries, as tables.

No library is imported here: its objects are known by what they offer.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np
import pyarrow as pa

from commlib.core.runtime.errors import InputError
from commlib.io.rules.direction import directed_notes, mode_column, mutual_column
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import Stretch, rows_of, shown
from commlib.io.values.arrays import TEXT, Column, from_numpy
from commlib.io.values.composite import SIDES

_ROWS = (tuple, list, np.ndarray)


def python_column(values: Any) -> Column:
    """Python values as a column; as text if they are of mixed types or beyond 64 bits."""
    try:
        column = pa.array(values, from_pandas=True)
        if not (pa.types.is_binary(column.type) and any(isinstance(value, str) for value in values)):
            return column
    except (pa.ArrowException, OverflowError, UnicodeError, TypeError):
        pass
    return pa.array([as_text(value) for value in values], TEXT)


def id_column(values: Any) -> Column:
    """As `python_column`, and a node that is a tuple or the like becomes its text."""
    column = python_column(values)
    return pa.array(list(map(as_text, values)), TEXT) if pa.types.is_nested(column.type) else column


def as_text(value: Any) -> str | None:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, float):
        return None if np.isnan(value) else str(int(value)) if value.is_integer() else str(value)
    return str(value).encode(errors="backslashreplace").decode()


def _is_networkx(source: Any) -> bool:
    return hasattr(type(source), "is_multigraph") and hasattr(type(source), "adjacency")


def is_library_graph(source: Any) -> bool:
    return _is_networkx(source) or hasattr(type(source), "get_edgelist")


def nodes_of(graph: Any) -> list[Any]:
    """In the graph's own order. An igraph vertex goes by its name, if each has its own."""
    if _is_networkx(graph):
        return list(graph)
    names = graph.vs["name"] if "name" in graph.vs.attributes() else []
    return names if len(set(names) - {None}) == graph.vcount() else list(range(graph.vcount()))


def graph_stretch(graph: Any, request: Request) -> Stretch:
    options, name = request.options, "The graph"
    for option in ("src", "dst", "where"):
        if getattr(options, option) is not None:
            raise InputError(f"--{option} is for tables, and this is a {type(graph).__name__}. Leave it out.")
    nodes, key = nodes_of(graph), "weight" if options.weight is None else options.weight
    if _is_networkx(graph):
        places = {node: place for place, node in enumerate(nodes)}
        ends = [(places[src], places[dst]) for src, dst in graph.edges()]
        weights = [weight for _, _, weight in graph.edges(data=key)]
        modes = [mode for _, mode in graph.nodes(data="bipartite")]
    else:
        ends, weights = graph.get_edgelist(), graph.es[key] if key in graph.es.attributes() else []
        modes = graph.vs["type"] if "type" in graph.vs.attributes() else [None] * len(nodes)
    ids, pairs = distinct_ids(nodes), np.array(ends, np.int64).reshape(-1, 2)
    columns = {end: ids.take(from_numpy(pairs[:, side])) for side, end in enumerate(SIDES)}
    if not request.unweighted and any(weight is not None for weight in weights):
        columns["weight"] = python_column([1 if weight is None else weight for weight in weights])
    elif not request.unweighted and key != "weight":
        raise InputError(f"No edge of the graph has the attribute {key!r}. Leave out --weight.")
    columns |= {} if graph.is_directed() else mutual_column(options, len(pairs))
    notes = directed_notes(name, options, graph.is_directed())
    vertices = pa.table({"id": ids, **mode_column(modes)})
    return Stretch(columns, rows_of(name, unit="edge"), notes=notes, vertices=vertices)


def distinct_ids(nodes: Sequence[Any]) -> Column:
    """An id for each of these different objects."""
    ids = python_column(nodes)
    if pa.types.is_nested(ids.type) or pa.types.is_floating(ids.type) or pa.types.is_temporal(ids.type):
        ids = pa.array(list(map(as_text, nodes)), TEXT)
    if ids.type == TEXT and len(ids.unique()) < len(ids):
        counts = ids.value_counts()
        twice = counts.field("values")[int(np.argmax(counts.field("counts")))].as_py()
        raise InputError(f"Two nodes of the graph are both written {shown(twice)}. Give one another name.")
    return ids


def table_of(source: Any, request: Request) -> tuple[pa.Table, tuple[str, ...]] | None:
    """A container as a table, and what was assumed; None for anything else. A column may have no name."""
    if is_library_graph(source) and request.kind == "vertices":
        return pa.table({"id": distinct_ids(nodes_of(source))}), ()
    if hasattr(source, "membership") and hasattr(source, "graph"):  # igraph's clustering
        source = dict(zip(nodes_of(source.graph), source.membership, strict=True))
    if isinstance(source, np.ndarray) and source.dtype.names:
        return pa.table({name: python_column(source[name]) for name in source.dtype.names}), ()
    if isinstance(source, np.ndarray) and source.ndim == 2:
        return _array(np.asarray(source), request)
    is_view = type(source).__module__.startswith("networkx") and isinstance(source, Iterable)
    if isinstance(source, Mapping) and not is_view:
        return _mapping(source, request), ()
    if (
        isinstance(source, Collection)
        and not isinstance(source, str | bytes)
        and not is_library_graph(source)
    ):
        return _items(list(source), request), ()
    return None


def _unnamed(columns: Sequence[Column], names: Sequence[str] = ()) -> pa.Table:
    return pa.Table.from_arrays(list(columns), [*names, *[""] * (len(columns) - len(names))])


def _edge_names(columns: Sequence[Column], request: Request) -> Sequence[str]:
    """Three values are two ends and a weight, as everywhere in Python, unless the user picks the ends."""
    third = columns[-1].type
    is_weighted = len(columns) == 3 and (pa.types.is_integer(third) or pa.types.is_floating(third))
    picked = request.options.src is not None or request.options.dst is not None
    return (*SIDES, "weight") if request.kind == "edges" and is_weighted and not picked else ()


def _array(array: np.ndarray, request: Request) -> tuple[pa.Table, tuple[str, ...]]:
    rows, width = array.shape
    notes: tuple[str, ...] = ()
    by_column = request.kind == "edges" and rows in (2, 3) and width > rows
    if request.kind == "edges" and array.shape in ((2, 2), (2, 3), (3, 3)):
        by_column = by_column and (array.dtype.kind != "f" or bool((array == np.round(array)).all()))
        unit = "column" if by_column else "row"
        notes = (
            f"The array has shape {array.shape}; each {unit} is taken as an edge. If not, transpose it.",
        )
    columns = [python_column(column) for column in (array if by_column else array.T)]
    return _unnamed(columns, _edge_names(columns, request) if columns else ()), notes


def _mapping(source: Mapping[Any, Any], request: Request) -> pa.Table:
    values = list(source.values())
    nested = bool(values) and all(
        isinstance(v, Collection) and not isinstance(v, str | bytes) for v in values
    )
    if not nested:
        if request.kind == "edges":  # a weight for each pair
            return _items([(*_pair(pair), weight) for pair, weight in source.items()], request)
        return _labelled(list(source), None if request.kind == "vertices" else values, request)
    is_even = len(set(map(len, values))) == 1 and not any(isinstance(v, Mapping | Set) for v in values)
    names = list(map(str, source))
    if request.kind == "edges":
        members = (member for value in values for member in value)
        is_even = is_even and (request.recognises(names) or not any(m in source for m in members))
    if is_even and (request.kind in ("edges", "vertices") or request.recognises(names)):
        return pa.Table.from_arrays([python_column(value) for value in values], names)
    if request.kind != "edges":  # the members of each community
        labels = [label for label, members in source.items() for _ in members]
        return _labelled([node for members in values for node in members], labels, request)
    raise InputError(
        "This dict is not a table of columns. If it lists each node's neighbours, pass networkx.Graph(it)."
    )


def _pair(pair: Any) -> Sequence[Any]:
    if not isinstance(pair, tuple) or len(pair) != 2:
        raise InputError(f"{shown(pair)} is not a pair of nodes. A dict of edges maps pairs to weights.")
    return pair


def _labelled(nodes: Sequence[Any], labels: Sequence[Any] | None, request: Request) -> pa.Table:
    """Nodes may be the tuples that `to_dict` gives: the parts of an id, then any side."""
    names = [*(request.parts or ["id"]), *["side"] * request.options.bipartite]
    if len(names) > 1 and all(isinstance(node, tuple) and len(node) == len(names) for node in nodes):
        columns = {name: id_column([node[place] for node in nodes]) for place, name in enumerate(names)}
    else:
        columns = {"id": id_column(nodes)}
    return pa.table(columns if labels is None else columns | {"community": id_column(labels)})


def _items(items: list[Any], request: Request) -> pa.Table:
    if items and all(isinstance(item, Mapping) for item in items):
        keys = dict.fromkeys(key for item in items for key in item)
        return pa.table({str(key): python_column([item.get(key) for item in items]) for key in keys})
    if items and all(hasattr(item, "_fields") for item in items):
        return _unnamed([python_column(cells) for cells in zip(*items, strict=True)], items[0]._fields)
    if request.kind == "edges":
        return _edges(items, request)
    if request.kind == "vertices":
        return _labelled(items, None, request)
    widths = {len(item) if isinstance(item, _ROWS) else None for item in items}
    if widths == {2}:
        return _labelled([item[0] for item in items], [item[1] for item in items], request)
    if widths == {3} and request.kind == "priors":
        return _unnamed([id_column(cells) for cells in zip(*items, strict=True)])
    if all(isinstance(item, (*_ROWS, Set)) for item in items):  # the members of each community
        labels = [label for label, members in enumerate(items) for _ in members]
        return _labelled([node for members in items for node in members], labels, request)
    return _labelled(range(len(items)), items, request)


def _edges(items: list[Any], request: Request) -> pa.Table:
    for number, item in enumerate(items, 1):
        if not isinstance(item, (*_ROWS, Set)) or len(item) < 2:
            raise InputError(f"Item {number:,} of the edges, {shown(item)}, is not a pair of nodes.")
    rows = list(map(tuple, items))
    widths = set(map(len, rows))
    if any(isinstance(row[-1], Mapping) for row in rows):  # as NetworkX gives edges with their data
        key = "weight" if request.options.weight is None else str(request.options.weight)
        data = [row[-1] if isinstance(row[-1], Mapping) else {} for row in rows]
        columns = [id_column([row[side] for row in rows]) for side in (0, 1)]
        weights = [python_column([one.get(key, 1) for one in data])] * any(key in one for one in data)
        return _unnamed(columns + weights, (*SIDES, *[key] * len(weights)))
    if widths == {2, 3}:
        rows = [(*row, 1)[:3] for row in rows]
    elif len(widths) > 1:
        raise InputError(
            f"The edges have from {min(widths)} to {max(widths)} values each. Give all the same."
        )
    columns = [id_column(cells) for cells in zip(*rows, strict=True)] or [pa.nulls(0, pa.int64())] * 2
    return _unnamed(columns, _edge_names(columns, request))
