"""Arrow tables as letters."""

import numpy as np
import pyarrow as pa

from commlib.io.values.arrays import whole
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel
from commlib.spark.graph.blocks import keys_of, send_by_key


def parcel_of(table: pa.Table) -> Parcel:
    return {name: whole(table[name]) for name in table.column_names}


def send(task: Task, blocks: int, topic: str, table: pa.Table, keys: np.ndarray) -> None:
    send_by_key(task, topic, parcel_of(table), keys, blocks, even_empty=False)


def send_by(task: Task, blocks: int, topic: str, table: pa.Table, column: str) -> None:
    """Rows that are equal in this column meet at one block."""
    if len(table):
        send(task, blocks, topic, table, keys_of(table[column], 0))


def received(task: Task, topic: str) -> pa.Table:
    return pa.concat_tables(pa.table(parcel) for parcel in task.stream(topic))


def totals(table: pa.Table, *keys: str) -> pa.Table:
    """The sums of `nodes`, and of `squares` if the table has them."""
    figures = [name for name in ("nodes", "squares") if name in table.column_names]
    sums = table.group_by(list(keys), use_threads=False).aggregate([(name, "sum") for name in figures])
    return sums.select([*keys, *(f"{name}_sum" for name in figures)]).rename_columns([*keys, *figures])
