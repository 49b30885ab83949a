"""A sequential test of whether each order keeps the reliability rule within a plan, with as few runs as possible."""

from typing import Literal

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Plan
from freightloop.model.intermodal.scores import Failure, Verdict
from freightloop.scenarios.intermodal.uncertainty import Uncertainty
from freightloop.sim.intermodal.arrays import ArrayEngine
from freightloop.sim.intermodal.engines import by_arrays
from freightloop.sim.intermodal.exact import ExactRisks, exact_in_plan
from freightloop.sim.intermodal.influence import with_dependencies
from freightloop.sim.intermodal.layout import PlanLayout, crane_counts
from freightloop.sim.intermodal.outcome import LATE, NO_SLOT, NOT_RUN
from freightloop.sim.intermodal.reliability import (
    CONFIDENCE,
    Risks,
    confidence_bounds,
    exact_costs,
    exact_only,
    sampled_risks,
)
from freightloop.sim.intermodal.roads import Roads
from freightloop.sim.intermodal.tally import Costs, Tally, planned_costs

_MOST_RUNS_FACTOR = 16  # an undecided order gets up to this many times the usual runs
# Work is runs times legs replayed, and counts several times where cargo queues or is rebooked.
_BUDGET = 24_000_000
_THOROUGH_BUDGET = 20 * _BUDGET
_INTERACTION_WEIGHT = 8
# Where the usual runs are over budget, a first look comes sooner, and decides only what is very clear.
_EARLY_RUNS = 250
_EARLY_CONFIDENCE = 0.999
_LARGEST_EXTRA_COST = 1e9  # stands for infinity, which JSON lacks
_FAILURE_CAUSES: tuple[Literal["time", "cancelled", "slot"], ...] = ("time", "cancelled", "slot")


class SequentialTest:
    """Tries exact values, and then samples: only while an order is undecided, and only what can affect it.

    Args:
        uncertainty: The network and its random inputs.
        roads: The lanes of recourse.
        plan: The plan within which the orders are judged.
        service_levels: If false, only the rule on misses and extra cost counts.
        thorough: Allows a larger budget of work.
    """

    def __init__(
        self, uncertainty: Uncertainty, roads: Roads, plan: Plan, service_levels: bool, thorough: bool
    ) -> None:
        self._uncertainty = uncertainty
        self._roads = roads
        self._plan = plan
        self._network = uncertainty.network
        self._service_levels = self._network.service_level * service_levels
        self._budget = _THOROUGH_BUDGET if thorough else _BUDGET
        self._has_cranes = bool(crane_counts(self._network).any())

    def verdicts(self, orders: set[int], stream: str, runs: int, control: Control) -> dict[int, Verdict]:
        """The verdict on each of these orders. See `Replayer.judge`."""
        if not orders:
            return {}
        layout = self._layout(self._relevant(orders))
        exact = exact_in_plan(layout)
        planned = planned_costs(layout)
        risks = exact_only(exact, layout, planned)
        known = _places(layout, orders, exact.all_known)
        reliable = self._satisfy(layout, risks)
        found = _verdicts(layout, known, risks, reliable, exact_costs(exact), exact.failures, exact=True)
        undecided = orders - set(found)
        found |= self._sample(Tally(layout, planned), exact, undecided, stream, runs, control)
        return dict(sorted(found.items()))

    def _sample(
        self, tally: Tally, exact: ExactRisks, orders: set[int], stream: str, runs: int, control: Control
    ) -> dict[int, Verdict]:
        """Double the runs while an order's interval contains its limit. One that is undecided at the end fails."""
        verdicts: dict[int, Verdict] = {}
        engine = None
        while orders := orders - set(verdicts):
            relevant = self._relevant(orders)
            if len(relevant) < tally.layout.orders.size:
                layout = self._layout(relevant)
                exact = exact_in_plan(layout)
                tally = Tally(layout, planned_costs(layout), tally)
                engine = None
            layout = tally.layout
            engine = engine or ArrayEngine(layout)
            affordable = self._affordable_runs(layout)
            target = _next_look(tally.runs, runs, affordable)
            for _, outcome in by_arrays(engine, stream, range(tally.runs, target), control):
                tally.add(outcome)

            confidence = _EARLY_CONFIDENCE if target < runs else CONFIDENCE
            best, worst = confidence_bounds(tally, confidence)
            best = best.where_exact(exact, layout, tally.planned)
            worst = worst.where_exact(exact, layout, tally.planned)
            estimates = sampled_risks(tally).where_exact(exact, layout, tally.planned)
            out_of_time = control.should_stop()
            # Too few runs prove nothing, so then the estimates decide.
            reliable = self._satisfy(layout, estimates if out_of_time and tally.runs < runs else worst)
            decided = reliable | ~self._satisfy(layout, best)
            if out_of_time or target >= _MOST_RUNS_FACTOR * runs:
                decided[:] = True
            elif target >= runs and 2 * target > affordable:
                # Go on only if the budget allows that for the orders that are still undecided.
                rest = set(layout.order_ids[_places(layout, orders, ~decided)].tolist())
                if not rest or 2 * target > self._affordable_runs_for(rest):
                    decided[:] = True
            places = _places(layout, orders, decided)
            verdicts |= _verdicts(layout, places, estimates, reliable, tally.expected(), _failures(tally), exact=False)
        return verdicts

    def _satisfy(self, layout: PlanLayout, risks: Risks) -> Flags:
        return risks.satisfy(self._network.settings.reliability, self._service_levels[layout.order_ids])

    def _affordable_runs(self, layout: PlanLayout) -> int:
        weight = _INTERACTION_WEIGHT if self._has_cranes or layout.may_rebook else 1
        return self._budget // max(1, weight * layout.legs.size)

    def _affordable_runs_for(self, orders: set[int]) -> int:
        return self._affordable_runs(self._layout(self._relevant(orders)))

    def _relevant(self, orders: set[int]) -> list[int]:
        """Cargo that may be rebooked, or that queues on its way by truck, can meet any other."""
        roads = self._roads
        everyone = list(self._plan.by_order)
        if self._network.settings.recourse.policy == "rebook":
            return everyone
        if self._has_cranes and (roads.has_chains or not roads.complete):
            return everyone
        found = with_dependencies(self._uncertainty, self._plan, orders)
        return everyone if not roads.complete and self._layout(found).may_rebook else found

    def _layout(self, orders: list[int]) -> PlanLayout:
        shipments = [self._plan.by_order[order] for order in orders]
        return PlanLayout(self._uncertainty, self._roads, shipments, self._plan.departures, alone=False)


