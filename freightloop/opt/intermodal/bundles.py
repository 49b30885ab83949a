"""The timetable as the search reads it.

Services are bundled by their vehicle's stops from there on, so that a whole bundle can be ruled out at once. They are
also listed by time, for the scan of `profiles.py`.
"""

from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats, Ints, Records, record_type
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.rules import MOMENT

NONE = -1
UNSCANNED = -2  # in place of a service that comes later in the scan


class Bundle(NamedTuple):
    """The least cost and hours of its services. A bundle has a higher number than its `onward` one."""

    origin: int
    destination: int
    onward: int  # the bundle in which cargo can stay aboard, or -1
    first: int  # of its departures
    end: int
    cost: float  # weighted, per container
    cost_per_teu: float
    hours: float
    widest_window: float


class Departure(NamedTuple):
    """A service, as the search meets it."""

    service: int
    bundle: int
    next_leg: int  # -1 unless cargo can stay aboard
    earliest: float
    latest: float
    cutoff: float
    scan_place: int


class ScanEntry(NamedTuple):
    """A service in the backward scan. Others are named by their place in that scan."""

    service: int
    destination: int
    next_leg: int
    connection: int  # the first departure from its destination after the shortest transfer
    later_from_origin: int  # the next departure from its origin
    latest: float
    arrival: float  # the earliest
    cost: float
    cost_per_teu: float


class BundledTimetable(NamedTuple):
    """The services in the three orders that the search needs: by bundle, in the scan, and by origin and time."""

    bundles: Records
    leaving: Records  # the same by origin, so that a terminal's lie together in memory
    first_leaving: Ints  # per terminal
    departures: Records  # by bundle, then by their latest time
    place: Ints  # of each service among the departures
    scan: Records  # a `ScanEntry` for each, the latest first
    by_time: Ints  # places in the scan, by origin and then by time
    times: Floats  # of those
    first_by_time: Ints  # per terminal


def first_of_each(groups: Ints, count: int) -> Ints:
    """Where each of `count` groups begins, and the last ends, once the items are sorted by their group in `groups`."""
    return np.cumsum([0, *np.bincount(groups, minlength=count)], dtype=np.int64)


def bundled(network: Network, cost: Floats, cost_per_teu: Floats) -> BundledTimetable:
    """Bundle and sort the network's services.

    Args:
        network: Its services.
        cost: By service, the weighted cost per container.
        cost_per_teu: By service, the weighted cost per TEU.
    """
    legs = network.legs.table.listed[: network.service_count]
    following = network.next_leg
    can_stay_aboard = (following >= 0) & (legs["origin"][following] == legs["destination"])
    next_leg = np.where(can_stay_aboard, following, NONE)
    bundle, patterns = _patterns(network, legs, next_leg.tolist())

    by_bundle = np.lexsort((network.depart_latest, bundle))
    departures = np.zeros(legs.size, record_type(Departure))
    departures["service"] = by_bundle
    departures["bundle"] = bundle[by_bundle]
    departures["next_leg"] = next_leg[by_bundle]
    departures["earliest"] = network.depart[by_bundle]
    departures["latest"] = network.depart_latest[by_bundle]
    departures["cutoff"] = network.cutoff[by_bundle]

    scan, by_time, first_by_time = _backward_scan(network, legs, next_leg, cost, cost_per_teu)
    departures["scan_place"] = np.argsort(scan["service"])[by_bundle]

    bundles = np.zeros(len(patterns), record_type(Bundle))
    origins, destinations, onward = np.array(patterns, np.int64).reshape(-1, 3).T
    bundles["origin"] = origins
    bundles["destination"] = destinations
    bundles["onward"] = onward
    first = first_of_each(bundle, len(patterns))
    starts = first[:-1]
    bundles["first"] = starts
    bundles["end"] = first[1:]
    bundles["cost"] = np.minimum.reduceat(cost[by_bundle], starts)
    bundles["cost_per_teu"] = np.minimum.reduceat(cost_per_teu[by_bundle], starts)
    bundles["hours"] = np.minimum.reduceat(legs["hours"][by_bundle], starts)
    windows = departures["latest"] - departures["earliest"]
    bundles["widest_window"] = np.maximum.reduceat(windows, starts)
    return BundledTimetable(
        bundles=bundles,
        leaving=bundles[np.argsort(bundles["origin"], kind="stable")],
        first_leaving=first_of_each(bundles["origin"], len(network.terminals)),
        departures=departures,
        place=np.argsort(by_bundle).astype(np.int64),
        scan=scan,
        by_time=by_time,
        times=scan["latest"][by_time],
        first_by_time=first_by_time,
    )


def _backward_scan(
    network: Network, legs: Records, next_leg: Ints, cost: Floats, cost_per_teu: Floats
) -> tuple[Records, Ints, Ints]:
    """The entries of the scan, their places by origin and time, and where each origin's begin."""
    services = np.argsort(-network.depart_latest, kind="stable")
    places = np.arange(services.size)
    scan = np.zeros(services.size, record_type(ScanEntry))
    scan["service"] = services
    scan["destination"] = legs["destination"][services]
    scan["latest"] = network.depart_latest[services]
    scan["arrival"] = (network.depart + legs["hours"])[services]
    scan["cost"] = cost[services]
    scan["cost_per_teu"] = cost_per_teu[services]
    place_of = np.argsort(services)
    next_place = np.where(next_leg >= 0, place_of[next_leg], NONE)
    scan["next_leg"] = next_place[services]

    origins = legs["origin"][services]
    by_time = np.lexsort((-places, origins)).astype(np.int64)
    first = first_of_each(origins, len(network.terminals))
    arriving = np.argsort(scan["destination"], kind="stable")
    first_arriving = first_of_each(scan["destination"], len(network.terminals))
    for terminal, row in enumerate(network.terminals):
        leaving = by_time[first[terminal] : first[terminal + 1]]
        own = arriving[first_arriving[terminal] : first_arriving[terminal + 1]]
        ready = scan["arrival"][own] + row.transfer_hours - 2 * MOMENT
        leaving_or_none = np.append(leaving, NONE)
        first_in_time = np.searchsorted(scan["latest"][leaving], ready)
        scan["connection"][own] = leaving_or_none[first_in_time]
        scan["later_from_origin"][leaving] = leaving_or_none[1:]
    for name in ("next_leg", "connection"):
        scan[name][scan[name] >= places] = UNSCANNED
    return scan, by_time, first


def _patterns(network: Network, legs: Records, next_leg: list[int]) -> tuple[Ints, list[tuple[int, int, int]]]:
    """Each service's bundle, and each bundle's origin, destination and onward bundle."""
    ends = legs[["origin", "destination"]].tolist()
    previous = network.previous_leg.tolist()
    numbers: dict[tuple[int, int, int], int] = {}
    bundle = [0] * legs.size
    for service in np.flatnonzero(network.next_leg < 0).tolist():
        while service >= 0:
            onward = bundle[next_leg[service]] if next_leg[service] >= 0 else -1
            origin, destination = ends[service]
            bundle[service] = numbers.setdefault((origin, destination, onward), len(numbers))
            service = previous[service]
    return np.array(bundle, dtype=np.int64), list(numbers)
