"""The things that move in a SimPy replay, and the facts and draws that they look up."""

import math
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import simpy

from freightloop.model.intermodal.plan import Route
from freightloop.scenarios.intermodal.scenarios import CANCELLED, Calm
from freightloop.sim.intermodal.layout import Layout
from freightloop.sim.intermodal.rebooking import Rebooker


class Start(NamedTuple):
    """A shipment as the plan has it."""

    shipment: int
    containers: int
    legs: Route
    step: int  # the column of its first leg in the outcome
    standing: int  # legs that it has left on, when replanning
    arrives: float  # from the last of those


@dataclass(slots=True, eq=False)
class Parcel:
    """Containers that travel together: a shipment, or a part of one that has left its route."""

    shipment: int
    order: int  # its place among the orders replayed
    count: int
    booked: int  # slots held on each service ahead
    legs: Route
    step: int | None  # the column of its first leg in the outcome; None once it is off its planned route
    position: int = 0
    aboard: bool = False  # it stays on its vehicle for the leg at `position`
    waited: float = 0.0  # for a crane, at its last transfer


@dataclass(slots=True, eq=False)
class Trip:
    """A service in one run."""

    leg: int
    planned: float
    latest: float
    hours: float
    slots: int
    cancelled: bool
    gone: simpy.Event  # the doors close
    left: float | None = None
    bookings: list[Parcel] = field(default_factory=list)
    seats: dict[Parcel, int] = field(default_factory=dict)  # of the parcels that are there
    # With a window: the cargo that it still waits for, when the last wait ended, and word that none is left.
    awaited: set[Parcel] = field(default_factory=set)
    settled: float = -math.inf
    complete: simpy.Event | None = None

    def free_slots(self) -> int:
        """Those that no container is heading for, extra ones included."""
        return 0 if self.left is not None else self.slots - sum(parcel.count for parcel in self.bookings)

    def check_in(self, parcel: Parcel, time: float) -> None:
        self.seats[parcel] = parcel.count
        if self.awaited:
            self.stop_waiting(parcel, time)

    def stop_waiting(self, parcel: Parcel, time: float) -> None:
        if parcel in self.awaited:
            self.awaited.remove(parcel)
            self.settled = max(self.settled, time)
            if not self.awaited and self.complete:
                self.complete.succeed()

    def seat(self) -> None:
        """Where slots are short: booked containers first, those aboard before the others; then extra ones."""
        if sum(self.seats.values()) <= (free := self.slots):
            return
        queue = sorted(self.seats, key=lambda parcel: (parcel.step is None, not parcel.aboard, parcel.shipment))
        for parcel in queue:
            self.seats[parcel] = min(parcel.booked, free)
            free -= self.seats[parcel]
        for parcel in queue:
            extra = min(parcel.count - self.seats[parcel], free)
            self.seats[parcel] += extra
            free -= extra


@dataclass(slots=True)
class Cranes:
    """Those of one terminal, with their record in one run."""

    resource: simpy.Resource
    last_freed: float = -math.inf
    transfers: int = 0
    hours_waited: float = 0.0
    misses: int = 0  # that the wait caused


class Facts:
    """What all runs share, in plain lists, which Python reads several times faster than arrays."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.network = network = layout.network
        self.services = network.service_count
        self.order_ids: list[int] = layout.order_ids.tolist()
        self.rebooks = network.settings.recourse.policy == "rebook"
        self.cranes = {at: row.cranes for at, row in enumerate(network.terminals) if row.cranes and row.lift_hours}
        self.origin, self.destination = network.origin.tolist(), network.destination.tolist()
        self.cost, self.co2_kg = network.cost.tolist(), network.co2_kg.tolist()
        self.lift_cost, self.lift_co2_kg = network.lift_cost.tolist(), network.lift_co2_kg.tolist()
        self.lift_hours, self.transfer_hours = network.lift_hours.tolist(), network.transfer_hours.tolist()
        self.next_leg = network.next_leg.tolist()
        self.planned, self.latest = layout.departures.tolist(), network.window_end.tolist()
        slots = network.capacity.copy()
        slots[layout.trips["service"]] = layout.trips["slots"]
        self.slots = np.minimum(slots, 1e15).tolist()
        # A vehicle need not run beyond its last booked leg, unless cargo may be rebooked on it.
        self.may_rebook = self.rebooks or bool(layout.dead_ends.size)
        self.in_play = np.arange(self.services) if self.may_rebook else np.unique(layout.trips["service"])
        self.vehicle_of: dict[int, list[int]] = {}
        for leg in sorted(self.in_play.tolist(), key=self.planned.__getitem__):
            self.vehicle_of[leg] = self.vehicle_of.get(int(network.previous_leg[leg]), [])
            self.vehicle_of[leg].append(leg)
        self.dawn = float(min(layout.departures.min(initial=0), network.release.min(initial=0)))
        self._read_orders()

    def _read_orders(self) -> None:
        layout, network = self.layout, self.network
        self.containers: list[int] = layout.orders["containers"].tolist()
        self.goals: list[int] = network.order_destination[layout.order_ids].tolist()
        self.shipments: list[list[Start]] = [[] for _ in self.order_ids]
        for index, (order, end) in enumerate(layout.shipments[["order", "end"]].tolist()):
            _, containers, legs, lot = layout.source[index]
            times = network.lots[lot].times
            arrives = times[-1][1] if times else math.nan
            self.shipments[order].append(Start(index, containers, legs, end - len(legs), len(times), arrives))
        self.booked = [sum(start.containers for start in starts) for starts in self.shipments]
        self.truck = cache(lambda terminal, order: layout.roads.route(terminal, int(network.order_destination[order])))

    @cached_property
    def rebooker(self) -> Rebooker:
        return Rebooker(self.layout)


class Draws:
    """The numbers of a batch of runs. `turn_to` makes one of them the present."""

    def __init__(self, facts: Facts, scenarios: Calm) -> None:
        layout, services = facts.layout, facts.in_play
        self._scenarios = scenarios
        lanes = layout.draw_legs >= facts.services
        legs, orders = layout.draw_legs[lanes], layout.draw_orders[lanes]
        self._service_column = {leg: column for column, leg in enumerate(services.tolist())}
        self._lane_column = {key: column for column, key in enumerate(zip(legs.tolist(), orders.tolist(), strict=True))}
        self._other_lanes: dict[tuple[int, int], list[float]] = {}
        self._batch = (
            scenarios.hours(services, np.zeros_like(services)),
            scenarios.slot_shares(services),
            scenarios.hours(legs, orders),
            scenarios.release(layout.order_ids),
            scenarios.containers(layout.order_ids),
            scenarios.closures(),
        )

    def turn_to(self, run: int) -> None:
        self._run = run
        self._hours, self._shares, self._lanes, self.release, self.containers, self.closures = (
            numbers[run].tolist() for numbers in self._batch
        )

    def service(self, leg: int, slots: float) -> tuple[float, int, bool]:
        """Its travel time, the slots that it offers, and whether it is cancelled."""
        column = self._service_column[leg]
        share = self._shares[column]
        return self._hours[column], int(slots * share + 1e-9) if share > 0 else 0, share == CANCELLED

    def hours(self, leg: int, order: int) -> float:
        if (column := self._lane_column.get((leg, order))) is not None:
            return float(self._lanes[column])
        if (leg, order) not in self._other_lanes:
            self._other_lanes[leg, order] = self._scenarios.hours(np.array([leg]), np.array([order]))[:, 0].tolist()
        return self._other_lanes[leg, order][self._run]
