"""The sampling distances from their definitions in docs/sample.md, by NetworkX, igraph and SciPy."""

from collections import Counter, defaultdict

import igraph
import networkx as nx
import numpy as np
from scipy.stats import ks_2samp

from commlib.core.build import from_pairs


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
