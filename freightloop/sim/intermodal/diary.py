"""One SimPy replay in words."""

import math

from freightloop.model.intermodal.plan import Route
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.result import TraceEvent
from freightloop.scenarios.intermodal.scenarios import Scenarios
from freightloop.sim.intermodal.outcome import LATE, NO_SLOT, NOT_RUN, QUEUED
from freightloop.sim.intermodal.simpy_state import Draws, Facts, Parcel, Trip


class Diary:
    def __init__(self, facts: Facts, draws: Draws) -> None:
        self._facts, self._draws, self._network = facts, draws, facts.network
        self._events: list[TraceEvent] = []
        self._unused: dict[int, list[TraceEvent]] = {}
        self._lost: set[Parcel] = set()

    def events(self) -> list[TraceEvent]:
        return sorted(self._events, key=lambda event: event.time)

    def disruptions(self, scenario: Scenarios) -> None:
        for (row, *_), begins in zip(scenario.hazards.threats, scenario.disruption_starts[0].tolist(), strict=True):
            if begins < math.inf:
                effect = {
                    "capacity": f"services keep {row.value or 0:.0%} of their slots",
                    "cancel": "services are cancelled",
                    "delay": f"services take {_hours(row.value or 0)} longer",
                    "close": f"no lifts at {row.terminal}",
                }[row.event]
                self._note(begins, row.id, "begins", f"{effect} for {_hours(row.hours)}")
                self._note(begins + row.hours, row.id, "ends", "")

    def released(self, order: int) -> None:
        row = self._network.orders[self._facts.order_ids[order]]
        time, count = self._draws.release[order], self._draws.containers[order]
        detail = f"{_containers(count)} at {row.origin} for {row.destination}"
        if count != row.containers:
            detail += f", {row.containers} were booked"
        self._note(time, row.id, "released", detail + _deviation(time - row.release))

    def resumed(self, parcel: Parcel, leg: int, arrives: float) -> None:
        network = self._network
        where = f"{_containers(parcel.count)} at {self._terminal(network.destination[leg])}"
        self._tell(arrives, parcel, "arrives", f"{where} on {network.leg_id(leg)}, which left before the replanning")

    def departed(self, trip: Trip, time: float) -> None:
        """An empty leg is told only if its vehicle goes on to a leg with cargo."""
        row = self._network.services[trip.leg]
        if trip.cancelled:
            told = [TraceEvent(time, row.id, "cancelled", f"{row.origin} to {row.destination}")]
        else:
            load = sum(trip.seats.values())
            detail = f"{row.origin} for {row.destination} with {_containers(load)}"
            if row.capacity is not None:
                detail += f" in {trip.slots} slots"
            detail += _deviation(time - trip.planned)
            if abs(time - (trip.latest if trip.awaited else trip.settled)) <= MOMENT < time - trip.planned:
                detail += ", having waited for cargo"
            late = time + trip.hours - trip.planned - row.hours
            told = [
                TraceEvent(time, row.id, "departs", detail),
                TraceEvent(time + trip.hours, row.id, "arrives", row.destination + _deviation(late)),
            ]
        pending = self._unused.setdefault(self._facts.vehicle_of[trip.leg][0], [])
        pending += told
        if trip.bookings:
            self._events += pending
            pending.clear()

    def travelled(self, parcel: Parcel, leg: int, time: float, hours: float) -> None:
        network = self._network
        name, origin = network.leg_id(leg), self._terminal(network.origin[leg])
        if not network.is_service(leg):
            self._tell(time, parcel, "leaves by truck", f"{origin} on {name} with {_containers(parcel.count)}")
            where = self._terminal(network.destination[leg])
            self._tell(time + hours, parcel, "truck arrives", where + _deviation(hours - network.hours[leg]))
        else:
            event = "stays aboard" if parcel.aboard else "boards"
            self._tell(time, parcel, event, f"{name} at {origin} with {_containers(parcel.count)}")

    def queued(self, parcel: Parcel, terminal: int, time: float, wait: float) -> None:
        self._tell(time, parcel, "queues", f"{_hours(wait)} for a crane at {self._terminal(terminal)}")

    def stranded(self, parcel: Parcel, count: int, trip: Trip, time: float, cause: int) -> None:
        row, too_late = self._network.services[trip.leg], _hours(time - (trip.left or 0))
        why = {
            LATE: f"ready {too_late} after it left",
            QUEUED: f"ready {too_late} after it left, because of the queue",
            NO_SLOT: f"no slot for {_containers(count)}",
            NOT_RUN: "it is cancelled",
        }[cause]
        self._tell(time, parcel, "misses", f"{row.id} at {row.origin}: {why}")

    def sent_on(self, parcel: Parcel, legs: Route | None, time: float) -> None:
        if legs is None:
            self._lost.add(parcel)
            self._tell(time, parcel, "undelivered", f"no road or service on for {_containers(parcel.count)}")
        elif legs:
            event = "rebooked" if self._network.is_service(legs[0]) else "recourse"
            self._tell(
                time, parcel, event, f"{_containers(parcel.count)} on {', '.join(map(self._network.leg_id, legs))}"
            )

    def delivered(self, parcel: Parcel, time: float) -> None:
        row = self._network.orders[self._facts.order_ids[parcel.order]]
        detail = f"{_containers(parcel.count)} at {row.destination}"
        if row.due is not None:
            detail += f", {_hours(time - row.due)} past due" if time > row.due + MOMENT else ", on time"
        if parcel not in self._lost:
            self._tell(time, parcel, "delivered", detail)

    def _tell(self, time: float, parcel: Parcel, event: str, detail: str) -> None:
        subject = self._network.orders[self._facts.order_ids[parcel.order]].id
        if len(shipments := self._facts.shipments[parcel.order]) > 1:
            subject += f"/{parcel.shipment - shipments[0].shipment + 1}"
        self._note(time, subject, event, detail)

    def _note(self, time: float, subject: str, event: str, detail: str) -> None:
        self._events.append(TraceEvent(float(time), subject, event, detail))

    def _terminal(self, index: int) -> str:
        return self._network.terminals[index].id


def _hours(hours: float) -> str:
    return f"{round(hours, 2):g} h" if hours >= 0.005 else "moments"


def _containers(count: int) -> str:
    return f"{count} container{'' if count == 1 else 's'}"


def _deviation(hours: float) -> str:
    return "" if abs(hours) < 0.005 else f", {_hours(abs(hours))} {'late' if hours > 0 else 'early'}"
