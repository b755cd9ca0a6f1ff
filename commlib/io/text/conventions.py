"""What lists of edges say about themselves, and tables that only look like one."""

import re
from collections.abc import Sequence
from dataclasses import replace

from commlib.io.rules.direction import directed_notes
from commlib.io.rules.options import ReadOptions
from commlib.io.text.dialect import Dialect
from commlib.io.text.encoding import Sample
from commlib.io.text.header import Row, filled_width

_KONECT = re.compile(
    r"%\s*(sym|asym|bip)\s+(\w+)\b[^\r\n]*\s*(?:%[ \t]*\d+[ \t]+(\d{1,18})[ \t]+(\d{1,18})\b)?"
)


def with_declarations(
    dialect: Dialect, sample: Sample, format: str, rows: Sequence[Row], options: ReadOptions
) -> tuple[Dialect, list[str]]:
    """Adds what SNAP, KONECT, NCOL, Gephi and NetworkX files declare, and says what the user should know."""
    notes: list[str] = []
    konect = _KONECT.match(sample.text.lstrip())
    typed = "type" in map(str.lower, dialect.names) and any("directed" in map(str.lower, row) for row in rows)
    if typed or re.match(r"#\s*Directed", sample.text) or (konect and konect[1] == "asym"):
        notes += directed_notes(sample.name, options)
    elif re.match(r"#\s*Undirected", sample.text) or (konect and konect[1] == "sym"):
        dialect = replace(dialect, mutual=options.directed)
    widest = max(map(filled_width, rows), default=0)
    weighted_dicts = dialect.attributes and re.search(r"['\"]weight['\"]:", sample.text) is not None
    weighted = weighted_dicts or (format == "ncol" and widest > 2)
    if konect or format == "konect":
        weighted = widest > 2 and not (konect and konect[2] in ("unweighted", "dynamic"))
    if konect:
        sides = 2 if konect[1] == "bip" else 1
        counts = tuple(int(count) for count in konect.groups()[2 : 2 + sides] if count)
        dialect = replace(dialect, bipartite=sides == 2 and not options.bipartite, declared_nodes=counts)
    if dialect.bipartite:
        notes.append(
            f"{sample.name} is bipartite and numbers each side from 1, so ids become L1, R1 and so on. "
            "Pass --bipartite to keep the numbers, and to find groups of both kinds."
        )
    if weighted and not any(dialect.names):
        names = ("src", "dst", "weight", *dialect.names[3:])
        dialect = replace(dialect, names=names, optional_weight=format == "ncol" or weighted_dicts)
    if sample.complete and not any(dialect.names) and _starts_with_counts(rows):
        notes.append(
            f"{sample.name}: the first row is taken as an edge. If it counts them, pass --header yes."
        )
    return dialect, notes


def _starts_with_counts(rows: Sequence[Row]) -> bool:
    """Whether the first row is the number of nodes and the number of rows below it."""
    nodes = {cell for row in rows[1:] for cell in row[:2]}
    return len(rows) > 5 and list(rows[0][:2]) == [str(len(nodes)), str(len(rows) - 1)]
