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
        self._bounds: tuple[list[float], list[float]] = [], []
        self._integer: list[int] = []
        self._sides: tuple[list[float], list[float]] = [], []
        self._starts = [0]
        self._variables: list[int] = []
        self._coefficients: list[float] = []

    def variable(self, cost: float = 0, lower: float = 0, upper: float = math.inf, integer: bool = False) -> int:
        if integer:
            self._integer.append(len(self.cost))
        self.cost.append(cost)
        self._bounds[0].append(lower)
        self._bounds[1].append(upper)
        return len(self.cost) - 1

    def binary(self, cost: float = 0) -> int:
        return self.variable(cost, 0, 1, integer=True)

    def row(self, terms: Iterable[tuple[int, float]], lower: float = -math.inf, upper: float = math.inf) -> int:
        for variable, coefficient in terms:
            self._variables.append(variable)
            self._coefficients.append(coefficient)
        self._starts.append(len(self._variables))
        self._sides[0].append(lower)
        self._sides[1].append(upper)
        return len(self._starts) - 2

    def load(self, relaxed: bool = False, **options: bool | int | float | str) -> Highs:
        """The program in a solver; `relaxed` drops integrality."""
        highs = Highs(**options)
        highs.add_columns(self.cost, *self._bounds)
        highs.set_offset(self.offset)
        shape = len(self._starts) - 1, len(self.cost)
        matrix = sparse.csr_array((self._coefficients, self._variables, self._starts), shape=shape, dtype=float)
        highs.add_rows(*self._sides, matrix)
        highs.set_integer([] if relaxed else self._integer)
        return highs
