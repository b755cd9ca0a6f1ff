"""An output: checked before the work starts, and written whole or not at all."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from commlib.api.engines import late
from commlib.api.engines.choice import reaches_alone, writer_for
from commlib.api.engines.place import Place
from commlib.core.runtime.errors import InputError
from commlib.core.runtime.progress import notice, progress
from commlib.io.writing import stored as writing
from commlib.io.writing.csv import write_csv
from commlib.io.writing.files import Files, is_remote
from commlib.io.writing.safely import Destination

# A page's text or a picture's bytes, a table, a graph's tables and cache, or None for a summary alone.
Content = Any

_OTHER_FORMATS = re.compile(r"\.(csv\.(gz|bz2|xz|zst|zip)|tsv|xlsx?)$", re.IGNORECASE)


class Output:
    """`kind` is "table", "graph", "page" or "summary"."""

    def __init__(
        self, path: Any, kind: str, place: Place, overwrite: bool = False, raw_csv: bool = False
    ) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"the output must be a path or table:NAME, not {path!r:.80}")
        self.path, self.kind, self.place = os.fspath(path), kind, place
        self.overwrite, self.raw_csv = overwrite, raw_csv
        self.table = self.path.removeprefix("table:") if self.path.startswith("table:") else None
        self.is_csv = self.table is None and self.path.lower().endswith(".csv")
        self.needs_spark = self.table is not None or (
            is_remote(self.path) and not reaches_alone(place, self.path)
        )
        self._destination: Destination | None = None
        self._table: Any = None
        self._writer = writer_for(place, False)
        self._check_name()

    def _check_name(self) -> None:
        if self.path == "-":
            raise InputError("the output cannot be standard output: name a file, such as out.csv")
        if self.kind != "table" and (self.table is not None or self.is_csv):
            wanted = {"graph": "a folder", "page": "an .html file", "summary": "a .json file"}[self.kind]
            raise InputError(f"this result is not one table, so it cannot go to {self.path}: name {wanted}")
        if self.kind in ("table", "graph") and self.table is None and _OTHER_FORMATS.search(self.path):
            raise InputError(f"cannot write the format of {self.path}: name a folder, or a .csv for a table")

    def recover(self) -> None:
        """Put back what a killed run moved aside, if that takes no Spark: it may be an input to size up."""
        if not self.needs_spark and self.place.renewed:
            self._destination_for(self._writer.files_for(self.path)).recover()

    def _destination_for(self, files: Files) -> Destination:
        folder = self.kind == "graph" or (self.kind == "table" and not self.is_csv)
        return Destination(files, files.resolve(self.path), folder, self.overwrite)

    def check(self, *, on_spark: bool) -> None:
        """Refuse an output that exists, is an input or cannot be written."""
        self._writer = writer_for(self.place, on_spark or self.needs_spark)
        if self.table is not None:
            self._table = late.spark_outputs.checked_table(self.place, self.table, self.overwrite)
            return
        self._destination = self._destination_for(self._writer.files_for(self.path))
        self._destination.check(self.place.protected(self._destination.is_named))
        self._writer.probe(self._destination)
        if not self._writer.shared and self.kind in ("table", "graph"):
            notice(f"the executors cannot see {self.path}, so its rows will pass through this machine")

    def identity(self) -> str:
        """The output's full name, which is the same from any working folder."""
        return self._destination.path if self._destination else self._table.identity

    def work_dir(self) -> str | None:
        """The default place for checkpoints: a hidden folder beside the output."""
        if self._table is not None:
            return self._table.work_dir
        return self._destination.beside("work") if self._destination and self._writer.shared else None

    def write(self, content: Content, summary: Callable[[], dict[str, Any]]) -> None:
        """Write a checked output. `summary` is called last, so that its time includes the writing."""
        progress(f"writing {self.path}")
        if self._destination is None:
            self._table.write(self.place.frame(content), summary)
            return
        files = self._destination.files
        with self._destination.staged(summary) as staged:
            if self.kind == "graph":
                tables, cache = content
                for name, rows in tables.items():
                    self._writer.write_parquet(files, rows, f"{staged}/{name}")
                if cache is not None and self._writer.shared:
                    cache(files, staged)
            elif isinstance(content, bytes):
                with files.uploading(staged) as local:
                    Path(local).write_bytes(content)
            elif self.kind != "table":
                files.write_text(staged, content if self.kind == "page" else writing.to_json(summary()))
            elif self.is_csv:
                names, batches = self._writer.batches(files, content, f"{staged}-parts")
                with files.uploading(staged) as local:
                    write_csv(names, batches, Path(local), raw=self.raw_csv)
            else:
                self._writer.write_parquet(files, content, staged)
