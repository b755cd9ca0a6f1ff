"""Labellings for tests, and their scores by scikit-learn and NetworkX."""

from statistics import harmonic_mean, mean

import networkx as nx
import pyarrow as pa
from hypothesis import strategies as st
from sklearn import metrics


def labellings(nodes):
    """Labels for this many nodes: constant, all different, or anything between."""
    mixed = st.integers(2, nodes + 1).flatmap(
        lambda kinds: st.lists(st.integers(0, kinds - 1), min_size=nodes, max_size=nodes)
    )
    return st.one_of(mixed, st.sampled_from([[7] * nodes, list(range(nodes))]))


def label_pairs():
    return st.integers(1, 40).flatmap(lambda nodes: st.tuples(labellings(nodes), labellings(nodes)))


@st.composite
def labelled_graphs(draw):
    """Weighted rows with loops and repeats, in which every node appears, and a label for each node."""
    nodes = draw(st.integers(2, 25))
    node, weight = st.integers(0, nodes - 1), st.sampled_from([0.1, 0.3, 1.0, 2.5, 1e3])
    rows = draw(st.lists(st.tuples(node, node, weight), min_size=1, max_size=80))
    return rows + [(node, node, 0.0) for node in range(nodes)], draw(labellings(nodes))


def label_table(labels, ids=None):
    return pa.table({"id": list(range(len(labels))) if ids is None else ids, "community": labels})


def sklearn_scores(found, true, average="arithmetic"):
    homogeneity, completeness, _ = metrics.homogeneity_completeness_v_measure(true, found)
    scores = {
        "nmi": metrics.normalized_mutual_info_score(true, found, average_method=average),
        "ami": metrics.adjusted_mutual_info_score(true, found, average_method=average),
        "ari": metrics.adjusted_rand_score(true, found),
        "homogeneity": homogeneity,
        "completeness": completeness,
    }
    singletons = [len(set(labels)) == len(labels) for labels in (found, true)]
    if all(singletons) or (any(singletons) and average == "min"):
        del scores["ami"]  # 0/0, for which scikit-learn gives the ratio of two rounding errors
    return scores


def linkage_by_definition(found, true):
    """Pairs counted by scikit-learn, and B-cubed node by node."""
    (_, wrong), (missed, right) = metrics.pair_confusion_matrix(true, found).tolist()
    groups = groups_of(found), groups_of(true)
    sides = [(groups[0][ours], groups[1][theirs]) for ours, theirs in zip(found, true, strict=True)]
    precision, recall = (mean(len(pair[0] & pair[1]) / len(pair[side]) for pair in sides) for side in (0, 1))
    pairwise = [right / (right + errors) if right + errors else 1 for errors in (wrong, missed)]
    return {
        f"{kind}_{name}": value
        for kind, scores in (("pairwise", pairwise), ("bcubed", [precision, recall]))
        for name, value in zip(("precision", "recall", "f1"), [*scores, harmonic_mean(scores)], strict=True)
    }


def networkx_graph(rows):
    graph = nx.Graph()
    for src, dst, *rest in rows:
        graph.add_nodes_from([src, dst])
        if weight := rest[0] if rest else 1:
            graph.add_edge(src, dst, weight=graph.get_edge_data(src, dst, {"weight": 0})["weight"] + weight)
    return graph


def groups_of(labels):
    groups = {}
    for node, label in labels.items() if isinstance(labels, dict) else enumerate(labels):
        groups.setdefault(label, set()).add(node)
    return groups


def networkx_scores(graph, labels, resolution=1):
    groups = groups_of(labels).values()
    return {
        **dict.fromkeys(
            ["modularity", "quality"], nx.community.modularity(graph, groups, resolution=resolution)
        ),
        "coverage": sum(graph.subgraph(group).size("weight") for group in groups) / graph.size("weight"),
        "disconnected": sum(not nx.is_connected(graph.subgraph(group)) for group in groups),
        "communities": len(groups),
    }


def networkx_row(graph, group):
    """A community's row of evaluate's table."""
    inside, rest = graph.subgraph(group), set(graph) - group
    edges = inside.number_of_edges() - nx.number_of_selfloops(inside)
    smaller = min(nx.volume(graph, side, "weight") for side in (group, rest))
    return {
        "size": len(group),
        "edges": edges,
        "inner_weight": inside.size("weight"),
        "cut_weight": nx.cut_size(graph, group, rest, "weight"),
        "density": 2 * edges / (len(group) * (len(group) - 1)) if len(group) > 1 else None,
        "conductance": nx.conductance(graph, group, rest, "weight") if smaller else None,
        "pieces": nx.number_connected_components(inside),
    }
