"""A named labelling as rows, with canonical ids."""

import numpy as np
import pyarrow as pa

from commlib.io.values.lists import lists_of
from commlib.spark.exchange.cluster import Mail, Rows
from commlib.spark.exchange.letters import Task
from commlib.spark.graph.blocks import IDS, Block, BlockGraph
from commlib.spark.graph.labels import own_labels


def labelling_rows(
    graph: BlockGraph,
    names: Mail,
    is_text: bool,
    table: pa.Array | None = None,
    finer: list[Mail] | None = None,
    fiedler: Mail | None = None,
) -> Rows:
    """`id` and `community`; `levels` from the `finer` names, `fiedler`, and `name` where there are any.

    Each block's own `labels` are the names, or their places in a `table`.
    """
    named, kind = graph.named, "string" if is_text else "int64"
    prefixes = None if finer is None else [f"level {place} " for place in range(len(finer))]

    def rows(task: Task, block: Block) -> pa.Table:
        def column(prefix: str) -> pa.Array:
            values = own_labels(task, prefix) if table is None else table.take(own_labels(task, prefix))
            return (pa.array(values) if isinstance(values, np.ndarray) else values).cast(kind)

        ids, columns = block.id_columns(named), {"community": column("")}
        if prefixes is not None:
            columns["levels"] = lists_of([*map(column, prefixes), columns["community"]])
        return pa.table({"id": ids.pop("id"), **columns, **dict(*task.inbox("fiedler")), **ids})

    sql = "string" if is_text else "long"
    schema = f"id {graph.layout.id_sql}, community {sql}" + f", levels array<{sql}>" * (finer is not None)
    schema += ", fiedler double" * (fiedler is not None) + ", name string" * named
    mail = [names.only("labels"), *([fiedler.only("fiedler")] if fiedler else [])]
    mail += [level.only("labels").prefixed(p) for level, p in zip(finer or (), prefixes or (), strict=True)]
    return graph.rows(rows, schema, *mail, topics=IDS)
