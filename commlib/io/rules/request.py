"""What a reader is asked for, and which columns of a table answer it."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, field, fields, replace

from commlib.core.runtime.errors import InputError
from commlib.io.rules import names as usual
from commlib.io.rules.options import LabelOptions, ReadOptions, TruthOptions

EXTRA = "column:"  # starts the role of each column that is read only for `--where`
MAX_COLUMNS = 20_000
LABEL_EXTRAS = ("levels", "fiedler", "name")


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

    @property
    def id_roles(self) -> tuple[str, ...]:
        return ("src", "dst") if self.kind == "edges" else ("id",)

    @property
    def key_roles(self) -> tuple[str, ...]:
        """The columns that come out as either integers or text."""
        return (*self.id_roles, "community") if self.kind in ("labels", "priors") else self.id_roles

    @property
    def unweighted(self) -> bool:
        return isinstance(self.options.weight, str) and self.options.weight.lower() == "none"

    def recognises(self, names: Sequence[str]) -> bool:
        """Whether these are beyond doubt the column names of such a table."""
        named = [v.casefold() for v in self.given.values() if isinstance(v, str) and not v.isdigit()]
        if set(named) & {name.casefold() for name in names} - {"none"}:
            return True
        if self.kind == "edges":
            return usual.end_columns(names[:1000]) is not None
        return usual.first_named(names[:1000], usual.IDS) is not None

    def choose(self, where: str, names: Sequence[str], spare: Sequence[int] = ()) -> Choice:
        """Picks the columns. A table with no header has empty names; `spare` columns hold numbers."""
        if len(names) > MAX_COLUMNS:
            raise InputError(f"{where} has {len(names):,} columns, and the limit is {MAX_COLUMNS:,}.")
        columns = {
            role: _find(where, names, column, self.flags[role])
            for role, column in self.given.items()
            if column is not None and not (role == "weight" and self.unweighted)
        }
        if len(set(columns.values())) < len(columns):
            raise InputError(
                f"{where}: {' and '.join(self.flags[r] for r in columns)} must be different columns."
            )
        choose = {"edges": self._edges, "vertices": self._vertices}.get(self.kind, self._labels)
        notes = choose(where, names, columns)
        for index in columns.values():
            if names[index] and names.count(names[index]) > 1 and not any(self.given.values()):
                raise InputError(f"{where} has two columns named {names[index]!r}. Pick columns by position.")
        unused = [index for index in spare if index not in columns.values() and index > min(columns.values())]
        if self.kind == "edges" and unused and "weight" not in columns and not self.unweighted:
            name = names[unused[0]] or str(unused[0] + 1)
            notes.append(f"{where}: column {name} is not used. If it holds weights, pass --weight {name}.")
        elif self.kind == "edges" and len(names) > 2 and not any(names) and not any(self.given.values()):
            notes.append(f"{where}: only columns 1 and 2 are used; --src, --dst and --weight pick others.")
        if self.options.where:
            columns |= {f"{EXTRA}{name or f'_c{index}'}": index for index, name in enumerate(names)}
        return Choice(columns, tuple(notes))

    def _edges(self, where: str, names: Sequence[str], columns: dict[str, int]) -> list[str]:
        for role, index in zip(("src", "dst"), usual.end_columns(names) or (), strict=False):
            if index not in columns.values():
                columns.setdefault(role, index)
        weight = usual.weight_column(names, list(columns.values()))
        if weight is not None and len(names) == 2 and len(names[weight]) < 3:
            weight = None  # as in `v, w`
        if weight is not None and not self.unweighted:
            columns.setdefault("weight", weight)
        open_roles = [role for role in ("src", "dst") if role not in columns]
        free = _free(names, [*columns.values(), weight], len(open_roles))
        if len(free) < len(open_roles):
            raise InputError(f"{where} needs two columns for the ends of an edge, and has {_listed(names)}.")
        columns.update(zip(open_roles, free, strict=False))
        if open_roles and len(free) > len(open_roles) and any(names):
            ends = f"{names[columns['src']]!r} and {names[columns['dst']]!r}"
            return [f"{where}: taking columns {ends} as the ends; --src and --dst pick others."]
        return []

    def _vertices(self, where: str, names: Sequence[str], columns: dict[str, int]) -> list[str]:
        if not names:
            raise InputError(f"{where} has no column of node ids.")
        named = usual.first_named(names, usual.IDS)
        columns["id"] = _free(names, [], 1)[0] if named is None else named
        if (name := usual.first_named(names, ("name", "label"), [columns["id"]])) is not None:
            columns["name"] = name
        return []

    def _labels(self, where: str, names: Sequence[str], columns: dict[str, int]) -> list[str]:
        guessed = "community" not in columns
        for role, known in (("id", usual.IDS), ("community", usual.COMMUNITIES), ("relation", ("relation",))):
            index = usual.first_named(names, known, list(columns.values()))
            if index is not None and (role != "relation" or self.kind == "priors"):
                columns.setdefault(role, index)
        if self.kind == "priors" and len(names) == 3 and not any(names) and 2 not in columns.values():
            columns["relation"] = 2
        open_roles = [role for role in ("id", "community") if role not in columns]
        free = _free(names, list(columns.values()), len(open_roles))
        if len(free) < len(open_roles):
            raise InputError(f"{where} needs a column of nodes and one of labels, and has {_listed(names)}.")
        if "community" in open_roles and len(free) > len(open_roles):
            remedy = f"Pick the nodes with {self.flags['id']} and the labels with {self.flags['community']}."
            raise InputError(f"{where} has {_listed(names)}. {remedy}")
        columns.update(zip(open_roles, free, strict=False))
        label = names[columns["community"]]
        if label == "community" and self.kind == "labels":
            extras = {role: names.index(role) for role in LABEL_EXTRAS if role in names}
            columns |= {role: index for role, index in extras.items() if index not in columns.values()}
        elif guessed and len(free) > len(open_roles):
            return [
                f"{where}: taking column {label!r} as the labels; {self.flags['community']} picks another."
            ]
        return []


def edge_request(options: ReadOptions) -> Request:
    given = {"src": options.src, "dst": options.dst, "weight": options.weight}
    return Request("edges", options, given, {role: f"--{role}" for role in (*given, "header")})


def vertex_request(options: ReadOptions) -> Request:
    return Request("vertices", _for_other_files(options))


def label_request(
    kind: str, columns: LabelOptions | TruthOptions | None, options: ReadOptions | None
) -> Request:
    columns = columns or LabelOptions()
    node, label, header = astuple(columns)
    flags = ["--" + option.name.replace("_", "-") for option in fields(columns)]
    reading = replace(_for_other_files(options or ReadOptions()), header=header)
    roles = ("id", "community", "header")
    return Request(kind, reading, {"id": node, "community": label}, dict(zip(roles, flags, strict=True)))


def _for_other_files(options: ReadOptions) -> ReadOptions:
    """The graph's options that also hold for the files that go with it."""
    return ReadOptions(id_type=options.id_type, encoding=options.encoding)


def _free(names: Sequence[str], taken: Sequence[int | None], needed: int) -> list[int]:
    free = [index for index in range(len(names)) if index not in taken]
    real = [index for index in free if not usual.is_row_number(names[index])]
    return real if len(real) >= max(needed, 1) else free


def _find(where: str, names: Sequence[str], column: str | int, flag: str) -> int:
    text = str(column)
    # pandas numbers unnamed columns from 0, and a position must not be taken for such a name.
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return int(text) - 1
    for same in (str, str.casefold, usual.plain):
        matches = [index for index, name in enumerate(names) if name and same(name) == same(text)]
        if len(matches) == 1 and text != "0":
            return matches[0]
    raise InputError(
        f"{where} has {_listed(names)}; {flag} {text} is not a name or a position from 1 among them."
    )


def _listed(names: Sequence[str]) -> str:
    count = f"{len(names)} column{'' if len(names) == 1 else 's'}"
    if not any(names):
        return f"{count} and no header"
    return (
        f"{count} ({', '.join(repr(name[:40]) for name in names[:12])}{', ...' if len(names) > 12 else ''})"
    )
