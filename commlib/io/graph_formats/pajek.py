"""Pajek networks."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.core.runtime.errors import InputError
from commlib.io.graph_formats.declared import Words, cut_short, edge_columns, node_numbers, numbered_nodes
from commlib.io.rules.direction import directed_notes, mutual_column
from commlib.io.rules.files import File
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import Stretch
from commlib.io.text.encoding import read_text, sample_of
from commlib.io.values.arrays import TEXT, from_numpy, scalar, to_numpy, whole
from commlib.io.values.numbers import parse_numbers

_VERTEX = r'^(?P<id>\S+)\s*(?:"(?P<quoted>.*?)"(?:\s|$)|(?P<bare>\S*))'
_LINKS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")


@dataclass(frozen=True)
class _Links:
    src: pa.Array  # words
    dst: pa.Array
    weight: pa.Array  # words; null where a line has none
    lines: np.ndarray


def read_pajek(file: File, request: Request) -> Stretch:
    sample = sample_of(file, request.options.encoding)
    text = read_text(file, sample)
    sections = list(_sections(Words.of(file.name, text, "[%#]")))
    start = next((index for index, (kind, _, _) in enumerate(sections) if kind == "vertices"), None)
    counts = re.findall(r"\b\d{1,18}\b", sections[start][1], re.ASCII) if start is not None else []
    if start is None or not counts:
        raise InputError(f"{file.name} lacks Pajek's line `*Vertices count`. Try --format text.")
    count, first_mode = int(counts[0]), int(counts[1]) if len(counts) > 1 else 0
    vertices, least = _vertices(sections[start][2], numbered_nodes(file.name, count, len(text)))
    links, kinds, notes = [], set(), list(sample.notes)
    mutual: list[bool] = []
    for kind, title, body in sections[start + 1 :]:
        if kind not in _LINKS:  # a project file goes on with partitions, vectors and more networks
            notes.append(f"{file.name}: the network ends at {title[:40]!r}, and the rest is not read.")
            break
        if len(body):
            kinds.add(kind)
            links.append(_matrix(body, count, first_mode) if kind == "matrix" else _links(body, kind))
            mutual += [kind.startswith("edges")]
    notes += directed_notes(file.name, request.options, bool(kinds & {"arcs", "arcslist"}))
    lines = np.concatenate([np.empty(0, np.int64), *(one.lines for one in links)])
    src, dst, weight = (
        whole(pa.chunked_array([getattr(p, n) for p in links], TEXT)) for n in ("src", "dst", "weight")
    )

    def place(row: int) -> str:
        return f"{file.name}, line {lines[row]:,}"

    src, dst = (node_numbers(ends, count - 1 + least, place, least) for ends in (src, dst))
    weight = pc.coalesce(weight, scalar("1")) if weight.null_count < len(weight) else None
    columns = edge_columns(file.name, request, src, dst, weight)
    marks = np.repeat(np.array(mutual, bool), [len(one.lines) for one in links])
    columns |= mutual_column(request.options, len(marks), marks)
    if first_mode:
        vertices = vertices.append_column("mode", from_numpy(np.arange(count) >= first_mode))
    mirrored = kinds == {"matrix"} and not first_mode
    return Stretch(columns, place, notes=tuple(notes), vertices=vertices, mirrored=mirrored)


def _sections(lines: Words) -> Iterator[tuple[str, str, Words]]:
    starts = np.flatnonzero(lines.matching(r"\*")).tolist()
    for start, end in zip(starts, [*starts[1:], len(lines)], strict=False):
        title = lines.line(start)
        yield re.split(r"[^a-z]", title[1:].lstrip().lower())[0], title, lines.only(slice(start + 1, end))


def _vertices(body: Words, ids: pa.Array) -> tuple[pa.Table, int]:
    """The nodes with any labels, and the number of the first: some tools count from 0."""
    if not len(body):
        return pa.table({"id": ids}), 1
    number, quoted, bare = pc.extract_regex(body.lines, _VERTEX).flatten()
    least = 0 if number[0].as_py() == "0" else 1
    listed = node_numbers(number, len(ids) - 1 + least, body.place, least)
    ids = pc.add(ids, scalar(least - 1))
    labels = pc.binary_join_element_wise(quoted, bare, scalar(""))
    labelled = pc.binary_length(labels).cast(pa.bool_())
    if not pc.any(labelled).as_py():
        return pa.table({"id": ids}), least
    return pa.table(
        {"id": ids, "name": labels.filter(labelled).take(pc.index_in(ids, listed.filter(labelled)))}
    ), least


def _links(body: Words, kind: str) -> _Links:
    body = replace(body, lines=pc.replace_substring_regex(body.lines, r"^\d+\s*:\s*", ""))  # the relation
    words, starts, counts = body.split()
    if kind.endswith("list"):
        line = np.repeat(np.arange(len(body)), counts)
        position = np.flatnonzero(np.arange(len(words)) != starts[line])
        src, dst = words.take(from_numpy(starts[line[position]])), words.take(from_numpy(position))
        return _Links(src, dst, pa.nulls(len(src), TEXT), body.numbers[line[position]])
    if (counts < 2).any():
        raise body.refuse(int((counts < 2).argmax()), "is not of the form `from to weight`")
    third = words.take(from_numpy(np.minimum(starts + 2, len(words) - 1)))
    # After the ends comes a weight, or a drawing parameter and its value, such as `c Red`.
    is_parameter = (counts > 3) & to_numpy(
        pc.match_substring_regex(third, r"^(?i:[a-hk-z][a-z]?\d?|fos|font)$")
    )
    weight = pc.if_else(from_numpy((counts > 2) & ~is_parameter), third, pa.nulls(len(third), TEXT))
    return _Links(words.take(from_numpy(starts)), words.take(from_numpy(starts + 1)), weight, body.numbers)


def _matrix(body: Words, count: int, first_mode: int) -> _Links:
    words, _, counts = body.split()
    rows, columns = (first_mode, count - first_mode) if first_mode else (count, count)
    if len(words) != rows * columns:
        raise cut_short(body.name, rows * columns, len(words), "matrix entries")
    present = np.flatnonzero(to_numpy(pc.coalesce(parse_numbers(words, "auto"), scalar(np.nan))) != 0)
    src, dst = (
        from_numpy(ends).cast(TEXT) for ends in (present // columns + 1, present % columns + 1 + first_mode)
    )
    return _Links(src, dst, words.take(from_numpy(present)), np.repeat(body.numbers, counts)[present])
