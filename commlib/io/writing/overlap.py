"""Tells whether replacing an output would harm an input, however the two are spelt."""

import fnmatch
import glob
import os
import re

from commlib.io.writing.files import Files, LocalFiles, is_remote

_GRAPH_TABLES = ("vertices", "edges")


def same_place(files: Files, output: str, given: str) -> bool:
    return _is_on(files, given) and _plain(files.resolve(given)) == _plain(output)


def overlaps(files: Files, output: str, given: str) -> bool:
    """Whether the existing `output` is the input, holds it, or is a part of it."""
    if not _is_on(files, given):
        return False
    return any(
        _holds(files, output, path) or _is_part_of(files, output, path)
        for pattern in [given, *_without_braces(given)]
        for path in _meanings(files, pattern)
    )


def _is_on(files: Files, given: str) -> bool:
    if given.startswith(("table:", "jdbc:")):
        return False
    return not is_remote(given) if isinstance(files, LocalFiles) else not given.startswith("file:")


def _plain(path: str) -> str:
    """One spelling of a URI: a store has several schemes, and its port may be left out."""
    path = re.sub(r"^s3[an]:", "s3:", re.sub(r"^(abfs|wasb)s:", r"\1:", path))
    return re.sub(r"(?<=[^:/])/(\.?/)+", "/", re.sub(r"^(\w+://[^/]*?):\d+(?=/)", r"\1", path))


def _without_braces(pattern: str) -> list[str]:
    braces = re.search(r"\{([^{}]*)\}", pattern)
    if braces is None:
        return [pattern]
    choices = (pattern[: braces.start()] + word + pattern[braces.end() :] for word in braces[1].split(","))
    return [plain for choice in choices for plain in _without_braces(choice)]


def _meanings(files: Files, given: str) -> list[str]:
    path = files.resolve(given)
    if not isinstance(files, LocalFiles):
        return [path]
    found = [path, *glob.glob(path, recursive=True)]
    inside = (
        os.path.join(folder, name)
        for root in found
        for folder, some, more in os.walk(root)
        for name in some + more
    )
    return [*map(files.resolve, [*found, *filter(os.path.islink, inside)])]


def _holds(files: Files, output: str, path: str) -> bool:
    if isinstance(files, LocalFiles):  # names may differ in letter case, or be hard links
        start = "/".join(path.split("/")[: output.count("/") + 1])
        return os.path.exists(start) and os.path.samefile(start, output)
    return _starts_with(_plain(path).split("/"), _plain(output).split("/"))


def _starts_with(pattern: list[str], parts: list[str]) -> bool:
    return len(pattern) >= len(parts) and all(
        part == wanted or fnmatch.fnmatchcase(part, wanted)
        for part, wanted in zip(parts, pattern, strict=False)
    )


def _is_part_of(files: Files, output: str, folder: str) -> bool:
    """Every file in an input folder is read, but of a graph folder only the tables are."""
    pattern, parts = _plain(folder).split("/"), _plain(output).split("/")
    if len(parts) <= len(pattern) or not _starts_with(pattern, parts[: len(pattern)]):
        return False
    folder = output.rsplit("/", len(parts) - len(pattern))[0]
    is_graph = all(files.is_folder(f"{folder}/{table}") for table in _GRAPH_TABLES)
    return not is_graph or parts[len(pattern)] in _GRAPH_TABLES
