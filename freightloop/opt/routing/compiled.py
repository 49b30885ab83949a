"""The route evaluator for compiled code. Importing this lets kernels call the model's own functions."""

from typing import Any

import numpy as np

from freightloop.jit import also_compiled, inlined, kernel
from freightloop.model.arrays import Floats, Ints
from freightloop.model.routing import margins, segments
from freightloop.model.routing.network import Network, Tour, VehicleSpec
from freightloop.model.routing.segments import Segment, Timing, join

for _rule in (
    segments.join_haulage,
    segments.join_timing,
    segments.join,
    segments.fuel_of,
    segments.cost_of,
    segments.fits,
    margins.forecast,
    margins.safe_departure,
):
    also_compiled(_rule)

SEGMENT = np.dtype([(name, "f8") for name in Segment._fields])
VEHICLE = np.dtype([(name, "f8") for name in VehicleSpec._fields if name != "id"])


def stop_records(network: Network) -> Any:
    """Each stop as a segment of its own."""
    return np.asarray(np.rec.fromarrays(network.singles, dtype=SEGMENT)).view(SEGMENT)


def vehicle_records(network: Network) -> Any:
    """The types of vehicle, without their names."""
    return np.array([vehicle[1:] for vehicle in network.vehicles], dtype=VEHICLE)


@inlined
def store_timing(target: Any, timing: Any) -> None:
    """Write a timing into a record."""
    target.duration = timing.duration
    target.waiting = timing.waiting
    target.lateness = timing.lateness
    target.earliest = timing.earliest
    target.latest = timing.latest


@inlined
def timing_of(source: Any) -> Timing:
    """Read a timing from a record."""
    return Timing(
        duration=source.duration,
        waiting=source.waiting,
        lateness=source.lateness,
        earliest=source.earliest,
        latest=source.latest,
    )


class TourEvaluator:
    """`Network.segment` for methods that evaluate very many tours."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._stops = stop_records(network)

    def segment(self, tour: Tour) -> Segment:
        """The whole route."""
        path = np.array((0, *tour, 0))
        return _along(path, self._stops, self._network.distance, self._network.travel)


@kernel
def _along(path: Ints, stops: Any, distance: Floats, travel: Floats) -> Segment:
    leg = (path[0], path[1])
    route = join(stops[0], stops[path[1]], distance[leg], travel[leg])
    for place in range(2, len(path)):
        leg = (path[place - 1], path[place])
        route = join(route, stops[path[place]], distance[leg], travel[leg])
    return route
