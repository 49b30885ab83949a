"""The intermodal checker: every planning rule and every total, from the case's own rows."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from freightloop.checks.amounts import differs
from freightloop.checks.intermodal_contracts import ContractBook
from freightloop.checks.intermodal_gates import first_open
from freightloop.checks.intermodal_legs import LegBook
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.rows import Lane, Order, Service
from freightloop.model.intermodal.uncertainty import names_of

_TOLERANCE = 1e-5  # hours, and units of capacity


class PlannedLeg(NamedTuple):
    """A leg of a shipment, by its id."""

    leg: str
    depart: float | None  # None where a plan from elsewhere is too broken to be timed


class Consignment(NamedTuple):
    """A shipment as the checker sees it: in the case's own ids, not in a network's numbers."""

    containers: int
    steps: Sequence[PlannedLeg]
    sort: str = ""


class _DepartedLeg(NamedTuple):
    """A leg on which cargo has left."""

    leg: str
    depart: float
    arrive: float


_DepartedLegs = tuple[_DepartedLeg, ...]


class _Totals(NamedTuple):
    transport: float
    time: float
    co2_kg: float
    declined: float


def broken_rules(
    case: IntermodalCase, plan: Mapping[str, Sequence[Consignment]], bought: Collection[str] | None = None
) -> list[str]:
    """The rules that a plan breaks, each as a message that names its rule.

    Args:
        case: The case that was planned.
        plan: The shipments of each served order, by its id.
        bought: The names of the contracts that are bought; None leaves contracts unchecked.
    """
    faults = list(_Checker(case).faults(plan))
    return faults if bought is None else [*faults, *ContractBook(case).faults(bought, _legs_of(plan))]


def check(result: IntermodalResult) -> list[str]:
    """The rules that a result breaks, or else the totals that it misstates. An empty list means that it is right.

    Under `commit`, each scenario is a plan of its own, and the totals are their means.
    """
    case = result.case
    plan = _plan_of(result)
    contracts = ContractBook(case)
    bought = set(result.bought)
    faults = list(contracts.faults(bought, _legs_of(plan)))
    wholly_declined = [row.order for row in result.declined if row.order not in plan]
    declined: Counter[str] = Counter()
    totals = []
    for book in _order_books(result):
        checker = _Checker(book)
        orders = book._whole_orders
        # An order that no scenario has stays in, to be reported.
        own = {order: plan[order] for order in plan if order in orders or order not in case._whole_orders}
        own |= {order: [] for order in wholly_declined if order in orders}
        faults += checker.faults(own)
        declined += checker.declined
        totals.append(_Totals(checker.transport, checker.time, checker.co2_kg, checker.declined_cost))
    if faults:
        return faults
    unserved = [row.order for row in result.unserved]
    if sorted([*plan, *wholly_declined, *unserved]) != sorted(case._parts):
        faults.append("rule 1 (shipments): the served and the unserved orders are not the case's orders")
    if dict(declined) != {row.order: row.containers for row in result.declined}:
        faults.append("rule 1 (shipments): the containers listed as declined are not those that the plan leaves out")
    return [*faults, *_wrong_totals(result, totals, contracts.cost(bought))]


def _plan_of(result: IntermodalResult) -> dict[str, list[Consignment]]:
    shipments: dict[str, dict[int, Consignment]] = defaultdict(dict)  # by order and number
    for row in result.legs:
        so_far = shipments[row.order].get(row.shipment)
        steps = (*(so_far.steps if so_far else ()), PlannedLeg(row.leg, row.depart))
        shipments[row.order][row.shipment] = Consignment(row.containers, steps, row.sort)
    return {order: list(by_number.values()) for order, by_number in shipments.items()}


def _legs_of(plan: Mapping[str, Sequence[Consignment]]) -> set[str]:
    return {step.leg for own in plan.values() for shipment in own for step in shipment.steps}


def _order_books(result: IntermodalResult) -> list[IntermodalCase]:
    case = result.case
    books = [tuple(row for row in case.orders if row.scenario == scenario.id) for scenario in result.scenarios]
    return [replace(case, orders=orders) for orders in books] or [case]


def _wrong_totals(result: IntermodalResult, books: Sequence[_Totals], fixed: float) -> Iterator[str]:
    settings = result.case.settings.objective
    per_kg = settings.co2_price / 1000

    def objective(totals: _Totals) -> float:
        costs = totals.transport + fixed + totals.declined, totals.time, totals.co2_kg * per_kg
        return sum(weight * cost for weight, cost in zip(settings.weights, costs, strict=True))

    mean = _Totals(*(sum(column) / len(books) for column in zip(*books, strict=True)))
    scenarios = zip(result.scenarios, books, strict=False)
    for name, stated, recomputed in (
        ("transport cost", result.transport_cost, mean.transport),
        ("time cost", result.time_cost, mean.time),
        ("CO2e cost", result.co2_cost, mean.co2_kg * per_kg),
        ("fixed cost", result.fixed_cost, fixed),
        ("cost of declined cargo", result.declined_cost, mean.declined),
        ("CO2e", result.co2_kg, mean.co2_kg),
        ("objective", result.objective, objective(mean)),
        *((f"objective of scenario {row.id!r}", row.objective, objective(totals)) for row, totals in scenarios),
    ):
        if stated is not None and differs(stated, recomputed):
            yield f"rule 6 (cost): the {name} is {recomputed:.3f}, not {stated:.3f}"


def _limits(service: Service) -> dict[str, float | None]:
    return {
        "slots": service.capacity,
        "teu": service.capacity_teu,
        "tonnes": service.capacity_t,
        "plugs": service.reefer_plugs,
    }


def _uses(part: Order) -> dict[str, float]:
    return {"slots": 1, "teu": (part.size or 20) / 20, "tonnes": part.weight_t or 0, "plugs": int(part.reefer)}


class _Checker:
    """Checks one plan against one order book, and adds up its costs on the way."""

    def __init__(self, case: IntermodalCase) -> None:
        self.case = case
        self.now = -math.inf if case.settings.replan.now is None else case.settings.replan.now
        self.terminals = {terminal.id: terminal for terminal in case.terminals}
        self.legs = LegBook(case)
        self.vehicles = defaultdict(list)
        for service in sorted(case.services, key=lambda service: (service.depart, service.id)):
            if service.vehicle is not None:
                self.vehicles[service.vehicle].append(service)
        self.same_vehicle = {
            (before.id, after.id) for legs in self.vehicles.values() for before, after in pairwise(legs)
        }
        self.load: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))  # by service and resource
        self.departures: dict[str, float] = {}
        self.transport = self.time = self.co2_kg = self.declined_cost = 0.0
        self.declined: Counter[str] = Counter()  # containers, by order
        self.trucked: Counter[str] = Counter()  # containers, by lane
        self.trucked_before: Counter[str] = Counter()  # those of them that have left
        self.booked = {(leg.order, leg.leg) for leg in case.prior_legs}
        self.partly_accepted = {row.order for row in case.acceptances}
        self._read_cargo_under_way()

    def _read_cargo_under_way(self) -> None:
        """Per order, the containers of each sort that have left, by the legs that they took."""
        shipments = defaultdict(list)
        for leg in self.case.prior_legs:
            if leg.stands:
                shipments[leg.order, leg.shipment].append(leg)
        self.under_way: dict[str, Counter[tuple[str, _DepartedLegs]]] = defaultdict(Counter)
        for (order, _), legs in shipments.items():
            past = tuple(_DepartedLeg(leg.leg, leg.depart, leg.arrive) for leg in legs)
            self.under_way[order][legs[0].sort, past] += legs[0].containers

    def faults(self, plan: Mapping[str, Sequence[Consignment]]) -> Iterator[str]:
        """The rules that the plan breaks. The totals are complete once this is exhausted."""
        for order_id, shipments in plan.items():
            if order_id in self.case._whole_orders:
                yield from self._order(self.case._whole_orders[order_id], shipments)
            else:
                yield f"rule 1 (shipments): the case has no order {order_id!r}"
        yield from self._capacities()
        yield from self._vehicles()

    def _order(self, order: Order, shipments: Sequence[Consignment]) -> Iterator[str]:
        parts = {part.sort: part for part in self.case._parts[order.id]}
        if unknown_sorts := [shipment.sort for shipment in shipments if shipment.sort not in parts]:
            yield f"rule 1 (whole containers): order {order.id!r} has no containers of the sort {unknown_sorts[0]!r}"
            return
        yield from self._quantities(order, parts, shipments)

        # Match each shipment with the longest run of departed legs that it begins with.
        unclaimed = self.under_way[order.id].copy()
        onward_routes: dict[_DepartedLegs, set[tuple[str, ...]]] = defaultdict(set)
        arrivals: list[float] = []
        for shipment in shipments:
            pasts = (past for (sort, past), left in unclaimed.items() if left > 0 and sort == shipment.sort)
            past = max((past for past in pasts if _begins(shipment, past)), key=len, default=())
            unclaimed[shipment.sort, past] -= shipment.containers
            onward_routes[past].add(tuple(step.leg for step in shipment.steps))
            yield from self._shipment(parts[shipment.sort], order.containers, shipment, past, arrivals)
        if any(containers for (_, past), containers in unclaimed.items() if past):
            yield f"replanning (departed legs are fixed): order {order.id!r} does not keep the legs that it has left on"
        # Cargo that events have parted cannot be joined again.
        if not order.splittable and any(len(routes) > 1 for routes in onward_routes.values()):
            yield f"rule 1 (splittable): order {order.id!r} may not be split, but has {len(shipments)} shipments"
        arrival = max(arrivals, default=order.release)
        self.time += order.holding_cost * (arrival - order.release) + order.late_penalty * _hours_late(order, arrival)

    def _quantities(self, order: Order, parts: Mapping[str, Order], shipments: Sequence[Consignment]) -> Iterator[str]:
        """Every container is shipped or, where that is allowed, declined and charged for."""
        for sort, part in parts.items():
            total = sum(shipment.containers for shipment in shipments if shipment.sort == sort)
            is_priced = part.revenue is not None or part.reject_cost is not None
            is_divisible = order.splittable or not shipments or order.id in self.partly_accepted
            may_decline = self.case.settings.selection.decline and is_priced and is_divisible
            if total < part.containers and may_decline:
                self.declined[order.id] += part.containers - total
                self.declined_cost += (part.containers - total) * ((part.revenue or 0) + (part.reject_cost or 0))
            elif total != part.containers:
                what = f"containers of {sort}" if len(parts) > 1 and sort else "containers"
                yield f"rule 1 (whole containers): order {order.id!r} has {part.containers} {what}, but ships {total}"

    def _shipment(
        self, part: Order, order_containers: int, shipment: Consignment, past: _DepartedLegs, arrivals: list[float]
    ) -> Iterator[str]:
        """Follow a shipment from its origin, charge it, and append its arrival to `arrivals`."""
        who = f"order {part.id!r}"
        place = part.origin
        time = part.release
        legs: list[Lane] = []
        departures = []
        for position, (leg_id, depart) in enumerate(shipment.steps):
            has_left = position < len(past)
            leg = self.legs.find(leg_id, place, has_left)
            if leg is None:
                yield f"rule 1 (route): {who} takes {leg_id!r}, {self.legs.why_absent(leg_id, place)}"
                return
            if leg.origin != place:
                yield f"rule 1 (route): {who} is at {place!r}, but {leg_id!r} leaves from {leg.origin!r}"
                return
            aboard = bool(legs) and (legs[-1].id, leg_id) in self.same_vehicle
            if aboard:
                lifts = 0
                rule = "rule 3 (vehicle order)"
            elif legs:
                lifts = 2
                rule = "rule 4 (transfer time)"
            else:
                lifts = 1
                rule = "rule 5 (release)"
            self._charge(part, shipment.containers, leg, lifts)
            if leg.capacity is not None and not isinstance(leg, Service):
                self.trucked[leg_id] += shipment.containers
                self.trucked_before[leg_id] += shipment.containers * has_left
            if has_left:
                _, depart, time = past[position]
            else:
                if self.legs.is_only_for_recourse(leg_id) and len(shipment.steps) > len(past) + 1:
                    yield f"rule 2 (lanes): {who} takes {leg_id!r} within a route, but road.use is 'recourse'"
                if legs and not aboard:
                    time = self._transferred(place, time, order_containers)
                faults, depart, time = self._travel(part, shipment.containers, leg, time, depart, aboard, rule)
                yield from faults
            legs.append(leg)
            departures.append(depart)
            place = leg.destination
        if place != part.destination:
            yield f"rule 1 (route): {who} ends at {place!r}, not at {part.destination!r}"
        self._lift(shipment.containers, place)
        arrival = self._when_open(place, time)
        arrivals.append(arrival)
        yield from self._restrictions(part, legs, len(past), arrival)
        self._charge_time(part, shipment.containers, departures[0], arrival)

    def _transferred(self, place: str, arrival: float, order_containers: int) -> float:
        terminal = self.terminals[place]
        return self._when_open(place, arrival) + terminal.transfer_hours + 2 * terminal.lift_hours * order_containers

    def _travel(
        self, part: Order, containers: int, leg: Lane, there: float, depart: float | None, aboard: bool, rule: str
    ) -> tuple[list[str], float, float]:
        """The faults of taking a leg with cargo that is ready from `there` on, its departure, and its arrival."""
        who = f"order {part.id!r}"
        ready = max(there, self.now) if aboard else self._when_open(leg.origin, max(there, self.now))
        faults: list[str] = []
        if isinstance(leg, Service):
            notice = 0.0 if aboard else leg.cutoff_hours or 0.0
            depart = min(max(ready + notice, leg.depart), _latest(leg)) if depart is None else depart
            faults += self._service_faults(part, containers, leg, depart)
            # Cargo that stood ready for its booked service keeps its place when the cut-off has passed.
            checked_in = there if (part.id, leg.id) in self.booked else ready
            if ready <= depart + _TOLERANCE < checked_in + notice:
                cutoff = f"the cut-off of {leg.id!r} is at {depart - notice:g}"
                faults.append(f"cut-off: {who} is ready at {checked_in:g}, but {cutoff}")
            arrives = depart + leg.hours
        else:
            depart = self._gate(leg.origin, ready) if depart is None else depart
            if self._gate(leg.origin, depart) > depart + _TOLERANCE:
                faults.append(
                    f"gate hours: {who} leaves {leg.origin!r} by truck at {depart:g}, when its gate is closed"
                )
            arrives = self._gate(leg.destination, depart + leg.hours)
        if depart < ready - _TOLERANCE:
            faults.append(f"{rule}: {who} is ready at {ready:g}, but {leg.id!r} leaves at {depart:g}")
        return faults, depart, arrives

    def _service_faults(self, part: Order, containers: int, service: Service, depart: float) -> Iterator[str]:
        for resource, use in _uses(part).items():
            self.load[service.id][resource] += containers * use
        latest = _latest(service)
        if service.status == "cancelled":
            yield f"status: order {part.id!r} takes {service.id!r}, which is cancelled"
        if not service.depart - _TOLERANCE <= depart <= latest + _TOLERANCE:
            window = f"at {latest:g}" if latest == service.depart else f"from {service.depart:g} to {latest:g}"
            yield f"rule 2 (departure window): {service.id!r} leaves {window}, not at {depart:g}"
        elif abs((other := self.departures.setdefault(service.id, depart)) - depart) > _TOLERANCE:
            yield f"rule 2 (one departure time): {service.id!r} cannot leave both at {other:g} and at {depart:g}"

    def _restrictions(self, part: Order, legs: Sequence[Lane], taken: int, arrival: float) -> Iterator[str]:
        """Cargo under way may go on by one truck whatever its modes and via, and may be past its latest arrival."""
        who = f"order {part.id!r}"
        ahead = legs[taken:]
        for leg in ahead:
            if part.dangerous and not leg.takes_dangerous:
                yield f"dangerous goods: {who} takes {leg.id!r}, which does not carry them"
        if not taken and part.latest_arrival is not None and arrival > part.latest_arrival + _TOLERANCE:
            yield f"latest_arrival: {who} arrives at {arrival:g}, after {part.latest_arrival:g}"
        if taken and len(ahead) <= 1 and not any(isinstance(leg, Service) for leg in ahead):
            return
        for leg in ahead:
            mode = leg.mode if isinstance(leg, Service) else "truck"
            if part.modes is not None and mode not in part.modes.split():
                yield f"modes: {who} may go by {part.modes}, but {leg.id!r} is a {mode} leg"
        if part.via is not None:
            used = [end for leg in legs for end in (leg.origin, leg.destination)]
            if part.via not in self.terminals:
                used = [name for leg in legs if isinstance(leg, Service) for name in names_of(leg)]
            if part.via not in used:
                yield f"via: a shipment of {who} does not use {part.via!r}"

    def _capacities(self) -> Iterator[str]:
        taken = self.case._taken()
        for service in self.case.services:
            if service.id not in self.load:
                continue
            for resource, limit in _limits(service).items():
                free = math.inf if limit is None else max(0, limit - taken.get((service.id, resource), 0))
                if (load := self.load[service.id][resource]) > free + _TOLERANCE:
                    yield f"rule 2 (capacity): {service.id!r} has {free:.10g} free {resource}, but carries {load:.10g}"
        if not self.trucked:
            return
        for lane in self.case.roads:
            free = max((lane.capacity or 0) - taken.get((lane.id, "slots"), 0), self.trucked_before[lane.id])
            if self.trucked[lane.id] > free:
                yield f"rule 2 (capacity): {lane.id!r} takes {free:.10g} containers, but has {self.trucked[lane.id]}"

    def _vehicles(self) -> Iterator[str]:
        for vehicle, legs in self.vehicles.items():
            arrives = -math.inf
            for leg in legs:
                depart = self.departures.get(leg.id, min(max(arrives, leg.depart), _latest(leg)))
                if depart < arrives - _TOLERANCE:
                    yield f"rule 3 (vehicle order): {leg.id!r} leaves at {depart:g}, before {vehicle!r} is there"
                arrives = depart + leg.hours

    def _gate(self, place: str, time: float) -> float:
        return first_open(self.terminals[place].gate_hours, time, self.case.settings)

    def _when_open(self, place: str, time: float) -> float:
        ends = [row.until for row in self.case.closures if row.terminal == place and row.since <= time < row.until]
        return self._when_open(place, max(ends)) if ends else time

    def _charge(self, part: Order, containers: int, leg: Lane, lifts: int) -> None:
        teu = _uses(part)["teu"]
        self.transport += containers * (leg.cost + leg.cost_per_teu * teu)
        self.co2_kg += containers * (self.legs.co2_kg(leg) + (leg.co2_kg_per_teu or 0) * teu)
        self._lift(containers * lifts, leg.origin)

    def _charge_time(self, part: Order, containers: int, departure: float, arrival: float) -> None:
        each = part.container_holding_cost * (arrival - part.release)
        each += part.container_late_penalty * _hours_late(part, arrival)
        if part.free_until is not None:
            each += part.demurrage * math.ceil(max(0, departure - part.free_until - _TOLERANCE / 10) / 24)
        self.time += containers * each

    def _lift(self, lifts: int, place: str) -> None:
        self.transport += lifts * self.terminals[place].lift_cost
        self.co2_kg += lifts * self.terminals[place].lift_co2_kg


def _latest(service: Service) -> float:
    return service.depart if service.depart_latest is None else service.depart_latest


def _hours_late(order: Order, arrival: float) -> float:
    return 0.0 if order.due is None else max(0.0, arrival - order.due)


def _begins(shipment: Consignment, past: _DepartedLegs) -> bool:
    return len(past) <= len(shipment.steps) and all(
        step.leg == taken.leg and (step.depart is None or abs(step.depart - taken.depart) <= _TOLERANCE)
        for step, taken in zip(shipment.steps, past, strict=False)
    )
