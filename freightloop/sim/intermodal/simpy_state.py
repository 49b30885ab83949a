"""The entities of a SimPy run, and the data and the draws that they look up."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import simpy

from freightloop.model.intermodal.gates import opening_periods
from freightloop.model.intermodal.plan import Route
from freightloop.model.intermodal.rules import MOMENT, UNLIMITED, WEEK, Cargo
from freightloop.scenarios.intermodal.sampling import CANCELLED
from freightloop.scenarios.intermodal.scenarios import ScenarioBatch
from freightloop.sim.intermodal.layout import PlanLayout
from freightloop.sim.intermodal.outcome import ReplayOutcome

_ROUNDING = 1e-9


class PlannedShipment(NamedTuple):
    """A shipment as the plan has it."""

    shipment: int
    part: int
    containers: int
    legs: Route
    step: int  # the column of its first leg in the outcome
    times: tuple[tuple[float, float], ...]  # of the legs that it has left on, when replanning


@dataclass(slots=True, eq=False, kw_only=True)
class Parcel:
    """Containers that travel together: a shipment, or a part of one that has left its route."""

    shipment: int
    order: int  # its place among the orders replayed
    part: int
    cargo: Cargo
    use: Sequence[float]  # of each resource, by one container
    rank: int  # who goes first at one tick
    count: int
    booked: int  # containers with a claim on each service ahead
    legs: Route
    step: int | None  # the column of its first leg in the outcome; None once it is off its planned route
    position: int = 0
    earlier: Route = ()  # the legs that it took before this route
    left_origin: float | None = None
    aboard: bool = False  # it stays on its vehicle for the leg at `position`
    waited: float = 0.0  # for a crane, at its last transfer
    gate_hours: float = 0.0  # waited at gates since its last service


def containers_within(free: Sequence[float], use: Sequence[float]) -> int:
    """How many containers fit into what is free of every resource."""
    shares = [room / amount for room, amount in zip(free, use, strict=True) if amount > 0]
    return max(0, math.floor(min(UNLIMITED, *shares) + _ROUNDING))


@dataclass(slots=True, eq=False, kw_only=True)
class ServiceTrip:
    """A service in one run."""

    leg: int
    planned: float
    latest: float
    hours: float
    capacity: list[float]  # by resource
    cancelled: bool
    gone: simpy.Event  # the doors close
    left: float | None = None
    bookings: dict[Parcel, None] = field(default_factory=dict)  # a set that keeps its order
    ready: dict[Parcel, float] = field(default_factory=dict)  # of the parcels that have checked in
    seats: dict[Parcel, int] = field(default_factory=dict)
    spare: list[float] = field(default_factory=list)  # by resource, when it left
    # With a window: the cargo that it still waits for, when the last wait ended, and word that none is left.
    awaited: set[Parcel] = field(default_factory=set)
    settled: float = -math.inf
    complete: simpy.Event | None = None

    def room_for(self, use: Sequence[float]) -> int:
        """The containers that fit after all that are heading for it, extra ones included."""
        free = [
            limit - sum(parcel.count * parcel.use[resource] for parcel in self.bookings)
            for resource, limit in enumerate(self.capacity)
        ]
        return containers_within(free, use)

    def stop_waiting(self, parcel: Parcel, time: float) -> None:
        """The window need wait for this parcel only until `time`."""
        if parcel in self.awaited:
            self.awaited.remove(parcel)
            self.settled = max(self.settled, time)
            if not self.awaited and self.complete:
                self.complete.succeed()

    def seat(self, leaves: float) -> None:
        """Where room is short: booked containers first, those aboard before the others; then extra ones."""
        in_time = (parcel for parcel, ready in self.ready.items() if ready <= leaves + MOMENT)
        # Cargo of the plan goes before rebooked cargo.
        queue = sorted(in_time, key=lambda parcel: (parcel.step is None, not parcel.aboard, parcel.rank))
        self.seats = dict.fromkeys(queue, 0)
        self.spare = self.capacity
        for parcel in queue:
            self._give_seats(parcel, parcel.booked)
        for parcel in queue:
            self._give_seats(parcel, parcel.count - self.seats[parcel])

    def _give_seats(self, parcel: Parcel, wanted: int) -> None:
        if wanted:
            count = min(wanted, containers_within(self.spare, parcel.use))
            self.seats[parcel] += count
            self.spare = [free - count * amount for free, amount in zip(self.spare, parcel.use, strict=True)]


@dataclass(slots=True)
class Cranes:
    """The cranes of one terminal, with their record in one run."""

    resource: simpy.Resource
    last_freed: float = -math.inf
    transfers: int = 0
    hours_waited: float = 0.0
    misses: int = 0  # that the wait caused


class PlanData:
    """What all runs share, in plain lists, which Python reads several times faster than arrays."""

    def __init__(self, layout: PlanLayout) -> None:
        self.layout = layout
        self.network = network = layout.network
        self.legs = network.legs
        self.terminals = network.terminals
        self.services = network.service_count
        self.order_ids: list[int] = layout.order_ids.tolist()
        self.cranes: dict[int, int] = {}  # by terminal, where transfers queue
        for terminal, row in enumerate(network.terminals):
            if row.cranes and row.lift_hours:
                self.cranes[terminal] = row.cranes
        self.next_leg: list[int] = network.next_leg.tolist()
        self.previous_leg: list[int] = network.previous_leg.tolist()
        self.planned: list[float] = layout.departures.tolist()
        self.latest: list[float] = network.window_end.tolist()
        self.use: list[list[float]] = network.use.tolist()
        self._gate_periods = [opening_periods(row.gate_hours) if row.gate_hours else () for row in network.terminals]
        self._clock_changes: list[float] = network.gates.clock_changes.tolist()
        self._clock_offsets: list[float] = network.gates.clock_offsets.tolist()
        self._read_shipments()

    def _read_shipments(self) -> None:
        """What a plan has booked is taken to exist."""
        network = self.network
        self.shipments: list[list[PlannedShipment]] = [[] for _ in self.order_ids]
        booked = np.zeros_like(network.service_free)
        starts = self.layout.shipments[["order", "origin"]].tolist()
        for index, (order, step) in enumerate(starts):
            shipment = self.layout.source[index]
            lot = network.lots[shipment.lot]
            planned = PlannedShipment(
                shipment=index,
                part=lot.part,
                containers=shipment.containers,
                legs=shipment.legs,
                step=step,
                times=lot.times,
            )
            self.shipments[order].append(planned)
            for leg in shipment.legs[len(lot.legs) :]:
                if leg < self.services:
                    booked[leg] += shipment.containers * network.use[lot.part]
        self.capacity: list[list[float]] = np.maximum(network.service_free, booked).tolist()

    def blank_outcome(self, runs: int) -> ReplayOutcome:
        """Arrays for so many runs to fill."""
        layout = self.layout
        return ReplayOutcome.blank(runs, orders=layout.orders.size, legs=layout.legs.size, queues=len(self.cranes))

    @cached_property
    def leaving(self) -> list[list[int]]:
        """The services from each terminal, in order of time."""
        leaving: list[list[int]] = [[] for _ in self.terminals]
        origins = self.legs.table.listed["origin"].tolist()
        for service in sorted(range(self.services), key=self.planned.__getitem__):
            leaving[origins[service]].append(service)
        return leaving

    def vehicle_of(self, leg: int) -> list[int]:
        """All the legs of a service's vehicle, in turn."""
        while self.previous_leg[leg] >= 0:
            leg = self.previous_leg[leg]
        legs = [leg]
        while self.next_leg[legs[-1]] >= 0:
            legs.append(self.next_leg[legs[-1]])
        return legs

    def price(self, leg: int, cargo: Cargo) -> float:
        """What one container pays for a leg, without lifts."""
        return self.legs[leg].cost + self.legs[leg].cost_per_teu * cargo.teu

    def co2_kg(self, leg: int, cargo: Cargo) -> float:
        """What one container emits on a leg, without lifts."""
        return self.legs[leg].co2_kg + self.legs[leg].co2_kg_per_teu * cargo.teu

    def handling_hours(self, terminal: int, order_containers: int) -> float:
        """The time of a transfer: two lifts for each container of the whole order, and the terminal's fixed time."""
        row = self.terminals[terminal]
        return row.transfer_hours + 2 * row.lift_hours * order_containers

    def gate_opens(self, terminal: int, time: float) -> float:
        """The first moment from `time` on at which the terminal serves trucks, by its local clock."""
        while periods := self._gate_periods[terminal]:
            era = bisect_right(self._clock_changes, time)
            local = (time + self._clock_offsets[era]) % WEEK
            wait = min(
                max(0.0, opens + week - local)
                for opens, closes in periods
                for week in (-WEEK, 0, WEEK)
                if local <= closes + week + MOMENT
            )
            if era == len(self._clock_changes) or time + wait < self._clock_changes[era]:
                return time + wait
            time = self._clock_changes[era]
        return time


