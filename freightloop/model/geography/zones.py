"""Between which places a truck can go.

The land and the sea near it are cut into zones a few hundred km wide. `tools/geography.py` states which pairs of
zones a truck can connect and stores the answers, so that a pair of terminals costs one look-up.
"""

import numpy as np
from numpy.typing import ArrayLike

from freightloop.model.arrays import Flags
from freightloop.model.distances import EARTH_RADIUS_KM, unit_vectors
from freightloop.model.geography.atlas import stored

CELLS_PER_DEGREE = 2
OPEN_SEA = 0  # the zone that is connected to none
_SHORT_KM = 150.0  # no ocean is this narrow
_SHORT_AT_SEA_KM = 1000.0  # coordinates in the open sea are invented, so the coast says nothing of their lanes


def drivable(lat: ArrayLike, lon: ArrayLike) -> Flags:
    """For each pair of `n` places in degrees, whether a truck can connect them: a symmetric (n, n) array.

    True if short ferries or a moderate way round lead there. False across an ocean, and for a NaN coordinate.
    """
    north = np.asarray(lat, dtype=float)
    east = np.asarray(lon, dtype=float)
    known = np.isfinite(north) & np.isfinite(east)
    if not known.any():
        return np.zeros((known.size, known.size), dtype=bool)
    north = np.where(known, north, 0)
    east = np.where(known, east, 0)

    cells = stored("zones")
    rows, columns = cells.shape
    row = np.floor((north + 90) * CELLS_PER_DEGREE).astype(int)
    column = np.floor((east + 180) * CELLS_PER_DEGREE).astype(int)
    zone = cells[row.clip(0, rows - 1), column % columns]
    reaches_zone = np.unpackbits(stored("connected")[zone], axis=1)
    connected = reaches_zone[:, zone].astype(bool)

    # Places that lie near each other are connected, whatever their zones.
    points = unit_vectors(north, east)
    short_km = np.where(zone == OPEN_SEA, _SHORT_AT_SEA_KM, _SHORT_KM)
    least_cosine = np.cos(short_km / EARTH_RADIUS_KM)
    for place in range(known.size):  # by rows, which needs no (n, n) array of floats
        connected[place] |= points[:, place] @ points >= least_cosine[place]
    return np.asarray((connected | connected.T) & known & known[:, None])
