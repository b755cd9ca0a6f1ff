"""The block machinery, in the simulated cluster."""

from unittest import mock

import networkx as nx
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from commlib.core.graph.build import to_pairs
from commlib.core.runtime.hashing import mix
from commlib.io.rules.options import ReadOptions
from commlib.spark.exchange import wire
from commlib.spark.exchange.letters import Letter, Task
from commlib.spark.exchange.parcels import decode, encode
from commlib.spark.graph import blocks, intake, labels, matching, partition
from commlib.spark.graph.components import components
from commlib.spark.graph.gather import edge_rows as block_edges
from commlib.spark.graph.gather import gather
from commlib.spark.graph.naming import named
from tests.engines import detect, edge_rows, networkx_graph, planted
from tests.simulated import SimulatedCluster, by_id, simulated_blocks
from tests.support import edge_table, load_local


def as_text(rows):
    return [(f"n{src}", f"n{dst}", *weight) for src, dst, *weight in rows]


def assert_same_graph(in_blocks, table, **options):
    expected = load_local(table, ReadOptions(**options))
    level, nodes = gather(in_blocks, by_id=True)
    assert nodes["ids"].equals(expected.ids)
    assert in_blocks.summary == expected.summary
    assert all(
        np.array_equal(a, b) for a, b in zip(to_pairs(level.graph), to_pairs(expected.graph), strict=True)
    )
    assert level.graph.total == expected.graph.total
    order = [("src", "ascending"), ("dst", "ascending")]
    assert (
        block_edges(in_blocks).sort_by(order).to_pylist() == expected.edge_rows().sort_by(order).to_pylist()
    )


@given(
    arrays(
        st.sampled_from(["i8", "i4", "i1", "u8", "u2", "f8", "f4", "?"]),
        st.sampled_from([0, 3, 100, (50, 2), (5, 0)]),
    )
    | arrays("f8", 100, elements=st.integers(0, 70_000))
    | arrays("i8", 100, elements=st.integers(-5, 300))
)
def test_parcels_arrive_as_they_were_sent(array):
    parcel = decode(encode({"array": array, "texts": pa.array(["a", None]), "count": np.int64(3)}))
    assert parcel["array"].dtype == array.dtype
    assert np.array_equal(parcel["array"], array, equal_nan=True)
    assert (parcel["texts"].to_pylist(), parcel["count"]) == (["a", None], 3)


@given(
    st.lists(st.lists(st.integers(0, 150), min_size=3, max_size=3), max_size=4),
    st.sampled_from([1, 900, 10**9]),
)
def test_shares_arrive_in_the_order_of_their_senders_however_they_are_bundled(shares, most_bytes):
    random, letters, expected = np.random.default_rng(0), [], []
    for sender, counts in enumerate(shares):
        numbers = random.integers(0, 200 ** (sender + 1), sum(counts))
        parcel = {"numbers": numbers, "odd": numbers % 2 == 1, "texts": pa.array(numbers).cast(pa.string())}
        (task := Task(sender)).share_out("topic", parcel, np.r_[0, np.cumsum(counts)])
        letters = [letter for letter in task.sent if letter.to == 1] + letters
        expected += [(sender, n, n % 2 == 1, str(n)) for n in numbers[counts[0] : counts[0] + counts[1]]]
    assert expected == [
        row
        for parcel, senders, lengths in Task(1, letters).bundles("topic", most_bytes)
        for row in zip(
            np.repeat(senders, lengths["odd"]),
            parcel["numbers"],
            parcel["odd"],
            parcel["texts"].to_pylist(),
            strict=True,
        )
    ]


@given(st.lists(st.integers(1, 100), max_size=8), st.booleans(), st.booleans())
def test_letters_survive_being_cut_into_rows(lengths, shuffled, as_pandas):
    random = np.random.default_rng(0)
    letters = [Letter(0, "topic", sender, random.bytes(length)) for sender, length in enumerate(lengths)]
    with mock.patch.multiple(wire, _SEGMENT_BYTES=8, _BATCH_BYTES=32):
        rows = wire.to_rows(letters)
    assert all(len(segment) <= 8 for segment in rows["body"].to_pylist())
    rows = rows.take(random.permutation(len(rows))) if shuffled and letters else rows
    assert wire.from_rows(rows.to_pandas() if as_pandas else rows) == letters


@given(edge_rows(), st.sampled_from([None, 1, 3, 20]), st.booleans(), st.sampled_from(["sum", "max"]))
def test_blocks_hold_the_graph_that_the_local_engine_reads(rows, count, text, duplicates):
    table = edge_table(as_text(rows) if text else rows)
    assert_same_graph(simulated_blocks(table, count, duplicates=duplicates), table, duplicates=duplicates)


@pytest.mark.parametrize("text", [False, True])
def test_repeated_rows_are_merged_on_the_way_and_do_not_change_the_blocks(monkeypatch, text):
    monkeypatch.setattr(partition, "BLOCK_EDGES", 40)
    monkeypatch.setattr(partition, "_BLOCK_ROWS", 80)
    rows = [(src, dst, 0.1 * repeat) for src, dst in [*planted(), (99, 99)] for repeat in range(9)] + [
        (100, 101, 0.0)
    ]
    table = edge_table(as_text(rows) if text else rows)
    merged_on_the_way = simulated_blocks(table)
    assert_same_graph(merged_on_the_way, table)
    prepared = simulated_blocks(load_local(table).edge_rows())
    assert merged_on_the_way.blocks == prepared.blocks == 8


