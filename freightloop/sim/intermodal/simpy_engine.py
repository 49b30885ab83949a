"""The SimPy replay, which defines the rules: every shipment is a process, as is every vehicle."""

import math
from collections.abc import Generator
from dataclasses import replace
from typing import Any, NamedTuple

import simpy

from freightloop.model.intermodal.plan import Route
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.memory import collector_paused
from freightloop.sim.intermodal.accounts import Accounts
from freightloop.sim.intermodal.outcome import (
    AS_PLANNED,
    CUT_OFF,
    LATE,
    MISSED,
    NO_SLOT,
    NOT_RUN,
    QUEUED,
    UNDELIVERED,
    ReplayOutcome,
)
from freightloop.sim.intermodal.rebooking import RebookingSearch
from freightloop.sim.intermodal.simpy_state import Cranes, Draws, Parcel, PlanData, PlannedShipment, ServiceTrip
from freightloop.sim.intermodal.ticks import RANKS_PER_SHIPMENT
from freightloop.sim.intermodal.trace_log import TraceLog
from freightloop.sim.intermodal.vehicles import Clock, Process, Vehicles


class _FailedBoarding(NamedTuple):
    step: int
    cause: int
    too_late: float
    gate_hours: float


class SimpyRun:
    """One replay of a plan."""

    def __init__(self, data: PlanData, draws: Draws, log: TraceLog | None = None) -> None:
        self.data = data
        self.draws = draws
        self.log = log
        self.now = data.network.now  # the present, when replanning
        self.clock = Clock()
        self.vehicles = Vehicles(self.clock, data, draws, log)
        self.cranes: dict[int, Cranes] = {}
        for terminal, count in data.cranes.items():
            self.cranes[terminal] = Cranes(simpy.Resource(self.clock, count))
        self.accounts = Accounts(data)
        self.fate = [AS_PLANNED] * len(data.order_ids)
        self.failures: list[_FailedBoarding] = []
        self.parcels_made = 0

    def simulate(self, outcome: ReplayOutcome, row: int) -> None:
        """Run all events, and write what happened to this row of the outcome."""
        with collector_paused():
            for order, shipments in enumerate(self.data.shipments):
                self.release_order(order, shipments)
            self.clock.run()
        outcome.transport[row] = self.accounts.transport
        outcome.time[row] = self.accounts.time()
        outcome.co2_kg[row] = self.accounts.co2_kg
        outcome.arrival[row] = self.accounts.arrival
        outcome.fate[row] = self.fate
        for step, cause, too_late, gate_hours in self.failures:
            outcome.cause[row, step] = cause
            outcome.too_late[row, step] = too_late
            outcome.gate_hours[row, step] = gate_hours
        for place, cranes in enumerate(self.cranes.values()):
            outcome.queues[row, place] = cranes.transfers, cranes.hours_waited, cranes.misses

    def shipment(self, parcel: Parcel, time: float) -> Process:
        """Follow the parcel's route from `time`, when it is released, stranded or off its previous leg."""
        for leg in parcel.legs[parcel.position :]:
            terminal = self.data.legs[leg].origin
            parcel.waited = 0.0
            if not parcel.position:
                time = self.when_open(terminal, max(time, self.now))
            elif not parcel.aboard and terminal in self.cranes:
                time = yield from self.transfer_by_crane(parcel, terminal, time)
            elif not parcel.aboard:
                time = self.transfer(parcel, terminal, time)

            if leg < self.data.services:
                time = yield from self.sail(parcel, self.vehicles.trips[leg], time)
                if not parcel.count:
                    return
            else:
                time = self.drive(parcel, leg, time)
        self.deliver(parcel, time)

    def drive(self, parcel: Parcel, lane: int, ready: float) -> float:
        """A truck leaves, and has arrived, when the gate is open. Returns its arrival."""
        leg = self.data.legs[lane]
        leaves = self.data.gate_opens(leg.origin, ready)
        at_gate = leaves + self.draws.hours(lane, parcel.cargo.order)
        arrives = self.data.gate_opens(leg.destination, at_gate)
        parcel.gate_hours += (leaves - ready) + (arrives - at_gate)
        if self.log:
            self.log.drove(parcel, lane, ready, leaves, at_gate, arrives)
        self.ride(parcel, leaves)
        return arrives

    def sail(self, parcel: Parcel, trip: ServiceTrip, ready: float) -> Generator[simpy.Event, Any, float]:
        """Wait for a service and return its arrival. Containers that it leaves behind go by recourse."""
        if parcel.aboard:
            trip.stop_waiting(parcel, -math.inf)
        else:
            yield self.clock.turn_of(parcel, ready)
            too_late = self.check_in(parcel, trip, ready)
            if too_late is not None:
                self.miss(parcel, trip, ready, too_late)
                return math.nan
        trip.ready[parcel] = -math.inf if parcel.aboard else ready
        left: float = yield trip.gone
        if parcel not in trip.seats:  # it came within the last tick, and yet too late
            yield self.clock.turn_of(parcel)
            self.miss(parcel, trip, ready, ready - left)
            return math.nan
        if unseated := parcel.count - trip.seats[parcel]:
            rest = self.split_off(parcel, unseated)
            self.clock.process(self.left_behind(rest, trip, ready, left))
        if parcel.count:
            if self.log:
                self.log.sailed(parcel, trip.leg, left)
            parcel.gate_hours = 0.0
            self.ride(parcel, left)
        return left + trip.hours

    def check_in(self, parcel: Parcel, trip: ServiceTrip, ready: float) -> float | None:
        """The hours by which the parcel is too late, or None if it may wait for the departure.

        A cut-off counts from the planned departure, or from the end of the window for cargo that is waited for.
        """
        network = self.data.network
        is_planned = parcel.step is not None
        cutoff = network.cutoff_for(parcel.cargo.order, trip.leg) if is_planned else network.cutoff.item(trip.leg)
        if math.isnan(cutoff):
            trip.stop_waiting(parcel, ready)
            return None if trip.left is None else ready - trip.left
        trip.stop_waiting(parcel, ready + cutoff)
        departure = max(trip.planned, trip.latest) if is_planned else trip.planned
        return ready + cutoff - departure if ready + cutoff > departure + MOMENT else None

    def ride(self, parcel: Parcel, leaves: float) -> None:
        """Take the parcel over its next leg, and charge it."""
        leg = parcel.legs[parcel.position]
        parcel.position += 1
        onward = parcel.legs[parcel.position] if parcel.position < len(parcel.legs) else None
        stays_aboard = leg < self.data.services and self.data.next_leg[leg] == onward
        self.accounts.leg(parcel, leg, stays_aboard)
        parcel.aboard = stays_aboard
        if parcel.left_origin is None:
            parcel.left_origin = leaves

    def deliver(self, parcel: Parcel, time: float) -> None:
        """Lift the parcel off at its destination, once that is open."""
        time = self.when_open(parcel.cargo.destination, time)
        self.accounts.delivery(parcel, time)
        if self.log:
            self.log.delivered(parcel, time)

    # At the origin

    def release_order(self, order: int, shipments: list[PlannedShipment]) -> None:
        """Start the parcels of an order. Extra containers join its first shipment; missing ones come off its last."""
        network = self.data.network
        stated = network.orders[self.data.order_ids[order]].containers
        surplus = self.draws.containers[order] - stated
        extra = max(surplus, 0)
        to_place = sum(start.containers for start in shipments) + min(surplus, 0)
        if self.log:
            self.log.released(order)
        for start in shipments:
            count = max(0, min(start.containers, to_place)) + extra
            extra = 0
            to_place -= start.containers
            parcel = Parcel(
                shipment=start.shipment,
                order=order,
                part=start.part,
                cargo=network.cargo[start.part],
                use=self.data.use[start.part],
                rank=start.shipment * RANKS_PER_SHIPMENT,
                count=count,
                booked=min(count, start.containers),
                legs=start.legs,
                step=start.step,
            )
            if count < start.containers:
                self.accounts.no_show(parcel, start.containers - count, start.legs)
            if count:
                time = self.catch_up(parcel, start) if start.times else self.draws.release[order]
                self.set_off(parcel, time)

    def catch_up(self, parcel: Parcel, start: PlannedShipment) -> float:
        """When replanning: pay for the legs that have departed, and say when the last of them arrives."""
        for departed, _ in start.times:
            self.ride(parcel, departed)
        number = parcel.legs[parcel.position - 1]
        leg = self.data.legs[number]
        departed, arrives = start.times[-1]
        if arrives > self.now + MOMENT:
            drawn = self.draws.hours(number, parcel.cargo.order)
            if number >= self.data.services and self.data.terminals[leg.destination].gate_hours:
                at_gate = max(self.now, departed + drawn)
                arrives = self.data.gate_opens(leg.destination, at_gate)
                parcel.gate_hours = arrives - at_gate
            else:
                arrives = max(self.now, arrives - leg.hours + drawn)
        if self.log:
            self.log.resumed(parcel, number, arrives)
        return arrives

    def set_off(self, parcel: Parcel, time: float) -> None:
        """Book the parcel's route, and start its process."""
        self.vehicles.book(parcel)
        self.clock.process(self.shipment(parcel, time))

    # In a terminal

    def when_open(self, terminal: int, time: float) -> float:
        """The first moment from `time` on at which the terminal lifts."""
        for closed, since, until in self.draws.closures:
            if closed == terminal and since <= time < until:
                time = until
        return time

    def transfer(self, parcel: Parcel, terminal: int, arrived: float) -> float:
        """When the parcel is ready for its next leg. The handling time counts the whole order's containers."""
        handling = self.data.handling_hours(terminal, self.draws.containers[parcel.order])
        handled = self.when_open(terminal, arrived) + handling
        return self.when_open(terminal, max(handled, self.now))

    def transfer_by_crane(self, parcel: Parcel, terminal: int, arrived: float) -> Generator[simpy.Event, Any, float]:
        """The parcel holds one crane for its own lifts, first come first served."""
        cranes = self.cranes[terminal]
        row = self.data.terminals[terminal]
        opens = self.when_open(terminal, arrived)
        lifting = 2 * row.lift_hours * parcel.count
        yield self.clock.turn_of(parcel, opens)
        with cranes.resource.request() as turn:
            yield turn
            begins = self.when_open(terminal, max(opens, cranes.last_freed))
            yield self.clock.crane_is_done(begins + lifting)
            cranes.last_freed = begins + lifting
        wait = begins - opens
        cranes.transfers += 1
        cranes.hours_waited += wait
        if self.log and wait > MOMENT:
            self.log.queued(parcel, terminal, opens, wait)
        unhindered = self.transfer(parcel, terminal, arrived)
        ready = self.when_open(terminal, max(unhindered, begins + lifting + row.transfer_hours))
        parcel.waited = ready - unhindered
        return ready

    # Recourse

    def miss(self, parcel: Parcel, trip: ServiceTrip, ready: float, too_late: float) -> None:
        """Strand a whole parcel that is too late, and find whether a queue or the cut-off is the cause."""
        cause = LATE
        if too_late - parcel.waited <= MOMENT < parcel.waited:
            cause = QUEUED
            self.cranes[self.data.legs[trip.leg].origin].misses += 1
        elif trip.left is None or ready <= trip.left + MOMENT:
            cause = CUT_OFF
        self.vehicles.release_bookings(parcel, parcel.position, ready)
        self.strand(self.split_off(parcel, parcel.count), trip, ready, cause, too_late)

    def split_off(self, parcel: Parcel, count: int) -> Parcel:
        """Take containers off a parcel, the extra ones first."""
        parcel.count -= count
        no_shows = max(0, parcel.booked - parcel.count)
        parcel.booked -= no_shows
        return replace(parcel, count=count, booked=no_shows)

    def left_behind(self, parcel: Parcel, trip: ServiceTrip, ready: float, left: float) -> Process:
        """Containers without room choose their recourse when the service leaves. Those aboard are lifted off."""
        yield self.clock.turn_of(parcel)
        if parcel.aboard:
            terminal = self.data.legs[trip.leg].origin
            self.accounts.lift(parcel.order, parcel.count, terminal)
            ready = self.transfer(parcel, terminal, ready)
        cause = NOT_RUN if trip.cancelled else NO_SLOT
        self.strand(parcel, trip, max(ready, left), cause, too_late=0.0)

    def strand(self, parcel: Parcel, trip: ServiceTrip, time: float, cause: int, too_late: float) -> None:
        """Send a parcel on that a service has not taken, in as many parts as need be."""
        if parcel.step is not None:
            step = parcel.step + parcel.position
            self.failures.append(
                _FailedBoarding(step=step, cause=cause, too_late=too_late, gate_hours=parcel.gate_hours)
            )
        if self.log:
            self.log.stranded(parcel, trip, time, cause, too_late)
        self.fate[parcel.order] = max(self.fate[parcel.order], MISSED)
        ahead = parcel.legs[parcel.position :]
        unused = ahead[1:] if cause in (NO_SLOT, NOT_RUN) else ahead  # no fee for a slot that was not on offer
        parcel.earlier += parcel.legs[: parcel.position]
        terminal = self.data.legs[trip.leg].origin
        while parcel.count:
            legs, count = self.onward_route(parcel, terminal, time)
            rest = replace(parcel, count=count, booked=count, legs=legs or (), step=None, position=0, aboard=False)
            if self.log:
                self.log.sent_on(rest, legs, time)
            if legs is None:
                self.abandon(rest, ahead, time)
            else:
                self.parcels_made += 1
                rest.rank = parcel.shipment * RANKS_PER_SHIPMENT + self.parcels_made
                self.accounts.no_show(parcel, min(parcel.booked, count), unused)
                self.set_off(rest, time)
            parcel.count -= count
            parcel.booked = max(0, parcel.booked - count)

    def onward_route(self, parcel: Parcel, terminal: int, time: float) -> tuple[Route | None, int]:
        """The truck, or the cheapest route with room; and how many of the containers it takes."""
        truck = self.data.layout.roads.route(terminal, parcel.part)
        has_arrived = truck == ()
        if has_arrived or (truck and self.data.network.settings.recourse.policy == "truck"):
            return truck, parcel.count
        legs = RebookingSearch(self.vehicles, parcel).route_from(terminal, time)
        count = parcel.count
        for leg in legs or ():
            if leg < self.data.services:
                count = min(count, self.vehicles.trips[leg].room_for(parcel.use))
        return legs, count

    def abandon(self, parcel: Parcel, booked: Route, time: float) -> None:
        """Cargo with no onward route is charged as booked, and for its time until the timetable ends."""
        time = max(time, self.data.layout.roads.horizon)
        parcel.legs = booked
        parcel.step = 0
        for _ in booked:
            self.ride(parcel, time)
        self.fate[parcel.order] = UNDELIVERED
        self.deliver(parcel, time)
