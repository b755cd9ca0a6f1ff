"""What became of a previous labelling's communities, by the rules that `detect --previous` numbers them by.

A *flow* is a row of `old`, `new` and the `nodes` that the two communities share. `old` is null for new nodes,
and `new` for vanished ones. Three steps each need all the flows of one community, old or new, so they can run
block by block.
"""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

FLOW = ["old", "new", "nodes"]
KINDS = ("born", "merged", "split", "gone")
COUNTS = ("kept", *KINDS, "moved", "new_nodes", "vanished_nodes")
EVENTS = 100  # of each kind
PARTS = 5  # of each event


class Event(NamedTuple):
    """A community, with those that its nodes came from or went to."""

    changed: int  # the nodes that it is about, by which events are ordered
    community: Any
    size: int
    parts: list[tuple[Any, int]]  # the first few names, each with its nodes
    part_count: int


@dataclass(frozen=True)
class Changes:
    counts: Counter[str] = field(default_factory=Counter)
    events: dict[str, list[Event]] = field(default_factory=dict)  # the greatest of each kind
    origins: dict[object, Event] = field(default_factory=dict)  # of the listed communities
    fates: dict[object, str] = field(default_factory=dict)  # of those that were born, merged or split

    def __add__(self, other: "Changes") -> "Changes":
        events = {
            kind: sorted(
                self.events.get(kind, []) + other.events.get(kind, []),
                key=lambda event: (-event.changed, event.community),
            )[:EVENTS]
            for kind in KINDS
        }
        fates = self.fates | other.fates
        fates |= dict.fromkeys(self.fates.keys() & other.fates.keys(), "merged")  # and split as well
        return Changes(self.counts + other.counts, events, self.origins | other.origins, fates)

    def summary(self) -> dict[str, int]:
        return {name: self.counts[name] for name in COUNTS}


class _Groups:
    """Flows grouped by their community on one `side`: first the `preferred` ones, then the largest."""

    def __init__(self, flows: pa.Table, side: str, *preferred: str) -> None:
        self._side, self._other = side, "new" if side == "old" else "old"
        # Between equals, a community carries on the one whose name it has.
        same = pc.equal(*(flows[name].cast(pa.large_string()) for name in ("old", "new"))).fill_null(False)
        keys = flows.append_column("same", same).append_column("shared", flows[self._other].is_valid())
        falling = [(name, "descending") for name in (*preferred, "shared", "nodes", "same")]
        self.flows = flows.take(
            pc.sort_indices(keys, [(side, "ascending"), *falling, (self._other, "ascending")])
        )
        self.is_first = np.ones(len(flows), bool)
        self.is_first[1:] = pc.not_equal(self.flows[side][1:], self.flows[side][:-1]).to_numpy()
        self.firsts = np.flatnonzero(self.is_first)
        self.group_of = np.cumsum(self.is_first) - 1
        self.nodes, self.shared = self.column("nodes"), self.flows[self._other].is_valid().to_numpy()

    def column(self, name: str) -> np.ndarray:
        return self.flows[name].to_numpy()

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.group_of, values, len(self.firsts)).astype(np.int64)

    @cached_property
    def sizes(self) -> np.ndarray:
        return self.sums(self.nodes)

    def events(
        self, chosen: np.ndarray, changed: np.ndarray, sizes: np.ndarray, is_part: np.ndarray
    ) -> list[Event]:
        rows = np.flatnonzero(is_part & np.isin(self.group_of, chosen))
        rows = rows[np.lexsort((-self.nodes[rows], self.group_of[rows]))]
        starts, ends = (np.searchsorted(self.group_of[rows], chosen, side) for side in ("left", "right"))
        names, others = self.flows[self._side], self.flows[self._other]
        return [
            Event(
                int(changed[group]),
                names[self.firsts[group]].as_py(),
                int(sizes[group]),
                [(others[row].as_py(), int(self.nodes[row])) for row in rows[start:end][:PARTS]],
                int(end - start),
            )
            for group, start, end in zip(chosen, starts, ends, strict=True)
        ]


