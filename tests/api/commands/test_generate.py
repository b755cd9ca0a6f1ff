import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import commlib
from commlib.core.generate import plan as planning
from commlib.core.runtime import threads


def arrays(result):
    edges, vertices = result.edges.to_arrow(), result.vertices.to_arrow()
    assert vertices["id"].to_pylist() == list(range(result.summary["nodes"]))
    return edges["src"].to_numpy(), edges["dst"].to_numpy(), vertices["community"].to_numpy()


def check_simple_and_as_reported(result):
    (src, dst, community), summary = arrays(result), result.summary
    assert (src < dst).all()
    assert len(np.unique(src * len(community) + dst)) == len(src) == summary["edges"]
    assert set(community) == set(range(summary["communities"]))
    assert summary["degree"] == pytest.approx(2 * len(src) / len(community))
    assert summary["mixing"] == pytest.approx((community[src] != community[dst]).sum() / max(len(src), 1))


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(planning, "BLOCK_EDGES", 5_000)


@pytest.mark.parametrize("mixing", [0, 0.1, 0.5, 1])
@pytest.mark.parametrize(("nodes", "degree"), [(300, 6), (2_000, 2.5), (5_003, 20), (3_000, 60)])
def test_degree_and_mixing_are_as_asked(small_blocks, nodes, degree, mixing):
    result = commlib.generate(nodes=nodes, degree=degree, mixing=mixing)
    check_simple_and_as_reported(result)
    assert result.summary["degree"] == pytest.approx(degree, rel=0.01)
    assert result.summary["mixing"] == pytest.approx(mixing, abs=0.005)


@given(st.integers(0, 200), st.floats(1, 30), st.floats(0, 1), st.integers(-(2**63), 2**63 - 1))
def test_any_small_graph_is_simple(spare, degree, mixing, seed):
    nodes = 2 * int(np.ceil(degree)) + 2 + spare
    check_simple_and_as_reported(commlib.generate(nodes=nodes, degree=degree, mixing=mixing, seed=seed))


def test_degrees_and_sizes_are_heavy_tailed_and_ids_tell_nothing():
    src, dst, community = arrays(commlib.generate(nodes=30_000))
    degrees, sizes = np.bincount(np.r_[src, dst]), np.bincount(community)
    slope = np.log2(np.sum((degrees >= 20) & (degrees < 40)) / np.sum((degrees >= 40) & (degrees < 80)))
    assert 1 + slope == pytest.approx(2.5, abs=0.15)
    assert sizes.max() > 5 * np.median(sizes)
    assert abs(np.corrcoef(np.arange(30_000), degrees)[0, 1]) < 0.03
    assert np.mean(community[1:] == community[:-1]) < 0.02


def test_the_seed_alone_decides(small_blocks):
    first = commlib.generate(nodes=3_000, seed=4).edges.to_arrow()
    with threads.single():
        assert commlib.generate(nodes=3_000, seed=4).edges.to_arrow() == first
    assert commlib.generate(nodes=3_000, seed=5).edges.to_arrow() != first


def test_ids_are_shuffled_one_to_one_at_any_size():
    plan = planning.Plan(planning.MAX_NODES - 1, 20, 0.3, 0)
    ids = plan.ids(np.r_[:5_000, plan.nodes - 5_000 : plan.nodes])
    assert len(np.unique(ids)) == 10_000
    assert 0 <= ids.min() < plan.nodes / 100 < plan.nodes * 0.99 < ids.max() < plan.nodes


def test_spark_writes_the_same_graph(spark, tmp_path):
    options = {"nodes": 400_000, "degree": 1.5, "seed": 3}
    assert planning.Plan(400_000, 1.5, 0.3, 3).blocks == 2
    local = commlib.generate(**options, engine="local")
    with commlib.generate(**options, engine="spark", spark=spark, output=tmp_path / "g") as distributed:
        for key in ("nodes", "edges", "communities", "degree", "mixing"):
            assert distributed.summary[key] == local.summary[key]
    for name, order in (("edges", ["src", "dst"]), ("vertices", ["id"])):
        written = pq.read_table(tmp_path / "g" / name).sort_by([(key, "ascending") for key in order])
        assert written.to_pandas().equals(getattr(local, name).to_pandas())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs --nodes"),
        ({"nodes": 0}, "--nodes must be at least 1"),
        ({"nodes": 30}, "at least 42 nodes"),
        ({"nodes": 10**12}, "--nodes must be at most"),
        ({"nodes": 500, "mixing": 1.5}, "from 0 to 1"),
        ({"nodes": 500, "mixing": -0.1}, "from 0 to 1"),
        ({"nodes": 500, "degree": 0}, "--degree must be"),
        ({"nodes": 500, "degree": float("nan")}, "--degree"),
    ],
)
def test_impossible_graphs_are_refused(options, message):
    with pytest.raises(commlib.InputError, match=message):
        commlib.generate(**options)
