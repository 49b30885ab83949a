"""What `status` tells of a network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from freightloop.model.clock import to_datetime
from freightloop.model.result import plain
from freightloop.model.settings import Settings

OrderState = Literal["booked", "under way", "delivered", "stranded", "held", "unserved", "declined"]


def dated(key: str, hours: float | None, settings: Settings) -> dict[str, Any]:
    """A time in JSON: in hours and, where the case has dates, as `KEY_at` too."""
    if settings.start is None:
        return {key: hours}
    moment = None if hours is None else to_datetime(hours, settings)
    return {key: hours, f"{key}_at": moment and moment.isoformat()}


@dataclass(frozen=True, slots=True, kw_only=True)
class LoadLine:
    """Containers of one row of an order, on one service."""

    order: str
    containers: int
    container_no: str | None
    size: int | None
    teu: float  # of all its containers, as are the tonnes
    tonnes: float | None
    reefer: bool
    dangerous: bool
    origin: str
    destination: str
    arrives_by: str | None  # the leg before, if any
    goes_on_by: str | None
    remark: str  # why it will not be there
    own_columns: Mapping[str, str]

    def to_dict(self) -> dict[str, Any]:
        """The line as JSON."""
        return {name: getattr(self, name) for name in self.__slots__}


@dataclass(frozen=True, slots=True, kw_only=True)
class Limit:
    """The capacity of a service in one resource, and how much of it is booked."""

    resource: str
    units: str
    capacity: float | None
    booked: float

    @property
    def free(self) -> float | None:
        """What is left of the capacity, or None if there is no limit."""
        if self.capacity is None:
            return None
        return round(max(0, self.capacity - self.booked), 6)


@dataclass(frozen=True, slots=True, kw_only=True)
class ServiceStatus:
    """One departure, with its bookings."""

    id: str
    mode: str
    origin: str
    destination: str
    depart: float
    arrive: float
    cutoff: float | None
    departed: bool
    cancelled: bool
    slots: Limit
    limits: Sequence[Limit]  # the other resources that it limits or carries
    load: Sequence[LoadLine]

    def to_dict(self, settings: Settings, with_load: bool) -> dict[str, Any]:
        """The service as JSON, with or without its load list."""
        orders: dict[str, int] = {}
        for line in self.load:
            orders[line.order] = orders.get(line.order, 0) + line.containers
        return {
            "id": self.id,
            "capacity": self.slots.capacity,
            "booked": self.slots.booked,
            "free": 0 if self.cancelled else self.slots.free,
            "cancelled": self.cancelled,
            "orders": [{"order": order, "containers": containers} for order, containers in orders.items()],
            "mode": self.mode,
            "origin": self.origin,
            "destination": self.destination,
            **dated("depart", self.depart, settings),
            **dated("arrive", self.arrive, settings),
            "departed": self.departed,
            "resources": {
                limit.resource: {"capacity": limit.capacity, "booked": limit.booked, "free": limit.free}
                for limit in self.limits
            },
            **({"load": [line.to_dict() for line in self.load]} if with_load else {}),
        }


@dataclass(frozen=True, slots=True, kw_only=True)
class OrderStatus:
    """Where one order is, and how it will go on."""

    id: str
    name: str  # its id, with a number where several orders have that
    state: OrderState
    run: int | None
    arrival: float | None
    due: float | None
    origin: str
    destination: str
    containers: int
    where: str
    route: str
    own_columns: Mapping[str, str]

    def to_dict(self, settings: Settings) -> dict[str, Any]:
        """The order as JSON."""
        values = {name: getattr(self, name) for name in self.__slots__}
        return values | dated("arrival", self.arrival, settings) | dated("due", self.due, settings)


@dataclass(frozen=True, kw_only=True)
class Status:
    """A network at its clock. `to_dict` gives all of it.

    Attributes:
        network: Its name, or None in a database without bookings.
        now: Its clock in hours, or None until a replan is booked.
        services: The departures, with what is booked and free.
        orders: The orders, with the state and route of each.
        problems: What needs attention, in words.
        service: The one service that was asked for, if any. Only the orders on it are listed then.
    """

    network: str | None
    now: float | None
    services: Sequence[ServiceStatus]
    orders: Sequence[OrderStatus]
    problems: Sequence[str]
    settings: Settings
    service: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """The status as `--json` prints it."""
        document = {
            "network": self.network,
            **dated("now", self.now, self.settings),
            "services": [row.to_dict(self.settings, with_load=self.service is not None) for row in self.services],
            "orders": [row.to_dict(self.settings) for row in self.orders],
            "problems": self.problems,
        }
        return dict(plain(document))


@dataclass(frozen=True, slots=True, kw_only=True)
class Promises:
    """Delivered orders whose promised chance of being on time lay in a range, and the share that was."""

    chance_from: float
    chance_to: float
    orders: int
    promised: float  # the mean
    on_time: float
    on_time_interval: tuple[float, float]
