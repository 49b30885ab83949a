"""The batched simplex method against HiGHS, and against the conditions of optimality."""

import numpy as np
import pytest
from scipy.optimize import linprog

from freightloop.opt.bunker import simplex
from freightloop.opt.bunker.simplex import solve_all

COUNT = 25


def random_lps(seed, rows, columns, degenerate):
    """Packing LPs with a slack per row, which gives the first basis. Small integers make ties and zero pivots."""
    random = np.random.default_rng(seed)
    if degenerate:
        body = random.integers(-1, 3, (rows, columns)).astype(float)
        sides = random.integers(0, 3, (COUNT, rows)).astype(float)
        costs = random.integers(-3, 2, (COUNT, columns)).astype(float)
    else:
        body = random.uniform(-1, 3, (rows, columns))
        sides = random.uniform(1, 50, (COUNT, rows))
        costs = random.uniform(-500, 200, (COUNT, columns))
    body[0] = 1  # bounds every LP
    costs[random.random(costs.shape) < 0.2] = np.inf
    matrix = np.hstack([body, np.eye(rows)])
    costs = np.hstack([costs, np.zeros((COUNT, rows))])
    basis = np.tile(columns + np.arange(rows), (COUNT, 1))
    return matrix, sides, costs, basis


def optimum(matrix, side, cost):
    allowed = np.isfinite(cost)
    return linprog(cost[allowed], A_eq=matrix[:, allowed], b_eq=side).fun


@pytest.mark.parametrize("degenerate", [False, True])
@pytest.mark.parametrize(("rows", "columns"), [(1, 4), (3, 8), (9, 40)])
def test_values_and_duals_are_optimal(rows, columns, degenerate):
    matrix, sides, costs, basis = random_lps(rows, rows, columns, degenerate)
    values, duals = solve_all(matrix, sides, costs, basis)
    optima = [optimum(matrix, side, cost) for side, cost in zip(sides, costs, strict=True)]
    allowed = np.isfinite(costs)

    assert (values >= 0).all() and not values[~allowed].any()
    assert values @ matrix.T == pytest.approx(sides, abs=1e-8)
    assert (np.where(allowed, costs, 0) * values).sum(axis=1) == pytest.approx(optima, abs=1e-7)
    assert (costs - duals @ matrix > -1e-7).all()
    assert (duals * sides).sum(axis=1) == pytest.approx(optima, abs=1e-7)


def test_an_lp_does_not_depend_on_the_others_or_change_its_input():
    matrix, sides, costs, basis = random_lps(0, 4, 12, degenerate=False)
    first_basis = basis.copy()
    values, duals = solve_all(matrix, sides, costs, basis)
    assert (basis == first_basis).all()
    for lp in range(COUNT):
        own_values, own_duals = solve_all(matrix, sides[[lp]], costs[[lp]], basis[[lp]])
        assert own_values[0] == pytest.approx(values[lp])
        assert own_duals[0] == pytest.approx(duals[lp])


def test_the_solution_is_feasible_when_the_pivots_run_out(monkeypatch):
    matrix, sides, costs, basis = random_lps(1, 3, 60, degenerate=False)
    optimal, _ = solve_all(matrix, sides, costs, basis)
    monkeypatch.setattr(simplex, "_PIVOTS_PER_ROW", 1)
    values, _ = solve_all(matrix, sides, costs, basis)
    assert not np.allclose(values, optimal)
    assert (values >= 0).all()
    assert values @ matrix.T == pytest.approx(sides)
