"""Records a release's public surface, and writes small outputs with it. Run it with that release installed:

python tests/release/record.py tests/release/COMMIT
"""

import contextlib
import inspect
import io
import json
import re
import sys
from pathlib import Path

import pyarrow as pa

import commlib
from commlib.cli.main import main

COMMANDS = [name for name in commlib.__all__ if name != "InputError"]
EDGES = pa.table(
    {
        "src": ["ida", "ida", "jon", "kim", "=lev", "=lev", "mia", "noa"],
        "dst": ["jon", "kim", "kim", "=lev", "mia", "noa", "noa", "noa"],
        "weight": [2.0, 2.0, 3.0, 0.5, 2.0, 2.0, 3.0, 1.0],
    }
)


def flags(command):
    """Each flag, with the words that it takes if it lists them."""
    with contextlib.redirect_stdout(io.StringIO()) as shown, contextlib.suppress(SystemExit):
        main([command, "--help"])
    lines = re.findall(r"^  (-\S.*?)(?:  |$)", shown.getvalue(), re.MULTILINE)
    return {
        flag: re.findall(r"(?<=[ |])[a-z][\w-]*", line)
        for line in lines
        for flag in re.findall(r"(?<!\w)--?[a-z][a-z-]*", line)
    }


def results():
    found = commlib.detect(EDGES, levels=True)
    return {
        "detect": found,
        "prepare": commlib.prepare(EDGES),
        "components": commlib.components(EDGES),
        "centrality": commlib.centrality(EDGES),
        "evaluate": commlib.evaluate(found, found, EDGES),
        "compare": commlib.compare(EDGES, found, methods="louvain"),
        "report": commlib.report(EDGES, found),
        "sample": commlib.sample(EDGES, size=3),
        "generate": commlib.generate(nodes=12, degree=2),
    }


def surface():
    def of(command, result):
        parameters = inspect.signature(getattr(commlib, command)).parameters.values()
        return {
            "positional": [one.name for one in parameters if one.kind == one.POSITIONAL_OR_KEYWORD],
            "keywords": sorted(one.name for one in parameters if one.kind == one.KEYWORD_ONLY),
            "flags": sorted(
                " ".join([flag, *word])
                for flag, words in flags(command).items()
                for word in [[], *([one] for one in words)]
            ),
            "members": [name for name in dir(result) if not name.startswith("_")],
            "summary": sorted(result.summary),
            "columns": result.to_arrow().column_names if hasattr(result, "to_arrow") else [],
        }

    return {command: of(command, result) for command, result in results().items()}


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    lines = (f"{json.dumps(command)}: {json.dumps(facts)}" for command, facts in surface().items())
    (folder / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    made = results()
    for command in ("detect", "prepare", "components", "sample", "generate"):
        made[command].write(folder / command)
    made["detect"].write(folder / "detect.csv")
