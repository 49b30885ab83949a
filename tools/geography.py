"""Rebuild the bundled outlines and the table of where trucks can go. It takes a minute or two.

    python tools/geography.py countries-50m.json

The source is Natural Earth's 1:50m countries (public domain) as TopoJSON, as in the npm package world-atlas 2.

Two zones are connected if a way over land and short ferries joins them, and that way is not much longer than the
great circle. The more sea the great circle crosses, the less of a detour is accepted.
"""

import argparse
import json
from itertools import product
from pathlib import Path

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from freightloop.model.distances import EARTH_RADIUS_KM, great_circle_km, unit_vectors
from freightloop.model.geography.atlas import FILE_NAME, STEPS_PER_DEGREE
from freightloop.model.geography.land import Land
from freightloop.model.geography.zones import CELLS_PER_DEGREE, OPEN_SEA

TARGET = Path(__file__).parents[1] / "freightloop" / "model" / "geography" / FILE_NAME
CREDIT = "Made with Natural Earth 4.1.0, 1:50m, naturalearthdata.com. Public domain."

FERRY_REACH_KM = 50  # ferries stay this near to a coast
FERRY_FACTOR = 2  # a km on a ferry counts as this many, which rules out long chains of islands
COASTAL_KM = 150  # sea this near to a ferry's reach belongs to the nearest zone
# The longest detour, by the most km of sea on the great circle: a bay or a strait, a sea, an ocean.
MOST_DETOUR_KM = {700: 2500, 2500: 1000, np.inf: 500}
ZONE_CELLS = 8  # the side of a zone
SOUTHERN_LIMIT = -60  # Antarctica has no roads
# Straits that no truck ferry crosses: south, north, west, east.
NO_FERRY = {
    "Bering Strait": (60, 70, -172, -167),
    "Torres Strait": (-10.5, -9.5, 140, 146),
    "Luzon Strait": (19.5, 21.5, 119, 124),
    "Nares Strait": (76, 84, -80, -55),
}


def read_arcs(topology: dict) -> list[np.ndarray]:
    transform = topology["transform"]
    return [np.cumsum(arc, axis=0) * transform["scale"] + transform["translate"] for arc in topology["arcs"]]


def rings_of(geometries: list[dict]) -> list[list[int]]:
    """Each ring as its arcs; `~i` is arc `i` backwards."""
    shapes = [shape["arcs"] if shape["type"] == "MultiPolygon" else [shape["arcs"]] for shape in geometries]
    return [ring for shape in shapes for polygon in shape for ring in polygon]


def unwrapped(line: np.ndarray) -> np.ndarray:
    """Without a jump at the date line, and nowhere west of it."""
    lon = np.unwrap(line[:, 0], period=360)
    return np.column_stack([lon + 360 * (lon.min() < -180.001), line[:, 1]])


def read_coasts(topology: dict, arcs: list[np.ndarray]) -> list[np.ndarray]:
    coasts = []
    for ring in rings_of(topology["objects"]["land"]["geometries"]):
        line = unwrapped(np.concatenate([arcs[arc] if arc >= 0 else arcs[~arc][::-1] for arc in ring]))
        if abs(line[0, 0] - line[-1, 0]) > 180:  # it goes round the South Pole
            if line[:, 1].max() < -89:
                continue
            line = np.vstack([line, [line[-1, 0], -90], [line[0, 0], -90], line[0]])
        coasts.append(line)
    return coasts


def read_borders(topology: dict, arcs: list[np.ndarray]) -> list[np.ndarray]:
    """The arcs that two countries share."""
    used = {arc for ring in rings_of(topology["objects"]["countries"]["geometries"]) for arc in ring}
    return [unwrapped(arcs[arc]) for arc in sorted(used) if arc >= 0 and ~arc in used]


def packed(name: str, lines: list[np.ndarray]) -> dict[str, np.ndarray]:
    steps = np.round(np.concatenate(lines) * STEPS_PER_DEGREE).astype(np.int32)
    return {
        name: np.ascontiguousarray(np.diff(steps, axis=0, prepend=0).T, dtype=np.int32),
        f"{name}_sizes": np.array([len(line) for line in lines], dtype=np.int32),
    }


