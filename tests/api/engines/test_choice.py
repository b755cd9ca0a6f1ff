"""`--engine auto` on a machine with no cluster."""

import pytest

from commlib.api.engines import choice
from commlib.api.engines.place import Place
from commlib.api.options.parsing import RunOptions
from commlib.core.runtime import memory

GB = 1 << 30


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Has 8 GB available, and takes more files of /proc and /sys."""

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    monkeypatch.setattr("commlib.spark.platform.session.running", lambda: None)
    for name in ("PYSPARK_GATEWAY_PORT", "PYSPARK_SUBMIT_ARGS", "SPARK_REMOTE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("SPARK_CONF_DIR", str(tmp_path))
    write({"proc/meminfo": f"MemFree: 5 kB\nMemAvailable:  {8 << 20} kB"})
    return write


def wants_spark(rows, **options):
    return choice.wants_spark(Place(RunOptions(**options)), None, None, (), rows, False, options)


def test_a_large_input_stays_local_while_it_fits(machine, caplog):
    assert not wants_spark(10_000_000) and not caplog.text
    assert not wants_spark(11_000_000) and "8.0 GB of free memory" in caplog.text
    assert wants_spark(100_000_000)


def test_any_sign_of_a_cluster_keeps_the_limit(machine):
    for options in ({"local_edges": 10_000_000}, {"blocks": 8}, {"conf": ("a=b",)}, {"master": "yarn"}):
        assert wants_spark(11_000_000, **options)
    machine({"spark-defaults.conf": "spark.master yarn"})
    assert wants_spark(11_000_000)


@pytest.mark.parametrize(
    "files",
    [
        {"memory.max": 3 * GB, "memory.current": 2 * GB, "memory.stat": f"anon 1\ninactive_file {GB}"},
        {"jobs/a/memory.max": "max", "jobs/memory.max": 3 * GB, "jobs/memory.current": GB},
        {"memory/memory.limit_in_bytes": 3 * GB, "memory/memory.usage_in_bytes": GB},
    ],
)
def test_a_containers_limit_counts(machine, files):
    machine(
        {"proc/self/cgroup": "0::/jobs/a", **{f"sys/fs/cgroup/{name}": text for name, text in files.items()}}
    )
    assert memory.free_bytes() == 2 * GB
    assert wants_spark(11_000_000)
