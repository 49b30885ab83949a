import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest
import xlsxwriter

from tests.files.helpers import problem, problems, quiet, read, write

ORDER_HEADER = ["id", "origin", "destination", "containers", "release", "due", "late_penalty"]
TERMINALS = [["id"], ["A"], ["B"], ["C"]]


def workbook(path, change=None, **sheets):
    book = openpyxl.Workbook()
    book.active.title = "Read me"
    book.active.append(["Ask the planning desk"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(book)
    book.save(path)
    return path


def one_order(path, *cells, change=None, **sheets):
    return workbook(path, change, terminals=TERMINALS, orders=[ORDER_HEADER, ["O1", "A", "C", *cells]], **sheets)


def test_a_workbook_is_a_whole_case(tmp_path):
    path = workbook(
        tmp_path / "Week 13.XLSX",
        Settings=[
            ["Setting", "Value", "Why"],
            ["start", date(2026, 3, 23)],
            ["name", "007"],
            ["objective.weights", "[1, 0, 2]"],
            ["Reliability.max miss", "2,5%", "as agreed"],
            ["simulation.runs", 500],
            ["currency", None],
        ],
        Terminals=[[], [None, "Our terminals"], [None, "ID"], [None, 7], [None, "007"]],
        SERVICES=[
            ["id", "mode", "from", "to", "depart", "hours", "cost", "km"],
            [4711, "Rail", 7, "007", datetime(2026, 3, 23, 18, 29, 59, 999_000), time(10, 30), "12.5", "6.483"],
            [4712, "Rail", "7", "007", "2026-03-24 06:00", timedelta(hours=30), 1.234, None],
        ],
        orders=[[*ORDER_HEADER[:6], "splittable"], ["O1", 7, "007", "5", 0, date(2026, 3, 25), False]],
    )
    case = quiet(path)
    assert (case.name, case.settings.objective.weights, case.settings.reliability.max_miss) == ("007", (1, 0, 2), 0.025)
    assert [(s.id, s.origin, s.depart, s.hours, s.cost, s.km) for s in case.services] == [
        ("4711", "7", 18.5, 10.5, 12.5, 6.483),
        ("4712", "7", 30, 30, 1.234, None),
    ]
    assert (case.orders[0].containers, case.orders[0].due, case.orders[0].splittable) == (5, 48, False)


def test_a_day_or_more_formatted_as_a_time_of_day(tmp_path):
    def as_time(book):
        book["orders"]["F2"].number_format = "h:mm"

    assert quiet(one_order(tmp_path / "c.xlsx", 5, 0, 1.25, change=as_time)).orders[0].due == 30


def test_an_id_keeps_the_zeros_that_its_format_shows(tmp_path):
    def padded(book):
        book["orders"]["A2"] = 7
        for cell in book["orders"][2]:
            cell.number_format = "000"

    order = quiet(one_order(tmp_path / "c.xlsx", 5, 0, change=padded)).orders[0]
    assert (order.id, order.origin, order.containers) == ("007", "A", 5)


def test_formulas_that_all_give_zero_are_pointed_out(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "orders.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ORDER_HEADER)
        sheet.write_row(1, 0, ["O1", "A", "C", 5, "=6*4"])
    assert "never calculated" in read(write(tmp_path, orders=None))[1]


def test_formulas_give_their_values(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "orders.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ORDER_HEADER)
        sheet.write_row(1, 0, ["O1", "A", "C", None, 0])
        sheet.write_formula("D2", "=0.1*30", None, 3.0000000000000004)
        sheet.write_formula("F2", "=E2+48", None, 48)
    order = quiet(write(tmp_path, orders=None)).orders[0]
    assert (order.containers, order.due) == (3, 48)


@pytest.mark.parametrize(
    ("cell", "said"),
    [
        ("#DIV/0!", "spreadsheet error #DIV/0!"),
        ("=1+1", "saved without its value"),
        (date(2026, 5, 1), "is a date"),
        (True, "not a number"),
    ],
)
def test_a_cell_without_a_number_is_not_taken_for_empty(tmp_path, cell, said):
    message = problem(one_order(tmp_path / "c.xlsx", 5, 0, 48, cell))
    assert message.startswith("c.xlsx, sheet orders, row 2, column late_penalty") and said in message


def test_an_error_in_the_users_own_column_is_theirs(tmp_path):
    path = workbook(
        tmp_path / "c.xlsx",
        terminals=[["id", "owner"], ["A", "#N/A"], ["C", "=A1"]],
        orders=[ORDER_HEADER, ["O1", "A", "C", 5, 0]],
    )
    assert len(quiet(path).terminals) == 2


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    orders = [ORDER_HEADER, ["O1", "A", "C", 5, 0, 48], ["O2", "A", "C", 5, 0]]
    path = workbook(tmp_path / "c.xlsx", lambda b: b["orders"].merge_cells("F2:F3"), terminals=TERMINALS, orders=orders)
    assert [order.due for order in quiet(path).orders] == [48, 48]


def test_sheets_are_not_ignored_in_silence(tmp_path):
    assert "did you mean the table 'services'" in problem(one_order(tmp_path / "a.xlsx", 5, 0, Service=[["id"]]))
    assert "did you mean 'settings'" in problem(one_order(tmp_path / "b.xlsx", 5, 0, setings=[["name", "x"]]))
    assert "if it is the table 'services'" in read(one_order(tmp_path / "c.xlsx", 5, 0, Timetable=[["id"]]))[1]
    assert "no sheet has that name among 'Read me'" in problem(workbook(tmp_path / "d.xlsx", terminals=TERMINALS))


def test_faulty_settings_name_their_sheet(tmp_path):
    path = one_order(tmp_path / "c.xlsx", 5, 0, settings=[["co2_price", 1], ["start", 46104]])
    assert [line.split(": ")[0] for line in problems(path)] == ["c.xlsx, sheet settings"] * 2
    assert "set twice" in problem(one_order(tmp_path / "d.xlsx", 5, 0, settings=[["name", "a"], ["name", "b"]]))


def test_one_table_from_a_workbook(tmp_path):
    case, rows = write(tmp_path / "case"), [ORDER_HEADER, ["X", "A", "C", 5, 0]]
    assert quiet(case, orders=workbook(tmp_path / "a.xlsx", Sheet1=rows)).orders[0].id == "X"
    assert quiet(case, orders=workbook(tmp_path / "b.xlsx", old=rows[:1], Orders=rows)).orders[0].id == "X"
    assert "could each be the table" in problem(case, orders=workbook(tmp_path / "c.xlsx", week1=rows, week2=rows))


def test_broken_workbooks(tmp_path):
    path = one_order(tmp_path / "c.xlsx", 5, 0)
    whole = path.read_bytes()
    for data, said in ((b"", "is empty"), (b"id,origin", "not an Excel workbook"), (whole[:900], "damaged")):
        path.write_bytes(data)
        assert said in problem(path)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("notes.txt", "")
    assert "not an Excel workbook" in problem(path)


def test_a_stray_cell_in_the_far_corner_is_refused_before_it_takes_all_memory(tmp_path):
    path = one_order(tmp_path / "c.xlsx", 5, 0, change=lambda book: book["orders"].cell(1_000_000, 16_000, "x"))
    assert "delete stray cells" in problem(path)


@pytest.mark.parametrize("part", ["xl/workbook.xml", "xl/sharedStrings.xml"])
def test_a_workbook_with_a_part_cut_short_is_refused(cli, tmp_path, part):
    assert cli("new", "case", "--excel").exit_code == 0
    (whole,) = (tmp_path / "case").glob("*.xlsx")
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(tmp_path / "damaged.xlsx", "w") as damaged:
        for name in source.namelist():
            content = source.read(name)
            damaged.writestr(name, content[: len(content) // 2] if name == part else content)
    outcome = cli("check", "damaged.xlsx")
    assert outcome.exit_code == 2 and "damaged.xlsx: " in outcome.stderr and "Excel workbook" in outcome.stderr
