"""Latin hypercube samples: as unbiased as plain draws, with far less noise in their mean."""

import numpy as np
from numpy.typing import ArrayLike

from freightloop.model.arrays import Floats
from freightloop.scenarios.draws import uniforms


def latin_hypercube(keys: ArrayLike, count: int) -> Floats:
    """A row per stream key, with one draw from each of `count` equal slices of (0, 1), shuffled."""
    draws = uniforms(keys, np.arange(2 * count))
    points: Floats = (np.argsort(draws[:, :count], axis=1) + draws[:, count:]) / count
    return np.minimum(points, np.nextafter(1.0, 0.0))
