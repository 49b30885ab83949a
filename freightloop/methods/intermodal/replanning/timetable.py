"""The services as events have left them."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

from freightloop.methods.intermodal.replanning.published import window_end
from freightloop.model.clock import in_words
from freightloop.model.intermodal.case import vehicle_legs
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.rows import Service
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.state import Event

_MOST_HOURS_EARLY = 48  # a time before that is more likely hours of delay, or the wrong week


class Timetable:
    """Services by their number in the network.

    `rows` say when each may leave, and go into the new case. `leaves` says when it does under the plan in force.

    Args:
        network: The case before the updates.
        planned: By service, the departure that the plan in force has chosen.
    """

    def __init__(self, network: Network, planned: Mapping[int, float]) -> None:
        self.rows = list(network.services)
        self.leaves: list[float] = network.depart.tolist()
        self._settings = network.settings
        self._next: list[int] = network.next_leg.tolist()
        self._previous: list[int] = network.previous_leg.tolist()
        for service, depart in planned.items():
            if depart <= self.window_end(service) + MOMENT:  # else it was retimed since
                self.hold(service, depart)
        self.cancelled: dict[int, float] = {}  # by an event, with when it was announced
        self.new_capacity: dict[int, float] = {}  # the same, by the events that are applied now
        self.old_capacity: set[int] = set()  # set by an earlier event
        for event in network.case.events:
            service = network.legs.number_of(event.target) if event.subject == "service" else -1
            if service >= 0 and event.event == "cancel" and self.rows[service].capacity == 0:
                self.cancelled[service] = event.at
            elif service >= 0 and event.event == "capacity":
                self.old_capacity.add(service)

    def copy(self) -> "Timetable":
        """A timetable whose times can change without changing these."""
        other = copy.copy(self)
        other.rows = self.rows.copy()
        other.leaves = self.leaves.copy()
        return other

    def arrives(self, service: int) -> float:
        """When the service arrives under the plan in force."""
        return self.leaves[service] + self.rows[service].hours

    def window_end(self, service: int) -> float:
        """The latest that the service may leave."""
        return window_end(self.rows[service])

    def hold(self, service: int, until: float) -> None:
        """Leave no earlier, and let the vehicle's later legs follow."""
        while service >= 0 and until > self.leaves[service] + MOMENT:
            self.leaves[service] = until
            until = self.arrives(service)
            service = self._next[service]

    def pin(self, service: int) -> None:
        """Close the window of a service that has left."""
        if self.rows[service].depart_latest is not None:
            self.rows[service] = replace(self.rows[service], depart=self.leaves[service], depart_latest=None)
            self._knock_on(service)

    def apply(self, service: int, event: Event) -> str | None:
        """Apply an event, and return why it has no effect, if it has none. A late report corrects the past."""
        row = self.rows[service]
        value = event.value or 0
        if service in self.cancelled or (row.cancelled and event.event != "cancel"):
            return "it was cancelled"
        if event.event == "cancel":
            # A cancelled service keeps its row, so that its vehicle's other legs stay as they are.
            self.rows[service] = replace(row, capacity=0, status="cancelled")
            self.cancelled[service] = event.at
        elif event.event == "capacity":
            self.rows[service] = replace(row, capacity=int(value))
            self.new_capacity[service] = event.at
        elif event.event == "depart":
            return self._leave_at(service, value)
        elif event.event == "arrive":
            return self.arrive_at(service, value)
        elif event.at > self.leaves[service] + MOMENT:
            return self.arrive_at(service, self.arrives(service) + value)
        else:
            self._leave_later(service, value)
        return None

    def arrive_at(self, service: int, time: float) -> str | None:
        """Set a service's arrival, by changing its hours. Returns why that is impossible, if it is."""
        if time <= self.leaves[service] + MOMENT:
            leaves = in_words(self.leaves[service], self._settings)
            return f"it only leaves at {leaves}; report its departure first"
        self.pin(service)
        row = self.rows[service]
        longer = time - self.arrives(service)
        self.rows[service] = replace(
            row,
            hours=round(row.hours + longer, 9),
            congested_hours=row.congested_hours and row.congested_hours + longer,
            disrupted_hours=row.disrupted_hours and row.disrupted_hours + longer,
        )
        self._knock_on(service)
        return None

    def _leave_later(self, service: int, hours: float) -> None:
        row = self.rows[service]
        self.leaves[service] += hours
        latest = None
        if row.depart_latest is not None:
            latest = max(row.depart_latest + hours, self.leaves[service])
        self.rows[service] = _running_late(row, self.leaves[service], latest, hours)
        self._knock_on(service)

    def _leave_at(self, service: int, time: float) -> str | None:
        if time < self.rows[service].depart - _MOST_HOURS_EARLY:
            return f"{in_words(time, self._settings)} is days before its departure; if so, retime it in the files"
        before = self._previous[service]
        if before >= 0 and time < self.arrives(before) - MOMENT:
            why_not = self.arrive_at(before, time)  # the vehicle must have arrived by then
            if why_not:
                return f"its vehicle only leaves on {self.rows[before].id} after that"
        row = self.rows[service]
        planned = min(max(time, row.depart), window_end(row))
        self.leaves[service] = time
        self.rows[service] = _running_late(row, time, None, time - planned)
        self._knock_on(service)
        return None

    def _knock_on(self, service: int) -> None:
        self.hold(self._next[service], self.arrives(service))
        while (after := self._next[service]) >= 0:
            self.rows[after] = _following(self.rows[service], self.rows[after])
            service = after


def in_vehicle_order(services: Iterable[Service]) -> list[Service]:
    """Rows from several sources, with each vehicle's later legs waiting for its earlier ones."""
    rows = list(services)
    for legs in vehicle_legs(tuple(rows)):
        for before, after in pairwise(legs):
            vehicle_arrives = rows[before].depart + rows[before].hours
            if vehicle_arrives > window_end(rows[after]) + MOMENT:
                rows[after] = _following(rows[before], rows[after])
    return rows


def _following(before: Service, row: Service) -> Service:
    """No leg of a vehicle leaves before the one before it arrives."""
    earliest = before.depart + before.hours
    if earliest <= row.depart + MOMENT:
        return row
    latest = None if row.depart_latest is None else max(row.depart_latest, earliest)
    return _running_late(row, earliest, latest, max(0.0, earliest - window_end(row)))


def _running_late(row: Service, depart: float, latest: float | None, hours: float) -> Service:
    """The cut-off stays where it was, however late the vehicle is."""
    cutoff = None if row.cutoff_hours is None else max(0.0, row.cutoff_hours + hours)
    return replace(row, depart=depart, depart_latest=latest, cutoff_hours=cutoff)
