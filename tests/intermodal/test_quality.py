"""Generated cases that are too large for the proof: the plan must come close to its lower bound.

Without the annealing, each of them misses its limit. That the bounds are valid is tested against brute force.
"""

import dataclasses

import pytest

import freightloop
from freightloop.scenarios.intermodal.synthetic import synthetic_case

FEW_REPLAYS = {"simulation.runs": 20}


def mid_size_case(seed, windows=0.0):
    return synthetic_case(terminals=12, services=300, orders=200, windows=windows, seed=seed)


def with_contracts(case):
    """Each vehicle is a contract: half of what it costs when full is fixed. Every third order may be declined."""
    services = (
        dataclasses.replace(row, cost=row.cost / 2, fixed_cost=row.cost / 2 * row.capacity) for row in case.services
    )
    orders = (dataclasses.replace(row, revenue=None if number % 3 else 700.0) for number, row in enumerate(case.orders))
    selection = case.settings.selection.model_copy(update={"decline": True})
    settings = case.settings.model_copy(update={"selection": selection})
    return dataclasses.replace(case, services=tuple(services), orders=tuple(orders), settings=settings)


@pytest.mark.parametrize(("seed", "windows", "gap"), [(1, 0.0, 0.013), (2, 0.3, 0.01)])
def test_the_plan_is_close_to_its_bound(seed, windows, gap):
    result = freightloop.plan(mid_size_case(seed, windows), "deterministic", settings=FEW_REPLAYS)
    assert sum(bool(load.slot_value) for load in result.loads) >= 10  # capacity binds
    assert result.bound <= result.objective <= (1 + gap) * result.bound


def test_the_plan_is_close_to_its_bound_where_it_chooses_contracts_and_cargo():
    result = freightloop.plan(with_contracts(mid_size_case(seed=2)), "deterministic", settings=FEW_REPLAYS)
    assert 10 <= len(result.bought) <= len(result.contracts) - 10
    assert result.declined
    assert result.bound <= result.objective <= 1.017 * result.bound


def test_expected_is_close_to_its_bound_and_beats_the_deterministic_plan_under_delays():
    case = mid_size_case(seed=1)
    replays = {"simulation.runs": 300}
    result = freightloop.plan(case, "expected", settings=replays)
    assert all(score.reliable for score in result.scores)
    assert result.bound <= result.expected_objective <= 1.043 * result.bound
    assert result.expected_cost < freightloop.plan(case, "deterministic", settings=replays).expected_cost
