"""The commands on a dated case with a weekly timetable, as a planner uses them."""

from datetime import datetime
from pathlib import Path

import openpyxl
import pytest
import typer

import freightloop
from freightloop.cli import app
from freightloop.model.columns import columns_of
from freightloop.model.intermodal.rows import Order
from tests.database.support import execute, row_counts
from tests.support import document

ORDERS = "id,origin,destination,containers,release,due,late_penalty,holding_cost\n"
FILES = {
    "case.toml": 'name = "net"\nstart = 2027-01-11\ntimezone = "Europe/Berlin"\n[simulation]\nruns = 200\n',
    "terminals.csv": "id,lat,lon,transfer_hours\nANR,51.3,4.3,2\nKOL,50.9,6.9,2\nBSL,47.6,7.6,2\n",
    "services.csv": (
        "id,mode,origin,destination,days,depart,arrive,capacity,cost,congested_hours,congested_prob\n"
        "T1,rail,ANR,KOL,Mon-Fri,18:00,23:00,10,90,13,0.02\n"
        "T2,rail,KOL,BSL,Tue Thu Sat,06:00,16:00,10,150,,\n"
    ),
    "orders.csv": ORDERS + "O1,ANR,BSL,4,2027-01-11 08:00,2027-01-15 16:00,20,1\n",
}
ASKING = ("quote", "case", "--from", "ANR", "--to", "BSL", "--release", "2027-01-11 09:00", "--json")


@pytest.fixture
def week(cli):
    Path("case").mkdir()
    for name, text in FILES.items():
        Path("case", name).write_text(text)
    assert cli("plan", "case").exit_code == cli("book", 1).exit_code == 0
    return cli


def legs(result, name="O1"):
    (order,) = (order for order in result["orders"] if order["id"] == name)
    return [leg["id"] for shipment in order["shipments"] for leg in shipment["legs"]]


def replanned(cli, now, *rows, source="case"):
    Path("events.csv").write_text("\n".join(["at,event,target,value", *rows]))
    return cli("replan", source, "--events", "events.csv", "--now", now, "--json")


@pytest.mark.parametrize(
    "name", ["T2@2027-01-12", "T2 Tue", "T2 on Tuesday", "T2 12 Jan", "T2 Tue 12 Jan", "T2 tomorrow"]
)
def test_an_event_names_a_line_and_a_day(week, name):
    result = document(replanned(week, "2027-01-11 10:00", f"2027-01-11 10:00,cancel,{name},"))
    assert legs(result)[-1] == "T2@2027-01-14"
    assert result["changes"] == [{"order": "O1", "reason": "T2@2027-01-12 is cancelled"}]


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("cancel,T2,", "add the day"),
        ("cancel,T2 Wed,", "no departure on 2027-01-13"),
        ("arrive,T1 Mon,23:45", "give its date"),
        ("miss,O1,", "the service that left"),
    ],
)
def test_an_unclear_event_is_refused(week, row, complaint):
    assert complaint in document(replanned(week, "2027-01-11 10:00", f"2027-01-11 10:00,{row}"), 2)["error"]


@pytest.mark.parametrize("source", ["case", 1])
def test_late_news_counts(week, source):
    result = document(replanned(week, "2027-01-12 08:00", "2027-01-12 08:00,delay,T1 Mon,10", source=source))
    assert "T2@2027-01-12" not in legs(result)


@pytest.mark.parametrize("source", ["case", 1])
def test_a_weekly_timetable_reaches_as_far_as_the_orders_need(week, source):
    Path("later.csv").write_text(ORDERS + "O2,ANR,BSL,4,2027-04-05 08:00,2027-04-09 16:00,20,1\n")
    result = document(week("replan", source, "--orders", "later.csv", "--now", "2027-04-02 09:00", "--json"))
    assert legs(result, "O2") == ["T1@2027-04-05", "T2@2027-04-06"]
    assert result["orders"][-1]["shipments"][0]["legs"][0]["depart_at"] == "2027-04-05T18:00:00+02:00"


def test_a_day_without_orders_in_the_files(week):
    Path("case/orders.csv").write_text(ORDERS)
    result = document(replanned(week, "2027-01-11 10:00"))
    assert (legs(result), result["changes"]) == (["T1@2027-01-11", "T2@2027-01-12"], [])


