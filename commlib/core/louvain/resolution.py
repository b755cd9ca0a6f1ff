"""`--resolution auto`: tries objectives, and keeps the one whose groups describe the graph most briefly.

A quick search at the default resolution comes first. On a large graph its communities are unions of the true
groups, so the trials need only a few of those communities, which fit one process.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from commlib.core.description import matches
from commlib.core.description.excerpt import Excerpt
from commlib.core.description.length import Description
from commlib.core.graph.csr import PLAIN
from commlib.core.graph.objective import MODULARITY, OBJECTIVES, Objective
from commlib.core.louvain.communities import Steps
from commlib.core.louvain.search import Search, find_communities
from commlib.core.runtime.progress import progress

BY_DESCRIPTION, BY_MATCHES = "description length", "match probabilities"
_EXCERPT_EDGES, _EXCERPT_SHARE = 250_000, 1 / 40  # whichever is more
_THOROUGH_EDGES = 50_000  # up to here a trial is as thorough as the search itself
_MOST_TRIALS, _MOST_LARGE_TRIALS = 30, 3  # the second where each takes the whole of a large graph
_MOST_FITS, _SETTLED = 4, 1.15  # refitting ends when the resolution changes by less than this ratio
_STEPS = (2.0, 2**0.5)
_WORTH_A_STEP = 1e-4  # of the nats saved
_CLEARLY_BETTER = 0.02  # than last night's
_NEAR = 1.25  # a ratio to last night's resolution for matches


def chosen(
    steps: Steps, search: Search, names: Sequence[str] = OBJECTIVES, held: Objective | None = None
) -> tuple[Objective, str]:
    """The best objective of these `names`, and what chose it. A `held` one stays unless clearly worse."""
    edges, kind, unit = steps.edges, steps.kind, steps.unit
    default = Objective(names[0], 1.0 if names[0] == "modularity" else 0.0)
    if not edges:
        return held or default, BY_DESCRIPTION
    # Descriptions count each linked pair once, whatever its direction, and every pair of nodes as possible.
    units = {"modularity": 1.0, "cpm": unit * (2 if kind.bipartite else 0.5 if kind.directed else 1)}
    trials = _trials(steps, search, units)
    first = trials.tried[MODULARITY]
    if "cpm" in names and kind == PLAIN and (entities := trials.for_matches()) is not None:
        is_near = held and held.name == "cpm" and 1 / _NEAR < held.resolution / entities.resolution < _NEAR
        return held if held and is_near else entities, BY_MATCHES
    if held is not None:
        trials.describe(held)
    for name in sorted(names, key=first.lengths.__getitem__):
        trials.explore(name)
    best = trials.best(*names)
    shortest = trials.tried[best].length
    if held is not None and trials.tried[held].length <= shortest + _CLEARLY_BETTER * abs(shortest):
        best = held
    if shortest < -1:
        return best, BY_DESCRIPTION
    # No grouping beats a single group, as on any tiny graph, so the evidence favours no resolution.
    default = default if default.resolution else trials.objective("cpm", first.fitted("cpm"))
    return held or default, BY_DESCRIPTION


@dataclass
class _Trials:
    run: Callable[[Objective], Description]
    units: dict[str, float]
    left: int
    tried: dict[Objective, Description] = field(default_factory=dict)

    def objective(self, name: str, fitted: float) -> Objective:
        """Rounded before it takes the weights' unit, so that the choice is the same in any unit."""
        return Objective(name, float(f"{float(f'{fitted:.3g}') * self.units[name]:.12g}"))

    def describe(self, objective: Objective) -> Description:
        if objective not in self.tried:
            self.left -= 1
            self.tried[objective] = self.run(objective)
            saved = -round(self.tried[objective].length)
            progress(f"trying {objective.name}", resolution=objective.resolution, nats_saved=saved)
        return self.tried[objective]

    def for_matches(self) -> Objective | None:
        if (sure := matches.certainty(self.tried[MODULARITY].facts)) is None:
            return None
        groups = self.describe(self.objective("cpm", matches.TRIAL_DENSITY * sure))
        resolution = matches.resolution_for(groups, sure)
        return None if resolution is None else self.objective("cpm", resolution)

    def best(self, *names: str) -> Objective:
        """Of those that are nearly equal, the first."""
        lengths = {one: tried.length for one, tried in self.tried.items() if one.name in names}
        least = min(lengths.values())
        return next(one for one, length in lengths.items() if length <= least + _WORTH_A_STEP * abs(least))

    def explore(self, name: str) -> None:
        """Fits the resolution to the groups and the groups to it, in turn; then steps on while that pays."""
        last, fitted = self.tried[self.best(*OBJECTIVES)], 0.0
        for fit in range(_MOST_FITS):
            before, fitted = fitted, last.fitted(name)
            if self.left <= 0 or 1 / _SETTLED < before / fitted < _SETTLED:
                break
            earlier, last = last, self.describe(self.objective(name, fitted))
            if fit and last.length > earlier.length:
                break
        for ratio in (ratio for step in _STEPS for ratio in (step, 1 / step)):
            while self.left > 0:
                centre = self.best(name)
                wanted = centre.resolution * ratio
                if any(
                    one.name == name and wanted / _SETTLED <= one.resolution <= wanted * _SETTLED
                    for one in self.tried
                ):
                    break
                self.describe(self.objective(name, wanted / self.units[name]))
                if self.best(name) == centre:
                    break


def _trials(steps: Steps, search: Search, units: dict[str, float]) -> _Trials:
    """With the default objective tried."""
    quick = Search(seed=search.seed, effort="fast")
    if steps.edges <= _THOROUGH_EDGES and steps.whole() is not None:
        quick = replace(quick, method=search.method, effort="normal")

    def on_whole(objective: Objective) -> Description:
        found = steps.find(quick.aimed_at(objective))
        description = steps.described(found.labels)
        steps.free(found)
        return description

    def on_excerpt(excerpt: Excerpt) -> _Trials:
        def run(objective: Objective) -> Description:
            return excerpt.described(find_communities(excerpt.graph, quick.aimed_at(objective)).labels)

        trials = _Trials(run, units, _MOST_TRIALS)
        trials.describe(MODULARITY)
        return trials

    is_small = steps.edges <= 2 * _EXCERPT_EDGES
    if is_small and (whole := steps.whole()) is not None:
        return on_excerpt(whole)
    pilot = steps.find(quick)
    excerpt = steps.excerpt(pilot.labels, max(_EXCERPT_EDGES, int(_EXCERPT_SHARE * steps.edges)))
    tried = {MODULARITY: steps.described(pilot.labels)} if excerpt is None else {}
    steps.free(pilot)
    if excerpt is not None:
        return on_excerpt(excerpt)
    return _Trials(on_whole, units, _MOST_TRIALS if is_small else _MOST_LARGE_TRIALS, tried)
