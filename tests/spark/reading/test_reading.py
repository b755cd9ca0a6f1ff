import bz2
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import orc

from commlib import InputError
from commlib.io.reading.edges import read_edges
from commlib.io.rules.options import ReadOptions
from commlib.spark.platform import ids
from commlib.spark.platform.frames import distribute
from commlib.spark.reading import opening
from commlib.spark.reading.edges import read_edge_frame
from commlib.spark.reading.labels import read_label_frame, read_prior_frame
from commlib.spark.reading.scans import few_rows
from tests.io.reading.cases import ID_COLUMNS, NAMES, NUMBERS, rows_of, save, spellings, text
from tests.support import edge_table

QUICK = {"title.csv", "western.csv", "packed.csv.gz", "utf16.txt", "rows.jsonl"}
slow = pytest.mark.slow


@pytest.fixture
def in_parallel(monkeypatch):
    """Has tasks parse even the smallest file."""
    monkeypatch.setattr(opening, "DRIVER_BYTES", 0)


@pytest.fixture
def remote(spark, tmp_path):
    """A URI for `tmp_path` that only Hadoop understands."""
    mount = f"m{abs(hash(tmp_path))}"
    spark.conf.set(f"fs.viewfs.mounttable.{mount}.link./lake", tmp_path.as_uri())
    yield f"viewfs://{mount}/lake"
    spark.conf.unset(f"fs.viewfs.mounttable.{mount}.link./lake")


def rows(frame):
    return sorted(map(tuple, few_rows(frame)), key=repr)


def read(spark, source, **options):
    return rows(read_edge_frame(spark, source, ReadOptions(**options)).rows)


def same(expected):
    return sorted(expected, key=repr)


@pytest.mark.parametrize("name", [n if n in QUICK else pytest.param(n, marks=slow) for n in spellings(NAMES)])
def test_every_spelling_gives_the_same_rows(spark, tmp_path, in_parallel, name):
    assert read(spark, save(tmp_path, name, spellings(NAMES)[name]), id_type="text") == same(NAMES)


def test_splits_and_parts_agree_on_one_id_type(spark, tmp_path, in_parallel):
    numbers = [(n, n + 1, 1.0) for n in range(300)]
    save(tmp_path, "part-0.csv", text(numbers))
    spark.conf.set("spark.sql.files.maxPartitionBytes", 2000)
    try:
        graph = read_edge_frame(spark, tmp_path)
        assert "MapInArrow" in graph.rows._jdf.queryExecution().toString()
        assert rows(graph.rows) == same(numbers)
        save(tmp_path, "part-1.csv", "weight;target;source\n0,5;007;7\n")
        assert read(spark, tmp_path) == same(rows_of(read_edges(tmp_path)))
    finally:
        spark.conf.unset("spark.sql.files.maxPartitionBytes")


def test_parquet_is_opened_without_a_job_or_python(spark, tmp_path):
    table = edge_table(NUMBERS).append_column("at", pa.array([1] * 5, pa.timestamp("ns")))
    pq.write_table(table, save(tmp_path, "odd [1] name/a.parquet", b""))
    pq.write_table(
        edge_table([(7, 8, 9)]).select([2, 1, 0]), save(tmp_path, "odd [1] name/more/b.parquet", b"")
    )
    jobs = spark.sparkContext.statusTracker().getJobIdsForGroup
    before = max(jobs(), default=-1)
    graph = read_edge_frame(spark, tmp_path / "odd [1] name")
    assert max(jobs(), default=-1) == before
    assert "MapInArrow" not in graph.rows._jdf.queryExecution().toString()
    assert rows(graph.rows) == same([*NUMBERS, (7, 8, 9.0)])


@pytest.mark.parametrize(
    "column",
    [c if i in (0, 3) else pytest.param(c, marks=slow) for i, c in enumerate(ID_COLUMNS)],
    ids=lambda c: str(c.type),
)
def test_typed_ids_are_canonical_as_they_are_locally_and_come_back(spark, tmp_path, column):
    pq.write_table(pa.table({"src": column, "dst": column[::-1]}), tmp_path / "e.parquet")
    graph = read_edge_frame(spark, tmp_path / "e.parquet")
    found = rows(ids.restored(graph.rows.selectExpr("src", "src AS id"), graph.id_type, "id"))
    expected = zip(read_edges(tmp_path / "e.parquet").src.to_pylist(), column.to_pylist(), strict=True)
    assert dict(found) == dict(expected)


