"""The events of one SimPy run in words, for `trace`."""

import math

from freightloop.model.intermodal.plan import Route
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.result import TraceEvent
from freightloop.scenarios.intermodal.scenarios import SampledScenarios
from freightloop.sim.intermodal.outcome import CUT_OFF, LATE, NO_SLOT, NOT_RUN, QUEUED
from freightloop.sim.intermodal.simpy_state import Draws, Parcel, PlanData, ServiceTrip, containers_within

_SHORTEST_HOURS = 0.005  # less would be shown as 0 h


class TraceLog:
    """The SimPy engine calls a method here at each event, if it is given a log."""

    def __init__(self, data: PlanData, draws: Draws) -> None:
        self._data = data
        self._draws = draws
        self._network = data.network
        self._events: list[TraceEvent] = []
        self._empty_legs: dict[int, list[TraceEvent]] = {}
        self._turned_away: set[int] = set()
        self._lost: set[Parcel] = set()

    def events(self) -> list[TraceEvent]:
        """All that was logged, in order of time."""
        return sorted(self._events, key=lambda event: event.time)

    def disruptions(self, scenario: SampledScenarios) -> None:
        """Log the start and end of each disruption that happens in the scenario."""
        starts = scenario.disruption_starts[0].tolist()
        for disruption, begins in zip(scenario.uncertainty.disruptions, starts, strict=True):
            if begins < math.inf:
                row = disruption.row
                effect = {
                    "capacity": f"services keep {row.value or 0:.0%} of their slots",
                    "cancel": "services are cancelled",
                    "delay": f"services take {_hours(row.value or 0)} longer",
                    "close": f"no lifts at {row.terminal}",
                }[row.event]
                self._log(begins, row.id, "begins", f"{effect} for {_hours(row.hours)}")
                self._log(begins + row.hours, row.id, "ends", "")

    def released(self, order: int) -> None:
        """An order's containers become available at its origin."""
        row = self._network.orders[self._data.order_ids[order]]
        time = self._draws.release[order]
        count = self._draws.containers[order]
        detail = f"{_containers(count)} at {row.origin} for {row.destination}"
        if count != row.containers:
            detail += f", {row.containers} were booked"
        self._log(time, row.id, "released", detail + _deviation(time - row.release))

    def resumed(self, parcel: Parcel, leg: int, arrives: float) -> None:
        """Cargo that left before the replanning reaches the end of its leg."""
        network = self._network
        terminal = self._terminal(network.legs[leg].destination)
        name = network.legs.id_of(leg)
        detail = f"{_containers(parcel.count)} at {terminal} on {name}, which left before the replanning"
        self._log_parcel(arrives, parcel, "arrives", detail)

    def departed(self, trip: ServiceTrip, time: float) -> None:
        """A service leaves or is cancelled. An empty leg is logged only if its vehicle later carries cargo."""
        row = self._network.services[trip.leg]
        if trip.cancelled:
            events = [TraceEvent(time, row.id, "cancelled", f"{row.origin} to {row.destination}")]
        else:
            load = sum(trip.seats.values())
            detail = f"{row.origin} for {row.destination} with {_containers(load)}"
            if limits := self._limits(trip):
                detail += f" in {limits}"
            detail += _deviation(time - trip.planned)
            held_until = trip.latest if trip.awaited else trip.settled
            if abs(time - held_until) <= MOMENT < time - trip.planned:
                detail += ", having waited for cargo"
            late = time + trip.hours - trip.planned - row.hours
            events = [
                TraceEvent(time, row.id, "departs", detail),
                TraceEvent(time + trip.hours, row.id, "arrives", row.destination + _deviation(late)),
            ]
        pending = self._empty_legs.pop(self._data.previous_leg[trip.leg], [])
        pending += events
        if trip.bookings or trip.leg in self._turned_away:
            self._events += pending
        else:
            self._empty_legs[trip.leg] = pending

    def drove(self, parcel: Parcel, lane: int, ready: float, leaves: float, at_gate: float, arrives: float) -> None:
        """A truck takes a parcel over a lane, with any waits at the gates."""
        leg = self._network.legs[lane]
        origin = self._terminal(leg.origin)
        destination = self._terminal(leg.destination)
        name = self._network.legs.id_of(lane)
        self._log_gate_wait(parcel, origin, ready, leaves)
        self._log_parcel(leaves, parcel, "leaves by truck", f"{origin} on {name} with {_containers(parcel.count)}")
        late = at_gate - leaves - leg.hours
        self._log_parcel(at_gate, parcel, "truck arrives", destination + _deviation(late))
        self._log_gate_wait(parcel, destination, at_gate, arrives)

    def _log_gate_wait(self, parcel: Parcel, terminal: str, since: float, until: float) -> None:
        if until > since + MOMENT:
            self._log_parcel(since, parcel, "waits", f"{_hours(until - since)} for the gate at {terminal}")

    def sailed(self, parcel: Parcel, service: int, time: float) -> None:
        """A parcel leaves on a service."""
        row = self._network.services[service]
        event = "stays aboard" if parcel.aboard else "boards"
        detail = f"{row.id} at {row.origin} with {_containers(parcel.count)}"
        self._log_parcel(time, parcel, event, detail)

    def queued(self, parcel: Parcel, terminal: int, time: float, wait: float) -> None:
        """A parcel waits for a crane."""
        self._log_parcel(time, parcel, "queues", f"{_hours(wait)} for a crane at {self._terminal(terminal)}")

    def stranded(self, parcel: Parcel, trip: ServiceTrip, time: float, cause: int, too_late: float) -> None:
        """A service does not take a parcel."""
        row = self._network.services[trip.leg]
        deadline = "it left" if row.cutoff_hours is None else "the cut-off"
        late = f"ready {_hours(too_late)} after {deadline}"
        why = {
            LATE: late,
            CUT_OFF: late,
            QUEUED: f"{late}, because of the queue",
            NO_SLOT: f"no slot for {_containers(parcel.count)}{self._shortage(parcel, trip)}",
            NOT_RUN: "it is cancelled",
        }[cause]
        self._turned_away.add(trip.leg)
        self._log_parcel(time, parcel, "misses", f"{row.id} at {row.origin}: {why}")

    def sent_on(self, parcel: Parcel, legs: Route | None, time: float) -> None:
        """A stranded parcel gets its recourse: these legs, or None if there is no route."""
        if legs is None:
            self._lost.add(parcel)
            self._log_parcel(time, parcel, "undelivered", f"no road or service on for {_containers(parcel.count)}")
        elif legs:
            event = "rebooked" if self._network.is_service(legs[0]) else "recourse"
            route = ", ".join(map(self._network.legs.id_of, legs))
            self._log_parcel(time, parcel, event, f"{_containers(parcel.count)} on {route}")

    def delivered(self, parcel: Parcel, time: float) -> None:
        """A parcel reaches its destination."""
        row = self._network.orders[self._data.order_ids[parcel.order]]
        detail = f"{_containers(parcel.count)} at {row.destination}"
        if row.due is not None and time > row.due + MOMENT:
            detail += f", {_hours(time - row.due)} past due"
        elif row.due is not None:
            detail += ", on time"
        if parcel not in self._lost:
            self._log_parcel(time, parcel, "delivered", detail)

    def _limits(self, trip: ServiceTrip) -> str:
        stated = self._network.free[trip.leg].tolist()
        return ", ".join(
            f"{containers_within([offered], [1])} {resource.units}"
            for resource, limit, offered in zip(self._network.resources, stated, trip.capacity, strict=True)
            if limit < math.inf
        )

    def _shortage(self, parcel: Parcel, trip: ServiceTrip) -> str:
        """Names the resource that ran out, where a case has several."""
        resources = self._network.resources
        for resource, spare, use in zip(resources, trip.spare, parcel.use, strict=False):
            if len(resources) > 1 and use and not containers_within([spare], [use]):
                return f", for lack of {resource.units}"
        return ""

    def _log_parcel(self, time: float, parcel: Parcel, event: str, detail: str) -> None:
        subject = self._network.orders[self._data.order_ids[parcel.order]].id
        shipments = self._data.shipments[parcel.order]
        if len(shipments) > 1:
            subject += f"/{parcel.shipment - shipments[0].shipment + 1}"
        self._log(time, subject, event, detail)

    def _log(self, time: float, subject: str, event: str, detail: str) -> None:
        self._events.append(TraceEvent(float(time), subject, event, detail))

    def _terminal(self, index: int) -> str:
        return self._network.terminals[index].id


def _hours(hours: float) -> str:
    return f"{round(hours, 2):g} h" if hours >= _SHORTEST_HOURS else "moments"


def _containers(count: int) -> str:
    return "1 container" if count == 1 else f"{count} containers"


def _deviation(hours: float) -> str:
    if abs(hours) < _SHORTEST_HOURS:
        return ""
    direction = "late" if hours > 0 else "early"
    return f", {_hours(abs(hours))} {direction}"
