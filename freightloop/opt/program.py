"""A small builder for MILPs that are made thousands of times, where Pyomo would dominate the time."""

import math
from collections.abc import Iterable

from scipy import sparse

from freightloop.opt.solver import Highs


class Program:
    """Variables are numbered as they are added; a row is a list of (variable, coefficient)."""

    def __init__(self) -> None:
        self.cost: list[float] = []
        self.offset = 0.0
        self._lower: list[float] = []
        self._upper: list[float] = []
        self._integer: list[int] = []
        self._row_lower: list[float] = []
        self._row_upper: list[float] = []
        # The matrix, in compressed sparse row form.
        self._starts = [0]
        self._variables: list[int] = []
        self._coefficients: list[float] = []

    def variable(self, cost: float = 0, lower: float = 0, upper: float = math.inf, integer: bool = False) -> int:
        """Add a variable, and return its number."""
        if integer:
            self._integer.append(len(self.cost))
        self.cost.append(cost)
        self._lower.append(lower)
        self._upper.append(upper)
        return len(self.cost) - 1

    def binary(self, cost: float = 0) -> int:
        """Add a 0/1 variable, and return its number."""
        return self.variable(cost, 0, 1, integer=True)

    def row(self, terms: Iterable[tuple[int, float]], lower: float = -math.inf, upper: float = math.inf) -> int:
        """Add `lower <= sum of coefficient * variable <= upper`, and return the row's number."""
        for variable, coefficient in terms:
            self._variables.append(variable)
            self._coefficients.append(coefficient)
        self._starts.append(len(self._variables))
        self._row_lower.append(lower)
        self._row_upper.append(upper)
        return len(self._starts) - 2

    def load(self, relaxed: bool = False, **options: bool | int | float | str) -> Highs:
        """Hand the program to HiGHS with these options. With `relaxed`, it is the LP relaxation."""
        highs = Highs(**options)
        highs.add_columns(self.cost, self._lower, self._upper)
        highs.set_offset(self.offset)
        shape = len(self._starts) - 1, len(self.cost)
        matrix = sparse.csr_array((self._coefficients, self._variables, self._starts), shape=shape, dtype=float)
        highs.add_rows(self._row_lower, self._row_upper, matrix)
        highs.set_integer([] if relaxed else self._integer)
        return highs
