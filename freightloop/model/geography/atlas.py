"""The bundled data file, read on first use. `tools/geography.py` builds it."""

from functools import cache
from importlib.resources import files
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from freightloop.model.arrays import Floats

FILE_NAME = "natural_earth.npz"
STEPS_PER_DEGREE = 100  # coordinates are stored as whole steps from the point before


@cache
def stored(name: str) -> NDArray[Any]:
    """One array of the data file."""
    path = files(__package__).joinpath(FILE_NAME)
    with path.open("rb") as file, np.load(file) as arrays:
        return np.asarray(arrays[name])


@cache
def outlines(name: Literal["coasts", "borders"]) -> list[Floats]:
    """Lines as rows of (longitude, latitude). Coasts are closed rings.

    A line that crosses the date line goes on beyond 180 degrees east.
    """
    points = np.cumsum(stored(name), axis=1).T / STEPS_PER_DEGREE
    line_ends = np.cumsum(stored(f"{name}_sizes"))
    return np.split(points, line_ends[:-1])
