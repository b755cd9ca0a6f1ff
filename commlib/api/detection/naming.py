"""What communities are called: numbers by size, least ids, or the numbers of the night before."""

from typing import Any

from commlib.api.engines.interface import Loaded, Matched
from commlib.core.louvain import heirs
from commlib.core.louvain.partition import Labels
from commlib.core.runtime.progress import notice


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
