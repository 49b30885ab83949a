"""Sea, land and borders under a map, as Plotly shapes. Only what is near the view goes into the page."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.geography.atlas import outlines
from freightloop.report.page.style import Json

CREDIT = "Outlines: Natural Earth (public domain), accurate to a few km."
_SEA = "#e3eef6"
_LAND = "#fbfaf6"
_COAST = "#b3c4d1"
_BORDER = "#d5d1c8"
_DETAIL_PX = 2  # points closer than this are merged
_FEWEST_RING_POINTS = 4  # of an island that is still drawn
_LONGITUDE = 0  # the columns of a line
_LATITUDE = 1


class Window(NamedTuple):
    """A rectangle on the globe, in degrees. Longitudes go on beyond the date line."""

    west: float
    east: float
    south: float
    north: float


def basemap(window: Window, pixels_per_degree: float) -> list[Json]:
    """The shapes of the sea, the land and the borders.

    Args:
        window: What to draw. Beyond it the chart stays blank.
        pixels_per_degree: The scale, which decides how much detail is kept.
    """
    window = window._replace(south=max(window.south, -90), north=min(window.north, 90))
    step = _DETAIL_PX / pixels_per_degree
    digits = max(1, math.ceil(-math.log10(step / 4)))
    sea = {"x0": window.west, "x1": window.east, "y0": window.south, "y1": window.north}
    shapes: list[Json] = [{"type": "rect", "fillcolor": _SEA, "line": {"width": 0}, **sea}]
    if land := _land_path(window, step, digits):
        coast = {"color": _COAST, "width": 0.7}
        shapes.append({"type": "path", "path": land, "fillcolor": _LAND, "line": coast})
    if borders := _border_path(window, step, digits):
        shapes.append({"type": "path", "path": borders, "line": {"color": _BORDER, "width": 0.8}})
    return [shape | {"layer": "below"} for shape in shapes]


def _land_path(window: Window, step: float, digits: int) -> str:
    paths = []
    for coast in _near(outlines("coasts"), window):
        ring = _thinned(_clipped_ring(coast, window), step)
        if len(ring) >= _FEWEST_RING_POINTS:
            paths.append(f"{_path(ring, digits)}Z")
    return "".join(paths)


def _border_path(window: Window, step: float, digits: int) -> str:
    paths = []
    for border in _near(outlines("borders"), window):
        for part in _parts_within(border, window):
            paths.append(_path(_thinned(part, step), digits))
    return "".join(paths)


def longitude_labels(window: Window) -> dict[str, str]:
    """For each tick beyond the date line, such as `190°`, what it should read."""
    labels = {}
    for longitude in range(math.floor(window.west), math.ceil(window.east) + 1):
        if abs(longitude) > 180:
            wrapped = (longitude + 180) % 360 - 180
            labels[_tick(longitude)] = _tick(wrapped)
    return labels


def _tick(degrees: int) -> str:
    return f"{degrees}°".replace("-", "\N{MINUS SIGN}")  # as Plotly writes it


def _near(lines: Sequence[Floats], window: Window) -> Iterator[Floats]:
    """The lines whose bounding box meets the window, once for each turn of the globe in which it does."""
    for line in lines:
        west, south = line.min(axis=0)
        east, north = line.max(axis=0)
        if south <= window.north and north >= window.south:
            first_turn = math.ceil((window.west - east) / 360)
            last_turn = math.floor((window.east - west) / 360)
            for turn in range(first_turn, last_turn + 1):
                yield line + np.array([360 * turn, 0])


def _clipped_ring(ring: Floats, window: Window) -> Floats:
    """Sutherland-Hodgman clipping, by one side of the window after the other."""
    for axis, limit, inwards in (
        (_LONGITUDE, window.west, 1),
        (_LONGITUDE, window.east, -1),
        (_LATITUDE, window.south, 1),
        (_LATITUDE, window.north, -1),
    ):
        coordinate = ring[:, axis]
        inside = inwards * (coordinate - limit) >= 0
        if inside.all():
            continue
        crosses = inside != np.roll(inside, -1)
        edge = np.roll(ring, -1, axis=0) - ring
        share = (limit - coordinate) / np.where(crosses, edge[:, axis], 1)
        crossing = ring + share[:, None] * edge
        # Each edge keeps its start if that is inside, and then the point at which it crosses the side.
        candidates = np.stack([ring, crossing], axis=1)
        ring = candidates[np.column_stack([inside, crosses])]
    return ring


def _parts_within(line: Floats, window: Window) -> list[Floats]:
    """The runs of segments whose bounding box meets the window."""
    low = np.minimum(line[:-1], line[1:])
    high = np.maximum(line[:-1], line[1:])
    starts_in_reach = low <= (window.east, window.north)
    ends_in_reach = high >= (window.west, window.south)
    meets = (starts_in_reach & ends_in_reach).all(axis=1)
    changes = np.diff(meets, prepend=False, append=False)
    runs = np.flatnonzero(changes).reshape(-1, 2)
    return [line[first : last + 1] for first, last in runs]


def _thinned(line: Floats, step: float) -> Floats:
    """The ends, and the first point in each square of side `step` that the line enters."""
    if len(line) <= 2:
        return line
    squares = np.floor(line[:-1] / step)
    enters = np.diff(squares, axis=0).any(axis=1)
    return np.asarray(line[np.concatenate([[True], enters, [True]])])


def _path(line: Floats, digits: int) -> str:
    """The line as an SVG path."""
    degrees = f".{digits}f"
    points = [f"{lon:{degrees}},{lat:{degrees}}" for lon, lat in line.tolist()]
    return "M" + "L".join(points)
