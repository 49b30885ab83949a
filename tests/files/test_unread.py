"""Whatever is not read is listed, warned of if it seems to matter, and silenced by input.ignore."""

import json
import shutil

import pandas as pd
import pytest
from typer.testing import CliRunner

import freightloop
from freightloop.cli import app
from freightloop.kinds import kind_names
from freightloop.model.columns import tables_of
from freightloop.runner.loading import example_path, load_case, with_settings
from tests.files.helpers import ORDERS, orders_with, problem, quiet, read, write
from tests.files.test_workbooks import ORDER_HEADER, TERMINALS, workbook

ORDER = ["O1", "A", "C", 5, 0]


def hide(*titles):
    def change(book):
        for title in titles:
            book[title].sheet_state = "hidden"

    return change


@pytest.mark.parametrize("kind", kind_names())
def test_every_table_of_every_kind_names_its_unread_columns(tmp_path, kind):
    folder = shutil.copytree(example_path(kind), tmp_path / "case")
    clean, _ = load_case(folder, {}, {})
    assert not clean.provenance.unread
    assert set(clean.provenance.files) == {str(file.resolve()) for file in folder.iterdir()}
    names = [table.name for table in tables_of(type(clean)) if (folder / f"{table.name}.csv").exists()]
    for file in folder.glob("*.csv"):
        header, *lines = file.read_text().splitlines()
        file.write_text("\n".join([f"{header},Owner,Toll", *(f"{line},x,3" for line in lines)]))
    case, warnings = load_case(folder, {}, {})
    assert case == clean
    assert list(case.provenance.unread) == [f"{name}.{column}" for name in names for column in ("Owner", "Toll")]
    assert all(name in warnings[-1] for name in case.provenance.unread)
    assert sum("'Toll' is ignored, so" in warning for warning in warnings) == len(names)
    assert not any("Owner" in warning for warning in case.provenance.warnings)
    silenced, _ = load_case(folder, {"input.ignore": ["owner", " TOLL"]}, {})
    assert silenced.provenance == clean.provenance


@pytest.mark.parametrize(
    ("header", "cell", "said"),
    [
        ("Cut-off", "4", "after the cut-off"),
        ("bookingStatus", "cancelled", "cancelled or closed"),
        ("Net weight (t)", "28", "weight"),
        ("Nettogewicht", "28", "weight"),
        ("Valid until", "2026-06-01", "every date"),
        ("Max transfers", "1", "limit"),
        ("THC (€)", "120", "in no cost"),
        ("UoM", "crate", "not converted"),
        ("Odjezd", "18:30", "these times"),
    ],
)
def test_a_warning_says_what_the_plan_ignores(tmp_path, header, cell, said):
    warnings = read(write(tmp_path, orders=orders_with(header, cell)))[1]
    assert f"{header!r} is ignored" in warnings and said in warnings


@pytest.mark.parametrize(("header", "cell"), [("Customer", "x"), ("Rate ID", "7"), ("Created", "08:00"), ("Toll", "")])
def test_labels_and_empty_columns_are_only_listed(tmp_path, header, cell):
    assert quiet(write(tmp_path, orders=orders_with(header, cell))).provenance.unread == (f"orders.{header}",)


def test_outranked_and_unnamed_columns_are_listed(tmp_path):
    orders = ",id,origin,destination,TEU,containers,,release\nrush,O1,A,C,10,5,x,0\n"
    case, _ = read(write(tmp_path, orders=orders))
    assert case.provenance.unread == ("orders.column 1", "orders.TEU", "orders.column 7")
    assert not quiet(tmp_path, {"input.ignore": case.provenance.unread}).provenance.unread


@pytest.mark.parametrize("names", ["orders.due", "DUE", "[x, 'Orders . Due']", "a;due", ["due"]])
def test_a_known_column_can_be_left_unread(tmp_path, names):
    assert [order.due for order in quiet(write(tmp_path), {"input.ignore": names}).orders] == [None, None]


def test_ignoring_settles_rivals_and_misspellings_of_one_table(tmp_path):
    write(tmp_path, orders=orders_with("late_penalty (€),late_penalty ($),deu", "1,2,3"))
    case = quiet(tmp_path, {"input.ignore": ["late_penalty ($)", "deu", "roads.cost"]})
    assert (case.orders[0].late_penalty, case.services[1].cost) == (1, 90)


def test_files_are_listed_and_can_be_ignored(tmp_path):
    for name in ("rates.csv", "contacts.csv", "README.md", "result.json"):
        (write(tmp_path) / name).write_text("a,b\n1,2\n")
    case, warnings = read(tmp_path)
    assert case.provenance.unread == ("contacts.csv", "rates.csv")
    assert warnings.startswith("rates.csv: is ignored, so") and "contacts" not in warnings
    case = quiet(tmp_path, {"input.ignore": ["Rates", "contacts.csv", "services", "orders"]})
    assert not case.provenance.unread and not case.services and case.orders


