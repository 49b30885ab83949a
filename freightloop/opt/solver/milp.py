"""What every solver is given, and what it gives back."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from freightloop.model.arrays import Floats
from freightloop.model.errors import SolverError

# HiGHS takes a coefficient of this size for infinite, drops the matrix and reports "optimal".
TOO_LARGE = 1e15
PROOF_GAP = 1e-9
_ABSOLUTE_PROOF_GAP = 2e-6
_FEASIBILITY_TOLERANCE = 1e-6
_ROUNDING_ERROR = 1e-9  # allowed on top, as a share of the size of a row's terms

SolverStatus = Literal["optimal", "feasible", "infeasible", "unbounded", "unknown"]


@dataclass(frozen=True)
class Solution:
    """A solver's answer. `optimal` means that the bound meets the objective; stopping at a wider gap is `feasible`."""

    status: SolverStatus
    objective: float | None = None
    bound: float | None = None
    values: Floats = field(default_factory=lambda: np.empty(0))
    duals: Floats = field(default_factory=lambda: np.empty(0))  # per row, for a solved LP

    @property
    def found(self) -> bool:
        """Whether there is a feasible point."""
        return self.objective is not None


@dataclass(frozen=True)
class Milp:
    """Minimize `cost @ x + offset`. Each row of the sparse `matrix` is an equation or has one finite side."""

    cost: Floats
    offset: float
    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]
    matrix: Any
    row_lower: Floats
    row_upper: Floats

    def objective(self, values: Floats) -> float:
        """The objective value of a point, with the constant term."""
        return float(self.cost @ values + self.offset)

    def allows(self, values: Floats) -> bool:
        """Whether a point satisfies the bounds and the rows. Integrality is not checked."""
        term_sizes = abs(self.matrix) @ abs(values)
        rows_hold = _between(self.matrix @ values, self.row_lower, self.row_upper, term_sizes)
        return rows_hold and _between(values, self.lower, self.upper, abs(values))


@dataclass(frozen=True)
class SearchOptions:
    """Where a solver other than HiGHS begins, and when it may end before a proof."""

    gap: float
    nodes: int | None
    solutions: int | None
    start: Floats | None  # NaN where a value is not known


@dataclass(frozen=True)
class Claim:
    """What a solver other than HiGHS says. None of it has been checked."""

    status: Literal["optimal", "infeasible", "unbounded", "stopped"]
    points: tuple[Floats, ...] = ()  # the best first
    bound: float | None = None


def solution_of(objective: float, bound: float | None, values: Floats) -> Solution:
    """A feasible point, which is optimal if the bound meets it."""
    tolerance = _ABSOLUTE_PROOF_GAP + 10 * PROOF_GAP * abs(objective)
    if bound is not None and abs(objective - bound) <= tolerance:
        return Solution("optimal", objective=objective, bound=objective, values=values)
    return Solution("feasible", objective=objective, bound=bound, values=values)


def finite(numbers: ArrayLike, what: str) -> Floats:
    """The numbers as an array. Raises `SolverError`, naming them as `what`, if a solver would misread one."""
    values = np.atleast_1d(np.asarray(numbers, dtype=float))
    if not (np.abs(values) < TOO_LARGE).all():
        raise SolverError(f"the model has a {what} that is not a number or is {TOO_LARGE:g} or more; use larger units")
    return values


def _between(values: Floats, lower: Floats, upper: Floats, size: Floats) -> bool:
    slack = _FEASIBILITY_TOLERANCE + _ROUNDING_ERROR * size
    is_within = (values >= lower - slack) & (values <= upper + slack)
    return bool(is_within.all())
