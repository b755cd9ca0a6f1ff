"""The pages: one file each, with its styles, script and pictures inside."""

import base64
import hashlib
from importlib import resources

import jinja2

from commlib.report.canvas import NAME_LENGTH, PALETTE, shortened
from commlib.report.explore.changes import EVENTS
from commlib.report.explore.insides import MEMBERS, names_of
from commlib.report.explore.rows import taken
from commlib.report.explorer import explorer_json
from commlib.report.overview import Overview, Shape, is_number
from commlib.report.pictures import matrix_picture, pictures, records

SHOWN_SPLITS = 500


def report_page(overview: Overview) -> str:
    return _render(
        "report.html",
        ("table.js", "drawing.js", "explore.js"),
        title=overview.title,
        scores=overview.scores,
        detection=overview.detection,
        pictures=pictures(overview),
        communities=overview.shape.communities,
        ranks={row["community"]: rank for rank, row in enumerate(overview.shape.communities)},
        best=[names_of(taken(inside.members, slice(MEMBERS))) for inside in overview.insides],
        held=sum(len(inside.members["id"]) for inside in overview.insides),
        explorer=explorer_json(overview),
        changes=overview.changes,
        most_events=EVENTS,
        splits=records(overview.detection, "splits", "eigenvalue"),
        shown_splits=SHOWN_SPLITS,
    )


def comparison_page(title: str, summary: dict, shapes: dict[str, Shape]) -> str:
    """`shapes` has an entry for each run in compare's `summary` that gave communities."""
    matrices = {name: matrix_picture(shape, summary) for name, shape in shapes.items() if shape.communities}
    return _render("comparison.html", ("table.js",), title=title, summary=summary, matrices=matrices)


def _render(template: str, scripts: tuple[str, ...], **values: object) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(count=_count, score=_score, amount=_amount, percent=_percent, name=_name)
    script = "".join(map(_asset, scripts))
    # The page's content security policy lets this one script run, and nothing be fetched.
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    shared = {"styles": _asset("page.css"), "script": script, "digest": digest, "palette": PALETTE}
    return environment.get_template(template).render(**shared, **values)


def _asset(name: str) -> str:
    return (resources.files("commlib.report") / "assets" / name).read_text(encoding="utf-8")


def _count(value: float | None) -> str:
    return f"{value:,.0f}" if is_number(value) else "–"


def _score(value: float | None, digits: int = 3) -> str:
    return f"{round(value, digits) + 0.0:.{digits}f}" if value is not None and is_number(value) else "–"


def _amount(value: float | None) -> str:
    """Three significant digits, for a figure of any magnitude."""
    if value is None or not is_number(value):
        return "–"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:#.3g}" if value else "0"


def _percent(value: float | None) -> str:
    return f"{value:.1%}" if is_number(value) else "–"


def _name(value: object) -> str:
    return "–" if value is None else shortened(value, NAME_LENGTH)
