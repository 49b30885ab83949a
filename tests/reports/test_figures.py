from datetime import datetime

import pytest

from freightloop.model.design.settings import DesignSettings
from freightloop.model.inventory.settings import InventorySettings
from freightloop.model.result import Result, relative_gap
from freightloop.model.routing.settings import RoutingSettings
from freightloop.model.settings import Settings
from freightloop.report.blocks import Grid
from freightloop.report.figures import moment, percent, proof, ranged
from freightloop.report.measures import Measure


@pytest.mark.parametrize(
    ("share", "shown"),
    [
        (0, "0.0%"),
        (1e-12, "0.0%"),
        (2e-5, "0.002%"),
        (0.0003, "0.03%"),
        (0.256, "25.6%"),
        (0.9997, "99.97%"),
        (1, "100.0%"),
    ],
)
def test_a_small_chance_is_not_shown_as_none(share, shown):
    assert percent(share) == shown


def test_an_interval_is_shown_where_it_says_more_than_the_value():
    assert [ranged(5, 4, 6), ranged(5, None, None), ranged(5, 4.999, 5.001)] == ["5 (4 to 6)", "5", "5"]


def test_a_shortened_table_says_how_much_is_left_out():
    grid = Grid("Routes", ["Stop"], [["a"], ["b"], ["c"]])
    assert (grid.first(2).title, grid.first(2).rows, grid.first(3)) == ("Routes (2 of 3)", [["a"], ["b"]], grid)


@pytest.mark.parametrize(
    ("hours", "shown"),
    [(0, "day 1 00:00"), (5.5, "day 1 05:30"), (8.1, "day 1 08:06"), (23.9999999, "day 2 00:00"), (78, "day 4 06:00")],
)
def test_hours_read_as_on_a_clock_with_and_without_a_start(hours, shown):
    assert moment(hours, Settings()) == shown
    assert moment(hours, Settings(start=datetime(2027, 1, 4))).endswith(shown[-6:])


def test_a_time_that_is_not_in_hours_is_not_shown_as_a_clock():
    assert moment(2, InventorySettings(start=datetime(2027, 1, 4))) == moment(2, DesignSettings()) == "period 2"
    assert moment(170.5, RoutingSettings()) == "170.50"
    assert moment(170.5, RoutingSettings(start=datetime(2027, 1, 4), units={"time": "min"})) == "170.50"
    assert moment(5.5, RoutingSettings(units={"time": "h"})) == "day 1 05:30"


@pytest.mark.parametrize(
    ("bound", "detail"),
    [
        (1000, "within 5.00% of the bound 1,000 EUR"),
        (500, "not proven optimal"),
        (0, "not proven optimal"),
        (None, "not proven optimal"),
    ],
)
def test_only_a_near_bound_is_quoted(bound, detail):
    result = Result(case=None, status="feasible", objective=1050, bound=bound, gap=relative_gap(1050, bound))
    assert proof(result, "EUR").detail == detail


@pytest.mark.parametrize(
    ("name", "heading"),
    [
        ("replay_cvar", "Replay CVaR (EUR)"),
        ("on_time", "On time (%)"),
        ("served", "Served (%)"),
        ("hedge_low_cost", "Hedge low cost (t)"),
        ("spread_hours", "Delay passed on (h)"),
    ],
)
def test_a_measure_has_its_unit(name, heading):
    assert Measure.named(name, "EUR").heading == heading
