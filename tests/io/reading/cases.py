"""One small graph saved in many ways, for the tests of both engines."""

import bz2
import datetime
import gzip
import io
import json
import lzma
import tarfile
import zipfile
from decimal import Decimal

import pyarrow as pa

from commlib.io.reading.edges import read_edges
from commlib.io.rules.options import ReadOptions
from commlib.io.values.ids import restored

NUMBERS = [(1, 2, 1.5), (2, 3, 2.0), (3, 1, 0.25), (3, 40, 12.0), (40, -5, 1.0)]
NAMES = [("Zoë", "Bob", 1.5), ("Bob", "NA", 2.0), ("NA", "Zoë", 0.25), ("NA", "007", 12.0), ("007", "7", 1.0)]
ID_COLUMNS = [
    pa.array([-(2**63), 2**63 - 1]),
    pa.array([1, -2], pa.int8()),
    pa.array([1, 2], pa.uint64()),
    pa.array([2**64 - 1, 2**64 - 2], pa.uint64()),
    pa.array([Decimal(10**37 + 1), Decimal(10**37)], pa.decimal128(38, 0)),
    pa.array([Decimal(5), Decimal(-6)], pa.decimal128(9, 0)),
    pa.array([Decimal("1.50"), Decimal("1.00")], pa.decimal128(9, 2)),
    pa.array([Decimal(1), Decimal(2)], pa.decimal128(38, 10)),
    pa.array([1.0, 2.0**53]),
    pa.array(["007", "7"]),
    pa.array(["1", "2"]),
    pa.array([b"\0\xff", b"a"]),
    pa.array([datetime.date(2024, 1, 31), datetime.date(1969, 1, 1)]),
]


def text(rows, gap=",", end="\n", header=("source", "target", "weight"), cell=str):
    return "".join(gap.join(map(cell, row)) + end for row in ([header] if header else []) + list(rows))


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def tarred(members):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w:bz2") as archive:
        for name, data in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data.encode())
            archive.addfile(entry, io.BytesIO(data.encode()))
    return content.getvalue()


def decimal_comma(value):
    return str(value).replace(".", ",")


def spellings(rows):
    """File name: content, each holding exactly these weighted rows."""
    clean = text(rows)
    records = [dict(zip(("src", "dst", "weight"), row, strict=True)) for row in rows]
    return {
        "clean.csv": clean,
        "tabs.csv": text(rows, "\t"),
        "semicolons.tsv": text(rows, ";"),
        "pipes": text(rows, "|"),
        "spaces.txt": text(rows, " "),
        "aligned.txt": text(rows, " \t ", cell=lambda cell: f"{cell!s:>9}"),
        "padded.csv": text(rows, " , "),
        "quoted.csv": text(rows, cell=lambda cell: f'"{cell}"'),
        "quoted-padded.csv": text(rows, ", ", cell=lambda cell: f'"{cell}"'),
        "quoted-spaces.txt": text(rows, "  ", cell=lambda cell: f'"{cell}"'),
        "crlf.csv": text(rows, end="\r\n"),
        "cr.csv": text(rows, end="\r"),
        "no-last-newline.csv": clean.rstrip(),
        "trailing-separator.csv": text(rows, end=",\n"),
        "empty-rows.csv": text(rows, end="\n\n,,\n  \n"),
        "comments.csv": "# it's a \"graph\n% a, b, c\n" + text(rows, end="\n# next\n"),
        "commented-header.txt": "# " + text(rows, " "),
        "title.csv": "Links from A to B,,\nExported,2024-01-31,\n,,\n" + clean,
        "sep-line.csv": "sep=;\n" + text(rows, ";"),
        "upper.csv": text(rows, header=("SOURCE", "Target", " Weight ")),
        "short-names.txt": text(rows, " ", header=("src", "trg", "w")),
        "numbered-names.csv": text(rows, header=("node_1", "node_2", "weight")),
        "reordered.csv": text([(w, 9, b, a) for a, b, w in rows], header=("weight", "id", "to", "from")),
        "pandas-index.csv": text([(i, *row) for i, row in enumerate(rows)], header=("", "a", "b", "weight")),
        "r-table.txt": text([(i + 1, *row) for i, row in enumerate(rows)], " ", header=("p", "q", "weight")),
        "concatenated.csv": text(rows[:2]) + "\ufeff" + text(rows[2:]),
        "decimal-comma.csv": text(rows, ";", cell=decimal_comma),
        "decimal-comma-quoted.csv": text(rows, cell=lambda cell: f'"{decimal_comma(cell)}"'),
        "networkx.edges": "".join(f"{a} {b} { ({'color': 'red', 'weight': w}) }\n" for a, b, w in rows),
        "graph.ncol": "".join(f"{a} {b}{'' if w == 1 else f' {w}'}\n" for a, b, w in rows),
        "out.konect-graph": "% sym posweighted\n" + text(rows, " ", header=None),
        "bom.csv": clean.encode("utf-8-sig"),
        "utf16.txt": text(rows, "\t", "\r\n").encode("utf-16"),
        "utf16-bare.txt": clean.encode("utf-16-be"),
        "western.csv": clean.encode("cp1252"),
        "packed.csv.gz": gzip.compress(clean.encode()),
        "misnamed.csv": gzip.compress(clean.encode()),
        "not-packed.csv.gz": clean,
        "packed.csv.bz2": bz2.compress(clean.encode()),
        "packed.xz": lzma.compress(clean.encode()),
        "packed.zip": zipped({"e/edges.csv": clean, "__MACOSX/e/._edges.csv": "x", "README.txt": "Hello"}),
        "packed.tar.bz2": tarred({"g/out.g": clean, "g/meta.g": "name: g"}),
        "rows.jsonl": "".join(json.dumps(record) + "\n" for record in records),
        "rows.json": json.dumps(records, indent=1),
        "node-link.json": json.dumps({"nodes": [], "links": records}),
    }


def save(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def rows_of(edges):
    columns = [edges.src, edges.dst] + ([] if edges.weight is None else [edges.weight])
    return list(zip(*(column.to_pylist() for column in columns), strict=True))


def given_rows(source, **options):
    """The rows in order, with ids as the user gave them."""
    edges = read_edges(source, ReadOptions(**options))
    columns = {"src": edges.src, "dst": edges.dst} | (
        {} if edges.weight is None else {"weight": edges.weight}
    )
    table = restored(pa.table(columns), edges.id_type, "src", "dst")
    return sorted(zip(*table.to_pydict().values(), strict=True))


def read_rows(source, **options):
    return rows_of(read_edges(source, ReadOptions(**options)))
