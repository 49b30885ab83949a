"""Planning with the reference MILP."""

from collections.abc import Collection

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Route
from freightloop.opt.intermodal.arc_network import DESTINATION, Arc, order_arcs
from freightloop.opt.intermodal.options import ORIGIN, Allocation, Link
from freightloop.opt.intermodal.planner import Planner
from freightloop.opt.solver import solve_model


class OutOfTime(Exception):
    """The MILP was stopped before it had any plan."""


class ArcPlanner(Planner):
    def solve(self, orders: Collection[int], control: Control) -> None:
        """When time runs out, orders that have routes keep them."""
        try:
            self._solve(orders, control)
        except OutOfTime:
            if not self.allocations:
                raise

    def _solve(self, orders: Collection[int], control: Control) -> None:
        from freightloop.opt.intermodal.arc_model import ArcModel  # Pyomo is slow to import

        arcs: dict[int, list[Arc]] = {}
        for order in sorted(orders):
            control.progress(f"building the arc model: order {len(arcs) + 1} of {len(orders)}")
            if control.should_stop():
                raise OutOfTime
            arcs[order] = self._arcs(order)
        free = np.maximum(self.free_slots(without=orders), 0)
        built = ArcModel(self.routes, arcs, free, self._window(orders), self.costs.footprints, self.costs.unserved)
        control.progress("solving the arc model")
        solution = solve_model(built.model, control, self.network.settings.solver.name, mip_feasibility_tolerance=1e-8)
        if not solution.found:
            raise OutOfTime
        for order, own in arcs.items():
            flows = {arc: int(built.model.z[order, index].value) for index, arc in enumerate(own)}
            self.allocations[order] = self._decompose(order, {arc: count for arc, count in flows.items() if count})
        is_clean = len(orders) == len(self.network.orders) and not self.has_last_resorts(orders)
        self.proven = is_clean and solution.status == "optimal"
        self.bound = solution.bound if is_clean else self.bound

    def _arcs(self, order: int) -> list[Arc]:
        truck = self._direct_truck(order)
        arcs = []
        for arc in order_arcs(self.routes, order):
            if not self._cuts_arc(order, arc):
                arcs.append(arc)
            elif truck is None:
                arcs.append(arc._replace(cost=arc.cost + self._cut_penalty))
        if truck:
            cost = self.routes.unit_cost(truck) + self._truck_penalty
            arcs.append(Arc(ORIGIN, DESTINATION, truck, float(self.network.hours[truck[0]]), cost))
        return arcs

    def _cuts_arc(self, order: int, arc: Arc) -> bool:
        if arc.head == DESTINATION:
            return (arc.lanes if arc.tail == ORIGIN else (arc.tail, *arc.lanes)) in self._banned_endings.get(order, ())
        # An arc does not know how late its tail leaves, so it is judged at the latest.
        begins = self.network.release[order] if arc.tail == ORIGIN else self.network.depart_latest[arc.tail]
        link = Link(arc.tail, arc.head, arc.lag, begins + arc.lag)
        return any(self.routes.bans_link(ban, link) for ban in self._bans.get(order, ()))

    def _window(self, orders: Collection[int]) -> tuple[Floats, Floats]:
        """The departure windows, with the services of settled orders held at their times."""
        earliest, latest = self.network.depart.copy(), self.network.depart_latest.copy()
        departures = self.timetable(without=orders)
        assert departures is not None
        settled = (option for order, own in self.allocations.items() if order not in orders for option, _ in own)
        held = [leg for option in settled for leg in option.legs if self.network.is_service(leg)]
        earliest[held] = latest[held] = departures[held]
        return earliest, latest

    def _decompose(self, order: int, flows: dict[Arc, int]) -> Allocation:
        """Follow the arcs from the origin to turn their flows into routes."""
        allocation: Allocation = ()
        while any(arc.tail == ORIGIN and count for arc, count in flows.items()):
            path, node = [], ORIGIN
            while node != DESTINATION:
                path.append(next(arc for arc, count in flows.items() if arc.tail == node and count))
                node = path[-1].head
            containers = min(flows[arc] for arc in path)
            for arc in path:
                flows[arc] -= containers
            legs: Route = tuple(leg for arc in path for leg in (*arc.lanes, arc.head) if leg != DESTINATION)
            option = self.routes.priced(order, legs)
            assert option is not None
            if legs[-1] >= self.network.offered_count or self._is_cut(option):
                option = option._replace(penalty=self._truck_penalty)
            allocation += ((option, containers),)
        return allocation
