"""A Spark driver in a process of its own, which tests share: starting one takes longer than they do."""

import json
import sys
from contextlib import contextmanager
from typing import NamedTuple

from tests.cluster.support import environment, started
from tests.lake.servers import SMALL_JVM
from tests.support import ROOT

_REPLY = "reply: "
SMALL = {
    "spark.master": "local[2]",
    "spark.driver.host": "127.0.0.1",
    "spark.driver.memory": "1g",
    "spark.driver.extraJavaOptions": SMALL_JVM,
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.shuffle.partitions": 2,
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
}


class Ended(NamedTuple):
    status: int
    out: str
    log: str


def configured(folder, settings, python=sys.executable):
    """An environment in which Spark has these settings, as an administrator would give them."""
    (folder / "conf").mkdir(exist_ok=True)
    lines = (f"{key} {value}\n" for key, value in (SMALL | {"spark.local.dir": folder} | settings).items())
    (folder / "conf" / "spark-defaults.conf").write_text("".join(lines))
    variables = {"SPARK_CONF_DIR": folder / "conf", "PYSPARK_PYTHON": python, "PYTHONPATH": ROOT}
    return environment(python, **{name: str(value) for name, value in variables.items()})


class Driver:
    def __init__(self, process):
        self.process, self._asked = process, 0

    def send(self, *request):
        self._asked += 1
        print(json.dumps(request, default=str), file=self.process.popen.stdin, flush=True)

    def _replies(self):
        return [line.removeprefix(_REPLY) for line in list(self.process.out) if line.startswith(_REPLY)]

    @property
    def has_answered(self):
        return len(self._replies()) == self._asked

    def _ask(self, *request):
        self.send(*request)
        self.process.wait_until(lambda: self.has_answered)
        value, failure = json.loads(self._replies()[-1])
        assert failure is None, failure
        return value

    def command(self, *arguments, status=0):
        ended = Ended(*self._ask("command", arguments))
        assert ended.status == status, ended.log[-6000:]
        return ended

    def sql(self, query):
        return [tuple(row) for row in self._ask("sql", query)]

    def python(self, code):
        self._ask("python", code)


@contextmanager
def driver(folder, settings, python=sys.executable, **variables):
    env = configured(folder, settings, python) | variables
    with started(python, "-m", "tests.lake.driver_process", env=env, cwd=folder, stdin=True) as process:
        yield Driver(process)
