"""A labelling's rows for users, from the columns of a sheet."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.api.engines.interface import Loaded, Rows, Sheet
from commlib.core.louvain.communities import Steps
from commlib.core.louvain.partition import Labels
from commlib.io.values.arrays import from_numpy
from commlib.io.values.cells import Cells, as_arrow, numbers_of, only_where
from commlib.io.values.lists import lists_of


@dataclass(frozen=True)
class Columns:
    """Which columns a sheet has besides `community`, and so which the rows get."""

    is_text: bool = False
    are_ids: bool = False
    finer: int | None = None  # so many of `finer 0`...
    tiers: int | None = None  # so many of `tier 1`..., each with -1 for the nodes that do not reach it
    membership: bool = False  # `shares` and `runner-up`, numbered by level
    fiedler: bool = False

    @property
    def types(self) -> dict[str, pa.DataType]:
        name, types = pa.string() if self.is_text else pa.int64(), dict[str, pa.DataType]()
        if self.tiers is not None:
            types = {"level": pa.int32(), "community": name, "parent": name, "final": pa.bool_()}
        types |= {"community": name} | ({} if self.finer is None else {"levels": pa.list_(name)})
        if self.membership:
            types |= {"strength": pa.float64(), "runner_up": name, "runner_up_strength": pa.float64()}
        return types | ({"fiedler": pa.float64()} if self.fiedler else {})

    def rows(self, sheet: Sheet) -> Rows:
        named = [name for name in ("community", "levels", "runner_up") if name in self.types]
        return sheet.rows(self._table, self.types, named if self.are_ids else ())

    def _table(self, cells: Cells) -> pa.Table:
        if self.tiers is None:
            return self._level(cells, 0)
        levels = range(self.tiers + 1)
        return pa.concat_tables(self._level(cells, k).filter(from_numpy(_reach(cells, k))) for k in levels)

    def _level(self, cells: Cells, level: int) -> pa.Table:
        names = names_at(cells, level)
        found = {"community": names, "fiedler": cells.get("fiedler")}
        if self.tiers is not None:
            found["level"] = from_numpy(np.full(len(names), level, np.int32))
            found["parent"] = names_at(cells, level - 1) if level else pa.nulls(len(names), names.type)
            found["final"] = from_numpy(~_reach(cells, level + 1))
        if self.finer is not None:
            finer = [as_arrow(cells[f"finer {place}"]).cast(names.type) for place in range(self.finer)]
            found["levels"] = lists_of([*finer, names])
        if self.membership:
            own, _, other = cells[f"shares {level}"].T
            found["strength"] = only_where(~np.isnan(own), own)
            found["runner_up"] = cells[f"runner-up {level}"]
            found["runner_up_strength"] = only_where(~np.isnan(other), other)
        columns = {"id": cells["id"], **{name: found[name] for name in self.types}}
        columns |= {"name": cells["name"]} if "name" in cells else {}
        return pa.Table.from_arrays(list(columns.values()), list(columns))


def _reach(cells: Cells, level: int) -> np.ndarray:
    """Which nodes have a row at this level of a hierarchy."""
    name = f"tier {level}"
    return cells[name] >= 0 if name in cells else np.full(len(cells["key"]), level == 0)


def names_at(cells: Cells, level: int) -> pa.Array:
    """Each node's community at this level, or at its last."""
    names = as_arrow(cells["community"])
    for tier in range(1, level + 1):
        numbers = from_numpy(cells[f"tier {tier}"]).cast(names.type)
        names = pc.if_else(from_numpy(_reach(cells, tier)), numbers, names)
    return names


def add_membership(loaded: Loaded[Labels], steps: Steps, sheet: Sheet[Labels], level: int) -> None:
    """Communities are numbered by size for this, so that the larger wins a tie whatever they are called."""
    labels = steps.labelling(sheet.computed(lambda cells: numbers_of(names_at(cells, level))))
    numbers = loaded.named(labels).names
    loaded.free(labels)
    sheet.put(f"shares {level}", sheet.membership(numbers))
    sheet.put("numbers", numbers)
    runner_up = sheet.reduced(
        lambda cells: cells["numbers"],
        lambda cells: names_at(cells, level),
        "least",
        at=lambda cells: cells[f"shares {level}"][:, 1].astype(np.int64),
    )
    sheet.put(f"runner-up {level}", runner_up)
    sheet.drop("numbers")


def plain_rows(loaded: Loaded[Labels], names: Labels, are_ids: bool) -> Rows:
    sheet = loaded.sheet()
    sheet.put("community", names)
    return Columns(are_ids and loaded.has_text_ids, are_ids).rows(sheet)
