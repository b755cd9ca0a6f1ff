"""`detect`, `prepare` and `components` as users call them, without Spark."""

import json
import subprocess
import sys

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import commlib
from tests.engines import clique, detected, planted
from tests.support import ROOT, edge_table


def test_the_example_runs_with_no_spark_and_no_pandas(tmp_path):
    program = "import sys; from commlib.cli.main import main; main(); "
    program += "assert not {'pyspark', 'pandas'} & set(sys.modules)"
    command = [
        sys.executable,
        "-c",
        program,
        "detect",
        ROOT / "examples" / "payments.csv",
        "-o",
        tmp_path / "out",
        "--json",
    ]
    summary = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    assert (summary["engine"], summary["communities"]) == ("local", 3)
    assert pq.read_table(tmp_path / "out").column_names == ["id", "community"]


@pytest.mark.parametrize(
    ("name", "nodes", "least"),
    [("facebook_combined.txt", 4039, 0.834), ("soc-sign-bitcoinotc.csv", 5881, 0.48)],
)
def test_public_graphs_with_no_options(data, name, nodes, least):
    result = commlib.detect(data / "graphs" / name)
    assert result.summary["nodes"] == len(result.to_arrow()) == nodes
    assert result.modularity >= least


def test_components_of_bitcoin(data):
    result = commlib.components(data / "graphs" / "soc-sign-bitcoinotc.csv")
    assert sorted(map(len, detected(result).groups())) == [2, 2, 2, 5875]
    assert (result.summary["components"], result.summary["largest"]) == (4, 5875)


@pytest.mark.parametrize(
    "options", [{}, {"method": "leiden", "effort": "best", "levels": True, "min_size": 2, "max_size": 3}]
)
def test_no_rows_is_a_valid_graph(options):
    empty = commlib.detect(edge_table([]), **options)
    assert (len(empty.to_arrow()), empty.modularity, empty.summary["communities"]) == (0, 0, 0)
    lone = commlib.detect(edge_table([]), vertices=pa.table({"id": [4, 2]}), **options)
    assert (detected(lone).community, lone.modularity) == ({2: 0, 4: 1}, 0)


def test_ids_come_back_in_their_own_type():
    table = edge_table(clique(3)).cast(pa.schema([("src", pa.int16()), ("dst", pa.int16())]))
    rows = commlib.detect(table, names="least-id", levels=True).to_arrow()
    assert rows.schema.types == [pa.int16(), pa.int16(), pa.list_(pa.int16())]


def test_a_prepared_graph_gives_the_same_communities(tmp_path):
    table = edge_table(
        [(src, dst, 0.1 * repeat) for src, dst in [*planted(between=0.2), (3, 3)] for repeat in range(4)]
    )
    commlib.prepare(table, vertices=pa.table({"id": [500]}), output=tmp_path / "graph")
    assert len(pq.read_table(tmp_path / "graph" / "edges")) == len(table) // 4
    direct = commlib.detect(table, vertices=pa.table({"id": [500]}))
    assert commlib.detect(tmp_path / "graph").to_arrow() == direct.to_arrow()


def test_last_nights_folder_can_be_replaced_by_tonights(tmp_path):
    commlib.detect(edge_table([*clique(4), *clique([7, 8, 9])]), output=tmp_path / "monday")
    commlib.detect(edge_table(clique(4)), previous=tmp_path / "monday", output=tmp_path / "tuesday")
    wednesday = commlib.detect(edge_table([*clique(4), (20, 21)]), previous=tmp_path / "tuesday")
    assert detected(wednesday).community[20] == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"depth": 2}, "louvain does not use --depth"),
        ({"method": "fiedler", "resolution": 2}, "fiedler does not use --resolution"),
        ({"method": "nmf", "levels": True}, "nmf does not use --levels"),
        ({"min_size": 5, "max_size": 4}, "above --max-size"),
        ({"resolution": -1}, "at least 0"),
        ({"label_column": "x"}, "none is given"),
    ],
)
def test_options_that_make_no_sense_are_refused(options, message):
    with pytest.raises(commlib.InputError, match=message):
        commlib.detect(edge_table(clique(3)), **options)


def test_a_dry_run_counts_and_writes_nothing(tmp_path):
    summary = commlib.detect(edge_table([*clique(4), (1, 0)]), dry_run=True, output=tmp_path / "out").summary
    assert (summary["nodes"], summary["edges"], summary["engine"]) == (4, 6, "local")
    assert not list(tmp_path.iterdir())
