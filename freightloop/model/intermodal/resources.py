"""The limits of a service. Capacity is a vector over these resources, and all of them hold at once."""

from collections.abc import Callable
from typing import NamedTuple

from freightloop.model.intermodal.rows import Lane, Order


class Resource(NamedTuple):
    """Something that a service has a limited amount of, and that containers use."""

    name: str  # in results and bookings
    unit: str  # one of it, in a sentence
    units: str
    column: str  # of the services table; an empty cell is no limit
    use: Callable[[Order], float]  # by one container

    def limit(self, leg: Lane) -> float | None:
        """A leg's capacity in this resource; None if it is unlimited."""
        limit: float | None = getattr(leg, self.column, None)  # a lane has only `capacity`
        return limit


SLOTS = Resource("slots", "slot", "slots", "capacity", lambda order: 1.0)
RESOURCES = (
    SLOTS,
    Resource("teu", "TEU", "TEU", "capacity_teu", lambda order: order.teu),
    Resource("tonnes", "tonne", "tonnes", "capacity_t", lambda order: order.weight_t or 0.0),
    Resource("plugs", "reefer plug", "reefer plugs", "reefer_plugs", lambda order: float(order.reefer)),
)
RESOURCE_NAMED = {resource.name: resource for resource in RESOURCES}
