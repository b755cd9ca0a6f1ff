"""Folders whose files are not their rows: a log says which of the files count.

Reading all the Parquet of a Delta, Iceberg or Hudi table brings back deleted rows, and that of a streaming
sink adds rows that were never committed. These rules hold on any file system.
"""

import fnmatch
import glob
import json
import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from urllib.parse import unquote

from commlib.core.runtime.errors import InputError

SINK = "sink"
# The files that mark a folder as the root of such a table.
MARKS = {
    "_delta_log/*.json": "delta",
    ".hoodie/hoodie.properties": "hudi",
    "metadata/[0-9v]*.metadata.json": "iceberg",
    "_spark_metadata/[0-9]*": SINK,
}
_TEXT = re.compile(r"\.(csv|tsv|txt|json|jsonl|xlsx)(\.\w{2,3})?$", re.IGNORECASE)
Roots = Mapping[str, str]  # the format of each folder that is the root of a table


def folders_above(names: Iterable[str]) -> list[str]:
    """Every folder that holds one of these files, at any depth."""
    found: set[str] = set()
    for name in names:
        while "/" in name.split("://")[-1] and (name := name.rpartition("/")[0]) not in found:
            found.add(name)
    return sorted(folder for folder in found if folder and not folder.endswith((":", "/")))


def roots_among(files: Iterable[str]) -> dict[str, str]:
    """The tables that these files mark."""
    return {
        root: kind
        for root, folder, name in (file.rsplit("/", 2) for file in files if file.count("/") > 1)
        for mark, kind in MARKS.items()
        if fnmatch.fnmatchcase(f"{folder}/{name}", mark)
    }


def local_format(folder: str) -> str | None:
    return next((kind for mark, kind in MARKS.items() if glob.glob(f"{glob.escape(folder)}/{mark}")), None)


def current(names: Sequence[str], roots: Roots, committed_in: Callable[[str], set[str]]) -> list[bool]:
    """Which of these files count. `committed_in` gives the names of the files in a sink's log."""
    counts = [True] * len(names)
    for root, kind in roots.items():
        inside = [place for place, name in enumerate(names) if name.startswith(f"{root}/")]
        if kind == SINK:
            logged = committed_in(root)
            for place in inside:
                counts[place] = names[place].rpartition("/")[2] in logged
        elif example := next((names[place] for place in inside if not _TEXT.search(names[place])), None):
            raise InputError(
                f"{example} is a file of the {kind.title()} table {root}, and may hold deleted rows. "
                "Name the table itself, alone, and pick rows with --where."
            )
    return counts


def not_alone(table: str) -> InputError:
    return InputError(
        f"{table} is a table of its own, so it cannot be read as a part of a list. Name it alone."
    )


def current_locally(paths: Sequence[str]) -> list[bool]:
    names = [os.path.realpath(path) for path in paths]
    roots = {folder: kind for folder in folders_above(names) if (kind := local_format(folder))}
    return current(names, roots, lambda root: committed(root, _local_logs(root)))


def needed_logs(names: Iterable[str]) -> list[str]:
    """Of a sink's logs, the last that sums up the earlier ones, and those after it."""
    numbered = {name: int(found[1]) for name in names if (found := re.search(r"/(\d+)(\.compact)?$", name))}
    first = max((number for name, number in numbered.items() if name.endswith(".compact")), default=0)
    return [name for name, number in numbered.items() if number >= first]


def _local_logs(root: str) -> Iterable[str]:
    for name in needed_logs(glob.glob(f"{glob.escape(root)}/_spark_metadata/*")):
        with open(name, encoding="utf-8", errors="replace") as log:
            yield from log


def committed(root: str, lines: Iterable[str]) -> set[str]:
    """By name alone, which is unique, so that a sink can be copied elsewhere."""
    try:
        entries = [json.loads(line) for line in lines if line.startswith("{")]
        return {unquote(entry["path"]).rpartition("/")[2] for entry in entries}
    except (ValueError, KeyError):
        raise InputError(f"{root} is a streaming sink whose log, _spark_metadata, is damaged.") from None
