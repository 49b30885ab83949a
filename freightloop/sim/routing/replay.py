"""The replay of many days at once, in arrays."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.control import Control
from freightloop.model.routing.network import Network, Plan, Route
from freightloop.model.routing.settings import Simulation
from freightloop.sim.pacing import batches
from freightloop.sim.routing.days import Days

LEAST_RUNS = 10
BATCH_VISITS = 2_000_000  # runs times stops between two looks at the clock
SECONDS_PER_VISIT = 2e-7  # roughly, in one run
BATCHING_RUNS = 2_000  # what the first, small batches take besides, in runs
SLACK = 1 + 1e-9  # rounding is neither lateness nor a shortage


class Replays(NamedTuple):
    """A row per run. The columns are routes or, in the last two, all visits in the order of the plan."""

    fuel: Floats
    cost: Floats
    refills: Floats
    demand: Floats
    overtime: Floats  # past the vehicle's limit or the depot's closing, whichever is more
    start: Floats  # of service
    is_late: np.ndarray


@dataclass(frozen=True)
class Replayer:
    """Replays plans of one network."""

    network: Network
    settings: Simulation
    purpose: str = "score"  # plans are tuned on other draws than those that score them
    fill: float = math.inf  # the most that a vehicle takes on, unless the stop that it refills for needs more

    @property
    def runs(self) -> int:
        """The number of runs to make. One is enough where nothing is random."""
        return self.settings.runs if self.network.is_random else 1

    @property
    def seconds(self) -> float:
        """Roughly what all runs take."""
        return (self.runs + BATCHING_RUNS * self.network.is_random) * self.network.size * SECONDS_PER_VISIT

    def replay(self, plan: Plan, control: Control) -> Replays:
        """All runs in one table, or those that were made before a stop."""
        fields = zip(*self.in_batches(plan, control), strict=True)
        return Replays(*map(np.concatenate, fields))

    def in_batches(self, plan: Plan, control: Control) -> Iterator[Replays]:
        """The runs in order, until a stop."""
        plan = self.network.with_departures(plan)
        for runs in batches(self.runs, LEAST_RUNS, BATCH_VISITS // len(self.network.ids), control):
            control.progress(f"replay {runs.start + 1:,} of {self.runs:,}")
            numbers = np.arange(runs.start, runs.stop)
            days = Days(network=self.network, seed=self.settings.seed, purpose=self.purpose, runs=numbers)
            routes = [_Drive(self, days, route).follow() for route in plan]
            if routes:
                yield Replays(*map(np.hstack, zip(*routes, strict=True)))
            else:
                no_columns = (len(runs), 0)
                yield Replays(*(np.zeros(no_columns) for _ in Replays._fields))


class _Drive:
    """One route on all days. The arrays have a value per day."""

    def __init__(self, rules: Replayer, days: Days, route: Route) -> None:
        self.rules = rules
        self.network = rules.network
        self.days = days
        self.stops = route.stops
        self.vehicle = rules.network.vehicles[route.vehicle]
        self.departure = rules.network.departure(route)
        self.clock = np.full(len(days.runs), self.departure)
        self.aboard = np.zeros(len(days.runs))
        self.fuel = np.zeros(len(days.runs))
        self.refills = np.zeros(len(days.runs))

    def follow(self) -> Replays:
        """Drive the route from its departure to its return."""
        network = self.network
        vehicle = self.vehicle
        stops = list(self.stops)
        most = network.demand[stops] * (1 + network.spread[stops])
        backward_sums = np.cumsum(most[::-1]).tolist()
        most_from = [*reversed(backward_sums), 0.0]  # per place, the most that the rest of the route can ask for
        first_load = min(vehicle.capacity, most_from[0], self.rules.fill)
        negligible = first_load * (SLACK - 1)
        self.aboard += first_load
        demand = np.zeros(len(self.clock))
        starts = np.empty((len(stops), len(self.clock)))
        for place, (origin, stop) in enumerate(pairwise((0, *stops))):
            self._drive(origin, stop, slice(None))
            np.maximum(self.clock, network.earliest[stop], out=self.clock)
            wanted = self.days.demand(stop)
            demand += wanted
            while True:
                short = np.flatnonzero(wanted > self.aboard + negligible)
                if not short.size:
                    break
                self._refill(stop, short, wanted, most_from[place + 1])
            self.aboard = np.maximum(self.aboard - wanted, 0.0)
            starts[place] = self.clock
            self.clock += network.service[stop]
        self._drive(stops[-1], 0, slice(None))
        duration = self.clock - self.departure
        deadline = min(self.departure + vehicle.limit, network.latest.item(0))
        cost = vehicle.fixed_cost + vehicle.fuel_price * self.fuel + vehicle.time_cost * duration
        overtime = np.where(self.clock > deadline * SLACK, self.clock - deadline, 0.0)
        is_late = starts > network.latest[stops, None] + self.clock * (SLACK - 1)
        return Replays(
            fuel=self.fuel[:, None],
            cost=cost[:, None],
            refills=self.refills[:, None],
            demand=demand[:, None],
            overtime=overtime[:, None],
            start=starts.T,
            is_late=is_late.T,
        )

    def _refill(self, stop: int, short: np.ndarray, wanted: Floats, later: float) -> None:
        """To the depot and back on the days in `short`. What is handed over first is taken from `wanted`."""
        handing_over = short
        if self.rules.settings.refill == "unsplit":
            handing_over = short[wanted[short] > self.vehicle.capacity]
        wanted[handing_over] -= self.aboard[handing_over]
        self.aboard[handing_over] = 0.0
        self._drive(stop, 0, short)
        self.refills[short] += 1
        lacking = wanted[short]
        useful = np.minimum(lacking + later, np.maximum(self.rules.fill, lacking))
        self.aboard[short] = np.minimum(useful, self.vehicle.capacity)
        self._drive(0, stop, short)

    def _drive(self, origin: int, destination: int, days: slice | np.ndarray) -> None:
        rate = self.vehicle.empty + self.vehicle.per_load * self.aboard[days]
        self.fuel[days] += self.network.distance[origin, destination] * rate
        self.clock[days] += self.days.travel(origin, destination)[days]
