"""The rules that every row must pass. Both engines run them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.errors import InputError
from commlib.io.rules.direction import both_ways, is_mutual
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import MUTUAL, Stretch, shown
from commlib.io.values import ids
from commlib.io.values.arrays import TEXT, Column, chunks, from_numpy, scalar, texts, to_numpy
from commlib.io.values.composite import SIDES, composed, part_roles
from commlib.io.values.folding import folded
from commlib.io.values.numbers import EITHER_MARK, parse_integers, parse_numbers

SKIP_REMEDY = "Mend the row, or pass --bad-rows skip."
MISSING_END = f"an end of the edge is missing. {SKIP_REMEDY}"
MISSING_ID = "the node id is missing. Mend or remove the row."
NOT_FINITE = "is not a finite number. Mend the row, or pass --bad-rows skip or --weight none."
NEGATIVE = (
    "is negative. Pass --negative keep to push its ends apart, --negative drop or --negative abs, "
    "or --weight none to ignore weights."
)
SPELLED = "_spelled"  # ends the role of an id as it was before `--id-match loose`


@dataclass(frozen=True)
class Checked:
    """The good rows of a stretch, with canonical ids."""

    stretch: Stretch
    id_types: frozenset[pa.DataType]  # that typed columns had
    part_types: dict[str, pa.DataType]  # by role, if the ids need an IdForm


def check(stretch: Stretch, request: Request) -> Checked:
    options = request.options
    rows = _Rows(_level_rows(stretch, request.level) if "final" in stretch.columns else stretch, request)
    missing = MISSING_END if request.kind == "edges" else MISSING_ID
    for role in rows.parts:
        rows.reject_missing(role, missing)
    if "weight" in rows.columns:
        rows.check_weights()
    if "community" in rows.columns:
        rows.check_labels()
    if "name" in rows.columns:
        rows.columns["name"] = _as_text(rows.columns["name"])
    if "side" in rows.columns:
        rows.check_sides()
    keeps_type = stretch.typed and options.id_type == "auto"
    given = {role: rows.columns[role].type for role in rows.parts if keeps_type}
    for role in rows.parts:
        rows.check_ids(role)
    good = rows.good()
    columns, part_types = dict(good.columns), {}
    mutual = columns.pop(MUTUAL, None)
    if request.needs_form(columns):
        part_types = _part_types(columns, rows.parts, given)
        columns = _composed(columns, request)
    if options.directed and not options.bipartite and (request.mutual or mutual is not None):
        columns = both_ways(columns, True if mutual is None else is_mutual(mutual))
    return Checked(replace(good, columns=columns), frozenset(given.values()), part_types)


def _level_rows(stretch: Stretch, level: int | None) -> Stretch:
    """One level of a hierarchy, which has a row for each node and level; by default, the final rows."""
    columns = {role: ids.decoded(column) for role, column in stretch.columns.items()}
    final, levels = (pc.ascii_lower(columns.pop(role).cast(TEXT)) for role in ("final", "level"))
    keep = pc.is_in(final, texts(["true", "1"])) if level is None else pc.is_in(levels, texts([str(level)]))
    rows = np.flatnonzero(to_numpy(keep))
    kept = {role: column.filter(keep) for role, column in columns.items()}
    return replace(stretch, columns=kept, place=lambda row: stretch.place(int(rows[row])))


def _part_types(
    columns: dict[str, Column], parts: list[str], given: dict[str, pa.DataType]
) -> dict[str, pa.DataType]:
    """The type of each part. A table of nodes has one column for both sides, and each may need less."""

    def narrowest(role: str, cells: Column) -> pa.DataType:
        if not len(cells):
            return pa.null()
        if "side" in columns and cells.type == TEXT and ids.inferred(cells).type != TEXT:
            return pa.int64()
        return given.get(role, cells.type)

    if "side" not in columns:
        return {role: narrowest(role, columns[role]) for role in parts}
    masks = {"src": pc.invert(columns["side"]), "dst": columns["side"]}
    return {
        side + role.removeprefix("id"): narrowest(role, columns[role].filter(mask))
        for side, mask in masks.items()
        for role in parts
    }


def _composed(columns: dict[str, Column], request: Request) -> dict[str, Column]:
    """The columns with one canonical id in place of the parts and the side of each."""
    side = columns.pop("side", None)
    found = {}
    for end in request.id_roles:
        parts = [columns.pop(role) for role in part_roles(list(columns), end)]
        is_dst = end == "dst" if request.kind == "edges" and request.options.bipartite else None
        sides = is_dst if side is None else to_numpy(side)
        found[end] = composed(parts, sides)
        if request.options.id_match == "loose":
            found[end + SPELLED], found[end] = found[end], composed(list(map(folded, parts)), sides)
    return found | columns


class _Rows:
    """The columns of a stretch while they are being checked."""

    def __init__(self, stretch: Stretch, request: Request) -> None:
        self.stretch, self.request, self.options = stretch, request, request.options
        self.columns = {role: ids.decoded(column) for role, column in stretch.columns.items()}
        self.parts = request.id_parts(self.columns)
        self.bad: np.ndarray | None = None

    def reject(self, bad: np.ndarray, cause: Callable[[int], str]) -> None:
        if bad.any():
            if self.options.bad_rows != "skip":
                row = int(bad.argmax())
                raise InputError(f"{self.stretch.place(row)}: {cause(row)}")
            self.leave_out(bad)

    def leave_out(self, rows: np.ndarray) -> None:
        self.bad = rows if self.bad is None else self.bad | rows

    def reject_missing(self, role: str, cause: str) -> None:
        column = self.columns[role]
        if column.null_count or not pa.types.is_integer(column.type):
            text = ids.is_text(column.type) or ids.is_binary(column.type)
            self.reject(ids.is_missing(ids.canonical(column) if text else column), lambda _: cause)

    def check_weights(self) -> None:
        cells = self.columns["weight"]
        weights = self._as_weights(cells)
        if weights.null_count:
            weights = pc.coalesce(weights, scalar(np.nan))
        self.columns["weight"] = weights
        arrays = [to_numpy(chunk) for chunk in chunks(weights) if len(chunk)]
        if all(array.min() >= 0 and array.max() < np.inf for array in arrays):
            return
        values = to_numpy(weights)
        self.reject(~np.isfinite(values), lambda row: _bad_weight(cells[row].as_py()))
        if self.options.negative == "keep":
            return
        negative = values < 0 if self.bad is None else (values < 0) & ~self.bad
        if negative.any() and self.options.negative == "refuse":
            row = int(negative.argmax())
            raise InputError(f"{self.stretch.place(row)}: the weight {values[row]:g} {NEGATIVE}")
        # A dropped edge keeps its nodes, as any row of weight zero does.
        mended = np.abs(values) if self.options.negative == "abs" else np.maximum(values, 0.0)
        self.columns["weight"] = from_numpy(mended)

    def _as_weights(self, cells: Column) -> Column:
        kind = cells.type
        if ids.is_text(kind):
            mark = self.stretch.decimal if self.options.decimal == "auto" else self.options.decimal
            return parse_numbers(cells.cast(TEXT), mark)
        if pa.types.is_decimal(kind):  # by way of text, which rounds correctly
            return cells.cast(TEXT).cast(pa.float64())
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
            return cells.cast(pa.float64(), safe=False)
        raise InputError(
            f"{self.stretch.place(0)}: weights cannot be of type {kind}. Pick a column with --weight."
        )

    def check_labels(self) -> None:
        labels = self.columns["community"]
        missing = ids.is_missing(labels)
        if missing.any():
            self.leave_out(missing)
            labels = _without(labels, missing)
        self.columns["community"] = self._canonical(labels)
        if "relation" in self.columns:
            cells = pc.coalesce(_as_text(self.columns["relation"]), scalar(""))
            words = pc.utf8_lower(pc.utf8_trim_whitespace(cells))
            unknown = ~to_numpy(pc.is_in(words, texts(["in", "not", ""])))
            self.reject(
                unknown, lambda row: f"the relation {shown(cells[row].as_py())} must be 'in' or 'not'."
            )
            self.columns["relation"] = pc.replace_substring_regex(words, "^$", "in")

    def check_sides(self) -> None:
        cells = self.columns["side"]
        words = pc.ascii_lower(pc.ascii_trim_whitespace(pc.coalesce(_as_text(cells), scalar(""))))
        unknown = ~to_numpy(pc.is_in(words, texts(SIDES)))
        self.reject(unknown, lambda row: f"the side {shown(cells[row].as_py())} must be 'src' or 'dst'.")
        self.columns["side"] = pc.equal(words, scalar("dst"))

    def check_ids(self, role: str) -> None:
        column = self.columns[role] if self.bad is None else _without(self.columns[role], self.bad)
        if pa.types.is_floating(column.type):
            column = self._whole_floats(column)
        found = self._canonical(column)
        if self.options.id_type == "text":
            found = found.cast(TEXT)
        elif self.options.id_type == "int" and found.type == TEXT:
            cells, found = found, parse_integers(found)
            wrong = to_numpy(pc.and_(found.is_null(), cells.is_valid()))
            remedy = "Mend the row, or leave out --id-type int."
            self.reject(wrong, lambda row: f"{shown(cells[row].as_py())} is not a 64-bit integer. {remedy}")
        self.columns[role] = found

    def _whole_floats(self, column: Column) -> Column:
        values = to_numpy(pc.coalesce(column.cast(pa.float64()), scalar(0.0)))
        inexact = (values != np.floor(values)) | (np.abs(values) > 2**53)
        if inexact.any():
            row = int(inexact.argmax())
            raise InputError(
                f"{self.stretch.place(row)}: the floating-point value {values[row]} is not an exact id. "
                "Pick the columns that hold ids, or store them as integers or text."
            )
        return column.cast(pa.float64()).cast(pa.int64())

    def _canonical(self, column: Column) -> Column:
        try:
            return ids.canonical(column if self.stretch.typed else ids.inferred(column))
        except InputError as error:
            raise InputError(f"{self.stretch.place(0)}: {error}") from None

    def good(self) -> Stretch:
        if self.bad is None:
            return replace(self.stretch, columns=self.columns)
        keep = from_numpy(~self.bad)
        columns = {role: column.filter(keep) for role, column in self.columns.items()}
        if (
            not self.stretch.typed and self.options.id_type == "auto"
        ):  # a skipped row may have held the only text
            columns |= {role: ids.inferred(columns[role]) for role in self.parts}
        return replace(self.stretch, columns=columns, skipped=self.stretch.skipped + int(self.bad.sum()))


def _without(column: Column, rows: np.ndarray) -> Column:
    column = ids.uuids_as_text(column)
    return pc.if_else(from_numpy(rows), pa.nulls(len(column), column.type), column)


def _as_text(column: Column) -> Column:
    try:
        return ids.uuids_as_text(column).cast(TEXT)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return pa.nulls(len(column), TEXT)


def _bad_weight(value: object) -> str:
    if isinstance(value, str) and re.fullmatch(EITHER_MARK, value):
        return f"the weight {shown(value)} can be read in two ways. Pass --decimal point or --decimal comma."
    if value is None or value == "":
        return "the weight is missing. Mend the row, or pass --bad-rows skip or --weight none."
    return f"the weight {shown(value)} {NOT_FINITE}"
