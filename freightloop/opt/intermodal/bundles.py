"""Services grouped by their vehicle's stops from there on, so that the search can rule out a whole group."""

from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats, Ints, Records, record_type
from freightloop.model.intermodal.network import Network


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


class Timetable(NamedTuple):
    bundles: Records
    leaving: Records  # the same by origin, so that a terminal's lie together in memory
    first_leaving: Ints  # per terminal
    departures: Records  # by bundle, then by their latest time
    place: Ints  # of each service among the departures


def first_of_each(groups: Ints, count: int) -> Ints:
    """Where each group begins, and the last ends, once the items are sorted by group."""
    return np.cumsum([0, *np.bincount(groups, minlength=count)], dtype=np.int64)


def bundled(network: Network, cost: Floats, cost_per_teu: Floats) -> Timetable:
    """The costs are weighted, by service."""
    legs = network.legs.table.listed[: network.service_count]
    following = network.next_leg
    next_leg = np.where((following >= 0) & (legs["origin"][following] == legs["destination"]), following, -1)
    bundle, patterns = _patterns(network, legs, next_leg.tolist())

    by_bundle = np.lexsort((network.depart_latest, bundle))
    departures = np.zeros(legs.size, record_type(Departure))
    departures["service"] = by_bundle
    departures["bundle"] = bundle[by_bundle]
    departures["next_leg"] = next_leg[by_bundle]
    departures["earliest"] = network.depart[by_bundle]
    departures["latest"] = network.depart_latest[by_bundle]
    departures["cutoff"] = network.cutoff[by_bundle]

    bundles = np.zeros(len(patterns), record_type(Bundle))
    bundles["origin"], bundles["destination"], bundles["onward"] = np.array(patterns, np.int64).reshape(-1, 3).T
    first = first_of_each(bundle, len(patterns))
    bundles["first"] = first[:-1]
    bundles["end"] = first[1:]
    for name, values in (("cost", cost), ("cost_per_teu", cost_per_teu), ("hours", legs["hours"])):
        bundles[name] = np.minimum.reduceat(values[by_bundle], first[:-1])
    bundles["widest_window"] = np.maximum.reduceat(departures["latest"] - departures["earliest"], first[:-1])
    return Timetable(
        bundles=bundles,
        leaving=bundles[np.argsort(bundles["origin"], kind="stable")],
        first_leaving=first_of_each(bundles["origin"], len(network.terminals)),
        departures=departures,
        place=np.argsort(by_bundle).astype(np.int64),
    )


def _patterns(network: Network, legs: Records, next_leg: list[int]) -> tuple[Ints, list[tuple[int, int, int]]]:
    """Each service's bundle, and each bundle's origin, destination and onward bundle."""
    ends = legs[["origin", "destination"]].tolist()
    previous = network.previous_leg.tolist()
    numbers: dict[tuple[int, int, int], int] = {}
    bundle = [0] * legs.size
    for service in np.flatnonzero(network.next_leg < 0).tolist():
        while service >= 0:
            onward = bundle[next_leg[service]] if next_leg[service] >= 0 else -1
            bundle[service] = numbers.setdefault((*ends[service], onward), len(numbers))
            service = previous[service]
    return np.array(bundle, dtype=np.int64), list(numbers)
