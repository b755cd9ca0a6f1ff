"""Small tables as named NumPy columns, and picking the first few rows of each group."""

import numpy as np

from commlib.core.graph import groups

Rows = dict[str, np.ndarray]


def taken(rows: Rows, places: np.ndarray | slice) -> Rows:
    return {name: column[places] for name, column in rows.items()}


def stacked(first: Rows, second: Rows) -> Rows:
    return {name: np.concatenate([first[name], second[name]]) for name in first}


def by_rank(rows: Rows, count: int) -> list[Rows]:
    """The rows of each community. They must ascend by `rank`."""
    starts = np.searchsorted(rows["rank"], np.arange(count + 1)).tolist()
    return [taken(rows, slice(starts[rank], starts[rank + 1])) for rank in range(count)]


def leading(group_of: np.ndarray, quotas: np.ndarray, *scores: np.ndarray) -> np.ndarray:
    """The places of each group's first rows, up to its quota: by group, falling scores, then as they come."""
    offsets, places = groups.members(group_of, len(quotas))
    floors = np.where(quotas > 0, -np.inf, np.inf)
    for group in np.flatnonzero((np.diff(offsets) > quotas) & (quotas > 0)):  # spares sorting the rest
        values = scores[0][places[offsets[group] : offsets[group + 1]]]
        floors[group] = np.partition(values, -quotas[group])[-quotas[group]]
    kept = np.flatnonzero(scores[0] >= floors[group_of])
    order = kept[np.lexsort((*(-score[kept] for score in scores[::-1]), group_of[kept]))]
    ordered = group_of[order]
    return order[np.arange(len(order)) - np.searchsorted(ordered, ordered) < quotas[ordered]]