class Grid:
    """The globe in cells, each of them land, within a ferry's reach, or neither."""

    def __init__(self, coasts: list[np.ndarray]) -> None:
        rows, columns = np.indices((180 * CELLS_PER_DEGREE, 360 * CELLS_PER_DEGREE))
        self.lat = (rows + 0.5) / CELLS_PER_DEGREE - 90
        self.lon = (columns + 0.5) / CELLS_PER_DEGREE - 180
        self.points = np.moveaxis(unit_vectors(self.lat, self.lon), 0, -1)
        self.land = Land(coasts)
        self.dry = self.land.contains(self.lat, self.lon)
        coast_lon, coast_lat = np.concatenate(coasts).T
        coast = KDTree(unit_vectors(coast_lat, coast_lon).T)
        to_coast, _ = coast.query(self.points, distance_upper_bound=FERRY_REACH_KM / EARTH_RADIUS_KM)
        self.passable = (self.dry | np.isfinite(to_coast)) & (self.lat > SOUTHERN_LIMIT)
        for south, north, west, east in NO_FERRY.values():
            self.passable &= ~((south < self.lat) & (self.lat < north) & (west < self.lon) & (self.lon < east))

    def graph(self) -> sparse.csr_array:
        """The km between neighbouring cells. Knight's moves over land keep paths near their true length."""
        cell = np.arange(self.lat.size).reshape(self.lat.shape)
        factor = np.where(self.dry, 1, FERRY_FACTOR).ravel()
        lat = self.lat.ravel()
        lon = self.lon.ravel()
        edges = []
        for step in ((0, 1), (1, -1), (1, 0), (1, 1), (1, -2), (1, 2), (2, -1), (2, 1)):
            allowed = self.passable & self.dry if 2 in np.abs(step) else self.passable
            usable = allowed & np.roll(allowed, step, axis=(0, 1))
            start = cell[usable]
            end = np.roll(cell, step, axis=(0, 1))[usable]
            km = great_circle_km(lat[start], lon[start], lat[end], lon[end])
            edges.append((km * (factor[start] + factor[end]) / 2, start, end))
        km, start, end = map(np.concatenate, zip(*edges, strict=True))
        one_way = sparse.csr_array((km, (start, end)), shape=(cell.size, cell.size))
        return one_way + one_way.T

    def zones(self) -> np.ndarray:
        """A zone is a connected part of a square of cells, with the sea near it."""
        zones = np.full(self.lat.shape, OPEN_SEA, dtype=np.int16)
        for row, column in product(*(range(0, size, ZONE_CELLS) for size in zones.shape)):
            square = np.s_[row : row + ZONE_CELLS, column : column + ZONE_CELLS]
            parts, count = ndimage.label(self.passable[square], np.ones((3, 3)))
            if count:
                zones[square] = np.where(parts, parts + zones.max(), OPEN_SEA)
        tree = KDTree(self.points[self.passable])
        _, nearest = tree.query(self.points, distance_upper_bound=COASTAL_KM / EARTH_RADIUS_KM)
        return np.append(zones[self.passable], np.int16(OPEN_SEA))[nearest]

    def centre(self, zone: np.ndarray) -> int:
        """The cell in the middle of a zone's land, or of its water if it has no land."""
        cells = np.flatnonzero(zone & self.passable)
        if self.dry.flat[cells].any():
            cells = cells[self.dry.flat[cells]]
        points = self.points.reshape(-1, 3)[cells]
        return cells[np.argmax(points @ points.mean(axis=0))]


def connected_zones(grid: Grid, zones: np.ndarray) -> np.ndarray:
    centres = np.array([grid.centre(zones == zone) for zone in range(1, zones.max() + 1)])
    lat = grid.lat.flat[centres]
    lon = grid.lon.flat[centres]
    graph = grid.graph()
    connected = np.eye(centres.size, dtype=bool)
    for zone, centre in enumerate(centres):
        way_km = dijkstra(graph, indices=centre)[centres[:zone]]
        detour_km = way_km - great_circle_km(lat[zone], lon[zone], lat[:zone], lon[:zone])
        others = np.flatnonzero(detour_km <= max(MOST_DETOUR_KM.values()))
        if others.size:
            water_km = grid.land.water_km(*np.broadcast_arrays(lat[zone], lon[zone], lat[others], lon[others]))
            for most_water_km, most_detour_km in MOST_DETOUR_KM.items():
                connected[zone, others] |= (water_km <= most_water_km) & (detour_km[others] <= most_detour_km)
    return np.pad(connected | connected.T, (1, 0))  # the open sea comes first


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("source", type=Path, help="countries-50m.json")
    topology = json.loads(parser.parse_args().source.read_text(encoding="utf-8"))
    arcs = read_arcs(topology)
    coasts = read_coasts(topology, arcs)
    grid = Grid(coasts)
    zones = grid.zones()
    np.savez_compressed(
        TARGET,
        credit=np.array(CREDIT),
        zones=zones,
        connected=np.packbits(connected_zones(grid, zones), axis=1),
        **packed("coasts", coasts),
        **packed("borders", read_borders(topology, arcs)),
    )
    print(f"{TARGET.name}: {zones.max()} zones, {TARGET.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
