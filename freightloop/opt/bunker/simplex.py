"""The revised primal simplex method, on thousands of tiny LPs at once.

The voyage LPs share one matrix of a few rows and need a few pivots each. Handing them to a solver
one by one costs a hundred times more than pivoting all of them in step.
"""

import numpy as np

from freightloop.model.arrays import Floats, Ints

_PIVOTS_PER_ROW = 50  # ends a cycle; the solution is feasible at every pivot
_OPTIMALITY_TOLERANCE = 1e-10  # relative to the costs of the first basis
_PIVOT_TOLERANCE = 1e-9


def solve_all(matrix: Floats, sides: Floats, costs: Floats, basis: Ints) -> tuple[Floats, Floats]:
    """For each i, minimize `costs[i] @ x` subject to `matrix @ x = sides[i]` and `x >= 0`. Each LP must be bounded.

    Args:
        matrix: By [row, column].
        sides: The right-hand sides, by [LP, row].
        costs: By [LP, column]. An infinite cost fixes the column at 0.
        basis: By [LP, row], the columns of a feasible basis to start from.

    Returns:
        The primal values by [LP, column], and the duals by [LP, row].
    """
    basis = basis.copy()
    inverse = np.linalg.inv(matrix.T[basis].transpose(0, 2, 1))
    basic_values = np.empty_like(sides)
    duals = np.empty_like(sides)
    cost_scale = 1 + np.take_along_axis(costs, basis, axis=1).max(axis=1)
    tolerance = _OPTIMALITY_TOLERANCE * cost_scale
    active = np.arange(len(sides))  # the LPs that are not yet optimal; `inverse` holds only these
    for pivots_left in range(_PIVOTS_PER_ROW * len(matrix), -1, -1):
        basic_values[active] = np.maximum(np.einsum("nij,nj->ni", inverse, sides[active]), 0)
        basic_costs = costs[active[:, None], basis[active]]
        duals[active] = np.einsum("ni,nij->nj", basic_costs, inverse)
        reduced_costs = costs[active] - duals[active] @ matrix
        entering = reduced_costs.argmin(axis=1)  # Dantzig's rule
        improves = reduced_costs[np.arange(active.size), entering] < -tolerance[active]
        if not (pivots_left and improves.any()):
            break
        active = active[improves]
        entering = entering[improves]
        inverse = inverse[improves]
        leaving = _pivot(inverse, basic_values[active], matrix.T[entering])
        basis[active, leaving] = entering
    values = np.zeros(costs.shape)
    np.put_along_axis(values, basis, basic_values, axis=1)
    return values, duals


def _pivot(inverse: Floats, basic_values: Floats, columns: Floats) -> Ints:
    """Bring a column into each basis, updating its inverse in place. Returns the row that the ratio test chooses."""
    direction = np.einsum("nij,nj->ni", inverse, columns)
    ratios = np.full_like(basic_values, np.inf)
    np.divide(basic_values, direction, out=ratios, where=direction > _PIVOT_TOLERANCE)
    leaving = ratios.argmin(axis=1)
    each = np.arange(len(basic_values))
    pivot_row = inverse[each, leaving] / direction[each, leaving, None]
    inverse -= direction[:, :, None] * pivot_row[:, None, :]
    inverse[each, leaving] = pivot_row
    return np.asarray(leaving)
