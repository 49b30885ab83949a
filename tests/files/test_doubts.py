"""Values that can be read, but may be in another currency, 100 or 1,000 times off, or a stand-in."""

import pandas as pd
import pytest

from freightloop.runner.loading import example_path
from tests.files.helpers import orders_with, problem, quiet, read, write

LANE = {"id": "r", "from": "A", "to": "B", "hours": 2.5}


def roads(folder, header, *cells, **tables):
    lines = [f"r{number},A,B,{line}" for number, line in enumerate(cells)]
    return write(folder, roads="\n".join([f"id,from,to,{header}", *lines]), **tables)


@pytest.mark.parametrize(
    ("header", "cells"),
    [("Cost (USD)", "4"), ("cost_usd", "4"), ("Cost \uff08USD\uff09", "4"), ("cost", "$4"), ("cost,Currency", "4,usd")],
)
def test_a_second_currency_is_refused_wherever_it_stands(tmp_path, header, cells):
    folder = roads(tmp_path, f"hours,{header}", f"1,{cells}")
    assert quiet(folder) and quiet(folder, {"currency": "$"})
    assert "EUR and USD" in problem(folder, {"currency": "EUR"})
    assert "EUR and USD" in problem(write(tmp_path, orders=orders_with("late_penalty (€)", "1")))


def test_currencies_that_do_not_clash(tmp_path):
    assert quiet(roads(tmp_path, "hours,cost", "1,$4"), {"currency": "CAD"})
    case, _ = read(write(tmp_path, orders=orders_with("late_penalty,Cargo value,Currency", "1,900,JPY")))
    assert "orders.Currency" in case.provenance.unread
    assert "THB and VND" in problem(roads(tmp_path, "hours,cost,ccy", "1,4,THB", "1,4,VND"))


def test_a_design_has_one_currency_too():
    modes = [{"id": mode, "cost_per_km (USD)": "1/2/3"} for mode in ("road", "rail")]
    assert "EUR and USD" in problem(example_path("design"), {"currency": "EUR"}, modes=modes)


@pytest.mark.parametrize("cell", ["€1.400", "1.400", "1.455", "1.400 EUR", "EUR 12.500"])
def test_a_price_that_may_be_thousands_is_quoted(tmp_path, cell):
    assert f"row 3, column cost: {cell!r} is read as" in read(roads(tmp_path, "hours,cost", "2.5,9.5", f"1,{cell}"))[1]
    assert repr(cell) in read(tmp_path, roads=[LANE | {"cost": cell}])[1]
    assert quiet(tmp_path, {"input.decimal": "."})


def test_other_numbers_that_may_be_thousands(tmp_path):
    assert "'1.200' is read as 1.2" in read(roads(tmp_path, "hours,cost,km", "1,1,950", "1,1,1.200"))[1]
    assert quiet(roads(tmp_path, "hours,cost,km", "1,1.400,950.5", "1,0.125,1.200"))
    assert "'€1.400' is read as" in read(roads(tmp_path, "hours,cost", "1,0.125", "1,€1.400"))[1]
    assert "write 1400 or 1.4" in read(tmp_path, {"road.cost_fixed": "1.400"})[1]
    assert "write 1400 or 1.4" in read(write(tmp_path, "[road]\ncost_fixed = 1.400\n"))[1]


def test_a_fraction_of_teu_is_not_taken_for_thousands(tmp_path):
    def orders(header, cell):
        return write(tmp_path, orders=f"id;from;to;{header};release\nO1;A;B;{cell};0\n")

    assert "'1,200' may be 1.2 or 1200" in problem(orders("TEU", "1,200"))
    assert "'2,250' may be 2.25 or 2250" in problem(orders("qty", "2,250"))
    assert quiet(tmp_path, {"input.decimal": "."}).orders[0].containers == 2250
    assert "'1.234' is read as 1234" in read(orders("containers", "1.234"))[1]


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("intermodal", "recourse.surcharge"),
        ("intermodal", "reliability.max_extra_cost"),
        ("bunker", "risk.margin"),
        ("routing", "uncertainty.travel_cv"),
    ],
)
def test_a_percentage_where_a_share_belongs(kind, name):
    assert f"{name} = 5 means 500%; for 5% write 0.05" in read(example_path(kind), {name: 5})[1]
    assert quiet(example_path(kind), {name: "500%"})


def test_a_share_with_a_bound_says_what_to_write(tmp_path):
    assert "for 5% write 0.05" in problem(write(tmp_path), {"reliability.max_miss": 5})


@pytest.mark.parametrize(("cells", "column"), [("99999,5", "hours"), ("5,1e9", "cost"), ("5,999999.99", "cost")])
def test_a_stand_in_for_no_link(tmp_path, cells, column):
    warnings = read(roads(tmp_path, "hours,cost", "3,400", cells))[1]
    assert f"row 3, column {column}" in warnings and '"no link"' in warnings


def test_a_large_price_among_large_ones_is_no_stand_in(tmp_path):
    assert quiet(roads(tmp_path, "hours,cost", "3,8000", "3,9999", "3,123456"))


@pytest.mark.parametrize(("kind", "column"), [("design", "km"), ("alliance", "km"), ("regulation", "cost")])
def test_stand_ins_in_other_kinds(kind, column):
    links = pd.read_csv(example_path(kind) / "links.csv", dtype=str)
    links.loc[0, column] = "999999"
    assert '999999 looks like a stand-in for "no link"' in read(example_path(kind), links=links)[1]
