"""A routing case as arrays, and the cost of routes and plans on it.

Stops are numbered from 1; 0 is the depot. A tour is a sequence of stops without the depot.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.distances import great_circle_km
from freightloop.model.routing.case import RoutingCase, Stop, VehicleType
from freightloop.model.routing.margins import Margins, forecast, safe_departure
from freightloop.model.routing.segments import Segment, cost_of, fits, join, join_arrays, select

Tour = tuple[int, ...]

AMPLE_SAFETY = 5.0  # standard deviations; where time is free, a vehicle leaves early enough for this margin


class VehicleSpec(NamedTuple):
    """A type of vehicle with the settings applied. Whatever is unlimited is infinite."""

    id: str
    available: float
    capacity: float
    limit: float
    max_distance: float
    empty: float
    per_load: float
    fuel_price: float
    fixed_cost: float
    time_cost: float  # per unit of the case's time


class Route(NamedTuple):
    """A tour on a vehicle."""

    vehicle: int  # a position in `Network.vehicles`
    stops: Tour
    departure: float | None = None  # None leaves it to `Network.departure`


Plan = Sequence[Route]


@dataclass(frozen=True, kw_only=True)
class Network:
    """A routing case in numbers. The arrays are by stop, the matrices by origin and destination."""

    ids: tuple[str, ...]
    vehicles: tuple[VehicleSpec, ...]
    distance: Floats
    travel: Floats  # driving time
    is_metric: bool  # whether the triangle inequality is known to hold, up to rounding
    points: Floats | None  # on a plane, if every stop has coordinates
    service: Floats
    earliest: Floats
    latest: Floats
    demand: Floats
    spread: Floats
    travel_cv: float
    # The loop's buffers. Without them, `room` is the demand and the safety factors are 0.
    room: Floats
    safety: Floats
    return_safety: Floats

    @property
    def size(self) -> int:
        """The number of stops, without the depot."""
        return len(self.ids) - 1

    @property
    def stops(self) -> range:
        """The numbers of the stops, without the depot."""
        return range(1, len(self.ids))

    @cached_property
    def has_random_demand(self) -> bool:
        """Whether any demand may differ from its mean."""
        return bool((self.spread * self.demand).any())

    @property
    def is_random(self) -> bool:
        """Whether replays may differ from the plan."""
        return bool(self.travel_cv) or self.has_random_demand

    @cached_property
    def has_windows(self) -> bool:
        """Whether a stop or the depot opens or closes."""
        return bool(self.earliest.any() or np.isfinite(self.latest).any())

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether each distance equals that of the way back."""
        return np.array_equal(self.distance, self.distance.T)

    @cached_property
    def margins(self) -> Margins:
        """What the safety margins of a route are computed from."""
        return Margins(
            travel=self.travel,
            service=self.service,
            earliest=self.earliest,
            latest=self.latest,
            safety=self.safety,
            return_safety=self.return_safety,
            travel_cv=float(self.travel_cv),
        )

    @cached_property
    def unserved_weight(self) -> Floats:
        """Weights whose sum over the unserved stops ranks plans by stops served, and then by load delivered."""
        total_demand = self.demand.sum()
        return np.asarray(1 + self.demand / (2 * total_demand or 1.0))

    @cached_property
    def unserved_penalty(self) -> Floats:
        """Those weights, priced above the cost of any plan."""
        distance = 2 * self.distance.max()
        duration = 2 * self.travel.max() + self.service.max() + self.earliest.max()
        worst = select(self.singles, 0)._replace(
            distance=distance, haul=distance * self.demand.sum(), duration=duration
        )
        most_per_stop = max(cost_of(vehicle, worst) for vehicle in self.vehicles)
        above_any_plan = self.size * most_per_stop or 1.0
        return np.asarray(2 * above_any_plan * self.unserved_weight)

    @cached_property
    def singles(self) -> Segment:
        """Each stop as a segment of its own, in arrays."""
        zeros = np.zeros(len(self.ids))
        return Segment(
            distance=zeros,
            load=self.demand,
            room=self.room,
            haul=zeros,
            duration=self.service,
            waiting=zeros,
            lateness=zeros,
            earliest=self.earliest,
            latest=self.latest,
        )

    @cached_property
    def single(self) -> list[Segment]:
        """Each stop as a segment of its own, in numbers."""
        return [Segment(*fields) for fields in np.transpose(self.singles).tolist()]

    def link(self, first: Segment, origin: int, destination: int, second: Segment) -> Segment:
        """Join a segment that ends at `origin` to one that begins at `destination`."""
        distance = self.distance.item(origin, destination)
        travel = self.travel.item(origin, destination)
        return join(first, second, distance, travel)

    def link_arrays(self, first: Segment, origin: Any, destination: Any, second: Segment) -> Segment:
        """`link` for many pairs at once. `origin` and `destination` are NumPy indices of stops, and broadcast."""
        distance = self.distance[origin, destination]
        travel = self.travel[origin, destination]
        return join_arrays(first, second, distance, travel)

    def closed(self, segments: Segment, first: Any, last: Any) -> Segment:
        """Arrays of segments as whole routes, given their first and last stops."""
        depot = self.single[0]
        outward = self.link_arrays(depot, 0, first, segments)
        return self.link_arrays(outward, last, 0, depot)

    def heads(self, tour: Iterable[int], departure: float | None = None) -> list[Segment]:
        """The segments from the depot to itself, to each stop, and home.

        Args:
            tour: The stops in order, without the depot.
            departure: When the vehicle leaves. With None, it may leave at any time while the depot is open.
        """
        depot = self.single[0]
        head = depot if departure is None else depot._replace(earliest=departure, latest=departure)
        heads = [head]
        here = 0
        for stop in (*tour, 0):
            head = self.link(head, here, stop, self.single[stop])
            heads.append(head)
            here = stop
        return heads

    def segment(self, tour: Iterable[int], departure: float | None = None) -> Segment:
        """A whole route. Without a departure, it leaves when that makes its duration least."""
        return self.heads(tour, departure)[-1]

    def costs_by_vehicle(self, route: Segment) -> list[float]:
        """The cost of a whole route on each type of vehicle; infinite where it does not fit."""
        return [cost_of(vehicle, route) if fits(vehicle, route) else math.inf for vehicle in self.vehicles]

    def least_cost(self, routes: Segment) -> Any:
        """The cost of whole routes, each on its best type of vehicle; infinite where it fits none."""
        costs = []
        for vehicle in self.vehicles:
            costs.append(np.where(fits(vehicle, routes), cost_of(vehicle, routes), np.inf))
        return np.min(costs, axis=0)

    def route_cost(self, route: Route) -> float:
        """What a route adds to the objective; infinite if the tour does not fit the vehicle."""
        vehicle = self.vehicles[route.vehicle]
        segment = self.segment(route.stops, route.departure)
        return float(cost_of(vehicle, segment)) if fits(vehicle, segment) else math.inf

    def cost(self, plan: Plan) -> float:
        """The objective: money in a case with prices, and else fuel."""
        return math.fsum(map(self.route_cost, plan))

    def unserved(self, plan: Plan) -> list[int]:
        """The stops on no route."""
        return sorted(set(self.stops).difference(*(route.stops for route in plan)))

    def penalized_cost(self, plan: Plan) -> float:
        """What every method minimizes: the cost, once every stop is served."""
        penalty = self.unserved_penalty[self.unserved(plan)].sum()
        return self.cost(plan) + float(penalty)

    def departure(self, route: Route) -> float:
        """When a route leaves the depot.

        That is the first time which makes its duration least, or earlier if its safety margins need it. Where travel
        times are random and hours cost nothing, it leaves earlier still, as far as that helps. Its limit always holds.
        """
        if route.departure is not None:
            return route.departure
        segment = self.segment(route.stops)
        opening = self.earliest.item(0)
        if segment.earliest <= opening or not self.travel_cv:
            return float(max(segment.earliest, opening))
        vehicle = self.vehicles[route.vehicle]
        path = (0, *route.stops, 0)
        needed = safe_departure(self.margins, path, len(path), segment.earliest)
        first_within_limit = min(segment.earliest + segment.duration - vehicle.limit, segment.earliest)
        needed = max(needed, first_within_limit)
        if vehicle.time_cost:
            return float(needed)
        ample = np.full(len(self.ids), AMPLE_SAFETY)
        ample_margins = self.margins._replace(safety=ample, return_safety=ample)
        early = safe_departure(ample_margins, path, len(path), needed)
        home = forecast(self.margins, path, len(path), needed)
        late_return = home.arrival + max(AMPLE_SAFETY, home.safety) * home.deviation
        within_limit = late_return - vehicle.limit
        return float(min(needed, max(early, within_limit)))

    def with_departures(self, plan: Plan) -> list[Route]:
        """The plan with every departure fixed."""
        return [route._replace(departure=self.departure(route)) for route in plan]

    def most_stops(self) -> int:
        """An upper bound on the number of stops of a route, from the capacity alone."""
        capacity = max(vehicle.capacity for vehicle in self.vehicles) * (1 + 1e-6)
        smallest_first = np.sort(self.room[1:])
        return int(np.searchsorted(np.cumsum(smallest_first), capacity, side="right"))

    def nearest(self, count: int) -> Any:
        """Per stop, itself and then the other stops by distance there and back: `count` at most."""
        count = min(count, self.size)
        nearest = np.empty((len(self.ids), count), dtype=np.int64)
        if not count:
            return nearest
        inbound = self.distance if self.is_symmetric else self.distance.T
        for stop in range(len(self.ids)):
            apart = self.distance[stop, 1:] + inbound[stop, 1:]
            if stop:
                apart[stop - 1] = -1
            # Sorting whole rows would take seconds. Ties go to the lower number.
            radius = np.partition(apart, count - 1)[count - 1]
            near = np.flatnonzero(apart <= radius)
            order = np.argsort(apart[near], kind="stable")
            nearest[stop] = near[order[:count]] + 1
        return nearest


