"""A weekly row that contradicts itself is never given a departure that nobody meant."""

import pytest

from tests.files.helpers import DATED, problems, quiet, read, write


def timetable(tmp_path, header, cells):
    return write(tmp_path, DATED, services=f"id,mode,origin,destination,cost,{header}\ns,rail,A,C,9,{cells}\n")


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("days,depart,hours", "Tue,Mon 18:30,5", "are not the days of"),
        ("days,depart,arrive", "Mon Wed,18:30,Tue 06:00", "do not follow from those of the departure"),
        ("days,depart,arrive", "Mon,18:30,06:00+0", "the arrival must be after the departure"),
        ("days,depart,hours,arrive", "Mon,18:30,2,23:00", "is not 2 h after the departure"),
    ],
)
def test_contradictions_are_problems(tmp_path, header, cells, message):
    assert message in "\n".join(problems(timetable(tmp_path, header, cells)))


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("cutoff", "20:00-0", "the cut-off is after the departure"),
        ("cutoff", "Sat Sun 22:00", "do not follow from those of the departure"),
        ("valid_from,valid_until", "2026-04-02,2026-04-01", "is before valid_from"),
        ("except", "2026-04-06 to 2026-04-01", "ends before it begins"),
    ],
)
def test_a_tentative_column_that_does_not_fit_is_left_unread_with_its_cause(tmp_path, header, cells, message):
    case, warnings = read(timetable(tmp_path, f"days,depart,hours,{header}", f"Mon,18:30,5,{cells}"))
    assert message in warnings
    assert f"services.{header.split(',')[-1]}" in case.provenance.unread


def test_a_list_of_excepted_dates_removes_each_of_them(tmp_path):
    case = quiet(timetable(tmp_path, "days,depart,hours,except", "Mon,18:30,5,2026-03-23 2026-04-06"))
    assert [service.id for service in case.services] == ["s@2026-03-30"]
