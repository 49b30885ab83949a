"""Which points are on land, and how much of a great circle is not."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.distances import great_circle_km, unit_vectors
from freightloop.model.geography.atlas import outlines

_ROWS_PER_DEGREE = 32  # scan lines, 3.5 km apart
_ROW_WIDTH = 1000  # more degrees than any ring spans, so that the rows of one sorted array do not mix
_SAMPLE_KM = 4.0
_MOST_SAMPLES = 250  # of one great circle
_LEAST_ANGLE = 1e-9  # radians; between equal ends, both weights would be 0
_LINES_AT_ONCE = 1000  # bounds the memory


class Land:
    """Point in polygon by the even-odd rule, with the coast's crossings of each scan line sorted once."""

    def __init__(self, rings: Sequence[Floats]) -> None:
        start_lon, start_lat = np.concatenate([ring[:-1] for ring in rings]).T
        end_lon, end_lat = np.concatenate([ring[1:] for ring in rings]).T
        first_row = _next_row(np.minimum(start_lat, end_lat))
        counts = _next_row(np.maximum(start_lat, end_lat)) - first_row

        # One entry for each crossing of an edge of the coast with a scan line.
        edge, place = _enumerate_parts(counts)
        row = first_row[edge] + place
        row_lat = (row + 0.5) / _ROWS_PER_DEGREE
        share = (row_lat - start_lat[edge]) / (end_lat - start_lat)[edge]
        eastward = share * (end_lon - start_lon)[edge]
        self._crossings = np.sort(row * _ROW_WIDTH + start_lon[edge] + eastward)

    def contains(self, lat: Floats, lon: Floats) -> Flags:
        """Whether each point is on land. Longitudes are from -180 to 180."""
        key = np.floor(lat * _ROWS_PER_DEGREE) * _ROW_WIDTH + lon
        inside = np.searchsorted(self._crossings, key) % 2 == 1
        beyond_date_line = np.searchsorted(self._crossings, key + 360) % 2 == 1
        return np.asarray(inside | beyond_date_line)

    def water_km(self, lat_a: Floats, lon_a: Floats, lat_b: Floats, lon_b: Floats) -> Floats:
        """The km of each great circle that lie over sea, by samples at the middles of equal parts.

        The arrays are degrees, and are flat, finite and not empty.
        """
        km = great_circle_km(lat_a, lon_a, lat_b, lon_b)
        counts = np.clip(np.ceil(km / _SAMPLE_KM), 1, _MOST_SAMPLES).astype(int)
        line, place = _enumerate_parts(counts)
        share = (place + 0.5) / counts[line]

        # Spherical linear interpolation. Only the direction matters, so the points are not normalized.
        start = unit_vectors(lat_a, lon_a)
        end = unit_vectors(lat_b, lon_b)
        cosine = np.clip((start * end).sum(axis=0), -1, 1)
        angle = np.arccos(cosine).clip(min=_LEAST_ANGLE)[line]
        start_weight = np.sin((1 - share) * angle)
        end_weight = np.sin(share * angle)
        x, y, z = start_weight * start[:, line] + end_weight * end[:, line]

        lat = np.degrees(np.arctan2(z, np.hypot(x, y)))
        lon = np.degrees(np.arctan2(y, x))
        samples_at_sea = np.bincount(line, weights=~self.contains(lat, lon))
        return np.asarray(km * samples_at_sea / counts)


def _next_row(lat: Floats) -> Ints:
    """The first scan line at or north of each latitude. A line runs along the middle of its row."""
    return np.ceil(lat * _ROWS_PER_DEGREE - 0.5).astype(int)


def _enumerate_parts(counts: Ints) -> tuple[Ints, Ints]:
    """For items with these numbers of parts: each part's item, and its place in that item from 0."""
    item = np.repeat(np.arange(counts.size), counts)
    first_part = np.cumsum(counts) - counts
    return item, np.arange(item.size) - first_part[item]


@cache
def _land() -> Land:
    return Land(outlines("coasts"))


def water_km(lat1: ArrayLike, lon1: ArrayLike, lat2: ArrayLike, lon2: ArrayLike) -> Floats:
    """The km of each great circle that lie over sea; NaN where a coordinate is NaN.

    The arguments are degrees, and broadcast. Lakes count as land, but for the Caspian Sea.
    The coast is right to a few km, so a port may add that much.
    """
    ends = np.array(np.broadcast_arrays(lat1, lon1, lat2, lon2), dtype=float)
    flat = ends.reshape(4, -1)
    water = np.full(flat.shape[1], np.nan)
    known = np.flatnonzero(np.isfinite(flat).all(axis=0))
    for first in range(0, known.size, _LINES_AT_ONCE):
        lines = known[first : first + _LINES_AT_ONCE]
        water[lines] = _land().water_km(*flat[:, lines])
    return water.reshape(ends.shape[1:])
