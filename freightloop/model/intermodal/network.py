"""A case as numbered arrays, for the optimizer and the replay."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.distances import great_circle_km
from freightloop.model.intermodal.case import MADE_LANE_PREFIX, IntermodalCase, vehicle_legs
from freightloop.model.intermodal.rows import Lane, Service
from freightloop.model.intermodal.settings import CO2_KG_PER_KM
from freightloop.model.intermodal.state import PriorLeg


class Lot(NamedTuple):
    """Containers of one order that start from one place.

    Lot `i` is what order `i` has at its origin: all of it, unless a plan is being replanned. Then
    further lots hold the cargo that has left, with the legs it took and their (depart, arrive).
    """

    order: int
    containers: int
    legs: tuple[int, ...] = ()
    times: tuple[tuple[float, float], ...] = ()


def _column(rows: Iterable[Any], name: str, empty: float = math.nan) -> Floats:
    return np.array([empty if (value := getattr(row, name)) is None else value for row in rows], dtype=float)


class Network:
    """Terminals, legs and orders are numbered in the order of their ids, so row order never matters.

    Legs are the services, then the listed lanes, then the lanes made from coordinates.
    Treat every attribute as read-only.
    """

    def __init__(self, case: IntermodalCase) -> None:
        by_id = attrgetter("id")
        self.case = case
        self.settings = case.settings
        self.now = -math.inf if case.settings.replan.now is None else case.settings.replan.now
        self.terminals = tuple(sorted(case.terminals, key=by_id))
        self.services = tuple(sorted(case.services, key=by_id))
        self.orders = tuple(sorted(case.orders, key=by_id))
        self.listed: tuple[Lane, ...] = (*self.services, *sorted(case.roads, key=by_id))
        self.service_count = len(self.services)
        self.terminal_index = {terminal.id: index for index, terminal in enumerate(self.terminals)}
        self.order_index = {order.id: index for index, order in enumerate(self.orders)}
        self._listed_index = {leg.id: index for index, leg in enumerate(self.listed)}
        self.route_costs: dict[tuple[int, ...], tuple[float, float]] = {}  # remembered by `route_cost`
        self._read_terminals()
        self._read_legs()
        self._read_timetable()
        self._read_orders()

    def _read_terminals(self) -> None:
        self.lift_cost = _column(self.terminals, "lift_cost")
        self.lift_co2_kg = _column(self.terminals, "lift_co2_kg")
        self.lift_hours = _column(self.terminals, "lift_hours")
        self.transfer_hours = _column(self.terminals, "transfer_hours")
        # No lifts before this. Closures have begun by now, so it settles all that is still to come.
        self.reopens = np.full(len(self.terminals), -math.inf)
        self._closures = defaultdict(list)
        for closure in sorted(self.case.closures, key=attrgetter("since")):
            terminal = self.terminal_index[closure.terminal]
            self._closures[terminal].append(closure)
            self.reopens[terminal] = max(self.reopens[terminal], closure.until)

    def _read_legs(self) -> None:
        road, listed = self.settings.road, self.listed
        lat, lon = _column(self.terminals, "lat"), _column(self.terminals, "lon")
        pair_km = road.detour * great_circle_km(lat[:, None], lon[:, None], lat, lon)
        origin, destination = self._terminals_of(listed, "origin"), self._terminals_of(listed, "destination")

        # The quickest listed lane of each pair, else the one made from coordinates, else -1.
        self.direct_lane: Ints = np.full(pair_km.shape, -1, dtype=np.int64)
        for leg in sorted(
            range(self.service_count, len(listed)), key=lambda i: (-listed[i].hours, -listed[i].cost, -i)
        ):
            self.direct_lane[origin[leg], destination[leg]] = leg
        made = np.nonzero((self.direct_lane < 0) & ~np.isnan(pair_km) & ~np.eye(len(lat), dtype=bool))
        self.direct_lane[made] = len(listed) + np.arange(made[0].size)

        km = _column(listed, "km")
        km = np.where(np.isnan(km), pair_km[origin, destination], km)
        co2_kg = _column(listed, "co2_kg")
        self.co2_estimated = int((np.isnan(co2_kg) & ~np.isnan(km)).sum())
        self.co2_unknown = int((np.isnan(co2_kg) & np.isnan(km)).sum())
        factor = np.array([CO2_KG_PER_KM.get(self.mode(leg), road.co2_kg_per_km) for leg in range(len(listed))])
        co2_kg = np.nan_to_num(np.where(np.isnan(co2_kg), factor * km, co2_kg))

        made_km = pair_km[made]
        self.origin: Ints = np.concatenate([origin, made[0]])
        self.destination: Ints = np.concatenate([destination, made[1]])
        self.km: Floats = np.concatenate([km, made_km])  # NaN where unknown
        self.hours: Floats = np.concatenate([_column(listed, "hours"), made_km / road.speed_kmh])
        self.cost: Floats = np.concatenate([_column(listed, "cost"), road.cost_fixed + road.cost_per_km * made_km])
        self.co2_kg: Floats = np.concatenate([co2_kg, road.co2_kg_per_km * made_km])
        offers_made_lanes = road.use == "always" or (road.use is None and not self.case.roads)
        self.offered_count = self.hours.size if offers_made_lanes else len(listed)  # legs that plans may use

    def _read_timetable(self) -> None:
        """Departure windows come out narrowed to what each vehicle's other legs allow."""
        self.capacity = _column(self.services, "capacity", math.inf)  # free slots
        for taken in self.case.taken_slots:
            if (leg := self._listed_index.get(taken.service, self.service_count)) < self.service_count:
                self.capacity[leg] = max(0, self.capacity[leg] - taken.slots)
        self.depart = _column(self.services, "depart")
        self.window_end = np.fmax(_column(self.services, "depart_latest"), self.depart)  # as given
        self.depart_latest = self.window_end.copy()
        self.next_leg: Ints = np.full(self.service_count, -1, dtype=np.int64)
        self.previous_leg: Ints = np.full(self.service_count, -1, dtype=np.int64)
        for legs in vehicle_legs(self.services):
            for before, after in pairwise(legs):
                self.next_leg[before], self.previous_leg[after] = after, before
                arrives = self.depart[before] + self.hours[before]
                self.depart[after] = max(self.depart[after], min(arrives, self.depart_latest[after]))
            for after, before in pairwise(reversed(legs)):
                needed = self.depart_latest[after] - self.hours[before]
                self.depart_latest[before] = min(self.depart_latest[before], max(needed, self.depart[before]))
        self.flexible = self.depart_latest > self.depart

    def _read_orders(self) -> None:
        self.order_origin = self._terminals_of(self.orders, "origin")
        self.order_destination = self._terminals_of(self.orders, "destination")
        self.containers: Ints = np.array([order.containers for order in self.orders], dtype=np.int64)
        self.release = _column(self.orders, "release")
        self.due = _column(self.orders, "due", math.inf)
        self.holding_cost = _column(self.orders, "holding_cost")
        self.late_penalty = _column(self.orders, "late_penalty")

    def _terminals_of(self, rows: Iterable[Any], name: str) -> Ints:
        return np.array([self.terminal_index[getattr(row, name)] for row in rows], dtype=np.int64)

    @cached_property
    def prior_shipments(self) -> dict[tuple[int, int], list[PriorLeg]]:
        """The legs of the plan in force, by order and shipment number."""
        shipments = defaultdict(list)
        for leg in self.case.prior_legs:
            if leg.order in self.order_index:
                shipments[self.order_index[leg.order], leg.shipment].append(leg)
        return dict(sorted(shipments.items()))

    def standing(self, legs: list[PriorLeg]) -> tuple[tuple[int, ...], tuple[tuple[float, float], ...]]:
        """The legs and times of a prior shipment that can no longer change."""
        left = [leg for leg in legs if leg.stands]
        return tuple(self.leg_index(leg.leg) for leg in left), tuple((leg.depart, leg.arrive) for leg in left)

    @cached_property
    def lots(self) -> tuple[Lot, ...]:
        at_origin = self.containers.tolist()
        under_way: dict[Lot, int] = defaultdict(int)
        for (order, _), legs in self.prior_shipments.items():
            if legs[0].stands:
                under_way[Lot(order, 0, *self.standing(legs))] += legs[0].containers
                at_origin[order] -= legs[0].containers
        return (
            *(Lot(order, containers) for order, containers in enumerate(at_origin)),
            *(lot._replace(containers=containers) for lot, containers in under_way.items()),
        )

    def is_service(self, leg: int) -> bool:
        return leg < self.service_count

    def mode(self, leg: int) -> str:
        row = self.listed[leg] if leg < len(self.listed) else None
        return row.mode if isinstance(row, Service) else "truck"

    def leg_id(self, leg: int) -> str:
        if leg < len(self.listed):
            return self.listed[leg].id
        return f"{MADE_LANE_PREFIX}{self.terminals[self.origin[leg]].id}:{self.terminals[self.destination[leg]].id}"

    def leg_index(self, leg_id: str) -> int:
        """The leg with this id, or -1."""
        if leg_id in self._listed_index or not leg_id.startswith(MADE_LANE_PREFIX):
            return self._listed_index.get(leg_id, -1)
        parts = leg_id.removeprefix(MADE_LANE_PREFIX).split(":")
        for split in range(1, len(parts)):  # terminal ids may hold colons themselves
            start, end = (self.terminal_index.get(":".join(half)) for half in (parts[:split], parts[split:]))
            if start is not None and end is not None and self.direct_lane[start, end] >= len(self.listed):
                return int(self.direct_lane[start, end])
        return -1

    def stays_aboard(self, before: int, after: int) -> bool:
        return before < self.service_count and self.next_leg.item(before) == after

    def handling_hours(self, terminal: int, order: int) -> float:
        """The time of a transfer, which counts the whole order's containers."""
        return (
            self.terminals[terminal].transfer_hours
            + 2 * self.terminals[terminal].lift_hours * self.orders[order].containers
        )

    def when_open(self, terminal: int, time: float) -> float:
        """The first moment from `time` on at which the terminal lifts."""
        for closure in self._closures.get(terminal, ()):
            if closure.since <= time < closure.until:
                time = closure.until
        return time

    def time_cost(self, order: int, arrival: float) -> float:
        row = self.orders[order]
        late = 0.0 if row.due is None else max(0.0, arrival - row.due)
        return row.holding_cost * (arrival - row.release) + row.late_penalty * late
