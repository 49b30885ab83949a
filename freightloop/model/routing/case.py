"""A routing case: its tables, and the faults that span cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

from freightloop.model.case import Case, Flaw
from freightloop.model.columns import LARGEST_NUMBER, Cell, column, table
from freightloop.model.errors import unknown
from freightloop.model.routing.settings import Fuel, RoutingSettings

MOST_STOPS = 5_001  # distances and times are held as full matrices

_EARLIEST_NAMES = (
    *("ready time", "ready", "tw early", "tw start", "tw begin", "tw open", "tw from", "window start", "window open"),
    *("window from", "time window start", "time window from", "earliest time", "earliest start", "earliest arrival"),
    *("earliest delivery", "open", "opens", "opening time", "open time", "open from", "time from", "not before"),
)
_LATEST_NAMES = (
    *("due date", "due time", "due", "tw late", "tw end", "tw close", "tw to", "window end", "window close"),
    *("window to", "time window end", "time window to", "latest time", "latest start", "latest arrival"),
    *("latest delivery", "close", "closes", "closing time", "close time", "open until", "time to", "deadline"),
)


def _later_column(cell: Cell, doc: str, **rules: Any) -> Any:
    """An optional column whose name a file from the first release may use for something else."""
    return column(cell, doc, default=None, tentative=True, sure_once_read=True, **rules)


@dataclass(frozen=True, slots=True, kw_only=True)
class Stop:
    """The depot or a customer."""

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
    service_time: float = column(Cell.HOURS, "Time spent at the stop.", default=0.0)
    earliest: float | None = _later_column(
        Cell.TIME, "Service starts no earlier; at the depot, the first departure.", aliases=_EARLIEST_NAMES
    )
    latest: float | None = _later_column(
        Cell.TIME, "Service starts no later; at the depot, the last return.", aliases=_LATEST_NAMES
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class VehicleType:
    """Vehicles that are alike. Each drives one route at most."""

    id: str = column(Cell.TEXT, "The name of this type of vehicle.", key=True, aliases=("type", "vehicle"))
    count: int | None = column(Cell.INTEGER, "How many there are; unlimited if empty.", default=None)
    capacity: float | None = column(Cell.NUMBER, "Largest load; unlimited if empty.", default=None, positive=True)
    limit: float | None = column(Cell.HOURS, "Longest route duration; none if empty.", default=None, positive=True)
    fuel_empty: float | None = column(Cell.NUMBER, "Fuel per unit of distance when empty.", default=None, high=1e6)
    fuel_per_load: float | None = column(
        Cell.NUMBER, "More fuel per unit of distance and load.", default=None, high=1e6
    )
    max_distance: float | None = _later_column(
        Cell.NUMBER,
        "Longest route, in km or the case's own unit; none if empty.",
        positive=True,
        aliases=("maximum distance", "distance limit", "max km", "range"),
    )
    fixed_cost: float | None = _later_column(
        Cell.NUMBER, "Money for each vehicle that is used.", aliases=("fixed costs", "cost per vehicle", "cost per day")
    )
    hour_cost: float | None = _later_column(
        Cell.NUMBER,
        "Money per hour from departure to return, waiting included.",
        aliases=("cost per hour", "hourly cost", "hourly rate"),
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class Distance:
    """The road between two stops."""

    origin: str = column(Cell.TEXT, "Stop it leaves.", key=True, refers="stops", aliases=("from",))
    destination: str = column(Cell.TEXT, "Stop it reaches.", key=True, refers="stops", aliases=("to", "dest"))
    distance: float = column(Cell.NUMBER, "Also of the way back, unless that has a row.", aliases=("km",))
    time: float | None = column(Cell.HOURS, "Travel time; else distance over `routing.speed`.", default=None)


@dataclass(frozen=True, kw_only=True)
class RoutingCase(Case):
    """Stops to deliver to from one depot, and the fleet that does it."""

    kind: ClassVar[str] = "routing"
    settings: RoutingSettings
    stops: tuple[Stop, ...] = table(Stop, "The depot and the customers.", most_rows=MOST_STOPS)
    vehicles: tuple[VehicleType, ...] = table(VehicleType, "The fleet, a row per type of vehicle.", most_rows=1_000)
    distances: tuple[Distance, ...] = table(
        Distance, "The distance matrix, a row per pair; other pairs follow from coordinates.", required=False
    )

    @property
    def depot(self) -> str:
        """The id of the stop where routes begin and end."""
        return self.settings.routing.depot or self.stops[0].id

    @cached_property
    def geographic(self) -> bool:
        """Whether positions are in degrees."""
        return any(stop.lat is not None for stop in self.stops)

    @cached_property
    def has_windows(self) -> bool:
        """Whether a stop or the depot opens or closes."""
        return any(stop.earliest or stop.latest is not None for stop in self.stops)

    @cached_property
    def is_priced(self) -> bool:
        """Whether the objective is money rather than fuel."""
        has_costs = any(vehicle.fixed_cost or vehicle.hour_cost for vehicle in self.vehicles)
        return has_costs or self.settings.fuel.price is not None

    def service_time(self, stop: Stop) -> float:
        """The time spent at a stop, after `routing.service_time`. The depot takes none."""
        if stop.id == self.depot:
            return 0.0
        common = self.settings.routing.service_time
        return stop.service_time if common is None else common

    def position(self, stop: Stop) -> tuple[float, float] | None:
        """East and north, in degrees if the case is geographic."""
        east = stop.lon if self.geographic else stop.x
        north = stop.lat if self.geographic else stop.y
        return None if east is None or north is None else (east, north)

    def flaws(self) -> Iterator[Flaw]:
        """Faults that no single cell shows."""
        if self.stops:
            yield from _depot_flaws(self)
            yield from _coordinate_flaws(self)
            yield from _distance_flaws(self)
            yield from _window_flaws(self)
        if self.settings.routing.round and self.settings.routing.truncate:
            yield Flaw("set routing.round or routing.truncate, but not both")
        if self.vehicles and all(vehicle.count == 0 for vehicle in self.vehicles):
            yield Flaw("there is no vehicle: every count is 0", "vehicles", 0, "count")

    def warnings(self) -> Iterator[str]:
        """Settings without effect, and what is assumed where prices are incomplete."""
        if not any(stop.demand for stop in self.stops):
            yield "no stop has a demand, so capacity and load play no part"
        for rate, given in (("empty", "fuel_empty"), ("per_load", "fuel_per_load")):
            default = Fuel.model_fields[rate].default
            changed = getattr(self.settings.fuel, rate) != default
            if changed and all(getattr(vehicle, given) is not None for vehicle in self.vehicles):
                yield f"fuel.{rate} has no effect, because every vehicle states its own {given}"
        if self.is_priced and self.settings.fuel.price is None:
            yield "vehicles have costs but fuel.price is not set, so a unit of fuel counts as 1 in money"
        label = self.settings.units.time
        pays_for_time = any(vehicle.hour_cost for vehicle in self.vehicles)
        if pays_for_time and self.settings._time_unit() != "hour":
            if not label:
                yield "hour_cost is charged per unit of time, as if that were an hour; set units.time, such as h or min"
            elif self.settings._times_per_hour() is None:
                yield f"hour_cost is charged per {label!r}, because units.time is none of s, min, h and d"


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


def _window_flaws(case: RoutingCase) -> Iterator[Flaw]:
    for index, stop in enumerate(case.stops):
        if stop.earliest is not None and stop.latest is not None and stop.latest < stop.earliest:
            message = f"the window of {stop.id!r} closes before it opens; write 02:00 on the next day as 26:00"
            yield Flaw(message, "stops", index, "latest")


def _distance_flaws(case: RoutingCase) -> Iterator[Flaw]:
    given = {(row.origin, row.destination) for row in case.distances}
    for index, stop in enumerate(case.stops):
        if (stop.x, stop.y, stop.lat, stop.lon) != (None,) * 4:
            continue
        for other in case.stops:
            is_given = (stop.id, other.id) in given or (other.id, stop.id) in given
            if not is_given and other.id != stop.id:
                yield Flaw(f"{stop.id!r} has no coordinates, and no distance to {other.id!r} is given", "stops", index)
                break
