"""Running totals over the runs of a replay, in memory that does not grow with them."""

from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats, Ints
from freightloop.model.intermodal.rules import MOMENT
from freightloop.scenarios.intermodal.scenarios import NominalScenario
from freightloop.sim.intermodal.arrays import ArrayEngine
from freightloop.sim.intermodal.layout import PlanLayout
from freightloop.sim.intermodal.outcome import AS_PLANNED, NOT_RUN, UNDELIVERED, ReplayOutcome


class Costs(NamedTuple):
    """Arrays with a column per order."""

    transport: Floats
    time: Floats
    co2_kg: Floats

    def priced(self, layout: PlanLayout, weights: tuple[float, float, float] = (1, 1, 1)) -> Floats:
        """The weighted sum of the three costs, with CO2e at its price."""
        transport_weight, time_weight, co2_weight = weights
        per_kg = layout.network.settings.objective.co2_price / 1000
        return transport_weight * self.transport + time_weight * self.time + co2_weight * per_kg * self.co2_kg


def costs_of(outcome: ReplayOutcome) -> Costs:
    """The costs of an outcome, by run and order."""
    return Costs(outcome.transport, outcome.time, outcome.co2_kg)


def planned_costs(layout: PlanLayout) -> Costs:
    """The costs in the nominal scenario. Orders that are alone also get their earliest timetable from it."""
    engine = ArrayEngine(layout, planned=True)
    outcome = engine.replay(NominalScenario(layout.uncertainty))
    if layout.alone:
        layout.steps["planned"][layout.boards] = engine.departures()[layout.boards]
    return Costs(*(cost[0] for cost in costs_of(outcome)))


class Tally:
    """Each order's misses, punctuality and costs, summed over the runs so far.

    Costs are summed as extras over the plan, to a millionth. That drops the noise of adding in another order: the
    engines agree to the last digit, and a run without delays costs exactly what was planned.

    Args:
        layout: The shipments that are replayed.
        planned: Their costs in the nominal scenario.
        earlier: The totals to go on from, of these orders and more.
    """

    def __init__(self, layout: PlanLayout, planned: Costs, earlier: "Tally | None" = None) -> None:
        self.layout = layout
        self.planned = planned
        self.runs: int = 0
        self.missed: Ints = np.zeros(layout.orders.size, dtype=np.int64)
        self.on_time: Ints = np.zeros(layout.orders.size, dtype=np.int64)
        self.undelivered: Ints = np.zeros(layout.orders.size, dtype=np.int64)
        self._extras: Floats = np.zeros((len(Costs._fields), layout.orders.size))
        self.extra_squares: Floats = np.zeros(layout.orders.size)
        self.failures: Ints = np.zeros((layout.legs.size, NOT_RUN + 1), dtype=np.int64)  # by cause
        if earlier:
            kept = np.isin(earlier.layout.order_ids, layout.order_ids)
            owner = earlier.layout.order_of(np.arange(earlier.layout.legs.size))
            self.runs = earlier.runs
            self.failures = earlier.failures[kept[owner]]
            self.missed = earlier.missed[kept]
            self.on_time = earlier.on_time[kept]
            self.undelivered = earlier.undelivered[kept]
            self._extras = earlier._extras[:, kept]
            self.extra_squares = earlier.extra_squares[kept]

    def add(self, outcome: ReplayOutcome) -> Floats:
        """Count a batch. Returns a row per run: the extra cost and kg of CO2e, and the orders missed and late."""
        layout = self.layout
        pairs = zip(costs_of(outcome), self.planned, strict=True)
        extras = Costs._make(np.round(actual - planned, 6) for actual, planned in pairs)
        extra = extras.priced(layout)
        missed = outcome.fate > AS_PLANNED
        undelivered = outcome.fate == UNDELIVERED
        on_time = (outcome.arrival <= layout.orders["due"] + MOMENT) & ~undelivered
        self.runs += len(extra)
        self.missed += missed.sum(axis=0)
        self.on_time += on_time.sum(axis=0)
        self.undelivered += undelivered.sum(axis=0)
        self._extras += [part.sum(axis=0) for part in extras]
        self.extra_squares += np.einsum("ij,ij->j", extra, extra)
        cells = np.flatnonzero(outcome.cause)
        steps = cells % max(1, layout.legs.size)
        causes = outcome.cause.ravel()[cells]
        np.add.at(self.failures, (steps, causes), 1)
        return np.column_stack([part.sum(axis=1) for part in (extra, extras.co2_kg, missed, ~on_time)])

    def mean_extras(self) -> Costs:
        """What delays add to each order's planned costs, on average."""
        return Costs(*(self._extras / self.runs))

    def expected(self) -> Costs:
        """The sample mean of each order's costs."""
        pairs = zip(self.planned, self.mean_extras(), strict=True)
        return Costs._make(planned + extra for planned, extra in pairs)
