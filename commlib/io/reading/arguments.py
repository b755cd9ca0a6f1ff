"""Settles what a Python caller's inputs are, once, before any of them is read."""

import os
import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from commlib.core.runtime.errors import InputError
from commlib.io.formats.memory import materialised
from commlib.io.formats.objects import is_library_graph, nodes_of
from commlib.io.rules.files import matches

_PATH = re.compile(
    r"(?:table|jdbc|file|s3[an]?|gs|abfss?|wasbs?|hdfs|dbfs|viewfs|oss):\S"
    r"|.*\.(?:csv|tsv|txt|jsonl?|parquet|orc|arrow|feather|xlsx)(?:\.\w{2,4})?$"
)


def adopted(inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs by name, in forms that can be read twice, and in which no list of names passes for paths."""
    found = {name: materialised(source) for name, source in inputs.items()}
    graph = found.get("graph")
    for name, source in found.items():
        if name == "graph" or not _is_flat(source) or _are_paths(source):
            continue
        if name != "vertices" and is_library_graph(graph):  # a label for each node, in the graph's order
            nodes = nodes_of(graph)
            if len(nodes) != len(source):
                raise InputError(
                    f"{name} has {len(source):,} labels, and the graph has {len(nodes):,} nodes."
                )
            found[name] = dict(zip(nodes, source, strict=True))
        elif not isinstance(source, np.ndarray):
            found[name] = np.array(source, object)
    return found


def _is_flat(source: Any) -> bool:
    if isinstance(source, np.ndarray):
        return source.ndim == 1 and source.dtype.kind not in "OV"
    return isinstance(source, list | tuple) and not any(
        isinstance(item, Collection) and not isinstance(item, str | bytes) for item in source
    )


def _are_paths(items: Any) -> bool:
    def is_path(item: Any) -> bool:
        if not isinstance(item, str):
            return isinstance(item, os.PathLike)
        return _PATH.match(item) is not None or ("\0" not in item and bool(matches(item)))

    return isinstance(items, list | tuple) and bool(items) and all(map(is_path, items))
