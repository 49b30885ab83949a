"""Distances on the globe."""

import numpy as np
from numpy.typing import ArrayLike

from freightloop.model.arrays import Floats

EARTH_RADIUS_KM = 6371.0


def great_circle_km(lat_a: ArrayLike, lon_a: ArrayLike, lat_b: ArrayLike, lon_b: ArrayLike) -> Floats:
    """The distance between points given in degrees, by the haversine formula. The arguments broadcast."""
    north_a, east_a, north_b, east_b = map(_radians, (lat_a, lon_a, lat_b, lon_b))
    north_term = np.sin((north_b - north_a) / 2) ** 2
    east_term = np.cos(north_a) * np.cos(north_b) * np.sin((east_b - east_a) / 2) ** 2
    haversine = np.minimum(north_term + east_term, 1)
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(haversine)))


def unit_vectors(lat: Floats, lon: Floats) -> Floats:
    """Points given in degrees as vectors on the unit sphere, with x, y and z along the first axis."""
    north = np.radians(lat)
    east = np.radians(lon)
    x = np.cos(north) * np.cos(east)
    y = np.cos(north) * np.sin(east)
    z = np.sin(north)
    return np.array([x, y, z])


def _radians(degrees: ArrayLike) -> Floats:
    radians: Floats = np.radians(np.asarray(degrees, dtype=float))
    return radians
