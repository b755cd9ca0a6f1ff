"""What the local engine makes of sides, directions and compound ids, Spark makes of them too."""

import uuid

import networkx as nx
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import commlib
from commlib.io.rules.options import ReadOptions
from commlib.spark.platform import ids
from commlib.spark.reading import opening
from commlib.spark.reading.edges import read_edge_frame
from commlib.spark.reading.labels import read_label_frame
from tests.io.reading.cases import given_rows, save
from tests.io.reading.exports import CROSSTAB, EXPORTS, NAMED, PURCHASES, RECORDS, WEIGHTED, edges_of, graph

slow = pytest.mark.slow
PARTS = {"src": "source_l,id_l", "dst": "source_r,id_r"}
CASES = [
    ("e.csv", "user,item\n1,1\n1,tea\n2,1\n", {"bipartite": True}),
    pytest.param("e.csv", "source_l,id_l,source_r,id_r\ncrm,1,a|b,1\n", PARTS, marks=slow),
    pytest.param("e.csv", "src,dst\nAna,bo\nbo,ANA\nAna,cy\n", {"id_match": "loose"}, marks=slow),
    pytest.param("e.txt", "# Undirected graph\n2 1\n3 3\n", {"directed": True}, marks=slow),
    pytest.param("out.e", "% bip unweighted\n% 2 2 3\n1 1\n2 1\n", {"bipartite": True}, marks=slow),
    *(
        pytest.param(
            "e.mtx",
            f"%%MatrixMarket matrix coordinate real {kind}\n2 2 1\n2 1 3\n",
            {"directed": True},
            marks=slow,
        )
        for kind in ("general", "symmetric")
    ),
]


@pytest.fixture(autouse=True)
def in_parallel(monkeypatch):
    monkeypatch.setattr(opening, "DRIVER_BYTES", 0)


def on_spark(spark, source, **options):
    edges = read_edge_frame(spark, source, ReadOptions(**options))
    return sorted(map(tuple, ids.restored(edges.rows, edges.id_type, "src", "dst").collect()))


@pytest.mark.parametrize(("name", "content", "options"), CASES)
def test_tasks_read_the_same_rows(spark, tmp_path, name, content, options):
    path = save(tmp_path, name, content)
    assert on_spark(spark, path, **options) == given_rows(path, **options)


@slow
def test_a_hierarchy_is_read_by_its_final_rows(spark, tmp_path):
    columns = {
        "id": [1, 1],
        "level": [0, 1],
        "community": [5, 6],
        "parent": [None, 5],
        "final": [False, True],
    }
    pq.write_table(pa.table(columns), tmp_path / "h.parquet")
    assert list(map(tuple, read_label_frame(spark, tmp_path / "h.parquet").rows.collect())) == [(1, 6)]
    assert read_label_frame(spark, tmp_path / "h.parquet", level=0).rows.first().community == 5


@slow
@pytest.mark.parametrize(
    "more", [{"bipartite": True}, {"id_match": "loose", "names": "least-id", "levels": True}]
)
def test_a_labelling_on_blocks_is_read_back(spark, tmp_path, more):
    columns = {
        "source_l": ["A", "A"],
        "id_l": pa.array([1, 2], pa.int32()),
        "source_r": ["B", "B"],
        "id_r": [1, 2],
    }
    pq.write_table(pa.table(columns), edges := tmp_path / "e.parquet")
    blocks = {"spark": spark, "engine": "spark", "local_edges": 1, "blocks": 2}
    found = commlib.detect(edges, output=tmp_path / "out", **PARTS, **more, **blocks)
    here = commlib.detect(edges, **PARTS, **more).to_pandas()
    assert found.to_pandas().iloc[:, :-1].astype(str).equals(here.iloc[:, :-1].astype(str))
    reading = {name: more[name] for name in more.keys() & {"bipartite", "id_match"}}
    scores = commlib.evaluate(tmp_path / "out", graph=edges, **PARTS, **reading, **blocks).summary
    assert (found.summary["format_version"], scores["coverage"], scores["communities"]) == (2, 1, 2)


@slow
@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_graph(spark, tmp_path, name):
    content, rows = EXPORTS[name]
    assert edges_of(on_spark(spark, save(tmp_path, name, content))) == edges_of(rows)


@slow
def test_frames_and_parquet_are_judged_from_their_rows(spark, tmp_path, caplog):
    rows = pd.DataFrame(WEIGHTED, columns=["giver", "taker", "paid"]).assign(items=range(7))
    rows.groupby(["giver", "taker"]).sum().to_parquet(tmp_path / "grouped.parquet")
    nx.to_pandas_adjacency(graph()).to_parquet(tmp_path / "matrix.parquet")
    matrix = spark.createDataFrame(nx.to_pandas_adjacency(graph()).reset_index())
    assert on_spark(spark, tmp_path / "grouped.parquet") == NAMED
    assert on_spark(spark, spark.createDataFrame(rows[["items", "giver", "paid", "taker"]])) == NAMED
    assert on_spark(spark, tmp_path / "matrix.parquet") == on_spark(spark, matrix) == WEIGHTED
    assert on_spark(spark, graph()) == WEIGHTED
    assert len(on_spark(spark, save(tmp_path, "m.csv", CROSSTAB), bipartite=True)) == 4
    on_spark(spark, save(tmp_path, "p.csv", PURCHASES))
    assert "pass --bipartite" in caplog.text
    with pytest.raises(commlib.InputError, match="--src system_a,record_a --dst system_b,record_b"):
        on_spark(spark, save(tmp_path, "r.csv", RECORDS))


@slow
def test_near_ids_are_counted_across_blocks(spark, caplog):
    edges = [("ida", "jon"), ("Ida", "IDA"), ("Kim", "lev")]
    assert commlib.prepare(edges, spark=spark, engine="spark", blocks=2).summary["nodes"] == 6
    assert "3 ids differ" in caplog.text and "'IDA' and 'Ida'" in caplog.text


@slow
@pytest.mark.parametrize("more", [{"local_edges": 1, "blocks": 2}, {"where": "day > 0"}])
def test_uuids_come_back(spark, tmp_path, more):
    nodes = [uuid.UUID(int=n << 100 | 0xABC) for n in range(3)]
    ends = {"src": pa.array(nodes[:1], pa.uuid()), "dst": pa.array(nodes[1:2], pa.uuid()), "day": [1]}
    pq.write_table(pa.table(ends), edges := tmp_path / "e.parquet")
    vertices = save(tmp_path, "v.csv", f"id\n{str(nodes[0]).upper()}\n{nodes[2]}\n")
    found = commlib.components(
        edges, vertices=vertices, output=tmp_path / "out.csv", spark=spark, engine="spark", **more
    )
    assert found.to_sets() == [set(nodes[:2]), {nodes[2]}]
    assert set(pd.read_csv(tmp_path / "out.csv")["id"]) == set(map(str, nodes))


@slow
def test_near_labels_are_noticed_in_tasks(spark, caplog):
    read_label_frame(
        spark, spark.createDataFrame([(1, "red"), (2, "blue"), (3, "Red")], "id long, community string")
    )
    assert "'Red' and 'red' differ only by letter case" in caplog.text
