"""The legs of an intermodal case by id, for the checker: those listed, and the lanes made from coordinates."""

from functools import cached_property

import numpy as np

from freightloop.model.arrays import Flags
from freightloop.model.distances import great_circle_km
from freightloop.model.geography import drivable
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Lane, Service
from freightloop.model.intermodal.settings import CO2_KG_PER_KM


class LegBook:
    """Finds legs by id, and makes a lane from coordinates when it is first asked for."""

    def __init__(self, case: IntermodalCase) -> None:
        self._case = case
        self._road = case.settings.road
        self._places = {terminal.id: place for place, terminal in enumerate(case.terminals)}
        legs = (*case.services, *case.roads)
        self._listed: dict[str, Lane] = {leg.id: leg for leg in legs}
        self._road_pairs = {(lane.origin, lane.destination) for lane in case.roads}
        self._made: dict[tuple[str, str], Lane | None] = {}

    def find(self, leg_id: str, origin: str, has_left: bool) -> Lane | None:
        """The leg, or None if it does not exist.

        Args:
            leg_id: As the plan names it.
            origin: Where the cargo is. A lane from coordinates is made only from there.
            has_left: A lane on which cargo has left stays valid, even if it would no longer be made.
        """
        if leg_id in self._listed:
            return self._listed[leg_id]
        lane = self._made_lane(leg_id, origin)
        if lane is None or has_left:
            return lane
        return lane if self._road.use != "never" and self._is_drivable(lane) else None

    def why_absent(self, leg_id: str, origin: str) -> str:
        """The end of a message about a leg that `find` did not find."""
        if self._made_lane(leg_id, origin) is None:
            return f"which is no service or lane from {origin!r}"
        return "but road.use is 'never'" if self._road.use == "never" else "which would cross an ocean"

    def is_only_for_recourse(self, leg_id: str) -> bool:
        """Whether it is a made lane that `road.use` keeps out of planned routes."""
        use = self._road.use or ("recourse" if self._case.roads else "always")
        return leg_id not in self._listed and use != "always"

    def co2_kg(self, leg: Lane) -> float:
        """Per container, besides what is given per TEU."""
        if leg.co2_kg is not None or leg.co2_kg_per_teu is not None:
            return leg.co2_kg or 0.0
        km = leg.km
        if km is None:
            km = self._road_km(leg.origin, leg.destination)
        mode = leg.mode if isinstance(leg, Service) else "truck"
        return (km or 0) * CO2_KG_PER_KM.get(mode, self._road.co2_kg_per_km)

    def _is_drivable(self, lane: Lane) -> bool:
        origin = self._places[lane.origin]
        destination = self._places[lane.destination]
        return bool(self._drivable[origin, destination])

    @cached_property
    def _drivable(self) -> Flags:
        coordinates = [(terminal.lat, terminal.lon) for terminal in self._case.terminals]
        lat, lon = np.array(coordinates, dtype=float).T
        return drivable(lat, lon)

    def _road_km(self, origin: str, destination: str) -> float | None:
        start = self._case.terminals[self._places[origin]]
        end = self._case.terminals[self._places[destination]]
        if start.lat is None or start.lon is None or end.lat is None or end.lon is None:
            return None
        straight_km = float(great_circle_km(start.lat, start.lon, end.lat, end.lon))
        return self._road.detour * straight_km

    def _made_lane(self, leg_id: str, origin: str) -> Lane | None:
        prefix = f"road:{origin}:"
        end = leg_id.removeprefix(prefix)
        if (
            not leg_id.startswith(prefix)
            or end not in self._places
            or end == origin
            or (origin, end) in self._road_pairs
        ):
            return None
        if (origin, end) not in self._made:
            self._made[origin, end] = None
            if (km := self._road_km(origin, end)) is not None:
                hours = km / self._road.speed_kmh
                cost = self._road.cost_fixed + self._road.cost_per_km * km
                self._made[origin, end] = Lane(id=leg_id, origin=origin, destination=end, hours=hours, cost=cost, km=km)
        return self._made[origin, end]
