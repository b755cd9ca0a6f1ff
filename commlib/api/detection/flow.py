"""`detect` on a loaded graph: search, name, and give rows."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np
import pyarrow as pa

from commlib.api.detection import late
from commlib.api.detection.constraints import Constraints
from commlib.api.detection.formulas import column
from commlib.api.detection.hierarchy import tiers
from commlib.api.detection.naming import names_of, with_fixed_names
from commlib.api.detection.objective import aimed, note_doubts, refuse_kinds
from commlib.api.detection.options import DetectOptions
from commlib.api.detection.rows import Columns, add_membership
from commlib.api.engines.interface import Labelling, Loaded, Matched, Rows, Sheet
from commlib.api.options.parsing import RunOptions
from commlib.core.graph.objective import MODULARITY
from commlib.core.louvain.communities import Steps, communities
from commlib.core.louvain.partition import Labels, LevelRecord, Partition
from commlib.core.louvain.resolution import BY_MATCHES
from commlib.core.louvain.search import Search
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import progress
from commlib.io.values.arrays import from_numpy, to_numpy


@dataclass(frozen=True)
class Knowledge:
    """What the user knows of the nodes, besides the graph."""

    previous: Labelling | None = None  # of a hierarchy, its first level
    previous_level: Callable[[int], Rows] | None = None  # the deeper ones
    values: "Rows | None" = None  # for --one-per
    fixed: "Rows | None" = None


def detect_loaded(
    run: RunOptions, loaded: Loaded, options: DetectOptions, known: Knowledge | None = None
) -> tuple[Rows, dict[str, Any]]:
    """The labelling for users, and the summary."""
    known, search = known or Knowledge(), options.search(run.seed)
    start, constraints = _start(loaded, known), None
    if known.values is not None or known.fixed is not None:
        constraints = Constraints.read(loaded, known.values, known.fixed, search.max_size)
    purpose = (start.digest if start else "") + (constraints.digest if constraints else "")
    purpose += repr((options.max_size, options.min_size, options.levels, options.names))
    steps = loaded.steps(search, purpose, options.levels)
    return _Detection(run, loaded, options, known, start, constraints, steps, search).result()


def _start(loaded: Loaded, known: Knowledge) -> Matched | None:
    if known.previous is None:
        return None
    start = loaded.match(known.previous.rows, mixed=known.fixed is not None)
    if start.strays and 0 < start.missing == loaded.summary["nodes"]:
        raise InputError(
            "--previous has no id in common with the graph: check that it belongs to this graph, "
            "or pick its id column with --id-column"
        )
    return start


@dataclass
class _Detection(Generic[Labels]):
    run: RunOptions
    loaded: Loaded[Labels]
    options: DetectOptions
    known: Knowledge
    start: Matched | None
    constraints: Constraints[Labels] | None
    steps: Steps
    search: Search

    def __post_init__(self) -> None:
        self.earlier = self.known.previous.summary if self.known.previous else {}
        self.output, self.figures = self.loaded.sheet(), dict[str, Any]()
        # It has the result's `labels` from the time that they are found.
        self.work: Sheet[Labels] = self.constraints.sheet if self.constraints else self.loaded.sheet()

    def result(self) -> tuple[Rows, dict[str, Any]]:
        loaded, options, steps, began = self.loaded, self.options, self.steps, time.perf_counter()
        found, table, columns = (self._searched(), None, Columns()) if options.has_levels else self._solved()
        objective, seconds = self.search.objective, time.perf_counter() - began
        is_modularity = objective.name == "modularity"
        modularity = (
            found.quality if is_modularity else steps.score(found.labels, self.search.aimed_at(MODULARITY))
        )
        progress("naming communities", modularity=modularity)
        counts, columns = self._name(found, table, columns)
        if options.hierarchy:
            began = time.perf_counter()
            columns = replace(columns, tiers=self._add_tiers(options.hierarchy, counts))
            seconds += time.perf_counter() - began
        self.work.drop()
        for level in range((columns.tiers or 0) + 1 if options.membership else 0):
            add_membership(loaded, steps, self.output, level)
        settings = {"method": options.method, "seed": self.run.seed, "objective": objective.name}
        summary = {**loaded.summary, **settings, "resolution": objective.resolution}
        summary |= {name: counts[name] for name in ("communities", "largest")}
        summary |= {"modularity": modularity, "quality": found.quality, **self.figures}
        summary |= {"search_seconds": round(seconds, 3), "resumed_levels": steps.resumed, **counts}
        rows = replace(columns, membership=options.membership).rows(self.output)
        return rows, {**summary, "levels": [record.summary for record in found.records]}

    def _searched(self) -> Partition:
        steps, options, min_size = self.steps, self.options, self.options.min_size or 1
        self.search, choice = aimed(steps, self.search, options, self.earlier)
        self.figures |= choice
        start = self.start.labels if self.start else None
        found = communities(steps, self.search, start, min_size)
        if BY_MATCHES not in choice.values():  # true pairs of records are wired like a random graph
            note_doubts(steps, found.records, options)
        if self.constraints is None:
            return found
        return self.constraints.kept(steps, self.search, found, start, min_size)

    def _solved(self) -> tuple[Partition, pa.Array | None, Columns]:
        """By a method that takes components whole. With a table, the labels are places among its names."""
        loaded, began = self.loaded, time.perf_counter()
        refuse_kinds(loaded.summary, f"--method {self.options.method}", "use louvain or leiden, or ")
        labels, table, vector, self.figures = late.component_methods.detect(self.run, loaded, self.options)
        if vector is not None:
            self.output.put("fiedler", vector)
        score, sizes = (
            self.steps.score(labels, self.search),
            (loaded.summary["nodes"], loaded.summary["edges"]),
        )
        record = LevelRecord(loaded.where, *sizes, score, 0, time.perf_counter() - began)
        return Partition(labels, score, [record], None), table, Columns(fiedler=vector is not None)

    def _name(
        self, found: Partition, table: pa.Array | None, columns: Columns
    ) -> tuple[dict[str, Any], Columns]:
        """Puts `community` and the finer levels in the output, and gives what the summary says of them."""
        loaded, work, least_id = self.loaded, self.work, self.options.names == "least-id"
        names, counts = names_of(loaded, found.labels, least_id, self.start, self.earlier)
        is_text, fixed = least_id and loaded.has_text_ids, self.constraints and self.constraints.fixed
        if self.options.levels:
            finer = [loaded.named(level, least_id).names for level in loaded.finer_levels(found)]
            for place, level in enumerate(finer):
                self.output.put(f"finer {place}", level)
            columns = replace(columns, finer=len(finer))
        work.put("labels", found.labels)
        if table is not None:
            loaded.free(names)
            names = work.computed(lambda cells: table.take(from_numpy(cells["labels"])))
            is_text = not pa.types.is_integer(table.type)
            del counts["next_community"]
        if fixed:
            counts["fixed_nodes"] = fixed.nodes
        if fixed and (fixed.nodes or fixed.strays or self.start):
            work.put("numbers", names)
            next_free = counts["next_community"] if self.start else None
            names, counts["next_community"] = with_fixed_names(loaded, self.steps, work, next_free)
            is_text = fixed.is_text
        self.output.put("community", names)
        return counts, replace(columns, is_text=is_text, are_ids=least_id)

    def _add_tiers(self, most: int, counts: dict[str, Any]) -> int:
        """Puts the deeper levels in the output, and gives their number."""
        work, sizes = self.work, [counts["communities"]]
        if self.known.fixed is None:
            work.put("picked", work.computed(lambda cells: np.ones(len(cells["key"]), bool)))
        else:  # a fixed node stays in its community
            work.put(
                "picked", work.reduced(column("labels"), lambda c: to_numpy(c["fixed"].is_valid()), "sum")
            )
            work.put("picked", work.computed(lambda cells: cells["picked"] == 0))
        limits, first = (most, self.options.min_size or 1), counts["next_community"]
        for tier in tiers(self.loaded, self.steps, work, self.search, limits, first, self._earlier_level):
            self.output.put(f"tier {len(sizes)}", tier.numbers)
            sizes.append(tier.communities)
            counts["next_community"] = tier.next_community
        counts["hierarchy"] = sizes
        return len(sizes) - 1

    def _earlier_level(self, level: int) -> Matched | None:
        if self.known.previous_level is None or level >= len(self.earlier.get("hierarchy", ())):
            return None
        return self.loaded.match(self.known.previous_level(level), mixed=True)
