"""Parquet in and out for the single-machine peers, which number their nodes from 0."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq


def read_ends(path):
    """The ids, and the edges' ends as places among them. Integer ids are dense, so they cost nothing."""
    table = pq.read_table(path, columns=["src", "dst"])
    if pa.types.is_integer(table["src"].type):
        src, dst = table["src"].to_numpy(), table["dst"].to_numpy()
        return np.arange(max(src.max(), dst.max()) + 1), src, dst
    coded = pa.chunked_array(table["src"].chunks + table["dst"].chunks).dictionary_encode().combine_chunks()
    return coded.dictionary, *np.split(coded.indices.to_numpy().astype(np.int64), 2)


def write_labels(path, ids, communities):
    pq.write_table(pa.table({"id": ids, "community": np.asarray(communities, np.int64)}), path)
