"""What the page's script gets: each listed community's members, edges and neighbours, as compact JSON."""

import json

import numpy as np

from commlib.report.canvas import NAME_LENGTH, shortened
from commlib.report.explore.changes import Event
from commlib.report.explore.insides import Inside
from commlib.report.explore.neighbours import Neighbours
from commlib.report.overview import Overview

STRENGTHS = 9  # steps of an edge's weight, up to the heaviest in its drawing


def explorer_json(overview: Overview) -> str:
    """Safe inside a <script> element: with no `<` in it, no name can end that."""
    rows, changes = overview.shape.communities, overview.changes
    ranks = {row["community"]: rank for rank, row in enumerate(rows)}
    communities = [
        _without_the_usual(
            {"size": row["size"], "edges": row["edges"], "pieces": row["pieces"]}
            | _inside(inside, overview.scores.get("directed", False))
            | _neighbours(near, ranks)
            | ({} if changes is None else _origin(changes.origins[row["community"]]))
        )
        for row, inside, near in zip(rows, overview.insides, overview.neighbours, strict=True)
    ]
    kinds = {name: name in overview.scores for name in ("directed", "bipartite", "signed")}
    data = {**kinds, "communities": communities}
    return json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c")


def _without_the_usual(held: dict) -> dict:
    """The script fills these in. They hold for most of thousands of small communities."""
    members, edges = len(held["ids"]), len(held["ends"]) // 2
    usual = {"size": members, "best": members, "edges": edges, "among": edges, "pieces": 1}
    usual["borders"] = len(held["near"])
    return {name: value for name, value in held.items() if value != usual.get(name)}


def _text(name: object) -> str:
    return shortened(name, NAME_LENGTH)


def _rounded(weight: float) -> float:
    """To four digits unless it is a count, and with no `.0`."""
    if weight == int(weight) and abs(weight) < 1e15:
        return int(weight)
    return float(f"{weight:.4g}")


def _all_rounded(weights: np.ndarray) -> list:
    are_counts = (np.abs(weights) < 1e15).all() and (weights == np.round(weights)).all()
    return weights.astype(np.int64).tolist() if are_counts else list(map(_rounded, weights.tolist()))


def _inside(inside: Inside, is_directed: bool) -> dict:
    members, edges = inside.members, inside.edges
    held = {
        "ids": list(map(_text, members["id"].tolist())),
        **{name: _all_rounded(members[name]) for name in ("inner", "outer")},
        "best": inside.best,
        "ends": np.column_stack([edges["src"], edges["dst"]]).ravel().tolist(),
        "among": inside.edge_count,
    }
    if members["name"].any():
        held["names"] = [_text(name or "") for name in members["name"].tolist()]
    if not members["drawn"].all():
        held["drawn"] = np.flatnonzero(members["drawn"]).tolist()
    if is_directed:
        held["ways"] = "".join(map(str, edges["ways"].tolist()))
    weights = edges["weight"]
    if len(weights) and (weights.min() < 0 or weights.min() < weights.max()):
        steps = np.maximum(np.ceil(STRENGTHS * np.sqrt(np.abs(weights) / np.abs(weights).max())), 1)
        held["strengths"] = (np.sign(weights) * steps).astype(int).tolist()
    return held


def _neighbours(near: Neighbours, ranks: dict[object, int]) -> dict:
    """A listed neighbour goes by its rank, and another by its name and size."""
    rows = [
        [ranks.get(one.community, [_text(one.community), one.size]), _rounded(one.pull)]
        + [_rounded(one.push)] * (one.push > 0)
        for one in near.nearest
    ]
    return {"near": rows, "borders": near.total}


def _origin(origin: Event) -> dict:
    parts = [[None if name is None else _text(name), nodes] for name, nodes in origin.parts]
    return {"origins": parts, "sources": origin.part_count}
