"""What the first rows say about a column, and about two columns as the ends of edges.

Evidence is in points, which add up: `ends` wants a lead of two before it trusts a choice.
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from commlib.io.rules.glimpse import OPAQUE
from commlib.io.values.numbers import is_number

UNFIT = -8.0
_WHOLE = re.compile(r"[-+]?\d{1,40}(?:\.0*)?", re.ASCII)
_TIME = re.compile(r"\d{4}-\d\d-\d\d(?:[ T]\d\d:.*)?|\d\d?[/.]\d\d?[/.]\d{4}(?: .*)?|\d\d?:\d\d(?::[\d.]+)?")
_NO_IDS = {"true", "false", "yes", "no", OPAQUE}
_FEWEST_ROWS = 5  # any three or four numbers may rise by chance


@dataclass
class Sampled:
    """The first cells of a column. `is_whole` is whether the table has no more."""

    cells: Sequence[str]
    is_whole: bool

    @cached_property
    def numbers(self) -> list[int] | None:
        """The values, if nearly all are whole numbers."""
        filled = [cell for cell in self.cells if cell]
        found = [int(cell.partition(".")[0]) for cell in filled if _WHOLE.fullmatch(cell)]
        return found if len(found) > 0.95 * len(filled) else None

    @cached_property
    def values(self) -> list[str]:
        return [cell.partition(".")[0] for cell in self.cells] if self.numbers else list(self.cells)

    @cached_property
    def counts(self) -> Counter[str]:
        return Counter(filter(None, self.values))

    @property
    def is_unique(self) -> bool:
        return len(self.counts) == len(self.cells)

    @cached_property
    def is_sorted(self) -> bool:
        rising = [one <= other for one, other in pairwise(self.numbers or ())]
        return len(rising) >= _FEWEST_ROWS - 1 and (all(rising) or (self.is_unique and not any(rising)))

    @cached_property
    def numbers_rows(self) -> bool:
        """Whether it counts the rows, perhaps behind a prefix as in `tx-17`."""
        if self.numbers is None and self.is_unique and len(self.shapes) == 1:
            digits = Sampled([re.sub(r"\D", "", cell) for cell in self.cells], self.is_whole)
            return digits.is_sorted and digits.is_unique
        return self.is_sorted and self.is_unique

    @cached_property
    def shapes(self) -> Counter[str]:
        return Counter(map(_shape, self.counts))

    @cached_property
    def fitness(self) -> float:
        """The points against its holding ids."""
        if not self.cells:
            return 0
        values, rows = list(self.counts)[:100], len(self.cells)
        measures = sum(is_number(v) or _TIME.fullmatch(v) is not None or v.lower() in _NO_IDS for v in values)
        if not values or (self.numbers is None and measures > 0.8 * len(values)):
            return UNFIT
        gaps = 1 - self.counts.total() / rows
        may_go_on = not self.is_whole and self.is_sorted
        sameness = (
            0 if may_go_on else 3 * (len(values) == 1 and rows > 2) or (len(values) ** 2 * 2 < rows < 50)
        )
        return -min(10 * gaps, 4) - sameness - 2 * self._is_epoch()

    def _is_epoch(self) -> bool:
        """Whether these could all be the seconds or milliseconds of recent years."""
        numbers = self.numbers or [0]
        return any(8e8 * unit < min(numbers) and max(numbers) < 2e9 * unit for unit in (1, 1000))


def _shape(value: str) -> str:
    if re.fullmatch(r"[0-9a-fA-F-]{16,}", value):
        return f"hexadecimal {len(value)}"
    if "@" in value[1:]:
        return "address"
    return re.sub(r"\d+", "0", value[:60]) if re.search(r"\d", value) else ""


def is_chain(one: Sampled, other: Sampled) -> bool:
    """Whether most rows start where the row before ended, as along a path."""
    steps = max(sum(map(str.__eq__, a.values[1:], b.values)) for a, b in ((one, other), (other, one)))
    return len(one.values) > 2 and steps >= 0.75 * (len(one.values) - 1)


def shared(one: Sampled, other: Sampled) -> int:
    return len(one.counts.keys() & other.counts.keys())


def likeness(one: Sampled, other: Sampled) -> float:
    """The points for two columns' drawing on one set of values."""
    if not one.counts or not other.counts:
        return 0
    rows, common = len(one.cells), shared(one, other)
    sizes = sorted((len(one.counts), len(other.counts)))
    loops = sum(a == b != "" for a, b in zip(one.values, other.values, strict=True))
    if one.numbers and other.numbers:
        if not one.is_whole and (one.is_sorted or other.is_sorted):  # the rest of its range is not in sight
            partner = other if one.is_sorted else one
            return 2.5 if len(partner.counts) > 0.3 * rows and not partner.is_sorted else 1
        # Small numbers meet by accident, so it takes many to say much.
        points = 3 * min(2 * common / sizes[1], 1) * min(common / 4, 1) + _same_spread(one, other)
    elif common > sizes[0] / 500:  # among a thousand names, one may meet another by accident
        points = 3 + 3 * min(2 * common / sizes[0], 1) * min(common / 3, 1)
    elif one.numbers or other.numbers:
        return -1
    else:
        alike = sum(
            min(n / len(one.counts), other.shapes[s] / len(other.counts)) for s, n in one.shapes.items()
        )
        return alike * (0.5 if "" in one.shapes else 2.5)
    # Unrelated columns over the same few values agree as often as chance has it. Ends hardly ever do.
    by_chance = sum(count * other.counts[value] for value, count in one.counts.items()) / rows
    if loops > max(0.05 * rows, 1):
        return points * (0.6 if loops < 0.15 * rows else 0.3)
    return points + (min(by_chance / 2, 2) if not loops else 0)


def _same_spread(one: Sampled, other: Sampled) -> float:
    first, second = (sorted(column.numbers or ()) for column in (one, other))
    (low, high), (other_low, other_high) = ((v[len(v) // 50], v[-1 - len(v) // 50]) for v in (first, second))
    both = min(high, other_high) - max(low, other_low) + 1
    either = max(high, other_high) - min(low, other_low) + 1
    return max(both / either, 0) * (3 if min(len(one.counts), len(other.counts)) > 100 else 2)


def determines(keys: Sequence[Sampled], others: Sequence[Sampled]) -> bool:
    """Whether each id, at either end, always goes with one value of the other pair of columns."""
    pairs = {
        pair
        for key, other in zip(keys, others, strict=True)
        for pair in zip(key.values, other.values, strict=True)
        if all(pair)
    }
    return len(pairs) == len({key for key, _ in pairs})


def may_overlap(one: Sampled, other: Sampled) -> bool:
    """Whether the numbers of two long columns fall in one range, to judge by their first rows."""
    if one.is_whole or not one.numbers or not other.numbers:
        return False

    def reach(numbers: list[int]) -> tuple[float, float]:
        slack = 5 * (max(numbers) - min(numbers)) / len(set(numbers))
        return min(numbers) - slack, max(numbers) + slack

    (low, high), (other_low, other_high) = reach(one.numbers), reach(other.numbers)
    both = min(high, other_high) - max(low, other_low)
    return both >= 0.5 * min(high - low, other_high - other_low)
