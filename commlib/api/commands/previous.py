"""What both engines need to know about `--previous`."""

from dataclasses import dataclass
from typing import Any

from commlib.core.louvain import heirs
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice


@dataclass(frozen=True)
class Previous:
    """A previous labelling, once its ids are matched with the graph's."""

    summary: dict[str, Any] | None
    is_numbered: bool  # rather than named with text
    greatest: int  # of its numbers
    matched: int
    vanished: int
    new: int

    def __post_init__(self) -> None:
        if self.vanished and self.new and not self.matched:
            raise InputError(
                "--previous has no id in common with the graph: check that it belongs to this graph, "
                "or pick its id column with --id-column"
            )

    def lends_numbers(self, names: str) -> bool:
        if names == "size" and not self.is_numbered:
            notice(
                "--previous names its communities with text, so it is only a start: they are numbered afresh"
            )
        return names == "size" and self.is_numbered

    def first_free_number(self, communities: int) -> int:
        if not self.is_numbered:
            return 0
        counter = (self.summary or {}).get("next_community")
        if not isinstance(counter, int) and self.matched:
            notice(
                "--previous has no summary with a counter, so a new community may get the number of one that "
                "ended before it. A folder written by detect keeps the counter"
            )
        return heirs.first_free_number(counter if isinstance(counter, int) else 0, self.greatest, communities)

    def account(self, changes: dict[str, int]) -> dict[str, Any]:
        return {"previous": {**changes, "new_nodes": self.new, "vanished_nodes": self.vanished}}
