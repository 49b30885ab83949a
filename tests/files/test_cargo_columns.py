"""Containers and terminal rules, under the headers and in the units that people use."""

import pandas as pd
import pytest

from freightloop.files.case_writer import case_sheets, write_case
from freightloop.files.template import write_template
from freightloop.files.writing import write_workbook
from freightloop.model.own_columns import own_cells
from freightloop.runner.update_files import read_orders
from tests.files.helpers import DATED, orders_with, problem, problems, quiet, read, write

SIZED = orders_with("size", "40")
BOXES = "Order No,from,to,release,Container No,Container type,Gross kg,Customer\n"
BOXES += "O1,A,C,0,MSKU1234565,45R1,24000,Ash\nO1,A,C,0,MSKU1234566,22G1,8500,Ash\nO2,A,C,1,TGHU7654321,40HC,9000,\n"


def services_with(header, *cells, depart="10"):
    lines = [f"s{number},rail,A,C,{depart},5,{cell}" for number, cell in enumerate(cells, start=1)]
    return "\n".join([f"id,mode,from,to,depart,hours,{header}", *lines])


def values(row, names):
    return {name: getattr(row, name) for name in names}


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Weight (t)", "28", {"weight_t": 28}),
        ("gross kg", "24300", {"weight_t": 24.3}),
        ("VGM", "24300 kg", {"weight_t": 24.3}),
        ("Weight,Weight unit", "24300,KG", {"weight_t": 24.3}),
        ("Gross weight (lbs)", "50000", {"weight_t": pytest.approx(22.6796185)}),
        ("Container type", "45G1", {"size": 40, "reefer": False}),
        ("Container type", "40RF", {"size": 40, "reefer": True}),
        ("Equipment", "20'DV", {"size": 20}),
        ("Size,Type", "40,RF", {"size": 40, "reefer": True}),
        ("Size,Container type", "45,dry", {"size": 45, "reefer": False}),
        ("ISO code,Reefer", "45R1,no", {"size": 40, "reefer": False}),
        ("IMO", "6.1", {"dangerous": True}),
        ("DG", "N", {"dangerous": False}),
        ("ADR", "UN 1203", {"dangerous": True}),
        ("Allowed modes", "train or road", {"modes": "rail truck"}),
        ("Free time until,Demurrage (EUR/day)", "2026-03-22,75", {"free_until": -24, "demurrage": 75}),
        ("Holding cost (EUR/TEU/h)", "2", {"holding_cost": 0, "container_holding_cost": 2}),
        ("Holding cost (EUR/TEU/h),size", "2,45", {"container_holding_cost": 4.5}),
        ("Holding cost per container,size,holding_cost", "2,40,7", {"holding_cost": 7, "container_holding_cost": 2}),
        ("late_penalty [per box]", "9", {"late_penalty": 0, "container_late_penalty": 9}),
        ("Late penalty EUR/TEU/h,size", "9,40", {"container_late_penalty": 18}),
    ],
)
def test_headers_of_orders(tmp_path, header, cells, expected):
    case = quiet(write(tmp_path, DATED, orders=orders_with(header, cells)))
    assert values(case.orders[0], expected) == expected
    assert not case.provenance.unread


@pytest.mark.parametrize(
    ("header", "cells", "without_sizes", "with_sizes"),
    [
        ("cost,TEU", "9,80", (9, 0, 80, None), (9, 0, None, 80)),
        ("cost,Capacity (TEU)", "9,80", (9, 0, 80, None), (9, 0, None, 80)),
        ("cost,capacity", "9,80 TEU", (9, 0, 80, None), (9, 0, None, 80)),
        ("cost,slots,Max TEU", "9,50,80", (9, 0, 50, 80), (9, 0, 50, 80)),
        ("cost,capacity_teu", "9,80", (9, 0, None, 80), (9, 0, None, 80)),
        ("cost_per_teu", "9", (0, 9, None, None), (0, 9, None, None)),
        ("Price per TEU", "9", (9, 0, None, None), (0, 9, None, None)),
        ("Rate (EUR/TEU)", "9", (9, 0, None, None), (0, 9, None, None)),
        ("cost,Price unit", "9,EUR/TEU", (9, 0, None, None), (0, 9, None, None)),
        ("Rate per container", "9", (9, 0, None, None), (9, 0, None, None)),
    ],
)
def test_a_teu_is_a_container_only_without_sizes(tmp_path, header, cells, without_sizes, with_sizes):
    def service(**tables):
        row = quiet(write(tmp_path, services=services_with(header, cells), **tables)).services[0]
        return row.cost, row.cost_per_teu, row.capacity, row.capacity_teu

    assert service() == without_sizes
    assert service(orders=SIZED) == with_sizes


