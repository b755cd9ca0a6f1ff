"""What a command may ask of an engine, and of a graph that an engine has loaded.

Labellings are Rows of canonical `id` and `community`, with each id once. Rows for users have their own ids.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeAlias

import numpy as np
import pyarrow as pa

from commlib.api.engines.place import Place
from commlib.core.componentwise.known import Marks
from commlib.core.componentwise.method import Account, Census, Method
from commlib.core.evaluation.agreement import Histogram
from commlib.core.graph.naming import Named
from commlib.core.louvain.communities import Steps
from commlib.core.louvain.partition import Labels, Partition
from commlib.core.louvain.search import Search
from commlib.io.rules.options import LabelOptions, ReadOptions, TruthOptions
from commlib.io.values.cells import Cells, Formula, Given, How
from commlib.io.values.ids import IdType
from commlib.io.writing.files import Files

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

    from commlib.api.engines.local_graph import LocalGraph
    from commlib.api.engines.local_scoring import LocalProfile, TableCrossing
    from commlib.core.generate.plan import Plan
    from commlib.core.generate.rows import Tally
    from commlib.core.sampling.options import Settings
    from commlib.core.sampling.search import Sample
    from commlib.spark.evaluation.crossing import FrameCrossing
    from commlib.spark.evaluation.profile import BlockProfile

Rows: TypeAlias = "pa.Table | DataFrame"
Frame: TypeAlias = "DataFrame"
Crossing: TypeAlias = "TableCrossing | FrameCrossing"
Profile: TypeAlias = "LocalProfile | BlockProfile"
Encode = Callable[[pa.Table], tuple[np.ndarray, np.ndarray]]
Cache = Callable[[Files, str], None]  # adds files to a graph folder whose tables are written


@dataclass(frozen=True)
class Labelling:
    rows: Rows
    summary: dict[str, Any]  # of the run that made it; empty if that is not known


@dataclass(frozen=True)
class Matched(Generic[Labels]):
    """A labelling whose ids are matched with a graph's."""

    labels: Labels  # a node with no row is alone
    held: Any  # what the graph needs to find their heirs
    is_numbered: bool  # rather than named with text
    greatest: int  # of its numbers
    missing: int  # nodes with no row
    strays: int  # rows with no node
    digest: str = ""  # of its content, where searches are saved


@dataclass
class Unlabelled(Exception):
    missing: int
    example: object


class Sheet(Protocol[Labels]):
    """Named columns with a value for each node of a graph. Labels are columns too.

    A formula takes the Cells of some nodes. It may be pickled, so it must not refer to a sheet or a column.
    """

    def read(self, name: str, rows: Rows) -> Given:
        """Puts the `community` of a labelling in a column, with a null for a node that has no row."""

    def put(self, name: str, column: Labels) -> None:
        """The sheet frees it when it is replaced or dropped."""

    def pop(self, name: str) -> Labels: ...

    def drop(self, *names: str) -> None:
        """With no names, all."""

    def computed(self, formula: Formula) -> Labels: ...

    def reduced(self, by: Formula, values: Formula, how: How, at: Formula | None = None) -> Labels:
        """For each node, the sum or least of the values in its group, or in the group that `at` names."""

    def membership(self, numbers: Labels) -> Labels:
        """See `core.graph.membership`."""

    def survey(self, formula: Formula) -> list:
        """Its small outcomes, here."""

    def rows(
        self, make: Callable[[Cells], pa.Table], types: dict[str, pa.DataType], of_ids: Sequence[str] = ()
    ) -> Rows:
        """For users. `make` gives `id`, the columns of `types`, and any `name`. Those `of_ids` hold ids."""


