"""Tells the format of files from their content, and hands them to its reader."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import PurePath

from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice
from commlib.io.formats.columnar import columnar_stretches
from commlib.io.formats.excel import sheet_stretches
from commlib.io.formats.json_rows import is_json_lines, read_json_document
from commlib.io.formats.lines import line_stretches, plan_files
from commlib.io.graph_formats import neighbours
from commlib.io.graph_formats.dimacs import read_dimacs
from commlib.io.graph_formats.gml import read_gml
from commlib.io.graph_formats.matrix_market import read_matrix_market
from commlib.io.graph_formats.metis import looks_like_metis, read_metis
from commlib.io.graph_formats.pajek import read_pajek
from commlib.io.graph_formats.xml_graphs import read_xml_graph
from commlib.io.rules.files import File, unpacked
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import LazyStretch, Stretch
from commlib.io.text.encoding import SAMPLE_BYTES, Sample, read_text, sample_from, sample_of

COLUMNAR = ("parquet", "orc", "arrow")
BY_LINE = ("text", "ncol", "konect", "json")
_GRAPH_READERS = {
    "mtx": read_matrix_market,
    "metis": read_metis,
    "dimacs": read_dimacs,
    "pajek": read_pajek,
    "gml": read_gml,
    "graphml": read_xml_graph,
    "gexf": read_xml_graph,
    "adjlist": neighbours.read_adjacency_list,
    "multiline-adjlist": neighbours.read_multiline_list,
    "lgl": neighbours.read_lgl,
    "sif": neighbours.read_sif,
}
FORMATS = {name: name for name in (*COLUMNAR, *BY_LINE, *_GRAPH_READERS, "excel")} | {
    **dict.fromkeys(("csv", "tsv", "txt", "snap", "edgelist", "gephi", "matrix"), "text"),
    **{
        "jsonl": "json",
        "ndjson": "json",
        "xlsx": "excel",
        "feather": "arrow",
        "net": "pajek",
        "gr": "dimacs",
    },
    **dict.fromkeys(("matrix-market", "matrixmarket"), "mtx"),
}
MAGIC = {
    rb"PAR[1E][\x00-\x1f]": "parquet",
    rb"ORC[^ -~]": "orc",
    rb"ARROW1\0": "arrow",
    rb"PK\x03\x04": "excel",
}
_UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as .xlsx or CSV",
    rb"Obj\x01": "an Avro file. Pass --format avro, with Spark's Avro package",
    rb"SQLite format 3\0": "an SQLite database. Export the table as CSV, or pass --format jdbc",
    rb"%PDF-\d": "a PDF document. Export the data as CSV",
    rb"7z\xbc\xaf|Rar!\x1a": "an archive of a kind that commlib does not open. Unpack it first",
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Run `git lfs pull`",
    rb"(?i)\s*(strict )?(di)?graph\b[^{\[,;\t]{0,99}\{\s": "a Graphviz drawing. Save it as GraphML",
    rb"(?i)\s*dl\s+n\s*=|\s*nodedef>": "a UCINET or GDF graph. Save it as GraphML, Pajek or CSV",
    rb"\x93NUMPY|\x80[\x02-\x05][\x95c}\]]": "a NumPy or pickle file. Load it and pass it as a table",
    rb"(?i)\s*<(!doctype html|html)": "a web page, not data. Download the raw file",
}
_STARTS = {
    "mtx": r"(?i)\s*%+ ?MatrixMarket",
    "graphml": r"\s*<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?(?:graphml|gexf)\b)",
    "pajek": r"(?i)(?:.*\n)*? ?\*vertices \d",
    "dimacs": r"(?:\s*c\b.*\n)*\s*p[ \t]+[a-z]+[ \t]+\d+[ \t]+\d+\s",
    "gml": r'(?:\s*(?:#.*\n|[A-Za-z]\w*[ \t]+(?:"[^"]*"|[\d.]+)\s)){0,50}\s*graph\s*\[',
    "json": r"(?:\s*(?:#|//).*\n)*\s*"
    r'(?:\{\s*["}]|\[\s*[\[{]|\[\s*\]\s*$|\[[^\],\n]*,[^\]\n]*\] ?(?:\n|$))',
}
_SUFFIXES = {
    ".mtx": "mtx",
    ".gml": "gml",
    ".ncol": "ncol",
    ".konect": "konect",
    ".jsonl": "json",
    ".ndjson": "json",
}


def format_of(name: str, head: bytes, request: Request) -> str:
    """The format of a file that starts with these SAMPLE_BYTES. "document" is JSON that is not by line."""
    given = FORMATS.get((request.options.format or "").lower())
    if given not in (None, "json", "text"):
        return str(given)
    suffix = File(name, 0).suffix
    for magic, format in MAGIC.items():
        if re.match(magic, head):
            return format
    for magic, what in _UNREAD.items():
        if re.match(magic, head):
            raise InputError(f"{name} is {what}.")
    if suffix in (".parquet", ".orc") and (b"\0" in head or len(head) < 8):
        return suffix[1:]
    sample = sample_from(name, head, request.options.encoding)
    format = given or _text_format(sample, suffix, request)
    return "document" if format == "json" and not is_json_lines(sample, request) else format


def _text_format(sample: Sample, suffix: str, request: Request) -> str:
    text = "".join(" ".join(words) + "\n" for line in sample.text.splitlines() if (words := line.split()))
    if format := next((format for format, start in _STARTS.items() if re.match(start, text)), None):
        return format
    if request.kind != "edges":
        return "text"
    if request.options.dst is None and (format := neighbours.neighbour_format(sample, suffix)):
        return format
    return (
        "metis" if looks_like_metis(sample, suffix in (".graph", ".metis")) else _SUFFIXES.get(suffix, "text")
    )


def identify(files: Sequence[File], request: Request) -> tuple[list[File], str]:
    """The files that hold the table, out of any archives, and their one format."""
    files = [member for file in files for member in unpacked(file)]
    if len(files) == 1 and request.kind != "vertices" and not files[0].read(1):
        raise InputError(f"{files[0].name} is empty. A table with no rows still needs a header or a comment.")
    # Spark writes an empty text file for an empty partition; an empty columnar file is damaged.
    files = [file for file in files if file.suffix in (".parquet", ".orc") or file.read(1)]
    formats = {format_of(file.name, file.read(SAMPLE_BYTES), request): file for file in files[::-1]}
    if len(formats) > 1:
        examples = " and ".join(f"{file.name} is {format}" for format, file in list(formats.items())[:2])
        raise InputError(
            f"{examples}, so they are not parts of one table. Name the files by a path or a glob."
        )
    return files or [File("The input", 0)], next(iter(formats), "text")


def note_unlike_names(files: Sequence[File]) -> None:
    """Files without headers could be anything, such as edges and their labels."""
    stems = {re.sub(r"[\d_.-].*", "", PurePath(file.name).name): file for file in files}
    if len(stems) > 1:
        one, other, *_ = (file.name for file in stems.values())
        notice(f"Reading {len(files):,} files as one table, among them {one} and {other}.")


def file_stretches(files: Sequence[File], request: Request) -> Iterator[LazyStretch]:
    files, format = identify(files, request)
    if format in COLUMNAR:
        yield from columnar_stretches(files, format, request)
        return
    note_unlike_names(files)
    if format in BY_LINE:
        yield from line_stretches(plan_files(files, format, request), request)
    elif format == "excel":
        yield from sheet_stretches(files, request)
    else:
        yield from (partial(_whole_file, file, format, request) for file in files)


def _whole_file(file: File, format: str, request: Request) -> Stretch:
    if format == "document":
        return read_json_document(
            file.name, read_text(file, sample_of(file, request.options.encoding)), request
        )
    if request.kind != "edges":
        raise InputError(f"{file.name} is a graph ({format}), not a table of {request.kind}.")
    for option in ("src", "dst", "where"):
        if getattr(request.options, option) is not None:
            raise InputError(
                f"--{option} is for tables, and {file.name} is a graph file ({format}). Leave it out."
            )
    return _GRAPH_READERS[format](file, request)
