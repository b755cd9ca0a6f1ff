"""Local moving on the blocks, in supersteps.

A block sweeps its own nodes in turn, seeing its own moves at once and other blocks' as of the last superstep.
Neighbours that move together can undo each other's gain, so only a share of the nodes takes a turn. Each
superstep also scores the state that it starts from: if the one before did harm, it is taken back and the
share is halved.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import partial

import numpy as np

from commlib.core.graph.boundary import stirred
from commlib.core.louvain.moves import Rules, board_of, visiting_order
from commlib.core.louvain.sweep import scratch_for
from commlib.core.runtime.hashing import mix, uniform
from commlib.core.runtime.progress import progress
from commlib.spark.exchange.cluster import Mail
from commlib.spark.exchange.letters import Task
from commlib.spark.graph.blocks import ARCS, Block, BlockGraph
from commlib.spark.graph.labels import (
    View,
    block_quality,
    delivered,
    delivered_alone,
    emit,
    quality,
    singletons,
    view,
)
from commlib.spark.louvain import admission

SHARE = 0.7
_TINY = 1000  # nodes
# Faint groups take long to form, and contracting them half formed fixes their mistakes. The sign is that this
# share of the first superstep's moves is still being made. Public graphs are under 0.26 by then.
_UNSETTLED = 0.4
# While this share of the nodes moves, a superstep pays by shrinking the next level, whatever it gains.
_MERGING = 0.1
# Super-nodes in different blocks may all join the same small one, and no later move parts them. So a coarse
# level's last superstep is scored too, if it moved this share of them.
_CROWD = 0.01


@dataclass(frozen=True)
class Phase:
    """A run of supersteps on one level."""

    rules: Rules
    supersteps: int  # at most
    salt: int
    title: str = "moving"
    level: int = 0
    settled_modularity: float = 0.0  # of the super-nodes that are set aside
    overtime: int = 0  # further supersteps, if the level is far from settled after those
    merges: bool = False  # whether it starts from lone nodes, and a contraction follows


@dataclass(frozen=True)
class Moved:
    labelling: Mail  # held
    supersteps: int
    modularity: float  # of the last state that was scored: the last superstep's gain is not in it


@dataclass(frozen=True)
class Stride:
    """How far a phase has got. With the labelling before that superstep, it is enough to go on from."""

    superstep: int = 1
    share: float = SHARE
    gained: float = 0.0
    first_moves: int = 0


def _superstep(
    rules: Rules, share: float, is_first: bool, visible: int, salts: tuple[int, int], task: Task, block: Block
) -> None:
    graph, own = block.graph, len(block.keys)
    # Spare communities take the nodes that leave to be alone.
    seen = view(task, block, mix(np.arange(own), *salts, block.number), visible)
    score = block_quality(block, seen, rules.objective)
    awake = (
        np.ones(own, bool) if is_first else stirred(graph, seen.codes, seen.moved, task.one("awake")["awake"])
    )
    turns = uniform(block.keys, *salts) < share
    order = visiting_order(own, np.random.default_rng([*salts, block.number]))
    before, precedence, marked = (
        seen.labels[seen.codes[:own]],
        _precedence(seen, own, salts),
        np.zeros(own, bool),
    )
    # The sweep changes the view in place: beside a hub, copies would double the task's memory.
    limited = admission.limited_tallies(rules, graph.kind)
    tallies = seen.tallies | {name: seen.tallies[name].copy() for name in limited}
    board = board_of(graph, block.sizes, rules, seen.codes, tallies)
    gain = board.sweep_in_turn(scratch_for(board.state), order[(awake & turns)[order]], marked, precedence)
    labels = seen.labels[seen.codes[:own]]
    moved = labels != before
    awake = (awake & ~turns) | (marked & ~moved)
    figures = {
        "modularity": score,
        "gain": 2 * gain / graph.total if gain else 0.0,
        "moves": moved.sum(),
        "awake": awake.sum(),
        "visible": len(seen.labels) - own,
    }
    if not limited:
        emit(task, block, labels, moved, awake=awake)
        task.report(**figures)
    else:
        held = {name: seen.tallies[name][seen.codes[:own]] for name in limited}
        admission.apply(task, block, before, labels, held, {"awake_nodes": awake, **figures})


def _precedence(seen: View, own: int, salts: tuple[int, int]) -> np.ndarray:
    """Positive only for lone ghosts. One whose number is over the share is at rest, so safe to join."""
    precedence, own_codes = uniform(seen.labels, *salts), seen.codes[:own]
    of_own = precedence[own_codes]
    precedence -= seen.tallies["members"] != 1
    precedence[own_codes] = -of_own
    return precedence


def move_nodes(
    graph: BlockGraph,
    start: Mail | None,
    phase: Phase,
    stride: Stride | None = None,
    reached: Callable[[Mail, Stride], None] = lambda labelling, stride: None,
) -> Moved:
    """Improves `start`, which is not freed, or lone nodes. `reached` hears of each good labelling."""
    cluster, rules = graph.cluster, phase.rules
    first, share, gained, first_moves = astuple(stride or Stride())
    state, best, best_score = start, start, -np.inf
    for superstep in range(first, phase.supersteps + phase.overtime + 1):
        visible = state.total("visible") // graph.blocks if state else 0  # communities that a block last saw
        work = partial(
            _superstep, rules, share, first == 1 and state is start, visible, (phase.salt, superstep)
        )
        if state is None:
            mail = graph.step(work, delivered_alone(graph), topics=(*ARCS, "ghosts"))
        else:
            mail = graph.step(work, delivered(graph, state), topics=ARCS)
        is_limited = admission.limited_tallies(rules, graph.layout.kind)
        following = cluster.hold(admission.decide(graph, mail, rules.max_size) if is_limited else mail)
        score, gain, moves, awake = map(following.total, ("modularity", "gain", "moves", "awake"))
        shown = float(score + phase.settled_modularity)
        progress(phase.title, level=phase.level, superstep=superstep, moves=moves, modularity=shown)
        if score < best_score:
            dropped, state, share = [state, following], best, share / 2
        else:
            dropped, best, best_score, state = [best], state, score, following
            if best is not None and best is not start:
                reached(best, Stride(superstep, share, gained, first_moves))
            gained += gain
        cluster.free(*(mail for mail in dropped if mail not in (start, state, best)))
        # On a tiny level, a superstep without moves may only mean that nobody who could gain had a turn.
        is_telling = moves or not awake or graph.nodes > _TINY
        least_gain = rules.tolerance * share * max(gained, abs(shown))
        is_spent = state is following and is_telling and gain <= least_gain
        is_merging = (
            phase.merges and share == SHARE and graph.nodes > _TINY and moves > _MERGING * graph.nodes
        )
        is_last = is_spent and not (is_merging and superstep < phase.supersteps)
        is_unscored = state is following and (is_last or superstep == phase.supersteps)
        is_risky = phase.level and moves > _CROWD * graph.nodes
        if is_unscored and is_risky and quality(graph, following, rules.objective) < best_score:
            cluster.free(following)
            state, share, gained = best, share / 4, gained - gain
        elif is_last:
            break
        if superstep == 1:
            first_moves = moves
        is_settled = graph.nodes <= _TINY or moves <= _UNSETTLED * first_moves
        if superstep == phase.supersteps and is_settled:
            break
    if best not in (start, state):
        cluster.free(best)
    if state is None or state is start:
        state = cluster.hold(state.only("labels", "seen", "question") if state else singletons(graph))
    return Moved(state, superstep, best_score + phase.settled_modularity)
