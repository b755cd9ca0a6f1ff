"""Picks the columns of a table of nodes: vertices, labels or known memberships."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from commlib.core.runtime.errors import InputError
from commlib.io.rules import names as usual
from commlib.io.rules.glimpse import Glimpse
from commlib.io.rules.picking import listed
from commlib.io.values.composite import PART, SIDES, part_roles

LABEL_EXTRAS = ("levels", "fiedler", "name")
_HIERARCHY = {"level", "community", "parent", "final"}


@dataclass(frozen=True)
class NodeColumns:
    """Fills `columns`, which holds the user's own choices. The methods return notices."""

    where: str
    table: Glimpse
    columns: dict[str, int]
    flags: Mapping[str, str]

    @property
    def names(self) -> Sequence[str]:
        return self.table.names

    @property
    def _has_id(self) -> bool:
        return bool(part_roles(self.columns, "id"))

    def _take(self, role: str, known: Sequence[str]) -> None:
        index = usual.first_named(self.names, known, list(self.columns.values()))
        if index is not None:
            self.columns.setdefault(role, index)

    def _free(self, needed: int) -> list[int]:
        free = [index for index in range(len(self.names)) if index not in self.columns.values()]
        real = [index for index in free if not usual.is_row_number(self.names[index])]
        return real if len(real) >= max(needed, 1) else free

    def take_parts(self, parts: Sequence[str], others: int) -> None:
        """The columns of an id of several. `others` is how many more columns the table must have."""
        if not parts or self._has_id:
            return
        found = [usual.first_named(self.names, [usual.plain(part)]) for part in parts]
        if None in found and not any(self.names) and len(self.names) == len(parts) + others:
            found = list(range(len(parts)))
        if None not in found:
            self.columns.update(
                (f"id{PART}{part}", i) for part, i in zip(parts, found, strict=True) if i is not None
            )
        elif len(self.names) > 1 + others or not self._holds_joined_ids():
            remedy = f", or pick them with {self.flags['id']} A,B" if "id" in self.flags else ""
            raise InputError(
                f"{self.where} has {listed(self.names)}, and an id has the columns {', '.join(parts)}. "
                f"Give the table columns of those names{remedy}."
            )

    def _holds_joined_ids(self) -> bool:
        return all("|" in cell for column in self.table.cells[:1] for cell in column)

    def take_side(self, needed: bool) -> list[str]:
        index = usual.first_named(self.names, ["side"], list(self.columns.values()))
        if index is None and needed:
            index = next((i for i in self._free(0) if self._holds_sides(i)), None)
        if index is not None and (needed or self._holds_sides(index)):
            self.columns["side"] = index
            note = "has nodes of two sides, which match those of a graph only if it is read with --bipartite."
            return [] if needed else [f"{self.where} {note}"]
        if needed and any(self.table.cells):
            raise InputError(
                f"{self.where} does not say which side each node is on, and the graph is bipartite. "
                "Give it a column `side` that holds src or dst."
            )
        return []

    def _holds_sides(self, index: int) -> bool:
        values = {cell.strip().lower() for cell in self.table.cells[index]}
        return bool(values) and values <= set(SIDES)

    def _has_labels_first(self, first: int, second: int) -> bool:
        """As in `department, person`, where only the second column could name each node once."""
        labels, nodes = self.table.cells[first], self.table.cells[second]
        return len(set(nodes)) == len(nodes) >= 1.5 * len(set(labels)) and not usual.is_node_name(
            usual.words_of(self.names[first])
        )

    def vertices(self) -> list[str]:
        if not self._has_id:
            self._take("id", usual.IDS)
        if not self._has_id:
            if not (free := self._free(1)):
                raise InputError(f"{self.where} has no column of node ids.")
            self.columns["id"] = free[0]
        if f"id{PART}name" not in self.columns:
            self._take("name", ("name", "label"))
        return []

    def labels(self, priors: bool) -> list[str]:
        names, columns, flags = self.names, self.columns, self.flags
        guessed = "community" not in columns
        if not self._has_id:
            self._take("id", usual.IDS)
        self._take("community", usual.COMMUNITIES)
        if priors:
            self._take("relation", ("relation",))
            if len(names) == 3 and not any(names) and 2 not in columns.values():
                columns["relation"] = 2
        open_roles = ["id"] * (not self._has_id) + ["community"] * ("community" not in columns)
        free = self._free(len(open_roles))
        if len(free) < len(open_roles):
            raise InputError(
                f"{self.where} needs a column of nodes and one of labels, and has {listed(names)}."
            )
        if "community" in open_roles and len(free) > len(open_roles):
            remedy = f"Pick the nodes with {flags['id']} and the labels with {flags['community']}."
            raise InputError(f"{self.where} has {listed(names)}. {remedy}")
        if len(open_roles) == 2 and not priors and any(names) and self._has_labels_first(*free):
            free.reverse()
        columns.update(zip(open_roles, free, strict=False))
        if set(names) >= _HIERARCHY and names.index("final") not in columns.values():
            columns.update(final=names.index("final"), level=names.index("level"))
        label = names[columns["community"]]
        if label == "community" and not priors:
            extras = {role: names.index(role) for role in LABEL_EXTRAS if role in names}
            columns.update({role: index for role, index in extras.items() if index not in columns.values()})
        elif guessed and len(free) > len(open_roles):
            return [
                f"{self.where}: taking column {label!r} as the labels; {flags['community']} picks another."
            ]
        return []
