"""Whether orders keep the reliability rule within a plan, at the least cost in runs."""

import math
from typing import Literal, NamedTuple

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.control import Control
from freightloop.model.intermodal.plan import Plan, Shipment
from freightloop.model.intermodal.scores import Failure, Verdict
from freightloop.scenarios.intermodal.hazards import Hazards
from freightloop.sim.intermodal.engines import batches, beyond_trucks
from freightloop.sim.intermodal.exact import Exact, exact_in_plan
from freightloop.sim.intermodal.influence import with_influences
from freightloop.sim.intermodal.layout import Layout
from freightloop.sim.intermodal.outcome import LATE, NO_SLOT, NOT_RUN, QUEUED
from freightloop.sim.intermodal.reliability import SLACK, Risks, best_and_worst, exact_costs, exact_only, sampled_risks
from freightloop.sim.intermodal.roads import Roads
from freightloop.sim.intermodal.tally import Costs, Tally, planned_costs

_MOST_RUNS = 16  # times as many, for an order that is too close to call
_SIMPY_BUDGET = 50_000  # runs times shipments, beyond which SimPy makes no extra runs
_FIRST_LOOK = 100  # runs of SimPy
_TELLING_MISSES = 15  # with fewer, an interval for the cost of misses cannot be trusted
_LARGEST_EXTRA_COST = 1e9  # stands for infinity, which JSON lacks
_FAILURE_CAUSES: tuple[Literal["time", "cancelled", "slot"], ...] = ("time", "cancelled", "slot")


class _Look(NamedTuple):
    """The risks of a layout's orders after some runs, and the ends of their intervals."""

    tally: Tally
    best: Risks
    worst: Risks
    likely: Risks

    @classmethod
    def at(cls, tally: Tally, exact: Exact) -> "_Look":
        sampled = (*best_and_worst(tally), sampled_risks(tally))
        return cls(tally, *(risks.where_exact(exact, tally.layout, tally.planned) for risks in sampled))

    def verdicts(self, orders: set[int], called: Flags, reliable: Flags) -> dict[int, Verdict]:
        tally, counts = self.tally, self.tally.failures
        failures = np.column_stack([counts[:, LATE] + counts[:, QUEUED], counts[:, NOT_RUN], counts[:, NO_SLOT]])
        which = _places(tally.layout, orders, called)
        return _verdicts(tally.layout, which, self.likely, reliable, tally.expected(), failures / tally.runs, False)


