"""The one evaluator of routes: what a segment of consecutive stops takes, and how two segments join.

A route is the join of the depot, its stops and the depot. Joining takes constant time and is associative, so a method
may keep the segments before and after each position and test a change without walking the route. This is the
concatenation of Vidal, Crainic, Gendreau and Prins (2013), with the load-distance that fuel depends on.

These are plain functions of anything that has the named fields. Python calls them on numbers, the construction methods
on arrays of many segments, and compiled code on records.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

# Sums of decimals are not exact, so a route may pass a limit by this share.
TOLERANCE = 1e-10


class Haulage(NamedTuple):
    """The fields of a `Segment` that do not depend on time."""

    distance: Any
    load: Any
    room: Any
    haul: Any


class Timing(NamedTuple):
    """The fields of a `Segment` that depend on time."""

    duration: Any
    waiting: Any
    lateness: Any
    earliest: Any
    latest: Any


class Segment(NamedTuple):
    """Consecutive stops, from the start of service at the first to the end of service at the last."""

    distance: Any
    load: Any  # the sum of the demands
    room: Any  # the capacity that they take, with any buffer against higher demand
    haul: Any  # the sum of each demand times the distance from the first stop to its own
    duration: Any  # the least possible, with driving, service and waiting
    waiting: Any  # the part of the duration that no start time avoids
    lateness: Any  # the time warp: how far the clock must be set back to keep every window
    earliest: Any  # the first start time that gives this duration and lateness
    latest: Any  # the last such start time


def join_haulage(first: Any, second: Any, distance: Any) -> Haulage:
    """The haulage of `second` driven after `first`, with a leg of this distance between them."""
    reach = first.distance + distance
    return Haulage(
        distance=reach + second.distance,
        load=first.load + second.load,
        room=first.room + second.room,
        haul=first.haul + second.haul + second.load * reach,
    )


def _timing_rule(maximum: Callable[..., Any], minimum: Callable[..., Any]) -> Callable[[Any, Any, Any], Timing]:
    """`join_timing` for numbers or for arrays. NumPy's `maximum` is slow on numbers, and `max` fails on arrays."""

    def join_timing(first: Any, second: Any, travel: Any) -> Timing:
        """The timing of `second` driven after `first`, with a leg of this travel time between them."""
        offset = first.duration - first.lateness + travel
        waiting = maximum(second.earliest - offset - first.latest, 0.0)
        lateness = maximum(first.earliest + offset - second.latest, 0.0)
        return Timing(
            duration=first.duration + travel + waiting + second.duration,
            waiting=first.waiting + waiting + second.waiting,
            lateness=first.lateness + lateness + second.lateness,
            earliest=maximum(second.earliest - offset, first.earliest) - waiting,
            latest=minimum(second.latest - offset, first.latest) + lateness,
        )

    return join_timing


join_timing = _timing_rule(max, min)
_join_timings = _timing_rule(np.maximum, np.minimum)


def join(first: Any, second: Any, distance: float, travel: float) -> Segment:
    """The segment of `second` driven after `first`, with a leg of this distance and travel time between them."""
    length, load, room, haul = join_haulage(first, second, distance)
    duration, waiting, lateness, earliest, latest = join_timing(first, second, travel)
    return Segment(length, load, room, haul, duration, waiting, lateness, earliest, latest)


def join_arrays(first: Segment, second: Segment, distance: Any, travel: Any) -> Segment:
    """`join` for many pairs at once."""
    return Segment(*join_haulage(first, second, distance), *_join_timings(first, second, travel))


def select(segments: Segment, index: Any) -> Segment:
    """Some of an array of segments."""
    return Segment(*(field[index] for field in segments))


def fuel_of(vehicle: Any, route: Any) -> Any:
    """The fuel that a vehicle burns on a route: empty x distance + per_load x haul."""
    return vehicle.empty * route.distance + vehicle.per_load * route.haul


def cost_of(vehicle: Any, route: Any) -> Any:
    """What a route adds to the objective. In a case without prices, that is its fuel."""
    return vehicle.fixed_cost + vehicle.fuel_price * fuel_of(vehicle, route) + vehicle.time_cost * route.duration


def fits(vehicle: Any, route: Any) -> Any:
    """Whether a route keeps its windows and the vehicle's limits. If it does, so does every segment of it."""
    return (
        (route.room <= vehicle.capacity * (1 + TOLERANCE))
        & (route.distance <= vehicle.max_distance * (1 + TOLERANCE))
        & (route.duration <= vehicle.limit * (1 + TOLERANCE))
        & (route.lateness <= (route.earliest + route.duration) * TOLERANCE)
    )
