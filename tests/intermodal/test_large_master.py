"""The method of multipliers against the simplex method, on the same cases."""

import pytest

import freightloop
from freightloop.opt.intermodal import column_generation
from freightloop.scenarios.intermodal.synthetic import synthetic_case


@pytest.mark.parametrize("seed", [1, 2])
def test_its_bound_is_valid_and_close_and_its_plan_as_good(seed, monkeypatch):
    case = synthetic_case(terminals=10, services=150, orders=120, windows=0, seed=seed)
    few_replays = {"simulation.runs": 20}
    by_simplex = freightloop.plan(case, "deterministic", settings=few_replays)
    monkeypatch.setattr(column_generation, "_MOST_ROWS_FOR_SIMPLEX", 0)
    by_multipliers = freightloop.plan(case, "deterministic", settings=few_replays)
    assert any(load.slot_value for load in by_simplex.loads)  # capacity binds
    assert 0.995 * by_simplex.bound <= by_multipliers.bound <= by_simplex.bound + 1e-6
    assert by_multipliers.objective == pytest.approx(by_simplex.objective, rel=0.005)


def test_routes_that_the_loop_cuts_leave_it(monkeypatch):
    monkeypatch.setattr(column_generation, "_MOST_ROWS_FOR_SIMPLEX", 0)
    case = synthetic_case(terminals=10, services=150, orders=120, windows=0, seed=1)
    result = freightloop.plan(case, "loop", settings={"simulation.runs": 50, "reliability.rule": "miss"})
    assert result.cuts and all(score.reliable for score in result.scores)
