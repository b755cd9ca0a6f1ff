"""The first pass over an edge table: rows become parcels of keys, which are routed to their blocks."""

import numpy as np
import pyarrow as pa

from commlib.core.graph.build import to_pairs
from commlib.core.graph.groups import lift
from commlib.core.graph.kinds import Merging, built
from commlib.core.runtime.hashing import factorize, mix
from commlib.core.runtime.packing import narrowed
from commlib.io.values.arrays import TEXT, to_numpy, whole
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.parcels import Parcel, joined, picked, stacked
from commlib.spark.graph.blocks import Layout, keys_of, send_by_key

SKETCH = 1024  # pair hashes that estimate the number of distinct edges, to about 3%
_CHECK_SALT = -1


def distinct_texts(keys: np.ndarray, texts: pa.Array) -> Parcel:
    """One text for each key. Where different texts share a key both stay, for their block to find."""
    codes, distinct = factorize(keys)
    checks, rows = keys_of(texts, _CHECK_SALT), lift(np.arange(len(keys)), codes, len(distinct))
    rows = np.concatenate([rows, np.flatnonzero(checks != checks[rows][codes])])
    return picked({"keys": keys, "ids": texts}, rows)


def edge_parcels(rows: pa.Table, layout: Layout) -> dict[str, Parcel]:
    """By topic: `pairs`, the `nodes` of rows that weigh nothing, `texts`, and the count of `skipped` rows."""
    skipped = rows["src"].null_count
    rows = rows.filter(rows["src"].is_valid()) if skipped else rows
    parcels: dict[str, Parcel] = {"skipped": {"rows": skipped}} if skipped else {}
    if layout.text:
        texts = whole(
            pa.chunked_array([*rows["src"].chunks, *rows["dst"].chunks], rows["src"].type).cast(TEXT)
        )
        keys = layout.keys_of(texts)
        parcels["texts"] = distinct_texts(keys, texts)
        pairs = {"src": keys[: len(rows)], "dst": keys[len(rows) :]}
    else:
        pairs = {"src": to_numpy(rows["src"]), "dst": to_numpy(rows["dst"])}
    if "weight" in rows.column_names:
        pairs["weight"] = to_numpy(rows["weight"])
        # Beside negative weights, a zero may be a pair's greatest.
        if not layout.kind.signed and (nothing := pairs["weight"] == 0).any():
            parcels["nodes"] = {"nodes": np.concatenate([pairs["src"][nothing], pairs["dst"][nothing]])}
            pairs = picked(pairs, np.flatnonzero(~nothing))
    return {**parcels, "pairs": pairs}


def vertex_parcels(rows: pa.Table, layout: Layout) -> dict[str, Parcel]:
    rows = rows.filter(rows["id"].is_valid()) if rows["id"].null_count else rows
    keys = layout.keys_of(rows["id"])
    parcels = {"nodes": {"nodes": keys}}
    if layout.text:
        parcels["texts"] = {"keys": keys, "ids": whole(rows["id"].cast(TEXT))}
    if "name" in rows.column_names:
        parcels["names"] = {"keys": keys, "names": whole(rows["name"].cast(TEXT))}
    return parcels


def route(task: Task, parcels: dict[str, Parcel], layout: Layout) -> None:
    """Every block gets a letter, even an empty one, so that every block comes to exist."""
    for topic, parcel in parcels.items():
        if topic == "skipped":
            task.send(0, topic, parcel)
        elif topic == "pairs":
            _route_pairs(task, parcel, layout.blocks, layout.kind.is_oriented)
        else:
            keys = parcel["nodes" if topic == "nodes" else "keys"]
            layout.send(task, "arcs" if topic == "nodes" else topic, parcel, keys)


def _route_pairs(task: Task, pairs: Parcel, blocks: int, is_oriented: bool) -> None:
    pairs = {name: narrowed(column) for name, column in pairs.items()}  # before they are copied
    backward = {**pairs, "src": pairs["dst"], "dst": pairs["src"]}
    if is_oriented:
        never = np.zeros(len(pairs["src"]), bool)
        pairs, backward = {**pairs, "inward": never}, {**backward, "inward": ~never}
    if (loops := pairs["src"] == pairs["dst"]).any():
        backward = picked(backward, np.flatnonzero(~loops))
    arcs = stacked([pairs, backward])
    send_by_key(task, "arcs", arcs, arcs["src"], blocks)


def pair_hashes(pairs: Parcel) -> np.ndarray:
    """The same for both directions of a pair."""
    return mix(mix(np.minimum(pairs["src"], pairs["dst"]), 1) + np.maximum(pairs["src"], pairs["dst"]), 2)


def sketch(hashes: np.ndarray) -> np.ndarray:
    """The least distinct hashes. Sketches merge by being sketched again, whatever the split or repeats."""
    if len(hashes) > 4 * SKETCH:  # hashes are even, so unless most repeat, the least lie under this bound
        least = np.unique(hashes[hashes < 2 * SKETCH * 2**64 // len(hashes) - 2**63])
        if len(least) >= SKETCH:
            return least[:SKETCH]
    return np.sort(factorize(hashes)[1])[:SKETCH]


def estimated_pairs(least_hashes: np.ndarray) -> int:
    if len(least_hashes) < SKETCH:
        return len(least_hashes)
    return (SKETCH - 1) * 2**64 // (int(least_hashes[-1]) + 2**63 + 1)


def merged_pairs(parcels: list[Parcel], merging: Merging) -> dict[str, Parcel]:
    """Each edge once, and `nodes` if some may have lost theirs. The parcels hold all of a pair's rows."""
    codes, keys = factorize(np.concatenate([joined(parcels, "src"), joined(parcels, "dst")]))
    weight = joined(parcels, "weight") if "weight" in parcels[0] else None
    src, dst = np.split(codes, 2)
    src, dst, weight = to_pairs(built(len(keys), src, dst, weight, merging))
    pairs = {"src": keys[src], "dst": keys[dst], "weight": weight}
    return {"pairs": pairs, **({"nodes": {"nodes": keys}} if merging.drops_pairs else {})}
