"""The intermodal checker: every planning rule and every total, from the case's own rows."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from freightloop.checks.amounts import differs
from freightloop.model.distances import great_circle_km
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.rows import Lane, Order, Service
from freightloop.model.intermodal.settings import CO2_KG_PER_KM

_SLACK = 1e-5  # hours


class Step(NamedTuple):
    leg: str
    depart: float | None  # None where a plan from elsewhere is too broken to be timed


class Consignment(NamedTuple):
    containers: int
    steps: Sequence[Step]


def broken_rules(case: IntermodalCase, plan: Mapping[str, Sequence[Consignment]]) -> list[str]:
    """The rules that a plan breaks; it holds the shipments of each served order, by id."""
    return list(_Checker(case).faults(plan))


def check(result: IntermodalResult) -> list[str]:
    shipments: dict[str, dict[int, Consignment]] = defaultdict(dict)
    for row in result.legs:
        containers, steps = shipments[row.order].get(row.shipment, (row.containers, ()))
        shipments[row.order][row.shipment] = Consignment(containers, (*steps, Step(row.leg, row.depart)))
    checker = _Checker(result.case)
    if faults := list(checker.faults({order: list(own.values()) for order, own in shipments.items()})):
        return faults
    if sorted([*shipments, *(row.order for row in result.unserved)]) != sorted(checker.orders):
        faults.append("rule 1 (shipments): the served and the unserved orders are not the case's orders")
    settings = result.case.settings.objective
    costs = checker.transport, checker.time, checker.co2_kg * settings.co2_price / 1000
    for name, stated, recomputed in (
        ("transport cost", result.transport_cost, costs[0]),
        ("time cost", result.time_cost, costs[1]),
        ("CO2e cost", result.co2_cost, costs[2]),
        ("CO2e", result.co2_kg, checker.co2_kg),
        ("objective", result.objective, sum(w * cost for w, cost in zip(settings.weights, costs, strict=True))),
    ):
        if stated is not None and differs(stated, recomputed):
            faults.append(f"rule 6 (cost): the {name} is {recomputed:.3f}, not {stated:.3f}")
    return faults


class _Checker:
    def __init__(self, case: IntermodalCase) -> None:
        self.case = case
        self.now = -math.inf if case.settings.replan.now is None else case.settings.replan.now
        self.terminals = {terminal.id: terminal for terminal in case.terminals}
        self.orders = {order.id: order for order in case.orders}
        self.legs: dict[str, Lane] = {leg.id: leg for leg in (*case.services, *case.roads)}
        self.made_lanes: dict[str, Lane] = {}
        self.road_pairs = {(lane.origin, lane.destination) for lane in case.roads}
        self.vehicles = defaultdict(list)
        for service in sorted(case.services, key=lambda service: (service.depart, service.id)):
            if service.vehicle is not None:
                self.vehicles[service.vehicle].append(service)
        self.through = {(a.id, b.id) for legs in self.vehicles.values() for a, b in pairwise(legs)}
        self.load: Counter[str] = Counter()
        self.departures: dict[str, float] = {}
        self.transport = self.time = self.co2_kg = 0.0
        # Per order, the cargo that has left: its containers, and each leg's id, departure and arrival.
        self.under_way: dict[str, dict[int, tuple[int, list[tuple[str, float, float]]]]] = defaultdict(dict)
        for leg in case.prior_legs:
            if leg.stands:
                _, legs = self.under_way[leg.order].setdefault(leg.shipment, (leg.containers, []))
                legs.append((leg.leg, leg.depart, leg.arrive))

    def faults(self, plan: Mapping[str, Sequence[Consignment]]) -> Iterator[str]:
        for order_id, shipments in plan.items():
            if order_id in self.orders:
                yield from self._order(self.orders[order_id], shipments)
            else:
                yield f"rule 1 (shipments): the case has no order {order_id!r}"
        yield from self._capacities()
        yield from self._vehicles()

    def _order(self, order: Order, shipments: Sequence[Consignment]) -> Iterator[str]:
        if (total := sum(shipment.containers for shipment in shipments)) != order.containers:
            yield f"rule 1 (whole containers): order {order.id!r} has {order.containers} containers, but ships {total}"
        # Cargo that events have parted cannot be joined again.
        if not order.splittable and len(shipments) > len(self.under_way[order.id]) + self._has_cargo_at_origin(order):
            yield f"rule 1 (splittable): order {order.id!r} may not be split, but has {len(shipments)} shipments"
        unclaimed: Counter[tuple[tuple[str, float, float], ...]] = Counter()
        for containers, legs in self.under_way[order.id].values():
            unclaimed[tuple(legs)] += containers
        arrivals: list[float] = []
        for shipment in shipments:
            past = max(
                (legs for legs, n in unclaimed.items() if n > 0 and _begins(shipment, legs)), key=len, default=()
            )
            unclaimed[past] -= shipment.containers
            yield from self._shipment(order, shipment, past, arrivals)
        if any(containers for legs, containers in unclaimed.items() if legs):
            yield f"replanning (what has left stands): order {order.id!r} does not keep the legs that it has left on"
        arrival = max(arrivals, default=order.release)
        self.time += order.holding_cost * (arrival - order.release)
        self.time += 0 if order.due is None else order.late_penalty * max(0, arrival - order.due)

    def _has_cargo_at_origin(self, order: Order) -> bool:
        return order.containers > sum(containers for containers, _ in self.under_way[order.id].values())

    def _shipment(
        self, order: Order, shipment: Consignment, past: Sequence[tuple[str, float, float]], arrivals: list[float]
    ) -> Iterator[str]:
        who, place, time, before = f"order {order.id!r}", order.origin, order.release, None
        for position, (leg_id, depart) in enumerate(shipment.steps):
            leg = self.legs.get(leg_id) or self._made_lane(leg_id, place)
            if leg is None:
                yield f"rule 1 (route): {who} takes {leg_id!r}, which is no service or lane from {place!r}"
                return
            if leg.origin != place:
                yield f"rule 1 (route): {who} is at {place!r}, but {leg_id!r} leaves from {leg.origin!r}"
                return
            aboard = (before, leg_id) in self.through
            self._charge(shipment.containers, leg, 0 if aboard else 1 if before is None else 2)
            if position < len(past):
                time = past[position][2]
            else:
                if leg_id not in self.legs and len(shipment.steps) > len(past) + 1 and not self._offers_made_lanes():
                    yield f"rule 2 (lanes): {who} takes {leg_id!r} within a route, but road.use is 'recourse'"
                ready = max(time, self.now) if aboard else self._ready(order, place, time, before is not None)
                yield from self._boarding(who, leg, before, aboard, ready, depart, shipment.containers)
                time = (ready if depart is None else depart) + leg.hours
            place, before = leg.destination, leg_id
        if place != order.destination:
            yield f"rule 1 (route): {who} ends at {place!r}, not at {order.destination!r}"
        self._lift(shipment.containers, place)
        arrivals.append(self._when_open(place, time))

    def _boarding(
        self, who: str, leg: Lane, before: str | None, aboard: bool, ready: float, depart: float | None, containers: int
    ) -> Iterator[str]:
        if isinstance(leg, Service):
            self.load[leg.id] += containers
            latest = leg.depart if leg.depart_latest is None else leg.depart_latest
            depart = min(max(ready, leg.depart), latest) if depart is None else depart
            if not leg.depart - _SLACK <= depart <= latest + _SLACK:
                window = f"at {latest:g}" if latest == leg.depart else f"from {leg.depart:g} to {latest:g}"
                yield f"rule 2 (departure window): {leg.id!r} leaves {window}, not at {depart:g}"
            elif abs((other := self.departures.setdefault(leg.id, depart)) - depart) > _SLACK:
                yield f"rule 2 (one departure time): {leg.id!r} cannot leave both at {other:g} and at {depart:g}"
        if depart is not None and depart < ready - _SLACK:
            rule = "rule 3 (vehicle order)" if aboard else "rule 4 (transfer time)" if before else "rule 5 (release)"
            yield f"{rule}: {who} is ready at {ready:g}, but {leg.id!r} leaves at {depart:g}"

    def _capacities(self) -> Iterator[str]:
        taken: Counter[str] = Counter()
        for booking in self.case.taken_slots:
            taken[booking.service] += booking.slots
        for service in self.case.services:
            free = math.inf if service.capacity is None else max(0, service.capacity - taken[service.id])
            if self.load[service.id] > free:
                yield f"rule 2 (capacity): {service.id!r} has {free} free slots, but carries {self.load[service.id]}"

    def _vehicles(self) -> Iterator[str]:
        for vehicle, legs in self.vehicles.items():
            arrives = -math.inf
            for leg in legs:
                latest = leg.depart if leg.depart_latest is None else leg.depart_latest
                depart = self.departures.get(leg.id, min(max(arrives, leg.depart), latest))
                if depart < arrives - _SLACK:
                    yield f"rule 3 (vehicle order): {leg.id!r} leaves at {depart:g}, before {vehicle!r} is there"
                arrives = depart + leg.hours

    def _ready(self, order: Order, place: str, time: float, transfer: bool) -> float:
        if transfer:
            terminal = self.terminals[place]
            time = self._when_open(place, time) + terminal.transfer_hours + 2 * terminal.lift_hours * order.containers
        return self._when_open(place, max(time, self.now))

    def _when_open(self, place: str, time: float) -> float:
        ends = [c.until for c in self.case.closures if c.terminal == place and c.since <= time < c.until]
        return self._when_open(place, max(ends)) if ends else time

    def _charge(self, containers: int, leg: Lane, lifts: int) -> None:
        co2_kg = leg.co2_kg
        if co2_kg is None:
            km = self._road_km(leg.origin, leg.destination) if leg.km is None else leg.km
            mode = leg.mode if isinstance(leg, Service) else "truck"
            co2_kg = (km or 0) * CO2_KG_PER_KM.get(mode, self.case.settings.road.co2_kg_per_km)
        self.transport += containers * leg.cost
        self.co2_kg += containers * co2_kg
        self._lift(containers * lifts, leg.origin)

    def _lift(self, lifts: int, place: str) -> None:
        self.transport += lifts * self.terminals[place].lift_cost
        self.co2_kg += lifts * self.terminals[place].lift_co2_kg

    def _road_km(self, origin: str, destination: str) -> float | None:
        a, b = self.terminals[origin], self.terminals[destination]
        if a.lat is None or a.lon is None or b.lat is None or b.lon is None:
            return None
        return self.case.settings.road.detour * float(great_circle_km(a.lat, a.lon, b.lat, b.lon))

    def _offers_made_lanes(self) -> bool:
        return (self.case.settings.road.use or ("recourse" if self.case.roads else "always")) == "always"

    def _made_lane(self, leg_id: str, origin: str) -> Lane | None:
        prefix, road = f"road:{origin}:", self.case.settings.road
        end = leg_id.removeprefix(prefix)
        if (
            not leg_id.startswith(prefix)
            or end not in self.terminals
            or end == origin
            or (origin, end) in self.road_pairs
        ):
            return None
        if leg_id not in self.made_lanes and (km := self._road_km(origin, end)) is not None:
            cost = road.cost_fixed + road.cost_per_km * km
            self.made_lanes[leg_id] = Lane(
                id=leg_id, origin=origin, destination=end, hours=km / road.speed_kmh, cost=cost, km=km
            )
        return self.made_lanes.get(leg_id)


def _begins(shipment: Consignment, legs: Sequence[tuple[str, float, float]]) -> bool:
    return len(legs) <= len(shipment.steps) and all(
        step.leg == leg and (step.depart is None or abs(step.depart - depart) <= _SLACK)
        for step, (leg, depart, _) in zip(shipment.steps, legs, strict=False)
    )
