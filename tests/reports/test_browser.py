"""The pages in headless Chromium."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

import freightloop
from freightloop.runner.reporting import write_page
from tests.campaign.fixtures import write_campaign, write_case
from tests.reports.gallery import gallery
from tests.support import document, service_missing

MARKUP = "</script><b>x"


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        service_missing("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@contextmanager
def opened(browser, path):
    """The page, which must draw every chart, make no request, log nothing, and run no markup of the user's."""
    page, complaints = browser.new_page(offline=True), []
    page.set_default_timeout(120_000)
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", lambda error: complaints.append(error))
    page.on("request", lambda request: request.url == path.as_uri() or complaints.append(request.url))
    page.goto(path.as_uri())
    yield page
    assert page.locator(".canvas .cartesianlayer").count() == page.locator(".canvas").count() > 0
    assert page.locator("main b, main a, main tspan[style*=bold]").count() == 0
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
        weakest = page.locator("figure.table", has_text="Slack and cure").locator("tbody tr").first
        cells = weakest.locator("td").all_inner_texts()
        assert (cells[:3], cells[4], cells[-1]) == ([MARKUP, "<b>B", "feeder → <a href=x>t"], "1", "3")

        orders = page.locator("figure.table", has_text="Every order")
        orders.get_by_role("searchbox").fill("</script>")
        assert first_cells(orders) == [MARKUP]
        orders.locator("tbody tr").click()
        detail = orders.locator(".detail").inner_text()
        assert "Why this route" in detail and "barge feeder to <b>B" in detail and "hour 11 to hour 19" in detail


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
        assert page.locator("section", has_text="Trade-offs").locator(".canvas").count() == 4
