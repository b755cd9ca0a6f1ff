import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st

import commlib
from commlib.core.generate import plan as planning
from commlib.core.runtime import threads


def arrays(result):
    edges, vertices = result.edges.to_arrow(), result.vertices.to_arrow().sort_by("id")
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


@pytest.mark.parametrize(
    "options",
    [
        {"degree": 1.5},
        {"kind": "matches", "sources": 3},
        {"kind": "bipartite", "degree": 1.5},
        *(
            pytest.param({"kind": kind, "degree": 1.5}, marks=pytest.mark.slow)
            for kind in ("directed", "signed")
        ),
    ],
    ids=lambda options: options.get("kind", "lfr"),
)
def test_spark_writes_the_same_graph(spark, tmp_path, options):
    options = {"nodes": 3_001 if "kind" in options else 400_000, "seed": 3, **options}
    assert planning.Plan(400_000, 1.5, 0.3, 3).blocks == 2
    local = commlib.generate(**options, engine="local")
    with commlib.generate(**options, engine="spark", spark=spark, output=tmp_path / "g") as distributed:
        for key in local.summary.keys() - {"engine", "seconds"}:
            assert distributed.summary[key] == local.summary[key]
    for name, order in (("edges", ["src", "dst"]), ("vertices", ["id"])):
        written, made = pq.read_table(tmp_path / "g" / name), getattr(local, name).to_arrow()
        keys = [(key, "ascending") for key in order]
        assert written.sort_by(keys).to_pandas().equals(made.sort_by(keys).to_pandas())


def test_the_default_graph_is_that_of_earlier_releases():
    src, dst, community = arrays(commlib.generate(nodes=3_000))
    assert (len(src), int(src @ dst), int(community @ np.arange(3_000))) == (29992, 67223974434, 62951481)


@given(st.sampled_from(planning.KINDS), st.integers(84, 900), st.floats(0, 0.9), st.integers(0, 99))
def test_every_kind_is_as_reported(kind, nodes, mixing, seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(planning, "BLOCK_EDGES", 300)
        result = commlib.generate(nodes=nodes, kind=kind, mixing=mixing, seed=seed)
    (src, dst, community), summary = arrays(result), result.summary
    pairs = len(np.unique(np.minimum(src, dst) * nodes + np.maximum(src, dst)))
    assert (src != dst).all()
    assert len(np.unique(src * nodes + dst)) == len(src) == summary["edges"]
    assert pairs == len(src) or kind == "directed"
    assert set(community) == set(range(summary["communities"]))
    assert summary["degree"] == pytest.approx(2 * pairs / nodes)
    assert summary["mixing"] == pytest.approx(np.mean(community[src] != community[dst]))
    traits = {"directed", "bipartite", "signed"}
    assert {key for key in traits if summary.get(key)} == traits & {kind}
    if kind == "bipartite":
        sides = np.array(result.vertices.to_arrow().sort_by("id")["side"])
        assert (set(sides[src]), set(sides[dst])) == ({"src"}, {"dst"})


@pytest.mark.parametrize("nodes", [5_000, 50_000])
def test_rings_do_not_grow_with_the_graph(nodes):
    result = commlib.generate(nodes=nodes, kind="rings")
    sizes = np.bincount(arrays(result)[2])
    assert 20 <= sizes.min() < sizes.max() <= 201
    assert np.median(sizes) == pytest.approx(np.sqrt(20 * 200), rel=0.25)
    assert (result.summary["degree"], result.summary["mixing"]) == pytest.approx((20, 0.3), rel=0.01)


@pytest.mark.parametrize("sources", [2, 3, 12])
def test_an_entity_has_one_record_at_most_in_each_source(sources):
    result = commlib.generate(nodes=20_000, kind="links", sources=sources)
    (src, dst, entity), source = arrays(result), result.vertices.to_arrow()["source"].to_numpy()
    sizes, is_true = np.bincount(entity), entity[src] == entity[dst]
    assert set(source) == set(range(sources))
    assert len(np.unique(entity * sources + source)) == 20_000
    assert sizes.max() == sources
    assert is_true.sum() / (sizes * (sizes - 1) / 2).sum() == pytest.approx(0.9, abs=0.01)
    assert (~is_true).sum() == pytest.approx(20_000 / 4, rel=0.02)


@pytest.mark.parametrize("mixing", [0, 0.2, 0.7])
def test_match_probabilities_are_calibrated(mixing):
    result = commlib.generate(nodes=30_000, kind="matches", mixing=mixing)
    (src, dst, entity), chances = arrays(result), result.edges.to_arrow()["weight"].to_numpy()
    assert 0 < chances.min() <= chances.max() <= 1
    bands = np.ceil(4 * chances)
    for band in np.unique(bands):
        is_true = (entity[src] == entity[dst])[bands == band]
        assert is_true.mean() == pytest.approx(chances[bands == band].mean(), abs=0.03)


def test_signs_mostly_follow_the_communities():
    result = commlib.generate(nodes=3_000, kind="signed")
    (src, dst, community), signs = arrays(result), result.edges.to_arrow()["weight"].to_numpy()
    inside = community[src] == community[dst]
    assert set(signs) == {-1, 1}
    assert (signs[inside].mean(), signs[~inside].mean()) == pytest.approx((0.8, -0.8), abs=0.02)


def test_directed_graphs_have_senders_and_receivers():
    src, dst, _ = arrays(commlib.generate(nodes=3_000, kind="directed"))
    sent = np.bincount(src, minlength=3_000) / np.bincount(np.r_[src, dst])
    assert np.mean(np.isin(src * 3_000 + dst, dst * 3_000 + src)) == pytest.approx(0.4 / 1.2, abs=0.01)
    assert np.mean(src < dst) == pytest.approx(0.5, abs=0.02)
    assert sent.std() > 0.17  # coin tosses would give 0.11


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs --nodes"),
        ({"nodes": 0}, "--nodes must be at least 1"),
        ({"nodes": 30}, "at least 42 nodes"),
        ({"nodes": 10**12}, "--nodes must be at most"),
        ({"nodes": 500, "mixing": 1.5}, "from 0 to 1"),
        ({"nodes": 500, "mixing": -0.1}, "from 0 to 1"),
        ({"nodes": 60, "kind": "bipartite"}, "at least 84 nodes"),
        ({"nodes": 500, "sources": 3}, "--sources is for --kind links"),
        ({"nodes": 500, "kind": "links", "sources": 1}, "--sources must be from 2"),
        ({"nodes": 500, "kind": "links", "degree": 4}, "drop --degree"),
        ({"nodes": 500, "kind": "matches", "mixing": 1}, "from 0 to 0.9"),
        ({"nodes": 500, "degree": 0}, "--degree must be"),
        ({"nodes": 500, "degree": float("nan")}, "--degree"),
    ],
)
def test_impossible_graphs_are_refused(options, message):
    with pytest.raises(commlib.InputError, match=message):
        commlib.generate(**options)
