import unicodedata

import pytest

from tests.files.helpers import ORDERS, SERVICES, orders_with, problem, problems, quiet, read, write

HEADER, FIRST, SECOND = ORDERS.splitlines()
SAME = {
    "mark": ORDERS.encode("utf-8-sig"),
    "utf-16": ORDERS.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": ORDERS.encode("utf-16-be"),
    "semicolons": ORDERS.replace(",", ";").replace(".", ","),
    "crlf": ORDERS.replace("\n", "\r\n"),
    "cr": ORDERS.replace("\n", "\r"),
    "title": "Orders, week 12, from, the TMS\n\n" + ORDERS,
    "details above semicolons": "Exported, Monday\nBy, planning\n" + ORDERS.replace(",", ";"),
    "sep line": "sep=;\r\n" + ORDERS.replace(",", ";"),
    "fence": f"```csv\n{ORDERS}```\n",
    "empty rows": f"{HEADER}\n\n{FIRST}\n   \n,,,,,\n{SECOND}\n,,,,,",
    "trailing columns": ORDERS.replace("\n", ",,\n"),
    "trailing separator below the header": f"{HEADER}\n{FIRST},\n{SECOND},\n",
    "short row": ORDERS.replace("1.5,", "1.5"),
    "spaces": ORDERS.replace(",", " ,\xa0"),
    "quotes and spaces": ORDERS.replace("O1,A", '"O1" , "A"'),
    "padding": ORDERS.replace("O1", "\u200bO1\0"),
    "other names": ORDERS.replace(HEADER, "Order No.,FROM,To,TEU,Ready Time,Due-Date"),
    "units": ORDERS.replace(HEADER, "ID,Origin,Destination,Containers (TEU),release [h],due_hours"),
    "own columns": f"{HEADER},customer,Notes,lot,seal,carrier\n{FIRST},x,a;b;c;d;e;f;g,1,2,3\n{SECOND}\n",
    "index": f",{HEADER}\n0,{FIRST}\n1,{SECOND}\n",
    "repeated header": f"{HEADER}\n{FIRST}\n{HEADER}\n{SECOND}\n",
    "whole numbers with a point": ORDERS.replace(",5,", ",5.0,"),
}


@pytest.mark.parametrize("name", SAME)
def test_an_ordinary_file_reads_as_the_clean_one(tmp_path, name):
    clean = quiet(write(tmp_path))
    assert [(o.id, o.containers, o.release, o.due) for o in clean.orders] == [("O1", 5, 0, 48), ("O2", 12, 1.5, None)]
    assert quiet(write(tmp_path, orders=SAME[name])) == clean


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Köln Süd", "cp1252"),
        ("Liège", "cp1252"),
        ("Leixões São Tromsø", "cp1252"),
        ("Łódź", "cp1250"),
        ("Wrocław", "cp1250"),
    ],
)
def test_a_code_page_is_read_and_said(tmp_path, name, encoding):
    case, warnings = read(write(tmp_path, terminals=f"id,name\nA,{name}\nB,\nC,\n".encode(encoding)))
    assert case.terminals[0].name == name
    assert encoding in warnings and "input.encoding" in warnings


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Győr", "cp1250"), ("Plzeň", "cp1250"), ("Москва", "cp1251"), ("上海", "gbk"), ("Πειραιάς", "cp1253")],
)
def test_an_unclear_code_page_is_asked_for(tmp_path, name, encoding):
    write(tmp_path, terminals=f"id,name\nA,{name}\nB,\nC,\n".encode(encoding), orders=ORDERS.replace("O1", "Ö1"))
    assert "unclear" in problem(tmp_path) and "input.encoding" in problem(tmp_path)
    case = quiet(tmp_path, {"input.encoding": encoding})
    assert (case.terminals[0].name, case.orders[0].id) == (name, "Ö1")


def test_another_script_is_recognised_from_enough_text(tmp_path):
    names = ["Санкт-Петербург товарная станция", "Нижний Новгород контейнерный терминал", "Владивосток морской порт"]
    terminals = "id,name\n" + "".join(f"{code},{name}\n" for code, name in zip("ABC", names, strict=True))
    case, warnings = read(write(tmp_path, terminals=terminals.encode("cp1251")))
    assert [terminal.name for terminal in case.terminals] == names and "cp1251" in warnings


def test_a_wrong_guess_that_breaks_a_reference_is_named(tmp_path):
    write(
        tmp_path, terminals="id\nA\nB\nPoznań\n", services=None, orders=ORDERS.replace("C", "Poznań").encode("cp1250")
    )
    assert "input.encoding" in problems(tmp_path)[0]


def test_a_stray_byte_does_not_spoil_utf8(tmp_path):
    terminals = "id,name\nA,Köln\n".encode() + "B,Liège\nC,\n".encode("cp1252")
    assert "line 3 is not UTF-8" in problem(write(tmp_path, terminals=terminals))


