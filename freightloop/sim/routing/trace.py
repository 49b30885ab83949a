"""One day, event by event, in SimPy. It states the rules again, and a test holds the two replays together."""

import math
from collections.abc import Generator

import numpy as np
import simpy

from freightloop.model.result import TraceEvent
from freightloop.model.routing.network import Network, Plan, Route
from freightloop.model.routing.settings import Simulation
from freightloop.sim.routing.days import Days

_ROUNDING = 1e-9


def trace_day(network: Network, settings: Simulation, plan: Plan, run: int) -> list[TraceEvent]:
    """The events of one of the runs that score a plan, counted from 0."""
    clock = simpy.Environment()
    day = Days(network, settings.seed, "score", np.array([run]))
    events: list[TraceEvent] = []
    for number, route in enumerate(plan, start=1):
        clock.process(_Driver(settings, clock, day, number, route, events).work())
    clock.run()
    return events


class _Driver:
    """One vehicle as a SimPy process, which adds what it does to `events`."""

    def __init__(
        self,
        settings: Simulation,
        clock: simpy.Environment,
        day: Days,
        number: int,
        route: Route,
        events: list[TraceEvent],
    ) -> None:
        self.settings = settings
        self.clock = clock
        self.day = day
        self.number = number
        self.route = route
        self.events = events
        self.network = day.network
        self.vehicle = day.network.vehicles[route.vehicle]
        self.here = 0
        self.aboard = 0.0
        self.fuel = 0.0

    def work(self) -> Generator[simpy.Event, None, None]:
        """Drive the route from its departure to its return."""
        network = self.network
        departure = network.departure(self.route)
        yield self.clock.timeout(departure)
        most = [self._highest_demand(stop) for stop in self.route.stops]
        self._load("leaves", math.fsum(most))
        negligible = _ROUNDING * self.aboard
        for place, stop in enumerate(self.route.stops):
            yield self._drive(stop)
            wanted = self.day.demand(stop).item()
            self._log("arrives", f"at {self._place()}: demand {wanted:g}, aboard {self.aboard:g}")
            if waiting := self._excess(network.earliest.item(stop), self.clock.now):
                self._log("waits", f"{waiting:g} for {self._place()} to open")
                yield self.clock.timeout(waiting)
            while wanted > self.aboard + negligible:
                later = math.fsum(most[place + 1 :])
                wanted = yield from self._refill(wanted, later)
            if lateness := self._excess(self.clock.now, network.latest.item(stop)):
                self._log("is late", f"at {self._place()} by {lateness:g}")
            self.aboard = max(self.aboard - wanted, 0.0)
            if service := network.service.item(stop):
                yield self.clock.timeout(service)
        yield self._drive(0)
        self._log("returns", f"to {self._place()} with {self.aboard:g} left, fuel {self.fuel:.2f}")
        deadline = min(departure + self.vehicle.limit, network.latest.item(0))
        if overtime := self._excess(self.clock.now, deadline):
            self._log("overtime", f"{overtime:g} over the limit")

    def _highest_demand(self, stop: int) -> float:
        return self.network.demand.item(stop) * (1 + self.network.spread.item(stop))

    def _refill(self, wanted: float, later: float) -> Generator[simpy.Event, None, float]:
        """To the depot and back. Returns what the stop then still wants."""
        stop = self.here
        shortage = wanted - self.aboard
        self._log("is short", f"at {self._place()} by {shortage:g}")
        if self.settings.refill == "split" or wanted > self.vehicle.capacity:
            wanted -= self.aboard
            self.aboard = 0.0
        yield self._drive(0)
        self._load("refills", wanted + later)
        yield self._drive(stop)
        self._log("is back", f"at {self._place()}")
        return wanted

    def _load(self, event: str, useful: float) -> None:
        self.aboard = min(self.vehicle.capacity, useful)
        self._log(event, f"{self._place()} with {self.aboard:g} aboard")

    def _drive(self, destination: int) -> simpy.Event:
        leg = (self.here, destination)
        self.here = destination
        rate = self.vehicle.empty + self.vehicle.per_load * self.aboard
        self.fuel += self.network.distance.item(leg) * rate
        return self.clock.timeout(self.day.travel(*leg).item())

    @staticmethod
    def _excess(time: float, limit: float) -> float:
        return time - limit if time > limit * (1 + _ROUNDING) else 0.0

    def _place(self) -> str:
        return self.network.ids[self.here]

    def _log(self, event: str, detail: str) -> None:
        self.events.append(TraceEvent(time=self.clock.now, subject=str(self.number), event=event, detail=detail))
