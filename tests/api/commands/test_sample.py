import json
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import commlib
from commlib.core.runtime import threads
from tests import sampling_oracle as oracle
from tests.support import edge_table, public_pairs, shuffled

LES_MISERABLES = nx.les_miserables_graph()
ROWS = list(LES_MISERABLES.edges(data="weight"))


@given(
    rows=oracle.WEIGHTED_ROWS,
    share=st.floats(0, 1),
    mix=st.sampled_from(["degree", "clustering", "graphlets", "degree,clustering,graphlets"]),
    proposal=st.sampled_from(["uniform", "neighbour", "mixed"]),
    connected=st.booleans(),
    iterations=st.sampled_from([0, 3, 500]),
)
def test_any_sample_is_the_induced_subgraph_at_its_reported_distance(
    rows, share, mix, proposal, connected, iterations
):
    network = oracle.network_of(rows)
    size = 1 + int(share * (len(network) - 1))
    options = {
        "size": size,
        "property": mix,
        "proposal": proposal,
        "connected": connected,
        "iterations": iterations,
    }
    if connected and max(map(len, nx.connected_components(network))) < size:
        with pytest.raises(commlib.InputError, match="needs a component"):
            commlib.sample(edge_table(rows), **options)
    else:
        oracle.check_sample(commlib.sample(edge_table(rows), **options), network, **options)


def test_the_summary_tells_how_the_search_went():
    summary = commlib.sample(
        edge_table(ROWS), size=25, iterations=1_000, chains=3, property="degree=3, clustering"
    ).summary
    assert summary["distance"] == pytest.approx(
        0.75 * summary["distances"]["degree"] + 0.25 * summary["distances"]["clustering"]
    )
    assert summary["distance"] < summary["random_distance"]
    assert summary["exponent"] == pytest.approx(10 * 254 / 77 * 1.886490725)
    assert (summary["nodes"], summary["edges"], summary["steps"]) == (77, 254, 3_000)
    assert 0 < summary["acceptance_rate"] < 1
    trace = [point["distance"] for point in summary["trace"]]
    assert trace == sorted(trace, reverse=True)
    assert summary["trace"][-1] == {"step": 1_000, "distance": summary["distance"]}


def test_the_seed_alone_decides():
    first = commlib.sample(edge_table(ROWS), size=20, seed=1).edges.to_arrow()
    turned = edge_table([(dst, src, weight) for src, dst, weight in reversed(ROWS)])
    with threads.single():
        assert commlib.sample(turned, size=20, seed=1).edges.to_arrow() == first
    assert commlib.sample(turned, size=20, seed=2).edges.to_arrow() != first


def test_the_command_writes_a_folder_that_other_commands_read(tmp_path):
    nx.write_gexf(
        nx.convert_node_labels_to_integers(LES_MISERABLES, label_attribute="label"), tmp_path / "in.gexf"
    )
    command = [
        Path(sys.executable).with_name("commlib"),
        "sample",
        "in.gexf",
        "--size",
        "30",
        "-o",
        "out",
        "--json",
    ]
    summary = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout)
    found = commlib.detect(tmp_path / "out")
    assert (found.summary["nodes"], found.summary["edges"]) == (30, summary["sample_edges"])
    names = list(LES_MISERABLES)
    assert all(names[int(row["id"])] == row["name"] for row in found.to_arrow().to_pylist())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs --size"),
        ({"size": 0}, "--size must be at least 1"),
        ({"size": 78}, "more than the graph's 77 nodes"),
        ({"size": 5, "chains": 0}, "--chains"),
        ({"size": 5, "exponent": -1}, "--exponent"),
        ({"size": 5, "anneal": 0.5}, "--anneal"),
        ({"size": 5, "proposal": "nearby"}, "--proposal"),
        ({"size": 10**5, "property": "graphlets"}, "up to 32,768 nodes"),
        *(
            ({"size": 5, "property": mix}, "--property")
            for mix in (
                "",
                "diameter",
                "degree=x",
                "degree=-1",
                "degree=0",
                "degree=inf",
                "degree=nan",
                "degree,degree",
            )
        ),
    ],
)
def test_bad_options_are_refused_and_leave_nothing(tmp_path, options, message):
    with pytest.raises(commlib.InputError, match=message):
        commlib.sample(edge_table(ROWS), output=tmp_path / "out", **options)
    assert not list(tmp_path.iterdir())


def test_an_empty_graph_has_no_sample():
    with pytest.raises(commlib.InputError, match="0 nodes"):
        commlib.sample(edge_table([]), size=1)


def test_on_spark_ids_and_weights_come_back_as_they_went_in(spark):
    network = nx.karate_club_graph()
    network.add_edge(0, 0, weight=2)
    frame = spark.createDataFrame(list(network.edges(data="weight")), "src int, dst int, weight int")
    result = commlib.sample(frame, size=12, iterations=2, local_edges=40, blocks=3)
    oracle.check_sample(result, network, size=12)
    assert result.vertices.to_arrow()["id"].type == pa.int32()


@pytest.mark.slow
def test_on_spark_every_property_works_and_small_graphs_agree_with_local(spark):
    options = {"size": 25, "property": "degree,clustering,graphlets", "connected": True, "iterations": 2_000}
    on_spark = {"engine": "spark", "spark": spark, "blocks": 2}
    oracle.check_sample(
        commlib.sample(edge_table(ROWS), local_edges=100, **on_spark, **options), LES_MISERABLES, **options
    )
    small, local = (commlib.sample(edge_table(ROWS), **where, **options) for where in (on_spark, {}))
    assert small.edges.to_arrow() == local.edges.to_arrow()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("com-dblp.csv.gz", 0.02),
        ("email-Enron.txt.gz", 0.02),
        ("soc-Slashdot0902.txt.gz", 0.02),
        ("facebook_combined.txt", 0.045),
        ("road-NY.gr.xz", 0.02),
    ],
)
def test_real_degrees_are_matched(data, name, most):
    assert commlib.sample(edge_table(shuffled(public_pairs(name))), size=500).summary["distance"] <= most
