from collections import defaultdict
from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

import freightloop
from freightloop.files.weekdays import read_days
from freightloop.model.clock import to_datetime
from tests.files.helpers import DATED, problem, problems, quiet, read, write

ONE_WEEK = DATED + "input.timetable_days = 4\n"  # the orders end on Wednesday at 00:00
NAMES = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]


def timetable(folder, header, *rows, toml=ONE_WEEK):
    lines = [f"mode,cost,id,origin,destination,{header}", *(f"rail,1,{row}" for row in rows)]
    return write(folder, toml, services="\n".join(lines))


def trips(case):
    by_vehicle = defaultdict(list)
    for service in case.services:
        by_vehicle[service.vehicle].append(service.depart)
    return sorted(map(sorted, by_vehicle.values()))


@pytest.mark.parametrize(
    "text", ["Mon Wed Fri", "mon,WED, fri", "Mo/Mi/Fr", "1.3.5..", "1-3-5--", "135", "Mondays, Wednesdays and Fridays"]
)
def test_days_as_operators_write_them(text):
    assert read_days(text) == {0, 2, 4}


def test_ranges_of_days():
    expected = {"Mon-Fri": "01234", "1-5": "01234", "Fri to Mon": "4560", "daily": "0123456", "Tues, Thurs-Sat": "1345"}
    assert {text: read_days(text) for text in expected} == {text: set(map(int, d)) for text, d in expected.items()}
    for text in ("T", "Mon except holidays", "8", "Mox"):
        with pytest.raises(ValueError, match="days of the week"):
            read_days(text)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("days,depart,hours", "Mon Wed Fri,18:30,11.5"),
        ("depart,hours", "Mon Wed Fri 18:30,11:30"),
        ("Weekdays,Departure,Arrival", "Mon Wed Fri,6:30 pm,06:00"),
        ("days,depart,arrive", "Mon Wed Fri,18:30,06:00 (+1)"),
        ("depart,arrive,hours", "Mon Wed Fri 18:30,Tue Thu Sat 06:00,11.5"),
        ("Mo,Di,Mi,Do,Fr,depart,hours", "1,0,1,0,1,18:30,11.5"),
        ("Mon,Tue,Wed,Thu,Fri,depart,hours", "x,,X,-,x,18:30,11.5"),
    ],
)
def test_a_weekly_row_becomes_dated_departures(tmp_path, header, row):
    case = quiet(timetable(tmp_path, header, f"T,A,B,{row}"))
    assert [(s.id, s.depart, s.hours) for s in case.services] == [
        ("T@2026-03-23", 18.5, 11.5),
        ("T@2026-03-25", 66.5, 11.5),
        ("T@2026-03-27", 114.5, 11.5),
    ]


@given(st.sets(st.integers(0, 6), min_size=1), st.integers(0, 1439), st.integers(0, 500), st.integers(0, 500))
def test_departures_match_a_walk_through_the_calendar(days, minute, release, span):
    start = datetime(2026, 3, 4, 6)
    service = {"id": "T", "mode": "rail", "origin": "A", "destination": "B", "hours": 1, "cost": 1}
    service |= {"days": " ".join(NAMES[day] for day in days), "depart": f"{minute // 60}:{minute % 60:02}"}
    order = {"id": "O", "origin": "A", "destination": "B", "containers": 1, "release": release, "due": release + span}
    case = freightloop.load(
        settings={"start": start}, terminals=[{"id": "A"}, {"id": "B"}], services=[service], orders=[order]
    )
    first, last = (start + timedelta(hours=hours) for hours in (release, release + span + 14 * 24))
    walk = (datetime(2026, 3, 4) + timedelta(days=n, minutes=minute) for n in range(70))
    expected = [d for d in walk if d.weekday() in days and d >= start and first.date() <= d.date() <= last.date()]
    assert [to_datetime(s.depart, case.settings) for s in case.services] == expected


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["a,A,B,Mon Thu,18:00,8,V", "b,B,C,Tue Fri,06:00,5,V"], [[18, 30], [90, 102]]),
        (["b,B,C,Tue Fri,06:00,5,V", "a,A,B,Mon Thu,18:00,8,V"], [[18, 30], [90, 102]]),
        (["a,A,B,Mon Tue,08:00,30,V", "b,B,C,Mon Tue,16:00+1,5,V"], [[8, 40], [32, 64]]),
        (["a,A,B,Mon Tue,08:00,2,V", "b,B,C,Tue Wed,12:00,5,V"], [[8], [32, 36], [60]]),
        (["a,A,B,Sun,18:00,8,V", "b,B,C,Mon,06:00,5,V"], [[6], [161]]),
    ],
)
def test_each_trip_has_a_vehicle_of_its_own(tmp_path, rows, expected):
    assert trips(quiet(timetable(tmp_path, "days,depart,hours,vehicle", *rows))) == expected


