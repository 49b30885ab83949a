"""The time, the cost and the use of capacity of one route at a time."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from freightloop.model.arrays import Floats, Ints, Records
from freightloop.model.intermodal import rules
from freightloop.model.intermodal.network import CARGO, Network
from freightloop.model.intermodal.plan import Route, route_cost
from freightloop.model.intermodal.rules import MOMENT, UNLIMITED, Cargo
from freightloop.opt.intermodal.bundles import BundledTimetable, bundled
from freightloop.opt.intermodal.lots import Lots
from freightloop.opt.intermodal.options import ANYWHERE, ORIGIN, Boarding, ConnectionCut, RouteOption, Walk
from freightloop.opt.intermodal.timing import TimeFunction

SLOTS_COLUMN = 0  # in arrays by resource

_TIME_RATES = ("holding_cost", "late_penalty", "container_holding_cost", "container_late_penalty", "demurrage")


class CostWeights(NamedTuple):
    """What the objective counts for a unit of money, a kg of CO2e, and a unit of time cost."""

    money: float
    co2_kg: float
    time: float


class LotStart(NamedTuple):
    """Where a lot is, when it gets there, and its cost per container so far, its loading included."""

    terminal: int
    time: float
    cost: float


class Routes(Lots):
    """The lots of a network, with the weighted cost, the times and the use of capacity of any route for them."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        transport, time, co2 = network.settings.objective.weights
        co2_per_kg = co2 * network.settings.objective.co2_price / 1000
        self.weights = CostWeights(money=float(transport), co2_kg=co2_per_kg, time=float(time))
        terminals = network.terminal_table
        self.lift_cost: Floats = self._weighted(terminals["lift_cost"], terminals["lift_co2_kg"])
        self.resources = len(network.resources)
        self.capacity = self.capacity_of(network.free)  # by limit
        capacity_if_bought = self.capacity_of(network.free_if_bought)
        self._is_limited: list[bool] = np.isfinite(capacity_if_bought).tolist()
        self._limited_legs = len(network.free)
        self.contract_of: Ints = np.repeat(network.contract_of, self.resources)  # by limit; -1 for none
        #: By contract, its weighted net cost where a plan decides on it, and else 0.
        self.charges: Floats = np.zeros(len(network.contracts))
        for number, contract in enumerate(network.contracts):
            if contract.settled is None:
                self.charges[number] = transport * max(0, contract.net_cost)
        self._flexible = set(np.flatnonzero(network.flexible).tolist())

    def capacity_of(self, free: Floats) -> Floats:
        """Flatten capacity from by leg and resource to by limit.

        The slots of a contract's leg become finite, so that every route on it has that limit.
        """
        network = self.network
        if not (network.contracts or network.limits_lanes):
            return free.ravel()
        free = free.copy()
        all_containers = sum(order.containers_max or order.containers for order in network.orders)
        slots = free[:, SLOTS_COLUMN]
        is_unlimited_contract = (network.contract_of >= 0) & np.isinf(slots)
        slots[is_unlimited_contract] = all_containers
        for lot in network.lots:  # a lane's capacity is for the whole case, and so also for what has left on it
            for leg in lot.legs:
                if network.service_count <= leg < len(free):
                    slots[leg] = max(0, slots[leg] - lot.containers)
        return free.ravel()

    def by_limit(self, by_contract: NDArray[Any], default: Any) -> NDArray[Any]:
        """Each limit's entry of an array by contract, or the default where its leg is in no contract."""
        return np.append(by_contract, default)[self.contract_of]

    @cached_property
    def roads_only(self) -> Floats:
        """The capacity that is left when every service and every limited lane is full."""
        free = np.where(self._is_limited, 0.0, np.inf)
        free[: self.network.service_count * self.resources] = 0
        return free

    @cached_property
    def weighted_cargo(self) -> Records:
        """Each lot's cargo for compiled code, with its time rates weighted."""
        table = np.array(self.cargo, CARGO)
        for name in _TIME_RATES:
            table[name] *= self.weights.time
        return table

    @cached_property
    def timetable(self) -> BundledTimetable:
        """The services as the label search reads them."""
        services = self.network.legs.table.listed[: self.network.service_count]
        per_container = self._weighted(services["cost"], services["co2_kg"])
        per_teu = self._weighted(services["cost_per_teu"], services["co2_kg_per_teu"])
        return bundled(self.network, per_container, per_teu)

    # Cost

    def _weighted(self, money: Floats, co2_kg: Floats) -> Floats:
        return self.weights.money * money + self.weights.co2_kg * co2_kg

    def leg_cost(self, lot: int, number: int) -> float:
        """The weighted price and CO2e of one of the lot's containers on a leg."""
        leg = self.network.legs[number]
        teu = self.cargo[lot].teu
        money = rules.leg_price(leg, teu)
        co2_kg = rules.leg_co2_kg(leg, teu)
        return float(self._weighted(money, co2_kg))

    def moving_cost(self, lot: int, legs: Route) -> float:
        """The weighted cost of one container's legs and lifts."""
        money, kg = route_cost(self.network, legs, self.cargo[lot].teu)
        return self.weights.money * money + self.weights.co2_kg * kg

    def order_time_cost(self, lot: int, arrival: float) -> float:
        """The weighted holding cost and late penalty of the lot's whole order, if it arrives then."""
        return self.weights.time * rules.order_time_cost(self.cargo[lot], arrival)

    def container_time_cost(self, lot: int, arrival: float) -> float:
        """The weighted holding cost and late penalty that one container has of its own."""
        return self.weights.time * rules.container_time_cost(self.cargo[lot], arrival)

    def demurrage_cost(self, lot: int, departure: float) -> float:
        """The weighted demurrage of one container that leaves its origin then."""
        return self.weights.time * rules.demurrage_cost(self.cargo[lot], departure)

    def mean_cost(self, option: RouteOption) -> float:
        """A route's cost per container, with the order's time cost spread over all of its containers."""
        return option.price + option.time / self.cargo[option.lot].order_containers

    def reduced_cost(self, option: RouteOption, prices: Floats) -> float:
        """A route's mean cost, and its capacity at the dual prices. The dual of its lot is not subtracted."""
        return self.mean_cost(option) + self.surcharge(option.lot, option.limits, prices)

    def option(self, lot: int, legs: Route, cost: float, arrival: float) -> RouteOption:
        """A route as an option, with its time costs and its limits.

        Args:
            lot: Its number.
            legs: The whole route, with any legs that the lot has taken.
            cost: What one container pays for legs, lifts and demurrage, weighted.
            arrival: When it is delivered.
        """
        ahead = self.ahead(lot, legs)
        cargo = self.cargo[lot]
        if cargo.container_holding_cost or cargo.container_late_penalty:
            cost += self.container_time_cost(lot, arrival)
        return RouteOption(
            lot=lot,
            legs=legs,
            unit=cost,
            time=self.order_time_cost(lot, arrival),
            limits=self.limits(lot, ahead),
            flexible=not self._flexible.isdisjoint(ahead),
        )

    def declining(self, lot: int) -> RouteOption | None:
        """The option of declining the lot's containers, if it has that."""
        cost = self._decline_costs[lot]
        if cost is None:
            return None
        return RouteOption(lot=lot, legs=(), unit=self.weights.money * cost, time=0.0, limits=(), flexible=False)

    def priced(self, lot: int, legs: Route) -> RouteOption | None:
        """The route at planned times, or None if it does not connect."""
        walk = self.walk(lot, legs)
        if walk is None:
            return None
        cost = self.moving_cost(lot, legs) + self.demurrage_cost(lot, walk.departure)
        return self.option(lot, legs, cost, walk.arrival.earliest)

    def priced_if_connecting(self, routes: Iterable[tuple[int, Route]]) -> list[RouteOption]:
        """Those of these routes that connect, at planned times. Each is given with its lot."""
        priced = (self.priced(lot, legs) for lot, legs in routes)
        return [option for option in priced if option]

    # Capacity

    def limits(self, lot: int, legs: Route) -> tuple[int, ...]:
        """The finite limits that the lot's containers use on these legs."""
        limited = self._limited_legs
        if self.resources == 1:  # the usual case, and this runs for every route
            return tuple([leg for leg in legs if leg < limited and self._is_limited[leg]])
        used = [resource for resource, amount in enumerate(self.use[lot]) if amount]
        numbers = [leg * self.resources + resource for leg in legs if leg < limited for resource in used]
        return tuple([limit for limit in numbers if self._is_limited[limit]])

    def contracts(self, option: RouteOption) -> set[int]:
        """The contracts that the route still has to use."""
        return {self.contract_of.item(limit) for limit in option.limits} - {-1}

    def usage(self, lot: int, limits: Iterable[int]) -> list[tuple[int, float]]:
        """Each limit, with what one container of the lot takes of it."""
        use = self.use[lot]
        return [(limit, use[limit % self.resources]) for limit in limits]

    def fitting(self, lot: int, limits: Iterable[int], free: Floats, footprint: float = 1.0) -> int:
        """How many containers of a lot fit.

        Args:
            lot: Its number.
            limits: Those that must all have room.
            free: Capacity by limit.
            footprint: The capacity that a container holds per unit that it uses.
        """
        count = UNLIMITED
        for limit, use in self.usage(lot, limits):
            count = min(count, rules.containers_that_fit(free[limit], footprint * use))
        return count

    def surcharge(self, lot: int, limits: Iterable[int], prices: Floats) -> float:
        """What one container pays for these limits, at the dual `prices` of all limits."""
        usage = self.usage(lot, limits)
        return float(sum(prices[limit] * use for limit, use in usage))

    # Time

    def start(self, lot: int) -> LotStart:
        """Where a lot starts: at its origin, or for cargo under way at the end of the last leg that has departed."""
        network = self.network
        past = network.lots[lot]
        cargo = self.cargo[lot]
        if not past.legs:
            return LotStart(terminal=cargo.origin, time=cargo.release, cost=self.lift_cost.item(cargo.origin))
        terminal = network.legs[past.legs[-1]].destination
        cost = self.moving_cost(lot, past.legs) - self.lift_cost.item(terminal)
        first_departure, _ = past.times[0]
        _, last_arrival = past.times[-1]
        return LotStart(terminal=terminal, time=last_arrival, cost=cost + self.demurrage_cost(lot, first_departure))

    def ready(self, lot: int, terminal: int, there: TimeFunction, transfer: bool) -> TimeFunction:
        """When cargo that is at a terminal can leave it on another vehicle.

        Args:
            lot: Its number.
            terminal: Where it is.
            there: When it gets there.
            transfer: Whether it came by a leg, and so needs the time of a transfer.
        """
        network = self.network
        if transfer:
            there = there.not_before(network.when_open(terminal, there.earliest))
            there = there.plus(network.handling_hours(terminal, self.order_of(lot)))
        return there.not_before(network.when_open(terminal, max(there.earliest, network.now)))

    def earliest_boarding(self, lot: int, service: int, ready: TimeFunction) -> TimeFunction:
        """The earliest departure of a service that cargo on the ground can make."""
        notice = rules.earliest_departure(0.0, self.network.cutoff_for(self.order_of(lot), service))
        return ready.plus(notice) if notice else ready

    def departure(self, service: int, ready: TimeFunction) -> float | None:
        """When the service leaves at the earliest with this cargo; None if the cargo is too late."""
        latest = self.network.depart_latest.item(service)
        if ready.earliest > latest + MOMENT:
            return None
        earliest = self.network.depart.item(service)
        return float(min(max(ready.earliest, earliest), latest))

    def walk(self, lot: int, legs: Route) -> Walk | None:
        """Follow a route from where the lot is; None if it does not connect, or has no legs."""
        network = self.network
        past = network.lots[lot]
        terminal, time, _ = self.start(lot)
        timing = TimeFunction(time)
        boardings = []
        last = ORIGIN
        departures = [depart for depart, _ in past.times]
        for position in range(len(past.legs), len(legs)):
            leg = legs[position]
            if leg < 0 or not network.legs.exists(leg):  # the plan in force may name one that is gone
                return None
            if network.legs[leg].origin != terminal:
                return None
            stays_aboard = position > 0 and network.stays_aboard(legs[position - 1], leg)
            if stays_aboard:
                timing = timing.not_before(network.now)
            else:
                timing = self.ready(lot, terminal, timing, transfer=position > 0)
            if network.is_service(leg):
                if not stays_aboard:
                    timing = self.earliest_boarding(lot, leg, timing)
                departure = self.departure(leg, timing)
                if departure is None:
                    return None
                boardings.append(Boarding(last, leg, timing))
                departures.append(departure)
                last = leg
                timing = TimeFunction.leaving(network, leg, departure).plus(network.legs[leg].hours)
            else:
                departures.append(network.gate_opens(terminal, timing.earliest))
                timing = timing.driven(network, leg)
            terminal = network.legs[leg].destination
        if terminal != self.cargo[lot].destination:
            return None
        delivered = timing.not_before(network.when_open(terminal, timing.earliest))
        return Walk(boardings=boardings, last=last, departure=departures[0], arrival=delivered)

    def latest_arrival(self, option: RouteOption, walk: Walk) -> float:
        """The limit that a route's departure windows must keep. Cargo under way may be past it already."""
        limit = self.cargo[option.lot].latest_arrival
        return limit if walk.arrival.earliest <= limit + MOMENT else math.inf

    # What an order allows

    def satisfies_via(self, cargo: Cargo, legs: Route) -> bool:
        """Whether the order's `via` is met by these legs, or by the ends of any route."""
        via = self.network.via.get(cargo.order)
        if via is None or via.terminal in (cargo.origin, cargo.destination):
            return True
        if not via.services.isdisjoint(legs):
            return True
        return any(self.network.legs[leg].destination == via.terminal for leg in legs)

    def is_allowed(self, lot: int, legs: Route) -> bool:
        """Whether a route that connects keeps to the order's modes, dangerous goods, `via` and `latest_arrival`."""
        cargo = self.cargo[lot]
        for leg in self.ahead(lot, legs):
            if not rules.may_take(cargo, self.network.legs[leg]):
                return False
        if math.isfinite(cargo.latest_arrival):
            walk = self.walk(lot, legs)
            if walk is None or walk.arrival.earliest > cargo.latest_arrival + MOMENT:
                return False
        return self.satisfies_via(cargo, legs)

    def direct_lane(self, lot: int) -> int:
        """The lane that takes the lot from where it is to its destination, or -1."""
        cargo = self.cargo[lot]
        lanes = self.network.legs.direct_lanes(cargo.dangerous)
        return int(lanes[self.start(lot).terminal, cargo.destination])

    # Cuts

    def ending(self, legs: Route) -> Route:
        """The last service and the lanes after it, which decide when a route arrives."""
        services = [place for place, leg in enumerate(legs) if self.network.is_service(leg)]
        return legs[services[-1] :] if services else legs

    def slack(self, boarding: Boarding) -> float:
        """The hours by which cargo could be later and still board."""
        return float(self.network.depart_latest[boarding.before] - boarding.ready.earliest)

    def is_cut_by(self, option: RouteOption, cuts: Iterable[ConnectionCut]) -> bool:
        """Whether one of the cuts forbids a boarding of the route."""
        relevant = [cut for cut in cuts if cut.before in option.legs]
        if not relevant:
            return False
        walk = self.walk(option.lot, option.legs)
        if walk is None:
            return False
        return any(self.cuts_boarding(cut, boarding) for cut in relevant for boarding in walk.boardings)

    def cuts_boarding(self, cut: ConnectionCut, boarding: Boarding) -> bool:
        """Whether a cut is about this connection, and it has no more slack than the cut allows for."""
        is_same = cut.before == boarding.before and cut.after in (boarding.after, ANYWHERE)
        return is_same and self.slack(boarding) <= cut.slack + MOMENT
