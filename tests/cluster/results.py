"""One small job of each command, and what of its output must be the same everywhere."""

import json

from commlib.cli.main import main
from tests.cluster.support import DISTRIBUTED, flags, rows_of


def job(name, graph, folder, *more):
    edges, labels, truth = (str(graph / f"{table}.parquet") for table in ("edges", "labels", "truth"))
    arguments = {
        "detect": [edges, "--effort", "fast"],
        "evaluate": [labels, "--truth", truth, "--graph", edges],
        "sample": [edges, "--size", "60"],
        "centrality": [edges, "--pivots", "4"],
        "compare": [edges, "--methods", "louvain", "--local-edges=5000"],
        "report": [edges, truth],
        "generate": ["--nodes", "300", "--degree", "6"],
    }.get(name, [edges])
    return [name, *flags(DISTRIBUTED), *arguments, "-o", str(output(name, folder)), *more]


def output(name, folder):
    return folder / (f"{name}.html" if name == "report" else name)


def result(name, folder):
    path = output(name, folder)
    if name == "report":
        return path.read_text(encoding="utf-8")
    summary = _timeless(json.loads((path / "_summary.json").read_text()))
    if name == "compare":  # its rows are in the summary, with their times
        return summary
    tables = [path / "vertices", path / "edges"] if (path / "edges").exists() else [path]
    return summary, [rows_of(table) for table in tables]


def _timeless(value):
    if isinstance(value, dict):
        return {key: _timeless(item) for key, item in value.items() if "seconds" not in key}
    return [_timeless(item) for item in value] if isinstance(value, list) else value


class LocalMode(dict):
    """Each command's result in the test session, which is local mode on the newest Spark."""

    def __init__(self, graph, folder):
        self.graph, self.folder = graph, folder

    def __missing__(self, name):
        assert main(job(name, self.graph, self.folder)) == 0
        return self.setdefault(name, result(name, self.folder))
