import json
import os
import pty
import re
import subprocess
import sys

import pytest

from commlib.api.options.declaration import PURPOSES, load
from commlib.api.options.parsing import flag
from commlib.cli.main import main
from commlib.cli.summary import describe
from tests.support import ROOT

TRIANGLES = "src,dst\n1,2\n2,3\n3,1\n4,5\n5,6\n6,4\n3,4\n"


@pytest.fixture(autouse=True)
def edges(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.csv").write_text(TRIANGLES)


def python(*arguments, **settings):
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, timeout=600, **settings
    )


def test_detect_writes_communities_and_a_readable_summary(capsys, tmp_path):
    assert main(["detect", "-o", "out.csv", "edges.csv"]) == 0
    assert (tmp_path / "out.csv").read_text() == "id,community\n1,0\n2,0\n3,0\n4,1\n5,1\n6,1\n"
    assert re.search(r"^modularity +0\.357143$", capsys.readouterr().out, re.MULTILINE)


def test_json_is_alone_on_standard_output(capsys, tmp_path):
    (tmp_path / "job.toml").write_text("graph = 'edges.csv'\noutput = 'out'\nseed = 3")
    assert main(["detect", "--config", "job.toml", "--json", "--seed", "-4"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert summary == json.loads((tmp_path / "out" / "_summary.json").read_text())
    assert (summary["seed"], summary["modularity"]) == (-4, pytest.approx(5 / 14))


def test_a_dry_run_plans_and_writes_nothing(capsys, tmp_path):
    assert main(["detect", "edges.csv", "-o", "out", "--dry-run"]) == 0
    assert re.search(r"^engine +local$", capsys.readouterr().out, re.MULTILINE)
    assert os.listdir(tmp_path) == ["edges.csv"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "name a command"),
        ("detcet edges.csv", "Did you mean detect"),
        ("detect", "needs GRAPH"),
        ("detect edges.csv out", "needs -o"),
        ("detect --resolutoin 2 edges.csv", "Did you mean --resolution"),
        ("detect edges.csv --seed", "expected one argument"),
        ("detect edges.csv --seed x", "whole number"),
        ("detect missing.csv -o out", "missing.csv"),
        ("detect edges.csv -o edges.csv --overwrite", "would replace the input"),
        ("prepare edges.csv", "needs -o"),
        ("prepare edges.csv -o graph.csv", "name a folder"),
    ],
)
def test_bad_usage_is_status_2_with_a_short_message(capsys, tmp_path, arguments, message):
    assert main(arguments.split()) == 2
    printed = capsys.readouterr()
    assert message in printed.err and "Traceback" not in printed.err and printed.out == ""
    assert os.listdir(tmp_path) == ["edges.csv"]


@pytest.mark.parametrize("failure", [OSError("disk full"), ZeroDivisionError("a bug"), KeyboardInterrupt()])
def test_any_other_failure_is_status_1(monkeypatch, capsys, tmp_path, failure):
    def fail(*_):
        raise failure

    monkeypatch.setattr("commlib.io.writing.stored.write_part", fail)
    assert main(["detect", "edges.csv", "-o", "out"]) == 1
    assert ("Traceback" in capsys.readouterr().err) == isinstance(failure, ZeroDivisionError)
    assert os.listdir(tmp_path) == ["edges.csv"]


@pytest.mark.parametrize("name", PURPOSES)
def test_every_command_has_help_and_a_job(capsys, name):
    assert main([name, "--help"]) == 0
    shown = capsys.readouterr().out
    assert all(flag(option) in shown for option in load(name).known)
    assert f'main(["{name}", ' in (ROOT / "jobs" / f"{name}.py").read_text()


def test_a_summary_shows_lists_as_tables():
    summary = {"nodes": 12345, "task_bytes": 3 << 29, "levels": [{"where": "spark", "seconds": 1.26}]}
    text = describe(load("components"), summary | {"dry_run": True}, None)
    assert text.startswith("nodes  12,345\ntask   1.5 GiB\n\nlevels\n  where  seconds\n  spark      1.3\n")


def test_the_local_engine_loads_no_heavy_package():
    script = (
        "import sys, commlib; assert 'numpy' not in sys.modules\n"
        "from commlib.cli.main import main; assert main(['--help']) == 0 and 'numpy' not in sys.modules\n"
        "assert main(['detect', 'edges.csv', '-o', 'out']) == 0\n"
        "loaded = {'pyspark', 'py4j', 'pandas', 'matplotlib', 'rich'} & set(sys.modules)\n"
        "loaded |= {f'commlib.core.{name}' for name in ('nmf', 'sampling', 'spectral')} & set(sys.modules)\n"
        "assert not loaded, loaded\n"
        "import commlib.report.page; assert callable(commlib.report)"
    )
    done = python("-c", script)
    assert done.returncode == 0, done.stderr
    assert "\x1b" not in done.stderr and "writing out" in done.stderr


def test_a_terminal_gets_a_bar_in_which_names_stay_text():
    screen, terminal = pty.openpty()
    script = (
        "from commlib.cli.display import showing_progress\nfrom commlib.core.runtime.progress import *\n"
        "with showing_progress(quiet=False): progress('moving', level=1); notice('[bold]a[/x]')"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stderr=terminal, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(terminal)
        shown = b""
        with pytest.raises(OSError):  # how Linux reports that the other end has closed
            while chunk := os.read(screen, 4096):
                shown += chunk
            raise OSError
    os.close(screen)
    assert b"\x1b[" in shown and b"moving: level 1" in shown and b"[bold]a[/x]" in shown


def test_missing_java_says_what_to_install(tmp_path):
    environment = os.environ | {"JAVA_HOME": str(tmp_path)}
    done = python("-m", "commlib", "detect", "edges.csv", "--engine", "spark", env=environment)
    assert done.returncode == 2
    assert "needs Java 17" in done.stderr and "Traceback" not in done.stderr
