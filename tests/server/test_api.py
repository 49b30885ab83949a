"""The API against the commands, on one database."""

import html
import io
import re
import zipfile
from concurrent.futures import ThreadPoolExecutor

import openpyxl
import pytest

import freightloop
from freightloop.kinds import kind_names
from freightloop.server.examples import example_cases
from tests.campaign.fixtures import TABLES
from tests.operation.cases import event, line, order, service
from tests.support import ROOT, document

ASKED = {"origin": "A", "destination": "C", "containers": 10, "release": 0, "due": 30, "holding_cost": 1}


def as_files(tables):
    return [("files", (name, text)) for name, text in tables.items()]


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def loads(server, name):
    return {row["id"]: row["booked"] for row in server.api("GET", f"/networks/{name}")["services"]}


def first_legs(quote):
    return [leg["id"] for leg in quote["options"][0]["legs"]]


def test_tables_an_archive_and_a_workbook_are_read_as_the_command_reads_them(server, cli, tmp_path):
    tables = TABLES | {"orders.csv": "id,origin,destination,containers,release,Colour\nO1,A,C,5,0,red\n"}
    for name, text in tables.items():
        (tmp_path / name).write_text(text)
    checked = document(cli("check", tmp_path, "--json"))
    archive = zipped({f"week 9/{name}": text for name, text in tables.items()} | {"__MACOSX/._case.toml": "x"})
    for files in (as_files(tables), as_files({"week.zip": archive})):
        found = server.api("POST", "/cases", 201, files=files)
        assert found == checked | {"id": found["id"]} == server.api("GET", f"/cases/{found['id']}")
    assert checked["unread_columns"]

    workbook = server.client.get("/examples/routing.xlsx").content
    assert server.api("POST", "/cases", 201, files={"file": ("C:\\plans\\tours.xlsx", workbook)})["kind"] == "routing"


def test_a_faulty_case_is_refused_with_each_row_and_column(server):
    before = server.api("GET", "/cases")
    tables = TABLES | {"orders.csv": "id,origin,destination,containers,release\nO1,A,C,five,0\nO2,A,X,1,0\n"}
    problems = server.api("POST", "/cases", 422, files=as_files(tables))["problems"]
    places = [(problem["file"], problem["row"], problem["column"]) for problem in problems]
    assert places == [("orders.csv", 2, "containers"), ("orders.csv", 3, "destination")]
    [unreadable] = server.api("POST", "/cases", 422, files=as_files({"notes.txt": "hello"}))["problems"]
    assert unreadable["file"] == "notes.txt"
    assert server.api("GET", "/cases") == before


def test_every_example_has_a_form_that_changes_nothing_when_it_is_sent_back(server):
    assert {example.kind for example in example_cases().values()} == set(kind_names())
    for name in example_cases():
        address = server.client.post(f"/examples/{name}").headers["location"]
        page = server.client.get(address).text
        fields = re.findall(r'<input id="[^"]+" name="([^"]+)" value="([^"]*)"', page)
        assert "simulation.runs" in dict(fields)
        # A space after each comma differs from what was shown, so every list is read again.
        form = {key: html.unescape(value).replace(", ", ",  ") for key, value in fields if value.startswith("[")}
        assert server.client.post(address, data=form).status_code == 303, name
        assert (
            re.findall(r'<input id="[^"]+" name="([^"]+)" value="([^"]*)"', server.client.get(address).text) == fields
        )


def test_runs_status_and_quotes_are_those_of_the_commands(server, cli):
    name = "north/south"
    run = server.book_line(name)
    assert server.api("GET", "/runs") == document(cli("runs", "--db", server.db, "--json"))
    assert server.api("GET", f"/runs/{run}") == document(cli("show", run, "--db", server.db, "--json"))
    assert server.api("GET", f"/runs/{run}")["objective"] == 1224
    assert server.api("GET", f"/networks/{name}") == freightloop.status(name, db=server.db).to_dict()
    narrowed = server.api("GET", f"/networks/{name}", params={"service": "tight"})
    assert narrowed == freightloop.status(name, service="tight", db=server.db).to_dict()
    quoted = freightloop.quote(line(name=name), db=server.db, **ASKED).to_dict()
    assert server.api("POST", f"/networks/{name}/quote", json=ASKED) == quoted
    workbook = openpyxl.load_workbook(io.BytesIO(server.client.get(f"/api/v1/runs/{run}/export.xlsx").content))
    assert "case orders" in workbook.sheetnames