def test_sheets_are_listed_and_can_be_ignored(tmp_path):
    path = workbook(tmp_path / "c.xlsx", terminals=TERMINALS, orders=[ORDER_HEADER, ORDER], Tolls=[[1]], Blank=[])
    case, warnings = read(path)
    assert case.provenance.unread == ("c.xlsx sheet Read me", "c.xlsx sheet Tolls")
    assert "sheet Tolls: is ignored, so" in warnings
    assert case.provenance.files == (str(path.resolve()),)
    assert not quiet(path, {"input.ignore": ["readme", "c.xlsx sheet Tolls"]}).provenance.unread


def test_a_workbook_that_gives_two_tables_lists_neither(tmp_path):
    path = workbook(tmp_path / "c.xlsx", terminals=TERMINALS, orders=[ORDER_HEADER, ORDER])
    assert quiet(None, terminals=path, orders=path).provenance.unread == ("c.xlsx sheet Read me",)


def test_a_frame_names_its_unread_columns(tmp_path):
    orders = pd.read_csv(write(tmp_path) / "orders.csv").assign(volume=20)
    with pytest.warns(UserWarning, match="volume"):
        assert freightloop.load(tmp_path, orders=orders).provenance.unread == ("orders.volume",)


def test_a_visible_sheet_wins_over_a_hidden_one(tmp_path):
    case = write(tmp_path / "case")
    old = [[*ORDER_HEADER], ["old", *ORDER[1:]]]
    new = [ORDER_HEADER[:5], ORDER]
    for title in ("orders", "last week"):
        path = workbook(tmp_path / "a.xlsx", hide(title), **{title: old, "Week 13": new})
        loaded = quiet(case, orders=path)
        assert loaded.orders[0].id == "O1" and f"a.xlsx sheet {title}" in loaded.provenance.unread
    loaded, warnings = read(case, orders=workbook(tmp_path / "b.xlsx", hide("data"), data=old, terminals=TERMINALS))
    assert loaded.orders[0].id == "old" and "sheet data: is hidden" in warnings
    whole = workbook(tmp_path / "c.xlsx", hide("orders"), terminals=TERMINALS, orders=old, **{"Orders ": new})
    assert read(whole)[0].orders[0].id == "O1"


def test_ignoring_a_sheet_chooses_the_other(tmp_path):
    path = workbook(tmp_path / "a.xlsx", week1=[ORDER_HEADER, ["old", *ORDER[1:]]], week2=[ORDER_HEADER, ORDER])
    assert "could each be" in problem(write(tmp_path / "case"), orders=path)
    assert quiet(tmp_path / "case", {"input.ignore": "Week 1"}, orders=path).orders[0].id == "O1"


def test_filtered_rows_are_read_with_a_warning(tmp_path):
    def change(book):
        for number in (3, 9):
            book["orders"].row_dimensions[number].hidden = True

    orders = [ORDER_HEADER, ORDER, ["O2", *ORDER[1:]]]
    case, warnings = read(workbook(tmp_path / "c.xlsx", change, terminals=TERMINALS, orders=orders))
    assert len(case.orders) == 2 and "filtered out or hidden are read all the same (row 3)" in warnings


def test_other_settings_bring_their_own_warnings(tmp_path):
    case, _ = read(write(tmp_path, "recourse.surcharge = 25", orders=ORDERS + "Total,,,17,,\n"))
    changed = with_settings(case, {"recourse.surcharge": 0.25, "reliability.max_extra_cost": 5})
    warnings = "\n".join(changed.provenance.warnings)
    assert "surcharge" not in warnings and "max_extra_cost = 5" in warnings and "totals" in warnings


def test_check_plan_and_report_say_it(tmp_path):
    def run(*arguments):
        outcome = CliRunner().invoke(app, [*map(str, arguments)])
        assert outcome.exit_code == 0, outcome.output
        return outcome

    case = write(tmp_path / "case", orders=orders_with("due,late_penalty,volume,<i>owner", "48,1,28,x"))
    database = f"sqlite:///{tmp_path / 'runs.db'}"
    line = "not read: orders.volume, orders.<i>owner"
    checked = run("check", case)
    assert line in checked.stderr and "no problems" not in checked.stdout
    document = json.loads(run("check", case, "--json").stdout)
    assert document["unread_columns"] == ["orders.volume", "orders.<i>owner"]
    assert "'volume' is ignored" in document["warnings"][0]
    assert "no problems" in run("check", case, "--set", "input.ignore=volume,<i>owner").stdout
    assert line in run("plan", case, "--runs", 10, "--db", database).stderr
    run("report", 1, "--out", tmp_path / "r.html", "--db", database)
    top = (tmp_path / "r.html").read_text(encoding="utf-8").partition("<main>")[2].partition("<section")[0]
    assert "orders.volume, orders.&lt;i&gt;owner" in top and "limits on weight" in top
