"""What a reader is asked for, and which columns of a table answer it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass, field, fields, replace
from typing import Any

from commlib.core.runtime.errors import InputError
from commlib.io.rules import ends, matrices, picking
from commlib.io.rules import names as usual
from commlib.io.rules.glimpse import Glimpse
from commlib.io.rules.node_columns import NodeColumns
from commlib.io.rules.options import LabelOptions, ReadOptions, TruthOptions
from commlib.io.rules.picking import listed
from commlib.io.values.composite import PART, SIDES, part_roles

EXTRA = "column:"  # starts the role of each column that is read only for `--where`
MAX_COLUMNS = 20_000


@dataclass(frozen=True)
class Choice:
    """The column of each role (`src`, `id`, `weight`, ...), and what to tell the user about it."""

    columns: dict[str, int]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Request:
    kind: str  # "edges", "vertices", "labels" or "priors"
    options: ReadOptions
    given: dict[str, str | int | None] = field(default_factory=dict)  # role: the user's column
    flags: dict[str, str] = field(default_factory=dict)  # role or "header": the option that sets it
    parts: tuple[str, ...] = ()  # in a table of nodes, the columns of an id that has several
    mutual: bool = False  # whether the rows are known to have no direction
    level: int | None = None  # of a hierarchy, to read in place of its final rows
    # The ends by the names of a table's columns, so that all its parts are read as the first was judged.
    judged: dict[tuple[str, ...], ends.Ends] = field(default_factory=dict, compare=False)

    @property
    def id_roles(self) -> tuple[str, ...]:
        return ("src", "dst") if self.kind == "edges" else ("id",)

    @property
    def key_roles(self) -> tuple[str, ...]:
        """The columns that come out as either integers or text."""
        return (*self.id_roles, "community") if self.kind in ("labels", "priors") else self.id_roles

    def id_parts(self, roles: Iterable[str]) -> list[str]:
        """Those of the roles that hold an id or a part of one."""
        return [role for end in self.id_roles for role in part_roles(list(roles), end)]

    def needs_form(self, roles: Iterable[str]) -> bool:
        """Whether a canonical id is more than the value of one column: see `composite`."""
        roles = list(roles)
        sided = self.options.bipartite if self.kind == "edges" else "side" in roles
        return sided or self.options.id_match == "loose" or self.id_roles[0] not in roles

    @property
    def unweighted(self) -> bool:
        return self.options.unweighted

    def recognises(self, names: Sequence[str]) -> bool:
        """Whether these are beyond doubt the column names of such a table."""
        texts = [text for text in self.given.values() if isinstance(text, str)]
        named = {
            n.casefold() for text in texts for n in (text, *picking.split(text)) if n and not n.isdigit()
        }
        known = {name.casefold() for name in names}
        if named & known - {"none"} or (self.parts and {part.casefold() for part in self.parts} <= known):
            return True
        if self.kind == "edges":
            return usual.end_columns(names[:1000]) is not None or usual.has_sided_keys(names[:100])
        return usual.first_named(names[:1000], usual.IDS) is not None

    def choose(self, where: str, table: Glimpse) -> Choice:
        """Picks the columns."""
        names = table.names
        if len(names) > MAX_COLUMNS:
            raise InputError(f"{where} has {len(names):,} columns, and the limit is {MAX_COLUMNS:,}.")
        is_open = self.kind == "edges" and tuple(sorted(names)) not in self.judged
        if is_open and (matrix := matrices.matrix_columns(where, table, self.options)):
            return Choice(*matrix)
        columns = self._given_columns(where, table)
        notes = (self._edges if self.kind == "edges" else self._nodes)(where, table, columns)
        for index in columns.values():
            if names[index] and names.count(names[index]) > 1 and not any(self.given.values()):
                raise InputError(f"{where} has two columns named {names[index]!r}. Pick columns by position.")
        if self.kind == "edges" and "weight" not in columns and not self.unweighted:
            notes += _weight_advice(where, table, list(columns.values()))
        if table.by_number and {str(self.given.get(end)) for end in SIDES} <= set(names[1:]):
            notes.append(f"{where}: the numbers in src and dst are taken as its column names, from 0.")
        if self.options.where:
            columns |= {f"{EXTRA}{name or f'_c{index}'}": index for index, name in enumerate(names)}
        return Choice(columns, tuple(notes))

    def _given_columns(self, where: str, table: Glimpse) -> dict[str, int]:
        names = table.names
        given = {
            role: column
            for role, column in self.given.items()
            if column is not None and not (role == "weight" and self.unweighted)
        }
        by_name = picking.numbers_are_names(names, given, table.by_number)
        found = {role: picking.find(where, names, given[role], self.flags[role], by_name) for role in given}
        if any(len(found[role]) > 1 for role in found if role not in self.id_roles):
            raise InputError(f"{where}: only an id can have several columns. Pick one of {listed(names)}.")
        keys = [found.get(role, []) for role in self.id_roles]
        columns = {role: indexes[0] for role, indexes in found.items()}
        if max(map(len, keys)) > 1:
            if len(keys[0]) != len(keys[-1]):
                raise InputError(f"{where}: --src and --dst must name as many columns as each other.")
            parts = picking.part_names(*([names[index] for index in end] for end in (keys[0], keys[-1])))
            for role, indexes in zip(self.id_roles, keys, strict=True):
                del columns[role]
                columns |= {role + PART + part: index for part, index in zip(parts, indexes, strict=True)}
        # Two ends may share a part, such as the tenant that both belong to.
        others = [index for role in found if role not in self.id_roles for index in found[role]]
        clash = any(index in end for index in others for end in keys)
        if clash or (len(keys) == 2 and keys[0] and keys[0] == keys[1]):
            raise InputError(
                f"{where}: {' and '.join(self.flags[r] for r in found)} must be different columns."
            )
        return columns

    def _edges(self, where: str, table: Glimpse, columns: dict[str, int]) -> list[str]:
        names = table.names
        weight = usual.weight_column(names, list(columns.values()))
        if weight is not None and len(names) == 2 and len(names[weight]) < 3:
            weight = None  # as in `v, w`
        if weight is not None and not self.unweighted:
            columns.setdefault("weight", weight)
        notes: tuple[str, ...] = ()
        if open_roles := [role for role in SIDES if not part_roles(columns, role)]:
            free = _free(names, [*columns.values(), weight], len(open_roles))
            if len(free) < len(open_roles):
                raise InputError(
                    f"{where} needs two columns for the ends of an edge, and has {listed(names)}."
                )
            key = tuple(sorted(names))
            found = self.judged.get(key) or ends.judged(where, table, free, columns, self.options.bipartite)
            if found.saw_rows:
                self.judged[key] = found
            columns.update(zip(SIDES, found.among(names), strict=True))
            notes = found.notes
        if "src" in columns and not self.options.bipartite:
            notes += ends.two_kinds_notes(table, columns["src"], columns["dst"])
        return [f"{where}: {note}" for note in notes]

    def _nodes(self, where: str, table: Glimpse, columns: dict[str, int]) -> list[str]:
        picker = NodeColumns(where, table, columns, self.flags)
        picker.take_parts(self.parts, (self.kind != "vertices") + self.options.bipartite)
        if self.kind == "vertices":
            return (picker.take_side(True) if self.options.bipartite else []) + picker.vertices()
        return picker.take_side(self.options.bipartite) + picker.labels(self.kind == "priors")


def as_stored(options: ReadOptions | None, summary: Mapping[str, Any] | None) -> ReadOptions:
    """The options, with what the summary of a commlib output says of its graph."""
    options, summary = options or ReadOptions(), summary or {}
    changes: dict[str, Any] = {name: True for name in ("directed", "bipartite") if summary.get(name) is True}
    if summary.get("signed") is True and options.negative == "refuse":
        changes["negative"] = "keep"
    if isinstance(parts := summary.get("id_columns"), list) and options.src is None and options.dst is None:
        changes |= {end: ",".join(f"{end}_{part}" for part in parts) for end in SIDES}
    return replace(options, **changes)


def edge_request(options: ReadOptions, summary: Mapping[str, Any] | None = None) -> Request:
    """`summary` is that of a graph that commlib wrote, in which an undirected edge is one row."""
    given = {"src": options.src, "dst": options.dst, "weight": options.weight}
    flags = {role: f"--{role}" for role in (*given, "header")}
    return Request("edges", options, given, flags, mutual=bool(summary and not summary.get("directed")))


def vertex_request(options: ReadOptions) -> Request:
    return Request("vertices", _for_other_files(options), parts=_parts(options))


def label_request(
    kind: str,
    columns: LabelOptions | TruthOptions | None,
    options: ReadOptions | None,
    summary: Mapping[str, Any] | None = None,
) -> Request:
    """`summary` is that of the labelling itself."""
    columns, options = columns or LabelOptions(), options or ReadOptions()
    node, label, header = astuple(columns)
    flags = ["--" + option.name.replace("_", "-") for option in fields(columns)]
    reading = replace(_for_other_files(options), header=header)
    roles, parts = ("id", "community", "header"), _parts(as_stored(None, summary)) or _parts(options)
    return Request(
        kind, reading, {"id": node, "community": label}, dict(zip(roles, flags, strict=True)), parts
    )


def _for_other_files(options: ReadOptions) -> ReadOptions:
    """The graph's options that also hold for the files that go with it."""
    shared = ("id_type", "id_match", "encoding", "bipartite")
    return ReadOptions(**{name: getattr(options, name) for name in shared})


