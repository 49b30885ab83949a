"""Samples of a design case's fuzzy cells, each triangle read as a probability density."""

from typing import Any

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.columns import columns_of
from freightloop.model.design.rows import TransportLink
from freightloop.model.fuzzy import triangle
from freightloop.scenarios.distributions import triangular_quantiles
from freightloop.scenarios.draws import stream_key, uniforms

# A row's random streams are named after its class. These keep their released names, so that a seed keeps its result.
_STREAM_NAMES: dict[type, str] = {TransportLink: "Link"}


class Samples:
    """The values of fuzzy cells in some runs, which are numbered from 0.

    Cells are independent. A row that holds in several periods keeps its draw: one unknown, not several.
    """

    def __init__(self, seed: int, runs: range) -> None:
        self.size = len(runs)
        self._seed = seed
        self._runs = np.array(runs)
        self._keys: dict[type, list[str]] = {}

    def __call__(self, row: Any, column: str, empty: float = np.inf) -> Floats:
        """The cell's value in each run, by the inverse of the triangular distribution; `empty` for an empty cell."""
        cell = getattr(row, column)
        if cell is None:
            return np.full(self.size, empty)
        number = triangle(cell)
        if number.is_crisp:
            return np.full(self.size, number.mode)
        key = stream_key(self._seed, "design", *self._name(row), column)
        (draws,) = uniforms([key], self._runs)
        return triangular_quantiles(number, draws)

    def _name(self, row: Any) -> list[str]:
        row_type = type(row)
        if row_type not in self._keys:
            self._keys[row_type] = [column.name for column in columns_of(row_type) if column.key]
        key = [str(getattr(row, name)) for name in self._keys[row_type]]
        return [_STREAM_NAMES.get(row_type, row_type.__name__), *key]
