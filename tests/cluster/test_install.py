"""commlib works outside the checkout, with nothing but its declared dependencies."""

import json
import shutil
import sys

import pytest

from tests.cluster.support import environment, installed, rows_of, run
from tests.support import ROOT

pytestmark = pytest.mark.cluster


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Both installs use one place, so that the second finds the kernels that the first compiled."""
    folder = tmp_path_factory.mktemp("install")
    yield folder
    shutil.rmtree(folder, ignore_errors=True)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_detect_runs_on_both_engines(source, folder, graph, tmp_path):
    uv = installed("COMMLIB_TOOLS", ".venv-tools") / "bin" / "uv"
    if source == "wheel":
        run(uv, "build", "--wheel", "--python", sys.executable, "--out-dir", tmp_path, ROOT)
    package = next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}"
    python = folder / "venv" / "bin" / "python"
    run(uv, "venv", "--clear", "--python", sys.executable, folder / "venv")
    run(uv, "pip", "install", "--python", python, package, cwd=tmp_path)

    env = environment(
        python, NUMBA_CACHE_DIR=str(folder / "kernels"), PYTHONPYCACHEPREFIX=str(folder / "pyc")
    )
    assert run(python, "-c", "import commlib; print(commlib.__file__)", env=env, cwd=tmp_path).startswith(
        str(folder)
    )
    for engine in ("local", "spark"):
        command = ["commlib", "detect", graph / "edges.parquet", "-o", engine, "--engine", engine, "--json"]
        summary = json.loads(run(*command, env=env, cwd=tmp_path))
        assert summary["engine"] == engine and summary["modularity"] > 0.85
    assert rows_of(tmp_path / "local") == rows_of(tmp_path / "spark")
