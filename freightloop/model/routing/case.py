"""A routing case: its tables, and the faults that span cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from freightloop.model.case import Case, Flaw
from freightloop.model.columns import LARGEST_NUMBER, Cell, column, table
from freightloop.model.errors import unknown
from freightloop.model.routing.settings import RoutingSettings

MOST_STOPS = 5_001  # distances and times are held as full matrices


@dataclass(frozen=True, slots=True, kw_only=True)
class Stop:
    id: str = column(Cell.TEXT, "The code that routes and distances use.", key=True, aliases=("stop", "customer"))
    name: str | None = column(Cell.TEXT, "A name for reports.", default=None)
    x: float | None = column(Cell.NUMBER, "Position on a plane.", default=None, low=-LARGEST_NUMBER)
    y: float | None = column(Cell.NUMBER, "Position on a plane.", default=None, low=-LARGEST_NUMBER)
    lat: float | None = column(Cell.NUMBER, "Degrees north.", default=None, low=-90, high=90, aliases=("latitude",))
    lon: float | None = column(
        Cell.NUMBER, "Degrees east.", default=None, low=-180, high=180, aliases=("longitude", "lng", "long")
    )
    demand: float = column(Cell.NUMBER, "Load to deliver, on average.", default=0.0, aliases=("quantity", "qty"))
    demand_spread: float | None = column(Cell.SHARE, "Demand is uniform within this share of its mean.", default=None)
    service_time: float = column(Cell.NUMBER, "Time spent at the stop.", default=0.0)


@dataclass(frozen=True, slots=True, kw_only=True)
class VehicleType:
    id: str = column(Cell.TEXT, "The name of this type of vehicle.", key=True, aliases=("type", "vehicle"))
    count: int | None = column(Cell.INTEGER, "How many there are; unlimited if empty.", default=None)
    capacity: float | None = column(Cell.NUMBER, "Largest load; unlimited if empty.", default=None, positive=True)
    limit: float | None = column(Cell.NUMBER, "Longest route duration; none if empty.", default=None, positive=True)
    fuel_empty: float | None = column(Cell.NUMBER, "Fuel per unit of distance when empty.", default=None, high=1e6)
    fuel_per_load: float | None = column(
        Cell.NUMBER, "More fuel per unit of distance and load.", default=None, high=1e6
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class Distance:
    origin: str = column(Cell.TEXT, "Stop it leaves.", key=True, refers="stops", aliases=("from",))
    destination: str = column(Cell.TEXT, "Stop it reaches.", key=True, refers="stops", aliases=("to", "dest"))
    distance: float = column(Cell.NUMBER, "Also of the way back, unless that has a row.", aliases=("km",))
    time: float | None = column(Cell.NUMBER, "Travel time; else distance over `routing.speed`.", default=None)


@dataclass(frozen=True, kw_only=True)
class RoutingCase(Case):
    kind: ClassVar[str] = "routing"
    settings: RoutingSettings
    stops: tuple[Stop, ...] = table(Stop, "The depot and the customers.", most_rows=MOST_STOPS)
    vehicles: tuple[VehicleType, ...] = table(VehicleType, "The fleet, a row per type of vehicle.", most_rows=1_000)
    distances: tuple[Distance, ...] = table(
        Distance, "The distance matrix, a row per pair; other pairs follow from coordinates.", required=False
    )

    @property
    def depot(self) -> str:
        return self.settings.routing.depot or self.stops[0].id

    @cached_property
    def geographic(self) -> bool:
        return any(stop.lat is not None for stop in self.stops)

    def position(self, stop: Stop) -> tuple[float, float] | None:
        """East and north, in degrees if the case is geographic."""
        east, north = (stop.lon, stop.lat) if self.geographic else (stop.x, stop.y)
        return None if east is None or north is None else (east, north)

    def flaws(self) -> Iterator[Flaw]:
        if self.stops:
            yield from _depot_flaws(self)
            yield from _coordinate_flaws(self)
            yield from _distance_flaws(self)
        if self.vehicles and all(vehicle.count == 0 for vehicle in self.vehicles):
            yield Flaw("there is no vehicle: every count is 0", "vehicles", 0, "count")

    def warnings(self) -> Iterator[str]:
        if not any(stop.demand for stop in self.stops):
            yield "no stop has a demand, so capacity and load play no part"
        for rate, given in (("empty", "fuel_empty"), ("per_load", "fuel_per_load")):
            changed = getattr(self.settings.fuel, rate) != type(self.settings.fuel).model_fields[rate].default
            if changed and all(getattr(vehicle, given) is not None for vehicle in self.vehicles):
                yield f"fuel.{rate} has no effect, because every vehicle states its own {given}"


def _depot_flaws(case: RoutingCase) -> Iterator[Flaw]:
    ids = [stop.id for stop in case.stops]
    if case.depot not in ids:
        yield Flaw(f"routing.depot: {unknown('stop', case.depot, ids)}")
    elif case.stops[ids.index(case.depot)].demand:
        message = f"the depot {case.depot!r} cannot have a demand; it is the first stop unless routing.depot names one"
        yield Flaw(message, "stops", ids.index(case.depot), "demand")


def _coordinate_flaws(case: RoutingCase) -> Iterator[Flaw]:
    for index, stop in enumerate(case.stops):
        for one, other in (("x", "y"), ("lat", "lon")):
            if (getattr(stop, one) is None) != (getattr(stop, other) is None):
                absent = one if getattr(stop, one) is None else other
                yield Flaw(f"give both {one} and {other}, or neither", "stops", index, absent)
        if case.geographic and stop.x is not None:
            yield Flaw("give x and y, or lat and lon, but not both in one case", "stops", index, "x")


def _distance_flaws(case: RoutingCase) -> Iterator[Flaw]:
    given = {(row.origin, row.destination) for row in case.distances}
    for index, stop in enumerate(case.stops):
        if (stop.x, stop.y, stop.lat, stop.lon) == (None,) * 4:
            pairs = ((stop.id, other.id) for other in case.stops if other.id != stop.id)
            if pair := next((pair for pair in pairs if pair not in given and pair[::-1] not in given), None):
                yield Flaw(f"{stop.id!r} has no coordinates, and no distance to {pair[1]!r} is given", "stops", index)
