"""A planner's day in Chromium, with no console error and no request to another site."""

import shutil

import openpyxl
import pytest
from playwright.sync_api import expect, sync_playwright

import freightloop
from tests.server.support import ENDLESS
from tests.support import service_missing

NAME = "Rhine <i>&amp; co"
MARKUP = "</script><img src=x>"
SHEETS = {
    "settings": [
        ["setting", "value"],
        ["name", NAME],
        ["start", "2127-03-03"],  # a Monday that the real clock never reaches
        ["timezone", "Europe/Berlin"],
        ["currency", "EUR"],
        ["simulation.runs", 50],
        ["delay.rail.congested_factor", 1.5],
        ["delay.rail.congested_prob", 0.1],
    ],
    "terminals": [
        ["id", "lat", "lon", "transfer_hours"],
        ["Antwerp", 51.3, 4.3, 2],
        ["Cologne", 50.9, 6.9, 2],
        ["Basel", 47.6, 7.6, 2],
    ],
    "services": [
        ["id", "mode", "From", "To", "days", "depart", "arrive", "capacity", "cost"],
        ["Shuttle", "rail", "Antwerp", "Cologne", "Mon-Fri", "18:00", "23:00", 20, 90],
        ["Alpine", "rail", "Cologne", "Basel", "Tue Thu Sat", "06:00", "16:00", 20, 150],
    ],
    "orders": [
        ["id", "From", "To", "containers", "release", "due", "holding_cost", "late_penalty", "Customer"],
        ["A1", "Antwerp", "Basel", 4, "2127-03-03 08:00", "2127-03-08 18:00", 2, 20, MARKUP],
        [MARKUP, "Cologne", "Basel", 2, "2127-03-05 08:00", "2127-03-12 18:00", 2, 20, "Brewery"],
    ],
}
DROP = """async ([name, bytes]) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
  document.querySelector(".drop").dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
}"""


class Planner:
    def __init__(self, page):
        self.page = page
        self.main = page.locator("main")

    def press(self, name):
        self.page.get_by_role("button", name=name).first.click()

    def follow(self, name):
        self.page.get_by_role("link", name=name, exact=True).first.click()

    def fill(self, **values):
        for name, value in values.items():
            self.page.locator(f"[id='{name}']").fill(value)

    def sees(self, *texts):
        """The page also fits its window, and no text of the user's has become markup."""
        for text in texts:
            expect(self.main).to_contain_text(text, timeout=300_000)  # a first run compiles
        self.page.wait_for_load_state()
        assert self.page.locator("main img, body i").count() == 0
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    def row(self, text):
        return self.page.locator("tbody tr", has_text=text).first

    def drop(self, path):
        self.page.wait_for_load_state()
        self.page.evaluate(DROP, [path.name, list(path.read_bytes())])

    def download(self, name):
        with self.page.expect_download() as started:
            self.follow(name)
        with started.value.path().open("rb") as file:
            return openpyxl.load_workbook(file)