class Loaded(Protocol[Labels]):
    """A graph, in this process or in blocks. Its Labels mean something only to it."""

    @property
    def where(self) -> str: ...

    @property
    def summary(self) -> dict[str, Any]:
        """`nodes`, `edges`, `self_loops` and `skipped_rows`."""

    @property
    def has_text_ids(self) -> bool: ...

    def sheet(self) -> Sheet[Labels]: ...

    def match(self, labelling: Rows, mixed: bool = False) -> Matched[Labels]:
        """Where the names are `mixed`, text counts as numbers: see `numbers_of`."""

    def steps(self, search: Search, purpose: str = "", with_levels: bool = False) -> Steps[Labels, Any]:
        """What the search saves is resumed only with the same `purpose`, which digests its other inputs."""

    def finer_levels(self, found: Partition) -> Iterator[Labels]:
        """The levels below the communities, finest first, cut so that they nest."""

    def named(self, labels: Labels, by_least_id: bool = False) -> Named[Labels]:
        """Numbers by falling size, or least ids."""

    def inherited(self, start: Matched, by_size: Named, first_free: int) -> tuple[Labels, dict[str, int]]:
        """Each node's lasting number, and the counts of what changed."""

    def components(self) -> tuple[Labels, int]:
        """With the rounds that they took."""

    def census(self) -> Census: ...

    def mark(self, rows: Rows, encode: Encode, names: list) -> Marks: ...

    def solve(
        self, census: Census, method: Method, marks: Marks | None, louvain: Search, vector: bool, splits: bool
    ) -> tuple[Labels, Labels | None, Account]:
        """With the Fiedler `vector` and the `splits` if asked for. `louvain` takes oversized components."""

    def centrality(self, census: Census | None, pivots: int | None) -> Rows:
        """Betweenness needs the census."""

    def sample(self, settings: Settings) -> tuple[LocalGraph, Sample]: ...

    def profile(self, labelling: Rows, pieces: bool) -> tuple[Profile, int]:
        """With the count of strays. Raises Unlabelled. On blocks, counting `pieces` takes a while."""

    def shown(self, ids: pa.Array) -> pa.Array:
        """Some canonical ids for people to read: with their side, and as they were spelled."""

    def vertex_rows(self) -> Rows: ...

    def edge_rows(self) -> Rows:
        """`src`, `dst` and `weight`, with each pair once."""

    def cache(self) -> Cache | None:
        """What spares later jobs the building of this graph, if that is worth keeping."""

    def free(self, *labels: Labels | None) -> None: ...

    def release(self) -> None:
        """Frees the graph itself."""


class Engine(Protocol):
    """Reads inputs, and works on whole tables."""

    name: str
    place: Place

    def read_graph(self, source: Any, read: ReadOptions | None = None, gather: bool = True) -> Loaded:
        """With `gather`, a graph that fits `--local-edges` is the local engine's, so the engines agree."""

    def read_labels(
        self,
        source: Any,
        columns: LabelOptions | TruthOptions | None = None,
        read: ReadOptions | None = None,
        skip_empty: bool = False,
        level: int | None = None,
    ) -> Labelling:
        """Rows with no label are left out, with a notice unless `skip_empty` says that they are expected.

        From a hierarchy, `level` takes the rows of that level in place of the final ones.
        """

    def read_priors(self, source: Any, columns: LabelOptions, read: ReadOptions) -> tuple[Rows, pa.Array]:
        """Rows of `id`, `community` and `relation`, and their distinct communities."""

    def generate(self, plan: Plan) -> tuple[Rows, Rows, Tally]:
        """Vertices, edges, and the counts of the edges."""

    def size_up(self, source: Any, read: ReadOptions) -> dict[str, Any]: ...

    def collect(self, rows: Rows) -> pa.Table: ...

    def labels_for(self, labelling: Rows, ids: pa.Array) -> tuple[pa.Table, int]:
        """At least the rows of these ids, here, and how many rows there are in all."""

    def span_of(self, labelling: Rows) -> tuple[int, int]:
        """How many communities it has, and their greatest number, or -1."""

    def keep(self, rows: Rows) -> Rows:
        """The rows, computed once for several uses."""

    def restored(self, rows: Rows, id_type: IdType, *columns: str) -> Rows:
        """With these columns of canonical ids as they came in."""

    def cross(self, labels: Rows, truth: Rows) -> Crossing: ...

    def sizes(self, labels: Rows, crossing: Crossing | None) -> tuple[Rows, Histogram]:
        """The table of `community` and `size`, and its histogram."""

    def by_size(self, communities: Rows) -> Rows: ...

    def least_ids(self, labels: Rows) -> list:
        """One, or none if there are no rows."""

    def fiedler_entries(self, labels: Rows) -> np.ndarray | None: ...

    @property
    def spread(self) -> Callable[[Callable, Sequence], list] | None:
        """Maps a function over items on the cluster, if there is one."""

    def begin(self) -> None:
        """Checks the work folder, before the long work."""

    def explained(self, failure: BaseException) -> BaseException:
        """A short error in place of a failure whose cause is known."""

    def lost_executor(self, failure: BaseException) -> bool: ...
