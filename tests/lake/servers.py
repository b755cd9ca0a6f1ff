"""Real servers, on loopback and with dummy keys. Each is a context manager that stops what it started."""

import json
import os
import random
import shutil
import socket
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from tests.cluster.support import environment, installed, run, started

SMALL_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -Djava.net.preferIPv4Stack=true"
KEY, SECRET = "dummy-key", "dummy-s3-secret"
_UNSHARE = ["unshare", "--mount", *(["--map-root-user"] if os.geteuid() else [])]
# YARN signals its containers by process id, some time after they end. Here that can reach nothing else.
_OWN_PROCESS_IDS = [*_UNSHARE, "--pid", "--fork", "--mount-proc", "bash", "-c", '"$@"; exit $?', "bash"]
# Below the range from which the system hands out ports, so that none is taken before its server starts.
_ports = iter(random.Random(os.getpid()).sample(range(10_000, 30_000), 5000))


def free_port():
    for port in _ports:
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no port is free")


def jars(profile):
    return f"{installed('COMMLIB_JARS', 'build/jars') / profile}/*"


def family(process):
    parent = psutil.Process(process.popen.pid)
    return [parent, *parent.children(recursive=True)]


@contextmanager
def serving(*command, ready, env=None, cwd):
    """A server that has printed `ready`. What it starts in process groups of their own ends with it."""
    with started(*command, env=env, cwd=cwd) as server:
        try:
            server.wait_for_line(ready)
            listening = set()
            for member in family(server):
                with suppress(psutil.NoSuchProcess):
                    listening |= {one.laddr.ip for one in member.net_connections() if not one.raddr}
            assert listening <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
            yield server
        finally:
            with suppress(psutil.Error):
                for member in family(server):
                    with suppress(psutil.Error):
                        member.kill()


@contextmanager
def seaweedfs(folder):
    """An S3 store. Gives its port."""
    weed = installed("COMMLIB_SEAWEEDFS", "build/seaweedfs") / "bin" / "weed"
    user = {"name": "test", "credentials": [{"accessKey": KEY, "secretKey": SECRET}], "actions": ["Admin"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [user]}))
    ports = {
        f"{part}.port{kind}": free_port()
        for part in ("master", "volume", "filer", "s3")
        for kind in ("", ".grpc")
    }
    settings = ports | {"ip": "127.0.0.1", "ip.bind": "127.0.0.1", "dir": folder, "s3.config": "s3.json"}
    settings |= {"master.telemetry": "false", "master.peers": "none", "s3.port.iceberg": 0}
    settings |= {"master.volumeSizeLimitMB": 64, "volume.max": 64, "volume.minFreeSpace": 0}
    settings |= {"filer.localSocket": "filer.sock", "s3.localSocket": "s3.sock"}
    command = [weed, "server", "-s3", *(f"-{key}={value}" for key, value in settings.items())]
    with serving(*command, ready="Start Seaweed S3 API Server", cwd=folder) as server:
        server.wait_for_line("added volume server")
        yield ports["s3.port"]


