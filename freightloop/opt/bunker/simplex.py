"""The simplex method on thousands of tiny LPs at once.

The voyage LPs share one matrix of a few rows and need a few pivots each. Handing them to a solver
one by one costs a hundred times more than pivoting all of them in step.
"""

import numpy as np

from freightloop.model.arrays import Floats, Ints

_PIVOTS_PER_ROW = 50  # ends a cycle; the solution is feasible at every pivot
_TOLERANCE = 1e-10


def solve_all(matrix: Floats, sides: Floats, costs: Floats, basis: Ints) -> tuple[Floats, Floats]:
    """Values and duals that minimize `costs[i] @ x` with `matrix @ x = sides[i]` and `x >= 0`, for each i.

    Each LP must be bounded and start from a feasible basis. An infinite cost bars a column.
    """
    basis = basis.copy()
    inverse = np.linalg.inv(matrix.T[basis].transpose(0, 2, 1))
    basic, duals = np.empty_like(sides), np.empty_like(sides)
    noise = _TOLERANCE * (1 + np.take_along_axis(costs, basis, axis=1).max(axis=1))
    active = np.arange(len(sides))
    for pivots_left in range(_PIVOTS_PER_ROW * len(matrix), -1, -1):
        basic[active] = np.maximum(np.einsum("nij,nj->ni", inverse, sides[active]), 0)
        duals[active] = np.einsum("ni,nij->nj", costs[active[:, None], basis[active]], inverse)
        reduced = costs[active] - duals[active] @ matrix
        entering = reduced.argmin(axis=1)
        improves = reduced[np.arange(active.size), entering] < -noise[active]
        if not (pivots_left and improves.any()):
            break
        active, entering, inverse = active[improves], entering[improves], inverse[improves]
        leaving = _pivot(inverse, basic[active], matrix.T[entering])
        basis[active, leaving] = entering
    values = np.zeros(costs.shape)
    np.put_along_axis(values, basis, basic, axis=1)
    return values, duals


def _pivot(inverse: Floats, basic: Floats, columns: Floats) -> Ints:
    """Bring a column into each basis, updating its inverse in place. Returns the row that it takes."""
    direction = np.einsum("nij,nj->ni", inverse, columns)
    ratios = np.divide(basic, direction, out=np.full_like(basic, np.inf), where=direction > 1e-9)
    each, leaving = np.arange(len(basic)), ratios.argmin(axis=1)
    row = inverse[each, leaving] / direction[each, leaving, None]
    inverse -= direction[:, :, None] * row[:, None, :]
    inverse[each, leaving] = row
    return np.asarray(leaving)
