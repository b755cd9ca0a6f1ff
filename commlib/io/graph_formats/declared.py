"""What the graph formats have in common: counted nodes, lines of numbers, and options that do not apply."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.errors import InputError
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import shown
from commlib.io.text.cells import PADDING, lines_of
from commlib.io.values.arrays import Column, from_numpy, to_numpy
from commlib.io.values.numbers import parse_integers

# A few bytes can declare any number of nodes, and each would take memory.
FREE_NODES = 10_000_000
NODES_PER_BYTE = 10


def check_node_count(name: str, count: int, size: int) -> None:
    limit = FREE_NODES + NODES_PER_BYTE * size
    if count > limit:
        raise InputError(f"{name} declares {count:,} nodes; the limit for its size is {limit:,}. Mend that.")


def numbered_nodes(name: str, count: int, size: int) -> pa.Array:
    """The ids 1 to `count` that a file of `size` bytes declares."""
    check_node_count(name, count, size)
    return from_numpy(np.arange(1, count + 1, dtype=np.int64))


def cut_short(name: str, declared: int, found: int, things: str) -> InputError:
    remedy = "It may be cut short; if not, mend its header."
    return InputError(f"{name} declares {declared:,} {things} and has {found:,}. {remedy}")


def edge_columns(
    name: str, request: Request, src: Column, dst: Column, weight: Column | None
) -> dict[str, Column]:
    """The columns of a format in which the only weight is the third value."""
    if request.unweighted or (weight is None and request.options.weight is None):
        return {"src": src, "dst": dst}
    if weight is None or str(request.options.weight or 3).lower() not in ("3", "weight"):
        has = "no weights" if weight is None else "one weight for each edge, which is used"
        raise InputError(f"{name} has {has}. Leave out --weight.")
    return {"src": src, "dst": dst, "weight": weight}


@dataclass(frozen=True)
class Words:
    """Lines of a file, split at white space."""

    name: str
    lines: pa.Array  # trimmed
    numbers: np.ndarray  # of each line in the file, from 1

    @classmethod
    def of(cls, name: str, text: bytes, comments: str, keep_blank: bool = False) -> "Words":
        lines = pc.utf8_trim(lines_of(text), PADDING)
        passed_over = comments if keep_blank else f"{comments}|$"
        words = cls(name, lines, np.arange(1, len(lines) + 1))
        return words.only(~words.matching(passed_over))

    def __len__(self) -> int:
        return len(self.lines)

    def matching(self, pattern: str) -> np.ndarray:
        return to_numpy(pc.match_substring_regex(self.lines, f"^(?:{pattern})"))

    def only(self, lines: np.ndarray | slice) -> "Words":
        kept = self.lines[lines] if isinstance(lines, slice) else self.lines.filter(from_numpy(lines))
        return Words(self.name, kept, self.numbers[lines])

    def line(self, index: int) -> str:
        return self.lines[index].as_py()

    def place(self, index: int) -> str:
        return f"{self.name}, line {self.numbers[index]:,}"

    def refuse(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.place(index)}: {shown(self.line(index))} {cause}.")

    def split(self) -> tuple[pa.Array, np.ndarray, np.ndarray]:
        """Every word, and for each line where its words start and how many there are."""
        filled = to_numpy(pc.binary_length(self.lines)) > 0
        lists = pc.ascii_split_whitespace(self.lines.filter(from_numpy(filled)))
        counts = np.zeros(len(self), np.int64)
        counts[filled] = to_numpy(pc.list_value_length(lists))
        return lists.flatten(), np.cumsum(counts) - counts, counts

    def columns(self, least: int, most: int | None, form: str) -> list[pa.Array]:
        """The first `least` words of each line."""
        words, starts, counts = self.split()
        wrong = (counts < least) | (counts > (most or counts))
        if wrong.any():
            raise self.refuse(int(wrong.argmax()), f"is not of the form `{form}`")
        return [words.take(from_numpy(starts + index)) for index in range(least)]


def node_numbers(words: pa.Array, count: int, place: Callable[[int], str], least: int = 1) -> pa.Array:
    """Words that must each be the number of a declared node."""
    try:
        numbers = words.cast(pa.int64())
    except pa.ArrowInvalid:
        numbers = parse_integers(words)
    wrong = to_numpy(numbers.is_null())
    if not wrong.any():
        wrong = (to_numpy(numbers) < least) | (to_numpy(numbers) > count)
    if wrong.any():
        index = int(wrong.argmax())
        raise InputError(
            f"{place(index)}: {shown(words[index].as_py())} is not a node from {least} to {count:,}."
        )
    return numbers
