"""Delta and Iceberg tables, through the optional deltalake and pyiceberg."""

import os
import re
from importlib.util import find_spec
from typing import Any

import pyarrow as pa

from commlib.io import late
from commlib.io.lake.source import LakeTable, NeedsSpark
from commlib.io.writing.files import Files
from commlib.io.writing.stores import is_s3, s3_endpoint, s3_region


def _require(package: str, extra: str, name: str) -> None:
    if find_spec(package) is None:
        raise NeedsSpark(f"{name} is a table in {extra.title()}'s format, and {package} is not installed")


class Delta(LakeTable):
    def __init__(self, path: str) -> None:
        _require("deltalake", "delta", path)
        self.name, self.properties, settings = path, {}, {}
        if is_s3(path):
            settings["AWS_REGION"] = s3_region(path.split("/")[2])
            if endpoint := s3_endpoint():
                settings |= {"AWS_ENDPOINT_URL": endpoint, "AWS_ALLOW_HTTP": "true"}
        uri = re.sub(r"^s3[an]:", "s3:", path) if is_s3(path) else os.path.abspath(path)
        self._table = late.deltalake.DeltaTable(uri, storage_options=settings)
        self.schema = self._query("SELECT * FROM edges LIMIT 0").schema

    def _query(self, sql: str) -> pa.Table:
        """Of deltalake's readers, only this one applies deletion vectors and renamed columns."""
        return pa.table(late.deltalake.QueryBuilder().register("edges", self._table).execute(sql).read_all())

    def rows(self) -> int:
        files = pa.table(self._table.get_add_actions(flatten=True))
        sizes = files["size_bytes"].to_pylist()
        counts = (
            files["num_records"].to_pylist() if "num_records" in files.column_names else [None] * len(sizes)
        )
        return sum(size // 2 if count is None else count for count, size in zip(counts, sizes, strict=True))

    def read(self, columns: list[str], limit: int | None = None) -> pa.Table:
        quoted = ", ".join('"' + name.replace('"', '""') + '"' for name in columns)
        return self._query(f"SELECT {quoted} FROM edges" + ("" if limit is None else f" LIMIT {limit}"))


class Iceberg(LakeTable):
    def __init__(self, name: str, table: Any) -> None:
        self.name, self._table, self.properties = name, table, dict(table.properties)
        self.schema = table.schema().as_arrow()
        self._rows = sum(task.file.record_count for task in table.scan().plan_files())

    def rows(self) -> int:
        return self._rows

    def read(self, columns: list[str], limit: int | None = None) -> pa.Table:
        return self._table.scan(selected_fields=tuple(columns), limit=limit).to_arrow()


def iceberg_in_folder(files: Files, path: str) -> Iceberg:
    """A table with no catalog, whose versions are numbered files."""
    _require("pyiceberg", "iceberg", path)
    names = files.names(f"{path}/metadata")
    versions = {
        int(found[1]): name
        for name in names
        if (found := re.fullmatch(r"v(\d+)(\.gz)?\.metadata\.json", name))
    }
    if not versions:  # the newest file may be that of a commit that failed
        raise NeedsSpark(
            f"{path} is an Iceberg table whose current version only its catalog knows (table:NAME)"
        )
    return iceberg_at(path, f"{path}/metadata/{versions[max(versions)]}")


def iceberg_at(name: str, metadata: str) -> Iceberg:
    _require("pyiceberg", "iceberg", name)
    settings = {}
    if is_s3(metadata):
        settings["s3.region"] = s3_region(metadata.split("/")[2])
        settings |= {"s3.endpoint": endpoint} if (endpoint := s3_endpoint()) else {}
    return Iceberg(name, late.table.StaticTable.from_metadata(metadata, settings))


def iceberg_in_catalog(name: str) -> Iceberg:
    """`table:CATALOG.NAMESPACE.NAME`, if pyiceberg's own settings name that catalog."""
    catalog, *parts = name.removeprefix("table:").split(".")
    if len(parts) < 2 or "`" in name or not find_spec("pyiceberg") or not _is_configured(catalog):
        raise NeedsSpark(f"{name} is in the catalog")
    return Iceberg(name, late.catalog.load_catalog(catalog).load_table(tuple(parts)))


def _is_configured(catalog: str) -> bool:
    return catalog.lower() in late.config.Config().get_known_catalogs()
