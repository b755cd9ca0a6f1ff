"""`--labels` for NMF: its rows, and the communities' names."""

from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.api.engines.interface import Engine, Rows
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice
from commlib.io.rules.options import LabelOptions, ReadOptions
from commlib.io.values import ids
from commlib.io.values.arrays import from_numpy, scalar, texts, to_numpy, whole


@dataclass(frozen=True)
class KnownLabels:
    rows: Rows  # id, community, relation
    names: pa.Array  # ascending

    def all_names(self, communities: int | None) -> pa.Array:
        """The user's names, then made-up ones until there are `communities`."""
        extra = (communities or len(self.names)) - len(self.names)
        if extra < 0:
            raise InputError(
                f"--labels names {len(self.names):,} communities, more than --communities {communities}: "
                "raise it, or leave it out"
            )
        taken = set(self.names.to_pylist())
        if pa.types.is_integer(self.names.type):
            numbers = count(max(taken) + 1 if max(taken) < 2**62 else 0)
            made_up = from_numpy(np.fromiter((n for n in numbers if n not in taken), np.int64, extra))
        else:
            words = (f"unnamed-{number}" for number in count(1))
            made_up = texts(islice((word for word in words if word not in taken), extra))
        return pa.concat_arrays([self.names, made_up])


def read_known(engine: Engine, source: Any, columns: LabelOptions, reading: ReadOptions) -> KnownLabels:
    rows, names = engine.read_priors(source, columns, reading)
    if not len(names):
        raise InputError("--labels has no labelled rows: add some, or leave it out")
    return KnownLabels(rows, whole(ids.canonical(names)).unique().sort())


def encoded(rows: pa.Table, names: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """Each row's community as a place in `names`, and whether the label is positive."""
    relation = rows["relation"].cast(pa.large_string())
    return ids.places_of(rows["community"], names), to_numpy(pc.equal(relation, scalar("in")))


def note_matches(matched: int, strays: int) -> None:
    if not matched:
        raise InputError("--labels has no id in common with the graph: check its columns, or use --id-column")
    if strays:
        notice(
            f"--labels: rows whose id is not in the graph are left out ({strays:,} of {matched + strays:,})"
        )
