"""What column names usually mean."""

import re
import unicodedata
from collections.abc import Sequence

# Words that set the two ends apart in otherwise equal names, as in `src_ip` and `dst_ip`; surest first.
_END_WORDS = (
    ("src source origin from", "dst dest destination target trg tgt to"),
    ("sender", "receiver recipient"),
    ("u", "v"),
)
# These name ends only beside a word for a node: `start` and `end` alone are as often times.
_NODE_END_WORDS = (("start", "end"), ("1", "2"), ("a", "b"), ("0", "1"), ("i", "j"), ("left", "right"))
_NODE_WORDS = {"id", "node", "vertex", "nodeid"}
_TIME_WORDS = {"date", "time", "timestamp", "ts", "year", "day", "at", "valid", "dt"}
_JOINED = re.compile(
    r"(src|source|from|dst|dest|target|to|start|end|node|vertex|edge)(node|id|nodeid|weight)"
)

WEIGHTS = ("weight", "weights", "edge weight", "link weight", "w", "wt", "wgt")
IDS = ("id", "node id", "node", "vertex id", "vertex", "nodes", "vertices")
COMMUNITIES = (
    *("community", "community id", "communities", "cluster", "cluster id", "modularity class", "partition"),
    *("membership", "component", "truth", "ground truth", "class", "group", "category", "label", "target"),
)
# Nouns that head columns and are hardly ever the name of a node.
_HEADINGS = frozenset(
    """account actor address article author buyer callee caller category character child cited citing city
    class club cluster col column comm community company count customer department dest destination device dst
    edge ego alter employee end entity faction followed followee follower friend from gene group head id index
    item key label left link manager member module movie name neighbor neighbour node object origin page paper
    parent partition partner party payee payer person player predicate product protein rating receiver
    recipient relation right row score seller sender source src start subject tag tail target team term tgt
    time timestamp title to topic trg truth type url user value vertex weight word""".split()  # noqa: SIM905
)
_LETTER_PAIRS = {("u", "v"), ("i", "j"), ("v 1", "v 2"), ("n 1", "n 2"), ("x 1", "x 2")}


def plain(name: str) -> str:
    """A name as lower-case words: `FromNodeId` and `from_node_id` are both `from node id`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:200]))
    words = re.findall(r"[^\W\d_]+|\d+", spaced.lower())
    return " ".join(" ".join(joined.groups()) if (joined := _JOINED.fullmatch(w)) else w for w in words)


def first_named(names: Sequence[str], usual: Sequence[str], taken: Sequence[int] = ()) -> int | None:
    """The column that has the earliest of the usual names."""
    known = [None if index in taken else plain(name) for index, name in enumerate(names)]
    return next((known.index(name) for name in usual if name in known), None)


def weight_column(names: Sequence[str], taken: Sequence[int] = ()) -> int | None:
    return first_named(
        [re.split(r"[(\[:]", name)[0] for name in names], WEIGHTS, taken
    )  # as in `Weight (kg)`


def end_columns(names: Sequence[str]) -> tuple[int, int] | None:
    """The two columns whose names say that they are the ends of an edge."""
    words = [plain(name).split() for name in names]
    found = []
    for rank, (starts, ends) in enumerate((*_END_WORDS, *_NODE_END_WORDS)):
        targets = _by_other_words(words, ends.split())
        for rest, src in _by_other_words(words, starts.split()).items():
            of_nodes = set(rest) <= _NODE_WORDS
            sure = rank < len(_END_WORDS) or (bool(rest) and of_nodes)
            if sure and targets.get(rest, src) != src and not set(rest) & _TIME_WORDS:
                found.append((not of_nodes, "id" not in rest and bool(rest), rank, src, targets[rest]))
    if not found:
        return None
    vague, *_, src, dst = min(found)
    # In `caller, callee, from_city, to_city` the qualified pair only describes the ends.
    described = vague and min(src, dst) > 1 and all(map(_is_party, words[:2]))
    return None if described else (src, dst)


def _is_party(words: list[str]) -> bool:
    return bool(
        set(words) & _HEADINGS - _TIME_WORDS - {"id", "index", "type", "edge", "key", "row", "weight"}
    )


def _by_other_words(names: list[list[str]], marks: list[str]) -> dict[tuple[str, ...], int]:
    columns: dict[tuple[str, ...], int] = {}
    for index, words in enumerate(names):
        if any(word in marks for word in words):
            columns.setdefault(tuple(word for word in words if word not in marks), index)
    return columns


def sound_like_headings(cells: Sequence[str]) -> bool:
    """Whether two cells read as column names, as `user, item` or `protein1, protein2` do."""
    names = tuple(plain(cell) for cell in cells)
    return names in _LETTER_PAIRS or all(_is_heading(name.split()) for name in names)


def _is_heading(words: list[str]) -> bool:
    nouns = [word for word in words if word not in ("0", "1", "2", "a", "b")]
    return bool(nouns) and (nouns[-1] == "id" or all(word.removesuffix("s") in _HEADINGS for word in nouns))


def is_row_number(name: str) -> bool:
    """Whether this is what pandas or R calls the column of row numbers that it saves."""
    return name in ("", "__index_level_0__", "Unnamed: 0")