def test_accents_match_however_they_are_stored(tmp_path):
    orders = unicodedata.normalize("NFD", ORDERS.replace("C", "Köln"))
    case = quiet(write(tmp_path, terminals="id\nA\nB\nKöln\n", services=None, orders=orders))
    assert case.orders[0].destination == "Köln"


def test_ids_stay_as_they_are(tmp_path):
    ids = ["007", "NA", "1e3", "7.0", "null", "-5", "=1+1", "'t Zand"]
    orders = "\n".join([HEADER, *(f"{name},A,C,1,0," for name in [*ids, '="008"'])])
    assert [order.id for order in quiet(write(tmp_path, orders=orders)).orders] == [*ids, "008"]


def test_modes_and_flags_in_any_spelling(tmp_path):
    services = SERVICES.replace("rail", " TRAIN").replace("barge", "Inland-Waterway").replace("id,", "Train,")
    case = quiet(write(tmp_path, services=services, orders=orders_with("splittable", "Yes", " NO", "FALSE", "1", "")))
    assert [(s.id, s.mode) for s in case.services] == [("s1", "rail"), ("s2", "barge")]
    assert [order.splittable for order in case.orders] == [True, False, False, True, True]


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("deu", "due"),
        ("late_penality", "late_penalty"),
        ("Splitable", "splittable"),
        ("holding costs (EUR)", "holding_cost"),
    ],
)
def test_a_misspelt_column_is_an_error(tmp_path, header, meant):
    assert f"did you mean {meant!r}" in problem(write(tmp_path, orders=orders_with(header, "1")))


@pytest.mark.parametrize("header", ["penalty", "late_fee", "due_at", "Delivery date", "can split", "containers2"])
def test_a_column_that_resembles_one_is_a_warning(tmp_path, header):
    assert f"{header!r} is ignored" in read(write(tmp_path, orders=orders_with(header, "1")))[1]


def test_an_ordinary_word_is_no_slip_of_a_synonym(tmp_path):
    write(tmp_path, orders="id,origin,terminal,containers,release\nO1,A,C,5,0\n")
    assert problem(tmp_path).endswith("the column 'destination' is missing; not recognised: 'terminal'")


def test_a_synonym_never_beats_the_name_in_silence(tmp_path):
    case, warnings = read(write(tmp_path, orders="id,origin,destination,TEU,containers,release\nO1,A,C,10,5,0\n"))
    assert case.orders[0].containers == 5 and "'TEU' is ignored" in warnings
    for header in ("TEU,qty", "containers,Containers"):
        write(tmp_path, orders=f"id,origin,destination,{header},release\nO1,A,C,10,5,0\n")
        assert "both mean 'containers'" in problem(tmp_path)


def test_a_unit_in_a_header_is_heeded(tmp_path):
    def services(header):
        return write(tmp_path, services=f"id,mode,from,to,depart,cost,{header}\ns,rail,A,B,0,1,90,2\n")

    assert quiet(services("Duration (min),CO2 (kg)")).services[0].hours == 1.5
    assert "not read in 't'" in problem(services("hours,CO2 (t)"))
    assert "not read in 'miles'" in problem(services("hours,distance_miles"))
    assert "is read as hours" in read(services("hours (net),km"))[1]


def test_a_row_of_totals_is_left_out_and_said(tmp_path):
    case, warnings = read(
        write(tmp_path, orders=ORDERS + "Total,,,17,,\n", terminals="id,lift_cost\nA,1\nB,2\nC,3\nSum,6")
    )
    assert (len(case.orders), len(case.terminals), warnings.count("totals")) == (2, 3, 2)
    assert quiet(write(tmp_path, terminals="id,lift_cost\nA,1\nB,2\nC,3\nTotal,2")).terminals[-1].id == "Total"


@pytest.mark.parametrize(
    ("orders", "said"),
    [
        (orders_with("late_penalty", "2,5"), "row 2: has 7 cells, but the header has 6"),
        (orders_with("holding_cost,late_penalty", "2,5,", "1,2"), "row 2: has 8 cells"),
        (orders_with("note", '"open', "x"), "row 2: a quotation mark"),
        (ORDERS.replace("O1", "O\x001"), "not text"),
        (ORDERS.replace("O1", "#N/A"), "spreadsheet error"),
        (f"{HEADER}\n-,-,-,TEU,h,h\n{FIRST}\n", "row 2: looks like a row of units"),
        (ORDERS.replace("5,0,48", "five,0,48"), "'five' is not a number"),
        (HEADER, "no rows"),
        ("", "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
)
def test_a_broken_file_is_named(tmp_path, orders, said):
    assert said in problem(write(tmp_path, orders=orders))


def test_rows_are_numbered_as_a_spreadsheet_shows_them(tmp_path):
    orders = f'Title\n\n{HEADER},note\n{FIRST},"two\nlines"\n\nO2,A,C,x,0,\n'
    assert problems(write(tmp_path, orders=orders)) == ["orders.csv, row 6, column containers: 'x' is not a number"]
