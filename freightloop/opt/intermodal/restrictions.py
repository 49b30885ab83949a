"""What the loop and replanning add to the problem: cuts, last resorts, and the price of changing a plan."""

from collections import defaultdict

import numpy as np

from freightloop.model.intermodal.plan import Route
from freightloop.opt.intermodal.options import Combination, ConnectionCut, RouteOption
from freightloop.opt.intermodal.routes import Routes

_PENALTY_STEP = 10  # from each last resort to the next
_LEGS_PER_ROUTE = 3  # of the longest sensible route


class Restrictions:
    """The cuts, the penalties and the plan in force. Only the planner changes them, and its solvers read them.

    Last resorts cost a penalty per container. In rising order they are: the direct truck where it is not on offer or
    was cut, a route below the order's service level, a route that was cut, and no route at all.

    Args:
        routes: The lots, whose costs set the scale of the penalties.
        truck_fallback: Whether an order that is left without a route takes the direct truck, offered or not.
    """

    def __init__(self, routes: Routes, truck_fallback: bool) -> None:
        self._routes = routes
        self._truck_fallback = truck_fallback
        self.cuts: dict[int, list[ConnectionCut]] = defaultdict(list)  # by order, as are the next four
        self.cut_endings: dict[int, set[Route]] = defaultdict(set)
        self.combinations: dict[int, list[Combination]] = defaultdict(list)
        self.footprints: dict[int, float] = {}  # capacity held per capacity used, where that is not 1
        self.prior: dict[int, Combination] = {}  # the plan in force
        self.change_cost = 0.0  # for leaving it
        self.truck_penalty = _PENALTY_STEP * _container_cost_ceiling(routes)
        self.cut_penalty = _PENALTY_STEP * self.truck_penalty
        self.unserved_penalty = _PENALTY_STEP * self.cut_penalty

    def footprint(self, order: int) -> float:
        """The capacity that an order holds per unit that it uses. It is above 1 where headroom is reserved."""
        return self.footprints.get(order, 1.0)

    def shortfall_penalty(self, shortfall: float) -> float:
        """For an on-time probability this far below the service level: 2 to 9 truck penalties, less than a cut's."""
        return self.truck_penalty * (2 + (_PENALTY_STEP - 3) * shortfall)

    def touches(self, order: int) -> bool:
        """Whether the order has a cut, or a route in the plan in force."""
        return order in self.cuts or order in self.cut_endings or order in self.prior

    def fallback_truck(self, lot: int) -> Route | None:
        """The lot's way to its destination by one lane, where it may fall back on that.

        For cargo under way that is recourse, which ignores the order's modes, `via` and `latest_arrival`.
        """
        taken = self._routes.network.lots[lot].legs
        lane = self._routes.direct_lane(lot)
        if lane < 0:
            return None
        if taken or (self._truck_fallback and self._routes.is_allowed(lot, (lane,))):
            return (*taken, lane)
        return None

    def is_cut(self, option: RouteOption) -> bool:
        """Whether one of its order's cuts forbids the route."""
        routes = self._routes
        order = routes.order_of(option.lot)
        endings = self.cut_endings.get(order)
        if endings and routes.ending(option.legs) in endings:
            return True
        return order in self.cuts and routes.is_cut_by(option, self.cuts[order])

    def as_last_resort(self, option: RouteOption) -> RouteOption | None:
        """A route that is cut or not offered, at its penalty; None where the truck makes it needless."""
        truck = self.fallback_truck(option.lot)
        if truck is None:
            return option._replace(penalty=self.cut_penalty)
        return option._replace(penalty=self.truck_penalty) if option.legs == truck else None


def _container_cost_ceiling(routes: Routes) -> float:
    """More than a container costs on any sensible route."""
    network = routes.network
    table = network.legs.table
    cargo = routes.weighted_cargo
    numbers = np.arange(len(table.listed))
    if table.made.any():
        made_km = np.where(table.made, table.road_km, -1)
        longest_made_lane = len(table.listed) + np.argmax(made_km)
        numbers = np.append(numbers, longest_made_lane)
    legs = network.legs.take(numbers)
    teu = cargo["teu"].max(initial=1)
    leg_cost = routes.weights.money * (legs["cost"] + teu * legs["cost_per_teu"])
    leg_cost += routes.weights.co2_kg * (legs["co2_kg"] + teu * legs["co2_kg_per_teu"])

    last_release = network.release.max(initial=0)
    last_departure = network.depart_latest.max(initial=0)
    last_reopening = network.reopens.max(initial=0)
    last_start = max(last_release, last_departure, network.now, last_reopening)
    horizon = last_start + _LEGS_PER_ROUTE * legs["hours"].max(initial=0)
    hourly = (cargo["holding_cost"] + cargo["late_penalty"]) / cargo["order_containers"]
    hourly += cargo["container_holding_cost"] + cargo["container_late_penalty"] + cargo["demurrage"] / 24
    time_by_lot = hourly * (horizon - cargo["release"]) + cargo["demurrage"]
    time = np.max(time_by_lot, initial=0)
    # One container may need contracts of its own, or take the room of one that must then be declined.
    declining = routes.weights.money * max(filter(None, network.decline_costs), default=0)
    selection = _LEGS_PER_ROUTE * routes.charges.max(initial=0) + declining
    moving = _LEGS_PER_ROUTE * leg_cost.max(initial=0)
    lifting = 2 * _LEGS_PER_ROUTE * routes.lift_cost.max(initial=0)
    return float(1 + moving + lifting + time + selection)
