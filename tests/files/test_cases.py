from dataclasses import make_dataclass
from datetime import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import freightloop
from freightloop.files.observations import read_header, read_observations
from freightloop.files.sources import sheet_of
from freightloop.files.tables import parse_table
from freightloop.model.columns import Cell, Table, column
from freightloop.model.settings import Settings
from tests.files.helpers import ORDERS, SERVICES, problem, problems, quiet, read, write
from tests.support import shared


def test_every_problem_is_listed_at_once(tmp_path):
    write(
        tmp_path,
        "[objective]\nco2_prise = 1\n",
        terminals="id\nDuisburg\nB\nC\nB\n",
        services="id,mode,origin,destination,depart,hours,cost,vehicle,congested_hours,congested_prob\n"
        "s1,rail,Duisburg,B,0,10,1,V,,\ns2,rail,B,C,5,10,1,V,,\ns3,tram,B,C,5,inf,-1,,,\ns4,rail,B,C,5,1,1,,x,1.2\n",
        orders="id,origin,destination,containers,release,due\nO1,Duisberg,C,5,0,\nO2,B,C,1,9,8\nO3,B,C,2.5,,\n",
    )
    expected = [
        "case.toml: unknown setting 'objective.co2_prise'; did you mean 'objective.co2_price'?",
        "orders.csv, row 2, column origin: unknown terminal 'Duisberg'; did you mean 'Duisburg'?",
        "orders.csv, row 3, column due: due (8) is before release (9)",
        "orders.csv, row 4, column containers: 2.5 is not a whole number",
        "orders.csv, row 4, column release: a value is required",
        "services.csv, row 3, column depart: vehicle 'V' must leave by 5",
        "services.csv, row 4, column mode: unknown mode 'tram'",
        "services.csv, row 4, column hours: 'inf' is not a finite number",
        "services.csv, row 4, column cost: -1 must be at least 0",
        "services.csv, row 5, column congested_hours: 'x' is not a number",
        "services.csv, row 5, column congested_prob: 1.2 must be at most 1",
        "terminals.csv, row 5, column id: duplicate id 'B', first in row 3",
    ]
    assert [line[: len(start)] for line, start in zip(problems(tmp_path), expected, strict=True)] == expected


def test_a_missing_table_or_column_is_said_once(tmp_path):
    assert "there is no terminals.csv" in problem(write(tmp_path, terminals=None))
    assert "'hours' (or 'arrive') is missing" in problem(
        write(tmp_path, services=SERVICES.replace("hours", "Fahrzeit"))
    )


def test_arrival_in_place_of_hours(tmp_path):
    case = quiet(write(tmp_path, services=SERVICES.replace("hours", "arrive").replace("12,10", "12,22:15")))
    assert [service.hours for service in case.services] == [10.5, 10.25]


@pytest.mark.parametrize("name", ["Services.CSV", "services.tsv", "services.csv.txt", "services .csv"])
def test_a_table_is_found_however_its_name_is_cased(tmp_path, name):
    (write(tmp_path, services=None) / name).write_text(SERVICES)
    assert len(quiet(tmp_path).services) == 2


@pytest.mark.parametrize(
    "name", ["service.csv", "sevrices.csv", "services.ods", "services.cvs", "services (1).csv", "services"]
)
def test_a_misspelt_table_is_an_error(tmp_path, name):
    (write(tmp_path, services=None) / name).write_text(SERVICES)
    assert f"{name}: is not read; did you mean the table 'services'?" in problem(tmp_path)


@pytest.mark.parametrize(
    "name", ["services week 12.csv", "timetable.csv", "settings.toml", "case.toml.txt", "order.csv"]
)
def test_a_file_that_may_be_meant_is_a_warning(tmp_path, name):
    (write(tmp_path, services=None) / name).write_text("")
    case, warnings = read(tmp_path)
    assert name in warnings and not case.services


