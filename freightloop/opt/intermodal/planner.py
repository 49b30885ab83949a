"""What both formulations keep between the rounds of a loop: the plan so far, and the cuts."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.errors import SolverError
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Plan, Route, timetable
from freightloop.opt.intermodal.assignment import Costs
from freightloop.opt.intermodal.options import Allocation, Ban, Option, Routes


class Planner(ABC):
    """With `truck_fallback`, an order that is left without a route takes the direct truck, offered or not."""

    def __init__(self, network: Network, truck_fallback: bool) -> None:
        self.network, self.routes = network, Routes(network)
        self.allocations: dict[int, Allocation] = {}  # empty for an order that is unserved
        self.bound: float | None = None  # on the last solve of all orders
        self.proven = False  # whether that solve met it
        self.slot_prices: Floats | None = None
        self.stands = False  # when replanning: nothing is new, so the plan in force is not to be touched
        self._truck_fallback = truck_fallback
        self._bans: dict[int, list[Ban]] = defaultdict(list)
        self._banned_endings: dict[int, set[Route]] = defaultdict(set)
        # Last resorts, per container: the truck, then a route that was cut, then no route at all.
        self._truck_penalty = 10 * self._dear_container()
        self._cut_penalty = 10 * self._truck_penalty
        self.costs = Costs(unserved=10 * self._cut_penalty)

    @abstractmethod
    def solve(self, orders: Collection[int], control: Control) -> None:
        """Plan these orders on the slots that the others leave free."""

    def ban(self, order: int, cut: Ban | Route) -> None:
        """Take from an order a connection, or the routes with this ending."""
        if isinstance(cut, Ban):
            self._bans[order].append(cut)
        else:
            self._banned_endings[order].add(cut)

    def plan(self) -> Plan:
        shipments = [s for _, allocation in sorted(self.allocations.items()) for s in self.routes.shipments(allocation)]
        departures = self.timetable()
        if departures is None:
            raise SolverError("the optimizer chose routes that no timetable connects")
        return Plan(tuple(shipments), departures)

    def has_last_resorts(self, orders: Collection[int]) -> bool:
        return any(
            not self.allocations.get(order) or any(option.penalty for option, _ in self.allocations[order])
            for order in orders
        )

    def timetable(self, without: Collection[int] = ()) -> Floats | None:
        timed = [
            part for order, own in self.allocations.items() if order not in without for part in own if part[0].flexible
        ]
        return timetable(self.network, self.routes.shipments(tuple(timed)))

    def free_slots(self, without: Collection[int] = ()) -> Floats:
        free = self.network.capacity.copy()
        for order, allocation in self.allocations.items():
            for option, containers in () if order in without else allocation:
                for service in option.slots:
                    free[service] -= containers * self.costs.footprints.get(order, 1.0)
        return free

    def _direct_truck(self, lot: int) -> Route | None:
        """The lot's way to its destination by one lane, where it may fall back on that."""
        network, cargo = self.network, self.network.lots[lot]
        lane = int(network.direct_lane[self.routes.start(lot)[0], network.order_destination[cargo.order]])
        return (*cargo.legs, lane) if lane >= 0 and (self._truck_fallback or cargo.legs) else None

    def _is_cut(self, option: Option) -> bool:
        order = self.network.lots[option.lot].order
        if order in self._banned_endings and self.routes.ending(option.legs) in self._banned_endings[order]:
            return True
        return order in self._bans and self.routes.is_banned(option, self._bans[order])

    def _as_last_resort(self, option: Option) -> Option | None:
        """A route that is cut or not offered, at its penalty; None where the truck makes it needless."""
        truck = self._direct_truck(option.lot)
        if truck is None:
            return option._replace(penalty=self._cut_penalty)
        return option._replace(penalty=self._truck_penalty) if option.legs == truck else None

    def _dear_container(self) -> float:
        """More than a container costs on any sensible route."""
        network, routes = self.network, self.routes
        horizon = max(network.release.max(initial=0), network.depart_latest.max(initial=0), network.now)
        horizon = max(horizon, network.reopens.max(initial=0)) + 3 * network.hours.max(initial=0)
        hourly = (network.holding_cost + network.late_penalty) / network.containers
        time = routes.time_weight * np.max(hourly * (horizon - network.release), initial=0)
        return float(1 + 3 * routes.leg_cost.max(initial=0) + 6 * routes.lift_cost.max(initial=0) + time)
