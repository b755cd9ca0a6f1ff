"""A named labelling as the rows that users get."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.graph.blocks import IDS, Block, BlockGraph
from commlib.spark.graph.labels import own_labels
from commlib.spark.platform.ids import restore


@dataclass(frozen=True)
class Names:
    """Each block's own `labels`: numbers, canonical ids, or places in a `table` of the user's names."""

    mail: Mail
    are_ids: bool = False
    table: pa.Array | None = None


def labelling_rows(
    graph: BlockGraph, names: Names, finer: list[Mail] | None = None, fiedler: Mail | None = None
) -> DataFrame:
    """`id` and `community`; `levels` from the `finer` names, `fiedler`, and `name` where there are any."""
    table, named, has_fiedler = names.table, graph.named, fiedler is not None
    is_text = (
        graph.layout.text if names.are_ids else table is not None and not pa.types.is_integer(table.type)
    )
    prefixes = [f"level {place} " for place in range(len(finer or ()))]

    def rows(task: Task, block: Block) -> pa.Table:
        def column(prefix: str) -> pa.Array:
            values = own_labels(task, prefix)
            values = values if table is None else table.take(values)
            return (pa.array(values) if isinstance(values, np.ndarray) else values).cast(
                "string" if is_text else "int64"
            )

        columns = {**block.id_columns(named), "community": column("")}
        columns |= {f"level_{place}": column(prefix) for place, prefix in enumerate(prefixes)}
        return pa.table({**columns, "fiedler": task.one("fiedler")["fiedler"]} if has_fiedler else columns)

    labelled = ["community", *(f"level_{place}" for place in range(len(prefixes)))]
    schema = [f"id {graph.layout.id_sql}", *["name string"] * named]
    schema += [f"{name} {'string' if is_text else 'long'}" for name in labelled] + [
        "fiedler double"
    ] * has_fiedler
    mail = [names.mail.only("labels"), *([fiedler.only("fiedler")] if fiedler else [])]
    mail += [
        level.only("labels").prefixed(prefix) for level, prefix in zip(finer or (), prefixes, strict=True)
    ]
    community, *levels = (restore(name, graph.id_type) if names.are_ids else F.col(name) for name in labelled)
    return graph.rows(rows, ", ".join(schema), *mail, topics=IDS).select(
        restore("id", graph.id_type).alias("id"),
        community.alias("community"),
        *([] if finer is None else [F.array(*levels, community).alias("levels")]),
        *["fiedler"] * has_fiedler,
        *["name"] * named,
    )
