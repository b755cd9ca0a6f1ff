"""Writes DataFrames, and anything whose destination only Spark can reach."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa

from commlib.api.engines.interface import Rows
from commlib.api.engines.local_outputs import LocalWriter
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
        elif self.shared:
            writing.write_parquet(rows, files, path)
        else:
            files.make_folder(path)
            for number, part in enumerate(writing.tables_through_driver(rows)):
                write_part(part, Path(path), number)

    def batches(self, files: Files, rows: Rows, folder: str) -> tuple[list[str], Iterator[pa.RecordBatch]]:
        if isinstance(rows, pa.Table):
            return super().batches(files, rows, folder)
        if self.shared:
            return rows.columns, writing.batches_in_order(rows, files, folder)
        return rows.columns, (
            batch for part in writing.tables_through_driver(rows) for batch in part.to_batches()
        )

    def check_table(self, name: str, overwrite: bool) -> None:
        catalog.check_table(self.place.spark(catalog=True), name, overwrite, self.place.inputs)

    def write_table(
        self, rows: Rows, name: str, overwrite: bool, summary: Callable[[], dict[str, Any]]
    ) -> None:
        catalog.write_table(self.place.frame(rows), name, overwrite, summary)
