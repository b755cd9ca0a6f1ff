import json
import re
import shlex
import shutil

from commlib.cli.main import main
from tests.support import ROOT


def test_the_pages_commands_run_and_beat_a_threshold(tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples" / "linkage", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    script = "".join(
        re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "linkage.md").read_text("utf-8"), re.DOTALL)
    )
    summaries = []
    for line in script.replace("\\\n", "").splitlines():
        assert main([*shlex.split(line)[1:], "--json"]) == 0
        summaries.append(json.loads(capsys.readouterr().out))
    entities, thresholded = (one["pairwise_f1"] for one in summaries if one["command"] == "evaluate")
    assert summaries[1]["chosen_by"] == "match probabilities"
    assert entities > 0.95 > thresholded
