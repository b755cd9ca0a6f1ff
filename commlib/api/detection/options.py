"""The options of `detect`, and which method takes which."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Literal

from commlib.api.options.parsing import flag
from commlib.core.graph.objective import OBJECTIVES, Objective
from commlib.core.louvain.search import Search
from commlib.core.louvain.sweep import NO_LIMIT
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.options import option

_LEVEL_OPTIONS = (
    *("objective", "resolution", "effort", "levels", "previous", "max_size", "min_size"),
    *("one_per", "fixed", "hierarchy"),
)
METHOD_OPTIONS = {
    "louvain": _LEVEL_OPTIONS,
    "leiden": _LEVEL_OPTIONS,
    "fiedler": ("depth", "communities", "stop", "threshold"),
    "eigenvector": ("depth", "communities", "resolution"),
    "nmf": ("communities", "labels", "penalty", "variant"),
}
_LABEL_COLUMN_OPTIONS = ("id_column", "label_column", "label_header")


@dataclass(frozen=True)
class DetectOptions:
    method: str = option("louvain", "how to find communities", choices=tuple(METHOD_OPTIONS))
    names: str = option(
        "size",
        "number communities by falling size, or name each by its least id",
        choices=("size", "least-id"),
    )
    objective: str | None = option(
        None,
        "louvain, leiden: what to maximise (default: modularity; --resolution auto picks either)",
        choices=OBJECTIVES,
    )
    resolution: float | Literal["auto"] | None = option(
        None,
        "louvain, leiden, eigenvector: higher gives smaller communities; auto finds the graph's own "
        "(default: 1; for cpm, where it is a density, auto)",
        minimum=0,
        metavar="G|auto",
    )
    effort: str = option(
        "normal", "louvain, leiden: how much work to trade for modularity", choices=("fast", "normal", "best")
    )
    levels: bool = option(False, "louvain, leiden: add each node's community at every level, finest first")
    previous: Any = option(
        None, "louvain, leiden: start from this labelling, and keep its community numbers", metavar="LABELS"
    )
    max_size: int | None = option(
        None, "louvain, leiden: split communities until none has more nodes", minimum=1, metavar="N"
    )
    min_size: int | None = option(
        None, "louvain, leiden: merge communities with fewer nodes into a neighbour", minimum=1, metavar="N"
    )
    one_per: str | int | None = option(
        None,
        "louvain, leiden: no two nodes of a community share a value of this column of --vertices",
        metavar="COLUMN",
    )
    fixed: Any = option(
        None, "louvain, leiden: these nodes stay in the communities that they are given", metavar="LABELS"
    )
    hierarchy: int | None = option(
        None,
        "louvain, leiden: search again inside communities of more nodes; a row a node and level",
        minimum=1,
        metavar="N",
    )
    membership: bool = option(False, "add how firmly each node belongs, and the community that comes second")
    depth: int | None = option(
        None, "fiedler, eigenvector: split this many times over", minimum=1, metavar="N"
    )
    communities: int | None = option(
        None, "fiedler, eigenvector, nmf: how many communities to find", minimum=1, metavar="K"
    )
    stop: str | None = option(
        None,
        "fiedler: when to stop splitting (default: modularity)",
        choices=("modularity", "eigenvalue", "balance"),
    )
    threshold: float | None = option(
        None, "fiedler: for --stop eigenvalue or balance", minimum=0, metavar="X"
    )
    labels: Any = option(None, "nmf: known memberships: id, community and maybe relation", metavar="FILE")
    penalty: float | None = option(None, "nmf: the weight of the L1 penalty", minimum=0, metavar="L")
    variant: str = option(
        "auto",
        "nmf with --labels: plain starts at random, diffused from the labels spread along the edges, "
        "soft also keeps that as a prior, and auto picks by holding labels back",
        choices=("auto", "plain", "diffused", "soft"),
    )
    report: str | None = option(None, "also write a page of pictures and tables", metavar="FILE.html")

    @property
    def has_levels(self) -> bool:
        return self.method in ("louvain", "leiden")

    @property
    def is_auto(self) -> bool:
        return self.resolution == "auto" or (self.resolution is None and self.objective == "cpm")

    @property
    def gamma(self) -> float:
        """The resolution, unless it is still to be chosen."""
        return 1.0 if self.resolution is None or self.resolution == "auto" else self.resolution

    def search(self, seed: int) -> Search:
        search = Search(
            self.method, effort=self.effort, seed=seed, max_size=min(self.max_size or NO_LIMIT, NO_LIMIT)
        )
        return search.aimed_at(Objective(self.objective or "modularity", self.gamma))

    def check(self, given: Collection[str]) -> None:
        """Refuses options that would have no effect."""
        for name in sorted(given):
            users = [method for method, names in METHOD_OPTIONS.items() if name in names]
            if users and self.method not in users and getattr(self, name) is not False:
                raise InputError(
                    f"--method {self.method} does not use {flag(name)}: it is for {', '.join(users)}"
                )
            if name in _LABEL_COLUMN_OPTIONS and all(
                one is None for one in (self.previous, self.labels, self.fixed)
            ):
                raise InputError(f"{flag(name)} describes --previous, --labels or --fixed, and none is given")
        if self.is_auto and not self.has_levels:
            raise InputError(
                f"--resolution auto is for louvain and leiden: give --method {self.method} a number"
            )
        if self.threshold is not None and self.stop not in ("eigenvalue", "balance"):
            raise InputError("--threshold is for --stop eigenvalue or --stop balance: add one of them")
        if self.variant != "auto" and self.labels is None:
            raise InputError("--variant says how nmf uses --labels: give those too, or drop it")
        if self.min_size and self.max_size and self.min_size > self.max_size:
            raise InputError(f"--min-size {self.min_size} is above --max-size {self.max_size}: lower it")
        if self.labels is not None and "names" in given:
            raise InputError("--labels gives the communities their names: drop --names")
        if self.fixed is not None and self.names == "least-id":
            raise InputError("--fixed gives communities their names: drop --names least-id")
        if self.hierarchy and self.names == "least-id":
            raise InputError("--names least-id would give a community and its first child one name: drop it")
        if self.hierarchy and self.levels:
            raise InputError("--hierarchy has levels of its own, a row for each: drop --levels")
