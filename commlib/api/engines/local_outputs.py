"""Writes tables that are in this process."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from commlib.api.engines.place import Place
from commlib.io.writing import stored
from commlib.io.writing.files import Files, LocalFiles
from commlib.io.writing.safely import Destination
from commlib.io.writing.stores import ArrowFiles, is_s3


@dataclass
class LocalWriter:
    place: Place
    shared: bool = True  # whether the executors see the destination

    def files_for(self, path: str) -> Files:
        return ArrowFiles(path) if is_s3(path) else LocalFiles()

    def probe(self, destination: Destination) -> None:
        """Finds out whether it is `shared`."""

    def write_parquet(self, files: Files, rows: pa.Table, path: str) -> None:
        with files.uploading(path) as local:
            stored.write_parquet(rows, Path(local))

    def batches(
        self, files: Files, rows: pa.Table, folder: str
    ) -> tuple[list[str], Iterator[pa.RecordBatch]]:
        """The columns' names, and the rows in order. They may pass through `folder`."""
        return rows.column_names, iter(rows.to_batches(stored.BATCH_ROWS))
