"""The service network design MILP of the book's chapter 7, section 2.2, in Pyomo. Its equations are in brackets.

    z[k, a]    containers of lot k on arc a, from one service to the next
    y[k, a]    1 if any are
    D[s]       departure of service s
    AD[p]      arrival of order p
    late[p]    its hours past due
    dropped[p] 1 if it cannot be served
    bought[c]  1 if contract c is bought

The chapter's x[s, p] is the sum of z into s. Its (11) is tied here to the arc rather than to both
services being used, so that it does not bind services that carry different parts of an order.
Resources other than slots, cut-offs, gates, contracts and the costs per container are our additions.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import pyomo.environ as pyo

from freightloop.model.arrays import Floats
from freightloop.model.intermodal.rules import MOMENT
from freightloop.opt.intermodal.arc_network import DESTINATION, END, ServiceArc, ServiceNode, started_days
from freightloop.opt.intermodal.options import ORIGIN
from freightloop.opt.intermodal.restrictions import Restrictions
from freightloop.opt.intermodal.routes import Routes

Key = tuple[int, int]  # of an arc: its lot, and its number among the lot's
_ArcsByNode = dict[tuple[int, ServiceNode], list[Key]]  # by lot and node

_TOLERANCE = 1e-7  # hours


class ArcModel:
    """Builds `model`, with one method for each family of constraints.

    Args:
        routes: The lots and the network.
        restrictions: The penalty for an unserved order, and reserved headroom.
        arcs: By lot, for the orders to plan.
        free: Capacity by limit.
        window: The earliest and the latest departure of each service.
        paid: The contracts that other orders use, and that are therefore bought.
    """

    def __init__(
        self,
        routes: Routes,
        restrictions: Restrictions,
        arcs: Mapping[int, Sequence[ServiceArc]],
        free: Floats,
        window: tuple[Floats, Floats],
        paid: Collection[int],
    ) -> None:
        self.network = routes.network
        self.routes = routes
        self.restrictions = restrictions
        self.free = free.reshape(self.network.free.shape)
        earliest, latest = window
        self.earliest: list[float] = earliest.tolist()
        self.latest: list[float] = latest.tolist()
        self.cargo = {k: routes.cargo[k] for k in arcs}
        self.orders = {cargo.order: cargo for cargo in self.cargo.values()}
        self.arcs: dict[Key, ServiceArc] = {}
        for k, own in arcs.items():
            for a, arc in enumerate(own):
                self.arcs[k, a] = arc
        self.into: _ArcsByNode = defaultdict(list)
        self.out_of: _ArcsByNode = defaultdict(list)
        for (k, a), arc in self.arcs.items():
            self.into[k, arc.head].append((k, a))
            self.out_of[k, arc.tail].append((k, a))

        m = self.model = pyo.ConcreteModel()
        m.z = pyo.Var(list(self.arcs), domain=pyo.NonNegativeIntegers)
        m.y = pyo.Var(list(self.arcs), domain=pyo.Binary)
        m.D = pyo.Var(range(len(self.earliest)), bounds=lambda _, s: self.departure_bounds(s))
        m.AD = pyo.Var(list(self.orders), bounds=lambda _, p: self.arrival_bounds(p))
        m.late = pyo.Var(list(self.orders), domain=pyo.NonNegativeReals)
        m.dropped = pyo.Var(list(self.orders), domain=pyo.Binary)
        m.binaries = pyo.VarList(domain=pyo.Binary)  # auxiliary, as are the next two
        m.amounts = pyo.VarList(domain=pyo.NonNegativeReals)
        m.linking = pyo.ConstraintList()
        self._past: dict[tuple[int, float], Any] = {}
        self.contract_of: dict[int, int] = {}  # by leg
        self._add_contracts(paid)
        self._serve_orders_with_a_road()
        m.cost = pyo.Objective(expr=self.weighted_cost())
        for family in (
            self.leave_origin,
            self.flow_conservation,
            self.leg_capacity,
            self.strong_linking,
            self.arc_use,
            self.connection_time,
            self.vehicle_order,
            self.arrival_time,
            self.mean_arrival,
            self.lateness,
        ):
            m.add_component(family.__name__, pyo.ConstraintList())
            for constraint in family():
                m.component(family.__name__).add(constraint)

    def _add_contracts(self, paid: Collection[int]) -> None:
        m = self.model
        m.bought = pyo.Var(range(len(self.network.contracts)), domain=pyo.Binary)
        for c, contract in enumerate(self.network.contracts):
            if contract.settled is not None or c in paid:
                m.bought[c].fix(int(contract.settled is not False))
            for leg in contract.legs:
                self.contract_of[self.network.legs.number_of(leg)] = c

    def _serve_orders_with_a_road(self) -> None:
        """An unlimited road has room for all, so such an order needs no large penalty in the objective."""
        has_road = set()
        for (k, _), arc in self.arcs.items():
            is_road_only = arc.tail.service == ORIGIN and arc.head == END
            if is_road_only and not self.routes.limits(k, arc.lanes):
                has_road.add(k)
        for p in self.orders:
            if has_road.issuperset(self.routes.lots_of[p]):
                self.model.dropped[p].fix(0)

    def departure_bounds(self, s: int) -> tuple[float, float]:
        """(16): the bounds of D[s] are the service's window."""
        return self.earliest[s], self.latest[s]

    def arrival_bounds(self, p: int) -> tuple[float, float | None]:
        """The bounds of AD[p]: the order's release, and its `latest_arrival` if it has one."""
        order = self.orders[p]
        if math.isfinite(order.latest_arrival):
            return order.release, order.latest_arrival + _TOLERANCE
        return order.release, None

    def flow(self, keys: Sequence[Key]) -> Any:
        """The sum of z over these arcs."""
        return pyo.quicksum(self.model.z[key] for key in keys)

    def span(self, arc: ServiceArc) -> tuple[float, float]:
        """The earliest and the latest that an arc can end."""
        if arc.time.window is None:
            return arc.time.earliest, arc.time.earliest
        earliest, latest = self.departure_bounds(arc.tail.service)
        return arc.time.at(earliest), arc.time.at(latest)

    def ends(self, arc: ServiceArc) -> Iterator[Any]:
        """Expressions whose maximum is when an arc ends: by the departure of its tail, and by each gate that closes."""
        first, last = self.span(arc)
        s = arc.tail.service
        if first == last or first > self.earliest[s] + arc.time.lag + _TOLERANCE:
            yield first
        if first < last:
            yield self.model.D[s] + arc.time.lag
            for jump in arc.time.jumps:
                if first < jump.time <= last:
                    yield first + (jump.time - first) * self.is_past(s, jump.threshold)

    def is_past(self, s: int, threshold: float) -> Any:
        """A binary that is 1 whenever service s leaves after the threshold."""
        m = self.model
        if (s, threshold) not in self._past:
            past = m.binaries.add()
            self._past[s, threshold] = past
            overshoot = max(0.0, self.latest[s] - threshold)  # the big M
            m.linking.add(m.D[s] <= threshold + _TOLERANCE + overshoot * past)
        return self._past[s, threshold]

    def times_flow(self, key: Key, amount: Any, most: float) -> Any:
        """The product of z and an amount, made linear through the binary digits of z.

        Args:
            key: The arc of z.
            amount: A linear expression.
            most: An upper bound on the amount. Its lower bound is 0.
        """
        m = self.model
        k, _ = key
        digit_count = self.routes.containers[k].bit_length()
        digits = [m.binaries.add() for _ in range(digit_count)]
        m.linking.add(m.z[key] == _binary_number(digits))
        products = [m.amounts.add() for _ in digits]
        for digit, product in zip(digits, products, strict=True):
            m.linking.add(product >= amount - most * (1 - digit))
        return _binary_number(products)

    def weighted_cost(self) -> Any:
        """(1). An arc's cost holds the weighted transport and CO2e of its legs and lifts, which is (9)."""
        m = self.model
        weights = self.routes.weights
        moving = pyo.quicksum(arc.cost * m.z[key] for key, arc in self.arcs.items())
        time = sum(self.order_time_costs())
        time += pyo.quicksum(self.container_time_costs()) + pyo.quicksum(self.demurrage())
        fixed = sum(self.contract_costs())
        dropping = sum(self.unserved_penalties())
        return moving + weights.time * time + weights.money * fixed + dropping

    def order_time_costs(self) -> Iterator[Any]:
        """Holding and lateness of each order, to the arrival of its last shipment."""
        m = self.model
        for p, order in self.orders.items():
            holding = order.holding_cost * (m.AD[p] - order.release)
            yield holding + order.late_penalty * m.late[p]

    def contract_costs(self) -> Iterator[Any]:
        """The fixed cost of each contract if it is bought, and else its cancellation cost."""
        for c, contract in enumerate(self.network.contracts):
            bought = self.model.bought[c]
            yield contract.fixed_cost * bought + contract.cancel_cost * (1 - bought)

    def unserved_penalties(self) -> Iterator[Any]:
        """The penalty of each order, if it is dropped."""
        for p, order in self.orders.items():
            yield self.restrictions.unserved_penalty * order.order_containers * self.model.dropped[p]

    def container_time_costs(self) -> Iterator[Any]:
        """Holding and lateness of each container, to its own arrival."""
        m = self.model
        for k, cargo in self.cargo.items():
            holding = cargo.container_holding_cost
            penalty = cargo.container_late_penalty
            if not (holding or penalty):
                continue
            for key in self.into[k, END]:
                first, last = self.span(self.arcs[key])
                least = holding * (first - cargo.release) + penalty * max(0.0, first - cargo.due)
                most = holding * (last - cargo.release) + penalty * max(0.0, last - cargo.due)
                yield least * m.z[key]
                if most > least:
                    extra = m.amounts.add()
                    for arrival in self.ends(self.arcs[key]):
                        holding_cost = holding * (arrival - cargo.release)
                        m.linking.add(least + extra >= holding_cost)
                        if last > cargo.due:
                            late_cost = penalty * (arrival - cargo.due)
                            m.linking.add(least + extra >= holding_cost + late_cost)
                    yield self.times_flow(key, extra, most - least)

    def demurrage(self) -> Iterator[Any]:
        """Per started day until the first service leaves. An arc that begins with a lane has it in its cost."""
        for key, arc in self.arcs.items():
            k, _ = key
            cargo = self.cargo[k]
            s = arc.head.service
            begins_with_service = arc.tail.service == ORIGIN and not (arc.lanes or arc.declines)
            if not (cargo.demurrage and begins_with_service):
                continue
            fewest = started_days(cargo.free_until, self.earliest[s])
            most = started_days(cargo.free_until, self.latest[s])
            yield cargo.demurrage * fewest * self.model.z[key]
            if most > fewest:
                day_starts = [cargo.free_until + 24 * day for day in range(fewest, most)]
                further_days = sum(self.is_past(s, start) for start in day_starts)
                yield cargo.demurrage * self.times_flow(key, further_days, most - fewest)

    def leave_origin(self) -> Iterator[Any]:
        """(2); (3) follows from it and (4)."""
        for k, cargo in self.cargo.items():
            via_met = self.out_of[k, ServiceNode(ORIGIN, via_pending=False)]
            via_pending = self.out_of[k, ServiceNode(ORIGIN, via_pending=True)]
            served = 1 - self.model.dropped[cargo.order]
            yield self.flow(via_met + via_pending) == self.routes.containers[k] * served

    def flow_conservation(self) -> Iterator[Any]:
        """(4), per service."""
        for k, node in sorted({*self.into, *self.out_of}):
            if node.service >= 0:
                inflow = self.flow(self.into[k, node])
                outflow = self.flow(self.out_of[k, node])
                yield inflow == outflow

    def arcs_by_leg(self) -> dict[int, list[Key]]:
        """For each service, and each lane that may be limited."""
        aboard = defaultdict(list)
        for key, arc in self.arcs.items():
            for leg in (arc.head.service, *arc.lanes):
                if 0 <= leg < len(self.free):
                    aboard[leg].append(key)
        return aboard

    def capacity_held(self, k: int, resource: int) -> float:
        """What one container of lot k holds of a resource, reserved headroom included."""
        footprint = self.restrictions.footprint(self.cargo[k].order)
        return footprint * self.routes.use[k][resource]

    def leg_capacity(self) -> Iterator[Any]:
        """(5), for each resource. A contract's leg has its capacity only if that is bought."""
        m = self.model
        for s, keys in self.arcs_by_leg().items():
            bought = m.bought[self.contract_of[s]] if s in self.contract_of else 1
            for resource, free in enumerate(self.free[s].tolist()):
                use = {k: self.capacity_held(k, resource) for k, _ in keys}
                if free < math.inf and any(use.values()):
                    terms = (use[k] * m.z[k, a] for k, a in keys if use[k])
                    yield pyo.quicksum(terms) <= free * bought

    def strong_linking(self) -> Iterator[Any]:
        """No lot is on a contract's leg unless that is bought. Implied for whole numbers, but far tighter than (5)."""
        for s, keys in self.arcs_by_leg().items():
            if s not in self.contract_of:
                continue
            bought = self.model.bought[self.contract_of[s]]
            for k in sorted({k for k, _ in keys}):
                aboard = self.flow([(lot, a) for lot, a in keys if lot == k])
                yield aboard <= self.routes.containers[k] * bought

    def arc_use(self) -> Iterator[Any]:
        """(6); an order that may not be split takes an arc whole."""
        m = self.model
        for k, a in self.arcs:
            most = self.routes.containers[k] * m.y[k, a]
            if self.cargo[k].splittable:
                yield m.z[k, a] <= most
            else:
                yield m.z[k, a] == most

    def connection_time(self) -> Iterator[Any]:
        """(10), (11) and (13): a service leaves after its cargo is ready, and its cut-off has run."""
        m = self.model
        for key, arc in self.arcs.items():
            s = arc.head.service
            if s == DESTINATION:
                continue
            _, last = self.span(arc)
            overshoot = last - self.earliest[s]  # the big M
            if overshoot > MOMENT:
                unused = 1 - m.y[key]
                for ready in self.ends(arc):
                    yield m.D[s] >= ready - _TOLERANCE - overshoot * unused

    def vehicle_order(self) -> Iterator[Any]:
        """A vehicle's leg leaves after its last one has arrived, loaded or not."""
        m = self.model
        for s, following in enumerate(self.network.next_leg.tolist()):
            if following < 0:
                continue
            hours = self.network.services[s].hours
            if self.latest[s] + hours > self.earliest[following] + MOMENT:
                yield m.D[following] >= m.D[s] + hours - _TOLERANCE

    def arrival_time(self) -> Iterator[Any]:
        """(15), with its inequality corrected: an order arrives with its last shipment."""
        m = self.model
        for k, cargo in self.cargo.items():
            for key in self.into[k, END]:
                _, last = self.span(self.arcs[key])
                overshoot = max(0.0, last - cargo.release)  # the big M
                unused = 1 - m.y[key]
                for arrival in self.ends(self.arcs[key]):
                    yield m.AD[cargo.order] >= arrival - overshoot * unused

    def mean_arrival(self) -> Iterator[Any]:
        """Implied by (15) for whole numbers, but it gives the relaxation a time cost."""
        m = self.model
        for k, cargo in self.cargo.items():
            container_hours = []
            for key in self.into[k, END]:
                first, _ = self.span(self.arcs[key])
                container_hours.append((first - cargo.release) * m.z[key])
            order_hours = m.AD[cargo.order] - cargo.release
            yield self.routes.containers[k] * order_hours >= sum(container_hours)

    def lateness(self) -> Iterator[Any]:
        """(14): late[p] >= AD[p] - due."""
        m = self.model
        for p, order in self.orders.items():
            if math.isfinite(order.due):
                yield m.late[p] >= m.AD[p] - order.due


def _binary_number(digits: Sequence[Any]) -> Any:
    """The sum of digit * 2^place, with the least significant digit first."""
    return sum(2**place * digit for place, digit in enumerate(digits))
