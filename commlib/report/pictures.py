"""Which pictures a report has, and the words that go with each."""

from functools import partial

from commlib.report import charts, drawings, matrices
from commlib.report.canvas import Picture
from commlib.report.overview import CONFUSED, CORNER, LINKED, Overview, Shape, is_number

BY_LEVELS = ("louvain", "leiden")
SVG_NODES, SVG_EDGES = 300, 3000  # a larger drawing is smaller, and quicker to show, as PNG


def pictures(overview: Overview) -> list[Picture]:
    """The pictures in the order of the page. Those that there is nothing to show in are left out."""
    shape = overview.shape
    chosen = (
        [matrix_picture(shape, overview.scores), _drawing(shape, overview.scores)]
        if shape.communities
        else []
    )
    if overview.confusion is not None:
        caption = (
            "Nodes by community and true label. Good agreement leaves one dark cell in each row and column."
        )
        if overview.confusion.counts[-1].any() or overview.confusion.counts[:, -1].any():
            caption += f" It names up to {CONFUSED} communities, and the labels commonest in them."
        draw = partial(matrices.confusion, overview.confusion)
        chosen.append(Picture("confusion", "Against the truth", caption, draw))
    levels = records(overview.detection, "levels", "modularity", "seconds")
    if len(levels) > 1 or (
        levels and overview.scores["edges"] and overview.detection.get("method") in BY_LEVELS
    ):
        caption = "Level 0 is the input graph. The dashed line is the final result, after polishing."
        score = "CPM quality" if overview.detection.get("objective") == "cpm" else "Modularity"
        final = overview.detection.get("quality", overview.detection.get("modularity"))
        draw = partial(charts.levels, levels, final, score)
        chosen.append(Picture("levels", f"{score} and time by level", caption, draw))
    if splits := records(overview.detection, "splits", "eigenvalue"):
        caption = "The eigenvalue of each split."
        if overview.detection.get("method") == "fiedler":
            caption += " The smaller it is, the cleaner the cut."
        chosen.append(Picture("splits", "Splits", caption, partial(charts.splits, splits), len(splits) > 500))
    if overview.fiedler is not None and len(overview.fiedler):
        caption = "Nodes are split by the sign of their entry. A jump across zero marks a clear division."
        chosen.append(
            Picture("fiedler", "Fiedler vector", caption, partial(charts.fiedler, overview.fiedler))
        )
    if shape.communities:
        caption = "The number of nodes in each community, from the largest to the smallest."
        chosen.append(Picture("sizes", "Community sizes", caption, partial(charts.sizes, shape)))
    return chosen


def matrix_picture(shape: Shape, graph: dict) -> Picture:
    """`graph` is the graph's summary."""
    caption = (
        "Rows and columns are nodes, grouped by community. Good communities are dark blocks on the diagonal."
    )
    if graph.get("directed"):
        caption += " An edge in either direction links a pair."
    if graph.get("signed"):
        caption += " Negative edges are left out."
    nodes, side = int(shape.matrix.nodes.sum()), len(shape.matrix.nodes)
    if nodes >= 2 * side:
        caption += f" A cell is about {round(nodes / side):,} nodes wide."
    if matrices.has_inset(shape):
        caption += f" The inset enlarges the {CORNER} largest communities."
    return Picture("matrix", "Adjacency matrix", caption, partial(matrices.adjacency, shape), dense=True)


def _drawing(shape: Shape, graph: dict) -> Picture:
    discs = drawings.discs_of(shape)
    if (small := shape.small) is not None:
        caption = "Each dot is a node, coloured by its community and sized by its number of neighbours."
        if graph.get("signed"):
            caption += " Negative edges are red and dashed."
        if len(small.src) > drawings.DRAWN_EDGES:
            caption += f" A random {drawings.DRAWN_EDGES:,} of the edges are drawn."
        dense = len(small.names) > SVG_NODES or len(small.src) > SVG_EDGES
        draw = partial(drawings.node_drawing, shape, small, discs)
        return Picture("drawing", "The graph", caption, draw, dense, discs.spots())
    links = "positive links" if graph.get("signed") else "links"
    caption = (
        f"Each disc is a community, its area in proportion to its size, with its three heaviest {links}."
    )
    if sum(shape.sizes.values()) > LINKED:
        share = sum(row["size"] for row in shape.communities[:LINKED]) / shape.matrix.nodes.sum()
        caption += f" These are the {LINKED} largest, which hold {share:.1%} of the nodes."
    draw = partial(drawings.community_drawing, shape, discs)
    return Picture("drawing", "The graph of communities", caption, draw, spots=discs.spots())


def records(summary: dict, key: str, *numbers: str) -> list[dict]:
    """The entries of a list in a stored summary that have these numbers. Any release may have written it."""
    entries = summary.get(key)
    return [
        entry
        for entry in (entries if isinstance(entries, list) else [])
        if isinstance(entry, dict) and all(is_number(entry.get(name)) for name in numbers)
    ]
