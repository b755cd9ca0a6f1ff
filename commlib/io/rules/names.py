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


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_SIDES = frozenset(
    (first, second)
    for firsts, seconds in (
        *_END_WORDS,
        *_NODE_END_WORDS,
        *(pair.split("/") for pair in _words("l/r x/y s/t lhs/rhs first/second head/tail parent/child")),
        *(
            pair.split("/")
            for pair in _words("out/in begin/end orig/resp old/new home/away home/visitor one/two")
        ),
    )
    for first in firsts.split()
    for second in seconds.split()
)
_SIDE_WORDS = frozenset(word for pair in _SIDES for word in pair)
_SERIES = {"1": ("2",), "2": ("0", "3"), "b": ("c",), "y": ("z",), "j": ("k",)}
KEY_WORDS = _words("id ids key no nr num number code uuid guid pk")
NAMESPACES = _words("source system dataset database db table type kind namespace tenant origin label")
_ROW_WORDS = _words(
    "row rowid index idx line seq edge link rel relationship pair interaction event transaction tx txn call"
)
_RELATIVES = _words(
    "parent child friend manager boss other related linked neighbor neighbour partner peer contact reply ref "
    "referrer similar duplicate matched next previous prev"
)
_STRENGTHS = (
    "probability prob similarity confidence",
    "score strength weight",
    "amount count total value rating quantity qty frequency freq duration minutes calls n size sum",
)
_MEASURES = _words(" ".join(_STRENGTHS)) | _words(
    "date time timestamp ts year month day hour at dt since created updated age price cost distance length "
    "bytes port lat lon latitude longitude rank level type kind status method flag currency gamma sign"
)
# Nouns for nodes. Those on one line may well be one kind of thing.
_KINDS = {
    noun: line.split()[0]
    for line in (
        "user customer client member person people author actor buyer seller employee student patient player "
        "account payer payee caller callee sender receiver recipient owner reviewer doctor teacher voter",
        "item product sku article asin",
        "movie film title",
        "paper publication document doc",
        "gene protein",
        "page url site",
        "company firm merchant shop store business employer",
        "group club team",
        "tag hashtag keyword term word topic",
        *_words("device card ip email phone address book song track artist course drug disease project repo"),
        *_words("order basket session game video post venue skill app ad city airport station"),
    )
    for noun in line.split()
}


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
    words = [words_of(name) for name in names]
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


def count_headings(cells: Sequence[str]) -> int:
    return sum(_is_heading(words) or is_measure(words) for words in map(words_of, cells))


def _is_heading(words: list[str]) -> bool:
    nouns = [word for word in words if word not in ("0", "1", "2", "a", "b", "l", "r")]
    return bool(nouns) and (nouns[-1] == "id" or all(word.removesuffix("s") in _HEADINGS for word in nouns))


def is_row_number(name: str) -> bool:
    """Whether this is what pandas or R calls the column of row numbers that it saves."""
    return name in ("", "__index_level_0__", "Unnamed: 0")


def words_of(name: str) -> list[str]:
    """The words of a name, without a remark such as the `(Person)` or `:int` of Neo4j's headers."""
    return plain(re.sub(r"(?<=\w)\s*(?:\(.*\)|:(?:int|long|string|float|double))$", "", name)).split()


def side_order(one: Sequence[str], other: Sequence[str]) -> int:
    """1 if two names differ only by their sides, as `id_l` and `id_r` do; -1 if the second leads; else 0."""
    differing = [pair for pair in zip(one, other, strict=False) if pair[0] != pair[1]]
    if len(one) != len(other) or len(differing) != 1:
        return 0
    return (differing[0] in _SIDES) - (differing[0][::-1] in _SIDES)


def sided_pairs(names: Sequence[Sequence[str]]) -> list[tuple[int, int]]:
    """The pairs of columns whose words differ only by a side. `c1` and `c2` are not one beside `c3`."""
    places = {tuple(words): index for index, words in reversed(list(enumerate(names)))}

    def with_word(words: tuple[str, ...], place: int, word: str | None) -> int | None:
        return places.get((*words[:place], word or "", *words[place + 1 :]))

    return sorted(
        (index, other)
        for words, index in places.items()
        for place, word in enumerate(words)
        for first, second in _SIDES
        if word == first
        and (other := with_word(words, place, second)) is not None
        and all(with_word(words, place, third) is None for third in _SERIES.get(second, ()))
    )


def are_counterparts(one: Sequence[str], other: Sequence[str]) -> bool:
    """Whether two names read as the roles in one relation: `payer` and `payee`, `id` and `parent_id`."""
    first, second = ([word for word in words if word not in KEY_WORDS] for words in (one, other))
    if len(first) == len(second) == 1 and first != second:
        stems = {re.sub(r"(?:er|or|ee|ed|ing)s?$", "", word) for word in (*first, *second)}
        if (len(stems) == 1 and len(stems.pop()) > 2) or "co" + first[0] == second[0]:
            return True
    shorter, longer = sorted((set(first), set(second)), key=len)
    return bool(one and other) and shorter < longer and longer - shorter <= _RELATIVES


def has_sided_keys(names: Sequence[str]) -> bool:
    """Whether two cells are such as `record_id_l` and `record_id_r`, which no two nodes would be called."""
    words = [[] if re.search(r"\d", name) else words_of(name) for name in names]
    return any(set(words[first]) & KEY_WORDS for first, _ in sided_pairs(words))


def is_measure(words: Sequence[str]) -> bool:
    """Whether a name says that its column measures, dates or classifies something."""
    return bool(words) and words[-1] not in KEY_WORDS and bool({words[0], words[-1]} & _MEASURES)


def is_node_name(words: Sequence[str]) -> bool:
    nouns = {word.removesuffix("s") for word in words}
    named = bool(set(words) & KEY_WORDS or nouns & (_KINDS.keys() | _RELATIVES | _NODE_WORDS))
    return named and not is_measure(words) and not is_row_key(words)


def is_row_key(words: Sequence[str]) -> bool:
    """Whether a name is that of a row's own key, such as `id` or `transaction_no`."""
    return bool(words) and set(words) <= KEY_WORDS | _ROW_WORDS


def strength_rank(name: str) -> int | None:
    """How likely a column is to hold the strength of a tie, from 0; None if its name gives no hint."""
    words = set(words_of(name))
    return next((rank for rank, known in enumerate(_STRENGTHS) if words & set(known.split())), None)


def are_two_kinds(one: str, other: str) -> bool:
    """Whether the names of two ends say that they are different things, as `user_id` and `item_id` do."""
    spaces = [re.findall(r"_ID\((.+)\)", name) for name in (one, other)]
    if all(spaces):
        return spaces[0] != spaces[1]
    first, second = words_of(one), words_of(other)
    if side_order(first, second) or are_counterparts(first, second) or set(first + second) & _RELATIVES:
        return False
    kinds = [_kinds(first), _kinds(second)]
    return all(kinds) and not kinds[0] & kinds[1]


def _kinds(words: Sequence[str]) -> set[str]:
    nouns = [word.removesuffix("s") for word in words if word not in KEY_WORDS | _NODE_WORDS | _SIDE_WORDS]
    if known := {_KINDS[noun] for noun in nouns if noun in _KINDS}:
        return known
    unknown = nouns if set(words) & KEY_WORDS else []
    return {_KINDS["user"] if re.search("(?:er|or|ee|ed|ing|ent)$", noun) else noun for noun in unknown}
