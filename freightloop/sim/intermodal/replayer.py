"""What the planning methods ask of the replay."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

import numpy as np

from freightloop.model.arrays import Flags, Floats, Ints
from freightloop.model.control import Control
from freightloop.model.intermodal.case import MOMENT
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Plan, Shipment
from freightloop.model.intermodal.scores import Appraisals, Failure, Scores, Verdict
from freightloop.model.result import TraceEvent
from freightloop.scenarios.intermodal.hazards import Hazards
from freightloop.scenarios.intermodal.scenarios import Scenarios
from freightloop.sim.intermodal import ladder, scoring
from freightloop.sim.intermodal.diary import Diary
from freightloop.sim.intermodal.engines import batches, beyond_arrays, choose_engine, refuse_array
from freightloop.sim.intermodal.exact import Exact, exact_risks
from freightloop.sim.intermodal.influence import with_influences
from freightloop.sim.intermodal.layout import STAY, Layout
from freightloop.sim.intermodal.outcome import LATE, NO_SLOT, NOT_RUN, QUEUED, Outcome
from freightloop.sim.intermodal.reliability import Risks, best_and_worst, exact_costs, sampled_risks
from freightloop.sim.intermodal.roads import Roads
from freightloop.sim.intermodal.simpy_engine import Run
from freightloop.sim.intermodal.simpy_state import Draws, Facts
from freightloop.sim.intermodal.tally import Costs, Tally, planned_costs

_MOST_RUNS = 16  # times as many, for an order that is too close to call
_APPRAISAL_RUNS = 1000
_OPTIONS_AT_ONCE = 20_000
_OPTIONS_SAMPLED_AT_ONCE = 1_000
_LARGEST_EXTRA_COST = 1e9  # stands for infinity, which JSON lacks
_FAILURE_CAUSES: tuple[Literal["time", "cancelled", "slot"], ...] = ("time", "cancelled", "slot")


class Replayer:
    """Replays plans on one network. A `stream` names a set of draws, independent of all others."""

    def __init__(self, network: Network) -> None:
        refuse_array(network, beyond_arrays(network))
        self.network = network
        self._hazards = hazards = Hazards(network)
        self._roads = Roads(network)
        self._limits = network.settings.reliability
        by_truck = network.settings.recourse.policy == "truck" and self._roads.complete
        never_early = bool((hazards.travel.quickest() >= network.hours - MOMENT).all())
        #: No leg is quicker than planned, demand is fixed, and recourse is by truck.
        self.bounded_by_plan = never_early and by_truck and not hazards.varies.any()
        #: Orders can affect each other: through windows, queues, scarce slots or rebooking.
        self.interacts = bool(
            (network.window_end > network.depart).any()
            or beyond_arrays(network)
            or not by_truck
            or hazards.varies.any()
            or hazards.threatened("capacity").any()
        )

    def judge(
        self, plan: Plan, stream: str, control: Control, orders: Iterable[int] | None = None, runs: int | None = None
    ) -> dict[int, Verdict]:
        """Whether the orders keep the reliability rule within the whole plan.

        Exact values decide where they can be had. An order too close to call gets up to 16 times the runs.
        """
        asked = set(plan.by_order) if orders is None else set(orders) & set(plan.by_order)
        verdicts: dict[int, Verdict] = {}
        layout = self._around(plan, asked)
        exact, planned = self._exact(layout), planned_costs(layout)
        known = np.flatnonzero(exact.all_known & np.isin(layout.order_ids, list(asked)))
        risks = Risks(exact.miss, exact.on_time, exact.miss).where_exact(exact, layout, planned)
        verdicts |= _verdicts(layout, known, risks, risks.keep(self._limits), exact_costs(exact), exact.failures, True)
        if unknown := asked - set(verdicts):
            verdicts |= self._judge_by_sample(
                plan, unknown, stream, runs or self.network.settings.simulation.runs, control
            )
        return dict(sorted(verdicts.items()))

    def _judge_by_sample(
        self, plan: Plan, orders: set[int], stream: str, runs: int, control: Control
    ) -> dict[int, Verdict]:
        verdicts: dict[int, Verdict] = {}
        tally, target = None, runs
        while orders:
            if (
                tally is None
                or len(with_influences(self._hazards, self._roads, plan, orders)) < tally.layout.orders.size
            ):
                layout = self._around(plan, orders)
                exact, engine = self._exact(layout), choose_engine(layout)
                tally = Tally(layout, planned_costs(layout), tally)
            for _, outcome in batches(layout, engine, stream, range(tally.runs, target), control):
                tally.add(outcome)
            best, worst, risks = (
                risks.where_exact(exact, layout, tally.planned)
                for risks in (*best_and_worst(tally), sampled_risks(tally))
            )
            # After an interrupt there are too few runs to prove anything, so the estimates decide.
            reliable = (risks if control.interrupted else worst).keep(self._limits)
            out_of_time = control.interrupted or (engine == "simpy" and control.should_stop())
            called = reliable | ~best.keep(self._limits) | (target >= _MOST_RUNS * runs or out_of_time)
            done = np.flatnonzero(called & np.isin(layout.order_ids, list(orders)))
            counts = tally.failures
            failures = np.column_stack([counts[:, LATE] + counts[:, QUEUED], counts[:, NOT_RUN], counts[:, NO_SLOT]])
            verdicts |= _verdicts(layout, done, risks, reliable, tally.expected(), failures / tally.runs, False)
            orders, target = orders - set(verdicts), 2 * target
        return verdicts

    def score(self, plan: Plan, stream: str, verdicts: Mapping[int, Verdict], control: Control) -> Scores:
        """The last replay. It overturns a verdict only where a limit is broken beyond sampling error."""
        layout = self._layout(plan, plan.by_order)
        return scoring.score(layout, plan, self._exact(layout), stream, verdicts, control)

    def trace(self, plan: Plan, stream: str, replication: int) -> list[TraceEvent]:
        """One run of `score`, counted from 1, event by event."""
        layout = self._layout(plan, plan.by_order)
        facts, scenario = Facts(layout), Scenarios(self._hazards, stream, range(replication - 1, replication))
        draws = Draws(facts, scenario)
        draws.turn_to(0)
        diary = Diary(facts, draws)
        diary.disruptions(scenario)
        Run(facts, draws, diary).play(Outcome.blank(1, layout.orders.size, layout.legs.size, len(facts.cranes)), 0)
        return diary.events()

    def appraise(self, options: Sequence[Sequence[Shipment]], sample: tuple[str, int] | None = None) -> Appraisals:
        """Each option is the shipments of one order, alone in the network at its earliest timetable.

        There are no queues, and recourse is by truck. With `sample`, a stream and a number of
        scenarios, the values are plain averages over those; else they are exact where possible.
        """
        size = _OPTIONS_SAMPLED_AT_ONCE if sample else _OPTIONS_AT_ONCE
        starts = range(0, max(1, len(options)), size)
        parts = [self._appraise(options[start : start + size], sample) for start in starts]
        return Appraisals._make(np.concatenate(column) for column in zip(*parts, strict=True))

    def _appraise(self, options: Sequence[Sequence[Shipment]], sample: tuple[str, int] | None) -> Appraisals:
        layout = Layout(self._hazards, self._roads, options, self.network.depart, alone=True)
        planned = planned_costs(layout)
        if sample:
            tally = Tally(layout, planned)
            for _, outcome in batches(layout, "array", sample[0], range(sample[1]), Control()):
                tally.add(outcome)
            return self._appraisals(sampled_risks(tally), tally.expected(), np.zeros(len(options), dtype=bool))
        exact = exact_risks(layout)
        risks = Risks(exact.miss, exact.on_time, exact.miss).where_exact(exact, layout, planned)
        found = self._appraisals(risks, exact_costs(exact), exact.all_known)
        if (unknown := np.flatnonzero(~exact.all_known)).size:
            sampled = self.appraise([options[index] for index in unknown.tolist()], ("appraise", _APPRAISAL_RUNS))
            for column, values in zip(found, sampled, strict=True):
                column[unknown] = values
        return found

    def _appraisals(self, risks: Risks, costs: Costs, exact: Flags) -> Appraisals:
        co2 = costs.co2_kg * self.network.settings.objective.co2_price / 1000
        return Appraisals(risks.miss, risks.on_time, costs.transport, costs.time, co2, risks.keep(self._limits), exact)

    def delay_ladder(self, tails: Sequence[float]) -> Floats:
        """Per leg and tail, roughly the delay in hours that its arrival exceeds with at most that chance."""
        return ladder.delay_ladder(self._hazards, tails)

    def _around(self, plan: Plan, orders: set[int]) -> Layout:
        return self._layout(plan, with_influences(self._hazards, self._roads, plan, orders))

    def _layout(self, plan: Plan, orders: Iterable[int]) -> Layout:
        shipments = [plan.by_order[order] for order in orders]
        return Layout(self._hazards, self._roads, shipments, plan.departures, alone=False)

    def _exact(self, layout: Layout) -> Exact:
        """The exact risks that still hold among other orders, with queues and rebooking."""
        exact, steps = exact_risks(layout), layout.steps
        cranes = [at for at, terminal in enumerate(self.network.terminals) if terminal.cranes and terminal.lift_hours]
        queued = np.isin(steps["terminal"], cranes) & (steps["lift"] > 0) & (steps["how"] != STAY)
        free = np.ones(layout.orders.size, dtype=bool)
        free[layout.order_of(np.flatnonzero(queued))] = False
        by_truck = self.network.settings.recourse.policy == "truck"
        return exact._replace(
            miss_known=exact.miss_known & free, all_known=exact.all_known & free & (by_truck | (exact.miss == 0))
        )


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
