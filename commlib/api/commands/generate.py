"""`commlib generate`: a benchmark graph with planted communities."""

from dataclasses import MISSING, dataclass
from typing import Any

from commlib.api.calls.results import GraphResult
from commlib.api.calls.run import Run, execute
from commlib.api.options.declaration import Command
from commlib.api.options.parsing import RunOptions
from commlib.core.generate.plan import KINDS, Plan, planned
from commlib.core.generate.rows import RETURNED, Tally
from commlib.core.runtime.options import option
from commlib.core.runtime.progress import notice, progress

TOLERANCE = 0.05  # beyond this, the user hears that the graph is not quite what was asked for


@dataclass(frozen=True)
class GenerateOptions:
    nodes: int = option(MISSING, "how many nodes the graph has", minimum=1, metavar="N")
    degree: float | None = option(None, "the mean number of neighbours (default: 20)", metavar="K")
    mixing: float | None = option(
        None,
        "the share of edges that join two communities, from 0 to 1 (default: 0.3, and less for records)",
        metavar="MU",
    )
    kind: str = option(
        "lfr",
        "rings has small groups at any size; links joins the records of entities, and matches scores them",
        choices=KINDS,
    )
    sources: int | None = option(
        None,
        "how many systems the records come from; an entity has one at most in each (default: 12)",
        metavar="N",
    )


COMMAND = Command("generate", inputs=(), options=(GenerateOptions,), output="graph")


@COMMAND.function
def generate(*, spark: Any = None, **options: Any) -> GraphResult:
    """A graph with its planted `community` on the vertices. Both engines make the same one."""
    call = COMMAND.parse(options)
    wanted = call[GenerateOptions]
    plan = planned(
        wanted.kind, wanted.nodes, wanted.degree, wanted.mixing, wanted.sources, call[RunOptions].seed
    )
    expected = round(plan.nodes * plan.degree / 2 * (1 + RETURNED * (plan.kind == "directed")))

    def body(run: Run) -> GraphResult:
        progress("generating", nodes=plan.nodes, blocks=plan.blocks)
        vertices, edges, counts = run.engine.generate(plan)
        return GraphResult(vertices, edges, _summary(plan, counts))

    sizes = {"nodes": plan.nodes, "edges": expected, "blocks": plan.blocks}
    return execute(call, body, spark=spark, rows=max(expected, plan.nodes), plan=lambda run: sizes)


def _summary(plan: Plan, counts: Tally) -> dict[str, Any]:
    degree, mixing = 2 * counts.pairs / plan.nodes, counts.crossing / max(counts.edges, 1)
    if abs(degree / plan.degree - 1) > TOLERANCE or abs(mixing - plan.mixing) > TOLERANCE:
        notice(f"with so few nodes, the mean degree came to {degree:.2f} and the mixing to {mixing:.2f}")
    communities = int(plan.first_communities()[-1])
    sizes = {"nodes": plan.nodes, "edges": counts.edges, "self_loops": 0, "communities": communities}
    return {**sizes, "degree": degree, "mixing": mixing, "seed": plan.seed, "kind": plan.kind, **plan.traits}
