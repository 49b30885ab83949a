"""The plain fleet as a minimum-cost flow of vehicles, whose LP has a whole-numbered optimum.

Vehicles wait in a queue at each station, so the network grows with the deliveries and not with the
pairs of them. Only turns with a rule or a cost of their own get an arc. Limits, links, balance and
preferences by vehicle are left out: with any of those, this is a relaxation.
"""

import heapq
import math
from collections import defaultdict
from itertools import pairwise

from freightloop.model.control import Control
from freightloop.model.errors import SolverError
from freightloop.opt.fleet.problem import Fleet, Plan
from freightloop.opt.program import Program


def solve_flow(fleet: Fleet) -> Plan:
    """The most deliveries, then the least cost. A first plan needs it, so it ignores the time limit."""
    plan = solve_flow_in_time(fleet, Control())
    if plan is None:
        raise SolverError("the flow of vehicles could not be solved")
    return plan


def solve_flow_in_time(fleet: Fleet, control: Control) -> Plan | None:
    """The same, or None after a stop. Many turns with costs of their own make the flow slow."""
    flow = _Flow(fleet)
    solution = flow.program.load(relaxed=True, solver="simplex").solve(control)
    return flow.rotations((solution.values > 0.5).tolist()) if solution.status == "optimal" else None


class _Flow:
    def __init__(self, fleet: Fleet) -> None:
        self.fleet, self.program = fleet, Program()
        count = len(fleet.deliveries)
        stakes = (abs(cost) for costs in fleet.turn_costs.values() for cost in costs.values() if math.isfinite(cost))
        reward = len(fleet.limits) + sum(stakes) + 1  # a delivery outweighs everything else
        self.served = [self.program.variable(-reward, upper=1) for _ in range(count)]
        self.starts: dict[int, int] = {}  # by vehicle
        self.turns: dict[tuple[int, int], int] = {}
        self.joins_at: dict[int, int] = {}  # the first departure that a delivery's vehicle queues for
        self._queue: list[list[tuple[int, float]]] = [[] for _ in range(count)]  # what enters, before each departure
        self._direct: list[list[tuple[int, float]]] = [[] for _ in range(count)]
        for vehicle in range(len(fleet.limits)):
            self._start(vehicle)
        for delivery in range(count):
            self._after_arrival(delivery)
        self._waiting()
        for delivery in range(count):
            self._before_departure(delivery)

    def _start(self, vehicle: int) -> None:
        if openings := self.fleet.openings(vehicle):
            self.starts[vehicle] = self.program.variable(1, upper=1)
            self._queue[openings[0]].append((self.starts[vehicle], 1))

    def _after_arrival(self, delivery: int) -> None:
        """The vehicle takes a turn of its own, or queues from past the last turn that has a cost."""
        fleet, onward = self.fleet, self.fleet.onward(delivery)
        costs = fleet.turn_costs.get(delivery, {})
        last = max((then for then, cost in costs.items() if cost > 0), default=-1)
        direct = [then for then in onward if then <= last or then in costs] if costs else []
        if forced := delivery in fleet.must_follow:
            direct = [fleet.must_follow[delivery]]
        terms = [(self.served[delivery], 1.0)]
        for then in direct:
            if math.isfinite(cost := fleet.turn_cost(delivery, then)):
                self.turns[delivery, then] = turn = self.program.variable(cost)
                self._direct[then].append((turn, -1))
                terms.append((turn, -1))
        if not forced and (joins := next((then for then in onward if then > last), None)) is not None:
            self.joins_at[delivery] = joins
            self._queue[joins] += terms
        if direct:
            self.program.row(terms, lower=0, upper=0 if forced else math.inf)

    def _waiting(self) -> None:
        for station in dict.fromkeys(delivery.origin for delivery in self.fleet.deliveries):
            for one, later in pairwise(self.fleet.departures(station, -math.inf)):
                wait = self.program.variable()
                self._queue[one].append((wait, -1))
                self._queue[later].append((wait, 1))

    def _before_departure(self, delivery: int) -> None:
        from_queue = [(self.served[delivery], 1.0), *self._direct[delivery]]
        if (forced := delivery in self.fleet.must_precede) or self._direct[delivery]:
            self.program.row(from_queue, lower=0, upper=0 if forced else math.inf)
        self.program.row([*self._queue[delivery], *((arc, -sign) for arc, sign in from_queue)], lower=0)

    def rotations(self, used: list[bool]) -> Plan:
        """Queues are served first in, first out, which evens out the slack."""
        fleet = self.fleet
        turns = {first: then for (first, then), arc in self.turns.items() if used[arc]}
        queues: dict[str, list[tuple[int, float, int]]] = defaultdict(list)
        for vehicle, arc in self.starts.items():
            if used[arc]:
                heapq.heappush(queues[fleet.case.vehicles[vehicle].start], (fleet.openings(vehicle)[0], 0, vehicle))
        promised: dict[int, int] = {}
        routes = defaultdict(list)
        for number, delivery in enumerate(fleet.deliveries):
            if used[self.served[number]]:
                vehicle = promised[number] if number in promised else heapq.heappop(queues[delivery.origin])[-1]
                routes[vehicle].append(number)
                if number in turns:
                    promised[turns[number]] = vehicle
                elif number in self.joins_at:
                    heapq.heappush(queues[delivery.destination], (self.joins_at[number], delivery.arrive, vehicle))
        return {vehicle: tuple(route) for vehicle, route in routes.items()}
