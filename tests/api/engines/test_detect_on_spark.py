"""End to end on a real session. The simulated cluster, which the finer tests use, must agree with it."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import commlib
from commlib.spark.evaluation import profile
from commlib.spark.exchange import wire
from commlib.spark.exchange.letters import Task
from commlib.spark.exchange.on_spark import SparkCluster
from commlib.spark.platform import frames
from commlib.spark.platform.scratch import Scratch
from tests.engines import assert_sound, clique, detect, detected, labelling, planted
from tests.support import edge_table

ROWS = [(src, dst, 0.1 * (1 + src % 3)) for src, dst in [*planted(between=0.05), (5, 5), (200, 201)]] + [
    (300, 301, 0.0)
]
SMALL = {"blocks": 3, "local_edges": 40, "effort": "fast"}


def test_each_block_lands_in_its_own_partition(spark):
    blocks = [*range(20), 4095, 1_000_003]
    keys = spark.createDataFrame([(key,) for key in wire.shuffle_keys(np.array(blocks)).tolist()], "key long")
    assert [row[0] for row in keys.selectExpr("hash(key)").collect()] == blocks


def test_a_large_letter_travels_in_pieces(spark):
    cluster, driver = SparkCluster(spark, Scratch(spark), 2), Task(0)
    driver.send(1, "text", {"text": "ab" * 1_500_000 + "end"})
    mail = cluster.step(lambda task: task.report(**task.one("text")), cluster.post(driver))
    assert cluster.reports(mail) == [{"text": "ab" * 1_500_000 + "end"}]


def shuffles(mail):
    return mail.letters.planned()._jdf.queryExecution().executedPlan().toString().count("Exchange")


def test_held_mail_is_not_shuffled_again_in_a_session_with_sparks_defaults(spark):
    session = spark.newSession()
    session.conf.set("spark.sql.shuffle.partitions", "200")
    cluster, driver = SparkCluster(session, scratch := Scratch(session), 2), Task(0)
    driver.send(1, "count", {"count": 7})
    held = cluster.hold(cluster.post(driver))
    mail = cluster.step(
        lambda task: task.report(sum=sum(one["count"] for one in task.inbox("count"))), held, held
    )
    assert shuffles(mail) == 0
    assert cluster.reports(mail) == [{"sum": 14}]
    assert held.letters._jdf.sparkSession().equals(session._jsparkSession)
    assert session.conf.get("spark.sql.adaptive.enabled") == "true"
    scratch.close()


def test_what_a_block_keeps_is_never_shuffled_and_what_it_sends_arrives(spark):
    cluster, driver = SparkCluster(spark, scratch := Scratch(spark), 7), Task(0)
    driver.share_out("start", {"numbers": np.arange(7)}, np.arange(8))

    def work(task):
        task.forward("start")
        task.keep("double", {"number": 2 * task.number})
        task.send((task.number + 1) % 7, "passed", {"number": task.number})

    def read(task):
        task.report(**{topic: task.inbox(topic)[0]["number"] for topic in ("double", "passed")})

    held = cluster.hold(cluster.step(work, cluster.post(driver)), apart=("double",))
    assert shuffles(cluster.step(read, held.only("start", "double"))) == 0
    assert shuffles(both := cluster.step(read, held.only("double"), held.only("passed"))) == 1
    expected = [{"double": 2 * block, "passed": (block - 1) % 7} for block in range(7)]
    assert cluster.reports(both) == cluster.reports(cluster.step(read, held)) == expected
    assert cluster.reports(cluster.step(read, held.only("double", "start"), held.only("passed"))) == expected
    scratch.close()


def test_spark_agrees_with_the_simulation_for_any_split(spark):
    frame = spark.createDataFrame(
        [(dst, src, w) for src, dst, w in ROWS], "src long, dst long, weight double"
    )
    with commlib.detect(frame.repartition(3), levels=True, **SMALL) as result:
        found = detected(result)
    assert_sound(found, ROWS)
    expected = detect("blocks", ROWS, levels=True, **SMALL)
    assert (found.community, found.levels) == (expected.community, expected.levels)
    assert [level["where"] for level in found.summary["levels"]][::-1][0] == "local"
    assert found.summary["levels"][0]["where"] == "spark"


def test_below_the_limit_the_engines_agree(spark):
    table = edge_table([(f"{'x' * 50}{src}", f"{'x' * 50}{dst}", weight) for src, dst, weight in ROWS])
    options = {
        "method": "leiden",
        "vertices": pa.table({"id": ["alone"]}),
        "previous": commlib.detect(table).to_arrow(),
    }
    on_spark, local = (
        commlib.detect(table, engine="spark", spark=spark, **options),
        commlib.detect(table, **options),
    )
    assert on_spark.to_arrow() == local.to_arrow()
    assert on_spark.modularity == local.modularity


def test_no_rows_is_a_valid_graph(spark):
    result = commlib.detect(spark.createDataFrame([], "src long, dst long"), local_edges=1)
    assert (len(result.to_arrow()), result.modularity) == (0, 0)


def test_prepare_and_components_with_text_ids(spark, tmp_path):
    table = edge_table([(f"n{src}", f"n{dst}", weight) for src, dst, weight in ROWS * 2])
    commlib.prepare(table, engine="spark", spark=spark, output=tmp_path / "graph").release()
    order = [("src", "ascending"), ("dst", "ascending")]
    written, expected = pq.read_table(tmp_path / "graph" / "edges"), commlib.prepare(table).edges.to_arrow()
    assert written.sort_by(order).to_pylist() == expected.sort_by(order).to_pylist()
    with commlib.components(
        tmp_path / "graph", spark=spark, engine="spark", local_edges=9, names="least-id"
    ) as result:
        assert detected(result).community == detected(commlib.components(table, names="least-id")).community


def test_a_dry_run_counts_exactly(spark):
    summary = commlib.detect(
        edge_table(ROWS * 2), engine="spark", spark=spark, dry_run=True, local_edges=9
    ).summary
    assert (summary["nodes"], summary["edges"], summary["self_loops"]) == (76, len(ROWS) - 2, 1)
    assert (summary["blocks"], summary["distributed"]) == (4, True)


@pytest.mark.slow
def test_leiden_sizes_and_a_warm_start_on_spark(spark):
    rows = [(f"n{src}", f"n{dst}") for src, dst in [*planted(3, 10), *clique(range(40, 56)), (0, 99)]]
    previous = detect("local", rows[20:])
    options = {"method": "leiden", "max_size": 11, "min_size": 3, "levels": True, **SMALL}
    with commlib.detect(
        edge_table(rows), engine="spark", spark=spark, previous=previous.table(), **options
    ) as result:
        found = detected(result)
    assert_sound(found, rows)
    expected = detect("blocks", rows, previous=previous.table(), **options)
    assert (found.levels, found.summary["previous"]) == (expected.levels, expected.summary["previous"])


@pytest.mark.slow
def test_sixty_supersteps_keep_the_plan_and_the_cache_flat(spark):
    scratch = Scratch(spark)
    cluster, driver = SparkCluster(spark, scratch, 2), Task(0)
    driver.send(0, "count", {"count": 0})
    driver.send(1, "count", {"count": 0})
    pinned = mail = cluster.hold(cluster.post(driver))
    cached, plans = len(spark.sparkContext._jsc.getPersistentRDDs()), set()

    def pass_on(task):
        count = max(parcel["count"] for parcel in task.inbox("count")) + 1
        task.send(1 - task.number, "count", {"count": count})
        task.report(count=count)

    for _ in range(60):
        mail, before = cluster.hold(cluster.step(pass_on, pinned, mail.only("count"))), mail
        cluster.free(None if before is pinned else before)
        plan = mail.letters._jdf.queryExecution().optimizedPlan()
        plans.add((plan.toString().count("\n"), len(str(plan.stats().sizeInBytes()))))
    assert mail.reports == [{"count": 60}] * 2
    assert len({lines for lines, _ in plans}) == 1
    assert max(digits for _, digits in plans) < 1000
    assert len(spark.sparkContext._jsc.getPersistentRDDs()) <= cached + 1
    scratch.close()


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((1, None, 1.0), "end of the edge is missing"),
        ((1, 2, float("nan")), "weight"),
        ((1, 2, -1.0), "negative"),
    ],
)
def test_a_bad_parquet_row_is_named_and_nothing_is_written(spark, tmp_path, row, message):
    pq.write_table(edge_table([(5, 6, 1.0), row]), tmp_path / "edges.parquet")
    with pytest.raises(commlib.InputError, match=f"edges.parquet, row 2 .*{message}"):
        commlib.detect(tmp_path / "edges.parquet", engine="spark", spark=spark, output=tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["edges.parquet"]


def test_a_large_previous_labelling_stays_on_the_cluster(spark, monkeypatch):
    edges, collected = edge_table([*clique(3), *clique([3, 4, 5])]), []
    previous = spark.range(5000).selectExpr("id", "7 + id div 3 AS community")
    collect = frames.collect
    monkeypatch.setattr(profile, "collect", lambda frame: collected.append(collect(frame)) or collected[-1])
    with commlib.detect(edges, previous=previous, local_edges=100) as result:
        assert result.to_dict() == {node: 7 + node // 3 for node in range(6)}
        expected = commlib.detect(edges, previous=collect(previous)).summary
        assert all(result.summary[key] == expected[key] for key in ("previous", "next_community"))
    assert max(map(len, collected)) == 6


@pytest.mark.slow
def test_a_job_that_fails_inside_a_level_goes_on_from_there(spark, tmp_path, monkeypatch):
    shown, options = [], {"engine": "spark", "spark": spark, "output": tmp_path / "out", **SMALL}

    def progress(title, superstep, **_):
        shown.append(superstep)
        if len(shown) == 4:
            raise KeyboardInterrupt

    monkeypatch.setattr("commlib.spark.louvain.job._SECONDS_BETWEEN_SAVES", 0)
    monkeypatch.setattr("commlib.spark.louvain.moves.progress", progress)
    with pytest.raises(KeyboardInterrupt):
        commlib.detect(edge_table(ROWS), **options)
    with commlib.detect(edge_table(ROWS), **options) as result:
        assert shown[:6] == [1, 2, 3, 4, 3, 4]
        assert detected(result).community == detect("blocks", ROWS, **SMALL).community


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"objective": "cpm", "resolution": 0.01, "directed": True, "membership": True},
        {"fixed": {0: "x", 20: "x"}, "values": {1: "crm", 2: "crm", 30: "crm"}},
        {"hierarchy": 8, "negative": "keep", "membership": True},
    ],
    ids=lambda options: next(iter(options)),
)
def test_objectives_and_knowledge_on_spark_are_those_of_the_simulation(spark, options):
    rows = [
        (src, dst, -1.0 if "negative" in options and src // 12 != dst // 12 else w) for src, dst, w in ROWS
    ]
    given = {name: value for name, value in options.items() if name != "values"}
    if "values" in options:
        given |= {"vertices": labelling(options["values"], "source"), "one_per": "source"}
    with commlib.detect(edge_table(rows), engine="spark", spark=spark, **given, **SMALL) as result:
        found = result.to_arrow()
    expected = detect("blocks", rows, **options, **SMALL).rows
    assert sorted(map(repr, found.to_pylist())) == sorted(map(repr, expected.to_pylist()))


@pytest.mark.slow
def test_auto_on_spark_is_that_of_the_simulation(spark):
    edges = commlib.generate(nodes=2000, kind="matches").edges.to_arrow()
    options = {"resolution": "auto", **SMALL, "local_edges": 2000}
    with commlib.detect(edges, engine="spark", spark=spark, **options) as result:
        assert result.to_dict() == detect("blocks", edges, **options).community
