"""The part of the assignment MILP that times the services with departure windows.

Each such service has one departure variable. A route that is used binds the departures along it, and pays for arriving
and for leaving its origin later than it could.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from freightloop.model.intermodal.rules import demurrage_days
from freightloop.opt.intermodal.options import ORIGIN, RouteOption, Walk
from freightloop.opt.intermodal.routes import Routes
from freightloop.opt.intermodal.timing import TimeFunction
from freightloop.opt.program import Program

Terms = list[tuple[int, float]]

_TOLERANCE = 1e-7  # hours; within the moment that counts as the same time
_ROUNDING = 1e-9


class RouteUse(NamedTuple):
    """The variables that say whether a route is used, and by how many containers."""

    indicator: int
    units: int
    size: int  # containers per unit
    most: int  # units


class _Line(NamedTuple):
    """A cost as a linear function of the arrival."""

    slope: float
    constant: float


class Windows:
    """Adds the departure variables, and their big-M constraints, to a program."""

    def __init__(self, routes: Routes, program: Program) -> None:
        self._routes = routes
        self._network = routes.network
        self._program = program
        self._departures: dict[int, int] = {}
        self._past: dict[tuple[int, float], int] = {}

    def add_route(self, option: RouteOption, use: RouteUse, order_time: Terms) -> None:
        """Bind the departures along a route if it is used.

        Args:
            option: A route that boards a service with a window.
            use: Its variables.
            order_time: The terms that add up to the time cost of its order.
        """
        network = self._network
        walk = self._routes.walk(option.lot, option.legs)
        assert walk is not None
        for after, service, time in walk.boardings:
            stays_aboard = after != ORIGIN and network.stays_aboard(after, service)
            ready = time._replace(earliest=min(time.earliest, network.depart_latest[service]))
            if stays_aboard and not time.jumps:
                ready = TimeFunction(ready.earliest)  # `close` does the rest
            self._follows(self._departure(service), network.depart[service], after, ready, use)
        if network.flexible[walk.last]:
            self._arrival(option, walk, use, order_time)
        first_leg = option.legs[0]
        begins_with_service = walk.boardings[0].before == first_leg
        if begins_with_service and network.flexible[first_leg]:
            self._demurrage(option, walk, use)

    def close(self) -> None:
        """Add the constraints that a leg leaves after its vehicle has arrived, loaded or not."""
        network = self._network
        pending = sorted(self._departures)
        for service in pending:  # grows as the legs in between are added
            following = network.next_leg.item(service)
            if following < 0:
                continue
            hours = network.legs[service].hours
            if network.depart_latest[service] + hours > network.depart[following]:
                if following not in self._departures:
                    pending.append(following)
                later = self._departure(following)
                earlier = self._departure(service)
                self._program.row([(later, 1.0), (earlier, -1.0)], lower=hours - _TOLERANCE)

    def _departure(self, service: int) -> int:
        if service not in self._departures:
            window = self._network.depart[service], self._network.depart_latest[service]
            self._departures[service] = self._program.variable(0, *window)
        return self._departures[service]

    def _is_past(self, service: int, threshold: float) -> int:
        """A binary that is 1 whenever the service leaves after the threshold."""
        if (service, threshold) not in self._past:
            past = self._program.binary()
            self._past[service, threshold] = past
            overshoot = self._network.depart_latest[service] - threshold
            departure = self._departure(service)
            self._program.row([(departure, 1), (past, -overshoot)], upper=threshold + _TOLERANCE)
        return self._past[service, threshold]

    def _at_least(self, terms: Terms, needed: float, anyway: float, *conditions: int) -> None:
        """A big-M row: the terms reach `needed` if all the binary conditions hold, and reach `anyway` in any case."""
        step = needed - anyway
        if step > _ROUNDING:
            switches = [(condition, -step) for condition in conditions]
            self._program.row([*terms, *switches], lower=needed - step * len(conditions))

    def _follows(self, variable: int, lower: float, service: int, time: TimeFunction, use: RouteUse) -> None:
        """If the route is used, a variable bounded by `lower` is no earlier than a time that follows a service."""
        self._at_least([(variable, 1)], time.earliest, lower, use.indicator)
        if time.window is None:
            return
        gap = [(variable, 1.0), (self._departure(service), -1.0)]
        _, last_departure = time.window
        self._at_least(gap, time.lag - _TOLERANCE, lower - last_departure, use.indicator)
        for jump in time.jumps:
            past = self._is_past(service, jump.threshold)
            self._at_least([(variable, 1)], jump.time - _TOLERANCE, lower, use.indicator, past)

    def _arrival(self, option: RouteOption, walk: Walk, use: RouteUse, order_time: Terms) -> None:
        """Time costs follow the departure of the last service, by holding and by lateness."""
        routes = self._routes
        cargo = routes.cargo[option.lot]
        earliest = walk.arrival.earliest
        last_departure = self._network.depart_latest[walk.last]
        latest = min(walk.arrival.at(last_departure), routes.latest_arrival(option, walk))
        latest = max(earliest, latest)
        arrival = self._program.variable(0, earliest, latest)
        self._follows(arrival, earliest, walk.last, walk.arrival, use)

        for slope, constant in self._rise(cargo.holding_cost, cargo.late_penalty, cargo.due, earliest, latest):
            beyond_the_line = [*order_time, (arrival, -slope)]
            self._at_least(beyond_the_line, constant + option.time, -slope * latest, use.indicator)
        rates = cargo.container_holding_cost, cargo.container_late_penalty
        pieces = list(self._rise(*rates, cargo.due, earliest, latest))
        if pieces:
            most = max(slope * latest + constant for slope, constant in pieces)
            extra = self._program.variable(0, 0, max(0.0, most))
            for slope, constant in pieces:
                self._program.row([(extra, 1), (arrival, -slope)], lower=constant)
            self._charge_each_container(extra, most, use)

    def _rise(self, holding: float, penalty: float, due: float, earliest: float, latest: float) -> Iterator[_Line]:
        """The lines whose maximum is what arriving after `earliest` adds to a time cost."""
        weight = self._routes.weights.time
        if holding * weight > 0:
            yield _Line(slope=weight * holding, constant=-weight * holding * earliest)
        if penalty * weight > 0 and latest > due:
            at_earliest = holding * earliest + penalty * max(due, earliest)
            yield _Line(slope=weight * (holding + penalty), constant=-weight * at_earliest)

    def _demurrage(self, option: RouteOption, walk: Walk, use: RouteUse) -> None:
        """A step for each further day that begins within the window of the first service."""
        cargo = self._routes.cargo[option.lot]
        service = option.legs[0]
        rate = self._routes.weights.time * cargo.demurrage
        last_day = demurrage_days(cargo, self._network.depart_latest[service]) if rate else 0
        for day in range(demurrage_days(cargo, walk.departure), last_day):
            charge = self._program.variable()
            past = self._is_past(service, cargo.free_until + 24 * day)
            self._program.row([(charge, 1), (past, -rate)], lower=0)
            self._charge_each_container(charge, rate, use)

    def _charge_each_container(self, amount: int, most: float, use: RouteUse) -> None:
        """Add containers times a variable of at most `most` to the objective, through the binary digits of the flow."""
        program = self._program
        digits = [use.units]
        if use.most > 1:
            digit_count = 1 + int(math.log2(use.most))
            digits = [program.binary() for _ in range(digit_count)]
            as_number = [(digit, 2**place) for place, digit in enumerate(digits)]
            program.row([(use.units, -1), *as_number], 0, 0)
        for place, digit in enumerate(digits):
            product = program.variable(use.size * 2**place)
            program.row([(product, 1), (amount, -1), (digit, -most)], lower=-most)