@pytest.fixture
def planner(server):
    """On a tablet held upright, where room is shortest."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        service_missing("chromium is not on PATH")
    complaints = []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program).new_page(viewport={"width": 768, "height": 1024})
        page.set_default_timeout(120_000)
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("request", lambda request: request.url.startswith(f"{server.site}/") or complaints.append(request.url))
        page.goto(f"{server.site}/?token={server.token}")
        assert page.url == f"{server.site}/"
        yield Planner(page)
    assert complaints == []


def workbook(path, **changes):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in (SHEETS | changes).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_whole_day(planner, server, tmp_path):
    def booked_route(order):
        return next(row.route for row in freightloop.status(NAME, db=server.db).orders if row.id == order)

    page = planner.page
    header, first, second = SHEETS["orders"]

    # Bring a case, and mend it
    planner.follow("Cases")
    planner.drop(workbook(tmp_path / "rhine.xlsx", orders=[header, first, [*second[:2], "Bsael", *second[3:]]]))
    planner.sees("1 problem to fix")
    assert planner.row("Bsael").locator("td").all_inner_texts()[:3] == ["rhine.xlsx, sheet orders", "3", "destination"]
    page.set_input_files("#files", workbook(tmp_path / "rhine.xlsx"))
    planner.sees("Make a plan", "Money per tonne of CO2e.")
    case = page.url

    # Plan, stop a long run, compare, download
    planner.fill(**{"objective.co2_price": "100"})
    planner.press("Make a plan")
    planner.sees("Verdict", "This plan is not booked")
    plan = page.url
    run = int(plan.rpartition("/")[2])
    assert freightloop.load_run(run, db=server.db).case.settings.objective.co2_price == 100
    assert page.locator(".canvas .cartesianlayer").count() == page.locator(".canvas").count() > 0
    assert "case orders" in planner.download("Workbook").sheetnames
    page.goto(case)
    page.get_by_text("more settings").click()
    planner.fill(**{"simulation.runs": str(ENDLESS["simulation.runs"])})
    page.select_option("[id='simulation.engine']", "simpy")
    page.select_option("#method", "deterministic")
    planner.press("Make a plan")
    planner.sees("Replaying")
    planner.press("Stop and keep the best")
    planner.sees("This run was interrupted")
    planner.press("Compare")
    planner.sees("Settings that differ", "simulation.engine")

    # Book, and read the desk
    page.goto(plan)
    planner.press("Book this plan")
    planner.sees("Needs attention", "Shuttle@2127-03-03", "4 of 20 slots", MARKUP)
    desk = page.url
    expect(planner.row("A1")).to_contain_text("100.0%")
    page.locator("[data-load]").evaluate_all("sections => sections.forEach((section) => section.scrollIntoView())")
    expect(page.locator(".canvas")).to_contain_text("Cologne", timeout=60_000)
    planner.follow("Shuttle@2127-03-03")
    planner.sees("Load list", MARKUP)
    assert planner.download("As a workbook")["load lists"]["E2"].value == "A1"

    # A delay, by keyboard alone
    page.get_by_role("link", name="Report a delay").focus()
    page.keyboard.press("Enter")
    planner.sees("Hours of delay")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")  # on "Skip to the content"
    for _ in range(25):
        if not page.locator("#value:focus").count():
            page.keyboard.press("Tab")
    page.keyboard.type("9\n")
    planner.sees("The route changes for 1 order", "96 EUR more")  # two days at 2 an hour
    assert "Alpine@2127-03-04" in booked_route("A1")
    planner.press("Book these changes")
    planner.sees("Booked as run")
    assert "Alpine@2127-03-06" in booked_route("A1")

    # A cancellation that is discarded, and a pin that a colleague's quote overtakes
    planner.follow("Report an event")
    planner.follow("Cancellation")
    planner.fill(target="Alpine@2127-03-06")
    planner.press("See the proposed changes")
    planner.sees("The route changes for 2 orders", "is cancelled")
    planner.press("Discard")
    planner.sees("The proposal is discarded")
    assert "Alpine@2127-03-06" in booked_route(MARKUP)
    planner.follow(MARKUP)
    planner.follow("Pin to a departure")
    planner.fill(value="Alpine@2127-03-08")
    planner.press("See the proposed changes")
    planner.sees("Book these changes")

    colleague = Planner(page.context.browser.new_page())
    colleague.page.goto(f"{server.site}/?token={server.token}")
    colleague.page.goto(desk)
    colleague.follow("Quote")
    colleague.page.select_option("#origin", "Antwerp")
    colleague.page.select_option("#destination", "Basel")
    colleague.fill(containers="3", release="2127-03-05T09:00", due="2127-03-07T12:00")
    colleague.press("Show the options")
    colleague.sees("Cheapest", "Direct truck")
    colleague.fill(reference="Q1")
    colleague.press("Book option 1")
    colleague.sees("Booked order Q1: 3 containers")
    assert booked_route("Q1") == "3 by Shuttle@2127-03-05 > Alpine@2127-03-06"

    planner.press("Book these changes")
    planner.sees("This proposal has been overtaken")
    assert "Alpine@2127-03-06" in booked_route(MARKUP)
    planner.press("Propose again")
    planner.press("Book these changes")
    planner.sees("Booked as run")
    assert booked_route(MARKUP) == "2 by Alpine@2127-03-08"

    # A container stays behind, and its order is late
    planner.follow("Departures")
    page.get_by_role("link", name="Thu 06 Mar").click()
    planner.follow("Alpine@2127-03-06")
    planner.follow("Report Q1 as left behind")
    planner.fill(containers="1")
    planner.press("See the proposed changes")
    planner.sees("left without it")
    planner.press("Book these changes")
    planner.sees("Booked as run")
    assert booked_route("Q1").startswith("2 by Shuttle@2127-03-05 > Alpine@2127-03-06; 1 by Shuttle@2127-03-05 > ")

    # New files bring an order that cannot be on time, which then comes first
    urgent = ["A3", "Antwerp", "Basel", 1, "2127-03-06 09:00", "2127-03-06 10:00", 2, 20, ""]
    planner.follow("Cases")
    planner.drop(workbook(tmp_path / "thursday.xlsx", orders=[header, first, urgent]))
    planner.sees("Bring the desk up to date")
    planner.press("Propose changes")
    planner.sees("new order", "1 will be late")
    planner.press("Book these changes")
    planner.sees("Booked as run")
    expect(page.locator(".attention li").first).to_contain_text("Order A3 will be late")

    # A campaign
    planner.follow("Campaigns")
    page.select_option("#key1", "method")
    planner.fill(values1="deterministic", name=MARKUP)
    page.select_option("#key2", "scale.services.cost")
    planner.fill(values2="1, 2")
    planner.press("Start the campaign")
    planner.sees("runs done")
    planner.sees("Findings", "Expected cost")
    assert page.locator("h1").inner_text() == MARKUP
    job = page.url.rpartition("/")[2]
    assert [run["status"] for run in server.api("GET", f"/jobs/{job}/campaign")["runs"]] == ["optimal", "optimal"]
