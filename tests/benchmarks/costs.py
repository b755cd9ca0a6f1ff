"""What a run of `commlib detect` costs Spark, phase by phase, from Spark's event log and beside the model.

python -m tests.benchmarks.costs --edges 10m --blocks 4 --local-edges 1m
python -m tests.benchmarks.costs --edges 100m --local-edges 5m --heap 6g --steps
"""

import argparse
import bisect
import json
import logging
import math
import sys
import time
from collections import Counter
from itertools import pairwise

from pyspark.sql import SparkSession

import commlib
from tests.benchmarks import harness
from tests.benchmarks.detect import GRAPHS

BUILD, SUPERSTEP, COARSE = "Building blocks", "Superstep, input graph", "Superstep, coarser level"
CONTRACTION, ROUND, REST = "Contraction", "Round of connecting", "Start, driver and writing"
KINDS = [BUILD, SUPERSTEP, CONTRACTION, COARSE, ROUND, REST]


class Timeline(logging.Handler):
    def __init__(self):
        super().__init__()
        self.lines = []

    def emit(self, record):
        if hasattr(record, "phase"):
            self.lines.append((record.created, record.phase.split(" /")[0], record.figures))
            print(time.strftime("%X"), record.getMessage(), file=sys.stderr)

    def spans(self):
        """(start, stop, kind, figures) between each two lines of progress. A line tells what has ended."""
        for (start, *_), (stop, phase, figures) in pairwise([*self.lines, (time.time(), "", {})]):
            kind = {"built": BUILD, "contracted": CONTRACTION, "connecting": ROUND}.get(phase, REST)
            if "superstep" in figures:
                kind = COARSE if figures["level"] else SUPERSTEP
            yield start, stop, kind, figures


def modelled_bytes(nodes, edges, blocks):
    """What one step on the input graph shuffles, with ids under 2²⁸ and no weights."""
    arcs = 2 * edges / blocks
    slots = nodes + blocks * nodes * (1 - 1 / blocks) * -math.expm1(-arcs / nodes)
    envelopes = 300 * blocks**2  # of one exchange's letters
    return {
        BUILD: 14 * edges,
        SUPERSTEP: 7 * slots + 3 * envelopes,
        CONTRACTION: 12 * edges + 2 * slots + 3 * envelopes,
        ROUND: 12 * slots + 3 * envelopes,
    }


def stages(folder):
    """Each finished stage's end, and the bytes and rows that it shuffled."""
    (log,) = [path for path in folder.iterdir() if not path.name.startswith(".")]
    with log.open() as lines:
        for line in filter(lambda line: "SparkListenerStageCompleted" in line[:50], lines):
            stage = json.loads(line)["Stage Info"]
            metrics = {one["Name"]: one["Value"] for one in stage["Accumulables"]}
            costs = {"stages": 1}
            costs["bytes"] = metrics.get("internal.metrics.shuffle.write.bytesWritten", 0)
            costs["letters"] = metrics.get("internal.metrics.shuffle.write.recordsWritten", 0)
            yield stage["Completion Time"] / 1000, costs


def measured(options):
    """The run's summary with its peaks of memory and disk, and the kind, figures and costs of each span."""
    timeline, logger = Timeline(), logging.getLogger("commlib")
    logger.addHandler(timeline)
    logger.setLevel(logging.INFO)
    with harness.output_path() as output:
        (events := output.with_name("events")).mkdir()
        settings = {"enabled": True, "dir": events.as_uri(), "compress": False, "rolling.enabled": False}
        conf = {f"spark.eventLog.{key}": value for key, value in settings.items()}
        conf |= {"spark.driver.memory": options.heap} if options.heap else {}
        flags = {"blocks": options.blocks, "local_edges": options.local_edges, "method": options.method}
        source = GRAPHS[options.graph](options.edges)
        with harness.watched() as peaks:
            summary = commlib.detect(source, output=output, engine="spark", conf=conf, **flags).summary
        spans = list(timeline.spans())
        SparkSession.active().stop()
        costs = [Counter(seconds=stop - start) for start, stop, *_ in spans]
        for ended, stage in stages(events):
            costs[max(bisect.bisect([span[0] for span in spans], ended) - 1, 0)].update(stage)
    return summary | peaks, [
        (kind, figures, cost) for (*_, kind, figures), cost in zip(spans, costs, strict=True)
    ]


def totals(spans, model):
    """A row for each kind of step, and one for the whole run.

    Of contractions and rounds, the model is for the first on the input graph, mostly the largest.
    """
    for kind in [*KINDS, "All"]:
        steps = [cost for its_kind, _, cost in spans if kind in (its_kind, "All")]
        whole = sum(steps, Counter())
        row = [kind, len(steps), float(whole["seconds"]), whole["stages"], whole["letters"]]
        largest = max((cost["bytes"] for cost in steps), default=0)
        sizes = whole["bytes"], whole["bytes"] / max(len(steps), 1), largest, model.get(kind)
        yield row + [size and round(size / 1e6) for size in sizes]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--graph", choices=GRAPHS, default="lfr")
    parser.add_argument("--edges", type=harness.count, default="10m")
    parser.add_argument("--method", default="louvain")
    parser.add_argument("--blocks", type=int, help="without it, commlib's default")
    parser.add_argument("--local-edges", type=harness.count, default="1m")
    parser.add_argument("--heap", help="of the JVM, such as 6g")
    parser.add_argument("--steps", action="store_true", help="also print each superstep and round")
    options = parser.parse_args()
    summary, spans = measured(options)
    header = ["Seconds", "Stages", "Rows shuffled", "MB shuffled"]
    if options.steps:
        rows = [
            [kind, figures, float(cost["seconds"]), cost["stages"], cost["letters"], cost["bytes"] / 1e6]
            for kind, figures, cost in spans
        ]
        harness.print_table(["Step", "Figures", *header], rows)
    model = modelled_bytes(**next(figures for kind, figures, _ in spans if kind == BUILD))
    header += ["Mean step, MB", "Largest step, MB", "Model, MB"]
    harness.print_table(["Step", "Count", *header], totals(spans, model))
    print(json.dumps(summary), file=sys.stderr)


if __name__ == "__main__":
    main()
