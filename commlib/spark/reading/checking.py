"""Checks opened rows and makes their ids canonical: in SQL where the types allow, else in Python tasks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import pyarrow as pa
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F
from pyspark.sql import types as T
from pyspark.sql.pandas.types import to_arrow_type

from commlib.core.runtime.errors import InputError
from commlib.io.reading import tasks
from commlib.io.rules import checks
from commlib.io.rules.request import Request
from commlib.io.rules.stretches import MUTUAL
from commlib.io.values import ids
from commlib.io.values.arrays import TEXT
from commlib.io.values.composite import PART, SIDES, IdForm, part_roles
from commlib.spark.platform.ids import is_text_column
from commlib.spark.reading.scans import PLACE, Scan, failure, few_rows, in_tasks, united

_OTHER_ROLES = {
    "weight": ("double", pa.float64()),
    "fiedler": ("double", pa.float64()),
    "levels": ("array<bigint>", pa.list_(pa.int64())),
    "name": ("string", pa.string()),
    "relation": ("string", pa.string()),
}


@dataclass(frozen=True)
class Rows:
    """A column for each role. A row that was skipped has nulls for its ids."""

    frame: DataFrame
    id_type: ids.IdType
    spelled: DataFrame | None = None  # under `--id-match loose`, each `id` with each `spelling` it had


def checked(scans: Sequence[Scan], request: Request) -> Rows:
    roles = [*request.key_roles, *(role for role in _OTHER_ROLES if all(role in s.roles for s in scans))]
    has_form = request.needs_form(scans[0].roles)
    kinds = [_arrow_type(scan, role) for scan in scans if scan.typed for role in _keys(scan, request)]
    simple = [not has_form and _is_simple(scan, roles, request) for scan in scans]
    text, parts = _probed(scans, request) if has_form else (_text_roles(scans, simple, request), [])
    if text & set(request.id_roles):
        text |= set(request.id_roles)
    spelled = [role + checks.SPELLED for role in request.id_roles if request.options.id_match == "loose"]
    roles, text = roles + spelled, text | set(spelled)
    types = {
        role: _OTHER_ROLES.get(role) or (("string", pa.string()) if role in text else ("bigint", pa.int64()))
        for role in roles
    }
    sql = {role: kind for role, (kind, _) in types.items()}
    schema = pa.schema({role: kind for role, (_, kind) in types.items()})
    declared = ", ".join(f"{role} {kind}" for role, kind in sql.items())
    frames = [
        _checked_in_sql(scan, sql, request)
        if in_sql
        else in_tasks(scan, tasks.checked_rows, declared, request, schema)
        for scan, in_sql in zip(scans, simple, strict=True)
    ]
    if has_form:
        return _with_form(united(frames), parts, scans[0], request)
    canonical = TEXT if request.id_roles[0] in text else pa.int64()
    keeps_type = all(scan.typed for scan in scans) and request.options.id_type == "auto"
    id_type = (
        ids.shared_type(kinds, canonical)
        if keeps_type and request.kind in ("edges", "vertices")
        else canonical
    )
    return Rows(united(frames), id_type)


def _keys(scan: Scan, request: Request) -> list[str]:
    return [*request.id_parts(scan.roles), *request.key_roles[len(request.id_roles) :]]


def _with_form(frame: DataFrame, parts: list[dict[str, pa.DataType]], scan: Scan, request: Request) -> Rows:
    sides = SIDES if request.options.bipartite else SIDES[:1]
    names = ["".join(role.partition(PART)[1:]) for role in part_roles(scan.roles, request.id_roles[0])]
    no_rows = {side + name: pa.null() for side in sides for name in names}
    form = IdForm.of([no_rows, *parts], request.options.bipartite)
    if request.options.id_match != "loose":
        return Rows(frame, form)
    pairs = [
        f"struct(cast({end} AS string) AS id, {end}{checks.SPELLED} AS spelling)" for end in request.id_roles
    ]
    spelled = frame.selectExpr(f"inline(array({', '.join(pairs)}))").where("id IS NOT NULL")
    return Rows(frame.drop(*(end + checks.SPELLED for end in request.id_roles)), form, spelled)


def _probed(scans: Sequence[Scan], request: Request) -> tuple[set[str], list[dict[str, pa.DataType]]]:
    """From a pass over the rows: which ids and labels are text, and the types of the parts of ids."""
    probes = [in_tasks(scan, tasks.seen_types, "of_parts boolean, types string", request) for scan in scans]
    text, parts = set[str](), []
    for row in few_rows(united(probes)):
        schema = pa.ipc.read_schema(pa.py_buffer(bytes.fromhex(row.types)))
        if row.of_parts:
            parts.append(dict(zip(schema.names, schema.types, strict=True)))
        else:
            text.update(schema.names)
    return text, parts


def _arrow_type(scan: Scan, role: str) -> pa.DataType:
    kind = scan.frame.schema[role].dataType
    if is_text_column(scan.frame, role):
        return pa.uuid() if role in scan.uuids else pa.string()
    if isinstance(kind, T.NumericType | T.BinaryType | T.DateType | T.BooleanType):
        return to_arrow_type(kind)
    if isinstance(kind, T.NullType):
        return pa.int64()
    raise InputError(
        f"{scan.name}: a column of type {kind.typeName()} cannot hold ids. Pick another, or cast it."
    )


def _is_simple(scan: Scan, roles: Sequence[str], request: Request) -> bool:
    """Whether a cast alone makes each column canonical."""

    def simple(role: str) -> bool:
        kind = scan.frame.schema[role].dataType
        if role in request.key_roles:
            short = isinstance(kind, T.DecimalType) and kind.scale == 0 and kind.precision <= 18
            as_text = is_text_column(scan.frame, role) and (
                request.options.id_type != "int" or role == "community"
            )
            return isinstance(kind, T.IntegralType) or short or as_text
        if role == "levels":
            return isinstance(kind, T.ArrayType) and isinstance(kind.elementType, T.IntegralType)
        return role == "name" or (role != "relation" and isinstance(kind, T.NumericType | T.BooleanType))

    reshaped = bool({"final", MUTUAL} & set(scan.roles)) or (request.mutual and request.options.directed)
    return scan.typed and not reshaped and all(map(simple, roles))


def _text_roles(scans: Sequence[Scan], simple: Sequence[bool], request: Request) -> set[str]:
    """Which ids and labels are text. Where types do not tell, this costs a pass over the rows."""
    text = {
        role for scan in scans if scan.typed for role in request.key_roles if is_text_column(scan.frame, role)
    }
    nodes = set(request.id_roles)
    settled = request.options.id_type != "auto" or text & nodes
    unknown = [scan for scan, known in zip(scans, simple, strict=True) if not known]
    if unknown and not (settled and "community" not in request.key_roles):
        text |= _probed(unknown, request)[0]
    if request.options.id_type == "int":
        return text - nodes
    return text | nodes if request.options.id_type == "text" or text & nodes else text


def _checked_in_sql(scan: Scan, types: dict[str, str], request: Request) -> DataFrame:
    """The rules of `io.rules.checks`, as expressions that add no stage to whatever reads the rows."""
    options = request.options
    columns = {role: F.col(role).cast(kind) for role, kind in types.items()}
    values = [
        F.coalesce(F.col(role).cast("string"), F.lit("empty"))
        for role in types
        if role in (*request.key_roles, "weight")
    ]

    def missing(role: str) -> Column:
        return (
            F.col(role).isNull() | (F.col(role) == "")
            if is_text_column(scan.frame, role)
            else F.col(role).isNull()
        )

    no_id = reduce(lambda one, other: one | other, map(missing, request.id_roles))
    skips, first = options.bad_rows == "skip", request.id_roles[0]
    faults = [
        (no_id, None if skips else checks.MISSING_END if request.kind == "edges" else checks.MISSING_ID)
    ]
    if "community" in columns:
        faults.append((missing("community"), None))
    if (weight := columns.get("weight")) is not None:
        not_finite = weight.isNull() | F.isnan(weight) | (F.abs(weight) == float("inf"))
        faults.append((not_finite, None if skips else f"the weight {checks.NOT_FINITE}"))
        if options.negative == "refuse":
            faults.append((weight < 0, f"the weight {checks.NEGATIVE}"))
        elif options.negative != "keep":
            columns["weight"] = F.abs(weight) if options.negative == "abs" else F.greatest(weight, F.lit(0.0))
    # The first fault's cause, or "" to skip the row. Used once, PLACE is computed only on failure.
    cause = F.coalesce(*(F.when(fault, text or "") for fault, text in faults))
    refusal = failure(F.col(PLACE), " (", F.substring(F.concat_ws(", ", *values), 1, 200), "): ", cause)
    is_faulty = reduce(lambda one, other: one | other, (fault for fault, _ in faults))
    columns[first] = F.when(is_faulty, F.when(cause != "", refusal)).otherwise(columns[first])
    return scan.frame.select(*(column.alias(role) for role, column in columns.items()))
