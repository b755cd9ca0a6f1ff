"""Ids that differ only by letter case, outer spaces or Unicode form."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from commlib.io.values.arrays import TEXT, Column, from_numpy, text_bytes, to_numpy, whole

_INVISIBLE = "\u200b\ufeff"  # spaces to a reader, though not to Unicode


def folded(column: Column) -> Column:
    """The one text that all the spellings of an id share. A blank id stays as it is."""
    if column.type != TEXT:
        return column
    cells = whole(column)
    offsets, data = text_bytes(cells)
    if data[offsets[0] : offsets[-1]].max(initial=0) < 128:
        found = pc.ascii_trim_whitespace(pc.ascii_lower(cells))
    else:  # by way of capitals, which join the two Greek sigmas
        lower = pc.utf8_lower(pc.utf8_upper(pc.utf8_normalize(cells, "NFKD")))
        found = pc.utf8_trim_whitespace(pc.utf8_trim(pc.replace_substring(lower, "ß", "ss"), _INVISIBLE))
    filled = pc.binary_length(found).cast(pa.bool_())
    return pc.if_else(filled, found, cells) if filled.false_count else found


@dataclass(frozen=True)
class HeldSpellings:
    rows: pa.Table

    def table(self) -> pa.Table:
        return self.rows


def usual_spellings(ids: Column, spellings: Column) -> HeldSpellings:
    """Each id's commonest spelling; of equals the shortest, then the last in order: lower case."""
    seen = whole(spellings.cast(TEXT)).dictionary_encode()
    codes = to_numpy(seen.indices)
    rows = np.empty(len(seen.dictionary), np.int64)
    rows[codes] = np.arange(len(codes))
    columns = {
        "id": whole(ids.cast(TEXT)).take(from_numpy(rows)),
        "rows": from_numpy(np.bincount(codes)),
        "length": pc.binary_length(seen.dictionary),
        "spelling": seen.dictionary,
    }
    order = zip(columns, ("ascending", "descending") * 2, strict=True)
    ranked = pa.table(columns).sort_by(list(order))
    firsts = np.unique(to_numpy(whole(ranked["id"]).dictionary_encode().indices), return_index=True)[1]
    best = ranked.select(["id", "spelling"]).take(from_numpy(firsts))
    return HeldSpellings(best.filter(pc.not_equal(best["id"], best["spelling"])))
