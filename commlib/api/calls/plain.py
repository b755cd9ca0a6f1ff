"""A labelling as Python's own containers."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from commlib.core.runtime.errors import InputError
from commlib.io.formats.objects import distinct_ids, is_library_graph, nodes_of
from commlib.io.values.ids import canonical, places_of


def communities_by_node(table: pa.Table, parts: Sequence[str], source: Any) -> dict[Any, Any]:
    """`parts` are the columns of an id. If `source` is a library's graph, the keys are its own nodes."""
    if not {*parts, "community"} <= set(table.column_names):
        raise InputError("this result is not a labelling of nodes: use to_pandas() or to_arrow()")
    if "final" in table.column_names:
        table = table.filter(table["final"])
    columns = [table[part].to_pylist() for part in parts]
    if is_library_graph(source) and len(table):
        own = nodes_of(source)
        places = places_of(table["id"], canonical(distinct_ids(own))).tolist()
        columns = [[own[at] if at >= 0 else node for at, node in zip(places, columns[0], strict=True)]]
    nodes = columns[0] if len(columns) == 1 else list(zip(*columns, strict=True))
    if "side" in table.column_names and len(set(nodes)) < len(nodes):
        nodes = list(zip(*columns, table["side"].to_pylist(), strict=True))
    return dict(zip(nodes, table["community"].to_pylist(), strict=True))


def as_sets(communities: dict[Any, Any]) -> list[set[Any]]:
    """Largest first; of equals, that of the earlier node."""
    members: dict[Any, set[Any]] = {}
    for node, community in communities.items():
        members.setdefault(community, set()).add(node)
    return sorted(members.values(), key=len, reverse=True)