@contextmanager
def postgresql(password):
    """Gives the port of a database `postgres`, whose user is `nightly`."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb")) or [shutil.which("initdb")]
    if found[-1] is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs PostgreSQL: see .ci/run")
    port, programs = free_port(), Path(found[-1]).parent
    user = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"] if os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory() as folder:  # PostgreSQL refuses root, and pytest's folders are private
        Path(folder, "password").write_text(password)
        if user:
            os.chown(folder, 65534, 65534)
        options = ["--username=nightly", "--pwfile=password", "--auth=scram-sha-256", "--no-locale", "-N"]
        run(*user, programs / "initdb", *options, "--encoding=UTF8", "data", cwd=folder)
        command = [programs / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", port, "-k", folder, "-F"]
        command += ["-c", "shared_memory_type=mmap", "-c", "dynamic_shared_memory_type=mmap"]
        with serving(*user, *command, ready="ready to accept connections", cwd=folder):
            yield port


class Hadoop:
    """HDFS and YARN, of one node each, from Hadoop's own jars."""

    def __init__(self, folder):
        self.folder, self.conf, self.url = folder, folder / "conf", f"hdfs://localhost:{free_port()}"
        for pages in ("hdfs", "datanode", "static"):  # which the servers need, and their jar leaves out
            (self.conf / "webapps" / pages).mkdir(parents=True)
        (self.conf / "log4j.properties").write_text(
            "log4j.rootLogger=INFO,err\nlog4j.appender.err=org.apache.log4j.ConsoleAppender\n"
            "log4j.appender.err.Target=System.err\nlog4j.appender.err.layout=org.apache.log4j.SimpleLayout\n"
        )
        self._write("core", {"fs.defaultFS": self.url, "hadoop.tmp.dir": folder / "data"})
        servers = (
            "namenode.http-address",
            "datanode.address",
            "datanode.http.address",
            "datanode.ipc.address",
        )
        hdfs = {name: f"localhost:{free_port()}" for name in servers}
        hdfs |= {"replication": 1, "datanode.hostname": "localhost", "namenode.safemode.extension": 0}
        self._write("hdfs", hdfs, "dfs.")
        servers = [
            f"resourcemanager.{part}" for part in ("", "scheduler.", "resource-tracker.", "admin.", "webapp.")
        ]
        servers += [f"nodemanager.{part}" for part in ("", "localizer.", "webapp.")]
        yarn = {f"{name}address": f"localhost:{free_port()}" for name in servers}
        yarn |= {"scheduler.minimum-allocation-mb": 256, "resourcemanager.am.max-attempts": 1}
        yarn |= {"resourcemanager.nodemanagers.heartbeat-interval-ms": 200}
        node = {"hostname": "localhost", "resource.memory-mb": 4096, "log-dirs": folder / "logs"}
        node |= {
            "pmem-check-enabled": "false",
            "vmem-check-enabled": "false",
            "container-monitor.enabled": "false",
        }
        node |= {"disk-health-checker.max-disk-utilization-per-disk-percentage": 100}
        self._write("yarn", yarn | {f"nodemanager.{key}": value for key, value in node.items()}, "yarn.")
        queues = {"root.queues": "default", "root.default.capacity": 100, "maximum-am-resource-percent": 1}
        queues |= {"schedule-asynchronously.enable": "false"}  # which would poll without rest
        self._write("capacity-scheduler", queues, "yarn.scheduler.capacity.", suffix="")

    def _write(self, name, settings, prefix="", suffix="-site"):
        lines = (
            f"<property><name>{prefix}{k}</name><value>{v}</value></property>" for k, v in settings.items()
        )
        (self.conf / f"{name}{suffix}.xml").write_text(f"<configuration>{''.join(lines)}</configuration>")

    def _java(self, name, *arguments):
        options = [*SMALL_JVM.split(), "-Xmx300m", "--add-opens=java.base/java.lang=ALL-UNNAMED"]
        return [
            "java",
            *options,
            "-cp",
            f"{self.conf}:{jars('hadoop')}",
            f"org.apache.hadoop.{name}",
            *arguments,
        ]

    def _serving(self, name, ready, launcher=()):
        home = os.environ.get("JAVA_HOME") or str(Path(shutil.which("java")).resolve().parents[1])
        env = environment(JAVA_HOME=home, HADOOP_HOME=str(self.folder), HADOOP_CONF_DIR=str(self.conf))
        return serving(*launcher, *self._java(name), ready=ready, env=env, cwd=self.folder)

    def shell(self, *arguments):
        return run(*self._java("fs.FsShell", *arguments), cwd=self.folder)

    @contextmanager
    def hdfs(self):
        run(*self._java("hdfs.server.namenode.NameNode", "-format"), cwd=self.folder)
        with (
            self._serving("hdfs.server.namenode.NameNode", "NameNode RPC up"),
            self._serving("hdfs.server.datanode.DataNode", "Successfully sent block report"),
        ):
            yield self

    @contextmanager
    def yarn(self):
        with (
            self._serving("yarn.server.resourcemanager.ResourceManager", "Transitioned to active state"),
            self._serving(
                "yarn.server.nodemanager.NodeManager", "Registered with ResourceManager", _OWN_PROCESS_IDS
            ),
        ):
            yield self

    def container_output(self):
        return "".join(path.read_text()[-3000:] for path in sorted(self.folder.glob("logs/*/*/std*"))[-4:])


@contextmanager
def standalone(folder, own_disks):
    """A master, and a worker for each list of folders, in which it has an empty disk of its own."""
    url = f"spark://127.0.0.1:{free_port()}"
    env = environment(
        SPARK_DAEMON_MEMORY="200m", SPARK_DAEMON_JAVA_OPTS=SMALL_JVM, PYSPARK_PYTHON=sys.executable
    )
    env |= {"SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false", "SPARK_PUBLIC_DNS": "127.0.0.1"}

    def daemon(name, *options):
        ports = ["--host", "127.0.0.1", "--webui-port", free_port()]
        return ["spark-class", f"org.apache.spark.deploy.{name}", *ports, *options]

    with ExitStack() as stack:
        master = daemon("master.Master", "--port", url.rpartition(":")[2])
        stack.enter_context(serving(*master, ready="I have been elected leader", env=env, cwd=folder))
        for number, disks in enumerate(own_disks):
            mounts = (
                'while [ "$1" != -- ]; do mount -t tmpfs disk "$1" || exit; shift; done; shift; exec "$@"'
            )
            worker = daemon("worker.Worker", "-c", 1, "-m", "1g", "-d", folder / f"worker-{number}", url)
            command = [*_UNSHARE, "sh", "-c", mounts, "sh", *disks, "--", *worker]
            stack.enter_context(serving(*command, ready="Successfully registered", env=env, cwd=folder))
        yield url
