"""GML, the Graph Modelling Language: nested lists of keys and values."""

import html
import re
from collections.abc import Iterator

from commlib.io.graph_formats.attributed import MAX_DEPTH, AttributedGraph
from commlib.io.rules.files import File
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import Stretch, shown
from commlib.io.text.encoding import read_text, sample_of

# Some writers put \" in a string. To others a backslash is plain, also just before the closing quote.
_STRING = r'"(?:[^"\\]|\\"(?![ \t]*(?:\]|[\r\n]))|\\)*"'
_TOKEN = re.compile(rf'({_STRING}|[\[\]]|[^\s\[\]"#][^\s\[\]"]*|")|#[^\r\n]*|(\r\n?|\n)')
_KEY = re.compile(r"[^\W\d].*")


def read_gml(file: File, request: Request) -> Stretch:
    sample = sample_of(file, request.options.encoding)
    text = read_text(file, sample).decode()
    graph = AttributedGraph(file.name, request, ("weight", "value"))
    graph.notes += sample.notes
    graphs = 0
    for path, values, line in _lists(text, graph):
        if path == ["graph"]:
            graphs += 1
            graph.directed |= graphs == 1 and values.get("directed") == "1"
        elif path == ["graph", "node"] and not graphs:
            graph.add_node(values, line)
        elif path == ["graph", "edge"] and not graphs:
            graph.add_edge(values, line)
    if not graphs:
        raise graph.refuse(1, "there is no `graph [ ... ]`, so this is not GML. Try --format text")
    if graphs > 1:
        graph.notes.append(f"{file.name} holds {graphs:,} graphs; only the first is read.")
    return graph.stretch()


def _lists(text: str, graph: AttributedGraph) -> Iterator[tuple[list[str], dict[str, str], int]]:
    """Each list as it closes: the keys that lead to it, its plain values, and the line that it opens on."""
    path: list[str] = []
    open_lists: list[tuple[dict[str, str], int]] = [({}, 1)]
    key, line = None, 1
    for match in _TOKEN.finditer(text):
        token = match[1]
        if token is None:
            line += match[2] is not None
        elif token == '"':
            raise graph.refuse(line, "a quote opens and is never closed")
        elif key is None and token == "]" and path:
            yield path, *open_lists.pop()
            path.pop()
        elif key is None:
            if not _KEY.match(token):
                raise graph.refuse(line, f"expected a GML key and found {shown(token)}")
            key = token.lower()
        elif token == "]":
            raise graph.refuse(line, f"the key {shown(key)} has no value")
        elif token == "[":
            if len(path) >= MAX_DEPTH:
                raise graph.refuse(line, f"lists nest more than {MAX_DEPTH} deep, which is the limit")
            path.append(key)
            open_lists.append(({}, line))
            key = None
        else:
            open_lists[-1][0].setdefault(key, _string(token) if token[0] == '"' else token)
            key, line = None, line + token.count("\n")
    if path or key:
        raise graph.refuse(line, "the file ends inside a list, so it may be cut short")


def _string(token: str) -> str:
    return re.sub(r"&#?\w{1,10};", lambda entity: html.unescape(entity[0]), token[1:-1].replace('\\"', '"'))
