"""Routes driven in SimPy under random demand and travel times.

A vehicle leaves with the most that its stops can ask for, as far as it has room, and learns a demand
on arrival. If it is short, it drives to the depot and back: a refill trip.
"""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import simpy
from scipy.special import ndtri

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.result import TraceEvent
from freightloop.model.routing.network import Network, Plan, Route
from freightloop.model.routing.settings import Simulation
from freightloop.scenarios.draws import stream_key, uniforms
from freightloop.sim.pacing import batches

BATCH = 100  # the most runs between two looks at the clock
LEAST_RUNS = 10
SECONDS_PER_VISIT = 1e-5  # roughly, in one run
Leg = tuple[int, int]


class Replays(NamedTuple):
    """A row per run, a column per route."""

    fuel: Floats
    duration: Floats
    refills: Floats
    demand: Floats

    def overtime(self, network: Network, plan: Plan) -> Floats:
        limits = np.array([network.vehicles[route.vehicle].limit for route in plan])
        return np.where(self.duration > limits * (1 + 1e-9), self.duration - limits, 0.0)


class _Day(NamedTuple):
    demand: Sequence[float]
    travel: dict[Leg, float]


@dataclass(frozen=True)
class Replayer:
    network: Network
    settings: Simulation
    purpose: str = "score"  # plans are tuned on other draws than those that score them
    fill: float = math.inf  # the most that a vehicle takes on, unless the stop that it refills for needs more

    @property
    def runs(self) -> int:
        """One run is enough where nothing is random."""
        return self.settings.runs if self.network.is_random else 1

    def replay(self, plan: Plan, control: Control) -> Replays:
        """All runs in one table, or those that were made before a stop."""
        return Replays(*map(np.concatenate, zip(*self.in_batches(plan, control), strict=True)))

    def in_batches(self, plan: Plan, control: Control) -> Iterator[Replays]:
        for runs in batches(self.runs, LEAST_RUNS, BATCH, control):
            control.progress(f"replay {runs.start + 1:,} of {self.runs:,}")
            table = np.array([self._run(plan, day, None) for day in self._days(plan, runs)], dtype=float)
            yield Replays(*table.reshape(len(runs), len(plan), len(Replays._fields)).transpose(2, 0, 1))

    def trace(self, plan: Plan, run: int) -> list[TraceEvent]:
        events: list[TraceEvent] = []
        self._run(plan, next(self._days(plan, range(run, run + 1))), events)
        return events

    def _days(self, plan: Plan, runs: range) -> Iterator[_Day]:
        network, ids = self.network, self.network.ids
        legs = [leg for route in plan for leg in pairwise((0, *route.stops, 0))]
        legs += [leg for route in plan for stop in route.stops for leg in ((stop, 0), (0, stop))]
        swing = 2 * self._uniforms([("demand", name) for name in ids], runs) - 1
        demand = network.demand * (1 + network.spread * swing)
        sigma = math.sqrt(math.log1p(network.travel_cv**2))
        normal = ndtri(self._uniforms([("leg", ids[i], ids[j]) for i, j in legs], runs))
        travel = np.array([network.travel[leg] for leg in legs]) * np.exp(sigma * normal - sigma**2 / 2)
        for demands, times in zip(demand.tolist(), travel.tolist(), strict=True):
            yield _Day(demands, dict(zip(legs, times, strict=True)))

    def _uniforms(self, names: Sequence[tuple[str, ...]], runs: range) -> Floats:
        return uniforms([stream_key(self.settings.seed, self.purpose, *name) for name in names], runs).T

    def _run(self, plan: Plan, day: _Day, events: list[TraceEvent] | None) -> list[Any]:
        """Per route, a value for each field of `Replays`."""
        clock = simpy.Environment()
        drivers = [_Driver(self, clock, day, number, route, events) for number, route in enumerate(plan, start=1)]
        processes = [clock.process(driver.work()) for driver in drivers]
        clock.run()
        return [process.value for process in processes]


class _Driver:
    def __init__(
        self,
        rules: Replayer,
        clock: simpy.Environment,
        day: _Day,
        number: int,
        route: Route,
        events: list[TraceEvent] | None,
    ) -> None:
        self.rules, self.clock, self.day, self.number, self.events = rules, clock, day, number, events
        self.network, self.stops, self.vehicle = rules.network, route.stops, rules.network.vehicles[route.vehicle]
        self.here, self.aboard, self.fuel, self.refills = 0, 0.0, 0.0, 0

    def work(self) -> Generator[simpy.Event, None, tuple[float, ...]]:
        network = self.network
        most = [network.demand.item(stop) * (1 + network.spread.item(stop)) for stop in self.stops]
        self._load("leaves", 0, math.fsum(most))
        crumb = 1e-9 * self.aboard  # what rounding may leave a full load short of
        for place, stop in enumerate(self.stops):
            yield self._drive(stop)
            wanted = self.day.demand[stop]
            self._log("arrives", "at {stop}: demand {:g}, aboard {:g}", wanted, self.aboard)
            while wanted > self.aboard + crumb:
                wanted = yield from self._refill(wanted, math.fsum(most[place + 1 :]))
            self.aboard = max(self.aboard - wanted, 0.0)
            if service := network.service.item(stop):
                yield self.clock.timeout(service)
        yield self._drive(0)
        self._log("returns", "to {stop} with {:g} left, fuel {:.2f}", self.aboard, self.fuel)
        if self.clock.now > self.vehicle.limit * (1 + 1e-9):
            self._log("overtime", "{:g} over the limit", self.clock.now - self.vehicle.limit)
        return self.fuel, self.clock.now, self.refills, sum(self.day.demand[stop] for stop in self.stops)

    def _refill(self, wanted: float, later: float) -> Generator[simpy.Event, None, float]:
        """To the depot and back. Returns what the stop then still wants."""
        stop = self.here
        self._log("is short", "at {stop} by {:g}", wanted - self.aboard)
        if self.rules.settings.refill == "split" or wanted > self.vehicle.capacity:
            wanted, self.aboard = wanted - self.aboard, 0.0
        yield self._drive(0)
        self.refills += 1
        self._load("refills", wanted, later)
        yield self._drive(stop)
        self._log("is back", "at {stop}")
        return wanted

    def _load(self, event: str, wanted: float, later: float) -> None:
        self.aboard = min(self.vehicle.capacity, wanted + later, max(self.rules.fill, wanted))
        self._log(event, "{stop} with {:g} aboard", self.aboard)

    def _drive(self, there: int) -> simpy.Event:
        leg, self.here = (self.here, there), there
        self.fuel += self.network.distance.item(leg) * (self.vehicle.empty + self.vehicle.per_load * self.aboard)
        return self.clock.timeout(self.day.travel[leg])

    def _log(self, event: str, detail: str, *values: float) -> None:
        if self.events is not None:
            text = detail.format(*values, stop=self.network.ids[self.here])
            self.events.append(TraceEvent(self.clock.now, str(self.number), event, text))
