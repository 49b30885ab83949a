"""Headers in two rows, times in two columns, units apart from their numbers, and matrices."""

import random
import shutil

import pandas as pd
import pytest

from freightloop.runner.loading import example_path, load_case
from tests.files.helpers import DATED, problem, quiet, read, write

ROUTING = {"kind": "routing"}
VAN = [{"id": "van"}]


@pytest.mark.parametrize(
    "header",
    [
        ",,,,,Due,Late penalty\nid,from,to,TEU,release,date,EUR/h",
        "id,from,to,TEU,release,Due,Late penalty\n,,,,,date,EUR/h",
        "Order,,,,Release,Due,Late\nNo,from,to,TEU,date,date,penalty",
        "Order,Origin,Destination,Containers,Release,Due,Late\nNo,,,,date,date,penalty",
        "Week 13\n,,,,,due,late_penalty\nid,from,to,TEU,release,,",
    ],
)
def test_a_header_in_two_rows(tmp_path, header):
    case = quiet(write(tmp_path, DATED, orders=f"{header}\nO1,A,C,5,2026-03-23,2026-03-24,50\n"))
    assert [(order.id, order.due, order.late_penalty) for order in case.orders] == [("O1", 24, 50)]
    assert not case.provenance.unread


def test_a_title_spans_its_group(tmp_path):
    roads = ",,,,Congested,,\nid,from,to,hours,hours,prob,cost\nr,A,B,2,3,0.1,9\n"
    orders = "id,from,to,TEU,Release,,Due,\n,,,,date,time,date,time\nO,A,C,1,2026-03-23,06:00,2026-03-24,12:00\n"
    case = quiet(write(tmp_path, DATED, roads=roads, orders=orders))
    assert [(r.hours, r.congested_hours, r.congested_prob, r.cost) for r in case.roads] == [(2, 3, 0.1, 9)]
    assert (case.orders[0].release, case.orders[0].due) == (6, 36)
    frame = pd.read_csv(tmp_path / "orders.csv", header=[0, 1])
    assert quiet(tmp_path, orders=frame).orders == case.orders


@pytest.mark.parametrize("header", [",,,min,EUR\nid,from,to,duration,cost", "id,from,to,duration,cost\n,,,[min],€"])
def test_units_above_or_below_the_names(tmp_path, header):
    assert quiet(write(tmp_path, roads=f"{header}\nr,A,B,90,5\n")).roads[0].hours == 1.5
    assert "EUR and USD" in problem(tmp_path, {"currency": "USD"})


def test_a_row_of_data_is_no_part_of_the_header(tmp_path):
    assert len(quiet(write(tmp_path, terminals="id,name,lift_hours\nT,Day,\nA,,\nB,,\nC,,\n")).terminals) == 4
    assert "row 2, column lift_hours" in problem(write(tmp_path, terminals="id,lift_hours\nT,x\nA,\nB,\nC,\n"))


def test_details_above_the_table_are_no_header(tmp_path):
    orders = "Origin:,A\n,id,origin,destination,containers,release\n,O1,A,C,5,0\n"
    assert quiet(write(tmp_path, orders=orders)).orders[0].origin == "A"


def test_an_unread_column_is_named_by_both_rows(tmp_path):
    orders = ",,,,,Tare\nid,origin,destination,containers,release,kg\nO1,A,C,5,0,900\n"
    assert read(write(tmp_path, orders=orders))[0].provenance.unread == ("orders.Tare kg",)


def test_units_in_a_title(tmp_path):
    roads = "\nid,from,to,duration,cost\nr,A,B,90,5\n"
    assert "'Times in minutes' names a unit" in read(write(tmp_path, roads="Times in minutes" + roads))[1]
    assert "names a unit" in read(write(tmp_path, roads="Costs (kEUR)" + roads))[1]
    assert "EUR and USD" in problem(write(tmp_path, roads="All prices in USD" + roads), {"currency": "EUR"})


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("days,depart,Arrival day,arrive", "Mon,18:30,Wed,22:00"),
        ("Departure day,Departure time,Arrival day,Arrival time", "Mon,18:30,Mi,22:00"),
        ("days,ETD,ETA,ETA day", "Mon,18:30,22:00,+2"),
        ("days,ETD,ETA,Day offset", "Mon,18:30,22:00,2"),
        ("days,ETD,ETA,Transit days", "Mon,18:30,22:00,2"),
        ("ETD,ETD time,ETA date,ETA", "23.03.2026,18:30,25.03.2026,22:00"),
        ("depart,Time,arrive,Time", "2026-03-23,18:30,2026-03-25,22:00"),
        ("Departure date,depart,Arrival date,arrive", "2026-03-23,18:30,2026-03-25,22:00"),
    ],
)
def test_a_time_in_two_columns(tmp_path, header, cells):
    case = quiet(write(tmp_path, DATED, services=f"id,mode,from,to,cost,{header}\ns,rail,A,B,1,{cells}\n"))
    assert (case.services[0].depart, case.services[0].hours, case.provenance.unread) == (18.5, 51.5, ())


