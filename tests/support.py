"""Graphs for tests and benchmarks, read without commlib so that they can serve as oracles."""

import gzip
import lzma
import re
from pathlib import Path

import numpy as np
import pyarrow as pa

from commlib.api.engines.local import LocalEngine

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / "shared" / "data"


def public_pairs(name):
    """The distinct pairs of different nodes in a public graph, as an (edges, 2) array."""
    path = DATA / "graphs" / name
    with {".gz": gzip.open, ".xz": lzma.open}.get(path.suffix, open)(path, "rt") as file:
        lines = [line for line in file.read().splitlines() if not re.match("[#%a-z]", line)]
    if path.suffix == ".graph":
        rows = [(node, other) for node, line in enumerate(lines[1:], 1) for other in line.split()]
    else:
        rows = [line.replace(",", " ").split()[:2] for line in lines if line]
    pairs = np.sort(np.array(rows, dtype=np.int64), axis=1)
    packed = np.unique((pairs[:, 0] << 32 | pairs[:, 1])[pairs[:, 0] != pairs[:, 1]])
    return np.column_stack([packed >> 32, packed & 0xFFFFFFFF])


def shuffled(pairs, seed=0):
    """The same graph on ids 0..n-1 in random order: published files are often sorted by community."""
    ids, index = np.unique(pairs, return_inverse=True)
    return np.random.default_rng(seed).permutation(len(ids))[index.reshape(-1, 2)]


def edge_table(rows):
    """An Arrow edge table from (src, dst) or (src, dst, weight) rows."""
    columns = list(rows.T) if isinstance(rows, np.ndarray) else [list(c) for c in zip(*rows, strict=True)]
    return pa.table(
        dict(zip(("src", "dst", "weight"), columns or [pa.array([], pa.int64())] * 2, strict=False))
    )


def load_local(source, options=None):
    return LocalEngine().read_graph(source, options)
