"""Each objective's quality and best search by other means than commlib's, and the scores of linkage."""

import random

import igraph
import leidenalg
import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from sklearn.metrics.cluster import pair_confusion_matrix


def merged(edges, directed=False):
    """A frame of `src`, `dst` and `weight`, with each pair once."""
    frame = edges.to_pandas()
    if not directed:
        frame[["src", "dst"]] = np.sort(frame[["src", "dst"]], axis=1)
    if "weight" not in frame:
        return frame.drop_duplicates().assign(weight=1.0)
    return frame.groupby(["src", "dst"], as_index=False)["weight"].sum().query("weight != 0")


def quality(pairs, community, objective="modularity", resolution=1.0, directed=False):
    """By the definitions. A two-sided graph's modularity is the directed one."""
    first, second, weight = pairs["src"].map(community), pairs["dst"].map(community), pairs["weight"]
    if not len(weight):
        return 0.0
    expected = 0.0
    if objective == "cpm":
        sizes = pd.Series(community).value_counts()
        expected = (sizes * (sizes - 1)).sum() / (1 if directed else 2)
    for sign in (1, -1) if objective == "modularity" else ():
        if (part := (sign * weight).clip(lower=0)).sum():
            out, into = part.groupby(first).sum().align(part.groupby(second).sum(), fill_value=0)
            expected += sign * (out * into if directed else (out + into) ** 2 / 4).sum() / part.sum()
    return (weight[first == second].sum() - resolution * expected) / weight.abs().sum()


def peer_communities(pairs, seed, objective="modularity", resolution=1.0, directed=False):
    """leidenalg's, with a layer for each sign; or igraph's for CPM."""
    ids, ends = np.unique(pairs[["src", "dst"]], return_inverse=True)
    ends, weights = ends.reshape(-1, 2), pairs["weight"].to_numpy()
    if objective == "cpm":
        igraph.set_random_number_generator(random.Random(seed))
        found = igraph.Graph(len(ids), ends).community_leiden("CPM", weights, resolution)
        return dict(zip(ids.tolist(), found.membership, strict=True))
    signs = [sign for sign in (1, -1) if (sign * weights > 0).any()]
    layers = [
        leidenalg.RBConfigurationVertexPartition(
            igraph.Graph(len(ids), ends[sign * weights > 0], directed=directed),
            weights=abs(weights[sign * weights > 0]).tolist(),
            resolution_parameter=resolution,
        )
        for sign in signs
    ]
    optimiser = leidenalg.Optimiser()
    optimiser.set_rng_seed(seed)
    optimiser.optimise_partition_multiplex(layers, layer_weights=signs)
    return dict(zip(ids.tolist(), layers[0].membership, strict=True))


def split_apart(pairs, community):
    """Each part of a community that positive edges connect, as a community of its own."""
    ids = pd.Index(community)
    inner = pairs[(pairs["weight"] > 0) & (pairs["src"].map(community) == pairs["dst"].map(community))]
    ends = (ids.get_indexer(inner["src"]), ids.get_indexer(inner["dst"]))
    return dict(
        zip(
            community,
            connected_components(coo_array((inner["weight"], ends), (len(ids),) * 2))[1],
            strict=True,
        )
    )


def pairwise_f1(truth, found):
    (_, false), (missed, true) = pair_confusion_matrix(truth, found)
    return 2 * true / (2 * true + false + missed)


def best_components(src, dst, weight, truth):
    """The F1 of connected components at the threshold that suits the truth best."""

    def components(kept):
        return connected_components(coo_array((weight[kept], (src[kept], dst[kept])), (len(truth),) * 2))[1]

    thresholds = [*np.arange(1, 100) / 100, 0.995, 0.999, 0.9999]
    return max(pairwise_f1(truth, components(weight >= threshold)) for threshold in thresholds)
