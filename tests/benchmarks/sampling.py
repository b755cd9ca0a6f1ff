"""`commlib sample`: its quality beside simpler samplers, its step rate, and its time on Spark.

python -m tests.benchmarks.sampling                  # quality and steps
python -m tests.benchmarks.sampling distributed      # degree distance, with a tenth of the edges local
python -m tests.benchmarks.sampling spark            # time beside detect, on 10M edges
"""

import argparse
import time
from collections import deque

import numpy as np

import commlib
from commlib.core.runtime.draws import stream
from commlib.core.sampling.census import take_census
from commlib.core.sampling.chain import Chain
from commlib.core.sampling.distance import target_of
from commlib.core.sampling.options import PROPERTIES, Sampling, settle
from tests.benchmarks import harness
from tests.support import load_local

GRAPHS = {
    "facebook": "facebook_combined.txt",
    "Enron": "email-Enron.txt.gz",
    "Slashdot": "soc-Slashdot0902.txt.gz",
    "com-dblp": "com-dblp.csv.gz",
}
MIX = ",".join(PROPERTIES)
RESTART, BURN = 0.15, 0.7  # the usual settings of the walk and the fire
SEEDS = range(5)


def neighbours(graph, node):
    return graph.indices[graph.indptr[node] : graph.indptr[node + 1]]


def random_nodes(graph, size, random):
    return random.choice(graph.nodes, size, replace=False)


def random_walk(graph, size, random):
    """A walk that returns to its start now and then, and starts elsewhere when it is stuck."""
    seen = set()
    while len(seen) < size:
        node = start = random.integers(graph.nodes)
        for _ in range(100 * size):
            seen.add(int(node))
            if len(seen) == size:
                break
            node = start if random.random() < RESTART else random.choice(neighbours(graph, node))
    return list(seen)


def forest_fire(graph, size, random):
    """Each burning node lights a geometric number of its neighbours."""
    burnt, burning = {}, deque()
    while len(burnt) < size:
        if burning:
            fresh = [int(node) for node in neighbours(graph, burning.popleft()) if node not in burnt]
            lit = random.permutation(fresh)[: random.geometric(1 - BURN) - 1].tolist()
        else:
            lit = [int(random.integers(graph.nodes))]
        burnt.update(dict.fromkeys(lit))
        burning.extend(lit)
    return list(burnt)[:size]


def chain_maker(graph, size, mix):
    settings = settle(Sampling(size=size, property=mix), graph.nodes, graph.edges, 0)
    target = target_of(take_census(graph, settings.weights), size)
    return lambda members: Chain(graph, np.asarray(members), target, settings, stream(0))


def quality_rows(name, size):
    source = harness.public(GRAPHS[name])
    graph = load_local(source).graph  # the ids are 0..n-1, so they are also the node numbers
    chain_at = chain_maker(graph, size, MIX)

    def distances(members):
        return [chain_at(members).distance_in(number) for number in range(len(PROPERTIES))]

    def row(label, figures):
        return [name, label, *(f"{figure:.3f}" for figure in figures)]

    for sampler in (random_nodes, random_walk, forest_fire):
        found = [distances(sampler(graph, size, np.random.default_rng(seed))) for seed in SEEDS]
        yield row(sampler.__name__.replace("_", " "), np.median(found, axis=0))
    for options in ({"proposal": "uniform"}, *({"property": mix} for mix in (*PROPERTIES, MIX))):
        members = commlib.sample(source, size=size, **options).vertices.to_arrow()["id"]
        yield row(" ".join(f"`--{key} {value}`" for key, value in options.items()), distances(members))


def quality(options):
    rows = (row for name in options.graphs for row in quality_rows(name, options.size))
    harness.print_table(["Graph", "Sampler", "Degree", "Clustering", "Graphlets"], rows)


def steps(options):
    """One chain on one core, timed once it has left its scattered start, where steps are cheaper."""
    graph = load_local(harness.public(GRAPHS["com-dblp"])).graph

    def rate(mix):
        chain = chain_maker(graph, options.size, mix)(
            random_nodes(graph, options.size, np.random.default_rng(0))
        )
        chain.advance(0, 100_000)
        before, began = chain.steps, time.thread_time()
        chain.advance(0, 1_000_000 if mix == "degree" else 200_000)
        return round((chain.steps - before) / (time.thread_time() - began))

    harness.print_table(
        ["Property, on com-dblp", "Steps a CPU second"], ([mix, rate(mix)] for mix in PROPERTIES)
    )


def on_spark(command, source, *flags):
    with harness.output_path() as output:
        return harness.commlib(command, source, "-o", output, "--engine", "spark", *flags)


def distributed(options):
    def row(name):
        source = harness.public(GRAPHS[name])
        tenth = load_local(source).graph.edges // 10
        summary = on_spark("sample", source, "--size", options.size, "--local-edges", tenth).summary
        return [name, tenth, f"{summary['distance']:.3f}"]

    harness.print_table(["Graph", "`--local-edges`", "Degree"], map(row, options.graphs))


def spark(options):
    def run(edges, command, *flags):
        source = harness.generated(edges) / "edges"
        return on_spark(command, source, "--blocks", 4, "--local-edges", edges // 10, *flags)

    def row(command, *flags):
        if not options.warm:
            run(100_000, command, *flags)
        measured = run(options.edges, command, *flags)
        return [
            command,
            measured.seconds,
            measured.jvm_mb,
            measured.python_mb,
            measured.summary.get("distance"),
        ]

    rows = (row(*call) for call in (("sample", "--size", options.size), ("detect",)))
    harness.print_table(["On Spark", "Seconds", "JVM MB", "Python MB", "Distance"], rows)


def main():
    parts = {part.__name__: part for part in (quality, steps, distributed, spark)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--graphs", nargs="+", choices=GRAPHS, default=list(GRAPHS))
    parser.add_argument("--size", type=int, default=500)
    parser.add_argument("--edges", type=harness.count, default="10m", help="of the graph for `spark`")
    parser.add_argument("--warm", action="store_true", help="skip the warm-up: the kernels are compiled")
    options = parser.parse_args()
    for name in [options.part] if options.part else ["quality", "steps"]:
        parts[name](options)
        print()


if __name__ == "__main__":
    main()
