"""The pages in headless Chromium."""

import os
import shutil

import numpy as np
import pyarrow as pa
import pytest
from PIL import ImageColor

import commlib
from commlib.report.canvas import PALETTE
from tests.pages import cliques, pixels
from tests.support import edge_table

ODD_IDS = ["<script>alert(1)</script>", '"; --', "<img src=x onerror=alert(1)>", "{{ 7 * 7 }}", "<script>"]
SIZES = [12, 9, *[3] * 23]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    missing = pytest.fail if os.environ.get("CI") else pytest.skip
    if path is None:
        missing("needs Chromium on the PATH: apt-get install chromium")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        missing("needs Playwright: pip install playwright")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(
            executable_path=path, args=["--no-sandbox"] * (os.geteuid() == 0)
        )
        yield launched
        launched.close()


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    edges, labels = cliques(SIZES)
    ids = pa.array([f"n{node}" for node in range(len(labels) - len(ODD_IDS))] + ODD_IDS)
    edges = pa.table({end: ids.take(edges[end]) for end in ("src", "dst")})
    labels = labels.set_column(0, "id", ids)
    truth = labels.set_column(1, "community", pa.array(["</td><script>alert(2)</script>"] * len(ids)))
    # Last night the first community was two, and the second and third were one.
    before = [0] * 8 + [ODD_IDS[2]] * 4 + [1] * 12 + labels["community"].to_pylist()[24:]
    previous = labels.set_column(1, "community", pa.array(map(str, before)))
    commlib.report(edges, labels, truth, previous=previous, output=folder / "report.html")
    commlib.compare(edges, truth, resolutions=[0.1, 1], report=folder / "compare.html")
    ratings = edge_table([(1, 1, 5.0), (1, 2, 5.0), (2, 2, 5.0), (2, 1, -1.0), (2, 3, -4.0), (11, 3, 5.0)])
    kinds = {"bipartite": True, "directed": True, "negative": "keep", "objective": "cpm", "resolution": 0.1}
    commlib.detect(ratings, report=folder / "kinds.html", **kinds)
    return folder


@pytest.fixture
def visit(browser, pages):
    """Opens a page. The test fails if it logs anything, shows a dialog or asks for anything but itself."""
    context, trouble = browser.new_context(offline=True), []

    def opened(name, width=1200):
        page, address = context.new_page(), (pages / name).as_uri()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url.startswith((address, "data:")) or trouble.append(sent.url))
        page.goto(address)
        return page

    yield opened
    context.close()
    assert trouble == []


def column(table, place):
    cells = table.locator(f"tbody td:nth-child({place})")
    return cells.evaluate_all("cells => cells.map(cell => cell.firstChild.textContent.trim())")


def part(page, name):
    return page.locator(f"#explorer [data-part={name}]")


def rows_of(page, name):
    return [row.split("\t") for row in part(page, name).locator("tr").all_inner_texts()]


@pytest.mark.parametrize("name", ["report.html", "kinds.html", "compare.html"])
@pytest.mark.parametrize("width", [360, 1200])
def test_every_picture_shows_and_nothing_overflows(visit, name, width):
    page = visit(name, width)
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 2
    assert min(widths) > 0
    if name != "compare.html":
        page.locator("#communities tbody button").first.click()
        assert page.locator("#explorer").evaluate("panel => panel.scrollWidth <= panel.clientWidth")
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_table_sorts_numbers_as_numbers(visit):
    page = visit("report.html").locator("#communities")
    assert len(column(page, 2)) == 20
    page.get_by_role("button", name="Show more").click()
    page.get_by_role("button", name="Size").click()
    assert column(page, 2) == [str(size) for size in sorted(SIZES)]
    page.get_by_role("button", name="Size").click()
    assert column(page, 2) == [str(size) for size in SIZES]
    page.get_by_role("button", name="Conductance").click()
    assert column(page, 4) == sorted(column(page, 4), reverse=True)
    page.get_by_role("button", name="Community").click()
    assert column(page, 1) == [str(number) for number in range(len(SIZES))]


