"""Remote files give the rows that the same files give from a local disk."""

import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import orc

from commlib import InputError
from commlib.io.reading.edges import read_edges
from commlib.io.rules.options import ReadOptions
from commlib.spark.reading.edges import read_edge_frame
from tests.io.reading.cases import save
from tests.support import edge_table

slow = pytest.mark.slow


@pytest.fixture(params=["remote", pytest.param("here", marks=slow)])
def lake(request, spark, tmp_path):
    """`tmp_path`, by its own name or by one that only Hadoop understands."""
    mount = f"m{abs(hash(tmp_path))}"
    spark.conf.set(f"fs.viewfs.mounttable.{mount}.link./lake", tmp_path.as_uri())
    yield f"viewfs://{mount}/lake" if request.param == "remote" else str(tmp_path)
    spark.conf.unset(f"fs.viewfs.mounttable.{mount}.link./lake")


def put(folder, name, table):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (orc if name.endswith(".orc") else pq).write_table(table, folder / name)


def read(spark, source, **options):
    return sorted(map(tuple, read_edge_frame(spark, source, ReadOptions(**options)).rows.collect()))


@slow
@pytest.mark.parametrize(
    ("mark", "name"),
    [
        ("_delta_log/00000000000000000000.json", "Delta"),
        ("metadata/v1.metadata.json", "Iceberg"),
        (".hoodie/hoodie.properties", "Hudi"),
    ],
)
def test_the_files_of_a_table_are_refused(spark, tmp_path, lake, mark, name):
    put(tmp_path, "db/a, b/data/day=1/part-0.parquet", edge_table([(1, 2)]))
    save(tmp_path, f"db/a, b/{mark}", "{}")
    for path in ("db", "db/a, b/data/day=1", "db/a, b/*/*/*.parquet"):
        with pytest.raises(InputError, match=f"{name} table"):
            read(spark, f"{lake}/{path}")
    with pytest.raises(InputError, match=f"{name} table"):
        read(spark, f"{lake}/db/a, b/data", format="parquet", reader_option=("mergeSchema=true",))
    with pytest.raises(InputError, match=f"as {name.lower()}"):  # this Spark has no such source
        read(spark, f"{lake}/db/a, b")


def test_only_the_committed_files_of_a_sink_are_read(spark, tmp_path, lake):
    put(tmp_path, "sink/day=1/part-a.parquet", edge_table([(1, 2)]))
    put(tmp_path, "sink/day=1/part-b.parquet", edge_table([(3, 4)]))
    entry = {"path": f"{lake}/sink/day=1/part-a.parquet", "size": 1, "action": "add"}
    entry |= {"isDir": False, "modificationTime": 1, "blockReplication": 1, "blockSize": 1}
    save(tmp_path, "sink/_spark_metadata/0", f"v1\n{json.dumps(entry)}")
    assert read(spark, f"{lake}/sink/day=1") == [(1, 2)]
    assert read_edges(tmp_path / "sink").src.to_pylist() == [1]


@pytest.mark.parametrize("format", ["parquet", pytest.param("orc", marks=slow)])
def test_parts_are_read_by_their_own_types(spark, tmp_path, lake, format):
    for name, kind, first in (("a", pa.int32(), 1), ("b", pa.int64(), 2**40)):
        ends = {"src": pa.array([first], kind), "dst": pa.array([2], kind)}
        put(tmp_path, f"e/{name}.{format}", pa.table(ends | {"at": pa.array([1], pa.timestamp("ns"))}))
    save(tmp_path, "e/README.md", "Edges of the night")
    assert read(spark, f"{lake}/e") == [(1, 2), (2**40, 2)]
    put(tmp_path, f"e/c.{format}", edge_table([(5, 6, 0.5)]))
    with pytest.raises(InputError, match="have different columns"):
        read(spark, f"{lake}/e")


@slow
def test_a_long_footer_and_partitions_with_where(spark, tmp_path, lake, monkeypatch):
    wide = {"src": [1], "dst": [2]} | {f"column {number}": ["x"] for number in range(500)}
    put(tmp_path, "wide.parquet", pa.table(wide))
    assert pq.read_metadata(tmp_path / "wide.parquet").serialized_size > 1 << 16
    assert read(spark, f"{lake}/wide.parquet") == [(1, 2)]
    for day in (1, 2):
        put(tmp_path, f"e/day={day}/a.parquet", edge_table([(day, 9)]))
    assert read(spark, f"{lake}/e", where="day = 2") == [(2, 9)]
    monkeypatch.setattr("commlib.spark.reading.opening.DRIVER_BYTES", 0)
    assert read(spark, f"{lake}/e", where="day = 2") == [(2, 9)]


def test_a_file_that_spark_hides_is_read_if_it_is_named(spark, tmp_path, lake):
    put(tmp_path, "_edges.parquet", edge_table([(1, 2)]))
    assert read(spark, f"{lake}/_edges.parquet") == [(1, 2)]


@slow
def test_columns_with_no_telling_names_are_chosen_as_on_a_local_disk(spark, tmp_path, lake):
    when = pa.array([1, 2], pa.timestamp("ns"))
    put(tmp_path, "e.parquet", pa.table({"ape": [7, 8], "bee": [8, 9], "cat": when}))
    assert read(spark, f"{lake}/e.parquet") == [(7, 8), (8, 9)]
