"""The chapter's service network design MILP in Pyomo. Numbers in brackets are its equations.

    z[p, a]    containers of order p on arc a, from one service to the next
    y[p, a]    1 if any are
    D[s]       departure of service s
    AD[p]      arrival of order p
    late[p]    its hours past due
    dropped[p] 1 if it cannot be served

The chapter's x[s, p] is the sum of z into s. Its (11) is tied here to the arc rather than to both
services being used, so that it does not bind services that carry different parts of an order.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pyomo.environ as pyo

from freightloop.model.arrays import Floats
from freightloop.opt.intermodal.arc_network import DESTINATION, Arc
from freightloop.opt.intermodal.options import ORIGIN, Routes


class ArcModel:
    def __init__(
        self,
        routes: Routes,
        arcs: Mapping[int, Sequence[Arc]],
        free: Floats,
        window: tuple[Floats, Floats],
        footprints: Mapping[int, float],
        drop_penalty: float,
    ) -> None:
        self.network, self.routes, self.free, self.footprints = routes.network, routes, free, footprints
        self.earliest, self.latest = window
        self.orders = {p: self.network.orders[p] for p in arcs}
        self.arcs = {(p, a): arc for p, own in arcs.items() for a, arc in enumerate(own)}
        self.into: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
        self.out_of: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
        for (p, a), arc in self.arcs.items():
            self.into[p, arc.head].append((p, a))
            self.out_of[p, arc.tail].append((p, a))

        m = self.model = pyo.ConcreteModel()
        m.z = pyo.Var(list(self.arcs), domain=pyo.NonNegativeIntegers)
        m.y = pyo.Var(list(self.arcs), domain=pyo.Binary)
        m.D = pyo.Var(range(free.size), bounds=lambda _, s: (float(self.earliest[s]), float(self.latest[s])))  # (16)
        m.AD = pyo.Var(list(arcs), bounds=lambda _, p: (self.orders[p].release, None))
        m.late = pyo.Var(list(arcs), domain=pyo.NonNegativeReals)
        m.dropped = pyo.Var(list(arcs), domain=pyo.Binary)
        for p, own in arcs.items():
            if any(arc[:2] == (ORIGIN, DESTINATION) for arc in own):  # the road has room for all
                m.dropped[p].fix(0)
        m.cost = pyo.Objective(expr=self.weighted_cost(drop_penalty))
        for family in (
            self.leave_origin,
            self.flow_conservation,
            self.service_capacity,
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

    def flow(self, keys: Sequence[tuple[int, int]]) -> Any:
        return pyo.quicksum(self.model.z[key] for key in keys)

    def leaves(self, p: int, tail: int) -> tuple[Any, float, float]:
        """When an arc begins, and the earliest and latest that this can be."""
        if tail == ORIGIN:
            return (self.orders[p].release,) * 3
        return self.model.D[tail], float(self.earliest[tail]), float(self.latest[tail])

    def weighted_cost(self, drop_penalty: float) -> Any:
        """(1). An arc's cost holds the weighted transport and CO2e of its legs and lifts, which is (9)."""
        m = self.model
        moving = pyo.quicksum(arc.cost * m.z[key] for key, arc in self.arcs.items())
        time = sum(o.holding_cost * (m.AD[p] - o.release) + o.late_penalty * m.late[p] for p, o in self.orders.items())
        dropping = sum(drop_penalty * order.containers * m.dropped[p] for p, order in self.orders.items())
        return moving + self.routes.time_weight * time + dropping

    def leave_origin(self) -> Iterator[Any]:
        """(2); (3) follows from it and (4)."""
        for p, order in self.orders.items():
            yield self.flow(self.out_of[p, ORIGIN]) == order.containers * (1 - self.model.dropped[p])

    def flow_conservation(self) -> Iterator[Any]:
        """(4), per service."""
        for p, service in sorted({*self.into, *self.out_of}):
            if service >= 0:
                yield self.flow(self.into[p, service]) == self.flow(self.out_of[p, service])

    def service_capacity(self) -> Iterator[Any]:
        """(5)."""
        for service, slots in enumerate(self.free.tolist()):
            aboard = [p for p in self.orders if self.into.get((p, service))]
            if aboard and slots < float("inf"):
                yield sum(self.footprints.get(p, 1) * self.flow(self.into[p, service]) for p in aboard) <= slots

    def arc_use(self) -> Iterator[Any]:
        """(6); an order that may not be split takes an arc whole."""
        m = self.model
        for p, a in self.arcs:
            most = self.orders[p].containers * m.y[p, a]
            yield m.z[p, a] <= most if self.orders[p].splittable else m.z[p, a] == most

    def connection_time(self) -> Iterator[Any]:
        """(10), (11) and (13): a service leaves after its cargo is ready."""
        m = self.model
        for (p, a), arc in self.arcs.items():
            if arc.head != DESTINATION:
                begins, _, begins_by = self.leaves(p, arc.tail)
                overshoot = begins_by + arc.lag - float(self.earliest[arc.head])
                if overshoot > 1e-6:
                    yield m.D[arc.head] >= begins + arc.lag - 1e-7 - overshoot * (1 - m.y[p, a])

    def vehicle_order(self) -> Iterator[Any]:
        """A vehicle's leg leaves after its last one has arrived, loaded or not."""
        for service, following in enumerate(self.network.next_leg.tolist()):
            hours = float(self.network.hours[service])
            if following >= 0 and self.latest[service] + hours > self.earliest[following] + 1e-6:
                yield self.model.D[following] >= self.model.D[service] + hours - 1e-7

    def arrival_time(self) -> Iterator[Any]:
        """(15), the right way round: an order arrives with its last shipment."""
        m = self.model
        for p, order in self.orders.items():
            for key in self.into[p, DESTINATION]:
                begins, _, begins_by = self.leaves(p, self.arcs[key].tail)
                overshoot = max(0.0, begins_by + self.arcs[key].lag - order.release)
                yield m.AD[p] >= begins + self.arcs[key].lag - overshoot * (1 - m.y[key])

    def mean_arrival(self) -> Iterator[Any]:
        """Implied by (15) for whole numbers, but it gives the relaxation a time cost."""
        for p, order in self.orders.items():
            last = {key: self.arcs[key] for key in self.into[p, DESTINATION]}
            hours = sum((self.leaves(p, a.tail)[1] + a.lag - order.release) * self.model.z[k] for k, a in last.items())
            yield order.containers * (self.model.AD[p] - order.release) >= hours

    def lateness(self) -> Iterator[Any]:
        """(14)."""
        for p, order in self.orders.items():
            if order.due is not None:
                yield self.model.late[p] >= self.model.AD[p] - order.due
