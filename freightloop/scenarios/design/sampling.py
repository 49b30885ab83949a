"""Samples of a design case's fuzzy cells, each triangle read as a probability density."""

from typing import Any

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.columns import columns_of
from freightloop.model.fuzzy import triangle
from freightloop.scenarios.draws import stream_key, uniforms


class Samples:
    """Cells are independent. A row that holds in several periods keeps its draw: one unknown, not several."""

    def __init__(self, seed: int, runs: range) -> None:
        self.size = len(runs)
        self._seed, self._runs = seed, np.array(runs)
        self._keys: dict[type, list[str]] = {}

    def __call__(self, row: Any, column: str, empty: float = np.inf) -> Floats:
        """The cell's value in each run."""
        if (cell := getattr(row, column)) is None:
            return np.full(self.size, empty)
        low, mode, high = triangle(cell)
        if low == high:
            return np.full(self.size, mode)
        chance = uniforms([stream_key(self._seed, "design", *self._name(row), column)], self._runs)[0]
        rising = low + np.sqrt(chance * (high - low) * (mode - low))
        falling = high - np.sqrt((1 - chance) * (high - low) * (high - mode))
        return np.asarray(np.where(chance * (high - low) < mode - low, rising, falling), dtype=float)

    def _name(self, row: Any) -> list[str]:
        if type(row) not in self._keys:
            self._keys[type(row)] = [column.name for column in columns_of(type(row)) if column.key]
        return [type(row).__name__, *(str(getattr(row, name)) for name in self._keys[type(row)])]
