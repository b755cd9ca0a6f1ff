"""Which new community carries on which old one. Both steps work on rows of (old, new, shared nodes).

An old community's heir is the new one that took most of its nodes. A new community keeps the number of the
old one that gave it most, among those whose heir it is. Ties go to the lower number.
"""

from dataclasses import dataclass

import numpy as np

from commlib.core.runtime.errors import InputError

NONE = -1  # as `new`: the nodes have left the graph


def overlaps(old: np.ndarray, new: np.ndarray, shared: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
    """(old, new, shared) with each pair once."""
    order = np.lexsort((new, old))
    old, new = old[order], new[order]
    starts = np.flatnonzero(_firsts(old) | _firsts(new))
    counts = np.ones(len(old), np.int64) if shared is None else shared[order]
    return old[starts], new[starts], np.add.reduceat(counts, starts)


def _firsts(ascending: np.ndarray) -> np.ndarray:
    firsts = np.ones(len(ascending), bool)
    firsts[1:] = ascending[1:] != ascending[:-1]
    return firsts


def _largest(groups: np.ndarray, shared: np.ndarray, ties: np.ndarray) -> np.ndarray:
    """Each group's row with the most shared nodes."""
    order = np.lexsort((ties, -shared, groups))
    return order[_firsts(groups[order])]


def pick_heirs(old: np.ndarray, new: np.ndarray, shared: np.ndarray) -> tuple[np.ndarray, int]:
    """Which rows name an heir, and how many old communities are gone. Needs all of each old one's rows."""
    best = _largest(old, np.where(new == NONE, 0, shared), new)
    is_heir = np.zeros(len(old), bool)
    is_heir[best] = new[best] != NONE
    return is_heir, int((new[best] == NONE).sum())


@dataclass(frozen=True)
class Succession:
    kept: np.ndarray  # the new communities that keep a number
    numbers: np.ndarray  # those numbers
    parents: np.ndarray  # the old communities that gave most to a new one that keeps no number
    merged: int  # old communities whose heir keeps another's number
    moved: int  # nodes whose number changes


def succession(old: np.ndarray, new: np.ndarray, shared: np.ndarray, is_heir: np.ndarray) -> Succession:
    """Needs all of each new community's rows, and none with `new` = NONE."""
    best = _largest(new, shared + is_heir * (shared.max(initial=0) + 1), old)
    kept, born = best[is_heir[best]], best[~is_heir[best]]
    moved = int(shared.sum() - shared[kept].sum())
    return Succession(new[kept], old[kept], np.unique(old[born]), int(is_heir.sum()) - len(kept), moved)


def first_free_number(counter: int, greatest: int, communities: int, source: str = "--previous") -> int:
    first = max(counter, greatest + 1, 0)
    if first + communities >= 2**63:
        raise InputError(f"{source} has the community number {greatest}, which leaves no room for new ones")
    return first


def numbered(done: Succession, first: int, last: int, next_number: int) -> np.ndarray:
    """The numbers of the new communities first..last-1: kept, or else counted on from `next_number`."""
    born = np.ones(last - first, bool)
    born[done.kept - first] = False
    numbers = next_number - 1 + np.cumsum(born)
    numbers[done.kept - first] = done.numbers
    return numbers


def changes(communities: int, kept: int, merged: int, split: int, gone: int, moved: int) -> dict[str, int]:
    """The summary's account of a night."""
    return {
        "kept": kept,
        "born": communities - kept,
        "merged": merged,
        "split": split,
        "gone": gone,
        "moved": moved,
    }
