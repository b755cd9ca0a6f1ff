import pytest

from tests.cluster.results import LocalMode
from tests.cluster.support import write_graph


@pytest.fixture(scope="session")
def graph(tmp_path_factory):
    return write_graph(tmp_path_factory.mktemp("graph"))


@pytest.fixture(scope="session")
def local_mode(spark, graph, tmp_path_factory):
    results = LocalMode(graph, tmp_path_factory.mktemp("local-mode"))
    summary, _ = results["detect"]
    assert [level["where"] for level in summary["levels"]].count("spark") >= 2
    return results
