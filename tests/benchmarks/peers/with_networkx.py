"""NetworkX's Louvain. A text edge list goes to CSV, so that the script imports nothing else."""

import json
import sys
import time
from pathlib import Path

import networkx


def main(_method, source, output):
    if source.endswith(".txt"):
        graph = networkx.read_edgelist(source, nodetype=int)
    else:
        import pyarrow.parquet as pq

        graph = networkx.Graph(
            zip(*pq.read_table(source, columns=["src", "dst"]).to_pydict().values(), strict=True)
        )
    began = time.perf_counter()
    found = networkx.community.louvain_communities(graph, seed=0)
    seconds = time.perf_counter() - began
    rows = [(node, community) for community, members in enumerate(found) for node in members]
    if output.endswith(".csv"):
        Path(output).write_text("id,community\n" + "".join(f"{node},{label}\n" for node, label in rows))
    else:
        from tests.benchmarks.peers.tables import write_labels

        write_labels(output, *map(list, zip(*rows, strict=True)))
    print(json.dumps({"search_seconds": seconds}))


if __name__ == "__main__":
    main(*sys.argv[1:])
