"""The options of `commlib sample`, and their defaults for a given graph."""

import math
from dataclasses import MISSING, dataclass

from commlib.core.runtime.errors import InputError
from commlib.core.runtime.options import option

PROPERTIES = ("degree", "clustering", "graphlets")
UNIFORM_SHARE = {"mixed": 0.1, "neighbour": 0.0, "uniform": 1.0}  # of each kind of chain's proposals
CLUSTERING_ANNEAL = 30.0  # that distance is rugged, and a cold chain stops in the first dip
MAX_STRUCTURED_SIZE = 32_768  # triangles are counted on a matrix of size² bits: 128 MB a chain


@dataclass(frozen=True)
class Sampling:
    size: int = option(MISSING, "how many nodes to draw", minimum=1, metavar="N")
    property: str = option(
        "degree",
        "what to match: degree, clustering, graphlets, or a weighted mix such as degree=2,clustering=1",
        metavar="MIX",
    )
    proposal: str = option(
        "mixed",
        "where a new node comes from: anywhere (uniform, as in the paper), next to the sample, or both",
        choices=tuple(UNIFORM_SHARE),
    )
    connected: bool = option(False, "keep the sample connected")
    iterations: int | None = option(None, "steps of each chain (default: by --size)", minimum=0, metavar="N")
    exponent: float | None = option(
        None,
        "how firmly worse samples are refused (default: 10*edges/nodes*log10(nodes))",
        minimum=0,
        metavar="P",
    )
    anneal: float | None = option(
        None,
        "divide the exponent by a temperature that falls from T to 1 (default: 1, or 30 with clustering)",
        minimum=1,
        metavar="T",
    )
    chains: int = option(4, "how many chains run side by side; the best sample wins", minimum=1, metavar="N")

    def __post_init__(self) -> None:
        if any(_weights(self.property)[1:]) and self.size > MAX_STRUCTURED_SIZE:
            raise InputError(
                f"clustering and graphlets are matched on up to {MAX_STRUCTURED_SIZE:,} nodes: "
                "lower --size, or use --property degree"
            )


@dataclass(frozen=True)
class Settings:
    """The options, checked against a graph and with every default filled in."""

    size: int
    weights: tuple[float, ...]  # of PROPERTIES, adding up to 1
    uniform_share: float
    connected: bool
    iterations: int
    exponent: float
    anneal: float
    chains: int
    seed: int


def settle(options: Sampling, nodes: int, edges: int, seed: int) -> Settings:
    size, weights = options.size, _weights(options.property)
    if size > nodes:
        raise InputError(f"--size {size} is more than the graph's {nodes:,} nodes: ask for fewer")
    # A step that counts triangles costs several times as much.
    iterations = min(max(size, 100) * (400 if any(weights[1:]) else 1_000), 10_000_000)
    return Settings(
        size=size,
        weights=weights,
        uniform_share=UNIFORM_SHARE[options.proposal],
        connected=options.connected,
        iterations=iterations if options.iterations is None else options.iterations,
        exponent=10 * edges / nodes * math.log10(nodes) if options.exponent is None else options.exponent,
        anneal=options.anneal or (CLUSTERING_ANNEAL if weights[1] else 1.0),
        chains=options.chains,
        seed=seed,
    )


def too_small_components(size: int, largest: int) -> InputError:
    return InputError(
        f"--connected needs a component of {size:,} nodes, and the largest has {largest:,}: "
        "lower --size, or drop --connected"
    )


def _weights(mix: str) -> tuple[float, ...]:
    refusal = InputError(
        f"--property {mix!r}: name degree, clustering or graphlets, each at most once, "
        "with optional positive weights, as in degree=2,clustering=1"
    )
    given: dict[str, float] = {}
    for term in mix.split(","):
        name, has_weight, text = (part.strip() for part in term.partition("="))
        try:
            weight = float(text) if has_weight else 1.0
        except ValueError:
            raise refusal from None
        if name not in PROPERTIES or name in given or not weight >= 0:
            raise refusal
        given[name] = weight
    total = sum(given.get(name, 0.0) for name in PROPERTIES)
    if not 0 < total < math.inf:
        raise refusal
    return tuple(given.get(name, 0.0) / total for name in PROPERTIES)