def test_a_search_finds_any_member_and_puts_the_whole_name_first(visit):
    page = visit("report.html").locator("#communities")
    page.get_by_role("searchbox").fill("N10")
    assert column(page, 1) == ["0"]
    assert page.locator(".found").is_visible()
    page.get_by_role("searchbox").fill("<script>")
    assert column(page, 1)[0] == "24"
    page.get_by_role("searchbox").fill("nobody")
    assert column(page, 1) == []
    assert page.get_by_role("status").inner_text() == "Nothing found"


def test_ids_that_look_like_code_are_shown_as_text(visit):
    page = visit("report.html")
    for name in ODD_IDS:
        page.get_by_role("searchbox").fill(name)
        assert name in page.locator(".members .found").all_inner_texts()
        page.get_by_role("searchbox").press("Enter")
        assert part(page, "members").locator(".chosen bdi").inner_text() == name
        assert name in part(page, "drawing").locator("title").all_text_contents()
    page.locator("#merged tbody button").click()
    assert part(page, "origins").inner_text().endswith(f"4 nodes from community {ODD_IDS[2]}")
    assert page.locator("script").count() == 2  # the program and its data
    assert page.locator("section img").count() == 0


def test_a_click_on_a_row_shows_the_drawing_members_and_neighbours(visit):
    page = visit("report.html")
    assert not page.locator("#explorer").is_visible()
    page.locator("#communities tbody tr").nth(1).locator("td").nth(2).click()
    assert part(page, "facts").inner_text() == "9 nodes · 36 edges inside"
    drawing = part(page, "drawing")
    assert (drawing.locator(".dot").count(), drawing.locator("line").count()) == (9, 36)
    assert rows_of(page, "members")[:2] == [["n12", "8", "1"], ["n13", "8", "0"]]
    assert rows_of(page, "neighbours") == [["0", "12", "1"], ["2", "3", "1"]]
    drawing.locator(".dot").last.click()
    assert drawing.locator("line.lit").count() == 8
    assert rows_of(page, "members")[0] == ["n20", "8", "1"]
    part(page, "neighbours").get_by_role("button", name="2").click()
    assert drawing.locator(".dot").count() == 3
    part(page, "back").click()
    assert part(page, "name").inner_text() == "1"
    part(page, "close").click()
    assert not page.locator("#explorer").is_visible()


@pytest.mark.parametrize("width", [360, 1200])
def test_a_click_on_the_drawing_opens_the_community_of_that_colour(visit, width):
    page = visit("report.html", width)
    picture = page.locator("#drawing img")
    shot = pixels(picture.screenshot()).astype(int)
    for rank in (0, 1):
        rows, columns = np.nonzero(np.abs(shot - ImageColor.getrgb(PALETTE[rank])).sum(axis=2) < 10)
        # A colour comes again after 16 communities, but those are small.
        page.locator("#drawing .spots").click(position={"x": np.median(columns), "y": np.median(rows)})
        assert part(page, "name").inner_text() == str(rank)
        assert 0 <= page.locator("#explorer").bounding_box()["y"] < 100


def test_sides_signs_and_directions_are_drawn(visit):
    page = visit("kinds.html")
    page.get_by_role("searchbox").fill("1")
    assert page.locator(".members .found").all_inner_texts() == ["src:1", "dst:1", "src:11"]
    page.locator(".members .found").first.click()
    marks = ("[rx='1']", "line.negative", "path")
    assert [part(page, "drawing").locator(mark).count() for mark in marks] == [2, 1, 4]
    assert rows_of(page, "neighbours") == [["1", "2", "0", "-4"]]


def test_what_was_born_merged_and_split_can_be_opened(visit):
    page = visit("report.html")
    kinds = {kind: column(page.locator(f"#{kind}"), 1) for kind in ("born", "merged", "split")}
    assert kinds == {"born": ["2"], "merged": ["0"], "split": ["1"]}
    page.locator("#split tbody").get_by_role("button", name="2").click()
    assert part(page, "origins").inner_text().endswith("3 nodes from community 1")


def test_the_runs_of_a_comparison_sort(visit):
    page = visit("compare.html")
    page.get_by_role("button", name="Communities").click()
    assert column(page.locator("#runs"), 1) == ["louvain 1", "louvain 0.1"]
