import numpy as np
import pytest

import freightloop
from freightloop.model.alliance.ahp import consistency_ratio, extent_weights
from freightloop.model.alliance.rounds import FuzzyGoal, next_levels, out_of_range
from freightloop.model.alliance.settings import LOWER, UPPER
from freightloop.runner.loading import example_path

WEIGHTS = (0.4504, 0.2090, 0.1416, 0.1990)
# Chapter 10, per iteration: the lower parties' minimum levels, and all six satisfactions.
ITERATIONS = [
    ((0.3378, 0.1567, 0.1062, 0.1492), (0.81, 0.95, 0.53, 0.18, 0.11, 0.25)),
    ((0.3378, 0.1958, 0.1327, 0.1865), (0.81, 0.94, 0.53, 0.20, 0.13, 0.26)),
    ((0.3378, 0.2447, 0.1658, 0.2331), (0.83, 0.89, 0.53, 0.27, 0.17, 0.28)),
    ((0.3378, 0.3058, 0.2072, 0.2913), (0.85, 0.84, 0.54, 0.31, 0.21, 0.30)),
    ((0.3378, 0.3822, 0.2590, 0.3641), (0.89, 0.79, 0.46, 0.38, 0.26, 0.36)),
    ((0.3378, 0.3822, 0.3237, 0.3641), (0.83, 0.79, 0.55, 0.38, 0.32, 0.37)),
]


def named(satisfactions):
    return dict(zip((*UPPER, *LOWER), satisfactions, strict=True))


def test_the_books_weights_come_with_a_warning():
    with pytest.warns(UserWarning, match="inconsistent"):
        case = freightloop.load(example_path("alliance"))
    assert case.party_weights == pytest.approx(dict(zip(LOWER, WEIGHTS, strict=True)), abs=5e-5)


def test_the_books_sequence_of_minimum_levels():
    levels = {party: 0.75 * weight for party, weight in zip(LOWER, WEIGHTS, strict=True)}
    for number, (printed, satisfactions) in enumerate(ITERATIONS, start=1):
        assert list(levels.values()) == pytest.approx(printed, abs=5e-4)  # the book cuts off digits every round
        assert (out_of_range(named(satisfactions), (0.4, 0.8)) == ([], [])) == (number == 6)
        levels = next_levels(levels, named(satisfactions), (0.4, 0.8))


@pytest.mark.parametrize("upper", [0.8, 1, 1.2])
def test_levels_move_towards_the_range_whatever_its_upper_end(upper):
    levels = next_levels(dict.fromkeys(LOWER, 0.4), named((0.5, 0.9, 0.1, 0.9, 0.3, 0.3)), (0.4, upper))
    assert list(levels.values()) == pytest.approx([0.5, 0.32, 0.4, 0.4])


def test_satisfaction_is_linear_between_worst_and_best():
    assert [FuzzyGoal("cost", 10, 30).satisfaction(value) for value in (5, 15, 35)] == [1, 0.75, 0]
    assert FuzzyGoal("profit", 30, 10).satisfaction(15) == 0.25


def test_consistent_judgments_have_ratio_zero_and_ordered_weights():
    worth = np.array([1.3, 1.2, 1.1, 1.0])
    matrix = (worth[:, None] / worth)[:, :, None] * [0.5, 1, 2]
    weights = extent_weights([matrix])
    assert consistency_ratio(matrix) == pytest.approx(0, abs=1e-9)
    assert weights == sorted(set(weights), reverse=True)
