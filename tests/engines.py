"""`detect` on the local engine and on the simulated cluster, behind one call, and oracles for its result."""

from dataclasses import dataclass
from functools import partial

import networkx as nx
import pyarrow as pa
import pyarrow.compute as pc
from hypothesis import strategies as st

import commlib
from commlib.api.calls.results import TableResult
from commlib.api.detection.flow import Knowledge, detect_loaded
from commlib.api.detection.options import DetectOptions
from commlib.api.engines.interface import Labelling
from tests.simulated import SimulatedCluster, loaded, simulated_blocks
from tests.support import edge_table

ENGINES = ("local", "blocks")


@dataclass
class Detected:
    community: dict  # of a hierarchy, the first level
    summary: dict
    levels: dict | None = None
    rows: pa.Table | None = None

    def groups(self):
        groups = {}
        for node, community in self.community.items():
            groups.setdefault(community, set()).add(node)
        return list(groups.values())

    def table(self):
        return labelling(self.community)


def labelling(community, name="community"):
    return pa.table({"id": list(community), name: list(community.values())})


def at_level(rows, level):
    return rows.filter(pc.field("level") == level) if "level" in rows.column_names else rows


def detected(result):
    rows = result.to_arrow()
    columns = at_level(rows, 0).to_pydict()
    levels = dict(zip(columns["id"], columns["levels"], strict=True)) if "levels" in columns else None
    return Detected(dict(zip(columns["id"], columns["community"], strict=True)), result.summary, levels, rows)


def detect(engine, rows, *, previous=None, values=None, fixed=None, **options):
    """`previous` is a Detected or an Arrow table. `values`, for --one-per, and `fixed` are dicts."""
    edges = rows if isinstance(rows, pa.Table) else edge_table(rows)
    summary = previous.summary if isinstance(previous, Detected) else None
    if isinstance(previous, Detected):
        previous = previous.table() if previous.rows is None else previous.rows
    fixed = labelling(fixed) if fixed else None
    if engine == "blocks":
        start = None if previous is None else Labelling(at_level(previous, 0), summary or {})
        known = Knowledge(start, partial(at_level, previous), labelling(values) if values else None, fixed)
        return _on_blocks(edges, known, **options)
    for name in ("blocks", "local_edges", "cluster"):
        options.pop(name, None)
    if values:
        options |= {"vertices": labelling(values, "source"), "one_per": "source"}
    previous = previous if summary is None else TableResult(previous, summary)
    return detected(commlib.detect(edges, engine="local", previous=previous, fixed=fixed, **options))


def _on_blocks(edges, known, blocks=3, local_edges=1, seed=0, cluster=None, **options):
    """By default every level stays in blocks."""
    reading = ("directed", "bipartite", "min_weight", "duplicates")
    kind = {name: options.pop(name) for name in reading if name in options}
    kind["signed"] = options.pop("negative", None) == "keep"
    graph = simulated_blocks(edges, blocks, cluster=cluster or SimulatedCluster(), **kind)
    on_blocks = loaded(graph, seed=seed, local_edges=local_edges)
    rows, summary = detect_loaded(on_blocks.engine.place.options, on_blocks, DetectOptions(**options), known)
    found = detected(TableResult(rows.sort_by("id"), summary))
    tiers = len(summary.get("hierarchy", [0]))
    result = max(map(len, (found.levels or {0: [0]}).values())) + tiers - 1
    result += 2 * tiers * options.get("membership", 0)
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
