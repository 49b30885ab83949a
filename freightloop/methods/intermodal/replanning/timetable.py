"""The services as events have left them."""

import copy
from collections.abc import Mapping
from dataclasses import replace

from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.rows import Service
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.state import Event


class Timetable:
    """Services by their number in the network.

    `rows` say when each may leave, and go into the new case. `leaves` says when it does under the plan in force.
    """

    def __init__(self, network: Network, planned: Mapping[int, float]) -> None:
        self.rows = list(network.services)
        self.leaves: list[float] = network.depart.tolist()
        self._next: list[int] = network.next_leg.tolist()
        for service, depart in planned.items():
            self.hold(service, depart)
        self.cancelled = {network.legs.number_of(e.target): e.at for e in network.case.events if e.event == "cancel"}
        self.cancelled = {service: at for service, at in self.cancelled.items() if self.rows[service].capacity == 0}
        self.new_capacity: dict[int, float] = {}  # when it was announced

    def copy(self) -> "Timetable":
        other = copy.copy(self)
        other.rows, other.leaves = self.rows.copy(), self.leaves.copy()
        return other

    def arrives(self, service: int) -> float:
        return self.leaves[service] + self.rows[service].hours

    def window_end(self, service: int) -> float:
        return max(self.rows[service].depart, self.rows[service].depart_latest or 0)

    def hold(self, service: int, until: float) -> None:
        """Leave no earlier, and let the vehicle's later legs follow."""
        while service >= 0 and until > self.leaves[service] + MOMENT:
            self.leaves[service] = until
            service, until = self._next[service], self.arrives(service)

    def pin(self, service: int) -> None:
        """Close the window of a service that has left."""
        if self.rows[service].depart_latest is not None:
            self.rows[service] = replace(self.rows[service], depart=self.leaves[service], depart_latest=None)
            self._knock_on(service)

    def apply(self, service: int, event: Event) -> str | None:
        """Why the event has no effect, if it has none."""
        row, value = self.rows[service], event.value or 0
        has_left = event.at > self.leaves[service] + MOMENT
        if service in self.cancelled or row.cancelled:
            return "it was cancelled"
        if event.event == "delay":
            if event.at > self.arrives(service) + MOMENT:
                return "it had arrived"
            (self._arrive_later if has_left else self._leave_later)(service, value)
            self._knock_on(service)
        elif has_left:
            return "it had left"
        elif event.event == "cancel":
            # A cancelled service keeps its row, so that its vehicle's other legs stay as they are.
            self.rows[service] = replace(row, capacity=0, status="cancelled")
            self.cancelled[service] = event.at
        else:
            self.rows[service] = replace(row, capacity=int(value))
            self.new_capacity[service] = event.at
        return None

    def _leave_later(self, service: int, hours: float) -> None:
        row = self.rows[service]
        self.leaves[service] += hours
        latest = None if row.depart_latest is None else max(row.depart_latest + hours, self.leaves[service])
        self.rows[service] = _running_late(row, self.leaves[service], latest, hours)

    def _arrive_later(self, service: int, hours: float) -> None:
        self.pin(service)
        row = self.rows[service]
        self.rows[service] = replace(
            row,
            hours=row.hours + hours,
            congested_hours=row.congested_hours and row.congested_hours + hours,
            disrupted_hours=row.disrupted_hours and row.disrupted_hours + hours,
        )

    def _knock_on(self, service: int) -> None:
        """No leg of a vehicle leaves before the one before it arrives."""
        self.hold(self._next[service], self.arrives(service))
        while (after := self._next[service]) >= 0:
            row, earliest = self.rows[after], self.rows[service].depart + self.rows[service].hours
            if earliest > row.depart + MOMENT:
                latest = None if row.depart_latest is None else max(row.depart_latest, earliest)
                self.rows[after] = _running_late(row, earliest, latest, max(0.0, earliest - self.window_end(after)))
            service = after


def _running_late(row: Service, depart: float, latest: float | None, hours: float) -> Service:
    """The cut-off stays where it was, however late the vehicle is."""
    cutoff = None if row.cutoff_hours is None else row.cutoff_hours + hours
    return replace(row, depart=depart, depart_latest=latest, cutoff_hours=cutoff)
