"""Exports as a spreadsheet shows them, and the user's own words in them and in the report."""

from datetime import datetime

import openpyxl
import pytest

import freightloop
from freightloop.report.intermodal import exposure, orders
from freightloop.runner.exporting import export_result
from tests.files.helpers import DATED, read, write

TERMINALS = "id,name\nA,Ash Quay\nB,\n"
SERVICES = "id,mode,from,to,depart,hours,cost,Max TEU,Operator\n"
SERVICES += "early,rail,A,B,2026-03-28 20:00,10,100,2,Oak Rail\nlate,rail,A,B,2026-10-25T02:30+01:00,10,200,,Elm Rail\n"
ORDERS = "id,from,to,release,Container No,size,Weight (t),Customer,Seal,cost\n"
ORDERS += "O1,A,B,0,BOX1,40,20,=Birch,s-1,9\nO1,A,B,0,BOX2,40,20,=Birch,s-2,9\nO1,A,B,0,BOX3,20,7.5,=Birch,s-3,9\n"
RELEASED_LEGS = (
    "order shipment position containers leg mode origin destination depart arrive slack_hours cost co2_kg km"
)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = write(tmp_path_factory.mktemp("case"), DATED, terminals=TERMINALS, services=SERVICES, orders=ORDERS)
    return freightloop.plan(read(folder)[0], method="deterministic", settings={"simulation.runs": 10})


@pytest.fixture
def book(result, tmp_path):
    export_result(result, tmp_path / "plan.xlsx")
    return openpyxl.load_workbook(tmp_path / "plan.xlsx")


def rows_of(sheet):
    header, *rows = sheet.values
    return [dict(zip(header, row, strict=True)) for row in rows]


def test_released_columns_keep_their_places(book):
    assert list(next(book["legs"].values))[:16] == [*RELEASED_LEGS.split(), "depart_at", "arrive_at"]
    assert next(book["loads"].values)[5:7] == ("slot_value", "depart_at")


def test_dates_are_date_cells_in_local_time(book):
    early = next(row for row in rows_of(book["legs"]) if row["leg"] == "early")
    assert (early["depart_at"], early["arrive_at"]) == (datetime(2026, 3, 28, 20), datetime(2026, 3, 29, 7))
    departures = [row["depart"] for row in rows_of(book["case services"])]
    assert departures == [datetime(2026, 3, 28, 20), "2026-10-25 02:30:00+01:00"]  # the second comes twice


def test_each_container_is_on_one_shipment_with_its_own_cells(book):
    legs = rows_of(book["legs"])
    assert sorted(box for leg in legs for box in leg["container_no"].split(", ")) == ["BOX1", "BOX2", "BOX3"]
    for leg in legs:
        assert leg["Seal"] == leg["container_no"].replace("BOX", "s-")
        assert (leg["Customer"], leg["cost (order)"]) == ("=Birch", "9")
        assert leg["Operator"] == {"early": "Oak Rail", "late": "Elm Rail"}[leg["leg"]]
        assert (leg["origin_name"], leg["destination_name"]) == ("Ash Quay", "B")
    for name in ("legs", "shipments", "loads", "scores"):
        assert [sum(row[key] for row in rows_of(book[name])) for key in ("teu", "tonnes")] == [5, 47.5]
    assert all(cell.data_type != "f" for row in book["legs"] for cell in row)


def test_empty_sheets_are_hidden_and_the_others_have_filters(book):
    assert book["unserved"].sheet_state == "hidden"
    for sheet in book:
        assert (sheet.sheet_state == "hidden") == (sheet.max_row == 1)
        assert sheet.auto_filter.ref == sheet.dimensions


def test_the_workbook_loads_as_its_case(result, book, tmp_path):
    case, _ = read(tmp_path / "plan.xlsx")
    assert case == result.case
    assert [row.own_columns for row in case.orders] == [row.own_columns for row in result.case.orders]


def test_the_report_can_be_searched_for_them(result):
    *_, grid = orders.blocks(result, exposure.exposures(result))
    searched = " ".join([*grid.rows[0], *(span.row for span in grid.details[0].spans)])
    assert all(word in searched for word in ("=Birch", "BOX2", "s-3", "Oak Rail"))
