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
from freightloop.model.inventory.instance import NEGLIGIBLE_WEIGHT, DemandScenarios, PeriodRoute
from freightloop.sim.inventory.policy import Dispatcher

Process = Generator[simpy.Event, None, None]
EventName = Literal["leaves", "delivers", "returns", "uses", "runs short", "keeps"]
# It is called with the time, the event, the vehicle and the customer if any, and the weights by [run, m].
Observer = Callable[[float, EventName, int | None, int | None, Floats], None]

# Times within a period.
_ROUTES_END = 0.5
_DEMAND_OCCURS = 0.9


@dataclass(frozen=True)
class ReplayOutcome:
    """The first axis of each is the run."""

    fuel_cost: Floats
    holding_cost: Floats
    stock: Floats  # [run, i, m, t] at the end of the period
    short: Floats


def replay(dispatcher: Dispatcher, scenarios: DemandScenarios, observe: Observer = lambda *_: None) -> ReplayOutcome:
    """Simulate the dispatcher's routes.

    Args:
        scenarios: One for each run.
        observe: It is told of every event, as `Observer` describes.
    """
    chain = _SupplyChain(dispatcher, scenarios, observe)
    chain.env.process(chain.supplier())
    for i in range(dispatcher.instance.depot):
        chain.env.process(chain.customer(i))
    chain.env.run()
    return chain.outcome


class _SupplyChain:
    def __init__(self, dispatcher: Dispatcher, scenarios: DemandScenarios, observe: Observer) -> None:
        self.env = simpy.Environment(initial_time=1)
        self.dispatcher = dispatcher
        self.instance = dispatcher.instance
        self.scenarios = scenarios
        self.observe = observe
        self.stock = np.tile(self.instance.initial, (scenarios.size, 1, 1))
        self.outcome = ReplayOutcome(
            fuel_cost=np.zeros(scenarios.size),
            holding_cost=np.zeros(scenarios.size),
            stock=np.zeros(scenarios.demand.shape),
            short=np.zeros(scenarios.demand.shape),
        )

    def supplier(self) -> Process:
        """At the start of each period, load the vehicles and send them off."""
        instance = self.instance
        _, products, periods = instance.shape
        shipped = np.zeros((self.scenarios.size, products))
        for t in range(periods):
            ready = instance.supply[:, t] - shipped * instance.supply_keeps
            loads = self.dispatcher.loads(t, self.stock, ready)
            shipped_now = loads.sum(axis=1)
            shipped += shipped_now
            kept = np.where(np.isfinite(ready), ready - shipped_now, 0)
            self.outcome.holding_cost[:] += kept @ instance.supplier_holding
            for route in self.dispatcher.plan:
                if route.period == t:
                    self.env.process(self.vehicle(route, loads))
            yield self.env.timeout(1)

    def vehicle(self, route: PeriodRoute, loads: Floats) -> Process:
        """Drive one route, and unload at each stop."""
        instance = self.instance
        k = route.vehicle
        legs = np.diff(instance.distances_along(route.stops), prepend=0)
        aboard = loads[:, route.stops].sum(axis=1)
        self.observe(self.env.now, "leaves", k, None, aboard)
        for stop, km in zip((*route.stops, None), legs, strict=True):
            yield self.env.timeout(_ROUTES_END * km / (legs.sum() or 1))
            cost_per_km = instance.empty_cost[k] + instance.load_cost[k] * aboard.sum(axis=1)
            self.outcome.fuel_cost[:] += km * cost_per_km
            if stop is not None:
                self.stock[:, stop] += loads[:, stop]
                aboard = aboard - loads[:, stop]
                self.observe(self.env.now, "delivers", k, stop, loads[:, stop])
        self.observe(self.env.now, "returns", k, None, aboard)

    def customer(self, i: int) -> Process:
        """In each period, meet demand from stock. What the stock does not cover is lost."""
        yield self.env.timeout(_DEMAND_OCCURS)
        holding_rate = self.scenarios.holding[:, i]
        for t in range(self.instance.shape[2]):
            demand = self.scenarios.demand[:, i, :, t]
            lacking = demand - self.stock[:, i]
            short = np.where(lacking > NEGLIGIBLE_WEIGHT, lacking, 0)
            closing = np.maximum(self.stock[:, i] - demand, 0)
            self.stock[:, i] = closing
            held = closing + self.instance.reserve[i]
            self.outcome.stock[:, i, :, t] = closing
            self.outcome.short[:, i, :, t] = short
            self.outcome.holding_cost[:] += (holding_rate * held).sum(axis=1)
            self.observe(self.env.now, "uses", None, i, demand - short)
            if short.any():
                self.observe(self.env.now, "runs short", None, i, short)
            self.observe(self.env.now, "keeps", None, i, held)
            yield self.env.timeout(1)