class Draws:
    """The random values of a batch of runs. `select_run` chooses the run that the other methods answer for."""

    def __init__(self, data: PlanData, scenarios: ScenarioBatch) -> None:
        layout = data.layout
        self._scenarios = scenarios
        services = np.arange(data.services)
        steps = np.flatnonzero(layout.legs >= data.services)
        lanes = layout.legs[steps]
        orders = layout.order_ids[layout.order_of(steps)]
        pairs = zip(lanes.tolist(), orders.tolist(), strict=True)
        self._lane_column = {pair: column for column, pair in enumerate(pairs)}
        self._other_lanes: dict[tuple[int, int], list[float]] = {}
        self._service_hours = scenarios.hours(services, np.zeros_like(services))
        self._shares = scenarios.capacity_shares(services)
        self._lane_hours = scenarios.hours(lanes, orders)
        self._release = scenarios.release(layout.order_ids)
        self._containers = scenarios.containers(layout.order_ids)
        self._closures = scenarios.closures()

    def select_run(self, run: int) -> None:
        """Turn to a run, by its place in the batch."""
        self._run = run
        self.release: list[float] = self._release[run].tolist()
        self.containers: list[int] = self._containers[run].tolist()
        self.closures: list[tuple[int, float, float]] = self._closures[run].tolist()

    def capacity(self, service: int, limits: list[float]) -> list[float]:
        """What a service offers of each resource, after disruptions."""
        share = self._shares.item(self._run, service)
        return [limit * share if share > 0 else 0.0 for limit in limits]

    def is_cancelled(self, service: int) -> bool:
        """Whether the service takes no cargo in this run."""
        return bool(self._shares.item(self._run, service) == CANCELLED)

    def hours(self, leg: int, order: int) -> float:
        """The travel time of a leg for an order. A lane outside the plan is drawn when it is first asked for."""
        if leg < self._service_hours.shape[1]:
            return float(self._service_hours.item(self._run, leg))
        column = self._lane_column.get((leg, order))
        if column is not None:
            return float(self._lane_hours.item(self._run, column))
        if (leg, order) not in self._other_lanes:
            drawn = self._scenarios.hours(np.array([leg]), np.array([order]))
            self._other_lanes[leg, order] = drawn[:, 0].tolist()
        return self._other_lanes[leg, order][self._run]