def test_a_leg_that_may_be_past_midnight_is_pointed_out(tmp_path):
    timetable(tmp_path, "days,depart,hours,vehicle", "a,A,B,Mon Thu,22:00,3,V", "b,B,C,Mon Thu,02:00,5,V")
    assert "06:00+1" in read(tmp_path)[1]


def test_a_vehicle_that_cannot_make_its_timetable_is_reported_once(tmp_path):
    timetable(tmp_path, "days,depart,hours,vehicle", "a,A,B,daily,08:00,6,V", "b,B,C,daily,13:00,5,V")
    assert "row 3, column depart: vehicle 'V@2026-03-23' must leave" in problem(tmp_path)


def test_departures_keep_their_time_of_day_across_a_clock_change(tmp_path):
    case = quiet(timetable(tmp_path, "days,depart,depart_latest,arrive", "T,A,B,Sat,22:00,00:30,06:00", toml=DATED))
    assert [(s.depart, s.depart_latest, s.hours) for s in case.services] == [(142, 144.5, 7), (309, 311.5, 8)]


def test_a_short_night_delays_the_next_leg(tmp_path):
    rows = "a,A,B,Sat,22:00,8,V", "b,B,C,Sun,06:30,5,V"
    assert trips(quiet(timetable(tmp_path, "days,depart,hours,vehicle", *rows, toml=DATED))) == [
        [142, 150],
        [309, 317.5],
    ]


def test_weekly_and_dated_rows_mix(tmp_path):
    rows = "T,A,B,Mon,08:00,1", "T,A,B,Sat,10:00,1", "extra,A,B,,2026-03-24 09:00,1", "told,A,B,Tue,2026-03-24 10:00,1"
    case = quiet(timetable(tmp_path, "days,depart,hours", *rows))
    assert {s.id: s.depart for s in case.services} == {"T@2026-03-23": 8, "T@2026-03-28": 130, "extra": 33, "told": 34}


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (["T,A,B,Mon,18.30,1"], "row 2, column depart: on weekly days, give a time of day"),
        (["T,A,B,Mon Wed,2026-03-23 08:00,1"], "give a time of day"),
        (["T,A,B,Mno,18:30,1"], "row 2, column days"),
        (["T,A,B,2,18:30,1"], "days of the week or days of travel"),
        (["T,A,X,daily,18:30,1"], "unknown terminal 'X'"),
        (["T,A,B,daily,18:30,"], "a value is required"),
        (["T,A,B,daily,18:30,1", "T,A,B,daily,20:30,1"], "row 3, column id: duplicate id"),
    ],
)
def test_a_faulty_weekly_row_is_reported_once(tmp_path, rows, said):
    assert said in problem(timetable(tmp_path, "days,depart,hours", *rows))


def test_weekdays_need_a_start(tmp_path):
    assert "needs the setting start" in problem(timetable(tmp_path, "days,depart,hours", "T,A,B,Mon,18:30,1", toml=""))


@pytest.mark.parametrize("due", ["2926-03-25", "900000000"])
def test_an_expansion_past_the_limit_is_refused(tmp_path, due):
    timetable(tmp_path, "days,depart,hours", "T,A,B,daily,08:00,1", "U,A,B,daily,09:00,1")
    orders = [{"id": "O", "origin": "A", "destination": "B", "containers": 1, "release": 0, "due": due}]
    assert "more than 500,000 departures" in problems(tmp_path, orders=orders)[0]
