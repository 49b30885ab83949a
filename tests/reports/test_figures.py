import pytest

from freightloop.report.blocks import Grid
from freightloop.report.figures import percent, ranged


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
