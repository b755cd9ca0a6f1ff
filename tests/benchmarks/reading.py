"""Times the local readers on one edge table as CSV and as Parquet, beside pyarrow's own readers."""

import argparse
import time

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from commlib.io.reading.edges import read_edges
from tests.benchmarks.harness import cached, count, print_table


def random_edges(edges, weighted):
    draw = np.random.default_rng(0)
    columns = {end: draw.integers(edges // 10, size=edges) for end in ("src", "dst")}
    return pa.table(columns | ({"weight": draw.integers(1, 1000, edges) / 100} if weighted else {}))


def fastest(read, path, repeats):
    def seconds():
        began = time.perf_counter()
        read(path)
        return time.perf_counter() - began

    return min(seconds() for _ in range(repeats))


def compare(edges, weighted, repeats):
    stem = f"random-{edges}{'-weighted' if weighted else ''}"
    text = cached(f"{stem}.csv", lambda path: pa.csv.write_csv(random_edges(edges, weighted), path))
    parquet = cached(f"{stem}.parquet", lambda path: pq.write_table(random_edges(edges, weighted), path))
    arrow_csv, arrow_parquet = (
        fastest(pa.csv.read_csv, text, repeats),
        fastest(pq.read_table, parquet, repeats),
    )
    own_csv, own_parquet = fastest(read_edges, text, repeats), fastest(read_edges, parquet, repeats)
    figures = (arrow_csv, own_csv, arrow_parquet, own_parquet, own_csv / (arrow_csv + own_parquet))
    return [edges, "yes" if weighted else "no", *(f"{figure:.2f}" for figure in figures)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=count, default="10m")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    seconds = [f"{reader} {format} (s)" for format in ("CSV", "Parquet") for reader in ("pyarrow", "commlib")]
    print_table(
        ["Edges", "Weights", *seconds, "commlib CSV / (pyarrow CSV + commlib Parquet)"],
        (compare(options.edges, weighted, options.repeats) for weighted in (False, True)),
    )


if __name__ == "__main__":
    main()
