"""The blocks that `prepare` keeps in a graph folder, so that later jobs need not build them.

They are only a cache of the folder's tables, and are passed over unless they are sure to match those.
"""

import json
from dataclasses import replace
from typing import Any

from commlib.core.graph.csr import Kind
from commlib.core.graph.kinds import Merging
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice, progress
from commlib.io.values.composite import IdForm
from commlib.io.values.ids import IdType, is_text
from commlib.io.writing.files import Files
from commlib.io.writing.stored import BLOCKS
from commlib.spark.exchange import wire
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.on_spark import SparkCluster
from commlib.spark.graph.blocks import BlockGraph, Layout, held_blocks
from commlib.spark.graph.partition import graph_of, has_names
from commlib.spark.platform.files import files_for
from commlib.spark.platform.ids import is_text_column
from commlib.spark.platform.writing import NotShared, literal, write_parquet
from commlib.spark.reading.edges import EdgeFrame

VERSION = 2  # raise it when a block's topics or their encoding change
_NOTE = f"{BLOCKS}/_note.json"


def _facts(files: Files, folder: str, id_type: IdType | None, text: bool, kind: Kind, named: bool) -> Any:
    """What must be the same when the blocks are read as when they were written."""
    sides = id_type.sides if isinstance(id_type, IdForm) else ()
    return {
        "version": VERSION,
        "ids": [text, named, [[is_text(part.type) for part in side] for side in sides]],
        "kind": kind.summary,
        "files": {
            f"{table}/{name}": files.size(f"{folder}/{table}/{name}")
            for table in ("edges", "vertices", BLOCKS)
            for name in files.names(f"{folder}/{table}")
            if not name.startswith(("_", "."))
        },
    }


def store(graph: BlockGraph, files: Files, folder: str) -> None:
    """Adds the blocks to a graph folder whose tables are written."""
    layout = graph.layout
    try:
        write_parquet(graph.mail.letters, files, f"{folder}/{BLOCKS}")
    except NotShared:
        files.remove(f"{folder}/{BLOCKS}")
        return
    facts = _facts(files, folder, graph.id_type, layout.text, layout.kind, graph.named)
    note = {"facts": facts, "blocks": layout.blocks, "edges": layout.edges, "clashes": layout.clashes}
    files.write_text(f"{folder}/{_NOTE}", json.dumps(note))


def stored(cluster: SparkCluster, path: str, edges: EdgeFrame, blocks: int | None) -> BlockGraph | None:
    """The blocks of the graph folder whose rows are `edges`, if it has as many as are asked for."""
    text, kind = is_text_column(edges.rows, "src"), Merging.of(edges).kind
    try:
        files = files_for(cluster.spark, path)
        if not files.exists(f"{(folder := files.resolve(path))}/{_NOTE}"):
            return None
    except (InputError, OSError):  # a client of Spark Connect may not reach what its server does
        return None
    try:
        note = json.loads(files.read_text(f"{folder}/{_NOTE}"))
        if note["facts"] != _facts(files, folder, edges.id_type, text, kind, has_names(edges)):
            raise ValueError("its files have changed, or another release wrote them")
        if blocks not in (None, note["blocks"]):
            return None
        progress("loading blocks")
        sized = cluster.resized(note["blocks"], note["edges"])
        reader = cluster.spark.read.schema(wire.SCHEMA).options(
            ignoreMissingFiles=False, ignoreCorruptFiles=False
        )
        held = held_blocks(sized, Mail(reader.parquet(literal(files.spark_path(f"{folder}/{BLOCKS}")))))
    except Exception as failure:  # whatever is wrong with a cache, the tables still hold the graph
        reason = str(failure).strip().partition("\n")[0]
        notice(f"building blocks, since those in {path} cannot be used: {reason}")
        return None
    layout = Layout(note["blocks"], text=text, clashes=tuple(map(tuple, note["clashes"])), kind=kind)
    graph = graph_of(sized, held, layout, edges)
    return replace(graph, summary={**graph.summary, "skipped_rows": 0})
