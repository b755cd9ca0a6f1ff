"""`--one-per` and `--fixed`: communities that agree with what the user knows.

The plain result stands if it breaks no constraint. Otherwise the nodes of one fixed name become one node,
and nodes get marks, which no community may hold twice: one for being fixed, and one for each value. Each
community at fault is searched again inside, and then all of them are polished.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np
import pyarrow as pa

from commlib.api.detection.formulas import alone, column, counted, paired, total
from commlib.api.engines.interface import Loaded, Rows, Sheet
from commlib.core.louvain.communities import Steps, communities
from commlib.core.louvain.partition import Labels, Partition
from commlib.core.louvain.search import Search
from commlib.core.louvain.sweep import NO_LIMIT
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.hashing import mix
from commlib.core.runtime.progress import notice, progress
from commlib.io.values.arrays import from_numpy, to_numpy
from commlib.io.values.cells import Cells, Formula, Given, numbers_of

_VALUE_BITS = 51  # and one for being fixed: marks are added up as doubles
_ROUNDS = 3  # with more values than bits; in the last, a node that has had no mark leaves its community
_LEAST, _MOST = np.iinfo(np.int64).min, np.iinfo(np.int64).max
_EXAMPLES = 5


def _code(name: str) -> Formula:
    """The same number for the same value, and 0 for none."""
    return lambda cells: mix(numbers_of(cells[name]), 1) * to_numpy(cells[name].is_valid())


def _unit(cells: Cells) -> np.ndarray:
    """What moves as one."""
    return np.where(cells["tie"] != 0, cells["tie"], alone(cells))


def _valued(by: str) -> Formula:
    """Groups the nodes that share a value and this column."""
    return lambda cells: np.where(cells["value"] != 0, paired(cells[by], cells["value"]), alone(cells))


@dataclass(frozen=True)
class Constraints(Generic[Labels]):
    """The sheet has the codes `value`, and `tie` for the name that is in `fixed`."""

    sheet: Sheet[Labels]
    values: list[int] | None  # those that repeat, unless they outnumber the bits
    fixed: Given | None
    digest: str

    @classmethod
    def read(
        cls, loaded: Loaded[Labels], values: "Rows | None", fixed: "Rows | None", max_size: int
    ) -> "Constraints[Labels]":
        sheet, given = loaded.sheet(), dict[str, Given]()
        for name, code, rows in (("value", "value", values), ("fixed", "tie", fixed)):
            if rows is not None:
                given[name] = sheet.read(name, rows)
            sheet.put(code, sheet.computed(_code(name) if name in given else lambda cells: 0 * cells["key"]))
        repeated = set[int]()
        if values is not None:
            if fixed is not None:
                _refuse_twins(loaded, sheet)
            sheet.put("count", counted(sheet, column("value")))
            sheet.put("value", sheet.computed(lambda cells: cells["value"] * (cells["count"] > 1)))
            sheet.drop("count")
            few = sheet.survey(lambda cells: np.unique(cells["value"])[: _VALUE_BITS + 2].tolist())
            repeated = repeated.union(*few) - {0}
        if fixed is not None:
            _refuse_crowds(loaded, sheet, max_size)
            if strays := given["fixed"].strays:
                notice(f"--fixed has nodes that are not in the graph, which are left out ({strays:,})")
        few_values = sorted(repeated) if len(repeated) <= _VALUE_BITS else None
        digest = repr({name: one.digest for name, one in given.items()})
        return cls(sheet, few_values, given.get("fixed"), digest)

    @property
    def _has_ties(self) -> bool:
        return self.fixed is not None and self.fixed.nodes > 0

    def kept(
        self, steps: Steps, search: Search, found: Partition, start: Labels | None, min_size: int
    ) -> Partition:
        """`found`, or what replaces its labels. A warm `start` is mended in its place, to keep it steady."""
        sheet, polishes = self.sheet, self.values is not None
        sheet.put("community", found.labels)
        if not self._faults(search.max_size):
            sheet.pop("community")
            return found
        if start is not None and polishes:
            sheet.put("community", start)
            self._faults(search.max_size)
        if self._has_ties:
            sheet.put("first", sheet.reduced(_unit, column("key"), "least"))
        for turn in range(1, _ROUNDS + 1):
            progress("keeping to the constraints", round=turn)
            self._split(steps, search, turn)
            if polishes or not self._faults(search.max_size):
                break
        if polishes:

            def polished(graph: Steps, labels: Labels) -> Labels:
                return communities(graph, search, labels, min_size).labels

            sheet.put("community", self._searched(steps, column("community"), polished, "polish"))
        labels = steps.labelling(sheet.pop("community"))
        return replace(found, labels=labels, quality=steps.score(labels, search))

    def _faults(self, max_size: int) -> int:
        """Puts each name's `home` where most of its nodes are, and counts the `faults` of each home."""
        sheet, home = self.sheet, column("home")
        sheet.put("home", self._homes() if self._has_ties else sheet.computed(column("community")))
        sheet.put("twins", counted(sheet, _valued("home")))
        sheet.put("faults", sheet.computed(lambda cells: cells["twins"] - 1))
        if self._has_ties:
            sheet.put(
                "left", sheet.reduced(column("community"), lambda c: c["home"] != c["community"], "sum")
            )
            sheet.put("ruler", sheet.reduced(home, lambda c: np.where(c["tie"], c["tie"], _MOST), "least"))
            sheet.put("faults", sheet.computed(_with_faults_of_ties))
        if max_size != NO_LIMIT:
            sheet.put("size", counted(sheet, home))
            sheet.put("faults", sheet.computed(lambda cells: cells["faults"] + (cells["size"] > max_size)))
        sheet.drop("left", "ruler", "size")
        sheet.put("faults", sheet.reduced(home, column("faults"), "sum"))
        return total(sheet, lambda cells: cells["faults"] > 0)

    def _homes(self) -> Labels:
        sheet = self.sheet
        sheet.put("votes", counted(sheet, lambda cells: paired(_unit(cells), cells["community"])))
        sheet.put("most", sheet.reduced(_unit, lambda cells: -cells["votes"], "least"))
        homes = sheet.reduced(
            _unit, lambda c: np.where(c["votes"] == -c["most"], c["community"], _MOST), "least"
        )
        sheet.drop("votes", "most")
        return homes

    def _split(self, steps: Steps, search: Search, turn: int) -> None:
        """Searches again inside each home that has faults."""
        sheet = self.sheet
        sheet.put("leaves", sheet.computed(lambda cells: cells["faults"] == 0))
        if (values := self.values) is not None:
            sheet.put("bit", sheet.computed(lambda cells: np.searchsorted(values, cells["value"])))
            sheet.put("marks", sheet.computed(lambda c: (c["value"] != 0).astype(np.int64) << c["bit"]))
        else:
            self._share_bits(turn)

        def pieces(graph: Steps, labels: Labels) -> Labels:
            inner = graph.fenced(labels, "inside")
            found = inner.find(search).labels
            inner.release()
            return found

        def fence(cells: Cells) -> np.ndarray:
            return np.where(cells["leaves"], _unit(cells), cells["home"])

        sheet.put("piece", self._searched(steps, fence, pieces, f"split {turn}"))
        sheet.put(
            "community", sheet.computed(lambda c: np.where(c["faults"], mix(c["piece"], turn), c["home"]))
        )
        sheet.drop("leaves", "bit", "piece")

    def _share_bits(self, turn: int) -> None:
        """In each home, the values that repeat there draw for the bits."""
        sheet = self.sheet
        sheet.put("bit", sheet.computed(lambda cells: mix(cells["value"], turn) % _VALUE_BITS))
        drawn = sheet.reduced(
            lambda c: paired(c["home"], c["bit"]),
            lambda c: np.where(c["twins"] > 1, c["value"], _MOST),
            "least",
        )
        sheet.put("marks", drawn)
        sheet.put("marks", sheet.computed(lambda c: (c["marks"] == c["value"]).astype(np.int64) << c["bit"]))
        if turn == _ROUNDS:
            sheet.put("stayer", sheet.reduced(_valued("home"), _precedence, "least"))
            leaves = sheet.computed(
                lambda c: c["leaves"] | (c["marks"] == 0) & (_precedence(c) != c["stayer"])
            )
            sheet.put("leaves", leaves)

    def _searched(
        self, steps: Steps, start: Formula, work: Callable[[Steps, Labels], Labels], name: str
    ) -> Labels:
        """What `work` makes of a start, on the graph where the constraints hold by themselves."""
        sheet = self.sheet
        graph = steps.marked(sheet.computed(_with_mark_of_ties if self._has_ties else column("marks")), name)
        labels = graph.labelling(sheet.computed(start))
        if self._has_ties:
            found = graph.on_groups(graph.labelling(sheet.computed(_unit)), labels, work)
        else:
            found = work(graph, labels)
        graph.release()
        return found


