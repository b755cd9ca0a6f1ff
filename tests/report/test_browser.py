"""The pages in headless Chromium."""

import os
import shutil

import pyarrow as pa
import pytest

import commlib
from tests.pages import cliques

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
    commlib.report(edges, labels, truth, output=folder / "report.html")
    commlib.compare(edges, truth, resolutions=[0.1, 1], report=folder / "compare.html")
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


def column(page, place, section="communities"):
    return [
        text.strip() for text in page.locator(f"#{section} tbody td:nth-child({place})").all_inner_texts()
    ]


@pytest.mark.parametrize("name", ["report.html", "compare.html"])
@pytest.mark.parametrize("width", [360, 1200])
def test_every_picture_shows_and_nothing_overflows(visit, name, width):
    page = visit(name, width)
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 2
    assert min(widths) > 0
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_table_sorts_numbers_as_numbers(visit):
    page = visit("report.html")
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
    page = visit("report.html")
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
    assert page.locator("script").count() == 1
    assert page.locator("table img").count() == 0


def test_the_runs_of_a_comparison_sort(visit):
    page = visit("compare.html")
    page.get_by_role("button", name="Communities").click()
    assert column(page, 1, "runs") == ["louvain 1", "louvain 0.1"]