def _next_look(made: int, runs: int, affordable: int) -> int:
    """After how many runs to look at the intervals next."""
    if made >= runs:
        return 2 * made
    if runs <= affordable:
        return runs
    return min(runs, max(_EARLY_RUNS, 2 * made))


def _failures(tally: Tally) -> Floats:
    """By step, the share of the runs in which it failed for each of `_FAILURE_CAUSES`."""
    counts = tally.failures
    too_late = counts[:, LATE:NO_SLOT].sum(axis=1)
    return np.column_stack([too_late, counts[:, NOT_RUN], counts[:, NO_SLOT]]) / tally.runs


def _places(layout: PlanLayout, orders: set[int], among: Flags) -> Ints:
    """The places in the layout of those of the orders that are flagged."""
    return np.flatnonzero(among & np.isin(layout.order_ids, list(orders)))


def _verdicts(
    layout: PlanLayout,
    which: Ints,
    risks: Risks,
    reliable: Flags,
    costs: Costs,
    failures: Floats,
    exact: bool,
) -> dict[int, Verdict]:
    """`failures` has a row per leg of each shipment, and a column per cause."""
    by_order: dict[int, list[Failure]] = {order: [] for order in which.tolist()}
    steps, causes = np.nonzero(failures > 1e-12)
    shipments = layout.steps["shipment"][steps]
    owners = layout.shipments["order"][shipments]
    numbers = shipments - layout.orders["first"][owners]
    columns = (owners, numbers, layout.position[steps], failures[steps, causes], causes)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    for owner, number, position, probability, cause in rows:
        if owner in by_order:
            failure = Failure(shipment=number, position=position, probability=probability, cause=_FAILURE_CAUSES[cause])
            by_order[owner].append(failure)
    weighted = costs.priced(layout, layout.network.settings.objective.weights)
    return {
        int(layout.order_ids[index]): Verdict(
            reliable=bool(reliable[index]),
            exact=exact,
            miss_probability=float(risks.miss[index]),
            on_time_probability=float(risks.on_time[index]),
            extra_cost=min(float(risks.extra_cost[index]), _LARGEST_EXTRA_COST),
            expected_weighted_cost=float(weighted[index]),
            failures=tuple(sorted(found, key=lambda failure: -failure.probability)),
        )
        for index, found in by_order.items()
    }
