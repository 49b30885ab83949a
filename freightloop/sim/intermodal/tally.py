"""Running totals over the runs of a replay, in memory that does not grow with them."""

from typing import NamedTuple

import numpy as np

from freightloop.model.arrays import Floats
from freightloop.model.intermodal.rules import MOMENT
from freightloop.scenarios.intermodal.scenarios import Calm
from freightloop.sim.intermodal.arrays import ArrayEngine
from freightloop.sim.intermodal.layout import Layout
from freightloop.sim.intermodal.outcome import NOT_RUN, UNDELIVERED, Outcome


class Costs(NamedTuple):
    """Arrays with a column per order."""

    transport: Floats
    time: Floats
    co2_kg: Floats

    def priced(self, layout: Layout, weights: tuple[float, float, float] = (1, 1, 1)) -> Floats:
        per_kg = layout.network.settings.objective.co2_price / 1000
        return weights[0] * self.transport + weights[1] * self.time + weights[2] * per_kg * self.co2_kg


def costs_of(outcome: Outcome) -> Costs:
    return Costs(outcome.transport, outcome.time, outcome.co2_kg)


def planned_costs(layout: Layout) -> Costs:
    """The costs of a run without delays. Orders that are alone also get their earliest timetable from it."""
    engine = ArrayEngine(layout, planned=True)
    outcome = engine.replay(Calm(layout.hazards))
    if layout.alone:
        layout.steps["planned"][layout.boards] = engine.departures()[layout.boards]
    return Costs(*(cost[0] for cost in costs_of(outcome)))


class Tally:
    """Costs are summed as extras over the plan, to a millionth.

    That drops the noise of adding in another order: the engines agree to the last digit, and a
    run without delays costs exactly what was planned.
    """

    def __init__(self, layout: Layout, planned: Costs, earlier: "Tally | None" = None) -> None:
        """`earlier` has the totals so far, of these orders and more."""
        self.layout, self.planned = layout, planned
        self.runs = 0
        self.missed, self.on_time, self.undelivered = np.zeros((3, layout.orders.size), dtype=np.int64)
        self._extras = np.zeros((3, layout.orders.size))
        self.extra_squares = np.zeros(layout.orders.size)
        self.failures = np.zeros((layout.legs.size, NOT_RUN + 1), dtype=np.int64)  # by cause
        if earlier:
            kept = np.isin(earlier.layout.order_ids, layout.order_ids)
            owner = earlier.layout.order_of(np.arange(earlier.layout.legs.size))
            self.runs, self.failures = earlier.runs, earlier.failures[kept[owner]]
            for name in ("missed", "on_time", "undelivered", "_extras", "extra_squares"):
                setattr(self, name, getattr(earlier, name)[..., kept])

    def add(self, outcome: Outcome) -> Floats:
        """Returns a row per run: the extra cost and kg of CO2e, and the orders missed and late."""
        layout = self.layout
        extras = Costs(*(np.round(a - b, 6) for a, b in zip(costs_of(outcome), self.planned, strict=True)))
        extra = extras.priced(layout)
        missed, undelivered = outcome.fate > 0, outcome.fate == UNDELIVERED
        on_time = (outcome.arrival <= layout.orders["due"] + MOMENT) & ~undelivered
        self.runs += len(extra)
        self.missed += missed.sum(axis=0)
        self.on_time += on_time.sum(axis=0)
        self.undelivered += undelivered.sum(axis=0)
        self._extras += [part.sum(axis=0) for part in extras]
        self.extra_squares += np.einsum("ij,ij->j", extra, extra)
        cells = np.flatnonzero(outcome.cause)
        np.add.at(self.failures, (cells % max(1, layout.legs.size), outcome.cause.ravel()[cells]), 1)
        return np.column_stack([part.sum(axis=1) for part in (extra, extras.co2_kg, missed, ~on_time)])

    def mean_extras(self) -> Costs:
        return Costs(*(self._extras / self.runs))

    def expected(self) -> Costs:
        return Costs(*(planned + extra for planned, extra in zip(self.planned, self.mean_extras(), strict=True)))
