"""A timetable of deliveries, a fleet, and preferences about which vehicle does what."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from freightloop.model.case import Case, Flaw
from freightloop.model.columns import Cell, column, table
from freightloop.model.fleet.settings import FleetSettings

TOLERANCE_HOURS = 1e-7
_RULES = {
    "must": (),
    "must_not": ("must not", "never"),
    "should": ("prefer",),
    "should_not": ("should not", "avoid"),
}


@dataclass(frozen=True, kw_only=True)
class Delivery:
    id: str = column(Cell.TEXT, "Name of the delivery or flight.", key=True)
    origin: str = column(Cell.TEXT, "Where it leaves.")
    destination: str = column(Cell.TEXT, "Where it arrives.")
    depart: float = column(Cell.TIME, "Scheduled departure.")
    arrive: float = column(Cell.TIME, "Scheduled arrival.")
    buffer: float = column(Cell.HOURS, "Slack to plan after it, besides `fleet.turn_hours`.", default=0.0)
    delay_probability: float | None = column(Cell.SHARE, "By default `delay.probability`.", default=None)
    delay_hours: float | None = column(Cell.HOURS, "By default `delay.hours`.", default=None)

    @property
    def hours(self) -> float:
        """The scheduled time under way."""
        return self.arrive - self.depart


@dataclass(frozen=True, kw_only=True)
class Vehicle:
    id: str = column(Cell.TEXT, "Name of the vehicle.", key=True)
    start: str = column(Cell.TEXT, "Where it stands at first.")
    available: float = column(Cell.TIME, "Its earliest departure.", default=0.0)
    max_hours: float | None = column(Cell.HOURS, "By default `fleet.max_hours`.", default=None)
    max_deliveries: int | None = column(Cell.INTEGER, "By default `fleet.max_deliveries`.", default=None)


@dataclass(frozen=True, kw_only=True)
class Preference:
    delivery: str = column(Cell.TEXT, "The delivery that the preference is about.", key=True, refers="deliveries")
    rule: str = column(Cell.TEXT, "Hard (`must`, `must_not`) or soft (`should`, `should_not`).", choices=_RULES)
    vehicle: str | None = column(
        Cell.TEXT, "The vehicle that carries it out. Give this or `next`.", default=None, key=True, refers="vehicles"
    )
    next: str | None = column(
        Cell.TEXT, "The delivery that directly follows it.", default=None, key=True, refers="deliveries"
    )
    weight: float = column(Cell.NUMBER, "What an unmet soft preference adds to the objective.", default=1.0, high=1e4)


@dataclass(frozen=True, kw_only=True)
class LinkedPair:
    """Two deliveries that one vehicle carries out, or that are both unserved."""

    delivery: str = column(Cell.TEXT, "One delivery.", key=True, refers="deliveries")
    linked: str = column(Cell.TEXT, "Another, for the same vehicle or for none.", key=True, refers="deliveries")


@dataclass(frozen=True, kw_only=True)
class FleetCase(Case):
    """Deliveries with fixed times, and the vehicles to carry them out."""

    kind: ClassVar[str] = "fleet"
    settings: FleetSettings
    deliveries: tuple[Delivery, ...] = table(Delivery, "The timetable.")
    vehicles: tuple[Vehicle, ...] = table(Vehicle, "The fleet.")
    preferences: tuple[Preference, ...] = table(Preference, "Preferences about vehicles and turns.", required=False)
    links: tuple[LinkedPair, ...] = table(LinkedPair, "Pairs of deliveries that share a vehicle.", required=False)

    def limits(self, vehicle: Vehicle) -> tuple[float, float]:
        """The most hours and the most deliveries of a vehicle; infinite where there is no limit."""
        fleet = self.settings.fleet
        return _limit(vehicle.max_hours, fleet.max_hours), _limit(vehicle.max_deliveries, fleet.max_deliveries)

    def delay(self, delivery: Delivery) -> tuple[float, float]:
        """The probability and the mean length of a delivery's own delay."""
        default = self.settings.delay
        probability = default.probability if delivery.delay_probability is None else delivery.delay_probability
        hours = default.hours if delivery.delay_hours is None else delivery.delay_hours
        return probability, hours

    @property
    def has_delays(self) -> bool:
        """Whether any delivery can be delayed, so that a replay has something to show."""
        return any(all(self.delay(delivery)) for delivery in self.deliveries)

    def flaws(self) -> Iterator[Flaw]:
        """Deliveries that take no time, links to the same delivery, and preferences that cannot hold."""
        for index, delivery in enumerate(self.deliveries):
            if delivery.hours <= 10 * TOLERANCE_HOURS:
                yield Flaw("it must arrive after it departs", "deliveries", index, "arrive")
        for index, link in enumerate(self.links):
            if link.delivery == link.linked:
                yield Flaw("a delivery cannot be linked to itself", "links", index, "linked")
        yield from self._preference_flaws()

    def _preference_flaws(self) -> Iterator[Flaw]:
        deliveries = {delivery.id: delivery for delivery in self.deliveries}
        taken: set[tuple[str, str]] = set()
        for index, preference in enumerate(self.preferences):
            if (preference.vehicle is None) == (preference.next is None):
                yield Flaw("give either a vehicle or a next delivery", "preferences", index, "vehicle")
            elif preference.rule == "must":
                claims = {("vehicle for", preference.delivery)}
                if preference.next is not None:
                    claims = {("delivery after", preference.delivery), ("delivery before", preference.next)}
                for what, name in sorted(claims & taken):
                    yield Flaw(f"an earlier row already fixes the {what} {name!r}", "preferences", index, "rule")
                taken |= claims
                first = deliveries.get(preference.delivery)
                then = deliveries.get(preference.next or "")
                if first and then and not self._can_follow(first, then):
                    message = f"{then.id!r} cannot follow {first.id!r}: it leaves too early or from elsewhere"
                    yield Flaw(message, "preferences", index, "next")

    def _can_follow(self, first: Delivery, then: Delivery) -> bool:
        ready = first.arrive + self.settings.fleet.turn_hours + first.buffer
        return then.origin == first.destination and then.depart >= ready - TOLERANCE_HOURS

    def warnings(self) -> Iterator[str]:
        """Vehicles that start where no delivery leaves."""
        origins = {delivery.origin for delivery in self.deliveries}
        stranded = [vehicle for vehicle in self.vehicles if vehicle.start not in origins]
        if stranded:
            first, *others = stranded
            more = f", nor from where {len(others)} more vehicles start" if others else ""
            yield f"no delivery leaves from {first.start!r}, where vehicle {first.id!r} starts{more}"


def _limit(own: float | None, default: float | None) -> float:
    if own is not None:
        return own
    return float("inf") if default is None else default
