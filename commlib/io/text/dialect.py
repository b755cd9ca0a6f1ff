"""How a file of delimited text is laid out."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Dialect:
    encoding: str
    delimiter: str
    names: tuple[str, ...]  # one for each column; all empty if there is no header
    columns: dict[str, int]  # by role
    preamble: frozenset[str] = frozenset()  # title and header lines, passed over wherever they come
    comments: str = "#%"
    marked_ids: bool = False  # whether `#tag,#other` is a row, while `# words` is still a comment
    decimal: str = "auto"
    optional_weight: bool = False  # a row with no last cell weighs 1
    attributes: bool = False
    escaped: bool = False
    bipartite: bool = False  # whether ids get the letter of their side
    mutual: bool = False  # whether to mark every row as having no direction
    declared_nodes: tuple[int, ...] = ()  # KONECT's counts, one for each side
    skip_bad_rows: bool = False
