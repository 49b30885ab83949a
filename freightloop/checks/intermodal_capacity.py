"""The checker's own statement of capacity: the limits of each leg, and what a plan loads on it."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.rows import Lane, Order, Service

_TOLERANCE = 1e-5  # units of capacity


def teu_of(part: Order) -> float:
    """The TEU of one container. One without a size is a 20-foot container."""
    return (part.size or 20) / 20


def _limits(service: Service) -> dict[str, float | None]:
    return {
        "slots": service.capacity,
        "teu": service.capacity_teu,
        "tonnes": service.capacity_t,
        "plugs": service.reefer_plugs,
    }


def _uses(part: Order) -> dict[str, float]:
    return {
        "slots": 1,
        "teu": teu_of(part),
        "tonnes": part.weight_t or 0,
        "plugs": int(part.reefer),
    }


class LoadBook:
    """Adds up the cargo on each service, and on each lane that has a capacity."""

    def __init__(self, case: IntermodalCase) -> None:
        self._case = case
        self._loads: dict[str, dict[str, float]] = {}  # by service and resource
        self._trucked: Counter[str] = Counter()  # containers, by lane
        self._trucked_before: Counter[str] = Counter()  # those of them that have left

    def add_to_service(self, service: Service, part: Order, containers: int) -> None:
        """Load containers of one sort on a service that has not left."""
        load = self._loads.setdefault(service.id, defaultdict(float))
        for resource, use in _uses(part).items():
            load[resource] += containers * use

    def add_to_lane(self, lane: Lane, containers: int, has_left: bool) -> None:
        """Count containers on a lane. Those that have left are always taken to fit."""
        if lane.capacity is None:
            return
        self._trucked[lane.id] += containers
        if has_left:
            self._trucked_before[lane.id] += containers

    def faults(self) -> Iterator[str]:
        """The legs that carry more than other bookings have left free."""
        taken = self._case._taken()
        for service in self._case.services:
            if service.id not in self._loads:
                continue
            for resource, limit in _limits(service).items():
                if limit is None:
                    continue
                free = max(0, limit - taken.get((service.id, resource), 0))
                load = self._loads[service.id][resource]
                if load > free + _TOLERANCE:
                    yield f"rule 2 (capacity): {service.id!r} has {free:.10g} free {resource}, but carries {load:.10g}"
        if not self._trucked:
            return
        for lane in self._case.roads:
            unbooked = (lane.capacity or 0) - taken.get((lane.id, "slots"), 0)
            free = max(unbooked, self._trucked_before[lane.id])
            load = self._trucked[lane.id]
            if load > free:
                yield f"rule 2 (capacity): {lane.id!r} takes {free:.10g} containers, but has {load}"