@pytest.mark.parametrize("form", ["frame", "text"])
def test_bad_rows_are_refused_or_come_through_to_be_counted(spark, tmp_path, in_parallel, form):
    good, negative = (1, 2, 3.0), (4, 5, -6.0)

    def source(*edges):
        if form == "text":
            return save(tmp_path, "e.csv", text(edges).replace("None", ""))
        return distribute(spark, pa.table(edge_table([good, *edges]).slice(1)))

    for bad, cause in (
        (negative, "--negative"),
        ((7, None, 1.0), "7.*an end"),
        ((7, 8, float("nan")), "finite"),
    ):
        with pytest.raises(InputError, match=cause):
            read(spark, source(bad))
    everything = source(good, negative, (7, None, 1.0), (7, 8, float("-inf")))
    found = read(spark, everything, bad_rows="skip", negative="drop")
    assert found[:2] == [good, (4, 5, 0.0)] and [row[0] for row in found[2:]] == [None, None]


def test_a_bad_parquet_row_is_named(spark, tmp_path):
    pq.write_table(edge_table([(1, 2, 1.0), (3, 4, -1.0)]), tmp_path / "e.parquet")
    with pytest.raises(InputError, match=r"e\.parquet, row 2 \(3, 4, -1\.0\)"):
        read(spark, tmp_path / "e.parquet")


@pytest.mark.parametrize(
    "form",
    [
        "frame",
        "folder",
        "small text",
        *(pytest.param(f, marks=slow) for f in ("arrow", "large folder", "large text", "large json")),
    ],
)
def test_where_filters_before_rows_are_checked(spark, tmp_path, monkeypatch, form):
    table = pa.table({"src": [1, 3, None], "dst": [2, 4, 5], "n": [10.5, 9, 20], "day": ["b", "b", "a"]})
    if form.startswith("large"):
        monkeypatch.setattr(opening, "DRIVER_BYTES", 0)
    if form.endswith("folder"):
        pq.write_to_dataset(table, tmp_path, ["day"])
    elif form.endswith("text"):
        save(tmp_path, "day=b/p.csv", "src,dst,n\n1,2,10.5\n3,4,9\n")
        save(tmp_path, "day=a/p.csv", "src,dst,n\n,5,20\n")
    elif form.endswith("json"):
        distribute(spark, table).write.mode("overwrite").json(str(tmp_path))
    source = {"frame": distribute(spark, table), "arrow": table}.get(form, tmp_path)
    assert read(spark, source, where="n > 10 AND day >= 'b'") == [(1, 2)]
    with pytest.raises(InputError, match=r"--where.*nope"):
        read(spark, source, where="nope > 1")


def test_a_graph_frame_keeps_its_isolated_vertices(spark):
    edges = spark.sql("SELECT 1 AS src, 2 AS dst, 'x' AS `a.b`")
    graph = read_edge_frame(spark, SimpleNamespace(edges=edges, vertices=spark.sql("SELECT 9 AS id")))
    assert (rows(graph.rows), rows(graph.vertices), graph.id_type) == ([(1, 2)], [(9,)], pa.int32())
    graph = read_edge_frame(spark, edges, ReadOptions(vertices=pa.table({"id": [2**40]})))
    assert (rows(graph.vertices), graph.id_type) == ([(2**40,)], pa.int64())
    graph = read_edge_frame(spark, edges, ReadOptions(vertices=pa.table({"id": ["a"]})))
    assert (rows(graph.rows), graph.id_type) == ([("1", "2")], pa.large_string())


def test_graph_formats_bring_their_nodes_and_names(spark, tmp_path):
    graph = read_edge_frame(spark, save(tmp_path, "g.net", '*Vertices 3\n1 "A a"\n*Edges\n1 2 5\n'))
    assert (rows(graph.rows), rows(graph.vertices)) == ([(1, 2, 5.0)], [(1, "A a"), (2, None), (3, None)])


@pytest.mark.parametrize(
    "content",
    [
        "%%MatrixMarket matrix coordinate real general\n% c\n4 4 3\n1 2 1.5\n2 1 1.5\n3 3 2\n",
        pytest.param("%%MatrixMarket matrix coordinate real general\n4 4 2\n1 2 1\n2 1 2\n", marks=slow),
        pytest.param("%%MatrixMarket matrix coordinate pattern symmetric\n4 4 2\n2 1\n3 1\n", marks=slow),
        pytest.param("c road\np sp 4 2\na 1 2 7\nc x\na 2 1 7\n", marks=slow),
        pytest.param("p tw 4 2\n1 2\n2 3\n", marks=slow),
    ],
    ids=range(5),
)
def test_large_counted_files_are_parsed_by_tasks(spark, tmp_path, in_parallel, content):
    graph = read_edge_frame(spark, save(tmp_path, "g", content))
    assert "MapInArrow" in graph.rows._jdf.queryExecution().toString()
    assert (rows(graph.rows), graph.vertices.count()) == (same(rows_of(read_edges(tmp_path / "g"))), 4)
    with pytest.raises(InputError, match="cut short"):
        read_edge_frame(spark, save(tmp_path, "g", content[:-1].rpartition("\n")[0]))


