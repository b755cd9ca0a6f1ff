"""UUIDs, whose canonical form is their usual text."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.io.values.arrays import TEXT, Column, from_offsets, text_bytes, whole

_GROUPS = "-?".join(f"([0-9a-f]{{{digits}}})" for digits in (8, 4, 4, 4, 12))
UUID = rf"^\{{?{_GROUPS}\}}?$"  # in lower case, with or without hyphens and braces
_DIGIT_PLACES = np.setdiff1d(np.arange(36), [8, 13, 18, 23])


def is_uuid(kind: object) -> bool:
    return getattr(kind, "extension_name", None) == "arrow.uuid"


def to_text(column: Column) -> pa.Array:
    """From UUIDs, or from values of sixteen bytes."""
    stored = whole(column).storage if is_uuid(column.type) else whole(column)
    offsets, data = text_bytes(stored.drop_null().cast(pa.large_binary()))
    digits = np.frombuffer(data[offsets[0] : offsets[-1]].tobytes().hex().encode(), np.uint8)
    letters = np.full((len(offsets) - 1, 36), ord("-"), np.uint8)
    letters[:, _DIGIT_PLACES] = digits.reshape(-1, 32)
    cells = from_offsets(36 * np.arange(len(offsets)), letters.tobytes())
    if not stored.null_count:
        return cells
    return pc.replace_with_mask(pa.nulls(len(stored), TEXT), stored.is_valid(), cells)


def respelled(cells: Column) -> Column:
    """Text, with each UUID in capitals, in braces or without hyphens in its usual form."""
    lower = pc.ascii_lower(cells)
    usual = pc.replace_substring_regex(lower, UUID, r"\1-\2-\3-\4-\5")
    return pc.if_else(pc.match_substring_regex(lower, UUID), usual, cells)
