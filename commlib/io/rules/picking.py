"""Finds the columns that the user names, and names columns to the user."""

import re
import shlex
from collections.abc import Sequence

from commlib.core.runtime.errors import InputError
from commlib.io.rules import names as usual

# Columns of outputs, which a part of an id must not be called.
_RESERVED = ("community", "side", "level", "levels", "parent", "final", "fiedler", "degree", "strength")
_WORD_BREAK = r"([\W_]+|(?<=[a-z])(?=[A-Z])|(?<=\D)(?=\d))"


def find(where: str, names: Sequence[str], column: str | int, flag: str, by_name: bool = False) -> list[int]:
    """The column of this name or position, or those of a list such as `system,record`."""
    if (index := _index(names, str(column), by_name)) is not None:
        return [index]
    found = [_index(names, part, by_name) for part in split(column)]
    if None in found:
        missing = split(column)[found.index(None)]
        raise InputError(
            f"{where} has {listed(names)}; {flag} {missing} is not a name or a position from 1 among them."
        )
    return [index for index in found if index is not None]


def split(column: str | int | None) -> list[str]:
    return [] if column is None else [part.strip() for part in str(column).split(",")]


def _index(names: Sequence[str], text: str, by_name: bool) -> int | None:
    if not by_name and text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    for same in (str, str.casefold, usual.plain):
        matches = [index for index, name in enumerate(names) if name and same(name) == same(text)]
        if len(matches) == 1:
            return matches[0]
    return None


def numbers_are_names(names: Sequence[str], given: dict[str, str | int], by_number: bool) -> bool:
    """Whether the user's numbers are those that pandas gives columns, from 0, and not positions.

    `by_number` is whether the table itself is indexed by those numbers. In a file, `--src 1 --dst 2` are
    positions whatever its header holds.
    """
    numbers = {str(column) for column in given.values() if str(column).isdecimal()}
    if not numbers or not numbers <= set(names):
        return False
    return by_number or "0" in numbers or (list(given) == ["weight"] and "0" in names)


def reference(names: Sequence[str], *indexes: int, by_position: bool = False) -> str:
    """What to type after a flag to pick these columns."""

    def word(index: int) -> str:
        name = names[index]
        usable = name.lower() != "none" and name.isprintable() and not re.search(r"^-|,|^\s|\s$", name)
        by_name = name.isdecimal() and "0" in names
        usable = usable and not (by_position and name.isdecimal())
        return name if usable and _index(names, name, by_name) == index else str(index + 1)

    return shlex.quote(",".join(map(word, indexes)))


def end_flags(names: Sequence[str], src: Sequence[int], dst: Sequence[int], by_number: bool = False) -> str:
    """The flags that pick these columns as the ends."""
    src_text, dst_text = (reference(names, *end, by_position=not by_number) for end in (src, dst))
    return f"--src {src_text} --dst {dst_text}"


def part_names(src: Sequence[str], dst: Sequence[str]) -> list[str]:
    """What the columns of an id are called without their side: `id` for `id_l` and `id_r`."""
    stems = [_stem(one, other) for one, other in zip(src, dst, strict=True)]
    for names in (stems, src):
        safe = [re.sub(r"[^\w -]", "_", name) for name in names]
        if all(name and not name.isdecimal() for name in safe) and len(set(map(str.lower, safe))) == len(
            safe
        ):
            return [f"id_{name}" if name.lower() in _RESERVED else name for name in safe]
    return [f"id_{number + 1}" for number in range(len(src))]


def _stem(one: str, other: str) -> str:
    words, others = re.split(_WORD_BREAK, one), re.split(_WORD_BREAK, other)
    if len(words) != len(others):
        return one
    differing = [place for place in range(0, len(words), 2) if words[place] != others[place]]
    if len(differing) == 1:
        start = max(differing[0] - 1, 0)
        del words[start : start + 2]
    return "".join(words) or one


def listed(names: Sequence[str]) -> str:
    count = f"{len(names)} column{'' if len(names) == 1 else 's'}"
    if not any(names):
        return f"{count} and no header"
    return (
        f"{count} ({', '.join(repr(name[:40]) for name in names[:12])}{', ...' if len(names) > 12 else ''})"
    )
