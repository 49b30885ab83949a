"""A case as numbered arrays, for the optimizer and the replay."""

import copy
import math
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints, Records, record_type
from freightloop.model.intermodal import in_force, rules
from freightloop.model.intermodal.case import IntermodalCase, vehicle_legs
from freightloop.model.intermodal.contracts import Contract
from freightloop.model.intermodal.gates import build_gates
from freightloop.model.intermodal.legs import Legs
from freightloop.model.intermodal.resources import RESOURCES, SLOTS, Resource
from freightloop.model.intermodal.rows import Order
from freightloop.model.intermodal.rules import ANY_MODE, MODE_BITS, Cargo
from freightloop.model.intermodal.state import PriorLeg
from freightloop.model.intermodal.uncertainty import names_of

CARGO = record_type(Cargo)
TERMINAL = np.dtype([(name, float) for name in ("lift_cost", "lift_co2_kg", "lift_hours", "transfer_hours")])

_SLOTS_COLUMN = 0  # of `Network.free`
_RouteAndTeu = tuple[tuple[int, ...], float]


class Lot(NamedTuple):
    """Containers of one sort, of one order, that start from one place.

    Lot `i` is what part `i` has at its origin: all of it, unless a plan is being replanned. Then
    further lots hold the cargo that has left, with the legs it took and their (depart, arrive).
    """

    order: int
    part: int
    containers: int
    legs: tuple[int, ...] = ()
    times: tuple[tuple[float, float], ...] = ()


class Via(NamedTuple):
    """What each shipment of an order must use: a terminal, or one of some services."""

    terminal: int  # -1 where services are named
    services: frozenset[int]


def _column(rows: Iterable[Any], name: str, empty: float = math.nan) -> Floats:
    """A field of each row, with `empty` in place of None."""
    values = [getattr(row, name) for row in rows]
    return np.array([empty if value is None else value for value in values], dtype=float)


def _mode_bits(modes: str | None) -> int:
    if modes is None:
        return ANY_MODE
    return sum(MODE_BITS[mode] for mode in modes.split())


