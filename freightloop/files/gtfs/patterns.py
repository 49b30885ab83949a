"""A feed's trips as legs between terminals, before they get dates. Times are whole seconds."""

import statistics
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from itertools import pairwise

from freightloop.files.gtfs.feed import Feed
from freightloop.files.gtfs.omissions import Omissions
from freightloop.files.gtfs.rows import FeedStop, Frequency, StopTime
from freightloop.model.distances import great_circle_km
from freightloop.model.errors import InputError, Problem

# The basic route types, and the extended ones by their hundreds.
_ROUTE_TYPES = {
    "rail": (0, 1, 2, 5, 7, 12, 100, 300, 400, 500, 600, 900),
    "truck": (3, 11, 200, 700, 800),
    "sea": (4, 1000, 1200),
    "air": (1100,),
}
_MODES = {route_type: mode for mode, types in _ROUTE_TYPES.items() for route_type in types}
DETOUR = 1.2  # km per great-circle km, where the feed gives no distances
# The range of that ratio in which a feed's own distances are believed.
_LEAST_DETOUR = 0.95
_MOST_DETOUR = 3
# Values of pickup_type and drop_off_type.
_FORBIDDEN = 1
_ON_REQUEST = {2, 3}
_INEXACT = (
    "trips that keep only a headway (exact_times=0) get fixed departures, and may really leave up to a headway later"
)
_ALL_DAY = 86_400 - 60  # feeds end a day at 23:59


@dataclass(frozen=True, slots=True)
class PatternLeg:
    """A trip's move from one terminal to the next."""

    origin: FeedStop
    destination: FeedStop
    depart: int  # from the start of the service day
    arrive: int
    km: float | None  # at first in the feed's own unit; None without coordinates


@dataclass(frozen=True)
class Pattern:
    """A trip without its dates."""

    trip: str
    service: str
    mode: str
    legs: list[PatternLeg]
    repeats: list[range]  # departures from the first stop, if the trip has frequencies
    begins: int  # the first stop's own departure, which `repeats` stand in for
    on_demand: bool  # it leaves at any time of the day
    doubts: tuple[tuple[str, str], ...]  # what to warn of if it is imported, each with a name


def patterns_of(feed: Feed, mode: str | None, services: Collection[str], omissions: Omissions) -> list[Pattern]:
    """The trips that can carry cargo.

    Args:
        feed: The rows of the feed.
        mode: The mode of every trip; None to take it from each route's type.
        services: The ids that have a calendar.
        omissions: Takes a note for each trip that is left out.

    Raises:
        InputError: Half of the trips or more are faulty.
    """
    stops = {stop.stop_id: stop for stop in feed.stops}
    stations = {stop.stop_id: stops.get(stop.parent_station or "", stop) for stop in feed.stops}
    types = {route.route_id: route.route_type for route in feed.routes}
    calls: dict[str, list[StopTime]] = defaultdict(list)
    for call in feed.stop_times:
        calls[call.trip_id].append(call)
    frequencies: dict[str, list[Frequency]] = defaultdict(list)
    for row in feed.frequencies:
        frequencies[row.trip_id].append(row)
    trips = {trip.trip_id for trip in feed.trips}
    orphans = {*calls, *frequencies} - trips - feed.faults.keys()
    if orphans:
        omissions.note("trips that have times but are not in trips.txt are left out", *sorted(orphans))
    faults = dict(feed.faults)
    patterns = []
    for trip in feed.trips:
        name = trip.trip_id
        if name in faults:
            continue
        route_type = types[trip.route_id]
        trip_mode = mode or _mode_of(route_type)
        in_sequence = sorted(calls[name], key=lambda call: call.stop_sequence)
        if trip_mode is None:
            omissions.note(f"routes of type {route_type} are left out; --mode takes them in", trip.route_id)
        elif trip.service_id not in services:
            omissions.note("trips whose service_id is in no calendar are left out", name)
        elif fault := _fault(name, in_sequence):
            faults[name] = fault
        elif pattern := _pattern(name, trip.service_id, trip_mode, in_sequence, frequencies[name], stations, omissions):
            patterns.append(pattern)
    # So many faults are those of the export, and the other trips are not to be trusted either.
    if faults and 2 * len(faults) >= len(trips):
        raise InputError(faults.values())
    for name, fault in faults.items():
        omissions.note("faulty trips are left out", f"{name} [{fault}]")
    return _in_km(patterns, omissions)


