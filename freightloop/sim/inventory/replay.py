"""The SimPy model: a supplier dispatches, vehicles drive, customers use up their stock.

The routes fix the order of events, so one environment carries many runs at once: every stock and
load is an array with an entry per run. Time is in periods: period 1 runs from 1 to 2.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import simpy

from freightloop.model.arrays import Floats
from freightloop.model.inventory.instance import Route, Scenarios
from freightloop.sim.inventory.policy import Dispatcher

Process = Generator[simpy.Event, None, None]
Happening = Literal["leaves", "delivers", "returns", "uses", "runs short", "keeps"]
# Told the time, what happens, the vehicle and the customer if any, and the weights by [run, m].
Observer = Callable[[float, Happening, int | None, int | None, Floats], None]

_DRIVING, _USING = 0.5, 0.9  # routes end, and demand shows, this far into the period
_NOTHING = 1e-6


@dataclass(frozen=True)
class Replayed:
    """The first axis of each is the run."""

    fuel_cost: Floats
    holding_cost: Floats
    stock: Floats  # [run, i, m, t] at the end of the period
    short: Floats


def replay(dispatcher: Dispatcher, scenarios: Scenarios, observe: Observer = lambda *_: None) -> Replayed:
    world = _World(dispatcher, scenarios, observe)
    world.env.process(world.supplier())
    for i in range(dispatcher.instance.depot):
        world.env.process(world.customer(i))
    world.env.run()
    return world.outcome


class _World:
    def __init__(self, dispatcher: Dispatcher, scenarios: Scenarios, observe: Observer) -> None:
        self.env = simpy.Environment(initial_time=1)
        self.dispatcher, self.instance, self.scenarios, self.observe = (
            dispatcher,
            dispatcher.instance,
            scenarios,
            observe,
        )
        self.stock = np.tile(self.instance.initial, (scenarios.size, 1, 1))
        self.outcome = Replayed(*np.zeros((2, scenarios.size)), *np.zeros((2, *scenarios.demand.shape)))

    def supplier(self) -> Process:
        instance = self.instance
        shipped = np.zeros((self.scenarios.size, instance.shape[1]))
        for t in range(instance.shape[2]):
            ready = instance.supply[:, t] - shipped * instance.supply_keeps
            loads = self.dispatcher.loads(t, self.stock, ready)
            shipped += loads.sum(axis=1)
            kept = np.where(np.isfinite(ready), ready - loads.sum(axis=1), 0)
            self.outcome.holding_cost[:] += kept @ instance.supplier_holding
            for route in self.dispatcher.plan:
                if route.period == t:
                    self.env.process(self.vehicle(route, loads))
            yield self.env.timeout(1)

    def vehicle(self, route: Route, loads: Floats) -> Process:
        instance, k = self.instance, route.vehicle
        legs = np.diff(instance.distances_along(route.stops), prepend=0)
        aboard = loads[:, route.stops].sum(axis=1)
        self.observe(self.env.now, "leaves", k, None, aboard)
        for stop, km in zip((*route.stops, None), legs, strict=True):
            yield self.env.timeout(_DRIVING * km / (legs.sum() or 1))
            self.outcome.fuel_cost[:] += km * (instance.empty_cost[k] + instance.load_cost[k] * aboard.sum(axis=1))
            if stop is not None:
                self.stock[:, stop] += loads[:, stop]
                aboard = aboard - loads[:, stop]
                self.observe(self.env.now, "delivers", k, stop, loads[:, stop])
        self.observe(self.env.now, "returns", k, None, aboard)

    def customer(self, i: int) -> Process:
        yield self.env.timeout(_USING)
        for t in range(self.instance.shape[2]):
            demand = self.scenarios.demand[:, i, :, t]
            short = np.where(demand - self.stock[:, i] > _NOTHING, demand - self.stock[:, i], 0)
            self.stock[:, i] = np.maximum(self.stock[:, i] - demand, 0)
            held = self.stock[:, i] + self.instance.reserve[i]
            self.outcome.stock[:, i, :, t], self.outcome.short[:, i, :, t] = self.stock[:, i], short
            self.outcome.holding_cost[:] += (self.scenarios.holding[:, i] * held).sum(axis=1)
            self.observe(self.env.now, "uses", None, i, demand - short)
            if short.any():
                self.observe(self.env.now, "runs short", None, i, short)
            self.observe(self.env.now, "keeps", None, i, held)
            yield self.env.timeout(1)
