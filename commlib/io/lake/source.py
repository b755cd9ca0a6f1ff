"""What the local engine needs of a source on a lake."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Protocol

import pyarrow as pa

from commlib.core.runtime.errors import ClusterError, InputError, may_pass, refusal
from commlib.core.runtime.secrets import hidden
from commlib.io.formats.columnar import choose
from commlib.io.rules.files import File
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import LazyStretch, Stretch, rows_of


class NeedsSpark(InputError):
    """This process cannot read the source, but Spark may. The message says why."""


class Source(Protocol):
    def rows(self) -> int:
        """About how many there are, without reading them."""

    def stretches(self, request: Request) -> Iterable[LazyStretch]: ...


class LakeTable:
    """A table with one schema, of which only the wanted columns are fetched."""

    name: str
    schema: pa.Schema
    properties: dict[str, str]

    def read(self, columns: list[str], limit: int | None = None) -> pa.Table:
        raise NotImplementedError

    def stretches(self, request: Request) -> Iterable[LazyStretch]:
        def first_rows(count: int) -> list[pa.ChunkedArray]:
            with reading(self.name):
                return self.read(self.schema.names, count).columns

        names, choice = choose(File(self.name, 0), "parquet", self.schema, request, first_rows)

        def stretch() -> Stretch:
            with reading(self.name):
                table = self.read(list(dict.fromkeys(names.values())))
            columns = {role: table[name] for role, name in names.items()}
            return Stretch(columns, rows_of(self.name), notes=choice.notes)

        return [stretch]


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Each library has errors of its own. One that will not pass leaves the source to Spark."""
    try:
        yield
    except (InputError, ClusterError, MemoryError):
        raise
    except Exception as error:
        cause = hidden(" ".join(str(error).split()) or type(error).__name__)[:300].rstrip(".")
        if may_pass(error):
            raise refusal(f"cannot read {name}: {cause}", error) from None
        raise NeedsSpark(f"{name} cannot be read here ({cause})") from None
