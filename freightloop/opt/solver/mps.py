"""A MILP in free MPS format, with every digit of its numbers."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from freightloop.opt.solver.milp import Milp

_INTEGRALITY_TOLERANCE = 1e-9  # a bound this near to a whole number is that number


def column_name(column: int) -> str:
    """The name of a variable in the file."""
    return f"x{column}"


def mps_lines(milp: Milp) -> Iterator[str]:
    """The lines of the file.

    Readers disagree on the sign of an objective's constant, so it is the cost of a last column, fixed at 1.
    """
    constant = column_name(milp.cost.size)
    sides = list(zip(milp.row_lower.tolist(), milp.row_upper.tolist(), strict=True))
    yield "NAME model FREE"
    yield "ROWS"
    yield " N cost"
    for row, (lower, upper) in enumerate(sides):
        yield f" {_sense(lower, upper)} r{row}"
    yield "COLUMNS"
    yield from _columns(milp)
    yield f" {constant} cost {milp.offset!r}"
    yield "RHS"
    for row, (lower, upper) in enumerate(sides):
        finite_side = upper if math.isinf(lower) else lower
        yield f" side r{row} {finite_side!r}"
    yield "BOUNDS"
    yield from _bounds(milp)
    yield f" FX bound {constant} 1"
    yield "ENDATA"


def has_empty_range(milp: Milp) -> bool:
    """Whether some variable has no value within its bounds. Readers refuse such a file."""
    return any(lower > upper for lower, upper in _ranges(milp))


def _sense(lower: float, upper: float) -> str:
    if lower == upper:
        return "E"
    return "L" if math.isinf(lower) else "G"


def _columns(milp: Milp) -> Iterator[str]:
    matrix = sparse.csc_array(milp.matrix, dtype=float)
    matrix.sum_duplicates()
    starts = matrix.indptr.tolist()
    entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    for column, cost in enumerate(milp.cost.tolist()):
        name = column_name(column)
        if milp.integer[column]:
            yield " marker 'MARKER' 'INTORG'"
        yield f" {name} cost {cost!r}"
        for row, coefficient in entries[starts[column] : starts[column + 1]]:
            yield f" {name} r{row} {coefficient!r}"
        if milp.integer[column]:
            yield " marker 'MARKER' 'INTEND'"


def _bounds(milp: Milp) -> Iterator[str]:
    """The BOUNDS section. Both bounds are always written, since readers disagree on the defaults."""
    for column, (lower, upper) in enumerate(_ranges(milp)):
        name = column_name(column)
        if math.isinf(lower) and math.isinf(upper):
            yield f" FR bound {name}"
            continue
        if math.isinf(lower):
            yield f" MI bound {name}"
        else:
            yield f" LO bound {name} {lower!r}"
        if math.isinf(upper):
            yield f" PL bound {name}"
        else:
            yield f" UP bound {name} {upper!r}"


def _ranges(milp: Milp) -> Iterator[tuple[float, float]]:
    """The bounds of each variable. Those of an integer one are rounded inward, as GLPK requires."""
    whole_lower = np.ceil(milp.lower - _INTEGRALITY_TOLERANCE) + 0.0  # adding 0 turns -0 into 0
    whole_upper = np.floor(milp.upper + _INTEGRALITY_TOLERANCE)
    lower = np.where(milp.integer, whole_lower, milp.lower)
    upper = np.where(milp.integer, whole_upper, milp.upper)
    return zip(lower.tolist(), upper.tolist(), strict=True)