def test_other_files_are_the_users_own(tmp_path):
    for name in ("events.csv", "orders-week2.csv", "README.md", "notes.txt", "~$orders.xlsx", "._orders.csv"):
        (write(tmp_path) / name).write_text("")
    assert quiet(tmp_path) == quiet(write(tmp_path, "") / "case.toml")


def test_two_files_for_one_table(tmp_path):
    (write(tmp_path) / "orders.txt").write_text(ORDERS)
    assert "second table of orders" in problem(tmp_path)
    assert len(quiet(tmp_path, orders=tmp_path / "orders.txt").orders) == 2


def test_tables_from_pandas_and_numpy(tmp_path):
    orders = pd.DataFrame(
        {
            "id": [7.0, 8.0],
            "origin": pd.Categorical(["A", "A"]),
            "destination": "C",
            "containers": pd.array([5, 6], dtype="Int64"),
            "release": pd.to_datetime(["2026-10-25 00:30Z", "2026-10-25 01:30Z"]).tz_convert("Europe/Berlin"),
            "due": [pd.Timestamp("2026-10-26"), pd.NaT],
            "holding_cost": np.array([0.1, np.nan], dtype="float32"),
            "splittable": pd.array([False, pd.NA], dtype="boolean"),
        }
    ).set_index("id")
    leg = {"origin": np.str_("A"), "destination": "B", "mode": "rail", "cost": Decimal("1.234"), "km": float("nan")}
    services = [
        {"id": np.int64(1), "depart": np.datetime64("2026-10-25T01:00", "ns"), "hours": pd.Timedelta("90min"), **leg},
        {"id": 2, "depart": np.float64(3), "hours": np.timedelta64(2, "h"), "capacity": np.uint8(3), **leg},
    ]
    settings = {"start": datetime(2026, 10, 25), "timezone": "Europe/Berlin"}
    case = quiet(write(tmp_path), settings, orders=orders, services=services)
    assert [(o.id, o.release, o.due, o.holding_cost, o.splittable) for o in case.orders] == [
        ("7", 2.5, 25, 0.1, False),
        ("8", 3.5, None, 0, True),
    ]
    assert [(s.id, s.depart, s.hours, s.cost, s.km, s.capacity) for s in case.services] == [
        ("1", 1, 1.5, 1.234, None, None),
        ("2", 3, 2, 1.234, None, 3),
    ]


def test_faults_in_tables_in_memory(tmp_path):
    order = {"id": "O", "origin": "A", "destination": "C", "containers": True, "release": 10**400, "due": np.inf}
    assert [line.split(":")[0] for line in problems(write(tmp_path), orders=[order])] == [
        f"orders, row 1, column {name}" for name in ("containers", "release", "due")
    ]
    for table in (5, {"id": ["O"]}, [["O", "A"]]):
        assert "a DataFrame, a list of dicts or the path" in problem(tmp_path, orders=table)


def test_the_api_passes_warnings_on(tmp_path):
    with pytest.warns(UserWarning, match="totals"):
        freightloop.load(write(tmp_path, orders=ORDERS + "Total,,,17,,\n"))


def test_observations_need_no_start(tmp_path):
    planned = column(Cell.TIME, "", aliases=("arrival (planned)",))
    table = Table(make_dataclass("Seen", [("planned", float, planned)]), "")
    path = tmp_path / "seen.csv"
    path.write_text("Barges in July\n;ship;Arrival (planned)\n0;Anna;1970-01-02 06:00\n1;Bea;1970-01-02T06:00+01:00\n")
    assert read_header(path, Settings()) == ["ship", "Arrival (planned)"]
    assert [row.planned for row in read_observations(path, table, Settings())] == [30, 29]
    strict = parse_table(sheet_of(path, table, Settings().input), table, Settings())
    assert "need the setting start" in strict.problems[0].message


@pytest.mark.parametrize(("name", "sizes"), [("egs-30", (10, 164, 30)), ("region", (50, 2000, 500))])
def test_the_reference_cases_read_without_a_warning(name, sizes):
    case = quiet(shared(f"cases/{name}"))
    assert (len(case.terminals), len(case.services), len(case.orders)) == sizes