def build_network(case: RoutingCase) -> Network:
    """The arrays of a case, with the depot first and the settings applied."""
    settings = case.settings
    stops = sorted(case.stops, key=lambda stop: stop.id != case.depot)
    nowhere = (np.nan, np.nan)
    positions = np.array([case.position(stop) or nowhere for stop in stops])
    distance, travel = _matrices(case, stops, positions)
    service = np.array([case.service_time(stop) for stop in stops], dtype=float)
    demand = np.array([stop.demand for stop in stops], dtype=float)
    return Network(
        ids=tuple(stop.id for stop in stops),
        vehicles=tuple(_vehicle(case, row) for row in case.vehicles if row.count != 0),
        distance=distance,
        travel=travel,
        is_metric=not case.distances,
        points=_flat(positions, case.geographic),
        service=service,
        earliest=np.array([_stated(stop.earliest, 0) for stop in stops]),
        latest=np.array([_stated(stop.latest) for stop in stops]),
        demand=demand,
        spread=np.array([_stated(stop.demand_spread, settings.uncertainty.demand_spread) for stop in stops]),
        travel_cv=settings.uncertainty.travel_cv,
        room=demand,
        safety=np.zeros(len(stops)),
        return_safety=np.zeros(len(stops)),
    )


def _stated(*choices: float | None) -> float:
    """The first that is given, or infinity."""
    return float(next((choice for choice in choices if choice is not None), math.inf))


