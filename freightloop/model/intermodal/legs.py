"""The services and lanes of a case by number: the services, the listed lanes, then those made from coordinates."""

import copy
import math
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from freightloop.model.arrays import Floats, Ints, Records, record_type
from freightloop.model.distances import great_circle_km
from freightloop.model.geography import drivable
from freightloop.model.intermodal.case import MADE_LANE_PREFIX, IntermodalCase
from freightloop.model.intermodal.rows import Lane, Service, Terminal
from freightloop.model.intermodal.rules import MODE_BITS, Leg, LegTable, made_lane
from freightloop.model.intermodal.settings import CO2_KG_PER_KM

LEG = record_type(Leg)
NO_LEG = -1

_ROWS_AT_ONCE = 128  # of the distance matrix, whose formula has a dozen temporaries


class Legs:
    """All legs of a case, by number.

    `legs[number]` is one `Leg`, `legs.take(numbers)` is many as records, and compiled code reads `legs.table`.

    Args:
        case: Its services, roads and settings.
        terminals: The case's terminals, in the order of their numbers.
        terminal_index: Those numbers, by id.
    """

    def __init__(self, case: IntermodalCase, terminals: Sequence[Terminal], terminal_index: Mapping[str, int]) -> None:
        self._terminals = terminals
        self._terminal_index = terminal_index
        self._road = road = case.settings.road
        self.services = tuple(sorted(case.services, key=attrgetter("id")))
        roads = sorted(case.roads, key=attrgetter("id"))
        self.listed: tuple[Lane, ...] = (*self.services, *roads)
        self._listed_index = {leg.id: index for index, leg in enumerate(self.listed)}
        self._known: dict[int, Leg] = {}
        self._direct_lanes: dict[bool, Ints] = {}
        self._closed_lanes: frozenset[int] = frozenset()
        is_default_without_roads = road.use is None and not case.roads
        #: Whether plans may use the lanes made from coordinates. Recourse always may.
        self.offers_made_lanes = road.use == "always" or is_default_without_roads

        lat = np.array([terminal.lat for terminal in terminals], dtype=float)
        lon = np.array([terminal.lon for terminal in terminals], dtype=float)
        road_km = self._road_km(lat, lon)
        listed = self._records(road_km)
        made = np.zeros(road_km.shape, dtype=bool)
        if road.use != "never":
            made[:] = drivable(lat, lon)
        np.fill_diagonal(made, False)
        lanes = listed[len(self.services) :]
        made[lanes["origin"], lanes["destination"]] = False
        self.table = LegTable(
            listed=listed,
            road_km=road_km,
            made=made,
            speed_kmh=float(road.speed_kmh),
            cost_fixed=float(road.cost_fixed),
            cost_per_km=float(road.cost_per_km),
            co2_kg_per_km=float(road.co2_kg_per_km),
        )

    def closing(self, lanes: frozenset[int]) -> "Legs":
        """The same legs, where these lanes are no direct truck for anyone: their contracts are not bought."""
        if lanes == self._closed_lanes:
            return self
        legs = copy.copy(self)
        legs._closed_lanes = lanes
        legs._direct_lanes = {}
        return legs

    def __getitem__(self, number: int) -> Leg:
        leg = self._known.get(number)
        if leg is None:
            if number < len(self.listed):
                leg = Leg._make(self.table.listed[number].item())
            else:
                lane = made_lane(self.table, *self._ends_of_made(number))
                leg = Leg._make(np.array(lane, LEG).item())  # as Python's own numbers
            self._known[number] = leg
        return leg

    def _ends_of_made(self, number: Any) -> tuple[Any, Any]:
        """The origin and the destination of a made lane, or of an array of them."""
        origin, destination = divmod(number - len(self.listed), len(self._terminals))
        return origin, destination

    def _number_of_made(self, origin: int, destination: Any) -> Any:
        """The number of the made lane to a destination, or to each of an array of them."""
        return len(self.listed) + origin * len(self._terminals) + destination

    def take(self, numbers: Ints) -> Records:
        """A record with the fields of `Leg` for each number, in the shape of the numbers."""
        is_made = numbers >= len(self.listed)
        records = np.empty(numbers.shape, LEG)
        records[~is_made] = self.table.listed[numbers[~is_made]]
        lanes = made_lane(self.table, *self._ends_of_made(numbers[is_made]))
        for name, values in lanes._asdict().items():
            records[name][is_made] = values
        return records.view(np.recarray)

    def direct_lanes(self, dangerous: bool) -> Ints:
        """By origin and destination: the quickest listed lane for the cargo, else the made one, else `NO_LEG`."""
        lanes = self.table.listed[len(self.services) :]
        dangerous = dangerous and not lanes["takes_dangerous"].all()
        if dangerous not in self._direct_lanes:
            self._direct_lanes[dangerous] = self._find_direct_lanes(dangerous)
        return self._direct_lanes[dangerous]

    def _find_direct_lanes(self, dangerous: bool) -> Ints:
        made = self.table.made
        first_made = len(self.listed)
        direct = np.arange(first_made, first_made + made.size, dtype=np.int32).reshape(made.shape)
        direct[~made] = NO_LEG
        first_lane = len(self.services)
        lanes = self.table.listed[first_lane:]
        origins = lanes["origin"]
        destinations = lanes["destination"]
        prices = lanes["cost"] + lanes["cost_per_teu"]
        best_last = np.lexsort((prices, lanes["hours"]))[::-1]
        for lane in best_last.tolist():
            is_open = first_lane + lane not in self._closed_lanes
            if is_open and (lanes["takes_dangerous"][lane] or not dangerous):
                direct[origins[lane], destinations[lane]] = first_lane + lane
        return direct  # type: ignore[return-value]

    def is_offered(self, number: int) -> bool:
        """Whether a plan may use the leg, and not only recourse."""
        return number < len(self.listed) or (self.offers_made_lanes and self.exists(number))

    def exists(self, number: int) -> bool:
        """False for a lane that an older plan has, but that is no longer made."""
        if number < len(self.listed):
            return True
        return bool(self.table.made.item(number - len(self.listed)))

    def offered_lanes(self, terminal: int) -> list[int]:
        """The lanes from a terminal that plans may use."""
        first_lane = len(self.services)
        origins = self.table.listed["origin"][first_lane:]
        lanes: list[int] = (first_lane + np.flatnonzero(origins == terminal)).tolist()
        if self.offers_made_lanes:
            destinations = np.flatnonzero(self.table.made[terminal])
            lanes += self._number_of_made(terminal, destinations).tolist()
        return lanes

    def mode(self, number: int) -> str:
        """The name of a leg's mode."""
        return self.services[number].mode if number < len(self.services) else "truck"

    def id_of(self, number: int) -> str:
        """The id of a leg. That of a made lane is `road:ORIGIN:DESTINATION`."""
        if number < len(self.listed):
            return self.listed[number].id
        origin, destination = (self._terminals[end].id for end in self._ends_of_made(number))
        return f"{MADE_LANE_PREFIX}{origin}:{destination}"

    def number_of(self, leg_id: str) -> int:
        """The leg with this id, or `NO_LEG`."""
        if leg_id in self._listed_index or not leg_id.startswith(MADE_LANE_PREFIX):
            return self._listed_index.get(leg_id, NO_LEG)
        words = leg_id.removeprefix(MADE_LANE_PREFIX).split(":")
        for split in range(1, len(words)):  # terminal ids may hold colons themselves
            origin = self._terminal_index.get(":".join(words[:split]))
            destination = self._terminal_index.get(":".join(words[split:]))
            if origin is None or destination is None or origin == destination:
                continue
            if not math.isnan(self.table.road_km[origin, destination]):
                return int(self._number_of_made(origin, destination))
        return NO_LEG

    def _road_km(self, lat: Floats, lon: Floats) -> Floats:
        km = np.empty((lat.size, lat.size))
        for first in range(0, lat.size, _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            direct_km = great_circle_km(lat[rows, None], lon[rows, None], lat, lon)
            km[rows] = self._road.detour * direct_km
        return km

    def _records(self, road_km: Floats) -> Records:
        """The listed legs as records. Distances and CO2e that are not given are estimated."""

        def numbers(name: str) -> Floats:
            return np.array([getattr(leg, name) for leg in self.listed], dtype=float)  # None becomes NaN

        records = np.zeros(len(self.listed), LEG)
        records["origin"] = [self._terminal_index[leg.origin] for leg in self.listed]
        records["destination"] = [self._terminal_index[leg.destination] for leg in self.listed]
        modes = [leg.mode if isinstance(leg, Service) else "truck" for leg in self.listed]
        records["mode"] = [MODE_BITS[mode] for mode in modes]
        for name in ("takes_dangerous", "hours", "cost", "cost_per_teu"):
            records[name] = numbers(name)
        stated_km = numbers("km")
        estimated_km = road_km[records["origin"], records["destination"]]
        km = np.where(np.isnan(stated_km), estimated_km, stated_km)
        records["km"] = km

        co2_kg = numbers("co2_kg")
        co2_kg_per_teu = numbers("co2_kg_per_teu")
        unstated = np.isnan(co2_kg) & np.isnan(co2_kg_per_teu)
        self.co2_estimated = int((unstated & ~np.isnan(km)).sum())
        self.co2_unknown = int((unstated & np.isnan(km)).sum())
        factor = np.array([CO2_KG_PER_KM.get(mode, self._road.co2_kg_per_km) for mode in modes])
        records["co2_kg"] = np.nan_to_num(np.where(unstated, factor * km, co2_kg))
        records["co2_kg_per_teu"] = np.nan_to_num(co2_kg_per_teu)
        return records