def test_orders_in_teu_are_divided_by_their_size(tmp_path):
    orders = "id,from,to,release,TEU,size\nO1,A,C,0,6,40\nO2,A,C,0,4.5,45\nO3,A,C,0,3,\n"
    assert [order.containers for order in quiet(write(tmp_path, orders=orders)).orders] == [3, 2, 3]
    assert "5 TEU is not a whole number of 40-foot" in problem(write(tmp_path, orders=orders.replace(",6,", ",5,")))
    both = "id,from,to,release,TEU,Qty,size\nO1,A,C,0,6,3,40\n"
    assert read(write(tmp_path, orders=both))[0].orders[0].containers == 3


def test_headers_of_services_and_terminals(tmp_path):
    services = services_with("cost,Max weight (kg),Reefer plugs,DG allowed,Status", "9,900000,4,no,Canceled")
    terminals = "id,Opening hours\nA,Mon-Fri 06:00-22:00\nB,\nC,\n"
    case = quiet(write(tmp_path, services=services, terminals=terminals))
    expected = {"capacity_t": 900, "reefer_plugs": 4, "takes_dangerous": False, "cancelled": True}
    assert values(case.services[0], expected) == expected
    assert case.terminals[0].gate_hours == "Mon-Fri 06:00-22:00"


def test_a_row_needs_one_of_its_prices(tmp_path):
    assert "row 3, column cost_per_teu: a value is required" in problem(
        write(tmp_path, services=services_with("cost_per_teu", "9", ""))
    )


def test_a_required_date_is_due_and_says_so(tmp_path):
    case, warnings = read(write(tmp_path, DATED, orders=orders_with("Required date", "2026-03-25")))
    assert (case.orders[0].due, case.orders[0].latest_arrival) == (48, None)
    assert "'Required date' is read as due" in warnings
    assert read(write(tmp_path, orders=orders_with("Required date,deadline", "2026-03-25,7")))[0].orders[0].due == 7


@pytest.mark.parametrize(
    ("header", "depart", "cell", "hours"),
    [
        ("cutoff", "10", "7.5", 2.5),
        ("Cut-off (min)", "10", "90", 1.5),
        ("Cut-off", "10", "3 h", 3),
        ("Cut-off", "2026-03-24 02:00", "4", 4),
        ("Cut-off", "2026-03-24 02:00", "22:00", 4),
        ("Closing", "2026-03-23 02:00", "2026-03-22 20:00", 6),
        ("Cut-off date,Cut-off time", "2026-03-24 02:00", "2026-03-23,20:30", 5.5),
        ("Cut-off", "Tue 02:00", "22:00", 4),
        ("Cut-off", "Tue 18:00", "12:00-1", 30),
        ("Cut-off", "Mon 06:00", "Sat 12:00", 42),
        ("Cut-off", "Tue 02:00", "3", 3),
    ],
)
def test_cutoffs(tmp_path, header, depart, cell, hours):
    case = quiet(write(tmp_path, DATED, services=services_with(f"cost,{header}", f"9,{cell}", depart=depart)))
    assert case.services[0].cutoff_hours == hours


def test_a_weekly_cutoff_keeps_its_clock_time_over_a_clock_change(tmp_path):
    case = quiet(write(tmp_path, DATED, services=services_with("cost,cutoff", "9,22:00", depart="Sun 06:00")))
    assert [service.cutoff_hours for service in case.services] == [7, 8]


def test_a_cutoff_that_may_be_a_duration_is_quoted(tmp_path):
    assert (
        "4 is read as hour 4, which is 6 h before"
        in read(write(tmp_path, services=services_with("cost,Cut-off", "9,4")))[1]
    )


def test_the_dates_of_a_weekly_line(tmp_path):
    cells = '9,25.03.2026,2026-04-03,"26.03.2026, 2026-03-30 to 2026-04-01"'
    services = services_with("cost,Valid from,Valid to,Except", cells, depart="Mon-Fri 08:00")
    days = [service.id[-5:] for service in quiet(write(tmp_path, DATED, services=services)).services]
    assert days == ["03-25", "03-27", "04-02", "04-03"]


def test_a_vehicle_has_a_winter_and_a_summer_timetable(tmp_path):
    services = "id,mode,from,to,depart,hours,cost,vehicle,valid_from,valid_until\n"
    services += "a,rail,A,B,Mon 20:00,5,1,v,,2026-03-29\nb,rail,B,C,Tue 03:00,5,1,v,,2026-03-29\n"
    services += "a,rail,A,B,Wed 08:00,5,1,v,2026-03-30,\nb,rail,B,C,Wed 15:00,5,1,v,2026-03-30,\n"
    trips = {service.id: service.vehicle for service in quiet(write(tmp_path, DATED, services=services)).services}
    assert trips["a@2026-03-23"] == trips["b@2026-03-24"] != trips["a@2026-04-01"] == trips["b@2026-04-01"]
    assert "a@2026-03-30" not in trips


def test_a_single_departure_outside_its_dates_is_cancelled(tmp_path):
    case, warnings = read(
        write(tmp_path, DATED, services=services_with("cost,Valid from", "9,2026-06-01", "9,2026-03-23"))
    )
    assert [service.cancelled for service in case.services] == [True, False]
    assert "count as cancelled: 's1'" in warnings