class Judge:
    """Tries exact values, then the array replay, and last SimPy, which alone knows what rebooking saves."""

    def __init__(self, hazards: Hazards, roads: Roads, service_levels: bool) -> None:
        self._levels = hazards.network.service_level * service_levels
        self._hazards, self._roads = hazards, roads
        self._settings = hazards.network.settings
        self._limits = self._settings.reliability
        self._by_simpy: dict[tuple[str, tuple[Shipment, ...]], Verdict] = {}

    def verdicts(self, plan: Plan, orders: set[int], stream: str, runs: int, control: Control) -> dict[int, Verdict]:
        layout = self._layout(plan, with_influences(self._hazards, plan, orders))
        exact, planned = exact_in_plan(layout), planned_costs(layout)
        risks, known = exact_only(exact, layout, planned), _places(layout, orders, exact.all_known)
        found = _verdicts(
            layout,
            known,
            risks,
            risks.keep(self._limits, self._levels[layout.order_ids]),
            exact_costs(exact),
            exact.failures,
            True,
        )
        sampled, most_missed = self._with_trucks(plan, orders - set(found), stream, runs, control)
        if beyond_trucks(layout):
            unsure = {o: v for o, v in sampled.items() if self._hangs_on_recourse(o, v, most_missed[o])}
            sampled |= self._with_rebooking(plan, unsure, most_missed, stream, runs, control)
        return dict(sorted((found | sampled).items()))

    def _with_trucks(
        self, plan: Plan, orders: set[int], stream: str, runs: int, control: Control
    ) -> tuple[dict[int, Verdict], dict[int, float]]:
        """Double the runs while an order is too close to call. Also returns the upper end of each chance of a miss."""
        verdicts: dict[int, Verdict] = {}
        most_missed: dict[int, float] = {}
        tally, target = None, runs
        while orders := orders - set(verdicts):
            replayed = with_influences(self._hazards, plan, orders)
            if tally is None or len(replayed) < tally.layout.orders.size:
                layout = self._layout(plan, replayed)
                exact, tally = exact_in_plan(layout), Tally(layout, planned_costs(layout), tally)
            for _, outcome in batches(layout, "array", stream, range(tally.runs, target), control):
                tally.add(outcome)
            look = _Look.at(tally, exact)
            # After an interrupt there are too few runs to prove anything, so the estimates decide.
            reliable = (look.likely if control.interrupted else look.worst).keep(
                self._limits, self._levels[layout.order_ids]
            )
            last = target >= _MOST_RUNS * runs or control.interrupted
            verdicts |= look.verdicts(
                orders, reliable | ~look.best.keep(self._limits, self._levels[layout.order_ids]) | last, reliable
            )
            most_missed |= zip(replayed, look.worst.miss.tolist(), strict=True)
            target *= 2
        return verdicts, most_missed

    def _hangs_on_recourse(self, order: int, by_truck: Verdict, most_missed: float) -> bool:
        """Rebooking comes after a miss, so it changes costs and arrivals but not the chance of one."""
        limits = self._limits
        rarely_missed = most_missed <= limits.max_miss + SLACK
        if not rarely_missed and limits.rule != "either":
            return False
        if self._levels[order]:
            return True
        if rarely_missed and limits.rule != "both":
            return False
        # Cargo is rebooked only where that is cheaper than the truck, unless the weights say otherwise.
        return not by_truck.reliable or len(set(self._settings.objective.weights)) > 1

    def _with_rebooking(
        self,
        plan: Plan,
        by_truck: dict[int, Verdict],
        most_missed: dict[int, float],
        stream: str,
        runs: int,
        control: Control,
    ) -> dict[int, Verdict]:
        """SimPy is slow. So a verdict is kept while the order's routes and misses stay much the same."""
        verdicts = {}
        for order, fresh in by_truck.items():
            kept = self._by_simpy.get((stream, plan.by_order[order]))
            if kept and math.isclose(kept.miss_probability, fresh.miss_probability, rel_tol=0.15):
                verdicts[order] = kept
        if (orders := set(by_truck) - set(verdicts)) and not control.interrupted:
            for order, verdict in self._simulate(plan, orders, most_missed, stream, runs, control).items():
                verdict = verdict._replace(miss_probability=by_truck[order].miss_probability)
                verdicts[order] = self._by_simpy[stream, plan.by_order[order]] = verdict
        return verdicts

    def _simulate(
        self, plan: Plan, orders: set[int], most_missed: dict[int, float], stream: str, runs: int, control: Control
    ) -> dict[int, Verdict]:
        """Look early and often, within a budget, and give up on an estimate that is beyond the limit."""
        layout, verdicts = self._layout(plan, list(plan.by_order)), dict[int, Verdict]()
        exact, tally = exact_in_plan(layout), Tally(layout, planned_costs(layout))
        settled = np.array([most_missed.get(order, 1.0) for order in plan.by_order])
        most = min(_MOST_RUNS * runs, max(runs, _SIMPY_BUDGET // len(plan.shipments)))
        target = min(runs, _FIRST_LOOK)
        while orders := orders - set(verdicts):
            for _, outcome in batches(layout, "simpy", stream, range(tally.runs, target), control):
                tally.add(outcome)
            look = _Look.at(tally, exact)
            best, worst, likely = (
                risks._replace(miss=settled).keep(self._limits, self._levels[layout.order_ids]) for risks in look[1:]
            )
            cut_short = control.should_stop() and tally.runs < most
            telling = (tally.missed >= _TELLING_MISSES) | (tally.runs >= runs)
            called = ~best | (telling & (worst | ~likely)) | (tally.runs >= most or cut_short)
            verdicts |= look.verdicts(orders, called, likely if cut_short else worst)
            target = min(2 * target, most)
        return verdicts

    def _layout(self, plan: Plan, orders: list[int]) -> Layout:
        shipments = [plan.by_order[order] for order in orders]
        return Layout(self._hazards, self._roads, shipments, plan.departures, alone=False)


def _places(layout: Layout, orders: set[int], among: Flags) -> Ints:
    return np.flatnonzero(among & np.isin(layout.order_ids, list(orders)))


def _verdicts(
    layout: Layout,
    which: Ints,
    risks: Risks,
    reliable: Flags,
    costs: Costs,
    failures: Floats,
    exact: bool,
) -> dict[int, Verdict]:
    """`failures` has a row per leg of each shipment, and a column per cause."""
    by_order: dict[int, list[Failure]] = {order: [] for order in which.tolist()}
    step, cause = np.nonzero(failures > 1e-12)
    shipment = layout.steps["shipment"][step]
    order = layout.shipments["order"][shipment]
    columns = (order, shipment - layout.orders["first"][order], layout.position[step], failures[step, cause], cause)
    for owner, number, position, chance, why in zip(*(column.tolist() for column in columns), strict=True):
        if owner in by_order:
            by_order[owner].append(Failure(number, position, chance, _FAILURE_CAUSES[why]))
    weighted = costs.priced(layout, layout.network.settings.objective.weights)
    return {
        int(layout.order_ids[index]): Verdict(
            bool(reliable[index]),
            exact,
            float(risks.miss[index]),
            float(risks.on_time[index]),
            min(float(risks.extra_cost[index]), _LARGEST_EXTRA_COST),
            float(weighted[index]),
            tuple(sorted(found, key=lambda failure: -failure.probability)),
        )
        for index, found in by_order.items()
    }