def _vehicle(case: RoutingCase, row: VehicleType) -> VehicleSpec:
    settings = case.settings
    return VehicleSpec(
        id=row.id,
        available=_stated(row.count),
        capacity=_stated(row.capacity),
        limit=_stated(settings.routing.limit, row.limit),
        max_distance=_stated(row.max_distance),
        empty=_stated(row.fuel_empty, settings.fuel.empty),
        per_load=_stated(row.fuel_per_load, settings.fuel.per_load),
        fuel_price=_stated(settings.fuel.price, 1),
        fixed_cost=_stated(row.fixed_cost, 0),
        time_cost=_stated(row.hour_cost, 0) / (settings._times_per_hour() or 1),
    )


def _matrices(case: RoutingCase, stops: Sequence[Stop], positions: Floats) -> tuple[Floats, Floats]:
    """Distances and driving times. A matrix can take 200 MB, so they are worked on in place."""
    routing = case.settings.routing
    distance = _straight_distances(positions, case.geographic)
    distance *= routing.detour
    stated_time = None
    if case.distances:
        number = {stop.id: index for index, stop in enumerate(stops)}
        origin = np.array([number[row.origin] for row in case.distances])
        destination = np.array([number[row.destination] for row in case.distances])
        given_distance = np.array([row.distance for row in case.distances], dtype=float)
        given_time = np.array([row.time for row in case.distances], dtype=float)  # None becomes NaN
        stated_time = np.full_like(distance, np.nan)
        for pairs in ((destination, origin), (origin, destination)):  # a pair's own row wins over the way back
            distance[pairs] = given_distance
            stated_time[pairs] = given_time
    if routing.round:
        distance += 0.5
        np.floor(distance, out=distance)
    if routing.truncate:
        distance *= 10
        distance += 1e-9  # a whole number of tenths may be stored a hair below itself
        np.floor(distance, out=distance)
        distance /= 10
    time = distance / routing.speed
    if stated_time is not None:
        np.copyto(time, stated_time, where=~np.isnan(stated_time))
    np.fill_diagonal(distance, 0)
    np.fill_diagonal(time, 0)
    return distance, time


def _straight_distances(positions: Floats, geographic: bool) -> Floats:
    east, north = np.ascontiguousarray(positions.T)
    distance = np.empty((len(positions), len(positions)))
    for stop, (x, y) in enumerate(positions):
        if geographic:
            distance[stop] = great_circle_km(y, x, north, east)
        else:
            distance[stop] = np.hypot(x - east, y - north)
    return distance


def _flat(positions: Floats, geographic: bool) -> Floats | None:
    """Positions on a plane, if every stop has one. Degrees east are scaled to their length at the depot."""
    if np.isnan(positions).any():
        return None
    depot_north = positions[0, 1]
    east_scale = math.cos(math.radians(depot_north)) if geographic else 1
    return positions * (east_scale, 1)
