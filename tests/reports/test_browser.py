"""The pages in headless Chromium."""

import shutil
from contextlib import contextmanager
from itertools import product

import pytest
from playwright.sync_api import sync_playwright

import freightloop
from freightloop.report import blocks as b
from freightloop.runner.reporting import write_page
from tests.campaign.fixtures import write_campaign, write_case
from tests.reports.gallery import gallery
from tests.support import document, service_missing

MARKUP = "</script><b>x"
# The text of everything that a chart's toolbar covers, and a word if the toolbar is not wholly in its figure.
COVERED = """figure => {
  const bar = figure.querySelector(".modebar-group").getBoundingClientRect();
  const frame = figure.getBoundingClientRect();
  const covered = [...figure.querySelectorAll("figcaption, .legend, .colorbar, svg text")].filter((part) => {
    const box = part.getBoundingClientRect();
    return box.left < bar.right && bar.left < box.right && box.top < bar.bottom && bar.top < box.bottom;
  });
  const whole = bar.width > 0 && bar.top >= frame.top && bar.right <= frame.right;
  return [...covered.map((part) => part.textContent), ...(whole ? [] : ["cut off"])];
}"""
# What a map shows at a longitude and latitude. Its first two shapes are the sea and the land.
GROUND = """(canvas, [lon, lat]) => {
  const { xaxis, yaxis } = canvas._fullLayout;
  const point = new DOMPoint(xaxis._offset + xaxis.l2p(lon), yaxis._offset + yaxis.l2p(lat));
  const [sea, land] = canvas.querySelectorAll(".shapelayer path");
  return land.isPointInFill(point) ? "land" : sea.isPointInFill(point) ? "sea" : "blank";
}"""


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        service_missing("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@contextmanager
def opened(browser, path, width=1280):
    """The page, which must draw every chart, make no request, log nothing, and run no markup of the user's."""
    page = browser.new_page(offline=True, viewport={"width": width, "height": 720})
    complaints = []
    page.set_default_timeout(120_000)
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("request", lambda request: request.url == path.as_uri() or complaints.append(request.url))
    page.goto(path.as_uri())
    yield page
    assert page.locator(".canvas .cartesianlayer").count() == page.locator(".canvas").count() > 0
    assert page.locator("main b, main a:not(.modebar-btn), main tspan[style*=bold]").count() == 0
    assert complaints == []
    page.close()


def first_cells(table):
    return table.locator("tbody tr:not(.detail) td:first-child").all_inner_texts()


def test_every_block_shows_users_text_as_text_on_screen_phone_and_paper(browser, tmp_path):
    text = f"{MARKUP} &amp; %{{x}} <!--"
    write_page(tmp_path / "page.html", text, gallery(text))
    with opened(browser, tmp_path / "page.html") as page:
        assert page.title() == page.locator("h1").inner_text() == text
        for chart in page.locator(".canvas").all():
            assert text in chart.locator("svg text").all_text_contents()

        table = page.locator("figure.table")
        table.get_by_role("button", name="Next").click()
        assert first_cells(table)[0] == "O16"
        for expected in (["O1", "O2"], ["O40", "O39"]):  # 700 before 1,400: by value, not by text
            table.get_by_role("button", name="cost").click()
            assert first_cells(table)[:2] == expected
        table.get_by_role("searchbox").fill("o3")
        assert first_cells(table)[:2] == ["O3", "O39"]
        table.get_by_role("searchbox").fill("")

        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        assert len(first_cells(table)) == 40
        page.evaluate("dispatchEvent(new Event('afterprint'))")
        page.set_viewport_size({"width": 380, "height": 700})
        page.wait_for_function("document.documentElement.scrollWidth <= 380")


@pytest.mark.parametrize("width", [768, 1024, 1366])
def test_a_toolbar_covers_nothing_and_can_be_used(browser, tmp_path, width):
    series = [b.Series(f"vehicle number {i}", [1, 2], [i, 2 * i]) for i in range(12)]
    crowded = b.Plot("A title that fills its line " * 4, "x", "y", series, note="A note that fills its line. " * 9)
    write_page(tmp_path / "page.html", "Toolbars", [*gallery(), b.Section("Crowded", [crowded] * 3)])
    with opened(browser, tmp_path / "page.html", width) as page:
        for chart in page.locator("figure.chart").all():
            assert chart.evaluate(COVERED) == []
        chart.locator(".modebar-btn[data-val=pan]").click()
        assert chart.locator(".canvas").evaluate("canvas => canvas.layout.dragmode") == "pan"


@pytest.mark.parametrize("width", [768, 1366])
def test_maps_show_land_and_sea_where_they_are(browser, tmp_path, width):
    pacific = [b.Node("Tokyo", 140, 36), b.Node("Oakland", -122, 38), b.Node("Anadyr", 177.5, 64.7)]
    channel = [b.Node("Dover", 1.3, 51.1), b.Node("Calais", 1.85, 50.95)]
    maps = [b.Map("", nodes, [], geographic=True) for nodes in (pacific, channel)]
    expected = [
        {(182, 67): "land", (240, 40): "land", (138.5, 36): "land", (180, 40): "sea", (210, 50): "sea"},
        {(1.2, 51.17): "land", (1.9, 50.9): "land", (1.55, 51.02): "sea"},
    ]
    write_page(tmp_path / "page.html", "Maps", [b.Section("Maps", maps)])
    with opened(browser, tmp_path / "page.html", width) as page:
        for canvas, ground in zip(page.locator(".canvas").all(), expected, strict=True):
            assert {place: canvas.evaluate(GROUND, place) for place in ground} == ground
            view = canvas.evaluate("canvas => [canvas._fullLayout.xaxis.range, canvas._fullLayout.yaxis.range]")
            assert "blank" not in [canvas.evaluate(GROUND, corner) for corner in product(*view)]
        ticks = page.locator(".canvas").first.locator(".xtick").all_text_contents()
        assert "\N{MINUS SIGN}160°" in ticks and "200°" not in ticks


def test_the_report_of_a_run(browser, cli, tmp_path):
    case = write_case(tmp_path / "case", O1=MARKUP, B="<b>B", tight="<a href=x>t")
    result = document(cli("plan", case, "--method", "deterministic", "--json"))
    assert cli("report", result["run"], "--out", "run.html").exit_code == 0
    with opened(browser, tmp_path / "run.html") as page:
        verdict = page.locator(".lead").inner_text()
        assert (
            "For 2 of 3 orders, connections fail too often" in verdict
            and f"{result['expected_cost']:,.0f} EUR" in verdict
        )
        weakest = (
            page.locator("figure.table", has_text="Slack, and the buffer that is needed").locator("tbody tr").first
        )
        cells = weakest.locator("td").all_inner_texts()
        assert (cells[:3], cells[4], cells[-1]) == ([MARKUP, "<b>B", "feeder → <a href=x>t"], "1", "3")

        orders = page.locator("figure.table", has_text="Every order")
        orders.get_by_role("searchbox").fill("</script>")
        assert first_cells(orders) == [MARKUP]
        orders.locator("tbody tr").click()
        detail = orders.locator(".detail").inner_text()
        assert (
            "Why this route" in detail and "barge feeder to <b>B" in detail and "day 1 11:00 to day 1 19:00" in detail
        )


def test_the_report_of_a_campaign(browser, tmp_path):
    text = f"""
    [grid]
    method = ["deterministic", "loop"]
    [scenarios.base]
    [scenarios."{MARKUP}"]
    "scale.barge.capacity" = 0.5
    """
    freightloop.run_campaign(write_campaign(tmp_path, text), workers=1, out=tmp_path / "out")
    with opened(browser, tmp_path / "out" / "report.html") as page:
        differences = page.locator("figure.table", has_text="Difference from the baseline")
        assert first_cells(differences) == ["base, loop", f"{MARKUP}, deterministic", f"{MARKUP}, loop"]
        assert (
            page.locator("section", has_text="Trade-offs").locator(".canvas").count() == 5
        )  # the share on time is one
