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


class Window(NamedTuple):
    """A rectangle on the globe, in degrees. Longitudes go on beyond the date line."""

    west: float
    east: float
    south: float
    north: float


def basemap(window: Window, pixels_per_degree: float) -> list[Json]:
    """The shapes of the sea, the land and the borders. Beyond the window the chart stays blank."""
    window = window._replace(south=max(window.south, -90), north=min(window.north, 90))
    step = _DETAIL_PX / pixels_per_degree
    digits = max(1, math.ceil(-math.log10(step / 4)))
    rings = [_thinned(_clipped_ring(ring, window), step) for ring in _near(outlines("coasts"), window)]
    border_parts = [part for line in _near(outlines("borders"), window) for part in _parts_within(line, window)]
    borders = [_thinned(part, step) for part in border_parts]
    land_path = "".join(f"{_path(ring, digits)}Z" for ring in rings if len(ring) > 3)
    border_path = "".join(_path(line, digits) for line in borders)

    sea = {"x0": window.west, "x1": window.east, "y0": window.south, "y1": window.north}
    shapes: list[Json] = [{"type": "rect", "fillcolor": _SEA, "line": {"width": 0}, **sea}]
    if land_path:
        shapes.append({"type": "path", "path": land_path, "fillcolor": _LAND, "line": {"color": _COAST, "width": 0.7}})
    if border_path:
        shapes.append({"type": "path", "path": border_path, "line": {"color": _BORDER, "width": 0.8}})
    return [shape | {"layer": "below"} for shape in shapes]


def longitude_labels(window: Window) -> dict[str, str]:
    """What the ticks beyond the date line should read."""
    beyond = [lon for lon in range(math.floor(window.west), math.ceil(window.east) + 1) if abs(lon) > 180]
    return {_tick(lon): _tick((lon + 180) % 360 - 180) for lon in beyond}


def _tick(degrees: int) -> str:
    return f"{degrees}°".replace("-", "\N{MINUS SIGN}")  # as Plotly writes it


def _near(lines: Sequence[Floats], window: Window) -> Iterator[Floats]:
    """The lines whose bounding box meets the window, once for each turn of the globe in which it does."""
    for line in lines:
        west, south = line.min(axis=0)
        east, north = line.max(axis=0)
        if south <= window.north and north >= window.south:
            for turn in range(math.ceil((window.west - east) / 360), math.floor((window.east - west) / 360) + 1):
                yield line + np.array([360 * turn, 0])


def _clipped_ring(ring: Floats, window: Window) -> Floats:
    """Sutherland-Hodgman clipping, by one side of the window after the other."""
    for axis, limit, sign in ((0, window.west, 1), (0, window.east, -1), (1, window.south, 1), (1, window.north, -1)):
        inside = sign * (ring[:, axis] - limit) >= 0
        if inside.all():
            continue
        crosses = inside != np.roll(inside, -1)
        edge = np.roll(ring, -1, axis=0) - ring
        share = (limit - ring[:, axis]) / np.where(crosses, edge[:, axis], 1)
        crossing = ring + share[:, None] * edge
        ring = np.stack([ring, crossing], axis=1)[np.column_stack([inside, crosses])]
    return ring


def _parts_within(line: Floats, window: Window) -> list[Floats]:
    """The runs of segments whose bounding box meets the window."""
    low = np.minimum(line[:-1], line[1:])
    high = np.maximum(line[:-1], line[1:])
    meets = ((low <= (window.east, window.north)) & (high >= (window.west, window.south))).all(axis=1)
    runs = np.flatnonzero(np.diff(meets, prepend=False, append=False)).reshape(-1, 2)
    return [line[first : last + 1] for first, last in runs]


def _thinned(line: Floats, step: float) -> Floats:
    """The ends, and the first point in each square of side `step` that the line enters."""
    if len(line) <= 2:
        return line
    enters = np.diff(np.floor(line[:-1] / step), axis=0).any(axis=1)
    return np.asarray(line[np.concatenate([[True], enters, [True]])])


def _path(line: Floats, digits: int) -> str:
    return "M" + "L".join(f"{lon:.{digits}f},{lat:.{digits}f}" for lon, lat in line.tolist())
