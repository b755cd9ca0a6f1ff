"""METIS graphs: a line of counts, then one line of neighbours for each node."""

import re
from collections import Counter
from itertools import dropwhile

import numpy as np
import pyarrow as pa

from commlib.core.runtime.errors import InputError
from commlib.io.graph_formats.declared import Words, cut_short, edge_columns, node_numbers, numbered_nodes
from commlib.io.rules.files import File
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import Stretch
from commlib.io.text.encoding import Sample, read_text, sample_of
from commlib.io.values.arrays import from_numpy

_COUNTS = re.compile(r"(\d{1,18})\s+(\d{1,18})(?:\s+0*([01]{1,3})(?:\s+(\d{1,4}))?)?", re.ASCII)


def looks_like_metis(sample: Sample, named_so: bool) -> bool:
    """Lists of edges are saved as `.graph` too, and METIS files as `.txt`."""
    stripped = (line.strip() for line in sample.text.splitlines())
    lines = list(
        dropwhile(lambda line: not line, (line for line in stripped if not line.startswith(("%", "#"))))
    )
    counts = _COUNTS.fullmatch(lines[0]) if lines else None
    if counts is None or any(re.search(r"[^\d\s.eE+-]", line) for line in lines[:200]):
        return False
    widths = Counter(len(line.split()) for line in lines[1:] if line)
    nodes, edges = int(counts[1]), int(counts[2])
    if not sample.complete:
        uneven = bool(widths) and widths.most_common(1)[0][1] < 0.9 * widths.total()
        return nodes >= len(lines) - 1 and (uneven or (named_so and (edges >= nodes > 1000 or not widths[2])))
    leading, step = _line_form(counts)
    words = sum(width * count for width, count in widths.items())
    adds_up = widths.total() <= nodes <= len(lines) and words == nodes * leading + 2 * edges * step
    if named_so:
        return adds_up or len(widths) > 1 or set(widths) != {len(lines[0].split())}
    return adds_up and len(widths) > 1 and nodes > 3


def _line_form(counts: re.Match[str]) -> tuple[int, int]:
    """How many words describe the node itself, and how many each neighbour."""
    sizes, node_weights, edge_weights = map(int, (counts[3] or "").zfill(3))
    return sizes + node_weights * int(counts[4] or 1), 1 + edge_weights


def read_metis(file: File, request: Request) -> Stretch:
    text = read_text(file, sample_of(file, request.options.encoding))
    lines = Words.of(file.name, text, "[%#]", keep_blank=True)
    filled = np.flatnonzero(lines.matching("."))
    counts = _COUNTS.fullmatch(lines.line(int(filled[0]))) if len(filled) else None
    if counts is None:
        raise InputError(f"{file.name} does not start as METIS does, with `nodes edges`. Try --format text.")
    count, edges = int(counts[1]), int(counts[2])
    vertices = pa.table({"id": numbered_nodes(file.name, count, len(text))})
    if filled[-1] - filled[0] > count:
        raise lines.refuse(
            int(filled[-1]), f"is beyond the {count:,} nodes of this METIS file. Try --format text"
        )
    body = lines.only(slice(filled[0] + 1, filled[-1] + 1))
    words, starts, lengths = body.split()
    leading, step = _line_form(counts)
    wrong = (lengths > 0) & ((lengths < leading) | ((lengths - leading) % step > 0))
    if wrong.any():
        raise body.refuse(int(wrong.argmax()), "lacks a weight that the first line declares")
    degrees = np.maximum(lengths - leading, 0) // step
    line = np.repeat(np.arange(len(body)), degrees)
    position = starts[line] + leading + step * (np.arange(len(line)) - (np.cumsum(degrees) - degrees)[line])

    def place(arc: int) -> str:
        return body.place(line[arc])

    dst = node_numbers(words.take(from_numpy(position)), count, place)
    # Writers differ over loops, and some count arcs; a file with fewer is missing something.
    if len(line) < 2 * edges and len(body) < count and len(line) != edges:
        raise cut_short(file.name, 2 * edges, len(line), "neighbours")
    notes = (
        ()
        if len(line) in (edges, 2 * edges)
        else (f"{file.name} declares {edges:,} edges and lists {len(line):,} ends.",)
    )
    weight = words.take(from_numpy(position + 1)) if step == 2 else None
    columns = edge_columns(file.name, request, from_numpy(line + 1), dst, weight)
    return Stretch(columns, place, notes=notes, vertices=vertices, mirrored=True)
