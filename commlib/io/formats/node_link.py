"""JSON documents that list a graph's nodes and its links, as NetworkX, D3 and Cytoscape write them."""

import json
from typing import Any

import pyarrow as pa

from commlib.io.formats.objects import as_text, python_column
from commlib.io.rules.direction import mode_column
from commlib.io.values.arrays import TEXT

_ENDS = ("source", "target")


def unwrapped(document: dict[str, Any]) -> dict[str, Any]:
    """The document with `nodes` and `edges` at its top, and each item's fields at the item's."""
    inner = next(
        (v for k in ("elements", "graph") if isinstance(v := document.get(k), dict) and "nodes" in v), {}
    )
    found = {**document, **inner}
    nodes, edges = found.get("nodes"), found.get("edges", found.get("links"))
    if "elements" in document:
        nodes, edges = (
            [item.get("data", item) if isinstance(item, dict) else item for item in items]
            if isinstance(items, list)
            else items
            for items in (nodes, edges)
        )
    return {**found, "nodes": nodes, "edges": edges}


def _id(node: Any) -> Any:
    node = node.get("id", node.get("name", node.get("label"))) if isinstance(node, dict) else node
    return json.dumps(node) if isinstance(node, list) else node


def linked(
    name: str, nodes: list[Any], links: list[Any]
) -> tuple[list[Any], pa.Table | None, tuple[str, ...]]:
    """The links with ids for their ends, the declared nodes, and what was assumed."""
    ids, notes = list(map(_id, nodes)), tuple[str, ...]()
    usable = all(isinstance(node, str | int) for node in ids)
    if all(isinstance(link, dict) and link.keys() >= set(_ENDS) for link in links):
        links = [link | {end: _id(link[end]) for end in _ENDS} for link in links]
        ends = [link[end] for link in links for end in _ENDS]
        named = set(map(as_text, ends))
        places = {str(place): node for place, node in enumerate(ids)}
        if ends and named <= places.keys() and not (usable and named <= set(map(str, ids))):
            if usable and len(set(ids)) == len(ids):
                links = [link | {end: places[str(as_text(link[end]))] for end in _ENDS} for link in links]
                if any(isinstance(node, int) for node in ids):
                    notes = (f"{name}: the ends of its links are taken as positions in its list of nodes.",)
            else:
                ids, usable = list(range(len(nodes))), True
    return links, _node_table(nodes, ids) if usable and nodes else None, notes


def _node_table(nodes: list[Any], ids: list[Any]) -> pa.Table:
    fields = [node if isinstance(node, dict) else {} for node in nodes]
    columns = {"id": python_column(ids)}
    names = [node.get("name", node.get("label")) for node in fields]
    if any(names) and (names != ids or "id" in fields[0]):
        columns["name"] = python_column([None if name is None else str(name) for name in names]).cast(TEXT)
    return pa.table(columns | mode_column([node.get("bipartite") for node in fields]))