def test_a_large_bzip2_file_that_is_cut_short_is_refused(spark, tmp_path, in_parallel):
    content = bz2.compress("".join(f"{n},{n}\n" for n in range(50_000)).encode(), 1)
    with pytest.raises(InputError, match="cut short"):
        read_edge_frame(spark, save(tmp_path, "e.csv.bz2", content[:-99]))


def test_catalog_tables_and_other_data_sources(spark, tmp_path):
    distribute(spark, edge_table(NUMBERS)).createOrReplaceTempView("reading_edges")
    assert read(spark, "table:reading_edges") == same(NUMBERS)
    path = save(tmp_path, "e.txt", text(NUMBERS, "::"))
    assert read(spark, path, format="csv", reader_option=("sep=::", "header=true")) == same(NUMBERS)
    orc.write_table(edge_table(NUMBERS), tmp_path / "e.orc")
    assert read(spark, tmp_path / "e.orc") == same(NUMBERS)
    for source, options in (("table:nope", {}), (path, {"format": "nope"}), (tmp_path / "nope", {})):
        with pytest.raises(InputError, match="nope"):
            read(spark, source, **options)


def test_a_remote_graph_folder(spark, tmp_path, remote):
    pq.write_to_dataset(edge_table(NUMBERS), tmp_path / "g/edges")
    pq.write_to_dataset(pa.table({"id": [9], "community": [0]}), tmp_path / "g/vertices")
    save(tmp_path, "g/_summary.json", '{"format_version": 1}')
    graph, labels = read_edge_frame(spark, f"{remote}/g"), read_label_frame(spark, f"{remote}/g")
    assert (rows(graph.rows), rows(graph.vertices)) == (same(NUMBERS), [(9,)])
    assert (rows(labels.rows), labels.summary) == ([(9, 0)], {"format_version": 1})
    with pytest.raises(InputError, match="nope"):
        read(spark, f"{remote}/nope")


@slow
@pytest.mark.parametrize("name", ["title.csv", "packed.csv.gz", "packed.xz", "utf16.txt", "rows.json"])
def test_remote_text(spark, tmp_path, remote, in_parallel, name):
    save(tmp_path, f"a b/{name}", spellings(NAMES)[name])
    assert read(spark, f"{remote}/a b") == same(NAMES)


@slow
def test_remote_parts_with_another_header_are_refused(spark, tmp_path, remote, in_parallel):
    save(tmp_path, "part-0.csv", text(NAMES))
    save(tmp_path, "part-1.csv", "target,source,weight\na,b,1\n")
    with pytest.raises(InputError, match="header differs"):
        read(spark, remote)


@pytest.mark.parametrize("form", ["frame", pytest.param("text", marks=slow)])
def test_labels_have_one_row_for_each_node(spark, tmp_path, in_parallel, caplog, form):
    def source(*labels):
        if form == "text":
            return save(tmp_path, "l.csv", text(labels, header=("node", "label")).replace("None", ""))
        return distribute(spark, edge_table(labels).rename_columns(["node", "label"]))

    assert rows(read_label_frame(spark, source((1, "a"), (1, "a"), (2, None))).rows) == [(1, "a")]
    assert "no label" in caplog.text
    with pytest.raises(InputError, match="node 1 has the labels 'a' and 'b'"):
        read_label_frame(spark, source((1, "a"), (1, "b"), (2, None)))


def test_priors_may_repeat_a_node(spark):
    priors = spark.sql("SELECT * FROM VALUES (1, 'a', 'IN'), (1, 'b', 'not') AS t(id, community, relation)")
    assert rows(read_prior_frame(spark, priors).rows) == [(1, "a", "in"), (1, "b", "not")]


def test_integer_ids_are_aligned_with_text(spark):
    first, second = ids.align(
        spark.sql("SELECT 7L AS id"), spark.sql("SELECT explode(array('7', '007')) AS id")
    )
    assert rows(first.join(second, "id")) == [("7",)]
