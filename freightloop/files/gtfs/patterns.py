"""A feed's trips as legs between terminals, before they get dates. Times are whole seconds."""

import statistics
from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

from freightloop.files.gtfs.feed import Feed
from freightloop.files.gtfs.rows import Stop, StopTime
from freightloop.files.limits import refusal
from freightloop.model.distances import great_circle_km

# The basic route types, and the extended ones by their hundreds.
_MODES = {
    **dict.fromkeys((0, 1, 2, 5, 7, 12, 100, 300, 400, 500, 600, 900), "rail"),
    **dict.fromkeys((3, 11, 200, 700, 800), "truck"),
    **dict.fromkeys((4, 1000, 1200), "sea"),
    1100: "air",
}
DETOUR = 1.2  # km per great-circle km, where the feed gives no distances


@dataclass(frozen=True, slots=True)
class Leg:
    origin: Stop
    destination: Stop
    depart: int  # from the start of the service day
    arrive: int
    km: float | None  # at first in the feed's own unit


@dataclass(frozen=True)
class Pattern:
    trip: str
    service: str
    mode: str
    legs: list[Leg]
    repeats: list[range]  # departures from the first stop, if the trip has frequencies
    begins: int  # the first stop's own departure, which `repeats` stand in for


def patterns_of(feed: Feed, mode: str | None, warnings: list[str]) -> list[Pattern]:
    """`mode` is that of every trip, if given."""
    stops = {stop.stop_id: stop for stop in feed.stops}
    stations = {stop.stop_id: stops.get(stop.parent_station or "", stop) for stop in feed.stops}
    types = {route.route_id: route.route_type for route in feed.routes}
    calls, repeats = defaultdict(list), defaultdict(list)
    for call in feed.stop_times:
        if call.arrival_time is not None or call.departure_time is not None:
            calls[call.trip_id].append(call)
    for row in feed.frequencies:
        repeats[row.trip_id].append(range(_seconds(row.start_time), _seconds(row.end_time), row.headway_secs))
    patterns, strange_types, legless = [], set(), 0
    for trip in feed.trips:
        route_type = types[trip.route_id]
        trip_mode = mode or _MODES.get(route_type if route_type < 100 else route_type // 100 * 100)
        in_turn = sorted(calls[trip.trip_id], key=lambda call: call.stop_sequence)
        if trip_mode is None:
            strange_types.add(route_type)
        elif legs := _legs(in_turn, stations):
            begins = _times(in_turn[0])[1]
            patterns.append(Pattern(trip.trip_id, trip.service_id, trip_mode, legs, repeats[trip.trip_id], begins))
        else:
            legless += 1
    if strange_types:
        warnings.append(
            f"routes of type {', '.join(map(str, sorted(strange_types)))} are left out; --mode takes them in"
        )
    if legless:
        warnings.append(f"trips with times at fewer than two terminals are left out: {legless:,}")
    return _in_km(patterns, warnings)


def _legs(calls: list[StopTime], stations: dict[str, Stop]) -> list[Leg]:
    times = [moment for call in calls for moment in _times(call)]
    if times != sorted(times):
        message = f"trip {calls[0].trip_id!r} goes back in time; after midnight, 01:30 is written 25:30:00"
        raise refusal(message, "stop_times.txt")
    legs: list[Leg] = []
    for here, there in pairwise(call for call in calls if not call.pickup_type == call.drop_off_type == 1):
        origin, destination = stations[here.stop_id], stations[there.stop_id]
        if origin is not destination:
            # Feeds round to minutes, so a short leg may seem to take no time.
            depart = max(_times(here)[1], legs[-1].arrive if legs else 0)
            start, end = here.shape_dist_traveled, there.shape_dist_traveled
            length = end - start if start is not None and end is not None and end > start else None
            legs.append(Leg(origin, destination, depart, max(_times(there)[0], depart + 1), length))
    return legs


def _times(call: StopTime) -> tuple[int, int]:
    given = [_seconds(hours) for hours in (call.arrival_time, call.departure_time) if hours is not None]
    return given[0], given[-1]


def _seconds(hours: float) -> int:
    return round(hours * 3600)


def _in_km(patterns: list[Pattern], warnings: list[str]) -> list[Pattern]:
    """GTFS leaves the unit of distance open: it is km or metres if that fits the coordinates."""
    pairs = {(leg.origin, leg.destination) for pattern in patterns for leg in pattern.legs}
    direct = {pair: _direct_km(*pair) for pair in pairs}
    ratios = [leg.km / km for p in patterns for leg in p.legs if leg.km and (km := direct[leg.origin, leg.destination])]
    typical = statistics.median(ratios) if ratios else 0
    per_km = next((unit for unit in (1, 1000) if 0.95 <= typical / unit <= 3), None)
    if ratios and per_km is None:
        warnings.append(f"shape_dist_traveled is neither km nor metres, so distances are {DETOUR} x the great circle")

    def with_km(leg: Leg) -> Leg:
        straight = direct[leg.origin, leg.destination]
        if straight is None and not (leg.km and per_km):
            bare = leg.origin if None in (leg.origin.stop_lat, leg.origin.stop_lon) else leg.destination
            raise refusal(f"stop {bare.stop_id!r} needs stop_lat and stop_lon, to price its legs", "stops.txt")
        return replace(leg, km=round(leg.km / per_km if leg.km and per_km else (straight or 0) * DETOUR, 2))

    return [replace(pattern, legs=[with_km(leg) for leg in pattern.legs]) for pattern in patterns]


def _direct_km(a: Stop, b: Stop) -> float | None:
    if a.stop_lat is None or a.stop_lon is None or b.stop_lat is None or b.stop_lon is None:
        return None
    return float(great_circle_km(a.stop_lat, a.stop_lon, b.stop_lat, b.stop_lon))
