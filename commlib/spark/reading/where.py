"""`--where` for sources that commlib parses itself."""

import re
from collections.abc import Sequence
from functools import partial

import pyarrow as pa
from pyspark.sql import Column, DataFrame, SparkSession
from pyspark.sql import functions as F

from commlib.io.reading import tasks
from commlib.io.rules.request import EXTRA, Request
from commlib.io.rules.stretches import Stretch
from commlib.io.values import ids
from commlib.io.values.numbers import NUMBER
from commlib.spark.platform.frames import collect, distribute
from commlib.spark.reading.scans import Scan, explained, failure, filtered, in_tasks, scan_of, united

_SAMPLE_ROWS = 1000
# A column of text has the first of these types that fits its first rows. Decimals keep long integers exact.
_TYPES = {
    "decimal(38,12)": r"-?(?:0|[1-9]\d{0,25})",
    "double": rf"(?!-?0\d){NUMBER}",
    "boolean": "(?i:true|false)",
}


def filter_scans(scans: Sequence[Scan], request: Request, decimal: str) -> Scan:
    roles = list(dict.fromkeys(role for scan in scans for role in scan.roles))
    schema = ", ".join(f"{name} string" for name in [*(f"c{i}" for i in range(len(roles))), tasks.ROW_KIND])
    folders = [
        EXTRA + c
        for c in dict.fromkeys(c for scan in scans for c, _ in scan.partition)
        if EXTRA + c not in roles
    ]
    frames = []
    for scan in scans:
        values = dict(scan.partition)
        added = [F.lit(values.get(role.removeprefix(EXTRA))).cast("string") for role in folders]
        frames.append(in_tasks(scan, tasks.cell_rows, schema, request, roles).select("*", *added))
    names = [*(f"c{index}" for index in range(len(roles))), tasks.ROW_KIND]
    names += [f"c{index}" for index in range(len(roles), len(roles) + len(folders))]
    frames = [frame.toDF(*names) for frame in frames]
    with explained(scans[0].name):
        sample = collect(frames[0].limit(_SAMPLE_ROWS))
    return _filter_cells(united(frames), sample, scans[0].name, [*roles, *folders], request, decimal)


def filter_stretches(spark: SparkSession, stretches: Sequence[Stretch], name: str, request: Request) -> Scan:
    roles = list(dict.fromkeys(role for stretch in stretches for role in stretch.columns))
    typed = [
        pa.table({role: ids.decoded(column) for role, column in p.columns.items()})
        for p in stretches
        if p.typed
    ]
    if (
        len(typed) == len(stretches)
        and all(t.schema == typed[0].schema for t in typed)
        and not any(p.skipped for p in stretches)
    ):
        table = _in_microseconds(pa.concat_tables(typed))
        frame = distribute(spark, table.rename_columns([_sql_name(role) for role in roles]))
        columns = {role: index for index, role in enumerate(roles) if not role.startswith(EXTRA)}
        return scan_of(filtered(frame, str(request.options.where)), name, columns, True, None)
    cells = pa.concat_tables(tasks.cell_table(stretch, request, roles) for stretch in stretches)
    return _filter_cells(
        distribute(spark, cells), cells[:_SAMPLE_ROWS], name, roles, request, stretches[0].decimal
    )


def _in_microseconds(table: pa.Table) -> pa.Table:
    """Spark has no finer times, and pandas makes nanoseconds."""
    fields = [
        (f.name, pa.timestamp("us", f.type.tz)) if pa.types.is_timestamp(f.type) else f for f in table.schema
    ]
    return table.cast(pa.schema(fields), safe=False)


def _sql_name(role: str) -> str:
    return role.removeprefix(EXTRA) if role.startswith(EXTRA) else f"commlib_{role}"


def _filter_cells(
    cells: DataFrame, sample: pa.Table, name: str, roles: Sequence[str], request: Request, decimal: str
) -> Scan:
    columns = [
        (
            _typed(f"c{index}", sample, _sql_name(role)) if role.startswith(EXTRA) else F.col(f"c{index}")
        ).alias(_sql_name(role))
        for index, role in enumerate(roles)
    ]
    ragged = F.col(tasks.ROW_KIND) == tasks.RAGGED if request.options.bad_rows == "skip" else None
    kept = filtered(cells.select(*columns, tasks.ROW_KIND), str(request.options.where), ragged)
    own = tuple(role for role in roles if not role.startswith(EXTRA))
    rows = kept.select(*(F.col(_sql_name(role)).alias(role) for role in own), tasks.ROW_KIND)
    return Scan(name, rows, own, partial(tasks.table_stretches, name, False, decimal))


def _typed(column: str, sample: pa.Table, shown_name: str) -> Column:
    values = sample[column].drop_null().to_pylist() if column in sample.column_names else []
    fitting = (kind for kind, form in _TYPES.items() if values and all(re.fullmatch(form, v) for v in values))
    if (kind := next(fitting, None)) is None:
        return F.col(column)
    cast = F.expr(f"try_cast({column} AS {kind})")
    cause = f"--where takes column {shown_name} for {kind}, from its first rows, but it holds '"
    misfit = F.col(column).isNotNull() & cast.isNull()
    return F.when(misfit, failure(cause, F.col(column), "'. Mend that row.")).otherwise(cast)
