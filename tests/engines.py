"""`detect` on the local engine and on the simulated cluster, behind one call, and oracles for its result."""

from dataclasses import dataclass
from types import SimpleNamespace
from unittest import mock

import networkx as nx
import pyarrow as pa
from hypothesis import strategies as st

import commlib
from commlib.api.calls.results import TableResult
from commlib.api.commands.detect_options import DetectOptions
from commlib.api.engines import detect_spark
from commlib.api.options.parsing import RunOptions
from tests.simulated import SimulatedCluster, by_id, simulated_blocks
from tests.support import edge_table

ENGINES = ("local", "blocks")


@dataclass
class Detected:
    community: dict
    summary: dict
    levels: dict | None = None

    def groups(self):
        groups = {}
        for node, community in self.community.items():
            groups.setdefault(community, set()).add(node)
        return list(groups.values())

    def table(self):
        return pa.table({"id": list(self.community), "community": list(self.community.values())})


def detected(result):
    columns = result.to_arrow().to_pydict()
    levels = dict(zip(columns["id"], columns["levels"], strict=True)) if "levels" in columns else None
    return Detected(dict(zip(columns["id"], columns["community"], strict=True)), result.summary, levels)


def detect(engine, rows, *, blocks=3, local_edges=1, seed=0, previous=None, cluster=None, **options):
    """`previous` is a Detected or an Arrow table. By default every level stays in blocks."""
    edges = rows if isinstance(rows, pa.Table) else edge_table(rows)
    summary = previous.summary if isinstance(previous, Detected) else None
    previous = previous.table() if isinstance(previous, Detected) else previous
    if engine == "local":
        if summary is not None:
            previous = TableResult(previous, summary)
        return detected(commlib.detect(edges, engine="local", seed=seed, previous=previous, **options))
    graph = simulated_blocks(edges, blocks, cluster=cluster or SimulatedCluster())
    run = SimpleNamespace(options=RunOptions(seed=seed, local_edges=local_edges))
    start = None if previous is None else SimpleNamespace(rows=previous, summary=summary)
    with (
        mock.patch.object(detect_spark, "labelling_rows", lambda graph, names, finer, _: (names, finer)),
        mock.patch.object(detect_spark, "is_text_column", lambda rows, name: rows[name].type == pa.string()),
    ):
        (names, finer), summary = detect_spark.detect_spark(run, graph, DetectOptions(**options), start)
    assert len(graph.cluster.ledger.held) == 2 + len(finer or ()), (
        "only the blocks and the result may stay held"
    )
    ids = sorted({*edges["src"].to_pylist(), *edges["dst"].to_pylist()})
    columns = [by_id(graph, mail).tolist() for mail in (*(finer or ()), names.mail)]
    levels = None if finer is None else dict(zip(ids, map(list, zip(*columns, strict=True)), strict=True))
    return Detected(dict(zip(ids, columns[-1], strict=True)), {**graph.summary, **summary}, levels)


def networkx_graph(rows):
    """By the graph rules: weights add up, an unweighted pair counts once, and weight zero is no edge."""
    graph = nx.Graph()
    for src, dst, *weight in rows.tolist() if hasattr(rows, "tolist") else rows:
        graph.add_nodes_from((src, dst))
        if not weight:
            graph.add_edge(src, dst, weight=1)
        elif weight[0]:
            graph.add_edge(
                src, dst, weight=weight[0] + graph.get_edge_data(src, dst, {"weight": 0})["weight"]
            )
    return graph


def assert_sound(found, rows, resolution=1.0):
    """Every node once, connected communities, and the modularity of these very labels."""
    graph, groups = networkx_graph(rows), found.groups()
    assert set(found.community) == set(graph)
    assert all(nx.is_connected(graph.subgraph(group)) for group in groups)
    assert found.summary["communities"] == len(groups)
    expected = nx.community.modularity(graph, groups, resolution=resolution) if graph.size() else 0
    assert abs(found.summary["modularity"] - expected) < 1e-9


def planted(groups=6, size=12, seed=0, inside=0.6, between=0.02):
    return list(nx.planted_partition_graph(groups, size, inside, between, seed=seed).edges)


def clique(nodes):
    return list(nx.complete_graph(nodes).edges)


def edge_rows(nodes=14, most=40):
    """Small multigraphs with loops, repeats and zero weights, or with no weights."""
    node, weight = st.integers(0, nodes - 1), st.sampled_from([0.0, 0.1, 0.2, 0.3, 1.0, 2.0, 1e3])
    sizes = {"min_size": 1, "max_size": most}
    return st.lists(st.tuples(node, node), **sizes) | st.lists(st.tuples(node, node, weight), **sizes)
