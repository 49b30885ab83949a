"""Latin hypercube samples: as unbiased as plain draws, with far less noise in their mean."""

import numpy as np
from numpy.typing import ArrayLike

from freightloop.model.arrays import Floats
from freightloop.scenarios.draws import uniforms


def latin_hypercube(keys: ArrayLike, count: int) -> Floats:
    """One draw from each of `count` equal strata of (0, 1), in random order.

    Args:
        keys: The keys of the random streams, one per dimension.
        count: The number of points.

    Returns:
        A row per key and a column per point.
    """
    draws = uniforms(keys, np.arange(2 * count))
    strata = np.argsort(draws[:, :count], axis=1)
    offsets = draws[:, count:]
    points: Floats = (strata + offsets) / count
    return np.minimum(points, np.nextafter(1.0, 0.0))
