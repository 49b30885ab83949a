"""Planning with the reference MILP."""

from collections.abc import Collection, Iterator

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Route
from freightloop.opt.intermodal.arc_network import END, ServiceArc, ServiceNode, lot_arcs
from freightloop.opt.intermodal.options import ORIGIN, Boarding, RouteOption
from freightloop.opt.intermodal.planner import Planner
from freightloop.opt.intermodal.timing import TimeFunction
from freightloop.opt.solver import solve_model

_BUILDING_SHARE = 0.3  # of the time, for the arcs. Pyomo takes about as long again, and cannot be stopped.


class OutOfTime(Exception):
    """The MILP was stopped before it had any plan."""


class ArcPlanner(Planner):
    """Solves the arc formulation with any MILP solver. It suits small cases."""

    def solve(self, orders: Collection[int], control: Control) -> None:
        """Plan these orders by the MILP. When time runs out, those that have routes keep them.

        Raises:
            OutOfTime: If time ran out before there was any plan.
        """
        try:
            self._solve(orders, control)
        except OutOfTime:
            if not self._allocations:
                raise

    def _solve(self, orders: Collection[int], control: Control) -> None:
        from freightloop.opt.intermodal.arc_model import ArcModel  # Pyomo is slow to import

        arcs: dict[int, list[ServiceArc]] = {}
        building = control.share(_BUILDING_SHARE)
        for done, order in enumerate(sorted(orders)):
            control.progress(f"building the arc model: order {done + 1} of {len(orders)}")
            if building.should_stop():
                raise OutOfTime
            arcs |= {lot: self._arcs(lot) for lot in self.routes.lots_of[order]}
        free = np.maximum(self.free_capacity(without=orders), 0)
        paid = set(np.flatnonzero(self.charges(orders) < self.routes.charges).tolist())
        built = ArcModel(self.routes, self._restrictions, arcs, free, self._window(orders), paid)
        control.progress("solving the arc model")
        solution = solve_model(built.model, control, self.network.settings.solver.name, mip_feasibility_tolerance=1e-8)
        if not solution.found:
            raise OutOfTime
        self._allocations |= dict.fromkeys(orders, ())
        for lot, own in arcs.items():
            flows = {}
            for index, arc in enumerate(own):
                flows[arc] = int(built.model.z[lot, index].value)
            order = self.routes.order_of(lot)
            self._allocations[order] += tuple(self._decompose(lot, flows))
        is_whole = len(orders) == len(self.network.orders)
        bounds_the_case = is_whole and not self.has_last_resorts(orders)
        self._proven = bounds_the_case and solution.status == "optimal"
        if bounds_the_case:
            self._bound = solution.bound

    def _arcs(self, lot: int) -> list[ServiceArc]:
        """The lot's arcs under the cuts. Those that are cut stay at a penalty, unless a direct truck replaces them."""
        restrictions = self._restrictions
        truck = restrictions.fallback_truck(lot)
        arcs = []
        for arc in lot_arcs(self.routes, lot):
            if not self._cuts_arc(self.routes.order_of(lot), arc):
                arcs.append(arc)
            elif truck is None:
                arcs.append(arc._replace(cost=arc.cost + restrictions.cut_penalty))
        walk = self.routes.walk(lot, truck) if truck else None
        if truck and walk:
            cost = self.routes.moving_cost(lot, truck)
            cost += self.routes.demurrage_cost(lot, walk.departure)
            cost += restrictions.truck_penalty
            origin = ServiceNode(ORIGIN, via_pending=False)
            arcs.append(ServiceArc(tail=origin, head=END, lanes=truck, time=walk.arrival, cost=cost))
        return arcs

    def _cuts_arc(self, order: int, arc: ServiceArc) -> bool:
        tail = arc.tail.service
        if arc.declines:
            return False
        if arc.head == END:
            ending = arc.lanes if tail == ORIGIN else (tail, *arc.lanes)
            return ending in self._restrictions.cut_endings.get(order, ())
        # An arc does not know how late its tail leaves, so it is judged at the latest.
        ready = arc.time
        if ready.window is not None:
            _, latest = ready.window
            ready = TimeFunction(ready.at(latest))
        boarding = Boarding(tail, arc.head.service, ready)
        cuts = self._restrictions.cuts.get(order, ())
        return any(self.routes.cuts_boarding(cut, boarding) for cut in cuts)

    def _window(self, orders: Collection[int]) -> tuple[Floats, Floats]:
        """The departure windows, with the services of settled orders held at their times."""
        earliest = self.network.depart.copy()
        latest = self.network.depart_latest.copy()
        departures = self.timetable(without=orders)
        assert departures is not None
        for order, allocation in self._allocations.items():
            if order in orders:
                continue
            for option, _ in allocation:
                held = list(filter(self.network.is_service, option.legs))
                earliest[held] = departures[held]
                latest[held] = departures[held]
        return earliest, latest

    def _decompose(self, lot: int, flows: dict[ServiceArc, int]) -> Iterator[tuple[RouteOption, int]]:
        """Flow decomposition: follow the arcs from the origin to turn their flows into routes."""
        flows = {arc: count for arc, count in flows.items() if count}
        while path := _path_with_flow(flows):
            containers = min(flows[arc] for arc in path)
            for arc in path:
                flows[arc] -= containers
            if path[0].declines and (declining := self.routes.declining(lot)):
                yield declining, containers
                continue
            legs = _legs_along(path)
            option = self.routes.priced(lot, legs)
            assert option is not None
            is_offered = self.network.legs.is_offered(legs[-1])
            if not is_offered or self._restrictions.is_cut(option):
                option = option._replace(penalty=self._restrictions.truck_penalty)
            yield option, containers


def _path_with_flow(flows: dict[ServiceArc, int]) -> list[ServiceArc]:
    """Arcs that have flow left and lead from the origin to the destination; empty once there are none."""
    in_use = [arc for arc, count in flows.items() if count]
    path = [arc for arc in in_use if arc.tail.service == ORIGIN][:1]
    while path and path[-1].head != END:
        node = path[-1].head
        path.append(next(arc for arc in in_use if arc.tail == node))
    return path


def _legs_along(path: list[ServiceArc]) -> Route:
    legs: list[int] = []
    for arc in path:
        legs += arc.lanes
        if arc.head != END:
            legs.append(arc.head.service)
    return tuple(legs)
