import logging
from unittest import mock

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import commlib
from commlib.spark.reading import stored_blocks
from tests.simulated import simulated_blocks

ENDS = [(node, (node * 7 + step) % 60) for node in range(60) for step in (1, 2, 5)]
NUMBERS = pa.table(
    {"src": [a for a, _ in ENDS], "dst": [b for _, b in ENDS], "weight": [1.0 + a % 3 for a, _ in ENDS]}
)
TEXTS = pa.table({"src": [f"N{a}" for a, _ in ENDS], "dst": [f"n{b}" for _, b in ENDS]})


def rows(table):
    return sorted(table.to_arrow().to_pylist(), key=repr)


def read_back(spark, folder, caplog, **options):
    """The graph in a folder, and whether its blocks were loaded."""
    caplog.clear()
    with caplog.at_level(logging.INFO, "commlib"):
        graph = commlib.prepare(folder, spark=spark, engine="spark", **options)
    assert ("loading blocks" in caplog.text) != ("building blocks" in caplog.text)
    return graph, "loading blocks" in caplog.text


@pytest.mark.parametrize(
    ("table", "options", "is_kept"),
    [
        (NUMBERS, {"directed": True, "min_weight": 2}, True),
        pytest.param(TEXTS, {}, True, marks=pytest.mark.slow),
        pytest.param(NUMBERS, {"bipartite": True}, True, marks=pytest.mark.slow),
        pytest.param(TEXTS, {"id_match": "loose"}, False, marks=pytest.mark.slow),
    ],
)
def test_stored_blocks_hold_the_graph_of_the_tables(spark, tmp_path, caplog, table, options, is_kept):
    commlib.prepare(
        table, output=tmp_path / "g", spark=spark, engine="spark", blocks=3, local_edges=10, **options
    )
    (graph, was_loaded), expected = (
        read_back(spark, tmp_path / "g", caplog),
        commlib.prepare(tmp_path / "g", engine="local"),
    )
    assert was_loaded == is_kept
    assert (rows(graph.edges), rows(graph.vertices)) == (rows(expected.edges), rows(expected.vertices))
    assert {**graph.summary, "engine": "local", "seconds": 0} == {**expected.summary, "seconds": 0}
    commlib.prepare(table, output=tmp_path / "g", overwrite=True, engine="local")
    assert sorted(path.name for path in (tmp_path / "g").iterdir()) == ["_summary.json", "edges", "vertices"]


@pytest.mark.slow
def test_stored_blocks_give_the_same_communities_and_yield_to_any_change(spark, tmp_path, caplog):
    folder, on_spark = tmp_path / "g", {"spark": spark, "engine": "spark", "local_edges": 100}
    commlib.prepare(NUMBERS, output=folder, blocks=3, **on_spark)
    assert rows(commlib.detect(folder, **on_spark)) == rows(commlib.detect(NUMBERS, blocks=3, **on_spark))
    assert not read_back(spark, folder, caplog, blocks=2)[1]
    assert not read_back(spark, folder, caplog, weight="none")[1]
    part = next(path for path in (folder / "edges").glob("part-*") if pq.read_metadata(path).num_rows)
    pq.write_table(pq.read_table(part)[1:], part)
    part.with_name(f".{part.name}.crc").unlink()
    graph, was_loaded = read_back(spark, folder, caplog)
    assert not was_loaded
    assert "its files have changed" in caplog.text
    assert rows(graph.edges) == rows(commlib.prepare(folder, engine="local").edges)


@pytest.mark.slow
def test_a_folder_with_an_earlier_releases_blocks_opens_from_its_tables(spark, tmp_path, caplog):
    with mock.patch.object(stored_blocks, "VERSION", 1):
        commlib.prepare(NUMBERS, output=tmp_path / "g", spark=spark, engine="spark", blocks=3, local_edges=10)
    graph, was_loaded = read_back(spark, tmp_path / "g", caplog)
    assert not was_loaded
    assert "another release" in caplog.text
    assert rows(graph.edges) == rows(commlib.prepare(NUMBERS, engine="local").edges)


def test_the_version_rises_when_blocks_are_encoded_otherwise():
    digests = [simulated_blocks(table, 3, directed=True).digest[:12] for table in (NUMBERS, TEXTS)]
    assert (stored_blocks.VERSION, digests) == (2, ["3ce0b4f14a87", "2430538e4170"])
