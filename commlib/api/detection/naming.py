"""What communities are called: numbers by size, least ids, or the numbers of the night before."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.api.detection.formulas import column, greatest
from commlib.api.engines.interface import Loaded, Matched, Sheet
from commlib.core.louvain import heirs
from commlib.core.louvain.communities import Steps
from commlib.core.louvain.partition import Labels
from commlib.core.runtime.hashing import mix
from commlib.core.runtime.progress import notice
from commlib.io.values.arrays import from_numpy, to_numpy
from commlib.io.values.cells import TEXTS_BELOW, Cells, numbers_of


def names_of(
    loaded: Loaded[Labels], labels: Labels, least_id: bool, start: Matched | None, earlier: dict[str, Any]
) -> tuple[Labels, dict[str, Any]]:
    """Each node's `community`, and what the summary says of them. `earlier` is the summary of `start`."""
    named = loaded.named(labels, least_id and start is None)
    counts: dict[str, Any] = {"communities": named.communities, "largest": named.largest}
    if not least_id:
        counts["next_community"] = named.communities
    if start is None:
        return named.names, counts
    if not least_id and not start.is_numbered:
        notice("--previous names its communities with text, so it is only a start: they are numbered afresh")
    lends, counter = start.is_numbered and not least_id, earlier.get("next_community")
    if not isinstance(counter, int):
        counter = 0
        if lends and start.missing < loaded.summary["nodes"]:
            notice(
                "--previous has no summary with a counter, so a new community may get the number of one that "
                "ended before it. A folder written by detect keeps the counter"
            )
    first_free = heirs.first_free_number(counter, start.greatest, named.communities) if lends else 0
    numbers, changes = loaded.inherited(start, named, first_free)
    counts["previous"] = {**changes, "new_nodes": start.missing, "vanished_nodes": start.strays}
    if lends:
        loaded.free(named.names)
        return numbers, counts | {"next_community": first_free + changes["born"]}
    loaded.free(numbers, named.names if least_id else None)
    return loaded.named(labels, True).names if least_id else named.names, counts


def renumbered(
    loaded: Loaded[Labels], steps: Steps, sheet: Sheet[Labels], first: int, start: Matched | None = None
) -> tuple[Labels, int, int]:
    """Numbers for only those communities of the sheet's `labels` whose nodes are `picked`.

    They are those of `start`, or else new, by falling size from `first`. Also gives how many communities were
    numbered, and the next free number.
    """
    labels = steps.labelling(sheet.computed(lambda c: np.where(c["picked"], mix(c["labels"]), 0)))
    named = loaded.named(labels)
    loaded.free(labels)
    if start is None:
        sheet.put("new", named.names)
        born, offset = named.communities, first
    else:
        numbers, changes = loaded.inherited(start, named, first)
        loaded.free(named.names)
        sheet.put("new", numbers)
        born, offset = changes["born"], 0
    # The other nodes were numbered as one community, whose number is taken back.
    others = sheet.survey(lambda cells: cells["new"][~cells["picked"]][:1].tolist())
    spare = [number + offset for some in others for number in some][:1]
    gap = spare[0] if spare and spare[0] >= first else first + born
    numbers = sheet.computed(lambda cells: cells["new"] + offset - (cells["new"] + offset > gap))
    sheet.drop("new")
    return numbers, named.communities - len(spare), first + born - (gap < first + born)


def with_fixed_names(
    loaded: Loaded[Labels], steps: Steps, sheet: Sheet[Labels], next_free: int | None
) -> tuple[Labels, int]:
    """The names from the sheet's `labels`, `fixed` and `numbers`, and the next free number.

    With `next_free`, a community keeps its number unless that is a fixed name. Without, all are new.
    """

    def is_fixed(cells: Cells) -> np.ndarray:
        return to_numpy(cells["given"].is_valid())

    def wanted(cells: Cells) -> np.ndarray:
        return np.where(is_fixed(cells), numbers_of(cells["given"]), cells["numbers"])

    def names(cells: Cells) -> pa.Array:
        numbers: Any = np.where(cells["picked"], cells["fresh"], cells["numbers"])
        return pc.coalesce(cells["given"], from_numpy(numbers).cast(cells["given"].type))

    def must_change(cells: Cells) -> np.ndarray:
        is_lost = (cells["taken"] > 0) | (cells["numbers"] < TEXTS_BELOW) | (next_free is None)
        return is_lost & ~is_fixed(cells)

    sheet.put("given", sheet.reduced(column("labels"), column("fixed"), "least"))
    sheet.put("taken", sheet.reduced(wanted, is_fixed, "sum"))
    sheet.put("picked", sheet.computed(must_change))
    highest = greatest(sheet, lambda cells: wanted(cells)[is_fixed(cells)])
    first = heirs.first_free_number(next_free or 0, highest, loaded.summary["nodes"], "--fixed")
    fresh, _, following = renumbered(loaded, steps, sheet, first)
    sheet.put("fresh", fresh)
    return sheet.computed(names), following
