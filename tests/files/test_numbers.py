from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from freightloop.files.numbers import AmbiguousError, NumberStyle, marks_shown
from tests.files.helpers import orders_with, problem, problems, quiet, write

NOTATIONS = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\xa0"), (",", "\u202f")]
amounts = st.builds(lambda n, places: Decimal(n).scaleb(-places), st.integers(-(10**9), 10**9), st.integers(0, 4))


def spelt(amount, decimal, thousands):
    return f"{amount:,f}".translate({ord(","): thousands, ord("."): decimal})


@given(amounts, st.sampled_from(NOTATIONS))
def test_a_stated_mark_reads_every_notation(amount, notation):
    assert NumberStyle(notation[0], points_expected=False).read(spelt(amount, *notation)) == float(amount)


@given(st.lists(amounts | st.integers(1000, 999_999).map(Decimal), min_size=1, max_size=4), st.sampled_from(NOTATIONS))
def test_without_a_setting_a_number_is_right_or_refused(column, notation):
    texts = [spelt(amount, *notation) for amount in column]
    style = NumberStyle(None, marks_shown(texts), points_expected=False)
    for text, amount in zip(texts, column, strict=True):
        try:
            assert style.read(text) == float(amount)
        except AmbiguousError:
            assert not style.shown


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_what_python_writes_reads_back(number):
    assert NumberStyle().read(repr(number)) == number


@given(st.text("0123456789.,' -+eE%_x", max_size=10))
def test_any_text_is_a_number_or_a_value_error(text):
    try:
        assert isinstance(NumberStyle().read(text), float)
    except ValueError as error:
        assert repr(text) in str(error)


@pytest.mark.parametrize("text", ["1,2,3", "1.2.3", "12,34.5", "1_000", "1 2", "10\xb2", "0x10", "1,234,56", "--1"])
def test_malformed_numbers_are_refused(text):
    with pytest.raises(ValueError, match="not a number"):
        NumberStyle().read(text)


@pytest.mark.parametrize(
    ("separator", "cells", "expected"),
    [
        (",", ["6.483"], [6.483]),
        (",", ['"1,234"', "2.5"], [1234, 2.5]),
        (",", ['"12,5"'], [12.5]),
        (";", ["1.234", "2,5"], [1234, 2.5]),
        (";", ["1.234", "2.5"], [1.234, 2.5]),
        (";", ["1,234", "0,125"], [1.234, 0.125]),
        (";", ["1.234,50 €", "€ 3"], [1234.5, 3]),
        ("\t", ["1,234.5", "\uff11\uff12", "1e3"], [1234.5, 12, 1000]),
    ],
)
def test_a_table_shows_its_decimal_mark(tmp_path, separator, cells, expected):
    case = quiet(write(tmp_path, orders=orders_with("late_penalty", *cells, separator=separator)))
    assert [order.late_penalty for order in case.orders] == expected


@pytest.mark.parametrize(
    ("separator", "cells"),
    [
        (";", ["1.234", "5.678"]),
        (";", ["1,234"]),
        (",", ['"1,234"']),
        (",", ["1.234", '"2,5"']),
        (";", ["1.234", "2,5", "2.5"]),
    ],
)
def test_an_open_decimal_mark_is_asked_for_once(tmp_path, separator, cells):
    message = problem(write(tmp_path, orders=orders_with("late_penalty", *cells, separator=separator)))
    assert "row 2, column late_penalty" in message and "1.234 or 1234" in message and "input.decimal" in message


def test_the_setting_settles_it_and_leaves_comma_separated_files_alone(tmp_path):
    write(
        tmp_path,
        terminals="id,lift_cost\nA,6.483\nB,\nC,\n",
        orders=orders_with("late_penalty", "1.234", separator=";"),
    )
    case = quiet(tmp_path, {"input.decimal": ","})
    assert (case.orders[0].late_penalty, case.terminals[0].lift_cost) == (1234, 6.483)
    assert quiet(tmp_path, {"input.decimal": "."}).orders[0].late_penalty == 1.234


def test_a_setting_that_the_file_contradicts_settles_nothing(tmp_path):
    write(tmp_path, orders=orders_with("late_penalty", "1.234", "2.5", separator=";"))
    assert "contradict input.decimal" in problem(tmp_path, {"input.decimal": ","})


def test_a_column_rules_out_a_reading(tmp_path):
    terminals = "id;lat;lon\nA;51.955;4.055\nB;;\nC;;\n"
    case = quiet(write(tmp_path, terminals=terminals, orders='id,from,to,TEU,release\nO1,A,C,"1,200",0\n'))
    assert (case.terminals[0].lon, case.orders[0].containers) == (4.055, 1200)


@pytest.mark.parametrize(
    ("cell", "said"),
    [
        ("NaN", "not a finite number"),
        ("inf", "not a finite number"),
        ("1e999", "not a finite number"),
        ("-3", "at least 0"),
        ("2e9", "at most 1,000,000,000"),
        ("n/a", "leave the cell empty"),
        ("#DIV/0!", "spreadsheet error"),
        ("about 3", "not a number"),
        ("3 kg", "without a unit"),
        ("3%", "without a unit"),
    ],
)
def test_what_is_no_amount_is_named(tmp_path, cell, said):
    assert said in problem(write(tmp_path, orders=orders_with("late_penalty", cell)))


def test_currencies_are_not_mixed(tmp_path):
    assert "EUR and USD" in problem(write(tmp_path, orders=orders_with("late_penalty", "€3", "$4")))
    assert "EUR and USD" in problem(write(tmp_path, 'currency = "EUR"', orders=orders_with("late_penalty", "$4")))


def test_percentages(tmp_path):
    def roads(header, *cells):
        lines = [f"r{n};A;B;1;1;2;{cell}" for n, cell in enumerate(cells)]
        return write(tmp_path, roads="\n".join([f"id;from;to;hours;cost;congested_hours;{header}", *lines]))

    assert [r.congested_prob for r in quiet(roads("congested_prob", "13,1%", "5 %", "0,2")).roads] == [0.131, 0.05, 0.2]
    assert [r.congested_prob for r in quiet(roads("Congested prob (%)", "20", "0,5")).roads] == [0.2, 0.005]
    assert "20% or 0.2%" in problem(roads("congested_prob %", "0,2"))
    assert ["% sign" in line for line in problems(roads("congested_prob", "20", "120%"))] == [True, False]