class Network:
    """A case as arrays. Terminals, legs and orders are numbered in the order of their ids, so row order never matters.

    Part `i` is the first sort of container of order `i`, and the further sorts of all orders follow.
    Treat every attribute as read-only.
    """

    def __init__(self, case: IntermodalCase) -> None:
        self.settings = case.settings
        now = case.settings.replan.now
        self.now = -math.inf if now is None else now
        self.terminals = tuple(sorted(case.terminals, key=attrgetter("id")))
        self.terminal_index = {terminal.id: index for index, terminal in enumerate(self.terminals)}
        self.legs: Legs = Legs(case, self.terminals, self.terminal_index)
        self.services = self.legs.services
        self.service_count = len(self.services)
        self._read_timetable()
        self._read_limits(case)
        self._read_cargo(case)

    def with_orders(self, orders: tuple[Order, ...]) -> "Network":
        """The network of the same case with other orders. It shares what follows from the timetable alone."""
        other = copy.copy(self)
        for name, attribute in vars(Network).items():
            if isinstance(attribute, cached_property):
                vars(other).pop(name, None)
        other._read_cargo(replace(self.case, orders=orders))
        return other

    def _read_cargo(self, case: IntermodalCase) -> None:
        """All that depends on the orders."""
        self.case = case
        self.orders = tuple(case._whole_orders[name] for name in sorted(case._whole_orders))
        self.order_index = {order.id: index for index, order in enumerate(self.orders)}
        self.route_costs: dict[_RouteAndTeu, tuple[float, float]] = {}  # kept by `route_cost`
        self._read_orders()
        self._read_parts()
        self._read_capacity()
        self._settle(self._stated_contracts)
        self._read_terminals()

    def _read_timetable(self) -> None:
        """The departure windows and the vehicles. Each window is narrowed to what its vehicle's other legs allow."""
        hours = self.legs.table.listed["hours"]
        self.cutoff = _column(self.services, "cutoff_hours")  # NaN where there is none
        self.depart = _column(self.services, "depart")
        self.window_end = np.fmax(_column(self.services, "depart_latest"), self.depart)  # as given
        self.depart_latest = self.window_end.copy()
        self.next_leg: Ints = np.full(self.service_count, -1, dtype=np.int64)
        self.previous_leg: Ints = np.full(self.service_count, -1, dtype=np.int64)
        earliest = self.depart
        latest = self.depart_latest
        for legs in vehicle_legs(self.services):
            for before, after in pairwise(legs):
                self.next_leg[before] = after
                self.previous_leg[after] = before
                arrives = earliest[before] + hours[before]
                earliest[after] = max(earliest[after], min(arrives, latest[after]))
            for after, before in pairwise(reversed(legs)):
                needed = latest[after] - hours[before]
                latest[before] = min(latest[before], max(needed, earliest[before]))
        self.flexible = self.depart_latest > self.depart

    def _read_orders(self) -> None:
        origins = [self.terminal_index[order.origin] for order in self.orders]
        destinations = [self.terminal_index[order.destination] for order in self.orders]
        self.order_origin: Ints = np.array(origins, dtype=np.int64)
        self.order_destination: Ints = np.array(destinations, dtype=np.int64)
        self.containers: Ints = np.array([order.containers for order in self.orders], dtype=np.int64)
        self.release = _column(self.orders, "release")
        self.due = _column(self.orders, "due", math.inf)
        levels = [self.case._service_level(order) for order in self.orders]
        self.service_level: Floats = np.array(levels, dtype=float)

    def _read_parts(self) -> None:
        parts = [self.case._parts[order.id] for order in self.orders]
        first_parts = [own[0] for own in parts]
        further_parts = [part for own in parts for part in own[1:]]
        self.parts: tuple[Order, ...] = (*first_parts, *further_parts)
        self.part_index = {(part.id, part.sort): index for index, part in enumerate(self.parts)}
        self.cargo = tuple(map(self._cargo, self.parts))

    def _cargo(self, part: Order) -> Cargo:
        order = self.order_index[part.id]
        return Cargo(
            order=order,
            order_containers=self.orders[order].containers,
            origin=self.terminal_index[part.origin],
            destination=self.terminal_index[part.destination],
            splittable=part.splittable,
            dangerous=part.dangerous,
            modes=_mode_bits(part.modes),
            teu=part.teu,
            release=part.release,
            due=math.inf if part.due is None else part.due,
            latest_arrival=math.inf if part.latest_arrival is None else part.latest_arrival,
            free_until=math.inf if part.free_until is None else part.free_until,
            holding_cost=part.holding_cost,
            late_penalty=part.late_penalty,
            container_holding_cost=part.container_holding_cost,
            container_late_penalty=part.container_late_penalty,
            demurrage=part.demurrage,
        )

    def _read_limits(self, case: IntermodalCase) -> None:
        """What others leave free of every resource, and the contract that each leg needs."""
        self._stated_contracts = case._contracts
        lanes = self.legs.listed[self.service_count :]
        contracted = {leg for contract in case._contracts for leg in contract.legs}
        #: Whether some lane has a capacity or a contract. All listed lanes then have a row of capacity.
        self.limits_lanes = any(lane.capacity is not None or lane.id in contracted for lane in lanes)
        legs = self.legs.listed if self.limits_lanes else self.services
        self._free_of: dict[str, Floats] = {}
        for resource in RESOURCES:
            limits = np.array(list(map(resource.limit, legs)), dtype=float)
            limits[np.isnan(limits)] = math.inf
            self._free_of[resource.name] = limits
        for (name, resource_name), amount in case._taken().items():
            leg = self.legs.number_of(name)
            free = self._free_of.get(resource_name)
            if free is not None and 0 <= leg < len(legs):
                free[leg] = max(0, free[leg] - amount)
        cancelled = np.flatnonzero([service.cancelled for service in self.services])
        self._free_of[SLOTS.name][cancelled] = 0
        #: By row of capacity, the number of the leg's contract, or -1.
        self.contract_of: Ints = np.full(len(legs), -1, dtype=np.int64)
        for number, contract in enumerate(case._contracts):
            self.contract_of[list(map(self.legs.number_of, contract.legs))] = number

    def _read_capacity(self) -> None:
        """The resources that count, with what containers use of them and what is free. Slots come first."""
        self.resources = tuple(filter(self._can_bind, RESOURCES))
        use = [list(map(resource.use, self.parts)) for resource in self.resources]
        free = [self._free_of[resource.name] for resource in self.resources]
        #: What one container uses, by part and resource.
        self.use: Floats = np.column_stack(use)
        #: What is free if every contract is bought, by leg and resource; infinite without a limit.
        self.free_if_bought: Floats = np.column_stack(free)

    def _can_bind(self, resource: Resource) -> bool:
        """Slots always count, and another resource only if a service limits it and cargo uses it."""
        if resource is SLOTS:
            return True
        is_limited = bool(np.isfinite(self._free_of[resource.name]).any())
        return is_limited and any(map(resource.use, self.parts))

    def _settle(self, contracts: tuple[Contract, ...]) -> None:
        """Take these as the contracts, with the capacity and the direct lanes that follow from them."""
        self.contracts = contracts
        refused = self._by_leg([contract.settled is False for contract in contracts])
        #: What is free, by leg and resource. A contract that is settled as not bought has no slots.
        self.free: Floats = self.free_if_bought.copy()
        self.free[refused, _SLOTS_COLUMN] = 0
        # Recourse cannot count on a lane that a plan may leave unbought.
        optional = self._by_leg([not contract.is_certain for contract in contracts])
        optional[: self.service_count] = False
        self.legs = self.legs.closing(frozenset(np.flatnonzero(optional).tolist()))

    def _by_leg(self, by_contract: list[bool]) -> Flags:
        """For each row of capacity, the flag of its contract; false for a leg without one."""
        flags: Flags = np.array([*by_contract, False])  # a contract number of -1 reads the last entry
        return flags[self.contract_of]

    def with_bought(self, bought: Collection[int], only: bool = True) -> "Network":
        """The network once some contracts are bought.

        Args:
            bought: Their numbers.
            only: Whether all others are settled as not bought. Otherwise they stay as they are.
        """
        contracts = tuple(
            row._replace(settled=number in bought) if only or number in bought else row
            for number, row in enumerate(self.contracts)
        )
        if contracts == self.contracts:
            return self
        network = copy.copy(self)
        network._settle(contracts)
        return network

    @property
    def certain_contracts(self) -> frozenset[int]:
        """The contracts that every optimized plan buys."""
        return frozenset(number for number, row in enumerate(self.contracts) if row.is_certain)

    @property
    def possible_contracts(self) -> frozenset[int]:
        """The contracts that a plan may buy: all but those that are settled as not bought."""
        return frozenset(number for number, row in enumerate(self.contracts) if row.settled is not False)

    @property
    def service_free(self) -> Floats:
        """The rows of `free` that are services."""
        return self.free[: self.service_count]

    def _read_terminals(self) -> None:
        self.terminal_table: Records = np.zeros(len(self.terminals), TERMINAL)
        for name in TERMINAL.names or ():
            self.terminal_table[name] = _column(self.terminals, name)
        times = np.concatenate([self.release, self.window_end, [0.0, self.now]])
        times = times[np.isfinite(times)]  # a fresh plan has no clock, and hindsight's is infinite
        gate_hours = [row.gate_hours for row in self.terminals]
        self.gates = build_gates(gate_hours, self.settings, times.min(), times.max())
        self.has_gates = bool(self.gates.opens.size)
        # No lifts before this. Closures have begun by now, so it settles all that is still to come.
        self.reopens = np.full(len(self.terminals), -math.inf)
        self._closures = defaultdict(list)
        for closure in sorted(self.case.closures, key=attrgetter("since")):
            terminal = self.terminal_index[closure.terminal]
            self._closures[terminal].append(closure)
            self.reopens[terminal] = max(self.reopens[terminal], closure.until)

    @cached_property
    def cargo_table(self) -> Records:
        """`cargo` for compiled code."""
        return np.array(list(self.cargo), CARGO)

    @cached_property
    def via(self) -> dict[int, Via]:
        """The `via` of each order that has one. A name that a terminal and a service share means the terminal."""
        wanted = {index: order.via for index, order in enumerate(self.orders) if order.via is not None}
        if not wanted:
            return {}
        named = defaultdict(set)
        for service, row in enumerate(self.services):
            for name in names_of(row):
                named[name].add(service)
        via = {}
        for order, name in wanted.items():
            if name in self.terminal_index:
                via[order] = Via(terminal=self.terminal_index[name], services=frozenset())
            else:
                via[order] = Via(terminal=-1, services=frozenset(named[name]))
        return via

    @cached_property
    def prior_shipments(self) -> dict[tuple[int, int], list[PriorLeg]]:
        """The legs of the plan in force, by order and shipment number."""
        shipments = defaultdict(list)
        for leg in self.case.prior_legs:
            if (leg.order, leg.sort) in self.part_index:
                shipments[self.order_index[leg.order], leg.shipment].append(leg)
        return dict(sorted(shipments.items()))

    def lot_after(self, legs: list[PriorLeg]) -> Lot:
        """The lot that a shipment of the plan in force is in, after its legs that have departed. It is empty."""
        departed = [leg for leg in legs if leg.stands]
        part = self.part_index[legs[0].order, legs[0].sort]
        numbers = tuple(self.legs.number_of(leg.leg) for leg in departed)
        times = tuple((leg.depart, leg.arrive) for leg in departed)
        return Lot(order=self.cargo[part].order, part=part, containers=0, legs=numbers, times=times)

    @cached_property
    def refused(self) -> list[int]:
        """By part: the containers that the plan in force has declined of an order that it carries. That is final."""
        return in_force.refused_containers(self)

    @cached_property
    def decline_costs(self) -> list[float | None]:
        """By part: what declining a container costs, or None if a plan may not. Accepted orders stay accepted."""
        if not self.settings.selection.decline:
            return [None] * len(self.parts)
        accepted = in_force.accepted_orders(self)
        return [None if part.id in accepted else part.decline_cost for part in self.parts]

    @cached_property
    def lots(self) -> tuple[Lot, ...]:
        """The cargo to plan: a lot per part at its origin, and then the lots that are under way."""
        at_origin = [part.containers - refused for part, refused in zip(self.parts, self.refused, strict=True)]
        under_way: dict[Lot, int] = defaultdict(int)
        for legs in self.prior_shipments.values():
            if legs[0].stands:
                lot = self.lot_after(legs)
                under_way[lot] += legs[0].containers
                at_origin[lot.part] -= legs[0].containers
        lots = []
        for part, containers in enumerate(at_origin):
            lots.append(Lot(self.cargo[part].order, part, containers))
        for lot, containers in under_way.items():
            lots.append(lot._replace(containers=containers))
        return tuple(lots)

    @cached_property
    def checked_in(self) -> frozenset[tuple[int, int]]:
        """The (order, service) pairs whose cut-off has been met: it has passed, and the cargo was ready by then."""
        return in_force.checked_in(self)

    def cutoff_for(self, order: int, service: int) -> float:
        """The cut-off hours that an order has yet to meet to board a service; NaN for none."""
        if (order, service) in self.checked_in:
            return math.nan
        return float(self.cutoff.item(service))

    def is_service(self, leg: int) -> bool:
        """Whether the leg is a service, and not a lane."""
        return leg < self.service_count

    def stays_aboard(self, before: int, after: int) -> bool:
        """Whether two legs follow each other on one vehicle, so that cargo needs no transfer between them."""
        return before < self.service_count and self.next_leg.item(before) == after

    def handling_hours(self, terminal: int, order: int) -> float:
        """The time of a transfer of the order at the terminal."""
        return float(rules.transfer_hours(self.terminals[terminal], self.orders[order].containers))

    def transferred(self, order: int, terminal: int, arrival: float) -> float:
        """When the transfer of cargo that arrives at a terminal is done."""
        return self.when_open(terminal, arrival) + self.handling_hours(terminal, order)

    def when_open(self, terminal: int, time: float) -> float:
        """The first moment from `time` on at which the terminal lifts."""
        for closure in self._closures.get(terminal, ()):
            if closure.since <= time < closure.until:
                time = closure.until
        return time

    def gate_opens(self, terminal: int, time: float) -> float:
        """The first moment from `time` on at which the terminal serves trucks."""
        return rules.gate_opens(self.gates, terminal, time) if self.has_gates else time

    def drive(self, lane: int, ready: float) -> tuple[float, float]:
        """When a truck leaves with cargo that is ready, and when it has arrived."""
        leg = self.legs[lane]
        depart = self.gate_opens(leg.origin, ready)
        return depart, self.gate_opens(leg.destination, depart + leg.hours)
