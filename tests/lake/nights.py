"""Two nights of a small graph, and what the local engine makes of them.

The groups are cliques, so that the distributed search has only one answer too.
"""

from functools import cache
from itertools import combinations, pairwise

import pyarrow as pa
import pytest

import commlib

DISTRIBUTED = ["--engine=spark", "--blocks=2", "--local-edges=60", "--effort=fast"]


def _cliques(*sizes):
    groups = [range(100 * number, 100 * number + size) for number, size in enumerate(sizes)]
    pairs = [pair for group in groups for pair in combinations(group, 2)]
    pairs += [(one[0], other[1]) for one, other in pairwise(groups)]
    return pa.table(list(zip(*pairs, strict=True)), ["src", "dst"])


# The smallest group becomes the largest, so Tuesday's numbers show whether Monday's were read.
MONDAY, TUESDAY = _cliques(5, 6, 7, 8, 9), _cliques(11, 6, 7, 8, 9)


def pairs_of(table):
    return sorted(zip(*table.to_pydict().values(), strict=True))


def values(table):
    """A table of edges, in SQL."""
    return "VALUES " + ", ".join(map(str, pairs_of(table)))


@cache
def expected():
    """Monday's rows, Tuesday's, and Tuesday's modularity."""
    monday = commlib.detect(MONDAY, engine="local")
    tuesday = commlib.detect(TUESDAY, previous=monday, engine="local")
    assert tuesday.to_arrow() != commlib.detect(TUESDAY, engine="local").to_arrow()
    return pairs_of(monday.to_arrow()), pairs_of(tuesday.to_arrow()), tuesday.modularity


def check_nights(command, rows_at, summary_at, monday, tuesday, folder, output, second_night=()):
    """The nightly job as people write it. The graph folder and the scores go in `folder`."""
    graph, scores = f"{folder}/graph", f"{folder}/scores"
    command("detect", *monday, "-o", output)
    assert rows_at(output) == expected()[0]
    command("prepare", *tuesday, "-o", graph)
    command("detect", graph, "--previous", output, "-o", output, "--overwrite", *second_night)
    assert rows_at(output) == expected()[1]
    command("evaluate", output, "--graph", graph, "-o", scores)
    assert summary_at(scores)["modularity"] == pytest.approx(expected()[2])