def _parts(options: ReadOptions) -> tuple[str, ...]:
    src, dst = picking.split(options.src), picking.split(options.dst)
    return tuple(picking.part_names(src, dst)) if len(src) == len(dst) > 1 else ()


def _free(names: Sequence[str], taken: Sequence[int | None], needed: int) -> list[int]:
    free = [index for index in range(len(names)) if index not in taken]
    real = [index for index in free if not usual.is_row_number(names[index])]
    return real if len(real) >= max(needed, 1) else free


def _weight_advice(where: str, table: Glimpse, taken: list[int]) -> list[str]:
    """Names the unused column of numbers that is likeliest to hold weights."""
    names, ranked = table.names, []
    of_ends = {index for pair in usual.sided_pairs(list(map(usual.words_of, names[:200]))) for index in pair}
    for index in set(table.numeric) - set(taken) - (set() if table.is_unnamed else of_ends):
        words, rank = usual.words_of(names[index]), usual.strength_rank(names[index])
        is_key = usual.is_node_name(words) or usual.is_row_key(words)
        if rank is not None and not is_key and (index > min(taken) or words != ["n"]):
            ranked.append((rank, index))
        elif index > min(taken) and not is_key and not (names[index] and usual.is_row_number(names[index])):
            ranked.append((10 + usual.is_measure(words), index))
    if not ranked:
        return []
    name = picking.reference(names, min(ranked)[1])
    return [f"{where}: column {name} is not used. If it holds weights, pass --weight {name}."]