def test_load_lists_have_the_users_columns(week):
    Path("case/orders.csv").write_text(
        "id,origin,destination,release,container_no,size,weight_t,Customer\n"
        "B1,ANR,KOL,2027-01-11 08:00,TESU1000001,40HC,21.5,=Mill\n"
        "B1,ANR,KOL,2027-01-11 08:00,TESU1000002,20,9,=Mill\n"
    )
    assert replanned(week, "2027-01-11 10:00").exit_code == week("book", 2).exit_code == 0
    status = document(week("status", "--out", "lists.xlsx", "--json"))
    (train,) = (row for row in status["services"] if {"order": "B1", "containers": 2} in row["orders"])
    assert train["resources"]["tonnes"]["booked"] == 30.5
    printed = week("status", "--service", train["id"]).stdout
    assert "TESU1000001" in printed and "=Mill" in printed
    header, *rows = openpyxl.load_workbook("lists.xlsx")["load lists"].values
    (box,) = (dict(zip(header, row, strict=True)) for row in rows if "TESU1000001" in row)
    assert (box["TEU"], box["Tonnes"], box["Customer"], type(box["Leaves"])) == (2, 21.5, "=Mill", datetime)


def test_a_quote_by_hand(week):
    before = row_counts("freightloop.db")
    options = document(week(*ASKING, "--containers", 6, "--due", "2027-01-12 18:00"))["options"]
    assert row_counts("freightloop.db") == before
    assert [option["expected_cost"] for option in options] == sorted(option["expected_cost"] for option in options)
    (by_rail,) = (o for o in options if [leg["id"] for leg in o["legs"]] == ["T1@2027-01-11", "T2@2027-01-12"])
    assert by_rail["cost"] == pytest.approx(6 * 240 + by_rail["co2_kg"] * 0.07)
    assert (by_rail["miss_probability"], by_rail["arrival"]) == (pytest.approx(0.02), 40)
    assert sum(option["direct_truck"] for option in options) == 1
    ways = [(o["expected_cost"], o["arrival"], o["co2_kg"]) for o in options if not o["direct_truck"]]
    assert not any(a != b and all(x <= y for x, y in zip(a, b, strict=True)) for a in ways for b in ways)


def test_a_quote_sees_only_what_is_free(week):
    options = document(week(*ASKING, "--containers", 7))["options"]
    assert not {"T1@2027-01-11", "T2@2027-01-12"} & {leg["id"] for option in options for leg in option["legs"]}
    assert document(week(*ASKING, "--containers", 1, "--size", 33), 2)["problems"][0]["file"] == "--size"


def test_quote_has_an_option_for_each_column_of_orders():
    options = {parameter.name for parameter in typer.main.get_command(app).commands["quote"].params}
    of_selection = {"revenue", "reject_cost", "scenario"}  # a quote declines nothing
    assert {column.name for column in columns_of(Order)} - options == {"id", *of_selection}


def test_fit_sets_promises_beside_what_happened(week):
    arrivals = [
        f"2027-01-{day} 23:59,arrive,T1 today,2027-01-{day} 23:{minute}"
        for day, minute in ((11, 30), (12, 15), (13, 45))
    ]
    late = "2027-01-15 20:00,arrive,T2 12 Jan,2027-01-15 19:00"
    assert replanned(week, "2027-01-16 08:00", *arrivals, late).exit_code == week("book", 2).exit_code == 0
    fitted = document(week("fit", "--network", "net", "--json"))
    assert fitted["observations"] == 4
    assert (fitted["promises"][0]["orders"], fitted["promises"][0]["promised"], fitted["promises"][0]["on_time"]) == (
        1,
        1,
        0,
    )
    assert Path("distributions.csv").exists()
    assert freightloop.fit_network("net")["observations"] == 4


def test_a_days_work_does_not_grow_with_history(week):
    sizes = []
    events = []
    for day in range(1, 29):
        today = f"2027-02-{day:02}"
        with Path("case/orders.csv").open("a") as file:
            file.write(f"N{day},ANR,BSL,1,{today} 12:00,,0,1\n")
        events.append(f"{today} 03:00,close,KOL,1")
        run = document(replanned(week, f"{today} 08:00", *events))["run"]
        assert week("book", run).exit_code == 0
        case = freightloop.load_run(run).case
        sizes.append(len(case.orders) + len(case.services) + len(case.events) + len(case.prior_legs))
    assert sizes[-7:] == sizes[-14:-7]
    assert execute("freightloop.db", "SELECT count(*) FROM network_orders") == [(29,)]