def _mode_of(route_type: int) -> str | None:
    is_basic = route_type < 100
    return _MODES.get(route_type if is_basic else route_type // 100 * 100)


def _fault(trip: str, calls: list[StopTime]) -> Problem | None:
    timed = [call for call in calls if _is_timed(call)]
    times = [moment for call in timed for moment in _times(call)]
    if times != sorted(times):
        return Problem(f"trip {trip!r} goes back in time; after midnight, 01:30 is written 25:30:00", "stop_times.txt")
    if any(call.stop_id is None for call in timed):
        return Problem(f"trip {trip!r} has a time without a stop_id", "stop_times.txt")
    return None


def _is_timed(call: StopTime) -> bool:
    return call.arrival_time is not None or call.departure_time is not None


def _pattern(
    trip: str,
    service: str,
    mode: str,
    calls: list[StopTime],
    frequencies: list[Frequency],
    stations: dict[str, FeedStop],
    omissions: Omissions,
) -> Pattern | None:
    """The pattern of a trip; None, with a note, if it can carry nothing by a timetable."""
    timed = [call for call in calls if _is_timed(call)]
    served = _served(timed)
    legs = _legs(served, stations)
    if not legs:
        if any(map(_is_flexible, calls)):
            omissions.note("on-demand trips (GTFS-Flex) are left out; give those that you use in roads.csv", trip)
        else:
            omissions.note("trips with no timed way from one terminal to another are left out", trip)
        return None
    doubts = _doubts(trip, calls, served)
    on_demand = any(map(_is_always_on_demand, frequencies))
    repeats = []
    timetabled = [] if on_demand else frequencies
    for row in timetabled:
        if row.headway_secs == 0:
            omissions.note("the hours in which a trip runs on demand (headway_secs 0) are left out", trip)
        elif row.end_time <= row.start_time:
            omissions.note("frequencies whose end_time is not after their start_time are left out", trip)
        else:
            start = _seconds(row.start_time)
            end = _seconds(row.end_time)
            repeats.append(range(start, end, row.headway_secs))
            if row.exact_times != 1:
                doubts.append((_INEXACT, trip))
    if frequencies and not repeats and not on_demand:
        return None
    _, first_departure = _times(timed[0])
    return Pattern(
        trip=trip,
        service=service,
        mode=mode,
        legs=legs,
        repeats=repeats,
        begins=first_departure,
        on_demand=on_demand,
        doubts=tuple(dict.fromkeys(doubts)),
    )


def _is_always_on_demand(frequency: Frequency) -> bool:
    return frequency.headway_secs == 0 and _seconds(frequency.end_time - frequency.start_time) >= _ALL_DAY


def _is_flexible(call: StopTime) -> bool:
    return call.stop_id is None or call.start_pickup_drop_off_window is not None


def _served(calls: list[StopTime]) -> list[StopTime]:
    """From the first call that loads to the last that unloads, without those that do neither."""
    loading = [index for index, call in enumerate(calls) if call.pickup_type != _FORBIDDEN]
    unloading = [index for index, call in enumerate(calls) if call.drop_off_type != _FORBIDDEN]
    if not loading or not unloading:
        return []
    between = calls[loading[0] : unloading[-1] + 1]
    return [call for call in between if not call.pickup_type == call.drop_off_type == _FORBIDDEN]


def _doubts(trip: str, calls: list[StopTime], served: list[StopTime]) -> list[tuple[str, str]]:
    """What the feed says of a trip and the case cannot."""
    doubts = []
    for call in served[1:-1]:
        if call.pickup_type == _FORBIDDEN:
            doubts.append(("plans may load where pickup_type=1 forbids it", f"{trip} at {call.stop_id}"))
        if call.drop_off_type == _FORBIDDEN:
            doubts.append(("plans may unload where drop_off_type=1 forbids it", f"{trip} at {call.stop_id}"))
    if any(call.pickup_type in _ON_REQUEST or call.drop_off_type in _ON_REQUEST for call in served):
        doubts.append(("calls on request (pickup_type or drop_off_type 2 or 3) are taken as certain, on trips", trip))
    if any(call.timepoint == 0 for call in served):
        doubts.append(("approximate times (timepoint=0) are taken as exact, on trips", trip))
    for call in calls:
        if _is_flexible(call) and not _is_timed(call):
            doubts.append(("on-demand calls (GTFS-Flex) between the timed ones are left out, on trips", trip))
        elif not _is_timed(call):
            doubts.append(("stops are passed through where a trip has no time for them", str(call.stop_id)))
    return doubts


def _legs(calls: list[StopTime], stations: dict[str, FeedStop]) -> list[PatternLeg]:
    legs: list[PatternLeg] = []
    for here, there in pairwise(calls):
        origin = stations[str(here.stop_id)]
        destination = stations[str(there.stop_id)]
        if origin is not destination:
            _, leaves = _times(here)
            arrives, _ = _times(there)
            # Feeds round to minutes, so a short leg may seem to take no time.
            depart = max(leaves, legs[-1].arrive if legs else 0)
            arrive = max(arrives, depart + 1)
            start = here.shape_dist_traveled
            end = there.shape_dist_traveled
            length = None
            if start is not None and end is not None and end > start >= 0:
                length = end - start
            legs.append(PatternLeg(origin, destination, depart=depart, arrive=arrive, km=length))
    return legs


def _times(call: StopTime) -> tuple[int, int]:
    """A call's arrival and departure. Where only one is given, it stands for both."""
    given = [_seconds(hours) for hours in (call.arrival_time, call.departure_time) if hours is not None]
    return given[0], given[-1]


def _seconds(hours: float) -> int:
    return round(hours * 3600)


def _in_km(patterns: list[Pattern], omissions: Omissions) -> list[Pattern]:
    """The patterns with distances in km. GTFS leaves the unit open: it is km or metres if that fits the coordinates."""
    pairs = {(leg.origin, leg.destination) for pattern in patterns for leg in pattern.legs}
    direct = {pair: _direct_km(*pair) for pair in pairs}
    legs = (leg for pattern in patterns for leg in pattern.legs)
    ratios = []
    for leg in legs:
        if not leg.km:
            continue
        if straight := direct[leg.origin, leg.destination]:
            ratios.append(leg.km / straight)
    per_km = _units_per_km(ratios)
    if ratios and per_km is None:
        omissions.note(f"shape_dist_traveled is neither km nor metres, so distances are {DETOUR} x the great circle")

    def with_km(leg: PatternLeg) -> PatternLeg:
        if leg.km and per_km:
            return replace(leg, km=round(leg.km / per_km, 2))
        straight = direct[leg.origin, leg.destination]
        return replace(leg, km=None if straight is None else round(straight * DETOUR, 2))

    return [replace(pattern, legs=[with_km(leg) for leg in pattern.legs]) for pattern in patterns]


def _units_per_km(ratios: list[float]) -> int | None:
    """1 for km and 1,000 for metres, by the ratios of the feed's distances to the great circle; else None."""
    typical = statistics.median(ratios) if ratios else 0
    for units in (1, 1000):
        if _LEAST_DETOUR <= typical / units <= _MOST_DETOUR:
            return units
    return None


def _direct_km(origin: FeedStop, destination: FeedStop) -> float | None:
    if origin.stop_lat is None or origin.stop_lon is None:
        return None
    if destination.stop_lat is None or destination.stop_lon is None:
        return None
    return float(great_circle_km(origin.stop_lat, origin.stop_lon, destination.stop_lat, destination.stop_lon))
