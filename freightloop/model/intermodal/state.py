"""What daily operation adds to a case: events, booked capacity, the plan in force, and its ties to the network."""

from dataclasses import dataclass, fields

from pydantic import Field

from freightloop.model.columns import Cell, column
from freightloop.model.intermodal.rows import Order
from freightloop.model.settings_group import SettingsGroup

EVENTS = {
    "delay": ("delayed", "late"),
    "cancel": ("cancelled", "canceled", "cancellation"),
    "capacity": (),
    "close": ("closed", "closure"),
    "resize": ("resized",),
    "withdraw": ("withdrawn",),
    "depart": ("departed", "departure", "left", "atd", "etd"),
    "arrive": ("arrived", "arrival", "ata", "eta"),
    "miss": ("missed", "rolled", "left behind"),
    "hold": ("held", "on hold"),
    "resume": ("resumed",),
}
TIMED_EVENTS = ("depart", "arrive")  # their value is a time
ORDER_EVENTS = ("resize", "withdraw", "miss", "hold", "resume")


class ReplanSettings(SettingsGroup):
    now: float | None = Field(default=None, description="Set by `replan`: no new leg leaves before this hour.")
    news: bool = Field(default=False, description="Set by `replan`: whether anything is new.")
    change_cost: float = Field(default=50, ge=0, le=1e9, description="What it must save to move one order.")


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    at: float = column(Cell.TIME, "When it happened or became known.", aliases=("time",))
    event: str = column(Cell.TEXT, ", ".join(EVENTS) + ".", choices=EVENTS)
    target: str = column(Cell.TEXT, "The service, terminal or order.")
    value: float | None = column(Cell.HOURS, "Hours, slots, containers or a time, as the event needs.", default=None)
    service: str | None = column(Cell.TEXT, "For miss, the service that left.", default=None)

    @property
    def subject(self) -> str:
        """What the target is."""
        if self.event in ORDER_EVENTS:
            return "order"
        return "terminal" if self.event == "close" else "service"


@dataclass(frozen=True, slots=True, kw_only=True)
class NewOrder(Order):
    at: float | None = column(Cell.TIME, "When it becomes known; in a batch, by default at its release.", default=None)

    def as_order(self) -> Order:
        """The order without the time at which it becomes known."""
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

    @classmethod
    def of(cls, event: Event) -> "Closure":
        """The closure that a `close` event reports."""
        return cls(terminal=event.target, since=event.at, until=event.at + (event.value or 0))


@dataclass(frozen=True, slots=True, kw_only=True)
class PriorLeg:
    """A leg of the plan in force, in the order travelled.

    Legs that have departed (`stands`) are fixed. They come first in each shipment and carry their actual times. The
    others are only a preference, and may name a service that no longer runs.
    """

    order: str = column(Cell.TEXT, "The order.")
    shipment: int = column(Cell.INTEGER, "Number of the shipment within its order.")
    containers: int = column(Cell.INTEGER, "Containers of the shipment.")
    leg: str = column(Cell.TEXT, "The service or lane.")
    depart: float = column(Cell.TIME, "Departure.")
    arrive: float = column(Cell.TIME, "Arrival, as far as known.")
    stands: bool = column(Cell.FLAG, "Whether the cargo has left on it.")
    sort: str = column(Cell.TEXT, "The sort of its containers.", default="")


@dataclass(frozen=True, slots=True, kw_only=True)
class Acceptance:
    """How much the plan in force has accepted of an order that it declines, in part or whole."""

    order: str = column(Cell.TEXT, "The order.")
    sort: str = column(Cell.TEXT, "The sort of its containers.")
    containers: int = column(Cell.INTEGER, "Containers of that sort that were accepted.")


@dataclass(frozen=True, slots=True, kw_only=True)
class Commitment:
    """A contract that is booked. Later plans pay for it whatever they do."""

    contract: str = column(Cell.TEXT, "The contract.")
    run: int | None = column(Cell.INTEGER, "The run whose booking bought it.", default=None)


@dataclass(frozen=True, slots=True, kw_only=True)
class Revision:
    """A difference between the files and the network. Booking commits it, unless another has come first."""

    subject: str = column(Cell.TEXT, "service, table or settings.")
    target: str = column(Cell.TEXT, "The service or the table.")
    change: str = column(Cell.TEXT, "What differs, in words.")
    was: str = column(Cell.TEXT, "A fingerprint of what the network had.")


@dataclass(frozen=True, slots=True, kw_only=True)
class OrderLink:
    """An order of the case that the network knew when the run was made."""

    order: str = column(Cell.TEXT, "The order.")
    key: str = column(Cell.TEXT, "Its key in the network, which may hold several orders of one id.")
    booked: bool = column(Cell.FLAG, "Whether it had a route there. Such cargo is placed first.")
    was: str = column(Cell.TEXT, "A fingerprint of its rows in the network.")
