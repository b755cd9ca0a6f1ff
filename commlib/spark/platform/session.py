"""Finds the session to use, or starts one. A caller's session is never changed or stopped."""

import atexit
import functools
import io
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pyspark import SparkConf, SparkContext
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from commlib.core.runtime.errors import ClusterError, InputError, refusal
from commlib.core.runtime.progress import notice, progress
from commlib.spark.platform import late
from commlib.spark.platform.launching import DEFAULTS, launched

CONNECT_SECONDS = 30


@dataclass(frozen=True)
class SessionOptions:
    master: str | None = None
    remote: str | None = None
    settings: Mapping[str, str] = field(default_factory=dict)
    catalog: bool = False  # whether tables must outlive the session


class SubmitErrors(io.StringIO):
    """spark-submit's own standard error. It sends Python's to standard output, which `--json` needs clean."""

    def write(self, text: str) -> int:
        try:
            SparkContext._ensure_initialized()
            SparkContext._jvm.System.err.print(text)  # type: ignore[union-attr]
        except Exception:  # the JVM is gone
            os.write(2, text.encode(errors="replace"))
        return len(text)


def open_session(options: SessionOptions) -> SparkSession:
    """The session that `options` ask for, the one that is running, or a new one in local mode."""
    if options.remote:
        return _connect(options.remote, tuple(options.settings.items()))
    found = running()
    if found is not None:
        wanted = {**options.settings, **({"spark.master": options.master} if options.master else {})}
        if ignored := [key for key, value in wanted.items() if found.conf.get(key, None) != value]:
            notice(f"a Spark session is running and is used as it is, without {', '.join(ignored)}")
        return found
    if "SPARK_REMOTE" in os.environ and not options.master:
        return _connect(os.environ["SPARK_REMOTE"], tuple(options.settings.items()))
    progress("starting Spark")
    if "PYSPARK_GATEWAY_PORT" in os.environ:
        return _submitted(options)
    return launched(options.master, options.settings, options.catalog)


def running() -> SparkSession | None:
    with suppress(Exception):  # raised in words that differ between versions if there is none
        return SparkSession.active()
    return SparkSession.builder.getOrCreate() if SparkContext._active_spark_context else None


@functools.cache
def _connect(url: str, settings: tuple[tuple[str, str], ...]) -> SparkSession:
    """A session of our own on a Connect server, which lasts as long as this process."""
    if not url.startswith("sc://"):
        raise InputError(f"--remote takes an address such as sc://host:15002, not {url.partition(';')[0]!r}")
    try:
        grpc, connect = late.grpc, late.session
    except ImportError as error:
        raise InputError(f"--remote needs a client: pip install 'pyspark[connect]' ({error})") from None
    session = connect.SparkSession.builder.remote(url).create()
    try:  # pyspark itself would retry in silence for ten minutes
        grpc.channel_ready_future(session.client._channel).result(CONNECT_SECONDS)
    except grpc.FutureTimeoutError:
        session.client.close()
        raise ClusterError(f"no Spark Connect server answers at {url.partition(';')[0]}") from None
    os.environ.setdefault("SPARK_CONNECT_MODE_ENABLED", "1")  # makes pyspark.sql.functions speak Connect
    atexit.register(_leave, session)
    with suppress(Exception):  # a serverless platform fixes this setting
        session.conf.set("spark.sql.adaptive.enabled", "false")
    if fixed := [key for key, value in settings if not _set(session, key, value)]:
        notice(f"the Spark Connect server is running, and is used without {', '.join(fixed)}")
    return session


def _set(session: SparkSession, key: str, value: str) -> bool:
    """False for a setting that is fixed when Spark starts, or by the platform."""
    try:
        session.conf.set(key, value)
    except PySparkException as error:
        if re.search("CANNOT_MODIFY|Cannot modify|CONFIG_NOT_AVAILABLE", str(error)):
            return False
        raise refusal(f"--conf {key} is refused: {str(error).splitlines()[0]}", error) from None
    return True


def _leave(session: Any) -> None:
    """The server would otherwise keep the session until it times out."""
    with suppress(Exception):  # it may have gone already
        session.client.set_retry_policies([])
        session.stop()


def _submitted(options: SessionOptions) -> SparkSession:
    """Under spark-submit, which has chosen the master. Its settings win over our defaults."""
    SparkContext._ensure_initialized()
    conf = SparkConf()
    for key, value in {**DEFAULTS, "spark.log.level": "ERROR"}.items():
        conf.setIfMissing(key, value)
    classes = SparkContext._jvm.org.apache.spark.util.Utils  # type: ignore[union-attr]
    if options.catalog and classes.classIsLoadable("org.apache.hadoop.hive.conf.HiveConf"):
        conf.setIfMissing("spark.sql.catalogImplementation", "hive")
    conf.setAll(list(options.settings.items()))
    if options.master:
        conf.setMaster(options.master)
    return SparkSession.builder.config(conf=conf).getOrCreate()
