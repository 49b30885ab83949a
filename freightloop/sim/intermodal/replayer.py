"""What the planning methods ask of the replay."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from freightloop.model.arrays import Flags, Floats
from freightloop.model.control import Control
from freightloop.model.intermodal.network import Network
from freightloop.model.intermodal.plan import Plan, Shipment
from freightloop.model.intermodal.rules import MOMENT
from freightloop.model.intermodal.scores import Appraisals, Scores, Verdict
from freightloop.model.result import TraceEvent
from freightloop.scenarios.intermodal.hazards import Hazards
from freightloop.scenarios.intermodal.scenarios import Scenarios
from freightloop.sim.intermodal import ladder, scoring
from freightloop.sim.intermodal.diary import Diary
from freightloop.sim.intermodal.engines import batches, beyond_arrays, refuse_array
from freightloop.sim.intermodal.exact import exact_in_plan, exact_risks
from freightloop.sim.intermodal.judging import Judge
from freightloop.sim.intermodal.layout import Layout
from freightloop.sim.intermodal.outcome import Outcome
from freightloop.sim.intermodal.reliability import Risks, exact_costs, exact_only, sampled_risks
from freightloop.sim.intermodal.roads import Roads
from freightloop.sim.intermodal.simpy_engine import Run
from freightloop.sim.intermodal.simpy_state import Draws, Facts
from freightloop.sim.intermodal.tally import Costs, Tally, planned_costs

_APPRAISAL_RUNS = 1000
_OPTIONS_AT_ONCE = 20_000
_OPTIONS_SAMPLED_AT_ONCE = 1_000


class Replayer:
    """Replays plans on one network. A `stream` names a set of draws, independent of all others."""

    def __init__(self, network: Network) -> None:
        refuse_array(network, beyond_arrays(network))
        self.network = network
        self._hazards = hazards = Hazards(network)
        self._roads = Roads(network)
        self._judges = {levels: Judge(hazards, self._roads, levels) for levels in (False, True)}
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
        self,
        plan: Plan,
        stream: str,
        control: Control,
        orders: Iterable[int] | None = None,
        runs: int | None = None,
        service_levels: bool = True,
    ) -> dict[int, Verdict]:
        """Whether the orders keep the reliability rule within the whole plan.

        Exact values decide where they can be had. An order too close to call gets up to 16 times the runs.
        """
        asked = set(plan.by_order) if orders is None else set(orders) & set(plan.by_order)
        return self._judges[service_levels].verdicts(
            plan, asked, stream, runs or self.network.settings.simulation.runs, control
        )

    def score(self, plan: Plan, stream: str, verdicts: Mapping[int, Verdict], control: Control) -> Scores:
        """The last replay. It overturns a verdict only where a limit is broken beyond sampling error."""
        layout = self._layout(plan)
        return scoring.score(layout, plan, exact_in_plan(layout), stream, verdicts, control)

    def trace(self, plan: Plan, stream: str, replication: int) -> list[TraceEvent]:
        """One run of `score`, counted from 1, event by event."""
        layout = self._layout(plan)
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
        risks = exact_only(exact, layout, planned)
        found = self._appraisals(risks, exact_costs(exact), exact.all_known)
        if (unknown := np.flatnonzero(~exact.all_known)).size:
            sampled = self.appraise([options[index] for index in unknown.tolist()], ("appraise", _APPRAISAL_RUNS))
            for column, values in zip(found, sampled, strict=True):
                column[unknown] = values
        return found

    def _appraisals(self, risks: Risks, costs: Costs, exact: Flags) -> Appraisals:
        co2 = costs.co2_kg * self.network.settings.objective.co2_price / 1000
        return Appraisals(risks.miss, risks.on_time, costs.transport, costs.time, co2, risks.keep(self._limits), exact)

    def delay_quantiles(self, tails: Sequence[float]) -> Floats:
        """Per listed leg and tail probability, roughly the hours of delay that are exceeded with that probability.

        Two more rows, a and b, say that a made lane of h hours is late by about a + b * h.
        """
        delays = ladder.delay_ladder(self._hazards, tails)
        listed = len(self.network.legs.listed)
        made = listed + np.flatnonzero(self.network.legs.table.made)[:1000]
        line = np.zeros((2, len(tails)))
        if made.size:
            hours = self.network.legs.take(made)["hours"]
            line = np.linalg.lstsq(np.column_stack([np.ones(made.size), hours]), delays[made])[0]
        return np.vstack([delays[:listed], line])

    def delay_ladder(self, tails: Sequence[float]) -> Floats:
        """Per leg and tail, roughly the delay in hours that its arrival exceeds with at most that chance."""
        return ladder.delay_ladder(self._hazards, tails)

    def _layout(self, plan: Plan) -> Layout:
        return Layout(self._hazards, self._roads, list(plan.by_order.values()), plan.departures, alone=False)
