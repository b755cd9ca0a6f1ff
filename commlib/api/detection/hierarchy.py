"""`--hierarchy`: searches again inside each large community, for all of a level's at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import count
from typing import Generic

import numpy as np

from commlib.api.detection.formulas import alone, column, counted, paired, total
from commlib.api.detection.naming import renumbered
from commlib.api.engines.interface import Loaded, Matched, Sheet
from commlib.core.graph.objective import MODULARITY
from commlib.core.louvain.communities import Steps, communities
from commlib.core.louvain.partition import Labels
from commlib.core.louvain.search import Search
from commlib.core.louvain.sweep import NO_LIMIT
from commlib.core.runtime.hashing import mix
from commlib.core.runtime.progress import progress
from commlib.io.values.cells import Cells


@dataclass(frozen=True)
class Tier(Generic[Labels]):
    """A level below the first."""

    numbers: Labels  # of the nodes that reach it, and -1 for the others
    communities: int
    next_community: int


def _last_nights(cells: Cells) -> np.ndarray:
    """Nodes that had no community at this level start together, so what stayed whole does so again."""
    return paired(cells["fence"], np.where(cells["peers"] > 1, mix(cells["start"], -4), 0))


def tiers(
    loaded: Loaded[Labels],
    steps: Steps,
    sheet: Sheet[Labels],
    search: Search,
    sizes: tuple[int, int],
    first_free: int,
    earlier: Callable[[int], Matched | None],
) -> Iterator[Tier[Labels]]:
    """Splits the communities in the sheet's `labels` whose nodes are `picked`, and leaves it their pieces.

    `sizes` are the largest community that stays whole, and --min-size. `earlier` gives last night's level.
    """
    most, fewest = sizes
    # The objective that found a community would keep it whole, and its resolution was for the whole graph.
    search = replace(search, max_size=NO_LIMIT).aimed_at(MODULARITY)
    sheet.put("size", counted(sheet, column("labels")))
    for level in count(1):
        sheet.put("picked", sheet.computed(lambda cells: cells["picked"] & (cells["size"] > most)))
        if not (nodes := total(sheet, column("picked"))):
            return
        progress("searching inside communities", level=level, nodes=nodes)
        sheet.put("fence", sheet.computed(lambda c: np.where(c["picked"], c["labels"], alone(c))))
        start, warm = earlier(level), None
        name = f"tier {level} {start.digest if start else ''}"
        inner = steps.fenced(steps.labelling(sheet.computed(column("fence"))), name, apart=True)
        if start is not None:
            sheet.put("start", start.labels)
            sheet.put("peers", counted(sheet, column("start")))
            warm = inner.labelling(sheet.computed(_last_nights))
        sheet.put("labels", communities(inner, search, warm, fewest).labels)
        inner.release()
        sheet.drop("fence", "start", "peers")
        sheet.put("parent size", sheet.pop("size"))
        sheet.put("size", counted(sheet, column("labels")))
        sheet.put("picked", sheet.computed(lambda c: c["picked"] & (c["size"] < c["parent size"])))
        numbers, count_here, first_free = renumbered(loaded, steps, sheet, first_free, start)
        sheet.put("numbers", numbers)
        if not count_here:
            return
        yield Tier(sheet.computed(lambda c: np.where(c["picked"], c["numbers"], -1)), count_here, first_free)
