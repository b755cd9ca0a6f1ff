"""`commlib generate`: a benchmark graph with planted communities."""

from dataclasses import MISSING, dataclass
from typing import Any

from commlib.api.calls.results import GraphResult
from commlib.api.calls.run import Run, execute
from commlib.api.options.declaration import Command
from commlib.api.options.parsing import RunOptions
from commlib.core.generate.plan import Plan
from commlib.core.runtime.options import option
from commlib.core.runtime.progress import notice, progress

TOLERANCE = 0.05  # beyond this, the user hears that the graph is not quite what was asked for


@dataclass(frozen=True)
class GenerateOptions:
    nodes: int = option(MISSING, "how many nodes the graph has", minimum=1, metavar="N")
    degree: float = option(20.0, "the mean number of neighbours", metavar="K")
    mixing: float = option(0.3, "the share of edges that join two communities, from 0 to 1", metavar="MU")


COMMAND = Command("generate", inputs=(), options=(GenerateOptions,), output="graph")


@COMMAND.function
def generate(*, spark: Any = None, **options: Any) -> GraphResult:
    """An LFR-style graph, with its planted `community` on the vertices. Both engines make the same one."""
    call = COMMAND.parse(options)
    wanted = call[GenerateOptions]
    plan = Plan(wanted.nodes, wanted.degree, wanted.mixing, call[RunOptions].seed)
    expected = round(plan.nodes * plan.degree / 2)

    def body(run: Run) -> GraphResult:
        progress("generating", nodes=plan.nodes, blocks=plan.blocks)
        vertices, edges, counts = run.engine.generate(plan)
        return GraphResult(vertices, edges, _summary(plan, *counts))

    sizes = {"nodes": plan.nodes, "edges": expected, "blocks": plan.blocks}
    return execute(call, body, spark=spark, rows=max(expected, plan.nodes), plan=lambda run: sizes)


def _summary(plan: Plan, communities: int, edges: int, crossing: int) -> dict[str, Any]:
    degree, mixing = 2 * edges / plan.nodes, crossing / max(edges, 1)
    if abs(degree / plan.degree - 1) > TOLERANCE or abs(mixing - plan.mixing) > TOLERANCE:
        notice(f"with so few nodes, the mean degree came to {degree:.2f} and the mixing to {mixing:.2f}")
    sizes = {"nodes": plan.nodes, "edges": edges, "self_loops": 0, "communities": communities}
    return {**sizes, "degree": degree, "mixing": mixing, "seed": plan.seed}
