"""`detect` on the local engine and on the simulated cluster, behind one call, and oracles for its result."""

from dataclasses import dataclass

import networkx as nx
import pyarrow as pa
from hypothesis import strategies as st

import commlib
from commlib.api.calls.results import TableResult
from commlib.api.detection.flow import detect_loaded
from commlib.api.detection.options import DetectOptions
from commlib.api.engines.interface import Labelling
from tests.simulated import SimulatedCluster, loaded, simulated_blocks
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
    kind = {
        name: options.pop(name)
        for name in ("directed", "bipartite", "min_weight", "duplicates")
        if name in options
    }
    kind["signed"] = options.pop("negative", None) == "keep"
    graph = simulated_blocks(edges, blocks, cluster=cluster or SimulatedCluster(), **kind)
    on_blocks = loaded(graph, seed=seed, local_edges=local_edges)
    start = None if previous is None else Labelling(previous, summary or {})
    rows, summary = detect_loaded(on_blocks.engine.place.options, on_blocks, DetectOptions(**options), start)
    found = detected(TableResult(rows.sort_by("id"), summary))
    result = max(map(len, (found.levels or {0: [0]}).values()))
    assert len(graph.cluster.held) == 1 + result, "only the blocks and the result may stay held"
    return found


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
