"""GraphML and GEXF, read as a stream of elements."""

import re
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from commlib.core.runtime.errors import InputError
from commlib.io.graph_formats.attributed import MAX_DEPTH, AttributedGraph
from commlib.io.rules.files import File
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import Stretch
from commlib.io.text.encoding import UNDECIDED, read_text, sample_of


def read_xml_graph(file: File, request: Request) -> Stretch:
    sample = sample_of(file, request.options.encoding)
    declared = re.match(r"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", sample.text)
    # A byte-order mark or valid UTF-8 outranks the declaration, which editors leave as it was.
    unmarked = request.options.encoding is None and (sample.notes or sample.encoding == UNDECIDED)
    if declared and unmarked and not re.match("(?i)utf|(us-)?ascii", declared[1]):
        sample = sample_of(file, declared[1])
    graph = AttributedGraph(file.name, request)
    graph.notes += sample.notes
    _Reader(graph).parse(read_text(file, sample).lstrip())
    return graph.stretch()


@dataclass(frozen=True)
class _Item:
    """A node or an edge that is still open."""

    kind: str
    own: dict[str, str]  # the element's own attributes, which outrank its data
    data: dict[str, str]
    line: int
    spells: dict[str, list[str]] = field(default_factory=dict)  # every value that each name has had


class _Reader:
    """The two formats differ only in how they declare and attach data, so one reader takes both."""

    def __init__(self, graph: AttributedGraph) -> None:
        self._graph = graph
        self._parser = expat.ParserCreate("utf-8")
        self._path: list[str] = []
        self._items: list[_Item] = []
        self._graphs, self._changing = 0, False
        self._titles: dict[tuple[str, str], str] = {}  # (node or edge, key): name
        self._defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        self._kinds: tuple[str, ...] = ()  # that the key being declared is for
        self._key = ""
        self._text: list[str] = []

    def parse(self, text: bytes) -> None:
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text.append
        self._parser.EntityDeclHandler = self._entity
        try:
            self._parser.Parse(text, True)
        except expat.ExpatError as error:
            cause = f"not valid XML ({expat.ErrorString(error.code)}); the file may be damaged or cut short"
            raise self._graph.refuse(error.lineno, cause) from None
        if not self._graphs:
            raise InputError(f"{self._graph.name} has no <graph> element.")
        if self._graphs > 1:
            self._graph.notes.append(
                f"{self._graph.name} holds {self._graphs:,} graphs; only the first is read."
            )

    def _refuse(self, cause: str) -> InputError:
        return self._graph.refuse(self._parser.CurrentLineNumber, cause)

    def _entity(self, *declaration: Any) -> None:
        raise self._refuse("it declares an XML entity, which commlib never expands. Remove the DOCTYPE")

    def _start(self, element: str, attributes: dict[str, str]) -> None:
        tag, parent = element.rpartition(":")[2], self._path[-1] if self._path else None
        self._path.append(tag)
        self._text.clear()
        if parent is None and tag not in ("graphml", "gexf"):
            raise self._refuse(f"this XML is <{tag[:40]}>, and commlib reads <graphml> and <gexf>")
        if len(self._path) > MAX_DEPTH:
            raise self._refuse(f"elements nest more than {MAX_DEPTH} deep, which is the limit")
        if tag == "graph":
            self._graphs += len(self._path) == 2
            kind = attributes.get("edgedefault") or attributes.get("defaultedgetype")
            self._graph.directed |= kind == "directed"
        elif tag in ("node", "edge") and parent in ("graph", "nodes", "edges"):
            self._items.append(
                _Item(tag, attributes, dict(self._defaults[tag]), self._parser.CurrentLineNumber)
            )
        elif tag == "hyperedge":
            raise self._refuse("a hyperedge joins more than two nodes. Replace it with edges")
        elif tag == "data":
            self._key = attributes.get("key", "")
        elif tag == "attvalue":
            self._attach(attributes.get("for") or attributes.get("id", ""), attributes.get("value", ""))
        else:
            self._declare(tag, attributes)

    def _declare(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in ("key", "attributes"):
            kind = attributes.get("for") or attributes.get("class", "all")
            self._kinds = tuple(known for known in self._defaults if kind in (known, "all"))
        if tag in ("key", "attribute"):
            self._key = attributes.get("id", "")
            title = attributes.get("attr.name") or attributes.get("title") or self._key
            self._titles |= {(kind, self._key): title.lower() for kind in self._kinds}

    def _attach(self, key: str, value: str) -> None:
        if self._items and value:
            item = self._items[-1]
            title = self._titles.get((item.kind, key), key.lower())
            item.data[title] = value
            if self._path[-1] == "attvalue":
                item.spells.setdefault(title, []).append(value)

    def _add_edge(self, item: _Item) -> None:
        own = item.own.get("directed") or item.own.get("type")
        directed = None if own is None else own in ("true", "1", "directed")
        edge, weight = item.data | item.own, self._graph.weight_name
        spells = item.spells.get(weight, [])
        if len(spells) > 1 and not self._changing:
            self._changing = True
            self._graph.notes.append(
                f"{self._graph.name} has weights that change over time. An edge's values merge as rows "
                "for one pair do: they are summed, unless you pass --duplicates max."
            )
        for version in [edge | {weight: value} for value in spells] if len(spells) > 1 else [edge]:
            self._graph.add_edge(version, item.line, directed)

    def _end(self, element: str) -> None:
        tag = self._path.pop()
        parent = self._path[-1] if self._path else None
        if tag in ("node", "edge") and parent in ("graph", "nodes", "edges"):
            item = self._items.pop()
            if self._graphs == 1 and tag == "node":
                self._graph.add_node(item.data | item.own, item.line)
            elif self._graphs == 1:
                self._add_edge(item)
        elif tag == "data":
            self._attach(self._key, "".join(self._text).strip())
        elif tag == "NodeLabel":  # yEd's
            self._attach("label", "".join(self._text).strip())
        elif tag == "default" and parent in ("key", "attribute"):
            for kind in self._kinds:
                self._defaults[kind][self._titles.get((kind, self._key), "")] = "".join(self._text).strip()
        self._text.clear()