@pytest.mark.parametrize("distinct", [500, 3000, 10**6])
def test_a_sketch_is_the_least_distinct_hashes_however_often_they_repeat(distinct):
    hashes = mix(np.random.default_rng(0).integers(distinct, size=50_000))
    assert intake.sketch(hashes).tolist() == np.unique(hashes)[: intake.SKETCH].tolist()


def test_default_blocks_follow_the_size():
    assert [partition.default_blocks(edges) for edges in (0, 10**7, 10**8, 10**10)] == [4, 4, 32, 4096]


def test_text_ids_are_told_apart_even_where_every_hash_has_clashes(monkeypatch):
    real = blocks.hash_texts
    monkeypatch.setattr(
        blocks, "hash_texts", lambda o, d, salt: real(o, d, salt) & (4095 if salt >= 0 else -1)
    )
    table = edge_table(
        as_text([(node, node + 1) for node in range(400)])
    )  # some 20 pairs clash under any salt
    graph = simulated_blocks(table, 2)
    assert 1 <= len(graph.layout.clashes) <= 4
    assert_same_graph(graph, table)
    given = pa.table({"id": [f"n{node}" for node in range(401)], "community": np.arange(401)})
    _, nodes = gather(graph, matching.from_rows(graph, given), by_id=True)
    assert [f"n{label}" for label in nodes["labels"]] == nodes["ids"].to_pylist()


def test_both_ways_of_adding_up_communities_agree(monkeypatch):
    rows, found = [(src, dst, 0.1 * (1 + src % 7)) for src, dst in planted(between=0.1)], []
    for shared in (True, False):
        monkeypatch.setattr(labels, "_shares_tallies", lambda layout, shared=shared: shared)
        found.append(detect("blocks", rows, method="leiden", local_edges=10))
    assert found[0].community == found[1].community


@settings(max_examples=30)
@given(edge_rows(60, 70), st.integers(1, 5), st.sampled_from([1, 8]), st.booleans())
def test_components_are_networkxs_and_numbered_by_size(rows, count, limit, text):
    rows = as_text(rows) if text else rows
    graph, expected = simulated_blocks(edge_table(rows), count), networkx_graph(rows)
    ranked = sorted(nx.connected_components(expected), key=lambda part: (-len(part), min(part)))
    numbers = {node: number for number, part in enumerate(ranked) for node in part}
    found = named(graph, components(graph, limit).labelling, limit)
    assert by_id(graph, found.names).tolist() == [numbers[node] for node in sorted(expected)]
    assert (found.communities, found.largest) == (len(ranked), len(ranked[0]))


@pytest.mark.parametrize("text", [False, True])
def test_many_communities_are_named_without_reaching_the_driver(text):
    rows = [(10 * group, 10 * group + end) for group in range(3000) for end in range(1, 2 + group % 3)]
    rows = as_text(rows) if text else rows
    graph = simulated_blocks(edge_table(rows), 3)
    labelling, expected = components(graph, 50).labelling, detect("local", rows)
    assert by_id(graph, named(graph, labelling, 50).names).tolist() == list(expected.community.values())
    least_ids = detect("local", rows, names="least-id").community
    assert by_id(graph, named(graph, labelling, 50, True).names).tolist() == list(least_ids.values())
    assert graph.cluster.ledger.largest_report < 5000


@pytest.mark.parametrize("order", ["shuffled", "sorted"])
def test_a_long_path_takes_few_rounds(order):
    ids = np.random.default_rng(0).permutation(100_000) if order == "shuffled" else np.arange(100_000)
    graph = simulated_blocks(edge_table(np.column_stack([ids[:-1], ids[1:]])), 4)
    found = components(graph, 1000)
    assert named(graph, found.labelling, 1000).communities == 1
    assert found.rounds <= 12


def test_a_rerun_resumes_only_its_own_levels():
    cluster, rows = SimulatedCluster(), list(nx.powerlaw_cluster_graph(200, 2, 0.3, seed=0).edges)

    def run(rows=rows, **options):
        cluster.ledger.held.clear()
        return detect("blocks", rows, cluster=cluster, local_edges=30, **{"method": "leiden", **options})

    first, again = run(), run()
    assert (first.summary["resumed_levels"], again.community) == (0, first.community)
    assert again.summary["resumed_levels"] >= 2
    for other in (run(seed=1), run(resolution=2.0), run(blocks=2), run(rows[1:])):
        assert other.summary["resumed_levels"] == 0


@pytest.mark.parametrize("blocks", [2, 8], ids=["shared tallies", "owners"])
@pytest.mark.parametrize("last", [3, 5])
def test_a_driver_killed_inside_a_level_goes_on_from_its_last_superstep(monkeypatch, blocks, last):
    rows, cluster, shown = list(nx.powerlaw_cluster_graph(200, 2, 0.3, seed=0).edges), SimulatedCluster(), []
    expected = detect("blocks", rows, blocks=blocks)

    def progress(title, superstep, **_):
        shown.append(superstep)
        if len(shown) == last + 1:
            raise KeyboardInterrupt

    monkeypatch.setattr("commlib.spark.louvain.job._SECONDS_BETWEEN_SAVES", 0)
    monkeypatch.setattr("commlib.spark.louvain.moves.progress", progress)
    with pytest.raises(KeyboardInterrupt):
        detect("blocks", rows, blocks=blocks, cluster=cluster)
    cluster.held.clear()
    found = detect("blocks", rows, blocks=blocks, cluster=cluster)
    assert (shown[last + 1], found.summary["resumed_levels"]) == (last, 1)
    assert (found.community, found.summary["modularity"]) == (
        expected.community,
        expected.summary["modularity"],
    )
