"""The options that say how to read a graph or a labelling."""

from dataclasses import dataclass

from commlib.core.runtime.errors import InputError
from commlib.core.runtime.options import option

_HEADER = ("auto", "yes", "no")


@dataclass(frozen=True)
class ReadOptions:
    src: str | int | None = option(
        None, "Column of one end, by name or 1-based position; A,B for an id of several", metavar="COLUMN"
    )
    dst: str | int | None = option(None, "Column of the other end", metavar="COLUMN")
    weight: str | int | None = option(None, "Column of weights, or 'none' to ignore them", metavar="COLUMN")
    id_type: str = option("auto", "Read ids as integers or as text", choices=("auto", "int", "text"))
    id_match: str = option(
        "exact", "loose ignores letter case, outer spaces and Unicode form in ids", choices=("exact", "loose")
    )
    directed: bool = option(False, "Edges point from --src to --dst, and each direction counts apart")
    bipartite: bool = option(False, "The two ends are different kinds of node, even where their ids overlap")
    duplicates: str | None = option(
        None,
        "How rows for the same pair merge (default: once if unweighted, sum if weighted)",
        choices=("once", "sum", "max"),
    )
    min_weight: float | None = option(
        None, "Drop pairs whose merged weight is below this, and keep their nodes", metavar="W"
    )
    negative: str = option(
        "refuse",
        "What to do with a negative weight; keep lets it push its ends apart",
        choices=("refuse", "drop", "abs", "keep"),
    )
    bad_rows: str = option(
        "refuse", "What to do with a ragged row, a missing end or a NaN weight", choices=("refuse", "skip")
    )
    vertices: object = option(None, "Table of further nodes, which may have no edge", metavar="FILE")
    where: str | None = option(None, "Keep only rows that pass this Spark SQL condition", metavar="EXPR")
    format: str | None = option(
        None, "Format of the graph, or a Spark data source (default: told from the content)", metavar="NAME"
    )
    reader_option: tuple[str, ...] = option((), "Option for Spark's reader", metavar="K=V")
    header: str = option("auto", "Whether text starts with a row of column names", choices=_HEADER)
    delimiter: str | None = option(None, "Separator in text: a character, 'tab' or 'space'", metavar="CHAR")
    comments: str | None = option(None, "Characters that start a comment line, or 'none'", metavar="CHARS")
    decimal: str = option("auto", "Decimal mark of weights in text", choices=("auto", "point", "comma"))
    encoding: str | None = option(None, "Encoding of text files, such as cp1251", metavar="NAME")
    sheet: str | int | None = option(None, "Excel sheet, by name or 1-based position", metavar="SHEET")

    def __post_init__(self) -> None:
        for setting in self.reader_option:
            if "=" not in setting[1:]:
                raise InputError(f"--reader-option takes KEY=VALUE, such as header=true, not {setting!r}.")

    @property
    def unweighted(self) -> bool:
        return isinstance(self.weight, str) and self.weight.lower() == "none"

    @property
    def keeps_direction(self) -> bool:
        return self.directed or self.bipartite


@dataclass(frozen=True)
class LabelOptions:
    id_column: str | int | None = option(
        None, "Column of nodes in the labels, by name or 1-based position", metavar="COLUMN"
    )
    label_column: str | int | None = option(None, "Column of communities in the labels", metavar="COLUMN")
    label_header: str = option("auto", "Whether the labels start with column names", choices=_HEADER)


@dataclass(frozen=True)
class TruthOptions:
    truth_id_column: str | int | None = option(None, "Column of nodes in the truth", metavar="COLUMN")
    truth_column: str | int | None = option(None, "Column of communities in the truth", metavar="COLUMN")
    truth_header: str = option("auto", "Whether the truth starts with column names", choices=_HEADER)