def _greatest(happened: np.ndarray, changed: np.ndarray) -> np.ndarray:
    groups = np.flatnonzero(happened)
    return groups[np.argsort(-changed[groups], kind="stable")[:EVENTS]]


def _listed(names: pa.ChunkedArray, listed: list) -> np.ndarray:
    return pc.is_in(names, pa.array(listed, names.type)).to_numpy()


def find_heirs(flows: pa.Table) -> tuple[Changes, pa.Table]:
    """Needs all the flows of each old community. Gives those into new ones, with `old_size` and `heir`."""
    fresh, old = flows.filter(flows["old"].is_null()), _Groups(flows.filter(flows["old"].is_valid()), "old")
    gone = ~old.shared[old.firsts]
    counts = Counter(gone=int(gone.sum()), vanished_nodes=int(old.nodes[~old.shared].sum()))
    events = {"gone": old.events(_greatest(gone, old.sizes), old.sizes, old.sizes, old.shared)}
    tables = [
        _with(old.flows, old_size=old.sizes[old.group_of], heir=old.is_first).filter(old.shared),
        _with(fresh, old_size=np.zeros(len(fresh), np.int64), heir=np.zeros(len(fresh), bool)),
    ]
    return Changes(counts, events), pa.concat_tables(tables)


def find_origins(listed: list, flows: pa.Table) -> tuple[Changes, pa.Table]:
    """Needs all the flows into each new community. Gives those to an heir, and the main one of each birth."""
    new = _Groups(flows, "new", "heir")
    heir = new.column("heir")
    heirs, kept = new.sums(heir), heir & new.is_first
    born, merged, absorbed = heirs == 0, heirs > 1, new.sums(new.nodes * (heir & ~kept))
    counts = Counter(
        kept=int(kept.sum()),
        born=int(born.sum()),
        merged=int(heir.sum() - kept.sum()),
        moved=int(new.nodes[new.shared & ~kept].sum()),
        new_nodes=int(new.nodes[~new.shared].sum()),
    )
    every = np.ones(len(heir), bool)
    events = {
        "born": new.events(_greatest(born, new.sizes), new.sizes, new.sizes, every),
        "merged": new.events(_greatest(merged, absorbed), absorbed, new.sizes, heir),
    }
    shown = np.flatnonzero(_listed(new.flows["new"], listed)[new.firsts])
    origins = new.events(shown, new.sizes - new.sums(new.nodes * kept), new.sizes, every)
    fates = {
        origin.community: "born" if born[group] else "merged"
        for group, origin in zip(shown, origins, strict=True)
        if heirs[group] != 1
    }
    found = Changes(counts, events, {origin.community: origin for origin in origins}, fates)
    return found, new.flows.filter(heir | (new.is_first & new.shared))


def find_splits(listed: list, flows: pa.Table) -> Changes:
    """Needs, of each old community, all the flows that `find_origins` gave."""
    old = _Groups(flows, "old", "heir")
    lost = old.sums(old.nodes * ~old.is_first)
    events = {
        "split": old.events(_greatest(lost > 0, lost), lost, old.column("old_size")[old.firsts], old.shared)
    }
    heirs = old.flows["new"].take(old.firsts[lost > 0])
    fates = dict.fromkeys(heirs.filter(_listed(heirs, listed)).to_pylist(), "split")
    return Changes(Counter(split=int(np.count_nonzero(lost))), events, fates=fates)


def changes_of(flows: pa.Table, listed: list) -> Changes:
    """All three steps, in memory. `listed` names the communities whose origins are wanted."""
    ended, flows = find_heirs(flows)
    begun, flows = find_origins(listed, flows)
    return ended + begun + find_splits(listed, flows)


def _with(table: pa.Table, **columns: np.ndarray) -> pa.Table:
    for name, values in columns.items():
        table = table.append_column(name, pa.array(values))
    return table
