"""What the local engine makes of sides, directions and compound ids, Spark makes of them too."""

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
