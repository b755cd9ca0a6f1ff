"""Random graphs in random tables: the ends among other columns, under any names and in any Arrow type."""

import datetime
import random
import uuid

import pyarrow as pa

WORDS = "alpha bravo kiwi lumen moss nadir opal quill rho sable tarn umber wisp yarrow zeal c1 c2 c3".split()  # noqa: SIM905
END_NAMES = [("Gene A", "Gene B"), ("id_l", "id_r"), ("_start", "_end"), ("payer", "payee"), ("from", "to")]
TEXT_TYPES = [
    pa.string(),
    pa.large_string(),
    pa.string_view(),
    pa.dictionary(pa.int32(), pa.string()),
    pa.dictionary(pa.uint32(), pa.string_view()),
]


def _word(draw):
    return "".join(draw.choices("abcdefghijklmnopqrstuvwxyz", k=draw.randint(4, 8)))


def typed(values, kind):
    if pa.types.is_dictionary(kind):
        encoded = pa.array(values).dictionary_encode()
        return pa.DictionaryArray.from_arrays(
            encoded.indices.cast(kind.index_type), encoded.dictionary.cast(kind.value_type)
        )
    return pa.array(values, kind)


def _nodes(draw, count):
    integers = draw.choice([pa.int32(), pa.int64(), pa.uint64()])
    return draw.choice(
        [
            lambda: (list(range(count)), integers),
            lambda: (list(range(1, count + 1)), integers),
            lambda: (draw.sample(range(10**6), count), integers),
            lambda: ([f"n{node}" for node in range(count)], draw.choice(TEXT_TYPES)),
            lambda: ([_word(draw) for _ in range(count)], draw.choice(TEXT_TYPES)),
            lambda: ([uuid.UUID(int=draw.getrandbits(128)) for _ in range(count)], pa.uuid()),
        ]
    )()


def _other_column(draw, rows):
    start, day, top = (
        draw.choice([0, 1, 9000]),
        datetime.datetime(2024, 1, 1),
        draw.choice([3, 5, 100, 10**5]),
    )
    kinds = [_word(draw) for _ in range(draw.randint(1, 5))]
    cell = draw.choice(
        [
            lambda row: start + row,
            lambda row: f"row-{start + row}",
            lambda _: draw.randint(1, top),
            lambda _: draw.random(),
            lambda _: draw.choice(kinds),
            lambda _: _word(draw),
            lambda _: draw.random() < 0.5,
            lambda _: 1_700_000_000 + draw.randrange(10**7),
            lambda _: day + datetime.timedelta(seconds=draw.randrange(10**7)),
            lambda _: (day + datetime.timedelta(days=draw.randrange(30))).date(),
        ]
    )
    return pa.array([cell(row) for row in range(rows)])


def random_layout(seed):
    """A table, and the pairs of its graph as text."""
    draw = random.Random(seed)
    count = draw.choice([6, 12, 30, 100, 2000])
    nodes, kind = _nodes(draw, count)
    pairs = list(
        dict.fromkeys(tuple(draw.sample(range(count), 2)) for _ in range(draw.randint(2, 4) * count))
    )
    if draw.random() < 0.3:
        pairs = sorted({tuple(sorted(pair)) for pair in pairs})
    columns = [_other_column(draw, len(pairs)) for _ in range(draw.randint(1, 4))]
    names = draw.sample(WORDS, len(columns) + 2)
    end_names = draw.choice(END_NAMES) if draw.random() < 0.3 else None
    for side, place in enumerate(sorted(draw.sample(range(len(names)), 2))):
        columns.insert(place, typed([nodes[pair[side]] for pair in pairs], kind))
        names[place] = end_names[side] if end_names else names[place]
    return pa.table(columns, names), {frozenset(str(nodes[node]) for node in pair) for pair in pairs}
