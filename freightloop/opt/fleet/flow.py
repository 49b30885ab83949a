"""The plain fleet as a minimum-cost flow of vehicles, whose LP has an integer optimum.

It is a time-space network: vehicles wait in a queue at each station, so it grows with the deliveries
and not with the pairs of them. Only turns with a rule or a cost of their own get an arc. Limits, links,
balance and preferences by vehicle are left out: with any of those, this is a relaxation.
"""

import heapq
import math
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from freightloop.model.control import Control
from freightloop.model.errors import SolverError
from freightloop.opt.fleet.problem import FleetProblem, Plan
from freightloop.opt.program import Program

_Terms = list[tuple[int, float]]  # of a row: arcs with their signs


class _Queued(NamedTuple):
    """A vehicle that waits at a station. The fields are in the order that ranks the queue."""

    first_departure: int  # that it can take
    arrival: float
    vehicle: int


def solve_flow(fleet: FleetProblem) -> Plan:
    """The most deliveries, then the least cost. A first plan needs it, so it ignores the time limit."""
    plan = solve_flow_in_time(fleet, Control())
    if plan is None:
        raise SolverError("the flow of vehicles could not be solved")
    return plan


def solve_flow_in_time(fleet: FleetProblem, control: Control) -> Plan | None:
    """Like `solve_flow`, but None after a stop. Many turns with costs of their own make the flow slow."""
    flow = _VehicleFlow(fleet)
    solution = flow.program.load(relaxed=True, solver="simplex").solve(control)
    if solution.status != "optimal":
        return None
    return flow.rotations(used=(solution.values > 0.5).tolist())


class _VehicleFlow:
    """The LP of the flow, with a variable per arc, and the way back from its solution to routes."""

    def __init__(self, fleet: FleetProblem) -> None:
        self.fleet = fleet
        self.program = Program()
        count = len(fleet.deliveries)
        turn_costs = (cost for costs in fleet.turn_costs.values() for cost in costs.values())
        total_turn_cost = sum(abs(cost) for cost in turn_costs if math.isfinite(cost))
        reward = len(fleet.limits) + total_turn_cost + 1  # a delivery outweighs everything else
        self.served = [self.program.variable(-reward, upper=1) for _ in range(count)]
        self.starts: dict[int, int] = {}  # arcs, by vehicle
        self.turns: dict[tuple[int, int], int] = {}  # arcs, by pair of deliveries
        self.joins_at: dict[int, int] = {}  # the first departure that a delivery's vehicle queues for
        # Per departure: the net inflow of its queue, and minus its direct turns.
        self._queue: list[_Terms] = [[] for _ in range(count)]
        self._direct: list[_Terms] = [[] for _ in range(count)]
        for vehicle in range(len(fleet.limits)):
            self._start(vehicle)
        for delivery in range(count):
            self._after_arrival(delivery)
        self._waiting()
        for delivery in range(count):
            self._before_departure(delivery)

    def _start(self, vehicle: int) -> None:
        if firsts := self.fleet.first_deliveries(vehicle):
            arc = self.program.variable(cost=1, upper=1)
            self.starts[vehicle] = arc
            self._queue[firsts[0]].append((arc, 1))

    def _after_arrival(self, delivery: int) -> None:
        """The vehicle takes a direct turn, or joins the queue after the last turn that has a cost."""
        fleet = self.fleet
        onward = fleet.onward(delivery)
        costs = fleet.turn_costs.get(delivery, {})
        costly = [then for then, cost in costs.items() if cost > 0]
        last_costly = max(costly, default=-1)
        is_forced = delivery in fleet.must_follow
        direct = []
        if is_forced:
            direct = [fleet.must_follow[delivery]]
        elif costs:
            direct = [then for then in onward if then <= last_costly or then in costs]

        to_queue = [(self.served[delivery], 1.0)]
        for then in direct:
            cost = fleet.turn_cost(delivery, then)
            if math.isfinite(cost):
                arc = self.program.variable(cost)
                self.turns[delivery, then] = arc
                self._direct[then].append((arc, -1))
                to_queue.append((arc, -1))
        joins_at = next((then for then in onward if then > last_costly), None)
        if joins_at is not None and not is_forced:
            self.joins_at[delivery] = joins_at
            self._queue[joins_at] += to_queue
        if direct:
            self.program.row(to_queue, lower=0, upper=0 if is_forced else math.inf)

    def _waiting(self) -> None:
        for station in dict.fromkeys(delivery.origin for delivery in self.fleet.deliveries):
            for one, later in pairwise(self.fleet.departures(station, -math.inf)):
                wait = self.program.variable()
                self._queue[one].append((wait, -1))
                self._queue[later].append((wait, 1))

    def _before_departure(self, delivery: int) -> None:
        """A delivery without a direct turn takes its vehicle from the queue."""
        from_queue = [(self.served[delivery], 1.0), *self._direct[delivery]]
        is_forced = delivery in self.fleet.must_precede
        if is_forced or self._direct[delivery]:
            self.program.row(from_queue, lower=0, upper=0 if is_forced else math.inf)
        outflow = [(arc, -sign) for arc, sign in from_queue]
        self.program.row(self._queue[delivery] + outflow, lower=0)

    def rotations(self, used: list[bool]) -> Plan:
        """Decompose the flow into routes. Queues are served first in, first out, which evens out the slack."""
        fleet = self.fleet
        turns = {first: then for (first, then), arc in self.turns.items() if used[arc]}
        queues: dict[str, list[_Queued]] = defaultdict(list)  # a heap per station
        for starter, arc in self.starts.items():
            if used[arc]:
                station = fleet.case.vehicles[starter].start
                first_departure = fleet.first_deliveries(starter)[0]
                heapq.heappush(queues[station], _Queued(first_departure, 0, starter))
        reserved: dict[int, int] = {}  # by delivery, the vehicle that comes by a direct turn
        routes = defaultdict(list)
        for number, delivery in enumerate(fleet.deliveries):
            if not used[self.served[number]]:
                continue
            vehicle = reserved.get(number)
            if vehicle is None:
                vehicle = heapq.heappop(queues[delivery.origin]).vehicle
            routes[vehicle].append(number)
            if number in turns:
                reserved[turns[number]] = vehicle
            elif number in self.joins_at:
                queued = _Queued(self.joins_at[number], delivery.arrive, vehicle)
                heapq.heappush(queues[delivery.destination], queued)
        return {vehicle: tuple(route) for vehicle, route in routes.items()}
