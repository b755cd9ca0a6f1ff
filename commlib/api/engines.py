"""Picks the engine and the session from a call's inputs and options."""

import os
from collections.abc import Sequence
from typing import Any

from commlib.api.options import RunOptions
from commlib.api.outputs import Output
from commlib.core.errors import InputError
from commlib.io.options import ReadOptions
from commlib.io.sources import local_rows_estimate, needs_spark


def choose_engine(
    options: RunOptions,
    graph: Any,
    read: ReadOptions | None,
    labels: Sequence[Any],
    rows: int,
    output: Output | None,
) -> str:
    """The name of the engine that will run: `local` or `spark`."""
    if options.engine == "spark":
        return "spark"
    submitted = "PYSPARK_GATEWAY_PORT" in os.environ
    if options.engine == "auto" and (submitted or options.master or options.remote):
        return "spark"
    sources = ([] if graph is None else [(graph, read)]) + [(source, None) for source in labels]
    read_by_spark = any(needs_spark(*source) for source in sources)
    written_by_spark = output is not None and output.needs_spark
    if options.engine == "local":
        if written_by_spark:
            raise InputError(f"only Spark can write {options.output}: drop --engine local, or write locally")
        return "local"  # the readers say what they cannot take without Spark
    if read_by_spark or written_by_spark:
        return "spark"
    largest = max([rows, *(local_rows_estimate(source) for source, _ in sources)])
    return "local" if largest <= options.local_edges else "spark"


def session_of(spark: Any, sources: Sequence[Any], options: RunOptions) -> Any:
    """The caller's session, given or brought by a DataFrame, or None."""
    if spark is not None and not hasattr(spark, "createDataFrame"):
        raise InputError(f"spark= takes a SparkSession, not {type(spark).__name__}")
    session = next((found for found in map(_session_in, sources) if found is not None), spark)
    if session is not None and (options.master or options.remote or options.conf):
        raise InputError(
            "master, remote and conf set up a new session, but yours is used as it is: drop them"
        )
    return session


def _session_in(source: Any) -> Any:
    if any(kind.__module__.startswith("graphframes") for kind in type(source).__mro__):
        source = source.edges
    return source.sparkSession if hasattr(type(source), "sparkSession") else None


def input_paths(sources: Sequence[Any]) -> tuple[str, ...]:
    """The paths and catalog tables among `sources`."""
    paths: list[str] = []
    for source in sources:
        if isinstance(source, str | os.PathLike):
            paths.append(os.fspath(source))
        elif isinstance(source, list | tuple) and source and isinstance(source[0], str | os.PathLike):
            paths += input_paths(source)
    return tuple(paths)
