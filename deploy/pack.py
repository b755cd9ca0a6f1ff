"""Pack commlib and its dependencies for executors that have neither.

    python deploy/pack.py [-o dist/commlib-env.tar.gz]

The archive holds the very packages that this Python has installed, less pyspark, which the cluster brings.
Run it on the executors' operating system and processor type, with their minor version of Python.
"""

import argparse
import importlib.metadata
import io
import sys
import sysconfig
import tarfile
import tempfile
from collections.abc import Iterator
from importlib.util import cache_from_source
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import commlib

LAUNCHER = """#!/bin/sh
# Runs this machine's Python with the packed packages. COMMLIB_PYTHON names another interpreter.
PYTHONPATH="$(cd "$(dirname "$0")/.." && pwd)/packages${{PYTHONPATH:+:$PYTHONPATH}}"
export PYTHONPATH
exec "${{COMMLIB_PYTHON:-$(command -v python{0} || echo python3)}}" "$@"
"""


def dependencies() -> list[importlib.metadata.Distribution]:
    """Every installed distribution that commlib needs, directly or not."""
    found, waiting = {}, ["commlib-spark"]
    while waiting:
        name = canonicalize_name(waiting.pop())
        if name not in found and name != "pyspark":
            found[name] = importlib.metadata.distribution(name)
            needs = map(Requirement, found[name].requires or [])
            waiting += [need.name for need in needs if not need.marker or need.marker.evaluate({"extra": ""})]
    del found[canonicalize_name("commlib-spark")]
    return list(found.values())


def members() -> Iterator[tuple[Path, str]]:
    """Each file to pack, and its name among the packages."""
    package = Path(commlib.__file__).parent
    for path in sorted(package.rglob("*")):  # not by its record, which an editable install lacks
        yield path, f"commlib/{path.relative_to(package).as_posix()}"
    for distribution in dependencies():
        if distribution.files is None:
            sys.exit(f"{distribution.name} does not list its files: install commlib in a virtual environment")
        for file in distribution.files:
            if file.parts[0] != ".." and file.parts[1:2] != ("tests",):
                yield Path(file.locate()), file.as_posix()
                if file.suffix == ".py":  # its bytecode, which some installers leave out of the record
                    yield Path(cache_from_source(file.locate())), cache_from_source(file)


def compile_kernels() -> None:
    """Compiled kernels travel in the archive, which spares executors of this processor type the wait."""
    with tempfile.TemporaryDirectory() as folder:
        edges = Path(folder, "edges.csv")
        edges.write_text("".join(f"{node},{(node + step) % 40}\n" for node in range(40) for step in (1, 2)))
        commlib.detect(edges, engine="local")


def pack(archive: Path) -> None:
    archive.parent.mkdir(parents=True, exist_ok=True)
    partial = archive.with_name(f".{archive.name}.partial")
    with tarfile.open(partial, "w:gz", compresslevel=1, dereference=True) as tar:
        launcher = LAUNCHER.format(sysconfig.get_python_version()).encode()
        entry = tarfile.TarInfo("bin/python")
        entry.size, entry.mode = len(launcher), 0o755
        tar.addfile(entry, io.BytesIO(launcher))
        for path, name in dict(members()).items():
            if path.is_file():
                tar.add(path, f"packages/{name}")
    partial.replace(archive)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    default = Path(__file__).resolve().parents[1] / "dist" / "commlib-env.tar.gz"
    parser.add_argument("-o", "--output", type=Path, default=default, help="a .tar.gz file")
    parser.add_argument("--compile-only", action="store_true", help="compile the kernels, and pack nothing")
    arguments = parser.parse_args()
    archive = arguments.output
    if not archive.name.endswith((".tar.gz", ".tgz")):
        parser.error("the name must end in .tar.gz: Spark goes by it, and other archives lose file modes")
    compile_kernels()
    if arguments.compile_only:
        return
    pack(archive)
    print(f"{archive}: {archive.stat().st_size >> 20} MiB, for Python {sysconfig.get_python_version()}")


if __name__ == "__main__":
    main()
