"""A block's rows of the two tables: shuffled ids, with the sides, directions and signs of the plan's kind."""

from typing import NamedTuple

import numpy as np

from commlib.core.generate.plan import LEANING_STREAM, MARK_STREAM, Plan
from commlib.core.generate.wiring import Wiring
from commlib.core.runtime.draws import scrambled, stream, uniforms

RETURNED = 0.2  # the share of a directed graph's pairs that have an edge each way
WRONG_SIGNS = 0.1  # the share of edges that are negative inside a community, or positive between two
SEPARATION = 3.0  # between the mean scores of true and false pairs, in standard deviations
PROBABILITY_STEPS = 10**6  # rounding hides the last digits, in which processors differ

Columns = dict[str, np.ndarray]  # `weight` is of float64, and the others of int64


class Tally(NamedTuple):
    edges: int
    pairs: int  # of neighbours
    crossing: int  # edges that join two communities


def vertex_names(plan: Plan) -> list[str]:
    return ["id", *["side"] * (plan.sides == 2), "community", *["source"] * plan.has_records]


def edge_names(plan: Plan) -> list[str]:
    """Without a `weight`, every edge weighs 1."""
    return ["src", "dst", *["weight"] * (plan.kind in ("signed", "matches"))]


def vertex_rows(plan: Plan, wiring: Wiring, first_community: int) -> Columns:
    """`side` is 0 for `src` and 1 for `dst`."""
    columns = {"id": plan.ids(wiring.ranks), "community": wiring.communities + first_community}
    if plan.sides == 2:
        columns["side"] = np.arange(len(wiring.ranks)) % 2
    if wiring.sources is not None:
        columns["source"] = wiring.sources
    return columns


def edge_rows(plan: Plan, block: int, wiring: Wiring) -> tuple[Columns, Tally]:
    pairs, state = len(wiring.ends), stream(plan.seed, MARK_STREAM, block)
    tally, inside = Tally(pairs, pairs, wiring.crossing), pairs - wiring.crossing
    places = wiring.ends // plan.blocks
    ids = plan.ids(wiring.ranks)[places % len(wiring.ranks)]
    ids[inside:, 1] = plan.ids(wiring.ends[inside:, 1])  # only these can lie in another block
    if plan.kind == "directed":
        one, other = _leanings(plan, ids).T
        forward = uniforms(state, pairs) * (one * (1 - other) + other * (1 - one)) < one * (1 - other)
        returned = uniforms(state, pairs) < RETURNED
        ids = np.concatenate((ids[forward | returned], ids[~forward | returned, ::-1]))
        tally = Tally(len(ids), pairs, wiring.crossing + int(returned[inside:].sum()))
        return {"src": ids[:, 0], "dst": ids[:, 1]}, tally
    forward = places[:, 0] % 2 == 0 if plan.sides == 2 else ids[:, 0] < ids[:, 1]
    columns = {"src": np.where(forward, *ids.T), "dst": np.where(~forward, *ids.T)}
    if plan.kind == "signed":
        columns["weight"] = np.where(uniforms(state, pairs) < WRONG_SIGNS, -1.0, 1.0)
        columns["weight"][inside:] *= -1
    if plan.kind == "matches":
        columns["weight"] = _match_probabilities(np.arange(pairs) < inside, plan.mixing, state)
    return columns, tally


def _match_probabilities(is_true: np.ndarray, false_share: float, state: np.ndarray) -> np.ndarray:
    """Each pair draws a normal score, and Bayes' rule turns it into the chance that the pair is true."""
    radii = np.sqrt(-2 * np.log1p(-uniforms(state, len(is_true))))
    scores = radii * np.cos(2 * np.pi * uniforms(state, len(is_true))) + SEPARATION * (is_true - 0.5)
    support = (1 - false_share) * np.exp(SEPARATION * scores)
    return np.ceil(PROBABILITY_STEPS * (support / (support + false_share))) / PROBABILITY_STEPS


def _leanings(plan: Plan, ids: np.ndarray) -> np.ndarray:
    """How much each node would rather send than receive, from 0 to 1. Any block can tell it from the id."""
    words = scrambled(ids.ravel().astype(np.uint64) + stream(plan.seed, LEANING_STREAM))
    return ((words >> np.uint64(11)) * 2.0**-53).reshape(ids.shape)
