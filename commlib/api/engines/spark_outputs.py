"""Writes DataFrames, and anything whose destination only Spark can reach."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from commlib.api.engines.interface import Rows
from commlib.api.engines.local_outputs import LocalWriter
from commlib.api.engines.place import Place
from commlib.core.runtime.progress import notice
from commlib.io.writing.files import Files
from commlib.io.writing.safely import Destination
from commlib.io.writing.stored import write_part
from commlib.spark.platform import catalog, writing
from commlib.spark.platform import files as spark_files


class SparkWriter(LocalWriter):
    def files_for(self, path: str) -> Files:
        return spark_files.files_for(self.place.spark(), path)

    def probe(self, destination: Destination) -> None:
        with destination.trial() as trial:
            self.shared = spark_files.is_shared(self.place.spark(), destination.files, trial)

    def write_parquet(self, files: Files, rows: Rows, path: str) -> None:
        if isinstance(rows, pa.Table):
            super().write_parquet(files, rows, path)
        elif not self._written_by_executors(files, rows, path):
            files.make_folder(path)
            for number, part in enumerate(writing.tables_through_driver(rows)):
                write_part(part, Path(path), number)

    def _written_by_executors(self, files: Files, rows: Rows, path: str) -> bool:
        if self.shared:
            try:
                writing.write_parquet(rows, files, path)
            except writing.NotShared:  # by an executor that the probe did not meet
                notice("some executors cannot see the output, so its rows will pass through this machine")
                files.remove(path)
                self.shared = False
        return self.shared

    def batches(self, files: Files, rows: Rows, folder: str) -> tuple[list[str], Iterator[pa.RecordBatch]]:
        if isinstance(rows, pa.Table):
            return super().batches(files, rows, folder)
        if self._written_by_executors(files, rows.orderBy("id") if "id" in rows.columns else rows, folder):
            return rows.columns, writing.batches_in_order(files, folder)
        return rows.columns, (
            batch for part in writing.tables_through_driver(rows) for batch in part.to_batches()
        )


def checked_table(place: Place, name: str, overwrite: bool) -> catalog.Table:
    table = catalog.Table(place.spark(catalog=True), name, overwrite)
    table.check(place.protected(table.is_named), ends_with_call=place.started_session)
    return table