def test_a_row_per_container(tmp_path):
    case = quiet(write(tmp_path, orders=BOXES))
    assert [part.sort for part in case._parts["O1"]] == ["20 ft, 8.5 t", "40 ft, 24 t, reefer"]
    assert {name: order.containers for name, order in case._whole_orders.items()} == {"O1": 2, "O2": 1}
    assert quiet(tmp_path, orders=pd.read_csv(tmp_path / "orders.csv")) == case
    new = read_orders(tmp_path / "orders.csv", case.settings).rows
    assert [(row.as_order(), row.own_columns) for row in new] == [(row, row.own_columns) for row in case.orders]


@pytest.mark.parametrize(
    ("orders", "said"),
    [
        (BOXES.replace("4566", "4565"), "duplicate id 'O1', first in row 2"),
        (BOXES.replace("C,0,MSKU1234566", "B,0,MSKU1234566"), "its rows must agree"),
        (orders_with("size,latest_arrival", "20,50", "40,60").replace("O2", "O1"), "its rows must agree"),
        ("id,from,to,release,size\nO1,A,C,0,40\nO2,A,C,0,20\n", "'containers' is missing"),
        ("id,from,to,release,size,Anzahl\nO1,A,C,0,40,3\nO1,A,C,0,20,2\n", "'containers' is missing"),
        ("id,from,to,release,Container number\nO1,A,C,0,12\n", "'containers' is missing"),
    ],
)
def test_rows_that_are_refused(tmp_path, orders, said):
    assert said in problem(write(tmp_path, orders=orders))


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("size", "40", "XL"),
        ("via", "B", "by phone"),
        ("Weight", "20", "24000"),
        ("Reefer", "yes", "-18"),
        ("latest_arrival", "50", "asap"),
        ("Service level", "0.9", "gold"),
        ("demurrage", "5", "$5"),
    ],
)
def test_a_column_of_an_old_file_that_does_not_fit_stays_unread(tmp_path, header, good, bad):
    plain = quiet(write(tmp_path, 'currency = "EUR"', orders=orders_with("note", "", "")))
    case, warnings = read(write(tmp_path, orders=orders_with(header, good, bad)))
    assert case == plain and case.provenance.unread == (f"orders.{header}",)
    assert f"row 3, column {header}: the whole column is ignored" in warnings
    assert own_cells(case.orders[1]) == {header: bad}
    assert not quiet(tmp_path, {"input.ignore": header}).provenance.unread


@pytest.mark.parametrize(
    ("header", "cells"),
    [("status", "draft"), ("cutoff", "12"), ("valid_from", "spring"), ("capacity_t", "n/a"), ("Payload (m3)", "4")],
)
def test_old_columns_of_services(tmp_path, header, cells):
    plain = quiet(write(tmp_path, DATED, services=services_with("cost", "9")))
    case, warnings = read(write(tmp_path, services=services_with(f"cost,{header}", f"9,{cells}")))
    assert case == plain and header in warnings and "is ignored" in warnings


def test_names_near_the_new_ones_are_no_error(tmp_path):
    case, _ = read(write(tmp_path, orders=orders_with("Site,Mode,Refer,Weight,Gross weight", "x,rail,y,20,22")))
    assert len(case.provenance.unread) == 4


def test_a_misfit_is_named_where_it_causes_an_error(tmp_path):
    found = problems(write(tmp_path, orders=orders_with("size", "40", "53").replace("O2", "O1")))
    assert any("duplicate id" in text for text in found) and any("'53' is not a length" in text for text in found)


def test_own_columns_and_cargo_read_back(tmp_path):
    orders = "id,from,to,release,Customer,qty,containers,size,via,Time,Ref,due\n"
    orders += "O1,A,C,0,=Ash,5,x,40RF,post,early,007,2026-03-25\nO2,A,C,0,,2,y,20,,,8,\n"
    services = services_with("cost_per_teu,Max TEU,cutoff,Operator,status", "9,80,22:00,Elm,", depart="Tue 02:00")
    case, _ = read(write(tmp_path / "a", DATED, orders=orders, services=services), {"input.ignore": "containers,ref"})
    assert list(own_cells(case.orders[0]).items()) == [
        ("Customer", "=Ash"),
        ("containers", "x"),
        ("via", "post"),
        ("Time", "early"),
        ("Ref", "007"),
    ]
    write_case(case, tmp_path / "b")
    write_workbook(tmp_path / "c.xlsx", case_sheets(case))
    write_template(case, tmp_path / "d.xlsx")
    for name in ("b", "c.xlsx", "d.xlsx"):
        copy, _ = read(tmp_path / name)
        assert copy.settings.input.ignore == ("ref",)
        for table in ("orders", "services"):
            assert [(row, row.own_columns) for row in getattr(copy, table)] == [
                (row, row.own_columns) for row in getattr(case, table)
            ]