def test_an_empty_day_of_arrival_is_the_first_that_fits(tmp_path):
    lines = "s,rail,A,B,1,Mon,18:30,22:00,Wed\nt,rail,A,B,1,Mon,18:30,22:00,\n"
    case = quiet(write(tmp_path, DATED, services=f"id,mode,from,to,cost,days,ETD,ETA,ETA day\n{lines}"))
    assert (case.services[0].hours, case.services[-1].hours) == (51.5, 3.5)


@pytest.mark.parametrize(
    ("header", "cells", "said"),
    [
        ("days,depart,arrive,Arrival day", "Mon,18:30,22:00,3", "cannot be joined"),
        ("days,depart,arrive,Arrival day", "Mon,18:30,22:00,C", "cannot be joined"),
        ("ETD,ETD time,hours", "2026-03-23,1830,5", "cannot be joined"),
        ("depart,hours,minutes", "0,5,30", "its minutes seem to stand"),
    ],
)
def test_half_a_time_is_refused(tmp_path, header, cells, said):
    assert said in problem(write(tmp_path, DATED, services=f"id,mode,from,to,cost,{header}\ns,rail,A,B,1,{cells}\n"))


def test_a_column_of_units(tmp_path):
    def roads(header, *cells):
        lines = [f"r{number},A,B,{line}" for number, line in enumerate(cells)]
        return write(tmp_path, roads="\n".join([f"id,from,to,{header}", *lines]))

    case = quiet(roads("cost,duration,unit", "1,90,min", "1,2,days", "1,3,"))
    assert [road.hours for road in case.roads] == [1.5, 48, 3] and not case.provenance.unread
    assert quiet(roads("hours,cost,Price unit", "1,5,EUR/TEU")).roads[0].cost == 5
    assert "km is not read in 'miles'" in problem(roads("hours,cost,distance,UoM", "1,1,5,km", "1,1,5,miles"))
    assert "cost is not read in 'per train'" in problem(roads("hours,cost,Rate basis", "1,9000,per train"))
    assert read(roads("hours,cost,weight,unit", "1,1,5,kg"))[0].provenance.unread == ("roads.weight", "roads.unit")


def test_a_load_may_be_in_any_one_unit():
    def stops(*units):
        return [{"id": n, "x": n, "y": 0, "demand": n, "unit": unit} for n, unit in enumerate(units)]

    assert read(None, ROUTING, stops=stops("kg", "KG"), vehicles=VAN)[0].stops[1].demand == 1
    assert "demand is in 'kg' and 't'" in problem(None, ROUTING, stops=stops("kg", "t"), vehicles=VAN)


def test_each_product_may_have_a_unit_of_its_own(tmp_path):
    folder = shutil.copytree(example_path("inventory"), tmp_path / "case")
    (folder / "products.csv").write_text("id,weight,unit\nfeed,1,t\nminerals,0.5,kg\n")
    case, _ = load_case(folder, {}, {})
    assert [product.weight for product in case.products] == [1, 0.5]
    assert case.provenance.unread == ("products.unit",)


@pytest.mark.parametrize(("corner", "separator"), [("", ","), ("from/to", ";"), ("From", "\t"), ("km", ","), ("", ";")])
@pytest.mark.parametrize("names", [["Yard", "Ash", "Elm", "Oak"], ["0", "1", "2", "3"]])
def test_a_square_matrix_reads_as_its_pairs(tmp_path, corner, separator, names):
    draw = random.Random(1)
    pairs = {(one, other): draw.randint(5, 99) for one in names for other in names if one != other}
    lines = [
        [corner, *map(str.upper, names)],
        *([one, *(pairs.get((one, other), 0) for other in names)] for one in names[::-1]),
    ]
    path = tmp_path / "distances.csv"
    path.write_text("\n".join(separator.join(map(str, line)) for line in lines))
    stops = [{"id": name} for name in names]
    frame = pd.DataFrame([[pairs.get((one, other), 0) for other in names] for one in names], names, names)
    for source in (path, frame):
        case = quiet(None, ROUTING, stops=stops, vehicles=VAN, distances=source)
        assert {(row.origin, row.destination): row.distance for row in case.distances} == pairs


@pytest.mark.parametrize(
    ("matrix", "said"),
    [
        (",a,b\na,0,x\nb,,0", "row 2, column distance: 'x' is not a number"),
        ("minutes,a,b\na,0,1\nb,1,0", "not of distances"),
        ("0,4,5\n4,0,6\n5,6,0", "name its places"),
        ("a,b\n0,4\n4,0", "name its places"),
    ],
)
def test_a_faulty_matrix_is_named(tmp_path, matrix, said):
    (path := tmp_path / "distances.csv").write_text(matrix)
    stops = [{"id": name, "x": 0, "y": 0} for name in "ab"]
    assert said in problem(None, ROUTING, stops=stops, vehicles=VAN, distances=path)


def test_a_matrix_cannot_give_lanes(tmp_path):
    assert "is a square matrix" in problem(write(tmp_path, roads=",A,B\nA,0,5\nB,5,0\n"))


def test_a_matrix_cannot_give_links_that_need_a_product(tmp_path):
    (path := tmp_path / "links.csv").write_text(",a,b\na,0,50\nb,50,0\n")
    said = problem(example_path("design"), links=path)
    assert "is a square matrix" in said
    assert "origin, destination, product" in said
