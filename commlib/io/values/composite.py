"""Ids that have several columns, or a side, as one canonical id each.

Parts are joined as `crm|17`. A side is put in front, as in `src:ann`, or folded into a plain integer. Either
way a node has one form, which does not depend on the types or the other rows of the table that names it.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.io.values.arrays import TEXT, Column, from_numpy, scalar, texts, to_numpy, whole

SIDES = ("src", "dst")
PART = "__"  # in the role of a part, between the role of its id and its own name: `src__source`
_PLAIN_INTEGER, _INTEGER_LIMIT = r"^(?:0|-?[1-9][0-9]{0,17})$", 10**18
# Far from the usual ids, so that a table that lacks its sides matches no node instead of the wrong ones.
_SIDED_ZERO = 1 << 62
_ESCAPES = (("%", "%25"), ("|", "%7c"))


class Spellings(Protocol):
    """How to spell ids that were matched loosely."""

    def table(self) -> pa.Table:
        """A canonical `id`, and its canonical `spelling` where that is another."""


@dataclass(frozen=True)
class IdForm:
    """What it takes to give back ids that are more than one column's values."""

    sides: tuple[pa.Schema, ...]  # the columns of an id: one schema, or one for each side
    spellings: Spellings | None = field(default=None, compare=False)

    @classmethod
    def of(cls, seen: Iterable[Mapping[str, pa.DataType]], sided: bool) -> "IdForm":
        """The form that holds ids whose parts, by role, had these types."""
        sides: list[dict[str, pa.DataType]] = [{} for _ in range(1 + sided)]
        for role, kind in (item for types in seen for item in types.items()):
            end, _, name = role.partition(PART)
            parts = sides[sided and end == "dst"]
            parts[name or "id"] = common_type(parts.get(name or "id", pa.null()), kind)
        return cls(tuple(map(pa.schema, sides)))

    @property
    def sided(self) -> bool:
        return len(self.sides) == 2

    @property
    def names(self) -> list[str]:
        return self.sides[0].names

    def columns(self, *sides: int) -> pa.Schema:
        """The columns that hold the ids of these sides, or of all."""
        schemas = [self.sides[side % len(self.sides)] for side in sides] or self.sides
        kinds = (reduce(common_type, types) for types in zip(*(s.types for s in schemas), strict=True))
        return pa.schema(zip(self.names, (TEXT if k == pa.null() else k for k in kinds), strict=True))

    def widened(self, other: "IdForm | pa.DataType") -> "IdForm":
        """The form that also holds the ids of `other`."""
        if not isinstance(other, IdForm) or len(other.names) != len(self.names):  # its parts came joined
            other = IdForm(tuple(pa.schema((name, TEXT) for name in self.names) for _ in self.sides))
        sides = (
            pa.schema((f.name, common_type(f.type, kind)) for f, kind in zip(own, more.types, strict=True))
            for own, more in zip(self.sides, other.sides, strict=True)
        )
        return IdForm(tuple(sides), self.spellings)


def common_type(one: pa.DataType, other: pa.DataType) -> pa.DataType:
    """A type that holds the ids of both. The null type stands for no ids."""
    if one == other or pa.null() in (one, other):
        return other if one == pa.null() else one
    fit = all(pa.types.is_integer(kind) and kind != pa.uint64() for kind in (one, other))
    return pa.int64() if fit else TEXT


def part_roles(roles: Iterable[str], end: str) -> list[str]:
    """The roles that make up the id `src`, `dst` or `id`."""
    return [role for role in roles if role.partition(PART)[0] == end]


def composed(parts: Sequence[Column], is_dst: np.ndarray | bool | None = None) -> Column:
    """One canonical id from canonical parts that have no null, and from the side if there are sides."""
    joined = parts[0]
    if len(parts) > 1:
        joined = pc.binary_join_element_wise(*map(_escaped, parts), scalar("|"))
    return joined if is_dst is None else _with_side(whole(joined), np.broadcast_to(is_dst, len(joined)))


def _escaped(part: Column) -> Column:
    if part.type != TEXT:
        return part.cast(TEXT)
    return reduce(lambda cells, escape: pc.replace_substring(cells, *escape), _ESCAPES, part)


def _with_side(ids: pa.Array, is_dst: np.ndarray) -> pa.Array:
    if ids.type != TEXT:
        values = to_numpy(ids)
        if values.min(initial=0) > -_INTEGER_LIMIT and values.max(initial=0) < _INTEGER_LIMIT:
            return from_numpy(2 * values + is_dst + _SIDED_ZERO)
        ids = ids.cast(TEXT)
    tagged = pc.binary_join_element_wise(side_names(is_dst), ids, scalar(":"))
    plain = pc.match_substring_regex(ids, _PLAIN_INTEGER)
    if not plain.true_count:
        return tagged
    numbers = _with_side(ids.filter(plain).cast(pa.int64()), is_dst[to_numpy(plain)])
    return pc.replace_with_mask(tagged, plain, numbers.cast(TEXT))


def side_names(is_dst: np.ndarray) -> pa.Array:
    return texts(SIDES).take(from_numpy(is_dst.astype(np.int8)))


def without_side(ids: pa.Array) -> tuple[pa.Array, np.ndarray]:
    """Canonical ids that have a side and no null, without it, and whether it is `dst`."""
    if pa.types.is_integer(ids.type):
        values = to_numpy(ids) - _SIDED_ZERO
        return from_numpy(values >> 1), (values & 1).astype(bool)
    ids = ids.cast(TEXT)
    bare, is_dst = pc.utf8_slice_codeunits(ids, 4), to_numpy(pc.starts_with(ids, "dst:")).copy()
    plain = pc.ascii_is_decimal(ids)
    if plain.true_count:
        numbers, is_dst[to_numpy(plain)] = without_side(ids.filter(plain).cast(pa.int64()))
        bare = pc.replace_with_mask(bare, plain, numbers.cast(TEXT))
    return bare, is_dst


def split(ids: pa.Array, count: int) -> list[pa.Array]:
    """The canonical parts of ids that have no side."""
    if count == 1:
        return [ids]
    cells = pc.split_pattern(ids.cast(TEXT), "|").flatten()
    for mark, escape in reversed(_ESCAPES):
        cells = pc.replace_substring(cells, escape, mark)
    return [cells.take(from_numpy(np.arange(place, len(cells), count))) for place in range(count)]
