"""Counts the ids that `folding` would join, and tells the user."""

from unicodedata import normalize

import numpy as np
import pyarrow as pa

from commlib.core.runtime.hashing import hash_texts
from commlib.core.runtime.progress import notice
from commlib.io.values.arrays import TEXT, from_numpy, text_bytes, whole
from commlib.io.values.composite import IdForm
from commlib.io.values.folding import folded
from commlib.io.values.ids import IdType, labels

_NEARNESS = "letter case, outer spaces or Unicode form"


def has_variants(ids: pa.Array) -> bool:
    """False if folding would change none of these ids, which one look at their bytes can tell."""
    if ids.type != TEXT:
        return False
    offsets, data = text_bytes(ids)
    used = data[offsets[0] : offsets[-1]]
    return bool(used.min(initial=33) <= 32 or used.max(initial=0) > 127 or (used - np.uint8(65) < 26).any())


def folded_keys(ids: pa.Array) -> np.ndarray:
    return hash_texts(*text_bytes(whole(folded(ids))), 0)


def repeated(keys: np.ndarray) -> tuple[int, int]:
    """How many keys equal another, and the least of them."""
    ascending = np.sort(keys)
    same = np.flatnonzero(ascending[1:] == ascending[:-1])
    return len(np.union1d(same, same + 1)), int(ascending[same[0]]) if len(same) else 0


def near_ones(distinct: pa.Array) -> tuple[int, pa.Array]:
    """How many of these fold to the same text as another, and one set of such spellings."""
    if not has_variants(distinct):
        return 0, distinct[:0]
    keys = folded_keys(distinct)
    count, example = repeated(keys)
    return count, distinct.filter(from_numpy(keys == example))


def note_near_ids_of(ids: pa.Array, id_type: IdType | None) -> None:
    """`ids` are a graph's, canonical and distinct."""
    note_near_ids(*near_ones(ids), id_type)


def note_near_ids(count: int, spellings: pa.Array, id_type: IdType | None) -> None:
    if count:
        pair = spellings.sort()[:2]
        shown = labels(pair, id_type) if isinstance(id_type, IdForm) else pair
        notice(
            f"{count:,} ids differ from another only by {_NEARNESS}, such as {_spelled(shown.to_pylist())}. "
            "They are different nodes; to join them, pass --id-match loose."
        )


def note_near_labels(name: str, spellings: list[str]) -> None:
    if spellings:
        pair = _spelled(sorted(spellings)[:2])
        notice(f"{name}: {pair} differ only by {_NEARNESS}, and are taken as two values.")


def _spelled(pair: list[str]) -> str:
    one, other = (value[:80] for value in pair)
    spell = ascii if normalize("NFC", one) == normalize("NFC", other) else repr  # or they would look the same
    return f"{spell(one)} and {spell(other)}"
