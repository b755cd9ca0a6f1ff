"""Graphs of shapes that `commlib generate` does not make, as simple graphs with ids and rows shuffled."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.spatial import cKDTree

from tests.benchmarks import harness


def planted(edges, random):
    """Groups of 100 to 3,000 nodes, with 0.4 of the edges between any two nodes."""
    nodes, count = edges // 10, round(1.05 * edges)
    ends = np.unique(np.minimum(np.cumsum(100 * 30 ** random.random(nodes // 100)), nodes).astype(int))
    src = random.integers(nodes, size=count)
    group = np.searchsorted(ends, src, "right")
    inside = random.integers(np.r_[0, ends][group], ends[group])
    return src, np.where(random.random(count) < 0.4, random.integers(nodes, size=count), inside)


def rmat(edges, random):
    """Graph500's generator: heavy hubs, and levels that hardly shrink."""
    src, dst = np.zeros((2, round(1.05 * edges)), np.int64)
    for _ in range(round(np.log2(edges / 10))):
        quarter = np.searchsorted(np.cumsum([0.57, 0.19, 0.19]), random.random(len(src)))
        src, dst = 2 * src + quarter // 2, 2 * dst + quarter % 2
    return src, dst


def neighbours(edges, random):
    """The 10 nearest of each of many points in a cube, as in a graph made from embeddings."""
    points = random.random((round(0.17 * edges), 3))
    nearest = cKDTree(points).query(points, 11, workers=-1)[1][:, 1:]
    return np.repeat(np.arange(len(points)), 10), nearest.ravel()


def stored(name, edges):
    def make(path):
        random = np.random.default_rng(0)
        src, dst = {"planted": planted, "rmat": rmat, "neighbours": neighbours}[name](edges, random)
        pairs = random.permutation(np.unique((np.minimum(src, dst) << 32 | np.maximum(src, dst))[src != dst]))
        ids = random.permutation(max(src.max(), dst.max()) + 1)
        pq.write_table(pa.table({"src": ids[pairs >> 32], "dst": ids[pairs & 0xFFFFFFFF]}), path)

    return harness.cached(f"{name}-{edges}.parquet", make)
