"""What was written against the release at commit 22fabba, or stored with it, still works."""

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import commlib
from commlib.cli.main import main
from tests.release.record import EDGES, surface

RELEASE = Path(__file__).with_name("22fabba")
COMMUNITY = {"=lev": 0, "mia": 0, "noa": 0, "ida": 1, "jon": 1, "kim": 1}


def summary_of(name):
    return json.loads((RELEASE / name / "_summary.json").read_text())


def test_every_public_name_flag_key_and_column_is_still_there():
    today = surface()
    assert issubclass(commlib.InputError, ValueError)
    for command, released in json.loads((RELEASE / "surface.json").read_text()).items():
        positional = released.pop("positional")
        assert today[command]["positional"][: len(positional)] == positional
        for part, names in released.items():
            assert set(names) <= set(today[command][part]), (command, part)


@pytest.mark.parametrize("name", ["prepare", "sample", "generate"])
def test_its_graph_folders_open_whole(name):
    graph = commlib.prepare(RELEASE / name)
    assert graph.edges.to_arrow().to_pylist() == pq.read_table(RELEASE / name / "edges").to_pylist()
    assert graph.vertices.to_arrow()["id"] == pq.read_table(RELEASE / name / "vertices")["id"]


@pytest.mark.parametrize("name", ["detect", "detect.csv"])
def test_its_labellings_are_scored_and_continued(name):
    scores = commlib.evaluate(RELEASE / name, COMMUNITY, EDGES).summary
    assert (scores["ari"], scores["compared"]) == (1, 6)
    assert scores["modularity"] == pytest.approx(summary_of("detect")["modularity"])
    assert commlib.detect(EDGES, previous=RELEASE / name).to_dict() == COMMUNITY


def test_its_job_file_replaces_its_output_with_the_same_rows(tmp_path, monkeypatch):
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    assert main(["detect", "--config", "job.toml"]) == 0
    assert pq.read_table("detect") == pq.read_table(RELEASE / "detect")
    assert json.loads(Path("detect/_summary.json").read_text())["format_version"] == 1