def _with_faults_of_ties(cells: Cells) -> np.ndarray:
    return cells["faults"] + cells["left"] + ((cells["tie"] != 0) & (cells["tie"] != cells["ruler"]))


def _with_mark_of_ties(cells: Cells) -> np.ndarray:
    stands_for_name = (cells["tie"] != 0) & (cells["key"] == cells["first"])
    return cells["marks"] | stands_for_name.astype(np.int64) << _VALUE_BITS


def _precedence(cells: Cells) -> np.ndarray:
    return np.where(cells["tie"], _LEAST, alone(cells))


def _refuse_twins(loaded: Loaded, sheet: Sheet) -> None:
    def groups(cells: Cells) -> np.ndarray:
        return _valued("unit")(cells | {"unit": _unit(cells)})

    if found := _example(loaded, sheet, groups, 1):
        raise InputError(
            f"--fixed puts the nodes {found[1]} together in {found[0]!r}, and they share a value of "
            "--one-per: change one or the other"
        )


def _refuse_crowds(loaded: Loaded, sheet: Sheet, max_size: int) -> None:
    if max_size != NO_LIMIT and (found := _example(loaded, sheet, _unit, max_size)):
        raise InputError(
            f"--fixed puts more nodes in {found[0]!r} than --max-size {max_size}: {found[1]}. Raise the limit"
        )


def _example(loaded: Loaded, sheet: Sheet, groups: Formula, most: int) -> tuple[Any, str] | None:
    """The fixed name and the first nodes of one group that has more than `most`, if there is such."""
    sheet.put("size", counted(sheet, groups))
    over = sheet.survey(lambda cells: np.sort(groups(cells)[cells["size"] > most])[:1].tolist())
    sheet.drop("size")
    if (group := min((one for some in over for one in some), default=None)) is None:
        return None

    def members(cells: Cells) -> list[tuple]:
        rows = from_numpy(np.flatnonzero(groups(cells) == group)[: _EXAMPLES + 1])
        return list(
            zip(cells["id"].take(rows).to_pylist(), cells["fixed"].take(rows).to_pylist(), strict=True)
        )

    nodes = sorted(one for some in sheet.survey(members) for one in some)
    shown = ", ".join(map(repr, loaded.shown(pa.array([node for node, _ in nodes[:_EXAMPLES]])).to_pylist()))
    return nodes[0][1], shown + " and others" * (len(nodes) > _EXAMPLES)
