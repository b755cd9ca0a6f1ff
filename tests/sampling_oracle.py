"""The sampling distances from their definitions in docs/sample.md, by NetworkX, igraph and SciPy."""

from collections import Counter, defaultdict

import igraph
import networkx as nx
import numpy as np
import pytest
from hypothesis import strategies as st
from scipy.stats import ks_2samp

from commlib.core.graph.build import from_pairs

_NODE = st.integers(-8, 8)
WEIGHTED_ROWS = st.lists(st.tuples(_NODE, _NODE, st.sampled_from([0.0, 0.5, 3.0])), min_size=1, max_size=40)


def as_graph(network):
    """commlib's form of a NetworkX graph on nodes 0..n-1."""
    ends = np.array(network.edges, np.int32).reshape(-1, 2)
    return from_pairs(len(network), ends[:, 0], ends[:, 1], duplicates="max")


def without_loops(network):
    network = nx.Graph(network)
    network.remove_edges_from(list(nx.selfloop_edges(network)))
    return network


def clustering_by_degree(network):
    found = defaultdict(list)
    for node, coefficient in nx.clustering(network).items():
        found[network.degree(node)].append(coefficient)
    return {degree: np.mean(coefficients) for degree, coefficients in found.items()}


def graphlet_counts(network, size):
    """Connected induced subgraphs, in igraph's order, which is that of commlib's motifs."""
    counts = np.array(
        igraph.Graph(edges=list(nx.convert_node_labels_to_integers(network).edges)).motifs_randesu(size)
    )
    return np.nan_to_num(counts[[2, 3] if size == 3 else [4, 6, 7, 8, 9, 10]])


def degree_distance(whole, part):
    degrees = [[degree for _, degree in network.degree] for network in (whole, part)]
    with np.errstate(all="ignore"):  # in the p-value, which goes unused
        return ks_2samp(*degrees, method="asymp").statistic


def clustering_distance(whole, part):
    wanted, found = clustering_by_degree(whole), clustering_by_degree(part)
    nodes = Counter(degree for _, degree in whole.degree if degree >= 2)
    gaps = sum(count * abs(wanted[degree] - found.get(degree, 0)) for degree, count in nodes.items())
    return gaps / max(nodes.total(), 1)


def graphlet_distance(whole, part):
    distances = []
    for size in (3, 4):
        wanted, found = graphlet_counts(whole, size), graphlet_counts(part, size)
        if wanted.any() and found.any():
            distances.append(np.abs(wanted / wanted.sum() - found / found.sum()).sum() / 2)
        else:
            distances.append(float(wanted.any() != found.any()))
    return np.mean(distances)


DISTANCES = {"degree": degree_distance, "clustering": clustering_distance, "graphlets": graphlet_distance}


def distance(network, members, weights=(1, 0, 0)):
    whole = without_loops(network)
    part = whole.subgraph(np.asarray(members).tolist()).copy()
    measures = zip(weights, DISTANCES.values(), strict=True)
    return sum(weight * measure(whole, part) for weight, measure in measures if weight)


def network_of(rows):
    """The graph that weighted rows mean: weights add up, and a row of weight zero is no edge."""
    network = nx.Graph()
    for src, dst, weight in rows:
        network.add_nodes_from([src, dst])
        if weight:
            network.add_edge(
                src, dst, weight=weight + network.get_edge_data(src, dst, {"weight": 0})["weight"]
            )
    return network


def check_sample(result, network, size, property="degree", connected=False, **_):
    """The result is the subgraph on `size` nodes, and its summary is true. Properties have equal weights."""
    members, summary = result.vertices.to_arrow()["id"].to_pylist(), result.summary
    assert len(set(members)) == len(members) == size == summary["sample_nodes"]
    part = network.subgraph(members)
    written = [tuple(row.values()) for row in result.edges.to_arrow().to_pylist()]
    assert sorted(written) == sorted(
        (*sorted(ends), weight) for *ends, weight in part.edges(data="weight", default=1)
    )
    assert summary["sample_edges"] == without_loops(part).number_of_edges()
    assert not connected or nx.is_connected(part)
    whole = without_loops(network)
    distances = {name: DISTANCES[name](whole, whole.subgraph(members).copy()) for name in property.split(",")}
    tolerance = 0.01 if summary["estimated"] else 1e-12
    assert summary["distances"] == pytest.approx(distances, abs=tolerance)
    assert summary["distance"] == pytest.approx(np.mean(list(distances.values())), abs=tolerance)
