"""What daily operation adds to a case: events, booked slots, closed terminals and the plan in force."""

from dataclasses import dataclass, fields

from pydantic import Field

from freightloop.model.columns import Cell, column
from freightloop.model.intermodal.rows import Order
from freightloop.model.section import Section

EVENTS = {
    "delay": ("delayed", "late"),
    "cancel": ("cancelled", "canceled", "cancellation"),
    "capacity": (),
    "close": ("closed", "closure"),
    "resize": ("resized",),
    "withdraw": ("withdrawn",),
}


class ReplanSettings(Section):
    now: float | None = Field(default=None, description="Set by `replan`: no new leg leaves before this hour.")
    news: bool = Field(default=False, description="Set by `replan`: whether events, orders or the method are new.")
    change_cost: float = Field(default=50, ge=0, le=1e9, description="What it must save to move one order.")


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    at: float = column(Cell.TIME, "When it happened or became known.", aliases=("time",))
    event: str = column(Cell.TEXT, "delay, cancel, capacity, close, resize or withdraw.", choices=EVENTS)
    target: str = column(Cell.TEXT, "The service, terminal or order.")
    value: float | None = column(Cell.HOURS, "Hours, slots or containers, as the event needs.", default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class NewOrder(Order):
    at: float | None = column(Cell.TIME, "When it becomes known; in a batch, by default at its release.", default=None)

    def as_order(self) -> Order:
        return Order(**{f.name: getattr(self, f.name) for f in fields(Order)})


@dataclass(frozen=True, slots=True, kw_only=True)
class TakenSlots:
    service: str = column(Cell.TEXT, "The service.")
    slots: int = column(Cell.INTEGER, "Slots that other runs had booked.")


@dataclass(frozen=True, slots=True, kw_only=True)
class TakenCapacity:
    service: str = column(Cell.TEXT, "The service.")
    resource: str = column(Cell.TEXT, "A resource other than slots, such as teu.")
    amount: float = column(Cell.NUMBER, "How much of it other runs had booked.")


@dataclass(frozen=True, slots=True, kw_only=True)
class Closure:
    """No lifts from `since`, which is never after the present, to `until`."""

    terminal: str = column(Cell.TEXT, "The terminal.")
    since: float = column(Cell.TIME, "Start.")
    until: float = column(Cell.TIME, "End.")


@dataclass(frozen=True, slots=True, kw_only=True)
class PriorLeg:
    """A leg of the plan in force, in the order travelled.

    The legs that stand come first in each shipment and carry their actual times. The others are
    only a preference, and may name a service that no longer runs.
    """

    order: str = column(Cell.TEXT, "The order.")
    shipment: int = column(Cell.INTEGER, "Number of the shipment within its order.")
    containers: int = column(Cell.INTEGER, "Containers of the shipment.")
    leg: str = column(Cell.TEXT, "The service or lane.")
    depart: float = column(Cell.TIME, "Departure.")
    arrive: float = column(Cell.TIME, "Arrival, as far as known.")
    stands: bool = column(Cell.FLAG, "Whether the cargo has left on it.")
    sort: str = column(Cell.TEXT, "The sort of its containers.", default="")
