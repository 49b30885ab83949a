"""Short names for array types."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]  # a structured array


@cache
def record_type(fields: type) -> np.dtype[Any]:
    """The NumPy record with the fields of a named tuple, whose types are int, float or bool."""
    numpy_types = {int: np.int64, float: np.float64, bool: np.bool_}
    layout = [(name, numpy_types[hint]) for name, hint in fields.__annotations__.items()]
    return np.dtype(layout, align=True)
