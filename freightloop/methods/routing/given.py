"""Scoring routes that were planned elsewhere."""

from collections.abc import Mapping
from typing import Any

from freightloop.files.times import read_time
from freightloop.methods.routing.scoring import require_memory_for_replay, score
from freightloop.model.columns import LARGEST_NUMBER
from freightloop.model.control import Control
from freightloop.model.errors import PlanError, Problem, unknown
from freightloop.model.routing.case import RoutingCase
from freightloop.model.routing.network import Network, Route, build_network
from freightloop.model.routing.result import RoutingResult
from freightloop.model.routing.settings import RoutingSettings


def simulate(case: RoutingCase, document: Mapping[str, Any], control: Control) -> RoutingResult:
    """Replay and score the routes of a plan.

    Args:
        document: The plan as JSON, with its `routes`. A stop may be missing only if it is listed as `unserved`.

    Raises:
        PlanError: If the document is malformed, names what the case does not have, or leaves out a stop.
    """
    network = build_network(case)
    entries = document.get("routes")
    excused = document.get("unserved") or []
    if not isinstance(entries, list | tuple) or not isinstance(excused, list | tuple):
        raise PlanError('a routing plan looks like {"routes": [{"vehicle": 1, "stops": [3, 2]}]}')
    if document.get("status") == "infeasible":
        raise PlanError("the run was infeasible: it has no routes to replay")
    numbers = {name: stop for stop, name in enumerate(network.ids)}
    plan = []
    faults = []
    for place, entry in enumerate(entries, start=1):
        try:
            plan.append(_route(network, numbers, entry, case.settings))
        except ValueError as error:
            faults.append(f"route {place}: {error}")
    if not faults:
        missing = [network.ids[stop] for stop in network.unserved(plan)]
        excused_ids = set(map(str, excused))
        faults = [f"stop {name!r} is on no route" for name in missing if name not in excused_ids]
    if faults:
        raise PlanError(map(Problem, faults))
    require_memory_for_replay(case, network)
    return score(case, network, [route for route in plan if route.stops], control)


def _route(network: Network, numbers: Mapping[str, int], entry: Any, settings: RoutingSettings) -> Route:
    if not isinstance(entry, Mapping) or not isinstance(entry.get("stops"), list | tuple):
        raise ValueError('needs "stops", a list of ids')
    for name in map(str, entry["stops"]):
        if name not in numbers:
            raise ValueError(unknown("stop", name, network.ids[1:]))
        if name == network.ids[0]:
            raise ValueError(f"{name!r} is the depot, which routes leave out")
    types = [vehicle.id for vehicle in network.vehicles]
    given_type = entry.get("type")
    if given_type is None and len(types) > 1:
        raise ValueError(f'needs a "type" of vehicle: one of {", ".join(types)}')
    name = types[0] if given_type is None else str(given_type)
    if name not in types:
        raise ValueError(unknown("type of vehicle", name, types))
    stops = tuple(numbers[str(stop)] for stop in entry["stops"])
    return Route(types.index(name), stops, _departure(entry.get("departure"), settings))


def _departure(given: Any, settings: RoutingSettings) -> float | None:
    if given is None:
        return None
    if isinstance(given, str) and settings._time_unit() == "hour":
        given = read_time(given, settings)
    is_number = isinstance(given, int | float) and not isinstance(given, bool)
    if not is_number or not 0 <= given <= LARGEST_NUMBER:
        raise ValueError(f'"departure" must be a time from 0 on, not {given!r}')
    return float(given)