def test_what_a_command_books_or_releases_is_seen_at_once(server):
    server.book_line("shared")
    assert first_legs(server.api("POST", "/networks/shared/quote", json=ASKED)) == ["feeder", "tight"]
    other = freightloop.plan(line(orders=[order("O2", containers=12)], name="shared"), "deterministic", db=server.db)
    freightloop.book(other, db=server.db)
    assert loads(server, "shared")["feeder"] == 17
    assert "feeder" not in first_legs(server.api("POST", "/networks/shared/quote", json=ASKED))
    assert server.api("POST", f"/runs/{other.run}/release")["changed"]
    assert loads(server, "shared")["feeder"] == 5
    assert first_legs(server.api("POST", "/networks/shared/quote", json=ASKED)) == ["feeder", "tight"]


def test_an_option_is_booked_once_at_its_price_and_keeps_the_method(server):
    server.book_line("sold")
    option = server.api("POST", "/networks/sold/quote", json=ASKED)["options"][0]
    body = {"id": "N1", "order": ASKED, "option": option}
    runs = len(server.api("GET", "/runs"))
    for changed, cause in [({"id": "O1"}, "already has an order"), ({"option": option | {"cost": 5}}, "now costs")]:
        assert cause in server.api("POST", "/networks/sold/orders", 409, json=body | changed)["error"]
    assert server.api("POST", "/networks/sold/orders", 201, json=body)["slots"] == {"feeder": 10, "tight": 10}
    assert "no longer open" in server.api("POST", "/networks/sold/orders", 409, json=body | {"id": "N2"})["error"]
    assert len(server.api("GET", "/runs")) == runs + 1
    assert loads(server, "sold") == {"feeder": 15, "tight": 15, "safe": 0}

    replanned = server.run(type="replan", network="sold", now=1, events=[event(1, "cancel", "tight")])
    result = server.api("GET", f"/runs/{replanned}")
    assert (result["method"], [change["order"] for change in result["changes"]]) == ("deterministic", ["N1", "O1"])


def test_racing_bookings_never_overbook(server):
    services = [service("only", "A", "C", 2, capacity=7)]
    cases = [line(services, [order(f"R{number}", containers=2)], name="race") for number in range(8)]
    runs = [freightloop.plan(case, "deterministic", db=server.db).run for case in cases]
    with ThreadPoolExecutor(8) as pool:
        answers = list(pool.map(lambda run: server.client.post(f"/api/v1/runs/{run}/book"), runs))
    assert sorted(answer.status_code for answer in answers) == [200] * 3 + [409] * 5
    assert loads(server, "race") == {"only": 6}


def test_new_files_and_a_run_are_replanned(server):
    first = server.book_line("daily")
    case = server.add_line("daily", orders=[order(), order("O2", origin="B", release=5)])
    of_files = server.api("GET", f"/runs/{server.run(type='replan', case=case, now=3)}")
    assert of_files["changes"] == [{"order": "O2", "reason": "new order"}]
    of_run = server.run(type="replan", run=first, now=3, events=[event(3, "cancel", "tight")])
    assert server.api("GET", f"/runs/{of_run}")["changes"] == [{"order": "O1", "reason": "tight is cancelled"}]
    failed = server.wait(server.start(type="replan", network="daily", now=3, events=[event(3, "cancel", "tigth")]))
    assert failed["state"] == "failed" and "did you mean 'tight'" in failed["problems"][0]["message"]


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("/jobs", {"case": 10**6}, 404, "no case"),
        ("/jobs", {"case": 1, "now": 3}, 422, "takes no now"),
        ("/jobs", {"type": "replan", "network": "nowhere"}, 422, "give the present"),
        ("/jobs", {"type": "replan", "network": "nowhere", "now": 1}, 404, "unknown network"),
        ("/runs/99999999999999999999/book", None, 404, "no run"),
        ("/networks/nowhere/quote", ASKED, 404, "unknown network"),
        ("/networks/nowhere/quote", ASKED | {"colour": "red"}, 422, "colour: unknown key"),
        ("/cases", {"example": "intermodal", "settings": {"objective.co2": 1}}, 422, "settings: unknown setting"),
    ],
)
def test_a_wrong_request_says_why(server, path, body, status, words):
    assert words in server.api("POST", path, status, json=body)["error"]


def test_the_description_has_every_route_of_the_manual(server):
    schema = server.api("GET", "/openapi.json")
    described = {
        (method.upper(), re.sub(r"\{\w+\}", "X", path)) for path, own in schema["paths"].items() for method in own
    }
    manual = re.findall(r"`(GET|POST|DELETE) (/[^` ?]+)", (ROOT / "docs" / "server.md").read_text(encoding="utf-8"))
    named = {(method, "/api/v1" + re.sub("ID|NAME|xlsx|html", "X", path)) for method, path in manual}
    assert named - {("GET", "/api/v1/openapi.json")} == described
