"""Chooses the two columns that are the ends of an edge, by weighing their names, values and places."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from commlib.core.runtime.errors import InputError
from commlib.io.rules import evidence, matrices
from commlib.io.rules import names as usual
from commlib.io.rules.evidence import Sampled
from commlib.io.rules.glimpse import Glimpse
from commlib.io.rules.picking import end_flags, listed

Pair = tuple[int, int]
_LEAD = 2  # points by which the best pair must beat every other
_LEAST = -2
_MOST_COLUMNS = 40  # that are weighed against each other, beside those whose names pair up
_FEW_SYSTEMS = 12


@dataclass(frozen=True)
class Ends:
    names: Sequence[str]  # of the table that was judged
    pair: Pair
    notes: tuple[str, ...] = ()
    saw_rows: bool = False

    def among(self, names: Sequence[str]) -> Sequence[int]:
        """The same columns in another part of the table, which may have them in another order."""
        return (
            self.pair if list(names) == list(self.names) else [names.index(self.names[i]) for i in self.pair]
        )


def judged(
    where: str, table: Glimpse, free: Sequence[int], given: Mapping[str, int], bipartite: bool
) -> Ends:
    """The ends among the `free` columns, and any one that is `given`. Refuses where the evidence is weak."""
    scales = _Scales(table, free, given.get("src"), given.get("dst"), bipartite)
    pairs = scales.pairs()
    if len(pairs) == 1:
        return Ends(
            table.names, pairs[0], () if bipartite or len(free) < 2 else scales.numbering_notes(pairs[0])
        )
    if scales.named in pairs and len(scales.sided) < 2 and matrices.has_plain_ends(table.names):
        return Ends(table.names, scales.named or pairs[0])
    points = {pair: scales.points(pair) for pair in pairs}
    best, *others = ranked = sorted(pairs, key=lambda pair: -points[pair])
    if best in scales.sided:
        best = scales.key_among({pair: points[best] - points[pair] for pair in ranked})
        others = [pair for pair in ranked if pair != best and not scales.describes(pair, best)]
    notes = scales.check_parts(where, best)
    lead = 0 if table.is_unnamed and best == scales.first_two else _LEAD
    rivals = [pair for pair in others if points[best] - points[pair] < lead]
    if table.rows and (rivals or points[best] < _LEAST or scales.is_hollow(best)):
        raise _unsure(where, table, [best, *rivals[:2]])
    if best != scales.named:
        shown = [repr(table.names[i]) if table.names[i] else str(i + 1) for i in best]
        notes += (f"taking columns {' and '.join(shown)} as the ends; --src and --dst pick others.",)
    is_plain = table.is_unnamed and best == (0, 1) and set(free[2:]) <= set(table.numeric)
    is_plain = is_plain and not scales.counts_rows(0)
    return Ends(table.names, best, () if is_plain else notes, table.rows > 0)


def _unsure(where: str, table: Glimpse, pairs: Sequence[Pair]) -> InputError:
    flags = ", or ".join(end_flags(table.names, [src], [dst], table.by_number) for src, dst in pairs)
    matrix = (
        " If it is a matrix, pass --format matrix --bipartite." if matrices.has_matrix_shape(table) else ""
    )
    return InputError(
        f"{where} has {listed(table.names)}, and neither their names nor their values settle which two are "
        f"the ends of an edge. Pass {flags}, or the columns that you mean.{matrix}"
    )


def two_kinds_notes(table: Glimpse, src: int, dst: int) -> tuple[str, ...]:
    if not usual.are_two_kinds(table.names[src], table.names[dst]):
        return ()
    one, other = (Sampled(table.cells[index], table.is_whole) for index in (src, dst))
    if not (common := evidence.shared(one, other)) and not evidence.may_overlap(one, other):
        return ()
    return (
        f"{table.names[src]!r} and {table.names[dst]!r} sound like different things, and their ids "
        f"{'overlap' if common else 'fall in one range'}, so an id in both is taken as one node. "
        "To keep them apart, pass --bipartite.",
    )


class _Scales:
    """The evidence on one table. Rows are fetched only when a method needs them."""

    def __init__(
        self, table: Glimpse, free: Sequence[int], src: int | None, dst: int | None, bipartite: bool
    ) -> None:
        self._table, self._free, self._src, self._dst, self._bipartite = table, free, src, dst, bipartite
        self._words = [[] if table.by_number else usual.words_of(name) for name in table.names]
        self._sampled: dict[int, Sampled] = {}
        self._usable = sorted({*free, *(index for index in (src, dst) if index is not None)})
        self.named = usual.end_columns(table.names)
        self.sided = [pair for pair in usual.sided_pairs(self._words) if set(pair) <= set(self._usable)]
        self.first_two: Pair | None = None

    def _column(self, index: int) -> Sampled:
        if index not in self._sampled:
            self._sampled[index] = Sampled(self._table.cells[index], self._table.is_whole)
        return self._sampled[index]

    def _both(self, pair: Pair) -> list[Sampled]:
        return [self._column(index) for index in pair]

    def pairs(self) -> list[Pair]:
        """Every choice, each in the order of its names if they have one."""
        by_name = [pair for pair in (self.named, *self.sided) if pair and set(pair) <= set(self._usable)]
        free = sorted(
            {*self._free[:_MOST_COLUMNS], *(i for pair in by_name for i in pair if i in self._free)}
        )
        if self._src is not None:
            return [(self._src, index) for index in free]
        if self._dst is not None:
            return [(index, self._dst) for index in free]
        plain = [pair for pair in combinations(free[:_MOST_COLUMNS], 2) if pair[::-1] not in by_name]
        index = self._table.index  # which Parquet stores last
        plain = [
            (b, a) if b in index and a not in index and (a, b) not in by_name else (a, b) for a, b in plain
        ]
        return list(dict.fromkeys(by_name + plain))

    def points(self, pair: Pair) -> float:
        one, other = self._both(pair)
        values = evidence.likeness(one, other)
        if self._bipartite:  # its ends need have nothing in common
            values = max(values, 0) / 2
        numbering = sum(map(self._numbering, pair))
        if evidence.is_chain(one, other):  # a path counts up too, but so do two kinds of row number
            numbering = -3 * (one.numbers_rows and other.numbers_rows and not self._table.is_unnamed)
        return values + numbering + sum(map(self._own_points, pair)) + self._names(pair) + self._place(pair)

    def _own_points(self, index: int) -> float:
        words, column = self._words[index], self._column(index)
        if column.numbers and words and re.search("..[^sui]s$", words[-1]):  # such as `papers`: a count
            return column.fitness - 2
        return column.fitness + usual.is_node_name(words) - 3 * usual.is_measure(words)

    def _numbering(self, index: int) -> float:
        column = self._column(index)
        return -3 * column.numbers_rows - 2 * (column.is_unique and usual.is_row_key(self._words[index]))

    def _names(self, pair: Pair) -> float:
        one, other = (self._words[index] for index in pair)
        if self.named is not None and set(pair) == set(self.named):
            is_bare = len(one) == 1 or set(one) & (usual.KEY_WORDS | {"node", "vertex"})
            return 12 if is_bare else -4 if self._follows_parties(pair) else 5
        if pair in self.sided or pair[::-1] in self.sided:
            return -4 if self._follows_parties(pair) else 4
        if len(self._table.index) == 2 and set(pair) == set(self._table.index):
            return 4
        if usual.are_counterparts(one, other):
            return 4 - sum(map(self._numbering, pair)) * bool(evidence.shared(*self._both(pair)))
        return 2 * (usual.is_node_name(one) and usual.is_node_name(other))

    def _follows_parties(self, pair: Pair) -> bool:
        """In `caller, callee, from_city, to_city` the second pair only describes the first."""
        first, second = self._usable[:2]
        is_key = set(self._words[pair[0]]) & usual.KEY_WORDS
        return (
            min(pair) > second
            and not is_key
            and usual.are_counterparts(self._words[first], self._words[second])
        )

    def _place(self, pair: Pair) -> float:
        """Ends tend to come first, and in a list of edges with no header they nearly always do."""
        if self.first_two is None:
            first, second = self._usable[:2]
            is_path = evidence.is_chain(*self._both((first, second)))
            fit = [i for i in self._usable if self._own_points(i) + self._numbering(i) * (not is_path) > -3]
            self.first_two = (fit[0], fit[1]) if len(fit) > 1 and self._table.rows > 4 else (first, second)
        if sorted(pair) != list(self.first_two):
            return 0
        return 3.5 if self._table.is_unnamed and list(self.first_two) == self._usable[:2] else 1

    def counts_rows(self, index: int) -> bool:
        return self._column(index).numbers_rows

    def numbering_notes(self, pair: Pair) -> tuple[str, ...]:
        """For a table with no other columns to choose from."""
        if not (
            usual.is_row_key(self._words[pair[0]]) and self.counts_rows(pair[0]) and self.is_hollow(pair)
        ):
            return ()
        name = self._table.names[pair[0]]
        return (f"column {name!r} numbers the rows, and is taken as an end. Check that this lists edges.",)

    def is_hollow(self, pair: Pair) -> bool:
        """Whether many rows would be loops, or one column numbers rows that the other never refers to."""
        one, other = self._both(pair)
        loops = sum(map(str.__eq__, one.values, other.values))
        if loops > max(0.3 * len(one.values), 2) and self._names(pair) + self._place(pair) < 2:
            return True
        refers = evidence.shared(one, other) or (one.numbers and other.numbers and not one.is_whole)
        return (one.numbers_rows or other.numbers_rows) and not refers and self._names(pair) < 4

    def key_among(self, behind: Mapping[Pair, float]) -> Pair:
        """Of the pairs that describe both ends, such as their ids and names, the one that identifies.

        `behind` has each pair's distance from the best, nearest first.
        """

        def rank(pair: Pair) -> tuple[int, ...]:
            is_key = bool(set(self._words[pair[0]]) & usual.KEY_WORDS)
            is_close = behind[pair] < 2 * _LEAD * (1 + (is_key or self._is_namespace(next(iter(behind)))))
            is_named = pair == self.named and self._names(pair) > 5
            return is_close, is_named, not self._is_namespace(pair), is_key, self._distinct(pair)

        return max((pair for pair in behind if pair in self.sided), key=rank)

    def _distinct(self, pair: Pair) -> int:
        one, other = self._both(pair)
        return len(one.counts.keys() | other.counts.keys())

    def describes(self, pair: Pair, key: Pair) -> bool:
        """Whether `pair` only holds a property of the nodes that `key` identifies."""
        if pair not in self.sided or usual.is_row_key(self._words[key[0]]):
            return pair in self.sided
        is_keyed = set(self._words[key[0]]) & usual.KEY_WORDS and not usual.is_node_name(self._words[pair[0]])
        return bool(is_keyed) or evidence.determines(self._both(key), self._both(pair))

    def check_parts(self, where: str, key: Pair) -> tuple[str, ...]:
        """Refuses ids that mean one node only together with another column, such as their source system."""
        if key not in self.sided or self._bipartite or (self._src, self._dst) != (None, None):
            return ()
        systems = [pair for pair in self.sided if not set(pair) & set(key) and self._may_be_system(pair, key)]
        clashing = [pair for pair in systems if not evidence.determines(self._both(key), self._both(pair))]
        unseen = [] if self._table.is_whole else [pair for pair in systems if self._is_namespace(pair)]
        if not (parts := clashing or unseen):
            return ()
        names, (src, dst) = self._table.names, zip(*sorted([*parts, key]), strict=True)
        one, system, whole = names[key[0]], names[parts[0][0]], end_flags(names, src, dst)
        if not clashing:
            return (f"{one!r} is taken as a whole id. If it is one only within {system!r}, pass {whole}.",)
        raise InputError(
            f"{where}: one value of {one!r} comes with several of {system!r}. If those are different nodes, "
            f"pass {whole}; if they are one, pass {end_flags(names, key[:1], key[1:])}."
        )

    def _is_namespace(self, pair: Pair) -> bool:
        one, other = (set(self._words[index]) for index in pair)
        return bool(one & other & usual.NAMESPACES)

    def _may_be_system(self, pair: Pair, key: Pair) -> bool:
        column, is_keyed = self._column(pair[0]), set(self._words[key[0]]) & usual.KEY_WORDS
        if column.fitness <= evidence.UNFIT or self._distinct(pair) < 2:
            return False
        is_few = self._distinct(pair) <= _FEW_SYSTEMS and not usual.is_measure(self._words[pair[0]])
        return self._is_namespace(pair) or (is_few and bool(is_keyed or self._names(key) < 5))
