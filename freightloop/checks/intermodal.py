"""The intermodal checker: every planning rule and every total, from the case's own rows.

It follows each shipment here. The `intermodal_*` modules beside it state capacity, contracts, gates, legs and costs.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from freightloop.checks.intermodal_capacity import LoadBook
from freightloop.checks.intermodal_contracts import ContractBook
from freightloop.checks.intermodal_gates import first_open
from freightloop.checks.intermodal_legs import LegBook
from freightloop.checks.intermodal_totals import CostBook, wrong_totals
from freightloop.model.intermodal.case import IntermodalCase
from freightloop.model.intermodal.result import IntermodalResult
from freightloop.model.intermodal.rows import Lane, Order, Service
from freightloop.model.intermodal.uncertainty import names_of

_TOLERANCE = 1e-5  # hours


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
_CargoUnderWay = Counter[tuple[str, _DepartedLegs]]  # an order's containers, by their sort and the legs that they took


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
    if bought is not None:
        faults += ContractBook(case).faults(bought, _legs_of(plan))
    return faults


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
        own = {}
        for order, shipments in plan.items():
            is_unknown = order not in case._whole_orders  # it stays in, to be reported
            if order in book._whole_orders or is_unknown:
                own[order] = shipments
        own |= {order: [] for order in wholly_declined if order in book._whole_orders}
        faults += checker.faults(own)
        declined += checker.declined
        totals.append(checker.costs.totals())
    if faults:
        return faults
    unserved = [row.order for row in result.unserved]
    if sorted([*plan, *wholly_declined, *unserved]) != sorted(case._parts):
        faults.append("rule 1 (shipments): the served and the unserved orders are not the case's orders")
    if dict(declined) != {row.order: row.containers for row in result.declined}:
        faults.append("rule 1 (shipments): the containers listed as declined are not those that the plan leaves out")
    return [*faults, *wrong_totals(result, totals, contracts.cost(bought))]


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
    """A case for each scenario of the result, or else its own case."""
    case = result.case
    books = []
    for scenario in result.scenarios:
        orders = tuple(row for row in case.orders if row.scenario == scenario.id)
        books.append(replace(case, orders=orders))
    return books or [case]


class _Checker:
    """Checks one plan against one order book, and adds up its costs on the way."""

    def __init__(self, case: IntermodalCase) -> None:
        self.case = case
        now = case.settings.replan.now
        self.now = -math.inf if now is None else now
        self.terminals = {terminal.id: terminal for terminal in case.terminals}
        self.legs = LegBook(case)
        self.vehicles = defaultdict(list)
        for service in sorted(case.services, key=lambda service: (service.depart, service.id)):
            if service.vehicle is not None:
                self.vehicles[service.vehicle].append(service)
        self.same_vehicle: set[tuple[str, str]] = set()  # pairs of consecutive legs
        for legs in self.vehicles.values():
            self.same_vehicle.update(pairwise(leg.id for leg in legs))
        self.loads = LoadBook(case)
        self.costs = CostBook(self.legs)
        self.departures: dict[str, float] = {}
        self.declined: Counter[str] = Counter()  # containers, by order
        self.booked = {(leg.order, leg.leg) for leg in case.prior_legs}
        self.partly_accepted = {row.order for row in case.acceptances}
        self.under_way = _cargo_under_way(case)

    def faults(self, plan: Mapping[str, Sequence[Consignment]]) -> Iterator[str]:
        """The rules that the plan breaks. The totals are complete once this is exhausted."""
        for order_id, shipments in plan.items():
            if order_id in self.case._whole_orders:
                yield from self._order(self.case._whole_orders[order_id], shipments)
            else:
                yield f"rule 1 (shipments): the case has no order {order_id!r}"
        yield from self.loads.faults()
        yield from self._vehicles()

    def _order(self, order: Order, shipments: Sequence[Consignment]) -> Iterator[str]:
        parts = {part.sort: part for part in self.case._parts[order.id]}
        if unknown_sorts := [shipment.sort for shipment in shipments if shipment.sort not in parts]:
            yield f"rule 1 (whole containers): order {order.id!r} has no containers of the sort {unknown_sorts[0]!r}"
            return
        yield from self._quantities(order, parts, shipments)

        unclaimed = self.under_way[order.id].copy()
        onward_routes = defaultdict(set)  # by departed legs
        arrivals: list[float] = []
        for shipment in shipments:
            past = _departed_legs_of(shipment, unclaimed)
            unclaimed[shipment.sort, past] -= shipment.containers
            onward_routes[past].add(tuple(step.leg for step in shipment.steps))
            yield from self._shipment(parts[shipment.sort], order.containers, shipment, past, arrivals)
        if any(containers for (_, past), containers in unclaimed.items() if past):
            yield f"replanning (departed legs are fixed): order {order.id!r} does not keep the legs that it has left on"
        # Cargo that events have parted cannot be joined again.
        is_split = any(len(routes) > 1 for routes in onward_routes.values())
        if is_split and not order.splittable:
            yield f"rule 1 (splittable): order {order.id!r} may not be split, but has {len(shipments)} shipments"
        self.costs.charge_order_time(order, max(arrivals, default=order.release))

    def _quantities(self, order: Order, parts: Mapping[str, Order], shipments: Sequence[Consignment]) -> Iterator[str]:
        """Every container is shipped or, where that is allowed, declined and charged for."""
        for sort, part in parts.items():
            total = sum(shipment.containers for shipment in shipments if shipment.sort == sort)
            is_priced = part.revenue is not None or part.reject_cost is not None
            is_divisible = order.splittable or not shipments or order.id in self.partly_accepted
            may_decline = self.case.settings.selection.decline and is_priced and is_divisible
            if total < part.containers and may_decline:
                self.declined[order.id] += part.containers - total
                self.costs.charge_declined(part, part.containers - total)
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
            aboard = position > 0 and (legs[-1].id, leg_id) in self.same_vehicle
            if aboard:
                lifts = 0
                rule = "rule 3 (vehicle order)"
            elif legs:
                lifts = 2
                rule = "rule 4 (transfer time)"
            else:
                lifts = 1
                rule = "rule 5 (release)"
            self.costs.charge_leg(part, shipment.containers, leg)
            self.costs.charge_lifts(shipment.containers * lifts, self.terminals[place])
            if not isinstance(leg, Service):
                self.loads.add_to_lane(leg, shipment.containers, has_left)
            if has_left:
                _, depart, time = past[position]
            else:
                has_other_legs_ahead = len(shipment.steps) > len(past) + 1
                if has_other_legs_ahead and self.legs.is_only_for_recourse(leg_id):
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
        self.costs.charge_lifts(shipment.containers, self.terminals[place])
        arrival = self._when_open(place, time)
        arrivals.append(arrival)
        yield from self._restrictions(part, legs, len(past), arrival)
        self.costs.charge_container_time(part, shipment.containers, departures[0], arrival)

    def _transferred(self, place: str, arrival: float, order_containers: int) -> float:
        terminal = self.terminals[place]
        lifting = 2 * terminal.lift_hours * order_containers
        return self._when_open(place, arrival) + terminal.transfer_hours + lifting

    def _travel(
        self, part: Order, containers: int, leg: Lane, there: float, depart: float | None, aboard: bool, rule: str
    ) -> tuple[list[str], float, float]:
        """The faults of taking a leg with cargo that is ready from `there` on, its departure, and its arrival."""
        who = f"order {part.id!r}"
        ready = max(there, self.now)
        if not aboard:
            ready = self._when_open(leg.origin, ready)
        faults: list[str] = []
        if isinstance(leg, Service):
            notice = 0.0 if aboard else leg.cutoff_hours or 0.0
            if depart is None:
                depart = _within_window(leg, ready + notice)
            self.loads.add_to_service(leg, part, containers)
            faults += self._service_faults(part, leg, depart)
            # Cargo that stood ready for its booked service keeps its place when the cut-off has passed.
            checked_in = there if (part.id, leg.id) in self.booked else ready
            if ready <= depart + _TOLERANCE < checked_in + notice:
                cutoff = f"the cut-off of {leg.id!r} is at {depart - notice:g}"
                faults.append(f"cut-off: {who} is ready at {checked_in:g}, but {cutoff}")
            arrives = depart + leg.hours
        else:
            if depart is None:
                depart = self._gate(leg.origin, ready)
            if self._gate(leg.origin, depart) > depart + _TOLERANCE:
                faults.append(
                    f"gate hours: {who} leaves {leg.origin!r} by truck at {depart:g}, when its gate is closed"
                )
            arrives = self._gate(leg.destination, depart + leg.hours)
        if depart < ready - _TOLERANCE:
            faults.append(f"{rule}: {who} is ready at {ready:g}, but {leg.id!r} leaves at {depart:g}")
        return faults, depart, arrives

    def _service_faults(self, part: Order, service: Service, depart: float) -> Iterator[str]:
        latest = _latest(service)
        if service.status == "cancelled":
            yield f"status: order {part.id!r} takes {service.id!r}, which is cancelled"
        if not service.depart - _TOLERANCE <= depart <= latest + _TOLERANCE:
            window = f"at {latest:g}"
            if latest != service.depart:
                window = f"from {service.depart:g} to {latest:g}"
            yield f"rule 2 (departure window): {service.id!r} leaves {window}, not at {depart:g}"
            return
        other = self.departures.setdefault(service.id, depart)
        if abs(other - depart) > _TOLERANCE:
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
        has_service_ahead = any(isinstance(leg, Service) for leg in ahead)
        if taken and len(ahead) <= 1 and not has_service_ahead:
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

    def _vehicles(self) -> Iterator[str]:
        for vehicle, legs in self.vehicles.items():
            arrives = -math.inf
            for leg in legs:
                depart = self.departures.get(leg.id, _within_window(leg, arrives))
                if depart < arrives - _TOLERANCE:
                    yield f"rule 3 (vehicle order): {leg.id!r} leaves at {depart:g}, before {vehicle!r} is there"
                arrives = depart + leg.hours

    def _gate(self, place: str, time: float) -> float:
        return first_open(self.terminals[place].gate_hours, time, self.case.settings)

    def _when_open(self, place: str, time: float) -> float:
        closures = (row for row in self.case.closures if row.terminal == place)
        ends = [row.until for row in closures if row.since <= time < row.until]
        return self._when_open(place, max(ends)) if ends else time


def _latest(service: Service) -> float:
    return service.depart if service.depart_latest is None else service.depart_latest


def _within_window(service: Service, time: float) -> float:
    """The departure of the service that is nearest to this time."""
    return min(max(time, service.depart), _latest(service))


def _cargo_under_way(case: IntermodalCase) -> dict[str, _CargoUnderWay]:
    """By order, the containers that have left."""
    shipments = defaultdict(list)
    for leg in case.prior_legs:
        if leg.stands:
            shipments[leg.order, leg.shipment].append(leg)
    under_way: dict[str, _CargoUnderWay] = defaultdict(Counter)
    for legs in shipments.values():
        first = legs[0]
        past = tuple(_DepartedLeg(leg.leg, leg.depart, leg.arrive) for leg in legs)
        under_way[first.order][first.sort, past] += first.containers
    return under_way


def _departed_legs_of(shipment: Consignment, unclaimed: _CargoUnderWay) -> _DepartedLegs:
    """The longest run of departed legs that a shipment begins with, among the cargo that is not yet matched."""
    matching = []
    for (sort, past), containers in unclaimed.items():
        if containers > 0 and sort == shipment.sort and _begins(shipment, past):
            matching.append(past)
    return max(matching, key=len, default=())


def _begins(shipment: Consignment, past: _DepartedLegs) -> bool:
    return len(past) <= len(shipment.steps) and all(map(_is_same_leg, shipment.steps, past))


def _is_same_leg(step: PlannedLeg, taken: _DepartedLeg) -> bool:
    if step.leg != taken.leg:
        return False
    return step.depart is None or abs(step.depart - taken.depart) <= _TOLERANCE
